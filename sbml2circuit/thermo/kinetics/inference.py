"""Reactions read from differential equations: a term that one variable loses and others gain is a reaction."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import permutations
from typing import NamedTuple

from sbml2circuit.network.exact import rational
from sbml2circuit.network.expression import TIME, Expression, add, evaluate, keys_in, multiply, negate, subexpressions
from sbml2circuit.network.network import Network, moving_keys, participants_of
from sbml2circuit.network.records import bare_id
from sbml2circuit.thermo.kinetics.multiplied import (
    Multiplied,
    Remainder,
    combined,
    formula_of,
    scaled,
    sum_of,
    with_remainders,
)
from sbml2circuit.thermo.kinetics.parameters import is_voltage
from sbml2circuit.thermo.kinetics.terms import ONE, Monomial, Terms, times

# Among more terms than these with one effect, no pairs are looked for.
_MOST_COMPARED = 100
_SAMPLE = 100
# A volume: a number times powers of constants.
Size = tuple[Monomial, float]


class Step(NamedTuple):
    # By the key of each variable.
    change: dict[str, float]
    rate: Terms

    @property
    def converts(self) -> bool:
        return min(self.change.values()) < 0 < max(self.change.values())


@dataclass(frozen=True)
class Reading:
    """One way to write a model's rate rules as reactions. Variables go by the keys that its formulas use."""

    steps: list[Step] = field(default_factory=list)
    # The variables that reactions now move, each with the volume that makes an amount of it.
    sizes: dict[str, Size] = field(default_factory=dict)
    remainders: dict[str, Remainder] = field(default_factory=dict)
    # How far each variable that rises at a fixed rate has risen. It is an input, like time itself.
    ramps: dict[str, Expression] = field(default_factory=dict)

    def law(self, step: Step) -> Expression:
        return with_remainders(sum_of(step.rate), self.remainders)


def read_equations(network: Network, most: int | None = None) -> Reading:
    """Of the first `most` variables."""
    if not network.rate_rules or network.stand_ins:
        return Reading()
    ramps, voltages = _ramps(network), _voltages(network)
    candidates = [key for key in _movable(network) if key not in ramps and key not in voltages]
    algebra, equations = _equations(network, candidates[:most])
    sizes = _sizes(network, algebra, equations)
    gains: dict[Monomial, dict[str, float]] = defaultdict(dict)
    for key, terms in equations.items():
        for monomial, c in scaled(terms, dict([sizes[key]])).items():
            gains[monomial][key] = c
    steps = [step for monomial, change in gains.items() for step in _steps(algebra, monomial, change)]
    amounts = {key for step in steps if step.converts for key in step.change}
    amounts.update(key for name, remainder in algebra.remainders.items() for key in (name, *remainder.members))
    # What is only made and lost is an amount if it cannot go below zero, and is no gate that follows a voltage.
    for key, terms in equations.items():
        if _stays_positive(algebra, key, terms) and all(voltages.isdisjoint(algebra.inputs(m)) for m in terms):
            amounts.add(key)
    steps = _netted(algebra, [step for step in steps if step.change.keys() <= amounts], voltages - ramps.keys())
    used = {key for step in steps if step.converts for monomial in step.rate for key in algebra.inputs(monomial)}
    return Reading(
        sorted(steps, key=lambda step: not step.converts),
        {key: size for key, size in sizes.items() if key in amounts},
        algebra.remainders,
        {key: rise for key, rise in ramps.items() if key in used},
    )


def hides_conversions(network: Network) -> bool:
    """Every analysis asks this, so a large model is only sampled."""
    return bool(halves(network)) or any(step.converts for step in read_equations(network, _SAMPLE).steps)


