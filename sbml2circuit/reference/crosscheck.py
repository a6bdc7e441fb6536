"""Our steady state against libRoadRunner's integration of the user's own model."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id
from sbml2circuit.reference.runner import first_line, silent_roadrunner
from sbml2circuit.sbml.edit import held_sbml
from sbml2circuit.solve.state import SteadyState

TOLERANCE = 1e-4
# An amount is compared relative to itself, or to this share of its peak if that is more.
_FLOOR = 1e-5
_STEPS_EACH_DECADE = 50_000
_NUDGE = 1e-6


@dataclass(frozen=True)
class CrossCheck:
    """libRoadRunner's opinion of our steady state.

    Attributes:
        status: `agrees`, `disagrees`, `unavailable` (libRoadRunner got no answer) or `skipped`.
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
            return _compare(roadrunner.RoadRunner(held_sbml(network)), network, state.values)
        except RuntimeError as error:
            return CrossCheck(
                "unavailable", detail=f"libRoadRunner cannot run the model: {first_line(error)}."
            )


def _compare(runner: Any, network: Network, values: Mapping[str, float]) -> CrossCheck:
    keys = network.states
    ours = np.array([values[key] for key in keys])
    peak = np.abs([runner[key] for key in keys])
    errors, time, at_rest, failure = np.zeros(len(keys)), 0.0, True, ""
    history: list[np.ndarray] = []
    try:
        for time, theirs in _decades(runner, keys, ours):
            peak = np.maximum(peak, np.abs(theirs))
            history.append(theirs)
            errors = _difference(ours, theirs, peak)
            at_rest = len(history) > 2 and _difference(history[-3], theirs, peak).max() < TOLERANCE
            if at_rest and time >= (1e10 if errors.max() < TOLERANCE else 1e16):
                break
            # Past this, rounding makes libRoadRunner drift along a conserved total that it does not know of.
            if time > 1e10 and errors.max() < TOLERANCE:
                break
    except RuntimeError as error:
        failure = first_line(error)
    local = _errors_at_our_state(runner, network, values, _FLOOR * peak)
    found = {f"the amount of {bare_id(key)}": error for key, error in zip(keys, errors.tolist())}
    arrived = not keys or (bool(history) and errors.max() < TOLERANCE)
    if not arrived and not at_rest or (keys and not history):
        if max(local.values(), default=0) < TOLERANCE:
            detail = f"libRoadRunner had not settled by t = {time:g}" + (f" ({failure})" if failure else "")
            return CrossCheck(
                "unavailable", detail=detail + ". It does confirm that nothing changes at our state."
            )
        found = {}
    found |= local
    what = max(found, key=lambda name: found[name], default="")
    error = found.get(what, 0.0)
    if error < TOLERANCE:
        return CrossCheck(
            "agrees",
            error,
            what.rpartition(" ")[2] or None,
            f"libRoadRunner agrees, to {error:.1g} (relative).",
        )
    return CrossCheck(
        "disagrees",
        error,
        what.rpartition(" ")[2],
        f"libRoadRunner disagrees on {what}, by {error:.2g} (relative).",
    )


def _decades(runner: Any, keys: tuple[str, ...], ours: np.ndarray) -> Iterator[tuple[float, np.ndarray]]:
    if not keys:
        return
    # Our answer sets only how finely libRoadRunner must look, not where it goes.
    sizes = np.array([np.abs([runner[key] for key in keys]), np.abs(ours)])
    largest = sizes.max(axis=0)
    scale = np.where(largest > 0, largest, largest[largest > 0].min() if largest.any() else 1.0)
    scale = np.where(sizes[0] > 0, np.minimum(scale, 1e3 * sizes[0]), scale)
    by_id = {
        bare_id(key): 1e-13 * size * _amount_per_unit(runner, key) for key, size in zip(keys, scale.tolist())
    }
    integrator = runner.integrator
    integrator.relative_tolerance = 1e-9
    integrator.absolute_tolerance = [by_id.get(name, 1e-13) for name in _state_ids(runner)]
    integrator.maximum_num_steps = _STEPS_EACH_DECADE
    time = 0.0
    for exponent in range(-6, 25):
        runner.oneStep(time, 10.0**exponent - time, exponent == -6)
        time, state = 10.0**exponent, np.array([runner[key] for key in keys])
        if not np.isfinite(state).all():
            raise RuntimeError("its state is no longer finite")
        yield time, state


def _state_ids(runner: Any) -> list[str]:
    return [runner.model.getStateVectorId(i) for i in range(len(runner.getRatesOfChange()))]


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
    # A concentration must be set after the size of its compartment.
    order = sorted(range(len(network.states)), key=lambda i: bare_id(network.states[i]) in network.species)
    ours = np.array([values[key] for key in network.states])

    def rates_at(state: np.ndarray) -> np.ndarray:
        for i in order:
            runner[network.states[i]] = float(state[i])
        return np.concatenate(
            [[runner[name] for name in network.reactions], runner.getRatesOfChange() if len(state) else []]
        )

    theirs = rates_at(ours)
    # A net rate can be a small difference of large fluxes. How it moves when the state is nudged shows their size.
    nudges = np.random.default_rng(0).random((4, len(ours))) * _NUDGE * (np.abs(ours) + floor)
    gross = np.fmax.reduce([np.abs(rates_at(ours + nudge) - theirs) for nudge in nudges]) / _NUDGE
    count = len(network.reactions)
    rates = np.array([values[name] for name in network.reactions])
    changing = _state_ids(runner)
    through = dict.fromkeys(changing, 0.0)
    for reaction, rate in zip(network.reactions.values(), np.abs(theirs).tolist()):
        for species, _ in (*reaction.reactants, *reaction.products):
            through[species] = through.get(species, 0.0) + rate
    difference = np.abs(theirs - np.concatenate([rates, np.zeros(len(changing))]))
    scale = np.concatenate(
        [np.abs(rates) + 1e-4 * gross[:count], gross[count:] + [through[name] for name in changing]]
    )
    errors = np.nan_to_num(
        np.where(difference > 0, difference / np.maximum(scale, difference), difference), nan=1.0
    )
    names = [f"the rate of {name}" for name in network.reactions] + [
        f"the rate of change of {name}" for name in changing
    ]
    return dict(zip(names, errors.tolist()))
