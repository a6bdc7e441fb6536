"""Findings about transport: cycles that run with no gradient, uneven equilibria, and a pump against its fuel."""

import math
from collections.abc import Iterator, Mapping, Sequence

from sbml2circuit.findings import Finding
from sbml2circuit.network.exact import Echelon, Rational, combine, dependencies, shorten
from sbml2circuit.network.network import Network
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.cycles import Cycle
from sbml2circuit.thermo.energies.dissipation import given_fuel_energy
from sbml2circuit.thermo.energies.placement import AGREEMENT
from sbml2circuit.thermo.machines.processes import Channel, charges_per_volt, fuel_energies
from sbml2circuit.thermo.machines.twins import level_key, record_of, valence_of
from sbml2circuit.thermo.structure import Structure
from sbml2circuit.thermo.transitions import Transition, change_text, in_canonical_order
from sbml2circuit.wording import listed_option, listing
from sbml2circuit.workflows.findings.energies import cycle_text


def of_transport(network: Network, structure: Structure, assumptions: Assumptions) -> Iterator[Finding]:
    transitions, gradients = structure.transitions, structure.gradients
    for cycle in structure.balance.violations:
        if not cycle.closed:
            ids = tuple(name for step in cycle.transitions for name in transitions[step].reactions)
            yield Finding("balance-violated", _perpetual(network, structure, cycle, assumptions.temperature), ids)
    yield from _untested(structure)
    # Opposite one-way reactions across a membrane are most often a pump and a leak.
    steps = in_canonical_order(
        t for t in transitions.values() if t.id in gradients.plain and not (t.paired or t.levels)
    )
    for route, moved in _other_routes(structure, steps):
        excess = math.fsum(c * _standard_ratio(network, structure, transitions[name]) for name, c in route.items())
        if abs(excess) > assumptions.tolerance:
            if excess < 0:
                route, moved = combine([(-1, route)]), combine([(-1, moved)])
            yield _uneven(network, Cycle(route, abs(excess), moved), assumptions)


def _untested(structure: Structure) -> Iterator[Finding]:
    gradients = structure.gradients
    for cycle in structure.balance.cycles:
        if cycle.excess is None and not gradients.chemistry(cycle.converts):
            steps = tuple(name for name in cycle.transitions if name not in gradients.plain)
            message = (
                f"The cycle {cycle_text(cycle)} only moves {change_text(cycle.converts)}, but is not tested: "
                f"{listing(steps, 3)} may have a drive that is not listed. If a parameter there is the voltage, say "
                f"{listed_option('levels', 'ID', 'level')}."
            )
            yield Finding("transport-untested", message, steps)


def _perpetual(network: Network, structure: Structure, cycle: Cycle, temperature: float) -> str:
    gradients, excess = structure.gradients, cycle.excess or 0.0
    moved, way = change_text(cycle.converts), "" if excess > 0 else " the other way"
    conditions = f"equal concentrations and {gradients.voltage} = 0" if gradients.voltage else "equal concentrations"
    message = (
        f"The cycle {cycle_text(cycle)} only moves {moved}, yet at {conditions} it would still run{way}, on "
        f"{abs(excess):.3g} kT a turn. Its constants are wrong, or a drive is left out. "
        f"Declare one with {listed_option('driven', 'ID')}."
    )
    thousands = abs(excess) / math.log(1000)
    if abs(thousands - max(1, round(thousands))) < 1e-3:
        message += " That is just a power of 1,000, so check that both sides have one unit."
    charge = sum(c * valence_of(record_of(network, s)) for s, c in cycle.converts.items() if gradients.home[s] == s)
    if charge and not gradients.voltage:
        message += f" A voltage of {abs(1e3 * excess / charge / charges_per_volt(temperature)):.3g} mV would do."
    first = next(iter(cycle.converts))
    return (
        f"{message} If {first} is a compound of its own, say --distinct {first} (same={{{first!r}: None}} in Python)."
    )


def _other_routes(
    structure: Structure, steps: Sequence[Transition]
) -> Iterator[tuple[dict[str, int], dict[str, Rational]]]:
    """The ways to only move compounds that are no cycles, since one that is not held takes part."""
    first = {name: group.species[0] for group in structure.gradients.twins for name in group.species}
    if not first:
        return
    merged = {t.id: combine((t.turn * c, {first.get(s, s): 1}) for s, c in t.column.items()) for t in steps}
    seen: Echelon[str] = Echelon()
    for cycle in structure.balance.cycles:
        if cycle.excess is not None:
            seen.add(cycle.transitions)
    for turned in sorted(shorten(dependencies(merged)), key=len):
        route = {name: c * structure.transitions[name].turn for name, c in turned.items()}
        moved = combine((c, structure.transitions[name].column) for name, c in route.items())
        if seen.add(route) and moved:
            yield route, moved


def _standard_ratio(network: Network, structure: Structure, step: Transition) -> float:
    """ln K in concentrations, at no voltage."""
    levels: Mapping[str, float] = {s: network.values.get(level_key(network, s), 1.0) for s in step.held}
    held = math.fsum(c * math.log(levels[s]) for s, c in step.held.items() if levels[s] > 0)
    return step.law.log_ratio - structure.gradients.electrical(step.id) + held


def _uneven(network: Network, route: Cycle, assumptions: Assumptions) -> Finding:
    ids, ratio = tuple(route.transitions), f"{math.exp(min(route.affinity, 700)):.3g}"
    moved = change_text(route.converts)
    message = f"{cycle_text(route)} only moves {moved}, but is at equilibrium at a ratio of {ratio}, not 1."
    volumes = -math.fsum(c * math.log(network.volume(s, network.values)) for s, c in route.converts.items())
    if abs(abs(volumes) - route.affinity) <= assumptions.tolerance:
        message += " That is just the ratio of the volumes, so check for amounts in place of concentrations."
    else:
        message += " A lumped pump, a voltage, binding or partition may be meant."
    return Finding("transport-uneven", message, ids)


def of_pump(structure: Structure, channels: Sequence[Channel], assumptions: Assumptions) -> Iterator[Finding]:
    """A fuel's energy as the constants of a machine fix it, against the one that was given."""
    fixed = fuel_energies(structure)
    for process, steps in channels:
        given = given_fuel_energy(process.fuel, assumptions) if process.fuel and process.fuel in fixed else None
        if given and abs(process.energy - given[0]) > AGREEMENT * given[1] + assumptions.tolerance:
            message = (
                f"After the gradients and any voltage, the constants have {listing(steps, 3)} take "
                f"{process.energy:.3g} kT from each {process.fuel}, but it was given {given[0]:.3g} kT. "
                "So the model reverses at other gradients than that energy allows."
            )
            yield Finding("energy-conflict", message, tuple(steps))
