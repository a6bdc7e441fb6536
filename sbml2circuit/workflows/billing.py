"""The bill of an analysis: the stretch of behaviour that it covers, and the fuel that the user's `*` stands for."""

from dataclasses import replace

import numpy as np

from sbml2circuit.bill.affinities import Billed
from sbml2circuit.bill.build import energy_bill
from sbml2circuit.bill.reading import as_billed, reaction_of
from sbml2circuit.bill.unaccounted import Loop, cheapest_payers, reluctance
from sbml2circuit.network.network import Network
from sbml2circuit.network.samples import Samples
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.energies.measured import measured_flows
from sbml2circuit.thermo.energies.point import OperatingPoint, operating_point
from sbml2circuit.thermo.fuels.couplings import EVERY_CYCLE, AssumedFuel, declared_fuel
from sbml2circuit.thermo.structure import Structure, find_structure
from sbml2circuit.workflows.behaviour import behaviour_of

# Paying for some cycles can uncover others. What is left after this many rounds stays unaccounted.
_MOST_ROUNDS = 30
# Each degree of `reluctance` adds this share to a step's cost, which is more than the error of a mean current.
_TIE_BREAK = 1e-3


def billed_stretch(
    network: Network,
    structure: Structure,
    assumptions: Assumptions,
    samples: Samples,
    known: OperatingPoint | None = None,
) -> Billed:
    """`known` is the operating point of this structure, if it has been found already."""
    read, structure = structure_in_use(network, structure, assumptions, samples)
    read, structure, samples = as_billed(read, structure, assumptions, samples)
    steady = samples.regime == "steady"
    if known and read is network and steady == (known.flows is not None):
        point = known
    else:
        point = operating_point(read, structure, assumptions, samples.at(0) if steady else None)
    flows = None if point.flows is None else {**point.flows, **measured_flows(point).flows}
    return Billed(read, structure, point, samples, flows)


def structure_in_use(
    network: Network, structure: Structure, assumptions: Assumptions, samples: Samples
) -> tuple[Network, Structure]:
    """A step that is switched off at the start shows its form only once the stimulus has come."""
    if samples.regime != "transient" or not (network.events or network.depends_on_time):
        return network, structure
    running = sum((samples.series(name) != 0 for name in network.reactions), np.zeros(len(samples.weights)))
    network = network.started_from(samples.at(int(np.argmax(running))))
    return network, find_structure(network, assumptions)


def paid_in_the_long_run(network: Network, assumptions: Assumptions) -> Assumptions:
    """`with_cycles_paid`, for a job that has no stretch of behaviour of its own."""
    if not assumptions.fuels.get(EVERY_CYCLE):
        return assumptions
    return with_cycles_paid(network, assumptions, behaviour_of(network, None, assumptions.effort).samples)


def with_cycles_paid(network: Network, assumptions: Assumptions, samples: Samples | None) -> Assumptions:
    """The assumptions with `*` spelt out: a fuel on the steps that cover every unaccounted cycle with least of it."""
    entry = assumptions.fuels.get(EVERY_CYCLE)
    if not (entry and samples and network.reactions):
        return assumptions
    fuel, number = declared_fuel(EVERY_CYCLE, entry)
    cycles: list[set[str]] = []
    costs: dict[str, float] = {}
    signs: dict[str, int] = {}
    paid = assumptions
    for _ in range(_MOST_ROUNDS):
        billed = billed_stretch(network, find_structure(network, paid), paid, samples)
        bill, loops = energy_bill(billed, paid)
        if bill.unpaid_pairs:
            # Taken apart, a pair is an unpaid cycle like any other.
            paid = replace(
                paid, unpaired=(*paid.unpaired, *(r for pair in bill.unpaid_pairs for r in pair.transitions))
            )
            continue
        known = len(cycles)
        for loop in loops:
            payers = _possible_payers(billed, loop, assumptions)
            if payers and set(payers) not in cycles:
                cycles.append(set(payers))
            for name, (sign, cost) in payers.items():
                signs.setdefault(name, sign)
                costs.setdefault(name, cost)
        if len(cycles) == known:
            break
        chosen = {name: AssumedFuel(f"{signs[name] * number} {fuel}") for name in cheapest_payers(cycles, costs)}
        paid = replace(paid, fuels={**assumptions.fuels, **chosen})
    return paid


def _possible_payers(billed: Billed, loop: Loop, assumptions: Assumptions) -> dict[str, tuple[int, float]]:
    """Each reaction that could take the loop's fuel, with the direction in which it would, and its cost."""
    on_cycles = {name for cycle in billed.structure.balance.cycles for name in cycle.transitions}
    payers: dict[str, tuple[int, float]] = {}
    for name, turns in loop.turns.items():
        step, reaction, current = billed.structure.transitions[name], reaction_of(name), billed.samples.mean(name)
        if step.coupling or reaction in assumptions.fuels or reaction in assumptions.undriven:
            continue
        # The constants of a two-way cycle have already said what its steps get.
        if step.paired or name in on_cycles or current * turns <= 0:
            continue
        cost = abs(current) * (1 + _TIE_BREAK * reluctance(billed.network, billed.samples, step, turns))
        if step.law.two_way:
            cost *= 2
        if reaction not in payers or cost < payers[reaction][1]:
            as_written = (turns > 0) == (name == reaction)
            payers[reaction] = 1 if as_written else -1, cost
    return payers
