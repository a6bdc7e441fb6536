"""Files, folders, archives and ids become jobs that carry their own bytes, so workers need no shared disk."""

import hashlib
import io
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from sbml2circuit import limits
from sbml2circuit.errors import ModelError
from sbml2circuit.files import PathLike, gunzipped, read_bytes, read_limited
from sbml2circuit.sources.antimony_text import EXAMPLE_PREFIX
from sbml2circuit.sources.archive import MANIFEST, is_zip, member_names, opened_zip, read_member
from sbml2circuit.sources.biomodels import is_biomodels_id

_COMP_SOURCE = re.compile(rb"""externalModelDefinition\s[^>]*?\bsource\s*=\s*["']([^"']+)""")


@dataclass(frozen=True)
class Job:
    source: str
    # None for a BioModels id or an example, which the worker gets itself.
    data: bytes | None = None
    # The files that a comp model refers to, by their path from its folder.
    companions: Mapping[str, bytes] = field(default_factory=dict)
    # Why the source could not even be read.
    refusal: str = ""

    @property
    def digest(self) -> str:
        parts = [self.data or b"", self.refusal.encode(errors="replace"), *self.companions.values()]
        return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()


def find_jobs(inputs: Iterable[PathLike], ignored: Collection[Path] = ()) -> Iterator[tuple[str, Callable[[], Job]]]:
    """Each source's name in a stable order, with a way to read it that holds until the next is asked for."""
    for given in (os.fspath(path) for path in inputs):
        if os.path.isdir(given):
            for path in _files_in(given, ignored):
                yield from _in_file(path)
        elif os.path.exists(given):
            yield from _in_file(os.path.normpath(given))
        elif is_biomodels_id(given) or given.startswith(EXAMPLE_PREFIX):
            yield given, partial(Job, given)
        else:
            raise ModelError(f"{given} does not exist, and is not a BioModels id.")


def _files_in(folder: str, ignored: Collection[Path]) -> Iterator[str]:
    names = {path.name for path in ignored}

    def visible(parent: str, entries: list[str]) -> list[str]:
        return sorted(e for e in entries if e[0] != "." and not (e in names and Path(parent, e).resolve() in ignored))

    def refuse(error: OSError) -> None:
        raise ModelError(f"Cannot list {error.filename}: {error.strerror}.")

    for parent, folders, files in os.walk(folder, onerror=refuse):
        folders[:] = visible(parent, folders)
        yield from (os.path.normpath(os.path.join(parent, name)) for name in visible(parent, files))


def _in_file(path: str) -> Iterator[tuple[str, Callable[[], Job]]]:
    """A COMBINE archive is one model; any other zip or tar file is a folder of them."""
    try:
        if not os.path.isfile(path):
            raise ModelError(f"{path} is not a regular file.")
        with open(path, "rb") as stream:
            head = stream.read(1 << 16)
        if is_zip(head):
            with opened_zip(path) as archive:
                names = member_names(archive)
                if names and not {MANIFEST, f"./{MANIFEST}"} & set(names) and not path.lower().endswith(".omex"):
                    for name in names:
                        yield (f"{path}/{name}", partial(_job, f"{path}/{name}", partial(read_member, archive, name)))
                    return
        elif _is_tar(head):
            yield from _in_tar(path)
            return
    except (ModelError, OSError, EOFError, tarfile.TarError, zlib.error) as error:
        refusal = str(error) if isinstance(error, ModelError) else f"Cannot read {path}: {error}."
        yield path, partial(Job, path, refusal=refusal)
        return
    yield path, partial(_job, path, partial(read_bytes, path), Path(path))


def _is_tar(head: bytes) -> bool:
    try:
        head = zlib.decompressobj(31).decompress(head, 512) if head.startswith(b"\x1f\x8b") else head
    except zlib.error:
        return False
    return head[257:262] == b"ustar"


def _in_tar(path: str) -> Iterator[tuple[str, Callable[[], Job]]]:
    def read(member: tarfile.TarInfo) -> bytes:
        return read_limited(archive.extractfile(member) or io.BytesIO(), limits.UNPACKED_BYTES, "The unpacked size")

    with tarfile.open(path) as archive:
        for member in archive:
            if member.isfile() and not os.path.basename(member.name).startswith("."):
                yield f"{path}/{member.name}", partial(_job, f"{path}/{member.name}", partial(read, member))


def _job(source: str, read: Callable[[], bytes], file: Path | None = None) -> Job:
    try:
        data = read()
        return Job(source, data, _companions(data, file) if file else {})
    except ModelError as error:
        return Job(source, refusal=str(error))
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, tarfile.TarError, zlib.error) as error:
        return Job(source, refusal=f"The archive member is damaged, cut off or encrypted: {error}.")


def _companions(data: bytes, file: Path) -> dict[str, bytes]:
    folder = file.resolve().parent
    found: dict[str, bytes] = {}
    waiting = [(folder, gunzipped(data))]
    while waiting and len(found) < limits.SUBMODELS:
        place, text = waiting.pop()
        for reference in _COMP_SOURCE.findall(text) if b"externalModelDefinition" in text else ():
            target = (place / reference.decode(errors="replace").replace("\0", "")).resolve()
            if not (target.is_relative_to(folder) and target.is_file()):
                continue
            name = target.relative_to(folder).as_posix()
            if name not in found:
                found[name] = read_bytes(target)
                waiting.append((target.parent, found[name]))
    return found
