"""Standard free energies of species and reactions, and equilibrium constants."""

import math
from collections.abc import Mapping

from sbml2circuit.network.network import Network
from sbml2circuit.network.records import concentration_key
from sbml2circuit.thermo.energies.reference import Energies, Estimate, Vector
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


def spans_volumes(network: Network, transition: Transition) -> bool:
    """Whether its law is in amounts while its species lie in different volumes, which then enter its ΔG°."""
    used = network.ingredients(transition.reactions)
    species = [network.species[name] for name in transition.stoichiometry]
    in_amounts = [s for s in species if s.compartment and s.symbol == s.id and s.id in used]
    return len({network.volume(s.id, network.values) for s in in_amounts}) > 1


def _step_energy(transition: Transition, energies: Energies) -> Estimate | None:
    """ΔG° = −ln(k⁺/k⁻), straight from the step's own constants wherever no battery can sit on it."""
    if any(map(is_declared_source, transition.held)):
        return energies.estimate(transition.stoichiometry)
    if transition.id in energies.undriven_for_certain:
        return Estimate(-transition.law.log_ratio, None, energies.basis_of_constants(transition))
    estimate = energies.estimate(transition.column)
    # Another route may fix the difference, but this step's own constants say otherwise.
    return estimate._replace(basis="assumed") if estimate and estimate.basis in ("determined", "apparent") else estimate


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
