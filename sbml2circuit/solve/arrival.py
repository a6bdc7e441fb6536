"""The test of arrival: the trajectory is so near an attracting root that it can only end there."""

import numpy as np

from sbml2circuit.solve.dynamics import Dynamics
from sbml2circuit.solve.newton import Reduced, Root
from sbml2circuit.solve.tolerance import Tolerance

# The root must be this near, relative to each amount.
REACH = 0.02
# The nonlinear terms must stay below this share of the damping, or they could carry a spiral away from the root.
_NONLINEAR = 0.3
# Newton's method is not worth trying while a state changes by this share from one look to the next,
_MOVING = 0.15
# nor until the state has covered this share of the way to where the root last seemed to be.
_COVERED = 0.5
# A longer way than this is a poor estimate.
_LONGEST_WAY = 0.3


class ArrivalTest:
    """It remembers its last attempt, so as not to repeat one that must fail."""

    def __init__(self, dynamics: Dynamics, start: np.ndarray, tolerance: Tolerance) -> None:
        self._dynamics, self._tolerance = dynamics, tolerance
        # Whether the outcome hangs on how accurately the trajectory was followed.
        self.is_delicate = False
        self._previous = self._tried = start
        self._way = 0.0

    def root_near(self, state: np.ndarray, peak: np.ndarray) -> Root | None:
        change = self._tolerance.change
        previous, self._previous = self._previous, state
        if (
            change(previous, state, peak).max() > _MOVING
            or change(self._tried, state, peak).max() < _COVERED * self._way
        ):
            return None
        reduced = Reduced(self._dynamics, state, peak)
        root = reduced.polish(state, REACH)
        self._tried, self._way = state, min(max(reduced.distance - REACH, REACH / 100), _LONGEST_WAY)
        self.is_delicate |= root is not None and not (root.attracts and reduced.totals_are_exact)
        if not (root and root.attracts and reduced.nonlinearity(state, root.state) < _NONLINEAR * root.damping):
            return None
        # A jump in a formula on the way would change the equations.
        return root if self._dynamics.switches(state) == self._dynamics.switches(root.state) else None
