"""The quick way to a steady state, which serves most models: a plain approach to one attracting root."""

import numpy as np

from sbml2circuit.solve.dynamics import Dynamics
from sbml2circuit.solve.integrator import doublings
from sbml2circuit.solve.newton import Root
from sbml2circuit.solve.watch import Watch

_RTOL = 1e-5
_LAST_TIME = 1e12


def shortcut(dynamics: Dynamics, start: np.ndarray, scale: np.ndarray) -> tuple[Root | None, np.ndarray]:
    """The root, unless anything about the approach calls for more care; and the peak of each state."""
    watch = Watch(dynamics, start, _RTOL, scale)
    for state in doublings(dynamics, start, _LAST_TIME, _RTOL, watch.atol):
        if not np.isfinite(state).all():
            break
        watch.peak = np.maximum(watch.peak, np.abs(state))
        root = watch.destination(state)
        # Near an unstable root, a small error can decide which way the trajectory goes.
        if watch.delicate:
            break
        if root:
            resolved = (watch.peak >= 1e-6 * scale)[watch.peak > 0].all()
            return root if resolved and (root.state >= 0).all() else None, watch.peak
    return None, watch.peak
