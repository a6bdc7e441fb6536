"""Which reactions are coupled to a fuel, and on what evidence."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from sbml2circuit.errors import ModelError, unknown_id
from sbml2circuit.network.exact import Rational, combine
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import Reaction
from sbml2circuit.network.stoichiometry import net_change
from sbml2circuit.thermo.compounds import SPENT, Identity, identify_compounds
from sbml2circuit.thermo.evidence.implied import implied_uses
from sbml2circuit.thermo.laws import Law

# Fewer steps than this could share a species by chance.
_POOL_WITNESSES = 3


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
    listed = {name: coupling.fuel for name, coupling in explicit.items() if coupling}
    paid = {name: fuel for name in network.reactions if (fuel := overrides.get(name, listed.get(name)))}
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
    # A model that draws on a pool of its own has counted its pumps there, often as reactions of their own.
    pooled = {
        free[s]
        for name, c in explicit.items()
        if c and c.uptake > 0
        for s in net_change(network, name)
        if s in free and network.species[s].reacts
    }
    couplings = {
        n: c for n, c in couplings.items() if not (c.basis == "implied" and c.regenerates and c.fuel in pooled)
    }
    lumped = {name: c for name, c in _through_lumped_pool(network, couplings).items() if name not in overrides}
    return Fuels(compounds, free, lumped | couplings)


def _through_lumped_pool(network: Network, couplings: Mapping[str, Coupling]) -> dict[str, Coupling]:
    """Some models keep their ATP in one species, such as "high-energy phosphates".

    It shows itself by changing in step with the fuel, in every reaction that is known to use or to make it.
    """
    known = {
        n: c for n, c in couplings.items() if c.basis == "implied" and c.regenerates and c.directed and c.fuel == "ATP"
    }
    if len(known) < _POOL_WITNESSES or len({c.uptake > 0 for c in known.values()}) < 2:
        return {}
    ratios = [{(s, c / Fraction(known[name].uptake)) for s, c in net_change(network, name).items()} for name in known]
    pools = sorted(
        (ratio, s) for s, ratio in set.intersection(*ratios) if abs(ratio) == 1 and network.species[s].reacts
    )
    if not pools:
        return {}
    ratio, pool = pools[0]
    evidence = f"it changes {pool}, which follows ATP in every step that is known to use or make it"
    changes = {name: net_change(network, name) for name in network.reactions}
    return {
        name: Coupling("ATP", change[pool] * int(ratio), "implied", evidence)
        for name, change in changes.items()
        # A step that only feeds or drains the pool may be no more than a flow through the reactor.
        if pool in change and len(change) > 1
    }


def _by_species(
    network: Network, reaction: Reaction, free: Mapping[str, str], compounds: Mapping[str, Identity]
) -> Coupling | None:
    """Net use of a free fuel. Moving it between compartments nets to nothing."""
    if not any(name in free for name, _ in (*reaction.reactants, *reaction.products)):
        return None
    net = combine([(-1, net_change(network, reaction.id))])
    uptake = combine((c, {free[name]: 1}) for name, c in net.items() if name in free)
    if not uptake:
        return None
    fuel = max(sorted(uptake, reverse=True), key=lambda name: (uptake[name] > 0, name == "ATP"))
    species = next(name for name, c in net.items() if free.get(name) == fuel and c * uptake[fuel] > 0)
    spent = (s for s, identity in compounds.items() if identity.compound == SPENT.get(fuel))
    if len(net) == 1 and any(network.species[s].reacts for s in spent):
        return Coupling(fuel, 0, "species", f"only adds or removes {species}, and leaves no {SPENT[fuel]}")
    verb = "takes up" if uptake[fuel] > 0 else "releases"
    return Coupling(fuel, uptake[fuel], "species", f"{verb} {species} ({compounds[species].evidence})")
