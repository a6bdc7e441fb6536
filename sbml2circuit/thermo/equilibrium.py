"""The convention for what the kinetics leave free: V = 1 at the equilibrium with the model's own totals."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sbml2circuit.network.exact import Rational
from sbml2circuit.thermo.transitions import Transition


def reachable(steps: Sequence[Transition], present: set[str]) -> set[str]:
    """The species that two-way steps can make from those present."""
    found = set(present)
    sides = [[{s for s, c in t.change.items() if sign * c > 0} for sign in (-1, 1)] for t in steps]
    touching: dict[str, list[int]] = {}
    for i, step in enumerate(steps):
        for species in step.change:
            touching.setdefault(species, []).append(i)
    waiting = list(range(len(steps)))
    while waiting:
        left, right = sides[waiting.pop()]
        if left <= found or right <= found:
            for species in (left | right) - found:
                found.add(species)
                waiting += touching[species]
    return found


def shift_to_equilibrium(
    energies: Mapping[str, float],
    laws: Sequence[Mapping[str, Rational]],
    concentrations: Mapping[str, float],
    volumes: Mapping[str, float],
    live: set[str],
) -> dict[str, float]:
    """Add a multiple of each conservation law to G, so that exp(−G) has the totals of `concentrations`."""
    shifted = dict(energies)
    if not laws:
        return shifted
    names = sorted({s for law in laws for s in law})
    index = {s: i for i, s in enumerate(names)}
    data, rows, columns = zip(*((float(c), index[s], j) for j, law in enumerate(laws) for s, c in law.items()))
    matrix = sparse.csr_array((data, (rows, columns)))
    _, group_of_law = connected_components(abs(matrix).T @ abs(matrix))
    group_of_species = group_of_law[matrix.indices[matrix.indptr[:-1]]]
    for group in range(group_of_law.max() + 1):
        members = np.flatnonzero(group_of_species == group)
        block = matrix[members][:, np.flatnonzero(group_of_law == group)].toarray()
        species = [names[i] for i in members]
        base = np.array([energies[s] for s in species])
        # Centring first gives a modest G to species that never appear.
        base -= block @ np.linalg.lstsq(block, base)[0]
        alive = np.array([s in live for s in species])
        if alive.any():
            volume = np.array([volumes[s] for s in species])[alive]
            # Totals beyond floating point have no equilibrium to set the convention by.
            with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
                amounts = volume * np.array([concentrations[s] for s in species])[alive]
                shift = block @ _multipliers(block[alive], np.log(volume) - base[alive], amounts)
                base += shift if np.isfinite(shift).all() else 0
        shifted.update(zip(species, base.tolist()))
    return shifted


def _multipliers(laws: np.ndarray, log_weights: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """Minimises the convex function Σ exp(log_weights − laws·λ) + λ·totals."""
    seen = amounts > 0
    # Exact at once if the amounts are an equilibrium already.
    multipliers = np.linalg.lstsq(laws[seen], log_weights[seen] - np.log(amounts[seen]))[0]
    totals = amounts @ laws
    for _ in range(300):
        # Each law's own scale first, by a step in the logarithm, which copes with any distance.
        for j in np.flatnonzero(laws.any(axis=0)):
            multipliers[j] += _rescale(laws[:, j], log_weights - laws @ multipliers, totals[j])
        state = np.exp(np.minimum(log_weights - laws @ multipliers, 700))
        excess = state @ laws - totals
        if (np.abs(excess) <= 1e-13 * (state @ np.abs(laws))).all():
            break
        if not np.isfinite(excess).all():
            break
        hessian = laws.T @ (state[:, None] * laws)
        scale = 1 / np.sqrt(np.maximum(np.diag(hessian), 1e-300))
        step = scale * np.linalg.lstsq(scale[:, None] * hessian * scale, scale * excess, rcond=1e-14)[0]
        reach = np.abs(laws @ step).max()
        multipliers += step * (math.log1p(reach) / reach if reach > 1e-3 else 1)
    return multipliers


def _rescale(law: np.ndarray, log_state: np.ndarray, total: float) -> float:
    def log_sum(sign: int) -> float:
        members = sign * law > 0
        terms = log_state[members] + np.log(sign * law[members])
        return float(np.logaddexp.reduce(terms, initial=math.log(-sign * total) if sign * total < 0 else -math.inf))

    step = (log_sum(1) - log_sum(-1)) / (max(law.max(), 0) - min(law.min(), 0))
    return step if math.isfinite(step) else 0.0
