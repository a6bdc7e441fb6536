"""One integration with time held, and the record of it that the tests of long-time behaviour read."""

import logging
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import BDF, LSODA

from sbml2circuit.solve.equations.dynamics import DENSE_STATES, Dynamics
from sbml2circuit.solve.equations.totals import ExactSums
from sbml2circuit.solve.integrate.budget import Budget
from sbml2circuit.solve.integrate.rodas import Rodas
from sbml2circuit.solve.integrate.stepping import DISPLACED, Overshoots, Tolerance, jacobian_of, take_step

_log = logging.getLogger(__name__)

LAST_TIME = 1e40
# After this many of the fastest time scale, the rounding of sums could add up to the tolerance.
_EXACT_SUMS_AFTER = 1e8
# A decade of time is quiet if it takes fewer steps than this.
_QUIET_DECADE = 1_000
# The first step, as a share of the fastest time scale.
_FIRST_STEP = 1e-2


@dataclass(frozen=True)
class Trail:
    times: np.ndarray
    # A row for each time: the latest steps, or the last decades of growth.
    states: np.ndarray
    # The largest size of each state, and the size at which the integrator resolved it.
    peak: np.ndarray
    scale: np.ndarray

    def mean(self) -> np.ndarray:
        return np.diff(self.times) @ self.states[1:] / (self.times[-1] - self.times[0])


class Decade(NamedTuple):
    """The state at a power of ten of time, and the step that reached it."""

    time: float
    state: np.ndarray
    step: int


