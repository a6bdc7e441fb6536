"""Whether small changes die away under a Jacobian: by its eigenvalues, or for a large one by a sparse filter.

A root is stable if every eigenvalue has Re λ < 0, by Lyapunov's indirect method. For s > 0 that is the same as
|λ + s| / |λ − s| < 1. For this use of Cayley's transform, see Meerbergen, Spence and Roose (1994), BIT 34, 409.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, splu

# A real part below this share of the largest eigenvalue is rounding. Instability needs this many times more.
_ROUNDING, _CLEARLY = 1e-14, 100
# All eigenvalues are found for up to this many states, if the filter does not decide.
_MOST_DENSE = 3_000
# The ratio of neighbouring shifts in the filter.
_SHIFT_RATIO = 8.0
# The filter must shrink a random vector to this length: the chance that it would hide a mode that does not decay.
_VANISHED = 1e-12
# Enough for modes with a damping ratio above a tenth.
_MOST_SWEEPS = 250
# A vector that has grown by this factor is not going to vanish.
_GROWN = 1e30
# Power iterations for the slowest rate. It only places the shifts, so a rough value serves.
_ITERATIONS = 8
# An unstable eigenvalue counts if its residual is below this share of its real part.
_RESIDUAL = 1e-8


class Stability(NamedTuple):
    # None if a mode is too near the imaginary axis to tell.
    stable: bool | None
    # The least damping ratio of any mode, -Re λ / |λ|.
    damping: float
    # Empty where the filter decided.
    eigenvalues: np.ndarray


def stability_of(jacobian: Any) -> Stability:
    if sparse.issparse(jacobian):
        found = by_filter(sparse.csc_array(jacobian))
        if found.stable is not None or jacobian.shape[0] > _MOST_DENSE:
            return found
        jacobian = jacobian.toarray()
    eigenvalues = np.linalg.eigvals(jacobian)
    sizes = np.abs(eigenvalues)
    noise = _ROUNDING * sizes.max(initial=0)
    if (eigenvalues.real < -noise).all():
        return Stability(True, float((-eigenvalues.real / sizes).min(initial=1.0)), eigenvalues)
    return Stability(False if (eigenvalues.real > _CLEARLY * noise).any() else None, 0.0, eigenvalues)


def by_filter(jacobian: sparse.csc_array) -> Stability:
    """Apply Cayley's transforms (J + s)/(J - s), for shifts s > 0 across the spectrum, to a random vector.

    Each multiplies a mode by less than 1 in size if it decays, and by 1 or more if not. So the vector can vanish
    only if every mode decays. Unlike a search for a few eigenvalues, this cannot overlook one.
    """
    undecided, size = Stability(None, 0.0, np.zeros(0)), jacobian.shape[0]
    start = np.random.default_rng(0).standard_normal(size)
    fastest = float(min(abs(jacobian).sum(axis=axis).max(initial=0) for axis in (0, 1)))
    if not fastest:
        return undecided
    # Slower modes than this are not damped by the filter, as they are not told from zero by their eigenvalues.
    floor = _CLEARLY * _ROUNDING * fastest
    try:
        slowest = _slowest_rate(_shifted(jacobian, floor), start)
        count = 2 + int(np.log(max(fastest / slowest, 1)) / np.log(_SHIFT_RATIO))
        shifts = [(s, _shifted(jacobian, s)) for s in max(slowest, floor) * _SHIFT_RATIO ** np.arange(count)]
    except (RuntimeError, ValueError):
        return undecided
    # A zero eigenvalue is within rounding of either side, so the margin must be clear of that.
    decisive = slowest > 2 * floor

    def sweep(vector: np.ndarray) -> np.ndarray:
        for shift, factors in shifts:
            vector = vector + 2 * shift * factors.solve(vector)
        return vector

    vector, length = start, float(np.linalg.norm(start))
    for _ in range(_MOST_SWEEPS):
        vector, previous = sweep(vector), length
        length = float(np.linalg.norm(vector))
        if length < _VANISHED and decisive:
            # A sweep shrinks a mode of small damping ratio ζ by exp(-π ζ / ln ratio).
            damping = np.log(previous / max(length, np.finfo(float).tiny)) * np.log(_SHIFT_RATIO) / np.pi
            return Stability(True, float(np.clip(damping, 0, 1)), np.zeros(0))
        if not _VANISHED <= length < _GROWN:
            break
    if not _VANISHED <= length < np.inf:
        return undecided
    try:
        mode = eigs(LinearOperator((size, size), sweep, dtype=float), 1, v0=vector / length, maxiter=20)[1][:, 0]
    except (ArpackError, TypeError):
        return undecided
    value = np.vdot(mode, jacobian @ mode)
    grows = value.real > floor and np.linalg.norm(jacobian @ mode - value * mode) < _RESIDUAL * value.real
    return Stability(False, 0.0, np.zeros(0)) if grows else undecided


def _shifted(jacobian: sparse.csc_array, shift: float) -> Any:
    return splu(sparse.csc_array(jacobian - shift * sparse.eye_array(jacobian.shape[0])))


def _slowest_rate(factors: Any, vector: np.ndarray) -> float:
    for _ in range(_ITERATIONS):
        vector = factors.solve(vector / np.linalg.norm(vector))
    return 1 / float(np.linalg.norm(vector))
