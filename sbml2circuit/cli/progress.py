"""What a command is doing: a spinner on a terminal once it has taken a while, or the whole log with `--verbose`."""

import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sbml2circuit.cli import terminal
from sbml2circuit.wording import printable

# Anything quicker than this is over before a display could be read.
PATIENCE = 2.0


class _Log(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._start = time.time()

    def emit(self, record: logging.LogRecord) -> None:
        terminal.note(f"{record.created - self._start:7.2f} s  {record.getMessage()}")


class _Spinner(logging.Handler):
    """Shows the latest message and the time so far, and leaves nothing behind."""

    def __init__(self) -> None:
        super().__init__()
        self._message, self._start, self._done = "Working", time.monotonic(), threading.Event()
        self._thread = threading.Thread(target=self._show, daemon=True)
        self._thread.start()

    def emit(self, record: logging.LogRecord) -> None:
        self._message = printable(record.getMessage())

    def _show(self) -> None:
        if self._done.wait(PATIENCE):
            return
        from rich.console import Console
        from rich.live import Live
        from rich.spinner import Spinner
        from rich.text import Text

        spinner = Spinner("line")

        def frame() -> Any:
            spinner.update(text=Text(f"{time.monotonic() - self._start:.0f} s  {self._message}"))
            return spinner

        with Live(
            console=Console(stderr=True),
            get_renderable=frame,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        ):
            self._done.wait()

    def stop(self) -> None:
        self._done.set()
        self._thread.join()


@contextmanager
def progress(verbose: bool) -> Iterator[None]:
    if not verbose and not (sys.stderr and sys.stderr.isatty()):
        yield
        return
    logger, handler = logging.getLogger("sbml2circuit"), _Log() if verbose else _Spinner()
    logger.setLevel(logging.DEBUG if verbose else logging.INFO)
    logger.addHandler(handler)
    if isinstance(handler, _Spinner):
        terminal.before_writing.append(handler.stop)
    try:
        yield
    finally:
        terminal.clear()
        logger.removeHandler(handler)
