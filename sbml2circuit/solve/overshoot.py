"""Amounts that the integrator's error has carried below zero, where the equations would never take them."""

from typing import Any

import numpy as np

from sbml2circuit.network.records import bare_id
from sbml2circuit.solve.dynamics import Dynamics

# Up to this many absolute tolerances below zero is ordinary noise.
_NOISE = 100
# Enough to place a crossing to the last digit of the step.
_HALVINGS = 60


class Overshoots:
    """Below zero a saturated loss S/(K + S) runs on as if nothing had happened, and a loss X² feeds itself."""

    def __init__(self, dynamics: Dynamics, start: np.ndarray) -> None:
        self._dynamics, species = dynamics, dynamics.network.species
        is_amount = np.array([bare_id(key) in species for key in dynamics.network.states], dtype=bool)
        self._watched = is_amount & (start >= 0)

    def floor(self, atol: np.ndarray) -> np.ndarray:
        """A state below this calls for `cut_short`."""
        return np.where(self._watched, -_NOISE * atol, -np.inf)

    def cut_short(self, solver: Any, before: np.ndarray, atol: np.ndarray) -> tuple[float, np.ndarray] | None:
        """The time and state at which the solver's last step first reached zero. None if it was right to go on.

        Setting the amount to zero at the end of the step would keep what it had fed meanwhile, and so create matter.
        """
        below = solver.y < self.floor(atol)
        clipped = np.where(self._watched, np.maximum(solver.y, 0.0), solver.y)
        drained = below & (self._dynamics.rates_of_change(solver.t, clipped) < 0)
        # The model's own equations drain these when they are empty.
        self._watched &= ~drained
        if not (below & ~drained).any():
            return None
        if drained.any():
            return self.cut_short(solver, before, atol)
        path, early, late, state = solver.dense_output(), solver.t_old, solver.t, before
        for _ in range(_HALVINGS):
            middle = (early + late) / 2
            if ((trial := path(middle))[below] >= 0).all():
                early, state = middle, trial
            else:
                late = middle
        # What is negative now is noise. The amount that ran out may be above zero by as much as the time can tell.
        ran_out = below & (path(late) < 0)
        return early, np.where(ran_out | (self._watched & (state < 0)), 0.0, state)
