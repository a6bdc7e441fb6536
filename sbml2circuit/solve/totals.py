"""The conservation laws of the equations, each solved for one of its members."""

import numpy as np

from sbml2circuit.network.exact import null_space
from sbml2circuit.solve.dynamics import Dynamics

# What is left of a coefficient after an elimination, below this share, is rounding.
_CANCELLED = 1e-12
# A law is solved for another member once that is this many times as abundant as the present one.
_OVERTAKEN = 10


def conservation_laws(dynamics: Dynamics, running: np.ndarray, present: np.ndarray) -> np.ndarray:
    """A row for each total of the `present` states that the `running` fluxes keep."""
    key = running.tobytes() + present.tobytes()
    if key not in dynamics.matrix.laws:
        columns = [dynamics.columns[j] for j in np.flatnonzero(running)]
        if not present.all():
            columns = [{i: c for i, c in column.items() if present[i]} for column in columns]
        basis = null_space(columns, np.flatnonzero(present).tolist())
        laws = dynamics.matrix.laws[key] = np.zeros((len(basis), dynamics.size))
        for row, law in zip(laws, basis):
            row[list(law)] = list(law.values())
    return dynamics.matrix.laws[key]


def pivot_on_largest(laws: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Solve each law for its most abundant member, so that no small amount is a difference of large ones."""
    laws = laws.copy()
    pivots = np.zeros(len(laws), dtype=int)
    for i, law in enumerate(laws):
        pivots[i] = pivot = np.argmax(np.abs(law) * size)
        law /= law[pivot]
        others = np.flatnonzero(laws[:, pivot])
        if len(others) > 1:
            others = others[others != i]
            update = np.outer(laws[others, pivot], law)
            rest = laws[others] - update
            laws[others] = np.where(np.abs(rest) < _CANCELLED * np.abs(update), 0.0, rest)
    return laws, pivots


class Totals:
    """The laws that hold whichever fluxes run, kept solved for abundant members as a trajectory moves."""

    def __init__(self, dynamics: Dynamics) -> None:
        everything = np.ones(len(dynamics.columns), dtype=bool), np.ones(dynamics.size, dtype=bool)
        self._basis = conservation_laws(dynamics, *everything)
        self._solved: tuple[np.ndarray, np.ndarray] | None = None

    def at(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The laws, and the state that each is solved for."""
        size = np.abs(state) + np.finfo(float).tiny
        if self._solved is None or (np.abs(self._solved[0]) * size > _OVERTAKEN * size[self._solved[1], None]).any():
            self._solved = pivot_on_largest(self._basis, size)
        return self._solved
