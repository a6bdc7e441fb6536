"""The periodic orbit that a trajectory is closing on, by shooting from a section.

A lap takes a point x of the section to P(x), and the orbit has P(x) = x. From the last few laps the next start is
Σ a P(x), with the weights a, of sum 1, that make Σ a (P(x) − x) least: Anderson (1965), J. ACM 12, 547.
The same laps give the slow multipliers of P, and the orbit attracts if they lie within the unit circle.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from sbml2circuit.solve.equations.dynamics import Dynamics
from sbml2circuit.solve.equations.newton import without_extinct
from sbml2circuit.solve.integrate.budget import Budget
from sbml2circuit.solve.integrate.quadrature import Path, Stretch, turnover
from sbml2circuit.solve.integrate.stepping import solver_steps
from sbml2circuit.solve.longtime.recurrence import Recurrence

_RTOL = 1e-9
# The relative and absolute tolerances are cut by these factors where the integrator's error may hide the convergence.
_FINER = 1e-3, 1e-6
# It may if a leap is this many times the gap that a lap leaves, or the gap does not close tenfold in this many laps.
_SLOW, _PATIENCE = 30, 4
# Distances are shares of each state's swing. A lap's own error is below this, or at the finer tolerance, that.
_NOISE, _FINE_NOISE = 1e-7, 1e-9
# The distance from the orbit that leaves mean rates right to 1e-5, and that which must do if no further lap fits.
_CONVERGED, _NEARLY_CONVERGED = 2e-6, 2e-5
# A further lap fits if the work that is left is this many times that of the last.
_NEXT_LAP = 1.3
# Two crossings this near are the same point of the orbit, which then has a shorter period.
_SAME_POINT = 3e-5
# After a larger gap than this, the next lap is unlikely to be the last.
_NEAR = 3e-4
# Each lap reveals one more slow mode. Real models have a few, so a gap that does not halve in so many laps stays.
_MOST_LAPS, _MEMORY = 40, 8
# Shooting earns more work once the gap is below that, and this share of the first.
_PROMISING = 0.25
# So it does if its first laps, which cannot show that yet, leave less than this share of the work.
_FEWEST_LAPS, _LONG_LAPS = 2, 0.6
# Longer leaps, as a share of a state's size, could land in the basin of another attractor.
_LONGEST_LEAP = 0.2
# A lap this many times as long as the last has lost the section.
_OVERDUE = 3
# The share of its turnover by which a state's gains and losses may differ over a period.
_IMBALANCE = 1e-5
# A state that is below this share of its peak, and falling, is dying out.
_VANISHED = 1e-7
# A trajectory that moves away from the orbit by this share in each of those laps was only passing it.
_LEAVING = 0.05
# LSODA can be caught in its explicit method. If so many steps cover less than this share of a period, BDF takes some.
_WINDOW, _CRAWL, _CAREFUL_STEPS = 500, 1e-4, 50
# A step whose interpolant is kept costs as much as this many, and this many steps share a Jacobian.
_STEP_COST, _STEPS_PER_JACOBIAN = 2, 10
# A state climbs on the orbit if a lap adds this share of the range that it had before shooting.
_STILL_CLIMBING = 1e-3
# What piles up must still leave the rates alone after this many periods.
_FAR_AHEAD = 1e15


@dataclass(frozen=True)
class Orbit:
    period: float
    stretch: Stretch
    # The states that still climb on it. A climb ends where shooting has emptied the store that fed it.
    climbing: np.ndarray


class Repels(Exception):
    """The trajectory came near an unstable orbit, and will leave it again."""


class _TooCoarse(Exception):
    """The tolerance is too loose to find the orbit."""


class _Lap(NamedTuple):
    start: np.ndarray
    # The time and the state at each crossing of the section. The last ends the lap.
    crossings: list[tuple[float, np.ndarray]]
    # The integrator's interpolant over each step, if the lap might be the last.
    steps: list[Any]


class _Gaps:
    """How far each lap ended from its start, and what the trend of that says."""

    def __init__(self) -> None:
        self.recent: list[float] = []
        self.promising = self.hopeless = self.stuck = False
        self._first, self._best, self._since_best = 0.0, np.inf, 0

    def add(self, gap: float) -> None:
        """Raises `Repels` if the gaps keep widening."""
        self.recent = [*self.recent[-_PATIENCE:], gap]
        if len(self.recent) > _PATIENCE:
            if (np.diff(self.recent) > _NOISE + _LEAVING * gap).all():
                raise Repels
            self.stuck = _SAME_POINT > gap > 0.1 * self.recent[0]
        self._first, self._since_best = self._first or gap, self._since_best + 1
        if gap < self._best / 2:
            self._best, self._since_best = gap, 0
        self.promising = gap < min(_PROMISING * self._first, _NEAR)
        self.hopeless = self._since_best > _MEMORY and self._best > _SAME_POINT


def find_orbit(
    dynamics: Dynamics, recurrence: Recurrence, scale: np.ndarray, peak: np.ndarray, budget: Budget
) -> Orbit | None:
    """None if no attracting orbit with periodic rates is reached within the budget. Raises `Repels`."""
    try:
        return _Shooting(dynamics, recurrence, scale, peak, budget, fine=False).orbit()
    except _TooCoarse:
        # From the same start, since an error of integration moves a conservative model to another orbit.
        return _Shooting(dynamics, recurrence, scale, peak, budget, fine=True).orbit()


class _Shooting:
    """Anderson's acceleration of the return map. It only mixes states that were reached, so totals are kept."""

    def __init__(
        self,
        dynamics: Dynamics,
        recurrence: Recurrence,
        scale: np.ndarray,
        peak: np.ndarray,
        budget: Budget,
        fine: bool,
    ) -> None:
        self._dynamics, self._recurrence, self._peak, self._budget = dynamics, recurrence, peak, budget
        self._atol = np.maximum(1e-4 * _RTOL * scale, 1e-290)
        self._fine = fine
        self._size = np.maximum(np.abs(recurrence.low), np.abs(recurrence.high)) + self._atol / _RTOL
        self._positive = recurrence.low > -self._atol / _RTOL
        # A state that barely swings is judged by its size, and one that is in a deep trough by its level there.
        level = np.where(self._positive, abs(recurrence.point), np.inf)
        unit = np.minimum(recurrence.high - recurrence.low + 0.1 * self._size, level)
        self._weight = ~recurrence.climbing / (unit + 100 * self._atol / _NOISE)

    def orbit(self) -> Orbit | None:
        state = self._recurrence.point
        starts: list[np.ndarray] = []
        ends: list[np.ndarray] = []
        gaps = _Gaps()
        for _ in range(_MOST_LAPS):
            before = self._budget.left
            expected = gaps.recent[-1] if gaps.recent else self._recurrence.mismatch
            lap = self._lap(state, keep_steps=expected < _NEAR)
            if lap is None:
                return None
            end, cost = lap.crossings[-1][1], before - self._budget.left
            starts, ends = [*starts[-_MEMORY:], state], [*ends[-_MEMORY:], end]
            gap = self._length(end - state)
            gaps.add(gap)
            long_laps = len(starts) < _FEWEST_LAPS and self._budget.left < _LONG_LAPS * self._budget.total
            if gaps.promising or long_laps:
                self._budget.extend()
            if gaps.hopeless:
                return None
            leap, distance = self._extrapolate(np.array(starts), np.array(ends))
            enough = _CONVERGED if self._budget.left > _NEXT_LAP * cost else _NEARLY_CONVERGED
            if lap.steps and distance < enough and (orbit := self._checked(lap)):
                return orbit
            if not self._fine and (gaps.stuck or self._length(leap) > _SLOW * gap):
                raise _TooCoarse
            if lap.steps and distance < _NOISE and len(starts) > 2:
                return None
            state = self._without_vanished(state, end + leap)
        return None

    def _length(self, way: np.ndarray) -> float:
        return float(np.abs(way * self._weight).max())

    def _lap(self, start: np.ndarray, keep_steps: bool) -> _Lap | None:
        recurrence, lap = self._recurrence, _Lap(start, [], [])
        # A lap starts on the section, which is no crossing.
        below = False
        for count, solver in enumerate(self._steps(start)):
            if not math.isfinite(lead := solver.y[recurrence.lead]):
                break
            if keep_steps:
                lap.steps.append(solver.dense_output())
            was_below, below = below, lead < recurrence.level and count > 0
            if was_below and not below:
                lap.crossings.append(self._crossing(solver.dense_output()))
                if len(lap.crossings) == recurrence.crossings:
                    return lap if np.isfinite(solver.y).all() else None
        return None

    def _steps(self, state: np.ndarray) -> Iterator[Any]:
        period, time, careful = self._recurrence.period, 0.0, False
        while not self._budget.is_spent and time < _OVERDUE * period:
            begun = mark = time
            rtol, atol = (_FINER[0] * _RTOL, _FINER[1] * self._atol) if self._fine else (_RTOL, self._atol)
            steps = solver_steps(self._dynamics, time, state, _OVERDUE * period, rtol, atol, careful)
            for count, solver in enumerate(islice(steps, _CAREFUL_STEPS if careful else None), 1):
                if count % _STEPS_PER_JACOBIAN == 1:
                    self._budget.charge(_STEP_COST * _STEPS_PER_JACOBIAN, 2 * _STEPS_PER_JACOBIAN, 1, careful)
                time, state = solver.t, solver.y
                yield solver
                if count % _WINDOW == 0:
                    if time - mark < _CRAWL * period or self._budget.is_spent:
                        break
                    mark = time
            if (careful and time == begun) or not np.isfinite(state).all():
                return
            careful = not careful

    def _crossing(self, step: Any) -> tuple[float, np.ndarray]:
        def height(time: float) -> float:
            return float(step(time)[self._recurrence.lead]) - self._recurrence.level

        # The interpolant may miss the step's own start by a tolerance.
        time = step.t_old if height(step.t_old) >= 0 else brentq(height, step.t_old, step.t, xtol=1e-300, disp=False)
        return time, step(time)

    def _extrapolate(self, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, float]:
        """The way from the last lap's end to the orbit, and how far from the orbit that lap began."""
        residuals = (ends - starts) * self._weight
        gap, stay = float(np.abs(residuals[-1]).max()), np.zeros(starts.shape[1])
        # A gap that outlasts a fine lap is a slow approach, and hides a long way to go.
        noise = _FINE_NOISE if self._fine and len(starts) > 1 else _NOISE
        if gap < noise:
            return stay, gap
        if len(starts) == 1:
            return stay, np.inf
        left, strength, right = np.linalg.svd(np.diff(residuals, axis=0).T, full_matrices=False)
        # A change that is small beside the largest is the map's curvature, not another mode.
        seen = strength > max(0.01 * noise, 1e-5 * strength[0])
        mixes = right[seen].T / strength[seen]
        moves = np.diff(starts, axis=0).T @ mixes
        # The eigenvalues are 1 / (multiplier - 1). An orbit that repels is not where the model is going.
        inverse = np.linalg.eigvals(left[:, seen].T @ (moves * self._weight[:, None]))
        if not seen.any() or (inverse.real > -0.5).any():
            return stay, np.inf
        explained = left[:, seen].T @ residuals[-1]
        leap = -(np.diff(ends, axis=0).T @ mixes @ explained)
        distance = float(np.abs(residuals[-1] + leap * self._weight).max())
        if np.abs(residuals[-1] - left[:, seen] @ explained).max() > noise:
            distance = np.inf
        room = np.where(self._positive & (leap < 0), np.abs(ends[-1]) + self._atol / _RTOL, np.inf)
        excess = (np.abs(leap) / np.minimum(room, _LONGEST_LEAP * self._size))[~self._recurrence.climbing].max()
        return leap / max(excess, 1), max(distance, gap)

    def _without_vanished(self, earlier: np.ndarray, state: np.ndarray) -> np.ndarray:
        vanished = (self._recurrence.high < _VANISHED * self._peak) & (np.abs(state) < np.abs(earlier)) & self._positive
        state = np.where(self._positive & ~self._recurrence.climbing, np.maximum(state, 0), state)
        return without_extinct(self._dynamics, state, vanished)

    def _checked(self, lap: _Lap) -> Orbit | None:
        """The lap up to its first return, if every state that does not pile up gains what it loses."""
        network, climbing = self._dynamics.network, self._recurrence.climbing
        period, end = next(c for c in lap.crossings if self._length(c[1] - lap.start) < _SAME_POINT)
        path = Path()
        for step in lap.steps:
            path.add(step.t_old, min(step.t, period), step)
        stretch = path.stretch(network, timed=False)
        net, gross = turnover(self._dynamics, stretch)
        slight = np.abs(stretch.table).max(axis=1) < _VANISHED * self._peak
        balanced = np.abs(net - climbing * (end - lap.start)) <= _IMBALANCE * gross + _RTOL * self._size
        if not (balanced | slight).all():
            return None
        if climbing.any():
            ahead = replace(stretch, table=stretch.table + (_FAR_AHEAD * climbing * (end - lap.start))[:, None])
            if (np.abs(turnover(self._dynamics, ahead)[1] - gross) > _IMBALANCE * gross).any():
                return None
            rates = stretch.rates(network)
            moved = np.abs(ahead.rates(network) - rates) @ stretch.weights
            if not (moved <= _IMBALANCE * abs(rates) @ stretch.weights).all():
                return None
        climb = np.abs(lap.crossings[-1][1] - lap.start)
        swing = self._recurrence.high - self._recurrence.low
        return Orbit(period, stretch, climbing & (climb > _STILL_CLIMBING * swing))
