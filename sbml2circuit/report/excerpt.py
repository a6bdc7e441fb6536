"""Choosing the part of a model that a schematic shows, and the species that carry its wires."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence

import networkx as nx

from sbml2circuit.errors import ModelError
from sbml2circuit.network.exact import combine
from sbml2circuit.report.bill_text import energy_text
from sbml2circuit.report.conclusions import conversion_text, rounding_alone
from sbml2circuit.report.labels import can_be_drawn
from sbml2circuit.report.schematic import Schematic
from sbml2circuit.report.sketch import (
    MOST_WIRES,
    Junction,
    Sketch,
    Wire,
    busiest_parts,
    potential_text,
    sketches_of_circuit,
)
from sbml2circuit.study.following import followed_circuit
from sbml2circuit.study.result import Result
from sbml2circuit.thermo.cycles import Cycle
from sbml2circuit.thermo.transitions import Transition, is_declared_source
from sbml2circuit.wording import count, listing

# For each transition, the species that stands for its source and for its target; None is a ground.
Carriers = dict[str, list[str | None]]


def schematic_of(result: Result, cycle: int | None, follow: str | None) -> Schematic:
    transitions = result.structure.transitions
    if cycle is not None and follow:
        raise ModelError("Draw either a cycle or a followed molecule, not both.")
    if not transitions:
        raise ModelError("The model has no reactions, so there is no circuit to draw.")
    if follow:
        labels: dict[Hashable, str] = {name: label_of(result, name) for name in result.network.species}
        subtitle = f"One molecule of {labels.get(follow)}, with all else held at the steady state."
        return Schematic(sketches_of_circuit(followed_circuit(result, [follow]), result.network.name, subtitle, labels))
    return Schematic(_excerpts(result) if cycle is None else [_ring(result, chosen_cycle(result, cycle))])


def _excerpts(result: Result) -> Iterator[Sketch]:
    """The whole model, then its cycles that matter, then ever smaller parts."""
    transitions, balance = result.structure.transitions, result.structure.balance
    small = len(transitions) <= MOST_WIRES
    if small and (whole := _network(result, list(transitions), "", balance.cycles)):
        yield whole
    if balance.cycles and (small or balance.verdict != "balanced"):
        yield from _cycles(result)
    degree = _degrees(result)
    touches: dict[str, set[Hashable]] = {n: {s for s in _carriers_of(t, degree) if s} for n, t in transitions.items()}
    for part in busiest_parts(result.circuit.elements, touches):
        if sketch := _network(
            result, part, f"The busiest connected {len(part)} of {len(transitions)} transitions.", ()
        ):
            yield sketch


def chosen_cycle(result: Result, position: int | None) -> Cycle:
    """By default the worst violation, or else the cycle with the largest affinity."""
    balance = result.structure.balance
    if not balance.cycles:
        raise ModelError("The model's two-way steps form no cycle.")
    if position is None:
        return max(balance.violations or balance.cycles, key=lambda cycle: cycle.affinity)
    if not -len(balance.cycles) <= position < len(balance.cycles):
        raise ModelError(
            f"There is no cycle {position}: the model has {count(len(balance.cycles), 'cycle')}, numbered from 0."
        )
    return balance.cycles[position]


def label_of(result: Result, species: str) -> str:
    name = result.network.species[species].name if species in result.network.species else species
    meaningless = len(species) > 24 or species.rstrip("0123456789_") in ("s", "x", "species", "mw", "S", "X")
    return name if can_be_drawn(name) and (len(name) <= 16 or meaningless) else species


def step_label(result: Result, transition: str) -> str:
    name = result.network.reactions[transition].name
    return name if len(transition) > 24 and can_be_drawn(name) else transition


def stations(result: Result, cycle: Cycle) -> list[str | None]:
    """The species that each step of a cycle hands to the next; None where it hands on none."""
    transitions, degree = result.structure.transitions, _degrees(result)
    steps = [(transitions[name].change, c) for name, c in cycle.transitions.items()]
    handed = []
    for (made, c), (used, d) in zip(steps, steps[1:] + steps[:1]):
        shared = [s for s in made if c * made[s] > 0 > d * used.get(s, 0)]
        handed.append(min(shared, key=lambda s: degree[s], default=None))
    return handed


def _degrees(result: Result) -> Counter[str]:
    return Counter(species for transition in result.structure.transitions.values() for species in transition.change)


def _carriers_of(transition: Transition, degree: Counter[str]) -> list[str | None]:
    """Ligands and cofactors take part in many steps, so the rarest species is the one that is being transformed."""
    return [None if end.ground else min(end.species, key=lambda s: degree[s]) for end in transition.ends]


def _pieces(carriers: Carriers) -> int:
    graph = nx.MultiGraph([(a or b, b or a) for a, b in carriers.values() if a or b])
    return int(nx.number_connected_components(graph))


def _broken(carriers: Carriers, cycles: Sequence[Cycle]) -> int:
    """How many of the cycles would not look like loops. The grounds count as one node."""
    ends = (
        [(c * sign, {s: 1}) for name, c in cycle.transitions.items() for sign, s in zip((-1, 1), carriers[name])]
        for cycle in cycles
    )
    return sum(bool(combine(terms)) for terms in ends)


def _choose_carriers(result: Result, names: Sequence[str], cycles: Sequence[Cycle]) -> Carriers:
    transitions, degree = result.structure.transitions, _degrees(result)
    carriers: Carriers = {name: _carriers_of(transitions[name], degree) for name in names}
    for name in names:
        for side, end in enumerate(transitions[name].ends):
            for species in end.species if not end.ground and len(end.species) > 1 else ():
                trial = carriers | {name: [species if i == side else s for i, s in enumerate(carriers[name])]}
                broken, before = _broken(trial, cycles), _broken(carriers, cycles)
                joins = degree[species] <= 3 and _pieces(trial) < _pieces(carriers)
                carriers = trial if broken < before or (broken == before and joins) else carriers
    # Where the only dynamic species is a cofactor, as NAD beside held ethanol, the wire goes to the ground.
    riding = Counter(s for name in names for s in transitions[name].change if s not in carriers[name])
    for name in set(names).difference(*(cycle.transitions for cycle in cycles)):
        for side, carrier in enumerate(carriers[name]):
            if carrier and riding[carrier] > 1 and _held_on(transitions[name], side):
                carriers[name][side] = None
    return carriers


def _held_on(transition: Transition, side: int) -> list[str]:
    held = (s for s, c in transition.held.items() if (c > 0) == bool(side))
    return [s for s in held if s not in transition.fuel_species and not is_declared_source(s)]


def _network(result: Result, names: Sequence[str], subtitle: str, cycles: Sequence[Cycle]) -> Sketch | None:
    """One species stands for each end. None if that breaks one of the `cycles`."""
    transitions, carriers = result.structure.transitions, _choose_carriers(result, names, cycles)
    if _broken(carriers, cycles):
        return None
    if rounding_alone(result):
        subtitle += " The currents come from the rounding of the rate constants alone."
    subtitle = subtitle.strip()
    sketch = Sketch(result.network.name, subtitle, result.circuit.rate_unit)
    for name, ends in carriers.items():
        transition = transitions[name]
        junctions: list[tuple[Hashable, Junction]] = []
        grounded = [[] if species else _held_on(transition, side) for side, species in enumerate(ends)]
        for species, held in zip(ends, grounded):
            ground = Junction(" + ".join(label_of(result, s) for s in held), ground=True)
            junctions.append((species, _junction(result, species) if species else ground))
        sketch.join(
            result.circuit.elements[name],
            junctions,
            _partners(result, transition, [*ends, *grounded[0], *grounded[1]]),
            step_label(result, name),
        )
    return sketch


def _cycles(result: Result) -> Iterator[Sketch]:
    """The cycle that matters most, beside a neighbour that shares its battery if there is a short one."""
    first, cycles = chosen_cycle(result, None), result.structure.balance.cycles
    batteries = {name for name in first.transitions if result.circuit.elements[name].drive}
    for second in cycles[:20]:
        shared, names = (first.transitions.keys() & second.transitions, [*{**first.transitions, **second.transitions}])
        if len(shared) == 1 and shared <= batteries and len(names) <= MOST_WIRES / 2:
            subtitle = (
                f"Two of {len(cycles)} cycles, which share the battery on {shared.pop()}. Their affinities are "
                f"{first.affinity:.3g} and {second.affinity:.3g} kT."
            )
            if pair := _network(result, names, subtitle, [first, second]):
                yield pair
                break
    if len(first.transitions) <= MOST_WIRES:
        yield _ring(result, first)


def _ring(result: Result, cycle: Cycle) -> Sketch:
    shown, total = len(cycle.transitions), len(result.structure.transitions)
    share = f" It has {shown} of the {total} transitions." * (shown < total)
    kind = "A closed cycle" if cycle.closed else f"The cycle {conversion_text(cycle.converts)}"
    sketch = Sketch(
        result.network.name,
        f"{kind}, with an affinity of {energy_text(result, cycle.affinity)}.{share}",
        result.circuit.rate_unit,
    )
    handed = stations(result, cycle)
    for i, (name, c) in enumerate(cycle.transitions.items()):
        sketch.junctions[i] = (
            _junction(result, species) if (species := handed[i]) else Junction("held species", ground=True)
        )
        ends = ((i - 1) % len(handed), i)[:: 1 if c > 0 else -1]
        partners = _partners(result, result.structure.transitions[name], [handed[i - 1], handed[i]])
        sketch.wires.append(Wire(result.circuit.elements[name], ends[0], ends[1], partners, step_label(result, name)))
    return sketch


def _junction(result: Result, species: str) -> Junction:
    return Junction(label_of(result, species), potential_text(result.species[species].potential))


def _partners(result: Result, transition: Transition, drawn: Sequence[str | None]) -> str:
    """Said for the direction of the current, which is the one that the arrow shows."""
    turn = -1 if (result.circuit.elements[transition.id].current or 0) < 0 else 1
    others = {s: turn * c for s, c in transition.stoichiometry.items() if s not in drawn}
    sides = ([label_of(result, s) for s, c in others.items() if sign * c > 0] for sign in (-1, 1))
    return "; ".join(f"{listing(names, 2)} {way}" for names, way in zip(sides, ("in", "out")) if names)
