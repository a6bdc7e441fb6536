"""Star-mesh elimination on symbols: written out in full for a small circuit, and as a chain for a large one."""

import math
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy.polys.fields import field

from sbml2circuit.circuit.netlist import Netlist
from sbml2circuit.circuit.symbolic.rates import Rates
from sbml2circuit.errors import PremiseError
from sbml2circuit.solve.bulk_starmesh import closed_classes
from sbml2circuit.solve.starmesh import eliminate

# A denominator has one term for each King-Altman diagram. Past this many, nobody reads it.
_MOST_TERMS = 64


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
    def __init__(self, netlist: Netlist, rates: Rates, chain: Chain) -> None:
        self._states = [name for name, node in netlist.nodes.items() if not node.ground]
        index, size = {name: i for i, name in enumerate(self._states)}, len(self._states)
        # Each hop as (element, sign, from, to, rate constant), with every ground at the index `size`.
        self._hops = [
            (name, sign, index.get(a, size), index.get(b, size), k)
            for name, e in netlist.elements.items()
            for sign, a, b, k in zip((1, -1), (e.source, e.target), (e.target, e.source), rates.constants[name])
            if k != 0
        ]
        self._elements, self._chain = list(netlist.elements), chain
        self._closed = self._is_closed()
        self.is_small = self._diagrams() <= _MOST_TERMS + 0.5

    def solution(self, sums: Mapping[str, Mapping[str, int]] | None = None) -> Solution:
        """The currents are those of the elements, or else these `sums` of them."""
        sums = sums or {name: {name: 1} for name in self._elements}
        if not self.is_small:
            return self._solved([self._chain(hop[4]) for hop in self._hops], self._chain, sums)
        # In a field of fractions every common factor cancels as it arises.
        fractions, *letters = field([sympy.Dummy() for _ in self._hops], sympy.ZZ)
        meanings = {letter: hop[4] for letter, hop in zip(fractions.symbols, self._hops)}

        def written(value: Any) -> Any:
            value = fractions(value)
            top, bottom = (part.as_expr().xreplace(meanings) for part in (value.numer, value.denom))
            return sympy.together(top) / sympy.together(bottom)

        currents, amounts, closed = self._solved(letters, lambda value: value, sums)
        return Solution(
            {n: written(c) for n, c in currents.items()}, {s: written(x) for s, x in amounts.items()}, closed
        )

    def _solved(self, rates: list[Any], named: Callable[[Any], Any], sums: Mapping[str, Mapping[str, int]]) -> Solution:
        size = len(self._states)
        out: list[dict[int, Any]] = [{} for _ in range(size + 2)]
        for (_, _, i, j, _), k in zip(self._hops, rates):
            if i != j:
                j = size + 1 if j == size else j
                out[i][j] = out[i].get(j, 0) + k
        weights: list[Any] = [1] * (size + 1)
        for state, feeds in reversed(eliminate(out, size, named=named)):
            weights[state] = named(sum(weights[i] * share for i, share in feeds))
        total = named(sum(weights[:size])) if self._closed else 1
        fluxes: dict[str, Any] = dict.fromkeys(self._elements, 0)
        for (name, sign, i, _, _), k in zip(self._hops, rates):
            fluxes[name] += sign * k * weights[i]

        def share(value: Any) -> Any:
            # Two plain integers would divide to a float.
            return value if total == 1 else value / total

        currents = {name: share(sum(c * fluxes[e] for e, c in parts.items())) for name, parts in sums.items()}
        return Solution(currents, {s: share(weights[i]) for i, s in enumerate(self._states)}, self._closed)

    def _is_closed(self) -> bool:
        size = len(self._states)
        source, target = (np.array([hop[i] for hop in self._hops], dtype=int) for i in (2, 3))
        if not size or not len(source):
            raise PremiseError("A closed form needs a circuit with at least one state and one transition.")
        classes = closed_classes(source, target, np.ones(len(source)), size)[1].sum()
        grounded = size in source or size in target
        if classes + grounded > 1:
            raise PremiseError(
                "A closed form needs one steady state, but this circuit has separate parts or traps, which keep "
                "whatever reaches them. Follow one molecule of it."
            )
        return not grounded

    def _diagrams(self) -> float:
        """By Kirchhoff's matrix-tree theorem, with every rate constant 1."""
        size = len(self._states)
        if size > _MOST_TERMS:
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
    capacities, values = (rates.capacities, {}) if rates.capacities else _capacities(netlist, constants, named)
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
    netlist: Netlist, resistors: Mapping[str, tuple[Any, Any]], named: Callable[[Any], Any]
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
            values[symbol] = (nodes[0].potential if nodes[0].ground else nodes[0].capacity) or math.nan
            scale = 1 / symbol if nodes[0].ground else symbol
        capacities |= {name: scale * ratio for name, ratio in ratios.items()}
    return capacities, values
