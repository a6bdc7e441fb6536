"""The convention for what the kinetics leave free: V = 1 at the equilibrium with the model's own totals."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from sbml2circuit.network.exact import Rational, sparse_rows, transposed, used_and_made
from sbml2circuit.network.moieties import pivot_on_largest
from sbml2circuit.thermo.transitions import Transition

_ITERATIONS = 200
# Each total must be met to this share of its terms' sizes.
_CONVERGED = 1e-12
# The most that one step may change the logarithm of an amount. The exponential is far from its parabola beyond it.
_LONGEST_STEP = 8.0


def reachable(steps: Sequence[Transition], present: set[str]) -> set[str]:
    """The species that two-way steps can make from those present."""
    found = set(present)
    touching = transposed({i: step.change for i, step in enumerate(steps)})
    waiting = list(range(len(steps)))
    while waiting:
        change = steps[waiting.pop()].change
        if any(side.keys() <= found for side in used_and_made(change)):
            for species in change.keys() - found:
                found.add(species)
                waiting += touching[species]
    return found


def shift_to_equilibrium(
    energies: Mapping[str, float],
    laws: Sequence[Mapping[str, Rational]],
    concentrations: Mapping[str, float],
    volumes: Mapping[str, float],
    live: set[str],
) -> tuple[dict[str, float], list[str]]:
    """Add a multiple of each conservation law to G, so that exp(−G) has the totals of `concentrations`.

    Also gives the species for which no such equilibrium was found. Their G are centred on zero instead.
    """
    shifted, failed = dict(energies), list[str]()
    if not laws:
        return shifted, failed
    names = sorted({s for law in laws for s in law})
    matrix = sparse_rows(laws, names).T.tocsr()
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
            with np.errstate(all="ignore"):
                amounts = volume * np.array([concentrations[s] for s in species])[alive]
                logs = _equilibrium(block[alive], np.log(volume) - base[alive], amounts)
            if logs is None:
                failed += species
            else:
                base += block @ np.linalg.lstsq(block[alive], np.log(volume) - logs - base[alive])[0]
        shifted.update(zip(species, base.tolist()))
    return shifted, failed


def _equilibrium(laws: np.ndarray, logs: np.ndarray, amounts: np.ndarray) -> np.ndarray | None:
    """The logarithms of the amounts exp(logs − laws·λ) that have the totals of `amounts`; None if not found.

    This is Newton's method on ln(one side of each total / its other side), which copes with any distance.
    """
    if not (np.isfinite(amounts).all() and np.isfinite(logs).all()):
        return None
    seen = amounts > 0
    # Exact at once if the amounts are an equilibrium already.
    logs = logs - laws @ np.linalg.lstsq(laws[seen], logs[seen] - np.log(amounts[seen]))[0]
    for _ in range(_ITERATIONS):
        # A scarce species' total is then not lost in the rounding of an abundant one's.
        laws = pivot_on_largest(laws.T, logs)[0].T
        totals = amounts @ laws
        for law, total in zip(laws.T, totals.tolist()):
            logs = logs - law * _rescale(law, logs, total)
        # Each law is measured against its own largest term, so that none overflows or is lost beside another.
        top = np.where(laws != 0, logs[:, None], -np.inf).max(axis=0)
        terms = laws * np.exp(np.where(laws != 0, logs[:, None] - top, 0.0))
        excess = terms.sum(axis=0) - np.sign(totals) * np.exp(np.log(np.abs(totals)) - top)
        if not np.isfinite(excess).all():
            return None
        if (np.abs(excess) <= _CONVERGED * np.abs(terms).sum(axis=0)).all():
            return logs
        step = laws @ np.linalg.lstsq(terms.T @ laws, excess)[0]
        reach = np.abs(step).max()
        logs = logs - step * (min(math.log1p(reach), _LONGEST_STEP) / reach if reach > 0.1 else 1)
    return None


def _rescale(law: np.ndarray, logs: np.ndarray, total: float) -> float:
    """A multiple of one law that moves its total towards `total` without overshooting."""

    def log_sum(sign: int) -> float:
        members = sign * law > 0
        terms = logs[members] + np.log(sign * law[members])
        return float(np.logaddexp.reduce(terms, initial=math.log(-sign * total) if sign * total < 0 else -math.inf))

    step = (log_sum(1) - log_sum(-1)) / (max(law.max(), 0) - min(law.min(), 0))
    return step if math.isfinite(step) else 0.0
