"""The bill in watts and molecules a second, where the model's units can be believed."""

from dataclasses import replace

from sbml2circuit.bill.records import EnergyBill
from sbml2circuit.network.differences import subtracted_from_totals
from sbml2circuit.network.network import Network, dynamic_species
from sbml2circuit.network.records import AVOGADRO, concentration_key
from sbml2circuit.network.samples import Samples
from sbml2circuit.thermo.assumptions import kt_per
from sbml2circuit.thermo.energies.anchors import is_possible_level
from sbml2circuit.thermo.fuels.compounds import is_macromolecule
from sbml2circuit.thermo.fuels.metabolites import ion_of
from sbml2circuit.thermo.structure import Structure

# In mol/L. A protein of 50 kDa would then be 500 g/L, more than all the protein in a cell.
_MOST_PROTEIN = 0.01
# In mol/L: a hundred times the calcium of a cell's stores.
_MOST_CALCIUM = 0.1
# In W/L: about what insect flight muscle spends, which is the most of any tissue.
_MOST_POWER = 1e3


def in_physical_units(
    bill: EnergyBill, network: Network, structure: Structure, samples: Samples, temperature: float
) -> tuple[EnergyBill, str | None]:
    """The bill with its watts and molecules, or as it is with the reason why the units cannot be meant."""
    scale = network.units.moles_per_second
    if bill.power is None or (bill.kind == "none" and not bill.exact):
        return bill, None
    if scale is None:
        return bill, None if bill.kind == "none" else _impossible_level(network, structure, samples)
    watts = bill.power * scale * 1e3 / kt_per("kJ/mol", temperature)
    if bill.kind != "none":
        doubt = _contradiction(network) or _impossible_level(network, structure, samples) or _too_hot(network, watts)
        if not doubt and (fractions := fuelled_fractions(bill, network, structure)):
            doubt = f"{fractions[0]} is an amount, but its rate law treats it as a fraction"
        if doubt:
            return bill, doubt
    fuels = {name: replace(f, molecules_per_second=f.used * scale * AVOGADRO) for name, f in bill.fuels.items()}
    return replace(bill, fuels=fuels, watts=watts if bill.power or bill.exact else None), None


def fuelled_fractions(bill: EnergyBill, network: Network, structure: Structure) -> list[str]:
    steps = {name for fuel in bill.fuels.values() for name, rate in fuel.steps.items() if rate}
    return fractions_in(steps, network, structure)


def fractions_in(steps: set[str], network: Network, structure: Structure) -> list[str]:
    """The species X that one of the steps makes from 1 − X. Such a rate is for one unit of an unknown total."""
    found = set()
    for name in steps & structure.transitions.keys() & network.rules.keys():
        subtracted = subtracted_from_totals(network, network.rules[name], only_from_one=True)
        found |= subtracted & structure.transitions[name].change.keys()
    return sorted(found)


def _contradiction(network: Network) -> str | None:
    units = network.units
    converted = any(species.conversion_factor != 1.0 for species in network.species.values())
    if units.substance and units.substance != units.extent and not converted:
        return f"the reactions count in {units.extent}, but the species in {units.substance}"
    if units.time_of_constants and units.time_of_constants != units.time:
        return f"the model's time is in {units.time}, but its constants are per {units.time_of_constants}"
    return None


def _impossible_level(network: Network, structure: Structure, samples: Samples) -> str | None:
    dynamic = dynamic_species(network)
    # What piles up has no mean level, and the start shows the unit as well.
    values = samples.at(0) if samples.regime == "steady" else network.values
    amounts = [max(values[name], network.values[name]) for name in dynamic]
    moles = network.units.moles
    if moles and 0 < max(amounts, default=0) * moles * AVOGADRO < 1:
        return "no species would have even one molecule"
    if not (molar := network.units.molar):
        return None
    modified = (t for t in structure.transitions.values() if t.implied_fuel and not t.implied_fuel.regenerates)
    proteins = {name for step in modified for name in step.change}
    proteins.update(name for name in dynamic if is_macromolecule(network.species[name]))
    for name in dynamic:
        key = concentration_key(name)
        level = molar * max(values[key], network.values[key])
        if ion_of(network.species[name]) == "Ca" and samples.regime != "steady-flow":
            peak = molar * float(samples.series(key).max())
            if peak > _MOST_CALCIUM:
                return f"{name} would reach {peak:.3g} mol/L"
        if not is_possible_level(level) or (name in proteins and level > _MOST_PROTEIN):
            return f"{name} would be at {level:.3g} mol/L"
    return None


def _too_hot(network: Network, watts: float) -> str | None:
    """A model that declares no volume is taken as one litre."""
    compartments = {s.compartment for s in network.species.values() if s.compartment}
    litres = (network.units.litres or 0.0) * sum(network.values[name] for name in compartments) or 1.0
    return f"it would spend {watts / litres:.2g} W in each litre" if watts > _MOST_POWER * litres else None
