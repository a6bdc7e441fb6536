"""Output that survives any terminal, and a closed pipe."""

import codecs
import io
import os
import sys
import unicodedata
from collections.abc import Callable
from typing import TextIO

from sbml2circuit.wording import printable

_PLAIN = {"→": "->", "∅": "(none)", "·": "*", "µ": "u", "±": "+/-", "−": "-", "×": "x", "α": "alpha"}
# What has to be taken off the screen before anything else is written.
before_writing: list[Callable[[], None]] = []


def _approximate(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    characters = error.object[error.start : error.end]
    plain = (
        _PLAIN.get(c) or unicodedata.normalize("NFKD", c).encode("ascii", "ignore").decode() or "?" for c in characters
    )
    return "".join(plain), error.end


def prepare() -> None:
    codecs.register_error("sbml2circuit.approximate", _approximate)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="sbml2circuit.approximate")


def say(text: str) -> None:
    """Write a result to standard output."""
    _write(sys.stdout, text.removesuffix("\n"))


def note(text: str) -> None:
    """Write anything else to standard error."""
    _write(sys.stderr, printable(text))


def clear() -> None:
    while before_writing:
        before_writing.pop()()


def _write(stream: TextIO | None, text: str) -> None:
    clear()
    if stream is None:
        return
    try:
        print(text, file=stream, flush=True)
    except BrokenPipeError:
        # The reader has seen enough. The command still finishes, and its exit status still means what it says.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
