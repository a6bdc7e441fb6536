"""Formulas become Python functions. Every name is numbered, so no text from a model is executed."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sbml2circuit.network.calculus import gradient
from sbml2circuit.network.expression import OPERATORS, RELATIONS, TIME, Apply, Expression, call, evaluate, keys_in
from sbml2circuit.network.network import Network

Formulas = Callable[[np.ndarray], np.ndarray]

# Two traces, both far below any amount that a model means. The fifth power of the smaller is still a float.
_NEAR, _NEARER = 1e-40, 1e-60
# From the one to the other, a value tends to zero if it shrinks by this factor, and holds if it changes by this share.
_VANISHING, _HOLDING = 1e-3, 1e-9
# A slope that grows by more than this factor is infinite. A logarithm stays within it.
_BOUNDED = 2
# Python's parser nests about 200 brackets, and its compiler recurses along a chain of operators.
_DEEPEST = 30
_LONGEST = 40
# A function call takes as long as this many operations, so equal calls are made once.
_CALL_OPERATIONS = 3
_BRANCHING = frozenset(("piecewise", "and", "or"))
_SWITCHES = frozenset((*RELATIONS, "floor"))
# What Python has no syntax for.
_CALLS = OPERATORS.keys() - {"plus", "times", "negate", "divide", *_BRANCHING, *RELATIONS}
_ONE = "1.0"
_QUICK = {name: OPERATORS[name].quick for name in _CALLS}
_IEEE = {name: OPERATORS[name].ieee for name in _CALLS}


def value_at_zero(formulas: Formulas, state: np.ndarray) -> np.ndarray:
    """The limits from above. The two traces differ in their proportions, so X/(X + Y) stays undefined."""
    proportions = np.linspace(1, 2, len(state))
    near, nearer = formulas(_with(state, _NEAR * proportions)), formulas(_with(state, _NEARER * proportions[::-1]))
    vanishes = np.isfinite(near) & (np.abs(nearer) <= _VANISHING * np.abs(near))
    return np.where(vanishes, 0.0, np.where(np.abs(nearer - near) <= _HOLDING * np.abs(near), nearer, np.nan))


def slope_at_zero(formulas: Formulas, state: np.ndarray) -> np.ndarray:
    """The slopes that a trace of each absent amount meets, where they stay finite."""
    near, nearer = formulas(_with(state, _NEAR)), formulas(_with(state, _NEARER))
    bounded = np.where(np.abs(nearer) <= _BOUNDED * np.abs(near), nearer, np.nan)
    return np.where(np.abs(bounded) <= _VANISHING * np.abs(near), 0.0, bounded)


def _with(state: np.ndarray, trace: float | np.ndarray) -> np.ndarray:
    return np.where(state == 0, trace, state)


class Program:
    """Straight-line code for some numbers, given time and the states. Constants are bound apart."""

    def __init__(
        self, network: Network, moving: frozenset[str], ones: frozenset[str] = frozenset(), share: bool = False
    ) -> None:
        """`ones` are constants that will always be 1, and are left out of products.

        With `share`, each operation is computed once and kept, which pays where the operands are arrays.
        """
        self._share = share
        self._stored: dict[str, str] = {}
        # By the identity of a formula, which is kept so that no other can take it.
        self._emitted: dict[int, tuple[Apply, str | None]] = {}
        self._network = network
        self._moving = moving
        self._names: dict[Expression, str] = {TIME: "t"} if TIME in moving else {}
        self._names |= {key: f"y{i}" for i, key in enumerate(network.states)}
        self._constants: dict[Expression, str] = {}
        self._ones = {*ones, *(call("divide", 1.0, key) for key in ones)}
        self.slow_calls = 0
        self._at_zero = value_at_zero
        # About how many arithmetic operations a run takes.
        self.operations = 0
        # The parts of the formulas that jump as the state moves.
        self.switches: list[Expression] = []
        self._lines: list[str] = []
        self._outputs: list[str] = []
        self._quick: dict[str, Any] = {"__builtins__": {}, **_QUICK}
        self._ieee: dict[str, Any] = {"__builtins__": {}, **_IEEE}

    def output_values(self, formulas: Sequence[Expression]) -> None:
        self._define_rules(formulas)
        self._outputs = [self._code_for(formula) for formula in formulas]
        self._emitted.clear()

    def output_derivatives(self, formulas: Sequence[Expression]) -> list[tuple[int, int]]:
        """Output each nonzero d(formula)/d(state). Returns their (formula, state) positions."""
        self._at_zero = slope_at_zero
        slopes: dict[str, dict[int, str]] = {key: {i: _ONE} for i, key in enumerate(self._network.states)}
        for key in self._define_rules(formulas):
            codes = self._chain_rule(self._network.rules[key], slopes)
            slopes[key] = {state: self._store(code) for state, code in codes.items()}
        positions = []
        for row, formula in enumerate(formulas):
            for column, code in self._chain_rule(formula, slopes).items():
                positions.append((row, column))
                self._outputs.append(code)
        self._emitted.clear()
        return positions

    def bind(self, values: Mapping[str, float]) -> None:
        for source, name in self._constants.items():
            self._quick[name] = value = evaluate(source, values)
            self._ieee[name] = np.float64(value)

    def run(self, time: float, state: np.ndarray) -> list[float]:
        try:
            return self._quick_function(time, state.tolist())
        except (ArithmeticError, ValueError):
            self.slow_calls += 1
            with np.errstate(all="ignore"):
                return self._run_slowly(np.float64(time), state).tolist()

    def _run_slowly(self, time: np.float64, state: np.ndarray) -> np.ndarray:
        """In IEEE arithmetic, where an impossible operation spoils only the outputs that use it."""

        def outputs(at: np.ndarray) -> np.ndarray:
            return np.array(self._ieee_function(time, at), dtype=float)

        result = outputs(state)
        if state.min(initial=0) < 0 and not (finite := np.isfinite(result)).all():
            # An integrator may step a hair below zero, where roots and logarithms fail.
            state = np.maximum(state, 0)
            result = np.where(finite, result, outputs(state))
        if not state.all() and (undefined := np.isnan(result)).any():
            result = np.where(undefined, self._at_zero(outputs, state), result)
        return result

    def on_arrays(self, value_of: Callable[[Expression], Any]) -> Callable[[float, np.ndarray], list[Any]]:
        """The same code for states and constants that are arrays. The formulas must have no branch that moves."""
        names = {**self._ieee, **{name: value_of(source) for source, name in self._constants.items()}}
        exec(self._code, names)
        return names["run"]

    @cached_property
    def _code(self) -> Any:
        unpack = "".join(f"y{i}," for i in range(len(self._network.states)))
        body = [f"[{unpack}]=y", *self._lines, f"return [{','.join(map(_bare, self._outputs))}]"]
        return compile("def run(t,y):\n " + "\n ".join(body), "<rates>", "exec")

    @cached_property
    def _quick_function(self) -> Callable[..., list[float]]:
        """`run` for a list of floats. It raises at an undefined operation."""
        exec(self._code, self._quick)
        return self._quick["run"]

    @cached_property
    def _ieee_function(self) -> Callable[..., list[float]]:
        exec(self._code, self._ieee)
        return self._ieee["run"]

    def _define_rules(self, formulas: Iterable[Expression]) -> list[str]:
        needed = self._network.ingredients(self._moving.intersection(keys_in(Apply("plus", tuple(formulas)))))
        keys = [key for key in self._network.rules if key in needed and key in self._moving]
        for key in keys:
            self._names[key] = self._store(self._code_for(self._network.rules[key]))
        return keys

    def _chain_rule(self, formula: Expression, slopes: Mapping[str, Mapping[int, str]]) -> dict[int, str]:
        terms: dict[int, list[str]] = {}
        for key, partial in gradient(formula, slopes).items():
            outer = _ONE if partial == 1.0 else self._code_for(partial)
            if len(slopes[key]) > 1:
                outer = self._store(outer)
            for state, inner in slopes[key].items():
                product = inner if outer == _ONE else outer if inner == _ONE else f"({outer}*{inner})"
                terms.setdefault(state, []).append(product)
        return {state: self._joined("+", parts) for state, parts in terms.items()}

    def _store(self, code: str) -> str:
        if code.isidentifier() or code == _ONE:
            return code
        if code not in self._stored:
            self._stored[code] = f"v{len(self._lines)}"
            self._lines.append(f"{self._stored[code]}={_bare(code)}")
        return self._stored[code]

    def _joined(self, operator: str, parts: list[str]) -> str:
        if operator == "*":
            parts = [part for part in parts if part != _ONE] or [_ONE]
        while len(parts) > _LONGEST:
            parts = [self._store(f"({operator.join(parts[i : i + _LONGEST])})") for i in range(0, len(parts), _LONGEST)]
        return f"({operator.join(parts)})" if len(parts) > 1 else parts[0]

    def _code_for(self, formula: Expression) -> str:
        return self._emit(formula, 0) or self._constant(formula)

    def _constant(self, formula: Expression) -> str:
        if formula in self._ones:
            return _ONE
        return self._constants.setdefault(formula, f"c{len(self._constants)}")

    def _emit(self, formula: Expression, depth: int, always: bool = True) -> str | None:
        """Code for a formula, or None for a constant one, which `bind` computes once.

        What is not `always` evaluated may be undefined, so it stays inside its branch.
        """
        if not isinstance(formula, Apply):
            return self._names.get(formula)
        # Derivatives use the same parts many times over.
        if always and (seen := self._emitted.get(id(formula))):
            return seen[1] and self._store(seen[1])
        code = self._emit_new(formula, depth, always)
        if always:
            self._emitted[id(formula)] = formula, code
        return code

    def _emit_new(self, formula: Apply, depth: int, always: bool) -> str | None:
        if depth == _DEEPEST:
            return (code := self._emit(formula, 0, always)) and self._store(code)
        op, args = formula
        inner, names = always and op not in _BRANCHING, self._names
        codes = [self._emit(arg, depth + 1, inner) if type(arg) is Apply else names.get(arg) for arg in args]
        if (constants := codes.count(None)) == len(codes):
            return None
        if op == "times" and constants > 1:
            fixed = Apply("times", tuple([arg for arg, code in zip(args, codes) if not code]))
            code = self._joined("*", [self._constant(fixed), *filter(None, codes)])
        else:
            code = self._operation(op, [code or self._constant(arg) for arg, code in zip(args, codes)])
        if op in _SWITCHES:
            self.switches.append(formula)
        is_call = op in _CALLS
        if code not in self._stored:
            self.operations += len(codes) + _CALL_OPERATIONS * is_call
        return self._store(code) if self._share or (always and is_call) else code

    def _operation(self, op: str, args: list[str]) -> str:
        if op in ("times", "plus"):
            return self._joined("*" if op == "times" else "+", args)
        if op == "divide":
            return args[0] if args[1] == _ONE else f"({args[0]}/{args[1]})"
        if op == "negate":
            return f"(-{args[0]})"
        if op == "piecewise":
            code = args[-1]
            for count, i in enumerate(range(len(args) - 3, -1, -2), 1):
                code = f"{args[i]} if {args[i + 1]} else {code}"
                code = code if count % _LONGEST else self._store(f"({code})")
            return f"({code})"
        if op in RELATIONS:
            return f"(1.0 if {args[0]}{op}{args[1]} else 0.0)"
        if op in _CALLS:
            return f"{op}({','.join(map(_bare, args))})"
        return f"(1.0 if {f' {op} '.join(args)} else 0.0)"


def _bare(code: str) -> str:
    """Code that starts with a bracket is wholly inside it. Python's parser is slow at each one."""
    return code[1:-1] if code[0] == "(" else code
