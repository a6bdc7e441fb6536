"""Our steady state against libRoadRunner's integration of the user's own model."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from time import thread_time
from typing import Any, Literal

import numpy as np

from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id
from sbml2circuit.reference.doubts import TOLERANCE, Run, reason_for_doubt
from sbml2circuit.reference.runner import first_line, set_state, silent_roadrunner, state_ids
from sbml2circuit.sbml.write.edit import held_sbml
from sbml2circuit.solve.state import SteadyState

# An amount is compared relative to itself, or to this share of its peak if that is more.
_FLOOR = 1e-5
# Steps times states, so that a small model may take more steps.
_WORK = 5_000_000
# All the integrations of one check get this many seconds of the processor, and this many for each reaction or rule.
_SECONDS, _SECONDS_EACH = 6.0, 0.005
# After this many steps in a row that are too short to move the clock, it will not move again.
_STANDING_STEPS = 2_000
_NUDGE = 1e-6
# The relative and absolute tolerances of each try, and whether it does without the analytic, sparse Jacobian.
# The looser one gets through most models where the first fails.
_ATTEMPTS = (1e-9, 1e-13, False), (1e-7, 1e-10, True), (1e-11, 1e-16, False)
# A difference from us counts if it is this many times the difference between two of libRoadRunner's own answers.
_MARGIN = 10


@dataclass(frozen=True)
class CrossCheck:
    """libRoadRunner's opinion of our steady state.

    Attributes:
        status: `agrees`, `disagrees`, `unavailable` (libRoadRunner got no answer that holds up) or `skipped`.
        max_error: The largest relative difference in an amount, a rate or a rate of change.
        worst: The id that has it.
        detail: What happened, in words.
    """

    status: Literal["agrees", "disagrees", "unavailable", "skipped"]
    max_error: float | None = None
    worst: str | None = None
    detail: str = ""


def cross_check(network: Network, state: SteadyState) -> CrossCheck:
    if state.status != "steady":
        return CrossCheck("skipped", detail="There is no steady state to check.")
    with silent_roadrunner() as roadrunner, np.errstate(all="ignore"):
        try:
            return _compare(partial(roadrunner.RoadRunner, held_sbml(network)), network, state)
        except RuntimeError as error:
            return CrossCheck("unavailable", detail=f"libRoadRunner cannot run the model: {first_line(error)}.")


def _compare(make_runner: Callable[[], Any], network: Network, state: SteadyState) -> CrossCheck:
    keys = network.states
    run = _reference(make_runner, network, state)
    found = _errors_at_our_state(make_runner(), network, state.values, _FLOOR * run.peak)
    if run.errors is not None:
        found |= {f"the amount of {bare_id(key)}": error for key, error in zip(keys, run.errors.tolist())}
    what = max(found, key=lambda name: found[name], default="")
    error, worst = found.get(what, 0.0), what.rpartition(" ")[2] or None
    if error >= TOLERANCE:
        return CrossCheck("disagrees", error, worst, f"libRoadRunner disagrees on {what}, by {error:.2g} (relative).")
    if run.errors is None:
        return CrossCheck("unavailable", detail=f"{run.failure} It does confirm that nothing changes at our state.")
    return CrossCheck("agrees", error, worst, f"libRoadRunner agrees, to {error:.1g} (relative).")


def _reference(make_runner: Callable[[], Any], network: Network, state: SteadyState) -> Run:
    """A run that agrees with us, or one that differs and that a run at another tolerance bears out."""
    ours = np.array([state.values[key] for key in network.states])
    differing: Run | None = None
    failures, came_to_rest = [], False
    deadline = thread_time() + _SECONDS + _SECONDS_EACH * (len(network.rules) + len(network.rate_rules))
    for rtol, atol, plain_algebra in _ATTEMPTS:
        # Compiling the model takes as long as its size asks, and is not counted.
        deadline -= thread_time()
        runner = _with_plain_algebra(make_runner()) if plain_algebra else make_runner()
        deadline += thread_time()
        run = _integrate(runner, network.states, ours, rtol, atol, deadline)
        if run.errors is None:
            failures.append(run.failure)
            # Where even the looser try fails, a tighter one would only take longer.
            if plain_algebra and not came_to_rest:
                break
            continue
        came_to_rest = True
        if not run.apart.any():
            if differing is None or rtol < _ATTEMPTS[0][0]:
                return run
        elif doubt := reason_for_doubt(make_runner(), network, state, run):
            failures.append(doubt)
        elif differing is None:
            differing = run
        elif (sure := _borne_out(run, differing, ours)).any():
            return run._replace(errors=np.where(sure, run.errors, 0.0))
    unconfirmed = "libRoadRunner's very long runs disagree with each other, so they cannot check this state."
    return Run(None, run.peak, unconfirmed if differing else failures[0])


def _borne_out(run: Run, other: Run, ours: np.ndarray) -> np.ndarray:
    """The states in which a run is far further from us than from another run, and from its own earlier decades."""
    theirs = run.history[-1]
    scatter = np.abs(theirs - other.history[-1]) + np.abs(theirs - run.history[-3])
    return run.apart & (_MARGIN * scatter < np.abs(theirs - ours))


def _with_plain_algebra(runner: Any) -> Any:
    for setting, value in ("jacobian", "difference_quotient"), ("linear_solver", "dense"):
        if setting in runner.integrator.getSettings():
            runner.integrator.setValue(setting, value)
    return runner


def _integrate(runner: Any, keys: tuple[str, ...], ours: np.ndarray, rtol: float, atol: float, deadline: float) -> Run:
    if not keys:
        return Run(ours, ours)
    start = np.array([runner[key] for key in keys])
    # Our answer sets only how finely libRoadRunner must look, not where it goes.
    largest = np.maximum(np.abs(start), np.abs(ours))
    sizes = np.abs(start) if start.any() else largest
    scale = np.where(largest > 0, largest, sizes[sizes > 0].min() if sizes.any() else 1.0)
    peak = np.maximum(np.abs(start), 0.01 * scale)
    scale = np.where(start != 0, np.minimum(scale, 1e3 * np.abs(start)), scale)
    by_id = {bare_id(key): atol * size * _amount_per_unit(runner, key) for key, size in zip(keys, scale.tolist())}
    runner.integrator.relative_tolerance = rtol
    runner.integrator.absolute_tolerance = [by_id.get(name, atol) for name in state_ids(runner)]
    history, time, failure = [start], 0.0, ""
    errors, at_rest = np.full(len(keys), np.inf), False
    try:
        for time in _decades(runner, max(100_000, _WORK // (len(keys) + 5)), deadline):
            if not np.isfinite(theirs := np.array([runner[key] for key in keys])).all():
                raise RuntimeError("its state is no longer finite")
            history.append(theirs)
            peak = np.maximum(peak, np.abs(theirs))
            errors = _difference(ours, theirs, peak)
            at_rest = time > 1e3 and _difference(history[-3], theirs, peak).max() < TOLERANCE
            # At longer times, rounding makes it drift along conserved totals that it does not know of.
            if time >= 1e10 and (errors.max() < TOLERANCE or (at_rest and time >= 1e16)):
                return Run(errors, peak, "", history, time)
    except RuntimeError as error:
        failure = f" ({first_line(error)})"
    if at_rest and (errors.max() < TOLERANCE or time >= 1e10):
        return Run(errors, peak, "", history, time)
    return Run(None, peak, f"libRoadRunner had not settled by t = {time:g}{failure}.")


def _decades(runner: Any, most_steps: int, deadline: float) -> Iterator[float]:
    """Step by step, since libRoadRunner's own limit starts afresh at every switch of a piecewise formula."""
    integrator, model = runner.integrator, runner.model
    integrator.variable_step_size = True
    integrator.restart(0.0)
    time, steps, standing = 0.0, 0, 0
    for exponent in range(-6, 25):
        end = 10.0**exponent
        while time < end * (1 - 1e-12):
            # It steps until the time is past the start that it is given, which may be never. An early start brings
            # back every step.
            integrator.integrate(-end, 2 * end)
            standing = standing + 1 if model.getTime() == time else 0
            time, steps = model.getTime(), steps + 1
            if standing > _STANDING_STEPS:
                raise RuntimeError(f"its steps became too short to pass t = {time:.6g}")
            if steps > most_steps:
                raise RuntimeError(f"it took more than {most_steps:,} steps")
            if thread_time() > deadline:
                raise RuntimeError("it took too long")
        yield end


