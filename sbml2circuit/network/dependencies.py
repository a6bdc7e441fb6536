"""What in a model depends on what. It follows from the rules alone, so copies with other values share it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from sbml2circuit.network.expression import TIME, Expression, keys_in
from sbml2circuit.network.records import Species, concentration_key

Role = Literal["dynamic", "ground", "derived"]


@dataclass(frozen=True, eq=False)
class Dependencies:
    species: Mapping[str, Species]
    rules: Mapping[str, Expression]
    rate_rules: Mapping[str, Expression]

    @cached_property
    def states(self) -> tuple[str, ...]:
        return (*(s.id for s in self.species.values() if s.reacts), *self.rate_rules)

    @cached_property
    def uses(self) -> dict[str, list[str]]:
        return {key: keys_in(formula) for key, formula in self.rules.items()}

    @cached_property
    def varying(self) -> frozenset[str]:
        return self.dependents(self.states)

    @cached_property
    def timed(self) -> frozenset[str]:
        return self.dependents([TIME])

    @cached_property
    def roles(self) -> dict[str, Role]:
        return {name: self._role(name) for name in self.species}

    def dependents(self, keys: Iterable[str]) -> frozenset[str]:
        found = set(keys)
        for key, used in self.uses.items():
            if not found.isdisjoint(used):
                found.add(key)
        return frozenset(found)

    def _role(self, species: str) -> Role:
        keys = species, concentration_key(species)
        if self.species[species].reacts or any(key in self.rate_rules for key in keys):
            return "dynamic"
        return "ground" if self.varying.isdisjoint(keys) else "derived"
