"""Watching a trajectory for the root that it is heading to."""

import numpy as np

from sbml2circuit.solve.dynamics import Dynamics
from sbml2circuit.solve.newton import FLOOR, Reduced, Root

# A root is taken as the destination once the trajectory is this near it and it attracts.
_REACH = 0.02


class Watch:
    def __init__(self, dynamics: Dynamics, start: np.ndarray, rtol: float, scale: np.ndarray) -> None:
        self.dynamics = dynamics
        self.atol = np.maximum(1e-4 * rtol * scale, 1e-290)
        self.peak = np.abs(start)
        # Whether the outcome hangs on how accurately the trajectory was followed.
        self.delicate = False
        self._previous = start
        # Where Newton's method was last tried, and how far off it put the root.
        self._tried, self._distance = start, 0.0

    def change(self, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        return np.abs(later - earlier) / (np.abs(later) + 100 * FLOOR * self.peak + self.atol)

    def destination(self, state: np.ndarray) -> Root | None:
        moved, self._previous = self.change(self._previous, state).max(), state
        # A root that was far away stays so until the state has covered some of the way.
        if moved > 0.15 or self.change(self._tried, state).max() < 0.5 * min(self._distance - _REACH, 0.3):
            return None
        reduced = Reduced(self.dynamics, state, self.peak)
        root = reduced.polish(state, _REACH)
        self._tried, self._distance = state, max(reduced.distance, 1.01 * _REACH)
        self.delicate |= root is not None and not (root.attracts and reduced.totals_are_exact)
        if not (root and root.attracts):
            return None
        # Near is not enough: the way must be straight against the damping, and pass no switch in a formula.
        damping = (-root.eigenvalues.real / np.abs(root.eigenvalues)).min(initial=1.0)
        straight = reduced.curvature < 0.3 * damping
        return root if straight and self.dynamics.switches(state) == self.dynamics.switches(root.state) else None
