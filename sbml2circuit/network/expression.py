"""Formulas as plain data: a number, a key, or an operator applied to formulas.

Keys are RoadRunner's: `S` is an amount, `[S]` a concentration, `J1` a rate and `S'` a rate of
change. `J1.kf` is a local parameter. Truth values are 1.0 and 0.0.
"""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

# Not a valid SBML id, so it cannot clash with a parameter called "time".
TIME = "<time>"


class Apply(NamedTuple):
    op: str
    args: "tuple[Expression, ...]"


Expression = float | str | Apply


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


class Operator(NamedTuple):
    """All that is known of one operator. Whatever evaluates, bounds, differentiates or writes a formula reads this."""

    # On floats. It is quick, and may raise.
    quick: Callable[..., Any]
    # On NumPy's numbers and arrays. It gives inf or NaN instead.
    ieee: Callable[..., Any]
    # Its names in MathML and in SymPy.
    element: str
    symbolic: str
    # The derivative of a function of one argument.
    slope: Callable[[Expression], Expression] | None = None
    # The interval over which it only rises or only falls, if that is all of its domain.
    monotonic: tuple[float, float] | None = None
    # Whether it has a jump or a corner.
    branches: bool = False


def _factorial(x: float) -> float:
    return math.gamma(x + 1)


def _ieee_factorial(x: Any) -> Any:
    from scipy.special import gamma

    return np.where(np.greater(x, -1), gamma(np.add(x, 1)), np.nan)[()]


def _factorial_slope(x: Expression) -> Expression:
    # SBML defines the factorial on whole numbers only, so a central difference is all there is to ask.
    step = 1e-6
    return divide(add(call("factorial", add(x, step)), negate(call("factorial", add(x, -step)))), 2 * step)


def _piecewise(*args: Any) -> Any:
    result = args[-1]
    for i in range(len(args) - 3, -1, -2):
        result = np.where(args[i + 1] != 0, args[i], result)[()]
    return result


def _folded(function: Callable[[Any, Any], Any], *start: Any) -> Callable[..., Any]:
    return lambda *args: 1.0 * reduce(function, args, *start)


def _relation(test: Callable[[Any, Any], Any], element: str, symbolic: str) -> Operator:
    return Operator(lambda a, b: float(test(a, b)), lambda a, b: 1.0 * test(a, b), element, symbolic, branches=True)


def _circular(name: str, slope: Callable[[Expression], Expression], monotonic: Any = None) -> Operator:
    short = name.replace("arc", "a")
    return Operator(getattr(math, short), getattr(np, name), name, short, slope, monotonic)


def _quadratic(constant: float, factor: float, power: float, x: Expression) -> Expression:
    """(constant + factor x²) ^ power"""
    return call("power", add(constant, multiply(factor, x, x)), power)


