"""A network's formulas at many instants at once."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from sbml2circuit.network.expression import Expression, evaluate_over
from sbml2circuit.network.network import Network


def values_over(network: Network, given: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """The value of every key, given a series for each of some keys. One that does not follow them stays a number."""
    values: dict[str, Any] = {**network.values, **given}
    moved = network.dependents(given)
    with np.errstate(all="ignore"):
        for key, formula in network.rules.items():
            if key in moved:
                values[key] = evaluate_over(formula, values)
    return values


def table_of(formulas: Iterable[Expression], values: Mapping[str, Any], instants: int) -> np.ndarray:
    """A row for each formula, and a column for each instant."""
    with np.errstate(all="ignore"):
        rows = [np.broadcast_to(evaluate_over(formula, values), instants) for formula in formulas]
    return np.array(rows, dtype=float).reshape(len(rows), instants)
