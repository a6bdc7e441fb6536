"""Star-mesh elimination for large circuits: many states at a time, in floating point.

Each round removes a set of low-fill states that do not touch each other, with one sparse product.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from sbml2circuit.solve.starmesh import Accumulates

# Products of two such numbers must not underflow.
_SMALLEST_EXIT = 1e-140
_SMALLEST_AMOUNT = 1e-280
_DENSE_STATES = 60
_DENSE_SHARE = 0.15

# The states removed, the states that remained, and the removed amounts in terms of those.
Round = tuple[np.ndarray, np.ndarray, sparse.csr_array | np.ndarray]


def closed_classes(
    source: np.ndarray, target: np.ndarray, rate: np.ndarray, size: int
) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """The rates, with the ground split into a source and a sink; which classes nothing leaves; each state's class."""
    target = np.where(target == size, size + 1, target)
    rates = sparse.csr_array((rate / rate.max(initial=0), (source, target)), shape=(size + 2, size + 2))
    count, label = connected_components(rates, connection="strong")
    closed = np.ones(count, dtype=bool)
    closed[label[source[label[source] != label[target]]]] = False
    closed[label[size:]] = False
    return rates, closed, label


def settle_in_bulk(source: np.ndarray, target: np.ndarray, rate: np.ndarray, start: np.ndarray) -> np.ndarray | None:
    """As `starmesh.settle`, for positive rates. None if the numbers leave the range of floats."""
    size = len(start)
    rates, closed, label = closed_classes(source, target, rate, size)
    count = len(closed)
    fed = np.zeros(size + 2, dtype=bool)
    fed[breadth_first_order(rates, size, return_predecessors=False)] = True
    if (fed & closed[label]).any():
        raise Accumulates(np.flatnonzero(fed & closed[label]).tolist())
    # One state of each closed class stays to the end; the best connected would cost most to remove.
    by_degree = np.argsort(np.bincount(target, minlength=size + 2), kind="stable")
    last = np.empty(count, dtype=int)
    last[label[by_degree]] = by_degree
    roots = last[closed]
    kept = np.zeros(size + 2, dtype=bool)
    kept[roots] = kept[size:] = True
    mass = np.append(start, [0.0, 0.0])
    with np.errstate(all="ignore"):
        rounds = _eliminate(rates, kept, mass)
        if rounds is None:
            return None
        amounts = kept.astype(float)
        for removed, remaining, shares in reversed(rounds):
            amounts[removed] = amounts[remaining] @ shares
        totals = np.bincount(label, amounts)
        scale = np.ones(count)
        scale[closed] = 1 / totals[closed]
        amounts *= scale[label]
        if not (amounts[fed | closed[label]] > _SMALLEST_AMOUNT).all() or not np.isfinite(totals).all():
            return None
        scale[closed] = mass[roots]
        return (amounts * scale[label])[:size]


def _eliminate(rates: sparse.csr_array, kept: np.ndarray, mass: np.ndarray) -> list[Round] | None:
    rounds: list[Round] = []
    states = np.arange(len(kept))
    # Ties are broken at random, so that a chain loses a third of its states in each round.
    random = np.random.default_rng(0)
    while not kept[states].all():
        size = len(states)
        if size <= _DENSE_STATES or rates.nnz > _DENSE_SHARE * size**2:
            return rounds if _eliminate_dense(rates.toarray(), states, kept, mass, rounds) else None
        removed = _independent_states(rates, kept[states], random)
        stay, go = np.flatnonzero(~removed), np.flatnonzero(removed)
        exits, staying = rates[go][:, stay], rates[stay]
        totals = exits.sum(axis=1)
        if totals.min() < _SMALLEST_EXIT:
            return None
        shares = staying[:, go]
        shares.data /= totals[shares.indices]
        mass[states[stay]] += (mass[states[go]] / totals) @ exits
        rates = staying[:, stay] + shares @ exits
        rates.data[rates.indices == np.repeat(np.arange(len(stay)), np.diff(rates.indptr))] = 0
        rates.eliminate_zeros()
        rounds.append((states[go], states[stay], shares))
        states = states[stay]
    return rounds


def _independent_states(rates: sparse.csr_array, kept: np.ndarray, random: np.random.Generator) -> np.ndarray:
    size = len(kept)
    exits = np.diff(rates.indptr)
    rows, columns = np.repeat(np.arange(size), exits), rates.indices
    fill = exits * np.bincount(columns, minlength=size)
    rank = np.log2(1 + fill) + random.random(size)
    chosen = ~kept & (fill <= 2 * np.quantile(fill[~kept], 0.3) + 2)
    clash = chosen[rows] & chosen[columns]
    rows, columns = rows[clash], columns[clash]
    chosen[np.where(rank[rows] > rank[columns], rows, columns)] = False
    return chosen


def _eliminate_dense(
    rates: np.ndarray, states: np.ndarray, kept: np.ndarray, mass: np.ndarray, rounds: list[Round]
) -> bool:
    order = np.argsort(~kept[states], kind="stable")
    rates, states = rates[np.ix_(order, order)], states[order]
    for last in range(len(states) - 1, int(kept[states].sum()) - 1, -1):
        exits = rates[last, :last]
        total = exits.sum()
        if total < _SMALLEST_EXIT:
            return False
        shares = rates[:last, last : last + 1] / total
        mass[states[:last]] += mass[states[last]] / total * exits
        rates[:last, :last] += shares * exits
        rounds.append((states[last : last + 1], states[:last], shares))
    return True
