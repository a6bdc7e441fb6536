"""A model's reactions as jumps between molecule counts, each with its propensity."""

import functools
import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gamma

from sbml2circuit.errors import ModelError, PremiseError
from sbml2circuit.network.expression import FUNCTIONS, RELATIONS, Apply, Expression, add, call, keys_in, multiply
from sbml2circuit.network.network import Network
from sbml2circuit.network.numbers import check_numbers
from sbml2circuit.network.records import bare_id, concentration_key
from sbml2circuit.network.stoichiometry import net_change
from sbml2circuit.thermo.laws import Side
from sbml2circuit.thermo.structure import Structure
from sbml2circuit.thermo.transitions import Transition
from sbml2circuit.wording import listing

# Counts are held as floats in the formulas, which are whole numbers up to here.
_MOST_MOLECULES = 1e15
# A propensity this far below the largest of its kind is what rounding leaves of zero.
_ROUNDING = 1e-12
_REDUCTIONS = {"plus": np.add, "times": np.multiply, "min": np.minimum, "max": np.maximum}
_REDUCTIONS |= {"and": np.logical_and, "or": np.logical_or}


@dataclass(frozen=True)
class Jump:
    transition: str
    change: np.ndarray
    # Its rate in the model's unit, as a formula in the model's keys.
    rate: Expression


class Jumps:
    """`scale` is the number of molecules in one unit of amount."""

    def __init__(self, network: Network, structure: Structure, scale: float | None) -> None:
        _check(network, scale)
        self.network, self.scale = network, scale or 1.0
        self.species = [name for name, species in network.species.items() if species.reacts]
        self.start = _counts(network, self.species, scale)
        self.all: list[Jump] = []
        # The positions of the two jumps of each step that are each other's true reverse.
        self.pairs: list[tuple[int, int]] = []
        # The steps that are one jump although their law may hold two opposed fluxes.
        self.as_written: list[str] = []
        for step in structure.transitions.values():
            self._add(step)

    def _add(self, step: Transition) -> None:
        law, net = step.law, net_change(self.network, step.id)
        if any(c % 1 for s, c in net.items() if s in self.species):
            raise PremiseError(f"Counting molecules needs whole stoichiometries, and {step.id} has a fraction.")
        change = np.array([int(net.get(name, 0)) for name in self.species], dtype=np.int64)
        # The second term of an open step may be a remainder, as in k (T − X), and no jump of its own.
        if law.form == "other" or (law.open and law.forward and law.backward):
            self.all.append(Jump(step.id, change, step.id))
            self.as_written.append(step.id)
            return
        shape = _formula_of(law.modulation)
        modulators = set(map(bare_id, self.network.ingredients(keys_in(shape))))
        if law.two_way and modulators.isdisjoint(step.change):
            self.pairs.append((len(self.all), len(self.all) + 1))
        for sign, constant, side in (1, law.forward, law.reactants), (-1, law.backward, law.products):
            if constant:
                rate = _cancelled(multiply(constant, shape, *self._collisions(side, modulators)))
                self.all.append(Jump(step.id, sign * change, rate))

    def _collisions(self, side: Side, modulators: set[str]) -> list[Expression]:
        """xⁿ becomes n (n − 1) …, which counts distinct molecules, unless the law has x in another form too."""
        factors: list[Expression] = []
        for name, power in side.items():
            key, one = concentration_key(name), 1 / (self.scale * self.network.volume(name, self.network.values))
            if name in self.species and name not in modulators and power % 1 == 0:
                factors += [call("max", add(key, -i * one), 0.0) if i else key for i in range(int(power))]
            else:
                factors.append(call("power", key, float(power)))
        return factors

    def values(self, counts: np.ndarray) -> "Values":
        return Values(self.network, {name: counts[:, i] / self.scale for i, name in enumerate(self.species)})

    def propensity(self, jump: Jump, counts: np.ndarray, values: "Values | None" = None) -> np.ndarray:
        """At each row of `counts`. It is zero where too few molecules are left, and not yet checked elsewhere."""
        with np.errstate(all="ignore"):
            rates = self.scale * np.broadcast_to((values or self.values(counts)).of(jump.rate), len(counts))
        used = jump.change < 0
        return np.where((counts[:, used] + jump.change[used] >= 0).all(axis=1), rates, 0.0)

    def propensities(self, counts: np.ndarray) -> np.ndarray:
        """One row for each jump."""
        values = self.values(counts)
        table = np.array([self.propensity(jump, counts, values) for jump in self.all]).reshape(-1, len(counts))
        for jump, rates in zip(self.all, table):
            floor = -_ROUNDING * np.max(rates, initial=0, where=np.isfinite(rates))
            if (bad := ~((rates >= floor) & (rates < np.inf))).any():
                state = listing(f"{name} = {n}" for name, n in zip(self.species, counts[np.argmax(bad)]))
                raise PremiseError(
                    f"The rate of {jump.transition} is {'negative' if rates[np.argmax(bad)] < 0 else 'undefined'} at "
                    f"{state}, so it is no propensity. Write it as two one-way reactions, or declare it an exchange."
                )
        return np.maximum(table, 0)


class Values:
    """Any formula of the model at many states at once."""

    def __init__(self, network: Network, amounts: Mapping[str, np.ndarray]) -> None:
        self._network = network
        self._known: dict[str, Any] = dict(amounts)

    def of(self, formula: Expression) -> Any:
        if isinstance(formula, str):
            if formula not in self._network.varying:
                return self._network.values[formula]
            if formula not in self._known:
                self._known[formula] = self.of(self._network.rules[formula])
            return self._known[formula]
        if not isinstance(formula, Apply):
            return formula
        op, parts = formula.op, [self.of(argument) for argument in formula.args]
        if op in _REDUCTIONS:
            return 1.0 * functools.reduce(_REDUCTIONS[op], parts)
        if op == "piecewise":
            return np.select([np.not_equal(condition, 0) for condition in parts[1::2]], parts[:-1:2], parts[-1])
        if op in ("negate", "factorial"):
            return -parts[0] if op == "negate" else gamma(parts[0] + 1)
        return 1.0 * (RELATIONS[op] if op in RELATIONS else FUNCTIONS[op][1])(*parts)


def _formula_of(terms: Any) -> Expression:
    """Of `Terms`, or of the frozen ones that stand for a sum."""

    def power(factor: Hashable, exponent: float) -> Expression:
        base: Any = _formula_of(factor) if isinstance(factor, frozenset) else factor
        return base if exponent == 1 else call("power", base, exponent)

    # Sets have no fixed order, so sorting keeps the last digit the same from run to run.
    products = (multiply(c, *sorted((power(*item) for item in m), key=str)) for m, c in dict(terms).items())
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
    return multiply(*(base if n == 1 else call("power", base, n) for base, n in powers.items() if n))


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
    if not any(species.reacts for species in network.species.values()) or not network.reactions:
        raise PremiseError("Counting molecules needs a species that a reaction changes, and the model has none.")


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
