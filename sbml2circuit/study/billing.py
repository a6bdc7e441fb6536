"""The bill of an analysis: the stretch of behaviour that it covers, and its findings."""

from collections.abc import Iterator

import numpy as np

from sbml2circuit.bill.build import energy_bill
from sbml2circuit.bill.records import EnergyBill
from sbml2circuit.findings import Finding
from sbml2circuit.network.network import Network
from sbml2circuit.network.samples import Samples
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.measured import MeasuredFlows
from sbml2circuit.thermo.point import OperatingPoint, operating_point
from sbml2circuit.thermo.structure import Structure, find_structure
from sbml2circuit.wording import listing


def bill_over(
    network: Network,
    structure: Structure,
    point: OperatingPoint,
    measured: MeasuredFlows,
    assumptions: Assumptions,
    samples: Samples | None,
) -> EnergyBill:
    if samples is None or not network.reactions:
        return EnergyBill()
    if samples.regime == "steady" and point.flows is not None:
        return energy_bill(network, structure, point, assumptions, samples, {**point.flows, **measured.flows})
    billed, structure = billed_structure(network, structure, assumptions, samples)
    if billed is not network or point.flows is not None:
        point = operating_point(billed, structure, assumptions, None)
    return energy_bill(billed, structure, point, assumptions, samples)


def billed_structure(
    network: Network, structure: Structure, assumptions: Assumptions, samples: Samples
) -> tuple[Network, Structure]:
    """A step that is switched off at the start shows its form only once the stimulus has come."""
    if samples.regime != "transient" or not (network.events or network.depends_on_time):
        return network, structure
    running = sum((samples.series(name) != 0 for name in network.reactions), np.zeros(len(samples.weights)))
    network = network.started_from(samples.at(int(np.argmax(running))))
    return network, find_structure(network, assumptions)


def bill_findings(bill: EnergyBill, tolerance: float) -> Iterator[Finding]:
    energies = {name: f.energy for name, f in bill.fuels.items() if f.used and f.energy and f.basis != "model"}
    if (
        bill.limiting
        and energies
        and bill.least_fuel_energy
        and bill.least_fuel_energy > max(energies.values()) + tolerance
    ):
        fuel = max(energies, key=lambda name: energies[name])
        basis = "taken to have" if bill.fuels[fuel].basis == "assumed" else "given"
        message = (
            f"To run as it does, the cycle through {listing(bill.limiting)} needs {bill.least_fuel_energy:.4g} kT from "
            f"each molecule of fuel, more than the {energies[fuel]:.3g} kT that the fuel is {basis}. Either it has a "
            "further source of energy, which you can declare with --fuel (fuels= in Python), or its constants are "
            "impossible."
        )
        yield Finding("fuel-insufficient", message, bill.limiting)
    for cycle in bill.unpaid_cycles:
        message = (
            f"Nothing pays for the one-way cycle through {listing(cycle.transitions)}. It has no fuel and converts "
            "nothing, so it needs a source of energy that the model leaves out."
        )
        yield Finding("unpaid-cycle", message, cycle.transitions)
