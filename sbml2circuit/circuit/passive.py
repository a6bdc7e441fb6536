"""A circuit's resistors alone: every battery reduced to its own resistance."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable
from decimal import Decimal, localcontext

from sbml2circuit.circuit.netlist import Element, Netlist
from sbml2circuit.errors import PremiseError
from sbml2circuit.solve.starmesh import PRECISE, settle

_GROUND = object()


def connected_to(start: Hashable, links: Iterable[tuple[Hashable, Hashable]]) -> list[Hashable]:
    neighbours = defaultdict(list)
    for a, b in links:
        neighbours[a].append(b)
        neighbours[b].append(a)
    found, seen = [start], {start}
    for node in found:
        fresh = [n for n in dict.fromkeys(neighbours[node]) if n not in seen]
        seen.update(fresh)
        found += fresh
    return found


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
