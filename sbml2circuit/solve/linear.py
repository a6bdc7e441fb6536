"""The steady state of a linear circuit, and recognising one in a network."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal, localcontext

import numpy as np

from sbml2circuit.solve.bulk_starmesh import settle_in_bulk
from sbml2circuit.solve.dynamics import Dynamics
from sbml2circuit.solve.starmesh import PRECISE, settle

# Up to this many edges, the decimals take no noticeable time.
_PRECISE_EDGES = 1_000


@dataclass(frozen=True)
class Hops:
    """First-order steps between states. The index `len(start)` is the ground, whose amount is 1."""

    source: np.ndarray
    target: np.ndarray
    rate: np.ndarray
    start: np.ndarray
    # Each hop's flux counts, with this weight, towards the net current with this index.
    current: np.ndarray
    weight: np.ndarray


def solve_hops(
    hops: Hops, currents: int, exact_rates: Sequence[Decimal] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The steady amounts and net currents. Raises `Accumulates` if there are none."""
    moves = (hops.rate > 0) & (hops.source != hops.target)
    if moves.sum() > _PRECISE_EDGES:
        bulk = settle_in_bulk(hops.source[moves], hops.target[moves], hops.rate[moves], hops.start)
        if bulk is not None:
            flux = np.append(bulk, 1.0)[hops.source] * hops.rate * hops.weight
            return bulk, np.bincount(hops.current, flux, currents)
    rates = exact_rates or [Decimal(rate) for rate in hops.rate.tolist()]
    sources = hops.source.tolist()
    amounts = settle(zip(sources, hops.target.tolist(), rates), [Decimal(x) for x in hops.start.tolist()])
    net, gross = [Decimal(0)] * currents, [Decimal(0)] * currents
    with localcontext(PRECISE):
        grounded = [*amounts, Decimal(1)]
        for i, rate, index, weight in zip(sources, rates, hops.current.tolist(), hops.weight.tolist()):
            term = grounded[i] * rate * Decimal(weight)
            net[index] += term
            gross[index] += abs(term)
        # What is left of a current at the last of the fifty digits is rounding.
        net = [value if abs(value) > total.scaleb(-44) else Decimal(0) for value, total in zip(net, gross)]
    return np.array(amounts, dtype=float), np.array(net, dtype=float)


def hops_of(dynamics: Dynamics) -> Hops | None:
    """The network as hops, if each term of each rate moves one molecule at a rate proportional to its amount."""
    affine, ground = dynamics.affine, dynamics.size
    if affine is None or (dynamics.start < 0).any():
        return None
    rows = []
    for flux, state, k in zip(affine.flux.tolist(), affine.factors[0].tolist(), affine.coefficients.tolist()):
        if k == 0:
            continue
        sign = 1 if k > 0 else -1
        change = {i: sign * c for i, c in dynamics.columns[flux].items()}
        if state == ground or not change:
            if any(c < 0 for c in change.values()):
                return None
            rows += [(ground, i, abs(k) * float(c), flux, 0.0) for i, c in change.items()]
            rows.append((state, state, abs(k), flux, float(sign)))
            continue
        moved = -change.pop(state, 0)
        if moved <= 0 or list(change.values()) not in ([], [moved]):
            return None
        rows.append((state, next(iter(change), ground), abs(k) * float(moved), flux, sign / float(moved)))
    source, target, rate, current, weight = np.array(rows, dtype=float).reshape(-1, 5).T
    if not np.isfinite([rate, weight]).all():
        return None
    return Hops(source.astype(int), target.astype(int), rate, dynamics.start, current.astype(int), weight)
