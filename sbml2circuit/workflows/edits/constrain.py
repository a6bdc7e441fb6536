"""A model whose dependent constants are rules, so that it obeys detailed balance whatever a fit does to the others."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sbml2circuit.errors import ModelError, check_ids
from sbml2circuit.files import PathLike
from sbml2circuit.network.expression import TIME
from sbml2circuit.network.network import Network
from sbml2circuit.network.numbers import check_numbers
from sbml2circuit.network.records import bare_id
from sbml2circuit.network.samples import Samples
from sbml2circuit.sbml.write.annotation import without_annotation
from sbml2circuit.sbml.write.edit import current_sbml
from sbml2circuit.sbml.write.reverse_terms import at_least_level_two
from sbml2circuit.sbml.write.rules import with_assignment_rules, with_global_parameters
from sbml2circuit.sources.petab.problem import Problem
from sbml2circuit.sources.petab.write import lost_limits, write_problem
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.cycles import Cycle, constrained, cycle_noun
from sbml2circuit.thermo.enforcement import with_enforcement
from sbml2circuit.thermo.kinetics.parameters import behind_levels, inputs_of, roles_of
from sbml2circuit.thermo.structure import Structure, find_structure
from sbml2circuit.wording import count, listing, option, printable
from sbml2circuit.workflows.behaviour import behaviour_of, level_shifts, movement
from sbml2circuit.workflows.edits.edited import EditedModel, reread
from sbml2circuit.workflows.edits.repair import Change, change_table, with_enough_parameters
from sbml2circuit.workflows.findings.energies import cycle_text

if TYPE_CHECKING:
    from sbml2circuit.workflows.edits.wegscheider import Conditions

# A dependent value that moves by less than this share has only been rounded.
_UNMOVED = 1e-9


@dataclass(frozen=True)
class Constrained(EditedModel):
    """A model that obeys detailed balance at all values of its free parameters. Any function takes it as a source.

    Attributes:
        network: The constrained model.
        rules: Each dependent parameter's formula in the free ones, in SymPy.
        conditions: Wegscheider's and Haldane's conditions that the rules solve, as SymPy equations.
        changes: A `Change` for each dependent parameter: its value before, and by its rule. Largest first.
        renamed: The new id of each local parameter, such as `J1.kf`, that had to become global.
        statuses: The steady-state status before and after.
        shifts: The mean concentration of each dynamic species before and after, if both have one.
    """

    network: Network
    rules: Mapping[str, Any]
    conditions: tuple[Any, ...] = field(repr=False)
    changes: tuple[Change, ...] = field(repr=False)
    renamed: Mapping[str, str] = field(repr=False)
    statuses: tuple[str, str]
    shifts: Mapping[str, tuple[float, float]] = field(repr=False)
    _original: str | None = field(repr=False)
    _closed_cycles: int = field(repr=False)
    _noun: str = field(repr=False)
    # Parameters whose initial assignments became rules.
    _converted: tuple[str, ...] = field(repr=False)
    # Whether a switch in a rate law limits the rules to its present position.
    _switched: bool = field(repr=False)
    _problem: Problem | None = field(default=None, repr=False)

    @property
    def lost(self) -> dict[str, str]:
        """For a PEtab problem: the bounds and priors of each parameter that is no longer estimated."""
        return lost_limits(self._problem.tables, self.network.rules) if self._problem else {}

    def write_petab(self, folder: PathLike) -> Path:
        """Write the PEtab problem with this model, and without the dependent parameters. Gives its YAML file."""
        if self._problem is None:
            raise ModelError("There is no PEtab problem to write. Give `constrain` the path of a problem's YAML file.")
        return write_problem(self._problem.tables, self.network, folder, self._problem.path)

    def __str__(self) -> str:
        if not self._closed_cycles:
            return "No cycle of two-way steps is closed or only moves compounds, so nothing is asked of the constants."
        moved = [change for change in self.changes if not math.isclose(change.old, change.new, rel_tol=_UNMOVED)]
        lines = [*self._summary(len(moved)), *self._caveats()]
        if self.rules:
            lines += ["", "Conditions", *(f"  {equation.lhs} = {equation.rhs}" for equation in self.conditions)]
            lines += ["", "Rules", *(f"  {name} = {formula}" for name, formula in self.rules.items())]
        if moved:
            lines += ["", *change_table(moved, self.network)]
        return printable("\n".join(lines))

    def _summary(self, moved: int) -> Iterator[str]:
        cycles = self._noun if self._closed_cycles == 1 else count(self._closed_cycles, self._noun)
        if not self.rules:
            yield f"No new rule is needed: the model's own formulas keep its {cycles} balanced."
            return
        yield f"{count(len(self.rules), 'rule')} will keep the {cycles} balanced when the other parameters change."
        if not moved:
            yield "The model was balanced already, so no value changed."
            return
        yield f"To balance them exactly, the rules changed {count(moved, 'value')}."
        yield movement(self.statuses, self.shifts, "Mean levels")
        yield f"To keep its time courses, constrain the result of `repair` with {option('over', 'T')}."

    def _caveats(self) -> Iterator[str]:
        if self._switched:
            yield "A rate law has a switch. The balance is certain only while that stays as it is at the start."
        if numbers := [name for name, formula in self.rules.items() if formula.is_number]:
            yield (
                f"The model's formulas leave only one possible value for {listing(numbers)}. "
                "If that is a surprise, look in them for a missing or a stray factor."
            )
        if self._converted:
            yield f"These initial assignments are now rules, so that they follow a fit: {listing(self._converted)}."
        for name, limits in self.lost.items():
            yield f"{name} is no longer estimated, so a fit does not keep to {limits}."
        if self.renamed:
            names = (old if old.endswith(f".{new}") else f"{old} as {new}" for old, new in self.renamed.items())
            yield f"These local parameters are now global: {listing(names)}."

    def to_latex(self) -> str:
        """The conditions and then the rules, each in an `align*` environment of the amsmath package."""
        import sympy

        from sbml2circuit.circuit.symbolic.forms import latex_names

        conditions = [(equation.lhs, equation.rhs) for equation in self.conditions]
        rules = [(sympy.Symbol(name), formula) for name, formula in self.rules.items()]
        symbols = {symbol for pair in (*conditions, *rules) for side in pair for symbol in side.free_symbols}
        names = latex_names(symbol.name for symbol in symbols)
        style = {"symbol_names": {symbol: names[symbol.name] for symbol in symbols}, "mul_symbol": r"\,"}
        blocks = []
        for pairs in filter(None, (conditions, rules)):
            lines = (f"{sympy.latex(left, **style)} &= {sympy.latex(right, **style)}" for left, right in pairs)
            blocks.append("\\begin{align*}\n" + " \\\\\n".join(lines) + "\n\\end{align*}\n")
        return "".join(blocks)


def constrained_model(original: Network, free: Collection[str], assumptions: Assumptions) -> Constrained:
    from sbml2circuit.circuit.symbolic.translate import expression_of

    check_ids(free, original.parameters, "parameter")
    check_numbers(original, allow_unset_species=True)
    before = behaviour_of(original, None, assumptions.effort)
    network = _with_text(original, at_least_level_two(without_annotation(current_sbml(original))))
    network, copies, conditions, rules = _solved(network, free, assumptions, before.samples)
    converted = tuple(key for key in original.parameters if key in network.rules and key not in original.rules)
    keys = conditions.symbols.keys
    ruled = {keys[symbol] for pair in rules.items() for side in pair for symbol in side.free_symbols}
    old = {keys[symbol]: network[keys[symbol]] for symbol in rules}
    text, renamed = with_global_parameters(network.origin.sbml, ruled)
    network = _with_text(network, text)
    keys = {symbol: renamed.get(key, key) for symbol, key in keys.items()}
    if rules:
        formulas = {keys[symbol]: expression_of(formula, keys) for symbol, formula in rules.items()}
        network = reread(with_assignment_rules(network, formulas), original)
    cycles = _checked_cycles(network, assumptions, len(conditions.cycles))
    changes = [Change(renamed.get(k, k), value, network[renamed.get(k, k)], copies.get(k)) for k, value in old.items()]
    changes.sort(key=lambda change: -change.size)
    after = behaviour_of(network, None, assumptions.effort) if any(c.size > _UNMOVED for c in changes) else before
    shown = {symbol: type(symbol)(renamed[symbol.name]) for symbol in keys if symbol.name in renamed}
    return Constrained(
        network,
        {keys[symbol]: formula.xreplace(shown) for symbol, formula in rules.items()},
        tuple(equation.xreplace(shown) for equation in conditions.equations()),
        tuple(changes),
        renamed,
        (before.state.status, after.state.status),
        level_shifts(original, before, after),
        original.origin.path,
        len(cycles),
        cycle_noun(cycles),
        converted,
        any(cycle.enforced is None for cycle in cycles),
    )


def constrained_problem(
    problem: Problem, network: Network, free: Collection[str], assumptions: Assumptions
) -> Constrained:
    """Only a parameter that is estimated, and is the same in every condition, may become dependent."""
    return replace(constrained_model(network, {*free, *problem.not_to_be_ruled()}, assumptions), _problem=problem)


def _with_text(network: Network, text: str) -> Network:
    """Reading is most of the work on a large model, so it is not repeated for the same text."""
    return network if text == network.origin.sbml and not network.overrides else reread(text, network)


def _solved(
    network: Network, free: Collection[str], assumptions: Assumptions, samples: Samples | None
) -> tuple[Network, Mapping[str, str], "Conditions", dict[Any, Any]]:
    """The model with any parameters that had to be added, what those were split from, its conditions, and the rules."""
    from sbml2circuit.workflows.edits.wegscheider import Conditions, Stuck

    copies: Mapping[str, str] = {}
    for may_split in True, False:
        structure = find_structure(network, assumptions)
        ruled = _with_rules_for_initial_assignments(network, structure)
        conditions = Conditions(ruled, structure)
        fixed = {*free, *roles_of(ruled, assumptions), *ruled.event_targets, *ruled.varying}
        fixed |= behind_levels(ruled)
        allowed = {key for key in ruled.parameters if key not in fixed and isinstance(ruled.initial.get(key), float)}
        try:
            return ruled, copies, conditions, conditions.solved(allowed, _influence(structure, conditions, samples))
        except Stuck as stuck:
            refusal = _refusal(stuck.cycle)
        if not (may_split and structure.balance.worst):
            break
        # Constants that steps share, or plain numbers, may leave no balanced values at all.
        network, copies, _ = with_enough_parameters(network, structure, free, assumptions)
    raise refusal


def _refusal(cycle: Cycle) -> ModelError:
    return ModelError(
        f"No rule can keep the cycle {cycle_text(cycle)} balanced. Each of its constants is to stay free, is set by an "
        "event, seems to be a condition, or is one term of a sum. Free fewer, or declare a step driven."
    )


def _with_rules_for_initial_assignments(network: Network, structure: Structure) -> Network:
    """A simulator does not run an initial assignment again when a fit changes a parameter, but a rule follows it."""
    steps = {name for cycle in constrained(structure.balance) for name in cycle.transitions}
    used = inputs_of(network, (reaction for name in steps for reaction in structure.transitions[name].reactions))
    moving = {TIME, *network.varying, *network.event_targets, *network.species}
    rules = {}
    for key, formula in network.initial.items():
        assigned = key in used and key in network.parameters and not isinstance(formula, float)
        if assigned and key not in network.rules and moving.isdisjoint(map(bare_id, inputs_of(network, [key]))):
            rules[key] = formula
    return reread(with_assignment_rules(network, rules), network) if rules else network


def _influence(structure: Structure, conditions: "Conditions", samples: Samples | None) -> dict[str, float]:
    """A guess, from 0 to nearly 1, at how far the behaviour depends on each constant: its flux's share at a species."""
    if samples is None:
        return {}
    values = {**structure.values, **samples.at(-1)}
    fluxes, through = {}, dict[str, float]()
    for name, step in structure.transitions.items():
        if step.law.two_way:
            fluxes[name] = abs(step.law.flux(True, values)), abs(step.law.flux(False, values))
        for species in step.change:
            through[species] = through.get(species, 0.0) + sum(fluxes.get(name, [abs(values[name])]))
    found: dict[str, float] = {}
    for name, constant in conditions.constants.items():
        least = min((through[species] for species in structure.transitions[name].change), default=0.0)
        for factor, power in constant.items():
            if factor.is_Symbol and 0 < least < math.inf:
                key = conditions.symbols.keys[factor]
                # Where two are alike, the reverse constant is the usual choice.
                share = 0.99 * fluxes[name][0] if power > 0 else 0.98 * fluxes[name][1]
                found[key] = max(found.get(key, 0.0), share / least)
    return found


def _checked_cycles(network: Network, assumptions: Assumptions, closed_cycles: int) -> list[Cycle]:
    """The closed cycles. Their balance is tested by the numbers, and so independently of the algebra."""
    cycles = constrained(with_enforcement(network, find_structure(network, assumptions)))
    if len(cycles) != closed_cycles:
        raise ModelError("The constants that would balance the cycles also change the form of the rate laws.")
    for cycle in cycles:
        if cycle.enforced is False:
            raise ModelError(
                f"No rule was found that keeps the cycle {cycle_text(cycle)} balanced. Its steps may be two-way only "
                "while some parameters are equal. Write those as one parameter."
            )
    return cycles
