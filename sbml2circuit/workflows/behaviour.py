"""What a model does, in the long run or over a given time, and how two such behaviours compare."""

import logging
import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import NamedTuple

import numpy as np

from sbml2circuit.errors import ModelError
from sbml2circuit.findings import Finding
from sbml2circuit.network.expression import TIME
from sbml2circuit.network.network import Network, dynamic_species
from sbml2circuit.network.records import bare_id, concentration_key
from sbml2circuit.network.samples import Samples
from sbml2circuit.reference.events import SIMULATOR, event_course, event_stretch
from sbml2circuit.solve.longtime.means import long_run
from sbml2circuit.solve.state import SteadyState
from sbml2circuit.solve.steady import defined_state, quietly
from sbml2circuit.solve.timecourse.course import time_course, time_stretch
from sbml2circuit.wording import percent

_log = logging.getLogger(__name__)

# A level below this share of the largest is a trace. It may change many times over, and is named apart.
_TRACE = 1e-6
_DOES = {
    "steady": "settles",
    "oscillating": "oscillates",
    "unbounded": "grows without limit",
    "unresolved": "is unresolved",
}


def course(network: Network, times: np.ndarray) -> list[dict[str, float]]:
    """The value of every key at each time, with the model's events and timed stimuli."""
    return event_course(network, times) if network.events else time_course(network, times)


def run_to(network: Network, time: float) -> Network:
    """The model started again from where its time course is at `time`."""
    start = network.values[TIME]
    if not start <= time < math.inf:
        raise ModelError(f"The time to run to must be a number from {start:g} up, not {time}.")
    [values] = course(network, np.array([float(time)]))
    # A species is set once, by the key that its formulas use.
    keys = [network.species[bare_id(key)].symbol if bare_id(key) in network.species else key for key in network.initial]
    now = {key: values[key] for key in keys if math.isfinite(values[key])}
    # A changed value moves others through initial assignments, which do not run a second time.
    while stale := {key: v for key, v in now.items() if not math.isclose(network.values[key], v, rel_tol=1e-15)}:
        network = network.with_values(stale)
    runner = SIMULATOR if network.events else "sbml2circuit"
    message = f"{runner} ran the full model to t = {time:g}, and the analysis starts from there."
    return replace(network, findings=(*network.findings, Finding("run-to-time", message)))


def response(network: Network, over: float) -> Samples:
    """The time `over` from the model's start, with its events and timed stimuli."""
    start = network.values[TIME]
    if isinstance(over, bool) or not isinstance(over, Real) or not start < start + over < math.inf:
        raise ModelError(f"The time to average over must be a positive, finite number, not {over!r}.")
    duration = float(over)
    with quietly():
        if network.events:
            samples = event_stretch(network, start + duration).samples(network, "transient", duration, SIMULATOR)
        else:
            samples = time_stretch(network, start + duration).samples(network, "transient", duration)
    for name in network.reactions:
        if not np.isfinite(samples.values[name]).all():
            raise ModelError(f"The rate of {name} is undefined for part of the time, so it has no mean.")
    return samples


class Behaviour(NamedTuple):
    state: SteadyState
    # None if the rates have no long-run means.
    samples: Samples | None


def behaviour_of(network: Network, over: float | None, effort: float = 1.0) -> Behaviour:
    if over is not None:
        network.stand_ins.refuse("A response in time", even_if_solved=bool(network.events))
        _log.info("Following the response for a time of %g", over)
    asked = None if over is None else response(network, over)
    _log.info("Finding what the model does in the long run")
    state = defined_state(network, effort)
    return Behaviour(state, asked or long_run(network, state, effort))


def level_shifts(network: Network, before: Behaviour, after: Behaviour) -> dict[str, tuple[float, float]]:
    """The mean concentration of each dynamic species before and after an edit, if both have one."""
    if not (before.samples and after.samples):
        return {}
    keys = {name: concentration_key(name) for name in dynamic_species(network) if name not in before.state.growing}
    return {name: (before.samples.mean(key), after.samples.mean(key)) for name, key in keys.items()}


def movement(
    statuses: tuple[str, str],
    shifts: Mapping[str, tuple[float, float]],
    what: str,
    periods: tuple[float | None, float | None] = (None, None),
) -> str:
    """How far an edit moved a model, in words. `shifts` has the values before and after, and `what` names them."""
    before, after = (_DOES[status] for status in statuses)
    parts = [f"It still {after}." if before == after else f"The original {before}, but this model {after}."]
    if periods[0] and periods[1]:
        parts.append(f"The period goes from {periods[0]:.5g} to {periods[1]:.5g}.")
    floor = _TRACE * max((max(map(abs, pair)) for pair in shifts.values()), default=0)
    moves = {key: abs(new - old) / (abs(old) or math.ulp(0)) for key, (old, new) in shifts.items()}
    traces = {key for key, pair in shifts.items() if max(map(abs, pair)) < floor}
    if floor:
        name = max((key for key in shifts if key not in traces), key=moves.__getitem__)
        (old, new), move = shifts[name], moves[name]
        size = f"by at most {percent(move)}:" if move < 0.5 else "far, most of all"
        parts.append(f"{what} move {size} {name}, from {old:.5g} to {new:.5g}.")
        # Beside an exact zero, a trace may be only what the solver leaves of another.
        scarce = max((key for key in shifts if key in traces and all(shifts[key])), key=moves.__getitem__, default="")
        if move < 0.5 < moves.get(scarce, 0.0):
            old, new = shifts[scarce]
            parts.append(f"That is apart from traces, which move far: {scarce}, from {old:.3g} to {new:.3g}.")
    return " ".join(parts)
