"""A model as a system of equations, and what in it depends on what."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any, Literal

from sbml2circuit.errors import ModelError, UnknownIdError, unknown_id
from sbml2circuit.findings import Finding
from sbml2circuit.network.exact import Rational, combine, rational, reached_from
from sbml2circuit.network.expression import TIME, Expression, call, evaluate, keys_in
from sbml2circuit.network.records import (
    INFERRED,
    Origin,
    Reaction,
    Species,
    StandIns,
    Units,
    bare_id,
    concentration_key,
)
from sbml2circuit.wording import listing

Role = Literal["dynamic", "ground", "derived"]


@dataclass(frozen=True, repr=False)
class Network:
    """A model, read and checked. Make one with `load`; it is immutable and picklable.

    `network[key]` gives an initial value in the model's units: `"S"` is an amount, `"[S]"` a
    concentration, `"k1"` a parameter, `"J1.kf"` a local parameter and `"J1"` a rate. The public
    attributes are `id`, `name`, and the mappings `species`, `reactions` and `parameters`.
    """

    id: str
    name: str
    species: Mapping[str, Species]
    reactions: Mapping[str, Reaction]
    # The name of each parameter, by its key.
    parameters: Mapping[str, str]
    # A key's formula at the start. It takes precedence there over the key's rule.
    initial: Mapping[str, Expression]
    # Formulas that hold at all times, each after those that it uses.
    rules: Mapping[str, Expression]
    rate_rules: Mapping[str, Expression]
    origin: Origin
    units: Units = field(default_factory=Units)
    events: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()
    stand_ins: StandIns = field(default_factory=StandIns)
    # What `with_values` changed since the file was read.
    overrides: Mapping[str, float] = field(default_factory=dict)
    # The keys that events assign. A species' is its `symbol`.
    event_targets: frozenset[str] = frozenset()

    def __repr__(self) -> str:
        return f"<Network {self.id!r}: {len(self.species)} species, {len(self.reactions)} reactions>"

    def __getitem__(self, key: str) -> float:
        if key not in self.values:
            raise unknown_id(key, self.values)
        return self.values[key]

    def with_values(self, values: Mapping[str, float]) -> "Network":
        """A copy with other parameters or initial values, as if the file had been edited.

        Initial assignments that use a changed value follow it. Raises `ModelError` for an unknown
        key, a value that is not a finite number, or a key that a rule sets.
        """
        initial, overrides = dict(self.initial), dict(self.overrides)
        for key, value in values.items():
            self._check_settable(key)
            try:
                number = float(value)
            except (TypeError, ValueError):
                number = math.nan
            if not math.isfinite(number):
                raise ModelError(f"The value for {key} must be a finite number, not {value!r}.")
            if species := self.species.get(bare_id(key)):
                initial.update(species_equations(species, key, number))
                overrides.pop(species.id, None)
                overrides.pop(concentration_key(species.id), None)
            initial[key] = overrides[key] = number
        return self._restarted(initial=initial, overrides=overrides)

    def started_from(self, values: Mapping[str, float]) -> "Network":
        """The model started from a value for every key, with no initial assignment left to run again."""
        return self._restarted(initial={key: float(values[key]) for key in self.initial})

    def _restarted(self, **changes: Any) -> "Network":
        """A copy with other values. What depends on what is the same, and a scan need not find it at every point."""
        copy = replace(self, **changes)
        vars(copy).update(states=self.states, uses=self.uses, varying=self.varying, timed=self.timed, roles=self.roles)
        return copy

    def _check_settable(self, key: str) -> None:
        if key in self.reactions:
            raise ModelError(f"{key} is a reaction. Set one of its parameters; a local one is {key}.NAME.")
        if key in self.rules and key not in self.initial:
            inputs = [used for used in self.uses[key] if used in self.parameters]
            such = f", such as {inputs[0]}" if inputs else ""
            raise ModelError(f"{key} is set by an assignment rule. Set a parameter of that rule instead{such}.")
        if key not in self.initial:
            names = {**self.parameters, **{s.id: s.name for s in self.species.values()}}
            if meant := [name for name, label in names.items() if label == bare_id(key) != name]:
                raise UnknownIdError(f"{bare_id(key)!r} is a name, not an id. Did you mean {meant[0]!r}?")
            raise unknown_id(key, self.initial)

    @cached_property
    def values(self) -> dict[str, float]:
        """The value of every key at the start."""
        values = {key: f for key, f in self.initial.items() if isinstance(f, float)}
        formulas = {key: f for key, f in {**self.rules, **self.initial}.items() if key not in values}
        for key in in_dependency_order(formulas):
            values[key] = evaluate(formulas[key], values)
        return values

    @cached_property
    def states(self) -> tuple[str, ...]:
        """The keys that differential equations move."""
        return (*(s.id for s in self.species.values() if s.reacts), *self.rate_rules)

    @cached_property
    def varying(self) -> frozenset[str]:
        """The states, and every key that depends on one."""
        return self.dependents(self.states)

    @cached_property
    def untouched(self) -> frozenset[str]:
        """The species that are free to react, but that no reaction uses or makes."""
        return frozenset(s.id for s in self.species.values() if s.reacts) - participants_of(self)

    @cached_property
    def timed(self) -> frozenset[str]:
        """Time, and every key whose rule depends on it."""
        return self.dependents([TIME])

    @property
    def depends_on_time(self) -> bool:
        """Whether any rate of change does."""
        return any(not self.timed.isdisjoint(keys_in(formula)) for _, formula in self.equations())

    def equations(self) -> Iterator[tuple[str, Expression]]:
        """Each formula that the rates of change are made of, with the id of its reaction or rate rule."""
        for name, reaction in self.reactions.items():
            yield name, name
            for species, coefficient in (*reaction.reactants, *reaction.products):
                factors = coefficient, self.species[species].conversion_factor
                yield from ((name, factor) for factor in factors if not isinstance(factor, float))
        yield from ((bare_id(key), formula) for key, formula in self.rate_rules.items())

    @property
    def coefficients(self) -> list[Expression]:
        """Every stoichiometry and conversion factor."""
        written = [c for r in self.reactions.values() for _, c in (*r.reactants, *r.products)]
        return written + [species.conversion_factor for species in self.species.values()]

    @property
    def inferred(self) -> tuple[str, ...]:
        """The reactions that were read from differential equations."""
        return tuple(name for name, reaction in self.reactions.items() if reaction.name.endswith(INFERRED))

    @cached_property
    def uses(self) -> dict[str, list[str]]:
        """The keys that each rule mentions."""
        return {key: keys_in(formula) for key, formula in self.rules.items()}

    def dependents(self, keys: Iterable[str]) -> frozenset[str]:
        """The keys, and all whose rules use them, however indirectly."""
        found = set(keys)
        for key, used in self.uses.items():
            if not found.isdisjoint(used):
                found.add(key)
        return frozenset(found)

    def ingredients(self, keys: Iterable[str]) -> set[str]:
        """The keys, and all that their rules use, however indirectly."""
        return set(reached_from(keys, lambda key: self.uses.get(key, ())))

    @cached_property
    def roles(self) -> dict[str, Role]:
        """`dynamic` if a differential equation moves a species, `ground` if it is held, else `derived`."""
        return {name: self._role(name) for name in self.species}

    def _role(self, species: str) -> Role:
        keys = species, concentration_key(species)
        if self.species[species].reacts or any(key in self.rate_rules for key in keys):
            return "dynamic"
        return "ground" if self.varying.isdisjoint(keys) else "derived"

    def volume(self, species: str, values: Mapping[str, float]) -> float:
        compartment = self.species[species].compartment
        return values[compartment] if compartment else 1.0

    def values_at(self, state: Mapping[str, float]) -> dict[str, float]:
        """The value of every key, given the states (and time, if it has moved)."""
        values = {**self.values, **state}
        moved = self.varying | self.timed if TIME in state else self.varying
        for key, formula in self.rules.items():
            if key in moved:
                values[key] = evaluate(formula, values)
        return values


def species_equations(species: Species, key: str, formula: Expression) -> dict[str, Expression]:
    """Formulas for a species' amount and concentration, given a formula for either."""
    amount, concentration = species.id, concentration_key(species.id)
    other = concentration if key == amount else amount
    if species.compartment is None:
        return {key: formula, other: key}
    return {key: formula, other: call("divide" if key == amount else "times", key, species.compartment)}


