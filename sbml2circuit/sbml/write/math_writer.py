"""Expressions become MathML. libSBML's own writer would round their numbers to 15 digits."""

import math
from collections.abc import Iterable

from sbml2circuit.network.expression import OPERATORS, RELATIONS, TIME, Apply, Expression, call
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id
from sbml2circuit.sbml.dialects import rate_functions
from sbml2circuit.sbml.read.elements import SYMBOLS
from sbml2circuit.sbml.tree import Tree

MATHML = "http://www.w3.org/1998/Math/MathML"
_TRUTHS = *RELATIONS, "and", "or"


def math_element(formula: Expression, network: Network) -> str:
    return f'<math xmlns="{MATHML}">{mathml_of(formula, network)}</math>'


def mathml_of(formula: Expression, network: Network) -> str:
    """The content of a `<math>` element whose default namespace is MathML's. A local parameter loses its reaction."""
    if isinstance(formula, str):
        return _key(formula, network)
    if not isinstance(formula, Apply):
        return _number(formula)
    if formula.op in _TRUTHS:
        formula = call("piecewise", 1.0, formula, 0.0)
    op, args = formula
    if op != "piecewise":
        return _applied(op, (mathml_of(argument, network) for argument in args))
    pieces = (
        f"<piece>{mathml_of(v, network)}{condition_of(c, network)}</piece>" for v, c in zip(args[::2], args[1::2])
    )
    return f"<piecewise>{''.join(pieces)}<otherwise>{mathml_of(args[-1], network)}</otherwise></piecewise>"


def condition_of(formula: Expression, network: Network) -> str:
    """`mathml_of` for a place that takes a truth value. SBML keeps those apart from numbers."""
    if not isinstance(formula, Apply) or formula.op not in _TRUTHS:
        formula = call("!=", formula, 0.0)
    written = mathml_of if formula.op in RELATIONS else condition_of
    return _applied(formula.op, (written(argument, network) for argument in formula.args))


def _applied(op: str, operands: Iterable[str]) -> str:
    return f"<apply><{OPERATORS[op].element}/>{''.join(operands)}</apply>"


def _number(value: float) -> str:
    if math.isinf(value):
        return "<infinity/>" if value > 0 else "<apply><minus/><infinity/></apply>"
    if math.isnan(value):
        return "<notanumber/>"
    mantissa, _, exponent = repr(float(value)).partition("e")
    return f'<cn type="e-notation"> {mantissa} <sep/> {int(exponent)} </cn>' if exponent else f"<cn> {mantissa} </cn>"


def _key(key: str, network: Network) -> str:
    if key == TIME:
        return f'<csymbol encoding="text" definitionURL="{SYMBOLS}time"> time </csymbol>'
    if key.endswith("'"):
        rate_of = f'<csymbol encoding="text" definitionURL="{SYMBOLS}rateOf"> rateOf </csymbol>'
        # Before Level 3 Version 2, the model has a function for it.
        if functions := rate_functions(Tree(network.origin.sbml)):
            rate_of = f"<ci> {functions[0]} </ci>"
        return f"<apply>{rate_of}{_key(key[:-1], network)}</apply>"
    name = f"<ci> {bare_id(key).rpartition('.')[2]} </ci>"
    species = network.species.get(bare_id(key))
    if species is None or key == species.symbol or species.compartment is None:
        return name
    return f"<apply><{'times' if key == species.id else 'divide'}/>{name}<ci> {species.compartment} </ci></apply>"
