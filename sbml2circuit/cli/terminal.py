"""Output that survives any terminal and a closed pipe, and a sign of what a long command is doing."""

import codecs
import io
import logging
import os
import sys
import threading
import time
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from sbml2circuit.files import write_atomically
from sbml2circuit.wording import printable

_PLAIN = {"→": "->", "∅": "(none)", "·": "*", "µ": "u", "±": "+/-", "−": "-", "×": "x", "α": "alpha"}
# What has to be taken off the screen before anything else is written.
before_writing: list[Callable[[], None]] = []
# Anything quicker than this is over before a display could be read.
PATIENCE = 2.0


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


def wrote(*paths: Path | None) -> None:
    for path in filter(None, paths):
        note(f"Wrote {path}")


def deliver(table: str, output: Path | None) -> None:
    """Write a table to its file, or failing that to standard output."""
    if output:
        write_atomically(output, table)
        wrote(output)
    else:
        say(table)


def save_plot(path: Path | None, draw: Callable[[Any], object]) -> None:
    if path:
        from sbml2circuit.report import figures

        figures.save(figures.plotted(draw), path)
        wrote(path)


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


class _Log(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._start = time.time()

    def emit(self, record: logging.LogRecord) -> None:
        note(f"{record.created - self._start:7.2f} s  {record.getMessage()}")


class _Spinner(logging.Handler):
    """Shows the latest message and the time so far, and leaves nothing behind."""

    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

        super().__init__()
        columns = SpinnerColumn("line"), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
        self._display = Progress(
            *columns, console=Console(stderr=True), transient=True, redirect_stdout=False, redirect_stderr=False
        )
        self._task = self._display.add_task("Working")
        self._timer = threading.Timer(PATIENCE, self._display.start)
        self._timer.start()

    def emit(self, record: logging.LogRecord) -> None:
        self._display.update(self._task, description=printable(record.getMessage()))

    def stop(self) -> None:
        self._timer.cancel()
        self._timer.join()
        self._display.live.stop()


@contextmanager
def progress(verbose: bool) -> Iterator[None]:
    if not verbose and not (sys.stderr and sys.stderr.isatty()):
        yield
        return
    logger, handler = logging.getLogger("sbml2circuit"), _Log() if verbose else _Spinner()
    logger.setLevel(logging.DEBUG if verbose else logging.INFO)
    logger.addHandler(handler)
    if isinstance(handler, _Spinner):
        before_writing.append(handler.stop)
    try:
        yield
    finally:
        clear()
        logger.removeHandler(handler)
