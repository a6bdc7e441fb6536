"""All that a model's equations say about energy without solving them, and the conditions that it holds at."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from sbml2circuit.errors import ModelError
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import concentration_key
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.cycles import Balance, affinity_of, check_balance, cycle_basis
from sbml2circuit.thermo.fuels.couplings import Fuels, find_fuels
from sbml2circuit.thermo.kinetics.composition import with_open_steps
from sbml2circuit.thermo.kinetics.laws import Law, recognise_laws
from sbml2circuit.thermo.kinetics.parameters import NATURE, in_exponents, inputs_of, roles_of
from sbml2circuit.thermo.lumped import Halves, lumped_laws
from sbml2circuit.thermo.machines.gradients import Gradients, find_gradients, log_ratios, with_levels
from sbml2circuit.thermo.transitions import Transition, find_transitions

# A change this small leaves a law's form alone, and still shows in an affinity's digits.
_NUDGE = 1e-4
_NO_CHANGE = 1e-11


@dataclass(frozen=True)
class Structure:
    laws: Mapping[str, Law]
    fuels: Fuels
    transitions: Mapping[str, Transition]
    balance: Balance
    basis: list[dict[str, int]] = field(repr=False)
    values: Mapping[str, float] = field(repr=False)
    lumped: Mapping[str, Halves] = field(repr=False)
    gradients: Gradients = field(repr=False)


def find_structure(
    network: Network, assumptions: Assumptions, like: Structure | None = None, refuted: Collection[str] = ()
) -> Structure:
    """`like` is the structure of the same model with other values; what still holds of it is reused.

    No form is claimed for the `refuted` reactions.
    """
    laws = {**(like.laws if like else {}), **read_laws(network, _affected(network, like), assumptions)}
    laws |= {name: Law("other", laws[name].reactants, laws[name].products) for name in refuted}
    if like and all(_shape(law) == _shape(like.laws[name]) for name, law in laws.items()):
        return structure_of(network, laws, like.fuels, assumptions, like)
    return structure_of(network, laws, find_fuels(network, laws, assumptions.fuels), assumptions)


def read_laws(network: Network, reactions: Collection[str], assumptions: Assumptions) -> dict[str, Law]:
    return with_open_steps(network, recognise_laws(network, reactions), assumptions)


def structure_of(
    network: Network, laws: Mapping[str, Law], fuels: Fuels, assumptions: Assumptions, like: Structure | None = None
) -> Structure:
    transitions = with_levels(network, find_transitions(network, laws, fuels, assumptions), assumptions)
    gradients = find_gradients(network, transitions, assumptions)
    if like and _columns(transitions) == _columns(like.transitions) and gradients.plain == like.gradients.plain:
        basis, lumped = like.basis, like.lumped
    else:
        basis = cycle_basis(transitions, gradients)
        lumped = lumped_laws(network, transitions, basis)
    balance = check_balance(transitions, basis, assumptions.tolerance, gradients)
    return Structure(laws, fuels, transitions, balance, basis, network.values, lumped, gradients)


def _affected(network: Network, like: Structure | None) -> list[str]:
    """The reactions whose laws can differ. Of a varying value, only the sign enters a law's form."""
    if like is None:
        return list(network.reactions)
    changed = network.dependents(
        key
        for key, value in network.values.items()
        if value != like.values[key]
        and (key not in network.varying or (key in network.rate_rules and value * like.values[key] <= 0))
    )
    return [
        name
        for name, r in network.reactions.items()
        if name in changed or any(c in changed or isinstance(c, tuple) for _, c in (*r.reactants, *r.products))
    ]


def _shape(law: Law) -> object:
    return law.form == "other", bool(law.forward), bool(law.backward), law.open, law.reactants, law.products


def _columns(transitions: Mapping[str, Transition]) -> object:
    return [(t.reactions, t.held) for t in transitions.values()]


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
        ratios = log_ratios(moved, steps.values())
        shifts = {name: ratios[name] - t.law.log_ratio if name in ratios else 0.0 for name, t in steps.items()}
        if any(abs(affinity_of(cycle, shifts)) > _NO_CHANGE for cycle in cycles):
            found.append(key)
    return found
