"""Rates that are polynomials in the states, evaluated all at once."""

from collections.abc import Mapping, Sequence

import numpy as np

from sbml2circuit.network.expression import Apply, Expression, evaluate
from sbml2circuit.network.network import Network

# A constant coefficient, and the index of each state that multiplies it.
Term = tuple[Expression, tuple[int, ...]]
_MOST_TERMS = 8
_HIGHEST_DEGREE = 4


class Expander:
    """Expands formulas into terms; `None` for a formula that is no short polynomial."""

    def __init__(self, network: Network, moving: frozenset[str]) -> None:
        self._moving = moving
        self._known: dict[str, list[Term] | None] = {k: [(1.0, (i,))] for i, k in enumerate(network.states)}
        for key, formula in network.rules.items():
            if key in moving and key not in network.reactions:
                terms = self.expand(formula)
                self._known[key] = None if terms is None or _too_deep(terms) else terms

    def expand(self, formula: Expression) -> list[Term] | None:
        if not isinstance(formula, Apply):
            return self._known.get(formula) if formula in self._moving else [(formula, ())]
        parts = []
        for argument in formula.args:
            if (part := self.expand(argument)) is None:
                return None
            parts.append(part)
        fixed = [len(part) == 1 and not part[0][1] for part in parts]
        if all(fixed):
            return [(Apply(formula.op, tuple([part[0][0] for part in parts])), ())]
        if formula.op == "plus":
            terms = [term for part in parts for term in part]
            return terms if len(terms) <= _MOST_TERMS else None
        if formula.op == "negate":
            return [(Apply("negate", (c,)), states) for c, states in parts[0]]
        if formula.op == "divide" and fixed[1]:
            return [(Apply("divide", (c, parts[1][0][0])), states) for c, states in parts[0]]
        if formula.op == "power" and formula.args[1] in (1.0, 2.0, 3.0) and len(parts[0]) == 1:
            return _product(parts[:1] * int(formula.args[1]))
        return _product(parts) if formula.op == "times" else None


def _product(parts: list[list[Term]]) -> list[Term] | None:
    terms: list[tuple[tuple[Expression, ...], tuple[int, ...]]] = [((), ())]
    for part in parts:
        terms = [((*factors, c), states + more) for factors, states in terms for c, more in part]
        if len(terms) > _MOST_TERMS or any(len(states) > _HIGHEST_DEGREE for _, states in terms):
            return None
    return [(Apply("times", factors), states) for factors, states in terms]


def _too_deep(terms: list[Term]) -> bool:
    """A long chain of rules would otherwise nest one coefficient without limit."""
    level = [c for c, _ in terms]
    for _ in range(12):
        level = [arg for node in level if isinstance(node, Apply) for arg in node.args]
        if not 0 < len(level) < 100:
            break
    return bool(level)


class Polynomials:
    """Polynomial fluxes as arrays: `flux[t]` owns term `t`, which multiplies the states `factors[:, t]`."""

    def __init__(self, terms: Mapping[int, Sequence[Term]], states: int, fluxes: int) -> None:
        flat = [(flux, *term) for flux, own in terms.items() for term in own]
        self._formulas = [c for _, c, _ in flat]
        self._fluxes = fluxes
        self.flux = np.array([flux for flux, _, _ in flat], dtype=int)
        self.degree = max([1, *(len(factors) for _, _, factors in flat)])
        # Missing factors point at an extra state that is always 1.
        padded = [factors + (states,) * (self.degree - len(factors)) for _, _, factors in flat]
        self.factors = np.array(padded, dtype=int).reshape(-1, self.degree).T.copy()
        self._extended = np.ones(states + 1)
        self._others = np.array([np.delete(np.arange(self.degree), i) for i in range(self.degree)])
        self._real = self.factors < states
        self.positions = np.broadcast_to(self.flux, self.factors.shape)[self._real], self.factors[self._real]
        self.coefficients = np.zeros(len(flat))

    def bind(self, values: Mapping[str, float]) -> None:
        self.coefficients = np.array([evaluate(c, values) for c in self._formulas], dtype=float)

    def values(self, state: np.ndarray) -> np.ndarray:
        self._extended[:-1] = state
        terms = self.coefficients * self._extended[self.factors[0]]
        for factor in self.factors[1:]:
            terms *= self._extended[factor]
        return np.bincount(self.flux, terms, self._fluxes)

    def derivatives(self, state: np.ndarray) -> np.ndarray:
        """d(term)/d(factor), in the order of `positions`."""
        self._extended[:-1] = state
        factors = self._extended[self.factors]
        return (self.coefficients * factors[self._others].prod(axis=1))[self._real]
