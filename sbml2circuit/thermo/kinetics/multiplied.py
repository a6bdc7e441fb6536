"""Formulas multiplied out into terms in the model's own symbols. `terms.py` does the like with their values."""

import math
import re
from collections import Counter
from collections.abc import Collection, Container, Hashable, Iterable
from functools import cache, reduce
from typing import NamedTuple, cast

from sbml2circuit.network.differences import power, signed_terms
from sbml2circuit.network.exact import rational
from sbml2circuit.network.expression import Apply, Expression, add, divide, evaluate, keys_in, multiply, negate
from sbml2circuit.network.network import Network, moving_keys
from sbml2circuit.network.records import bare_id
from sbml2circuit.thermo.kinetics.terms import ONE, Monomial, Terms, times

# A product of sums, and a rule, with more terms than these is left as it is.
_MOST_IN_PRODUCT, _MOST_IN_RULE = 64, 500
_TOTAL = re.compile(r"(?i:.*tot.*)|.+(T|_t)")


class Remainder(NamedTuple):
    """What a fixed total leaves, as in `1 − O − I`."""

    formula: Expression
    # The change of the remainder for each unit of a variable.
    members: dict[str, Terms]


class Multiplied:
    """Multiplies out whatever holds the `amounts`. Any other part stays one factor, as it was written."""

    def __init__(self, network: Network, amounts: Collection[str], no_remainders: Container[Hashable] = ()) -> None:
        self.network, self.amounts = network, set(amounts)
        self.moving = moving_keys(network)
        # A remainder that has no rule of its own has a key that no id can be.
        self.remainders: dict[str, Remainder] = {}
        # The first term over the second, of each difference that is written as one flux.
        self.opposed: set[Monomial] = set()
        self._refused, self._holding = no_remainders, network.dependents(amounts)
        self._rules: dict[str, Terms] = {}
        self._written: dict[Hashable, Expression] = {}
        self._names: dict[Hashable, str] = {}
        # The same few factors make up every term.
        self._inputs = cache(lambda f: network.ingredients(keys_in(f)))
        self._is_fixed = cache(lambda f: self.moving.isdisjoint(keys_in(f)) and f not in self.remainders)
        self._value = cache(lambda f: evaluate(f, network.values) if self._is_fixed(f) else 1.0)

    def of_all(self, formulas: Collection[Expression]) -> list[Terms]:
        needed = self.network.ingredients(key for formula in formulas for key in keys_in(formula))
        # In order and not by recursion, since a chain of rules has no limit.
        for key, formula in self.network.rules.items():
            if key in needed and key not in self._rules and self._looks_inside(key, formula):
                terms = self._sum(formula)
                terms = self._remainder(formula, terms, key) or self._as_flux(terms)
                opened = len(terms) <= _MOST_IN_RULE and (
                    not isinstance(formula, Apply) or terms != self._whole(formula)
                )
                self._rules[key] = terms if opened else _alone(key)
        return [self._sum(formula) for formula in formulas]

    def inputs(self, monomial: Monomial) -> set[str]:
        """Every key behind the factors."""
        return set().union(*(self._inputs(factor) for factor, _ in monomial))

    def needs(self, monomial: Monomial, key: str) -> bool:
        return any(p > 0 and key in self._inputs(factor) for factor, p in monomial)

    def sign(self, monomial: Monomial) -> float:
        """A negative constant turns a gain into a loss."""
        return -1.0 if sum(p % 2 for factor, p in monomial if self._value(factor) < 0) % 2 else 1.0

    def fixed_part(self, monomial: Monomial) -> Monomial:
        return frozenset([item for item in monomial if self._is_fixed(item[0])])

    def _looks_inside(self, key: str, formula: Expression) -> bool:
        if key in self.network.reactions or key.endswith("'"):
            return False
        if species := self.network.species.get(bare_id(key)):
            return key == species.symbol and key in self._holding and bare_id(key) not in self.amounts
        # A rate constant keeps its name, unless it is another name or the sum of the ways out of a state.
        summed = isinstance(formula, Apply) and formula.op == "plus" and all(s > 0 for s, _ in signed_terms(formula))
        return key in self._holding or summed or isinstance(formula, str)

    def _sum(self, formula: Expression) -> Terms:
        return combined((sign, self._terms(term)) for sign, term in signed_terms(formula))

    def _terms(self, formula: Expression) -> Terms:
        if isinstance(formula, str):
            return self._rules.get(formula, _alone(formula))
        if not isinstance(formula, Apply):
            return {ONE: formula} if formula else {}
        terms: Terms | None = None
        if formula.op == "negate":
            terms = combined([(-1, self._terms(formula.args[0]))])
        elif formula.op == "plus":
            terms = self._bracket(formula)
        elif formula.op == "times":
            terms = _product(map(self._terms, formula.args))
        elif formula.op == "divide":
            terms = _product([self._terms(formula.args[0]), self._power(formula.args[1], -1.0)])
        elif formula.op == "power" and formula.args[1] in (-4, -3, -2, -1, 1, 2, 3, 4):
            terms = self._power(formula.args[0], formula.args[1])
        return terms if terms is not None and all(map(math.isfinite, terms.values())) else self._whole(formula)

    def _power(self, base: Expression, exponent: float) -> Terms:
        if isinstance(base, Apply) and base.op == "times":
            return reduce(scaled, (self._power(factor, exponent) for factor in base.args), {ONE: 1.0})
        terms = self._terms(base)
        [(monomial, c)] = (terms if len(terms) == 1 else self._whole(base)).items()
        return {times(ONE, monomial, exponent): evaluate(power(c, exponent), {})}

    def _bracket(self, formula: Apply) -> Terms | None:
        terms = self._sum(formula)
        if self._holding.isdisjoint(keys := keys_in(formula)):
            # The parts of a share, 1 − f, or of a driving force, V − E, are no processes of their own.
            mixed, moves = len({c > 0 for c in terms.values()}) == 2, not self.moving.isdisjoint(keys)
            return None if (mixed and moves) or (ONE in terms and (mixed or moves)) else terms
        return self._remainder(formula, terms) or self._as_flux(terms)

    def _as_flux(self, terms: Terms) -> Terms:
        if len(terms) == 2 and min(terms.values()) < 0 < max(terms.values()):
            backward, forward = sorted(terms, key=terms.__getitem__)
            self.opposed.add(times(forward, backward, -1.0))
        return terms

    def _whole(self, formula: Expression) -> Terms:
        return _alone(self._written.setdefault(shape_of(formula), formula))

    def _remainder(self, formula: Expression, terms: Terms, key: str = "") -> Terms | None:
        """One factor, if the formula is a fixed total less some amounts."""
        members: dict[str, Terms] = {}
        if min(terms.values(), default=0) >= 0:
            return None
        total = [monomial for monomial in terms if self.fixed_part(monomial) == monomial]
        for monomial in (monomial for monomial in terms if monomial not in total):
            fixed = self.fixed_part(monomial)
            (name, order), *others = monomial - fixed
            counted = name in self.amounts or name in self.remainders
            # With a constant before the amount it is more likely a net rate, unless the model calls it a species.
            weighted = fixed and bare_id(key) not in self.network.species
            if others or order != 1 or not counted or terms[monomial] > 0 or weighted:
                return None
            members.setdefault(str(name), {})[fixed] = terms[monomial]
        if not (total and members):
            return None
        name = self._names.setdefault(frozenset(terms.items()), key or f"<{formula}>")
        # k (outside − X) is an exchange, which looks the same as what is left of a total.
        named = all(_TOTAL.fullmatch(str(f)) for m in total for f, _ in m) and terms.get(ONE, 1.0) == 1
        if name in self._refused or not (key or named or len(members) > 1 or name in self.remainders):
            return _alone(key) if key else self._whole(formula)
        self.remainders.setdefault(name, Remainder(formula, members))
        return _alone(name)


