"""Reactions as the evidence for a fuel sees them, and which steps of a modification cycle spend it.

One step phosphorylates or hydrolyses, and the way back is free. A two-way law does both, and may be written from either
end, so nothing here depends on which end that is.
"""

from collections import ChainMap, defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from sbml2circuit.network.exact import Rational, combine, used_and_made
from sbml2circuit.network.expression import Expression, evaluate, keys_in, substituted
from sbml2circuit.network.network import Network, net_change
from sbml2circuit.network.records import Reaction, bare_id
from sbml2circuit.thermo.fuels.compounds import SPENT
from sbml2circuit.thermo.kinetics.laws import Law, Side

Ends = tuple[frozenset[tuple[str, Rational]], frozenset[tuple[str, Rational]]]


class Use(NamedTuple):
    """Fuel that a step takes up from its start to its end."""

    fuel: str
    uptake: Rational
    evidence: str
    directed: bool = True
    regenerates: bool = False


@dataclass
class Step:
    """A reaction without its catalysts. One that can only run backward is turned round."""

    network: Network
    reaction: Reaction
    law: Law
    start: Side
    end: Side
    # -1 if it was turned round.
    sign: int
    ends: Ends
    binds: bool
    splits: bool
    isomerises: bool

    @property
    def id(self) -> str:
        return self.reaction.id

    @cached_property
    def modifiers(self) -> frozenset[str]:
        """The species that it depends on and does not change."""
        keys = (*map(bare_id, self.network.uses[self.id]), *(name for name, _ in self.reaction.reactants))
        return frozenset(k for k in keys if k in self.network.species).difference(self.start, self.end)

    @cached_property
    def two_way(self) -> bool:
        return self.law.two_way or (self.law.form == "other" and self._rate(self.start, {}) < 0)

    def needs(self, key: str) -> bool:
        """Whether it cannot run without `key`, which an inhibitor or activator would allow."""
        return self._rate(self.end, {key: 0.0}) <= 0 < self._rate(self.end, {key: 1.0})

    @cached_property
    def formula(self) -> Expression:
        """Its rate law, with the parameters written out that hold one of its own species, as a named flux does."""
        network, own = self.network, {*self.start, *self.end}
        named = (key for key in network.uses[self.id] if key in network.parameters and key in network.rules)
        fluxes = [key for key in named if own.intersection(map(bare_id, network.uses[key]))]
        rules = {key: network.rules[key] for key in fluxes if key not in (*SPENT, *SPENT.values())}
        return substituted(network.rules[self.id], rules) if rules else network.rules[self.id]

    def _rate(self, absent: Collection[str], levels: dict[str, float]) -> float:
        network = self.network
        probe = {k: float(bare_id(k) not in absent) for k in keys_in(self.formula) if bare_id(k) in network.species}
        return self.sign * evaluate(self.formula, ChainMap(levels, probe, network.values))


def _joins(parts: Side, whole: Side) -> bool:
    return len(whole) == 1 and sum(whole.values()) == 1 and sum(parts.values()) >= 2


class Steps:
    """A model's steps, found by their ends. Parallel steps share a list, so that halving one changes nothing."""

    def __init__(self, network: Network, laws: Mapping[str, Law]) -> None:
        self.network = network
        self.all = [_step(network, reaction, laws[name]) for name, reaction in network.reactions.items()]
        self.between: dict[Ends, list[Step]] = {}
        self.making: defaultdict[str, list[Step]] = defaultdict(list)
        self.using: defaultdict[str, list[Step]] = defaultdict(list)
        # One step for each way in or out of a species.
        self.routes: defaultdict[str, list[Step]] = defaultdict(list)
        for step in self.all:
            for name in (*step.start, *step.end) if step.ends not in self.between else ():
                self.routes[name].append(step)
            self.between.setdefault(step.ends, []).append(step)
            for name in step.start:
                self.using[name].append(step)
            for name in step.end:
                self.making[name].append(step)

    def opposites(self, step: Step) -> list[Step]:
        return self.between.get((step.ends[1], step.ends[0]), [])

    def reversible(self, step: Step) -> bool:
        return step.two_way or bool(self.opposites(step))


def _step(network: Network, reaction: Reaction, law: Law) -> Step:
    sign = -1 if law.backward and not law.forward else 1
    start, end = used_and_made(combine([(sign, net_change(network, reaction.id))]))
    ends = frozenset(start.items()), frozenset(end.items())
    isomerises = list(start.values()) == [1] == list(end.values())
    return Step(network, reaction, law, start, end, sign, ends, _joins(start, end), _joins(end, start), isomerises)


class Modification(NamedTuple):
    step: Step
    # Negative if the step, from its start to its end, is the way back.
    use: Use
    # Shared by the steps between the same two forms.
    cycle: Hashable
    # What its name or enzyme says: 1 if it is meant to spend, -1 if it is the way back.
    said: int = 0


def spenders(steps: Steps, changes: Iterable[Modification]) -> dict[str, Use]:
    cycles = defaultdict(list)
    for change in changes:
        cycles[change.cycle].append(change)
    found = {}
    for members in cycles.values():
        roles = {change.step.id: _role(steps, change) for change in members}
        unsure = [change for change in members if not roles[change.step.id]]
        spent, returned = (role in roles.values() for role in (1, -1))
        # With no other way back, a two-way step is the way back. Of parallel ones, it is the one that leans that way.
        back: set[str] = set()
        if not returned:
            back = {change.step.id for change in unsure} if spent else _weakest(unsure)
        for change in members:
            step, role = change.step, roles[change.step.id]
            # A single law for both enzymes may be named after either.
            single = step.two_way and not (spent or unsure or step.binds or step.splits)
            spends = role > 0 or (role == 0 and step.id not in back) or single
            if spends and (change.use.uptake > 0 or step.two_way):
                found[step.id] = change.use
    return found


def _role(steps: Steps, change: Modification) -> int:
    """1 if the step is there to spend fuel, -1 if it is the way back, and 0 if nothing tells."""
    step, forward = change.step, 1 if change.use.uptake > 0 else -1
    # An enzyme works in the direction that frees it from its complex.
    if step.binds and steps.reversible(step):
        return -forward
    if step.splits or not step.two_way:
        return forward
    return change.said


def _weakest(changes: list[Modification]) -> set[str]:
    parallel = defaultdict(list)
    for step, use, *_ in changes:
        if step.law.two_way:
            parallel[frozenset(step.ends)].append((step.law.log_ratio * (1 if use.uptake > 0 else -1), step.id))
    found = set()
    for leanings in parallel.values():
        strongest = max(leanings)[0]
        found |= {name for leaning, name in leanings if leaning < 0 < strongest}
    return found
