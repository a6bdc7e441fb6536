"""Steps that something other than their accuracy keeps short, and what is tried about them."""

import logging
from dataclasses import replace

import numpy as np

from sbml2circuit.solve.integrate.trajectory import Integration

_log = logging.getLogger(__name__)

# How many of the latest steps are judged.
_WINDOW = 150
# That many steps that accuracy limits move some state by far more than this share of itself.
_LEAST_MOVE = 5e-4
# Steps that multiply the time by this in a window are getting on, however little moves.
_GETTING_ON = 2
# Steps that add less than this share to it are closing on a singularity, however much moves.
_FROZEN = 1e-12
# After this many of the fastest time scale, the matrix I - hJ of a long step has lost its I to rounding.
_PRECISION = 1e15
# Steps that keep running into that limit are on average this many times shorter.
_LONGEST_OVER_MEAN = 10
# A decade is laborious if it takes more than this many steps, and this many times those of the one before.
_LABORIOUS, _SLOWDOWN = 300, 1.5
# Each integrator has troubles of its own, so the other takes over.
_OTHER_METHOD = {"LSODA": "RODAS", "RODAS": "LSODA", "BDF": "BDF"}
# If both stall, the rate laws themselves are noisy, and this tolerance is tried.
LOOSE_RTOL = 1e-6
# So it is for this last share of the budget, in which it gets about twice as far.
_RESERVE = 0.6
# The integration ends after this many setbacks in which time has not grown by this factor.
_MOST_SETBACKS, _RECOVERED = 5, 1.1


def is_stalled(trajectory: Integration) -> bool:
    times = trajectory.times
    if len(times) <= _WINDOW or times[-1] > _GETTING_ON * times[-_WINDOW]:
        return False
    moved = np.ptp(trajectory.states[-_WINDOW:], axis=0) / trajectory.tolerance.at(trajectory.state)
    return (
        bool(moved.max() * trajectory.tolerance.relative < _LEAST_MOVE)
        or times[-1] - times[-_WINDOW] <= _FROZEN * times[-1]
    )


def is_laborious(trajectory: Integration) -> bool:
    """Late decades take fewer and fewer steps, until rounding sets in."""
    steps = len(trajectory.times) - trajectory.decades[-1].step if trajectory.decades else 0
    return steps > max(_LABORIOUS, _SLOWDOWN * trajectory.steps_in_last_decade())


def is_beyond_precision(trajectory: Integration) -> bool:
    return trajectory.time * trajectory.fastest_rate() > _PRECISION


class Recovery:
    """Keeps a trajectory going through stalls and failures."""

    def __init__(self, trajectory: Integration) -> None:
        self._trajectory = trajectory
        self._setbacks, self._since = 0, 0.0
        self._begun, self._next_window = 0, _WINDOW

    def trouble(self) -> str:
        """What has gone wrong since this was last asked, if anything."""
        trajectory = self._trajectory
        if trajectory.failure or len(trajectory.times) < self._next_window:
            return trajectory.failure
        self._next_window = max(len(trajectory.times) + _WINDOW, int(_RECOVERED * len(trajectory.times)))
        return "its steps have stalled" if is_stalled(trajectory) else ""

    def recover(self, trouble: str) -> bool:
        """Start another integrator. False if that has been tried too often."""
        trajectory = self._trajectory
        _log.debug("%s stops at t = %.6g: %s", trajectory.method, trajectory.time, trouble)
        if trajectory.time > _RECOVERED * self._since:
            self._setbacks, self._since = 0, trajectory.time
        self._setbacks += 1
        if self._setbacks > _MOST_SETBACKS * trajectory.budget.effort:
            trajectory.failure = trouble
            return False
        if trajectory.method != "LSODA" and not trajectory.failure:
            trajectory.tolerance = replace(trajectory.tolerance, relative=LOOSE_RTOL)
        trajectory.sum_exactly()
        self._restart(_OTHER_METHOD[trajectory.method])
        return True

    def choose_method(self) -> None:
        """Steps of RODAS cost more, so it runs only for a window at a time, until LSODA lacks the precision."""
        trajectory = self._trajectory
        if trajectory.budget.left < _RESERVE * trajectory.budget.total and trajectory.tolerance.relative < LOOSE_RTOL:
            _log.debug("Going on at the loose tolerance from t = %.3g, to get further", trajectory.time)
            trajectory.tolerance = replace(trajectory.tolerance, relative=LOOSE_RTOL)
            self._restart(trajectory.method)
        elif trajectory.method == "RODAS":
            if len(trajectory.times) > self._begun + 2 * _WINDOW and not is_beyond_precision(trajectory):
                self._restart("LSODA")
        elif trajectory.method == "LSODA" and is_laborious(trajectory) and self._is_late():
            _log.debug("LSODA labours at t = %.3g", trajectory.time)
            self._restart("RODAS")

    def _is_late(self) -> bool:
        """Whether the steps themselves are so long that LSODA's matrix has lost its I."""
        times = self._trajectory.times
        step = (times[-1] - times[-_LABORIOUS]) / _LABORIOUS
        return step * self._trajectory.fastest_rate() > _PRECISION / _LONGEST_OVER_MEAN

    def _restart(self, method: str) -> None:
        self._trajectory.restart(method)
        # A new integrator needs some steps to find its stride.
        self._begun = len(self._trajectory.times)
        self._next_window = self._begun + _WINDOW + _WINDOW // 2
