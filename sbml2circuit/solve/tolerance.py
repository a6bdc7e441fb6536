"""How finely a trajectory is followed, and the measure of change that the tests of it share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sbml2circuit.solve.newton import SMALL

# The relative tolerance holds down to this share of a state's scale.
_DEPTH = 1e-4
# The reciprocal of an absolute tolerance must be finite, with room to spare.
_SMALLEST = 1e-290


@dataclass(frozen=True)
class Tolerance:
    relative: float
    # The size at which each state must be resolved.
    scale: np.ndarray

    @cached_property
    def absolute(self) -> np.ndarray:
        return np.maximum(_DEPTH * self.relative * self.scale, _SMALLEST)

    def resolving(self, which: np.ndarray, size: np.ndarray) -> "Tolerance":
        """This tolerance, with some states followed to its relative accuracy down to a smaller size."""
        return Tolerance(self.relative, np.where(which, np.minimum(size / _DEPTH, self.scale), self.scale))

    def at(self, state: np.ndarray) -> np.ndarray:
        """The error that one step may make."""
        return self.relative * np.abs(state) + self.absolute

    def change(self, earlier: np.ndarray, later: np.ndarray, peak: np.ndarray) -> np.ndarray:
        """The relative change of each state. One that has all but gone is measured against its peak."""
        return np.abs(later - earlier) / (np.abs(later) + SMALL * peak + self.absolute)
