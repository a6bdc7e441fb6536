"""Following a model in time."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NoReturn

import numpy as np

from sbml2circuit.errors import ModelError
from sbml2circuit.network.expression import TIME
from sbml2circuit.network.network import Network
from sbml2circuit.network.numbers import check_numbers
from sbml2circuit.solve.equations.dynamics import Dynamics
from sbml2circuit.solve.integrate.quadrature import Path, Stretch
from sbml2circuit.solve.integrate.stepping import Overshoots, scales, solver_steps
from sbml2circuit.solve.steady import quietly
from sbml2circuit.solve.timecourse.switches import Flip, Switches
from sbml2circuit.solve.timecourse.thresholds import WINDOW, Chatter, Excursions, find_chatter

_RTOL = 1e-10
_TIMED_STEPS = 2_000
_MOST_STEPS = 2_000_000
# Getting over a jump and clear of it takes more steps than this, so a switch that turns back sooner never got clear.
_STEPS_PER_JUMP = 30
# A relay that swings too fast for the span gets this many windows of steps to come to rest.
_CRAWLING_WINDOWS = 10
# A window that adds less than this share to the time is caught in the rounding of a state that grazes a threshold.
_STALLED = 1e-7
# Hops, relative to the time, double until they clear the rounding about a threshold.
_FIRST_HOP, _LONGEST_HOP = 1e-14, 1e-9
# A state that would move by more than this share in a hop is blowing up.
_HOP_CHANGE = 1e-7


def checked_times(times: Iterable[float]) -> np.ndarray:
    try:
        array = np.array(list(times), dtype=float)
    except (TypeError, ValueError):
        raise ModelError("The times must be a sequence of numbers, such as numpy.linspace(0, 10, 101).") from None
    if array.ndim != 1 or not array.size or not np.isfinite(array).all() or (np.diff(array) < 0).any():
        raise ModelError("The times must be one or more finite numbers, in rising order.")
    return array


def time_course(network: Network, times: np.ndarray) -> list[dict[str, float]]:
    """The value of every key at each time. Events do not fire."""
    check_numbers(network)
    states = _follow(network, times, False)[0] if network.states else np.zeros((len(times), 0))
    return [
        network.values_at({TIME: time, **dict(zip(network.states, state))})
        for time, state in zip(times.tolist(), states.tolist())
    ]


def time_stretch(network: Network, end: float) -> Stretch:
    """Instants for integrating the rates from the start to `end`. Events do not fire."""
    check_numbers(network)
    start = network.values[TIME]
    if network.states:
        path = _follow(network, np.array([end]), True)[1]
    else:
        path, jumps = Path(), np.clip(np.ravel(Switches(network).in_time(start, end)), start, end)
        for left, right in pairwise(np.union1d(np.linspace(start, end, _TIMED_STEPS + 1), jumps).tolist()):
            path.add(left, right, lambda times: np.zeros((0, len(times))))
    return path.stretch(network, timed=True)


def _follow(network: Network, times: np.ndarray, keep_path: bool) -> tuple[np.ndarray, Path]:
    dynamics = Dynamics(network, timed=True)
    with quietly():
        scale = scales(dynamics)
        switches = Switches(network)
        gaps = switches.in_time(dynamics.start_time, times[-1])
        run = _Run(dynamics, switches, times, scale, keep_path)
        states = run.states(gaps)
        peak = run.path.peak() if keep_path else np.abs(states).max(axis=0)
        if ((peak > 0) & (peak < 1e-3 * scale)).any():
            run = _Run(dynamics, switches, times, np.where(peak > 0, np.minimum(peak, scale), scale), keep_path)
            states = run.states(gaps)
    return states, run.path


class _Run:
    """One integration, which stops at every jump that a step could pass over."""

    def __init__(
        self, dynamics: Dynamics, switches: Switches, times: np.ndarray, scale: np.ndarray, keep_path: bool
    ) -> None:
        self.path, self._keep_path = Path(), keep_path
        self._dynamics, self._switches, self._times, self._scale = dynamics, switches, times, scale
        self._time, self._state = dynamics.start_time, dynamics.start
        self._atol = 1e-4 * _RTOL * scale
        self._excursions = Excursions(dynamics.network, switches, _RTOL, self._atol)
        self._overshoots = Overshoots(dynamics, self._state)
        # A model at rest would take one long step over a smooth stimulus.
        span = times[-1] - self._time
        self._longest = span / max(_TIMED_STEPS, len(times)) if dynamics.network.depends_on_time else np.inf
        self._result = np.empty((len(times), dynamics.size))
        self._done = self._steps = self._crawling = 0
        # Where each of the latest run of hops began.
        self._hops: list[tuple[float, np.ndarray]] = []
        self._recent_times: list[float] = []
        self._recent_states: list[np.ndarray] = []

    def states(self, gaps: list[Flip]) -> np.ndarray:
        times = self._times
        # The next stop is last.
        stops = [(times[-1], times[-1]), *reversed(gaps)]
        while stops:
            end, resume = stops[-1]
            if (missed := self._advance(end)) is not None:
                stops.append((missed, missed))
                continue
            stops.pop()
            self._jump_to(resume, self._state)
        self._result[times == self._dynamics.start_time] = self._dynamics.start
        return self._overshoots.without_noise(self._result)

    def _advance(self, end: float) -> float | None:
        """Go on to `end`, unless a step passes over a pulse: then give a time in the pulse."""
        while (missed := self._integrate(end)) is None and not self._is_at(end):
            if not self._hop(end):
                speed = np.abs(self._dynamics.rates_of_change(self._time, self._state)) / self._scale
                self._refuse(
                    f"The time course cannot be followed past t = {self._time:.6g}, where "
                    f"{self._dynamics.network.states[np.argmax(np.nan_to_num(speed, nan=np.inf))]} "
                    "blows up or its rate is undefined."
                )
        return missed

    def _hop(self, end: float) -> bool:
        """One tiny Euler step, over a jump that the tolerance would place more finely than floats can."""
        if self._hops and self._time - self._hops[-1][0] > 2 * _LONGEST_HOP * abs(self._time):
            self._hops = []
        step = min(_FIRST_HOP * 2 ** len(self._hops) * abs(self._time), end - self._time)
        change = step * self._dynamics.rates_of_change(self._time, self._state)
        slight = (np.abs(change) <= _HOP_CHANGE * (np.abs(self._state) + self._scale)).all()
        if not (self._switches.owners and slight and 0 < step <= _LONGEST_HOP * abs(self._time)):
            return False
        self._hops.append((self._time, self._state))
        self._jump_to(self._time + step, self._state + change)
        return True

    def _jump_to(self, time: float, state: np.ndarray) -> None:
        self._time, self._state = time, state
        reached = int(np.searchsorted(self._times, time, side="right"))
        self._result[self._done : reached], self._done = state, max(reached, self._done)

    def _integrate(self, end: float) -> float | None:
        # Whether each integrator that is left to try is the careful one.
        attempts = [False, True]
        while attempts and not self._is_at(end):
            careful = attempts.pop(0)
            # The careful integrator's steps take ten times as long.
            stuck, cost, floor = 0, 10 if careful else 1, self._overshoots.floor(self._atol)
            for solver in solver_steps(
                self._dynamics, self._time, self._state, end, _RTOL, self._atol, careful, self._longest
            ):
                stuck = stuck + cost if solver.t - self._time <= 1e-13 * abs(self._time) else 0
                if stuck > 1_000 or not np.isfinite(solver.y).all():
                    break
                self._steps += cost
                if self._steps > _MOST_STEPS:
                    self._give_up()
                if (missed := self._excursions.passed_over(solver)) is not None:
                    return missed
                if (solver.y < floor).any():
                    if cut := self._overshoots.cut_short(solver, self._state, self._atol):
                        if cut[0] > self._time or (cut[1] != self._state).any():
                            attempts = [False, True]
                        self._accept(solver, *cut)
                        break
                    floor = self._overshoots.floor(self._atol)
                self._accept(solver, solver.t, solver.y)
        return None

    def _is_at(self, end: float) -> bool:
        return end - self._time <= 1e-14 * abs(end)

    def _accept(self, solver: Any, time: float, state: np.ndarray) -> None:
        if self._keep_path and time > self._time:
            self.path.add(self._time, time, solver.dense_output())
        self._time, self._state = time, state
        if (reached := int(np.searchsorted(self._times, self._time, side="right"))) > self._done:
            self._result[self._done : reached] = solver.dense_output()(self._times[self._done : reached]).T
            self._done = reached
        if self._switches.of_state:
            self._recent_times.append(self._time)
            self._recent_states.append(self._state)
            if len(self._recent_times) == WINDOW:
                self._check_progress()
                self._recent_times, self._recent_states = [], []

    def _check_progress(self) -> None:
        chatter, progress = self._chatter(), self._time - self._recent_times[0]
        if chatter and chatter.reversals * _STEPS_PER_JUMP > WINDOW:
            raise ModelError(str(chatter))
        hopeless = progress * _MOST_STEPS < (self._times[-1] - self._time) * WINDOW
        stalled = progress < _STALLED * abs(self._time)
        self._crawling = self._crawling + 1 if hopeless and (chatter or stalled) else 0
        if self._crawling > _CRAWLING_WINDOWS:
            self._give_up()

    def _give_up(self) -> NoReturn:
        self._refuse(f"The time course needs too many steps: it has only reached t = {self._time:.6g}.")

    def _chatter(self) -> Chatter | None:
        return find_chatter(self._dynamics.network, self._switches, self._recent_times, self._recent_states)

    def _refuse(self, reason: str) -> NoReturn:
        times, states = [time for time, _ in self._hops], [state for _, state in self._hops]
        chatter = self._chatter() or find_chatter(self._dynamics.network, self._switches, times, states)
        raise ModelError(str(chatter or reason))
