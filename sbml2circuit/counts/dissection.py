"""Star-mesh elimination on a lattice, in the order of nested dissection and in dense blocks.

Every pivot is a sum of exit rates (Grassmann, Taksar and Heyman), and the triangular solves only add,
so each probability keeps its relative accuracy. An ordinary LU loses it between the wells of a switch.
"""

from decimal import Decimal

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.linalg.blas import dgemm

from sbml2circuit.errors import LimitError
from sbml2circuit.solve.starmesh import closed_classes, settle

_PANEL = 64
# The dense block of this many states takes 400 MB.
_LARGEST_FRONT = 7_000
# Decimals have no limit on their range, but take minutes beyond this many states unless they form a chain.
_MOST_IN_DECIMALS = 5_000
_SMALLEST_EXIT = 1e-290


class _Underflow(Exception):
    pass


def stationary(
    counts: np.ndarray, source: np.ndarray, target: np.ndarray, rate: np.ndarray, anchors: list[int], start: int
) -> np.ndarray:
    """The probabilities that the chain settles to from `start`.

    `anchors` are likely states, and any state without a row in `counts`. They are removed last, so that no
    other state's probability has to be stated relative to a far less likely one.
    """
    size = max(len(counts), *(anchor + 1 for anchor in [start, *anchors]))
    if not len(rate):
        return np.eye(1, size, start)[0]
    _, closed, label = closed_classes(source, target, rate, size)
    label = label[:size]
    roots = np.unique(label, return_index=True)[1]
    roots = roots[closed[label[roots]] & ~np.isin(label[roots], label[anchors])]
    kept = np.unique(np.array([start, *anchors, *roots], dtype=int))
    rates = sparse.csr_array((rate / rate.max(), (source, target)), shape=(size, size))
    try:
        with np.errstate(over="raise", invalid="raise", under="ignore"):
            return _by_dissection(counts, rates, kept, start, label, closed)
    except (_Underflow, FloatingPointError):
        if size > _MOST_IN_DECIMALS and len(rate) > 3 * size:
            raise LimitError("The probabilities span more than floating point can hold. Use a smaller scale.") from None
        edges = zip(source.tolist(), target.tolist(), map(Decimal, rate.tolist()))
        return np.array(settle(edges, [Decimal(i == start) for i in range(size)]), dtype=float)


def _by_dissection(
    counts: np.ndarray, rates: sparse.csr_array, kept: np.ndarray, start: int, label: np.ndarray, closed: np.ndarray
) -> np.ndarray:
    eliminator = _Eliminator(counts, rates)
    last, lumped = eliminator.front(kept, [eliminator.remove(np.setdiff1d(np.arange(len(label)), kept))])
    np.fill_diagonal(lumped, 0)
    source, target = np.nonzero(lumped)
    # Lumping keeps who reaches whom, unless a rate has underflowed.
    if max(1, closed.sum()) < len(kept):
        left = closed_classes(source, target, lumped[source, target], len(kept))[1].sum() if len(source) else None
        if left != closed.sum():
            raise _Underflow
    edges = zip(source.tolist(), target.tolist(), map(Decimal, lumped[source, target].tolist()))
    weights = np.zeros(len(label))
    weights[last] = np.array(settle(edges, [Decimal(int(state == start)) for state in last]), dtype=float)
    masses = np.bincount(label, weights)
    for removed, remaining, shares in reversed(eliminator.rounds):
        weights[removed] = shares @ weights[remaining]
    if not np.isfinite(totals := np.bincount(label, weights)).all():
        raise _Underflow
    return weights * np.divide(masses, totals, out=np.zeros(len(masses)), where=totals > 0)[label]


class _Eliminator:
    def __init__(self, counts: np.ndarray, rates: sparse.csr_array) -> None:
        self._counts, self._out, self._into = counts, rates, rates.T.tocsr()
        self._links = (self._out + self._into).tocsr()
        self._gone = np.zeros(rates.shape[0], dtype=bool)
        self._place = np.zeros(rates.shape[0], dtype=np.int64)
        # The states removed, those that remained, and the amounts of the first in terms of the second.
        self.rounds: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def remove(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the states round them, and the rates that their removal adds between those."""
        halves = []
        if len(states) > _PANEL:
            states, *parts = self._split(states)
            halves = [self.remove(part) for part in parts if len(part)]
        members, block = self.front(states, halves)
        for begin in range(0, len(states), _PANEL):
            end = min(begin + _PANEL, len(states))
            self.rounds.append(
                (members[begin:end], members[end:], _eliminate_panel(block[begin:, begin:], end - begin))
            )
        self._gone[states] = True
        return members[len(states) :], block[len(states) :, len(states) :]

    def _split(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The states that separate the others, and the two halves, across the species that ranges most."""
        counts = self._counts[states]
        order = np.argsort(counts[:, np.argmax(np.ptp(counts, axis=0))], kind="stable")
        low, high = np.array_split(states[order], 2)
        touches = np.isin(low, _entries(self._links, high)[1])
        return low[touches], low[~touches], high

    def front(self, states: np.ndarray, halves: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
        """The dense rates among these states and all that they touch, with the states first."""
        (rows, ahead, out), (columns, behind, into) = _entries(self._out, states), _entries(self._into, states)
        near = np.unique(np.concatenate([ahead, behind, *(members for members, _ in halves)]))
        members = np.concatenate([states, np.setdiff1d(near[~self._gone[near]], states, assume_unique=True)])
        if len(members) > _LARGEST_FRONT:
            raise LimitError(
                f"The master equation is too interwoven: it needs a dense block of more than {_LARGEST_FRONT:,} "
                "states. Hold the abundant species, by making them boundary species, or follow one molecule with "
                "`follow`."
            )
        self._place[members] = np.arange(len(members))
        block = np.zeros((len(members), len(members)))
        live = ~self._gone[ahead]
        block[rows[live], self._place[ahead[live]]] = out[live]
        live = ~self._gone[behind]
        block[self._place[behind[live]], columns[live]] = into[live]
        for around, added in halves:
            block[np.ix_(self._place[around], self._place[around])] += added
        return members, block


def _entries(matrix: sparse.csr_array, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each entry of these rows, as its position among them, its column and its value."""
    starts = matrix.indptr[rows]
    lengths = matrix.indptr[rows + 1] - starts
    positions = np.repeat(np.arange(len(rows)), lengths)
    entries = np.arange(len(positions)) + (starts - np.cumsum(lengths) + lengths)[positions]
    return positions, matrix.indices[entries], matrix.data[entries]


def _eliminate_panel(block: np.ndarray, size: int) -> np.ndarray:
    """Remove the first `size` states of a dense block, in place. Returns their amounts in terms of the others'."""
    work = np.column_stack([block[:size, :size], block[:size, size:].sum(axis=1)])
    totals = np.empty(size)
    for i in range(size):
        exits = work[i, i + 1 :]
        totals[i] = total = exits.sum()
        if total < _SMALLEST_EXIT:
            raise _Underflow
        work[i + 1 :, i] /= total
        work[i + 1 :, i + 1 :] += work[i + 1 :, i, None] * exits
    factors = -work[:, :size]
    np.fill_diagonal(factors, totals)
    shares = solve_triangular(factors, block[size:, :size].T, trans="T", check_finite=False)
    shares = solve_triangular(factors, shares, trans="T", lower=True, unit_diagonal=True, check_finite=False)
    # NumPy's product would use a second BLAS, whose idle threads fight with SciPy's for the cores.
    block[size:, size:] += dgemm(1.0, block[:size, size:].T, shares).T
    return shares
