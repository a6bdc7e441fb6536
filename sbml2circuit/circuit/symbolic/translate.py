"""A model's formulas as SymPy expressions, and back."""

import math
from collections.abc import Mapping
from typing import Any

import sympy

from sbml2circuit.errors import UnsupportedError
from sbml2circuit.network.expression import (
    OPERATORS,
    RELATIONS,
    TIME,
    Apply,
    Expression,
    add,
    call,
    divide,
    multiply,
    negate,
)
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id

# Antimony adds it to a model that names none, so its author has never seen it.
_IMPLICIT_COMPARTMENT = "default_compartment"
_CONNECTIVES = "and", "or"
_TO_SYMPY = {op: getattr(sympy, known.symbolic) for op, known in OPERATORS.items() if known.symbolic}
_FROM_SYMPY = {kind: op for op, kind in _TO_SYMPY.items()}
_TO_SYMPY |= {"negate": lambda x: -x, "divide": lambda a, b: a / b, "log10": lambda x: sympy.log(x, 10)}


class Translator:
    """Each symbol means what its id means in the model's own formulas. Assignment rules are written out."""

    def __init__(self, network: Network, values: Mapping[str, float]) -> None:
        self._network, self._values = network, values
        self._known: dict[str, Any] = {}
        # The key that each symbol stands for.
        self.keys: dict[Any, str] = {}

    def whole(self, formula: Expression) -> Any:
        if isinstance(formula, str):
            if formula not in self._known:
                rule = self._rule(formula)
                self._known[formula] = self._symbol(formula) if rule is None else self.whole(rule)
            return self._known[formula]
        if not isinstance(formula, Apply):
            return sympy.Integer(formula) if formula % 1 == 0 and abs(formula) < 1e9 else sympy.Float(repr(formula))
        if formula.op == "piecewise":
            conditions = [*map(self._condition, formula.args[1::2]), True]
            return sympy.Piecewise(*zip(map(self.whole, formula.args[::2]), conditions))
        if formula.op in (*RELATIONS, *_CONNECTIVES):
            return sympy.Piecewise((1, self._condition(formula)), (0, True))
        return _TO_SYMPY[formula.op](*map(self.whole, formula.args))

    def fluxes(self, formula: Expression) -> tuple[Any, Any]:
        """The terms that a formula adds, and those that it takes away."""
        zero = sympy.S.Zero
        if isinstance(formula, str) and (rule := self._rule(formula)) is not None:
            return self.fluxes(rule)
        if not isinstance(formula, Apply):
            value = self._values[formula] if isinstance(formula, str) else formula
            # A species counts as positive, even if the file starts it below zero.
            negative = value < 0 and bare_id(str(formula)) not in self._network.species
            return (zero, -self.whole(formula)) if negative else (self.whole(formula), zero)
        if formula.op == "negate":
            return self.fluxes(formula.args[0])[::-1]
        if formula.op == "plus":
            plus, minus = zip(*map(self.fluxes, formula.args))
            return sympy.Add(*plus), sympy.Add(*minus)
        if formula.op == "divide":
            (plus, minus), below = self.fluxes(formula.args[0]), self.whole(formula.args[1])
            return plus / below, minus / below
        if formula.op == "times":
            plus, minus = sympy.S.One, zero
            for a, b in map(self.fluxes, formula.args):
                plus, minus = plus * a + minus * b, plus * b + minus * a
            return plus, minus
        return self.whole(formula), zero

    @property
    def values(self) -> dict[Any, float]:
        return {symbol: self._values[key] for symbol, key in self.keys.items()}

    def _condition(self, formula: Expression) -> Any:
        if isinstance(formula, Apply) and formula.op in RELATIONS:
            return _TO_SYMPY[formula.op](*map(self.whole, formula.args))
        if isinstance(formula, Apply) and formula.op in _CONNECTIVES:
            return _TO_SYMPY[formula.op](*map(self._condition, formula.args))
        return sympy.Ne(self.whole(formula), 0)

    def _rule(self, key: str) -> Expression | None:
        """A species stays a symbol, unless it only stands for others."""
        name = bare_id(key)
        if name in self._network.species and self._network.roles[name] != "derived":
            return None
        rule = self._network.rules.get(key)
        return None if isinstance(rule, float) and key not in self._network.reactions else rule

    def _symbol(self, key: str) -> Any:
        if key == _IMPLICIT_COMPARTMENT and self._values[key] == 1:
            return sympy.S.One
        species = self._network.species.get(bare_id(key))
        symbol = sympy.Symbol("time" if key == TIME else bare_id(key))
        self.keys[symbol] = species.symbol if species else key
        if species is None or key == species.symbol or species.compartment is None:
            return symbol
        size = self.whole(species.compartment)
        return symbol * size if key == species.id else symbol / size


def expression_of(formula: Any, keys: Mapping[Any, str]) -> Expression:
    """`keys` gives the key of each symbol."""
    if formula.is_Symbol:
        return keys[formula]
    if formula.is_number or formula in (sympy.true, sympy.false):
        return float(formula) if formula.is_number else float(bool(formula))
    if formula.is_Mul and formula.could_extract_minus_sign():
        return negate(expression_of(-formula, keys))
    if formula.is_Mul or formula.is_Pow:
        top, bottom = sympy.fraction(formula, exact=True)
        if bottom != 1:
            return divide(expression_of(top, keys), expression_of(bottom, keys))
    if formula.is_Piecewise:
        pieces = [expression_of(part, keys) for piece in formula.args for part in piece.args]
        return call("piecewise", *(pieces[:-1] if pieces[-1] == 1.0 else [*pieces, math.nan]))
    parts = [expression_of(argument, keys) for argument in formula.args]
    if formula.is_Add or formula.is_Mul:
        return add(*parts) if formula.is_Add else multiply(*parts)
    if formula.func not in _FROM_SYMPY:
        raise UnsupportedError(f"A formula with {formula.func} cannot be written as SBML.")
    return call(_FROM_SYMPY[formula.func], *parts)
