"""What a schematic shows, before it has a layout."""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from sbml2circuit.circuit.circuit import Circuit
from sbml2circuit.circuit.netlist import Element

MOST_WIRES = 24
# Next to the largest current drawn at a junction. The means of an oscillation balance no better.
NEGLIGIBLE, _ROUNDING = 1e-4, 1e-12
_PART_SIZES = (16, 11, 7, 4)


class Exit(NamedTuple):
    """Current that a junction gains, or loses if it is negative, by something that is not drawn there."""

    by: str
    current: float


@dataclass(frozen=True)
class Junction:
    label: str
    # A second line, such as the potential.
    value: str = ""
    ground: bool = False
    species: str | None = None
    exits: tuple[Exit, ...] = ()


@dataclass(frozen=True)
class Wire:
    element: Element
    source: Hashable
    target: Hashable
    # What else the step takes and gives, such as "GTP in".
    partners: str = ""
    # To show in place of an id that means nothing.
    name: str = ""
    # The molecules that one turn takes from its source and gives to its target.
    molecules: tuple[float, float] = (1, 1)
    # The species that act on it, each with its label, and those of them that slow it.
    catalysts: Mapping[str, str] = field(default_factory=dict)
    inhibitors: Collection[str] = ()
    # What its battery is, where that is more than its element says.
    battery: str = ""


@dataclass
class Sketch:
    title: str
    subtitle: str
    rate_unit: str
    junctions: dict[Hashable, Junction] = field(default_factory=dict)
    wires: list[Wire] = field(default_factory=list)
    # The junctions of each molecule's own circuit, from the top down. Empty if all is one circuit.
    tiers: list[list[Hashable]] = field(default_factory=list)
    # Circuits that do not act on each other stand side by side.
    columns: int = 1
    # The junctions that are complexes, between the free forms of a molecule.
    complexes: set[Hashable] = field(default_factory=set)
    # What the currents are, in the key to the picture.
    currents: str = "the current"

    def join(self, element: Element, ends: Sequence[tuple[Hashable, Junction]], **details: Any) -> None:
        """Each wire to a ground gets a ground symbol of its own, as in any schematic."""
        keys = [(key, element.id, side) if junction.ground else key for side, (key, junction) in enumerate(ends)]
        self.junctions |= {key: junction for key, (_, junction) in zip(keys, ends)}
        self.wires.append(Wire(element, keys[0], keys[1], **details))

    def inflows(self, key: Hashable) -> dict[str, float]:
        """What each wire at a junction brings to it, by transition."""
        found: dict[str, float] = {}
        for wire in self.wires:
            for end, sign, molecules in zip((wire.source, wire.target), (-1, 1), wire.molecules):
                if end == key:
                    name, current = wire.element.id, wire.element.current or 0
                    found[name] = found.get(name, 0) + sign * molecules * current
        return found

    def mark_exits(self, key: Hashable, inflows: Mapping[str, float], names: Callable[[str], str] = str) -> None:
        """`inflows` are all that the junction gains, by transition. What its wires do not carry is marked."""
        drawn = self.inflows(key)
        rest = {name: current - drawn.get(name, 0) for name, current in inflows.items()}
        sizes = [max(map(abs, currents.values()), default=0) for currents in (drawn, inflows)]
        floor = max(NEGLIGIBLE * sizes[0], _ROUNDING * sizes[1])
        # An enzyme that is bound and let go again loses nothing.
        if abs(sum(rest.values())) > floor:
            largest = sorted(rest.items(), key=lambda item: -abs(item[1]))
            exits = tuple(Exit(names(name), current) for name, current in largest if abs(current) > floor / len(rest))
            self.junctions[key] = replace(self.junctions[key], exits=exits)


def importance(element: Element) -> tuple[float, ...]:
    return (
        abs(element.drive or 0) * (element.cause != "rounding"),
        element.dissipation or 0,
        abs(element.current or 0),
    )


def busiest_parts(elements: Mapping[str, Element], touches: Mapping[str, set[Hashable]]) -> list[list[str]]:
    """Ever smaller connected parts, grown from the strongest element along the largest currents."""
    chosen = [max(elements, key=lambda name: (bool(touches[name]), importance(elements[name])))]
    reached, waiting = set(touches[chosen[0]]), [name for name in elements if name != chosen[0]]
    while len(chosen) < _PART_SIZES[0] and (
        near := [name for name in waiting if not reached.isdisjoint(touches[name])]
    ):
        best = max(near, key=lambda name: (len(touches[name] & reached) > 1, abs(elements[name].current or 0)))
        chosen.append(best)
        waiting.remove(best)
        reached |= touches[best]
    return [chosen[:size] for size in sorted({min(size, len(chosen)) for size in _PART_SIZES}, reverse=True)]


def sketches_of_circuit(
    circuit: Circuit, title: str, subtitle: str, labels: Mapping[Hashable, str]
) -> Iterator[Sketch]:
    """A circuit node for node, then reduced, then ever smaller parts of it."""

    def sketch(source: Circuit, names: Iterable[str], remark: str) -> Sketch:
        drawn = Sketch(title, f"{subtitle} {remark}".strip(), source.rate_unit)
        for element in (source.elements[name] for name in names):
            nodes = source.nodes[element.source], source.nodes[element.target]
            ends = [(n.id, Junction(labels.get(n.id, str(n.id)), potential_text(n.potential), n.ground)) for n in nodes]
            drawn.join(element, ends)
        for key in [key for key, junction in drawn.junctions.items() if not junction.ground]:
            touching = (e for e in source.elements.values() if key in (e.source, e.target))
            inflows = {e.id: ((e.target == key) - (e.source == key)) * (e.current or 0) for e in touching}
            # A node of a nonlinear circuit can be several species, which other nodes share.
            drawn.mark_exits(key, inflows if source.linear else {**inflows, "other steps": -sum(inflows.values())})
        return drawn

    total, nodes = len(circuit.elements), circuit.nodes
    if total <= MOST_WIRES:
        yield sketch(circuit, circuit.elements, "")
    solved = circuit.linear and all(node.ground or node.amount is not None for node in nodes.values())
    if solved and 1 < len((reduced := circuit.reduce()).elements) < min(total, MOST_WIRES):
        yield sketch(reduced, reduced.elements, f"Reduced from {total} elements.")
    touches = {n: {end for end in (e.source, e.target) if not nodes[end].ground} for n, e in circuit.elements.items()}
    for part in busiest_parts(circuit.elements, touches):
        yield sketch(circuit, part, f"The busiest {len(part)} of {total} elements.")


def potential_text(potential: float | None) -> str:
    return "" if potential is None else f"V = {potential:.3g}"
