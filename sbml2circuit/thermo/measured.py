"""The affinities that measured energies give to one-way steps."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sbml2circuit.network.exact import combine
from sbml2circuit.network.records import concentration_key
from sbml2circuit.thermo.anchors import weighted_mean
from sbml2circuit.thermo.energies import Vector
from sbml2circuit.thermo.flows import Flow
from sbml2circuit.thermo.placement import AGREEMENT
from sbml2circuit.thermo.point import OperatingPoint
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
