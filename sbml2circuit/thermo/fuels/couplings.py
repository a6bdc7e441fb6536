"""Which reactions are coupled to a fuel, and on what evidence."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal

from sbml2circuit.errors import ModelError, unknown_id
from sbml2circuit.network.exact import Rational, combine, rational
from sbml2circuit.network.network import Network, net_change
from sbml2circuit.network.records import Reaction
from sbml2circuit.thermo.fuels.compounds import SPENT, Identity, identify_compounds, is_proton, is_water
from sbml2circuit.thermo.fuels.implied import implied_uses
from sbml2circuit.thermo.kinetics.laws import Law

# Fewer steps than this could share a species by chance.
_POOL_WITNESSES = 3
# In `fuels`, it stands for every cycle that is unaccounted.
EVERY_CYCLE = "*"
# A name such as 3PG starts with a digit too, so only ATP and GTP may follow their number directly.
_COUNTED = re.compile(r"(-?\d*\.?\d+(?:e-?\d+)?)(?:/(\d+))?(?:[\s*]+|(?=[AG]TP$))(\S.*)")


class AssumedFuel(str):
    """An entry of `fuels` that stands in for the user's `*`."""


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
    # Water and protons, which a hydrolysis may list.
    solvent: frozenset[str]


def declared_fuel(name: str, entry: str) -> tuple[str, Rational]:
    """The fuel and its number of molecules, from an entry such as `ATP`, `2 ATP` or `1/3 ATP`."""
    if not isinstance(entry, str):
        raise ModelError(f"The fuel of {name} must be text such as 'ATP' or '2 ATP', or None, not {entry!r}.")
    fuel, number = entry.strip(), Fraction(1)
    if match := _COUNTED.fullmatch(fuel):
        if not float(match[1]) or not int(match[2] or 1):
            raise ModelError(f"The amount of fuel in {entry!r} for {name} must be a number other than zero.")
        fuel, number = match[3], Fraction(match[1]) / int(match[2] or 1)
    elif re.fullmatch(r"[-\d./\s]*", fuel):
        raise ModelError(f"{entry!r} does not say which fuel {name} uses. Write it as in '2 ATP'.")
    for known in SPENT:
        if fuel not in (known, name) and sorted(known) == sorted(fuel.upper()):
            raise ModelError(f"The fuel {fuel!r} of {name} looks like a slip. Did you mean {known}?")
    return fuel, rational(float(number))


def find_fuels(network: Network, laws: Mapping[str, Law], overrides: Mapping[str, str | None]) -> Fuels:
    """Weighs the user's word first, then the fuels that a reaction lists, then those that it only implies."""
    declared = _declared(network, overrides)
    compounds = identify_compounds(network)
    free = {name: identity.compound for name, identity in compounds.items() if identity.compound in SPENT}
    for name in filter(network.species.__contains__, overrides):
        compounds.pop(name, None)
        free.pop(name, None)
        if name in declared:
            compounds[name], free[name] = Identity(declared[name].fuel, "declared by the user"), declared[name].fuel
    listed = {n: c for n, r in network.reactions.items() if (c := _by_species(network, r, free, compounds))}
    # What `*` pays for was left over after the evidence was read, and must not change that reading.
    stated = {name: entry for name, entry in overrides.items() if not isinstance(entry, AssumedFuel)}
    known = {n: c for n, c in listed.items() if n not in stated} | {n: c for n, c in declared.items() if n in stated}
    paid = {name: coupling.fuel for name, coupling in known.items() if name in network.reactions}
    implied = implied_uses(network, laws, compounds, paid, stated)
    # A model that draws on a pool of its own has counted its pumps there, often as reactions of their own.
    pooled = {
        free[s]
        for name, coupling in listed.items()
        if coupling.uptake > 0
        for s in net_change(network, name)
        if s in free and network.species[s].reacts
    }
    unclear = _unclear_in_equations(network, free, listed)
    couplings = {}
    for name, reaction in network.reactions.items():
        if name in declared:
            lists_it = name in listed and listed[name].fuel == declared[name].fuel
            if lists_it and declared[name].uptake not in (1, listed[name].uptake):
                raise ModelError(f"{name} lists {listed[name].fuel} as a species, so its stoichiometry says how much.")
            couplings[name] = listed[name] if lists_it else declared[name]
        elif name in overrides:
            continue
        elif name in listed:
            couplings[name] = unclear.get(name, listed[name])
        elif use := implied.get(name):
            spoken_for = any(s in free or s in overrides for s, _ in (*reaction.reactants, *reaction.products))
            if not spoken_for and not (use.regenerates and use.fuel in pooled):
                couplings[name] = Coupling(use.fuel, use.uptake, "implied", use.evidence, use.directed, use.regenerates)
    lumped = {name: c for name, c in _through_lumped_pool(network, couplings).items() if name not in overrides}
    solvent = (name for name, s in network.species.items() if free and (is_water(s) or is_proton(s)))
    return Fuels(compounds, free, lumped | couplings, frozenset(solvent))


def _unclear_in_equations(
    network: Network, free: Mapping[str, str], listed: Mapping[str, Coupling]
) -> dict[str, Coupling]:
    """The inferred steps whose terms need not be a use of fuel, each with its coupling left undirected.

    A term that matched nothing may be half of a flux, or hold a buffer's factor. With two pools it may be an exchange.
    """
    steps = {name: listed[name] for name in network.inferred if name in listed}
    reactions = network.reactions
    fuels = {c.fuel for name, c in steps.items() if not (reactions[name].reactants and reactions[name].products)}
    pools = Counter(free[s] for s in {s for name in steps for s in net_change(network, name)} if s in free)
    fuels.update(fuel for fuel, count in pools.items() if count > 1)
    return {name: replace(c, directed=False) for name, c in steps.items() if c.fuel in fuels}


def _declared(network: Network, overrides: Mapping[str, str | None]) -> dict[str, Coupling]:
    found = {}
    for name, entry in overrides.items():
        if name not in network.species and name not in network.reactions and name != EVERY_CYCLE:
            raise unknown_id(name, [*network.species, *network.reactions], "species or reaction")
        if not entry:
            continue
        fuel, number = declared_fuel(name, entry)
        if name in network.species and number != 1:
            raise ModelError(f"{name} is a species, so it is a fuel or not. Only a reaction can use {entry!r}.")
        if name == EVERY_CYCLE and (fuel not in SPENT or number < 0):
            raise ModelError(f"'*' pays for every unaccounted cycle with ATP or GTP, as in '*=ATP', not {entry!r}.")
        evidence = "assumed, to pay for a cycle" if isinstance(entry, AssumedFuel) else "declared by the user"
        found[name] = Coupling(fuel, number, "user", evidence)
    return found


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
