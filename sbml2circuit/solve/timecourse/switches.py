"""The jumps and corners in a model's formulas, and every time at which one flips."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations, islice

from sbml2circuit import limits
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
    keys_in,
    multiply,
    negate,
    subexpressions,
)
from sbml2circuit.network.intervals import Interval, enclose
from sbml2circuit.network.network import Network

# The last time before a jump, and the first after it.
Flip = tuple[float, float]
# Two floats apart, or near zero a time that no rate could act in.
_RESOLUTION, _INSTANT = 4e-16, 1e-40
# Isolating an edge of a pulse a billionth as wide as its period takes this many halvings.
_TRIES_PER_FLIP = 30
# An irrational share of the stretch, so that a condition such as time == 5 does not happen to hold there.
_TYPICAL = (3 - math.sqrt(5)) / 2
_MOST_SWITCHES = 20_000
# Locating a flip bounds some tens of intervals. Far more means two sides that are equal but for rounding.
_PATIENCE = 10_000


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

    def gaps(self, patience: int) -> Iterator[Flip]:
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


class Switches:
    """The comparisons and floors that the equations depend on, and that time or the state can flip."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._moving = network.varying | network.timed
        # Each switch, with the id of a reaction or rate rule that it is under.
        self.owners = {switch: owner for owner, formula in network.equations() for switch in self._under(formula)}
        self._inner = {switch: {s for arg in switch.args for s in self._under(arg)} for switch in self.owners}
        self.of_state = [switch for switch in self.owners if not network.varying.isdisjoint(keys_in(switch))]

    def rules_under(self, formulas: Iterable[Expression]) -> dict[str, Expression]:
        """The moving rules that some formulas use, each after its own ingredients."""
        needed = self._network.ingredients(key for formula in formulas for key in keys_in(formula)) & self._moving
        return {key: rule for key, rule in self._network.rules.items() if key in needed}

    def in_time(self, start: float, end: float) -> list[Flip]:
        """The flips that time alone causes."""
        return self.gaps(self.owners.keys() - self.of_state, {}, start, end, _PATIENCE)

    def gaps(
        self, switches: Iterable[Apply], path: Mapping[str, Expression], start: float, end: float, patience: int
    ) -> list[Flip]:
        """The flips of some switches and of those under them, in order. `path` has the states as formulas of time."""
        wanted = {s for switch in switches for s in (switch, *self._inner[switch])}
        values = dict(self._network.values)
        found: dict[Apply, list[Flip]] = {}
        count = 0
        # A switch's arguments are smooth between the flips of the switches under it, so those come first.
        for switch in sorted(filter(wanted.__contains__, self.owners), key=lambda s: len(self._inner[s])):
            own = found[switch] = list[Flip]()
            # Smooth formulas are equal everywhere, or only for an instant.
            if switch.op in ("==", "!="):
                continue
            used = self._network.ingredients(keys_in(switch))
            rules = {key: f for key, f in path.items() if key in used} | self.rules_under([switch])
            left = start
            for right, resume in [*_merged(gap for s in self._inner[switch] for gap in found[s]), (end, end)]:
                if left < right:
                    try:
                        flips = Crossings(switch, rules, values, left, right).gaps(patience)
                        own += islice(flips, _MOST_SWITCHES + 1)
                    except LimitError as error:
                        raise LimitError(f"A condition in the formula of {self.owners[switch]} {error}.") from None
                if count + len(own) > _MOST_SWITCHES:
                    what = f"The time course, at the formula of {self.owners[switch]},"
                    raise limits.exceeded(what, _MOST_SWITCHES, "jumps in its formulas")
                left = resume
            count += len(own)
        return _merged(gap for own in found.values() for gap in own)

    def _under(self, formula: Expression) -> Iterator[Apply]:
        used = self._network.ingredients(keys_in(formula)) & self._moving
        formulas = [formula, *(self._network.rules[key] for key in sorted(used) if key in self._network.rules)]
        for node in subexpressions(formulas):
            yield from (switch for switch in _switches_of(node) if not self._moving.isdisjoint(keys_in(switch)))


def _switches_of(node: Apply) -> list[Apply]:
    if node.op in RELATIONS or node.op == "floor":
        return [node]
    if node.op == "abs":
        return [call("<", node.args[0], 0.0)]
    return [call("<", a, b) for a, b in combinations(node.args, 2)] if node.op in ("min", "max") else []


def _merged(gaps: Iterable[Flip]) -> list[Flip]:
    """Each is widened a little, since a formula such as abs(x)/x is undefined at the jump itself."""
    merged: list[Flip] = []
    for left, right in sorted((a - resolution(a), b + resolution(b)) for a, b in gaps):
        if merged and left <= merged[-1][1]:
            left, right = merged[-1][0], max(right, merged.pop()[1])
        merged.append((left, right))
    return merged
