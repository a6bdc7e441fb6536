"""Whether MathML is in the plain form that libSBML writes."""

import re
from xml.etree.ElementTree import Element

from sbml2circuit import limits
from sbml2circuit.sbml.elements import MATHML
from sbml2circuit.sbml.mathml import CONSTANTS, OPERATORS, SYMBOLS

ID = re.compile(r"[A-Za-z_]\w*", re.ASCII)
# libSBML refuses a number that overflows or underflows. These cannot.
_DECIMAL = r"[-+]?(\d{1,40}\.?\d{0,40}|\.\d{1,40})"
_EXPONENT = r"[-+]?0?(1?\d)?\d"
DOUBLE = re.compile(f"{_DECIMAL}([eE]{_EXPONENT})?", re.ASCII)
INTEGER = re.compile(r"[-+]?1?\d{1,9}", re.ASCII)
# The parts of each type of number.
_NUMBERS = {
    "real": [DOUBLE],
    "integer": [INTEGER],
    "rational": [INTEGER, INTEGER],
    "e-notation": [re.compile(_DECIMAL, re.ASCII), re.compile(_EXPONENT, re.ASCII)],
}
_SPACE = " \t\r\n"
_CI, _CN, _APPLY, _CSYMBOL, _PIECEWISE = (MATHML + name for name in ("ci", "cn", "apply", "csymbol", "piecewise"))
_QUALIFIERS = {MATHML + "log": MATHML + "logbase", MATHML + "root": MATHML + "degree"}
_NEWEST = {MATHML + name for name in ("max", "min", "quotient", "rem", "implies")}
# The first version of SBML that has each symbol, for those that are values and those that are functions.
_VALUE_SYMBOLS = {SYMBOLS + "time": (2, 1), SYMBOLS + "avogadro": (3, 1)}
_FUNCTION_SYMBOLS = {SYMBOLS + "delay": (2, 1), SYMBOLS + "rateOf": (3, 2)}


def is_plain_math(math: Element, version: tuple[int, int], is_function: bool) -> bool:
    if len(math) != 1 or math.keys() or len(list(math.iter())) > limits.MATH_OPERANDS:
        return False
    level: list[Element] = [math[0]]
    if is_function:
        if math[0].tag != MATHML + "lambda" or math[0].keys() or not len(math[0]):
            return False
        *arguments, body = math[0]
        if not all(_holds(argument, "bvar", 1) and argument[0].tag == _CI for argument in arguments):
            return False
        level = [body, *(argument[0] for argument in arguments)]
    for _ in range(limits.XML_DEPTH // 4):
        below: list[Element] = []
        for node in level:
            if node.tag == _CI:
                if len(node) or node.keys() or not ID.fullmatch((node.text or "").strip(_SPACE)):
                    return False
            elif (operands := _operands(node, version)) is None:
                return False
            else:
                below += operands
        if not (level := below):
            return True
    return False


def _operands(node: Element, version: tuple[int, int]) -> list[Element] | None:
    """What is still to be checked inside a node; None if the node itself is not plain."""
    if node.tag == _CN:
        return [] if _is_number(node) else None
    if node.tag == _CSYMBOL:
        return [] if _is_symbol(node, _VALUE_SYMBOLS, version) else None
    if node.keys():
        return None
    if node.tag == _PIECEWISE and len(node):
        *pieces, last = node
        whole = all(_holds(p, "piece", 2) for p in pieces) and (
            _holds(last, "piece", 2) or _holds(last, "otherwise", 1)
        )
        return [part for piece in node for part in piece] if whole else None
    if node.tag != _APPLY or not len(node):
        return [] if node.tag in CONSTANTS and not len(node) else None
    head, *operands = node
    if head.tag == _CI:
        return [head, *operands]
    if head.tag == _CSYMBOL:
        return operands if _is_symbol(head, _FUNCTION_SYMBOLS, version) else None
    if head.tag not in OPERATORS or len(head) or head.keys() or (head.tag in _NEWEST and version < (3, 2)):
        return None
    if head.tag in _QUALIFIERS and len(operands) != 1:
        qualified = len(operands) == 2 and _holds(operands[0], _QUALIFIERS[head.tag].removeprefix(MATHML), 1)
        return [operands[0][0], operands[1]] if qualified else None
    return operands


def _holds(node: Element, name: str, parts: int) -> bool:
    return node.tag == MATHML + name and len(node) == parts and not node.keys()


def _is_number(node: Element) -> bool:
    patterns = _NUMBERS.get(node.get("type", "real"), [])
    if len(patterns) != len(node) + 1 or len(node.keys()) > ("type" in node.attrib):
        return False
    parts = [node.text, *(separator.tail for separator in node if _holds(separator, "sep", 0) and not separator.text)]
    return len(parts) == len(patterns) and all(p.fullmatch((t or "").strip(_SPACE)) for p, t in zip(patterns, parts))


def _is_symbol(node: Element, since: dict[str, tuple[int, int]], version: tuple[int, int]) -> bool:
    url = node.get("definitionURL", "")
    plain = not len(node) and node.attrib.keys() <= {"definitionURL", "encoding"}
    return plain and url in since and version >= since[url]
