"""The jumps and corners in a model's formulas, which an integrator must not step over."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations, islice

from sbml2circuit import limits
from sbml2circuit.errors import LimitError
from sbml2circuit.network.expression import RELATIONS, Apply, Expression, call, keys_in, subexpressions
from sbml2circuit.network.network import Network
from sbml2circuit.solve.crossings import Crossings, Gap, resolution

_MOST_SWITCHES = 20_000
# Locating a flip bounds some tens of intervals. Far more means two sides that are equal but for rounding.
_PATIENCE = 10_000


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

    def in_time(self, start: float, end: float) -> list[Gap]:
        """The flips that time alone causes."""
        return self.gaps(self.owners.keys() - self.of_state, {}, start, end, _PATIENCE)

    def gaps(
        self, switches: Iterable[Apply], path: Mapping[str, Expression], start: float, end: float, patience: int
    ) -> list[Gap]:
        """The flips of some switches and of those under them, in order. `path` has the states as formulas of time."""
        wanted = {s for switch in switches for s in (switch, *self._inner[switch])}
        values = dict(self._network.values)
        found: dict[Apply, list[Gap]] = {}
        count = 0
        # A switch's arguments are smooth between the flips of the switches under it, so those come first.
        for switch in sorted(filter(wanted.__contains__, self.owners), key=lambda s: len(self._inner[s])):
            own = found[switch] = list[Gap]()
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


def _merged(gaps: Iterable[Gap]) -> list[Gap]:
    """Each is widened a little, since a formula such as abs(x)/x is undefined at the jump itself."""
    merged: list[Gap] = []
    for left, right in sorted((a - resolution(a), b + resolution(b)) for a, b in gaps):
        if merged and left <= merged[-1][1]:
            left, right = merged[-1][0], max(right, merged.pop()[1])
        merged.append((left, right))
    return merged
