"""A circuit for each conserved molecule, in tiers, so that each catalyst stands above the steps that it speeds up."""

from collections import Counter
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import networkx as nx

from sbml2circuit.circuit.follow import Moiety
from sbml2circuit.network.exact import used_and_made
from sbml2circuit.report.schematic.sketch import MOST_WIRES, Sketch, busiest_parts
from sbml2circuit.report.schematic.wiring import Wiring, label_of
from sbml2circuit.wording import listing

_MOST_TIERS, _MOST_STEPS_IN_A_TIER = 4, 10


class _Tier(NamedTuple):
    moiety: Moiety
    # Its states that hold no other molecule.
    free: list[str]
    # Each step's catalysts.
    steps: dict[str, list[str]]


def tiered_sketches(wiring: Wiring) -> Iterator[Sketch]:
    """With every molecule that is converted, and then with fewer."""
    tiers = sorted(_tiers(wiring), key=lambda tier: _weight(wiring, tier), reverse=True)
    covered = {name for tier in tiers for name in tier.steps}
    # In a metabolic network the conserved molecules are only cofactors, and their circuits say little.
    if not any(c for tier in tiers for c in tier.steps.values()) and 2 * len(covered) < len(wiring.transitions):
        return
    small = [tier for tier in tiers if len(tier.steps) <= _MOST_STEPS_IN_A_TIER]
    for size in range(min(len(small), _MOST_TIERS), 1, -1) if small[:1] == tiers[:1] else ():
        yield _sketch(wiring, _in_order(wiring, _linked(small, size)))
    touches: dict[str, set[Hashable]] = {name: set(_carriers(wiring, name, tiers[0].moiety)) for name in tiers[0].steps}
    parts = busiest_parts({name: wiring.elements[name] for name in touches}, touches)
    whole = [list(touches)] if len(parts[0]) < len(touches) <= MOST_WIRES else []
    for part in whole + parts[:3]:
        yield _sketch(wiring, [tiers[0]._replace(steps={name: tiers[0].steps[name] for name in part})])


def _tiers(wiring: Wiring) -> list[_Tier]:
    """Steps that pass through the same complexes go together, to the molecule whose free forms they convert."""
    compounds = wiring.result.structure.fuels.compounds
    moieties = [m for m in wiring.result.moieties or () if compounds.keys().isdisjoint(m)]
    memberships = Counter(species for moiety in moieties for species in moiety)
    tiers = [_Tier(m, [s for s in m if memberships[s] == 1], {}) for m in moieties]
    graph = nx.Graph()
    for name, transition in wiring.transitions.items():
        graph.add_node(("step", name))
        graph.add_edges_from((("step", name), ("complex", s)) for s in transition.change if memberships[s] > 1)
    for block in nx.connected_components(graph) if tiers else ():
        steps = [name for name in wiring.transitions if ("step", name) in block]
        changed = {s for name in steps for s in wiring.transitions[name].change}
        forms = [len(changed.intersection(tier.free)) for tier in tiers]
        owners = [tier for tier, n in zip(tiers, forms) if n == max(forms) > 0]
        owners = owners if max(forms) > 1 else sorted(owners, key=lambda tier: -len(tier.free))[:1]
        enzymes = [s for tier, n in zip(tiers, forms) if n == 1 < max(forms) for s in tier.free if s in changed]
        for tier, name in ((tier, name) for tier in owners for name in steps):
            change = wiring.transitions[name].change
            if all(_carriers(wiring, name, tier.moiety)):
                bound = [s for s in enzymes if change.get(s, 0) < 0]
                tier.steps[name] = bound + [s for s in wiring.modifiers(name) if s not in tier.moiety]
    return [tier for tier in tiers if len(tier.steps) > 1]


def _carriers(wiring: Wiring, name: str, moiety: Moiety) -> list[str | None]:
    change = wiring.transitions[name].change
    sides = used_and_made({s: c * moiety[s] for s, c in change.items() if s in moiety})
    return [max(side, key=side.__getitem__, default=None) for side in sides]


def _weight(wiring: Wiring, tier: _Tier) -> tuple[float, float]:
    currents = {name: abs(wiring.elements[name].current or 0) for name in tier.steps}
    return sum(c for name, c in currents.items() if wiring.elements[name].fuel), sum(currents.values())


def _acts_on(upper: _Tier, lower: _Tier) -> bool:
    return upper is not lower and any(s in upper.moiety for catalysts in lower.steps.values() for s in catalysts)


def _linked(tiers: list[_Tier], size: int) -> list[_Tier]:
    """The first, and then those that act on the chosen ones or that they act on."""
    chosen = tiers[:1]
    while len(chosen) < size:
        rest = [tier for tier in tiers if not any(tier is other for other in chosen)]
        chosen.append(max(rest, key=lambda t: any(_acts_on(t, c) or _acts_on(c, t) for c in chosen)))
    return chosen


def _in_order(wiring: Wiring, tiers: list[_Tier]) -> list[_Tier]:
    """A feedback loop is broken at the molecule that the model lists first."""
    ordered: list[_Tier] = []
    waiting = sorted(tiers, key=lambda tier: min(map(list(wiring.transitions).index, tier.steps)))
    while waiting:
        top = min(range(len(waiting)), key=lambda i: sum(_acts_on(other, waiting[i]) for other in waiting))
        ordered.append(waiting.pop(top))
    return ordered


def _sketch(wiring: Wiring, tiers: list[_Tier]) -> Sketch:
    sketch, result = wiring.sketch(""), wiring.result
    for level, tier in enumerate(tiers):
        before = len(sketch.junctions)
        for name, catalysts in tier.steps.items():
            labels = {s: label_of(result, s) for s in catalysts}
            slowing = [s for s in wiring.modifiers(name) if s in labels and wiring.is_slowed_by(name, s)]
            ends = _carriers(wiring, name, tier.moiety)
            wiring.join(sketch, name, ends, level, catalysts=labels, inhibitors=slowing)
        sketch.tiers.append(list(sketch.junctions)[before:])
        sketch.complexes |= {key for key in sketch.tiers[-1] if sketch.junctions[key].species not in tier.free}
    sketch.columns = 1 if len(tiers) < 3 or any(_acts_on(a, b) for a in tiers for b in tiers) else 2
    molecules = [min((label_of(result, s) for s in tier.free or tier.moiety), key=len) for tier in tiers]
    subject = (
        f"A circuit for each molecule: {listing(molecules)}" if len(tiers) > 1 else f"The circuit of {molecules[0]}"
    )
    sketch.subtitle = f"{subject}.{wiring.share(len({wire.element.id for wire in sketch.wires}))}"
    return wiring.balanced(sketch)
