"""Running the user's model in libRoadRunner."""

import math
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from sbml2circuit.errors import ModelError
from sbml2circuit.network.expression import TIME
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id
from sbml2circuit.quiet import alone_and_quiet
from sbml2circuit.sbml.write.edit import simulator_sbml
from sbml2circuit.solve.state import SteadyState

# The settings that change a result, for the releases of libRoadRunner that cannot reset them.
_DEFAULTS = {
    "LOADSBMLOPTIONS_CONSERVED_MOIETIES": False,
    "LOADSBMLOPTIONS_MUTABLE_INITIAL_CONDITIONS": True,
    "LOADSBMLOPTIONS_PERMISSIVE": True,
    "MAX_OUTPUT_ROWS": 100_000,
    "MODEL_RESET": 41,
    "SIMULATEOPTIONS_COPY_RESULT": True,
    "SIMULATEOPTIONS_DETERMINISTIC_VARIABLE_STEP": False,
    "SIMULATEOPTIONS_INITIAL_TIMESTEP": -1,
    "SIMULATEOPTIONS_INTEGRATOR": "CVODE",
    "SIMULATEOPTIONS_MAXIMUM_NUM_STEPS": -1,
    "SIMULATEOPTIONS_MAXIMUM_TIMESTEP": -1,
    "SIMULATEOPTIONS_MINIMUM_TIMESTEP": -1,
    "SIMULATEOPTIONS_MULTI_STEP": False,
    "SIMULATEOPTIONS_STIFF": True,
    "SIMULATEOPTIONS_STRUCTURED_RESULT": False,
}


@contextmanager
def silent_roadrunner() -> Iterator[Any]:
    """The module, with default settings and its logger off for a while. Its failures are reported as results."""
    import roadrunner

    with alone_and_quiet("Model id .* matches an attribute"), _default_settings(roadrunner.Config):
        level = roadrunner.Logger.getLevel()
        roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
        try:
            yield roadrunner
        finally:
            roadrunner.Logger.setLevel(level)


@contextmanager
def _default_settings(config: Any) -> Iterator[None]:
    """What the user has set for their own simulations must neither change our results nor be lost."""
    settings = {key: config.getValue(key) for key in range(config.CONFIG_END)}
    if hasattr(config, "resetToDefaults"):
        config.resetToDefaults()
    else:
        for name, value in _DEFAULTS.items():
            if config.getValue(key := getattr(config, name)) != value:
                config.setValue(key, value)
    try:
        yield
    finally:
        for key, value in settings.items():
            if repr(config.getValue(key)) != repr(value):
                config.setValue(key, value)


def times_delays_exactly(roadrunner: Any) -> bool:
    """Earlier releases fire a delayed event at the end of whichever step passes its time."""
    return tuple(map(int, re.findall(r"\d+", roadrunner.__version__)[:2])) >= (2, 12)


def first_line(error: Exception) -> str:
    return (str(error).strip().splitlines() or ["no reason given"])[0].partition("; In ")[0][:200].rstrip(". ")


def state_ids(runner: Any) -> list[str]:
    """The ids that `getRatesOfChange` speaks of, in its order."""
    return [runner.model.getStateVectorId(i) for i in range(len(runner.getRatesOfChange()))]


def absolute_tolerances(runner: Any, network: Network, scale: np.ndarray, share: float) -> list[float] | float:
    """A share of each state's scale, in the order of libRoadRunner's states, which are amounts."""
    amounts = {}
    for key, size in zip(network.states, scale.tolist()):
        amounts[bare_id(key)] = size if key == bare_id(key) else size * network.volume(bare_id(key), network.values)
    return [share * amounts.get(name, 1.0) for name in state_ids(runner)] or share


def set_state(runner: Any, network: Network, state: Iterable[float]) -> None:
    # A concentration must be set after the size of its compartment.
    for key, value in sorted(zip(network.states, state), key=lambda item: bare_id(item[0]) in network.species):
        runner[key] = float(value)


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
    sbml = simulator_sbml(network)
    with silent_roadrunner() as roadrunner:
        tellurium = sys.modules.get("tellurium")
        try:
            runner = tellurium.loadSBMLModel(sbml) if tellurium else roadrunner.RoadRunner(sbml)
        except RuntimeError as error:
            raise ModelError(f"libRoadRunner cannot load the model: {first_line(error)}.") from None
    runner.model.setTime(network.values[TIME])
    return runner
