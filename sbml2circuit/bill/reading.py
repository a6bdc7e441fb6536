"""The model as the bill reads it: a step for each process, a species for each form, and a hydrolysis as one whole."""

import re
from collections.abc import Collection
from dataclasses import replace

from sbml2circuit.network.differences import subtracted_from_totals, value_without
from sbml2circuit.network.network import Network, net_change
from sbml2circuit.network.records import Reaction, Species, concentration_key
from sbml2circuit.network.samples import Samples, table_of
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.fuels.compounds import SPENT, is_water
from sbml2circuit.thermo.kinetics.laws import Law
from sbml2circuit.thermo.structure import Structure, read_laws, structure_of

# No SBML id ends or begins like these.
_BACK, _REST = " (way back)", "rest of "
# The rest of a total may also be a complex, which binding and release exchange at no cost.
_BINDING = re.compile(r"(?i)bind|associat|dissociat")


def reaction_of(step: str) -> str:
    """The id that the user knows, for either half of a law that was split."""
    return step.removesuffix(_BACK)


def as_billed(
    network: Network, structure: Structure, assumptions: Assumptions, samples: Samples
) -> tuple[Network, Structure, Samples]:
    """Returns its own arguments where there is nothing to change."""
    network, structure = without_hydrolysis_parts(network, structure, assumptions)
    if structure.lumped:
        network, structure, samples = _with_laws_split(network, structure, assumptions, samples)
    return _with_rests(network, structure, assumptions, samples)


def is_rest(species: str) -> bool:
    return species.startswith(_REST)


def _with_rests(
    network: Network, structure: Structure, assumptions: Assumptions, samples: Samples
) -> tuple[Network, Structure, Samples]:
    """∅ → X at k (total − X), and X → ∅, are a cycle through the rest of the total. That becomes a held species."""
    steps = (t for t in structure.transitions.values() if t.law.open and not t.paired and len(t.stoichiometry) == 1)
    changes = {
        t.id: next(iter(t.stoichiometry.items())) for t in steps if not _BINDING.search(network.reactions[t.id].name)
    }
    rests: dict[str, str] = {}
    closed = []
    for name, (species, c) in changes.items():
        members = subtracted_from_totals(network, name) if c > 0 else set()
        # Logistic growth has the same difference, but needs a seed.
        if species in members and value_without(network, name, members) != 0:
            rest = next((rests[s] for s in sorted(members) if s in rests), _REST + min(members))
            rests |= dict.fromkeys(members - rests.keys(), rest)
            closed.append(name)
    returns = [name for name, (species, c) in changes.items() if c < 0 and species in rests]
    used = {rests[changes[name][0]] for name in returns}
    closed = [name for name in (*closed, *returns) if rests[changes[name][0]] in used]
    if not closed:
        return network, structure, samples
    reactions, laws = dict(network.reactions), dict(structure.laws)
    for name in closed:
        species, c = changes[name]
        reaction, partner = reactions[name], (rests[species], abs(float(c)))
        if c > 0:
            reactions[name] = replace(reaction, reactants=(*reaction.reactants, partner))
        else:
            reactions[name] = replace(reaction, products=(*reaction.products, partner))
        # The level of the rest is not followed, so the law says nothing of the step's affinity.
        law = laws[name]
        laws[name] = replace(law, open=False) if law.one_way else Law("other", law.reactants, law.products)
    added = {name: Species(name, name, None, False, name) for name in sorted(used)}
    levels = {key: 1.0 for name in added for key in (name, concentration_key(name))}
    network = replace(
        network, reactions=reactions, species={**network.species, **added}, initial={**network.initial, **levels}
    )
    # What was not paired before must stay apart.
    single = (name for name, t in structure.transitions.items() if not t.paired)
    apart = replace(assumptions, unpaired=tuple(single))
    structure = structure_of(network, laws, structure.fuels, apart)
    return network, structure, replace(samples, values={**samples.values, **levels})


def _with_laws_split(
    network: Network, structure: Structure, assumptions: Assumptions, samples: Samples
) -> tuple[Network, Structure, Samples]:
    reactions, rules, couplings = dict(network.reactions), dict(network.rules), dict(structure.fuels.couplings)
    for name, (first, second) in structure.lumped.items():
        written = reactions[name]
        turned = replace(written, reactants=written.products, products=written.reactants)
        # The half that takes the fuel keeps the id.
        if name in couplings and couplings[name].uptake < 0:
            written, turned, first, second = turned, written, second, first
            couplings[name] = replace(couplings[name], uptake=-couplings[name].uptake)
        reactions[name], rules[name] = written, first
        reactions[name + _BACK], rules[name + _BACK] = replace(turned, id=name + _BACK), second
    halves = [name + end for name in structure.lumped for end in ("", _BACK)]
    network = replace(network, reactions=reactions, rules=rules)
    laws = {**structure.laws, **read_laws(network, halves, assumptions)}
    apart = replace(assumptions, unpaired=(*assumptions.unpaired, *halves))
    structure = structure_of(network, laws, replace(structure.fuels, couplings=couplings), apart)
    rates = table_of((rules[name] for name in halves), samples.values, len(samples.weights))
    return network, structure, replace(samples, values={**samples.values, **dict(zip(halves, rates))})


def without_hydrolysis_parts(
    network: Network, structure: Structure, assumptions: Assumptions
) -> tuple[Network, Structure]:
    """The fuel's energy already covers its water, phosphate and ADP, so listing one of them converts nothing."""
    # A measured energy is that of a reaction as it is written.
    if any(measurement.quantity != "fuel_energy" for measurement in assumptions.energies):
        return network, structure
    parts = _hydrolysis_parts(network, structure)
    trimmed = {}
    for name, reaction in network.reactions.items() if parts else ():
        if not parts.isdisjoint(net_change(network, name)):
            trimmed[name] = _without(reaction, parts)
    if not trimmed:
        return network, structure
    network = replace(network, reactions={**network.reactions, **trimmed})
    laws = {**structure.laws, **read_laws(network, trimmed, assumptions)}
    return network, structure_of(network, laws, structure.fuels, assumptions)


def _without(reaction: Reaction, parts: Collection[str]) -> Reaction:
    reactants = tuple(pair for pair in reaction.reactants if pair[0] not in parts)
    products = tuple(pair for pair in reaction.products if pair[0] not in parts)
    # A step that only supplies or removes a part is left as it is.
    return replace(reaction, reactants=reactants, products=products) if reactants and products else reaction


def _hydrolysis_parts(network: Network, structure: Structure) -> set[str]:
    couplings = [t.coupling for t in structure.transitions.values() if t.coupling and t.coupling.fuel in SPENT]
    if not couplings:
        return set()
    unlisted = {coupling.fuel for coupling in couplings if coupling.basis != "species"}
    listed = {coupling.fuel for coupling in couplings if coupling.basis == "species"}
    wanted = {SPENT[fuel] for fuel in unlisted - listed}
    if unlisted:
        wanted.add("Pi")
    changed = {name for t in structure.transitions.values() for name in t.stoichiometry}
    parts = {name for name in changed if is_water(network.species[name])}
    for compound in wanted:
        pools = changed & {s for s, identity in structure.fuels.compounds.items() if identity.compound == compound}
        # Two pools may have a gradient between them.
        if len(pools) == 1:
            parts.update(pools)
    # A level that varies and that a rate depends on is part of the dynamics.
    needed = network.ingredients(network.reactions)
    return {s for s in parts if network.roles[s] == "ground" or needed.isdisjoint((s, concentration_key(s)))}
