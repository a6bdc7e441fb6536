"""Formulas as plain data: a number, a key, or an operator applied to formulas.

Keys are RoadRunner's: `S` is an amount, `[S]` a concentration, `J1` a rate and `S'` a rate of
change. `J1.kf` is a local parameter. Truth values are 1.0 and 0.0.
"""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

# Not a valid SBML id, so it cannot clash with a parameter called "time".
TIME = "<time>"


class Apply(NamedTuple):
    op: str
    args: "tuple[Expression, ...]"


Expression = float | str | Apply


def _factorial(x: float) -> float:
    return math.gamma(x + 1)


def _ieee_factorial(x: float) -> float:
    return math.inf if x > 170 else math.nan if x <= -1 else _factorial(x)


# Each function twice: a quick one that may raise, and one that gives inf or NaN instead.
FUNCTIONS: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "divide": (operator.truediv, np.divide),
    "power": (math.pow, np.power),
    "exp": (math.exp, np.exp),
    "ln": (math.log, np.log),
    "log10": (math.log10, np.log10),
    "abs": (abs, abs),
    "floor": (lambda x: float(math.floor(x)), np.floor),
    "factorial": (_factorial, lambda x: np.vectorize(_ieee_factorial, otypes=[float])(x)[()]),
    "min": (min, min),
    "max": (max, max),
    **{name: (getattr(math, name), getattr(np, name)) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{
        f"arc{name}": (getattr(math, f"a{name}"), getattr(np, f"arc{name}"))
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
}
RELATIONS: dict[str, Callable[[float, float], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


def call(op: str, *args: Expression) -> Apply:
    return Apply(op, args)


def add(*terms: Expression) -> Expression:
    kept = tuple([t for t in terms if t != 0.0])
    return Apply("plus", kept) if len(kept) > 1 else kept[0] if kept else 0.0


def multiply(*factors: Expression) -> Expression:
    if 0.0 in factors:
        return 0.0
    kept = tuple([f for f in factors if f != 1.0])
    return Apply("times", kept) if len(kept) > 1 else kept[0] if kept else 1.0


def negate(term: Expression) -> Expression:
    if isinstance(term, float):
        return -term
    return term.args[0] if isinstance(term, Apply) and term.op == "negate" else Apply("negate", (term,))


def divide(top: Expression, bottom: Expression) -> Expression:
    return top if top == 0.0 or bottom == 1.0 else Apply("divide", (top, bottom))


def keys_in(expression: Expression) -> list[str]:
    """The keys that a formula mentions, once each, in a repeatable order."""
    found: dict[str, None] = {}
    stack = [expression]
    while stack:
        node = stack.pop()
        if isinstance(node, str):
            found[node] = None
        elif isinstance(node, tuple):
            stack += node.args
    return list(found)


def subexpressions(expressions: Iterable[Expression]) -> Iterable[Apply]:
    stack = list(expressions)
    while stack:
        node = stack.pop()
        if isinstance(node, Apply):
            yield node
            stack += node.args


def evaluate(expression: Expression, values: Mapping[str, float]) -> float:
    """The value of a formula in IEEE arithmetic: an impossible operation gives inf or NaN."""
    if isinstance(expression, str):
        return values[expression]
    if not isinstance(expression, tuple):
        return expression
    op, args = expression
    if op == "times":
        result = 1.0
        for factor in args:
            result *= values[factor] if isinstance(factor, str) else evaluate(factor, values)
        return result
    if op == "plus":
        result = 0.0
        for term in args:
            result += evaluate(term, values)
        return result
    if op == "negate":
        return -evaluate(args[0], values)
    if op == "piecewise":
        return evaluate(chosen_piece(args, values), values)
    numbers = [evaluate(arg, values) for arg in args]
    if op in FUNCTIONS:
        quick, ieee = FUNCTIONS[op]
        try:
            return quick(*numbers)
        except (ArithmeticError, ValueError):
            with np.errstate(all="ignore"):
                return float(ieee(*numbers))
    if op in RELATIONS:
        return float(RELATIONS[op](*numbers))
    return float(all(numbers) if op == "and" else any(numbers))


def chosen_piece(args: tuple[Expression, ...], values: Mapping[str, float]) -> Expression:
    """The branch that holds, of piecewise arguments (value, condition, ..., otherwise)."""
    for value, condition in zip(args[::2], args[1::2]):
        if evaluate(condition, values):
            return value
    return args[-1]
