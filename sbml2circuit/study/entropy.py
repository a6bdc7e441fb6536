"""A model's entropy production, with what measurements and fuels add to it."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

from sbml2circuit.circuit.assemble import OperatingPoint
from sbml2circuit.circuit.budget import entropy_budget
from sbml2circuit.findings import Finding
from sbml2circuit.network.exact import combine
from sbml2circuit.network.records import concentration_key
from sbml2circuit.thermo.anchors import Anchor, hydrolysis_vectors
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.dissipation import ASSUMED_FUEL_ENERGY, EntropyProduction, Flow, FuelUse, direct_sum
from sbml2circuit.thermo.energies import Estimate
from sbml2circuit.thermo.fuels import SPENT
from sbml2circuit.thermo.placement import AGREEMENT
from sbml2circuit.thermo.structure import Structure
from sbml2circuit.thermo.transitions import Transition


def measured_flows(
    point: OperatingPoint, anchors: Sequence[Anchor]
) -> tuple[dict[str, Flow], float | None, list[Finding]]:
    """The one-way steps whose affinity measurements give, and the standard deviation of their total dissipation."""
    flows: dict[str, Flow] = {}
    findings: list[Finding] = []
    own: list[float] = []
    shared: list[tuple[float, Transition]] = []
    for name, transition in point.transitions.items() if anchors and point.flows else ():
        assert point.flows
        direct = [anchor for anchor in anchors if anchor.one_way == name]
        energy = _direct(direct) if direct else _indirect(point, transition)
        levels = [(c, point.values[concentration_key(s)]) for s, c in transition.change.items()]
        if transition.law.two_way or energy is None or not all(level > 0 for _, level in levels):
            continue
        flow = Flow(point.flows[name].current, -energy.value - math.fsum(c * math.log(level) for c, level in levels))
        assert flow.affinity is not None
        if flow.current * flow.affinity >= 0:
            flows[name] = flow
            own += [flow.current * (energy.uncertainty or 0.0)] * bool(direct)
            shared += [(flow.current, transition)] * (not direct)
        elif abs(flow.affinity) > AGREEMENT * (energy.uncertainty or 0.0):
            message = (
                f"By the measured energies, {name} runs uphill by {abs(flow.affinity):.3g} kT at the steady state. "
                "That breaks the second law, unless the step has a fuel that the energies leave out."
            )
            findings.append(Finding("energy-conflict", message, tuple(transition.reactions)))
    # Steps that rest on the same measurements have correlated errors, so their vectors add first.
    together = point.energies.deviation(combine((current, t.column) for current, t in shared))  # type: ignore[misc]
    return flows, math.hypot(together, *own) if flows else None, findings


def _direct(anchors: Sequence[Anchor]) -> Estimate:
    """Repeated measurements are averaged by their precision, and exact ones prevail."""
    exact = [anchor.value for anchor in anchors if not anchor.deviation]
    if exact:
        return Estimate(math.fsum(exact) / len(exact), 0.0, "measured")
    precision = math.fsum(anchor.deviation**-2 for anchor in anchors)
    return Estimate(math.fsum(a.value * a.deviation**-2 for a in anchors) / precision, precision**-0.5, "measured")


def _indirect(point: OperatingPoint, transition: Transition) -> Estimate | None:
    if transition.coupling and transition.coupling.basis == "implied":
        return None
    estimate = point.energies.estimate(transition.column)
    return estimate if estimate and estimate.basis == "measured" else None


def entropy_production(
    point: OperatingPoint, measured: dict[str, Flow], deviation: float | None, conserved: Collection[str]
) -> EntropyProduction:
    if point.flows is None:
        return EntropyProduction()
    value, undetermined = direct_sum({**point.flows, **measured})
    budget = entropy_budget(point, conserved) | {"measured": direct_sum(measured)[0]}
    return EntropyProduction(value, not undetermined, undetermined, deviation, budget)


def with_fuel_use(
    production: EntropyProduction, point: OperatingPoint, structure: Structure, assumptions: Assumptions
) -> EntropyProduction:
    uptake: dict[str, list[float]] = {}
    for name, transition in point.transitions.items():
        if coupling := transition.coupling:
            rate = float(coupling.uptake) * point.flows[name].current if point.flows else 0.0
            uptake.setdefault(coupling.fuel, []).append(rate)
    uses = {}
    for fuel, rates in sorted(uptake.items()):
        # A fuel that the model also regenerates nets to nothing, so only its use is counted.
        held = all(s not in point.volumes for s, name in structure.fuels.free.items() if name == fuel)
        turnover = math.fsum(rate for rate in rates if held or rate > 0) if point.flows else None
        uses[fuel] = FuelUse(turnover, *_fuel_energy(fuel, point, structure, assumptions))
    return replace(production, fuels=uses)


def _fuel_energy(
    fuel: str, point: OperatingPoint, structure: Structure, assumptions: Assumptions
) -> tuple[float | None, str | None]:
    given = [m for m in assumptions.energies if m.quantity == "fuel_energy" and m.id == fuel]
    if given:
        return abs(given[0].in_kt(assumptions.temperature)[0]), "measured"
    for vector in hydrolysis_vectors(fuel, structure):
        estimate = point.energies.estimate(vector)
        if estimate and estimate.basis in ("determined", "measured"):
            return estimate.value, "model" if estimate.basis == "determined" else "measured"
    return (ASSUMED_FUEL_ENERGY, "assumed") if fuel in SPENT else (None, None)
