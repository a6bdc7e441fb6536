"""One pass over the XML before libSBML sees it: limits, annotations and byte positions."""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

from sbml2circuit import limits
from sbml2circuit.errors import ModelError
from sbml2circuit.network.records import Annotation

_MATHML = "http://www.w3.org/1998/Math/MathML "
_RESOURCE = "http://www.w3.org/1999/02/22-rdf-syntax-ns# resource"
_QUALIFIERS = "http://biomodels.net/biology-qualifiers/ "
_DECLARATION = re.compile(r"<\?xml\s[^>]*\?>")
_TAG = re.compile(rb"""<[^>"']*(?:(?:"[^"]*"|'[^']*')[^>"']*)*>""")
_DESCRIBED = frozenset(("model", "species", "specie", "reaction"))
_REMARKS = frozenset(("notes", "annotation"))


@dataclass
class Span:
    """An element's place in the document, in bytes. `close` is where its end tag starts."""

    start: int
    opened: int
    close: int = 0
    end: int = 0

    @property
    def empty_tag(self) -> bool:
        return self.end == self.opened


@dataclass
class Described:
    """The model, or one of its species or reactions."""

    kind: str
    id: str
    metaid: str
    in_main_model: bool
    span: Span
    notes: Span | None = None
    annotation: Span | None = None
    # The namespace and place of each top-level element of the annotation.
    entries: list[tuple[str, Span]] = field(default_factory=list)
    statements: list[Annotation] = field(default_factory=list)


def as_utf8(text: str) -> bytes:
    """The document in UTF-8, under a declaration that says so."""
    text = text.lstrip("\ufeff \t\r\n")
    declared = _DECLARATION.match(text)
    if not declared:
        text = '<?xml version="1.0" encoding="UTF-8"?>\n' + text
    elif not re.search(r"""encoding\s*=\s*["']UTF-8""", declared[0]):
        text = '<?xml version="1.0" encoding="UTF-8"?>' + text[declared.end() :]
    return text.encode("utf-8", errors="replace")


