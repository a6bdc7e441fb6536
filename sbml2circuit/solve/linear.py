"""The steady state of a linear circuit, and recognising one in a network."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal, localcontext

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sbml2circuit.network.exact import Rational, null_space
from sbml2circuit.solve.equations.dynamics import Dynamics
from sbml2circuit.solve.starmesh import PRECISE, closed_classes, settle, settle_in_bulk

# Up to this many edges, the decimals take no noticeable time.
_PRECISE_EDGES = 1_000


@dataclass(frozen=True)
class RateGraph:
    """First-order steps between states. The index `len(start)` is the ground, whose amount is 1."""

    source: np.ndarray
    target: np.ndarray
    rate: np.ndarray
    start: np.ndarray
    # Each edge's flux counts, with this weight, towards the net current with this index.
    current: np.ndarray
    weight: np.ndarray


def solve_rate_graph(
    edges: RateGraph, currents: int, exact_rates: Sequence[Decimal] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The steady amounts and net currents. Raises `Accumulates` if there are none."""
    moves = (edges.rate > 0) & (edges.source != edges.target)
    if moves.sum() > _PRECISE_EDGES:
        bulk = settle_in_bulk(edges.source[moves], edges.target[moves], edges.rate[moves], edges.start)
        if bulk is not None:
            flux = np.append(bulk, 1.0)[edges.source] * edges.rate * edges.weight
            return bulk, np.bincount(edges.current, flux, currents)
    rates = exact_rates or [Decimal(rate) for rate in edges.rate.tolist()]
    sources = edges.source.tolist()
    amounts = settle(zip(sources, edges.target.tolist(), rates), [Decimal(x) for x in edges.start.tolist()])
    net, gross = [Decimal(0)] * currents, [Decimal(0)] * currents
    with localcontext(PRECISE):
        grounded = [*amounts, Decimal(1)]
        for i, rate, index, weight in zip(sources, rates, edges.current.tolist(), edges.weight.tolist()):
            term = grounded[i] * rate * Decimal(weight)
            net[index] += term
            gross[index] += abs(term)
        # What is left of a current at the last of the fifty digits is rounding.
        net = [value if abs(value) > total.scaleb(-44) else Decimal(0) for value, total in zip(net, gross)]
    return np.array(amounts, dtype=float), np.array(net, dtype=float)


def rate_graph_of(dynamics: Dynamics, start: np.ndarray) -> RateGraph | None:
    """The network as edges, if each term of each rate moves one molecule at a rate proportional to its amount."""
    if not dynamics.affine.all() or (start < 0).any():
        return None
    ground, time = dynamics.size, dynamics.start_time
    terms = list(zip(*(index.tolist() for index in dynamics.positions), dynamics.elasticities(time, start).tolist()))
    terms += [(flux, ground, k) for flux, k in enumerate(dynamics.fluxes(time, np.zeros(ground)))]
    rows = []
    for flux, state, k in terms:
        if k == 0:
            continue
        # Reactions with equal rate laws share a flux. They may make one edge together, or one each.
        edges = _edges_of_term([dynamics.columns[flux]], state, k, ground)
        edges = edges or _edges_of_term(dynamics.separate_columns(flux), state, k, ground)
        if not edges:
            return None
        # Any one of them measures the flux.
        rows += [(i, j, rate, flux, 0.0 if n else weight) for n, (i, j, rate, weight) in enumerate(edges)]
    source, target, rate, current, weight = np.array(rows, dtype=float).reshape(-1, 5).T
    if not np.isfinite([rate, weight]).all():
        return None
    return RateGraph(source.astype(int), target.astype(int), rate, start, current.astype(int), weight)


def _edges_of_term(
    columns: list[dict[int, Rational]], state: int, k: float, ground: int
) -> list[tuple[int, int, float, float]]:
    """The source, target, rate and weight of each edge that the term k × state makes; none if it is no edge."""
    sign = 1 if k > 0 else -1
    edges = []
    for column in columns:
        change = {i: sign * c for i, c in column.items()}
        if state == ground or not change:
            if any(c < 0 for c in change.values()):
                return []
            edges.append((state, state, abs(k), float(sign)))
            edges += [(ground, i, abs(k) * float(c), 0.0) for i, c in change.items()]
            continue
        moved = -change.pop(state, 0)
        if moved <= 0 or list(change.values()) not in ([], [moved]):
            return []
        edges.append((state, next(iter(change), ground), abs(k) * float(moved), sign / float(moved)))
    return edges


def has_rival_sinks(edges: RateGraph) -> bool:
    """Whether connected states can end up in more than one place, which makes a continuum of steady states."""
    graph, sinks = _sinks(edges)
    _, component = connected_components(graph, connection="weak")
    return len(set(component[sinks].tolist())) < len(sinks)


def is_fixed_by_totals(dynamics: Dynamics, edges: RateGraph) -> bool:
    """Whether no other steady state has the same totals: each closed class can hold any amount, unless a law says."""
    columns = [column for flux in range(len(dynamics.columns)) for column in dynamics.separate_columns(flux)]
    return len(null_space(columns, range(dynamics.size))) == len(_sinks(edges)[1]) - 1


def _sinks(edges: RateGraph) -> tuple[sparse.csr_array, np.ndarray]:
    """The graph of the edges that leave a state; and one state of each closed class, followed by the ground."""
    size = len(edges.start)
    moves = (edges.rate > 0) & (edges.source != edges.target) & (edges.source != size)
    graph, closed, label = closed_classes(edges.source[moves], edges.target[moves], np.ones(moves.sum()), size)
    return graph, np.append(np.unique(label, return_index=True)[1][closed], size + 1)
