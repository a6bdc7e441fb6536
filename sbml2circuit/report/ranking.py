"""A table of sensitivities, ranked for one of its keys."""

from collections.abc import Sequence
from typing import Any

from sbml2circuit.errors import ModelError, unknown_id
from sbml2circuit.report.text import number, table
from sbml2circuit.wording import printable

MOST_RANKED = 12


def default_key(sensitivities: Any) -> str:
    """The cost if there is one, or else whatever responds most."""
    costs = [key for key in ("energy.power", "entropy_production") if key in sensitivities.index]
    if not (costs or sensitivities.abs().sum(axis=1).any()):
        raise ModelError("Nothing in the steady state responds to any parameter.")
    return costs[0] if costs else str(sensitivities.abs().sum(axis=1).idxmax())


def ranked(sensitivities: Any, key: str) -> Any:
    """The key's nonzero sensitivities, largest first."""
    if key not in sensitivities.index:
        raise unknown_id(key, sensitivities.index, "concentration, rate or cost")
    row = sensitivities.loc[key]
    if row.isna().any():
        raise ModelError(f"{key} is zero at the steady state, so it has no relative change.")
    return row[row != 0].sort_values(key=lambda values: -values.abs().round(9), kind="stable")


def ranking_text(sensitivities: Any, keys: Sequence[str]) -> str:
    lines = ["Each figure is the percentage by which a value changes when a parameter rises by 1%."]
    for key in keys:
        row = ranked(sensitivities, key)
        cells = [[name, number(value, 3)] for name, value in row.head(MOST_RANKED).items()]
        lines += table(f"What {key} depends on", ["parameter", "sensitivity"], cells, len(row)) or [
            "",
            f"No parameter changes {key}.",
        ]
    return printable("\n".join(lines))
