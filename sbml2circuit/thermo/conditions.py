"""The parameters that are no rate constants: constants of nature, and the conditions of an experiment."""

import math
import re
from collections.abc import Collection, Iterable, Mapping

from sbml2circuit.errors import ModelError
from sbml2circuit.network.expression import Expression, keys_in, subexpressions
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import concentration_key
from sbml2circuit.thermo.composition import is_level, is_named
from sbml2circuit.thermo.cycles import affinity_of
from sbml2circuit.thermo.laws import recognise_laws
from sbml2circuit.thermo.structure import Structure
from sbml2circuit.thermo.transitions import lumped_law

_NATURE = re.compile(r"F|R|RT|N_?A|k_?B|(?i:faraday.*|gas.?const.*|r_?gas|avogadro.*|boltzmann.*|planck.*)")
# Faraday's, the gas constant in joules and in calories, and Avogadro's, whatever the power of ten.
_DIGITS_OF_NATURE = (9.6485, 8.3145, 1.9872, 6.0221)
_CONDITION = re.compile(r"T|(?i:temp(erature)?|vol(ume)?(_\w+)?)")
# A change this small leaves a law's form alone, and still shows in an affinity's digits.
_NUDGE = 1e-4
_NO_CHANGE = 1e-11


def is_constant_of_nature(network: Network, key: str) -> bool:
    value = abs(network.values[key])
    digits = value / 10 ** math.floor(math.log10(value)) if 0 < value < math.inf else 0.0
    return is_named(network, key, _NATURE) or any(math.isclose(digits, d, rel_tol=2e-4) for d in _DIGITS_OF_NATURE)


def is_condition(network: Network, key: str) -> bool:
    return is_named(network, key, _CONDITION) or is_level(network, key)


def inputs_of(network: Network, keys: Iterable[str]) -> set[str]:
    """The keys, and all that is behind their values through rules and initial assignments."""
    found: set[str] = set()
    waiting = list(keys)
    while waiting:
        if (key := waiting.pop()) not in found:
            found.add(key)
            waiting += keys_in(_definition(network, key))
    return found


def _definition(network: Network, key: str) -> Expression:
    if key in network.initial and key not in network.varying:
        return network.initial[key]
    return network.rules.get(key, 0.0)


def in_exponents(network: Network, reactions: Iterable[str]) -> set[str]:
    """What the rate laws use inside an exponent: voltages, charges, energies and Hill coefficients."""
    nodes = subexpressions(_definition(network, key) for key in inputs_of(network, reactions))
    return inputs_of(network, (k for node in nodes if node.op in ("exp", "power") for k in keys_in(node.args[-1])))


def conditions_of_balance(network: Network, structure: Structure, folded: Mapping[str, Collection[str]]) -> list[str]:
    """The conditions and held levels that move a closed cycle's affinity, so that the verdict holds at their values."""
    cycles = [cycle.transitions for cycle in structure.balance.cycles if cycle.closed]
    steps = {name: structure.transitions[name] for cycle in cycles for name in cycle}
    reactions = [reaction for t in steps.values() for reaction in t.reactions]
    exponents = in_exponents(network, reactions)
    candidates = {
        key
        for key in inputs_of(network, reactions) & network.parameters.keys()
        if is_condition(network, key) or (key in exponents and not network.values[key])
    }
    candidates.update(concentration_key(s) for t in steps for s in folded.get(t, ()) if s in network.species)
    found = []
    for key in sorted(candidates - network.varying):
        try:
            value = network.values[key]
            moved = network.with_values({key: value + _NUDGE * (abs(value) or 1.0)})
        except ModelError:
            # A rule sets it, and what the rule uses is a candidate itself.
            continue
        laws = recognise_laws(moved, reactions)
        lumped = {name: lumped_law(laws, t.reactions) for name, t in steps.items()}
        shifts = {n: law.log_ratio - steps[n].law.log_ratio if law.two_way else 0.0 for n, law in lumped.items()}
        if any(abs(affinity_of(cycle, shifts)) > _NO_CHANGE for cycle in cycles):
            found.append(key)
    return found
