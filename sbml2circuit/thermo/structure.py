"""All that a model's equations say about energy without solving them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from sbml2circuit.network.network import Network
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.composition import with_open_steps
from sbml2circuit.thermo.cycles import Balance, check_balance, cycle_basis
from sbml2circuit.thermo.fuels import Fuels, find_fuels
from sbml2circuit.thermo.laws import Law, recognise_laws
from sbml2circuit.thermo.lumped import Halves, lumped_laws
from sbml2circuit.thermo.transitions import Transition, find_transitions


@dataclass(frozen=True)
class Structure:
    laws: Mapping[str, Law]
    fuels: Fuels
    transitions: Mapping[str, Transition]
    balance: Balance
    basis: list[dict[str, int]] = field(repr=False)
    values: Mapping[str, float] = field(repr=False)
    lumped: Mapping[str, Halves] = field(repr=False)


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
    transitions = find_transitions(network, laws, fuels, assumptions)
    if like and _columns(transitions) == _columns(like.transitions):
        basis, lumped = like.basis, like.lumped
    else:
        basis = cycle_basis(transitions)
        lumped = lumped_laws(network, transitions, basis)
    balance = check_balance(transitions, basis, assumptions.tolerance)
    return Structure(laws, fuels, transitions, balance, basis, network.values, lumped)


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