def _alone(factor: Expression) -> Terms:
    return {frozenset({(factor, 1.0)}): 1.0}


def shape_of(formula: Expression) -> Hashable:
    """Equal for formulas that differ only in the order of their sums and products."""
    if not isinstance(formula, Apply):
        return formula
    parts = tuple(map(shape_of, formula.args))
    return formula.op, frozenset(Counter(parts).items()) if formula.op in ("plus", "times") else parts


def combined(parts: Iterable[tuple[float, Terms]]) -> Terms:
    total: Terms = {}
    for weight, terms in parts:
        for monomial, c in terms.items():
            before = total.pop(monomial, 0.0)
            if not math.isclose(before, -weight * c, rel_tol=1e-14):
                total[monomial] = before + weight * c
    return total


def scaled(terms: Terms, factor: Terms) -> Terms:
    if len(factor) == 1:
        [(n, d)] = factor.items()
        return {times(m, n): c * d for m, c in terms.items()}
    return combined((d, {times(m, n): c for m, c in terms.items()}) for n, d in factor.items())


def _product(factors: Iterable[Terms]) -> Terms | None:
    product = {ONE: 1.0}
    for factor in factors:
        if min(len(product), len(factor)) > 1 and len(product) * len(factor) > _MOST_IN_PRODUCT:
            return None
        product = scaled(product, factor)
    return product


def _place(item: tuple[Expression, float]) -> tuple[bool, str]:
    """Rate constants mostly have small letters, and come first."""
    return not isinstance(item[0], str), str(item[0]).swapcase()


def formula_of(monomial: Monomial, coefficient: float) -> Expression:
    factors = sorted(((cast(Expression, f), p) for f, p in monomial), key=_place)
    top = multiply(float(rational(abs(coefficient))), *(power(f, p) for f, p in factors if p > 0))
    # One at a time, so that a denominator that two terms share is still seen to be the same.
    size = reduce(divide, (power(f, -p) for f, p in factors if p < 0), top)
    return size if coefficient > 0 else negate(size)


def sum_of(terms: Terms) -> Expression:
    """With what the terms share before a bracket."""
    shared = frozenset.intersection(*terms) if len(terms) > 1 else ONE
    bracket = add(*(formula_of(monomial - shared, c) for monomial, c in terms.items()))
    return formula_of(times(shared, frozenset({(bracket, 1.0)})), 1.0)


def with_remainders(formula: Expression, remainders: dict[str, Remainder]) -> Expression:
    """K + 1 − X becomes K + the remainder, whose sign can then be told."""
    if not isinstance(formula, Apply) or not remainders:
        return formula
    if formula.op == "plus":
        terms = Counter(signed_terms(formula))
        for name, remainder in remainders.items():
            if (own := Counter(signed_terms(remainder.formula))) <= terms:
                return add(name, *(term if sign > 0 else negate(term) for sign, term in (terms - own).elements()))
    return Apply(formula.op, tuple(with_remainders(argument, remainders) for argument in formula.args))
