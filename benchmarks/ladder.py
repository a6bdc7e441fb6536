"""A ladder with a return from every state to the first, against SciPy's sparse LU.

python benchmarks/ladder.py
"""

import resource
import timeit
from decimal import Decimal, localcontext

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import sbml2circuit as s2c


def ladder(size):
    random = np.random.default_rng(0)
    up, down, back = (
        random.uniform(1, 2, size - 1),
        random.uniform(0.5, 1, size - 1),
        random.uniform(0, 200 / size, size - 1),
    )
    rung = np.arange(size - 1)
    ends = np.concatenate([rung, rung + 1, rung + 1]), np.concatenate([rung + 1, rung, 0 * rung])
    return sparse.csr_array((np.concatenate([up, down, back]), ends)), (up, down, back)


def exact(up, down, back):
    """From the top down, in 60 digits: what climbs past a rung comes back down or returns."""
    with localcontext(prec=60):
        weights, returning = [Decimal(1)], Decimal(0)
        for u, d, b in zip(*(map(Decimal, rates[::-1].tolist()) for rates in (up, down, back))):
            returning += b * weights[-1]
            weights.append((d * weights[-1] + returning) / u)
        total = sum(weights)
        return np.array([float(weight / total) for weight in reversed(weights)])


def by_lu(rates):
    """With the first state's weight fixed, what is left is tridiagonal: LU's best case."""
    generator = (rates.T - sparse.diags_array(rates.sum(axis=1))).tocsc()
    weights = np.append(1, splu(generator[1:, 1:]).solve(-generator[1:, [0]].toarray().ravel()))
    return weights / weights.sum()


def by_star_mesh(rates):
    return np.fromiter(s2c.circuit_from_rates(rates).probabilities.values(), float)


def best_time(solver, rates):
    return min(timeit.repeat(lambda: solver(rates), number=1, repeat=5))


previous = None
for size in 10_000, 100_000, 1_000_000:
    rates, parts = ladder(size)
    truth, ours, theirs = exact(*parts), best_time(by_star_mesh, rates), best_time(by_lu, rates)
    errors = [np.abs(solver(rates) / truth - 1).max() for solver in (by_star_mesh, by_lu)]
    print(
        f"{size:>9,} states: {ours:.3f} s, {ours / theirs:.1f} x LU's"
        + (f", {ours / previous:.1f} x the last size's" if previous else "")
        + f"; worst relative error {errors[0]:.0e} (LU {errors[1]:.0e}); smallest probability {truth.min():.0e}"
        + f"; peak {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"
    )
    previous = ours
