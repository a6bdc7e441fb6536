"""A circuit for other programs: a networkx graph, GraphML, and a SPICE netlist."""

import json
import math
from collections.abc import Hashable, Mapping
from dataclasses import asdict
from typing import Any

from sbml2circuit.circuit.netlist import Element, Netlist, Node
from sbml2circuit.circuit.reduction import conductance
from sbml2circuit.errors import PremiseError
from sbml2circuit.wording import printable


def to_networkx(netlist: Netlist) -> Any:
    import networkx as nx

    graph = nx.MultiDiGraph(rate_unit=netlist.rate_unit)
    for name, node in netlist.nodes.items():
        graph.add_node(name, **{key: value for key, value in asdict(node).items() if key != "id"})
    for name, element in netlist.elements.items():
        data = asdict(element)
        del data["id"]
        graph.add_edge(data.pop("source"), data.pop("target"), key=name, **data)
    return graph


def to_graphml(netlist: Netlist) -> str:
    import networkx as nx

    graph = nx.relabel_nodes(to_networkx(netlist), lambda name: printable(str(name)))
    for *_, data in (*graph.nodes(data=True), *graph.edges(data=True)):
        # GraphML has neither tuples nor nulls. The potentials are on the nodes.
        for key, value in list(data.items()):
            if key == "reactions":
                data[key] = " ".join(value)
            elif value is None or isinstance(value, tuple):
                del data[key]
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + "\n".join(nx.generate_graphml(graph, named_key_ids=True)) + "\n"


def to_spice(netlist: Netlist) -> str:
    netlist.require_solved("A SPICE netlist")
    # SPICE ignores case and reserves many characters, so names are numbered and ids go in comments.
    names = {name: f"n{i}" for i, name in enumerate(netlist.nodes, 1)}
    lines = ["* Probability circuit from sbml2circuit. Volts are potentials; amperes are currents."]
    for name, node in netlist.nodes.items():
        remark = " (no free energy: volts are its amount)" if not node.ground and node.capacity is None else ""
        lines.append(f"* node {names[name]} = {json.dumps(str(name))}{remark}")
        if node.ground:
            lines.append(f"V{names[name]} {names[name]} 0 DC {_level(node)!r}")
    for i, element in enumerate(netlist.elements.values(), 1):
        lines.append(f"* current i(Vt{i}) = {json.dumps(element.id)} ({element.kind})")
        lines += _element(f"t{i}", element, netlist, names)
    for i, (members, strength) in enumerate(_closed_classes(netlist), 1):
        total = math.fsum((n.amount or 0.0) * n.lumping for n in members)
        gain = strength / math.fsum(_capacity(n) * n.lumping for n in members)
        at = names[members[0].id]
        lines.append("* Normalisation: these sources cancel only when the amounts add up to their total.")
        lines.append(f"Iz{i} 0 {at} DC {gain * total!r}")
        lines += [f"Gz{i}{names[n.id]} {at} 0 {names[n.id]} 0 {gain * _capacity(n) * n.lumping!r}" for n in members]
    return "\n".join([*lines, ".options pivtol=1e-300", ".op", ".end", ""])


def _level(ground: Node) -> float:
    return 1.0 if ground.potential is None else ground.potential


def _capacity(node: Node) -> float:
    return 1 / _level(node) if node.ground else node.capacity or 1.0


def _element(tag: str, element: Element, netlist: Netlist, names: Mapping[Hashable, str]) -> list[str]:
    source, target = names[element.source], names[element.target]
    lines = [f"V{tag} {source} {tag}a DC 0"]
    if not element.two_way:
        # An open step can have a term in each direction.
        for way, end, k in zip("fb", (element.source, element.target), element.rate_constants or ()):
            gain = (k if way == "f" else -k) * _capacity(netlist.nodes[end])
            if way == "f" or k > 0:
                lines.append(f"G{tag}{way} {tag}a {target} {names[end]} 0 {gain!r}")
        return lines
    if not element.drive:
        return [*lines, f"R{tag} {tag}a {target} {float(1 / conductance(element))!r}"]
    if element.emf is None:
        raise PremiseError(f"The emf of {element.id} is beyond the range of floating point.")
    gain = math.copysign(math.expm1(abs(element.drive)), element.drive)
    return [
        *lines,
        f"E{tag} {tag}b {tag}a {source if gain > 0 else target} 0 {gain!r}",
        f"R{tag} {tag}b {target} {float(1 / conductance(element))!r}",
    ]


def _closed_classes(netlist: Netlist) -> list[tuple[list[Node], float]]:
    """Each set of states that nothing leaves, with a conductance typical of its first."""
    import networkx as nx

    graph = nx.DiGraph()
    graph.add_nodes_from(netlist.nodes)
    for e in netlist.elements.values():
        for (a, b), k in zip(((e.source, e.target), (e.target, e.source)), e.rate_constants or (1.0, 1.0)):
            if k and not netlist.nodes[a].ground:
                graph.add_edge(a, b, conductance=k * _capacity(netlist.nodes[a]))
    classes = [[n for name, n in netlist.nodes.items() if name in part] for part in nx.attracting_components(graph)]
    return [(c, graph.out_degree(c[0].id, weight="conductance") or 1.0) for c in classes if not c[0].ground]
