"""How the steady state and the affinities move with a model's inputs, by the chain rule and implicit functions."""

import math
from collections import ChainMap
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, SuperLU, onenormest, splu

from sbml2circuit.errors import PremiseError
from sbml2circuit.network.algebraic import net_production
from sbml2circuit.network.calculus import gradient
from sbml2circuit.network.exact import combine, sparse_rows
from sbml2circuit.network.expression import Expression, add, call, evaluate, multiply
from sbml2circuit.network.network import Network, in_dependency_order
from sbml2circuit.network.records import bare_id, concentration_key
from sbml2circuit.solve.equations.dynamics import Dynamics, levels_within_reach
from sbml2circuit.solve.equations.newton import Newton
from sbml2circuit.solve.state import SteadyState
from sbml2circuit.thermo.transitions import Transition
from sbml2circuit.wording import listing

# The nonzero derivatives of one value, by the position of the input.
Tangent = dict[int, float]
# Beyond this condition number, double precision leaves fewer than three digits.
_WORST_CONDITION = 1e13
# A species that has died out is measured against this share of the largest level that it is known to have had.
_EXTINCT = 1e-6


def tangent_of(formula: Expression, values: Mapping[str, float], tangents: Mapping[str, Tangent]) -> Tangent:
    """A slope that is undefined, as that of x^n by n at x = 0, counts as zero."""
    slopes = {key: evaluate(partial, values) for key, partial in gradient(formula, tangents).items()}
    return combine((slope, tangents[key]) for key, slope in slopes.items() if math.isfinite(slope) and slope)


def at_the_start(network: Network, inputs: Sequence[str]) -> dict[str, Tangent]:
    """d(value)/d ln(input) of each key at the start, as `Network.with_values` would change it."""
    own = {key: i for i, name in enumerate(inputs) for key in (bare_id(name), concentration_key(bare_id(name)))}
    formulas = {**network.rules, **network.initial}
    tangents: dict[str, Tangent] = {}
    for key in in_dependency_order(formulas):
        tangent = tangent_of(formulas[key], network.values, tangents)
        if key in own:
            tangent[own[key]] = network.values[key]
        if tangent:
            tangents[key] = tangent
    return tangents


def at_a_state(
    network: Network, values: Mapping[str, float], start: Mapping[str, Tangent], inputs: int
) -> dict[str, Tangent]:
    """The partial derivatives of each key by ln(input) and, in the positions after those, by each state."""
    tangents = {key: tangent for key, tangent in start.items() if key not in network.varying}
    tangents |= {key: {inputs + i: 1.0} for i, key in enumerate(network.states)}
    for key, formula in network.rules.items():
        if key in network.varying:
            tangents[key] = tangent_of(formula, values, tangents)
    return tangents


def state_response(
    network: Network, state: SteadyState, start: Mapping[str, Tangent], now: Mapping[str, Tangent], inputs: int
) -> np.ndarray:
    """d(state)/d ln(input), from J dy = −∂f/∂p, with L dy = L dy₀ in place of each redundant equation.

    L holds the conservation laws, so an input that changes an initial amount changes its totals.
    """
    keys, size = network.states, len(network.states)
    response = np.zeros((size, inputs))
    if not size:
        return response
    dynamics, amounts = Dynamics(network), np.array([state[key] for key in keys])
    with np.errstate(all="ignore"):
        levels = levels_within_reach(dynamics, amounts)
        reduced = Newton(dynamics, amounts, levels)
    rates = {**net_production(network.species, network.reactions), **network.rate_rules}
    slopes = sparse_rows([tangent_of(rates[key], state.values, now) for key in keys], range(inputs + size))
    laws, free, present = sparse.csr_array(reduced.laws), np.flatnonzero(reduced.free), np.flatnonzero(reduced.present)
    matrix = sparse.vstack([slopes[free][:, inputs:], laws]).tocsc()[:, present]
    of_totals = laws @ sparse_rows([start.get(key, {}) for key in keys], range(inputs))
    pushes = sparse.vstack([-slopes[free][:, :inputs], of_totals])
    if not present.size:
        return response
    scale = np.where(amounts != 0, np.abs(amounts), _EXTINCT * levels)[present]
    matrix = matrix @ sparse.diags_array(scale)
    largest = abs(matrix).max(axis=1).toarray()
    weights = sparse.diags_array(1 / np.where(largest > 0, largest, 1.0))
    matrix = sparse.csc_array(weights @ matrix)
    factors = _factors(matrix) if reduced.totals_are_exact and state.stable is not None else None
    if factors is None:
        names = listing(dict.fromkeys(bare_id(keys[present[i]]) for i in _loosest(matrix)), 4)
        raise PremiseError(
            f"Sensitivities need an isolated steady state, but nothing holds {names} at one level, or does so too "
            "weakly to compute. Where it ends depends on the way there. Hold such species, or `scan` a parameter "
            "instead."
        )
    response[present] = scale[:, None] * factors.solve((weights @ pushes).toarray())
    return response


def _factors(matrix: sparse.csc_array) -> SuperLU | None:
    try:
        factors = splu(matrix)
    except RuntimeError:
        return None
    inverse = LinearOperator(matrix.shape, factors.solve, lambda x: factors.solve(x, "T"))
    return factors if onenormest(inverse, t=1) < _WORST_CONDITION else None


def _loosest(matrix: sparse.csc_array) -> list[int]:
    """The states that move most along the direction in which the equations resist least."""
    size = matrix.shape[0]
    factors = splu(sparse.csc_array(matrix.T @ matrix + 1e-14 * sparse.eye_array(size)))
    direction = np.abs(factors.solve(factors.solve(np.random.default_rng(0).normal(size=size))))
    return [int(i) for i in np.argsort(-direction) if direction[i] > 0.1 * direction.max()]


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
