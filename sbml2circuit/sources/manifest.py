"""What a COMBINE archive's manifest and SED-ML files say about its models."""

import re
from typing import NamedTuple
from xml.parsers import expat

from sbml2circuit.errors import ModelError
from sbml2circuit.files import decode

_CHANGES = "changeAttribute", "computeChange", "addXML", "changeXML", "removeXML", "setValue"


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


def sedml_models(data: bytes, name: str) -> dict[str, list[str]]:
    """The files that a SED-ML document takes its models from, each with the targets of the changes made to it."""
    sources: dict[str, str] = {}
    changes: list[tuple[str, str]] = []
    model = ""
    for tag, attributes in _elements(data, f"The archive's {name}"):
        if tag == "model" and "source" in attributes:
            model = attributes.get("id", f"model {len(sources)}")
            sources[model] = attributes["source"].strip()
        elif tag in _CHANGES:
            ids = re.findall(r"""@(?:id|name)\s*=\s*["']([^"']+)""", attributes.get("target", ""))
            changes.append((attributes.get("modelReference", model), ".".join(ids) or tag))

    def file_of(model: str) -> str:
        """A model can be derived from another, which it names by id."""
        seen = {model}
        while (parent := sources.get(model, "").lstrip("#")) in sources and parent not in seen:
            seen.add(model := parent)
        return sources.get(model, "")

    files: dict[str, list[str]] = {file: [] for file in map(file_of, sources) if file}
    for model, target in changes:
        files.setdefault(file_of(model), []).append(target)
    return files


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
