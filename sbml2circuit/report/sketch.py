"""What a schematic shows, before it has a layout."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from sbml2circuit.circuit.circuit import Circuit
from sbml2circuit.circuit.netlist import Element

MOST_WIRES = 24
_PART_SIZES = (16, 11, 7, 4)


@dataclass(frozen=True)
class Junction:
    label: str
    # A second line, such as the potential.
    value: str = ""
    ground: bool = False


@dataclass(frozen=True)
class Wire:
    element: Element
    source: Hashable
    target: Hashable
    # What else the step takes and gives, such as "GTP in".
    partners: str = ""
    # To show in place of an id that means nothing.
    name: str = ""


@dataclass
class Sketch:
    title: str
    subtitle: str
    rate_unit: str
    junctions: dict[Hashable, Junction] = field(default_factory=dict)
    wires: list[Wire] = field(default_factory=list)

    def join(
        self, element: Element, ends: Sequence[tuple[Hashable, Junction]], partners: str = "", name: str = ""
    ) -> None:
        """Each wire to a ground gets a ground symbol of its own, as in any schematic."""
        keys = [(key, element.id, side) if junction.ground else key for side, (key, junction) in enumerate(ends)]
        self.junctions |= {key: junction for key, (_, junction) in zip(keys, ends)}
        self.wires.append(Wire(element, keys[0], keys[1], partners, name))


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
