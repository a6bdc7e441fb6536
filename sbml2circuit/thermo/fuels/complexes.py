"""What each complex is made of, told from the steps that bind it, whatever it is called."""

import math
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter

from sbml2circuit.network.exact import Rational, combine, used_and_made
from sbml2circuit.thermo.fuels.compounds import Identity
from sbml2circuit.thermo.fuels.phosphonames import compare
from sbml2circuit.thermo.fuels.steps import Step, Steps
from sbml2circuit.thermo.kinetics.laws import Side

# Larger assemblies count as single species, which keeps the work linear for a polymer.
_MOST_PARTS = 16


class Complexes:
    def __init__(self, steps: Steps, compounds: Mapping[str, Identity]) -> None:
        self._steps = steps
        # The sets of partners that can join to make each complex.
        self.sources: dict[str, list[Side]] = {}
        self._parts: dict[str, Side] = {}
        joins: defaultdict[str, dict[tuple[tuple[str, Rational], ...], float]] = defaultdict(dict)
        species = steps.network.species
        phosphate = {name for name, identity in compounds.items() if identity.compound == "Pi"}
        for step in steps.all:
            if step.binds or (step.splits and step.two_way):
                partners, (whole,) = (step.start, step.end) if step.binds else (step.end, step.start)
                # Sp ⇌ S + Pi is hydrolysis, and Sp no complex.
                rest = [species[s].name for s in partners if s not in phosphate]
                if len(rest) < len(partners) and compare(rest, [species[whole].name]):
                    continue
                joins[whole][tuple(sorted(partners.items()))] = self._association(step)
        for whole, found in joins.items():
            # In E + S ⇌ C ⇌ E + P, the side with the greater association constant is the one that the enzyme consumes.
            self.sources[whole] = [dict(partners) for partners in sorted(found, key=lambda p: (-found[p], p))]
        self._resolve()

    def __contains__(self, species: str) -> bool:
        return species in self._parts

    def parts(self, side: Side) -> dict[str, Rational]:
        """The species that `side` was put together from."""
        return combine((c, self._parts.get(name) or {name: 1}) for name, c in side.items())

    def net(self, start: Side, end: Side) -> tuple[Side, Side]:
        """The parts that are used up, and those that are made."""
        signed = (*end.items(), *((name, -c) for name, c in start.items()))
        return used_and_made(combine((c, self._parts.get(name) or {name: 1}) for name, c in signed))

    def _association(self, step: Step) -> float:
        """The logarithm of the association constant, over all the steps between the same ends."""
        joining, parting = 0.0, 0.0
        for other in (*self._steps.between[step.ends], *self._steps.opposites(step)):
            on, off = (other.law.forward, other.law.backward)[:: other.sign * (1 if other.binds else -1)]
            joining, parting = joining + on, parting + off
        if not joining:
            return -math.inf
        return round(math.log(joining) - math.log(parting), 9) if parting else math.inf

    def _resolve(self) -> None:
        """Smallest first. A complex that is among its own parts stays a single species."""
        order = TopologicalSorter({whole: self.sources.keys() & found[0] for whole, found in self.sources.items()})
        with suppress(CycleError):
            order.prepare()
        while ready := order.get_ready():
            for whole in ready:
                if len(parts := self.parts(self.sources[whole][0])) <= _MOST_PARTS:
                    self._parts[whole] = parts
            order.done(*ready)
