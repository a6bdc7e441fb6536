"""Signs that libRoadRunner's end state is an artefact of its integration, and so no evidence against ours.

They are judged by libRoadRunner's own rates and stoichiometry, so that a model we misread cannot excuse us.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sbml2circuit.network.exact import null_space, rational
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id
from sbml2circuit.reference.runner import set_state, state_ids
from sbml2circuit.solve.state import SteadyState

TOLERANCE = 1e-4
# A process has run its course after this many of its own time scales.
_TIME_SCALES = 100
# An error that is at least this share of a difference may be the cause of it.
_TELLING = 0.1
# Within this share of each peak, a trajectory has arrived at a state.
_ARRIVED = 1e-4


class Run(NamedTuple):
    """One of libRoadRunner's integrations."""

    # Its difference from us in each state. None if it came to rest nowhere, or not where it can be believed.
    errors: np.ndarray | None
    peak: np.ndarray
    failure: str = ""
    # The state at the start and at each power of ten of time, up to `time`.
    history: Sequence[np.ndarray] = ()
    time: float = 0.0

    @property
    def apart(self) -> np.ndarray:
        """A mask of the states that differ from ours, in a run that came to rest."""
        return np.asarray(self.errors) >= TOLERANCE


def reason_for_doubt(runner: Any, network: Network, state: SteadyState, course: Run) -> str | None:
    """`runner` has the same model loaded, and is used up."""
    ours = np.array([state.values[key] for key in network.states])
    if name := _overshot_zero(runner, network, ours, course):
        return f"libRoadRunner's error takes {name} below zero, where the model itself cannot go."
    if name := _drifted(runner, network, ours, course):
        return f"libRoadRunner's error changes the conserved total that {name} is part of."
    if name := _too_slow(runner, network, ours, course):
        return f"libRoadRunner ran to t = {course.time:g}, too short a time for {name} to settle."
    if state.stable is False and any((np.abs(y - ours) <= _ARRIVED * course.peak).all() for y in course.history):
        return "libRoadRunner comes to our state and leaves it again: it is unstable, so the least error grows."
    return None


def _overshot_zero(runner: Any, network: Network, ours: np.ndarray, course: Run) -> str | None:
    """A state that is well below zero, though nothing lowers it at zero."""
    names = list(map(bare_id, network.states))
    for state in course.history:
        negative = (state < 0) & (course.history[0] >= 0) & (ours >= 0)
        if (telling := negative & course.apart & (-state > _TELLING * np.abs(course.history[-1] - ours))).any():
            change = _rates_of_change(runner, network, np.where(negative, 0.0, state))
            if not any(change.get(names[i], 0.0) < 0 for i in np.flatnonzero(telling)):
                return names[np.argmax(telling)]
            return None
    return None


def _drifted(runner: Any, network: Network, ours: np.ndarray, course: Run) -> str | None:
    """A state in a total that we keep and that libRoadRunner has lost."""
    index = {key: i for i, key in enumerate(network.states) if key in network.species and network.species[key].reacts}
    if not (index and network.reactions):
        return None
    matrix = runner.getFullStoichiometryMatrix()
    if not np.isfinite(entries := np.array(matrix)).all():
        return None
    columns = [
        {index[name]: rational(c) for name, c in zip(matrix.rownames, column) if c and name in index}
        for column in entries.T.tolist()
    ]
    start, theirs = course.history[0], course.history[-1]
    for law in null_space(columns, list(index.values())):
        members, weights = list(law), np.array(list(law.values()), dtype=float)
        differences = np.abs(weights * (theirs - ours)[members]) * course.apart[members]
        our_loss, their_loss = (abs(weights @ (state - start)[members]) for state in (ours, theirs))
        if our_loss < _TELLING * their_loss and their_loss > _TELLING * differences.max() > 0:
            return network.states[members[np.argmax(differences)]]
    return None


def _too_slow(runner: Any, network: Network, ours: np.ndarray, course: Run) -> str | None:
    """A state that some process, even at full strength, could not have brought to our value in the time."""
    gap = np.abs(course.history[-1] - ours)
    least = {
        bare_id(key): _TIME_SCALES * gap[i] / course.time for i, key in enumerate(network.states) if course.apart[i]
    }
    strongest: dict[str, float] = {}
    # Two states, since a net rate may happen to vanish at one.
    for shares in np.random.default_rng(0).uniform(0.5, 1, (2, len(ours))):
        change = _rates_of_change(runner, network, shares * np.maximum(course.peak, np.abs(ours)))
        for name, rate in (*change.items(), *((name, runner[name]) for name in network.reactions)):
            strongest[name] = max(strongest.get(name, 0.0), abs(rate))
    acting = [(s, r.id) for r in network.reactions.values() for s, _ in (*r.reactants, *r.products)]
    acting += [(bare_id(key), bare_id(key)) for key in network.rate_rules]
    return next((name for name, process in acting if 0 < strongest.get(process, 0.0) < least.get(name, 0.0)), None)


def _rates_of_change(runner: Any, network: Network, state: np.ndarray) -> dict[str, float]:
    set_state(runner, network, state)
    return dict(zip(state_ids(runner), runner.getRatesOfChange().tolist()))
