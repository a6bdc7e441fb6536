"""Reading bytes and text as people save them, and writing without loss."""

import codecs
import gzip
import io
import os
import re
import secrets
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import IO

from sbml2circuit import limits
from sbml2circuit.errors import ModelError
from sbml2circuit.findings import Finding

PathLike = str | os.PathLike[str]

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FIRST_READ = 2**17
_NEVER_WRITTEN = (".ant", ".docx", ".jpeg", ".jpg", ".ods", ".omex", ".xls", ".xlsx", ".zip")
_DECLARED = re.compile(rb"\s*<\?xml[^>]*?encoding\s*=\s*[\"']([\w.:-]+)")


def read_limited(stream: IO[bytes] | io.BufferedIOBase, limit: int, what: str) -> bytes:
    # To ask for the whole limit at once would reserve that much memory for every file.
    data = stream.read(first := min(_FIRST_READ, limit + 1))
    if len(data) == first:
        data += stream.read(limit + 1 - first)
    if len(data) > limit:
        raise limits.exceeded(what, limit, "bytes")
    return data


def read_bytes(path: PathLike) -> bytes:
    try:
        with open(path, "rb") as stream:
            return read_limited(stream, limits.FILE_BYTES, f"The file size of {path}")
    except FileNotFoundError:
        raise ModelError(f"The file {path} does not exist.") from None
    except IsADirectoryError:
        raise ModelError(f"{path} is a folder, not a file. Use `screen` for a folder of models.") from None
    except (OSError, ValueError) as error:
        raise ModelError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from None


def gunzipped(data: bytes) -> bytes:
    """The content of gzipped data; other data is returned as it is."""
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            return read_limited(stream, limits.UNPACKED_BYTES, "The unpacked size")
    except (OSError, EOFError, zlib.error) as error:
        raise ModelError(f"The gzip data is damaged or cut off: {error}.") from None


def decode(data: bytes) -> tuple[str, tuple[Finding, ...]]:
    """Text by its byte-order mark, then as UTF-8, then by its XML declaration, else as Windows-1252."""
    if wide := _wide_encoding(data):
        try:
            return data.decode(wide), ()
        except UnicodeDecodeError:
            raise ModelError(f"The text starts as {wide.upper()}, but is damaged or cut off.") from None
    data = data.removeprefix(codecs.BOM_UTF8)
    # Editors re-save as UTF-8 and leave the declaration; other encodings are hardly ever valid UTF-8.
    declared = _DECLARED.match(data[:1000])
    for encoding in ["utf-8", *([declared[1].decode()] if declared else [])]:
        if not re.fullmatch(r"(?i)utf-?(16|32).*", encoding):
            try:
                return data.decode(encoding), ()
            except (UnicodeError, LookupError):
                continue
    message = "The text is not UTF-8 and names no encoding that fits, so it was read as Latin-1 (Windows-1252)."
    guessed = (Finding("encoding-guessed", message + " Only names and notes can be affected."),)
    try:
        return data.decode("cp1252"), guessed
    except UnicodeDecodeError:
        return data.decode("latin-1"), guessed


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > min(even, odd) * 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def check_output(path: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuse a destination that cannot be written, or that is one of the inputs."""
    target = Path(path)
    if (suffix := target.suffix.lower()) in _NEVER_WRITTEN:
        raise ModelError(f"Cannot write {path}: sbml2circuit writes no {suffix} files, so the name would mislead.")
    if target.is_dir():
        raise ModelError(f"Cannot write {path}: it is a folder.")
    if not target.parent.is_dir():
        raise ModelError(f"Cannot write {path}: the folder {target.parent} does not exist.")
    for source in inputs:
        if source is not None and target.exists() and os.path.exists(source) and target.samefile(source):
            raise ModelError(f"{path} is an input, and inputs are never overwritten. Choose another name.")


def write_atomically(
    path: PathLike, content: str | bytes | Iterable[str], inputs: Iterable[PathLike | None] = ()
) -> None:
    """Write the whole file or leave it as it was. A name that ends in `.gz` is gzipped."""
    check_output(path, inputs)
    pieces = [content] if isinstance(content, str | bytes) else content
    chunks = (piece if isinstance(piece, bytes) else piece.encode("utf-8", "backslashreplace") for piece in pieces)
    if Path(path).suffix.lower() == ".gz":
        chunks = (chunk for chunk in [gzip.compress(b"".join(chunks), mtime=0)])
    target = Path(path).resolve()
    partial = target.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        if Path(path).exists() and not Path(path).is_file():
            # A device or pipe must not be replaced by a file.
            Path(path).write_bytes(b"".join(chunks))
            return
        try:
            with open(partial, "xb") as stream:
                stream.writelines(chunks)
                stream.flush()
                os.fsync(stream.fileno())
            os.replace(partial, target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise ModelError(f"Cannot write {path}: {error.strerror}.") from None