class Integration:
    def __init__(
        self,
        dynamics: Dynamics,
        start: np.ndarray,
        tolerance: Tolerance,
        budget: Budget,
        peak: np.ndarray | None = None,
    ) -> None:
        """`peak` is how large each state has been before, if this continues another trajectory."""
        self.dynamics, self.tolerance, self.budget = dynamics, tolerance, budget
        self.times, self.states = [0.0], [start]
        self.peak = np.abs(start) if peak is None else np.maximum(peak, np.abs(start))
        self.first_peak = self.peak
        self.decades: list[Decade] = []
        # Why the integrator cannot go on, if so.
        self.failure = ""
        self._next_decade = 0.0
        self._evaluations = 0
        self._overshoots = Overshoots(dynamics, start)
        self._rates = dynamics.rates_of_change
        self.restart("LSODA")

    @property
    def time(self) -> float:
        return self.times[-1]

    @property
    def state(self) -> np.ndarray:
        return self.states[-1]

    def restart(self, method: str, state: np.ndarray | None = None) -> None:
        """Go on with `LSODA`, `RODAS` or SciPy's `BDF`, which alone serves a large model."""
        self.states[-1] = self.state if state is None else state
        self.method, self.failure = method if self.dynamics.size <= DENSE_STATES else "BDF", ""
        # Time is held, so each integrator can start its own clock at zero, where steps are finest.
        self._begun, self._factorisations = self.time, 0
        jacobian, rtol, atol = jacobian_of(self.dynamics), self.tolerance.relative, self.tolerance.absolute
        self._solver: Any
        if self.method == "RODAS":
            self._solver = Rodas(self.dynamics, self._rates_of_change, self.state, self.tolerance)
        else:
            options = {"rtol": rtol, "atol": atol, "jac": jacobian, "first_step": self._first_step()}
            self._solver = (LSODA if self.method == "LSODA" else BDF)(
                self._rates_of_change, 0.0, self.state, 2 * LAST_TIME, **options
            )

    def sum_exactly(self) -> None:
        if not isinstance(self._rates, ExactSums):
            _log.debug("Summing the fluxes exactly from t = %.3g", self.time)
            self._rates = ExactSums(self.dynamics)

    def advance(self, steps: int) -> bool:
        """Take some steps. Stops early at a failure, or at a new decade of time, and says whether it met one."""
        solver, times, states, known = self._solver, self.times, self.states, len(self.times)
        decades, taken, cut = len(self.decades), 0, None
        floor = self._overshoots.floor(self.tolerance.absolute)
        while taken < steps and len(self.decades) == decades:
            taken += 1
            # RODAS has no interpolant, so it must land on each decade. The others ignore this.
            solver.stop = self._next_decade - self._begun if self._next_decade else np.inf
            if failure := take_step(solver):
                self.failure = failure
                break
            if np.count_nonzero(solver.y < floor) and np.isfinite(solver.y).all():
                cut = self._overshoots.cut_short(solver, states[-1], self.tolerance.absolute)
                floor = self._overshoots.floor(self.tolerance.absolute)
            if cut:
                times.append(self._begun + cut[0])
                states.append(cut[1])
                self._mark_decades(cut[0])
                break
            times.append(self._begun + solver.t)
            states.append(solver.y)
            if solver.t >= self._next_decade - self._begun and np.isfinite(solver.y).all():
                self._mark_decades(solver.t)
        evaluations, factorisations = self._evaluations, int(solver.nlu) - self._factorisations
        self._evaluations, self._factorisations = 0, int(solver.nlu)
        self.budget.charge(taken, evaluations, factorisations, self.method != "LSODA")
        self.budget.charge_exact_sums(evaluations * isinstance(self._rates, ExactSums))
        self._take_in(known)
        if (cut and not self.failure) or self.failure == DISPLACED:
            _log.debug("Starting again at t = %.6g: %s", self.time, self.failure or "an amount reaches zero")
            self.restart(self.method)
        return len(self.decades) > decades

    def steps_in_last_decade(self) -> int:
        return self.decades[-1].step - self.decades[-2].step if len(self.decades) > 1 else 0

    def own_rates(self) -> np.ndarray:
        """The Jacobian's diagonal, for the states that have been present: one over the time scale of each."""
        return self.dynamics.own_rates(self.time, self.state) * (self.peak > 0)

    def fastest_rate(self) -> float:
        return float(np.abs(self.own_rates()).max(initial=0))

    def change(self, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        return self.tolerance.change(earlier, later, self.peak)

    def last_decades(self, count: int) -> Trail:
        decades = self.decades[-count:]
        return self._trail([d.time for d in decades], [d.state for d in decades])

    def latest(self, share: float) -> Trail:
        """The last part of the steps."""
        first = int((1 - share) * len(self.times))
        trail = self._trail(self.times[first:], self.states[first:])
        # The first steps after a restart may be too short to move the clock.
        moved = np.diff(trail.times, prepend=-1.0) > 0
        return trail if moved.all() else self._trail(trail.times[moved], trail.states[moved])

    def _trail(self, times: Any, states: Any) -> Trail:
        return Trail(np.array(times), np.array(states), self.peak, self.tolerance.scale)

    def _first_step(self) -> float | None:
        """LSODA's own choice ignores the time scales, so near a steady state it is too long to converge."""
        speed = np.abs(self._rates(self.time, self.state) / self.tolerance.at(self.state)).max()
        inverse = max(speed * math.sqrt(self.tolerance.relative), self.fastest_rate() / _FIRST_STEP)
        return 1 / inverse if 1 / LAST_TIME < inverse < np.inf else None

    def _rates_of_change(self, time: float, state: np.ndarray) -> np.ndarray:
        self._evaluations += 1
        return self._rates(time, state)

    def _mark_decades(self, reached: float) -> None:
        if not self.time:
            return
        if not self._next_decade:
            self._next_decade = 10.0 ** math.ceil(math.log10(self.time))
        solver = self._solver
        while (time := self._next_decade - self._begun) <= reached:
            state = solver.y if time == solver.t else solver.dense_output()(time)
            self.decades.append(Decade(self._next_decade, state, len(self.times) - 1))
            self._next_decade *= 10
        # A busy decade has short steps, which rounding does not trouble.
        if self.steps_in_last_decade() < _QUIET_DECADE and self.time * self.fastest_rate() > _EXACT_SUMS_AFTER:
            self.sum_exactly()

    def _take_in(self, known: int) -> None:
        """Raise the peaks by the new steps, up to any that went to infinity or NaN."""
        steps = np.array(self.states[known:]).reshape(-1, self.dynamics.size)
        if not (finite := np.isfinite(steps).all(axis=1)).all():
            steps, self.failure = steps[: np.argmin(finite)], "a rate is infinite or undefined"
        del self.times[known + len(steps) :], self.states[known + len(steps) :]
        while self.decades and self.decades[-1].step >= len(self.times):
            self._next_decade = self.decades.pop().time
        self.peak = np.maximum(self.peak, np.abs(steps).max(axis=0, initial=0))
