"""Formulas and XML are trees of small objects. Python's search of them for cycles can take a tenth of a job's time."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

# New objects between two searches, where Python's default is 700 or 2,000. What garbage there is stays bounded.
_THRESHOLD = 50_000


@contextmanager
def collected_rarely() -> Iterator[None]:
    before = gc.get_threshold()
    # Zero means that the user has switched collection off.
    if changed := 0 < before[0] < _THRESHOLD:
        gc.set_threshold(_THRESHOLD, *before[1:])
    try:
        yield
    finally:
        if changed:
            gc.set_threshold(*before)
