"""Many points of a scan solved together, each from the initial state.

They are integrated as arrays, so Python's cost is paid once a step and not once a point. Only a plain approach to
an attracting root is accepted here. Any other point is left to the solver of single models.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sbml2circuit.network.expression import RELATIONS, keys_in, subexpressions
from sbml2circuit.network.network import Network, in_dependency_order
from sbml2circuit.solve.codegen import Program
from sbml2circuit.solve.dynamics import Dynamics
from sbml2circuit.solve.integrator import scales
from sbml2circuit.solve.newton import Reduced
from sbml2circuit.solve.reach import levels_within_reach
from sbml2circuit.solve.rosenbrock import Rosenbrock
from sbml2circuit.solve.series import evaluate_over, values_over

# Below this many points the set-up costs more than it saves. Above this many states, so do the dense matrices.
FEWEST_POINTS, MOST_POINTS, _MOST_STATES = 8, 256, 60
_RTOL, _ATOL = 1e-4, 1e-8
# A plain approach takes well under this many steps. An oscillation never ends.
_MOST_STEPS = 400
# Roots are looked for when every copy has slowed down, and this often in any case.
_STEPS_BETWEEN_LOOKS = 32
# A copy has slowed down once it would move by less than this in as much time again. It has arrived if a root is near.
_SLOWED, _NEAR = 0.01, 0.02
# A copy whose errors have grown to this share of a peak may be on the wrong side of a separatrix.
_ADRIFT = 0.02
# Newton's second step must be at most this share of the first, times the damping, or the way there is not straight.
_STRAIGHT = 0.3
_NEWTON_STEPS, _CONVERGED = 8, 1e-10
# Changes are measured against each amount, or this share of its peak if that is more.
_FLOOR = 1e-4
# What rounding leaves of zero: in an eigenvalue against the largest, and in a net flux against its terms.
_NO_RATE, _NO_FLUX = 1e-12, 1e-22
_JUMPS = (*RELATIONS, "piecewise", "floor", "abs", "min", "max", "and", "or")


class Ensemble(NamedTuple):
    solved: np.ndarray
    # Each key's value: an array over the points, or one number for all.
    steady: dict[str, Any]


def solve_together(dynamics: Dynamics, key: str, values: np.ndarray) -> Ensemble | None:
    """`dynamics` is bound to one of the values. None if the model does not lend itself to this."""
    network = dynamics.network
    if not 0 < dynamics.size <= _MOST_STATES or _has_jumps(network):
        return None
    start = _starts(network, key, values)
    coefficients = [c for r in network.reactions.values() for _, c in (*r.reactants, *r.products)]
    coefficients += [species.conversion_factor for species in network.species.values()]
    if any(np.ndim(start[used]) and used not in network.varying for c in coefficients for used in keys_in(c)):
        return None
    copies = _Copies(dynamics, start, len(values))
    sizes = [start[s.compartment] for s in network.species.values() if s.compartment]
    if not np.isfinite(copies.fluxes(copies.start)).all() or not all(np.all(size > 0) for size in sizes):
        return None
    # At zero, a species may be out of reach that is not at other values.
    solved, states, fluxes = copies.settle(values != 0)
    steady = values_over(
        network, {**{k: v for k, v in start.items() if np.ndim(v)}, **dict(zip(network.states, states.T))}
    )
    steady |= {name: fluxes[:, j] for name, j in dynamics.reaction_flux.items()}
    return Ensemble(solved, steady)


def _has_jumps(network: Network) -> bool:
    """Generated code chooses a branch for one state at a time."""
    formulas = [*(f for key, f in network.rules.items() if key in network.varying), *network.rate_rules.values()]
    return any(node.op in _JUMPS and not network.varying.isdisjoint(keys_in(node)) for node in subexpressions(formulas))


def _starts(network: Network, key: str, values: np.ndarray) -> dict[str, Any]:
    formulas = {**network.rules, **network.initial}
    start: dict[str, Any] = {**network.values, key: values}
    moved = {key}
    for name in in_dependency_order(formulas):
        if not moved.isdisjoint(keys_in(formulas[name])):
            start[name] = evaluate_over(formulas[name], start)
            moved.add(name)
    return start


class _Copies:
    """States are arrays with a row for each point."""

    def __init__(self, dynamics: Dynamics, start: dict[str, Any], points: int) -> None:
        network, self._dynamics, self._points = dynamics.network, dynamics, points
        values, slopes = (Program(network, network.varying, share=True) for _ in range(2))
        values.output_values(dynamics.formulas)
        self._flux, self._state = np.array(slopes.output_derivatives(dynamics.formulas), dtype=int).reshape(-1, 2).T
        self._values, self._slopes = (p.on_arrays(lambda f: evaluate_over(f, start)) for p in (values, slopes))
        self._matrix = np.asarray(dynamics.stoichiometry @ np.eye(len(dynamics.formulas)))
        # The Jacobian is this times the elasticities. A dense product would wake BLAS's threads, which then spin.
        rows, entries = np.nonzero(weights := self._matrix[:, self._flux])
        self._scatter = sparse.csr_array(
            (weights[rows, entries], (rows * dynamics.size + self._state[entries], entries)),
            shape=(dynamics.size**2, len(self._flux)),
        )
        self.start = self._table([start[key] for key in network.states])
        self._scale = np.where(self.start != 0, np.abs(self.start), scales(dynamics))

    def _table(self, columns: list[Any]) -> np.ndarray:
        table = np.empty((len(columns), self._points))
        for i, column in enumerate(columns):
            table[i] = column
        return table.T

    def fluxes(self, states: np.ndarray) -> np.ndarray:
        return self._table(self._values(0.0, states.T.copy()))

    def _elasticities(self, states: np.ndarray) -> np.ndarray:
        slopes = self._table(self._slopes(0.0, states.T.copy()))
        return np.where(np.isfinite(slopes), slopes, 0.0)

    def _jacobians(self, elasticities: np.ndarray) -> np.ndarray:
        return (self._scatter @ elasticities.T).T.reshape(-1, self._dynamics.size, self._dynamics.size)

    def settle(self, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Which points were solved, and their states and fluxes."""
        dynamics, atol = self._dynamics, _ATOL * self._scale
        solver = Rosenbrock(
            lambda states: self.fluxes(states) @ self._matrix.T,
            lambda states: self._jacobians(self._elasticities(states)),
            self.start,
            levels_within_reach(dynamics, dynamics.start) > 0,
            _RTOL,
            atol,
        )
        solved, waiting = (
            np.zeros(self._points, dtype=bool),
            usable & ((self.start != 0) == (dynamics.start != 0)).all(axis=1),
        )
        roots, fluxes, peak = self.start.copy(), self.fluxes(self.start).copy(), np.abs(self.start)
        # A copy that has slowed down rests until it is looked at: further steps would only gather rounding.
        slowed, next_look = np.zeros_like(waiting), solver.quickest
        for steps in range(1, _MOST_STEPS):
            try:
                solver.step(waiting & ~slowed)
            except np.linalg.LinAlgError:
                break
            peak = np.maximum(peak, np.abs(solver.states))
            waiting &= (np.abs(solver.drift) <= _ADRIFT * peak + atol / _RTOL).all(axis=1)
            size = np.abs(solver.states) + _FLOOR * peak + atol
            slowed = (
                waiting
                & (solver.times > next_look)
                & (solver.times * (np.abs(solver.slopes) / size).max(axis=1) < _SLOWED)
            )
            if slowed.any() and (slowed[waiting].all() or not steps % _STEPS_BETWEEN_LOOKS):
                found, plain, root, flux = self._destinations(solver.states, peak, size, slowed)
                roots[plain], fluxes[plain] = root[plain], flux[plain]
                solved |= plain
                waiting &= ~found
                next_look, slowed = np.where(slowed, 10 * solver.times, next_look), np.zeros_like(waiting)
            if not waiting.any():
                break
        return solved, roots, fluxes

    def _destinations(
        self, states: np.ndarray, peak: np.ndarray, size: np.ndarray, chosen: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The points that need no more watching; those of them that have arrived; and the roots with their fluxes.

        A point near a root that does not attract is given up, since a small error could decide where it goes.
        """
        first = int(np.argmax(chosen))
        # The conservation laws are those of one point. They hold for any with the same species and fluxes.
        typical = Reduced(self._dynamics, states[first], peak[first])
        present, laws = typical.present, typical.laws
        running = self.fluxes(states) != 0
        alike = ((peak > 0) == present).all(axis=1) & (running == running[first]).all(axis=1)
        near, root, sizes = chosen & alike, states.copy(), []
        for _ in range(_NEWTON_STEPS):
            flux, elasticities = self.fluxes(root), self._elasticities(root)
            jacobians = self._jacobians(elasticities)
            matrix, residual = jacobians[near], -flux[near] @ self._matrix.T
            matrix[:, typical.dependent], residual[:, typical.dependent] = laws, (self.start - root)[near] @ laws.T
            step = np.zeros_like(root)
            step[np.ix_(near, present)] = _solved(
                matrix[:, present][:, :, present], residual[:, present], size[near][:, present]
            )
            root += step
            sizes.append(np.abs(step / size).max(axis=1))
            near &= (np.abs(root - states) / size).max(axis=1) <= _NEAR
            converged = (np.abs(step) <= _CONVERGED * np.abs(root)).all(axis=1)
            if converged[near].all():
                break
        rows = jacobians[near][:, typical.free]
        eigenvalues = np.linalg.eigvals(
            rows[:, :, typical.free] - rows[:, :, typical.dependent] @ laws[:, typical.free]
        )
        fastest = np.abs(eigenvalues).max(axis=1, initial=0, keepdims=True)
        invaders = np.linalg.eigvals(jacobians[near][:, ~present][:, :, ~present]).real > _NO_RATE * fastest
        attracts, damping = np.zeros_like(near), np.ones(len(near))
        attracts[near] = (eigenvalues.real < -_NO_RATE * fastest).all(axis=1) & ~invaders.any(axis=1)
        damping[near] = (-eigenvalues.real / np.abs(eigenvalues)).min(axis=1, initial=1.0)
        straight = (sizes[0] < _RTOL) | (sizes[min(1, len(sizes) - 1)] < _STRAIGHT * damping * sizes[0])
        # A species that has died out, or stays far below the scale that set the tolerance, needs more care.
        resolved = (
            converged
            & (root[:, present] > 0).all(axis=1)
            & (peak >= _ATOL / _NEAR**2 * self._scale)[:, present].all(axis=1)
        )
        plain = attracts & straight & resolved
        # Taking the last step in the fluxes, not in the amounts, keeps the digits of a small net current.
        owners = np.eye(flux.shape[1])[self._flux]
        flux = flux + (elasticities * step[:, self._state]) @ owners
        flux[np.abs(flux) <= _NO_FLUX * (np.abs(elasticities * root[:, self._state]) @ owners)] = 0
        return plain | (near & ~(attracts & resolved)), plain, root, flux


def _solved(matrices: np.ndarray, residuals: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Each linear system, equilibrated. All are NaN if one is singular."""
    matrices = matrices * scales[:, None, :]
    largest = np.abs(matrices).max(axis=2, initial=0)
    try:
        return np.linalg.solve(matrices / largest[:, :, None], (residuals / largest)[:, :, None])[:, :, 0] * scales
    except np.linalg.LinAlgError:
        return np.full_like(residuals, np.nan)
