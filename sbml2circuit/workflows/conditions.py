"""One row for each condition of a PEtab problem."""

import logging
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from sbml2circuit.errors import ModelError
from sbml2circuit.network.records import concentration_key
from sbml2circuit.sources.petab.problem import Problem
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.workflows.analysis import build_result
from sbml2circuit.workflows.result import Result

if TYPE_CHECKING:
    import pandas as pd

_log = logging.getLogger(__name__)

_FIRST = {
    "status": "object",
    "verdict": "object",
    "worst_affinity": "float64",
    "entropy_production": "float64",
    "complete": "boolean",
    "regime": "object",
    "power": "float64",
    "exact": "boolean",
    "assumed": "boolean",
    "bill": "object",
    "unaccounted": "float64",
}
_LAST = dict.fromkeys(("cross_check", "findings", "reason"), "object")


def condition_table(
    problem: Problem,
    assumptions: Assumptions,
    check: bool,
    over: float | None,
    changes: Mapping[str, float],
) -> "pd.DataFrame":
    """`changes` are made after each condition's own."""
    import pandas as pd

    if not problem.tables.conditions:
        raise ModelError("The PEtab problem has no conditions to compare.")
    rows, fuels = {}, {"atp_used": None}
    for name in problem.tables.conditions:
        _log.info("Condition %s", name)
        try:
            result = build_result(problem.at(name).with_values(changes), assumptions, check, over)
        except ModelError as error:
            rows[name] = {"status": "refused", "reason": str(error)}
        else:
            rows[name] = _cells(result)
            fuels |= dict.fromkeys(map(_fuel_column, result.bill.fuels))
    model, units = problem.model, problem.model.units
    levels, rates = list(map(concentration_key, model.species)), list(map(_rate_column, model.reactions))
    types = _FIRST | dict.fromkeys((*fuels, *levels, *rates), "float64") | _LAST
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="condition"), list(types)).astype(types)
    table.attrs["units"] = {
        **dict.fromkeys(levels, units.concentration),
        **dict.fromkeys(("unaccounted", *fuels, *rates), units.rate),
        **dict.fromkeys(("entropy_production", "power"), f"kT·{units.rate}"),
        "worst_affinity": "kT",
    }
    return table


def _fuel_column(fuel: str) -> str:
    return f"{fuel.lower()}_used"


def _rate_column(reaction: str) -> str:
    """A reaction may be called `power`."""
    taken = reaction in (*_FIRST, *_LAST, "condition") or reaction.endswith("_used")
    return f"{reaction}.mean_rate" if taken else reaction


def _cells(result: Result) -> dict[str, Any]:
    bill, balance, production = result.bill, result.structure.balance, result.entropy_production
    return {
        "status": result.state.status,
        "verdict": balance.verdict,
        "worst_affinity": balance.worst,
        "entropy_production": production.value,
        "complete": production.complete,
        "regime": bill.regime,
        "power": bill.power,
        "exact": bill.exact if bill.regime else None,
        "assumed": bill.assumed if bill.regime else None,
        "bill": bill.kind,
        "unaccounted": bill.unaccounted,
        **{_fuel_column(name): fuel.used for name, fuel in bill.fuels.items()},
        **{concentration_key(name): row.concentration for name, row in result.species.items()},
        **{_rate_column(name): row.mean_rate for name, row in result.reactions.items()},
        "cross_check": result.cross_check.status,
        "findings": " ".join(sorted({finding.code for finding in result.findings})),
        "reason": None if result.state.status == "steady" else result.state.reason,
    }
