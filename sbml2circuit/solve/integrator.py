"""SciPy's stiff integrators, set up for a network."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import BDF, LSODA

from sbml2circuit.solve.dynamics import Dynamics

# Above this many states, sparse factorisation repays BDF's slower steps.
DENSE_STATES = 400


def stepper(
    dynamics: Dynamics, start: float, state: np.ndarray, end: float, rtol: float, atol: np.ndarray, careful: bool = False
) -> Any:
    """An `OdeSolver`. The `careful` one is slower, and gets through where LSODA gives up."""
    dense = dynamics.size <= DENSE_STATES

    def jacobian(time: float, y: np.ndarray) -> Any:
        matrix = dynamics.jacobian(dynamics.elasticities(time, y), dense)
        if y.all():
            return matrix
        # Rounding in the linear solve must not seed a species that is absent.
        present = (y != 0) | (dynamics.rates_of_change(time, y) != 0)
        return matrix * present if dense else sparse.csc_array(matrix.multiply(present))

    method = LSODA if dense and not careful else BDF
    return method(dynamics.rates_of_change, start, state, end, rtol=rtol, atol=atol, jac=jacobian)


def advance(solver: Any) -> bool:
    """Take one step, and say whether it worked."""
    try:
        solver.step()
    except (ValueError, RuntimeError):
        # BDF's factorisation raises on a matrix that is singular or not finite.
        return False
    return bool(solver.status != "failed")


def scales(dynamics: Dynamics) -> np.ndarray:
    """A low guess at each state's size: its start, or for an absent one the smallest size in sight."""
    start = np.abs(dynamics.start)
    if start.all():
        return start
    time = dynamics.start_time
    change = np.abs(dynamics.rates_of_change(time, dynamics.start))
    fastest = np.abs(dynamics.jacobian(dynamics.elasticities(time, dynamics.start), dense=False).diagonal()).max()
    sizes = start[start > 0] if start.any() else change[change > 0] / (fastest or 1.0)
    return np.where(start > 0, start, sizes.min() if sizes.size else 1.0)
