"""Every time at which one switch flips, over a stretch where the formulas under it are smooth."""

import math
from collections.abc import Iterator, Mapping

from sbml2circuit.errors import LimitError
from sbml2circuit.network.calculus import gradient
from sbml2circuit.network.expression import (
    RELATIONS,
    TIME,
    Apply,
    Expression,
    add,
    call,
    chosen_piece,
    evaluate,
    multiply,
    negate,
)
from sbml2circuit.network.intervals import Interval, enclose

# The last time before a jump, and the first after it.
Gap = tuple[float, float]
# Two floats apart, or near zero a time that no rate could act in.
_RESOLUTION, _INSTANT = 4e-16, 1e-40
# Isolating an edge of a pulse a billionth as wide as its period takes this many halvings.
_TRIES_PER_FLIP = 30
# An irrational share of the stretch, so that a condition such as time == 5 does not happen to hold there.
_TYPICAL = (3 - math.sqrt(5)) / 2


def resolution(time: float) -> float:
    return max(_RESOLUTION * abs(time), _INSTANT)


class Crossings:
    """Bisection, which gives up an interval only where interval arithmetic shows that the switch holds still in it.

    `rules` are the formulas of time that the switch uses, and `values` has every other key.
    """

    def __init__(
        self, switch: Apply, rules: Mapping[str, Expression], values: dict[str, float], start: float, end: float
    ) -> None:
        self._values, self._start, self._end = values, start, end
        self._rules = rules
        self._move_to(start + _TYPICAL * (end - start))
        self._rules = {key: _smooth(rule, values) for key, rule in rules.items()}
        self._switch = Apply(switch.op, tuple(_smooth(argument, values) for argument in switch.args))
        # The switch reads one number: what is rounded down, or the difference of what is compared.
        first, *second = self._switch.args
        self._signal = add(first, *map(negate, second))
        self._reading = Apply(switch.op, ("<signal>", *(0.0 for _ in second)))
        self._slope_rules = {f"d/dt {key}": self._derivative(rule) for key, rule in self._rules.items()}
        self._slope = self._derivative(self._signal)

    def gaps(self, patience: int) -> Iterator[Gap]:
        """Raises `LimitError` after bounding `patience` more intervals than the flips found account for."""
        waiting = [(self._start, self._side(self._start), self._end, self._side(self._end), False)]
        tries = 0
        while waiting:
            left, before, right, after, monotonic = waiting.pop()
            if right - left <= resolution(right):
                if before != after:
                    tries -= _TRIES_PER_FLIP
                    yield left, right
                continue
            if not monotonic:
                if (tries := tries + 1) > patience:
                    raise LimitError(f"cannot be told to hold or fail near t = {left:.6g}")
                monotonic = self._is_monotonic(left, right)
            if before != after or not monotonic:
                side = self._side(middle := (left + right) / 2)
                waiting += [(middle, side, right, after, monotonic), (left, before, middle, side, monotonic)]

    def _is_monotonic(self, left: float, right: float) -> bool:
        """Whether the switch is sure never to flip back."""
        bounds, values = {TIME: (left, right), f"d/dt {TIME}": (1.0, 1.0)}, self._values
        for key, rule in self._rules.items():
            bounds[key] = enclose(rule, bounds, values)
        if self._holds_still(signal := enclose(self._signal, bounds, values)):
            return True
        if not all(map(math.isfinite, signal)):
            return False
        for key, rule in self._slope_rules.items():
            bounds[key] = enclose(rule, bounds, values)
        low, high = enclose(self._slope, bounds, values)
        if low >= 0 or high <= 0:
            return True
        # The mean value theorem gives the tighter bounds where terms cancel.
        self._move_to((left + right) / 2)
        centre, reach = evaluate(self._signal, values), max(-low, high) * (right - left) / 2
        return math.isfinite(centre + reach) and self._holds_still((centre - reach, centre + reach))

    def _holds_still(self, signal: Interval) -> bool:
        low, high = enclose(self._reading, {"<signal>": signal}, {})
        return not low < high

    def _side(self, time: float) -> str:
        self._move_to(time)
        # As text, so that NaN equals itself.
        return str(evaluate(self._switch, self._values) + 0.0)

    def _move_to(self, time: float) -> None:
        self._values[TIME] = time
        for key, rule in self._rules.items():
            self._values[key] = evaluate(rule, self._values)

    def _derivative(self, formula: Expression) -> Expression:
        partials = gradient(formula, {TIME, *self._rules})
        return add(*(multiply(partial, f"d/dt {key}") for key, partial in partials.items()))


def _smooth(formula: Expression, values: Mapping[str, float]) -> Expression:
    """The formula with every switch in it held as it is at these values."""
    if not isinstance(formula, Apply):
        return formula
    op, args = formula
    if op in RELATIONS or op in ("floor", "and", "or"):
        return evaluate(formula, values)
    if op == "piecewise":
        return _smooth(chosen_piece(args, values), values)
    if op == "abs":
        return _smooth(call("negate", *args) if evaluate(args[0], values) < 0 else args[0], values)
    if op in ("min", "max"):
        return _smooth((min if op == "min" else max)(args, key=lambda arg: evaluate(arg, values)), values)
    return Apply(op, tuple([_smooth(arg, values) for arg in args]))
