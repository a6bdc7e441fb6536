"""Results as pandas tables, and as an SBtab table."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from sbml2circuit.network.records import MODEL_UNIT
from sbml2circuit.report.fields import cycle_fields, element_fields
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
        "mean_rate",
        "resistance",
        "drive",
        "emf",
        "current",
        "affinity",
        "dissipation",
    ]
)


def species_table(result: Result) -> "pd.DataFrame":
    return _frame({name: vars(row) for name, row in result.species.items()}, "species")


def reaction_table(result: Result) -> "pd.DataFrame":
    return _frame({name: vars(row) for name, row in result.reactions.items()}, "reaction")


def transition_table(result: Result) -> "pd.DataFrame":
    return _frame({name: element_fields(element) for name, element in result.circuit.elements.items()}, "transition")


def comparison_table(result: Result) -> "pd.DataFrame":
    types = dict.fromkeys(("model", "measured", "uncertainty", "steady"), "float64") | dict.fromkeys(
        ("agrees", "uphill"), "boolean"
    )
    table = _frame({name: vars(row) for name, row in result.comparison.items()}, "reaction")
    return table.reindex(columns=list(types)).astype(types)


def cycle_table(result: Result) -> "pd.DataFrame":
    return _frame(dict(enumerate(map(cycle_fields, result.structure.balance.cycles))), "cycle")


def _frame(records: Mapping[Any, Mapping[str, Any]], index: str) -> "pd.DataFrame":
    """What is not determined is NaN."""
    import pandas as pd

    table = pd.DataFrame(list(records.values()), index=pd.Index(list(records), name=index))
    return table.astype(dict.fromkeys(_NUMBERS.intersection(table.columns), float))


def to_sbtab(result: Result) -> str:
    network, assumptions = result.network, result.assumptions
    standard, per_kt = (assumptions.standard_concentration or 1.0, 1 / kt_per("kJ/mol", assumptions.temperature))
    rows = []
    for name, row in result.reactions.items():
        # The ratio of a step's rate constants is its equilibrium constant only if it hides no drive and no level.
        hides = result.circuit.elements[row.transition].cause in ("hidden", "measured")
        usable = row.transition == name and row.free_energy_basis != "apparent" and not hides
        if usable and row.free_energy is not None and abs(row.free_energy) < 700:
            constant, basis = repr(math.exp(-row.free_energy)), f"{row.free_energy_basis}{', if paired' * row.paired}"
            rows.append(["equilibrium constant", name, "", constant, "", "dimensionless", basis])
    for name, species in result.species.items():
        if species.free_energy is not None and species.free_energy_basis == "measured":
            mean, deviation = (repr(x * per_kt) for x in (species.free_energy, species.free_energy_uncertainty or 0.0))
            rows.append(["standard chemical potential", "", name, mean, deviation, "kJ/mol", "measured"])
    lines = [
        "!!SBtab TableID='Quantity' TableType='Quantity' TableName='Thermodynamic constants' SBtabVersion='1.0' "
        f"StandardConcentration='{_standard_label(standard, network.units.molar)}' "
        f"Temperature='{assumptions.temperature:g} K'",
        "!QuantityType\t!Reaction:SBML:reaction:id\t!Compound:SBML:species:id\t!Mean\t!Std\t!Unit\t!Comment",
    ]
    return "\n".join([*lines, *map("\t".join, rows), ""])


def _standard_label(standard: float, molar: float | None) -> str:
    """As other tools spell it. `standard` is in the model's unit, whose size is `molar` mol/L."""
    if molar is None:
        return f"{standard:.15g} {MODEL_UNIT}"
    named = {"M": 1.0, "mM": 1e-3, "uM": 1e-6, "nM": 1e-9}
    return next((n for n, size in named.items() if math.isclose(standard * molar, size)), f"{standard * molar:.15g} M")
