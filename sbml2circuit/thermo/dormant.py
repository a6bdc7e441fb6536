"""Cycles that cannot turn while a ligand is at zero. Its level cancels round them, so they can still be tested."""

import math
from collections import Counter
from dataclasses import replace

from sbml2circuit.network.expression import TIME, keys_in
from sbml2circuit.network.network import Network, species_equations
from sbml2circuit.network.records import bare_id
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.cycles import Cycle, affinity_of, unexcused_violations
from sbml2circuit.thermo.kinetics.parameters import definition_of, inputs_of
from sbml2circuit.thermo.structure import Structure, find_structure


def dormant_violation(
    network: Network, structure: Structure, assumptions: Assumptions
) -> tuple[Cycle, list[str]] | None:
    """The worst closed cycle that is violated at any positive values of some keys that are now zero, and those keys."""
    zeros = _shared_zeros(network, structure)
    if not zeros:
        return None
    woken = find_structure(_raised(network, dict.fromkeys(zeros, 1.0)), assumptions)
    two_way = {name for name, t in structure.transitions.items() if t.law.two_way}
    cycles = [c for c in unexcused_violations(woken.transitions, woken.balance) if not c.transitions.keys() <= two_way]
    if not cycles:
        return None
    # A reverse constant of zero does not cancel, so other values give another affinity.
    other = find_structure(_raised(network, {key: math.sqrt(2 + i) for i, key in enumerate(zeros)}), assumptions)
    ratios = {name: t.law.log_ratio for name, t in other.transitions.items() if t.law.two_way}
    for cycle in cycles:
        if cycle.transitions.keys() <= ratios.keys() and math.isclose(
            affinity_of(cycle.transitions, ratios), cycle.affinity
        ):
            behind = inputs_of(network, (r for name in cycle.transitions for r in woken.transitions[name].reactions))
            return cycle, [key for key in zeros if key in behind]
    return None


def _shared_zeros(network: Network, structure: Structure) -> list[str]:
    """The held keys that are zero in their own right, and that two or more steps with a missing direction use."""
    zero = {key for key, value in network.values.items() if value == 0} - network.varying - {TIME, *network.reactions}
    first = {key for key in zero if zero.isdisjoint(keys_in(definition_of(network, key)))}
    # A rate constant of zero takes a step out of the model, unless a stimulus will raise it.
    first -= {key for key in network.parameters if key.startswith("k")} - network.timed - network.event_targets
    laws = structure.laws if first else {}
    cut = (name for name, law in laws.items() if not (law.two_way or law.open or law.form == "other"))
    users = Counter(key for name in cut for key in first & inputs_of(network, [name]))
    return sorted(key for key, count in users.items() if count > 1)


def _raised(network: Network, values: dict[str, float]) -> Network:
    """As `with_values`, but a rule, such as that of a stimulus, is overruled."""
    initial = dict(network.initial)
    for key, value in values.items():
        species = network.species.get(bare_id(key))
        initial |= species_equations(species, key, value) if species else {key: value}
    return replace(network, initial=initial, rules={k: f for k, f in network.rules.items() if k not in values})
