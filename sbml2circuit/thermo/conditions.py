"""The conditions of an experiment that the verdict on detailed balance depends on."""

from collections.abc import Collection, Mapping

from sbml2circuit.errors import ModelError
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import concentration_key
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.cycles import affinity_of
from sbml2circuit.thermo.laws import recognise_laws
from sbml2circuit.thermo.parameters import NATURE, in_exponents, inputs_of, roles_of
from sbml2circuit.thermo.structure import Structure
from sbml2circuit.thermo.transitions import lumped_law

# A change this small leaves a law's form alone, and still shows in an affinity's digits.
_NUDGE = 1e-4
_NO_CHANGE = 1e-11


def conditions_of_balance(
    network: Network, structure: Structure, folded: Mapping[str, Collection[str]], assumptions: Assumptions
) -> list[str]:
    """The conditions and held levels that move a closed cycle's affinity, so that the verdict holds at their values."""
    cycles = [cycle.transitions for cycle in structure.balance.cycles if cycle.closed]
    if not cycles:
        return []
    steps = {name: structure.transitions[name] for cycle in cycles for name in cycle}
    reactions = [reaction for t in steps.values() for reaction in t.reactions]
    exponents, roles = in_exponents(network, reactions), roles_of(network, assumptions)
    candidates = {
        key
        for key in inputs_of(network, reactions) & network.parameters.keys()
        if roles.get(key, NATURE) != NATURE
        or key in network.event_targets
        or (key in exponents and not network.values[key])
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
