"""Following the dynamics until their fate is clear."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from sbml2circuit.solve.chatter import WINDOW, find_chatter
from sbml2circuit.solve.dynamics import Dynamics
from sbml2circuit.solve.integrator import solver_steps
from sbml2circuit.solve.newton import FLOOR, Reduced, Root, without_extinct
from sbml2circuit.solve.orbit import Repels, find_orbit
from sbml2circuit.solve.recurrence import find_cycle, swinging
from sbml2circuit.solve.state import Status
from sbml2circuit.solve.stretch import Stretch
from sbml2circuit.solve.switches import Switches
from sbml2circuit.solve.trail import Trail
from sbml2circuit.solve.watch import Watch

_STEPS_BETWEEN_LOOKS = 25
_FIRST_CYCLE_TEST = 600
_SLOW_CALL_COST = 3
_HORIZON = 1e10
_LAST_TIME = 1e40
_RUNAWAY = 1e40


@dataclass(frozen=True)
class Fate:
    status: Status
    root: Root | None = None
    period: float | None = None
    growing: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=int))
    reason: str = ""
    # Whether another integration would fare no better.
    conclusive: bool = False
    # For the long-run means: one period of the orbit, or else the end of the trajectory.
    seen: Stretch | Trail | None = None


class Approach(Watch):
    """One integration from a state, with a bounded number of steps."""

    def __init__(self, dynamics: Dynamics, start: np.ndarray, scale: np.ndarray, rtol: float, budget: int) -> None:
        super().__init__(dynamics, start, rtol, scale)
        self.rtol, self.budget, self.scale = rtol, budget, scale
        self.time, self.state = 0.0, start
        self.ceiling = _RUNAWAY * max(self.peak.max(), 1.0)
        self.steps = 0
        self.times: list[float] = []
        self.states: list[np.ndarray] = []
        self._looked = 0
        self._next_root_test = 0
        self._restart = False
        # The time, step count and state each time that time has grown tenfold.
        self._decades: list[tuple[float, int, np.ndarray]] = []
        self._next_cycle_test = _FIRST_CYCLE_TEST

    def run(self) -> Fate:
        for careful in False, True:
            fate = self._integrate(careful)
            while not fate and self._restart:
                fate = self._integrate(careful)
            if fate:
                return fate
            if self.steps >= self.budget or self.time >= _LAST_TIME:
                return self._out_of_steps()
            if fate := self._stalled():
                return fate
        return self._unresolved(f"The integrator cannot get past t = {self.time:.4g}.")

    def _unresolved(self, reason: str) -> Fate:
        network, states = self.dynamics.network, self.states[-WINDOW:]
        chatter = find_chatter(network, Switches(network), [self.dynamics.start_time] * len(states), states)
        return Fate("unresolved", reason=str(chatter._replace(time=self.time)) if chatter else reason)

    def _integrate(self, careful: bool) -> Fate | None:
        times, states = self.times, self.states
        next_decade, countdown = 10 * self.time, _STEPS_BETWEEN_LOOKS
        # The careful integrator's steps take ten times as long.
        cost = 10 if careful else 1
        # Time is held, so each integrator can start its own clock at zero, where steps are finest.
        begun, self._restart = self.time, False
        for solver in solver_steps(self.dynamics, 0.0, self.state, _LAST_TIME, self.rtol, self.atol, careful):
            time, state = begun + solver.t, solver.y
            self.steps += cost
            countdown -= 1
            if time > self.time:
                self.time = time
                times.append(time)
                states.append(state)
            if (decade := time > next_decade) or not countdown:
                countdown = _STEPS_BETWEEN_LOOKS
                self.steps += _SLOW_CALL_COST * self.dynamics.take_slow_calls()
                if not self._catch_up() or self.steps >= self.budget:
                    return None
                if decade:
                    self._decades.append((time, self.steps, state))
                    next_decade = 10 * time
                if (fate := self._look(decade)) or (decade and self._drop_fading()):
                    return fate
        self._catch_up()
        return None

    def _drop_fading(self) -> bool:
        """An amount that falls as 1/t gets within the tolerance of zero, and past zero it would explode."""
        fading = (np.abs(self.state) < 100 * self.atol) & (self.state != 0) & (self.peak > 1e6 * self.atol)
        if fading.any():
            speed = np.abs(self._own_rates()) * self.time
            state = without_extinct(self.dynamics, self.state, fading & (speed > 0.1) & (speed < 10))
            self._restart, self.state = bool((state != self.state).any()), state
        return self._restart

    def _catch_up(self) -> bool:
        """Take in the steps since the last look. False if they went to infinity or NaN."""
        if self._looked == len(self.times):
            return True
        recent = np.abs(self.states[self._looked :])
        finite = bool(np.isfinite(recent).all())
        if not finite:
            good = int(np.argmin(np.isfinite(recent).all(axis=1)))
            del self.times[self._looked + good :], self.states[self._looked + good :]
            recent = recent[:good]
        self.peak = np.maximum(self.peak, recent.max(axis=0, initial=0))
        self._looked = len(self.times)
        self.time, self.state = (self.times[-1], self.states[-1]) if self.times else (0.0, self.state)
        return finite

    def _look(self, decade: bool) -> Fate | None:
        if self.peak.max() > self.ceiling:
            return self._unbounded(np.abs(self.state) > 1e-20 * self.ceiling)
        if self.steps >= self._next_root_test:
            self._next_root_test = int(1.03 * self.steps)
            if root := self.destination(self.state):
                return Fate("steady", root)
        if decade and self.time >= _HORIZON and (fate := self._trend(final=False)):
            return fate
        if self.steps >= self._next_cycle_test:
            self._next_cycle_test = int(1.5 * self.steps)
            return self._cycle() or self._stalled(waiting=True)
        return None

    def _unbounded(self, growing: np.ndarray) -> Fate:
        decades = self._decades[-4:]
        trail = self._trail(np.array([time for time, _, _ in decades]), np.array([state for _, _, state in decades]))
        return Fate("unbounded", growing=np.flatnonzero(growing), seen=trail)

    def _trail(self, times: np.ndarray, states: np.ndarray) -> Trail:
        return Trail(times, states, self.peak, self.scale)

    def _trend(self, final: bool) -> Fate | None:
        """Judge by the last decades of time. `final` says that no more can be had."""
        if len(self._decades) < 4:
            return None
        times, _, states = zip(*self._decades[-4:])
        rates = np.abs(self._own_rates())
        patient = final or times[-1] > 1e24 or times[-1] * rates[rates > 1e-24 * rates.max()].min(initial=1e-6) > 1e3
        changes = np.array([self.change(a, b) for a, b in pairwise(states)])
        # Where production and loss cancel to the last digit, waiting longer only gathers rounding.
        if changes[-2:].max() < 1e-6 and self._balanced(states[-1], times[-1], 100 * self.rtol if patient else 1e-14):
            return self._at_rest(states[-1], states[-2])
        if not patient:
            return None
        gains = np.diff(np.abs(states), axis=0) / np.diff(np.log(times))[:, None]
        growing = (changes > 1e-3).all(axis=0) & (gains[0] > 0) & (gains[1:] > 0.95 * gains[:-1]).all(axis=0)
        # Growth from zero looks the same until whatever removes the species has had time to act.
        growing &= rates * times[-1] * (1 - (rates * times[-1] > 0.1)) < 1e-9
        return self._unbounded(growing) if growing.any() else None

    def _own_rates(self) -> np.ndarray:
        return self.dynamics.own_rates(self.time, self.state) * (self.peak > 0)

    def _balanced(self, state: np.ndarray, time: float, tolerance: float) -> bool:
        """Whether each state's production and loss cancel, or are too slow to matter for a long time yet."""
        dynamics = self.dynamics
        flux, of_state = dynamics.positions
        fluxes = np.asarray(dynamics.fluxes(time, state))
        size = np.abs(state) + 100 * FLOOR * self.peak
        gross = np.abs(fluxes) + np.bincount(
            flux, np.abs(dynamics.elasticities(time, state)) * size[of_state], len(fluxes)
        )
        allowed = tolerance * abs(dynamics.stoichiometry).dot(gross)
        return bool((np.abs(dynamics.stoichiometry.dot(fluxes)) <= allowed + 1e-9 * self.rtol * size / time).all())

    def _at_rest(self, state: np.ndarray, earlier: np.ndarray) -> Fate:
        dynamics = self.dynamics
        lost = (np.abs(state) < 10 * self.atol) & (self.peak > 0)
        if (revived := lost & (dynamics.own_rates(self.time, np.where(lost, 0.0, state)) * self.time > 100)).any():
            name = dynamics.network.states[int(np.argmax(revived))]
            reason = f"{name} falls too low to follow, but would grow back from any trace."
            return Fate("unresolved", reason=reason, conclusive=True)
        vanishing = (np.abs(state) < 1e-7 * self.peak) & (np.abs(state) < 0.5 * np.abs(earlier))
        # What is left within the integration's own error is no result either.
        state = without_extinct(dynamics, state, vanishing | lost | (np.abs(state) < self.rtol * self.peak))
        reduced = Reduced(dynamics, state, self.peak)
        if root := reduced.polish(state, 1000 * self.rtol):
            return Fate("steady", root)
        fluxes = np.array(dynamics.fluxes(self.time, state), dtype=float)
        return Fate("steady", reduced.root(state, fluxes, dynamics.elasticities(self.time, state)))

    def _stalled(self, waiting: bool = False) -> Fate | None:
        """Judge a run that gets no further: at long times, rounding in the rates limits the step."""
        if waiting and (not self._decades or self.steps - self._decades[-1][1] < 300):
            return None
        if len(self._decades) > 3:
            fate = self._trend(final=True)
            settled = self.change(self._decades[-1][2], self.state).max() < 1e4 * self.rtol
            if fate and fate.status == "steady" and settled and self._past_all_time_scales():
                return fate
            if fate and fate.status == "unbounded" and self.time > 1e8 and self._past_all_time_scales():
                return fate
        exploded = np.abs(self.state) > 1e-32 * self.ceiling
        rising = self.state * self.dynamics.rates_of_change(self.time, self.state) * self.time > 10 * self.state**2
        return self._unbounded(exploded & rising) if not waiting and (exploded & rising).any() else None

    def _past_all_time_scales(self) -> bool:
        return bool(self.time * np.abs(self._own_rates()).max() > 1e6)

    def _recent(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        half = len(self.times) // 2
        states = np.array(self.states[half:])
        return (np.array(self.times[half:]), states, 1000 * (self.rtol * np.abs(states).max(axis=0) + self.atol))

    def _cycle(self) -> Fate | None:
        if len(self.times) < _STEPS_BETWEEN_LOOKS:
            return None
        times, states, noise = self._recent()
        cycle = find_cycle(times, states, noise, 1e-3)
        if cycle is None:
            return None
        root = self._centre(times, states)
        if root and root.attracts and cycle.mismatch > 100 * self.rtol:
            return None
        unstable = root if root and not root.attracts else None
        try:
            orbit = find_orbit(self.dynamics, cycle, self.scale, self.peak, self.budget)
        except Repels:
            return None
        period, seen = (orbit.period, orbit.stretch) if orbit else (cycle.period, None)
        return Fate("oscillating", unstable, period, np.flatnonzero(cycle.climbing), seen=seen)

    def _centre(self, times: np.ndarray, states: np.ndarray) -> Root | None:
        """The fixed point that an oscillation goes round, from its mean."""
        mean = np.diff(times) @ states[1:] / (times[-1] - times[0])
        root = Reduced(self.dynamics, mean, self.peak).polish(mean, 1e3, iterations=40)
        return root if root and (root.state[states.min(axis=0) >= 0] >= 0).all() else None

    def _out_of_steps(self) -> Fate:
        if fate := self._stalled():
            return fate
        if len(self.times) > _FIRST_CYCLE_TEST:
            times, states, noise = self._recent()
            early, late = np.array_split(states, 2)
            sustained = swinging(late, 10 * noise) & (np.ptp(late, axis=0) > 0.9 * np.ptp(early, axis=0))
            if sustained.any():
                root = self._centre(times, states)
                if not (root and root.attracts):
                    return Fate("oscillating", root, seen=self._trail(times, states))
        return self._unresolved(f"The model has not settled by t = {self.time:.4g}, the limit of the work allowed.")
