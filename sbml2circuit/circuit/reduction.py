"""A circuit's resistors alone, and lumping them by series, parallel and star-mesh steps."""

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import replace
from decimal import Decimal, localcontext
from typing import Literal, NamedTuple

from sbml2circuit.circuit.netlist import Element, Netlist
from sbml2circuit.circuit.resolve import resolved
from sbml2circuit.errors import PremiseError
from sbml2circuit.network.exact import reached_from
from sbml2circuit.solve.starmesh import PRECISE, settle

_GROUND = object()


def connected_to(start: Hashable, links: Iterable[tuple[Hashable, Hashable]]) -> list[Hashable]:
    neighbours = defaultdict(list)
    for a, b in links:
        neighbours[a].append(b)
        neighbours[b].append(a)
    return reached_from([start], neighbours.__getitem__)


def conductance(element: Element) -> Decimal:
    if element.resistance is None:
        raise PremiseError(f"The resistance of {element.id} is beyond the range of floating point.")
    return PRECISE.divide(1, Decimal(element.resistance))


def unit_current(
    netlist: Netlist, inlet: Hashable, outlet: Hashable, without: str = ""
) -> dict[Hashable, Decimal] | None:
    """The potentials when a unit current enters at `inlet` and leaves at `outlet`. None if it cannot.

    Grounds cannot move, so they act as one node.
    """
    tied = {name: _GROUND if node.ground else name for name, node in netlist.nodes.items()}
    resistors = [
        (tied[e.source], tied[e.target], e) for e in netlist.elements.values() if e.two_way and e.id != without
    ]
    reached = connected_to(tied[outlet], ((a, b) for a, b, _ in resistors))
    index = {name: i for i, name in enumerate([*reached[1:], reached[0]])}
    if tied[inlet] not in index:
        return None
    edges = [(index[a], index[b], conductance(e)) for a, b, e in resistors if a in index]
    outside = len(index) - 1
    hops = [(i, j, g) for a, b, g in edges for i, j in ((a, b), (b, a)) if i != outside]
    potentials = [*settle([*hops, (outside, index[tied[inlet]], Decimal(1))], [Decimal(0)] * outside), Decimal(0)]
    return {name: potentials[index[tied[name]]] for name in netlist.nodes if tied[name] in index}


def resistance_between(netlist: Netlist, a: Hashable, b: Hashable, without: str = "") -> float:
    potentials = unit_current(netlist, a, b, without)
    return math.inf if potentials is None else float(potentials[a])


def transfer_conductance(netlist: Netlist, driven: Element, measured: Element) -> float:
    """The current through `measured` for each unit of emf on `driven`."""
    potentials = unit_current(netlist, driven.target, driven.source, without=driven.id)
    if potentials is None or measured.source not in potentials:
        return 0.0
    with localcontext(PRECISE):
        loop = 1 / conductance(driven) + potentials[driven.target]
        drop = potentials[measured.source] - potentials[measured.target]
        return float((1 if measured.id == driven.id else drop * conductance(measured)) / loop)


class ReductionStep(NamedTuple):
    """One step of a reduction: its rule, and the state that it removed or the two that it joined."""

    rule: Literal["dead end", "series", "parallel", "star-mesh"]
    states: tuple[Hashable, ...]


def reduce(netlist: Netlist, keep: Iterable[Hashable]) -> tuple[Netlist, list[ReductionStep]]:
    netlist.require_solved("Reduction")
    others = {name: e for name, e in netlist.elements.items() if e.kind != "resistor"}
    kept = {netlist.node(name).id for name in keep} | {name for name, n in netlist.nodes.items() if n.ground}
    kept |= {end for e in others.values() for end in (e.source, e.target)}
    mesh = _Mesh(netlist)
    order = {name: i for i, name in enumerate(netlist.nodes)}
    queue = [(len(mesh.links[name]), order[name], name) for name in netlist.nodes if name not in kept]
    heapq.heapify(queue)
    while queue:
        degree, _, name = heapq.heappop(queue)
        if mesh.links.get(name) and degree == len(mesh.links[name]):
            for neighbour in mesh.remove(name):
                if neighbour not in kept:
                    heapq.heappush(queue, (len(mesh.links[neighbour]), order[neighbour], neighbour))
    nodes = {
        name: replace(node, lumping=mesh.capacity[name] / node.capacity) if node.capacity else node
        for name, node in netlist.nodes.items()
        if name in mesh.links
    }
    elements = dict(others)
    for a, links in mesh.links.items():
        for b in (b for b in links if order[a] < order[b]):
            element = mesh.untouched.get(frozenset((a, b)))
            element = element or Element(f"{a}~{b}", "resistor", a, b, True, resistance=1 / links[b], drive=0.0)
            elements[element.id] = element
    return resolved(replace(netlist, nodes=nodes, elements=elements)), mesh.steps


class _Mesh:
    def __init__(self, netlist: Netlist) -> None:
        self.links: dict[Hashable, dict[Hashable, float]] = {name: {} for name in netlist.nodes}
        self.capacity = {name: (node.capacity or 0.0) * node.lumping for name, node in netlist.nodes.items()}
        self.untouched: dict[frozenset[Hashable], Element] = {}
        self.steps: list[ReductionStep] = []
        for element in netlist.elements.values():
            if element.kind == "resistor" and element.source != element.target:
                if element.target not in self.links[element.source]:
                    self.untouched[frozenset((element.source, element.target))] = element
                self._join(element.source, element.target, float(conductance(element)))

    def remove(self, name: Hashable) -> list[Hashable]:
        star = self.links.pop(name)
        total = sum(star.values())
        self.steps.append(
            ReductionStep("dead end" if len(star) == 1 else "series" if len(star) == 2 else "star-mesh", (name,))
        )
        for neighbour, g in star.items():
            del self.links[neighbour][name]
            # Its potential is a weighted mean of its neighbours', so they carry its share of the total.
            self.capacity[neighbour] += self.capacity[name] * (g / total)
        for (a, g), (b, h) in itertools.combinations(star.items(), 2):
            self._join(a, b, g * (h / total))
        return list(star)

    def _join(self, a: Hashable, b: Hashable, g: float) -> None:
        if b in self.links[a]:
            self.steps.append(ReductionStep("parallel", (a, b)))
            self.untouched.pop(frozenset((a, b)), None)
        self.links[a][b] = self.links[b][a] = self.links[a].get(b, 0.0) + g
