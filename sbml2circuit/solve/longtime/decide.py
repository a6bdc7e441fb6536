"""Following the dynamics until one of the tests of long-time behaviour passes. docs/method.md lists them."""

import logging

import numpy as np

from sbml2circuit.solve.equations.totals import held_by_totals
from sbml2circuit.solve.integrate import stall
from sbml2circuit.solve.integrate.trajectory import LAST_TIME, Integration
from sbml2circuit.solve.longtime import growth, oscillation, rest
from sbml2circuit.solve.longtime.arrival import ArrivalTest
from sbml2circuit.solve.state import Outcome
from sbml2circuit.solve.timecourse import thresholds
from sbml2circuit.solve.timecourse.switches import Switches
from sbml2circuit.wording import listing, option

_log = logging.getLogger(__name__)

# The tests are tried after this many steps, or this share of the steps so far if that is more.
_FEWEST_STEPS, _SHARE_OF_STEPS = 25, 0.03
# The test of periodicity reads half the record, so it waits until that has grown by this factor.
_RECORD_GROWTH = 1.4
# Rest and steady growth are not judged before this time, unless the integration can go no further.
_HORIZON = 1e10
# Even then they need this many of the fastest time scale, and growth needs this time.
_LEAST_WAIT, _GROWTH_HORIZON = 1e6, 1e8
# A rest counts only if the steps since its last decade have stayed this near it.
_STAYED = 1e-4
# Plain exponential growth runs away within this many steps, which also shows what it carries along.
_RUNAWAY_STEPS = 5_000
# A progress line is logged each time that this share of the budget has been spent.
_PROGRESS = 0.05
# How many of the states that still move are named.
_NAMED = 3


def long_time_behaviour(trajectory: Integration) -> Outcome:
    return _follow(trajectory) or _at_the_end(trajectory) or _unresolved(trajectory)


def _follow(trajectory: Integration) -> Outcome | None:
    """Integrate until a test passes. None if the work, the time or the integrators give out first."""
    budget, recovery, tests = trajectory.budget, stall.Recovery(trajectory), _Tests(trajectory)
    next_report = budget.left - _PROGRESS * budget.total
    while not budget.is_spent and trajectory.time < LAST_TIME:
        new_decade = trajectory.advance(max(_FEWEST_STEPS, min(int(_SHARE_OF_STEPS * len(trajectory.times)), 1_000)))
        if budget.left < next_report:
            next_report = budget.left - _PROGRESS * budget.total
            _log.info("Integrating: t = %.3g", trajectory.time)
        trouble = recovery.trouble()
        if outcome := tests.outcome(new_decade, bool(trouble)):
            return outcome
        if trouble and not recovery.recover(trouble):
            break
        if new_decade and not trouble:
            _keep_small_amounts_in_hand(trajectory)
        recovery.choose_method()
    return None


class _Tests:
    """Each test gives an `Outcome`, or None while it cannot tell."""

    def __init__(self, trajectory: Integration) -> None:
        self._trajectory = trajectory
        self._arrival = ArrivalTest(trajectory.dynamics, trajectory.state, trajectory.tolerance)
        self._periodicity = oscillation.PeriodicityTest()
        # The length of the record at which periodicity is next tested, and the decades that were judged early.
        self._next_periodic, self._judged = float(oscillation.FEWEST_STEPS), 0

    def outcome(self, new_decade: bool, in_trouble: bool) -> Outcome | None:
        """Every test, in order."""
        return (
            self._runaway()
            or self._arrived()
            or self._by_decades(new_decade)
            or self._swing()
            or self._early(in_trouble)
        )

    def _runaway(self) -> Outcome | None:
        trajectory = self._trajectory
        outcome = _unbounded(trajectory, growth.runaway(trajectory), "runaway")
        if outcome is None or trajectory.time < _HORIZON:
            return outcome
        # So late, rounding can set one off, and what was growing before is the surer answer.
        return _unbounded(trajectory, growth.steady_growth(trajectory), "steady growth") or outcome

    def _arrived(self) -> Outcome | None:
        root = self._arrival.root_near(self._trajectory.state, self._trajectory.peak)
        if root is None:
            return None
        _log.debug("Arrived at an attracting root by t = %.3g", self._trajectory.time)
        return Outcome("steady", root)

    def _by_decades(self, new_decade: bool) -> Outcome | None:
        trajectory = self._trajectory
        if not new_decade or trajectory.time < _HORIZON:
            return None
        waited = rest.has_outlasted_time_scales(trajectory)
        if rest.is_at_rest(trajectory, waited):
            return _rest(trajectory)
        outcome = _unbounded(trajectory, growth.steady_growth(trajectory), "steady growth") if waited else None
        late = trajectory.time >= rest.LONGEST_WAIT or stall.is_beyond_precision(trajectory)
        return outcome or (_decayed(trajectory) if late else None)

    def _swing(self) -> Outcome | None:
        trajectory, steps = self._trajectory, len(self._trajectory.times)
        last_chance = trajectory.budget.is_spent and steps > oscillation.FEWEST_STEPS
        if steps < self._next_periodic and not last_chance:
            return None
        self._next_periodic = _RECORD_GROWTH * steps
        outcome = self._periodicity.outcome(trajectory)
        if outcome or steps < _RUNAWAY_STEPS:
            return outcome
        return _unbounded(trajectory, growth.exponential_growth(trajectory), "exponential growth")

    def _early(self, in_trouble: bool) -> Outcome | None:
        trajectory = self._trajectory
        if not in_trouble and not (len(trajectory.decades) > self._judged and stall.is_laborious(trajectory)):
            return None
        self._judged = len(trajectory.decades)
        return _without_waiting(trajectory, ended=in_trouble and stall.is_beyond_precision(trajectory))


