"""Lumping resistors by series, parallel and star-mesh steps."""

import heapq
import itertools
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Literal, NamedTuple

from sbml2circuit.circuit.netlist import Element, Netlist
from sbml2circuit.circuit.passive import conductance
from sbml2circuit.circuit.resolve import resolved


class Step(NamedTuple):
    """One step of a reduction: its rule, and the state that it removed or the two that it joined."""

    rule: Literal["dead end", "series", "parallel", "star-mesh"]
    states: tuple[Hashable, ...]


def reduce(netlist: Netlist, keep: Iterable[Hashable]) -> tuple[Netlist, list[Step]]:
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
        self.steps: list[Step] = []
        for element in netlist.elements.values():
            if element.kind == "resistor" and element.source != element.target:
                if element.target not in self.links[element.source]:
                    self.untouched[frozenset((element.source, element.target))] = element
                self._join(element.source, element.target, float(conductance(element)))

    def remove(self, name: Hashable) -> list[Hashable]:
        star = self.links.pop(name)
        total = sum(star.values())
        self.steps.append(Step("dead end" if len(star) == 1 else "series" if len(star) == 2 else "star-mesh", (name,)))
        for neighbour, g in star.items():
            del self.links[neighbour][name]
            # Its potential is a weighted mean of its neighbours', so they carry its share of the total.
            self.capacity[neighbour] += self.capacity[name] * (g / total)
        for (a, g), (b, h) in itertools.combinations(star.items(), 2):
            self._join(a, b, g * (h / total))
        return list(star)

    def _join(self, a: Hashable, b: Hashable, g: float) -> None:
        if b in self.links[a]:
            self.steps.append(Step("parallel", (a, b)))
            self.untouched.pop(frozenset((a, b)), None)
        self.links[a][b] = self.links[b][a] = self.links[a].get(b, 0.0) + g
