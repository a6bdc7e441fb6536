"""A model's entropy production, with what measurements and fuels add to it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sbml2circuit.circuit.assemble import OperatingPoint
from sbml2circuit.circuit.budget import entropy_budget
from sbml2circuit.findings import Finding
from sbml2circuit.network.exact import combine
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import concentration_key
from sbml2circuit.study.operating import known_dissipation
from sbml2circuit.thermo.anchors import Anchor, hydrolysis_vectors
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.dissipation import ASSUMED_FUEL_ENERGY, EntropyProduction, Flow, FuelUse, direct_sum
from sbml2circuit.thermo.energies import Vector
from sbml2circuit.thermo.fuels import SPENT
from sbml2circuit.thermo.placement import AGREEMENT
from sbml2circuit.thermo.structure import Structure
from sbml2circuit.thermo.transitions import is_declared_source


def measured_flows(
    point: OperatingPoint, anchors: Sequence[Anchor]
) -> tuple[dict[str, Flow], float | None, list[Finding]]:
    """The one-way steps whose affinity measurements give, and the standard deviation of their dissipation."""
    flows: dict[str, Flow] = {}
    findings: list[Finding] = []
    own: list[float] = []
    shared: list[tuple[Any, Vector]] = []
    for name, transition in point.transitions.items() if anchors and point.flows else ():
        assert point.flows
        direct = [(anchor.value, anchor.deviation) for anchor in anchors if anchor.one_way == name]
        value, deviation = _mean(direct) if direct else (0.0, 0.0)
        # What the step's own measurement leaves out has to come from the others.
        rest = {s: c for s, c in transition.column.items() if not direct or is_declared_source(s)}
        hides_fuel = not direct and transition.coupling and transition.coupling.basis == "implied"
        levels = [(c, point.values[concentration_key(s)]) for s, c in transition.change.items()]
        known = not hides_fuel and point.energies.follows_from_measurements(rest) and (direct or rest)
        if transition.law.two_way or not known or not all(level > 0 for _, level in levels):
            continue
        current = point.flows[name].current
        affinity = -value - point.energies.total(rest) - math.fsum(c * math.log(level) for c, level in levels)
        if current * affinity >= 0:
            flows[name] = Flow(current, affinity)
            own.append(current * deviation)
            shared.append((current, rest))
        elif abs(affinity) > AGREEMENT * math.hypot(deviation, point.energies.deviation(rest)):
            message = (
                f"By the measured energies, {name} runs uphill by {abs(affinity):.3g} kT at the steady state. "
                "That breaks the second law, unless the step has a fuel that the energies leave out."
            )
            findings.append(Finding("energy-conflict", message, tuple(transition.reactions)))
    # Steps that rest on the same measurements have correlated errors, so their vectors add first.
    return flows, math.hypot(point.energies.deviation(combine(shared)), *own) if flows else None, findings


def _mean(measurements: Sequence[tuple[float, float]]) -> tuple[float, float]:
    """Of (value, deviation) pairs, weighted by precision. Exact ones prevail."""
    if exact := [value for value, deviation in measurements if not deviation]:
        return math.fsum(exact) / len(exact), 0.0
    precision = math.fsum(deviation**-2 for _, deviation in measurements)
    return math.fsum(value * deviation**-2 for value, deviation in measurements) / precision, precision**-0.5


def entropy_production(
    point: OperatingPoint, measured: dict[str, Flow], deviation: float | None, network: Network
) -> EntropyProduction:
    if not point.flows:
        return EntropyProduction()
    value, undetermined = known_dissipation(network, {**point.flows, **measured})
    conserved = {name for name, species in network.species.items() if species.reacts}
    budget = entropy_budget(point, conserved) | {"measured": direct_sum(measured)[0]}
    return EntropyProduction(value, not undetermined, undetermined, deviation, budget)


def with_fuel_use(
    production: EntropyProduction, point: OperatingPoint, structure: Structure, assumptions: Assumptions
) -> EntropyProduction:
    fuels = sorted({t.coupling.fuel for t in point.transitions.values() if t.coupling})
    uses = {f: FuelUse(_turnover(f, point, structure), *_fuel_energy(f, point, structure, assumptions)) for f in fuels}
    return replace(production, fuels=uses)


def _turnover(fuel: str, point: OperatingPoint, structure: Structure) -> float | None:
    if point.flows is None:
        return None
    steps = []
    for name, t in point.transitions.items():
        if (coupling := t.coupling) and coupling.fuel == fuel:
            current = point.values[coupling.only_in] if coupling.only_in else point.flows[name].current
            steps.append((float(coupling.uptake) * current, {s: c * current for s, c in t.change.items()}))
    if all(s not in point.volumes for s, name in structure.fuels.free.items() if name == fuel):
        return math.fsum(rate for rate, _ in steps)
    # A fuel that the model also makes nets to nothing. So count its uptake, less what comes back unspent.
    made = {s for rate, change in steps if rate > 0 for s, c in change.items() if c > 0}
    remade = {s for s, identity in structure.fuels.compounds.items() if identity.compound != fuel}
    reactants = [{s for s, c in change.items() if c < 0} for _, change in steps]
    unspent = [len(used) == 1 and used <= made - remade for used in reactants]
    return math.fsum(rate for (rate, _), returned in zip(steps, unspent) if rate > 0 or returned)


def _fuel_energy(
    fuel: str, point: OperatingPoint, structure: Structure, assumptions: Assumptions
) -> tuple[float | None, str | None]:
    given = [m for m in assumptions.energies if m.quantity == "fuel_energy" and m.id == fuel]
    if given:
        energies = (measurement.in_kt(assumptions.temperature) for measurement in given)
        return _mean([(abs(energy), deviation) for energy, deviation in energies])[0], "measured"
    for vector in hydrolysis_vectors(fuel, structure):
        estimate = point.energies.estimate(vector)
        if estimate and estimate.basis in ("determined", "measured"):
            return estimate.value, "model" if estimate.basis == "determined" else "measured"
    return (ASSUMED_FUEL_ENERGY, "assumed") if fuel in SPENT else (None, None)
