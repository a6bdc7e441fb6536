"""What a model does in the long run, as instants to take means over."""

from itertools import pairwise

import numpy as np

from sbml2circuit.network.network import Network
from sbml2circuit.network.samples import Samples, one_instant
from sbml2circuit.solve.budget import check_effort
from sbml2circuit.solve.flow import steady_flow
from sbml2circuit.solve.recurrence import section_of
from sbml2circuit.solve.state import SteadyState
from sbml2circuit.solve.steady import quietly
from sbml2circuit.solve.stretch import Stretch
from sbml2circuit.solve.trail import Trail

# An irregular mean is judged by its spread over this many parts of the time.
_BATCHES = 10
# The parts are whole turns if each can have this many.
_FEWEST_TURNS = 3
# Four standard errors are then within 1%.
_STANDARD_ERROR = 2.5e-3
# A state whose mean rises or falls through every part is still on its way, or piles up.
_DRIFT = 1e-6
# A net rate that is this small beside its swings has no sign to speak of, and is judged against them.
_CANCELLED = 1e-2


def long_run(network: Network, state: SteadyState, effort: float = 1.0) -> Samples | None:
    """`state` is the network's own. None where the rates have no long-run mean, or none that can be vouched for.

    `effort` multiplies the work that is allowed for the limit of the rates where something piles up.
    """
    check_effort(effort)
    if state.status == "steady":
        return one_instant("steady", state.values)
    seen = state._seen
    with quietly():
        if state.status == "unbounded" and not isinstance(seen, Stretch):
            values = steady_flow(network, state.growing, seen, effort)
            return one_instant("steady-flow", values) if values else None
        if isinstance(seen, Stretch):
            return seen.samples(network, "oscillation", state.period)
        stretch = _irregular(network, seen) if seen else None
        return stretch.samples(network, "oscillation", None) if stretch else None


def _irregular(network: Network, trail: Trail) -> Stretch | None:
    """The trail by the trapezoid rule, if its mean rates have converged."""
    if len(set(cuts := _cuts(trail))) <= _BATCHES:
        return None
    times = trail.times[cuts[0] : cuts[-1] + 1]
    stretch = _trapezoids(network, trail, cuts[0], cuts[-1])
    parts, weights = [_trapezoids(network, trail, *ends) for ends in pairwise(cuts)], stretch.weights
    rates = stretch.rates(network)
    means = np.array([part.rates(network) @ part.weights / part.weights.sum() for part in parts])
    mean, gross = rates @ weights / weights.sum(), np.abs(rates) @ weights / weights.sum()
    # Leaving out every other step shows the error of the rule itself.
    coarse = np.trapezoid(rates[:, ::2], times[::2]) / (times[::2][-1] - times[0])
    error = means.std(axis=0, ddof=1) / np.sqrt(_BATCHES) + np.abs(coarse - mean) / 3
    if not (error <= _STANDARD_ERROR * np.maximum(np.abs(mean), _CANCELLED * gross)).all():
        return None
    used = network.ingredients(network.reactions)
    levels = np.array([part.table @ part.weights / part.weights.sum() for part in parts])
    levels = np.hstack([means, levels[:, [key in used for key in network.states]]])
    steps = np.diff(levels, axis=0)
    drifting = ((steps > 0).all(axis=0) | (steps < 0).all(axis=0)) & (np.ptp(levels, axis=0) > _DRIFT * abs(levels[-1]))
    return None if drifting.any() else stretch


def _cuts(trail: Trail) -> list[int]:
    """The steps that bound nearly equal parts of the time: on a section, as part of a turn would add scatter."""
    steps = np.arange(len(trail.times))
    section = section_of(trail.states, _DRIFT * np.abs(trail.states).max(axis=0) + np.finfo(float).tiny)
    if section and len(section.crossings) > _FEWEST_TURNS * _BATCHES:
        steps = section.crossings
    times = trail.times[steps]
    return steps[np.searchsorted(times, np.linspace(times[0], times[-1], _BATCHES + 1))].tolist()


def _trapezoids(network: Network, trail: Trail, first: int, last: int) -> Stretch:
    steps = slice(first, last + 1)
    return Stretch(network.states, trail.states[steps].T, np.convolve(np.diff(trail.times[steps]), [0.5, 0.5]))
