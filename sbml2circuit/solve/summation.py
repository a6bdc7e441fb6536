"""Rates of change without the rounding of their sums.

Where fast fluxes cancel, the rounding of their sum is a false source of matter. It points anywhere, so it
moves the slow modes and the conserved totals, and over a long step it exceeds any tolerance. The rounding of
a flux itself is harmless: it points along that reaction, which undoes it.
"""

import math
from collections.abc import Iterator

import numpy as np

from sbml2circuit.network.exact import Rational
from sbml2circuit.solve.dynamics import Dynamics


class ExactSums:
    """dy/dt = N v, with each row summed exactly and rounded once."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics
        rows: list[list[tuple[int, float]]] = [[] for _ in range(dynamics.size)]
        for flux, column in enumerate(dynamics.columns):
            for state, coefficient in column.items():
                rows[state] += [(flux, part) for part in _exact_factors(coefficient)]
        self._fluxes = np.array([flux for row in rows for flux, _ in row], dtype=int)
        self._factors = np.array([factor for row in rows for _, factor in row])
        ends = np.cumsum([len(row) for row in rows]).tolist()
        self._rows = list(map(slice, [0, *ends], ends))

    def __call__(self, time: float, state: np.ndarray) -> np.ndarray:
        terms = (self._factors * np.asarray(self._dynamics.fluxes(time, state))[self._fluxes]).tolist()
        try:
            return np.fromiter(map(math.fsum, map(terms.__getitem__, self._rows)), float, len(state))
        except (OverflowError, ValueError):
            return self._dynamics.rates_of_change(time, state)


def _exact_factors(coefficient: Rational) -> Iterator[float]:
    """A whole number as its powers of two, since a product with one of those is exact."""
    if coefficient.denominator != 1:
        yield float(coefficient)
        return
    whole = abs(int(coefficient))
    yield from (math.copysign(2.0**bit, coefficient) for bit in range(whole.bit_length()) if whole >> bit & 1)
