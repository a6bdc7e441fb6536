"""Transitions: a reaction, or two one-way reactions that are each other's reverse."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from sbml2circuit.errors import unknown_id
from sbml2circuit.network.exact import Rational, combine
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.fuels import Coupling, Fuels
from sbml2circuit.thermo.laws import Law, Side, side_of
from sbml2circuit.thermo.terms import ratio


@dataclass(frozen=True)
class End:
    """One end of a transition. For a ground, `species` are held ones, or none at all."""

    species: Side
    ground: bool

    @property
    def id(self) -> str:
        return formula_of(self.species)


@dataclass(frozen=True)
class Transition:
    id: str
    # Each reaction, with the sign of its rate in the transition's current.
    reactions: Mapping[str, int]
    law: Law
    # The net change of held species, and of the energy sources that the user declared.
    held: Side = field(default_factory=dict)
    coupling: Coupling | None = None
    # The free fuel among its species, which acts through the battery and is part of neither end.
    fuel_species: frozenset[str] = frozenset()

    @cached_property
    def change(self) -> dict[str, Rational]:
        """The net change of varying species."""
        return combine([(1, self.law.products), (-1, self.law.reactants)])

    @cached_property
    def column(self) -> dict[str, Rational]:
        return {**self.change, **self.held}

    @cached_property
    def ends(self) -> tuple[End, End]:
        return self._end(-1), self._end(1)

    @cached_property
    def partners(self) -> dict[str, Rational]:
        """What changes but is part of neither end."""
        return {s: c for s, c in self.column.items() if not any(s in end.species for end in self.ends)}

    def _end(self, sign: int) -> End:
        def side(change: Side) -> dict[str, Rational]:
            kept = sorted(s for s in change if s not in self.fuel_species and not is_declared_source(s))
            return {s: sign * change[s] for s in kept if sign * change[s] > 0}

        return End(dynamic, False) if (dynamic := side(self.change)) else End(side(self.held), True)


def formula_of(side: Side) -> str:
    return " + ".join(name if c == 1 else f"{float(c):g} {name}" for name, c in side.items()) or "∅"


def declared_source(name: str) -> str:
    """The stand-in species for energy that the user says a reaction draws on."""
    return f"<{name}>"


def is_declared_source(species: str) -> bool:
    return species.startswith("<")


def natural_key(name: str) -> tuple[list[str], str]:
    """Sorts J2 before J10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)], name


def in_canonical_order(transitions: Iterable[Transition]) -> list[Transition]:
    """An order that does not depend on the file's, so that no choice made along it does."""
    return sorted(transitions, key=lambda t: min(map(natural_key, t.reactions)))


def find_transitions(
    network: Network, laws: Mapping[str, Law], fuels: Fuels, assumptions: Assumptions
) -> dict[str, Transition]:
    for name in (*assumptions.driven, *assumptions.undriven, *assumptions.unpaired):
        if name not in network.reactions and name != "*":
            raise unknown_id(name, network.reactions, "reaction")
    # The opposite of a reaction that is said to burn a fuel does not make it.
    declared = [name for name, coupling in fuels.couplings.items() if coupling.basis == "user"]
    opposite = _opposites(network, laws, [*assumptions.unpaired, *declared])
    transitions: dict[str, Transition] = {}
    for name, reaction in network.reactions.items():
        if (other := opposite.get(name)) in transitions:
            continue
        law, reactions = laws[name], {name: 1}
        if other:
            constant = laws[other].forward + laws[other].backward
            reactions[other] = -1 if bool(law.forward) == bool(laws[other].forward) else 1
            law = replace(law, forward=law.forward or constant, backward=law.backward or constant)
        net = combine([(1, side_of(network, reaction.products)), (-1, side_of(network, reaction.reactants))])
        held = {s: c for s, c in net.items() if s not in law.reactants and s not in law.products}
        coupling = _coupling(reactions, fuels, assumptions)
        if coupling and coupling.basis == "user":
            held[declared_source(coupling.fuel)] = -coupling.uptake
        if not set(assumptions.driven).isdisjoint(reactions):
            held[declared_source(name)] = -1
        fuel_species = frozenset(s for s in net if s in fuels.free) if coupling else frozenset()
        transitions[name] = Transition(name, reactions, law, held, coupling, fuel_species)
    return transitions


def _coupling(reactions: Mapping[str, int], fuels: Fuels, assumptions: Assumptions) -> Coupling | None:
    if any(name in assumptions.undriven or not assumptions.fuels.get(name, True) for name in reactions):
        return None
    found = [name for name in reactions if name in fuels.couplings]
    if not found:
        return None
    coupling = fuels.couplings[found[0]]
    if len(found) < len(reactions):
        return replace(coupling, only_in=found[0])
    return coupling


def _opposites(network: Network, laws: Mapping[str, Law], unpaired: Sequence[str]) -> dict[str, str]:
    waiting: dict[Hashable, list[str]] = {}
    opposite: dict[str, str] = {}
    for name in sorted(laws, key=natural_key) if "*" not in unpaired else ():
        law, reaction = laws[name], network.reactions[name]
        if bool(law.forward) == bool(law.backward) or name in unpaired:
            continue
        sides = [side_of(network, reaction.reactants), side_of(network, reaction.products)]
        start, end = (frozenset(side.items()) for side in (sides if law.forward else sides[::-1]))
        # A held kinase and a held phosphatase have vanished into the constants, but are still no pair.
        used = {bare_id(key) for key in network.uses[name]} & network.species.keys()
        modifiers = frozenset(s for s in used if network.roles[s] == "ground").difference(*sides)
        candidates = waiting.get((end, start, modifiers), [])
        if match := next((c for c in candidates if ratio(law.modulation, laws[c].modulation)), None):
            candidates.remove(match)
            opposite[name], opposite[match] = match, name
        elif start != end:
            waiting.setdefault((start, end, modifiers), []).append(name)
    return opposite
