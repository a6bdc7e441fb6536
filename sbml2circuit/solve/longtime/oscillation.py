"""The tests of oscillation: a trajectory that repeats, and one that keeps swinging without repeating."""

import logging
from dataclasses import replace

import numpy as np

from sbml2circuit.solve.equations.dynamics import DENSE_STATES
from sbml2circuit.solve.equations.newton import Newton, Root
from sbml2circuit.solve.integrate.stall import is_beyond_precision
from sbml2circuit.solve.integrate.trajectory import Integration, Trail
from sbml2circuit.solve.longtime.orbit import Repels, find_orbit
from sbml2circuit.solve.longtime.recurrence import Recurrence, find_recurrence, swinging
from sbml2circuit.solve.state import Outcome

_log = logging.getLogger(__name__)

# Three periods take at least this many steps.
FEWEST_STEPS = 600
# The errors of the steps may add up to this many tolerances.
_NOISE = 1e3
# A trajectory repeats if each state comes back to within this share of its swing.
_REPEATS = 1e-3
# Within this share, shooting is tried early, and the trajectory is periodic only if it finds an attracting orbit.
_NEARLY_REPEATS = 0.02
# That looks at this share of the steps. Repetition itself is judged by the last two thirds of them.
_EARLY_PART = 3 / 4
# Early shots end when only this share of the work for shooting is left, or after this many misses.
_EARLY_SHOTS, _MOST_MISSES = 0.7, 3
# Removal matters if in a period it takes this share of a state's range.
_REMOVAL = 1e-2
# Within this share, no damping could be told from the error of the integration.
_REPEATS_EXACTLY = 1e-6
# A damping ratio above this is no rounding, however exactly the trajectory seems to repeat.
_CLEAR_DAMPING = 1e-10
# A swing within this share of each state's peak is near enough to linear to be judged by the Jacobian at its mean.
_SMALL_SWING = 0.3
# An irregular swing is sustained if its later half keeps this share of the range of its earlier half.
_SUSTAINED = 0.9
# Its trend is judged over this many parts.
_PARTS = 4
# The root that an oscillation goes round may be far from its mean.
_CENTRE_REACH, _CENTRE_ITERATIONS = 1e3, 40


