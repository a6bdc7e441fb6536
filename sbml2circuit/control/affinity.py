"""How a two-way step's affinity changes with the model's inputs and states."""

import math
from collections import ChainMap
from collections.abc import Mapping

from sbml2circuit.control.tangents import Tangent, tangent_of
from sbml2circuit.network.expression import add, call, evaluate, multiply
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import concentration_key
from sbml2circuit.thermo.transitions import Transition


def affinity_tangent(
    network: Network,
    step: Transition,
    affinity: float,
    values: Mapping[str, float],
    tangents: Mapping[str, Tangent],
    order: Mapping[str, int],
) -> Tangent | None:
    """dA, for A = ln(J⁺/J⁻). `order` gives the place of each rule. None if it cannot be computed.

    The rate is J⁺ (1 − exp(−A)), so at equilibrium it changes by J⁺ dA. One side's levels are therefore lowered
    until the step is at equilibrium, which leaves dA as it is, and the rate law is differentiated there.
    """
    if not step.law.two_way:
        # A measured energy is fixed, so only the levels move it.
        logs = (multiply(-float(c), call("ln", concentration_key(s))) for s, c in step.stoichiometry.items())
        return tangent_of(add(*logs), values, tangents)
    change = step.change or step.stoichiometry
    levers = [s for s, c in change.items() if c * (affinity or 1.0) < 0] or list(change)
    exponent = affinity / float(sum(change[s] for s in levers))
    if abs(exponent) > 600:
        return None
    moved: dict[str, float] = {}
    slopes: dict[str, Tangent] = {}
    fixed = {key for s in step.stoichiometry for key in (s, concentration_key(s))}
    for key in (key for s in levers for key in (s, concentration_key(s))):
        moved[key] = values[key] * math.exp(exponent)
        slopes[key] = {i: slope * math.exp(exponent) for i, slope in tangents.get(key, {}).items()}
    there, known = ChainMap(moved, values), ChainMap(slopes, tangents)  # type: ignore[arg-type]
    for key in sorted((network.ingredients(step.reactions) & order.keys()) - fixed, key=lambda key: order[key]):
        if key in step.reactions or not moved.keys().isdisjoint(network.uses[key]):
            moved[key] = evaluate(network.rules[key], there)
            slopes[key] = tangent_of(network.rules[key], there, known)
    rate = add(*(multiply(float(sign), name) for name, sign in step.reactions.items()))
    # Held levels are folded into the constants, so the flux from the side that did not move is the one to trust.
    flux = step.law.flux(change[levers[0]] > 0, there)
    if not (0 < flux < math.inf and abs(evaluate(rate, there)) < 1e-6 * flux):
        return None
    return {i: slope / flux for i, slope in tangent_of(rate, there, known).items()}
