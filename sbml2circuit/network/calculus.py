"""Symbolic derivatives of formulas, and their degree."""

import math
from collections.abc import Container, Mapping

from sbml2circuit.network.expression import OPERATORS, Apply, Expression, add, call, divide, multiply, negate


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
    slope = OPERATORS[op].slope
    return slope(args[0]) if slope else 0.0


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


def degree(formula: Expression, degrees: Mapping[str, float]) -> float:
    """As a polynomial, given that of each key that is not constant. Infinite if it is none."""
    if not isinstance(formula, Apply):
        return degrees.get(formula, 0.0) if isinstance(formula, str) else 0.0
    parts = [degree(argument, degrees) for argument in formula.args]
    if formula.op in ("plus", "negate") or not any(parts):
        return max(parts, default=0.0)
    if formula.op == "times" or (formula.op == "divide" and not parts[1]):
        return sum(parts)
    return parts[0] if formula.op == "power" and formula.args[1] == 1.0 else math.inf


def _piecewise_gradient(args: tuple[Expression, ...], variables: Container[str]) -> dict[str, Expression]:
    branches = [gradient(value, variables) for value in args[::2]]
    return {
        key: Apply("piecewise", tuple(a if i % 2 else branches[i // 2].get(key, 0.0) for i, a in enumerate(args)))
        for key in dict.fromkeys(key for branch in branches for key in branch)
    }
