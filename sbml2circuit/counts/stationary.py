"""The stationary distribution, on a lattice wide enough to hold it, and mean first-passage times.

Each arrival is sent back to the start, and the time is then one over the flux of arrivals. That is one more
stationary distribution, so a time of 1e30 keeps its digits.
"""

import logging
import math
from dataclasses import dataclass

import numpy as np

from sbml2circuit.counts.dissection import stationary
from sbml2circuit.counts.jumps import Jumps
from sbml2circuit.counts.lattice import OUTSIDE, Lattice, explore, raised, roomy
from sbml2circuit.errors import PremiseError
from sbml2circuit.solve.search import search_states
from sbml2circuit.solve.starmesh import closed_classes
from sbml2circuit.solve.steady import settled_state

_log = logging.getLogger(__name__)

_SEARCH_STARTS = 60
# Probability that still rises at this many times the largest steady count will never fall.
_RUNAWAY = 12
# Opposite fluxes that differ by less than this share are equal, but for rounding.
_BALANCED = 1e-11
# Near the cut, blocked jumps distort the probabilities, so a count must be this much likelier than all that is lost.
CLEAR_OF_THE_CUT = 1e3
# Below this, floats begin to lose their digits.
_LEAST = 1e-290
_CONVERGED = 1e-7


@dataclass(frozen=True)
class Stationary:
    lattice: Lattice
    probabilities: np.ndarray
    lost: float
    # The states nearest to the deterministic steady states.
    anchors: list[int]

    def marginal(self, position: int) -> np.ndarray:
        return np.bincount(self.lattice.counts[:, position], self.probabilities)

    def peaks(self, position: int) -> list[int]:
        """Without the ripples that blocked jumps make near the cut."""
        marginal, highest = self.marginal(position), self.lattice.counts[self.anchors, position].max(initial=0)
        return [
            n
            for n in peaks_of(marginal)
            if n <= roomy(highest) // 2 + highest // 2 or marginal[n] > CLEAR_OF_THE_CUT * self.lost
        ]


def solve(jumps: Jumps, tolerance: float, most: int) -> Stationary:
    centres, thresholds = _steady_counts(jumps)
    # A second peak can lie beyond a valley of any depth, so the lattice starts wide enough for every steady state.
    ceilings = first = roomy(np.max([jumps.start, *centres, *thresholds], axis=0))
    while True:
        lattice = explore(jumps, ceilings, most)
        _log.info("Solving the master equation on %d states", lattice.size)
        anchors = lattice.nearest(centres)
        overflows = lattice.overflows(jumps)
        probabilities, escaped = _settled(lattice, overflows, anchors)
        probabilities[probabilities < _LEAST] = 0
        tails, short = np.zeros(len(ceilings)), escaped > tolerance
        for i in np.flatnonzero(overflows @ probabilities):
            marginal = np.bincount(lattice.counts[:, i], probabilities)
            tails[i] = _tail(marginal, 2 * max(abs(jump.change[i]) for jump in jumps.all))
            # Against the highest steady state, so that a rare state of a switch is whole too.
            short[i] |= tails[i] > tolerance * (marginal[lattice.counts[anchors, i].max(initial=0) :].sum() or 1)
        if not short.any():
            return Stationary(lattice, probabilities, float(tails.sum() + escaped.sum()), anchors)
        if (runaway := np.isinf(tails) & (ceilings > _RUNAWAY * first)).any():
            raise PremiseError(
                f"There is no stationary distribution: sooner or later {jumps.species[np.argmax(runaway)]} runs away "
                "to ever larger counts. Ask for the moments in time instead."
            )
        ceilings = raised(ceilings, short)