def halves(network: Network) -> list[list[str]]:
    """Each set of open steps with one and the same rate, where some only use and others only make. A user is first."""
    alike = defaultdict(list)
    for name, r in network.reactions.items():
        if bool(r.reactants) != bool(r.products) and all(isinstance(c, float) for _, c in (*r.reactants, *r.products)):
            alike[frozenset(network.uses[name])].append(name)
    found = []
    for names in alike.values():
        if network.stand_ins or len({bool(network.reactions[name].reactants) for name in names}) < 2:
            continue
        algebra, groups = Multiplied(network, ()), defaultdict(list)
        for name, terms in zip(names, algebra.of_all([network.rules[name] for name in names])):
            groups[frozenset(terms.items())].append(name)
        ordered = (sorted(group, key=lambda name: not network.reactions[name].reactants) for group in groups.values())
        found += [group for group in ordered if _are_one(network, group)]
    return found


def _are_one(network: Network, names: list[str]) -> bool:
    used = [s for name in names for s, _ in network.reactions[name].reactants]
    made = [s for name in names for s, _ in network.reactions[name].products]
    needed = set(map(bare_id, network.ingredients(names)))
    # A flow through a vessel carries one thing in and another out. Only a rate that needs what it uses converts it.
    if not (used and made and needed.issuperset(used) and len({*used, *made}) == len(used) + len(made)):
        return False
    text = network.origin.flattened or network.origin.sbml
    return not any(re.search(rf">\s*{name}\s*</(\w+:)?ci>", text) for name in names[1:])


def _ramps(network: Network) -> dict[str, Expression]:
    moving = moving_keys(network)
    return {
        key: multiply(rate, add(TIME, negate(network.values[TIME])))
        for key, rate in network.rate_rules.items()
        if key in network.parameters and key not in network.event_targets and isinstance(network.initial[key], float)
        if moving.isdisjoint(keys_in(rate))
    }


def _voltages(network: Network) -> set[str]:
    """The variables that are no amounts: by their names, their signs, or their place in an exponent."""
    needed = network.ingredients(key for formula in network.rate_rules.values() for key in keys_in(formula))
    nodes = subexpressions([*network.rate_rules.values(), *(f for key, f in network.rules.items() if key in needed)])
    inside = network.ingredients(k for n in nodes if n.op in ("exp", "sinh", "cosh", "tanh") for k in keys_in(n))
    return {
        key for key in network.rate_rules if not network.values[key] >= 0 or is_voltage(network, key, key in inside)
    }


def _movable(network: Network) -> list[str]:
    """The variables that reactions could move just as their rules do."""
    taking_part = participants_of(network)
    moving = moving_keys(network)
    plain = {
        s.symbol
        for s in network.species.values()
        if s.id not in taking_part and s.conversion_factor == 1.0 and (s.symbol == s.id or s.compartment not in moving)
    }
    return [key for key in network.rate_rules if key in plain or key in network.parameters]


def _equations(network: Network, amounts: list[str]) -> tuple[Multiplied, dict[str, Terms]]:
    """The terms of each rate of change, with those of each remainder that behaves as a state does."""
    refused: set[str] = set()
    while True:
        algebra = Multiplied(network, amounts, refused)
        equations = dict(zip(amounts, algebra.of_all([network.rate_rules[key] for key in amounts])))
        for name, remainder in algebra.remainders.items():
            equations[name] = combined((1, scaled(equations[key], c)) for key, c in remainder.members.items())
        if not (doubtful := {name for name in algebra.remainders if not _is_state(algebra, name, equations[name])}):
            return algebra, {key: terms for key, terms in equations.items() if not _is_copy(algebra, key, equations)}
        refused |= doubtful


def _is_state(algebra: Multiplied, name: str, terms: Terms) -> bool:
    network, formula = algebra.network, algebra.remainders[name].formula
    species = network.species.get(bare_id(name))
    if species and (species.conversion_factor != 1.0 or species.compartment in algebra.moving):
        return False
    # A plain difference below zero is a driving force. Several states above their total are a slip in the file.
    plausible = len(algebra.remainders[name].members) > 1 or evaluate(formula, network.values) >= 0
    return plausible and _stays_positive(algebra, name, terms) and max(terms.values()) > 0


