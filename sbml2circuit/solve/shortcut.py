"""The quick way to a steady state, which serves most models: a plain approach to one attracting root."""

import logging

import numpy as np

from sbml2circuit.solve.arrival import ArrivalTest
from sbml2circuit.solve.dynamics import Dynamics
from sbml2circuit.solve.integrator import DENSE_STATES, doublings
from sbml2circuit.solve.newton import Root
from sbml2circuit.solve.tolerance import Tolerance

_log = logging.getLogger(__name__)

# The trajectory only chooses the root. Newton's method gives the digits.
_RTOL = 1e-5
_LAST_TIME = 1e12
# A state that never reaches this share of its scale has not been followed accurately.
_RESOLVED = 1e-6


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
    # A large model is given up too soon for its peaks to be a guide.
    return None, peak if dynamics.size <= DENSE_STATES else np.abs(start)
