"""The conditions of detailed balance in a model's own ids, solved for one constant of each closed cycle.

Round a closed cycle the steps' equilibrium constants multiply to 1 (Wegscheider's condition). For an enzyme's law that
constant is Haldane's ratio. In logarithms the conditions are linear, and each pivot of their echelon form is a
dependent parameter (Colquhoun, Dowsland, Beato and Plested, Biophys J 86, 3510, 2004).
"""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from sbml2circuit.circuit.symbolic.translate import Translator
from sbml2circuit.errors import ModelError
from sbml2circuit.network.exact import Echelon, Rational, combine
from sbml2circuit.network.expression import TIME, Apply, Expression, call, chosen_piece, evaluate, keys_in
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id, concentration_key
from sbml2circuit.thermo.cycles import Cycle, constrained
from sbml2circuit.thermo.kinetics.parameters import inputs_of
from sbml2circuit.thermo.machines.twins import level_key
from sbml2circuit.thermo.structure import Structure
from sbml2circuit.thermo.transitions import Transition

# A product of powers, as the exponent of each factor.
Product = dict[Any, Rational]


class Stuck(ModelError):
    """No parameter that may be made dependent can balance this cycle."""

    def __init__(self, cycle: Cycle) -> None:
        self.cycle = cycle


class _Symbols(Translator):
    """The voltage and each species that takes part in a reaction stay symbols, even if a rule sets them."""

    def __init__(self, network: Network, voltage: str | None) -> None:
        super().__init__(network, network.values)
        self._voltage = voltage
        sides = [{name for name, _ in (*r.reactants, *r.products)} for r in network.reactions.values()]
        self._participants = set[str]().union(*sides)
        # Between held species alone, even the difference of the two fluxes is constant.
        held = (names for names in sides if network.varying.isdisjoint(map(concentration_key, names)))
        self._between_held = set[str]().union(*held)

    def fluxes(self, formula: Expression) -> tuple[Any, Any]:
        # A constant such as a + b*V is one number, whatever the signs of its terms.
        if isinstance(formula, Apply) and formula.op == "plus" and self._is_constant(formula):
            whole, zero = self.whole(formula), sympy.S.Zero
            return (zero, -whole) if evaluate(formula, self._values) < 0 else (whole, zero)
        # A switch that the state cannot flip is as it is now.
        if isinstance(formula, Apply) and formula.op == "piecewise":
            switches = call("and", *formula.args[1::2])
            if self._network.varying.isdisjoint(keys_in(switches)):
                return self.fluxes(chosen_piece(formula.args, self._values))
        return super().fluxes(formula)

    def _is_constant(self, formula: Expression) -> bool:
        used = inputs_of(self._network, keys_in(formula))
        return self._network.varying.isdisjoint(used) and self._between_held.isdisjoint(map(bare_id, used))

    def _rule(self, key: str) -> Expression | None:
        return None if bare_id(key) in self._participants or key == self._voltage else super()._rule(key)


