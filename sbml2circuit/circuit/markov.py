"""Linear circuits straight from rate constants, without SBML."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from sbml2circuit.circuit.assemble import assemble
from sbml2circuit.circuit.circuit import Circuit
from sbml2circuit.circuit.netlist import Netlist
from sbml2circuit.circuit.resolve import solved, two_way_graph
from sbml2circuit.errors import ModelError, unknown_id
from sbml2circuit.network.records import concentration_key
from sbml2circuit.solve.linear import RateGraph
from sbml2circuit.solve.starmesh import closed_classes
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.cycles import check_balance, cycle_basis
from sbml2circuit.thermo.energies.point import OperatingPoint, flow_of
from sbml2circuit.thermo.energies.reference import Energies, Preferences
from sbml2circuit.thermo.fuels.couplings import Coupling
from sbml2circuit.thermo.kinetics.laws import Law, Side
from sbml2circuit.thermo.transitions import Transition, declared_source

if TYPE_CHECKING:
    from sbml2circuit.circuit.symbolic.rates import Rates

# How closely a diagonal that was typed by hand must cancel the rates beside it.
_TYPED_DIGITS = 1e-6


@dataclass(frozen=True)
class Edge:
    """A step between two states, by their positions. A ground's rate constant includes its level."""

    id: str
    source: int
    target: int
    forward: float
    backward: float
    reactions: tuple[str, ...] = ()
    partners: Side = field(default_factory=dict)
    coupling: Coupling | None = None


def markov_netlist(
    labels: Sequence[Hashable],
    edges: Sequence[Edge],
    start: np.ndarray,
    preferences: Preferences,
    tolerance: float,
    rate_unit: str,
) -> Netlist:
    """The solved circuit of `edges`. The labels after the first `len(start)` are grounds."""
    size = len(start)
    ends = np.minimum(np.array([(e.source, e.target) for e in edges], dtype=int), size)
    rates = [rate for e in edges for rate in (e.forward, e.backward)]
    amounts, currents = solved(two_way_graph(ends, rates, start), len(edges), labels)
    # A label can be anything, so the thermodynamics works on names of its own.
    names = [f"#{i:09d}" for i in range(len(labels))]
    transitions = {}
    for edge in edges:
        sides = [{names[i]: 1} if i < size else {} for i in (edge.source, edge.target)]
        held = {names[i]: c for i, c in ((edge.source, -1), (edge.target, 1)) if i >= size}
        law = Law("mass-action", sides[0], sides[1], edge.forward, edge.backward)
        reactions = dict.fromkeys(edge.reactions or [edge.id], 1)
        transitions[edge.id] = Transition(edge.id, reactions, law, {**held, **edge.partners}, edge.coupling)
    levels, volumes = dict(zip(names, amounts.tolist())), dict.fromkeys(names[:size], 1.0)
    values = {concentration_key(name): level for name, level in levels.items()}
    balance = check_balance(transitions, cycle_basis(transitions), tolerance)
    flows = {name: flow_of(t, current, values) for (name, t), current in zip(transitions.items(), currents.tolist())}
    energies = Energies(transitions, balance, levels, volumes, preferences)
    netlist = assemble(OperatingPoint(transitions, balance, energies, values, volumes, flows), rate_unit, "")
    label: dict[Hashable, Hashable] = dict(zip(names, labels))
    return replace(
        netlist,
        nodes={label[name]: replace(netlist.nodes[name], id=label[name]) for name in names if name in netlist.nodes},
        elements={n: replace(e, source=label[e.source], target=label[e.target]) for n, e in netlist.elements.items()},
    )


def circuit_from_rates(
    rates: Any,
    *,
    initial: Mapping[Any, float] | None = None,
    grounds: Mapping[Any, float] | None = None,
    driven: Iterable[tuple[Any, Any]] = (),
) -> Circuit:
    """A linear circuit from first-order rate constants, solved by star-mesh elimination.

    Args:
        rates: A mapping `{(from, to): k}`; a directed networkx graph whose edges have a `rate`; or
            a square matrix, dense or sparse, whose entry (i, j) is the rate from i to j. A
            diagonal must make the rows sum to zero; if the columns do instead, as in
            dp/dt = W p, the matrix is read that way round.
            Opposite rates form one transition, called `from->to` after the first of them.
        initial: Starting amounts. They are needed only if the circuit has several closed parts;
            otherwise the total is 1.
        grounds: States that are held, with their levels.
        driven: The transitions, as (from, to), that carry the batteries. Without them, any
            affinity goes on as few transitions as possible.

    >>> circuit_from_rates({("closed", "open"): 1.0, ("open", "closed"): 3.0}).probabilities
    {'closed': 0.75, 'open': 0.25}
    """
    labels, source, target, rate = _as_arrays(rates)
    if not len(rate):
        raise ModelError("A circuit needs at least one rate constant.")
    if (bad := np.flatnonzero(~(rate >= 0) | np.isinf(rate))).size:
        i = bad[0]
        raise ModelError(f"The rate from {labels[source[i]]} to {labels[target[i]]} must be finite and not negative.")
    for label, level in (*(grounds or {}).items(), *(initial or {}).items()):
        if not 0 <= level < np.inf:
            raise ModelError(f"The level of {label} must be finite and not negative, not {level}.")
    if unknown := {*(grounds or ()), *(initial or ())}.difference(labels):
        raise unknown_id(str(unknown.pop()), map(str, labels), "state")
    if grounds:
        order = np.argsort([label in grounds for label in labels], kind="stable")
        rate = rate * np.array([grounds.get(label, 1.0) for label in labels])[source]
        labels, source, target = ([labels[i] for i in order], np.argsort(order)[source], np.argsort(order)[target])
    size = len(labels) - len(grounds or ())
    start = (
        np.array([initial.get(label, 0.0) for label in labels[:size]]) if initial else np.full(size, 1 / max(size, 1))
    )
    return _RateCircuit(labels, source, target, rate, start, set(driven), ambiguous_start=not initial)


