"""Following a model through its events, in libRoadRunner.

A first run goes step by step, which bounds the work and shows where the trajectory is smooth. A
second gives the values at the times that are wanted.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from sbml2circuit.errors import ModelError, UnsupportedError
from sbml2circuit.network.expression import TIME
from sbml2circuit.network.network import Network
from sbml2circuit.network.numbers import check_numbers
from sbml2circuit.network.records import bare_id
from sbml2circuit.network.samples import table_of, values_over
from sbml2circuit.reference.event_model import STOP, EventModel
from sbml2circuit.reference.resolution import Probe
from sbml2circuit.reference.runner import (
    absolute_tolerances,
    first_line,
    silent_roadrunner,
    times_delays_exactly,
)
from sbml2circuit.solve.equations.dynamics import Dynamics
from sbml2circuit.solve.integrate.quadrature import GAUSS, Stretch
from sbml2circuit.solve.integrate.stepping import scales
from sbml2circuit.solve.steady import quietly
from sbml2circuit.wording import listing

SIMULATOR = "libRoadRunner"
_RTOL, _ATOL = 1e-10, 1e-14
# A model at rest would take one long step over a smooth stimulus.
_FEWEST_STEPS = 2_000
_MOST_STEPS = 1_000_000
# So many steps that add less than this share to the time are caught at a threshold.
_WINDOW, _STALLED = 5_000, 1e-7
# So many events, each sooner after the last and ending this close, relative to the time, have no end.
_SHRINKING, _CROWDED = 8, 1e-5
# Times closer than this, relative to their size, are one to the integrator.
_SAME_TIME = 1e-15
# The share of the time for which the two runs may disagree on whether an event has fired.
_MISPLACED = 1e-5
# A state that stays below this share of its guessed size is followed again, more finely.
_UNRESOLVED = 1e-3
_RETRIES = 8


def event_course(network: Network, times: np.ndarray) -> list[dict[str, float]]:
    """The value of every key at each time."""
    with _run(network, float(times[-1])) as run:
        table = run.table_at(times)
    values = values_over(network, dict(zip(run.keys, table)))
    series = {key: v.tolist() for key, v in values.items() if isinstance(v, np.ndarray) and v.ndim}
    return [network.values | dict(zip(series, row)) for row in zip(*series.values())]


def event_stretch(network: Network, end: float) -> Stretch:
    """Gauss's points in each step, up to `end`. No step has an event or a jump inside it."""
    with _run(network, end) as run:
        widths = np.diff(run.edges)[:, None]
        times = run.edges[:-1, None] + widths * GAUSS[0]
        table = run.table_at(times.ravel())
        held = np.nan_to_num(table[len(network.states) : -1]).reshape(-1, *times.shape)
        if widths[np.ptp(held, axis=2).any(axis=0)].sum() > _MISPLACED * widths.sum():
            raise RuntimeError("their times differ from one run to the next")
        return Stretch(run.keys, table, (widths * GAUSS[1]).ravel())


@contextmanager
def _run(network: Network, end: float) -> Iterator["_Run"]:
    check_numbers(network)
    with silent_roadrunner() as roadrunner, quietly():
        try:
            yield _Run(roadrunner, network, end)
        except RuntimeError as error:
            cause = "they set each other off without end" if "cascaded" in str(error) else first_line(error)
            raise ModelError(
                f"libRoadRunner cannot follow the model through its events ({listing(network.events, 4)}): {cause}."
            ) from None


class _Retuned(RuntimeError):
    """The run has failed, and the tolerances have been changed so that another may not."""


