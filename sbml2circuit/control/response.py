"""How the steady state moves: the implicit function theorem, within the conserved totals."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, SuperLU, onenormest, splu

from sbml2circuit.control.tangents import Tangent, matrix_of, tangent_of
from sbml2circuit.errors import PremiseError
from sbml2circuit.network.expression import Expression, add, multiply, negate
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id
from sbml2circuit.solve.dynamics import Dynamics
from sbml2circuit.solve.newton import Reduced
from sbml2circuit.solve.reach import levels_within_reach
from sbml2circuit.solve.state import SteadyState
from sbml2circuit.wording import listing

# Beyond this condition number, double precision leaves fewer than three digits.
_WORST_CONDITION = 1e13
# A species that has died out is measured against this share of the largest level that it is known to have had.
_EXTINCT = 1e-6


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
        reduced = Reduced(dynamics, amounts, levels)
    slopes = matrix_of((tangent_of(f, state.values, now) for f in _rates_of_change(network)), inputs + size)
    laws, free, present = sparse.csr_array(reduced.laws), np.flatnonzero(reduced.free), np.flatnonzero(reduced.present)
    matrix = sparse.vstack([slopes[free][:, inputs:], laws]).tocsc()[:, present]
    pushes = sparse.vstack([-slopes[free][:, :inputs], laws @ matrix_of((start.get(key, {}) for key in keys), inputs)])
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
            f"weakly "
            "to compute. Where it ends depends on the way there. Hold such species, or `scan` a parameter instead."
        )
    response[present] = scale[:, None] * factors.solve((weights @ pushes).toarray())
    return response


def _rates_of_change(network: Network) -> list[Expression]:
    terms: dict[str, list[Expression]] = {key: [] for key in network.states}
    for name, reaction in network.reactions.items():
        for sign, side in (-1, reaction.reactants), (1, reaction.products):
            for species, c in side:
                if network.species[species].reacts:
                    terms[species].append(
                        multiply(c if sign > 0 else negate(c), network.species[species].conversion_factor, name)
                    )
    return [network.rate_rules.get(key, add(*terms[key])) for key in network.states]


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
