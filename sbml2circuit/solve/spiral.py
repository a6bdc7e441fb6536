"""The test of a damped spiral: a swing that narrows just as the attracting root inside it says that it should.

Arrival needs the nonlinear terms to be small beside the damping, which a weakly damped spiral takes thousands of turns
to achieve. But most of them cancel over a turn, and the narrowing shows what is left. That shrinks with the swing.
"""

import logging
from itertools import pairwise

import numpy as np
from scipy.linalg import eig

from sbml2circuit.solve.dynamics import Dynamics
from sbml2circuit.solve.newton import SMALL, Reduced, Root
from sbml2circuit.solve.outcome import Outcome
from sbml2circuit.solve.recurrence import swinging
from sbml2circuit.solve.trail import Trail
from sbml2circuit.solve.trajectory import Trajectory

_log = logging.getLogger(__name__)

# A swing of fewer tolerances than this may be the error of the steps.
_NOISE = 1e3
# The later half of the steps is cut into this many parts of equal time, each of at least this many turns.
_PARTS, _FEWEST_TURNS = 4, 3
# In the last, no state may be further from the root than this share of its value.
_NEAR = 0.25
# From each part to the next, the rate of narrowing must be the root's to within this share,
_SAME_RATE = 0.2
# and must bring at least this share, so that it is not lost in the error.
_LEAST_NARROWING = 0.05
# Further in, the damping is averaged over these phases of a turn, at these shares of the present swing.
_PHASES, _RADII = np.exp(2j * np.pi * np.arange(12) / 12), 1.3 ** -np.arange(2.0, 30.0)
# An end product piles up if its net rate is this share of all that feeds and drains it.
_PILING = 1e-6
# Its growth is then carried on to these multiples of the time so far.
_AHEAD = 10.0 ** np.arange(4)


def spiralling_in(trajectory: Trajectory) -> Outcome | None:
    """End products affect nothing, so the root is that of the other states. They may pile up at it."""
    dynamics, trail = trajectory.dynamics, trajectory.latest(1 / 2)
    if not swinging(trail.states, _NOISE * trajectory.tolerance.at(trajectory.state)).any():
        return None
    ends = dynamics.free_end_products()
    mean = trail.mean()
    root = Reduced(dynamics, mean, trajectory.peak, ends).polish(mean, _NEAR)
    if not (root and root.attracts and root.eigenvalues.size and _narrows(trail, root, ~ends)):
        return None
    if not _is_damped_all_the_way(dynamics, root, trajectory.state, ~ends):
        return None
    extremes = trail.states[np.concatenate([trail.states.argmin(axis=0), trail.states.argmax(axis=0)])]
    if any(dynamics.switches(state) != dynamics.switches(root.state) for state in extremes):
        return None
    _log.debug("Spiralling into an attracting root by t = %.3g", trajectory.time)
    return _with_end_products(trajectory, root, ends) if ends.any() else Outcome("steady", root)


def _narrows(trail: Trail, root: Root, judged: np.ndarray) -> bool:
    slowest = root.eigenvalues[np.argmax(root.eigenvalues.real)]
    width = (trail.times[-1] - trail.times[0]) / _PARTS
    expected = slowest.real * width
    if abs(slowest.imag) * width < 2 * np.pi * _FEWEST_TURNS or expected > -_LEAST_NARROWING:
        return False
    size = np.abs(root.state) + SMALL * trail.peak + np.finfo(float).tiny
    offsets = ((trail.states - root.state) / size)[:, judged]
    cuts = np.searchsorted(trail.times, trail.times[0] + width * np.arange(_PARTS + 1))
    if (np.diff(cuts) == 0).any() or np.abs(offsets[cuts[-2] :]).max() > _NEAR:
        return False
    swings = [np.ptp(offsets[first:last], axis=0).max() for first, last in pairwise(cuts)]
    return bool((np.abs(np.diff(np.log(swings)) / expected - 1) < _SAME_RATE).all())


def _is_damped_all_the_way(dynamics: Dynamics, root: Root, state: np.ndarray, judged: np.ndarray) -> bool:
    """A small orbit could lie between the swing and the root. The method of averaging looks for one at each radius."""
    time = dynamics.start_time
    values, left, right = eig(dynamics.jacobian(dynamics.elasticities(time, root.state)), left=True)
    i = np.argmin(np.abs(values - root.eigenvalues[np.argmax(root.eigenvalues.real)]))
    mode, coordinate = right[:, i] * judged, left[:, i].conj() * judged / np.vdot(left[:, i], right[:, i])
    for radius in abs(coordinate @ (state - root.state)) * _RADII:
        points = root.state + 2 * radius * np.outer(_PHASES, mode).real
        rates = np.array([dynamics.rates_of_change(time, point) for point in points])
        if not np.mean(rates @ coordinate / _PHASES).real / radius < values[i].real / 2:
            return False
    return True


def _with_end_products(trajectory: Trajectory, root: Root, ends: np.ndarray) -> Outcome | None:
    """If none piles up, where each stops depends on the rest of the way, which must then be followed."""
    dynamics, times = trajectory.dynamics, trajectory.time * _AHEAD
    flux, of_state = dynamics.positions
    terms = np.abs(dynamics.elasticities(dynamics.start_time, root.state) * root.state[of_state])
    gross = abs(dynamics.stoichiometry).dot(np.abs(root.fluxes) + np.bincount(flux, terms, len(root.fluxes)))
    net = dynamics.stoichiometry.dot(root.fluxes)
    if not (piling := ends & (np.abs(net) > _PILING * gross)).any():
        return None
    states = np.where(ends, trajectory.state, root.state) + np.outer(times - times[0], net * piling)
    seen = Trail(times, states, np.maximum(trajectory.peak, np.abs(states[-1])), trajectory.tolerance.scale)
    return Outcome("unbounded", growing=np.flatnonzero(piling), seen=seen)
