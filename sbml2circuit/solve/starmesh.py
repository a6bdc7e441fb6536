"""Star-mesh elimination on directed rates: in 50-digit decimals, or in bulk.

Removing the state s adds k(i→s) k(s→j) / K to each k(i→j), where K = Σ k(s→j). Afterwards its amount is
Σ x(i) k(i→s) / K. This is the method of Grassmann, Taksar and Heyman (1985), Oper. Res. 33, 1107.

Nothing is subtracted, so every amount keeps its digits however small it is, and the decimals
leave enough over for net currents, which are differences.

In bulk, each round removes a set of low-fill states that do not touch each other, with one sparse product.
"""

import heapq
from collections.abc import Callable, Iterable, Sequence
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

PRECISE = Context(prec=50, Emax=MAX_EMAX, Emin=MIN_EMIN)
_ZERO = Decimal(0)
# Products of two such numbers must not underflow.
_SMALLEST_EXIT = 1e-140
_SMALLEST_AMOUNT = 1e-280
_DENSE_STATES = 60
_DENSE_SHARE = 0.15

# The states removed, the states that remained, and the removed amounts in terms of those.
Round = tuple[np.ndarray, np.ndarray, sparse.csr_array | np.ndarray]


class Accumulates(Exception):
    """An inflow feeds states that nothing leaves."""

    def __init__(self, states: list[int]) -> None:
        self.states = states


def settle(edges: Iterable[tuple[int, int, Decimal]], start: Sequence[Decimal]) -> list[Decimal]:
    """The amounts that first-order `edges` (from, to, rate constant) bring `start` to.

    The index `len(start)` is the ground: an edge from it is a constant inflow, and an edge to
    it is a loss. Raises `Accumulates` if the amounts grow without limit.
    """
    size = len(start)
    source, sink = size, size + 1
    out: list[dict[int, Decimal]] = [{} for _ in range(size + 2)]
    with localcontext(PRECISE):
        for i, j, rate in edges:
            if rate and i != j:
                j = sink if j == size else j
                out[i][j] = out[i].get(j, _ZERO) + rate
        mass = [*start, _ZERO, _ZERO]
        steps = eliminate(out, size, mass)
        amounts = [_ZERO] * size + [Decimal(1)]
        # A state with no way out is the last of a closed class, which keeps the mass that reached it.
        owner = {i: i for i in set(range(size)).difference(state for state, _ in steps)}
        for root in owner:
            amounts[root] = Decimal(1)
        for state, feeds in reversed(steps):
            amounts[state] = sum((amounts[i] * share for i, share in feeds), _ZERO)
            if roots := [owner[i] for i, _ in feeds if i in owner]:
                owner[state] = roots[0]
        if fed := [state for state, root in owner.items() if root in out[source]]:
            raise Accumulates(sorted(fed))
        totals = dict.fromkeys(owner.values(), _ZERO)
        for state, root in owner.items():
            totals[root] += amounts[state]
        for state, root in owner.items():
            amounts[state] *= mass[root] / totals[root]
        return amounts[:size]


def eliminate(
    out: list[dict[int, Any]],
    size: int,
    mass: list[Any] | None = None,
    named: Callable[[Any], Any] = lambda x: x,
    on_pivot: Callable[[Any], None] = lambda x: None,
) -> list[tuple[int, list[tuple[int, Any]]]]:
    """Remove the first `size` states, least fill first, and leave in `out` the rates between the others.

    Returns each removed state with its amount as a sum over those that remained. A state with no way out stays.
    Rates can be numbers or symbols, and `named` can put a symbol in the place of each new one.
    `on_pivot` is given each removed state's total exit rate. Their product is the determinant of the Laplacian.
    """
    into: list[set[int]] = [set() for _ in out]
    for i, targets in enumerate(out):
        for j in targets:
            into[j].add(i)
    steps = []
    queue = [(len(out[i]) * len(into[i]), i) for i in range(size)]
    heapq.heapify(queue)
    while queue:
        fill, state = heapq.heappop(queue)
        exits = out[state]
        if not exits:
            continue
        if (now := len(exits) * len(into[state])) > fill:
            heapq.heappush(queue, (now, state))
            continue
        total = named(sum(exits.values()))
        on_pivot(total)
        feeds = [(i, named(out[i].pop(state) / total)) for i in sorted(into[state])]
        for j, rate in exits.items():
            into[j].discard(state)
            if mass:
                mass[j] += mass[state] * rate / total
            for i, share in feeds:
                if i != j:
                    out[i][j] = named(out[i].get(j, 0) + share * rate)
                    into[j].add(i)
        out[state], into[state] = {}, set()
        steps.append((state, feeds))
    return steps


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
    """As `settle`, for positive rates. None if the numbers leave the range of floats."""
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