def _from_row_to_column(matrix: sparse.coo_array) -> sparse.coo_array:
    """A negative diagonal holds the exit rates, and so shows which way round the matrix is written."""
    if not (matrix.diagonal() < 0).any():
        return matrix
    for candidate in matrix, matrix.T:
        if (np.abs(candidate.sum(axis=1)) <= _TYPED_DIGITS * abs(candidate).sum(axis=1)).all():
            return candidate
    raise ModelError(
        "The matrix has a negative diagonal, but neither its rows nor its columns sum to zero. "
        "Give the rates alone, with the rate from i to j in row i and column j, and zeros on the diagonal."
    )


def _as_arrays(rates: Any) -> tuple[list[Hashable], np.ndarray, np.ndarray, np.ndarray]:
    if sparse.issparse(rates) or isinstance(rates, np.ndarray):
        if rates.ndim != 2 or rates.shape[0] != rates.shape[1]:
            raise ModelError(f"A matrix of rates must be square, not of shape {rates.shape}.")
        matrix = _from_row_to_column(sparse.coo_array(rates))
        off = matrix.row != matrix.col
        return list(range(matrix.shape[0])), matrix.row[off], matrix.col[off], matrix.data[off].astype(float)
    if hasattr(rates, "is_directed") and not rates.is_directed():
        raise ModelError("The graph must be directed, since each direction has its own rate.")
    index: dict[Hashable, int] = {}
    try:
        triples = rates.edges(data="rate") if hasattr(rates, "edges") else ((*pair, k) for pair, k in rates.items())
        rows = [
            (index.setdefault(a, len(index)), index.setdefault(b, len(index)), float(k))
            for a, b, k in triples
            if a != b
        ]
    except (AttributeError, TypeError, ValueError):
        raise ModelError("Rates must be {(from, to): k}, a matrix, or a graph whose edges all have a `rate`.") from None
    source, target, rate = np.array(rows, dtype=float).reshape(-1, 3).T
    return list(index), source.astype(int), target.astype(int), rate


class _RateCircuit(Circuit):
    """Solved at once; the thermodynamics, which cost far more in a large circuit, wait until they are used."""

    def __init__(
        self,
        labels: list[Hashable],
        source: np.ndarray,
        target: np.ndarray,
        rate: np.ndarray,
        start: np.ndarray,
        driven: Collection[tuple[Any, Any]],
        ambiguous_start: bool,
    ) -> None:
        self._labels, self._rates, self._driven, self._steps = labels, (source, target, rate), driven, ()
        self._whole = None
        size, live = len(start), rate > 0
        source, target = np.minimum(source, size), np.minimum(target, size)
        if ambiguous_start:
            _, closed, _ = closed_classes(source[live], target[live], rate[live], size)
            if closed.sum() + (closed.any() and (target[live] == size).any()) > 1:
                raise ModelError("Where this circuit settles depends on where it starts. Give `initial` amounts.")
        unused = np.zeros(len(rate), dtype=int)
        self._amounts = solved(RateGraph(source, target, rate, start, unused, unused), 1, labels)[0]

    @property
    def probabilities(self) -> dict[Hashable, float]:
        total = self._amounts.sum()
        return dict(zip(self._labels, (self._amounts / total).tolist())) if total else super().probabilities

    def _symbolic_rates(self) -> "Rates":
        from sbml2circuit.circuit.symbolic.rates import plain_rates

        return plain_rates(self._netlist)

    @cached_property
    def _netlist(self) -> Netlist:  # type: ignore[override]
        labels = self._labels
        constants: dict[tuple[int, int], list[float]] = {}
        for a, b, k in zip(*(array.tolist() for array in self._rates)):
            if (b, a) in constants:
                constants[b, a][1] += k
            else:
                constants.setdefault((a, b), [0.0, 0.0])[0] += k
        edges, waiting = [], set(self._driven)
        for (a, b), (forward, backward) in constants.items():
            name, ways = f"{labels[a]}->{labels[b]}", {(labels[a], labels[b]), (labels[b], labels[a])}
            partners = {declared_source(name): -1} if ways & waiting else {}
            waiting -= ways
            edges.append(Edge(name, a, b, forward, backward, partners=partners))
        if waiting:
            raise unknown_id("->".join(map(str, waiting.pop())), (edge.id for edge in edges), "transition")
        return markov_netlist(labels, edges, self._amounts, Preferences(), Assumptions.tolerance, "1/time")
