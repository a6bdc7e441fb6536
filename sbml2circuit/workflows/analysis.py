"""The steps of an analysis, in order."""

import logging
import math
from collections.abc import Mapping
from dataclasses import replace

from sbml2circuit.bill.build import energy_bill
from sbml2circuit.bill.physical import in_physical_units
from sbml2circuit.bill.records import EnergyBill
from sbml2circuit.circuit.assemble import assemble, why_nonlinear
from sbml2circuit.circuit.circuit import Circuit
from sbml2circuit.circuit.follow import moieties_of
from sbml2circuit.circuit.netlist import exp_or_none
from sbml2circuit.circuit.symbolic.origin import Kinetics
from sbml2circuit.errors import LimitError
from sbml2circuit.findings import Finding, by_severity
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import concentration_key
from sbml2circuit.network.samples import Samples
from sbml2circuit.reference.crosscheck import CrossCheck, cross_check
from sbml2circuit.reference.energy_check import Claim, EnergyCheck, check_energies
from sbml2circuit.solve.state import SteadyState
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.energies.dissipation import EntropyProduction, FuelUse, entropy_production, fuel_use
from sbml2circuit.thermo.energies.measured import comparisons, measured_flows
from sbml2circuit.thermo.energies.point import OperatingPoint, inconsistent_steps, operating_point
from sbml2circuit.thermo.energies.reference import Estimate
from sbml2circuit.thermo.energies.standard import species_energies, transition_energies
from sbml2circuit.thermo.enforcement import with_enforcement
from sbml2circuit.thermo.machines.processes import moves_something
from sbml2circuit.thermo.structure import Structure, find_structure
from sbml2circuit.workflows.behaviour import behaviour_of
from sbml2circuit.workflows.billing import billed_stretch, with_cycles_paid
from sbml2circuit.workflows.findings.bill import of_bill
from sbml2circuit.workflows.findings.energies import (
    of_balance,
    of_checks,
    of_comparison,
    of_dormant_cycles,
    of_energies,
    of_measurements,
    of_rules,
)
from sbml2circuit.workflows.findings.machines import of_pump, of_transport
from sbml2circuit.workflows.findings.model import of_assumptions, of_model, of_state, of_steps
from sbml2circuit.workflows.following import followable_moieties, performances
from sbml2circuit.workflows.machine import machine_of
from sbml2circuit.workflows.result import ReactionResult, Result, SpeciesResult

_log = logging.getLogger(__name__)

_NOT_ASKED = "Not asked for."
# In kT: what sums of logarithms leave of zero.
_ROUNDING = 1e-13


def build_result(network: Network, stated: Assumptions, check: bool, over: float | None = None) -> Result:
    state, samples = behaviour_of(network, over, stated.effort)
    assumptions = with_cycles_paid(network, stated, samples)
    _log.info("Finding the cycles and free energies")
    structure, point, energy_check, refuted = _confirmed_thermodynamics(network, assumptions, state, check)
    structure = replace(structure, balance=with_enforcement(network, structure))
    measured = measured_flows(point)
    production = entropy_production(network, point, measured)
    _log.info("Working out the energy bill")
    bill, about_the_bill = _bill(network, structure, point, assumptions, samples, state.growing)
    plain = {name for name, s in network.species.items() if s.reacts and s.conversion_factor == 1.0}
    shown = replace(point, flows={**point.flows, **measured.flows}) if point.flows else point
    netlist = assemble(shown, network.units.rate, why_nonlinear(structure.transitions, plain))
    circuit = Circuit(netlist, kinetics=Kinetics(network, structure.transitions, point.values))
    machine = machine_of(structure, point.flows, production or EntropyProduction(), netlist, assumptions)
    if moves_something(machine.processes):
        bill = replace(bill, efficiency=machine.efficiency)
    _log.info("Checking the steady state with libRoadRunner" if check else "Putting the results together")
    state_check = _state_check(network, state, check)
    try:
        moieties = moieties_of(structure.transitions)
    except LimitError:
        moieties = None
    followable = followable_moieties(network, structure.transitions, state, moieties or [])
    comparison = comparisons(network, point, assumptions)
    findings = [
        *of_balance(network, structure, point.energies, assumptions),
        *of_dormant_cycles(network, structure, assumptions),
        *of_transport(network, structure, assumptions),
        *of_pump(structure, machine.channels, assumptions),
        *of_rules(network, structure),
        *of_checks(energy_check, refuted, production),
        *about_the_bill,
        *of_steps(network, structure, refuted),
        *of_state(network, structure, state, production, state_check),
        *of_model(network, over),
        *of_assumptions(structure, assumptions),
        *of_energies(point.energies, circuit.elements),
        *of_measurements(network, point, measured, assumptions),
        *of_comparison(comparison),
    ]
    standard = assumptions.standard_concentration or 1.0
    return Result(
        network=network,
        assumptions=stated,
        state=state,
        structure=structure,
        point=point,
        circuit=circuit,
        species=_species_results(network, structure, point, state, standard),
        reactions=_reaction_results(network, structure, point, state, samples, standard),
        entropy_production=replace(
            production or EntropyProduction(), fuels=_fuel_uses(point, structure, assumptions, bill)
        ),
        bill=bill,
        machine=machine,
        comparison=comparison,
        cross_check=state_check,
        energy_check=energy_check,
        moieties=moieties,
        followable=followable,
        performance=performances(network, point, circuit, followable),
        findings=by_severity(findings),
    )


