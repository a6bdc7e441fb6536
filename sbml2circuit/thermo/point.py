"""A circuit at one state: its transitions, their energies and what they carry."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from sbml2circuit.network.network import Network
from sbml2circuit.network.records import concentration_key
from sbml2circuit.thermo.anchors import anchors_of
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.composition import assumed_steps, folded_levels
from sbml2circuit.thermo.cycles import Balance
from sbml2circuit.thermo.energies import NO_DRIVE, Basis, Energies, Preferences
from sbml2circuit.thermo.flows import Flow, steady_flows
from sbml2circuit.thermo.laws import Side
from sbml2circuit.thermo.structure import Structure
from sbml2circuit.thermo.transitions import Transition


@dataclass(frozen=True)
class OperatingPoint:
    """Without `flows`, the `values` are only the model's start, and say nothing."""

    transitions: Mapping[str, Transition]
    balance: Balance
    energies: Energies
    values: Mapping[str, float]
    # Of each varying species.
    volumes: Mapping[str, float]
    flows: Mapping[str, Flow] | None

    def log_potential(self, side: Side) -> float | None:
        """ln V of a product of species, with V = x exp(G)."""
        total = 0.0
        for species, c in side.items():
            if (energy := self.energies.values.get(species)) is None:
                return None
            if species in self.volumes:
                level = self.values[concentration_key(species)]
                # Where the equilibrium level itself underflows, a level of zero says nothing.
                if self.flows is None or not level >= 0 or (level == 0 and energy > 700):
                    return None
                energy += math.log(level) if level else -math.inf
            total += c * energy
        return total

    def drive(self, transition: Transition) -> float | None:
        partners = self.log_potential(transition.partners) if transition.law.two_way else None
        if partners is None or not math.isfinite(drive := self.energies.hidden.get(transition.id, 0.0) - partners):
            return None
        return 0.0 if abs(drive) <= NO_DRIVE else drive

    def drive_basis(self, transition: Transition) -> Basis:
        """A drive is what the step's constants leave over from the free energies of its two ends."""
        ends = {s: c for s, c in transition.column.items() if s not in transition.partners}
        estimate = self.energies.estimate(transition.partners or ends)
        basis = estimate.basis if estimate else "convention"
        if basis in ("determined", "apparent"):
            return "assumed" if transition.id in self.energies.hidden else "determined"
        return basis


def preferences_of(
    network: Network, structure: Structure, assumptions: Assumptions, steady: Mapping[str, float] | None
) -> Preferences:
    transitions = structure.transitions
    undriven = {name for name, t in transitions.items() if not set(assumptions.undriven).isdisjoint(t.reactions)}
    two_way = {name: t.reactions for name, t in transitions.items() if t.law.two_way}
    return Preferences(
        structure.fuels.compounds,
        structure.fuels.free,
        undriven,
        anchors_of(network, structure, assumptions, steady),
        folded_levels(network, two_way, assumptions),
        frozenset(assumed_steps(network, two_way)),
    )


def volumes_of(network: Network, values: Mapping[str, float]) -> dict[str, float]:
    return {name: network.volume(name, values) for name, role in network.roles.items() if role != "ground"}


def energies_of(
    network: Network, structure: Structure, preferences: Preferences, values: Mapping[str, float]
) -> Energies:
    """The totals at `values` set the convention."""
    volumes = volumes_of(network, values)
    concentrations = {name: values[concentration_key(name)] for name in volumes}
    return Energies(structure.transitions, structure.balance, concentrations, volumes, preferences)


def operating_point(
    network: Network, structure: Structure, assumptions: Assumptions, steady: Mapping[str, float] | None
) -> OperatingPoint:
    values = network.values if steady is None else steady
    return OperatingPoint(
        structure.transitions,
        structure.balance,
        energies_of(network, structure, preferences_of(network, structure, assumptions, steady), values),
        values,
        volumes_of(network, values),
        None if steady is None else steady_flows(network, structure, steady),
    )
