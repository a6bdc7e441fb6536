"""A formula as positive terms minus positive terms, each a number times powers of non-negative factors."""

import math
from collections.abc import Collection, Container, Hashable, Mapping
from typing import NamedTuple

from sbml2circuit.network.expression import Apply, Expression, chosen_piece, evaluate, keys_in
from sbml2circuit.network.network import Network, participants_of
from sbml2circuit.network.records import bare_id, concentration_key

# A factor is a concentration's key, a sum (its frozen terms), or a formula that cannot be negative.
Monomial = frozenset[tuple[Hashable, float]]
Terms = dict[Monomial, float]
ONE: Monomial = frozenset()
_MOST_TERMS = 64
_MOST_FACTORS = 300


class Signed(NamedTuple):
    plus: Terms
    minus: Terms

    def cancelled(self) -> "Signed":
        if not (self.plus and self.minus):
            return self
        net = {m: self.plus.get(m, 0.0) - self.minus.get(m, 0.0) for m in {**self.plus, **self.minus}}
        return Signed({m: c for m, c in net.items() if c > 0}, {m: -c for m, c in net.items() if c < 0})


def times(a: Monomial, b: Monomial, power: float = 1.0) -> Monomial:
    """a × b ** power"""
    if not b:
        return a
    powers = dict(a)
    for factor, exponent in b:
        powers[factor] = powers.get(factor, 0.0) + power * exponent
    return frozenset(item for item in powers.items() if item[1])


def ratio(a: Terms, b: Terms) -> float | None:
    """a / b, if that is a constant."""
    if a.keys() != b.keys():
        return None
    ratios = [c / b[m] for m, c in a.items()]
    return max(ratios) if math.isclose(min(ratios), max(ratios), rel_tol=1e-12) else None


def value_of(terms: Mapping[Monomial, float], values: Mapping[str, float]) -> float:
    # Sets have no fixed order, so sorting keeps the last digit the same from run to run.
    products = [c * math.prod(sorted(_factor_value(f, p, values) for f, p in m)) for m, c in terms.items()]
    return sum(sorted(products))


def _factor_value(factor: Hashable, power: float, values: Mapping[str, float]) -> float:
    base = value_of(dict(factor), values) if isinstance(factor, frozenset) else evaluate(factor, values)  # type: ignore[arg-type]
    return base if power == 1 else evaluate(Apply("power", (base, power)), values)


def _number(value: float) -> Signed | None:
    if not math.isfinite(value):
        return None
    return Signed({ONE: value} if value > 0 else {}, {ONE: -value} if value < 0 else {})


def _factor(factor: Hashable) -> Signed:
    return Signed({frozenset({(factor, 1.0)}): 1.0}, {})


def _as_one_term(terms: Terms) -> Terms:
    if len(terms) <= 1:
        return terms
    largest = max(terms.values())
    return {frozenset({(frozenset((m, c / largest) for m, c in terms.items()), 1.0)}): largest}


def _gather(into: Terms, a: Terms, b: Terms) -> None:
    for m, c in a.items():
        for n, d in b.items():
            if c * d:
                product = times(m, n)
                into[product] = into.get(product, 0.0) + c * d


def _product(a: Signed, b: Signed) -> Signed:
    if (len(a.plus) + len(a.minus)) * (len(b.plus) + len(b.minus)) > _MOST_TERMS:
        a, b = (Signed(_as_one_term(x.plus), _as_one_term(x.minus)) for x in (a, b))
    result = Signed({}, {})
    _gather(result.plus, a.plus, b.plus)
    _gather(result.plus, a.minus, b.minus)
    _gather(result.minus, a.plus, b.minus)
    _gather(result.minus, a.minus, b.plus)
    return result


def _power(base: Signed, exponent: float) -> Signed | None:
    if exponent == 1:
        return base
    plus, minus = base.cancelled()
    if (plus and minus) or (minus and exponent % 1) or not math.isfinite(exponent):
        return None
    if not plus and not minus:
        return _number(evaluate(Apply("power", (0.0, exponent)), {}))
    [(monomial, c)] = _as_one_term(plus or minus).items()
    c = evaluate(Apply("power", (c, exponent)), {})
    if not 0 < c < math.inf:
        return None
    terms = {times(ONE, monomial, exponent): c}
    return Signed({}, terms) if minus and exponent % 2 else Signed(terms, {})


