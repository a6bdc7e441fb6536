"""All that a model's equations say about energy without solving them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from sbml2circuit.network.network import Network
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.composition import with_open_steps
from sbml2circuit.thermo.cycles import Balance, check_balance, cycle_basis
from sbml2circuit.thermo.fuels import Fuels, find_fuels
from sbml2circuit.thermo.laws import Law, recognise_laws
from sbml2circuit.thermo.transitions import Transition, find_transitions


@dataclass(frozen=True)
class Structure:
    laws: Mapping[str, Law]
    fuels: Fuels
    transitions: Mapping[str, Transition]
    balance: Balance
    basis: list[dict[str, int]] = field(repr=False)
    values: Mapping[str, float] = field(repr=False)


def find_structure(
    network: Network, assumptions: Assumptions, like: Structure | None = None, refuted: Collection[str] = ()
) -> Structure:
    """`like` is the structure of the same model with other values; what still holds of it is reused.

    No form is claimed for the `refuted` reactions.
    """
    fresh = with_open_steps(network, recognise_laws(network, _affected(network, like)))
    laws = {**(like.laws if like else {}), **fresh}
    laws |= {name: Law("other", laws[name].reactants, laws[name].products) for name in refuted}
    same = like and all(_shape(law) == _shape(like.laws[name]) for name, law in laws.items())
    fuels = like.fuels if like and same else find_fuels(network, laws, assumptions.fuels)
    transitions = find_transitions(network, laws, fuels, assumptions)
    same = like and same and _columns(transitions) == _columns(like.transitions)
    basis = like.basis if like and same else cycle_basis(transitions)
    return Structure(
        laws, fuels, transitions, check_balance(transitions, basis, assumptions.tolerance), basis, network.values
    )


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
    return bool(law.forward), bool(law.backward), law.open, law.reactants, law.products


def _columns(transitions: Mapping[str, Transition]) -> object:
    return [(t.reactions, t.held) for t in transitions.values()]
