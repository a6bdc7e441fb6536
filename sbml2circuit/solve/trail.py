"""What a solve saw of a model that does not settle, kept so that its means need no second integration."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Trail:
    times: np.ndarray
    # A row for each time: the latest steps, or the last decades of growth.
    states: np.ndarray
    # The largest size of each state, and the size at which the integrator resolved it.
    peak: np.ndarray
    scale: np.ndarray

    def mean(self) -> np.ndarray:
        return np.diff(self.times) @ self.states[1:] / (self.times[-1] - self.times[0])
