"""Amounts that the integrator's error has carried below zero, where the equations would never take them."""

import numpy as np

from sbml2circuit.network.records import bare_id
from sbml2circuit.solve.dynamics import Dynamics

# Up to this many absolute tolerances below zero is ordinary noise.
_NOISE = 100


class Overshoots:
    """Below zero a loss such as X^2 feeds itself, and would be taken for growth without limit."""

    def __init__(self, dynamics: Dynamics, start: np.ndarray) -> None:
        self._dynamics, species = dynamics, dynamics.network.species
        is_amount = np.array([bare_id(key) in species for key in dynamics.network.states], dtype=bool)
        self._watched = is_amount & (start >= 0)

    def first_in(self, states: np.ndarray, atol: np.ndarray) -> tuple[int, np.ndarray] | None:
        """The first row that overshoots, and what it should have been."""
        if not (below := (states < -_NOISE * atol) & self._watched).any():
            return None
        row = int(np.argmax(below.any(axis=1)))
        negative = (states[row] < 0) & self._watched
        clipped = np.where(negative, 0.0, states[row])
        if (self._dynamics.rates_of_change(self._dynamics.start_time, clipped)[below[row]] >= 0).all():
            return row, clipped
        # This model does drain an empty pool. From here on, any amount may be negative in earnest.
        self._watched[:] = False
        return None
