"""A circuit as a networkx graph, and as GraphML."""

from dataclasses import asdict
from typing import Any

from sbml2circuit.circuit.netlist import Netlist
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
