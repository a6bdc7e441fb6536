"""A stretch of a model's behaviour, as instants with weights, and its formulas at all of those at once."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from sbml2circuit.network.expression import Expression, evaluate_over
from sbml2circuit.network.network import Network

Regime = Literal["steady", "steady-flow", "oscillation", "transient"]


@dataclass(frozen=True)
class Samples:
    regime: Regime
    # The share of the time that each instant stands for, in order of time. They sum to 1.
    weights: np.ndarray
    # The value of every key of the network at each instant. A key that does not move may hold one number.
    values: Mapping[str, np.ndarray | float]
    # The time covered: one period, or the length of a response. None where nothing moves, or there is no period.
    duration: float | None = None
    # What integrated the model: libRoadRunner for a response with events.
    simulator: str = "sbml2circuit"

    def series(self, key: str) -> np.ndarray:
        return np.broadcast_to(self.values[key], self.weights.shape)

    def mean(self, key: str) -> float:
        return float(self.weights @ self.series(key))

    def at(self, instant: int) -> dict[str, float]:
        return {key: float(v[instant]) if isinstance(v, np.ndarray) else v for key, v in self.values.items()}


def one_instant(regime: Regime, values: Mapping[str, float]) -> Samples:
    return Samples(regime, np.ones(1), values)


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
