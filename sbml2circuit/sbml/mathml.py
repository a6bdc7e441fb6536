"""libSBML's syntax trees become expressions."""

import math
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import libsbml

from sbml2circuit import limits
from sbml2circuit.errors import ModelError, UnsupportedError
from sbml2circuit.network.expression import TIME, Apply, Expression, call, negate

# Once Tellurium is imported, nodes come back as libsedml's classes, whose constants differ.
# Unbound calls give libSBML's answers in either case.
Node = libsbml.ASTNode
kind_of, child_of, child_count, name_of = Node.getType, Node.getChild, Node.getNumChildren, Node.getName

Builder = Callable[..., Expression]


def _not(x: Expression) -> Expression:
    return call("==", x, 0.0)


def _ceiling(x: Expression) -> Expression:
    return negate(call("floor", negate(x)))


def _quotient(a: Expression, b: Expression) -> Expression:
    ratio = call("divide", a, b)
    return call("piecewise", _ceiling(ratio), call("<", ratio, 0.0), call("floor", ratio))


def _logarithm(*args: Expression) -> Expression:
    base, x = args if len(args) == 2 else (10.0, *args)
    return call("log10", x) if base == 10.0 else call("divide", call("ln", x), call("ln", base))


def _root(*args: Expression) -> Expression:
    degree, x = args if len(args) == 2 else (2.0, *args)
    return call("power", x, 1 / degree if isinstance(degree, float) and degree else call("divide", 1.0, degree))


def _xor(*args: Expression) -> Expression:
    total = Apply("plus", (0.0, *(call("!=", arg, 0.0) for arg in args)))
    return call("!=", total, call("times", 2.0, call("floor", call("divide", total, 2.0))))


def _piecewise(*args: Expression) -> Expression:
    pieces = args if len(args) % 2 else (*args, math.nan)
    return Apply("piecewise", pieces) if len(pieces) > 1 else pieces[0]


def _chain(op: str) -> Builder:
    return lambda *args: (
        call(op, *args) if len(args) == 2 else call("and", *map(lambda a, b: call(op, a, b), args, args[1:]))
    )


def _unary(op: str) -> Builder:
    return lambda x: call(op, x)


def _extreme(op: str) -> Builder:
    return lambda first, *rest: call(op, first, *rest) if rest else first


def _builders() -> dict[int, Builder]:
    named: dict[str, Builder] = {
        "DIVIDE": lambda a, b: call("divide", a, b),
        "POWER": lambda a, b: call("power", a, b),
        "FUNCTION_POWER": lambda a, b: call("power", a, b),
        "FUNCTION_CEILING": _ceiling,
        "FUNCTION_LOG": _logarithm,
        "FUNCTION_ROOT": _root,
        "FUNCTION_PIECEWISE": _piecewise,
        "FUNCTION_QUOTIENT": _quotient,
        "FUNCTION_REM": lambda a, b: call("plus", a, negate(call("times", b, _quotient(a, b)))),
        "FUNCTION_MIN": _extreme("min"),
        "FUNCTION_MAX": _extreme("max"),
        "LOGICAL_AND": lambda *args: call("and", *args),
        "LOGICAL_OR": lambda *args: call("or", *args),
        "LOGICAL_XOR": _xor,
        "LOGICAL_NOT": _not,
        "LOGICAL_IMPLIES": lambda a, b: call("or", _not(a), b),
    }
    for name, op in {"LT": "<", "LEQ": "<=", "GT": ">", "GEQ": ">=", "EQ": "==", "NEQ": "!="}.items():
        named[f"RELATIONAL_{name}"] = _chain(op)
    for op in "exp", "ln", "abs", "floor", "factorial":
        named[f"FUNCTION_{op.upper()}"] = _unary(op)
    for op, reciprocal in ("sin", "csc"), ("cos", "sec"), ("tan", "cot"):
        for h in "", "h":
            named[f"FUNCTION_{op}{h}".upper()] = _unary(op + h)
            named[f"FUNCTION_arc{op}{h}".upper()] = _unary(f"arc{op}{h}")
            named[f"FUNCTION_{reciprocal}{h}".upper()] = _composed(_unary(op + h), _inverse)
            named[f"FUNCTION_arc{reciprocal}{h}".upper()] = _composed(_inverse, _unary(f"arc{op}{h}"))
    return {getattr(libsbml, f"AST_{name}"): builder for name, builder in named.items()}


