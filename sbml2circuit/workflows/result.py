"""The record of an analysis. `analysis.py` fills it, and the reports only format it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from sbml2circuit.bill.records import EnergyBill
from sbml2circuit.circuit.circuit import Circuit
from sbml2circuit.circuit.follow import Moiety
from sbml2circuit.errors import PremiseError
from sbml2circuit.findings import Finding
from sbml2circuit.network.network import Network, Role
from sbml2circuit.reference.crosscheck import CrossCheck
from sbml2circuit.reference.energy_check import EnergyCheck
from sbml2circuit.solve.state import SteadyState
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.energies.dissipation import EntropyProduction
from sbml2circuit.thermo.energies.measured import Comparison
from sbml2circuit.thermo.energies.point import OperatingPoint
from sbml2circuit.thermo.energies.reference import Basis
from sbml2circuit.thermo.kinetics.laws import Form
from sbml2circuit.thermo.structure import Structure
from sbml2circuit.workflows.machine import Machine

# Ranking takes one solve for each transition.
MOST_TRANSITIONS = 60


@dataclass(frozen=True)
class Performance:
    """What limits a closed linear circuit with one battery. See the `Circuit` methods of the same names."""

    # The species that was followed; None for the model's own circuit.
    subject: str | None
    battery: str
    # The battery's `cause`. Only a fuel or the user fixes its place; all below depends on that place.
    cause: str | None
    resistance: float
    load_resistance: float
    load_dissipation: float
    max_efficiency: float
    power_transfer: float
    amplification: dict[str, float]
    amplification_bound: float
    sensitivity: dict[str, float]


def single_battery_performance(circuit: Circuit, subject: str | None) -> Performance:
    """Raises `PremiseError` unless the circuit is linear, closed and two-way, with one battery."""
    if not (bound := circuit.amplification_bound()):
        raise PremiseError(
            "The theorems need a single battery, but the circuit has none. Add one with --battery (with_battery in "
            "Python)."
        )
    name = next(e.id for e in circuit.elements.values() if e.drive)
    resistance, load, share = circuit.power_transfer(name)
    return Performance(
        subject,
        name,
        circuit.elements[name].cause,
        resistance,
        load,
        circuit.load_dissipation(name),
        circuit.max_efficiency(name),
        share,
        {str(state): ratio for state, ratio in circuit.amplification().items()},
        bound,
        circuit.loop_resistances(),
    )


def performance_of(circuit: Circuit, subject: str | None) -> Performance | None:
    """None where a premise fails, or where the only drive is rounding."""
    if len(circuit.elements) <= MOST_TRANSITIONS and all(e.cause != "rounding" for e in circuit.elements.values()):
        with suppress(PremiseError):
            return single_battery_performance(circuit, subject)
    return None


@dataclass(frozen=True)
class SpeciesResult:
    name: str
    role: Role
    fuel: str | None
    evidence: str | None
    amount: float | None
    concentration: float | None
    free_energy: float | None
    free_energy_uncertainty: float | None
    free_energy_basis: Basis | None
    potential: float | None


@dataclass(frozen=True)
class ReactionResult:
    name: str
    law: Form
    rate: float | None
    fuel: str | None
    evidence: str | None
    transition: str
    # The standard ΔG of the reaction as it is written.
    free_energy: float | None
    free_energy_uncertainty: float | None
    free_energy_basis: Basis | None
    paired: bool
    mean_rate: float | None


@dataclass(frozen=True)
class Result:
    """Everything that the reports draw on. `Analysis` is its public face."""

    network: Network
    assumptions: Assumptions
    state: SteadyState
    structure: Structure
    point: OperatingPoint
    circuit: Circuit
    species: Mapping[str, SpeciesResult]
    reactions: Mapping[str, ReactionResult]
    entropy_production: EntropyProduction
    bill: EnergyBill
    machine: Machine
    comparison: Mapping[str, Comparison]
    cross_check: CrossCheck
    energy_check: EnergyCheck
    # Every conserved moiety, or None if there are too many to list; and those that can be followed.
    moieties: Sequence[Moiety] | None
    followable: Sequence[Moiety]
    performance: Sequence[Performance]
    findings: tuple[Finding, ...]
