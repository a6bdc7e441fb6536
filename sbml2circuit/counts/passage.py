"""Mean first-passage times.

Each arrival is sent back to the start, and the time is then one over the flux of arrivals. That is one more
stationary distribution, so a time of 1e30 keeps its digits.
"""

import math

import numpy as np

from sbml2circuit.counts.dissection import stationary
from sbml2circuit.counts.jumps import Jumps
from sbml2circuit.counts.lattice import Lattice, explore, raised
from sbml2circuit.counts.stationary import Stationary

_CONVERGED = 1e-7


def from_the_long_run(found: Stationary, position: int, start: int, end: int) -> float:
    """From the stationary states with `start` of a species, until it has `end` or goes beyond."""
    weights = found.probabilities * (found.lattice.counts[:, position] == start)
    return _mean_time(found.lattice, weights / weights.sum(), found.lattice.counts[found.anchors], position, end)


def from_the_start(jumps: Jumps, found: Stationary, position: int, end: int, most: int) -> float:
    """The stationary tails say nothing of the way there, so the ceilings rise until the time stops changing."""
    lattice, centres, before = found.lattice, found.lattice.counts[found.anchors], math.nan
    while True:
        time = _mean_time(lattice, np.eye(1, lattice.size)[0], centres, position, end)
        if not (cut := lattice.overflows(jumps).sum(axis=1) > 0).any() or math.isclose(
            time, before, rel_tol=_CONVERGED
        ):
            return time
        lattice, before = explore(jumps, raised(lattice.ceilings, cut), most), time


def _mean_time(lattice: Lattice, weights: np.ndarray, centres: np.ndarray, position: int, end: int) -> float:
    counts, first = lattice.counts[:, position], np.flatnonzero(weights)
    arrived = counts >= end if end > counts[first[0]] else counts <= end
    goal = int((~arrived).sum())
    number = np.where(arrived, goal, np.cumsum(~arrived) - 1)
    source, target, rate = lattice.edges()
    live = ~arrived[source]
    source = np.append(number[source[live]], np.full(len(first), goal))
    target, rate = np.append(number[target[live]], number[first]), np.append(rate[live], weights[first])
    anchors = [goal, *number[lattice.nearest(centres)].tolist()]
    probabilities = stationary(lattice.counts[~arrived], source, target, rate, anchors, goal)
    return float(probabilities[:goal].sum() / probabilities[goal]) if probabilities[goal] else math.inf
