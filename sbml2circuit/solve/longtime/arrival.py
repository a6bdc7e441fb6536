"""The test of arrival: the trajectory is so near an attracting root that it can only end there."""

import logging

import numpy as np

from sbml2circuit.solve.equations.dynamics import Dynamics
from sbml2circuit.solve.equations.newton import Newton, Root
from sbml2circuit.solve.integrate.stepping import Tolerance, doublings

_log = logging.getLogger(__name__)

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
# The trajectory only chooses the root. Newton's method gives the digits.
_RTOL = 1e-5
_LAST_TIME = 1e12
# A state that never reaches this share of its scale has not been followed accurately.
_RESOLVED = 1e-6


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
        reduced = Newton(self._dynamics, state, peak)
        root = reduced.polish(state, REACH)
        self._tried, self._way = state, min(max(reduced.distance - REACH, REACH / 100), _LONGEST_WAY)
        self.is_delicate |= root is not None and not (root.attracts and reduced.totals_are_exact)
        if not (root and root.attracts and reduced.nonlinearity(state, root.state) < _NONLINEAR * root.damping):
            return None
        # A jump in a formula on the way would change the equations.
        return root if self._dynamics.switches(state) == self._dynamics.switches(root.state) else None


def shortcut(dynamics: Dynamics, start: np.ndarray, scale: np.ndarray) -> tuple[Root | None, np.ndarray]:
    """The root, unless anything about the approach calls for more care; and the peak of each state."""
    tolerance, peak = Tolerance(_RTOL, scale), np.abs(start)
    arrival = ArrivalTest(dynamics, start, tolerance)
    for state in doublings(dynamics, start, _LAST_TIME, _RTOL, tolerance.absolute):
        if not np.isfinite(state).all():
            break
        peak = np.maximum(peak, np.abs(state))
        root = arrival.root_near(state, peak)
        # Near an unstable root, a small error can decide which way the trajectory goes.
        if arrival.is_delicate:
            break
        if root and (peak >= _RESOLVED * scale)[peak > 0].all() and (root.state >= 0).all():
            _log.debug("Arrived at an attracting root at the loose tolerance")
            return root, peak
        if root:
            break
    return None, peak
