"""The tests for a steady state that Newton's method cannot single out: rest, and decay as a power of time."""

import numpy as np

from sbml2circuit.solve.equations.newton import SMALL, Newton, without_extinct
from sbml2circuit.solve.integrate.trajectory import Integration
from sbml2circuit.solve.state import Outcome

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
# Enough for two estimates of the limit, and a third ratio to confirm that they shrink.
_DECADES = 5
# Each decade must bring less than this share of the change before it: a decay as t^(-1/20) or faster.
_SHRINKING = 0.89
# The way still to go must be below this share of a state's peak.
_REMAINING = 1e-2
# A limit is zero if it is below this share of the amount that is left.
_ZERO = 0.1
# Other limits must agree to `STILL` of their peak, and to this share of themselves.
_AGREEMENT = 1e-5
# A change of less than this many tolerances says nothing.
_NOISE = 30
# A power law falls by no more than this factor in a decade, and by the same factor within this one.
_STEEPEST, _SAME_FACTOR = 1e-3, 2
# It is about to be lost in the error within this many absolute tolerances of zero.
_NEAR_ZERO = 1e5
# What is below the tolerance and changes by less than this share in a decade is an error, caught in a pool.
_CAUGHT = 0.1
# Arithmetic is many times slower on the subnormal numbers that lie a little below this.
_UNDERFLOW = 1e-280


def has_outlasted_time_scales(trajectory: Integration) -> bool:
    """Whether even the slowest state has had time to respond. Until then, a plateau may be false."""
    rates = np.abs(trajectory.own_rates())
    slowest = rates[rates > rates.max() / LONGEST_WAIT].min(initial=_SLOW_RATE)
    time = trajectory.decades[-1].time
    return bool(time >= LONGEST_WAIT or time * slowest > _OUTLASTED)


def is_at_rest(trajectory: Integration, waited: bool) -> bool:
    """Nothing has moved for two decades of time, and no net rate is left. `waited`: more time would not help."""
    last = trajectory.last_decades(3)
    if len(last.times) < 3 or trajectory.change(last.states[:-1], last.states[1:]).max() >= STILL:
        return False
    allowed = _IMBALANCE * trajectory.tolerance.relative if waited else _ROUNDING
    return _is_balanced(trajectory, last.times[-1], last.states[-1], allowed)


def _is_balanced(trajectory: Integration, time: float, state: np.ndarray, allowed: float) -> bool:
    dynamics = trajectory.dynamics
    flux, of_state = dynamics.positions
    fluxes = np.asarray(dynamics.fluxes(time, state))
    size = np.abs(state) + SMALL * trajectory.peak
    # The terms that cancel inside a rate law count too.
    terms = np.bincount(flux, np.abs(dynamics.elasticities(time, state)) * size[of_state], len(fluxes))
    gross = abs(dynamics.stoichiometry).dot(np.abs(fluxes) + terms)
    nothing = trajectory.tolerance.relative * size / (_NEVER * time)
    return bool((np.abs(dynamics.stoichiometry.dot(fluxes)) <= allowed * gross + nothing).all())


def too_low_to_follow(trajectory: Integration, state: np.ndarray) -> np.ndarray:
    return (np.abs(state) < _LOST * trajectory.tolerance.absolute) & (trajectory.peak > 0)


def resting_state(trajectory: Integration) -> Outcome:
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
    reduced = Newton(dynamics, state, peak)
    if root := reduced.polish(state, _GLOBAL_ERROR * tolerance.relative):
        return Outcome("steady", root)
    fluxes = np.array(dynamics.fluxes(time, state), dtype=float)
    return Outcome("steady", reduced.root(state, fluxes, dynamics.elasticities(time, state)))


def limit_of_decay(trajectory: Integration) -> np.ndarray | None:
    """The limit by Aitken's extrapolation: a power law changes by a constant ratio from decade to decade.

    With the last change d and the ratio r of that to the one before, the limit is y + d r / (1 − r).
    Source: Aitken (1926), Proc. R. Soc. Edinburgh 46, 289.
    """
    states, peak, dynamics = trajectory.last_decades(_DECADES).states, trajectory.peak, trajectory.dynamics
    if len(states) < _DECADES:
        return None
    last, steps = states[-1], np.diff(states, axis=0)
    noise = _NOISE * trajectory.tolerance.at(last)
    moving = np.abs(steps[-1]) > noise
    ratios = np.where(moving, steps[1:] / steps[:-1], 0.0)
    if not (moving.any() and ((ratios[-2:] >= 0) & (ratios[-2:] < _SHRINKING)).all()):
        return None
    before, limit = states[-2:] + steps[-2:] * ratios[-2:] / (1 - ratios[-2:])
    vanishes = moving & (np.abs([before, limit]) < _ZERO * np.abs(states[-2:])).all(axis=0)
    # The estimates of a small limit that is not zero would hold still.
    vanishes &= (np.abs(limit) < ratios[-1] * np.abs(before)) | (np.abs(limit) < STILL * peak)
    if not (vanishes.any() and (np.abs(limit - last) <= _REMAINING * peak).all()):
        return None
    allowed = np.minimum(STILL * peak, _AGREEMENT * np.abs(limit)) + noise
    known = vanishes | ~moving | (np.abs(limit - before) <= allowed)
    limit = without_extinct(dynamics, limit, vanishes | (np.abs(last) < noise))
    if limit[vanishes].any():
        return None
    # Each conserved total gives one more limit, which the extrapolation need only bear out.
    reduced = Newton(dynamics, limit, peak)
    dependent, missing = reduced.dependent, reduced.laws @ (last - limit)
    known[dependent] = np.abs(missing) <= (allowed + _ZERO * np.abs(limit - last))[dependent]
    limit[dependent] += np.where(limit[dependent] != 0, missing, 0.0)
    return limit if known.all() else None


def fading_from_sight(trajectory: Integration) -> np.ndarray:
    """What a power law is taking below the tolerance. It still counts, as the integral of 1/t has no limit."""
    states = trajectory.last_decades(3).states
    if len(states) < 3:
        return np.zeros(trajectory.dynamics.size, dtype=bool)
    first, second = states[1:] / states[:-1]
    falling = (
        (second > _STEEPEST) & (second < _SHRINKING) & (first < _SAME_FACTOR * second) & (second < _SAME_FACTOR * first)
    )
    size = np.abs(states[-1]) / trajectory.tolerance.absolute
    return falling & (size > 1) & (size < _NEAR_ZERO)


def without_residue(trajectory: Integration) -> np.ndarray | None:
    """The state less what is left of amounts that are gone, if anything is.

    An error that is caught in a closed pool never decays, and given time would act as a real amount.
    """
    state, states = trajectory.state, trajectory.last_decades(2).states
    gone = too_low_to_follow(trajectory, state) & (trajectory.peak > _NEAR_ZERO * trajectory.tolerance.absolute)
    caught = len(states) > 1 and (gone & (np.abs(states[-1] - states[0]) < _CAUGHT * np.abs(state))).any()
    # The others that are gone may still be feeding the pool.
    residue = (gone & caught) | (np.abs(state) < _UNDERFLOW)
    cleared = without_extinct(trajectory.dynamics, state, residue) if state[residue].any() else state
    return cleared if (cleared != state).any() else None
