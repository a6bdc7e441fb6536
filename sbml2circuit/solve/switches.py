"""The times at which a formula jumps, which an integrator must not step over."""

from itertools import pairwise

import numpy as np

from sbml2circuit import limits
from sbml2circuit.network.expression import RELATIONS, TIME, Apply, evaluate, keys_in, subexpressions
from sbml2circuit.network.network import Network

_SAMPLES = 2_000
_MOST_SWITCHES = 20_000


def switch_times(network: Network, start: float, end: float) -> list[tuple[float, float]]:
    """For each jump that time alone causes, the last time before it and the first after."""
    if not network.depends_on_time:
        return []
    steps = {
        node: None
        for node in subexpressions([*network.rules.values(), *network.rate_rules.values()])
        if (node.op in RELATIONS or node.op == "floor")
        and network.varying.isdisjoint(keys := keys_in(node))
        and not network.timed.isdisjoint(keys)
    }
    if not steps:
        return []
    needed = network.ingredients(keys_in(Apply("plus", tuple(steps))))
    rules = [(key, rule) for key, rule in network.rules.items() if key in needed and key in network.timed]
    values = dict(network.values)

    def signature(time: float) -> list[str]:
        values[TIME] = time
        for key, rule in rules:
            values[key] = evaluate(rule, values)
        # As text, so that NaN equals itself.
        return [str(evaluate(step, values) + 0.0) for step in steps]

    grid = [(t, signature(t)) for t in np.linspace(start, end, _SAMPLES).tolist()]
    waiting, found = list(pairwise(grid))[::-1], []
    while waiting:
        left, right = waiting.pop()
        if left[1] == right[1]:
            continue
        if right[0] - left[0] <= 4e-16 * max(abs(right[0]), 1e-6 * (end - start)):
            found.append((left[0], right[0]))
            if len(found) > _MOST_SWITCHES:
                raise limits.exceeded("The time course", _MOST_SWITCHES, "jumps in its formulas")
        else:
            time = (left[0] + right[0]) / 2
            middle = time, signature(time)
            waiting += [(middle, right), (left, middle)]
    return found
