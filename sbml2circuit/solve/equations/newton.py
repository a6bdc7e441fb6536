"""Newton's method within the conserved totals, and the stability of what it finds.

For dy/dt = N v(y) with the conservation laws L N = 0, the Jacobian J = N dv/dy is singular. So a step solves
J Δ = −N v in the rows of the free states, and L Δ = totals − L y in those of the dependent ones. Stability is that
of the reduced Jacobian J[free, free] − J[free, dependent] L: Reder (1988), J. Theor. Biol. 135, 175.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgesv
from scipy.sparse.linalg import splu

from sbml2circuit.network.moieties import pivot_on_largest
from sbml2circuit.solve.equations.dynamics import DENSE_STATES, Dynamics
from sbml2circuit.solve.equations.stability import stability_of
from sbml2circuit.solve.equations.totals import SAME_TOTAL, conservation_laws

# Amounts below this share of their own peak are measured against that share.
FLOOR = 1e-6
# In distances along a trajectory, which is less accurate than a root, this share takes its place.
SMALL = 100 * FLOOR
# A net flux this far below its own terms is what rounding leaves of zero.
_NO_FLUX = 1e-22
# A step of this relative size ends the iteration, and so does one of that size if the steps have stopped shrinking.
_CONVERGED, _STAGNATED = 1e-10, 1e-7
# Amounts below the floor get this many more steps, until a step moves them by less than this share.
_REFINEMENTS, _RESOLVED = 4, 1e-8
# Where an amount is zero, this share of its peak stands for its size.
_TRACE = 1e-20


@dataclass(frozen=True)
class Root:
    state: np.ndarray
    fluxes: np.ndarray
    # None if an eigenvalue is too near the imaginary axis to tell.
    stable: bool | None
    # Whether the states that are present would return to it. An absent species may still be able to invade.
    attracts: bool
    # The least damping ratio of any mode, if it attracts.
    damping: float
    # Empty for a large model whose stability is known without them.
    eigenvalues: np.ndarray


class Newton:
    """The equations of the states that are present, with a conservation law in place of each redundant one."""

    def __init__(
        self, dynamics: Dynamics, state: np.ndarray, peak: np.ndarray, ignored: np.ndarray | None = None
    ) -> None:
        """The `ignored` states must affect nothing. They are left where they are."""
        self.dynamics, self.peak = dynamics, peak
        self.time = dynamics.start_time
        self.dense = dynamics.size <= DENSE_STATES
        self._absent = peak <= 0 if ignored is None else (peak <= 0) & ~ignored
        self.present = peak > 0 if ignored is None else (peak > 0) & ~ignored
        # How far the last `polish` went, relative to each amount.
        self.distance = np.inf
        # A flux that is switched off, or waits on an absent species, breaks no conservation law.
        flux, of_state = dynamics.positions
        running = np.asarray(dynamics.fluxes(self.time, state)) != 0
        running |= np.asarray(dynamics.fluxes(self.time, peak)) != 0
        running[flux[(dynamics.elasticities(self.time, state) != 0) & self.present[of_state]]] = True
        self.laws, self.dependent = pivot_on_largest(
            conservation_laws(dynamics, running, self.present), np.abs(state) + _TRACE * peak
        )
        self.free = self.present.copy()
        self.free[self.dependent] = False
        # The totals at the start are exact, but hold only for laws that held all the way here.
        now, at_start = self.laws @ state, self.laws @ dynamics.start
        held = np.abs(now - at_start) <= SAME_TOTAL * (np.abs(self.laws) @ peak)
        self.totals, self.totals_are_exact = np.where(held, at_start, now), bool(held.all())

    def step(self, state: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """The Newton step, with the fluxes and elasticities behind it. None where the Jacobian is singular."""
        dynamics = self.dynamics
        fluxes = np.array(dynamics.fluxes(self.time, state), dtype=float)
        elasticities = dynamics.elasticities(self.time, state)
        step = self._correction(state, fluxes, elasticities, scale)
        return None if step is None else (step, fluxes, elasticities)

    def nonlinearity(self, state: np.ndarray, root: np.ndarray) -> float:
        """By what share of the way the linearisation at a root misses it from a state, or from halfway."""
        size = np.abs(state) + SMALL * self.peak + np.finfo(float).tiny
        if (way := np.abs((state - root) / size).max()) < FLOOR:
            return 0.0
        elasticities, misses = self.dynamics.elasticities(self.time, root), []
        for share in 1, 1 / 2:
            point = root + share * (state - root)
            step = self._correction(point, np.asarray(self.dynamics.fluxes(self.time, point)), elasticities, size)
            misses.append(np.inf if step is None else np.abs((point + step - root) / size).max() / (share * way))
        return float(np.max(misses))

    def _correction(
        self, state: np.ndarray, fluxes: np.ndarray, elasticities: np.ndarray, scale: np.ndarray
    ) -> np.ndarray | None:
        dynamics = self.dynamics
        residual = -dynamics.stoichiometry.dot(fluxes)
        if residual[self._absent].any():
            return None
        residual[self.dependent] = self.totals - self.laws @ state
        matrix = dynamics.jacobian(elasticities, self.dense)
        if self.dense:
            matrix[self.dependent] = self.laws
        else:
            matrix = sparse.diags_array(self.free.astype(float)) @ matrix + self._law_rows
        step = np.zeros(len(state))
        if not self.present.all():
            matrix = matrix[self.present][:, self.present]
        solution = _solve(matrix, residual[self.present], scale[self.present])
        if solution is None:
            return None
        step[self.present] = solution
        return step

    @cached_property
    def _law_rows(self) -> sparse.csr_array:
        rows, columns = self.laws.nonzero()
        shape = self.dynamics.size, self.dynamics.size
        return sparse.csr_array((self.laws[rows, columns], (self.dependent[rows], columns)), shape=shape)

    def polish(self, state: np.ndarray, reach: float, iterations: int = 12) -> Root | None:
        """The root that lies within `reach` of a state, relative to each amount, if there is one."""
        floor, origin = FLOOR * self.peak + np.finfo(float).tiny, state
        previous = np.inf
        for _ in range(iterations):
            scale = np.abs(state) + floor
            if (result := self.step(state, scale)) is None:
                return None
            state = state + result[0]
            size = np.abs(result[0] / scale).max()
            self.distance = np.abs((state - origin) / (np.abs(origin) + 100 * floor)).max()
            if not self.distance <= reach:
                return None
            # Rounding may stop an ill-conditioned system short of full convergence.
            if size < _CONVERGED or previous < size < _STAGNATED:
                return self._finish(state, result)
            previous = size
        return None

    def _finish(self, state: np.ndarray, last: tuple[np.ndarray, np.ndarray, np.ndarray]) -> Root:
        """Resolve amounts far below the floor, then give currents that are conserved at every species."""
        for _ in range(_REFINEMENTS):
            unresolved = (np.abs(last[0]) > _RESOLVED * np.abs(state)) | (state < 0)
            if not (unresolved := unresolved & (np.abs(state) < FLOOR * self.peak)).any():
                break
            state = without_extinct(self.dynamics, state, unresolved)
            scale = np.where(state != 0, np.abs(state), _TRACE * self.peak)
            result = self.step(state, scale)
            if result is None or (np.abs(result[0]) > _STAGNATED * (np.abs(state) + FLOOR * self.peak)).any():
                fluxes = np.array(self.dynamics.fluxes(self.time, state), dtype=float)
                last = np.zeros(len(state)), fluxes, self.dynamics.elasticities(self.time, state)
                break
            result[0][(state == 0) & (self.dynamics.stoichiometry.dot(result[1]) == 0)] = 0
            state, last = state + result[0], result
        step, fluxes, elasticities = last
        # Taking the last step in the fluxes, not in the amounts, keeps the digits of a small net current.
        flux, of_state = self.dynamics.positions
        fluxes = fluxes + np.bincount(flux, elasticities * step[of_state], len(fluxes))
        gross = np.bincount(flux, np.abs(elasticities * state[of_state]), len(fluxes))
        # The elasticities before the last step are near enough for the fluxes, but would make a centre attract.
        final = self.dynamics.elasticities(self.time, state)
        return self.root(state, np.where(np.abs(fluxes) > _NO_FLUX * gross, fluxes, 0.0), final)

    def root(self, state: np.ndarray, fluxes: np.ndarray, elasticities: np.ndarray) -> Root:
        jacobian = self.dynamics.jacobian(elasticities, self.dense)
        laws = self.laws[:, self.free] if self.dense else sparse.csr_array(self.laws[:, self.free])
        rows = jacobian[self.free]
        own = stability_of(rows[:, self.free] - rows[:, self.dependent] @ laws)
        stable, absent = own.stable, self._absent
        if absent.any() and stability_of(jacobian[absent][:, absent]).stable is False:
            stable = False
        return Root(state, fluxes, stable, bool(own.stable), own.damping, own.eigenvalues)


def without_extinct(dynamics: Dynamics, state: np.ndarray, vanishing: np.ndarray) -> np.ndarray:
    """Set to zero those of the `vanishing` amounts that nothing would then produce."""
    while vanishing.any():
        trial = np.where(vanishing, 0.0, state)
        produced = vanishing & (dynamics.rates_of_change(dynamics.start_time, trial) != 0)
        if not produced.any():
            return trial
        vanishing = vanishing & ~produced
    return state


def _solve(matrix: Any, residual: np.ndarray, scale: np.ndarray) -> np.ndarray | None:
    if not len(residual):
        return residual
    matrix = matrix * scale
    largest = abs(matrix).max(axis=1)
    largest = largest.toarray() if sparse.issparse(largest) else largest
    if not largest.all():
        return None
    matrix = matrix * (1 / largest)[:, None]
    if sparse.issparse(matrix):
        try:
            solution = splu(sparse.csc_array(matrix)).solve(residual / largest)
        except RuntimeError:
            return None
    else:
        _, _, solution, failed = dgesv(matrix, residual / largest)
        if failed:
            return None
    return solution * scale if np.isfinite(solution).all() else None