def _inverse(x: Expression) -> Expression:
    return call("divide", 1.0, x)


def _composed(*steps: Builder) -> Builder:
    return lambda x: reduce(lambda value, step: step(value), steps, x)


_BUILDERS = _builders()
_SIMPLE = {libsbml.AST_DIVIDE, libsbml.AST_POWER, libsbml.AST_FUNCTION_POWER}
_NUMBERS = {libsbml.AST_INTEGER, libsbml.AST_REAL, libsbml.AST_RATIONAL}
_CONSTANTS: dict[int, Expression] = {
    libsbml.AST_CONSTANT_E: math.e,
    libsbml.AST_CONSTANT_PI: math.pi,
    libsbml.AST_CONSTANT_TRUE: 1.0,
    libsbml.AST_CONSTANT_FALSE: 0.0,
    # The value that SBML Level 3 fixes.
    libsbml.AST_NAME_AVOGADRO: 6.02214179e23,
    libsbml.AST_NAME_TIME: TIME,
}


class MathReader:
    """Converts the formulas of one model, expanding its function definitions."""

    def __init__(self, functions: Mapping[str, Any], symbols: Mapping[str, str]) -> None:
        self._definitions = functions
        self._symbols = symbols
        self._functions: dict[str, tuple[int, Expression]] = {}
        self._calling: list[str] = []
        self._nodes = 0
        self._owner = ""
        # The formulas that use a delay, in which the present value stands for the delayed one.
        self.delayed: dict[str, None] = {}
        # Whether the formula is no larger or deeper than its XML, and has no rateOf.
        self._plain = True
        # The keys whose rate of change some formula asks for.
        self.differentiated: set[str] = set()

    def read(self, node: Any, owner: str, local: Mapping[str, str] | None = None) -> Expression:
        """`owner` names the formula in messages, and `local` maps ids that shadow the model's."""
        self._owner, self._plain = owner, True
        formula = self._convert(node, local or {}, 0)
        return formula if self._plain else self._resolve(formula, 0)

    def _convert(self, node: Any, local: Mapping[str, str], depth: int) -> Expression:
        kind = kind_of(node)
        if kind == libsbml.AST_NAME:
            name = name_of(node)
            if key := local.get(name) or self._symbols.get(name):
                return key
            raise ModelError(f"The {self._owner} uses {name!r}, which the model does not define.")
        if kind in _NUMBERS:
            return float(Node.getValue(node))
        if kind == libsbml.AST_REAL_E:
            # libSBML multiplies by a power of ten, which rounds twice.
            mantissa = Node.getMantissa(node)
            return float(f"{mantissa:.30f}e{Node.getExponent(node)}") if math.isfinite(mantissa) else mantissa
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        self._check_depth(depth)
        if kind in (libsbml.AST_PLUS, libsbml.AST_MINUS, libsbml.AST_TIMES):
            return self._flattened(node, kind, local, depth)
        args = [self._convert(child_of(node, i), local, depth + 1) for i in range(child_count(node))]
        self._plain &= kind in _SIMPLE
        if kind == libsbml.AST_FUNCTION:
            return self._call(name_of(node), args, depth)
        if kind == libsbml.AST_FUNCTION_RATE_OF and len(args) == 1:
            return call("rateOf", *args)
        if kind == libsbml.AST_FUNCTION_DELAY and len(args) == 2:
            self.delayed[self._owner] = None
            return args[0]
        if kind not in _BUILDERS:
            raise UnsupportedError(f"The {self._owner} uses {name_of(node) or 'MathML'!r}, which is not supported.")
        try:
            return _BUILDERS[kind](*args)
        except (TypeError, ValueError):
            operator = name_of(node) or "an operator"
            raise ModelError(f"The {self._owner} gives {len(args)} arguments to {operator}.") from None

    def _flattened(self, node: Any, kind: int, local: Mapping[str, str], depth: int) -> Expression:
        """A sum or product as one node; libSBML nests a long one as deep as it is long."""
        product = kind == libsbml.AST_TIMES
        family = (kind,) if product else (libsbml.AST_PLUS, libsbml.AST_MINUS)
        operands: list[Expression] = []
        while True:
            size = child_count(node)
            if kind == libsbml.AST_MINUS and size not in (1, 2):
                raise ModelError(f"The {self._owner} gives {size} arguments to minus.")
            first = child_of(node, 0) if size > 1 else None
            descend = first is not None and kind_of(first) in family
            for i in range(size - 1, int(descend) - 1, -1):
                operand = self._convert(child_of(node, i), local, depth + 1)
                operands.append(negate(operand) if kind == libsbml.AST_MINUS and i == size - 1 else operand)
            if not descend:
                break
            node, kind = first, kind_of(first)
        if len(operands) > 1:
            return Apply("times" if product else "plus", tuple(reversed(operands)))
        return operands[0] if operands else float(product)

    def _call(self, name: str, args: list[Expression], depth: int) -> Expression:
        if name not in self._functions:
            self._functions[name] = self._function(name, depth)
        arity, body = self._functions[name]
        if len(args) != arity:
            raise ModelError(f"The {self._owner} gives {len(args)} arguments to {name}, which takes {arity}.")
        return self._substitute(body, {f"#{i}": arg for i, arg in enumerate(args)}, 0)

    def _function(self, name: str, depth: int) -> tuple[int, Expression]:
        if name in self._calling:
            loop = " calls ".join([*self._calling[self._calling.index(name) :], name])
            raise ModelError(f"Function definitions are recursive, which SBML forbids: {loop}.")
        definition = self._definitions.get(name)
        if definition is None or definition.getBody() is None:
            raise ModelError(f"The {self._owner} calls the function {name!r}, which the model does not define.")
        arity = definition.getNumArguments()
        slots = {name_of(definition.getArgument(i)): f"#{i}" for i in range(arity)}
        self._calling.append(name)
        body = self._convert(definition.getBody(), slots, depth + 2)
        self._calling.pop()
        return arity, body

    def _substitute(self, body: Expression, args: Mapping[str, Expression], depth: int) -> Expression:
        if isinstance(body, Apply):
            self._count(body, depth)
            return Apply(body.op, tuple([self._substitute(arg, args, depth + 1) for arg in body.args]))
        return args.get(body, body) if isinstance(body, str) else body

    def _resolve(self, formula: Expression, depth: int) -> Expression:
        """Measure the formula as later steps will walk it, and turn `rateOf` into keys."""
        if not isinstance(formula, Apply):
            return formula
        self._count(formula, depth)
        if formula.op == "rateOf":
            if not isinstance(key := formula.args[0], str):
                raise ModelError(f"The {self._owner} applies rateOf to something that is not an id.")
            self.differentiated.add(key)
            return key + "'"
        return Apply(formula.op, tuple([self._resolve(arg, depth + 1) for arg in formula.args]))

    def _count(self, node: Apply, depth: int) -> None:
        self._check_depth(depth)
        self._nodes += len(node.args)
        if self._nodes > limits.MATH_NODES:
            what = f"The growth from nested function calls, at the {self._owner},"
            raise limits.exceeded(what, limits.MATH_NODES, "terms")

    def _check_depth(self, depth: int) -> None:
        if depth > limits.MATH_DEPTH:
            raise limits.exceeded(f"The math depth of the {self._owner}", limits.MATH_DEPTH, "levels")
