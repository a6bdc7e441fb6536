"""Interval arithmetic: bounds on a formula, given bounds on its keys."""

import math
from collections.abc import Mapping
from functools import reduce

from sbml2circuit.network.expression import OPERATORS, RELATIONS, Apply, Expression, evaluate

Interval = tuple[float, float]

ANYTHING: Interval = -math.inf, math.inf
# The formula is NaN throughout.
UNDEFINED: Interval = math.nan, math.nan
_EITHER: Interval = 0.0, 1.0
# Where the factorial, continued by the gamma function, is least.
_FACTORIAL_MINIMUM = 0.46163214496836234


def enclose(formula: Expression, bounds: Mapping[str, Interval], values: Mapping[str, float]) -> Interval:
    """An interval that holds every value of the formula. A key without `bounds` has its entry in `values`."""
    if isinstance(formula, str):
        return bounds.get(formula) or (values[formula], values[formula])
    if not isinstance(formula, Apply):
        return formula, formula
    op, parts = formula.op, [enclose(argument, bounds, values) for argument in formula.args]
    if op == "piecewise":
        return _piecewise(parts)
    if op in ("and", "or"):
        lows, highs = zip(*map(_truth, parts)) if parts else ((), ())
        return _at(op, *lows), _at(op, *highs)
    if any(math.isnan(low) for low, _ in parts):
        return (float(op == "!="),) * 2 if op in RELATIONS else UNDEFINED
    if all(low == high for low, high in parts):
        return (_at(op, *(low for low, _ in parts)),) * 2
    return _operation(op, parts)


def _operation(op: str, parts: list[Interval]) -> Interval:
    if op in ("plus", "min", "max"):
        return _hull(*(_at(op, *ends) for ends in zip(*parts)))
    if op == "times":
        return reduce(_product, parts)
    if op == "divide":
        return ANYTHING if parts[1][0] <= 0 <= parts[1][1] else _corners(op, *parts)
    if op == "power":
        return _power(*parts)
    if op in ("==", "!="):
        (a, b), (c, d) = parts
        return (float(op == "!="),) * 2 if b < c or d < a else _EITHER
    return _corners(op, *parts) if op in RELATIONS else _function(op, *parts[0])


def _function(op: str, low: float, high: float) -> Interval:
    if domain := OPERATORS[op].monotonic:
        first, last = domain
        return UNDEFINED if high < first or low > last else _hull(_at(op, low), _at(op, high))
    if op in ("abs", "cosh"):
        return _hull(_at(op, low), _at(op, high), _at(op, min(max(0.0, low), high)))
    if op == "factorial":
        if low <= -1:
            return ANYTHING
        return _hull(_at(op, low), _at(op, high), _at(op, min(max(_FACTORIAL_MINIMUM, low), high)))
    if op == "tan":
        return ANYTHING if _passes(low, high, math.pi / 2, math.pi) else _hull(_at(op, low), _at(op, high))
    crest = math.pi / 2 if op == "sin" else 0.0
    return (
        -1.0 if _passes(low, high, crest + math.pi, math.tau) else min(_at(op, low), _at(op, high)),
        1.0 if _passes(low, high, crest, math.tau) else max(_at(op, low), _at(op, high)),
    )


def _passes(low: float, high: float, phase: float, period: float) -> bool:
    return not high - low < period or (phase - low) % period <= high - low


def _power(base: Interval, exponent: Interval) -> Interval:
    if base[0] >= 0:
        return _corners("power", base, exponent)
    if (n := exponent[0]) != exponent[1]:
        return ANYTHING
    if not float(n).is_integer():
        return UNDEFINED if base[1] < 0 else ANYTHING
    if n % 2 == 0:
        return _corners("power", _function("abs", *base), exponent)
    return ANYTHING if n < 0 <= base[1] else _corners("power", base, exponent)


def _product(a: Interval, b: Interval) -> Interval:
    return _hull(*(x * y if x and y else 0.0 for x in a for y in b))


def _piecewise(parts: list[Interval]) -> Interval:
    possible = []
    for value, condition in zip(parts[::2], [*parts[1::2], (1.0, 1.0)]):
        always, sometimes = _truth(condition)
        possible += [value] if sometimes else []
        if always:
            break
    return possible[0] if len(possible) == 1 else _hull(*(end for value in possible for end in value))


def _truth(x: Interval) -> Interval:
    return (0.0, 0.0) if x == (0, 0) else _EITHER if x[0] <= 0 <= x[1] else (1.0, 1.0)


def _corners(op: str, a: Interval, b: Interval) -> Interval:
    return _hull(*(_at(op, x, y) for x in a for y in b))


def _hull(*numbers: float) -> Interval:
    return ANYTHING if any(map(math.isnan, numbers)) else (min(numbers), max(numbers))


def _at(op: str, *numbers: float) -> float:
    return evaluate(Apply(op, numbers), {})
