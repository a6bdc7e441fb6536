"""COMBINE archives and other zip files, with what their manifests and SED-ML say. Nothing is unpacked to disk."""

import io
import posixpath
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, NamedTuple
from urllib.parse import unquote
from xml.parsers import expat

from sbml2circuit import limits
from sbml2circuit.errors import ModelError, UnsupportedError
from sbml2circuit.files import decode, gunzipped, read_limited
from sbml2circuit.findings import Finding
from sbml2circuit.sbml.read.reader import read_sbml
from sbml2circuit.wording import listing

_CHANGES = "changeAttribute", "computeChange", "addXML", "changeXML", "removeXML", "setValue"
MANIFEST = "manifest.xml"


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


def is_zip(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


@contextmanager
def opened_zip(source: IO[bytes] | str) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(source) as archive:
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError) as error:
        raise ModelError(f"The archive is damaged, cut off or encrypted: {error}.") from None


def read_member(archive: zipfile.ZipFile, name: str) -> bytes:
    if archive.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # Python unpacks the other methods without regard to how much was asked for.
        raise ModelError(f"The archive member {name} is not compressed with deflate. Zip it again.")
    with archive.open(name) as stream:
        return read_limited(stream, limits.UNPACKED_BYTES, f"The unpacked size of {name}")


def member_names(archive: zipfile.ZipFile) -> list[str]:
    """The files of an archive, without the shadow files that macOS adds."""
    names = (info.filename for info in archive.infolist() if not info.is_dir())
    return sorted(name for name in names if not name.startswith("__MACOSX/"))


def model_in_archive(data: bytes) -> tuple[bytes, tuple[Finding, ...]]:
    """The master SBML file, or the master SED-ML file's; else BioModels' `_url.xml` copy; else the first usable."""
    with opened_zip(io.BytesIO(data)) as archive:
        contents = _Contents(archive)
        masters = contents.masters()
        candidates = sorted(dict.fromkeys(masters or contents.models), key=lambda name: not name.endswith("_url.xml"))
        chosen, passed_over = _first_usable(archive, candidates)
        doubts = contents.doubts + contents.changes_to(chosen)
        findings = [Finding("archive-differs", f"{doubt} {chosen} was used as it is.") for doubt in doubts]
        if len(models := dict.fromkeys([*contents.models, *masters])) > 1:
            message = f"The archive holds several SBML files ({listing(models)}); {chosen} was used."
            findings.insert(0, Finding("archive-choice", " ".join([message, *passed_over[:3]])))
        return read_member(archive, chosen), tuple(findings)


def _first_usable(archive: zipfile.ZipFile, names: list[str]) -> tuple[str, list[str]]:
    """VCell writes a file for each application, some of them spatial. Also gives the reasons for those passed over."""
    if len(set(map(_original, names))) == 1:
        return names[0], []
    reasons, unpacked = list[str](), 0
    for name in names:
        data = gunzipped(read_member(archive, name))
        if (unpacked := unpacked + len(data)) > limits.UNPACKED_BYTES:
            raise limits.exceeded("The unpacked size of the archive's models", limits.UNPACKED_BYTES, "bytes")
        # A file that is merely damaged may well be the one that was meant, so it is not passed over.
        try:
            read_sbml(decode(data)[0].rstrip("\x00\x1a"))
            return name, reasons
        except UnsupportedError as error:
            reasons.append(f"{name} cannot be used: {error}")
    raise UnsupportedError(" ".join(["The archive has no model that can be used.", *reasons[:3]]))


def _original(name: str) -> str:
    """BioModels' `_url.xml` and `_urn.xml` are copies of one model."""
    return name.replace("_urn.xml", "_url.xml")


