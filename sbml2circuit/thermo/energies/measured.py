"""What measured energies say of the steps: the affinities of one-way ones, and a test of the others' constants."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sbml2circuit.network.exact import combine
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import concentration_key
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.energies.anchors import Anchor, log_levels, weighted_mean
from sbml2circuit.thermo.energies.placement import AGREEMENT
from sbml2circuit.thermo.energies.point import Flow, OperatingPoint
from sbml2circuit.thermo.energies.reference import Vector
from sbml2circuit.thermo.transitions import is_declared_source


@dataclass(frozen=True)
class MeasuredFlows:
    flows: Mapping[str, Flow] = field(default_factory=dict)
    # The standard deviation of their summed dissipation.
    deviation: float | None = None
    # The steps that run against their measured energy, each with how far uphill, in kT.
    uphill: Mapping[str, float] = field(default_factory=dict)


def measured_flows(point: OperatingPoint) -> MeasuredFlows:
    energies, anchors = point.energies, point.energies.preferences.anchors
    if not (anchors and point.flows):
        return MeasuredFlows()
    flows: dict[str, Flow] = {}
    uphill: dict[str, float] = {}
    own: list[float] = []
    shared: list[tuple[Any, Vector]] = []
    for name, transition in point.transitions.items():
        direct = [(anchor.value, anchor.deviation) for anchor in anchors if anchor.one_way == name]
        value, deviation = weighted_mean(direct) if direct else (0.0, 0.0)
        # What the step's own measurement leaves out has to come from the others.
        rest = {s: c for s, c in transition.column.items() if not direct or is_declared_source(s)}
        levels = [(c, point.values[concentration_key(s)]) for s, c in transition.change.items()]
        incomplete = not direct and (transition.implied_fuel or transition.law.open)
        known = not incomplete and energies.follows_from_measurements(rest) and (direct or rest)
        if transition.law.two_way or not known or not all(level > 0 for _, level in levels):
            continue
        current = point.flows[name].current
        affinity = -value - energies.total(rest) - math.fsum(c * math.log(level) for c, level in levels)
        if current * affinity >= 0:
            flows[name] = Flow(current, affinity)
            own.append(current * deviation)
            shared.append((current, rest))
        elif abs(affinity) > AGREEMENT * math.hypot(deviation, energies.deviation(rest)):
            uphill[name] = abs(affinity)
    # Steps that rest on the same measurements have correlated errors, so their vectors add first.
    return MeasuredFlows(flows, math.hypot(energies.deviation(combine(shared)), *own) if flows else None, uphill)


@dataclass(frozen=True)
class Comparison:
    """One reaction as it is written. Energies are in kT, at the standard concentration of the results."""

    # ΔG° from the rate constants, which a one-way step does not have.
    model: float | None
    measured: float
    uncertainty: float
    agrees: bool | None
    # ΔG at the steady state, by the measurement.
    steady: float | None
    # Whether the steady flux runs against that ΔG, by more than the uncertainty allows.
    uphill: bool | None


def comparisons(network: Network, point: OperatingPoint, assumptions: Assumptions) -> dict[str, Comparison]:
    groups: dict[str, list[Anchor]] = {}
    for anchor in point.energies.preferences.anchors:
        if anchor.id in network.reactions:
            groups.setdefault(anchor.id, []).append(anchor)
    owners = {reaction: t for t in point.transitions.values() for reaction in t.reactions}
    standard, found = math.log(assumptions.standard_concentration or 1.0), {}
    for name, group in groups.items():
        step, vector = owners[name], group[0].vector
        value, deviation = weighted_mean([(anchor.value, anchor.deviation) for anchor in group])
        allowed, sign = AGREEMENT * deviation + assumptions.tolerance, step.reactions[name]
        # An anchor has the held levels folded in, as the rate constants do.
        held = [(c, network.values[concentration_key(s)]) for s, c in vector.items() if s not in point.volumes]
        unfold = float(sum(vector.values())) * standard - math.fsum(
            c * math.log(level) for c, level in held if level > 0
        )
        # A declared fuel is in the step's constants, but not in the measurement.
        fuelled = any(map(is_declared_source, step.column))
        own = -sign * step.law.log_ratio if step.law.two_way and not fuelled else None
        levels = log_levels(vector, point.volumes, point.values) if point.flows and not fuelled else None
        steady, uphill = None, None
        if point.flows and levels is not None:
            steady = value + levels
            uphill = sign * point.flows[step.id].current * steady > 0 and abs(steady) > allowed
        found[name] = Comparison(
            model=None if own is None else own + unfold,
            measured=value + unfold,
            uncertainty=deviation,
            agrees=None if own is None else abs(own - value) <= allowed,
            steady=steady,
            uphill=uphill,
        )
    return found