def _keep_small_amounts_in_hand(trajectory: Integration) -> None:
    fading, state = rest.fading_from_sight(trajectory), rest.without_residue(trajectory)
    if fading.any():
        _log.debug("Following %d fading amounts more finely from t = %.3g", fading.sum(), trajectory.time)
        trajectory.tolerance = trajectory.tolerance.resolving(fading, np.abs(trajectory.decades[-1].state))
    if fading.any() or state is not None:
        trajectory.restart(trajectory.method, state)


def _without_waiting(trajectory: Integration, ended: bool) -> Outcome | None:
    """Judge by the decades so far, since rounding is likely to bar the later ones."""
    if len(trajectory.decades) < growth.DECADES or trajectory.time * trajectory.fastest_rate() <= _LEAST_WAIT:
        return None
    if rest.is_at_rest(trajectory, waited=True):
        stayed = trajectory.change(trajectory.decades[-1].state, trajectory.state).max() < _STAYED
        return _rest(trajectory) if stayed else None
    if trajectory.time <= _GROWTH_HORIZON:
        return None
    # Later decades could still end the growth, so it is judged only where they cannot be had.
    outcome = _unbounded(trajectory, growth.steady_growth(trajectory), "steady growth") if ended else None
    return outcome or _decayed(trajectory)


def _at_the_end(trajectory: Integration) -> Outcome | None:
    return (
        _without_waiting(trajectory, ended=True)
        or _unbounded(trajectory, growth.explosion(trajectory), "explosion")
        or _unbounded(trajectory, growth.exponential_growth(trajectory), "exponential growth")
        or (oscillation.irregular(trajectory) if trajectory.budget.is_spent else None)
    )


def _rest(trajectory: Integration) -> Outcome | None:
    _log.debug("At rest by t = %.3g", trajectory.time)
    outcome = rest.resting_state(trajectory)
    # At the loose tolerance, a state counts only if Newton's method confirms it.
    doubtful = trajectory.tolerance.relative >= stall.LOOSE_RTOL and outcome.root and not outcome.root.attracts
    return None if doubtful else outcome


def _decayed(trajectory: Integration) -> Outcome | None:
    """An extrapolated limit counts only if a trajectory that starts there stays there."""
    if trajectory.tolerance.relative >= stall.LOOSE_RTOL or (limit := rest.limit_of_decay(trajectory)) is None:
        return None
    _log.debug("Algebraic decay by t = %.3g; starting again from its limit", trajectory.time)
    outcome = _follow(Integration(trajectory.dynamics, limit, trajectory.tolerance, trajectory.budget, trajectory.peak))
    if outcome and outcome.status == "steady" and outcome.root:
        return outcome if (np.abs(outcome.root.state - limit) <= rest.STILL * trajectory.peak).all() else None
    return outcome if outcome and outcome.status == "unresolved" else None


def _unbounded(trajectory: Integration, growing: np.ndarray, test: str) -> Outcome | None:
    # A store that drains at a steady rate looks like an endless supply until it is empty.
    if growing.any():
        growing = growing & ~held_by_totals(trajectory.dynamics, trajectory.state, trajectory.peak)
    if not growing.any():
        return None
    _log.debug("Unbounded by t = %.3g: %s", trajectory.time, test)
    return Outcome("unbounded", growing=np.flatnonzero(growing), seen=trajectory.last_decades(growth.DECADES))


def _unresolved(trajectory: Integration) -> Outcome:
    dynamics, time = trajectory.dynamics, trajectory.time
    network, states = dynamics.network, trajectory.states[-thresholds.WINDOW :]
    if found := thresholds.find_chatter(network, Switches(network), [dynamics.start_time] * len(states), states):
        return Outcome("unresolved", reason=str(found._replace(time=time)))
    if trajectory.failure:
        reason = f"The integrator cannot get past t = {time:.4g}: {trajectory.failure}."
    else:
        reason = f"The model has not settled by t = {time:.4g}, the limit of the work allowed."
    since = trajectory.decades[-2].state if len(trajectory.decades) > 1 else trajectory.states[0]
    change = trajectory.change(since, trajectory.state)
    if names := [network.states[i] for i in np.argsort(-change)[:_NAMED] if change[i] > rest.STILL]:
        reason += f" {listing(names)} {'was' if len(names) == 1 else 'were'} still moving."
    if not trajectory.failure or trajectory.budget.is_spent:
        reason += f" Allow more work with {option('effort', f'{10 * trajectory.budget.effort:g}')}."
    return Outcome("unresolved", reason=reason)