class Expansion:
    """Expands a network's formulas. `None` stands for one whose sign cannot be told.

    Held species fold into the numbers, but terms that hold them do not cancel: k (A - B) stays two terms.
    The `unfolded` keys stay symbols, as if they varied.
    """

    def __init__(self, network: Network, needed: Container[str], unfolded: Collection[str] = ()) -> None:
        self._network, self._values = network, network.values
        self._varying = network.varying | network.dependents(unfolded) if unfolded else network.varying
        self._participants = participants_of(network)
        self._open = self._varying | network.dependents(k for s in network.species for k in (s, f"[{s}]"))
        self._compartments = {s.compartment for s in network.species.values()}
        self._known: dict[str, Signed | None] = {}
        unruled = (key for key in (*unfolded, *network.species) if key not in network.rules)
        for key in (*network.states, *unruled, *network.rules):
            if key in needed and key in self._open and key not in self._known:
                self._known[key] = self._key(key)

    def expand(self, formula: Expression) -> Signed | None:
        if not isinstance(formula, Apply):
            known = isinstance(formula, str) and formula in self._known
            return self._known[formula] if known else _number(evaluate(formula, self._values))  # type: ignore[index]
        # One key that varies settles what follows, and saves walking the formula again at each level.
        keys = [key for key in formula.args if isinstance(key, str) and key in self._varying] or keys_in(formula)
        if self._varying.isdisjoint(keys) and not self._holds_participants(keys):
            return _number(evaluate(formula, self._values))
        if formula.op in ("plus", "negate", "times", "divide"):
            parts = [self.expand(argument) for argument in formula.args]
            terms = _arithmetic(formula.op, parts)
            if terms and not terms.minus and _too_large(terms):
                return _factor(formula)
            return None if terms and terms.minus and _too_large(terms, 10) else terms
        if formula.op == "piecewise" and all(map(self._is_fixed, formula.args[1::2])):
            return self.expand(chosen_piece(formula.args, self._values))
        if self._varying.isdisjoint(keys):
            return _number(evaluate(formula, self._values))
        if formula.op == "power" and self._is_fixed(formula.args[1]):
            base, exponent = self.expand(formula.args[0]), evaluate(formula.args[1], self._values)
            return (base and _power(base, exponent)) or (_factor(formula) if exponent % 2 == 0 else None)
        return _factor(formula) if self._cannot_be_negative(formula) else None

    def _holds_participants(self, keys: list[str]) -> bool:
        return any(
            key in self._open and (bare_id(key) in self._participants or bare_id(key) not in self._network.species)
            for key in keys
        )

    def _is_fixed(self, formula: Expression) -> bool:
        return self._varying.isdisjoint(keys_in(formula))

    def _cannot_be_negative(self, formula: Apply) -> bool:
        def positive(argument: Expression) -> bool:
            terms = self.expand(argument)
            return terms is not None and not terms.cancelled().minus

        op, args = formula
        if op in ("power", "floor", "tanh", "sinh", "arctan"):
            return positive(args[0])
        if op in ("piecewise", "min", "max"):
            return (any if op == "max" else all)(map(positive, args[::2] if op == "piecewise" else args))
        return op in ("exp", "abs", "cosh", "factorial", "and", "or") or not op[0].isalpha()

    def _key(self, key: str) -> Signed | None:
        network, name = self._network, bare_id(key)
        if name not in network.species:
            if key not in network.rules:
                return _factor(key) if self._values[key] >= 0 else None
            terms = self.expand(network.rules[key])
            return _factor(key) if key in self._compartments and (terms is None or terms.minus) else terms
        if network.roles[name] == "ground" and key not in self._varying:
            return _number(self._values[key])
        species = network.species[name]
        ruled = name in network.rules and concentration_key(name) in network.rules
        if ruled and name not in self._participants:
            terms = self.expand(network.rules[key])
            if terms and not terms.minus:
                return terms
        concentration = _factor(concentration_key(name))
        if key != name or species.compartment is None:
            return concentration
        size = species.compartment
        return _arithmetic("times", [concentration, _factor(size) if size in self._varying else self.expand(size)])


def _too_large(terms: Signed, leeway: int = 1) -> bool:
    """Nested sums can double in size at every level, and a chain of rules has no limit on its levels."""
    waiting = [factor for part in terms for monomial in part for factor, _ in monomial]
    size = len(waiting)
    while waiting and size <= leeway * _MOST_FACTORS:
        if isinstance(factor := waiting.pop(), frozenset):
            inner = [f for monomial, _ in factor for f, _ in monomial]
            waiting += inner
            size += len(inner) + 1
    return size > leeway * _MOST_FACTORS


def _arithmetic(op: str, parts: list[Signed | None]) -> Signed | None:
    if op == "divide":
        parts = [parts[0], parts[1] and _power(parts[1], -1.0)]
    if op in ("times", "divide") and Signed({}, {}) in parts:
        return Signed({}, {})
    known = [part for part in parts if part is not None]
    if len(known) < len(parts):
        return None
    if op == "negate":
        return Signed(known[0].minus, known[0].plus)
    if op == "plus":
        total = Signed({}, {})
        for part in known:
            _gather(total.plus, part.plus, {ONE: 1.0})
            _gather(total.minus, part.minus, {ONE: 1.0})
        return total
    product = known[0]
    for part in known[1:]:
        product = _product(product, part)
    return product
