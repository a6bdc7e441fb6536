"""A network's formulas at many instants at once."""

from collections.abc import Iterable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from sbml2circuit.network.expression import FUNCTIONS, RELATIONS, Expression
from sbml2circuit.network.network import Network

_ON_ARRAYS: dict[str, Any] = {name: pair[1] for name, pair in FUNCTIONS.items()}
_ON_ARRAYS["negate"] = np.negative
_FOLDED: dict[str, Any] = {"plus": np.add, "times": np.multiply, "min": np.minimum, "max": np.maximum}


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


def evaluate_over(formula: Expression, values: Mapping[str, Any]) -> Any:
    if isinstance(formula, str):
        return values[formula]
    if not isinstance(formula, tuple):
        return formula
    op, args = formula.op, [evaluate_over(arg, values) for arg in formula.args]
    if op in _FOLDED:
        return reduce(_FOLDED[op], args)
    if op in _ON_ARRAYS:
        return _ON_ARRAYS[op](*args)
    if op in RELATIONS:
        return 1.0 * RELATIONS[op](*args)
    if op == "piecewise":
        result = args[-1]
        for i in range(len(args) - 3, -1, -2):
            result = np.where(args[i + 1] != 0, args[i], result)[()]
        return result
    return 1.0 * reduce(np.logical_and if op == "and" else np.logical_or, args, op == "and")
