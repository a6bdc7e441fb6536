"""One pass over the XML before libSBML sees it: limits, annotations and byte positions."""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

from sbml2circuit import limits
from sbml2circuit.errors import ModelError
from sbml2circuit.network.records import Annotation

_RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
_QUALIFIERS = "http://biomodels.net/biology-qualifiers/"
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
        self._remark_depth = 0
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
        if self._remark_depth:
            self._start_in_remark(name, attributes, depth)
            return
        if len(attributes) > limits.XML_ATTRIBUTES:
            raise limits.exceeded("An XML element", limits.XML_ATTRIBUTES, "attributes")
        namespace, _, tag = name.rpartition(" ")
        if namespace.endswith("MathML"):
            self._nesting[-1] += 1
            if self._nesting[-1] > limits.MATH_OPERANDS:
                raise limits.exceeded("A formula", limits.MATH_OPERANDS, "operands")
            self._nesting.append(self._nesting[-1])
            return
        self._nesting.append(0)
        if depth == 1:
            if tag != "sbml":
                raise ModelError(f"The file is XML but not SBML: its root element is <{tag}>, not <sbml>.")
            self._core = namespace
        elif tag in _REMARKS:
            self._remark_depth = depth
            self.remarks.append(span := self._span(depth))
            if (owner := self._owners.get(depth - 1)) and getattr(owner, tag) is None:
                setattr(owner, tag, span)
        elif tag in _DESCRIBED and namespace == self._core:
            identifier = attributes.get("id") or attributes.get("name", "")
            main = self._open[1] == f"{self._core} model"
            self._owners[depth] = Described(tag, identifier, attributes.get("metaid", ""), main, self._span(depth))
            self.described.append(self._owners[depth])
        elif tag == "kineticLaw" or tag.endswith("Rule"):
            _check_formula_text(attributes.get("formula", ""))

    def _start_in_remark(self, name: str, attributes: dict[str, str], depth: int) -> None:
        level = depth - self._remark_depth
        if level not in (1, 5) or not (owner := self._owners.get(self._remark_depth - 1)):
            return
        if level == 1 and self._open[-2].endswith("annotation"):
            owner.entries.append((name.rpartition(" ")[0], self._span(depth)))
        elif level == 5 and self._open[-3].startswith(_QUALIFIERS) and f"{_RDF} resource" in attributes:
            owner.statements.append(Annotation(self._open[-3].rpartition(" ")[2], attributes[f"{_RDF} resource"]))

    def _end(self, name: str) -> None:
        depth = len(self._open)
        self._open.pop()
        if depth in self._spans:
            span = self._spans.pop(depth)
            self._owners.pop(depth, None)
            if self.data[span.opened - 2 : span.opened] == b"/>":
                span.close = span.end = span.opened
            else:
                span.close = self._parser.CurrentByteIndex
                span.end = self.data.index(b">", span.close) + 1
        if depth == self._remark_depth:
            self._remark_depth = 0
        if not self._remark_depth:
            self._nesting.pop()


def _check_formula_text(formula: str) -> None:
    """Level 1 writes formulas as text, which libSBML nests once for each operator."""
    if sum(map(formula.count, "+-*/^(")) > limits.MATH_OPERANDS:
        raise limits.exceeded("A formula", limits.MATH_OPERANDS, "operands")
