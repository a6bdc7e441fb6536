"""The Rosenbrock method RODAS: for many copies of a system at once, and for one trajectory within its totals.

SciPy's integrators would make the copies share a step, so that all crawl wherever one of them turns a corner.
The method is RODAS, of order 4 (Hairer and Wanner, Solving Ordinary Differential Equations II, section VI.4).

It is implicit from its first step, and has no iteration that rounding could keep from converging.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from sbml2circuit.solve.equations.dynamics import Dynamics
from sbml2circuit.solve.equations.totals import Totals
from sbml2circuit.solve.integrate.stepping import Tolerance, jacobian_of

GAMMA = 0.25
_FIFTH = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950)
AT = [
    (),
    (1.544,),
    (0.9466785280815826, 0.2557011698983284),
    (3.314825187068521, 2.896124015972201, 0.9986419139977817),
    _FIFTH,
    (*_FIFTH, 1.0),
]
COUPLING = [
    (),
    (-5.6688,),
    (-2.430093356833875, -0.2063599157091915),
    (-0.1073529058151375, -9.594562251023355, -20.47028614809616),
    (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160),
    (8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054),
]
# The usual limits on how fast a step may change, and the margin kept below the size that would just pass.
SHRINK, GROW, SAFETY = 0.2, 6.0, 0.9
# The first step, as a share of the fastest time scale.
FIRST_STEP = 1e-2

Field = Callable[[np.ndarray], np.ndarray]
# For each stage, the weights of the earlier ones in its state and in its right-hand side.
_WEIGHTS = [np.array(pair) for pair in zip(AT, COUPLING)]
# The error estimate is of this order in the step.
_ORDER = 4
# A step that is refused this often has shrunk by twenty powers of ten.
_MOST_ATTEMPTS = 30


class Rosenbrock:
    """States have a row for each copy. Only the `moving` columns change, so that rounding cannot seed the others."""

    def __init__(
        self, rates: Field, jacobians: Field, start: np.ndarray, moving: np.ndarray, rtol: float, atol: np.ndarray
    ) -> None:
        self._rates, self._jacobians, self._rtol, self._atol = rates, jacobians, rtol, atol
        self._mask = np.outer(moving, moving)
        self.states, self.slopes, self.times = start, rates(start), np.zeros(len(start))
        # The local errors so far, each carried forward by the linearised dynamics. It grows near a separatrix.
        self.drift = np.zeros_like(start)
        fastest = np.abs(jacobians(start).diagonal(0, 1, 2)).max(axis=1)
        # The shortest time scale of each copy at the start.
        self.quickest = 1 / np.where(fastest > 0, fastest, 1.0)
        self._sizes = FIRST_STEP * self.quickest

    def step(self, active: np.ndarray) -> None:
        """One attempt for each `active` copy. Raises `LinAlgError` if a step's matrix is singular."""
        states, inverse_size = self.states, 1 / self._sizes[:, None]
        matrices = -self._jacobians(states) * self._mask
        np.einsum("pii->pi", matrices)[:] += inverse_size / GAMMA
        inverses = np.linalg.inv(matrices) * self._mask
        stages, at = np.zeros((len(AT), *states.shape)), states
        flat = stages.reshape(len(AT), -1)
        for i, (weights, couplings) in enumerate(zip(AT, COUPLING)):
            push = self.slopes
            if i:
                at = states + (weights @ flat[:i]).reshape(states.shape)
                push = self._rates(at) + (couplings @ flat[:i]).reshape(states.shape) * inverse_size
            np.einsum("pij,pj->pi", inverses, push, out=stages[i])
        ahead, error = at + stages[-1], stages[-1]
        ratio = (np.abs(error) / (self._atol + self._rtol * np.maximum(np.abs(states), np.abs(ahead)))).max(axis=1)
        ratio[~np.isfinite(ratio)] = np.inf
        taken, drift = active & (ratio <= 1), self.drift
        # Each product advances it by γ of the step, implicitly.
        for _ in range(round(1 / GAMMA)):
            drift = np.einsum("pij,pj->pi", inverses, drift) * (inverse_size / GAMMA)
        self.states = np.where(taken[:, None], ahead, states)
        self.drift = np.where(taken[:, None], drift + error, self.drift)
        self.times = self.times + self._sizes * taken
        self.slopes = self._rates(self.states)
        self._sizes = self._sizes * np.where(active, np.clip(SAFETY * ratio**-0.25, SHRINK, GROW), 1.0)


