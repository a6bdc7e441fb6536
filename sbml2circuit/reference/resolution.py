"""Where libRoadRunner's tolerance is too coarse for a state that runs out, or too fine for a rate that jumps."""

from collections.abc import Callable

import numpy as np

from sbml2circuit.network.network import Network
from sbml2circuit.solve.equations.dynamics import Dynamics

# Below zero by this share of its scale, a state is watched. By this share of its peak, it is wrong.
_NOISE, _OVERSHOT = 1e-12, 1e-6
# Relative to the time, a hop that clears the rounding about a threshold.
_HOP = 1e-9


class Probe:
    """Reads our own equations near a row of the run: the states, the values that events have set, and the time."""

    def __init__(
        self, network_after: Callable[[dict[str, float]], Network], held: list[str], scale: np.ndarray
    ) -> None:
        self._network_after, self._held, self._size = network_after, held, len(scale)
        self._floor = -_NOISE * scale
        self._changed: dict[str, float] | None = None

    def excuse(self, row: np.ndarray) -> None:
        """What the start or an event has put below zero may be there."""
        self._floor[row[: self._size] < self._floor] = -np.inf

    def overshot(self, earlier: np.ndarray, row: np.ndarray, peak: np.ndarray) -> np.ndarray:
        """The states that are far below zero, although their equations stop there. A loss S/(K + S) runs on so."""
        state = row[: self._size]
        below = state < self._floor
        if not below.any():
            return below
        drained = np.zeros(self._size, dtype=bool)
        for end in earlier, row:
            emptied = np.where(below, 0.0, end[: self._size])
            drained |= below & (self._dynamics(end).rates_of_change(end[-1], emptied) < 0)
        self._floor[below] = 2 * state[below]
        self._floor[drained] = -np.inf
        return below & ~drained & (state < -_OVERSHOT * peak)

    def lowest(self, peak: np.ndarray) -> np.ndarray:
        """Below this, another run has overshot zero."""
        return self._floor - _OVERSHOT * peak

    def jump(self, row: np.ndarray) -> np.ndarray:
        """How much each state's rate of change jumps just ahead."""
        dynamics, state, time = self._dynamics(row), row[: self._size], row[-1]
        now = dynamics.rates_of_change(time, state).copy()
        ahead = dynamics.rates_of_change(time * (1 + _HOP), state + now * time * _HOP)
        return np.nan_to_num(np.abs(ahead - now), posinf=0.0)

    def _dynamics(self, row: np.ndarray) -> Dynamics:
        changed = dict(zip(self._held, row[self._size :].tolist()))
        if changed != self._changed:
            self._changed, self._latest = changed, Dynamics(self._network_after(changed), timed=True)
        return self._latest
