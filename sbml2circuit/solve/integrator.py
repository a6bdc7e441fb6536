"""SciPy's stiff integrators, set up for a network."""

import logging
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import BDF, LSODA, OdeSolver, ode

from sbml2circuit.solve.dynamics import Dynamics

_log = logging.getLogger(__name__)

# Above this many states, sparse factorisation repays BDF's slower steps.
DENSE_STATES = 400
# A doubling of time that takes more steps than this is no plain approach. Those of BDF cost more, so it gets fewer.
_MANY_STEPS, _MANY_SPARSE_STEPS = 1_000, 150
# The first doubling ends after the fastest time scale, or that of this rate if it is sooner.
_SLOW_RATE = 1e-3


class _Unwrapped(OdeSolver):
    def __init__(self, fun: Callable[[float, np.ndarray], np.ndarray], *arguments: Any, **options: Any) -> None:
        super().__init__(fun, *arguments, **options)
        self.fun = fun


class Lsoda(LSODA, _Unwrapped):
    """SciPy's LSODA, less the wrappers that check and count each call to the rates, which cost as much as it does."""


def jacobian_of(dynamics: Dynamics) -> Callable[[float, np.ndarray], Any]:
    dense = dynamics.size <= DENSE_STATES

    def jacobian(time: float, y: np.ndarray) -> Any:
        matrix = dynamics.jacobian(dynamics.elasticities(time, y), dense)
        if np.count_nonzero(y) == len(y):
            return matrix
        # Rounding in the linear solve must not seed a species that is absent.
        present = (y != 0) | (dynamics.rates_of_change(time, y) != 0)
        return matrix * present if dense else sparse.csc_array(matrix.multiply(present))

    return jacobian


def take_step(solver: Any) -> str:
    """Advance an `OdeSolver`. Gives the reason if it fails."""
    try:
        message = solver.step()
    except (ValueError, RuntimeError):
        # BDF's factorisation raises these.
        return "the Jacobian is singular or not finite"
    if solver.status != "failed":
        return ""
    return "its steps keep failing" if isinstance(solver, LSODA) else message[0].lower() + message[1:].rstrip(".")


def solver_steps(
    dynamics: Dynamics,
    time: float,
    state: np.ndarray,
    end: float,
    rtol: float,
    atol: np.ndarray,
    careful: bool,
    max_step: float = np.inf,
) -> Iterator[Any]:
    """The `OdeSolver` after each step, up to `end` or to a failure. The `careful` one is slower, and hardier."""
    method = Lsoda if dynamics.size <= DENSE_STATES and not careful else BDF
    solver = method(
        dynamics.rates_of_change, time, state, end, rtol=rtol, atol=atol, jac=jacobian_of(dynamics), max_step=max_step
    )
    while solver.status == "running":
        if failure := take_step(solver):
            _log.debug("%s stops at t = %.6g: %s", method.__name__, solver.t, failure)
            return
        yield solver


def doublings(dynamics: Dynamics, state: np.ndarray, end: float, rtol: float, atol: np.ndarray) -> Iterator[np.ndarray]:
    """The state each time that time has doubled, until that takes many steps. LSODA stays in C in between."""
    time = 1 / max(np.abs(dynamics.own_rates(0.0, state)).max(), _SLOW_RATE)
    if dynamics.size > DENSE_STATES:
        last = 0
        for count, step in enumerate(solver_steps(dynamics, 0.0, state, end, rtol, atol, careful=True)):
            if step.t >= time:
                time, last = 2 * step.t, count
                yield step.y
            elif count > last + _MANY_SPARSE_STEPS:
                break
        return
    solver = ode(dynamics.rates_of_change, jacobian_of(dynamics))
    solver.set_integrator("lsoda", rtol=rtol, atol=atol, nsteps=_MANY_STEPS).set_initial_value(state.copy(), 0.0)
    while time < end:
        state = solver.integrate(time)
        if not solver.successful():
            return
        yield state.copy()
        time *= 2


def scales(dynamics: Dynamics) -> np.ndarray:
    """A low guess at each state's size: its start, or for an absent one the smallest size in sight."""
    start = np.abs(dynamics.start)
    if start.any():
        return np.where(start > 0, start, start[start > 0].min())
    change = np.abs(dynamics.rates_of_change(dynamics.start_time, start))
    fastest = np.abs(dynamics.own_rates(dynamics.start_time, start)).max()
    return np.full(len(start), change[change > 0].min() / (fastest or 1.0) if change.any() else 1.0)
