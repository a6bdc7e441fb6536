"""Which reactions are coupled to a fuel, and on what evidence."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from sbml2circuit.errors import ModelError, unknown_id
from sbml2circuit.network.exact import Rational, combine
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import Reaction
from sbml2circuit.thermo.compounds import SPENT, Identity, identify_compounds
from sbml2circuit.thermo.evidence.implied import implied_uses
from sbml2circuit.thermo.laws import Law, side_of


@dataclass(frozen=True)
class Coupling:
    fuel: str
    # Molecules taken up each time that the reaction runs as written; negative if it makes fuel.
    uptake: Rational
    basis: Literal["species", "user", "implied"]
    evidence: str
    # False where the evidence shows a fuel, but not whether the reaction uses or makes it. `uptake` is then a size.
    directed: bool = True
    # False where going back makes no fuel: dephosphorylation undoes phosphorylation, and exchange undoes hydrolysis.
    regenerates: bool = True


@dataclass(frozen=True)
class Fuels:
    # Free fuels, and what they leave behind.
    compounds: Mapping[str, Identity]
    # The species that are free fuel, with the fuel's name.
    free: Mapping[str, str]
    couplings: Mapping[str, Coupling]


def find_fuels(network: Network, laws: Mapping[str, Law], overrides: Mapping[str, str | None]) -> Fuels:
    compounds = identify_compounds(network)
    free = {name: identity.compound for name, identity in compounds.items() if identity.compound in SPENT}
    for name, fuel in overrides.items():
        if name not in network.species and name not in network.reactions:
            raise unknown_id(name, [*network.species, *network.reactions], "species or reaction")
        if fuel and (
            meant := [known for known in SPENT if fuel not in (known, name) and sorted(known) == sorted(fuel.upper())]
        ):
            raise ModelError(f"The fuel {fuel!r} of {name} looks like a slip. Did you mean {meant[0]}?")
        if name in network.species:
            compounds.pop(name, None)
            free.pop(name, None)
            if fuel:
                compounds[name], free[name] = Identity(fuel, "declared by the user"), fuel
    explicit = {name: _by_species(network, r, free, compounds) for name, r in network.reactions.items()}
    paid = {name for name in network.reactions if overrides.get(name, explicit[name])}
    implied = implied_uses(network, laws, compounds, paid, overrides)
    couplings = {}
    for name, reaction in network.reactions.items():
        coupling = explicit[name]
        if name in overrides:
            if not (fuel := overrides[name]):
                continue
            if not coupling or coupling.fuel != fuel:
                coupling = Coupling(fuel, 1, "user", "declared by the user")
        elif (use := implied.get(name)) and not any(
            s in free or s in overrides for s, _ in (*reaction.reactants, *reaction.products)
        ):
            coupling = Coupling(use.fuel, use.uptake, "implied", use.evidence, use.directed, use.regenerates)
        if coupling:
            couplings[name] = coupling
    return Fuels(compounds, free, couplings)


def _by_species(
    network: Network, reaction: Reaction, free: Mapping[str, str], compounds: Mapping[str, Identity]
) -> Coupling | None:
    """Net use of a free fuel. Moving it between compartments nets to nothing."""
    if not any(name in free for name, _ in (*reaction.reactants, *reaction.products)):
        return None
    net = combine([(1, side_of(network, reaction.reactants)), (-1, side_of(network, reaction.products))])
    uptake = combine((c, {free[name]: 1}) for name, c in net.items() if name in free)
    if not uptake:
        return None
    fuel = max(sorted(uptake, reverse=True), key=lambda name: (uptake[name] > 0, name == "ATP"))
    species = next(name for name, c in net.items() if free.get(name) == fuel and c * uptake[fuel] > 0)
    verb = "takes up" if uptake[fuel] > 0 else "releases"
    return Coupling(fuel, uptake[fuel], "species", f"{verb} {species} ({compounds[species].evidence})")
