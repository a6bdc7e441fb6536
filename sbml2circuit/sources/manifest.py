"""What a COMBINE archive's manifest and SED-ML files say about its models."""

import re
from typing import NamedTuple
from xml.parsers import expat

from sbml2circuit.errors import ModelError
from sbml2circuit.files import decode


class Entry(NamedTuple):
    location: str
    format: str
    master: bool

    def has_format(self, pattern: str) -> bool:
        return bool(re.search(rf"[/+:.-]({pattern})\b", self.format, re.I))


def manifest_entries(data: bytes) -> list[Entry]:
    return [
        Entry(a.get("location", "").strip(), a.get("format", ""), a.get("master", "").strip().lower() in ("true", "1"))
        for tag, a in _elements(data, "The archive's manifest")
        if tag == "content"
    ]


def sedml_models(data: bytes, name: str) -> tuple[list[str], bool]:
    """The files that a SED-ML document takes its models from, and whether it changes any of them."""
    elements = _elements(data, f"The archive's {name}")
    models = [attributes for tag, attributes in elements if tag == "model"]
    # A model can be derived from another, which it names by id.
    ids = {model.get("id") for model in models}
    sources = [(model.get("source", "").strip(), model.get("id")) for model in models]
    files = [source for source, own in sources if source and (source == own or source.lstrip("#") not in ids)]
    changes = ("changeAttribute", "computeChange", "addXML", "changeXML", "removeXML")
    return files, any(tag in changes for tag, _ in elements)


def _elements(data: bytes, what: str) -> list[tuple[str, dict[str, str]]]:
    text = decode(data)[0].lstrip()
    if "<!DOCTYPE" in text:
        raise ModelError(f"{what} has a DOCTYPE, and entities are never followed. Remove it.")
    found = []
    parser = expat.ParserCreate("utf-8")
    parser.StartElementHandler = lambda name, attributes: found.append((name.rpartition(":")[2], attributes))
    try:
        parser.Parse(text.encode(), True)
    except expat.ExpatError as error:
        raise ModelError(f"{what} is not well-formed XML: {error}.") from None
    return found
