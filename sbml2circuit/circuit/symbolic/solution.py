"""Star-mesh elimination on symbols: written out in full for a small circuit, and as a chain for a large one."""

import math
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy.polys.matrices import DomainMatrix

from sbml2circuit.circuit.netlist import Netlist
from sbml2circuit.circuit.symbolic.rates import Rates
from sbml2circuit.errors import PremiseError
from sbml2circuit.solve.starmesh import closed_classes, eliminate

# A denominator has one term for each King-Altman diagram. Past this many, nobody reads it.
_MOST_TERMS, _MOST_STATES = 40, 8


class Chain:
    """Names each intermediate, so that no formula is ever copied into another."""

    def __init__(self, taken: Mapping[Any, float]) -> None:
        names = {symbol.name for symbol in taken}
        self._prefix = next(p for p in ("w" * n for n in range(1, 99)) if not any(s.startswith(f"{p}_") for s in names))
        self.definitions: dict[Any, Any] = {}

    def __call__(self, formula: Any) -> Any:
        if (formula := sympy.sympify(formula)).is_Atom:
            return formula
        symbol = sympy.Symbol(f"{self._prefix}_{len(self.definitions) + 1}")
        self.definitions[symbol] = formula
        return symbol


class Solution(NamedTuple):
    currents: dict[str, Any]
    # Probabilities in a closed circuit, and amounts in one with a ground.
    amounts: dict[Hashable, Any]
    closed: bool


class Solver:
    def __init__(self, netlist: Netlist, rates: Rates, chain: Chain, last: Hashable = None) -> None:
        """A chain divides by the rate of leaving each state, except the `last`, which every state must lead to."""
        self._states = sorted((n for n, node in netlist.nodes.items() if not node.ground), key=lambda n: n == last)
        self._kept = int(last is not None)
        index, size = {name: i for i, name in enumerate(self._states)}, len(self._states)
        # Each hop as (element, sign, from, to, rate constant), with every ground at the index `size`.
        self._hops = [
            (name, sign, index.get(a, size), index.get(b, size), k)
            for name, e in netlist.elements.items()
            for sign, a, b, k in zip((1, -1), (e.source, e.target), (e.target, e.source), rates.constants[name])
            if k != 0
        ]
        self._elements, self._chain = list(netlist.elements), chain
        self._root = self._last_state()
        self._closed = self._root < size
        self.is_small = self._diagrams() <= _MOST_TERMS + 0.5

    def solution(self, sums: Mapping[str, Mapping[str, int]] | None = None) -> Solution:
        """The currents are those of the elements, or else these `sums` of them."""
        rates, weights, written = self._as_polynomials() if self.is_small else self._as_chain()
        fluxes: dict[str, Any] = dict.fromkeys(self._elements, 0)
        for (name, sign, i, _, _), k in zip(self._hops, rates):
            fluxes[name] += sign * k * weights[i]
        total = written(sum(weights[:-1]) if self._closed else weights[-1])
        total = total if self.is_small else self._chain(total)
        sums = sums or {name: {name: 1} for name in self._elements}
        currents = {name: written(sum(c * fluxes[e] for e, c in parts.items())) / total for name, parts in sums.items()}
        return Solution(currents, {s: written(weights[i]) / total for i, s in enumerate(self._states)}, self._closed)

    def _as_chain(self) -> tuple[list[Any], list[Any], Callable[[Any], Any]]:
        """The rates; each state's weight, followed by the ground's; and what makes a formula of either."""
        size, named = len(self._states), self._chain
        rates = [named(hop[4]) for hop in self._hops]
        out: list[dict[int, Any]] = [{} for _ in range(size + 2)]
        for (_, _, i, j, _), k in zip(self._hops, rates):
            if i != j:
                j = size + 1 if j == size else j
                out[i][j] = out[i].get(j, 0) + k
        weights: list[Any] = [1] * (size + 1)
        for state, feeds in reversed(eliminate(out, size - self._kept, named=named)):
            weights[state] = named(sum(weights[i] * share for i, share in feeds))
        return rates, weights, sympy.sympify

    def _as_polynomials(self) -> tuple[list[Any], list[Any], Callable[[Any], Any]]:
        """The same elimination without fractions, which gives the familiar ratio of polynomials."""
        ring = sympy.ZZ[tuple(sympy.Dummy() for _ in self._hops)]
        size, meanings = len(self._states), {letter: hop[4] for letter, hop in zip(ring.symbols, self._hops)}
        balance = [[ring.zero] * (size + 1) for _ in range(size + 1)]
        for (_, _, i, j, _), k in zip(self._hops, ring.gens):
            balance[i][i] += k
            balance[j][i] -= k
        others = [i for i in range(size) if i != self._root]
        weights = [ring.zero] * size + [ring.one]
        weights[self._root] = ring.one
        if others:
            matrix = DomainMatrix([[balance[i][j] for j in others] for i in others], (len(others),) * 2, ring)
            fed = DomainMatrix([[-balance[i][self._root]] for i in others], (len(others), 1), ring)
            solved, weights[self._root] = matrix.solve_den(fed)
            for i, weight in zip(others, solved.to_list_flat()):
                weights[i] = weight
        return list(ring.gens), weights, lambda value: sympy.together(ring.to_sympy(ring(value)).xreplace(meanings))

    def _last_state(self) -> int:
        """One that every state leads to, which is the ground if there is one."""
        size = len(self._states)
        source, target = (np.array([hop[i] for hop in self._hops], dtype=int) for i in (2, 3))
        if not size or not len(source):
            raise PremiseError("A closed form needs a circuit with at least one state and one transition.")
        _, closed, label = closed_classes(source, target, np.ones(len(source)), size)
        grounded = size in source or size in target
        if closed.sum() + grounded > 1:
            raise PremiseError(
                "A closed form needs one steady state, but this circuit has separate parts or traps, which keep "
                "whatever reaches them. Follow one molecule of it."
            )
        return size if grounded else int(np.argmax(closed[label]))

    def _diagrams(self) -> float:
        """By Kirchhoff's matrix-tree theorem, with every rate constant 1."""
        size = len(self._states)
        if size > _MOST_STATES:
            return math.inf
        laplacian = np.zeros((size + 1, size + 1))
        for _, _, i, j, _ in self._hops:
            laplacian[i, i] += 1
            laplacian[i, j] -= 1
        # Adding 1 to each entry makes the determinant size × the sum over every root.
        count = np.linalg.det(laplacian[:size, :size] + self._closed) / (size if self._closed else 1)
        return float(count) if self._closed else float(count) * max(1, sum(hop[2] == size for hop in self._hops))


