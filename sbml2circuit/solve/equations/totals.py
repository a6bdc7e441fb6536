"""The conservation laws of the equations, and sums of fluxes that keep them to the last digit.

Where fast fluxes cancel, the rounding of their sum is a false source of matter. It points anywhere, so it
moves the slow modes and the conserved totals, and over a long step it exceeds any tolerance. The rounding of
a flux itself is harmless: it points along that reaction, which undoes it.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from sbml2circuit.network.exact import Rational, null_space, sparse_rows
from sbml2circuit.network.moieties import pivot_on_largest
from sbml2circuit.solve.equations.dynamics import Dynamics, levels_within_reach

# A law is solved for another member once that is this many times as abundant as the present one.
_OVERTAKEN = 10
# A total that is within this share of its members' peaks of its value at the start has been conserved all the way.
SAME_TOTAL = 1e-5
_SIGNS = {1.0: "", -1.0: "-"}


def conservation_laws(dynamics: Dynamics, running: np.ndarray, present: np.ndarray) -> np.ndarray:
    """A row for each total of the `present` states that the `running` fluxes keep."""
    key = running.tobytes() + present.tobytes()
    if key not in dynamics.laws:
        columns = [dynamics.columns[j] for j in np.flatnonzero(running)]
        if not present.all():
            columns = [{i: c for i, c in column.items() if present[i]} for column in columns]
        basis = null_space(columns, np.flatnonzero(present).tolist())
        dynamics.laws[key] = sparse_rows(basis, range(dynamics.size)).toarray()
    return dynamics.laws[key]


def moved_total(dynamics: Dynamics, start: np.ndarray, end: np.ndarray, peak: np.ndarray) -> int | None:
    """A member of a total that the equations keep whichever fluxes run, and that differs between two states."""
    laws, pivots = pivot_on_largest(_structural_laws(dynamics), peak)
    moved = np.abs(laws @ (end - start)) > SAME_TOTAL * (np.abs(laws) @ peak)
    return int(pivots[np.argmax(moved)]) if moved.any() else None


def held_by_totals(dynamics: Dynamics, state: np.ndarray, peak: np.ndarray) -> np.ndarray:
    """A mask of the states in a conserved sum of amounts that are not negative. None of them can pass that sum."""
    from scipy.optimize import linprog

    levels = levels_within_reach(dynamics, peak)
    running = np.asarray(dynamics.fluxes(dynamics.start_time, levels)) != 0
    running |= np.asarray(dynamics.fluxes(dynamics.start_time, state)) != 0
    laws, size = conservation_laws(dynamics, running, state >= -SAME_TOTAL * peak), dynamics.size
    if not len(laws):
        return np.zeros(size, dtype=bool)
    # The combination y of the laws that is positive at most states: maximise Σ z, with 0 ≤ z ≤ 1 and z ≤ y.
    matrix = sparse.hstack([-sparse.csr_array(laws.T), sparse.eye_array(size)])
    bounds = [(None, None)] * len(laws) + [(0, 1)] * size
    result = linprog(np.append(np.zeros(len(laws)), -np.ones(size)), A_ub=matrix, b_ub=np.zeros(size), bounds=bounds)
    return result.x[len(laws) :] > 0.5 if result.success else np.zeros(size, dtype=bool)


def _structural_laws(dynamics: Dynamics) -> np.ndarray:
    return conservation_laws(dynamics, np.ones(len(dynamics.columns), dtype=bool), np.ones(dynamics.size, dtype=bool))


class Totals:
    """The laws that hold whichever fluxes run, kept solved for abundant members as a trajectory moves."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._basis = _structural_laws(dynamics)
        self._solved: tuple[np.ndarray, np.ndarray] | None = None

    def at(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The laws, and the state that each is solved for."""
        size = np.abs(state) + np.finfo(float).tiny
        if self._solved is None or (np.abs(self._solved[0]) * size > _OVERTAKEN * size[self._solved[1], None]).any():
            self._solved = pivot_on_largest(self._basis, size)
        return self._solved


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
            return np.fromiter(self._sums(fluxes), float, len(state))
        except (OverflowError, ValueError):
            return self._dynamics.rates_of_change(time, state)


def _exact_factors(coefficient: Rational) -> Iterator[float]:
    """A whole number as its powers of two, since a product with one of those is exact."""
    if coefficient.denominator != 1:
        yield float(coefficient)
        return
    whole = abs(int(coefficient))
    yield from (math.copysign(2.0**bit, coefficient) for bit in range(whole.bit_length()) if whole >> bit & 1)
