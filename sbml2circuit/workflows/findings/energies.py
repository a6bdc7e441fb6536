"""Findings about detailed balance, free energies, measured energies and the checks on them."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence

from sbml2circuit.circuit.netlist import Element
from sbml2circuit.findings import Finding
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id
from sbml2circuit.reference.energy_check import EnergyCheck
from sbml2circuit.thermo.assumptions import Assumptions, Measurements
from sbml2circuit.thermo.cycles import Cycle, unexcused_violations
from sbml2circuit.thermo.dormant import dormant_violation
from sbml2circuit.thermo.energies.anchors import Anchor, absent_species
from sbml2circuit.thermo.energies.dissipation import EntropyProduction
from sbml2circuit.thermo.energies.measured import Comparison, MeasuredFlows
from sbml2circuit.thermo.energies.placement import AGREEMENT
from sbml2circuit.thermo.energies.point import OperatingPoint
from sbml2circuit.thermo.energies.reference import Energies
from sbml2circuit.thermo.enforcement import breaches
from sbml2circuit.thermo.structure import Structure, conditions_of_balance
from sbml2circuit.wording import count, fuel_option, listed_option, listing, option

# 298 K and 298.15 K are the same temperature to a table's author.
_SAME_KELVIN = 0.5


def cycle_text(cycle: Cycle, most: int = 12) -> str:
    """Such as `J1 + J2 - 2 J3`; a minus is a step taken against its written direction."""
    steps = list(cycle.transitions.items())
    first = next((i for i, (_, c) in enumerate(steps) if c > 0), 0)
    terms = []
    for name, c in steps[first:] + steps[:first]:
        sign = "+" if c > 0 else "-"
        terms.append(f"{sign} {name}" if abs(c) == 1 else f"{sign} {abs(c)} {name}")
    rest = f" and {len(terms) - most} more" if len(terms) > most else ""
    return re.sub(r"^\+ |(?<=^-) ", "", " ".join(terms[:most])) + rest


def of_balance(
    network: Network, structure: Structure, energies: Energies, assumptions: Assumptions
) -> Iterator[Finding]:
    transitions, balance = structure.transitions, structure.balance

    def about(cycle: Cycle, code: str, ending: str) -> Finding:
        message = f"The closed cycle {cycle_text(cycle)} has an affinity of {cycle.affinity:.3g} kT{ending}"
        return Finding(code, message, tuple(name for t in cycle.transitions for name in transitions[t].reactions))

    unexcused = unexcused_violations(transitions, balance)
    for cycle in unexcused:
        pairs = ", a fuel is left out, or one-way reactions were paired that are separate processes"
        doubt = pairs if cycle.paired else ", or a fuel is left out"
        yield about(cycle, "balance-violated", f": its constants are wrong{doubt}.")
    for cycle in (cycle for cycle in balance.violations if cycle.closed):
        implied = {t: fuel for t in cycle.transitions if (fuel := transitions[t].implied_fuel)}
        uptakes = {t: cycle.transitions[t] * fuel.uptake if fuel.directed else 1 for t, fuel in implied.items()}
        if sum(uptakes.values()) > 0:
            name = max(uptakes, key=lambda t: uptakes[t])
            fuel_name = implied[name].fuel
            advice = (
                f". {name} seems to use {fuel_name}, which the model leaves out. "
                f"If so, say {fuel_option(name, fuel_name)}."
            )
            yield about(cycle, "implied-fuel-drives-cycle", advice)
    if rounded := balance.rounding:
        message = (
            f"Detailed balance is missed by rounding alone on {count(len(rounded), 'cycle')}: "
            f"at most {abs(rounded[0].excess or 0):.2g} kT, against a tolerance of {balance.tolerance:g}."
        )
        yield Finding("balance-rounding", message, tuple(dict.fromkeys(t for c in rounded for t in c.transitions)))
    if keys := conditions_of_balance(network, structure, energies.preferences.folded, assumptions):
        values = listing(f"{key} = {network.values[key]:g}" for key in keys)
        message = (
            f"The verdict on detailed balance holds only at {values}, since the affinity of a closed cycle changes "
            f"with {'that value' if len(keys) == 1 else 'these values'}."
        )
        yield Finding("balance-conditional", message, tuple(map(bare_id, keys)))


def of_dormant_cycles(network: Network, structure: Structure, assumptions: Assumptions) -> Iterator[Finding]:
    if dormant := dormant_violation(network, structure, assumptions):
        cycle, keys = dormant
        names = tuple(map(bare_id, keys))
        how = option("at_time", "T") if keys[0] in network.timed else f"--set '{keys[0]}=1' (with_values in Python)"
        pairs = " This takes opposite one-way reactions as each other's reverse." if cycle.paired else ""
        message = (
            f"The closed cycle {cycle_text(cycle)} stands still at {listing(f'{name} = 0' for name in names)}, but at "
            f"any level above that it has an affinity of {cycle.affinity:.3g} kT.{pairs} "
            f"To see or repair it, give {how}."
        )
        yield Finding("dormant-cycle-violated", message, names)


def of_rules(network: Network, structure: Structure) -> Iterator[Finding]:
    for cycle, ruled, parameters in breaches(network, structure):
        message = (
            f"The formula for {ruled} seems meant to balance the cycle {cycle_text(cycle)}, but any change in "
            f"{listing(parameters)} unbalances it. Look for a missing or a stray factor. "
            f"Or give {ruled} a plain value, and let `constrain` write the rule."
        )
        yield Finding("constraint-ineffective", message, (ruled, *parameters))


def of_checks(check: EnergyCheck, refuted: Sequence[str], production: EntropyProduction | None) -> Iterator[Finding]:
    if refuted:
        message = (
            f"The equilibrium constant that was read from the rate law of {listing(refuted, 4)} failed a check against "
            "the rates themselves. It is withheld, with every cycle and dissipation that would rest on it."
        )
        yield Finding("energy-refuted", message, tuple(refuted))
    if check.status == "unavailable":
        yield Finding("cross-check-unavailable", f"The energies are not confirmed. {check.detail}", check.untested)
    if production is None:
        message = (
            "The dissipation is withheld: what the steps dissipate does not add up to what is supplied to them, "
            "so the currents at this state are not precise enough."
        )
        yield Finding("budget-mismatch", message)


def of_energies(energies: Energies, elements: Mapping[str, Element]) -> Iterator[Finding]:
    if hidden := tuple(name for name, e in elements.items() if e.cause == "hidden"):
        for name in (name for name in hidden if name not in energies.placement.sizes):
            message = (
                f"{name} only converts held species, and its equilibrium constant is "
                f"{abs(energies.hidden[name]):.3g} kT from that of another route between them."
            )
            yield Finding("balance-violated", message, elements[name].reactions)
        movable = [name for name in hidden if name in energies.placement.movable]
        doubt = f" The place is not unique for {listing(movable, 4)}." if movable else ""
        yield Finding("hidden-battery", f"The unexplained drive was put on {listing(hidden)}.{doubt}", hidden)
    if folded := energies.preferences.folded:
        levels = listing(dict.fromkeys(s.strip("<>") for ids in folded.values() for s in ids), 4)
        message = (
            f"The standard energy of {listing(folded, 4)} is only apparent: the rate law does not match the "
            f"stoichiometry in how it uses {levels}, so the figure holds only at the present values. "
            f"If a parameter among these is a plain constant, say {listed_option('constants', 'ID', 'constant')}."
        )
        yield Finding("apparent-energy", message, tuple(r for name in folded for r in elements[name].reactions))
    if steps := tuple(name for name in elements if name in energies.preferences.assumed):
        message = (
            f"The reverse rates of {listing(steps, 4)} were chosen by `make_reversible`. Other choices would fit the "
            "original model too, so the energies, affinities and dissipation that follow are assumed."
        )
        yield Finding("reverse-rates-assumed", message, steps)
    if names := energies.unequilibrated:
        message = (
            f"No equilibrium was found with the totals of {listing(names, 4)}, so their potentials are not 1 there. "
            "Ratios of potentials, and all energy differences, are unaffected."
        )
        yield Finding("equilibrium-not-found", message, tuple(names))


def of_measurements(
    network: Network, point: OperatingPoint, measured: MeasuredFlows, assumptions: Assumptions
) -> Iterator[Finding]:
    energies, anchors = point.energies, point.energies.preferences.anchors
    yield from of_tables(network, anchors, assumptions)
    for name in sorted(energies.placement.conflicts & energies.hidden.keys()):
        message = (
            f"The rate constants of {name} disagree with the measured energies by {abs(energies.hidden[name]):.3g} kT. "
            "The difference is shown as a battery."
        )
        yield Finding("energy-conflict", message, tuple(point.transitions[name].reactions))
    for anchor in anchors:
        estimate = energies.estimate(anchor.vector)
        if estimate is None or (anchor.one_way and estimate.basis not in ("determined", "measured")):
            continue
        if (gap := abs(estimate.value - anchor.value)) > AGREEMENT * anchor.deviation + assumptions.tolerance:
            message = (
                f"The measured energy of {anchor.id} is {gap:.3g} kT from what the kinetics and the other "
                "measurements give."
            )
            yield Finding("energy-conflict", message, (anchor.id,))
    for name, climb in measured.uphill.items():
        message = (
            f"By the measured energies, {name} runs uphill by {climb:.3g} kT at the steady state. "
            "That breaks the second law, unless the step has a fuel that the energies leave out."
        )
        yield Finding("energy-conflict", message, tuple(point.transitions[name].reactions))
    if assumptions.standard_concentration is None and (ids := tuple(a.id for a in anchors if a.needs_standard)):
        message = (
            f"The measured energy of {listing(ids)} depends on the standard state, taken as 1 in the model's "
            f"concentration unit. If it refers to 1 M, give the size of that as "
            f"{option('standard_concentration', 'C')}."
        )
        yield Finding("standard-state-assumed", message, ids)


def of_comparison(comparison: Mapping[str, Comparison]) -> Iterator[Finding]:
    """Two-way steps alone: a one-way step that runs uphill is found with its dissipation."""
    for name, row in comparison.items():
        if row.uphill and row.model is not None and row.steady is not None:
            message = (
                f"By the measured energies, {name} runs uphill by {abs(row.steady):.3g} kT at the steady state. "
                "Its rate constants allow that only because they disagree with the measurement."
            )
            yield Finding("energy-conflict", message, (name,))


def _unknown_standard(standards: Mapping[str, float], fate: str) -> Finding:
    stated = next(iter(standards.values()))
    message = (
        f"The measured energy of {listing(standards, 4)} {fate}. It refers to {stated:g} M, and the model "
        "declares no usable unit of concentration, or one that puts a species above 2 M. "
        f"Give the size of {stated:g} M as {option('standard_concentration', 'C')}: "
        f"{stated * 1e3:g} for a model in mM, {stated * 1e6:g} for one in µM."
    )
    return Finding("standard-state-assumed", message, tuple(standards))


def of_tables(network: Network, anchors: Sequence[Anchor], assumptions: Assumptions) -> Iterator[Finding]:
    table, given = assumptions.energies, assumptions.standard_concentration
    if isinstance(table, Measurements):
        yield from table.findings
        if other := [t for t in table.temperatures if abs(t - assumptions.temperature) > _SAME_KELVIN]:
            message = (
                f"The table of energies is for {other[0]:g} K, but energies per mole were converted to kT at "
                f"{assumptions.temperature:g} K. To use the table's, give {option('temperature', f'{other[0]:g}')}."
            )
            yield Finding("standard-state-assumed", message)
    if pools := [anchor for anchor in anchors if anchor.replicates > 1]:
        widest, ids = max(pools, key=lambda anchor: anchor.deviation), tuple(anchor.id for anchor in pools)
        message = (
            f"The repeated measurements of {listing(ids, 4)} were averaged, and their scatter is the uncertainty. "
            f"It is widest for {widest.id}: {widest.deviation:.3g} kT among {widest.replicates} values."
        )
        yield Finding("energies-pooled", message, ids)
    if given is None and (unconverted := {a.id: a.unconverted for a in anchors if a.unconverted}):
        yield _unknown_standard(unconverted, "was taken to refer to 1 in the model's unit")
    absent = {m.id: names for m in table if (names := absent_species(m, network))}
    if absent:
        species = listing(dict.fromkeys(s for group in absent.values() for s in group), 4)
        message = f"The measured energy of {listing(absent, 4)} was not used, since {species} is held at zero."
        yield Finding("energies-skipped", message, tuple(absent))
    dealt_with = {anchor.id for anchor in anchors} | absent.keys()
    unused = (m for m in table if m.id not in dealt_with and m.quantity != "fuel_energy")
    if left := {m.id: m.standard_concentration for m in unused if m.standard_concentration}:
        yield _unknown_standard(left, "was not used")
    if given and (own := {a.id: a.converted for a in anchors if a.converted and not math.isclose(a.converted, given)}):
        message = (
            f"The standard concentration {given:g} is not applied to the measured energy of {listing(own, 4)}, which "
            f"states its own: {next(iter(own.values())):g} in the unit that the model declares."
        )
        yield Finding("assumption-unused", message, tuple(own))