def resistances(netlist: Netlist, reduced: Netlist, rates: Rates, named: Callable[[Any], Any]) -> tuple[dict, dict]:
    """Of the resistors of `reduced`, and the values of the symbols that set their scale."""
    resistors = {name: e for name, e in netlist.elements.items() if e.kind == "resistor" and e.source != e.target}
    constants = {name: rates.constants[name] for name in resistors}
    values: dict[Any, float] = {}
    if rates.capacities:
        capacities = rates.capacities
    else:
        capacities, values = _capacities(netlist, constants, named, rates.values)
    conductances = {name: named(capacities[e.source] * rates.constants[name][0]) for name, e in resistors.items()}
    order = sorted(netlist.nodes, key=lambda name: name in reduced.nodes)
    index = {name: i for i, name in enumerate(order)}
    out: list[dict[int, Any]] = [{} for _ in order]
    for name, e in resistors.items():
        a, b = index[e.source], index[e.target]
        out[a][b] = out[b][a] = out[a].get(b, 0) + conductances[name]
    eliminate(out, len(order) - len(reduced.nodes), named=named)
    return {
        name: 1 / (conductances[name] if name in resistors else out[index[e.source]][index[e.target]])
        for name, e in reduced.elements.items()
        if e.kind == "resistor" and e.source != e.target
    }, values


def _capacities(
    netlist: Netlist, resistors: Mapping[str, tuple[Any, Any]], named: Callable[[Any], Any], taken: Mapping[Any, float]
) -> tuple[dict[Hashable, Any], dict[Any, float]]:
    """Each node's amount at a potential of 1. Resistors fix its ratio to the others that they join it to."""
    links: dict[Hashable, list[tuple[Hashable, Any]]] = {}
    for name, (forward, backward) in resistors.items():
        e = netlist.elements[name]
        links.setdefault(e.source, []).append((e.target, forward / backward))
        links.setdefault(e.target, []).append((e.source, backward / forward))
    capacities: dict[Hashable, Any] = {}
    values = {}
    for root in (name for name in links if name not in capacities):
        ratios, queue = {root: sympy.S.One}, [root]
        for node in queue:
            for other, ratio in (link for link in links[node] if link[0] not in ratios):
                ratios[other] = named(ratios[node] * ratio)
                queue.append(other)
        nodes = [netlist.nodes[name] for name in ratios]
        if len(nodes) == len(netlist.nodes) and math.isclose(
            sum(n.capacity or math.inf for n in nodes), 1, rel_tol=1e-9
        ):
            scale = named(1 / sum(ratios.values()))
        else:
            symbol = sympy.Symbol(f"{'V' if nodes[0].ground else 'Peq'}_{root}")
            # The model may have an id of that spelling.
            while symbol in taken:
                symbol = sympy.Symbol(f"{symbol}'")
            values[symbol] = (nodes[0].potential if nodes[0].ground else nodes[0].capacity) or math.nan
            scale = 1 / symbol if nodes[0].ground else symbol
        capacities |= {name: scale * ratio for name, ratio in ratios.items()}
    return capacities, values
