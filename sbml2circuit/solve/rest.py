"""The test of rest, for a steady state that Newton's method cannot single out, such as a point of a continuum."""

import numpy as np

from sbml2circuit.solve.newton import SMALL, Reduced, without_extinct
from sbml2circuit.solve.outcome import Outcome
from sbml2circuit.solve.trajectory import Trajectory

# A state is still if it changes by less than this share in each of two decades.
STILL = 1e-6
# A time scale is over after this many of it.
_OUTLASTED = 1e3
# No process is waited for beyond this time, nor one that is slower than the fastest by this factor.
LONGEST_WAIT = 1e24
# Nor is the wait shorter than for a process with this rate.
_SLOW_RATE = 1e-6
# Production and loss that cancel to this share have nothing left but rounding.
_ROUNDING = 1e-14
# Once every time scale is over, they need only cancel to this many tolerances.
_IMBALANCE = 100
# A net rate is nothing if it would need this many times the time so far to move its state by one tolerance.
_NEVER = 1e9
# The errors of the steps may add up to this many tolerances.
_GLOBAL_ERROR = 1e3
# An amount within this many absolute tolerances of zero can no longer be followed.
_LOST = 10
# Any trace of it would come back, given this many e-foldings.
_REVIVAL = 100
# An amount below this share of its peak that halves in a decade is dying out.
_VANISHED = 1e-7


def has_outlasted_time_scales(trajectory: Trajectory) -> bool:
    """Whether even the slowest state has had time to respond. Until then, a plateau may be false."""
    rates = np.abs(trajectory.own_rates())
    slowest = rates[rates > rates.max() / LONGEST_WAIT].min(initial=_SLOW_RATE)
    time = trajectory.decades[-1].time
    return bool(time >= LONGEST_WAIT or time * slowest > _OUTLASTED)


def is_at_rest(trajectory: Trajectory, waited: bool) -> bool:
    """Nothing has moved for two decades of time, and no net rate is left. `waited`: more time would not help."""
    last = trajectory.last_decades(3)
    if len(last.times) < 3 or trajectory.change(last.states[:-1], last.states[1:]).max() >= STILL:
        return False
    allowed = _IMBALANCE * trajectory.tolerance.relative if waited else _ROUNDING
    return _is_balanced(trajectory, last.times[-1], last.states[-1], allowed)


def _is_balanced(trajectory: Trajectory, time: float, state: np.ndarray, allowed: float) -> bool:
    dynamics = trajectory.dynamics
    flux, of_state = dynamics.positions
    fluxes = np.asarray(dynamics.fluxes(time, state))
    size = np.abs(state) + SMALL * trajectory.peak
    # The terms that cancel inside a rate law count too.
    terms = np.bincount(flux, np.abs(dynamics.elasticities(time, state)) * size[of_state], len(fluxes))
    gross = abs(dynamics.stoichiometry).dot(np.abs(fluxes) + terms)
    nothing = trajectory.tolerance.relative * size / (_NEVER * time)
    return bool((np.abs(dynamics.stoichiometry.dot(fluxes)) <= allowed * gross + nothing).all())


def too_low_to_follow(trajectory: Trajectory, state: np.ndarray) -> np.ndarray:
    return (np.abs(state) < _LOST * trajectory.tolerance.absolute) & (trajectory.peak > 0)


def resting_state(trajectory: Trajectory) -> Outcome:
    """The state of a trajectory at rest, with what has died out at exactly zero, polished if it can be."""
    dynamics, time, peak, tolerance = trajectory.dynamics, trajectory.time, trajectory.peak, trajectory.tolerance
    earlier, state = trajectory.last_decades(2).states
    size = np.abs(state)
    lost = too_low_to_follow(trajectory, state)
    dying = (size < _VANISHED * peak) & (size < np.abs(earlier) / 2)
    # What is left within the error of a larger past is no result either, unless its own turnover holds it there.
    left_over = (size < tolerance.relative * peak) & (np.abs(dynamics.own_rates(time, state)) * time < 1)
    cleared = without_extinct(dynamics, state, lost | dying | left_over)
    gone = (lost | (cleared == 0)) & (peak > 0)
    if (revived := gone & (dynamics.own_rates(time, np.where(gone, 0.0, state)) * time > _REVIVAL)).any():
        name = dynamics.network.states[int(np.argmax(revived))]
        reason = f"{name} falls too low to follow, but would grow back from any trace."
        return Outcome("unresolved", reason=reason)
    state = cleared
    reduced = Reduced(dynamics, state, peak)
    if root := reduced.polish(state, _GLOBAL_ERROR * tolerance.relative):
        return Outcome("steady", root)
    fluxes = np.array(dynamics.fluxes(time, state), dtype=float)
    return Outcome("steady", reduced.root(state, fluxes, dynamics.elasticities(time, state)))
