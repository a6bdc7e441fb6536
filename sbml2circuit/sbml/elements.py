"""Reading the XML elements of a Level 2 or 3 document that is known to be sound."""

import math
from xml.etree.ElementTree import Element

from sbml2circuit.network.records import Annotation

MATHML = "{http://www.w3.org/1998/Math/MathML}"
_RESOURCE = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}resource"
_QUALIFIERS = "{http://biomodels.net/biology-qualifiers/}"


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


def formula_of(parent: Element | None) -> Element | None:
    """What is inside the parent's <math>."""
    wrapper = None if parent is None else parent.find(MATHML + "math")
    return wrapper[0] if wrapper is not None and len(wrapper) else None


def number(element: Element, attribute: str, default: float = math.nan) -> float:
    return float(element.get(attribute, default))


def flag(element: Element, attribute: str, default: bool = False) -> bool:
    return element.attrib[attribute] == "true" if attribute in element.attrib else default


def statements_in(root: Element) -> dict[str, list[Annotation]]:
    """The MIRIAM statements of each species and reaction, by metaid or else by id."""
    namespace, found = namespace_of(root), dict[str, list[Annotation]]()
    for owner in (*root.iter(namespace + "species"), *root.iter(namespace + "reaction")):
        found.setdefault(owner.get("metaid") or owner.get("id", ""), []).extend(
            Annotation(qualifier.tag.removeprefix(_QUALIFIERS), item.attrib[_RESOURCE])
            for annotation in owner.findall(namespace + "annotation")
            for rdf in annotation
            for description in rdf
            for qualifier in description
            if qualifier.tag.startswith(_QUALIFIERS)
            for bag in qualifier
            for item in bag
            if _RESOURCE in item.attrib
        )
    return found