_REALS, _POSITIVE, _UNIT = (-math.inf, math.inf), (0.0, math.inf), (-1.0, 1.0)
RELATIONS = "<", "<=", ">", ">=", "==", "!="
OPERATORS: dict[str, Operator] = {
    "plus": Operator(lambda *xs: sum(xs), _folded(np.add), "plus", "Add"),
    "times": Operator(lambda *xs: math.prod(xs), _folded(np.multiply), "times", "Mul"),
    "negate": Operator(operator.neg, np.negative, "minus", "", lambda x: -1.0, _REALS),
    "divide": Operator(operator.truediv, np.divide, "divide", ""),
    "power": Operator(math.pow, np.power, "power", "Pow"),
    "exp": Operator(math.exp, np.exp, "exp", "exp", partial(call, "exp"), _REALS),
    "ln": Operator(math.log, np.log, "ln", "log", partial(divide, 1.0), _POSITIVE),
    "log10": Operator(math.log10, np.log10, "log", "", partial(divide, 1 / math.log(10)), _POSITIVE),
    "factorial": Operator(_factorial, _ieee_factorial, "factorial", "factorial", _factorial_slope),
    "sin": _circular("sin", partial(call, "cos")),
    "cos": _circular("cos", lambda x: negate(call("sin", x))),
    "tan": _circular("tan", lambda x: call("power", call("cos", x), -2.0)),
    "sinh": _circular("sinh", partial(call, "cosh"), _REALS),
    "cosh": _circular("cosh", partial(call, "sinh")),
    "tanh": _circular("tanh", lambda x: _quadratic(1.0, -1.0, 1.0, call("tanh", x)), _REALS),
    "arcsin": _circular("arcsin", partial(_quadratic, 1.0, -1.0, -0.5), _UNIT),
    "arccos": _circular("arccos", lambda x: negate(_quadratic(1.0, -1.0, -0.5, x)), _UNIT),
    "arctan": _circular("arctan", partial(_quadratic, 1.0, 1.0, -1.0), _REALS),
    "arcsinh": _circular("arcsinh", partial(_quadratic, 1.0, 1.0, -0.5), _REALS),
    "arccosh": _circular("arccosh", partial(_quadratic, -1.0, 1.0, -0.5), (1.0, math.inf)),
    "arctanh": _circular("arctanh", partial(_quadratic, 1.0, -1.0, -1.0), _UNIT),
    "abs": Operator(abs, abs, "abs", "Abs", lambda x: call("piecewise", -1.0, call("<", x, 0.0), 1.0), branches=True),
    "floor": Operator(lambda x: float(math.floor(x)), np.floor, "floor", "floor", monotonic=_REALS, branches=True),
    "min": Operator(min, _folded(np.minimum), "min", "Min", branches=True),
    "max": Operator(max, _folded(np.maximum), "max", "Max", branches=True),
    "<": _relation(operator.lt, "lt", "Lt"),
    "<=": _relation(operator.le, "leq", "Le"),
    ">": _relation(operator.gt, "gt", "Gt"),
    ">=": _relation(operator.ge, "geq", "Ge"),
    "==": _relation(operator.eq, "eq", "Eq"),
    "!=": _relation(operator.ne, "neq", "Ne"),
    "and": Operator(lambda *xs: float(all(xs)), _folded(np.logical_and, True), "and", "And", branches=True),
    "or": Operator(lambda *xs: float(any(xs)), _folded(np.logical_or, False), "or", "Or", branches=True),
    "piecewise": Operator(_piecewise, _piecewise, "piecewise", "", branches=True),
}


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


def substituted(expression: Expression, replacements: Mapping[str, Expression]) -> Expression:
    if isinstance(expression, Apply):
        return Apply(expression.op, tuple(substituted(arg, replacements) for arg in expression.args))
    return replacements.get(expression, expression) if isinstance(expression, str) else expression


def evaluate(expression: Expression, values: Mapping[str, float]) -> float:
    """The value of a formula in IEEE arithmetic: an impossible operation gives inf or NaN."""
    if isinstance(expression, str):
        return values[expression]
    if not isinstance(expression, tuple):
        return expression
    op, args = expression
    # Most nodes are products, so they are spared the list and the call.
    if op == "times":
        result = 1.0
        for factor in args:
            result *= values[factor] if isinstance(factor, str) else evaluate(factor, values)
        return result
    if op == "piecewise":
        return evaluate(chosen_piece(args, values), values)
    numbers = [evaluate(arg, values) for arg in args]
    try:
        return OPERATORS[op].quick(*numbers)
    except (ArithmeticError, ValueError):
        with np.errstate(all="ignore"):
            return float(OPERATORS[op].ieee(*numbers))


def evaluate_over(expression: Expression, values: Mapping[str, Any]) -> Any:
    """`evaluate` where some of the values are arrays."""
    if isinstance(expression, Apply):
        return OPERATORS[expression.op].ieee(*(evaluate_over(arg, values) for arg in expression.args))
    return values[expression] if isinstance(expression, str) else expression


def chosen_piece(args: tuple[Expression, ...], values: Mapping[str, float]) -> Expression:
    """The branch that holds, of piecewise arguments (value, condition, ..., otherwise)."""
    for value, condition in zip(args[::2], args[1::2]):
        if evaluate(condition, values):
            return value
    return args[-1]
