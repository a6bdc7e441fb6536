"""The test of algebraic decay: amounts that fall as a power of time, and so never quite come to rest."""

import numpy as np

from sbml2circuit.solve.newton import Reduced, without_extinct
from sbml2circuit.solve.rest import STILL, too_low_to_follow
from sbml2circuit.solve.trajectory import Trajectory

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


def limit_of_decay(trajectory: Trajectory) -> np.ndarray | None:
    """The limit by Aitken's extrapolation: a power law changes by a constant ratio from decade to decade."""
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
    reduced = Reduced(dynamics, limit, peak)
    dependent, missing = reduced.dependent, reduced.laws @ (last - limit)
    known[dependent] = np.abs(missing) <= (allowed + _ZERO * np.abs(limit - last))[dependent]
    limit[dependent] += np.where(limit[dependent] != 0, missing, 0.0)
    return limit if known.all() else None


def fading_from_sight(trajectory: Trajectory) -> np.ndarray:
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


def without_residue(trajectory: Trajectory) -> np.ndarray | None:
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