class Outline:
    """Where things are in an SBML document. Raises `ModelError` for XML that is not safe to hand on."""

    def __init__(self, text: str) -> None:
        self.data = as_utf8(text)
        self.described: list[Described] = []
        self.remarks: list[Span] = []
        self._open: list[str] = []
        # For each open element, its children so far, plus the depth at which libSBML will nest it.
        self._nesting = [0]
        self._spans: dict[int, Span] = {}
        self._owners: dict[int, Described] = {}
        self._core = ""
        # Counting tags first refuses a flood of them without visiting each.
        if self.data.count(b"<") - self.data.count(b"</") > limits.XML_ELEMENTS:
            raise limits.exceeded("The XML", limits.XML_ELEMENTS, "elements")
        self._parser = expat.ParserCreate("utf-8", " ")
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.StartDoctypeDeclHandler = self._doctype
        try:
            self._parser.Parse(self.data, True)
        except expat.ExpatError as error:
            raise ModelError(self._malformed(error)) from None
        finally:
            del self._parser

    def without_remarks(self) -> str:
        """The document without notes and annotations, which are most of libSBML's work. Lines keep their numbers."""
        parts, position = [], 0
        for span in self.remarks:
            parts += [self.data[position : span.start], b"\n" * self.data.count(b"\n", span.start, span.end)]
            position = span.end
        return b"".join([*parts, self.data[position:]]).decode()

    def _malformed(self, error: expat.ExpatError) -> str:
        reason = expat.ErrorString(error.code)
        if self._open and reason in ("no element found", "unclosed token", "unclosed CDATA section"):
            inside = self._open[-1].rpartition(" ")[2]
            return f"The file is cut off: it ends at line {error.lineno}, inside <{inside}>. Get it again."
        return f"The file is not well-formed XML: {reason} at line {error.lineno}, column {error.offset + 1}."

    def _doctype(self, name: str, system: str | None, public: str | None, internal: bool) -> None:
        if internal or system or public:
            raise ModelError(
                "The file has a DOCTYPE that can define entities. SBML uses none, and external entities "
                "are never followed. Remove the <!DOCTYPE> declaration."
            )

    def _span(self, depth: int) -> Span:
        start = self._parser.CurrentByteIndex
        tag = _TAG.match(self.data, start)
        assert tag
        span = self._spans[depth] = Span(start, tag.end())
        return span

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._open.append(name)
        depth = len(self._open)
        if depth > limits.XML_DEPTH:
            raise limits.exceeded("The XML depth", limits.XML_DEPTH, "levels")
        if len(attributes) > limits.XML_ATTRIBUTES:
            raise limits.exceeded("An XML element", limits.XML_ATTRIBUTES, "attributes")
        nesting = self._nesting
        nesting[-1] += 1
        if name.startswith(_MATHML):
            if nesting[-1] > limits.MATH_OPERANDS and self._open[-2].startswith(_MATHML):
                raise limits.exceeded("A formula", limits.MATH_OPERANDS, "operands")
            nesting.append(nesting[-1])
            return
        nesting.append(0)
        namespace, _, tag = name.rpartition(" ")
        if depth == 1:
            if tag != "sbml":
                raise ModelError(f"The file is XML but not SBML: its root element is <{tag}>, not <sbml>.")
            self._core = namespace
        elif tag in _REMARKS:
            self.remarks.append(span := self._span(depth))
            owner = self._owners.get(depth - 1)
            if owner and getattr(owner, tag) is None:
                setattr(owner, tag, span)
            self._enter_remark(depth, owner if tag == "annotation" else None)
        elif tag in _DESCRIBED and namespace == self._core:
            identifier = attributes.get("id") or attributes.get("name", "")
            main = self._open[1] == f"{self._core} model"
            self._owners[depth] = Described(tag, identifier, attributes.get("metaid", ""), main, self._span(depth))
            self.described.append(self._owners[depth])
        elif "formula" in attributes:
            _check_formula_text(attributes["formula"])

    def _end(self, name: str) -> None:
        if len(self._open) in self._spans:
            self._close_span(len(self._open))
        self._open.pop()
        self._nesting.pop()

    def _close_span(self, depth: int) -> None:
        span = self._spans.pop(depth)
        self._owners.pop(depth, None)
        if self.data[span.opened - 2 : span.opened] == b"/>":
            span.close = span.end = span.opened
        else:
            span.close = self._parser.CurrentByteIndex
            span.end = self.data.index(b">", span.close) + 1

    def _enter_remark(self, depth: int, owner: Described | None) -> None:
        """Most of a curated file is notes and annotations, so they get lighter handlers."""
        parser, level, qualifier = self._parser, 0, ""

        def start(name: str, attributes: dict[str, str]) -> None:
            nonlocal level, qualifier
            level += 1
            if level > 5:
                if depth + level > limits.XML_DEPTH:
                    raise limits.exceeded("The XML depth", limits.XML_DEPTH, "levels")
            elif owner:
                if level == 1:
                    owner.entries.append((name.rpartition(" ")[0], self._span(depth + 1)))
                elif level == 3:
                    qualifier = name.removeprefix(_QUALIFIERS) if name.startswith(_QUALIFIERS) else ""
                elif level == 5 and qualifier and _RESOURCE in attributes:
                    owner.statements.append(Annotation(qualifier, attributes[_RESOURCE]))

        def end(name: str) -> None:
            nonlocal level
            level -= 1
            if level < 0:
                parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
                self._end(name)
            elif level == 0 and owner:
                self._close_span(depth + 1)

        parser.StartElementHandler, parser.EndElementHandler = start, end


def _check_formula_text(formula: str) -> None:
    """Level 1 writes formulas as text, which libSBML nests once for each operator."""
    if sum(map(formula.count, "+-*/^(")) > limits.MATH_OPERANDS:
        raise limits.exceeded("A formula", limits.MATH_OPERANDS, "operands")