def _steady_counts(jumps: Jumps) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The deterministic steady states that attract, and those that repel."""
    if (state := settled_state(jumps.network)).status == "unbounded" and not _takes_what_is_not_there(jumps):
        raise PremiseError(
            f"There is no stationary distribution. {state.reason} Hold what piles up, by making it a boundary "
            "species, or ask for the moments in time."
        )
    found: tuple[list[np.ndarray], list[np.ndarray]] = [], []
    for state in search_states(jumps.network, _SEARCH_STARTS, 0):
        found[state.stable is False].append(np.clip([state[name] * jumps.scale for name in jumps.species], 0, 1e15))
    return found


def _takes_what_is_not_there(jumps: Jumps) -> bool:
    """Such a law drives the equations below zero, where the counts stop."""
    emptied = np.maximum(jumps.start, 1) * (1 - np.eye(len(jumps.start)))
    with np.errstate(all="ignore"):
        return any(((jumps.values(emptied).of(jump.rate) > 0) & (jump.change < 0)).any() for jump in jumps.all)


def _settled(lattice: Lattice, overflows: np.ndarray, anchors: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """The probabilities with the jumps past a ceiling blocked, and what escapes past each ceiling on the way."""
    (source, target, rate), size = lattice.edges(), lattice.size
    escaped = np.zeros(len(overflows))
    if len(rate):
        _, closed, label = closed_classes(source, target, rate, size)
        # Where several traps compete, blocking a jump on the way would change which of them wins.
        label, several = label[:size], closed.sum() > 1
        # A class that lies wholly against the ceilings is a trap only because they are there.
        closed &= np.bincount(label, ~overflows.any(axis=0), len(closed)) > 0
        species, states = np.nonzero(overflows * ~closed[label] * several)
        if len(states):
            source, target = np.append(source, states), np.append(target, size + species)
            outside = list(range(size, size + len(overflows)))
            whole = stationary(
                lattice.counts, source, target, np.append(rate, overflows[species, states]), anchors + outside, 0
            )
            return whole[:size], whole[size:]
    return stationary(lattice.counts, source, target, rate, anchors, 0), escaped


def _tail(marginal: np.ndarray, window: int) -> float:
    """The probability beyond the last count, if it goes on falling as it does over the last two windows."""
    last, before = marginal[-window:].sum(), marginal[-2 * window : -window].sum()
    return float(last * (last / (before - last))) if last < before else math.inf if last else 0.0


def peaks_of(marginal: np.ndarray) -> list[int]:
    """The counts that are more likely than their neighbours, among those that can occur. Of a tie, the first."""
    support = np.flatnonzero(marginal > 1e10 * _LEAST)
    levels = marginal[support]
    rises = np.append(True, levels[1:] > levels[:-1] * (1 + _BALANCED))
    return support[rises & ~np.append(rises[1:], False)].tolist()


def jump_dissipation(jumps: Jumps, found: Stationary) -> float | None:
    """Schnakenberg's Σ (J⁺ − J⁻) ln(J⁺/J⁻) over pairs of states. None if a jump that occurs has no true reverse."""
    lattice, total = found.lattice, 0.0
    fluxes = lattice.rates * found.probabilities
    if np.delete(fluxes, [i for pair in jumps.pairs for i in pair], axis=0).any():
        return None
    for forward, backward in jumps.pairs:
        inside = lattice.targets[forward] != OUTSIDE
        there, back = fluxes[forward, inside], fluxes[backward, lattice.targets[forward, inside]]
        driven = (there > 0) & (back > 0) & (np.abs(there - back) > _BALANCED * there)
        total += float((there - back)[driven] @ (np.log(there[driven]) - np.log(back[driven])))
    return total


def from_the_long_run(found: Stationary, position: int, start: int, end: int) -> float:
    """From the stationary states with `start` of a species, until it has `end` or goes beyond."""
    weights = found.probabilities * (found.lattice.counts[:, position] == start)
    return _mean_time(found.lattice, weights / weights.sum(), found.lattice.counts[found.anchors], position, end)


def from_the_start(jumps: Jumps, found: Stationary, position: int, end: int, most: int) -> float:
    """The stationary tails say nothing of the way there, so the ceilings rise until the time stops changing."""
    lattice, centres, before = found.lattice, found.lattice.counts[found.anchors], math.nan
    while True:
        time = _mean_time(lattice, np.eye(1, lattice.size)[0], centres, position, end)
        cut = lattice.overflows(jumps).sum(axis=1) > 0
        if not cut.any() or math.isclose(time, before, rel_tol=_CONVERGED):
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
