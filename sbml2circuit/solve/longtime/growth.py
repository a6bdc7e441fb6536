"""The tests of growth without limit. Each gives a mask of the states that grow."""

import numpy as np

from sbml2circuit.solve.integrate.trajectory import Integration
from sbml2circuit.solve.longtime.rest import LONGEST_WAIT, STILL

# How many powers of ten of time a trend is judged by.
DECADES = 4
# A state that grows changes by more than this share in each of them (or `STILL`, after the longest wait),
_MOVING = 1e-3
# and gains at least this share of what it gained in the one before. The logarithm of time just passes.
_UNSLOWED = 0.95
# Removal, as its rate times the time so far, has yet to act between these. Below, there is none to speak of.
_NO_REMOVAL, _ACTING = 1e-9, 0.1
# No model means an amount this many times its largest at the start, or this many units.
_RUNAWAY = 1e40
# When one has run away, those that have come this far are named with it.
_CARRIED_ALONG = 1e20
# An integrator that stops has met an explosion if a state has come this far,
_EXPLODED = 1e8
# and is rising as this power of time or faster.
_EXPLOSIVE_POWER = 10


def steady_growth(trajectory: Integration) -> np.ndarray:
    """Each decade of time adds as much as the one before, or more."""
    states = trajectory.last_decades(DECADES).states
    if len(states) < DECADES:
        return np.zeros(trajectory.dynamics.size, dtype=bool)
    gains = np.diff(np.abs(states), axis=0)
    least = STILL if trajectory.time >= LONGEST_WAIT else _MOVING
    moving = (trajectory.change(states[:-1], states[1:]) > least).all(axis=0)
    unslowed = (gains[0] > 0) & (gains[1:] > _UNSLOWED * gains[:-1]).all(axis=0)
    # Growth from zero looks the same until whatever removes the species has had time to act.
    removal = np.abs(trajectory.own_rates()) * trajectory.decades[-1].time
    # The part of a decade since the last must bear the trend out.
    since = np.log10(trajectory.time / trajectory.decades[-1].time)
    kept = np.abs(trajectory.state) - np.abs(states[-1]) >= since * gains[-1] / 2
    return moving & unslowed & kept & ((removal < _NO_REMOVAL) | (removal > _ACTING))


def runaway(trajectory: Integration) -> np.ndarray:
    """A state has passed any size that the model could mean."""
    unit = _unit(trajectory)
    return (np.abs(trajectory.state) > _CARRIED_ALONG * unit) & (trajectory.peak.max() > _RUNAWAY * unit)


def explosion(trajectory: Integration) -> np.ndarray:
    """Where the integration ends, a state is already huge and still rising steeply."""
    time, state = trajectory.time, trajectory.state
    rising = state * trajectory.dynamics.rates_of_change(time, state) * time > _EXPLOSIVE_POWER * state**2
    return rising & (np.abs(state) > _EXPLODED * _unit(trajectory))


def exponential_growth(trajectory: Integration) -> np.ndarray:
    """A state's rate is a fixed, positive multiple of itself, so nothing can ever slow it."""
    dynamics, growing = trajectory.dynamics, np.zeros(trajectory.dynamics.size, dtype=bool)
    flux, of_state = dynamics.positions
    proportional = dynamics.affine & (np.array(dynamics.fluxes(trajectory.time, np.zeros(dynamics.size))) == 0)
    for i in np.flatnonzero((trajectory.own_rates() > 0) & (trajectory.state != 0)).tolist():
        own = [j for j, column in enumerate(dynamics.columns) if i in column]
        growing[i] = proportional[own].all() and (of_state[np.isin(flux, own)] == i).all()
    return growing


def _unit(trajectory: Integration) -> float:
    return max(float(trajectory.first_peak.max()), 1.0)
