"""The stoichiometric matrix N, in the forms that the solvers need."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sbml2circuit.network.exact import Rational

# Below this many entries, the overhead of a sparse product costs more than it saves.
_DENSE_ENTRIES = 20_000


class Scatter(NamedTuple):
    """Each product of an entry of N and an elasticity, and where in the Jacobian it goes."""

    rows: np.ndarray
    columns: np.ndarray
    flat: np.ndarray
    elasticity: np.ndarray
    weight: np.ndarray


class Matrix:
    def __init__(
        self, columns: list[dict[int, Rational]], size: int, positions: Callable[[], tuple[np.ndarray, np.ndarray]]
    ) -> None:
        """`positions` gives the flux and the state of each elasticity. A linear circuit never asks for them."""
        self.columns, self._size, self._positions = columns, size, positions
        self._rows = np.array([state for column in columns for state in column], dtype=int)
        self._data = np.array([c for column in columns for c in column.values()], dtype=float)
        self._starts = np.cumsum([0, *map(len, columns)])
        shape = size, len(columns)
        self.array: Any
        if size * len(columns) <= _DENSE_ENTRIES:
            self.array = np.zeros(shape)
            self.array[self._rows, np.repeat(np.arange(len(columns)), np.diff(self._starts))] = self._data
        else:
            self.array = sparse.csc_array((self._data, self._rows, self._starts), shape=shape).tocsr()
        # Conservation laws by which fluxes run; see `totals.py`.
        self.laws: dict[bytes, np.ndarray] = {}

    @cached_property
    def scatter(self) -> Scatter:
        flux, state = self._positions()
        lengths = np.diff(self._starts)[flux]
        entry = np.repeat(np.arange(len(flux)), lengths)
        in_n = self._starts[flux][entry] + np.arange(len(entry)) - (np.cumsum(lengths) - lengths)[entry]
        rows, columns = self._rows[in_n], state[entry]
        return Scatter(rows, columns, rows * self._size + columns, entry, self._data[in_n])
