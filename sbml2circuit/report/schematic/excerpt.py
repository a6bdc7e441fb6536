"""Choosing the part of a model that a schematic shows, and the species that carry its wires."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from itertools import chain

import networkx as nx

from sbml2circuit.errors import ModelError
from sbml2circuit.network.exact import combine
from sbml2circuit.report.bill_text import energy_text
from sbml2circuit.report.conclusions import conversion_text
from sbml2circuit.report.schematic.drawing import Schematic
from sbml2circuit.report.schematic.sketch import (
    MOST_WIRES,
    Junction,
    Sketch,
    Wire,
    busiest_parts,
    sketches_of_circuit,
)
from sbml2circuit.report.schematic.tiers import tiered_sketches
from sbml2circuit.report.schematic.wiring import Wiring, held_on, label_of, title_of
from sbml2circuit.thermo.cycles import Cycle
from sbml2circuit.thermo.transitions import Transition
from sbml2circuit.wording import count
from sbml2circuit.workflows.following import followed_circuit
from sbml2circuit.workflows.result import Result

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
        return Schematic(sketches_of_circuit(followed_circuit(result, [follow]), title_of(result), subtitle, labels))
    wiring = Wiring(result)
    return Schematic(excerpts(wiring) if cycle is None else [_ring(wiring, chosen_cycle(result, cycle))])


def excerpts(wiring: Wiring) -> Iterator[Sketch]:
    """The whole model, or a circuit for each molecule; then its cycles that matter; then ever smaller parts."""
    result, transitions, balance = wiring.result, wiring.transitions, wiring.result.structure.balance
    small = len(transitions) <= MOST_WIRES
    whole = _network(wiring, list(transitions), "", balance.cycles) if small else None
    closes = (
        whole
        and _pieces(_choose_carriers(result, list(transitions), balance.cycles)) == 1
        and not any(j.exits for j in whole.junctions.values())
    )
    # A violation is what a reader most needs to see, and a molecule's circuit may not have it.
    by_molecule = () if balance.violations else tiered_sketches(wiring)
    yield from filter(None, chain([whole], by_molecule) if closes else chain(by_molecule, [whole]))
    if balance.cycles and (small or balance.verdict != "balanced"):
        yield from _cycles(wiring)
    degree = _degrees(result)
    touches: dict[str, set[Hashable]] = {n: {s for s in _carriers_of(t, degree) if s} for n, t in transitions.items()}
    for part in busiest_parts(wiring.elements, touches):
        if sketch := _network(
            wiring, part, f"The busiest connected {len(part)} of {len(transitions)} transitions.", ()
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
            if carrier and riding[carrier] > 1 and held_on(transitions[name], side):
                carriers[name][side] = None
    return carriers


def _network(wiring: Wiring, names: Sequence[str], subtitle: str, cycles: Sequence[Cycle]) -> Sketch | None:
    """One species stands for each end. None if that breaks one of the `cycles`."""
    carriers = _choose_carriers(wiring.result, names, cycles)
    if _broken(carriers, cycles):
        return None
    if wiring.result.bill.kind == "rounding":
        subtitle += " The currents come from the rounding of the rate constants alone."
    sketch = wiring.sketch(subtitle.strip())
    for name, ends in carriers.items():
        wiring.join(sketch, name, ends)
    return wiring.balanced(sketch)


def _cycles(wiring: Wiring) -> Iterator[Sketch]:
    """The cycle that matters most, beside a neighbour that shares its battery if there is a short one."""
    result = wiring.result
    first, cycles = chosen_cycle(result, None), result.structure.balance.cycles
    batteries = {name for name in first.transitions if wiring.elements[name].drive}
    for second in cycles[:20]:
        shared, names = (first.transitions.keys() & second.transitions, [*{**first.transitions, **second.transitions}])
        if len(shared) == 1 and shared <= batteries and len(names) <= MOST_WIRES / 2:
            subtitle = (
                f"Two of {len(cycles)} cycles, which share the battery on {shared.pop()}. Their affinities are "
                f"{first.affinity:.3g} and {second.affinity:.3g} kT."
            )
            if pair := _network(wiring, names, subtitle, [first, second]):
                yield pair
                break
    if len(first.transitions) <= MOST_WIRES:
        yield _ring(wiring, first)


def _ring(wiring: Wiring, cycle: Cycle) -> Sketch:
    result = wiring.result
    shown = len(cycle.transitions)
    kind = "A closed cycle" if cycle.closed else f"The cycle {conversion_text(cycle.converts)}"
    sketch = wiring.sketch(f"{kind}, with an affinity of {energy_text(result, cycle.affinity)}.{wiring.share(shown)}")
    handed = stations(result, cycle)
    ends = [wiring.transitions[name].ends[:: 1 if c > 0 else -1] for name, c in cycle.transitions.items()]
    if any(not s and not (ends[i][1].ground and ends[(i + 1) % shown][0].ground) for i, s in enumerate(handed)):
        # It branches, so a ring would join steps that share nothing.
        return _network(wiring, list(cycle.transitions), sketch.subtitle, ()) or sketch
    for i, (name, c) in enumerate(cycle.transitions.items()):
        sketch.junctions[i] = wiring.junction(s) if (s := handed[i]) else Junction("held species", ground=True)
        source, target = ((i - 1) % len(handed), i)[:: 1 if c > 0 else -1]
        details = wiring.details(name, [handed[source], handed[target]])
        sketch.wires.append(Wire(wiring.elements[name], source, target, **details))
    return wiring.balanced(sketch)
