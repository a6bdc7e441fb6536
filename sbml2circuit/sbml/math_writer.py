"""Expressions become MathML. libSBML's own writer would round their numbers to 15 digits."""

import math

from sbml2circuit.network.expression import TIME, Apply, Expression
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id
from sbml2circuit.sbml.dialects import rate_functions
from sbml2circuit.sbml.tree import Tree

MATHML = "http://www.w3.org/1998/Math/MathML"
_SYMBOLS = "http://www.sbml.org/sbml/symbols"
_ELEMENTS = {"negate": "minus", "log10": "log", "<": "lt", "<=": "leq", ">": "gt", ">=": "geq", "==": "eq", "!=": "neq"}


def mathml_of(formula: Expression, network: Network) -> str:
    """The content of a `<math>` element whose default namespace is MathML's. A local parameter loses its reaction."""
    if isinstance(formula, str):
        return _key(formula, network)
    if not isinstance(formula, Apply):
        return _number(formula)
    parts = [mathml_of(argument, network) for argument in formula.args]
    if formula.op == "piecewise":
        pieces = "".join(f"<piece>{value}{condition}</piece>" for value, condition in zip(parts[::2], parts[1::2]))
        return f"<piecewise>{pieces}<otherwise>{parts[-1]}</otherwise></piecewise>"
    return f"<apply><{_ELEMENTS.get(formula.op, formula.op)}/>{''.join(parts)}</apply>"


def _number(value: float) -> str:
    if not math.isfinite(value):
        return (
            "<notanumber/>"
            if math.isnan(value)
            else "<infinity/>"
            if value > 0
            else "<apply><minus/><infinity/></apply>"
        )
    mantissa, _, exponent = repr(value).partition("e")
    return f'<cn type="e-notation"> {mantissa} <sep/> {int(exponent)} </cn>' if exponent else f"<cn> {mantissa} </cn>"


def _key(key: str, network: Network) -> str:
    if key == TIME:
        return f'<csymbol encoding="text" definitionURL="{_SYMBOLS}/time"> time </csymbol>'
    if key.endswith("'"):
        rate_of = f'<csymbol encoding="text" definitionURL="{_SYMBOLS}/rateOf"> rateOf </csymbol>'
        # Before Level 3 Version 2, the model has a function for it.
        if functions := rate_functions(Tree(network.origin.sbml)):
            rate_of = f"<ci> {functions[0]} </ci>"
        return f"<apply>{rate_of}{_key(key[:-1], network)}</apply>"
    name = f"<ci> {bare_id(key).rpartition('.')[2]} </ci>"
    species = network.species.get(bare_id(key))
    if species is None or key == species.symbol or species.compartment is None:
        return name
    return f"<apply><{'times' if key == species.id else 'divide'}/>{name}<ci> {species.compartment} </ci></apply>"