class _Run:
    def __init__(self, roadrunner: Any, network: Network, end: float) -> None:
        self._roadrunner, self._network = roadrunner, network
        self._start, self._end = network.values[TIME], end
        self._model = EventModel(network, end)
        self._check_start()
        # A species keeps its amount when its compartment changes, so the amount is what to read.
        targets = {bare_id(key) if key in network.rules else key for key in network.event_targets}
        self._held = sorted(targets - network.rules.keys() - set(network.states))
        self.keys = (*network.states, *self._held, TIME)
        self._scale = scales(Dynamics(network, timed=True)) if network.states else np.zeros(0)
        # The error of placing a jump in a rate to the last digit of the time, which no step can beat.
        self._least_error = np.zeros(len(self._scale))
        peak = self._patient_scout()
        if ((peak > 0) & (peak < _UNRESOLVED * self._scale)).any():
            self._scale = np.where(peak > 0, np.minimum(peak, self._scale), self._scale)
            self._patient_scout()

    def table_at(self, times: np.ndarray) -> np.ndarray:
        """A row for each of `keys`."""
        runner, rows, stops = self._runner(), [], self._stops[::-1]
        for time in times.tolist():
            while stops and stops[-1] < time:
                runner.model[STOP] = stop = stops.pop()
                self._advance(runner, stop)
            self._advance(runner, time)
            rows.append(runner.getSelectedValues())
        table = np.array(rows).T
        table[-1] = times
        self._check_finite(table[:, -1])
        # This run takes other steps than the first.
        self._check_signs(table[: len(self._scale)].min(axis=1) < self._lowest)
        return table

    def _check_start(self) -> None:
        if self._start < 0:
            raise UnsupportedError("libRoadRunner fires no events before t = 0. Give times from 0 up.")
        if self._model.delayed and not times_delays_exactly(self._roadrunner):
            raise UnsupportedError(
                f"The events {listing(self._model.delayed, 4)} have delays, which this libRoadRunner fires late. "
                "Install libRoadRunner 2.12 or later."
            )
        if self._start > 0 and self._model.delayed:
            raise UnsupportedError(
                f"The model has already run to t = {self._start:g}, and its delayed events "
                f"({listing(self._model.delayed, 4)}) may be pending, which cannot be read. Start it from t = 0."
            )

    def _check_finite(self, row: np.ndarray) -> None:
        if not (finite := np.isfinite(row[: len(self._scale)])).all():
            raise RuntimeError(f"{self.keys[np.argmin(finite)]} blows up or is undefined by t = {row[-1]:.6g}")

    def _runner(self) -> Any:
        runner = self._roadrunner.RoadRunner(self._model.sbml)
        model, integrator = runner.model, runner.integrator
        runner.timeCourseSelections = [*self.keys[:-1], "time"]
        # Events of equal priority fire in a random order, which both runs must share.
        model.setRandomSeed(1)
        integrator.relative_tolerance = _RTOL
        integrator.maximum_num_steps = _MOST_STEPS
        integrator.maximum_time_step = (self._end - self._start) / _FEWEST_STEPS
        scale = np.maximum(self._scale, self._least_error / _ATOL)
        integrator.absolute_tolerance = absolute_tolerances(runner, self._network, scale, _ATOL)
        model.setTime(self._start)
        integrator.restart(self._start)
        return runner

    def _advance(self, runner: Any, time: float) -> None:
        if time - (now := runner.model.getTime()) > _SAME_TIME * time:
            step = time - now
            # It adds the step to the time, and a trigger such as time >= 1 turns on the last digit.
            if now + step != time:
                runner.integrator.integrate(now, 0.75 * step)
                now = runner.model.getTime()
            try:
                runner.integrator.integrate(now, time - now)
            except RuntimeError as error:
                # After an event a hair before the time, CVODE refuses the step that is left.
                if "CV_TOO_CLOSE" not in str(error) or time - runner.model.getTime() > _SAME_TIME * time:
                    raise

    def _patient_scout(self) -> np.ndarray:
        for _ in range(_RETRIES):
            with suppress(_Retuned):
                return self._scout()
        return self._scout()

    def _scout(self) -> np.ndarray:
        """Find the `edges` of the steps, and the stops at the jumps in time. Gives each state's peak."""
        runner, size = self._runner(), len(self._scale)
        model, integrator = runner.model, runner.integrator
        integrator.variable_step_size = True
        timing = [i for i, key in enumerate(self.keys[:-1]) if i >= size and key in self._model.timing]
        row, time = runner.getSelectedValues(), self._start
        times, peak = [time], np.abs(row[:size])
        rows, probe = [row], Probe(self._model.after, self._held, self._scale)
        probe.excuse(row)
        events: list[float] = []
        self._stops: list[float] = []
        ahead = self._jumps(row, time)
        stop = math.inf
        while self._end - time > _SAME_TIME * self._end:
            while ahead and ahead[-1] <= time:
                self._stops.append(ahead.pop())
            following = ahead[-1] if ahead else self._end
            if following != stop:
                model[STOP] = stop = following
            # It steps until the time is past the start that it is given, so an early one brings back every step.
            integrator.integrate(-1.0, 2 * self._end + 2)
            earlier, row = row, runner.getSelectedValues()
            # At an event it gives the values before, and then those after.
            at_once = model.getTime() - time <= _SAME_TIME * time
            if at_once and (np.abs(row - earlier) > _RTOL * np.abs(row)).any():
                events += [] if events and time - events[-1] <= _SAME_TIME * time else [time]
                self._check_events(events)
                probe.excuse(row)
            times.append(time := model.getTime())
            if timing and not np.array_equal(row[timing], earlier[timing], equal_nan=True):
                ahead = self._jumps(row, time)
            peak = np.maximum(peak, np.abs(row[:size]))
            self._check_signs(probe.overshot(earlier, row, peak))
            self._check_steps(times, row, probe)
            if self._model.equalities:
                rows.append(row)
        self._check_equalities(np.array(rows).T)
        self._lowest = probe.lowest(peak)
        self.edges = np.unique(np.minimum([*times, self._end], self._end))
        return peak

    def _jumps(self, row: np.ndarray, time: float) -> list[float]:
        """The first time after each jump that is to come, the next one last."""
        changed = dict(zip(self._held, row[len(self._scale) :].tolist()))
        gaps = self._model.switches(changed).in_time(time, self._end)
        return [right for _, right in reversed(gaps) if right < self._end and right > _SAME_TIME * self._end]

    def _check_equalities(self, table: np.ndarray) -> None:
        """A level that passes through a value equals it for an instant, on which no step lands."""
        if not self._model.equalities:
            return
        values = values_over(self._network, dict(zip(self.keys, table)))
        times = table[-1]
        flowing = np.diff(times) > _SAME_TIME * times[1:]
        for gap, event in zip(table_of(self._model.equalities, values, len(times)), self._model.equalities.values()):
            crossed = flowing & (gap[:-1] != 0) & (np.sign(gap[:-1]) == -np.sign(gap[1:]))
            if crossed.any():
                raise UnsupportedError(
                    f"The trigger of {event} tests for an equality that holds only for an instant, near "
                    f"t = {times[np.argmax(crossed)]:.4g}, which libRoadRunner would miss. Write it with >= or <."
                )

    def _check_events(self, events: list[float]) -> None:
        pauses = np.diff(events[-_SHRINKING - 1 :])
        if (
            len(pauses) == _SHRINKING
            and (pauses[1:] < 0.999 * pauses[:-1]).all()
            and pauses[-1] < _CROWDED * events[-1]
        ):
            raise RuntimeError(f"they come ever faster, without end, near t = {events[-1]:.6g}")

    def _check_signs(self, overshot: np.ndarray) -> None:
        if overshot.any():
            raise RuntimeError(
                f"it takes {self.keys[np.argmax(overshot)]} below zero, where the equations would stop. Look for a "
                "half-saturation constant that is a tiny share of the amount"
            )

    def _check_steps(self, times: list[float], row: np.ndarray, probe: Probe) -> None:
        if len(times) % _WINDOW:
            return
        self._check_finite(row)
        if times[-1] - times[-_WINDOW] <= _STALLED * times[-1]:
            cause = f"it is caught at t = {times[-1]:.6g}, where a switch chatters or a value blows up"
            error = _SAME_TIME * times[-1] * probe.jump(row)
            if self._model.switches({}).owners and (error > 2 * self._least_error).any():
                self._least_error = np.maximum(self._least_error, error)
                raise _Retuned(cause)
            raise RuntimeError(cause)
        if len(times) >= _MOST_STEPS:
            raise RuntimeError(f"it needs too many steps, and has only reached t = {times[-1]:.6g}")
