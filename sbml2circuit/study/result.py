"""The record of an analysis. `build.py` fills it, and the reports only format it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sbml2circuit.bill.records import EnergyBill
from sbml2circuit.circuit.circuit import Circuit
from sbml2circuit.circuit.follow import Moiety
from sbml2circuit.findings import Finding
from sbml2circuit.network.dependencies import Role
from sbml2circuit.network.network import Network
from sbml2circuit.reference.crosscheck import CrossCheck
from sbml2circuit.reference.energy_check import EnergyCheck
from sbml2circuit.solve.state import SteadyState
from sbml2circuit.study.performance import Performance
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.comparison import Comparison
from sbml2circuit.thermo.dissipation import EntropyProduction
from sbml2circuit.thermo.energies import Basis
from sbml2circuit.thermo.laws import Form
from sbml2circuit.thermo.point import OperatingPoint
from sbml2circuit.thermo.structure import Structure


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
    comparison: Mapping[str, Comparison]
    cross_check: CrossCheck
    energy_check: EnergyCheck
    # Every conserved moiety, or None if there are too many to list; and those that can be followed.
    moieties: Sequence[Moiety] | None
    followable: Sequence[Moiety]
    performance: Sequence[Performance]
    findings: tuple[Finding, ...]
