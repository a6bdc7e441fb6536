"""Running the user's model in libRoadRunner."""

import math
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from sbml2circuit.errors import ModelError
from sbml2circuit.findings import Finding
from sbml2circuit.network.expression import TIME
from sbml2circuit.network.network import Network
from sbml2circuit.sbml.edit import current_sbml
from sbml2circuit.solve.state import SteadyState
from sbml2circuit.sources.live import with_current_values


@contextmanager
def silent_roadrunner() -> Iterator[Any]:
    """The module, with its logger off for a while. Its failures are reported as results instead."""
    import roadrunner

    level = roadrunner.Logger.getLevel()
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Model id .* matches an attribute")
            yield roadrunner
    finally:
        roadrunner.Logger.setLevel(level)


def first_line(error: Exception) -> str:
    return (str(error).strip().splitlines() or ["no reason given"])[0].partition("; In ")[0][:200].rstrip(". ")


def runner_at(network: Network, state: SteadyState) -> Any:
    """A new simulator whose initial state is `state`."""
    if state.status != "steady":
        raise ModelError(f"There is no steady state to start a simulator from. {state.reason}")
    # Constants that an initial assignment takes from the initial state must keep the values that they had.
    fixed = {k: state[k] for k, f in network.initial.items() if k not in network.rules and not isinstance(f, float)}
    constants = {k: value for k, value in fixed.items() if k not in network.varying and math.isfinite(value)}
    return runner_of(network.with_values(constants | {key: state[key] for key in network.states}))


def runner_of(network: Network) -> Any:
    """Tellurium's kind of simulator, with `plot`, if Tellurium is imported."""
    sbml = current_sbml(network)
    with silent_roadrunner() as roadrunner:
        tellurium = sys.modules.get("tellurium")
        try:
            runner = tellurium.loadSBMLModel(sbml) if tellurium else roadrunner.RoadRunner(sbml)
        except RuntimeError as error:
            raise ModelError(f"libRoadRunner cannot load the model: {first_line(error)}.") from None
    runner.model.setTime(network.values[TIME])
    return runner


def run_to(network: Network, time: float) -> Network:
    """The model as libRoadRunner leaves it at `time`, after its events and timed inputs."""
    start = network.values[TIME]
    if not start <= time < math.inf:
        raise ModelError(f"The time to run to must be a number from {start:g} up, not {time}.")
    with silent_roadrunner() as roadrunner:
        try:
            runner = roadrunner.RoadRunner(current_sbml(network))
            runner.integrator.relative_tolerance = 1e-10
            runner.integrator.absolute_tolerance = 1e-14
            runner.integrator.maximum_num_steps = 100_000
            if time > start:
                # A long step could pass over a short pulse.
                runner.integrator.maximum_time_step = (time - start) / 10_000
                runner.simulate(start, time, 101)
        except RuntimeError as error:
            raise ModelError(f"libRoadRunner cannot run the model to t = {time:g}: {first_line(error)}.") from None
    message = f"libRoadRunner ran the full model to t = {time:g}, and the analysis starts from there."
    return replace(with_current_values(network, runner), findings=(*network.findings, Finding("run-to-time", message)))
