"""Whether each closed cycle balances at all values of the parameters, or only at the present ones.

An affinity is an analytic function of the parameters. If it is zero at one random point, it is zero everywhere.
That does not reach past a switch, so a cycle with one may stay undecided.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sbml2circuit.network.expression import RELATIONS, TIME, keys_in, subexpressions
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id
from sbml2circuit.thermo.cycles import Balance, Cycle, constrained
from sbml2circuit.thermo.kinetics.parameters import behind_levels, definition_of, in_exponents, inputs_of
from sbml2circuit.thermo.machines.gradients import held_at, log_ratios
from sbml2circuit.thermo.structure import Structure
from sbml2circuit.thermo.transitions import separate_parts

# In kT: what the rounding of a long chain of rules can leave of zero.
_BALANCED = 1e-9
# The parameters move by between these shares, which leaves signs and inequalities as they are in most models.
_MOVES = 0.02, 0.1
_SWITCHES = (*RELATIONS, "min", "max", "floor")


class Breach(NamedTuple):
    """A rule that seems meant to balance a cycle, and the parameters whose change unbalances it all the same."""

    cycle: Cycle
    ruled: str
    parameters: tuple[str, ...]


def with_enforcement(network: Network, structure: Structure) -> Balance:
    """The balance, with `enforced` set on each closed cycle where it can be told."""
    balance = structure.balance
    exact = [cycle for cycle in constrained(balance) if abs(cycle.excess or 0) < _BALANCED]
    reactions, held = _reactions(structure, exact), []
    for closed in True, False:
        cycles = [cycle for cycle in exact if cycle.closed == closed]
        keys = _free_parameters(network, structure, cycles)
        if not network.timed.isdisjoint(reactions):
            keys.append(TIME)
        held += [cycle for cycle, holds in zip(cycles, _still_balanced(network, structure, cycles, keys)) if holds]
    switched = {name for name in reactions if _has_switch(network, name)}
    cycles = []
    for cycle in balance.cycles:
        unknown = cycle in held and not switched.isdisjoint(_reactions(structure, [cycle]))
        cycles.append(replace(cycle, enforced=cycle in held) if cycle.excess is not None and not unknown else cycle)
    return replace(balance, cycles=tuple(cycles))


def breaches(network: Network, structure: Structure) -> Iterator[Breach]:
    """`structure` has its enforcement set."""
    for cycle in structure.balance.cycles:
        # No rule is written for a cycle that runs through two separate machines.
        whole = (
            cycle.enforced is False and separate_parts(map(structure.transitions.__getitem__, cycle.transitions)) == 1
        )
        ruled = _balancing_rule(network, structure, cycle) if whole else None
        if ruled is None:
            continue
        free = _free_parameters(network, structure, [cycle])
        moving = [key for key in free if not _still_balanced(network, structure, [cycle], [key])[0]]
        # A rule that most parameters break was written for something else.
        if 0 < len(moving) < len(free) / 2:
            yield Breach(cycle, ruled, tuple(moving))


def _reactions(structure: Structure, cycles: Sequence[Cycle]) -> list[str]:
    steps = dict.fromkeys(name for cycle in cycles for name in cycle.transitions)
    return [reaction for name in steps for reaction in structure.transitions[name].reactions]


def _free_parameters(network: Network, structure: Structure, cycles: Sequence[Cycle]) -> list[str]:
    """Those with a value of their own. Orders of reaction and stoichiometries make the laws' form, and stay."""
    reactions, levels = _reactions(structure, cycles), {*network.species, *structure.gradients.home}
    used = inputs_of(network, reactions)
    shaping = [
        c for name in reactions for _, c in (*network.reactions[name].reactants, *network.reactions[name].products)
    ]
    for node in subexpressions(definition_of(network, key) for key in used):
        if node.op == "power" and any(bare_id(key) in levels for key in inputs_of(network, keys_in(node.args[0]))):
            shaping.append(node.args[1])
    fixed = network.varying | inputs_of(network, (key for formula in shaping for key in keys_in(formula)))
    return [key for key in network.parameters if key in used - fixed and isinstance(network.initial.get(key), float)]


def _still_balanced(network: Network, structure: Structure, cycles: Sequence[Cycle], keys: Sequence[str]) -> list[bool]:
    """Whether each cycle keeps its excess when these parameters move at random. All are closed, or none is."""
    if not cycles:
        return []
    if not cycles[0].closed:
        # With the gradients as they are and no voltage, only the excess can move the affinity.
        voltage = structure.gradients.voltage
        fixed = {voltage, TIME, *behind_levels(network), *inputs_of(network, structure.gradients.home)}
        network = held_at(network, {voltage: 0.0}) if voltage else network
        keys = [key for key in keys if key not in fixed]
    exponents = in_exponents(network, _reactions(structure, cycles)) | {TIME}
    values, zeros = {}, []
    for key, share in zip(keys, np.random.default_rng(0).uniform(*_MOVES, len(keys)).tolist()):
        if network[key] or key in exponents:
            values[key] = network[key] * (1 + share) if network[key] else share
        else:
            zeros.append({key: share})
    held = _shifts(network, structure, cycles, values) < _BALANCED
    for zero in zeros:
        # A constant of zero may be a term that is left out. If it alters a law's form, it says nothing of this cycle.
        if held.any():
            held &= np.nan_to_num(_shifts(network, structure, cycles, values | zero)) < _BALANCED
    return [bool(holds) for holds in held]


def _shifts(network: Network, structure: Structure, cycles: Sequence[Cycle], values: Mapping[str, float]) -> np.ndarray:
    """How far each affinity moves at these values. NaN where a step is no longer two-way."""
    moved = network.with_values({key: value for key, value in values.items() if np.isfinite(value)})
    steps = {name: structure.transitions[name] for cycle in cycles for name in cycle.transitions}
    before, after = log_ratios(network, steps.values()), log_ratios(moved, steps.values())
    shifts = {name: after.get(name, np.nan) - before.get(name, np.nan) for name in steps}
    return np.abs([sum(c * shifts[name] for name, c in cycle.transitions.items()) for cycle in cycles])


def _has_switch(network: Network, reaction: str) -> bool:
    """Whether a parameter or the time chooses between formulas in this rate law."""
    used = (key for key in inputs_of(network, [reaction]) if bare_id(key) not in network.species)
    for node in subexpressions(definition_of(network, key) for key in used):
        if node.op in _SWITCHES and keys_in(node) and network.varying.isdisjoint(keys_in(node)):
            return True
    return False


def _balancing_rule(network: Network, structure: Structure, cycle: Cycle) -> str | None:
    """A constant of one step that a formula computes from the constants of the cycle's other steps."""
    inputs = {name: inputs_of(network, structure.transitions[name].reactions) for name in cycle.transitions}
    for name, used in inputs.items():
        for key in sorted(used & network.parameters.keys() - network.varying):
            others = [keys for other, keys in inputs.items() if other != name and key not in keys]
            sources = inputs_of(network, [key]).intersection(network.parameters) - {key}
            # One constant that many steps share is no sign of a cycle.
            borrowed = {frozenset(sources & keys) for keys in others} - {frozenset()}
            if borrowed and len(borrowed) >= min(2, len(inputs) - 1):
                return key
    return None
