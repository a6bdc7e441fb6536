"""The model's equilibrium constants, and the directions of its fluxes, against measured energies."""

import math
from dataclasses import dataclass

from sbml2circuit.network.network import Network
from sbml2circuit.network.records import concentration_key
from sbml2circuit.thermo.anchors import Anchor, log_levels, weighted_mean
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.placement import AGREEMENT
from sbml2circuit.thermo.point import OperatingPoint
from sbml2circuit.thermo.transitions import is_declared_source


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
