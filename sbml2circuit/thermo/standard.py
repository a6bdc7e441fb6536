"""Standard free energies of species and reactions, and equilibrium constants."""

import math
from collections.abc import Mapping

from sbml2circuit.network.network import Network
from sbml2circuit.network.records import concentration_key
from sbml2circuit.thermo.energies import Energies, Estimate, Vector
from sbml2circuit.thermo.transitions import Transition, is_declared_source


def species_energies(network: Network, energies: Energies, standard: float) -> dict[str, Estimate]:
    """G of each species that has one, at the `standard` concentration."""
    found = {name: _at_standard(network, energies.estimate({name: 1}), {name: 1}, standard) for name in network.species}
    return {name: estimate for name, estimate in found.items() if estimate}


def transition_energies(
    network: Network, transitions: Mapping[str, Transition], energies: Energies, standard: float
) -> dict[str, Estimate]:
    """ΔG° of each two-way transition as it is written, held species included, unless it would be a convention."""
    found = {
        name: _at_standard(network, _step_energy(t, energies), t.stoichiometry, standard)
        for name, t in transitions.items()
        if t.law.two_way and t.stoichiometry
    }
    return {name: estimate for name, estimate in found.items() if estimate and estimate.basis != "convention"}


def _step_energy(transition: Transition, energies: Energies) -> Estimate | None:
    """ΔG° = −ln(k⁺/k⁻), straight from the step's own constants wherever no battery can sit on it."""
    if any(map(is_declared_source, transition.held)):
        return energies.estimate(transition.stoichiometry)
    if transition.id in energies.undriven_for_certain:
        return Estimate(-transition.law.log_ratio, None, energies.basis_of_constants(transition))
    return energies.estimate(transition.column)


def _at_standard(network: Network, estimate: Estimate | None, vector: Vector, standard: float) -> Estimate | None:
    """Takes the held levels out, which are folded into the constants."""
    if estimate is None:
        return None
    value = estimate.value
    for species, c in vector.items():
        level = network.values[concentration_key(species)] if network.roles[species] == "ground" else 1.0
        if not level > 0:
            return None
        value += c * (math.log(standard) - math.log(level))
    return estimate._replace(value=value)
