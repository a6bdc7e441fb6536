"""SciPy's stiff integrators set up for a network, with their tolerance, and the steps that must be cut short."""

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import BDF, LSODA, ode

from sbml2circuit.network.records import bare_id
from sbml2circuit.solve.equations.dynamics import DENSE_STATES, Dynamics
from sbml2circuit.solve.equations.newton import SMALL

_log = logging.getLogger(__name__)

# The relative tolerance holds down to this share of a state's scale.
_DEPTH = 1e-4
# The reciprocal of an absolute tolerance must be finite, with room to spare.
_SMALLEST = 1e-290
# A doubling of time that takes more steps than this is no plain approach.
_MANY_STEPS = 1_000
# The first doubling ends after the fastest time scale, or that of this rate if it is sooner.
_SLOW_RATE = 1e-3
# After a jump in a rate, LSODA can keep one tiny step for good. This many equal steps are taken as a sign of that.
_EQUAL_STEPS = 30
# In tolerances for each unit of time. The integrators square a speed, and above this would take a first step of zero.
_OVERFLOWING = 1e140
# Before SciPy 1.17 only the latest LSODA can take steps. The earlier one has to start again.
DISPLACED = "another integration has used LSODA meanwhile"
# Up to this many absolute tolerances below zero is ordinary noise.
_NOISE = 100
# Enough to place a crossing to the last digit of the step.
_HALVINGS = 60


@dataclass(frozen=True)
class Tolerance:
    relative: float
    # The size at which each state must be resolved.
    scale: np.ndarray

    @cached_property
    def absolute(self) -> np.ndarray:
        return np.maximum(_DEPTH * self.relative * self.scale, _SMALLEST)

    def resolving(self, which: np.ndarray, size: np.ndarray) -> "Tolerance":
        """This tolerance, with some states followed to its relative accuracy down to a smaller size."""
        return Tolerance(self.relative, np.where(which, np.minimum(size / _DEPTH, self.scale), self.scale))

    def at(self, state: np.ndarray) -> np.ndarray:
        """The error that one step may make."""
        return self.relative * np.abs(state) + self.absolute

    def change(self, earlier: np.ndarray, later: np.ndarray, peak: np.ndarray) -> np.ndarray:
        """The relative change of each state. One that has all but gone is measured against its peak."""
        return np.abs(later - earlier) / (np.abs(later) + SMALL * peak + self.absolute)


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
    except (ValueError, RuntimeError) as error:
        if type(error).__name__ == "IntegratorConcurrencyError":
            return DISPLACED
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
    method = LSODA if dynamics.size <= DENSE_STATES and not careful else BDF
    start = partial(
        method, dynamics.rates_of_change, rtol=rtol, atol=atol, jac=jacobian_of(dynamics), max_step=max_step
    )
    speed = np.abs(dynamics.rates_of_change(time, state) / (rtol * np.abs(state) + atol)).max()
    first_step = min(1 / speed, end - time) if _OVERFLOWING < speed < np.inf else None
    solver, equal, size = start(time, state, end, first_step=first_step), 0, 0.0
    patience = _EQUAL_STEPS if method is LSODA and dynamics.has_jumps else np.inf
    while solver.status == "running":
        failure = take_step(solver)
        if failure and failure != DISPLACED:
            _log.debug("%s stops at t = %.6g: %s", method.__name__, solver.t, failure)
            return
        if not failure:
            yield solver
        if not failure and patience < np.inf:
            # The size of a tiny step is known only to the last digits of the time.
            same = abs(solver.step_size - size) <= 4 * math.ulp(solver.t) and size < max_step / 2
            equal, size = equal + 1 if same else 0, solver.step_size
        if (failure or equal >= patience) and solver.status == "running":
            solver, equal = start(solver.t, solver.y, end), 0


def doublings(dynamics: Dynamics, state: np.ndarray, end: float, rtol: float, atol: np.ndarray) -> Iterator[np.ndarray]:
    """The state each time that time has doubled, until that takes many steps. LSODA stays in C in between."""
    time = 1 / max(np.abs(dynamics.own_rates(0.0, state)).max(), _SLOW_RATE)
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


class Overshoots:
    """Below zero a saturated loss S/(K + S) runs on as if nothing had happened, and a loss X² feeds itself."""

    def __init__(self, dynamics: Dynamics, start: np.ndarray) -> None:
        self._dynamics, species = dynamics, dynamics.network.species
        self._is_species = np.array([bare_id(key) in species for key in dynamics.network.states], dtype=bool)
        # What a rate rule moves may be an amount too, until its equation takes it through zero.
        self._watched = start >= 0

    def without_noise(self, states: np.ndarray) -> np.ndarray:
        """Zero for what has been below it only by the integrator's error."""
        return np.where(self._watched, np.maximum(states, 0.0), states)

    def floor(self, atol: np.ndarray) -> np.ndarray:
        """A state below this calls for `cut_short`."""
        return np.where(self._watched, -_NOISE * atol, -np.inf)

    def cut_short(self, solver: Any, before: np.ndarray, atol: np.ndarray) -> tuple[float, np.ndarray] | None:
        """The time and state at which the solver's last step first reached zero. None if it was right to go on.

        Setting the amount to zero at the end of the step would keep what it had fed meanwhile, and so create matter.
        """
        below = solver.y < self.floor(atol)
        clipped = np.where(self._is_species | below, self.without_noise(solver.y), solver.y)
        drained = below & (self._dynamics.rates_of_change(solver.t, clipped) < 0)
        # The model's own equations drain these when they are empty.
        self._watched &= ~drained
        if not (below & ~drained).any():
            return None
        if drained.any():
            return self.cut_short(solver, before, atol)
        path, early, late, state = solver.dense_output(), solver.t_old, solver.t, before
        for _ in range(_HALVINGS):
            middle = (early + late) / 2
            if ((trial := path(middle))[below] >= 0).all():
                early, state = middle, trial
            else:
                late = middle
        # What is negative now is noise. The amount that ran out may be above zero by as much as the time can tell.
        ran_out = below & (path(late) < 0)
        return early, np.where(ran_out | (self._watched & self._is_species & (state < 0)), 0.0, state)
