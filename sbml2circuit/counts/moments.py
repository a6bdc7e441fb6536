"""The mean and standard deviation of each species in time."""

import logging
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.integrate import BDF
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply

from sbml2circuit.counts.jumps import Jumps
from sbml2circuit.counts.lattice import explore, raised, roomy
from sbml2circuit.errors import ModelError

_log = logging.getLogger(__name__)

# With more jumps than this in the fastest state, an implicit method beats the Taylor series.
_STIFF = 20_000
# The integrator's own error, below which a smaller loss would mean nothing.
_LEAST_LOSS = 1e-10
# The moment equations of more species than this are a matrix too large to exponentiate.
_MOST_SPECIES = 40


class Moments(NamedTuple):
    # By time and species.
    means: np.ndarray
    variances: np.ndarray
    # The probability that had left the lattice by the last time.
    lost: float
    blocked: list[str]


def moments(jumps: Jumps, times: np.ndarray, tolerance: float, most: int) -> Moments:
    """Of the `known` species."""
    names = jumps.known
    formulas = [*(jump.rate for jump in jumps.all), *names]
    first_order = len(jumps.species) <= _MOST_SPECIES and all(jumps.degree(f) <= 1 for f in formulas)
    if first_order and (exact := _closed(jumps, names, times)):
        return Moments(*exact, 0.0, [])
    ceilings = roomy(jumps.start)
    while True:
        lattice = explore(jumps, ceilings, most)
        _log.info("Following the master equation on %d states", lattice.size)
        (source, target, rate), size, overflows = lattice.edges(), lattice.size, lattice.overflows(jumps)
        # One more state for each species gathers what passes its ceiling.
        species, states = np.nonzero(overflows)
        source, target = np.append(source, states), np.append(target, size + species)
        rate, whole = np.append(rate, overflows[species, states]), size + len(ceilings)
        flows = sparse.csc_array((rate, (target, source)), shape=(whole, whole))
        levels = jumps.table(names, lattice.counts)
        means, variances = [], []
        for probabilities in _course(flows - sparse.diags_array(flows.sum(axis=0)), times):
            lost = np.maximum(probabilities[size:], 0)
            if (short := lost > max(tolerance, _LEAST_LOSS)).any():
                break
            inside = probabilities[:size] / probabilities[:size].sum()
            mean = levels @ inside
            means.append(mean)
            variances.append(np.square(levels - mean[:, None]) @ inside)
        else:
            return Moments(np.array(means), np.array(variances), float(lost.sum()), lattice.blocked)
        ceilings = raised(raised(ceilings, short), short)


def _course(generator: sparse.csc_array, times: np.ndarray) -> Iterator[np.ndarray]:
    probabilities = np.eye(1, generator.shape[0])[0]
    if -generator.diagonal().min() * times[-1] <= _STIFF:
        for step in np.diff(times, prepend=0):
            yield (probabilities := expm_multiply(generator * step, probabilities) if step else probabilities)
        return
    solver = BDF(lambda _, p: generator @ p, 0, probabilities, times[-1], rtol=1e-7, atol=1e-13, jac=generator.tocsc())
    for time in times:
        while solver.t < time:
            if message := solver.step():
                raise ModelError(f"The master equation cannot be followed past t = {solver.t:.6g}: {message}")
        yield solver.dense_output()(time) if time else probabilities


def _closed(jumps: Jumps, names: Sequence[str], times: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """With propensities a + B n the equations of the first two moments close, and need no states at all.

    None if a propensity could go negative, or would not vanish by itself when its reactant runs out.
    """
    if any(jump.takes for jump in jumps.all):
        return None
    size = len(jumps.species)
    corners = np.vstack([np.zeros(size), np.eye(size)])
    rates = jumps.table([jump.rate for jump in jumps.all], corners)
    rates[:, 1:] -= rates[:, :1]
    changes = np.array([jump.change for jump in jumps.all], dtype=float).reshape(-1, size)
    for row, change in zip(rates, changes):
        used = np.flatnonzero(change < 0)
        if (row < 0).any() or (change < -1).any() or any(np.delete(row, 1 + i).any() for i in used):
            return None
    # The state is 1, the means, and the covariances.
    drift, identity = changes.T @ rates, np.eye(size)
    matrix = np.zeros((1 + size + size**2,) * 2)
    matrix[1 : 1 + size, : 1 + size] = drift
    matrix[1 + size :, : 1 + size] = np.einsum("ja,jb,jk->abk", changes, changes, rates).reshape(size**2, -1)
    matrix[1 + size :, 1 + size :] = np.kron(drift[:, 1:], identity) + np.kron(identity, drift[:, 1:])
    state, states = np.concatenate([[1.0], jumps.start, np.zeros(size**2)]), []
    steps = np.diff(times, prepend=0)
    propagators = {step: expm(matrix * step) for step in set(steps.tolist())}
    for step in steps.tolist():
        states.append(state := propagators[step] @ state)
    table, levels = np.array(states), jumps.table(names, corners)
    levels[:, 1:] -= levels[:, :1]
    covariances = table[:, 1 + size :].reshape(-1, size, size)
    return table[:, : 1 + size] @ levels.T, np.einsum("na,tab,nb->tn", levels[:, 1:], covariances, levels[:, 1:])
