"""Identities that cost little to check, and that a misread rate law or a failed fit would break."""

import math
from collections.abc import Mapping

from sbml2circuit.network.expression import evaluate
from sbml2circuit.network.network import Network
from sbml2circuit.thermo.point import OperatingPoint
from sbml2circuit.thermo.transitions import Transition

# Far above the rounding of double precision, and far below any error that would matter.
_TOLERANCE = 1e-6


def inconsistent_steps(network: Network, point: OperatingPoint) -> list[str]:
    """The two-way steps whose fluxes do not give their rate, or whose free energies do not give their constants."""
    energies = point.energies
    return [
        name
        for name, t in point.transitions.items()
        if t.law.two_way
        and not (
            abs(t.law.log_ratio + energies.total(t.column) - energies.hidden.get(name, 0.0)) <= _TOLERANCE
            and _splits_into_fluxes(network, t, point.values)
        )
    ]


def _splits_into_fluxes(network: Network, transition: Transition, values: Mapping[str, float]) -> bool:
    """Whether the rate laws as written come to J⁺ − J⁻. Where a flux is undefined there is nothing to compare."""
    forward, backward = transition.law.flux(True, values), transition.law.flux(False, values)
    rate = sum(sign * evaluate(network.rules[name], values) for name, sign in transition.reactions.items())
    gap = abs(forward - backward - rate)
    return not math.isfinite(gap) or gap <= _TOLERANCE * (abs(forward) + abs(backward)) + 1e-250
