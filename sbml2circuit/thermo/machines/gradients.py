"""What the gradients of held compounds, and the voltage, add to each step's ln(k⁺/k⁻).

One compound in two places has one standard energy. So a step that takes ν of it from the place s adds
ν ln([s]/[home]), where `home` is the first of its twins. Its electrical energy is how far ln(k⁺/k⁻) falls when the
voltage is set to zero. What is left over is chemistry, and a cycle that changes no compound must have none.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sbml2circuit.network.exact import Rational, combine, rational
from sbml2circuit.network.expression import keys_in, subexpressions
from sbml2circuit.network.network import Network
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.kinetics.laws import recognise_laws
from sbml2circuit.thermo.kinetics.parameters import (
    CONCENTRATION,
    DECLARED_LEVEL,
    VOLTAGE,
    definition_of,
    inputs_of,
    is_kelvin,
    is_named_concentration,
    roles_of,
)
from sbml2circuit.thermo.machines.twins import Twins, find_twins, level_key
from sbml2circuit.thermo.transitions import Transition, lumped_law

# In kT: what sums of logarithms leave of zero.
_ROUNDING = 1e-9
# At a voltage of zero, slopes are taken at this one, which is small in volts and in millivolts.
_SMALL_VOLTAGE = 0.01


@dataclass(frozen=True)
class Gradients:
    """Energies are in kT, for a step as it is written."""

    twins: Sequence[Twins] = ()
    # The first held twin of each held species that has one.
    home: Mapping[str, str] = field(default_factory=dict)
    # ln([s]/[home]) of those, where both are above zero.
    heights: Mapping[str, float] = field(default_factory=dict)
    # The parameter that is the voltage, and its value.
    voltage: str | None = None
    level: float = 0.0
    # The electrical energy of each two-way step, for one unit of voltage.
    slopes: Mapping[str, float] = field(default_factory=dict)
    # The two-way steps that have no drive but their listed species and the voltage.
    plain: Collection[str] = frozenset()
    # The model's own, in kelvin, if its exponentials have one.
    temperature: float | None = None

    def chemistry(self, change: Mapping[str, Rational]) -> dict[str, Rational]:
        """A change of species, with each held twin counted as its home. Empty if it only moves compounds."""
        return combine((c, {self.home.get(species, species): 1}) for species, c in change.items())

    def electrical(self, step: str) -> float:
        return self.slopes.get(step, 0.0) * self.level

    def drive(self, step: Transition) -> float:
        moving = math.fsum(-c * self.heights.get(species, 0.0) for species, c in step.held.items())
        return moving + self.electrical(step.id)


def with_levels(
    network: Network, transitions: Mapping[str, Transition], assumptions: Assumptions
) -> dict[str, Transition]:
    """Many models hold Na_i and Na_o as parameters. A step whose ratio of constants follows one takes it, as it would a
    held species."""
    steps, found = [t for t in transitions.values() if t.law.two_way], dict(transitions)
    levels = _level_parameters(network, assumptions) if steps else []
    twins = find_twins(network, assumptions.same, levels) if levels else []
    for key in (key for group in twins for key in group.species if key in levels and 0 < network[key] < math.inf):
        ratios = log_ratios(held_at(network, {key: network[key] * math.e}), steps)
        for step in (found[name] for name in ratios):
            order = ratios[step.id] - step.law.log_ratio
            # A fitted order need not be whole, but a saturating law gives no round number.
            if (number := rational(round(order, 3))) and abs(order - number) < _ROUNDING:
                found[step.id] = replace(step, held={**step.held, key: -number}, levels=step.levels | {key})
    return found


def empty_sides(network: Network, transitions: Mapping[str, Transition], assumptions: Assumptions) -> list[str]:
    """The levels at zero that face a held twin across a scheme of two-way steps, and leave a step of it one-way."""
    states = {s for t in transitions.values() if t.law.two_way for s in t.change}
    cut = [t.id for t in transitions.values() if not t.law.two_way and t.change and states.issuperset(t.change)]
    if not cut:
        return []
    # The opposite of a one-way reaction is a step of its own, whose rate is zero.
    used, found = inputs_of(network, cut), []
    for group in find_twins(network, assumptions.same, _level_parameters(network, assumptions)):
        keys = [level_key(network, name) for name in group.species if network.roles.get(name, "ground") == "ground"]
        if any(network[key] for key in keys):
            found += [key for key in keys if key in used and not network[key]]
    return found


def _level_parameters(network: Network, assumptions: Assumptions) -> list[str]:
    declared = {*assumptions.same, *assumptions.same.values(), *assumptions.levels}
    fixed = (key for key in network.parameters if key not in network.varying and key not in assumptions.constants)
    return [key for key in fixed if key in declared or is_named_concentration(key)]


def find_gradients(network: Network, transitions: Mapping[str, Transition], assumptions: Assumptions) -> Gradients:
    steps = [t for t in transitions.values() if t.law.two_way]
    if not (steps or assumptions.same):
        return Gradients()
    moved, levels = {key for t in steps for key in t.column}, sorted({key for t in steps for key in t.levels})
    twins = find_twins(network, assumptions.same, levels)
    twins = [group for group in twins if len(moved.intersection(group.species)) > 1]
    if not (twins or any(t.held for t in steps)):
        return Gradients()
    roles = roles_of(network, assumptions)
    exponents = {t.id: _in_exponentials(network, t) for t in steps}
    voltage = _voltage(network, roles, set().union(*exponents.values()))
    if not (twins or voltage):
        return Gradients()
    home, heights = _homes(network, twins, moved)
    slopes = _slopes(network, steps, voltage) if voltage else {}
    plain = _with_listed_levels_alone(network, steps, {*levels, *(k for k in roles if roles[k] == CONCENTRATION)})
    # With no voltage to set to zero, an exponential may hide one.
    plain = {name for name in plain if (name in slopes if voltage else not exponents[name])}
    plain -= {t.id for t in steps if t.implied_fuel or not heights.keys() >= home.keys() & t.held.keys()}
    level = network.values[voltage] if voltage else 0.0
    kelvins = {network[key] for key in set().union(*exponents.values()) if is_kelvin(network, key)}
    return Gradients(twins, home, heights, voltage, level, slopes, plain, kelvins.pop() if len(kelvins) == 1 else None)


def _homes(network: Network, twins: Sequence[Twins], moved: Collection[str]) -> tuple[dict[str, str], dict[str, float]]:
    home, heights = {}, {}
    for group in twins:
        held = [name for name in group.species if name in moved and network.roles.get(name, "ground") == "ground"]
        levels = [network.values[level_key(network, name)] for name in held]
        for name, level in zip(held, levels) if len(held) > 1 else ():
            home[name] = held[0]
            if level > 0 and levels[0] > 0:
                heights[name] = math.log(level / levels[0])
    return home, heights


def _in_exponentials(network: Network, step: Transition) -> set[str]:
    """The parameters that a step has inside exp(), or in a power of a constant."""
    found: list[str] = []
    for node in subexpressions(definition_of(network, key) for key in inputs_of(network, step.reactions)):
        if node.op == "exp" or (node.op == "power" and not keys_in(node.args[0])):
            found += keys_in(node.args[-1])
    return inputs_of(network, found) & network.parameters.keys()


def _voltage(network: Network, roles: Mapping[str, str], exponents: Collection[str]) -> str | None:
    """None unless there is just one, apart from those that are computed from it."""
    named = {key for key in exponents if roles.get(key) in (VOLTAGE, DECLARED_LEVEL) and key not in network.varying}
    declared = {key for key in named if roles[key] == DECLARED_LEVEL}
    first = [key for key in declared or named if len(inputs_of(network, [key]) & named) == 1]
    return first[0] if len(first) == 1 else None


def held_at(network: Network, values: Mapping[str, float]) -> Network:
    """`with_values`, also for keys that a rule sets."""
    ruled = {key: value for key, value in values.items() if key not in network.initial}
    network = replace(network, rules={**network.rules, **ruled}) if ruled else network
    return network.with_values({key: value for key, value in values.items() if key not in ruled})


def log_ratios(network: Network, steps: Collection[Transition]) -> dict[str, float]:
    """Of those steps that are two-way at this network's values."""
    laws = recognise_laws(network, [name for step in steps for name in step.reactions])
    lumped = {step.id: lumped_law(laws, step.reactions) for step in steps}
    return {name: law.log_ratio for name, law in lumped.items() if law.two_way}


