"""Reading the XML elements of a Level 2 or 3 document that is known to be sound."""

import math
import re
from xml.etree.ElementTree import Element

from sbml2circuit.errors import ModelError
from sbml2circuit.network.records import Annotation
from sbml2circuit.sbml.outline import Described

MATHML_TAG = "{http://www.w3.org/1998/Math/MathML}"
SYMBOLS = "http://www.sbml.org/sbml/symbols/"
_NUMBER = re.compile(r"\s*[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity|nan)\s*", re.ASCII | re.I)


def namespace_of(element: Element) -> str:
    """What the element's tag has before its name."""
    return element.tag[: element.tag.find("}") + 1]


def child(parent: Element, name: str) -> Element | None:
    return parent.find(namespace_of(parent) + name)


def members(parent: Element, group: str, *kinds: str) -> list[Element]:
    """The elements of some kinds in one of the parent's lists, in order."""
    namespace = namespace_of(parent)
    found, tags = parent.find(namespace + group), [namespace + kind for kind in kinds]
    return [] if found is None else [element for element in found if element.tag in tags]


def math_in(parent: Element | None) -> Element | None:
    """What is inside the parent's <math>."""
    wrapper = None if parent is None else parent.find(MATHML_TAG + "math")
    if wrapper is not None and len(wrapper) > 1:
        raise ModelError("The SBML is invalid: a <math> element holds more than one formula.")
    return wrapper[0] if wrapper is not None and len(wrapper) else None


def as_number(text: str) -> float:
    """libSBML reads 1,5 in a formula as 1, and Python reads 1_0 as 10."""
    if not _NUMBER.fullmatch(text):
        raise ModelError(f"The SBML is invalid: {text.strip()[:40]!r} is not a number.")
    return float(text)


def number_in(element: Element, attribute: str, default: float = math.nan) -> float:
    text = element.get(attribute, "").strip()
    return as_number(text) if text else default


def flag(element: Element, attribute: str, default: bool = False) -> bool:
    text = element.get(attribute, "").strip()
    return text in ("true", "1") if text else default


def statements_in(described: list[Described], model: Element) -> dict[str, list[Annotation]]:
    """The MIRIAM statements that the user's document has for each species and reaction of `model`, by id."""
    own = {part.id: part for part in described if not part.in_submodel}
    inner = {(part.id, part.metaid): part for part in described if part.in_submodel}
    found = {}
    for element in (*members(model, "listOfSpecies", "species"), *members(model, "listOfReactions", "reaction")):
        name, metaid = element.get("id", ""), element.get("metaid", "")
        source = own.get(name)
        # Flattening puts one prefix, such as `first__`, before both the id and the metaid of a submodel's element.
        for cut in (match.end() + 2 for match in re.finditer("(?=__)", name)):
            if source is None and metaid.startswith(name[:cut]):
                source = inner.get((name[cut:], metaid[cut:]))
        found[name] = source.statements if source else []
    return found
