"""SBML text becomes the XML of one sound Level 2 or 3 model."""

from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, fromstring

from sbml2circuit.errors import ModelError
from sbml2circuit.findings import Finding
from sbml2circuit.network.records import Annotation, Origin
from sbml2circuit.sbml.dialects import random_functions, with_standard_calls
from sbml2circuit.sbml.elements import child, statements_in
from sbml2circuit.sbml.outline import STAND_IN, Outline
from sbml2circuit.sbml.tree import Tree


class Opened(NamedTuple):
    model: Element
    # The SBML level and version of `model`.
    version: tuple[int, int]
    # By the id of a species or reaction of `model`.
    statements: dict[str, list[Annotation]]
    random_functions: set[str]
    origin: Origin
    findings: tuple[Finding, ...]


def open_model(text: str, path: str | None = None) -> Opened:
    """libSBML judges every document. Its writer rounds, so the XML is read as it stands wherever that can be done."""
    # Importing libSBML takes as long as reading dozens of models.
    from sbml2circuit.sbml.document import check_formulas, judge, parse, rewritten
    from sbml2circuit.sbml.submodels import flatten, has_submodels

    outline = Outline(text)
    written = outline.without_remarks()
    document, flaws = parse(written)
    flattened = flatten(document, path) if has_submodels(document) else None
    check_formulas(document.getModel())
    findings = judge(document, flaws)
    if flattened:
        written = flattened
    elif document.getLevel() == 1 or outline.has_strays or not all(flaw.read_as_written for flaw in flaws):
        written = rewritten(document)
    root = _root_of(with_standard_calls(written).encode())
    if (model := child(root, "model")) is None:
        raise ModelError("The SBML document contains no model.")
    return Opened(
        model,
        (int(root.attrib["level"]), int(root.attrib["version"])),
        statements_in(_root_of(outline.data), model),
        random_functions(Tree(written)) if STAND_IN in written else set(),
        Origin(outline.data.decode(), path, flattened),
        findings,
    )


def _root_of(data: bytes) -> Element:
    try:
        return fromstring(data)
    except ParseError as error:
        raise ModelError(f"The file is not well-formed XML: {error}.") from None
