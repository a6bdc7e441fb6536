"""Calling libraries that keep global state or warn, from any thread, without leaving a trace."""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

# LSODA before SciPy 1.17, and libRoadRunner's settings, serve one thread at a time. One lock for both cannot deadlock.
_LOCK = threading.RLock()


@contextmanager
def alone_and_quiet(message: str = "", module: str = "") -> Iterator[None]:
    """Ignores the warnings whose text and source match these patterns.

    `warnings.catch_warnings` would restore a whole list of filters, and with it those that another thread had dropped.
    """
    entry: Any = "ignore", re.compile(message), Warning, re.compile(module), 0
    with _LOCK:
        filters: Any = warnings.filters
        filters.insert(0, entry)
        try:
            yield
        finally:
            with suppress(ValueError):
                filters.remove(entry)
