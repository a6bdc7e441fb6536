"""From a model's structure and a state to its circuit's operating point."""

from collections.abc import Mapping

from sbml2circuit.circuit.assemble import OperatingPoint
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id, concentration_key
from sbml2circuit.thermo.anchors import anchors_of
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.dissipation import Flow, direct_sum, flows_of
from sbml2circuit.thermo.energies import NO_DRIVE, Energies, Preferences
from sbml2circuit.thermo.structure import Structure


def preferences_of(network: Network, structure: Structure, assumptions: Assumptions) -> Preferences:
    undriven = {
        name for name, t in structure.transitions.items() if not set(assumptions.undriven).isdisjoint(t.reactions)
    }
    return Preferences(
        structure.fuels.compounds, structure.fuels.free, undriven, anchors_of(network, structure, assumptions)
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


def known_dissipation(network: Network, flows: Mapping[str, Flow]) -> tuple[float | None, tuple[str, ...]]:
    """The dissipation that is known, and the ids whose own is not. A rate rule hides the steps that it stands for."""
    value, unknown = direct_sum(flows)
    return value if flows else None, (
        *unknown,
        *(bare_id(k) for k in network.rate_rules if bare_id(k) in network.species),
    )


def steady_flows(structure: Structure, values: Mapping[str, float]) -> dict[str, Flow]:
    """At equilibrium the currents are exactly zero, not the rounding that a solver leaves."""
    flows = flows_of(structure.transitions, values)
    at_rest = all(
        flow.current == 0 if flow.affinity is None else abs(flow.affinity) <= NO_DRIVE for flow in flows.values()
    )
    if at_rest and not structure.balance.residual:
        return {
            name: Flow(0.0, None if flow.affinity is None else 0.0, flow.hides_a_cycle) for name, flow in flows.items()
        }
    return flows


def operating_point(
    network: Network, structure: Structure, preferences: Preferences, steady: Mapping[str, float] | None
) -> OperatingPoint:
    values = network.values if steady is None else steady
    return OperatingPoint(
        structure.transitions,
        structure.balance,
        energies_of(network, structure, preferences, values),
        values,
        volumes_of(network, values),
        None if steady is None else steady_flows(structure, steady),
    )
