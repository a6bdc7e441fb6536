"""MathML becomes expressions."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from decimal import Decimal
from xml.etree.ElementTree import Element

from sbml2circuit import limits
from sbml2circuit.errors import ModelError, UnsupportedError
from sbml2circuit.network.expression import OPERATORS, RELATIONS, TIME, Apply, Expression, call, evaluate, negate
from sbml2circuit.sbml.read.elements import MATHML_TAG, SYMBOLS, as_number, math_in, members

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


def _reciprocals(op: str) -> tuple[Builder, Builder]:
    """For cos, these are sec and arcsec."""
    return lambda x: call("divide", 1.0, call(op, x)), lambda x: call(f"arc{op}", call("divide", 1.0, x))


def _builders() -> dict[str, Builder]:
    named: dict[str, Builder] = {
        "divide": lambda a, b: call("divide", a, b),
        "power": lambda a, b: call("power", a, b),
        "ceiling": _ceiling,
        "log": _logarithm,
        "root": _root,
        "quotient": _quotient,
        "rem": lambda a, b: call("plus", a, negate(call("times", b, _quotient(a, b)))),
        "min": lambda first, *rest: call("min", first, *rest) if rest else first,
        "max": lambda first, *rest: call("max", first, *rest) if rest else first,
        "and": lambda *args: call("and", *args),
        "or": lambda *args: call("or", *args),
        "xor": _xor,
        "not": _not,
        "implies": lambda a, b: call("or", _not(a), b),
    }
    named |= {OPERATORS[op].element: _chain(op) for op in RELATIONS}
    for op in "exp", "ln", "abs", "floor", "factorial":
        named[op] = _unary(op)
    for op, reciprocal in ("sin", "csc"), ("cos", "sec"), ("tan", "cot"):
        for h in "", "h":
            named[op + h] = _unary(op + h)
            named[f"arc{op}{h}"] = _unary(f"arc{op}{h}")
            named[reciprocal + h], named[f"arc{reciprocal}{h}"] = _reciprocals(op + h)
    return {MATHML_TAG + name: builder for name, builder in named.items()}


def _number(node: Element) -> float:
    first, kind = node.text or "", node.get("type", "").strip()
    if len(node) != (kind in ("e-notation", "rational")):
        raise ModelError(f"The SBML is invalid: the number {first.strip()[:40]!r} lacks a <sep/>, or has one too many.")
    value = as_number(first)
    if kind == "rational":
        return evaluate(call("divide", value, as_number(node[0].tail or "")), {})
    if kind == "e-notation" and math.isfinite(value):
        # Multiplying by a power of ten would round twice.
        return as_number(f"{Decimal(first):f}e{(node[0].tail or '').strip()}")
    return value


def _meaning(node: Element) -> str:
    return node.get("definitionURL", "").strip() if node.tag == MATHML_TAG + "csymbol" else node.tag


def _name(node: Element) -> str:
    return (node.text or "").strip()


_CI, _CN, _APPLY, _PLUS, _MINUS, _TIMES = (
    MATHML_TAG + name for name in ("ci", "cn", "apply", "plus", "minus", "times")
)
_BUILDERS = _builders()
_SIMPLE = {MATHML_TAG + "divide", MATHML_TAG + "power"}
# These stand for their first child.
_WRAPPERS = {MATHML_TAG + name for name in ("logbase", "degree", "semantics")}
# By tag, or for a <csymbol> by its URL.
_CONSTANTS: dict[str, Expression] = {
    MATHML_TAG + "exponentiale": math.e,
    MATHML_TAG + "pi": math.pi,
    MATHML_TAG + "true": 1.0,
    MATHML_TAG + "false": 0.0,
    MATHML_TAG + "infinity": math.inf,
    MATHML_TAG + "notanumber": math.nan,
    # The value that SBML Level 3 fixes.
    SYMBOLS + "avogadro": 6.02214179e23,
    SYMBOLS + "time": TIME,
}


class MathReader:
    """Converts the formulas of one model, expanding its function definitions."""

    def __init__(self, model: Element, symbols: Mapping[str, str]) -> None:
        definitions = members(model, "listOfFunctionDefinitions", "functionDefinition")
        self._definitions = {definition.get("id"): math_in(definition) for definition in definitions}
        self._repeated = {name for name, times in Counter(d.get("id") for d in definitions).items() if times > 1}
        self._symbols = symbols
        self._functions: dict[str, tuple[list[str], Expression]] = {}
        self._calling: list[str] = []
        self._nodes = 0
        self._owner = ""
        # The formulas that use a delay, in which the present value stands for the delayed one.
        self.delayed: dict[str, None] = {}
        # Whether the formula is no larger or deeper than its XML, and has no rateOf.
        self._plain = True
        # The keys whose rate of change some formula asks for.
        self.differentiated: set[str] = set()
        # Each function with two arguments of one name: that name, the value that is lost, and the one that is used.
        self.namesakes: list[tuple[str, str, Expression, Expression]] = []

    def read(self, node: Element, owner: str, local: Mapping[str, str] | None = None) -> Expression:
        """`owner` names the formula in messages, and `local` maps ids that shadow the model's."""
        self._owner, self._plain = owner, True
        formula = self._convert(node, local or {}, 0)
        return formula if self._plain else self._resolve(formula, 0)

    def _convert(self, node: Element, local: Mapping[str, str], depth: int) -> Expression:
        tag = node.tag
        if tag == _CI:
            name = _name(node)
            if key := local.get(name) or self._symbols.get(name):
                return key
            raise ModelError(f"The {self._owner} uses {name!r}, which the model does not define.")
        if tag == _CN:
            return _number(node)
        self._check_depth(depth)
        if tag == _APPLY and len(node):
            return self._applied(node, local, depth)
        if (symbol := _meaning(node)) in _CONSTANTS:
            return _CONSTANTS[symbol]
        if tag in _WRAPPERS and len(node):
            return self._convert(node[0], local, depth + 1)
        if tag != MATHML_TAG + "piecewise":
            raise self._unsupported(node)
        shape = [(piece.tag.removeprefix(MATHML_TAG), len(piece)) for piece in node]
        if set(shape[:-1]) - {("piece", 2)} or set(shape[-1:]) - {("piece", 2), ("otherwise", 1)}:
            raise ModelError(f"The {self._owner} has a malformed <piecewise>.")
        self._plain = False
        return _piecewise(*(self._convert(part, local, depth + 1) for piece in node for part in piece))

    def _applied(self, node: Element, local: Mapping[str, str], depth: int) -> Expression:
        head = node[0]
        if (kind := head.tag) in (_PLUS, _MINUS, _TIMES):
            return self._flattened(node, kind, local, depth)
        args = [self._convert(operand, local, depth + 1) for operand in node[1:]]
        self._plain &= kind in _SIMPLE
        if kind == _CI:
            return self._call(_name(head), args, depth)
        if kind in _BUILDERS:
            try:
                return _BUILDERS[kind](*args)
            except (TypeError, ValueError):
                operator = kind.removeprefix(MATHML_TAG)
                raise ModelError(f"The {self._owner} gives {len(args)} arguments to {operator}.") from None
        if _meaning(head) == SYMBOLS + "rateOf" and len(args) == 1:
            return call("rateOf", *args)
        if _meaning(head) == SYMBOLS + "delay" and len(args) == 2:
            self.delayed[self._owner] = None
            return args[0]
        raise self._unsupported(head)

    def _unsupported(self, node: Element) -> UnsupportedError:
        name = _name(node) or node.tag.rpartition("}")[2]
        return UnsupportedError(f"The {self._owner} uses {name!r}, which is not supported.")

    def _flattened(self, node: Element, kind: str, local: Mapping[str, str], depth: int) -> Expression:
        """A sum or product as one node. Some tools nest a long one as deep as it is long."""
        product = kind == _TIMES
        family = (kind,) if product else (_PLUS, _MINUS)
        operands: list[Expression] = []
        while True:
            size = len(node) - 1
            if kind == _MINUS and size not in (1, 2):
                raise ModelError(f"The {self._owner} gives {size} arguments to minus.")
            descend = size > 1 and node[1].tag == _APPLY and len(node[1]) > 0 and node[1][0].tag in family
            for i in range(size, descend, -1):
                operand = self._convert(node[i], local, depth + 1)
                operands.append(negate(operand) if kind == _MINUS and i == size else operand)
            if not descend:
                break
            node, kind = node[1], node[1][0].tag
        if len(operands) > 1:
            return Apply("times" if product else "plus", tuple(reversed(operands)))
        return operands[0] if operands else float(product)

    def _call(self, name: str, args: list[Expression], depth: int) -> Expression:
        if name in self._repeated:
            raise ModelError(f"The {self._owner} calls the function {name}, which is defined twice.")
        if name not in self._functions:
            self._functions[name] = self._function(name, depth)
        names, body = self._functions[name]
        if len(args) != len(names):
            raise ModelError(f"The {self._owner} gives {len(args)} arguments to {name}, which takes {len(names)}.")
        last = {argument: i for i, argument in enumerate(names)}
        for i, argument in enumerate(names):
            if args[i] != args[last[argument]]:
                self.namesakes.append((name, argument, args[i], args[last[argument]]))
        return self._substitute(body, {f"#{i}": arg for i, arg in enumerate(args)}, 0)

    def _function(self, name: str, depth: int) -> tuple[list[str], Expression]:
        if name in self._calling:
            loop = " calls ".join([*self._calling[self._calling.index(name) :], name])
            raise ModelError(f"Function definitions are recursive, which SBML forbids: {loop}.")
        definition = self._definitions.get(name)
        while definition is not None and definition.tag in _WRAPPERS and len(definition):
            definition = definition[0]
        parts = list(definition) if definition is not None and definition.tag == MATHML_TAG + "lambda" else []
        if not parts or parts[-1].tag == MATHML_TAG + "bvar":
            raise ModelError(f"The {self._owner} calls the function {name!r}, which the model does not define.")
        names = [_name(next(argument.iter(_CI), argument)) for argument in parts[:-1]]
        slots = {argument: f"#{i}" for i, argument in enumerate(names)}
        self._calling.append(name)
        body = self._convert(parts[-1], slots, depth + 2)
        self._calling.pop()
        return names, body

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
