"""The main jobs, from any source of a model. Each imports what it needs, so that none waits for the others."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypedDict, Unpack

from sbml2circuit import limits
from sbml2circuit.errors import ModelError
from sbml2circuit.files import PathLike
from sbml2circuit.network.network import Network
from sbml2circuit.solve.state import SteadyState
from sbml2circuit.sources.assumption_file import Stored, read_assumptions
from sbml2circuit.sources.load import Source, is_problem, load, load_problem
from sbml2circuit.thermo.assumptions import Assumptions

if TYPE_CHECKING:
    import pandas as pd

    from sbml2circuit.analysis import Analysis
    from sbml2circuit.counting import MasterEquation
    from sbml2circuit.solve.search import SteadyStates
    from sbml2circuit.workflows.edits.constrain import Constrained
    from sbml2circuit.workflows.edits.cost import BehaviourCost, Question
    from sbml2circuit.workflows.edits.infer import Inferred
    from sbml2circuit.workflows.edits.lumping import Lumped
    from sbml2circuit.workflows.edits.repair import Repair
    from sbml2circuit.workflows.edits.reversible import Reversible
    from sbml2circuit.workflows.simulation import Trajectory


class Options(TypedDict, total=False):
    """The keywords that `**assumptions` stands for. `Assumptions` explains all but these three.

    Attributes:
        energies: Anything that `read_energies` takes, such as a path or `{"fuel_energy": {"ATP": 24}}`.
        assumptions: The path of a TOML file of assumptions, or of an earlier export. Other keywords prevail over it.
        infer: Whether to apply `infer_reactions` first.
    """

    fuels: Mapping[str, str | None] | Collection[str]
    driven: Collection[str]
    undriven: Collection[str]
    unpaired: Collection[str]
    exchanges: Collection[str]
    constants: Collection[str]
    levels: Collection[str]
    same: Mapping[str, str | None]
    temperature: float
    tolerance: float
    standard_concentration: float | None
    effort: float
    energies: Any
    assumptions: PathLike | None
    infer: bool


def analyze(
    source: Source,
    *,
    check: bool = True,
    at_time: float | None = None,
    over: float | None = None,
    **assumptions: Unpack[Options],
) -> Analysis:
    """A model's cycles, free energies, batteries, steady state, dissipation and energy bill.

    Args:
        source: Anything that `load` takes, or a `Network`.
        check: Whether libRoadRunner confirms the steady state and the equilibrium constants.
        at_time: Runs the full model, with its events, to this time first, as `simulate` does.
        over: Gives the bill and the mean rates for the response from the start for this long, with
            events and timed inputs. Without it, they are for the long run.
        assumptions: Any of the `Options`, such as `fuels={"NADH": "NADH"}` or `infer=True`.

    Raises:
        ModelError: The model is refused. One that does not settle is a result, not an error.

    >>> analyze("example:ras", check=False).balance.verdict
    'driven'
    """
    from sbml2circuit.analysis import Analysis
    from sbml2circuit.workflows.analysis import build_result
    from sbml2circuit.workflows.behaviour import run_to

    network, chosen, over, at_time = _job(source, assumptions, over, at_time)
    if at_time is not None:
        network.stand_ins.refuse("Running to a later time", even_if_solved=True)
    return Analysis(build_result(network if at_time is None else run_to(network, at_time), chosen, check, over))


def steady_state(source: Source, *, effort: float = 1.0) -> SteadyState:
    """The state that the model reaches from its initial state, or the reason why there is none.

    Time is held and events do not fire. A linear circuit is solved by star-mesh elimination; any
    other model by following its dynamics, then by Newton's method. The work is bounded,
    and `effort` multiplies the bound.

    >>> steady_state("A -> B; A - 3*B; A = 4; B = 0")["A"]
    3.0
    """
    from sbml2circuit.solve.steady import defined_state

    return defined_state(load(source), effort)


def steady_states(source: Source, *, starts: int = 200, seed: int = 0) -> SteadyStates:
    """Every steady state found, stable or not, with the model's conserved totals and no negative species.

    The one that the model reaches comes first. The others come from Newton's method, from `starts`
    random states and from between those found, so **the search may be incomplete**: the list's
    `complete` is True only for a linear circuit whose totals leave it no other steady state. A continuum
    of steady states is not listed.
    """
    from sbml2circuit.solve import search

    (network := load(source)).stand_ins.refuse("A search for steady states")
    return search.search_states(network, starts, seed)


def simulate(source: Source, times: Iterable[float], **assumptions: Unpack[Options]) -> Trajectory:
    """The model's values, potentials, currents and entropy production at `times`, in its time unit.

    libRoadRunner integrates a model with events, and `Trajectory.simulator` says which was used.

    >>> round(float(simulate("A => ; A; A = 1", [0, 1])["A"][-1]), 4)
    0.3679
    """
    from sbml2circuit.workflows.simulation import Trajectory

    network, chosen = _timeless_job(source, assumptions)
    network.stand_ins.refuse("A time course", even_if_solved=bool(network.events))
    return Trajectory(network, times, chosen)


def scan(
    source: Source,
    key: str,
    values: Iterable[float],
    *,
    hysteresis: bool = False,
    carry: bool = False,
    **assumptions: Unpack[Options],
) -> pd.DataFrame:
    """The steady state and its thermodynamics for each of `values`, as a table with a `status` column.

    Args:
        key: What to vary: a parameter, or a concentration such as `"[ATP]"`.
        hysteresis: Without it, each row is the state reached from the initial state. With it, the
            value is swept slowly up and then down, and the `sweep` column says `up`, `down` or,
            in an extra row where a branch ends, `fold`.
        carry: Has no effect. Solving the points together is quicker than carrying a state between them.

    The other columns are `stable`, `method`, `verdict`, `worst_affinity` (kT), `entropy_production`,
    `complete`, each varying concentration, each rate, and the `reason` for any other status.
    A carrier or a pump also has `efficiency`, and a signed `rate(…)` and `energy(…)` for each process.
    `rate(charge)` is the outward current, if the voltage is inside minus outside.

    >>> scan("J1: => X; v; J2: X => ; 2*X; v = 1; X = 0", "v", [2, 4])["[X]"].round(6).tolist()
    [1.0, 2.0]
    """
    import pandas as pd

    from sbml2circuit.workflows.scan import scan_rows

    network, chosen = _timeless_job(source, assumptions)
    network.stand_ins.refuse("A scan")
    table = pd.DataFrame(scan_rows(network, key, values, hysteresis, chosen))
    flags, words = ("stable", "complete"), ("sweep", "status", "method", "verdict", "reason")
    types = {c: "boolean" if c in flags else "float64" for c in table.columns if c not in words}
    table, units = table.astype({c: kind for c, kind in types.items() if table[c].dtype != kind}), network.units
    table.attrs["units"] = {
        **{column: units.concentration for column in table.columns if column.startswith("[")},
        **dict.fromkeys(network.reactions, units.rate),
        **{column: units.rate for column in table.columns if column.startswith("rate(")},
        **{column: "kT" for column in table.columns if column.startswith("energy(")},
        "entropy_production": f"kT·{units.rate}",
        "worst_affinity": "kT",
    }
    return table


def reversal_point(
    source: Source, key: str, flux: str, *, between: Sequence[float] | None = None, **assumptions: Unpack[Options]
) -> float:
    """The value of `key` at which a steady flux changes sign. Of several, it is one near the model's own value.

    Args:
        key: What to vary: a voltage, another parameter, or a concentration such as `"[Nae]"`.
        flux: A reaction, less any opposite that it is paired with. Or a held species, or a parameter that stands
            for one, for the net rate at which it is made.
        between: The two ends of the search. Without them, it goes ten powers of ten to either side of a positive
            value, and about 1,000 to either side of a voltage.

    Raises:
        PremiseError: There is none. The message says where it was sought.

    >>> round(reversal_point("example:pump", "V", "Na_in"), 4)
    -0.2763
    """
    from sbml2circuit.workflows.reversal import find_reversal

    job = _job(source, assumptions)
    job.network.stand_ins.refuse("A search for a reversal")
    return find_reversal(job.network, key, flux, between, job.assumptions)


def compare_conditions(
    source: Source, *, check: bool = True, over: float | None = None, **assumptions: Unpack[Options]
) -> pd.DataFrame:
    """`analyze` for each condition of a PEtab problem, as a table with a row for each.

    The columns are `status` (the steady state's, or `refused`), `verdict`, `worst_affinity` (kT),
    `entropy_production` and `complete`; the bill's `regime`, `power`, `exact`, `assumed`, kind (`bill`),
    `unaccounted` and each fuel's use, such as `atp_used`; each steady concentration and each mean rate;
    `cross_check`, the codes of the `findings`, and the `reason` for any status but `steady`.
    """
    from sbml2circuit.workflows.conditions import condition_table

    keywords: dict[str, Any] = dict(assumptions)
    if keywords.pop("infer", False):
        raise ModelError("`compare_conditions` cannot infer reactions. Analyse each condition with infer=True.")
    stored = _stored(keywords)
    over = stored.over if over is None else over
    return condition_table(load_problem(source), stored.under(keywords), check, over, stored.values)


def repair(
    source: Source,
    *,
    pinned: Collection[str] = (),
    over: float | None = None,
    outputs: Collection[str] = (),
    penalty: float | None = None,
    **assumptions: Unpack[Options],
) -> Repair:
    """The model with its own parameters changed so that every closed cycle balances.

    Without `over`, that is the smallest change in their logarithms, which can move the time courses far.

    Parameters that reactions share stay shared; one is split only where nothing else can work.
    `pinned` parameters keep their values, and cycles through a reaction in `driven=[...]` are left
    alone. Raises `ModelError`, naming the cycle, if no change can work.

    Args:
        over: Keep the time courses from the start for this long as near as they can be. It minimises
            drift² + (`penalty` × the root mean square change of the logarithms)².
        outputs: The keys whose courses matter, such as `"[ppERK]"`. By default, every dynamic species.
        penalty: 0.003 by default. A larger one gives smaller changes and more drift.

    >>> loop = "A -> B; k*A - B; B -> C; B - C; C -> A; C - A; k = 8; A = 1; B = 0; C = 0"
    >>> round(repair(loop).network["k"], 6)
    1.0
    """
    from sbml2circuit.workflows.edits.refit import Aim
    from sbml2circuit.workflows.edits.repair import repair_network

    if over is None and (outputs or penalty is not None):
        raise ModelError("The outputs and the penalty of a repair have no effect without a length of time (over).")
    aim = None if over is None else Aim(over, _names(outputs), Aim.penalty if penalty is None else penalty)
    network, chosen = _timeless_job(source, assumptions)
    return repair_network(network, _names(pinned), chosen, aim)


def constrain(source: Source, *, free: Collection[str] = (), **assumptions: Unpack[Options]) -> Constrained:
    """The model with one constant of each closed cycle as a rule in the others, so that no fit can unbalance it.

    If the model is out of balance, the dependent constants take the whole change. Constrain the result of `repair`
    to share it out.

    Args:
        free: Parameters that must not become dependent.
        assumptions: Any of the `Options`. Cycles through a reaction in `driven=[...]` are left alone.

    Raises:
        ModelError: No rule can balance a cycle. The message names it.

    >>> loop = "A -> B; a*A - B; B -> C; b*B - C; C -> A; C - r*A; a = 2; b = 3; r = 6; A = 1; B = 0; C = 0"
    >>> constrain(loop, free=["a", "b"]).rules
    {'r': a*b}
    """
    from sbml2circuit.workflows.edits.constrain import constrained_model, constrained_problem

    if is_problem(source):
        problem = load_problem(source)
        network, chosen = _timeless_job(problem.shared_model(), assumptions)
        return constrained_problem(problem, network, _names(free), chosen)
    network, chosen = _timeless_job(source, assumptions)
    return constrained_model(network, _names(free), chosen)


def sensitivities(
    source: Source, *, parameters: Collection[str] | None = None, **assumptions: Unpack[Options]
) -> pd.DataFrame:
    """Scaled sensitivities of the steady state, d ln y / d ln p: the percentage change in y for each 1% in p.

    They come from the Jacobian, and follow initial assignments and conserved totals.

    Args:
        parameters: The columns wanted. By default they are every parameter, every held concentration,
            and each initial concentration that matters.
        assumptions: Any of the `Options`.

    Returns:
        A table with the most influential column first. Its rows are each concentration, each variable
        and each rate, and where they are above zero `entropy_production`, `energy.power` and
        `energy.fuels.ATP.used`. A row is NaN if its value is zero.

    Raises:
        PremiseError: There is no steady state, or it is one of a continuum.

    >>> table = sensitivities("J1: -> X; v; J2: X -> ; k*X^2; v = 1; k = 4; X = 0")
    >>> float(table.at["[X]", "k"])
    -0.5
    """
    from sbml2circuit.workflows.sensitivities import sensitivity_table

    chosen = [parameters] if isinstance(parameters, str) else parameters
    job = _job(source, assumptions)
    return sensitivity_table(job.network, chosen, job.assumptions)


def chemical_energies(
    source: Source,
    *,
    ph: float = 7.0,
    pmg: float = 3.0,
    ionic_strength: float = 0.25,
    temperature: float = Assumptions.temperature,
    identities: Mapping[str, str | None] | None = None,
    standard_concentration: float | None = None,
) -> pd.DataFrame:
    """Each reaction's standard transformed energy ΔG′° from eQuilibrator, offline. It needs the `chemistry` extra.

    Pass the table to `analyze` as `energies=`, to test the model's constants against it.

    Args:
        ionic_strength: In mol/L.
        temperature: In kelvin.
        identities: Overrules the species' annotations, as in `{"G6P": "C00092", "Glc": "CHEBI:4167", "X": None}`.
        standard_concentration: The size of 1 M in the model's unit, for a pump whose model declares none.

    Returns:
        A row for each reaction. Its `value` is in kJ/mol at 1 M, and is NaN with a `reason` if the reaction was left
        out. `deviation` is eQuilibrator's own standard deviation, and `uncertainty` adds 3 kJ/mol for what a model
        and an annotation can differ in, and more
        where a species' annotations disagree. `water` is how much had to be added to the products.
        A pump's fuel gets a last row, whose `quantity` is `fuel_energy`: what it releases at the model's own levels.
    """
    from sbml2circuit.chemistry.database import Conditions
    from sbml2circuit.chemistry.reactions import energy_table

    conditions = Conditions(ph, pmg, ionic_strength, temperature)
    return energy_table(load(source), conditions, identities or {}, standard_concentration)


def make_reversible(source: Source, *, over: float | None = None, **assumptions: Unpack[Options]) -> Reversible:
    """The model with a reverse rate on each one-way step, which its fuel can pay for.

    Each step gets J⁻ = J⁺ Q/K, with Q the ratio of products to reactants. Two-way steps keep their
    constants, and each cycle's affinity is its fuel's energy. What that leaves free is spent on
    raising the weakest affinity, then the next, which disturbs the model least.

    Args:
        over: Fit the reverse rates to the response from the start for this long, not to the long run.
        assumptions: Any of the `Options`. The fuel's energy is 20 kT unless `energies` gives another.

    Raises:
        ModelError: Nothing pays for a cycle. The message names it.

    >>> cycle = make_reversible("on: S => Sp; 2*S; off: Sp => S; Sp; S = 3; Sp = 0")
    >>> cycle.fuel_energies, round(cycle.affinities["on"], 3)
    ({'ATP_energy': 20.0}, 10.0)
    """
    from sbml2circuit.workflows.edits.reversible import reversible_model

    job = _job(source, assumptions, over)
    return reversible_model(job.network, job.assumptions, job.over)


def behaviour_cost(
    source: Source,
    behaviour: str,
    *,
    question: Question = "run-down",
    fuel: str = "ATP",
    over: float | None = None,
    **assumptions: Unpack[Options],
) -> BehaviourCost:
    """The energy of the fuel, in kT, below which the model loses a behaviour once it is made reversible.

    Args:
        behaviour: `oscillation`, `bistability`, or a key such as `"[ppERK]"`, whose mean is to fall to half.
        question: With `run-down`, the fuel runs down in the model that `make_reversible` gives. With
            `design`, the model is made reversible anew at each energy, which finds the least that it needs.
        over: For an output, take its mean over the response from the start for this long.
        assumptions: Any of the `Options`.
    """
    from sbml2circuit.workflows.edits.cost import cost_of

    job = _job(source, assumptions, over)
    return cost_of(job.network, behaviour, question, fuel, job.assumptions, job.over)


def lump(source: Source, species: str, *others: str) -> Lumped:
    """The model with an enzyme's mechanism replaced by its exact steady rate law.

    The enzyme is the conserved moiety that holds `species`, as for `Analysis.follow`. Its steps become one net
    reaction for each conversion that it catalyses, at its total times the current of one molecule. That keeps
    every steady flux at the same free concentrations, but not time courses, nor what the enzyme binds of a total.

    Raises:
        PremiseError: The model has no steady state, or the moiety is no enzyme that can be lumped.

    >>> model = "on: E + $S => C; a*E*S; off: C => E + $P; b*C; E = 1; C = 0; S = 1; P = 0; a = 2; b = 3"
    >>> lump(model, "E").rate_laws
    {'E_lumped': E_total*S*a*b/(S*a + b)}
    """
    from sbml2circuit.workflows.edits.lumping import lumped_model

    return lumped_model(load(source), [species, *others])


def infer_reactions(source: Source) -> Inferred:
    """The model with its rate rules written as reactions, and with exactly the same equations.

    A term that one variable loses and others gain is a reaction. Open steps with the same rate, such as `X ->` and
    `-> Xp`, are joined. Other reactions could give the same equations, so the results are marked as inferred.
    A model in which nothing is found comes back unchanged.

    Raises:
        UnsupportedError: The reactions would not give the same equations.

    >>> infer_reactions("A' = -k*A; B' = k*A; A = 1; B = 0; k = 2").reactions["J1"]
    {'equation': 'A → B', 'rate': 'k * A', 'from': 'the equations of A and B'}
    """
    from sbml2circuit.workflows.edits.infer import inferred_model

    return inferred_model(load(source))


def master_equation(
    source: Source,
    *,
    scale: float | None = None,
    exchanges: Collection[str] = (),
    tolerance: float = 1e-12,
    max_states: int = limits.COUNT_STATES,
) -> MasterEquation:
    """The chemical master equation: the model as a linear circuit whose states are molecule counts.

    A two-way law gives two jumps, and a mass-action power xⁿ becomes n (n − 1) … Any other law is one
    propensity, as it is written.

    Args:
        scale: The molecules in one unit of amount, such as 602 for a model in nM and a cell of 1 pL.
            Initial counts are rounded. Without it, amounts are counts.
        exchanges: Steps with an empty side whose two terms are two jumps, as in `Assumptions`.
        tolerance: The most probability that may be cut off with the large counts.
        max_states: Past this many states it raises `LimitError`.

    >>> master_equation("J: 2 A -> D; A^2 - D; A = 2; D = 0").distribution("D").round(3).tolist()
    [0.333, 0.667]
    """
    from sbml2circuit.counting import MasterEquation
    from sbml2circuit.counts.jumps import Jumps

    return MasterEquation(Jumps(load(source), scale, exchanges), tolerance, max_states)


def _names(ids: Collection[str]) -> list[str]:
    return [ids] if isinstance(ids, str) else list(ids)


class _Job(NamedTuple):
    network: Network
    assumptions: Assumptions
    over: float | None
    at_time: float | None


def _stored(keywords: dict[str, Any]) -> Stored:
    path = keywords.pop("assumptions", None)
    return Stored() if path is None else read_assumptions(path)


def _job(source: Source, options: Options, over: float | None = None, at_time: float | None = None) -> _Job:
    """The model and the assumptions, with whatever a file of assumptions adds to them."""
    keywords: dict[str, Any] = dict(options)
    stored, infer = _stored(keywords), keywords.pop("infer", False)
    assumptions = stored.under(keywords)
    over, at_time = stored.over if over is None else over, stored.at_time if at_time is None else at_time
    network = stored.applied_to(load(source))
    return _Job(infer_reactions(network).network if infer else network, assumptions, over, at_time)


def _timeless_job(source: Source, options: Options) -> tuple[Network, Assumptions]:
    """For the jobs that make no bill. There, `*` stands for the fuels that the model's long run needs."""
    from sbml2circuit.workflows.billing import paid_in_the_long_run

    job = _job(source, options)
    return job.network, paid_in_the_long_run(job.network, job.assumptions)