def _is_copy(algebra: Multiplied, key: str, equations: Mapping[str, Terms]) -> bool:
    """Whether nothing uses a variable, and it only gains what a remainder does. Authors check their total so."""
    gained = {monomial for monomial, c in equations[key].items() if c > 0}
    rests = algebra.remainders
    if key in rests or any(key in remainder.members for remainder in rests.values()):
        return False
    if not any(gained and all(equations[name].get(m, 0.0) > 0 for m in gained) for name in rests):
        return False
    return not any(key in algebra.inputs(m) for other, terms in equations.items() if other != key for m in terms)


def _stays_positive(algebra: Multiplied, key: str, terms: Terms) -> bool:
    losses = [monomial for monomial, c in terms.items() if c * algebra.sign(monomial) < 0]
    return bool(losses) and all(algebra.needs(monomial, key) for monomial in losses)


class _Match(NamedTuple):
    """A loss and a gain that differ by a constant factor."""

    loser: str
    # The second variable's term over the first's.
    number: float
    first_order: bool
    # Whether the two hold the same rate constant, so that the factor is not just the ratio of two unrelated ones.
    convincing: bool


def _matches(algebra: Multiplied, equations: Mapping[str, Terms]) -> dict[tuple[str, str, Monomial], list[_Match]]:
    alike = defaultdict(list)
    for key, terms in equations.items():
        for monomial, c in terms.items():
            fixed = algebra.fixed_part(monomial)
            alike[monomial - fixed].append((key, fixed, c * algebra.sign(monomial)))
    volumes = {s.compartment for s in algebra.network.species.values()}
    found = defaultdict(list)
    for moving, group in alike.items():
        losses = [(key, fixed, c) for key, fixed, c in group if c < 0 and algebra.needs(moving, key)]
        lost, plain = {fixed for _, fixed, _ in losses}, all(f in equations for f, _ in moving)
        for gainer, gain, d in (member for member in group if member[2] > 0):
            for loser, loss, c in (m for m in losses if m[0] != gainer and (m[1] == gain or gain not in lost)):
                factor = times(gain, loss, -1.0)
                one_sided = loss <= gain or gain <= loss or all(p < 0 for _, p in loss ^ gain)
                convincing = all(f in volumes for f, _ in factor) or (one_sided and bool(loss & gain or not plain))
                turn = 1 if loser < gainer else -1
                match = _Match(loser, (d / -c) ** turn, (loser, 1.0) in moving, convincing)
                found[min(loser, gainer), max(loser, gainer), times(ONE, factor, turn)].append(match)
    return found


def _ratios(algebra: Multiplied, equations: Mapping[str, Terms]) -> Iterator[tuple[str, str, Size]]:
    """Pairs of variables with the ratio of their volumes, the best supported first."""
    matches = _matches(algebra, equations)
    for (first, second, factor), found in sorted(matches.items(), key=lambda m: (-len(m[1]), len(m[0][2]), m[0][:2])):
        both_ways = len({match.loser for match in found}) == 2
        # A number is a stoichiometry, unless each side goes over to the other in proportion to itself.
        by_number = both_ways and all(m.first_order and math.isclose(m.number, found[0].number) for m in found)
        positive = 0 < evaluate(formula_of(factor, 1.0), algebra.network.values) < math.inf
        if positive and (both_ways or any(match.convincing for match in found)):
            yield first, second, (factor, found[0].number if by_number else 1.0)


def own_size(network: Network, key: str) -> Size:
    """The volume that the model itself gives to a variable."""
    species = network.species.get(bare_id(key))
    return (frozenset({(species.compartment, 1.0)}) if species and key != species.id else ONE), 1.0


