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

_SIGNS = {1.0: "", -1.0: "-"}


class ExactSums:
    """dy/dt = N v, with each row summed exactly and rounded once."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics
        rows: list[list[str]] = [[] for _ in range(dynamics.size)]
        for flux, column in enumerate(dynamics.columns):
            for state, coefficient in column.items():
                rows[state] += [_SIGNS.get(part, f"{part!r}*") + f"v[{flux}]" for part in _exact_factors(coefficient)]
        # The sum of two terms is rounded only once as it is.
        sums = [f"fsum(({','.join(row)}))" if len(row) > 2 else "+".join(row) or "0.0" for row in rows]
        # The code holds nothing but numbers.
        self._sums = eval(f"lambda v:[{','.join(sums)}]", {"__builtins__": {}, "fsum": math.fsum})

    def __call__(self, time: float, state: np.ndarray) -> np.ndarray:
        fluxes = self._dynamics.fluxes(time, state)
        try:
            return np.array(self._sums(fluxes if isinstance(fluxes, list) else fluxes.tolist()))
        except (OverflowError, ValueError):
            return self._dynamics.rates_of_change(time, state)


def _exact_factors(coefficient: Rational) -> Iterator[float]:
    """A whole number as its powers of two, since a product with one of those is exact."""
    if coefficient.denominator != 1:
        yield float(coefficient)
        return
    whole = abs(int(coefficient))
    yield from (math.copysign(2.0**bit, coefficient) for bit in range(whole.bit_length()) if whole >> bit & 1)