class Conditions:
    def __init__(self, network: Network, structure: Structure) -> None:
        self._network, self.symbols = network, _Symbols(network, structure.gradients.voltage)
        self.cycles = sorted(constrained(structure.balance), key=lambda c: len(c.transitions))
        steps = dict.fromkeys(name for cycle in self.cycles for name in cycle.transitions)
        self.constants = {name: _factors(self._constant(structure.transitions[name])) for name in steps}
        self._products = [self._product(cycle, structure.gradients.voltage) for cycle in self.cycles]

    def _product(self, cycle: Cycle, voltage: str | None) -> Product:
        """Of the steps' constants. For a cycle that moves compounds, it is that with no gradient and no voltage."""
        terms: list[tuple[Rational, Product]] = [(c, self.constants[name]) for name, c in cycle.transitions.items()]
        terms += [(c, _factors(self.symbols.whole(level_key(self._network, s)))) for s, c in cycle.converts.items()]
        if cycle.closed:
            return combine(terms)
        # A level that is a parameter may have a symbol as its order, and a voltage may be a ramp.
        resting = {self.symbols.whole(s): 1 for s in cycle.converts if s in self._network.parameters}
        resting |= {self.symbols.whole(key): 0 for key in (voltage, TIME) if voltage and key}
        return _factors(_formula(combine(terms)).subs(resting))

    def equations(self) -> list[Any]:
        """Each cycle's condition, unless it holds whatever the parameters are."""
        found, seen = [], set()
        for product in self._products:
            # Cycles that share their constants give the same condition.
            formula = _formula(product)
            if formula not in seen and not self._is_one(formula):
                seen |= {formula, 1 / formula}
                left, right = ({f: sign * c for f, c in product.items() if sign * c > 0} for sign in (1, -1))
                found.append(sympy.Eq(_formula(left), _formula(right), evaluate=False))
        return found

    def solved(self, allowed: Collection[str], reluctance: Mapping[str, float]) -> dict[Any, Any]:
        """A formula for each dependent parameter. Short rules come first, then the least `reluctance`, below 1."""
        uses = Counter(factor for product in self._products for factor in product)
        nested = {symbol for factor in uses if not factor.is_Symbol for symbol in factor.free_symbols}
        keys = self.symbols.keys
        candidates = {factor for factor in uses if keys.get(factor) in allowed and factor not in nested}
        crowding = {factor: uses[factor] + reluctance.get(keys[factor], 0.0) for factor in candidates}
        echelon: Echelon[Any] = Echelon(crowding, uses.keys() - candidates)
        inner: dict[Any, Any] = {}
        for cycle, product in zip(self.cycles, self._products):
            if echelon.add(product):
                continue
            left = _formula(echelon.reduce(product)[0]).subs(inner)
            if not self._is_one(left):
                solution = self._solved_in_exponent(cycle, left, allowed)
                inner = {symbol: formula.subs(solution) for symbol, formula in inner.items()} | solution
        rules = {pivot: _formula({f: -c for f, c in row.items()}).subs(inner) for pivot, row in echelon.rows.items()}
        return rules | inner

    def _solved_in_exponent(self, cycle: Cycle, product: Any, allowed: Collection[str]) -> dict[Any, Any]:
        """Constants may be written through energies, as in exp(−G/RT). The logarithm is then linear in those."""
        logarithm = sympy.expand_log(sympy.log(product), force=True)
        for symbol in sorted(logarithm.free_symbols, key=str):
            slope = logarithm.diff(symbol)
            if self.symbols.keys[symbol] in allowed and slope != 0 and not slope.has(symbol):
                return {symbol: sympy.expand(-logarithm.subs(symbol, 0) / slope)}
        raise Stuck(cycle)

    def _is_one(self, product: Any) -> bool:
        symbols = sorted(product.free_symbols, key=str)
        shares = np.random.default_rng(0).uniform(1.02, 1.1, len(symbols)).tolist()
        values = self.symbols.values
        point = {symbol: sympy.Float(share * (values[symbol] or 0.01)) for symbol, share in zip(symbols, shares)}
        value = complex(product.xreplace(point))
        return not value.imag and math.isclose(value.real, 1, rel_tol=1e-11)

    def _constant(self, step: Transition) -> Any:
        """k⁺/k⁻: the ratio of the fluxes, with the concentrations and what both fluxes share cancelled."""
        fluxes = [self.symbols.fluxes(name)[::sign] for name, sign in step.reactions.items()]
        forward, backward = (sympy.factor_terms(sympy.Add(*parts)) for parts in zip(*fluxes))
        levels = {self.symbols.whole(concentration_key(name)): c for name, c in step.change.items()}
        ratio = forward / backward * _formula(levels)
        values = self.symbols.values
        varying = {symbol for symbol in ratio.free_symbols if self.symbols.keys[symbol] in self._network.varying}
        if varying:
            absent = {symbol: 0 for symbol in ratio.free_symbols - varying if not values[symbol]}
            ratio = sympy.factor(ratio.subs(absent))
        # Whatever is left cancels only because two parameters are equal. Any level then gives the constant.
        return ratio.subs(dict.fromkeys(varying, 1))


def _factors(formula: Any) -> Product:
    parts = []
    for factor in sympy.Mul.make_args(formula):
        base, exponent = factor.as_base_exp()
        for term in sympy.Add.make_args(sympy.expand_mul(exponent)):
            number, rest = term.as_coeff_Mul(rational=True)
            if base**rest != 1:
                parts.append((Fraction(number.p, number.q) if number.q > 1 else int(number), {base**rest: 1}))
    return combine(parts)


def _formula(product: Mapping[Any, Rational]) -> Any:
    powers: Sequence[Any] = [f ** sympy.Rational(c.numerator, c.denominator) for f, c in product.items()]
    return sympy.Mul(*powers)