class Rodas:
    """It has the attributes of SciPy's `OdeSolver`. A step ends at `stop` if it would pass it."""

    def __init__(
        self,
        dynamics: Dynamics,
        rates: Callable[[float, np.ndarray], np.ndarray],
        state: np.ndarray,
        tolerance: Tolerance,
    ) -> None:
        self.t, self.y, self.status, self.stop = 0.0, state, "running", np.inf
        self.t_old, self._y_old, self.nlu = 0.0, state, 0
        self._rates, self._jacobian, self._tolerance = rates, jacobian_of(dynamics), tolerance
        self._totals = Totals(dynamics)
        self._size = FIRST_STEP / (np.abs(dynamics.own_rates(0.0, state)).max() or 1.0)

    def step(self) -> str | None:
        """Take a step, or say why not."""
        slope, jacobian = self._rates(self.t, self.y), self._jacobian(self.t, self.y)
        laws, dependent = self._totals.at(self.y)
        ratio = 0.0 if np.isfinite(slope).all() else np.nan
        for _ in range(_MOST_ATTEMPTS if ratio == 0 else 0):
            size = min(self._size, self.stop - self.t)
            if self.t + size == self.t:
                break
            ahead, error = self._attempt(size, slope, jacobian, laws, dependent)
            ratio = np.abs(error / self._tolerance.at(np.maximum(np.abs(self.y), np.abs(ahead)))).max()
            factor = min(max(SAFETY * ratio ** (-1 / _ORDER), SHRINK), GROW) if np.isfinite(ratio) else SHRINK
            if ratio <= 1:
                self.t_old, self._y_old = self.t, self.y
                self.t, self.y = (self.t + size if size == self._size else self.stop), ahead
                self._size = max(size * factor, self._size * (size < self._size))
                return None
            self._size = size * factor
        self.status = "failed"
        return (
            "no step is short enough to meet the tolerance" if np.isfinite(ratio) else "a rate is infinite or undefined"
        )

    def dense_output(self) -> Callable[[float], np.ndarray]:
        """A straight line through the last step. It keeps the totals, but not the tolerance."""
        return lambda time: self._y_old + (time - self.t_old) / (self.t - self.t_old) * (self.y - self._y_old)

    def _attempt(
        self, size: float, slope: np.ndarray, jacobian: np.ndarray, laws: np.ndarray, dependent: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The state after a step, and its error."""
        self.nlu += 1
        matrix = -jacobian
        matrix.flat[:: len(matrix) + 1] += 1 / (GAMMA * size)
        # In a long step that term is lost to rounding, and with it the totals. So they replace redundant rows.
        matrix[dependent] = laws
        # Scaling keeps the rounding of large amounts out of small ones.
        unit = self._tolerance.at(self.y)
        matrix *= unit
        rows = 1 / np.abs(matrix).max(axis=1)
        factors, pivots, _ = dgetrf(matrix * rows[:, None])
        rows[dependent] = 0
        stages, state, push = np.zeros((len(_WEIGHTS), len(slope))), self.y, slope
        any_absent = not state.all()
        for i, weights in enumerate(_WEIGHTS):
            if i:
                shift, coupling = weights @ stages[:i]
                state = self.y + shift
                push = self._rates(self.t, state) + coupling / size
            stages[i] = dgetrs(factors, pivots, push * rows)[0] * unit
            if any_absent:
                # Rounding in the linear solve must not seed a species that is absent.
                stages[i, (state == 0) & (push == 0)] = 0
        return state + stages[-1], stages[-1]
