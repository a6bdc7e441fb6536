"""One pass over the XML before libSBML sees it: its limits, where its remarks are, and what they link to."""

import re
from typing import NamedTuple
from xml.parsers import expat

from sbml2circuit import limits
from sbml2circuit.errors import ModelError
from sbml2circuit.network.records import Annotation

_MATHML = "http://www.w3.org/1998/Math/MathML}"
_DECLARATION = re.compile(r"<\?xml\s[^>]*\?>")
_TAG = re.compile(rb"""<[^>"']*(?:(?:"[^"]*"|'[^']*')[^>"']*)*>""")
_SBML = "http://www.sbml.org/sbml/"
_PACKAGE = re.compile(rf"{_SBML}level3/version\d/\w+/version\d+")
# By level and version.
_NAMESPACES = {
    **{("1", version): f"{_SBML}level1" for version in "12"},
    ("2", "1"): f"{_SBML}level2",
    **{("2", version): f"{_SBML}level2/version{version}" for version in "2345"},
    **{("3", version): f"{_SBML}level3/version{version}/core" for version in "12"},
}
_REMARKS = frozenset(("notes", "annotation", "listOfLayouts"))
_QUALIFIERS = "http://biomodels.net/biology-qualifiers/}"
_RESOURCE = "http://www.w3.org/1999/02/22-rdf-syntax-ns#}resource"
# Below an annotation come rdf:RDF, rdf:Description, the qualifier, rdf:Bag, and the item that has the link.
_QUALIFIER_LEVEL, _LINK_LEVEL = 3, 5
# How the namespaces start of the annotations that give a function definition another meaning than its body.
STAND_IN = "http://sbml.org/annotations/"


def as_utf8(text: str) -> bytes:
    """The document in UTF-8, under a declaration that says so."""
    text = text.lstrip("\ufeff \t\r\n")
    declared = _DECLARATION.match(text)
    if not declared:
        text = '<?xml version="1.0" encoding="UTF-8"?>\n' + text
    elif not re.search(r"""encoding\s*=\s*["']UTF-8""", declared[0]):
        text = '<?xml version="1.0" encoding="UTF-8"?>' + text[declared.end() :]
    return text.encode("utf-8", errors="replace")


class Described(NamedTuple):
    """A species or a reaction, and its MIRIAM statements."""

    id: str
    metaid: str
    in_submodel: bool
    statements: list[Annotation]


