"""The states that can be reached, up to a largest count for each species."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sbml2circuit.counts.jumps import Jumps
from sbml2circuit.errors import LimitError
from sbml2circuit.wording import listing

# Each round of the search tries about this many states for each jump, so a long chain takes few rounds.
_STATES_A_ROUND = 2048
OUTSIDE = -1


@dataclass(frozen=True)
class Lattice:
    """The first state is the start. `rates` and `targets` have one row for each jump."""

    counts: np.ndarray
    ceilings: np.ndarray
    rates: np.ndarray
    # OUTSIDE where the jump would pass a ceiling, or cannot happen.
    targets: np.ndarray
    # The steps that have a rate in some state with too few molecules for them.
    blocked: list[str]

    @property
    def size(self) -> int:
        return len(self.counts)

    def edges(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The source, target and rate of each jump between two of the states."""
        inside = (self.targets != OUTSIDE) & (self.targets != np.arange(self.size))
        return np.nonzero(inside)[1], self.targets[inside], self.rates[inside]

    def nearest(self, points: Iterable[np.ndarray]) -> list[int]:
        return [int(np.argmin(np.square(self.counts - point).sum(axis=1))) for point in points]

    def overflows(self, jumps: Jumps) -> np.ndarray:
        """For each species and state, the rate of the jumps that would take it past its ceiling."""
        rates = np.zeros(self.counts.T.shape)
        for jump, row in zip(jumps.all, self.rates):
            rates += (self.counts + jump.change > self.ceilings).T * row
        return rates


def roomy(counts: np.ndarray) -> np.ndarray:
    """A ceiling that a Poisson distribution with this mean passes less than once in 1e13."""
    return np.ceil(counts + 7.5 * np.sqrt(counts) + 16).astype(np.int64)


def raised(ceilings: np.ndarray, which: np.ndarray) -> np.ndarray:
    return np.where(which, ceilings + 16 + ceilings // 4, ceilings)


def explore(jumps: Jumps, ceilings: np.ndarray, most: int) -> Lattice:
    # A state's key is a random linear hash, so that a jump adds a constant to it. Two clash once in 2⁶⁴.
    weights = np.random.default_rng(0).integers(-(2**63), 2**63 - 1, len(ceilings), dtype=np.int64) | 1
    frontier = jumps.start[None, :]
    found, seen = [frontier], set((frontier @ weights).tolist())
    moving = [jump for jump in jumps.all if jump.change.any()]
    while len(frontier) and moving:
        steps = np.arange(max(1, _STATES_A_ROUND // len(frontier)))
        reached = []
        for jump in moving:
            # Each state repeats the jump for as long as it can.
            line = frontier[:, None, :] + steps[:, None] * jump.change
            rates = jumps.propensity(jump, line.reshape(-1, len(ceilings))).reshape(len(frontier), -1)
            line += jump.change
            line = line[np.logical_and.accumulate((rates > 0) & (line <= ceilings).all(axis=2), axis=1)]
            keys, first = np.unique(line @ weights, return_index=True)
            reached.append(line[first[np.array([key not in seen for key in keys.tolist()], dtype=bool)]])
            seen.update(keys.tolist())
            if len(seen) > most:
                raise too_many(jumps, np.concatenate([*found, *reached]), most)
        found.append(frontier := np.concatenate(reached))
    counts = np.concatenate(found)
    rates, blocked = jumps.propensities(counts)
    keys = counts @ weights
    order = np.argsort(keys)
    targets = np.full(rates.shape, OUTSIDE)
    for row, jump, rate in zip(targets, jumps.all, rates):
        inside = (rate > 0) & (counts + jump.change <= ceilings).all(axis=1)
        row[inside] = order[np.searchsorted(keys[order], (counts[inside] + jump.change) @ weights)]
    return Lattice(counts, ceilings, rates, targets, blocked)


def too_many(jumps: Jumps, counts: np.ndarray, most: int) -> LimitError:
    widest = np.argsort(-np.maximum(np.ptp(counts, axis=0), jumps.start), kind="stable")[:3]
    return LimitError(
        f"The master equation needs more than {most:,} states. The most numerous species are "
        f"{listing(jumps.species[i] for i in widest)}: hold the abundant ones, by making them boundary species, or "
        "follow one molecule with `follow`. A smaller scale, or a larger `max_states`, may do too."
    )