def _bill(
    network: Network,
    structure: Structure,
    point: OperatingPoint,
    assumptions: Assumptions,
    samples: Samples | None,
    growing: tuple[str, ...],
) -> tuple[EnergyBill, list[Finding]]:
    if samples is None or not network.reactions:
        return EnergyBill(), []
    billed = billed_stretch(network, structure, assumptions, samples, point)
    bill, _ = energy_bill(billed, assumptions)
    bill, doubt = in_physical_units(bill, network, structure, samples, assumptions.temperature)
    return bill, list(of_bill(billed, bill, assumptions, growing, doubt))


def _state_check(network: Network, state: SteadyState, check: bool) -> CrossCheck:
    if check and network.stand_ins and state.status == "steady":
        return CrossCheck(
            "unavailable", detail=f"libRoadRunner cannot run a model with {network.stand_ins.description}."
        )
    return cross_check(network, state) if check else CrossCheck("skipped", detail=_NOT_ASKED)


def _confirmed_thermodynamics(
    network: Network, assumptions: Assumptions, state: SteadyState, check: bool
) -> tuple[Structure, OperatingPoint, EnergyCheck, list[str]]:
    """A step that fails a check loses its form, and all is worked out again, so that no number rests on it."""
    steady = state.values if state.status == "steady" else None
    structure = find_structure(network, assumptions)
    point = operating_point(network, structure, assumptions, steady)
    verdict = check_energies(network, _claims(network, point)) if check else EnergyCheck("skipped", detail=_NOT_ASKED)
    failed = [*verdict.refuted, *inconsistent_steps(network, point)]
    refuted: list[str] = []
    while failed:
        refuted += [reaction for name in dict.fromkeys(failed) for reaction in structure.transitions[name].reactions]
        structure = find_structure(network, assumptions, structure, refuted)
        point = operating_point(network, structure, assumptions, steady)
        failed = inconsistent_steps(network, point)
    return structure, point, verdict, refuted


def _claims(network: Network, point: OperatingPoint) -> dict[str, Claim]:
    """A determined ΔG° is checked as it will be printed. Any other step is checked for its ratio of constants."""
    energies, claims = transition_energies(network, point.transitions, point.energies, 1.0), {}
    for name, t in point.transitions.items():
        if name in energies and energies[name].basis == "determined" and t.column == t.stoichiometry:
            claims[name] = Claim(t.reactions, t.stoichiometry, -energies[name].value, True)
        elif t.law.two_way and t.change:
            claims[name] = Claim(t.reactions, t.change, t.law.log_ratio, False)
    return claims


def _fuel_uses(
    point: OperatingPoint, structure: Structure, assumptions: Assumptions, bill: EnergyBill
) -> dict[str, FuelUse]:
    """The bill can fix an energy that the circuit alone would assume, from cycles through an implied fuel."""
    fixed = {name: f.energy for name, f in bill.fuels.items() if f.basis == "model" and bill.regime == "steady"}
    fixed = {name: energy for name, energy in fixed.items() if name not in structure.fuels.free.values()}
    uses = fuel_use(point, structure, assumptions)
    return {
        n: replace(u, energy=fixed[n], basis="model") if n in fixed and u.basis == "assumed" else u
        for n, u in uses.items()
    }


def _fields(estimate: Estimate | None, sign: int = 1) -> tuple:
    if not estimate:
        return None, None, None
    return sign * estimate.value if abs(estimate.value) > _ROUNDING else 0.0, estimate.uncertainty, estimate.basis


def _finite(values: Mapping[str, float], key: str) -> float | None:
    return values[key] if math.isfinite(values.get(key, math.nan)) else None


def _species_results(
    network: Network, structure: Structure, point: OperatingPoint, state: SteadyState, standard: float
) -> dict[str, SpeciesResult]:
    energies, fuels, results = species_energies(network, point.energies, standard), structure.fuels, {}
    for name, species in network.species.items():
        values = network.values if network.roles[name] == "ground" else state.values
        energy, uncertainty, basis = _fields(energies.get(name))
        results[name] = SpeciesResult(
            name=species.name,
            role=network.roles[name],
            fuel=fuels.free.get(name),
            evidence=fuels.compounds[name].evidence if name in fuels.free else None,
            amount=_finite(values, name),
            concentration=_finite(values, concentration_key(name)),
            free_energy=energy,
            free_energy_uncertainty=uncertainty,
            free_energy_basis=basis,
            potential=exp_or_none(point.log_potential({name: 1})),
        )
    return results


def _reaction_results(
    network: Network,
    structure: Structure,
    point: OperatingPoint,
    state: SteadyState,
    samples: Samples | None,
    standard: float,
) -> dict[str, ReactionResult]:
    energies = transition_energies(network, structure.transitions, point.energies, standard)
    owners, results = {name: t for t in structure.transitions.values() for name in t.reactions}, {}
    for name, reaction in network.reactions.items():
        step = owners[name]
        energy, uncertainty, basis = _fields(energies.get(step.id), step.reactions[name])
        results[name] = ReactionResult(
            name=reaction.name,
            law=structure.laws[name].form,
            rate=_finite(state.values, name),
            fuel=step.coupling.fuel if step.coupling else None,
            evidence=step.coupling.evidence if step.coupling else None,
            transition=step.id,
            free_energy=energy,
            free_energy_uncertainty=uncertainty,
            free_energy_basis=basis,
            paired=step.paired,
            mean_rate=samples.mean(name) if samples else None,
        )
    return results
