"""The linear programs of the bill.

Each has a row for every step whose affinity is unknown, at every instant, turned the way that the step runs. Its
affinity is `offset − free · z`, plus any drive that the model leaves out, where z are the potentials that nothing
fixes at that instant.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from sbml2circuit.errors import ModelError
from sbml2circuit.network.exact import combine, sparse_rows

# A current this far below the largest is rounding, or too small to change any figure.
NEGLIGIBLE = 1e-12
# An affinity below this, in kT, is zero to the precision of the programs.
NO_AFFINITY = 1e-6
# HiGHS resolves about seven decades. When the answer is this far below the currents, they are cut down to this size.
_UNRESOLVED, _ZOOM, _ROUNDING = 1e-4, 1e-3, 1e-6
_ZOOMS = 20
# A drive that the model leaves out is the last resort: it costs this many times what fuel energy does.
_HIDDEN_DRIVE_COST = 1e4


def _solve(cost: np.ndarray, **problem: Any) -> Any:
    result = linprog(cost, method="highs", **problem)
    if result.status not in (0, 2):
        raise ModelError(f"A linear program for the energy bill failed: {result.message}")
    return result


def costliest_circulation(
    free: sparse.csr_array, offsets: np.ndarray, currents: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The flows f round cycles, with 0 ≤ f ≤ current, that make Σ f × offset greatest.

    By duality that sum is the least Σ current × affinity, over all potentials that leave no affinity negative.
    Those cheapest affinities are returned too.
    """
    flows, gainful = np.zeros(len(offsets)), offsets > NO_AFFINITY
    limit = currents.max(initial=0) if gainful.any() else 0.0
    best = flows, flows
    for _ in range(_ZOOMS if limit else 0):
        bounds = np.column_stack([np.zeros(len(offsets)), np.minimum(currents / limit, 1.0)])
        result = _solve(-offsets, A_eq=free.T, b_eq=np.zeros(free.shape[1]), bounds=bounds)
        gain = result.x @ offsets / offsets.max()
        done = gain > _UNRESOLVED or currents.min() > _ZOOM * limit
        # Cutting the currents down can cut the answer too, so a coarser one that is clear of rounding still counts.
        if (done or gain > _ROUNDING) and result.x @ offsets * limit >= best[0] @ offsets * (1 - _UNRESOLVED):
            best = result.x * limit, -result.upper.marginals
        if done:
            break
        # The large currents cost little or nothing, so what matters flows in smaller ones.
        limit = min(limit * _ZOOM * 10, currents[currents < limit].max(initial=0) / _ZOOM) or limit * _ZOOM
    return best


def weakest_affinity(free: sparse.csr_array, offsets: np.ndarray) -> float:
    """The most that the smallest affinity can be without a left-out drive, up to 1 kT."""
    matrix = sparse.hstack([free, np.ones((len(offsets), 1))])
    cost = np.append(np.zeros(free.shape[1]), -1.0)
    return float(-_solve(cost, A_ub=matrix, b_ub=offsets, bounds=[(None, None)] * free.shape[1] + [(None, 1)]).fun)


def least_energy(free: sparse.csr_array, offsets: np.ndarray, fuel: np.ndarray) -> tuple[float, np.ndarray]:
    """The least Δμ ≥ 0 for which offset + fuel × Δμ − free · z ≥ 0, and the weight of each row in setting it.

    A cycle that no Δμ can turn gets the smallest left-out drive that will do.
    """
    rows, unknowns = free.shape
    cost = np.concatenate([np.zeros(unknowns), [1.0], np.full(rows, _HIDDEN_DRIVE_COST)])
    matrix = sparse.hstack([free, -fuel[:, None], -sparse.eye_array(rows)])
    result = _solve(cost, A_ub=matrix, b_ub=offsets, bounds=[(None, None)] * unknowns + [(0, None)] * (rows + 1))
    energy, drives = float(result.x[unknowns]), result.x[unknowns + 1 :]
    if energy > NO_AFFINITY and drives.any():
        # With those drives in place, the rows that still bind are the fuelled cycle's alone.
        bounds = [(None, None)] * unknowns + [(0, None)]
        result = _solve(cost[:-rows], A_ub=matrix.tocsc()[:, :-rows], b_ub=offsets + drives + 1e-9, bounds=bounds)
    return energy, -result.ineqlin.marginals * (energy > NO_AFFINITY)


def unpaid_cycle(free: sparse.csr_array, offsets: np.ndarray, fuel: np.ndarray) -> np.ndarray | None:
    """The weights of one cycle that takes no fuel on balance, and on which the affinities cannot all be positive."""
    rows, unknowns = free.shape
    result = _solve(
        offsets + fuel,
        A_ub=np.array([fuel, offsets]),
        b_ub=[0.0, NO_AFFINITY],
        A_eq=sparse.vstack([free.T, np.ones((1, rows))]),
        b_eq=np.append(np.zeros(unknowns), 1.0),
        bounds=(0, None),
    )
    return np.where(result.x > 1e-9, result.x, 0.0) if result.success else None


def returnable_share(cycle: Sequence[Mapping[str, Any]], ways: Sequence[tuple[Mapping[str, Any], float]]) -> float:
    """The share of what the `cycle` columns change that the `ways` can undo, each within its limit: a maximum flow."""
    columns = [combine((1, column) for column in cycle), *(column for column, _ in ways)]
    matrix = sparse_rows(columns, dict.fromkeys(s for column in (*cycle, *columns) for s in column)).T
    bounds = [(0.0, 1.0), *((-min(limit, 1e3), min(limit, 1e3)) for _, limit in ways)]
    result = _solve(-np.eye(1, len(bounds))[0], A_eq=matrix, b_eq=np.zeros(matrix.shape[0]), bounds=bounds)
    return float(result.x[0]) if result.success and result.x[0] > _UNRESOLVED else 0.0


def raise_weakest(
    free: sparse.csr_array, offsets: np.ndarray, first: np.ndarray, ample: float
) -> tuple[np.ndarray, np.ndarray]:
    """The z that raises the weakest affinity as far as it goes, then the next, up to `ample`.

    The rows marked `first` are served before the others. Also gives each row's weight in the weakest cycle.
    """
    rows, unknowns = free.shape
    floors, weakest = np.full(rows, -np.inf), None
    bounds = [(None, None)] * unknowns + [(None, ample)]
    for group in first, ~first:
        while (waiting := group & np.isinf(floors)).any():
            used = np.flatnonzero(waiting | np.isfinite(floors))
            matrix = sparse.hstack([free[used], waiting[used, None].astype(float)])
            room = (offsets - np.where(waiting, 0.0, floors))[used]
            result = _solve(np.append(np.zeros(unknowns), -1.0), A_ub=matrix, b_ub=room, bounds=bounds)
            weights = np.zeros(rows)
            weights[used] = -result.ineqlin.marginals
            binding = waiting & (weights > NO_AFFINITY)
            weakest = weights if weakest is None else weakest
            # A hair below the level reached, so that rounding cannot make the next program infeasible.
            floors[binding if binding.any() else waiting] = -result.fun - NO_AFFINITY
    if not (rows and unknowns):
        return np.zeros(unknowns), np.zeros(rows) if weakest is None else weakest
    assert weakest is not None
    return _solve(-free.sum(axis=0), A_ub=free, b_ub=offsets - floors, bounds=(None, None)).x, weakest
