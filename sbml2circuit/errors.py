"""Refusals. Each names its cause and, where there is one, the way out."""

import difflib
from collections.abc import Collection, Iterable


class ModelError(Exception):
    """The input cannot be used as asked. Every refusal is this class or a subclass."""


class UnsupportedError(ModelError):
    """The model is valid, but uses a construct that cannot be followed exactly."""


class LimitError(ModelError):
    """The input is past one of the stated limits on size or depth."""


class PremiseError(ModelError):
    """A theorem was asked of a circuit that breaks its premise."""


class UnknownIdError(ModelError, KeyError):
    """An id is not in the model. The message suggests the nearest ones."""

    # KeyError would show the message in quotes.
    __str__ = Exception.__str__


def unknown_id(name: str, known: Iterable[str], what: str = "id") -> UnknownIdError:
    by_case: dict[str, list[str]] = {}
    for candidate in known:
        by_case.setdefault(candidate.lower(), []).append(candidate)
    near = [c for key in difflib.get_close_matches(str(name).lower(), by_case, 3, 0.5) for c in by_case[key]]
    hint = f" Did you mean {' or '.join(map(repr, near[:3]))}?" if near else ""
    return UnknownIdError(f"There is no {what} {name!r}.{hint}")


def check_ids(names: Iterable[str], known: Collection[str], what: str) -> None:
    for name in names:
        if name not in known:
            raise unknown_id(name, known, what)
