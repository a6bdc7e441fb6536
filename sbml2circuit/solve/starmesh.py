"""Star-mesh elimination on directed rates (Grassmann, Taksar and Heyman), in 50-digit decimals.

Nothing is subtracted, so every amount keeps its digits however small it is, and the decimals
leave enough over for net currents, which are differences.
"""

import heapq
from collections.abc import Callable, Iterable, Sequence
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from typing import Any

PRECISE = Context(prec=50, Emax=MAX_EMAX, Emin=MIN_EMIN)
_ZERO = Decimal(0)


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
    out: list[dict[int, Any]], size: int, mass: list[Any] | None = None, named: Callable[[Any], Any] = lambda x: x
) -> list[tuple[int, list[tuple[int, Any]]]]:
    """Remove the first `size` states, least fill first, and leave in `out` the rates between the others.

    Returns each removed state with its amount as a sum over those that remained. A state with no way out stays.
    Rates can be numbers or symbols, and `named` can put a symbol in the place of each new one.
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
