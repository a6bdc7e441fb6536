"""Recognising a trajectory that is caught at a threshold, where a rate jumps to and fro without end."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sbml2circuit.network.network import Network
from sbml2circuit.solve.codegen import Program
from sbml2circuit.solve.switches import Switches
from sbml2circuit.wording import listing

# How many of the latest steps are judged.
WINDOW = 2_000
# Fewer reversals than this in the window are no pattern.
_FEWEST_REVERSALS = 6
# A rate that is continuous changes by a trillionth as much across what is left of a step after these halvings.
_HALVINGS = 40
# A change this small beside the rate itself is rounding.
_ROUNDING = 1e-9


class Chatter(NamedTuple):
    # The reactions and rate rules that jump.
    owners: list[str]
    reversals: int
    time: float

    def __str__(self) -> str:
        return (
            f"The rate of {listing(self.owners)} chatters: by t = {self.time:.6g} it jumps to and fro at a threshold "
            "too often to follow. Replace the jump by a steep, smooth function, such as a Hill function."
        )


def find_chatter(
    network: Network, switches: Switches, times: Sequence[float], states: Sequence[np.ndarray]
) -> Chatter | None:
    """The switch that turned back most often in these steps, if that was often and makes a rate jump."""
    if not switches.of_state or len(times) <= _FEWEST_REVERSALS:
        return None
    owners, formulas = zip(*network.equations())
    program = Program(network, network.varying | network.timed)
    program.output_values([*formulas, *switches.of_state])
    program.bind(network.values)
    points = np.column_stack([times, states])

    def at(point: np.ndarray) -> np.ndarray:
        return np.array(program.run(float(point[0]), point[1:]), dtype=float)

    changes = np.sign(np.nan_to_num(np.diff([at(point) for point in points], axis=0)))
    reversals = {j: np.count_nonzero(np.diff(c[c != 0])) for j, c in enumerate(changes.T) if j >= len(owners)}
    for j in sorted(reversals, key=lambda j: -reversals[j]):
        if reversals[j] < _FEWEST_REVERSALS:
            break
        step = np.flatnonzero(changes[:, j])[-1]
        before, after = points[step], points[step + 1]
        first, last = at(before), at(after)
        for _ in range(_HALVINGS):
            middle = (before + after) / 2
            before, after = (middle, after) if at(middle)[j] == first[j] else (before, middle)
        # A rate that is undefined at the threshold itself jumps there too.
        smooth = np.abs(at(after) - at(before)) <= np.maximum(np.abs(last - first) / 2, _ROUNDING * np.abs(first))
        if jumping := list(dict.fromkeys(owner for owner, calm in zip(owners, smooth) if not calm)):
            return Chatter(jumping, int(reversals[j]), times[-1])
    return None
