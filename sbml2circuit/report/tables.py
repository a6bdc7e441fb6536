"""Results as pandas tables, and as an SBtab table."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from sbml2circuit.network.records import concentration_key
from sbml2circuit.report.document import free_energy
from sbml2circuit.study.result import Result
from sbml2circuit.thermo.assumptions import kt_per

if TYPE_CHECKING:
    import pandas as pd

_NUMBERS = frozenset(
    [
        "amount",
        "concentration",
        "free_energy",
        "free_energy_uncertainty",
        "potential",
        "rate",
        "resistance",
        "drive",
        "emf",
        "current",
        "affinity",
        "dissipation",
    ]
)


def frame(records: Mapping[Any, Mapping[str, Any]], index: str) -> "pd.DataFrame":
    """What is not determined is NaN."""
    import pandas as pd

    table = pd.DataFrame(list(records.values()), index=pd.Index(list(records), name=index))
    return table.astype(dict.fromkeys(_NUMBERS.intersection(table.columns), float))


def to_sbtab(result: Result) -> str:
    network, assumptions = result.network, result.assumptions
    standard, per_kt = (assumptions.standard_concentration or 1.0, 1 / kt_per("kJ/mol", assumptions.temperature))
    rows = []
    for name, t in result.structure.transitions.items():
        levels = {s: network.values.get(concentration_key(s), math.nan) for s in t.held}
        # The ratio of a step's rate constants is its equilibrium constant only if it hides no drive.
        hides = result.circuit.elements[name].cause in ("hidden", "measured") or (
            t.coupling and t.coupling.basis == "implied"
        )
        if t.law.two_way and not hides and all(level > 0 for level in levels.values()):
            log = t.law.log_ratio + sum(c * math.log(levels[s]) for s, c in t.held.items())
            log -= sum(t.column.values()) * math.log(standard)
            if abs(log) < 700:
                rows.append(["equilibrium constant", name, "", repr(math.exp(log)), "", "dimensionless"])
    for name in network.species:
        if (energy := free_energy(result, name)) and energy.basis == "measured":
            mean, deviation = (repr(x * per_kt) for x in (energy.value, energy.uncertainty or 0.0))
            rows.append(["standard chemical potential", "", name, mean, deviation, "kJ/mol"])
    lines = [
        "!!SBtab TableID='Quantity' TableType='Quantity' TableName='Thermodynamic constants' SBtabVersion='1.0' "
        f"StandardConcentration='{standard:g} {network.units.concentration}' "
        f"Temperature='{assumptions.temperature:g} K'",
        "!QuantityType\t!Reaction:SBML:reaction:id\t!Compound:SBML:species:id\t!Mean\t!Std\t!Unit",
    ]
    return "\n".join([*lines, *map("\t".join, rows), ""])
