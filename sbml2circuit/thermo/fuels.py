"""Which reactions are coupled to a fuel, and on what evidence."""

import re
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal
from urllib.parse import unquote

from sbml2circuit.errors import ModelError, unknown_id
from sbml2circuit.network.exact import Rational, combine
from sbml2circuit.network.expression import evaluate
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import Reaction, bare_id
from sbml2circuit.thermo.compounds import Identity, identify_compounds, nucleotides_in
from sbml2circuit.thermo.laws import Law, side_of

SPENT = {"ATP": "ADP", "GTP": "GDP"}
_ENZYME_CLASS = re.compile(r"(?:ec-code[/:]|[/:]ec[/:])(\d[\d.n-]*)", re.I)
_ENZYMES = (
    # These phosphotransferases draw on phosphoenolpyruvate or diphosphate.
    (re.compile(r"2\.7\.(3\.9|1\.(69|90|121|19[1-9]|20[0-8]))$"), None, ""),
    (re.compile(r"2\.7\.([1-4]|6|1[0-4])(\.|$)"), "ATP", "a kinase"),
    (re.compile(r"3\.6\.(1\.3$|[34]\.)|5\.6\.|7\.[1-6]\.2\."), "ATP", "an ATPase"),
    (re.compile(r"3\.6\.5\."), "GTP", "a GTPase"),
)
_KINASE_TERMS = "0004672 0004674 0004707 0004708 0004709 0004713 0004714 0006468 0016301 0016310 0018108 0046777"
_ONTOLOGY_TERMS = {
    **{f"GO:{term}": ("ATP", "phosphorylation") for term in _KINASE_TERMS.split()},
    **{f"GO:{term}": ("ATP", "an ATPase") for term in ("0005388", "0006200", "0016887", "0042626")},
    **{f"GO:{term}": ("GTP", "a GTPase") for term in ("0003924", "0006184")},
    "SBO:0000216": ("ATP", "phosphorylation"),
}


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
    # The one reaction of a pair that seems to use the fuel, when its opposite shows no sign of making it.
    only_in: str | None = None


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
    as_species = {coupling.fuel for coupling in explicit.values() if coupling}
    couplings = {}
    for name, reaction in network.reactions.items():
        coupling = explicit[name]
        if name in overrides:
            if not (fuel := overrides[name]):
                continue
            if not coupling or coupling.fuel != fuel:
                coupling = Coupling(fuel, 1, "user", "declared by the user")
        elif not coupling and not any(
            s in free or s in overrides for s, _ in (*reaction.reactants, *reaction.products)
        ):
            coupling = _implied(network, reaction, laws[name], free, compounds, as_species, overrides)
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


def _implied(
    network: Network,
    reaction: Reaction,
    law: Law,
    free: Mapping[str, str],
    compounds: Mapping[str, Identity],
    as_species: set[str],
    overrides: Mapping[str, str | None],
) -> Coupling | None:
    before, after = (
        combine((c, dict.fromkeys(nucleotides_in(network.species[s]), 1)) for s, c in side_of(network, side).items())
        for side in (reaction.reactants, reaction.products)
    )
    # Where the fuel is a species, the step that takes it up already accounts for what happens to it once bound.
    if as_species & {*before, *after}:
        return None
    for fuel, spent in SPENT.items():
        lost, gained = before.get(fuel, 0) - after.get(fuel, 0), after.get(spent, 0) - before.get(spent, 0)
        if lost == gained and (lost > 0 or (lost < 0 and law.backward)):
            return Coupling(fuel, lost, "implied", f"bound {fuel} becomes {spent}")
    for key in network.uses[reaction.id]:
        label = bare_id(key).rpartition(".")[2]
        named = free.get(label) or (
            label if label in SPENT and label not in overrides and label not in network.species else None
        )
        if named and _needs(network, reaction, key):
            return Coupling(named, 1, "implied", f"its rate law needs {label}")
    sizes = len(reaction.reactants), len(reaction.products)
    # Curators annotate an enzyme's binding step too, but binding burns nothing.
    if sizes == (2, 1) or (sizes == (1, 2) and law.two_way):
        return None
    coupling = _by_annotation(reaction)
    # A kinase that needs ADP to run forward, as pyruvate kinase does, makes ATP.
    nucleotides = (
        k for k in network.uses[reaction.id] if coupling and compounds.get(bare_id(k), ("",))[0] == SPENT[coupling.fuel]
    )
    if coupling and any(_needs(network, reaction, key) for key in nucleotides):
        return replace(coupling, uptake=-1, evidence=f"{coupling.evidence}, running to make {coupling.fuel}")
    return coupling


def _needs(network: Network, reaction: Reaction, key: str) -> bool:
    """Whether the reaction cannot run forward without `key`, which an inhibitor or activator would allow."""
    rate, products = network.rules[reaction.id], {name for name, _ in reaction.products}
    probe = {k: float(bare_id(k) not in products) for k in network.uses[reaction.id] if bare_id(k) in network.species}
    without, given = (evaluate(rate, ChainMap({key: level}, probe, network.values)) for level in (0.0, 1.0))
    return without <= 0 < given


def _by_annotation(reaction: Reaction) -> Coupling | None:
    uris = [unquote(a.uri) for a in reaction.annotations if a.qualifier in ("is", "isVersionOf", "hasVersion", "sbo")]
    for number in (match[1] for uri in uris if (match := _ENZYME_CLASS.search(uri))):
        for pattern, fuel, what in _ENZYMES:
            if pattern.match(number):
                return Coupling(fuel, 1, "implied", f"annotated as {what} (EC {number})") if fuel else None
    for term in (match[0] for uri in uris if (match := re.search(r"(GO|SBO):\d{7}", uri))):
        if term in _ONTOLOGY_TERMS:
            fuel, what = _ONTOLOGY_TERMS[term]
            return Coupling(fuel, 1, "implied", f"annotated as {what} ({term})")
    return None
