"""What a step's constants leave unsaid: a side that is empty, or a concentration that is folded into them."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace

from sbml2circuit.network.exact import used_and_made
from sbml2circuit.network.expression import TIME, add, keys_in, multiply
from sbml2circuit.network.network import Network, net_change
from sbml2circuit.network.records import ASSUMED, Species, bare_id, concentration_key
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.kinetics.laws import Law, fit_law
from sbml2circuit.thermo.kinetics.parameters import LEVELS, roles_of
from sbml2circuit.thermo.kinetics.terms import Expansion, Signed, Terms

_EMPTY_SET_TERM = "SBO:0000291"
_NOTHING = re.compile(r"(empty|null)\W?(set|species)?|nil|nothing|none|void|∅|Ø", re.I)
_SOURCE_OR_SINK = re.compile(
    r"(\w+[_ ])?(source|sink|degraded|trash|garbage|dump)([_ ]?\d+)?|(source|sink)[_ ].*|degradation.?products?", re.I
)


def assumed_steps(network: Network, steps: Mapping[str, Mapping[str, int]]) -> list[str]:
    """The steps whose reverse rate `make_reversible` chose."""
    chosen = {key for key, name in network.parameters.items() if name.startswith(f"{ASSUMED} standard free energy")}
    return [
        name for name, reactions in steps.items() if chosen and not chosen.isdisjoint(network.ingredients(reactions))
    ]


def stands_for_nothing(species: Species) -> bool:
    """A species' name overrules an id such as `sink`, which may be a reservoir with a real level."""
    return (
        any(_EMPTY_SET_TERM in annotation.uri for annotation in species.annotations)
        or any(_NOTHING.fullmatch(label.strip("_ ").replace("_", " ")) for label in (species.id, species.name))
        or bool(_SOURCE_OR_SINK.fullmatch(species.name.strip("_ ")))
    )


def with_open_steps(network: Network, laws: Mapping[str, Law], assumptions: Assumptions) -> dict[str, Law]:
    """The laws, with `open` set where a side is empty, or has only held species that the law takes no notice of."""
    changes = {name: net_change(network, name) for name in laws}
    nothing = {s for s in set().union(*changes.values()) if stands_for_nothing(network.species[s])}
    sides = {name: [side.keys() - nothing for side in used_and_made(change)] for name, change in changes.items()}
    empty = {name for name in laws if not all(sides[name])}
    # The sides from which a flux leaves with no varying species to set it.
    held = {
        name: [
            i
            for i, constant in enumerate((law.forward, law.backward))
            if constant and all(network.roles[s] == "ground" for s in sides[name][i])
        ]
        for name, law in laws.items()
        if name not in empty
    }
    unfolded = _Unfolded(
        network, [name for name, indices in held.items() if indices and laws[name].two_way], assumptions
    )
    for name, indices in held.items():
        terms = unfolded.terms({name: 1}) if indices and laws[name].two_way else None
        if terms and unfolded.is_standard(name, terms):
            continue
        for i in indices:
            if not any(_sets_flux(network, name, s, terms and (terms[i], terms[1 - i])) for s in sides[name][i]):
                empty.add(name)
    return {name: replace(law, open=True) if name in empty else law for name, law in laws.items()}


def _sets_flux(network: Network, reaction: str, species: str, parts: tuple[Terms, Terms] | None) -> bool:
    """Whether a held species is a factor of one flux and not of the other. In k S (T − X) it is one of both."""
    key = concentration_key(species)
    if parts is None:
        return not network.ingredients([reaction]).isdisjoint((key, species))
    own, opposite = ([dict(monomial).get(key, 0) > 0 for monomial in part] for part in parts)
    return all(own) and not any(opposite)


def folded_levels(
    network: Network, steps: Mapping[str, Mapping[str, int]], assumptions: Assumptions
) -> dict[str, tuple[str, ...]]:
    """The two-way steps whose ratio of constants changes with the composition, each with the ids that may do so.

    `steps` gives each one's reactions with their signs. Such a step has only an apparent standard energy.
    """
    unfolded = _Unfolded(network, [name for reactions in steps.values() for name in reactions], assumptions)
    found = {}
    for name, reactions in steps.items():
        levels = {bare_id(key) for key in network.ingredients(reactions) & unfolded.keys}
        levels.update(s for s in net_change(network, name) if network.roles[s] == "ground")
        if levels and not ((terms := unfolded.terms(reactions)) and unfolded.is_standard(name, terms)):
            found[name] = tuple(sorted(levels))
    return found


class _Unfolded:
    """Rate laws with their held concentrations, and whatever else can change, kept as symbols."""

    def __init__(self, network: Network, reactions: Collection[str], assumptions: Assumptions) -> None:
        self._network = network
        if reactions:
            held = (s for s, role in network.roles.items() if role == "ground")
            self.keys = {TIME, *(key for s in held for key in (s, concentration_key(s)))}
            self.keys |= _level_parameters(network, assumptions)
            self.keys |= network.event_targets & network.parameters.keys()
            self._expansion = Expansion(network, network.ingredients(reactions), self.keys)

    def terms(self, reactions: Mapping[str, int]) -> Signed | None:
        return self._expansion.expand(add(*(multiply(float(sign), name) for name, sign in reactions.items())))

    def is_standard(self, reaction: str, terms: Signed) -> bool:
        """Whether the net rate vanishes at one ratio of products to reactants, whatever else is there."""
        law = fit_law(terms, *used_and_made(net_change(self._network, reaction)))
        return bool(law and law.two_way)


def _level_parameters(network: Network, assumptions: Assumptions) -> set[str]:
    """The parameters that are concentrations, or that an initial assignment computes from one."""
    assigned = {
        key: {bare_id(used) for used in network.ingredients(keys_in(formula))}
        for key, formula in network.initial.items()
        if key in network.parameters and not isinstance(formula, float)
    }
    found = {key for key, role in roles_of(network, assumptions).items() if role in LEVELS}
    while more := {k for k, used in assigned.items() if any(u in network.species or u in found for u in used)} - found:
        found |= more
    return found