def _sizes(network: Network, algebra: Multiplied, equations: Mapping[str, Terms]) -> dict[str, Size]:
    sizes = {key: own_size(network, key) for key in equations}
    groups = {key: [key] for key in equations}
    for first, second, (factor, number) in _ratios(algebra, equations):
        if groups[first] is groups[second]:
            continue
        shift = times(times(sizes[first][0], factor, -1.0), sizes[second][0], -1.0)
        by, turn = sizes[first][1] / number / sizes[second][1], 1
        # A group is scaled to its first member. The model's own species stay in their compartments where they can.
        weights = [(bare_id(groups[key][0]) in network.species, len(groups[key])) for key in (first, second)]
        if weights[1] > weights[0]:
            first, second, turn = second, first, -1
        for key in groups[second]:
            sizes[key] = times(sizes[key][0], shift, turn), sizes[key][1] * by**turn
            groups[key] = groups[first]
            groups[first].append(key)
    return sizes


def _steps(algebra: Multiplied, monomial: Monomial, gains: dict[str, float]) -> list[Step]:
    """The reactions of one term, given its coefficient for each variable."""
    sign = algebra.sign(monomial)
    gains = {key: sign * c for key, c in gains.items()}
    lost, made = ({key: abs(c) for key, c in gains.items() if (c > 0) == side} for side in (False, True))
    loser = next((key for key in lost if algebra.needs(monomial, key)), None)
    if loser is None or not made:
        joined = {}
    elif len(lost) == 1 and (loser, 1.0) in monomial and math.isclose(sum(made.values()), lost[loser], rel_tol=1e-14):
        # A state with equal ways out, such as a receptor with two sites.
        return [Step({loser: -1.0, key: 1.0}, {monomial: sign * c}) for key, c in made.items()]
    elif all(f in algebra.amounts or f in algebra.remainders or _is_volume(algebra, f) for f, _ in monomial):
        # Here the numbers are the rate constants, and two that differ are two processes.
        events = lost[loser], lost[loser] / (dict(monomial).get(loser) or 1.0)
        joined = {key: c for key, c in gains.items() if any(math.isclose(abs(c), e, rel_tol=1e-14) for e in events)}
    else:
        joined = gains
    steps = [Step({k: math.copysign(1.0, c)}, {monomial: sign * abs(c)}) for k, c in gains.items() if k not in joined]
    if loser and joined:
        unit = min(map(abs, joined.values()))
        unit = unit if all(rational(c / unit).denominator == 1 for c in joined.values()) else lost[loser]
        steps.append(Step({key: float(rational(c / unit)) for key, c in joined.items()}, {monomial: sign * unit}))
    return steps


def _is_volume(algebra: Multiplied, factor: object) -> bool:
    return any(factor == species.compartment for species in algebra.network.species.values())


def _netted(algebra: Multiplied, steps: list[Step], voltages: Collection[str]) -> list[Step]:
    """Opposite steps are left apart, so that the usual evidence decides whether they are each other's reverse.

    Those that follow a moving voltage could not be paired, and would pass for a one-way cycle. They become one.
    """
    groups = defaultdict(list)
    for step in steps:
        turn = math.copysign(1.0, step.change[min(step.change)])
        groups[frozenset((key, turn * c) for key, c in step.change.items())].append(step)
    netted = []
    for group in groups.values():
        follows = any(not algebra.inputs(m).isdisjoint(voltages) for step in group for m in step.rate)
        netted += [_net(group)] if follows and group[0].converts else _as_written(algebra, group)
    return netted


def _as_written(algebra: Multiplied, steps: list[Step]) -> list[Step]:
    """The two terms of a flux such as k (A − B) stay together. Apart, an exchange of ATP would count as its use."""
    left = {monomial: step for step in steps for monomial in step.rate}
    fluxes = []
    for forward, backward in permutations(list(left), 2) if len(left) <= _MOST_COMPARED else ():
        opposite = forward in left and backward in left and left[forward].change != left[backward].change
        if opposite and times(forward, backward, -1.0) in algebra.opposed:
            fluxes.append(_net([left.pop(forward), left.pop(backward)]))
    return [*fluxes, *left.values()]


def _net(steps: list[Step]) -> Step:
    change = steps[0].change
    return Step(change, combined((1 if step.change == change else -1, step.rate) for step in steps))
