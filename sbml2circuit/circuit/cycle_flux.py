"""The flux round each simple cycle of a linear circuit (Hill, Free Energy Transduction and Biochemical Cycle Kinetics).

One way round the cycle C it is Π x(i) det L[∖C] / det L[∖i], where Π is the product of the rate constants, x(i) the
amount of any one state, and L[∖S] the rate Laplacian without the states S. Each determinant is the product of the
pivots of star-mesh elimination, so nothing is subtracted. The grounds act as one state, whose amount is 1.
"""

import math
from collections.abc import Collection, Hashable, Iterator, Sequence
from functools import cache
from itertools import islice
from typing import NamedTuple

from sbml2circuit.circuit.netlist import Element, Netlist
from sbml2circuit.errors import LimitError, PremiseError
from sbml2circuit.solve.starmesh import eliminate

MOST_CYCLES = 10_000
# Stands for all the grounds.
_GROUND = ("ground",)


class CycleFlux(NamedTuple):
    """A cycle, turned the way that it runs. A transition's coefficient is −1 against its written direction."""

    states: list[Hashable]
    transitions: list[str]
    coefficients: list[int]
    flux: float
    forward: float
    backward: float
    # NaN for a cycle with a one-way step.
    affinity: float


class _Step(NamedTuple):
    """A step as a node of a graph. It is quick to hash, and equal to no state."""

    position: int
    kind: type = Element


class _Hop(NamedTuple):
    element: Element
    start: Hashable
    end: Hashable
    sign: int

    @property
    def constants(self) -> tuple[float, ...]:
        return (self.element.rate_constants or ())[:: self.sign]


def cycle_fluxes(netlist: Netlist, most: int = MOST_CYCLES) -> list[CycleFlux]:
    """The largest net flux first."""
    import networkx as nx

    netlist.require_solved("A cycle's flux")
    if any(node.lumping != 1 for node in netlist.nodes.values()):
        raise PremiseError("A cycle's flux needs the whole circuit: reduction merges its cycles.")
    amounts = {name: node.amount for name, node in netlist.nodes.items() if node.amount and not node.ground}
    amounts[_GROUND] = 1.0
    hops = []
    for element in netlist.elements.values():
        start, end = (_GROUND if netlist.nodes[n].ground else n for n in (element.source, element.target))
        if start in amounts and end in amounts and any(element.rate_constants or ()):
            hops.append(_Hop(element, start, end, 1))
    # Each step is a node too, so that two steps between the same states make a cycle.
    graph = nx.Graph([(_Step(i), end) for i, hop in enumerate(hops) for end in (hop.start, hop.end)])
    rings = list(islice(nx.simple_cycles(graph), most + 1))
    if len(rings) > most:
        raise LimitError(f"The circuit has more than {most:,} simple cycles. Give a larger `most` to list them all.")
    rings += [[hop.start, _Step(i)] for i, hop in enumerate(hops) if hop.start == hop.end]
    found: list[CycleFlux] = []
    for part in nx.connected_components(graph):
        own = [hop for hop in hops if hop.start in part]
        found += _fluxes([_walk(ring, hops) for ring in rings if ring[0] in part], own, amounts)
    return sorted(found, key=lambda cycle: -cycle.flux)


def _walk(ring: list[Hashable], hops: Sequence[_Hop]) -> list[_Hop]:
    """The steps of a ring of states and steps in turn, each in the direction of the ring."""
    steps = []
    for i, node in enumerate(ring):
        if isinstance(node, _Step):
            hop = hops[node.position]
            steps.append(hop if hop.start == ring[i - 1] else _Hop(hop.element, hop.end, hop.start, -1))
    return steps


def _fluxes(cycles: list[list[_Hop]], hops: Sequence[_Hop], amounts: dict[Hashable, float]) -> Iterator[CycleFlux]:
    states = list(dict.fromkeys(end for hop in hops for end in (hop.start, hop.end)))
    anchor = _GROUND if _GROUND in states else max(states, key=amounts.__getitem__)

    @cache
    def log_determinant(without: frozenset[Hashable]) -> float:
        return _log_determinant([state for state in states if state not in without], hops)

    for steps in cycles:
        logs = [_log_product(constants) for constants in zip(*(hop.constants for hop in steps))]
        if logs[0] < logs[1]:
            steps = [_Hop(hop.element, hop.end, hop.start, -hop.sign) for hop in reversed(steps)]
        high, low = max(logs), min(logs)
        if high == -math.inf:
            continue
        scale = log_determinant(frozenset(hop.start for hop in steps)) - log_determinant(frozenset([anchor]))
        forward, backward = (amounts[anchor] * math.exp(log + scale) for log in (high, low))
        yield CycleFlux(
            ["ground" if hop.start == _GROUND else hop.start for hop in steps],
            [hop.element.id for hop in steps],
            [hop.sign for hop in steps],
            -forward * math.expm1(low - high) + 0.0,
            forward,
            backward,
            high - low if math.isfinite(low) else math.nan,
        )


def _log_product(constants: Collection[float]) -> float:
    return math.fsum(map(math.log, constants)) if all(constants) else -math.inf


def _log_determinant(states: Sequence[Hashable], hops: Sequence[_Hop]) -> float:
    """Of the Laplacian of these states, for which every other is a sink."""
    index, sink = {state: i for i, state in enumerate(states)}, len(states)
    out: list[dict[int, float]] = [{} for _ in range(sink + 1)]
    for hop in hops:
        ends = index.get(hop.start, sink), index.get(hop.end, sink)
        for (i, j), constant in zip((ends, ends[::-1]), hop.constants):
            if constant and i != sink:
                out[i][j] = out[i].get(j, 0.0) + constant
    pivots: list[float] = []
    eliminate(out, sink, on_pivot=pivots.append)
    return _log_product(pivots)
