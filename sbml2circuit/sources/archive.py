"""COMBINE archives and other zip files. Members are read in memory, never unpacked to disk."""

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO
from xml.parsers import expat

from sbml2circuit import limits
from sbml2circuit.errors import ModelError
from sbml2circuit.files import decode, read_limited
from sbml2circuit.findings import Finding
from sbml2circuit.wording import listing

MANIFEST = "manifest.xml"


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
    """The master SBML file; else BioModels' `_url.xml` copy; else the first in the manifest, or by name."""
    with opened_zip(io.BytesIO(data)) as archive:
        names = member_names(archive)
        if len(names) > limits.ARCHIVE_MEMBERS:
            raise limits.exceeded("The archive", limits.ARCHIVE_MEMBERS, "members")
        by_path = {posixpath.normpath(name): name for name in names}
        listed = _manifest(read_member(archive, by_path[MANIFEST])) if MANIFEST in by_path else {}
        candidates = [by_path[path] for path in listed if path in by_path]
        candidates = candidates or [name for name in names if _looks_like_sbml(archive, name)]
        if not candidates:
            raise ModelError("The archive holds no SBML file.")
        chosen = min(candidates, key=lambda n: (not listed.get(posixpath.normpath(n)), not n.endswith("_url.xml")))
        message = f"The archive holds several SBML files ({listing(candidates)}); {chosen} was used."
        return read_member(archive, chosen), (Finding("archive-choice", message),) * (len(candidates) > 1)


def _looks_like_sbml(archive: zipfile.ZipFile, name: str) -> bool:
    if archive.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        return name.lower().endswith((".xml", ".sbml"))
    with archive.open(name) as stream:
        return bool(re.search(rb"<(\w+:)?sbml[\s>]", stream.read(8192).replace(b"\0", b"")))


def _manifest(data: bytes) -> dict[str, bool]:
    """The SBML files that a manifest lists, and whether each is marked master."""
    listed: dict[str, bool] = {}

    def start(name: str, attributes: dict[str, str]) -> None:
        if name.endswith("content") and re.search(r"[/+:]sbml\b", attributes.get("format", "")):
            path = posixpath.normpath(attributes.get("location", "").lstrip("/"))
            listed[path] = attributes.get("master", "").lower() in ("true", "1")

    text = decode(data)[0].lstrip()
    if "<!DOCTYPE" in text:
        raise ModelError("The archive's manifest has a DOCTYPE, and entities are never followed. Remove it.")
    parser = expat.ParserCreate("utf-8")
    parser.StartElementHandler = start
    try:
        parser.Parse(text.encode(), True)
    except expat.ExpatError as error:
        raise ModelError(f"The archive's manifest is not well-formed XML: {error}.") from None
    return listed
