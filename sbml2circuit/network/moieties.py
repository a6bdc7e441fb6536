"""Conserved moieties: the minimal conservation laws that have no negative coefficient."""

import heapq
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from sbml2circuit.errors import LimitError
from sbml2circuit.network.exact import Rational, combine, echelon_of, integers, transposed

_WORK = 3_000_000
# What is left of a coefficient after an elimination, below this share, is rounding.
_CANCELLED = 1e-10


def find_moieties(changes: Sequence[Mapping[str, Rational]]) -> list[dict[str, int]]:
    """How many of each moiety every species holds, by Farkas's algorithm on the reactions' net `changes`."""
    species = list(dict.fromkeys(s for change in changes for s in change))
    conserved = {s for law in echelon_of(changes).null_space(species) for s in law}
    search = _Farkas({s: effect for s, effect in transposed(dict(enumerate(changes))).items() if s in conserved})
    search.run()
    order = {s: i for i, s in enumerate(species)}
    found = [dict(sorted(integers(w).items(), key=lambda item: order[item[0]])) for w, _ in search.rows.values()]
    return sorted(found, key=lambda moiety: [order[s] for s in moiety])


def pivot_on_largest(laws: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Solve each law for its most abundant member, so that no small amount is a difference of large ones.

    Gives the laws as rows, without those that the others imply, and the member that each is solved for.
    """
    laws, pivots = laws.copy(), np.full(len(laws), -1)
    for i, law in enumerate(laws):
        if not law.any():
            continue
        pivots[i] = pivot = np.argmax(np.where(law != 0, size, -np.inf))
        law /= law[pivot]
        others = np.flatnonzero(laws[:, pivot])
        if len(others) > 1:
            others = others[others != i]
            update = np.outer(laws[others, pivot], law)
            rest = laws[others] - update
            laws[others] = np.where(np.abs(rest) < _CANCELLED * np.abs(update), 0.0, rest)
    return laws[pivots >= 0], pivots[pivots >= 0]


class _Farkas:
    """Rows are sums of species, with each reaction's effect on the sum. Reactions are cancelled one by one."""

    def __init__(self, effects: Mapping[str, dict[int, Rational]]) -> None:
        self.rows: dict[int, tuple[dict[str, Rational], dict[int, Rational]]] = {}
        self._by_reaction: defaultdict[int, set[int]] = defaultdict(set)
        self._by_species: defaultdict[str, set[int]] = defaultdict(set)
        self._made = self._work = 0
        for species, effect in effects.items():
            self._add({species: 1}, effect)

    def run(self) -> None:
        queue = [(self._growth(j), j) for j in list(self._by_reaction)]
        heapq.heapify(queue)
        while queue:
            growth, reaction = heapq.heappop(queue)
            if (now := self._growth(reaction)) > growth:
                heapq.heappush(queue, (now, reaction))
            else:
                self._cancel(reaction)

    def _growth(self, reaction: int) -> int:
        rows = self._by_reaction[reaction]
        rising = sum(self.rows[i][1][reaction] > 0 for i in rows)
        return rising * (len(rows) - rising) - len(rows)

    def _cancel(self, reaction: int) -> None:
        touched = [self._pop(i) for i in sorted(self._by_reaction[reaction])]
        rising = [row for row in touched if row[1][reaction] > 0]
        falling = [row for row in touched if row[1][reaction] < 0]
        self._spend(sum(len(a[0]) + len(a[1]) for a in touched) * min(len(rising), len(falling)))
        pairs = [(a, b) for a in rising for b in falling]
        for a, b in sorted(pairs, key=lambda pair: len(pair[0][0].keys() | pair[1][0].keys())):
            members = a[0].keys() | b[0].keys()
            rivals = {i for s in members for i in self._by_species[s]}
            self._spend(len(rivals))
            if not any(self.rows[i][0].keys() <= members for i in rivals):
                up, down = a[1][reaction], -b[1][reaction]
                self._add(combine([(down, a[0]), (up, b[0])]), combine([(down, a[1]), (up, b[1])]))

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > _WORK:
            raise LimitError("The model has too many conserved moieties to list them all.")

    def _add(self, weights: dict[str, Rational], effect: dict[int, Rational]) -> None:
        self._made += 1
        self.rows[self._made] = weights, effect
        for species in weights:
            self._by_species[species].add(self._made)
        for reaction in effect:
            self._by_reaction[reaction].add(self._made)

    def _pop(self, i: int) -> tuple[dict[str, Rational], dict[int, Rational]]:
        weights, effect = self.rows.pop(i)
        for species in weights:
            self._by_species[species].discard(i)
        for reaction in effect:
            self._by_reaction[reaction].discard(i)
        return weights, effect
