"""The steady state of a linear circuit, and recognising one in a network."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal, localcontext

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sbml2circuit.network.exact import Rational, null_space
from sbml2circuit.solve.bulk_starmesh import closed_classes, settle_in_bulk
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


def hops_of(dynamics: Dynamics, start: np.ndarray) -> Hops | None:
    """The network as hops, if each term of each rate moves one molecule at a rate proportional to its amount."""
    affine, ground = dynamics.affine, dynamics.size
    if affine is None or (start < 0).any():
        return None
    rows = []
    for flux, state, k in zip(affine.flux.tolist(), affine.factors[0].tolist(), affine.coefficients.tolist()):
        if k == 0:
            continue
        # Reactions with equal rate laws share a flux. They may make one hop together, or one each.
        hops = _hops_of_term([dynamics.columns[flux]], state, k, ground)
        hops = hops or _hops_of_term(dynamics.separate_columns(flux), state, k, ground)
        if not hops:
            return None
        # Any one of them measures the flux.
        rows += [(i, j, rate, flux, 0.0 if n else weight) for n, (i, j, rate, weight) in enumerate(hops)]
    source, target, rate, current, weight = np.array(rows, dtype=float).reshape(-1, 5).T
    if not np.isfinite([rate, weight]).all():
        return None
    return Hops(source.astype(int), target.astype(int), rate, start, current.astype(int), weight)


def _hops_of_term(
    columns: list[dict[int, Rational]], state: int, k: float, ground: int
) -> list[tuple[int, int, float, float]]:
    """The source, target, rate and weight of each hop that the term k × state makes; none if it is no hop."""
    sign = 1 if k > 0 else -1
    hops = []
    for column in columns:
        change = {i: sign * c for i, c in column.items()}
        if state == ground or not change:
            if any(c < 0 for c in change.values()):
                return []
            hops.append((state, state, abs(k), float(sign)))
            hops += [(ground, i, abs(k) * float(c), 0.0) for i, c in change.items()]
            continue
        moved = -change.pop(state, 0)
        if moved <= 0 or list(change.values()) not in ([], [moved]):
            return []
        hops.append((state, next(iter(change), ground), abs(k) * float(moved), sign / float(moved)))
    return hops


def has_rival_sinks(hops: Hops) -> bool:
    """Whether connected states can end up in more than one place, which makes a continuum of steady states."""
    graph, sinks = _sinks(hops)
    _, component = connected_components(graph, connection="weak")
    return len(set(component[sinks].tolist())) < len(sinks)


def is_fixed_by_totals(dynamics: Dynamics, hops: Hops) -> bool:
    """Whether no other steady state has the same totals: each closed class can hold any amount, unless a law says."""
    columns = [column for flux in range(len(dynamics.columns)) for column in dynamics.separate_columns(flux)]
    return len(null_space(columns, range(dynamics.size))) == len(_sinks(hops)[1]) - 1


def _sinks(hops: Hops) -> tuple[sparse.csr_array, np.ndarray]:
    """The graph of the hops that leave a state; and one state of each closed class, followed by the ground."""
    size = len(hops.start)
    moves = (hops.rate > 0) & (hops.source != hops.target) & (hops.source != size)
    graph, closed, label = closed_classes(hops.source[moves], hops.target[moves], np.ones(moves.sum()), size)
    return graph, np.append(np.unique(label, return_index=True)[1][closed], size + 1)
