"""Transitions: a reaction, or all the one-way reactions that run between the same two ends, in both directions."""

import math
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from sbml2circuit.errors import ModelError, check_ids, unknown_id
from sbml2circuit.network.differences import species_in
from sbml2circuit.network.exact import Rational, combine, reached_from, transposed, used_and_made
from sbml2circuit.network.network import Network, net_change, side_of
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.fuels.compounds import SPENT
from sbml2circuit.thermo.fuels.couplings import Coupling, Fuels
from sbml2circuit.thermo.kinetics.laws import Law, Side
from sbml2circuit.thermo.kinetics.terms import ratio


@dataclass(frozen=True)
class End:
    """One end of a transition. For a ground, `species` are held ones, or none at all."""

    species: Side
    ground: bool

    @property
    def id(self) -> str:
        return side_text(self.species)


@dataclass(frozen=True)
class Transition:
    id: str
    # Each reaction, with the sign of its rate in the transition's current.
    reactions: Mapping[str, int]
    law: Law
    # The net change of held species, and of the energy sources and reservoirs that the user declared.
    held: Side = field(default_factory=dict)
    coupling: Coupling | None = None
    # The free fuel among its species, which acts through the battery and is part of neither end.
    fuel_species: frozenset[str] = frozenset()
    # The keys of `held` that are parameters: concentrations of one compound in two places.
    levels: frozenset[str] = frozenset()

    @cached_property
    def change(self) -> dict[str, Rational]:
        """The net change of varying species."""
        return combine([(1, self.law.products), (-1, self.law.reactants)])

    @cached_property
    def column(self) -> dict[str, Rational]:
        return {**self.change, **self.held}

    @cached_property
    def stoichiometry(self) -> dict[str, Rational]:
        """The net change of the model's own species."""
        own = (s for s in self.column if not (is_declared_source(s) or is_reservoir(s) or s in self.levels))
        return {s: self.column[s] for s in own}

    @cached_property
    def ends(self) -> tuple[End, End]:
        return self._end(-1), self._end(1)

    @cached_property
    def partners(self) -> dict[str, Rational]:
        """What changes but is part of neither end."""
        return {s: c for s, c in self.column.items() if not any(s in end.species for end in self.ends)}

    @property
    def paired(self) -> bool:
        """Whether it is two-way only because separate reactions were taken for each other's reverse."""
        return len(self.reactions) > 1

    @property
    def implied_fuel(self) -> Coupling | None:
        """Its coupling, if the fuel is neither among its species nor declared."""
        return self.coupling if self.coupling and self.coupling.basis == "implied" else None

    @cached_property
    def turn(self) -> int:
        """1 if it is written in a standard direction that depends on its species alone, else -1."""
        species = self.change or self.stoichiometry
        return 1 if not species or species[min(species)] > 0 else -1

    def _end(self, sign: int) -> End:
        def side(change: Side) -> dict[str, Rational]:
            kept = sorted(s for s in change if s not in self.fuel_species and not is_declared_source(s))
            return {s: sign * change[s] for s in kept if sign * change[s] > 0}

        return End(dynamic, False) if (dynamic := side(self.change)) else End(side(self.held), True)


def column_with_fuel(transition: Transition) -> dict[str, Rational]:
    """Its stoichiometry, with the fuel that it uses without listing it, where the direction of that is known."""
    if not (coupling := transition.implied_fuel):
        return transition.column
    uptake = coupling.uptake if coupling.directed else 0
    return combine([(1, transition.column), (-uptake, {declared_source(coupling.fuel): 1})])


def side_text(side: Side) -> str:
    return " + ".join(name if c == 1 else f"{float(c):g} {name}" for name, c in side.items()) or "∅"


def change_text(change: Mapping[str, Any]) -> str:
    return " → ".join(map(side_text, used_and_made(change)))


def declared_source(name: str) -> str:
    """The stand-in species for energy that the user says a reaction draws on."""
    return f"<{name}>"


def is_declared_source(species: str) -> bool:
    return species.startswith("<")


def reservoir_of(reaction: str) -> str:
    """The stand-in species for the empty side of a declared exchange. Each has its own, at an unknown level."""
    return f"reservoir of {reaction}"


def is_reservoir(species: str) -> bool:
    return species.startswith("reservoir of ")


