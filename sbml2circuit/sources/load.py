"""Any source of a model becomes a `Network`."""

import logging
import os
import re
from pathlib import Path
from typing import Any

from sbml2circuit import limits
from sbml2circuit.errors import ModelError
from sbml2circuit.files import PathLike, decode, gunzipped, read_bytes
from sbml2circuit.findings import Finding
from sbml2circuit.network.expression import TIME
from sbml2circuit.network.network import Network
from sbml2circuit.sbml.outline import Outline
from sbml2circuit.sbml.read.reader import read_sbml
from sbml2circuit.sbml.write.edit import current_sbml
from sbml2circuit.sources.antimony_text import EXAMPLE_PREFIX, antimony_to_sbml, example_text
from sbml2circuit.sources.archive import is_zip, model_in_archive
from sbml2circuit.sources.live import check_stoichiometries, is_roadrunner, with_current_values
from sbml2circuit.sources.petab.problem import Problem
from sbml2circuit.sources.petab.tables import is_petab, named_files, read_tables

_log = logging.getLogger(__name__)

# A RoadRunner has no type that can be named without importing it.
Source = PathLike | bytes | Network | Any
_LARGEST_YAML = 1 << 20
_HTML = re.compile(r"(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)?<(!doctype\s+html|html|head|body)\b", re.I | re.S)


def load(source: Source, *, condition: str | None = None) -> Network:
    """Read a model.

    Args:
        source: A path to SBML (Levels 1 to 3), Antimony or a COMBINE archive, plain or gzipped; the
            same as text or bytes; a BioModels id; `"example:ras"` or another model that ships with
            the package; or a RoadRunner, whose current values are taken and which is left untouched.
            The path of a PEtab problem's YAML file gives its model at the nominal values.
            The content decides the format, not the file's name.
        condition: The id of the PEtab condition to apply. It is needed if there are several.

    Raises:
        ModelError: The source cannot be read, or uses a construct that is not supported.
    """
    if condition is not None:
        return load_problem(source).at(condition)
    # An `Analysis`, a `Repair` or a `Reversible` stands for its model.
    if isinstance(network := source if is_roadrunner(source) else getattr(source, "network", source), Network):
        return network
    if is_roadrunner(source):
        return _load_live(source)
    _log.info("Reading the model")
    text, path, findings = _text_of(source)
    return _problem(text, path).at(None) if is_petab(text) else _model(text, path, findings)


def load_problem(source: Source) -> Problem:
    text, path, _ = _text_of(source) if isinstance(source, str | bytes | os.PathLike) else ("", None, ())
    if not is_petab(text):
        raise ModelError("Only a PEtab problem has conditions. Give the path of its YAML file.")
    return _problem(text, path)


def is_problem(source: Source) -> bool:
    """Whether this is the path of a PEtab problem's YAML file."""
    return isinstance(source, str | os.PathLike) and bool(files_behind(os.fspath(source)))


def files_behind(path: str) -> list[str]:
    """The other files that loading this one reads, which are inputs too."""
    # A pipe can be read only once.
    if not os.path.isfile(path) or os.path.getsize(path) > _LARGEST_YAML:
        return []
    text = decode(gunzipped(data))[0] if not is_zip(data := read_bytes(path)) else ""
    return [name for names in named_files(text, path).values() for name in names] if is_petab(text) else []


def _model(text: str, path: str | None, findings: tuple[Finding, ...]) -> Network:
    return read_sbml(text if text.startswith("<") else antimony_to_sbml(text), path, findings)


def _problem(text: str, path: str | None) -> Problem:
    if path is None:
        raise ModelError("This is a PEtab problem, whose tables lie beside it. Load it on its own, by its path.")
    files = named_files(text, path)
    tables = read_tables(files)
    return Problem(_model(*_text_of(Path(files["sbml"][0]))), tables, path)


def read_annotation(source: Source) -> dict[str, Any]:
    """The results that `Analysis.to_sbml` stored in a model, in the layout of `Analysis.to_dict`."""
    from sbml2circuit.sbml.write.annotation import stored_results

    text = source.origin.sbml if isinstance(source, Network) else _text_of(source)[0]
    Outline(text)
    return stored_results(text)


def _load_live(runner: Any) -> Network:
    if runner.model is None:
        raise ModelError("The RoadRunner has no model loaded.")
    network = with_current_values(read_sbml(runner.getSBML()), runner)
    check_stoichiometries(network, runner)
    # To its user, the values that were set in the simulator are part of the model.
    written = read_sbml(current_sbml(network))
    return written.with_values({TIME: time}) if (time := network.values[TIME]) else written


def _text_of(source: Source) -> tuple[str, str | None, tuple[Finding, ...]]:
    path: str | None = None
    findings: tuple[Finding, ...] = ()
    if isinstance(source, str) and _is_model_text(source):
        if len(source) > limits.FILE_BYTES:
            raise limits.exceeded("The size of the text", limits.FILE_BYTES, "bytes")
        text = source
    else:
        data, path = _bytes_of(source)
        data = gunzipped(data)
        if is_zip(data):
            data, findings = model_in_archive(data)
        text, guessed = decode(gunzipped(data))
        findings += guessed
    text = text.lstrip("\ufeff \t\r\n").rstrip("\x00\x1a")
    if not text:
        raise ModelError("The input is empty.")
    if _HTML.match(text[:4000]):
        raise ModelError("This is an HTML page, not SBML. It is probably an error page: download the model again.")
    if "\x00" in text[:4000]:
        raise ModelError("This is binary data, not SBML, Antimony or a COMBINE archive.")
    return text, path, findings


def _is_model_text(text: str) -> bool:
    start = text[:4000].lstrip("\ufeff \t\r\n")
    return (
        not start
        or start.startswith("<")
        or (bool(re.search(r"\n|[-=]>|;.*=|=.*;", text)) and not os.path.exists(text))
    )


def _bytes_of(source: Source) -> tuple[bytes, str | None]:
    if isinstance(source, bytes):
        if len(source) > limits.FILE_BYTES:
            raise limits.exceeded("The size of the input", limits.FILE_BYTES, "bytes")
        return source, None
    if not isinstance(source, str | os.PathLike):
        raise ModelError(
            f"Cannot load a model from an object of type {type(source).__name__}. Give a path, text or a RoadRunner."
        )
    name = os.fspath(source)
    if not os.path.exists(name):
        # It brings in the whole of HTTP.
        from sbml2circuit.sources.biomodels import fetch, is_biomodels_id

        if is_biomodels_id(name):
            return fetch(name), None
        if name.startswith(EXAMPLE_PREFIX):
            return example_text(name.removeprefix(EXAMPLE_PREFIX)).encode(), None
    path = os.path.expanduser(name)
    return read_bytes(path), os.path.abspath(path)