class PeriodicityTest:
    def __init__(self) -> None:
        # A trajectory that has passed one unstable orbit may be chaotic, and will pass others.
        self._met_repeller = False
        self._misses = 0

    def outcome(self, trajectory: Integration) -> Outcome | None:
        """Three crossings of a section coincide, and shooting does not show that the orbit repels."""
        tolerance, trail = trajectory.tolerance, trajectory.latest(_EARLY_PART)
        later = replace(trail, times=trail.times[len(trail.times) // 3 :], states=trail.states[len(trail.times) // 3 :])
        noise = _NOISE * tolerance.at(np.abs(later.states).max(axis=0))
        if not swinging(trail.states, noise).any():
            return None
        recurrence = find_recurrence(later.times, later.states, noise, _REPEATS)
        repeats = recurrence is not None
        shooting = trajectory.budget.for_shooting
        may_try = shooting.left > _EARLY_SHOTS * shooting.total and self._misses < _MOST_MISSES
        if not repeats and may_try:
            recurrence = find_recurrence(trail.times, trail.states, noise, _NEARLY_REPEATS)
        if recurrence is None or is_beyond_precision(trajectory):
            return None
        root = _centre(trajectory, later)
        # Round an attracting root it may be a slowly damped spiral, unless shooting shows otherwise.
        if root:
            may_be_damped = root.attracts and (recurrence.mismatch > _REPEATS_EXACTLY or root.damping > _CLEAR_DAMPING)
        else:
            may_be_damped = _is_ringing(trajectory, later, noise)
        needs_orbit = may_be_damped or not repeats or self._met_repeller or _climb_will_end(trajectory, recurrence)
        if (needs_orbit and not may_try) or (may_be_damped and not repeats):
            return None
        try:
            orbit = find_orbit(trajectory.dynamics, recurrence, tolerance.scale, trajectory.peak, shooting)
        except Repels:
            _log.debug("The orbit of period %.6g repels", recurrence.period)
            self._met_repeller = True
            return None
        finally:
            shooting.forgo_extension()
        _log.debug("Shooting from t = %.3g %s", trajectory.time, "found the orbit" if orbit else "did not converge")
        if needs_orbit and not orbit:
            self._misses += 1
            return None
        unstable = _fixed_point(trajectory, root)
        if orbit:
            return Outcome("oscillating", unstable, orbit.period, np.flatnonzero(orbit.climbing), seen=orbit.stretch)
        # Only an orbit shows that a climb goes on. It may be the slow emptying of a store.
        return Outcome("oscillating", unstable, recurrence.period)


def _climb_will_end(trajectory: Integration, recurrence: Recurrence) -> bool:
    """A state that is removed in proportion to itself is only drifting to a new level."""
    removed = -trajectory.own_rates() * np.abs(trajectory.state) * recurrence.period
    return bool((recurrence.climbing & (removed > _REMOVAL * (recurrence.high - recurrence.low))).any())


def irregular(trajectory: Integration) -> Outcome | None:
    """When the work is spent, a state still swings as widely as before, and not round an attracting root."""
    if len(trajectory.times) <= FEWEST_STEPS or is_beyond_precision(trajectory):
        return None
    trail = trajectory.latest(1 / 2)
    noise = _NOISE * trajectory.tolerance.at(np.abs(trail.states).max(axis=0))
    early, late = np.array_split(trail.states, 2)
    if not (len(late) and (swinging(late, noise) & (np.ptp(late, axis=0) > _SUSTAINED * np.ptp(early, axis=0))).any()):
        return None
    root = _centre(trajectory, trail)
    if root.attracts if root else _is_dying_down(trail, noise) or _is_ringing(trajectory, trail, noise):
        return None
    return Outcome("oscillating", _fixed_point(trajectory, root))


def _is_dying_down(trail: Trail, noise: np.ndarray) -> bool:
    """Without an unstable root to keep it going, a swing that narrows from each part to the next may be damped."""
    ranges = np.array([np.ptp(part, axis=0) for part in np.array_split(trail.states, _PARTS)])
    return bool((np.diff(ranges, axis=0) < -noise)[:, swinging(trail.states, noise)].all())


def _is_ringing(trajectory: Integration, trail: Trail, noise: np.ndarray) -> bool:
    """A small swing where every mode that turns is damped. A slow drift can hide the root that it dies down to."""
    dynamics, swings = trajectory.dynamics, swinging(trail.states, noise)
    if dynamics.size > DENSE_STATES or (np.ptp(trail.states, axis=0) > _SMALL_SWING * trail.peak)[swings].any():
        return False
    modes = np.linalg.eigvals(dynamics.jacobian(dynamics.elasticities(dynamics.start_time, trail.mean())))
    turning = modes[np.abs(modes.imag) > np.abs(modes.real)]
    return bool(turning.size and (turning.real < -_CLEAR_DAMPING * np.abs(turning)).all())


def _centre(trajectory: Integration, trail: Trail) -> Root | None:
    """The root that the swing goes round, leaving out end products."""
    dynamics, mean = trajectory.dynamics, trail.mean()
    reduced = Newton(dynamics, mean, trajectory.peak, dynamics.free_end_products())
    root = reduced.polish(mean, _CENTRE_REACH, _CENTRE_ITERATIONS)
    return root if root and (root.state[trail.states.min(axis=0) >= 0] >= 0).all() else None


def _fixed_point(trajectory: Integration, centre: Root | None) -> Root | None:
    return None if not centre or centre.attracts or trajectory.dynamics.free_end_products().any() else centre
