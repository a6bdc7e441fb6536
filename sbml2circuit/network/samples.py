"""A stretch of a model's behaviour, as instants with weights, so that any mean over it is a weighted sum."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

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
