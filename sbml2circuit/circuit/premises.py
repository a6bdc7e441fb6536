"""What the paper's theorems assume. Each check raises a `PremiseError` that names the premise."""

from collections.abc import Hashable
from dataclasses import replace

from sbml2circuit.circuit.netlist import Element, Netlist
from sbml2circuit.circuit.reduction import connected_to
from sbml2circuit.errors import PremiseError
from sbml2circuit.wording import listing


def closed_part(netlist: Netlist, around: Hashable | None, purpose: str) -> Netlist:
    """The connected part at a node, or with None the whole circuit: linear, two-way, and without a ground."""
    netlist.require_linear(purpose)
    live = {name: e for name, e in netlist.elements.items() if e.two_way or any(e.rate_constants or ())}
    if not live:
        raise PremiseError(f"{purpose} needs a circuit with at least one transition.")
    start = next(iter(live.values())).source if around is None else around
    nodes = set(connected_to(start, ((e.source, e.target) for e in live.values())))
    elements = {name: e for name, e in live.items() if e.source in nodes}
    if around is None and len(elements) < len(live):
        raise PremiseError(f"{purpose} needs one connected circuit. Follow one molecule of this one.")
    if grounds := [str(name) for name, node in netlist.nodes.items() if node.ground and name in nodes]:
        raise PremiseError(f"{purpose} needs a closed circuit, but this one has a ground: {listing(grounds)}.")
    if one_way := [name for name, e in elements.items() if not e.two_way]:
        raise PremiseError(f"{purpose} needs every step to be two-way, but {listing(one_way)} can only run one way.")
    return replace(netlist, nodes={name: n for name, n in netlist.nodes.items() if name in nodes}, elements=elements)


def at_most_one_battery(part: Netlist, purpose: str, ignore_rounding: bool = False) -> Element | None:
    batteries = [e for e in part.elements.values() if e.drive and not (ignore_rounding and e.cause == "rounding")]
    if len(batteries) > 1:
        rounding = any(e.cause == "rounding" for e in batteries)
        raise PremiseError(
            f"{purpose} needs a single battery, but the circuit has {len(batteries)}: "
            f"{listing(e.id for e in batteries)}. "
            + ("Some only take up rounded constants, which `repair` removes. " if rounding else "")
            + "circuit.reference().with_battery(id, drive) gives the circuit with just one."
        )
    return batteries[0] if batteries else None


def driven_only_at(netlist: Netlist, name: str, purpose: str) -> tuple[Netlist, Element]:
    element = netlist.element(name)
    part = closed_part(netlist, element.source, purpose)
    if not element.two_way:
        raise PremiseError(f"{purpose} needs a two-way step, but {name} is switched off.")
    if (battery := at_most_one_battery(part, purpose)) and battery.id != element.id:
        raise PremiseError(
            f"{purpose} needs the single battery to be on {name}, but it is on {battery.id}. "
            f"If {name} is the driven step, say so: driven=[{name!r}], or --driven {name}."
        )
    return part, element
