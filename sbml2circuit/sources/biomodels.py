"""Downloading a model from BioModels, with a time limit, retries and a cache."""

import hashlib
import json
import os
import re
import time
from contextlib import suppress
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import quote, urlsplit

from sbml2circuit import limits
from sbml2circuit.errors import LimitError, ModelError
from sbml2circuit.files import decode, gunzipped, read_bytes, write_atomically
from sbml2circuit.sbml.outline import Outline
from sbml2circuit.sources.archive import is_zip, model_in_archive
from sbml2circuit.version import __version__
from sbml2circuit.wording import listing

_ID = re.compile(r"(BIOMD|MODEL)\d{10}", re.I)
_DEFAULT_URL = "https://www.biomodels.org"
# Seconds before each attempt.
_PAUSES = (0.0, 0.5, 2.0)
_FINAL_STATUSES = (400, 401, 403, 404, 410)
# A server that asks for a longer pause, in seconds, is not waited for.
_LONGEST_PAUSE = 60
# A reply that keeps coming may take this many time limits, and a second more for each kilobyte.
_PATIENCE = 40
_SBML_NAMES = (".xml", ".sbml", ".omex", ".zip", ".gz")
_PAGE = re.compile(r"<(!doctype\s+html|html|head|body)\b", re.I)


class _BadReply(OSError):
    """An error page or a reply that is cut off, which another attempt may cure."""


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
    # Why each file that arrived whole is no use. Asking for it again would not help.
    useless: dict[str, str] = {}
    problem, asked = "", 0.0
    for pause in _PAUSES:
        time.sleep(max(pause, asked))
        asked = 0.0
        try:
            return _first_model(base, identifier, useless)
        except HTTPError as error:
            problem, asked = f"the server answered {error.code} {error.reason}", _retry_after(error)
            if error.code == 404:
                raise ModelError(f"Cannot download {identifier} from {base}: {problem}. Check the id.") from None
            if asked > _LONGEST_PAUSE:
                raise ModelError(
                    f"Cannot download {identifier} from {base}: {problem}. It asks to try again in {asked:.0f} s."
                ) from None
            if error.code in _FINAL_STATUSES:
                break
        except (OSError, HTTPException) as error:
            problem = str(getattr(error, "reason", error))
    raise ModelError(
        f"Cannot download {identifier} from {base}: {problem}. Download the file yourself and give its path."
    )


def _first_model(base: str, identifier: str, useless: dict[str, str]) -> bytes:
    main, additional = _file_names(_get(f"{base}/model/files/{identifier}?format=json"))
    failure: OSError | None = None
    for name in sorted(main, key=lambda name: not name.lower().endswith(_SBML_NAMES)):
        if name in useless:
            continue
        try:
            return _model_in(_get(f"{base}/model/download/{identifier}?filename={quote(name, safe='')}"), name)
        except HTTPError as error:
            # Which model an id gives must not hang on a passing fault, so only a file that is gone is passed over.
            if error.code not in _FINAL_STATUSES:
                raise
            failure = error
        except ModelError as error:
            useless[name] = str(error) if isinstance(error, LimitError) or name.lower().endswith(_SBML_NAMES) else ""
    if failure:
        raise failure
    others = [name for name in additional if name.lower().endswith((".xml", ".sbml"))]
    raise ModelError(
        f"{identifier} has no SBML model that can be read among its main files ({listing(main) or 'none'}). "
        + "".join(f"{name}: {why} " for name, why in useless.items() if why)
        + (
            f"If one of its additional files is SBML ({listing(others)}), download that and give its path."
            if others
            else "BioModels also holds models in other formats, which have to be converted to SBML first."
        )
    )


def _retry_after(error: HTTPError) -> float:
    """The header holds seconds or a date."""
    from email.utils import parsedate_to_datetime

    text = (error.headers.get("Retry-After") or "").strip()
    with suppress(ValueError, OverflowError):
        return float(text) if text.isdecimal() else max(0.0, parsedate_to_datetime(text).timestamp() - time.time())
    return 0.0


def _get(url: str) -> bytes:
    from urllib.request import Request, urlopen

    try:
        seconds = float(os.environ.get("SBML2CIRCUIT_DOWNLOAD_TIMEOUT", 15))
    except ValueError:
        seconds = 0.0
    if not 0 < seconds < 1e7:
        raise ModelError("SBML2CIRCUIT_DOWNLOAD_TIMEOUT is not a positive number of seconds.")
    deadline, data = time.monotonic() + _PATIENCE * seconds, bytearray()
    with urlopen(Request(url, headers={"User-Agent": f"sbml2circuit/{__version__}"}), timeout=seconds) as reply:
        # The socket's own limit restarts with every byte, so a trickle would never end.
        while chunk := reply.read1(1 << 16):
            data += chunk
            if len(data) > limits.FILE_BYTES:
                raise limits.exceeded("The download", limits.FILE_BYTES, "bytes")
            if time.monotonic() > deadline + len(data) / 1000:
                raise TimeoutError(f"timed out, with only {len(data):,} bytes in {_PATIENCE * seconds:g} s or more")
        if reply.length:
            raise _BadReply("the reply was cut off")
    return bytes(data)


def _file_names(reply: bytes) -> tuple[list[str], list[str]]:
    """Those of the main files, and of the additional ones."""
    try:
        files = json.loads(reply)
        return [str(f["name"]) for f in files["main"] or ()], [str(f["name"]) for f in files.get("additional") or ()]
    except (ValueError, LookupError, TypeError):
        raise _BadReply("the list of the entry's files is not the JSON that was asked for") from None


def _model_in(reply: bytes, name: str) -> bytes:
    """Raises `ModelError` if the file itself is no SBML, and `_BadReply` if this is not the file."""
    try:
        return _checked(reply)
    except ModelError as error:
        is_page = _PAGE.search(reply[:4000].decode("latin-1")) and not name.lower().endswith((".html", ".htm"))
        if is_page or not reply.strip() or "cut off" in str(error):
            raise _BadReply(f"the reply is not an SBML model. {error}".rstrip(".")) from None
        raise


def _checked(data: bytes) -> bytes:
    """An archive is kept whole, so that loading it says which of its models is used."""
    plain = gunzipped(data)
    Outline(decode(gunzipped(model_in_archive(plain)[0]) if is_zip(plain) else plain)[0])
    return plain
