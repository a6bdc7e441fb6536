"""One model's time courses at many values of its parameters, for a fit."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from sbml2circuit.errors import ModelError
from sbml2circuit.network.expression import TIME
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id
from sbml2circuit.reference.event_model import EventModel
from sbml2circuit.reference.runner import absolute_tolerances, first_line, silent_roadrunner
from sbml2circuit.sbml.write.edit import simulator_sbml
from sbml2circuit.solve.equations.dynamics import Dynamics
from sbml2circuit.solve.integrate.stepping import scales

_RTOL, _ATOL = 1e-8, 1e-12
# Between two output times. Constants that need more than this are no use to a fit.
_MOST_STEPS = 20_000


@contextmanager
def courses_of(network: Network, outputs: Sequence[str], times: np.ndarray) -> Iterator["Courses"]:
    with silent_roadrunner() as roadrunner:
        text = EventModel(network, float(times[-1])).sbml if network.events else simulator_sbml(network)
        try:
            yield Courses(roadrunner.RoadRunner(text), network, outputs, times)
        except RuntimeError as error:
            raise ModelError(f"libRoadRunner cannot run the model to t = {times[-1]:g}: {first_line(error)}.") from None


class Courses:
    """Each result has a row for each time, and a column for each output."""

    def __init__(self, runner: Any, network: Network, outputs: Sequence[str], times: np.ndarray) -> None:
        self._runner, self._network, self._times = runner, network, times
        runner.timeCourseSelections = list(outputs)
        integrator = runner.integrator
        integrator.relative_tolerance, integrator.maximum_num_steps = _RTOL, _MOST_STEPS
        integrator.absolute_tolerance = absolute_tolerances(
            runner, network, scales(Dynamics(network, timed=True)), _ATOL
        )
        if network.events or network.depends_on_time:
            # A model at rest would take one long step over its stimulus.
            integrator.maximum_time_step = (times[-1] - times[0]) / len(times) / 10
        # libRoadRunner does not run an initial assignment again when a parameter changes.
        assigned = (key for key, formula in network.initial.items() if not isinstance(formula, float))
        self._assigned = [key for key in assigned if bare_id(key) not in network.species or key in network.states]
        self._assigned += [s.symbol for s in network.species.values() if not s.reacts and s.symbol in network.initial]
        self.original = self._run({})

    def at(self, values: Mapping[str, float]) -> np.ndarray | None:
        """None if the model cannot be run at these values of its global parameters."""
        try:
            table = self._run(values)
        except RuntimeError:
            return None
        return table if np.isfinite(table).all() else None

    def _run(self, values: Mapping[str, float]) -> np.ndarray:
        runner, network = self._runner, self._network
        runner.resetAll()
        now = network.with_values(values).values
        # A model that has run to a time goes on from its values there, whatever its initial assignments say.
        followers = (key for key in self._assigned if now[key] != network.values[key] or network.values[TIME])
        for key in (*values, *followers):
            runner[key] = now[key]
        return np.array(runner.simulate(self._times[0], self._times[-1], len(self._times)))
