"""A model's reactions as jumps between molecule counts, each with its propensity."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sbml2circuit.errors import ModelError, PremiseError
from sbml2circuit.network.differences import Difference, differences, power, species_in
from sbml2circuit.network.exact import used_and_made
from sbml2circuit.network.expression import Apply, Expression, add, call, evaluate_over, keys_in, multiply
from sbml2circuit.network.network import Network, net_change
from sbml2circuit.network.numbers import check_numbers
from sbml2circuit.network.records import bare_id, concentration_key
from sbml2circuit.network.samples import table_of
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.kinetics.composition import stands_for_nothing
from sbml2circuit.thermo.kinetics.laws import Side
from sbml2circuit.thermo.structure import find_structure
from sbml2circuit.thermo.transitions import Transition
from sbml2circuit.wording import listing

# Counts are held as floats in the formulas, which are whole numbers up to here.
_MOST_MOLECULES = 1e15
# A propensity this far below the largest of its kind is what rounding leaves of zero.
_ROUNDING = 1e-12
# A count that a rule computes is whole if it is this near to it.
_WHOLE = 1e-6


@dataclass(frozen=True)
class Jump:
    transition: str
    change: np.ndarray
    # Its rate in the model's unit, as a formula in the model's keys.
    rate: Expression
    # How many molecules it takes from each remainder among its reactants.
    takes: Mapping[str, int]


class Jumps:
    """`scale` is the number of molecules in one unit of amount."""

    def __init__(self, network: Network, scale: float | None, exchanges: Collection[str] = ()) -> None:
        _check(network, scale)
        self.empty_sets = _empty_sets(network)
        unknown = network.dependents(self.empty_sets)
        # The species whose counts a state fixes, whether they are counted, held or computed.
        self.known = [name for name in network.species if name not in unknown]
        held = {name: replace(network.species[name], reacts=False) for name in self.empty_sets}
        self.network = replace(network, species={**network.species, **held})
        self.scale = scale or 1.0
        self.species = [name for name, species in self.network.species.items() if species.reacts]
        if not self.species or not network.reactions:
            raise PremiseError("Counting molecules needs a species that a reaction changes, and the model has none.")
        self.start = _counts(self.network, self.species, scale)
        self._remainders = self._find_remainders()
        self.all: list[Jump] = []
        # The positions of the two jumps of each step that are each other's true reverse.
        self.pairs: list[tuple[int, int]] = []
        # The steps that are one jump although their law may hold two opposed fluxes.
        self.as_written: list[str] = []
        structure = find_structure(self.network, Assumptions(exchanges=exchanges))  # type: ignore[arg-type]
        for step in structure.transitions.values():
            self._add(step)

    def _find_remainders(self) -> dict[str, np.ndarray]:
        """The species that a rule sets and that still move by whole molecules, as T − 2 D does. Each has its slopes."""
        size = len(self.species)
        corners = self.values(np.vstack([np.zeros(size), np.eye(size)]))
        found = {}
        for name, role in self.network.roles.items():
            if role == "derived" and self.degree(name) == 1:
                counts = self.scale * corners.of(name)
                slopes = counts[1:] - counts[0]
                if np.abs(slopes - slopes.round()).max() < _WHOLE:
                    found[name] = slopes.round().astype(np.int64)
        return found

    def degree(self, formula: Expression) -> float:
        """As a polynomial in the counts; infinite if it is none."""
        if isinstance(formula, str) and formula in self.network.varying:
            return 1 if formula in self.species else self.degree(self.network.rules[formula])
        if not isinstance(formula, Apply):
            return 0
        degrees = [self.degree(argument) for argument in formula.args]
        if formula.op == "times":
            return sum(degrees)
        if formula.op in ("plus", "negate"):
            return max(degrees)
        if formula.op == "divide" and not degrees[1]:
            return degrees[0]
        return math.inf if any(degrees) else 0

    def _add(self, step: Transition) -> None:
        law = step.law
        if any(c % 1 for s, c in step.change.items() if s in self.species):
            raise PremiseError(f"Counting molecules needs whole stoichiometries, and {step.id} has a fraction.")
        if law.form == "other" and not law.open and (halves := _opposed_fluxes(self.network, step)):
            self.all.append(self._jump(step, 1, multiply(halves.factor, halves.first)))
            self.all.append(self._jump(step, -1, multiply(halves.factor, halves.second)))
            return
        # The second term of an open step may be a remainder, as in k (T − X), and no jump of its own.
        if law.form == "other" or (law.open and law.forward and law.backward):
            self.all.append(self._jump(step, 1, step.id))
            self.as_written.append(step.id)
            return
        shape = _formula_of(law.modulation)
        modulators = species_in(self.network, shape)
        if law.two_way and modulators.isdisjoint(step.change) and self._moves_as_written(step):
            self.pairs.append((len(self.all), len(self.all) + 1))
        for sign, constant, side in (1, law.forward, law.reactants), (-1, law.backward, law.products):
            if constant:
                rate = _cancelled(multiply(constant, shape, *self._collisions(side, modulators)))
                self.all.append(self._jump(step, sign, rate))

    def _change(self, step: Transition) -> np.ndarray:
        return np.array([int(step.change.get(name, 0)) for name in self.species], dtype=np.int64)

    def _jump(self, step: Transition, sign: int, rate: Expression) -> Jump:
        change = sign * self._change(step)
        takes = {}
        for name in step.law.reactants if sign > 0 else step.law.products:
            if name in self._remainders and (moved := int(self._remainders[name] @ change)) < 0:
                takes[name] = -moved
        return Jump(step.id, change, rate, takes)

    def _moves_as_written(self, step: Transition) -> bool:
        """A rule that moves a participant otherwise than the reaction says breaks detailed balance at equilibrium."""
        for name in {*step.law.reactants, *step.law.products}.difference(self.species):
            if name not in self._remainders or self._remainders[name] @ self._change(step) != step.change.get(name, 0):
                return False
        return True

    def _collisions(self, side: Side, modulators: set[str]) -> list[Expression]:
        """xⁿ becomes n (n − 1) …, which counts distinct molecules, unless the law has x in another form too."""
        factors: list[Expression] = []
        for name, order in side.items():
            key = concentration_key(name)
            counted = name in self.species or name in self._remainders
            if counted and name not in modulators and order % 1 == 0 and order > 0:
                one = 1 / (self.scale * self.network.volume(name, self.network.values))
                factors.append(key)
                factors += [call("max", add(key, -i * one), 0.0) for i in range(1, int(order))]
            else:
                factors.append(call("power", key, float(order)))
        return factors

    def values(self, counts: np.ndarray) -> "Values":
        return Values(self.network, {name: counts[:, i] / self.scale for i, name in enumerate(self.species)})

    def table(self, formulas: Sequence[Expression], counts: np.ndarray) -> np.ndarray:
        """In molecules: a row for each formula, and a column for each row of `counts`."""
        return self.scale * table_of(formulas, self.values(counts), len(counts))

    def propensity(self, jump: Jump, counts: np.ndarray) -> np.ndarray:
        """At each row of `counts`. It is zero where too few molecules are left, and not yet checked elsewhere."""
        rates, possible = self._rates(jump, counts, self.values(counts))
        return np.where(possible, rates, 0.0)

    def propensities(self, counts: np.ndarray) -> tuple[np.ndarray, list[str]]:
        """One row for each jump, and the steps whose law asks for a jump where too few molecules are left."""
        values = self.values(counts)
        table = np.zeros((len(self.all), len(counts)))
        blocked = []
        for row, jump in zip(table, self.all):
            rates, possible = self._rates(jump, counts, values)
            # A law such as A / (A + B) is 0 / 0 once its reactant is gone.
            rates = np.where(np.isnan(rates) & ~possible, 0.0, rates)
            rounding = _ROUNDING * np.max(np.abs(rates), initial=0, where=np.isfinite(rates))
            # A negative rate is a flux the other way, which needs none of the reactants.
            self._refuse(jump, "negative", counts[rates < -rounding])
            self._refuse(jump, "undefined", counts[possible & ~np.isfinite(rates)])
            if (rates[~possible] > rounding).any() and jump.transition not in blocked:
                blocked.append(jump.transition)
            row[possible] = np.maximum(rates[possible], 0)
        return table, blocked

    def _rates(self, jump: Jump, counts: np.ndarray, values: "Values") -> tuple[np.ndarray, np.ndarray]:
        """What the law gives at each state, and whether the molecules that the jump takes are there."""
        with np.errstate(all="ignore"):
            rates = self.scale * np.broadcast_to(values.of(jump.rate), len(counts))
        used = jump.change < 0
        possible = (counts[:, used] + jump.change[used] >= 0).all(axis=1)
        for name, taken in jump.takes.items():
            possible &= self.scale * values.of(name) > taken - _WHOLE
        return rates, possible

    def _refuse(self, jump: Jump, fault: str, states: np.ndarray) -> None:
        if len(states):
            state = listing(f"{name} = {n}" for name, n in zip(self.species, states[0]))
            raise PremiseError(
                f"The rate of {jump.transition} is {fault} at {state}, so it is no propensity. Write it as two "
                "one-way reactions or, if it has an empty side, declare it an exchange."
            )


class Values(dict[str, Any]):
    """Any formula of the model at many states at once. A rule is evaluated when it is first needed."""

    def __init__(self, network: Network, amounts: Mapping[str, np.ndarray]) -> None:
        super().__init__(amounts)
        self._network = network

    def __missing__(self, key: str) -> Any:
        self[key] = self.of(self._network.rules[key]) if key in self._network.varying else self._network.values[key]
        return self[key]

    def of(self, formula: Expression) -> Any:
        return evaluate_over(formula, self)


def _empty_sets(network: Network) -> list[str]:
    """The species that reactions draw on although no rate law reads them. The equations take them below zero."""
    read = {bare_id(key) for key in network.ingredients(network.reactions)}
    read = {name for name in read if name in network.species and network.species[name].reacts}
    changes = [net_change(network, name) for name in network.reactions]
    found = []
    for name, species in network.species.items():
        own = [change for change in changes if name in change]
        if not species.reacts or name in read or all(change[name] > 0 for change in own):
            continue
        # A species with a reaction to itself, such as a queue, is what the model is about.
        if stands_for_nothing(species) or all(read.intersection(change) for change in own):
            found.append(name)
    return found


def _opposed_fluxes(network: Network, step: Transition) -> Difference | None:
    """A net law as a flux that the reactants drive, less one that the products drive. k A (T − B) is not one."""
    reactants, products = map(set, used_and_made(step.change))
    if not reactants or not products:
        return None
    for reading in differences(network, step.id):
        first = species_in(network, reading.first) & step.change.keys()
        second = species_in(network, reading.second) & step.change.keys()
        if first == reactants and second == products:
            return reading
    return None


def _formula_of(terms: Any) -> Expression:
    """Of `Terms`, or of the frozen ones that stand for a sum."""

    def factor_of(factor: Any, exponent: float) -> Expression:
        return power(_formula_of(factor) if isinstance(factor, frozenset) else factor, exponent)

    # Sets have no fixed order, so sorting keeps the last digit the same from run to run.
    products = (multiply(c, *sorted((factor_of(*item) for item in m), key=str)) for m, c in dict(terms).items())
    return add(*sorted(products, key=str))


def _cancelled(product: Expression) -> Expression:
    """With the powers of each factor gathered, so that x⁻¹ x is 1 at zero too."""
    powers: dict[Expression, float] = {}
    waiting = [product]
    while waiting:
        match factor := waiting.pop():
            case Apply("times", parts):
                waiting += parts
            case Apply("power", (str() as base, float() as exponent)):
                powers[base] = powers.get(base, 0.0) + exponent
            case _:
                powers[factor] = powers.get(factor, 0.0) + 1
    return multiply(*(power(base, n) for base, n in powers.items()))


def _check(network: Network, scale: float | None) -> None:
    if scale is not None and not 0 < scale < math.inf:
        raise ModelError(f"The scale is the number of molecules in one unit of amount, so it cannot be {scale}.")
    network.stand_ins.refuse("Counting molecules", even_if_solved=True)
    check_numbers(network)
    coefficients = {name: [c for _, c in (*r.reactants, *r.products)] for name, r in network.reactions.items()}
    for names, reason in (
        (network.events, "events ({})"),
        (list(map(bare_id, network.rate_rules)), "rate rules ({})"),
        ([name for name in network.reactions if name in network.timed], "rates that depend on time ({})"),
        (
            [s.id for s in network.species.values() if s.reacts and s.conversion_factor != 1.0],
            "conversion factors ({})",
        ),
        (
            sorted({s.compartment or "" for s in network.species.values()} & network.varying),
            "compartments that change size ({})",
        ),
        (
            [n for n, cs in coefficients.items() if any(network.varying.intersection(keys_in(c)) for c in cs)],
            "stoichiometries that change ({})",
        ),
    ):
        if names:
            raise PremiseError(
                f"Counting molecules needs a model that reactions alone move, at fixed rates. This one has "
                f"{reason.format(listing(names, 4))}."
            )


def _counts(network: Network, species: list[str], scale: float | None) -> np.ndarray:
    amounts = np.array([network.values[name] for name in species]) * (scale or 1.0)
    if (bad := ~((amounts >= 0) & (amounts < _MOST_MOLECULES))).any():
        i = np.argmax(bad)
        raise PremiseError(f"{species[i]} would start with {amounts[i]:g} molecules. Check its amount, and the scale.")
    if scale is None and (bad := np.abs(amounts - amounts.round()) > 1e-9 * amounts).any():
        i = np.argmax(bad)
        raise PremiseError(
            f"{species[i]} starts at {amounts[i]:g}, which is no number of molecules. "
            "Give a scale: how many molecules one unit of amount is."
        )
    return amounts.round().astype(np.int64)
