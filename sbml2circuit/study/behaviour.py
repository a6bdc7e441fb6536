"""What a model does, in the long run or over a given time, and how two such behaviours compare."""

import logging
from collections.abc import Mapping
from typing import NamedTuple

from sbml2circuit.network.network import Network
from sbml2circuit.network.samples import Samples
from sbml2circuit.solve.defined import defined_state
from sbml2circuit.solve.means import long_run
from sbml2circuit.solve.state import SteadyState
from sbml2circuit.study.response import response
from sbml2circuit.wording import percent

_log = logging.getLogger(__name__)

# A trace may change many times over, so a level counts as at least this share of the largest.
_TRACE = 1e-6
_DOES = {
    "steady": "settles",
    "oscillating": "oscillates",
    "unbounded": "grows without limit",
    "unresolved": "is unresolved",
}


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
    if floor:
        moves = {key: abs(new - old) / (abs(old) + floor) for key, (old, new) in shifts.items()}
        name = max(moves, key=lambda key: moves[key])
        old, new = shifts[name]
        size = f"by at most {percent(moves[name])}:" if moves[name] < 0.5 else "far, most of all"
        parts.append(f"{what} move {size} {name}, from {old:.5g} to {new:.5g}.")
    return " ".join(parts)