def _amount_per_unit(runner: Any, key: str) -> float:
    """libRoadRunner integrates amounts, also where a rate rule is written for the concentration."""
    name = bare_id(key)
    return abs(runner[name] / runner[key]) if key != name and runner[key] else 1.0


def _difference(a: np.ndarray, b: np.ndarray, peak: np.ndarray) -> np.ndarray:
    scale = np.maximum(np.abs(a), np.abs(b)) + _FLOOR * peak
    return np.where(a == b, 0.0, np.abs(a - b) / scale)


def _errors_at_our_state(
    runner: Any, network: Network, values: Mapping[str, float], floor: np.ndarray
) -> dict[str, float]:
    """Whether libRoadRunner finds our rates at our state, and no change there."""
    ours = np.array([values[key] for key in network.states])

    def rates_at(state: np.ndarray) -> np.ndarray:
        set_state(runner, network, state)
        return np.concatenate(
            [[runner[name] for name in network.reactions], runner.getRatesOfChange() if len(state) else []]
        )

    if np.isnan(theirs := rates_at(ours)).any():
        # A ratio of two species that have both died out is defined only on the way there.
        theirs = rates_at(ours := np.where(ours == 0, 1e-12 * floor, ours))
    # A net rate can be a small difference of large fluxes. How it moves when the state is nudged shows their size.
    nudges = np.random.default_rng(0).random((4, len(ours))) * _NUDGE * (np.abs(ours) + floor)
    gross = np.fmax.reduce([np.abs(rates_at(ours + nudge) - theirs) for nudge in nudges]) / _NUDGE
    count = len(network.reactions)
    rates = np.array([values[name] for name in network.reactions])
    changing = state_ids(runner)
    through = dict.fromkeys(changing, 0.0)
    for reaction, rate in zip(network.reactions.values(), np.abs(theirs).tolist()):
        for species, _ in (*reaction.reactants, *reaction.products):
            through[species] = through.get(species, 0.0) + rate
    difference = np.abs(theirs - np.concatenate([rates, np.zeros(len(changing))]))
    scale = np.concatenate([np.abs(rates) + 1e-4 * gross[:count], gross[count:] + [through[name] for name in changing]])
    errors = np.nan_to_num(np.where(difference > 0, difference / np.maximum(scale, difference), difference), nan=1.0)
    names = [f"the rate of {name}" for name in network.reactions] + [
        f"the rate of change of {name}" for name in changing
    ]
    return dict(zip(names, errors.tolist()))
