"""Symbolic derivatives of formulas."""

import math
from collections.abc import Callable, Container

from sbml2circuit.network.expression import Apply, Expression, add, call, divide, multiply, negate


def _square(x: Expression) -> Expression:
    return multiply(x, x)


def _inverse_root(x: Expression) -> Expression:
    return call("power", x, -0.5)


def _factorial_slope(x: Expression) -> Expression:
    # SBML defines the factorial on whole numbers only, so a central difference is all there is to ask.
    step = 1e-6
    return divide(add(call("factorial", add(x, step)), negate(call("factorial", add(x, -step)))), 2 * step)


_SLOPES: dict[str, Callable[[Expression], Expression]] = {
    "negate": lambda x: -1.0,
    "exp": lambda x: call("exp", x),
    "ln": lambda x: divide(1.0, x),
    "log10": lambda x: divide(1 / math.log(10), x),
    "abs": lambda x: call("piecewise", -1.0, call("<", x, 0.0), 1.0),
    "factorial": _factorial_slope,
    "sin": lambda x: call("cos", x),
    "cos": lambda x: negate(call("sin", x)),
    "tan": lambda x: call("power", call("cos", x), -2.0),
    "sinh": lambda x: call("cosh", x),
    "cosh": lambda x: call("sinh", x),
    "tanh": lambda x: add(1.0, negate(_square(call("tanh", x)))),
    "arcsin": lambda x: _inverse_root(add(1.0, negate(_square(x)))),
    "arccos": lambda x: negate(_inverse_root(add(1.0, negate(_square(x))))),
    "arctan": lambda x: divide(1.0, add(1.0, _square(x))),
    "arcsinh": lambda x: _inverse_root(add(1.0, _square(x))),
    "arccosh": lambda x: _inverse_root(add(-1.0, _square(x))),
    "arctanh": lambda x: divide(1.0, add(1.0, negate(_square(x)))),
}


def local_slope(node: Apply, position: int) -> Expression:
    """The derivative of an operator by one of its arguments. Steps and relations count as flat."""
    op, args = node
    if op == "plus":
        return 1.0
    if op == "times":
        return multiply(*args[:position], *args[position + 1 :])
    if op == "divide":
        return negate(divide(node, args[1])) if position else divide(1.0, args[1])
    if op == "power":
        base, exponent = args
        if position:
            return multiply(node, call("ln", base))
        lower = exponent - 1 if isinstance(exponent, float) else add(exponent, -1.0)
        return multiply(exponent, base if lower == 1.0 else call("power", base, lower))
    if op in ("min", "max"):
        earlier_ties = [call("!=", arg, node) for arg in args[:position]]
        return call("and", call("==", args[position], node), *earlier_ties)
    return _SLOPES[op](args[0]) if op in _SLOPES else 0.0


def gradient(expression: Expression, variables: Container[str]) -> dict[str, Expression]:
    """The partial derivatives of a formula by each of the `variables` that it mentions."""
    if isinstance(expression, str):
        return {expression: 1.0} if expression in variables else {}
    if not isinstance(expression, Apply):
        return {}
    if expression.op == "piecewise":
        return _piecewise_gradient(expression.args, variables)
    terms: dict[str, list[Expression]] = {}
    for position, argument in enumerate(expression.args):
        inner = gradient(argument, variables)
        if inner and (slope := local_slope(expression, position)) != 0.0:
            for key, partial in inner.items():
                terms.setdefault(key, []).append(multiply(slope, partial))
    return {key: add(*parts) for key, parts in terms.items()}


def _piecewise_gradient(args: tuple[Expression, ...], variables: Container[str]) -> dict[str, Expression]:
    branches = [gradient(value, variables) for value in args[::2]]
    return {
        key: Apply("piecewise", tuple(a if i % 2 else branches[i // 2].get(key, 0.0) for i, a in enumerate(args)))
        for key in dict.fromkeys(key for branch in branches for key in branch)
    }
