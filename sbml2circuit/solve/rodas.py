"""The RODAS method for one trajectory, within its conserved totals. It serves where LSODA stalls or fails.

It is implicit from its first step, and has no iteration that rounding could keep from converging.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from sbml2circuit.solve.dynamics import Dynamics
from sbml2circuit.solve.integrator import jacobian_of
from sbml2circuit.solve.rosenbrock import AT, COUPLING, FIRST_STEP, GAMMA, GROW, SAFETY, SHRINK
from sbml2circuit.solve.tolerance import Tolerance
from sbml2circuit.solve.totals import Totals

# For each stage, the weights of the earlier ones in its state and in its right-hand side.
_WEIGHTS = [np.array(pair) for pair in zip(AT, COUPLING)]
# The error estimate is of this order in the step.
_ORDER = 4
# A step that is refused this often has shrunk by twenty powers of ten.
_MOST_ATTEMPTS = 30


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
