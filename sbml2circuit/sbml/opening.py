"""SBML text becomes the XML of one sound Level 2 or 3 model."""

from contextlib import suppress
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, fromstring

from sbml2circuit import limits
from sbml2circuit.errors import ModelError
from sbml2circuit.findings import Finding
from sbml2circuit.network.records import Annotation, Origin
from sbml2circuit.sbml.elements import child, statements_in
from sbml2circuit.sbml.outline import Outline, as_utf8
from sbml2circuit.sbml.plain import is_plain

# It can define entities, which `Outline` refuses.
_DOCTYPE = b"<!DOCTYPE"


class Opened(NamedTuple):
    model: Element
    # The SBML level and version of `model`.
    version: tuple[int, int]
    statements: dict[str, list[Annotation]]
    origin: Origin
    findings: tuple[Finding, ...]


def open_model(text: str, path: str | None = None) -> Opened:
    """A plain document is read as it stands. libSBML judges any other, and writes out what it understood."""
    data, flattened, findings = as_utf8(text), None, tuple[Finding, ...]()
    if (root := _plain_root(data)) is not None:
        written = root
    else:
        # Importing libSBML takes as long as reading dozens of models.
        from sbml2circuit.sbml.document import check_formulas, parse, rewritten
        from sbml2circuit.sbml.submodels import flatten, has_submodels

        document, findings = parse(Outline(text).without_remarks())
        flattened = flatten(document, path) if has_submodels(document) else None
        check_formulas(document.getModel())
        root, written = _root_of(data), _root_of((flattened or rewritten(document)).encode())
    if (model := child(written, "model")) is None:
        raise ModelError("The SBML document contains no model.")
    version = int(written.attrib["level"]), int(written.attrib["version"])
    return Opened(model, version, statements_in(root), Origin(data.decode(), path, flattened), findings)


def _root_of(data: bytes) -> Element:
    try:
        return fromstring(data)
    except ParseError as error:
        raise ModelError(f"The file is not well-formed XML: {error}.") from None


def _plain_root(data: bytes) -> Element | None:
    crowded = len(data) > limits.XML_ELEMENTS and data.count(b"<") > limits.XML_ELEMENTS
    if crowded or _DOCTYPE in data:
        return None
    with suppress(ParseError):
        return root if is_plain(root := fromstring(data)) else None
    return None