def in_dependency_order(formulas: Mapping[str, Expression]) -> list[str]:
    """The keys of `formulas`, each after those that its formula uses."""
    uses = {key: [used for used in keys_in(formula) if used in formulas] for key, formula in formulas.items()}
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        loop = dict.fromkeys(map(bare_id, reversed(error.args[1])))
        raise ModelError(f"The formulas for {listing(loop)} depend on themselves in a loop.") from None


def participants_of(network: Network) -> set[str]:
    """The species that some reaction uses or makes."""
    return {name for r in network.reactions.values() for name, _ in (*r.reactants, *r.products)}


def moving_keys(network: Network) -> frozenset[str]:
    """Those that the states, the time or an event can change."""
    return network.varying | network.timed | network.dependents(network.event_targets)


def dynamic_species(network: Network) -> list[str]:
    return [name for name, role in network.roles.items() if role == "dynamic"]


def side_of(network: Network, participants: tuple[tuple[str, Expression], ...]) -> dict[str, Rational]:
    return combine((rational(evaluate(c, network.values)), {name: 1}) for name, c in participants)


def net_change(network: Network, reaction: str) -> dict[str, Rational]:
    """Of every species, held ones too."""
    known = vars(network).setdefault("_net_changes", {})
    if reaction not in known:
        record = network.reactions[reaction]
        known[reaction] = combine([(1, side_of(network, record.products)), (-1, side_of(network, record.reactants))])
    return dict(known[reaction])
