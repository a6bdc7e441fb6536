"""Following a model in time."""

from collections.abc import Iterable

import numpy as np

from sbml2circuit.errors import ModelError, UnsupportedError
from sbml2circuit.network.expression import TIME
from sbml2circuit.network.network import Network
from sbml2circuit.network.numbers import check_numbers
from sbml2circuit.solve.dynamics import Dynamics
from sbml2circuit.solve.integrator import scales, solver_steps
from sbml2circuit.solve.steady import quietly
from sbml2circuit.solve.switches import switch_times
from sbml2circuit.wording import listing

_RTOL = 1e-10
_TIMED_STEPS = 2_000
_MOST_STEPS = 2_000_000


def checked_times(times: Iterable[float]) -> np.ndarray:
    try:
        array = np.array(list(times), dtype=float)
    except (TypeError, ValueError):
        raise ModelError("The times must be a sequence of numbers, such as numpy.linspace(0, 10, 101).") from None
    if array.ndim != 1 or not array.size or not np.isfinite(array).all() or (np.diff(array) < 0).any():
        raise ModelError("The times must be one or more finite numbers, in rising order.")
    return array


def time_course(network: Network, times: np.ndarray) -> list[dict[str, float]]:
    """The value of every key at each time."""
    if network.events:
        raise UnsupportedError(
            f"The model has events ({listing(network.events)}), which `simulate` cannot follow. "
            "Simulate it in Tellurium, or use `analyze --at-time T` to analyse it after the events."
        )
    check_numbers(network)
    dynamics = Dynamics(network, timed=True)
    states = np.zeros((len(times), 0))
    if dynamics.size:
        with quietly():
            scale = scales(dynamics)
            states = _integrate(dynamics, times, scale)
            peak = np.abs(states).max(axis=0)
            if ((peak > 0) & (peak < 1e-3 * scale)).any():
                states = _integrate(dynamics, times, np.where(peak > 0, np.minimum(peak, scale), scale))
    return [
        network.values_at({TIME: time, **dict(zip(network.states, state))})
        for time, state in zip(times.tolist(), states.tolist())
    ]


def _integrate(dynamics: Dynamics, times: np.ndarray, scale: np.ndarray) -> np.ndarray:
    time, state = dynamics.start_time, dynamics.start
    result = np.empty((len(times), dynamics.size))
    # A model at rest would take one long step over a smooth stimulus.
    longest = (times[-1] - time) / max(_TIMED_STEPS, len(times)) if dynamics.network.depends_on_time else np.inf
    done = steps = stuck = 0
    for end, resume in [*switch_times(dynamics.network, time, times[-1]), (times[-1], times[-1])]:
        for careful in False, True:
            if end - time <= 1e-14 * abs(end):
                break
            for solver in solver_steps(dynamics, time, state, end, _RTOL, 1e-4 * _RTOL * scale, careful, longest):
                stuck = stuck + 1 if solver.t - time < 1e-13 * abs(time) else 0
                if stuck > 1_000 or not np.isfinite(solver.y).all():
                    break
                time, state = solver.t, solver.y
                if (reached := int(np.searchsorted(times, time, side="right"))) > done:
                    result[done:reached] = solver.dense_output()(times[done:reached]).T
                    done = reached
                steps += 10 if careful else 1
                if steps > _MOST_STEPS:
                    raise ModelError(f"The time course needs too many steps: it has only reached t = {time:.6g}.")
        if end - time > 1e-14 * abs(end):
            fastest = np.nanargmax(np.nan_to_num(np.abs(dynamics.rates_of_change(time, state)) / scale, nan=np.inf))
            raise ModelError(
                f"The time course cannot be followed past t = {time:.6g}, where "
                f"{dynamics.network.states[fastest]} blows up or its rate is undefined."
            )
        time = resume
        reached = int(np.searchsorted(times, time, side="right"))
        result[done:reached], done = state, reached
    result[times == dynamics.start_time] = dynamics.start
    return result
