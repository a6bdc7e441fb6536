"""The main jobs, from any source of a model."""

from collections.abc import Collection, Iterable
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from sbml2circuit.analysis import Analysis
from sbml2circuit.reference.runner import run_to
from sbml2circuit.sources.energy_table import read_energies
from sbml2circuit.sources.load import Source, load
from sbml2circuit.study.build import build_result
from sbml2circuit.study.repair import Repair, repair_network
from sbml2circuit.study.scan import scan_rows
from sbml2circuit.study.trajectory import Trajectory
from sbml2circuit.thermo.assumptions import Assumptions

if TYPE_CHECKING:
    import pandas as pd


def analyze(source: Source, *, check: bool = True, at_time: float | None = None, **assumptions: Any) -> Analysis:
    """A model's cycles, free energies, batteries, steady state and dissipation.

    Args:
        source: Anything that `load` takes, or a `Network`.
        check: Whether libRoadRunner confirms the steady state and the equilibrium constants.
        at_time: Lets libRoadRunner run the full model, with its events, to this time first.
        assumptions: The fields of `Assumptions`, such as `fuels={"NADH": "NADH"}`. `energies`
            takes whatever `read_energies` does.

    Raises:
        ModelError: The model is refused. One that does not settle is a result, not an error.

    >>> analyze("example:ras", check=False).balance.verdict
    'driven'
    """
    chosen = _assumptions(assumptions)
    network = load(source)
    return Analysis(build_result(network if at_time is None else run_to(network, at_time), chosen, check))


def simulate(source: Source, times: Iterable[float], **assumptions: Any) -> Trajectory:
    """The model's values, potentials, currents and entropy production at `times`, in its time unit.

    Raises `UnsupportedError` for a model with events.
    """
    return Trajectory(load(source), times, _assumptions(assumptions))


def scan(
    source: Source,
    key: str,
    values: Iterable[float],
    *,
    hysteresis: bool = False,
    carry: bool = False,
    **assumptions: Any,
) -> "pd.DataFrame":
    """The steady state and its thermodynamics for each of `values`, as a table with a `status` column.

    Args:
        key: What to vary: a parameter, or a concentration such as `"[ATP]"`.
        hysteresis: Without it, each row is the state reached from the initial state. With it, the
            value is swept slowly up and then down, and the `sweep` column says `up`, `down` or,
            in an extra row where a branch ends, `fold`.
        carry: Solve only every 16th value from the initial state, and carry the state between them
            by Newton's method. It is quicker, but can miss a narrow range with another outcome.

    The other columns are `stable`, `method`, `verdict`, `worst_affinity` (kT), `entropy_production`,
    `complete`, each varying concentration, each rate, and the `reason` for any other status.
    """
    import pandas as pd

    network = load(source)
    table = pd.DataFrame(scan_rows(network, key, values, hysteresis, carry, _assumptions(assumptions)))
    units = network.units
    table.attrs["units"] = {
        **{column: units.concentration for column in table.columns if column.startswith("[")},
        **dict.fromkeys(network.reactions, units.rate),
        "entropy_production": f"kT·{units.rate}",
        "worst_affinity": "kT",
    }
    flags, words = ("stable", "complete"), ("sweep", "status", "method", "verdict", "reason")
    return table.astype({c: "boolean" if c in flags else float for c in table.columns if c not in words})


def repair(source: Source, *, pinned: Collection[str] = (), **assumptions: Any) -> Repair:
    """The smallest change, in log space, to the model's own parameters that balances every closed cycle.

    Parameters that reactions share stay shared; one is split only where nothing else can work.
    `pinned` parameters keep their values, and cycles through a reaction in `driven=[...]` are left
    alone. Raises `ModelError`, naming the cycle, if no change can work.
    """
    return repair_network(load(source), [pinned] if isinstance(pinned, str) else pinned, _assumptions(assumptions))


def _assumptions(keywords: dict[str, Any]) -> Assumptions:
    known = [field.name for field in fields(Assumptions)]
    if unknown := keywords.keys() - set(known):
        raise TypeError(
            f"Unexpected keyword argument {min(unknown)!r}. Beside those in the signature, there are: "
            f"{', '.join(known)}."
        )
    if (energies := keywords.pop("energies", None)) is not None:
        keywords["energies"] = read_energies(energies)
    return Assumptions(**keywords)