def natural_key(name: str) -> tuple[list[str], str]:
    """Sorts J2 before J10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)], name


def in_canonical_order(transitions: Iterable[Transition]) -> list[Transition]:
    """An order of two-way steps by what they do, so that no choice made along it hangs on their names or places."""

    def key(t: Transition) -> tuple[object, ...]:
        sides = sorted((natural_key(s), t.turn * c) for s, c in t.stoichiometry.items())
        return sides, round(t.turn * t.law.log_ratio, 9), min(map(natural_key, t.reactions))

    return sorted(transitions, key=key)


def separate_parts(steps: Iterable[Transition]) -> int:
    """How many groups the steps form that share no varying species."""
    changes = {step.id: step.change for step in steps}
    touching, parts = transposed(changes), 0
    waiting = set(changes)
    while waiting:
        waiting.difference_update(reached_from([min(waiting)], lambda t: (u for s in changes[t] for u in touching[s])))
        parts += 1
    return parts


def find_transitions(
    network: Network, laws: Mapping[str, Law], fuels: Fuels, assumptions: Assumptions
) -> dict[str, Transition]:
    _check_ids(network, assumptions)
    couplings = {name: c for name, c in fuels.couplings.items() if name not in assumptions.undriven}
    groups = {name: group for group in _groups(network, laws, fuels, couplings, assumptions) for name in group}
    transitions: dict[str, Transition] = {}
    for name in network.reactions:
        reactions = groups.get(name, {name: 1})
        if name != next(iter(reactions)):
            continue
        law, net = lumped_law(laws, reactions), net_change(network, name)
        held = {s: c for s, c in net.items() if s not in law.reactants and s not in law.products}
        coupling = None if any(_is_unfuelled(r, assumptions) for r in reactions) else couplings.get(name)
        if coupling and coupling.basis == "user":
            held[declared_source(coupling.fuel)] = -coupling.uptake
        if driven := [r for r in reactions if r in assumptions.driven]:
            held[declared_source(name)] = -reactions[driven[0]]
        if declared := [r for r in reactions if r in assumptions.exchanges]:
            _check_exchange(declared[0], law)
            law = replace(law, open=False)
            held[reservoir_of(name)] = 1 if any(c < 0 and s not in held for s, c in net.items()) else -1
        fuel_species = frozenset(s for s in net if s in fuels.free) if coupling else frozenset()
        transitions[name] = Transition(name, reactions, law, held, coupling, fuel_species)
    return transitions


def _check_ids(network: Network, assumptions: Assumptions) -> None:
    check_ids((*assumptions.constants, *assumptions.levels), network.parameters, "parameter")
    for option in "driven", "undriven", "unpaired", "exchanges":
        for name in getattr(assumptions, option):
            if name == "*" and option != "unpaired":
                raise ModelError(f"'*' stands for all reactions only in `unpaired`. For `{option}`, name each one.")
            if name not in network.reactions and name != "*":
                raise unknown_id(name, network.reactions, "reaction")


def _check_exchange(reaction: str, law: Law) -> None:
    if not law.open:
        raise ModelError(f"{reaction} cannot be declared an exchange with a reservoir: it has no empty side.")
    if not (law.forward and law.backward):
        raise ModelError(
            f"{reaction} cannot be declared an exchange with a reservoir: it needs a flux each way, either as "
            "two terms of its rate law or as an opposite reaction."
        )


def _is_unfuelled(reaction: str, assumptions: Assumptions) -> bool:
    return reaction in assumptions.undriven or not assumptions.fuels.get(reaction, True)


def lumped_law(laws: Mapping[str, Law], reactions: Mapping[str, int]) -> Law:
    """The law of the reactions' net rate, written as the first is."""
    first = laws[next(iter(reactions))]
    if len(reactions) == 1:
        return first
    constants = [(laws[name].forward, laws[name].backward)[::sign] for name, sign in reactions.items()]
    forward, backward = map(math.fsum, zip(*constants))
    return replace(first, forward=forward, backward=backward, open=any(laws[name].open for name in reactions))


def _groups(
    network: Network, laws: Mapping[str, Law], fuels: Fuels, couplings: Mapping[str, Coupling], assumptions: Assumptions
) -> Iterator[dict[str, int]]:
    """The one-way reactions that form a two-way step together, in the file's order, each with its sign."""
    alike: dict[Hashable, list[dict[str, int]]] = {}
    for name, reaction in network.reactions.items() if "*" not in assumptions.unpaired else ():
        law, coupling = laws[name], couplings.get(name)
        if not law.one_way or name in assumptions.unpaired:
            continue
        sides = [tuple(sorted(side_of(network, side).items())) for side in (reaction.reactants, reaction.products)]
        # The opposite of a step that burns an unlisted fuel does not make it: a phosphatase is no reversed kinase.
        if sides[0] == sides[1] or (coupling and coupling.basis != "species"):
            continue
        # Nor is the making of ATP the reverse of its hydrolysis, though they are written so.
        changed = {fuels.compounds[s].compound if s in fuels.compounds else s for s in net_change(network, name)}
        if coupling and changed <= {coupling.fuel, SPENT.get(coupling.fuel), "Pi"}:
            continue
        # A held kinase and a held phosphatase have vanished into the constants, but are still no pair.
        used = species_in(network, name)
        modifiers = frozenset(s for s in used if network.roles[s] == "ground").difference(*map(dict, sides))
        candidates = alike.setdefault((min(sides), max(sides), modifiers), [])
        group = next((g for g in candidates if ratio(law.modulation, laws[next(iter(g))].modulation)), None)
        if group is None:
            candidates.append(group := {})
        group[name] = 1 if sides[0] < sides[1] else -1
    for group in (group for candidates in alike.values() for group in candidates):
        both_ways = len({(sign > 0) == bool(laws[name].forward) for name, sign in group.items()}) == 2
        if both_ways and (not any(laws[name].open for name in group) or group.keys() & set(assumptions.exchanges)):
            first = next(iter(group.values()))
            yield {name: sign * first for name, sign in group.items()}