def _slopes(network: Network, steps: Sequence[Transition], voltage: str) -> dict[str, float]:
    level = network.values[voltage] or _SMALL_VOLTAGE
    at_zero, at_level = (log_ratios(held_at(network, {voltage: value}), steps) for value in (0.0, level))
    return {name: (at_level[name] - ratio) / level for name, ratio in at_zero.items() if name in at_level}


def _with_listed_levels_alone(network: Network, steps: Sequence[Transition], levels: Collection[str]) -> set[str]:
    """The steps whose ratio of constants follows the held levels as their stoichiometry says, and no others."""
    held = {name: network.species[name].symbol for name, role in network.roles.items() if role == "ground"}
    keys = [
        key for key in (*held.values(), *sorted(levels)) if key not in network.varying and 0 < network[key] < math.inf
    ]
    shifts = np.random.default_rng(0).uniform(0.01, 0.1, len(keys)).tolist()
    moved = held_at(network, {key: network[key] * math.exp(shift) for key, shift in zip(keys, shifts)})
    ratios, logs, found = log_ratios(moved, steps), dict(zip(keys, shifts)), set()
    for step in steps:
        expected = step.law.log_ratio - math.fsum(c * logs.get(held.get(s, s), 0.0) for s, c in step.held.items())
        if abs(ratios.get(step.id, math.inf) - expected) < _ROUNDING:
            found.add(step.id)
    return found