class _Contents:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive, names = archive, member_names(archive)
        if len(names) > limits.ARCHIVE_MEMBERS:
            raise limits.exceeded("The archive", limits.ARCHIVE_MEMBERS, "members")
        self._by_path = {_normal(name): name for name in names}
        # Zipping an archive's folder, and not its content, puts the manifest one level down.
        manifests = [path for path in self._by_path if posixpath.basename(path) == MANIFEST]
        manifest = MANIFEST if MANIFEST in manifests else manifests[0] if len(manifests) == 1 else ""
        self._root = posixpath.dirname(manifest)
        self._entries = manifest_entries(read_member(archive, self._by_path[manifest])) if manifest else []
        listed = {e.location: self._find(e.location) for e in self._entries if e.has_format("sbml")}
        self.models = [*dict.fromkeys(filter(None, listed.values()))]
        self.models = self.models or [name for name in names if _looks_like_sbml(archive, name)]
        if not self.models:
            raise ModelError("The archive holds no SBML file.")
        # Each way in which the model that is loaded may not be the one that the archive means.
        self.doubts: list[str] = []
        if lost := [location for location, name in listed.items() if not name]:
            self.doubts.append(f"The archive lacks {listing(lost)}, which its manifest lists.")
        if any(entry.has_format("petab") for entry in self._entries):
            self.doubts.append("The archive's PEtab values are not applied: unzip it, and load its YAML file.")

    def masters(self) -> list[str]:
        """The SBML files that are marked master, or failing that, are named by a SED-ML file that is."""
        own, named = [], []
        marked = [entry for entry in self._entries if entry.master and _normal(entry.location) not in (".", MANIFEST)]
        for entry in marked:
            if name := self._find(entry.location):
                if entry.has_format("sbml") or _looks_like_sbml(self._archive, name):
                    own.append(name)
            elif entry.has_format("sbml"):
                raise ModelError(
                    f"The archive lacks its master file, {entry.location}. It has {listing(self.models)}: "
                    "if that is the model you want, unzip it and give its path."
                )
        for entry in () if own else marked:
            named += self._named_by(entry)
        return own or named

    def _named_by(self, entry: Entry) -> list[str]:
        name = self._find(entry.location)
        if not entry.has_format("sed-?ml") and not entry.location.lower().endswith(".sedml"):
            if not name or entry.has_format("cellml|neuroml|bngl"):
                self.doubts.append(f"The archive's master file, {entry.location}, is missing or is not SBML.")
            return []
        if not name:
            return self._only_model(f"The archive lacks its master file, {entry.location}.")
        sources = [source for source in sedml_models(read_member(self._archive, name), name) if source]
        files = (self._source(source, name) for source in sources)
        found = [file for file in files if file and (file in self.models or _looks_like_sbml(self._archive, file))]
        if sources and not found:
            return self._only_model(f"The master file {name} uses {listing(sources)}, which is no SBML in the archive.")
        return found

    def changes_to(self, model: str) -> list[str]:
        """What each SED-ML file, master or not, changes in the model or in one that is derived from it."""
        listed = {self._find(entry.location) for entry in self._entries if entry.has_format("sed-?ml")}
        doubts = []
        for name in self._by_path.values():
            if name not in listed and not name.lower().endswith(".sedml"):
                continue
            try:
                sources = sedml_models(read_member(self._archive, name), name)
            except ModelError:
                doubts.append(f"{name} cannot be read, so any changes that it makes are not applied.")
                continue
            targets = []
            for source, changed in sources.items():
                # A source that is not in the archive may be this model under another name.
                if _original(self._source(source, name) or model) == _original(model):
                    targets += changed
            if targets:
                changes = listing(dict.fromkeys(targets))
                doubts.append(f"The changes that {name} makes to the model ({changes}) are not applied.")
        return doubts

    def _source(self, source: str, sedml: str) -> str | None:
        return self._find(source, posixpath.dirname(_normal(sedml))) or self._find(source)

    def _only_model(self, problem: str) -> list[str]:
        if len(set(map(_original, self.models))) > 1:
            raise ModelError(f"{problem} Unzip it, and give the path of one of {listing(self.models)}.")
        self.doubts.append(problem)
        return []

    def _find(self, location: str, folder: str | None = None) -> str | None:
        """A location is a URI, but many tools write a plain path."""
        folder = self._root if folder is None else folder
        paths = (_normal(f"{folder}/{spelling}") for spelling in (location, unquote(location)))
        return next((self._by_path[path] for path in paths if path in self._by_path), None)


def _normal(path: str) -> str:
    return posixpath.normpath(unicodedata.normalize("NFC", path).replace("\\", "/").lstrip("/"))


def _looks_like_sbml(archive: zipfile.ZipFile, name: str) -> bool:
    if archive.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        return name.lower().endswith((".xml", ".sbml"))
    with archive.open(name) as stream:
        return bool(re.search(rb"<(\w+:)?sbml[\s>]", stream.read(8192).replace(b"\0", b"")))