class Outline:
    """An SBML document's remarks, apart from the rest. Raises `ModelError` for XML that is not safe to hand on."""

    def __init__(self, text: str) -> None:
        self.data = as_utf8(text)
        self._remarks: list[tuple[int, int]] = []
        # Whether some element is in a namespace that is not the model's, MathML's or a package's. libSBML may read it.
        self.has_strays = False
        self.described: list[Described] = []
        self._namespace = ""
        self._open: list[str] = []
        # For each open element, its children so far, plus the depth at which libSBML will nest it.
        self._nesting = [0]
        # Counting tags first refuses a flood of them without visiting each.
        if self.data.count(b"<") - self.data.count(b"</") > limits.XML_ELEMENTS:
            raise limits.exceeded("The XML", limits.XML_ELEMENTS, "elements")
        self._parser = expat.ParserCreate("utf-8", "}")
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
        for start, end in self._remarks:
            parts += [self.data[position:start], b"\n" * self.data.count(b"\n", start, end)]
            position = end
        return b"".join([*parts, self.data[position:]]).decode()

    def _malformed(self, error: expat.ExpatError) -> str:
        reason = expat.ErrorString(error.code)
        if self._open and reason in ("no element found", "unclosed token", "unclosed CDATA section"):
            inside = self._open[-1].rpartition("}")[2]
            return f"The file is cut off: it ends at line {error.lineno}, inside <{inside}>. Get it again."
        return f"The file is not well-formed XML: {reason} at line {error.lineno}, column {error.offset + 1}."

    def _doctype(self, name: str, system: str | None, public: str | None, internal: bool) -> None:
        if internal or system or public:
            raise ModelError(
                "The file has a DOCTYPE that can define entities. SBML uses none, and external entities "
                "are never followed. Remove the <!DOCTYPE> declaration."
            )

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._open.append(name)
        if len(self._open) > limits.XML_DEPTH:
            raise limits.exceeded("The XML depth", limits.XML_DEPTH, "levels")
        if len(attributes) > limits.XML_ATTRIBUTES:
            raise limits.exceeded("An XML element", limits.XML_ATTRIBUTES, "attributes")
        if len(self._open) == 2 and name.endswith("}model") and name[:-5] != self._open[0][:-4]:
            raise ModelError("The <model> element is not in the SBML namespace of the document.")
        nesting = self._nesting
        if name.startswith(_MATHML):
            nesting[-1] += 1
            if nesting[-1] > limits.MATH_OPERANDS:
                raise limits.exceeded("A formula", limits.MATH_OPERANDS, "operands")
            nesting.append(nesting[-1])
            return
        nesting.append(0)
        self._start_outside_formula(name, attributes)

    def _start_outside_formula(self, name: str, attributes: dict[str, str]) -> None:
        namespace, _, tag = name.rpartition("}")
        if len(self._open) == 1:
            _check_root(tag, namespace, attributes)
            self._namespace = namespace
        if namespace != self._namespace and tag not in _REMARKS and not _PACKAGE.fullmatch(namespace):
            self.has_strays = True
        if tag in _REMARKS:
            self._enter_remark(linked=name == f"{self._namespace}}}annotation" and self._is_described(self._open[:-1]))
        elif self._is_described(self._open):
            name = attributes.get("id") or attributes.get("name", "")
            self.described.append(Described(name, attributes.get("metaid", ""), len(self._open) > 4, []))
        if "formula" in attributes:
            _check_formula_text(attributes["formula"])

    def _end(self, name: str) -> None:
        self._open.pop()
        self._nesting.pop()

    def _is_described(self, path: list[str]) -> bool:
        """Whether this is the path of a species or a reaction, in the model or in the definition of a submodel."""
        namespace, _, tag = path[-1].rpartition("}")
        if namespace != self._namespace or tag not in ("species", "specie", "reaction"):
            return False
        return len(path) > 3 and path[-3].endswith(("}model", "}modelDefinition"))

    def _enter_remark(self, linked: bool) -> None:
        """Most of a curated file is notes and annotations, so they get lighter handlers, and no tree."""
        parser, level, qualifier = self._parser, 0, ""
        begin, deepest = parser.CurrentByteIndex, limits.XML_DEPTH - len(self._open)

        def start(name: str, attributes: dict[str, str]) -> None:
            nonlocal level, qualifier
            level += 1
            if level > deepest:
                raise limits.exceeded("The XML depth", limits.XML_DEPTH, "levels")
            if level == _QUALIFIER_LEVEL:
                qualifier = name
            elif linked and level == _LINK_LEVEL and qualifier.startswith(_QUALIFIERS) and _RESOURCE in attributes:
                statement = Annotation(qualifier.removeprefix(_QUALIFIERS), attributes[_RESOURCE])
                self.described[-1].statements.append(statement)

        def end(name: str) -> None:
            nonlocal level
            level -= 1
            if level < 0:
                finish = element_end(self.data, begin, parser.CurrentByteIndex)
                of_function = self._open[-2].endswith("}functionDefinition")
                if not (of_function and STAND_IN.encode() in self.data[begin:finish]):
                    self._remarks.append((begin, finish))
                parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
                self._end(name)

        parser.StartElementHandler, parser.EndElementHandler = start, end


def tag_end(data: bytes, start: int) -> int:
    """The position just after the tag that begins at `start`."""
    tag = _TAG.match(data, start)
    assert tag
    return tag.end()


def element_end(data: bytes, start: int, closing: int) -> int:
    """The position just after an element, given where Expat reported its start and its end."""
    opened = tag_end(data, start)
    return opened if data[opened - 2 : opened] == b"/>" else tag_end(data, closing)


def _check_root(tag: str, namespace: str, attributes: dict[str, str]) -> None:
    """libSBML can abort on a level and version that are not those of the namespace."""
    if tag != "sbml":
        raise ModelError(f"The file is XML but not SBML: its root element is <{tag}>, not <sbml>.")
    level, version = (attributes.get(key, "").strip() for key in ("level", "version"))
    if _NAMESPACES.get((level, version)) != namespace:
        raise ModelError(
            f"The SBML is invalid: level {level!r} and version {version!r} do not go with the namespace {namespace!r}."
        )


def _check_formula_text(formula: str) -> None:
    """Level 1 writes formulas as text, which libSBML nests once for each operator."""
    if sum(map(formula.count, "+-*/^(")) > limits.MATH_OPERANDS:
        raise limits.exceeded("A formula", limits.MATH_OPERANDS, "operands")
