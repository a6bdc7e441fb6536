"""Downloading a model from BioModels, with a time limit, retries and a cache."""

import hashlib
import json
import os
import re
import time
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import quote, urlsplit

from sbml2circuit import limits
from sbml2circuit.errors import ModelError
from sbml2circuit.files import decode, gunzipped, read_bytes, write_atomically
from sbml2circuit.sbml.outline import Outline
from sbml2circuit.sources.archive import is_zip, model_in_archive
from sbml2circuit.version import __version__

_ID = re.compile(r"(BIOMD|MODEL)\d{10}", re.I)
_DEFAULT_URL = "https://www.biomodels.org"
# Seconds before each attempt.
_PAUSES = (0.0, 0.5, 2.0)
_FINAL_STATUSES = (400, 401, 403, 404, 410)


def is_biomodels_id(text: str) -> bool:
    return bool(_ID.fullmatch(text))


def fetch(identifier: str) -> bytes:
    """The entry's main SBML file. docs/input.md lists the environment variables that steer this."""
    import platformdirs

    identifier = identifier.upper()
    base = os.environ.get("SBML2CIRCUIT_BIOMODELS_URL", _DEFAULT_URL).rstrip("/")
    if urlsplit(base).scheme not in ("http", "https"):
        raise ModelError(f"SBML2CIRCUIT_BIOMODELS_URL must begin with http:// or https://, but is {base!r}.")
    cache = Path(os.environ.get("SBML2CIRCUIT_CACHE") or platformdirs.user_cache_dir("sbml2circuit"))
    cached = cache / hashlib.sha256(base.encode()).hexdigest()[:12] / f"{identifier}.xml"
    try:
        return _checked(read_bytes(cached))
    except ModelError:
        data = _download(base, identifier)
    try:
        cached.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(cached, data)
    except (OSError, ModelError):
        # A cache that cannot be written costs only the next download.
        pass
    return data


def _download(base: str, identifier: str) -> bytes:
    problem = ""
    for pause in _PAUSES:
        time.sleep(pause)
        try:
            name = _main_file(_get(f"{base}/model/files/{identifier}?format=json"))
            return _checked(_get(f"{base}/model/download/{identifier}?filename={quote(name, safe='')}"))
        except HTTPError as error:
            problem = f"the server answered {error.code} {error.reason}"
            if error.code in _FINAL_STATUSES:
                break
        except (OSError, HTTPException) as error:
            problem = str(getattr(error, "reason", error))
        except ModelError as error:
            problem = f"the reply is not an SBML model. {error}".rstrip(".")
    raise ModelError(
        f"Cannot download {identifier} from {base}: {problem}. Download the file yourself and give its path."
    )


def _get(url: str) -> bytes:
    from urllib.request import Request, urlopen

    try:
        seconds = float(os.environ.get("SBML2CIRCUIT_DOWNLOAD_TIMEOUT", 15))
    except ValueError:
        raise OSError("SBML2CIRCUIT_DOWNLOAD_TIMEOUT is not a number of seconds") from None
    deadline, data = time.monotonic() + seconds, bytearray()
    with urlopen(Request(url, headers={"User-Agent": f"sbml2circuit/{__version__}"}), timeout=seconds) as reply:
        # The socket's own limit restarts with every byte, so a trickle would never end.
        while chunk := reply.read1(1 << 16):
            data += chunk
            if len(data) > limits.FILE_BYTES:
                raise limits.exceeded("The download", limits.FILE_BYTES, "bytes")
            if time.monotonic() > deadline:
                raise TimeoutError(f"timed out after {seconds:g} s")
    return bytes(data)


def _main_file(listing: bytes) -> str:
    try:
        return str(json.loads(listing)["main"][0]["name"])
    except (ValueError, LookupError, TypeError):
        raise ModelError("The list of the entry's files is not the JSON that was asked for.") from None


def _checked(data: bytes) -> bytes:
    data = gunzipped(data)
    data = model_in_archive(data)[0] if is_zip(data) else data
    Outline(decode(data)[0])
    return data
