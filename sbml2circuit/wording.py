"""Small pieces of English for messages and reports."""

from collections.abc import Iterable

PAY_FOR_ALL = "--fuel '*' (fuels={'*': 'ATP'} in Python)"


def listing(names: Iterable[str], most: int = 6) -> str:
    """`a, b and c`, cut short after `most` names."""
    items = list(names)
    if len(items) > most + 1:
        return f"{', '.join(items[:most])} and {len(items) - most} more"
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def count(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def percent(share: float) -> str:
    return f"{100 * share:.0f}%" if share >= 0.1 else f"{100 * share:.2g}%"


def printable(text: str) -> str:
    """Model text with control characters replaced, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else " " if c.isspace() else "?" for c in text)


def option(keyword: str, value: str, python: str = "", flag: str = "") -> str:
    """How to give an option, for a reader who may be at either the command line or Python."""
    return f"--{flag or keyword.replace('_', '-')} {value} ({keyword}={python or value} in Python)"


def listed_option(keyword: str, name: str, flag: str = "") -> str:
    return option(keyword, name, f"[{name!r}]", flag)


def fuel_option(reaction: str, fuel: str) -> str:
    return option("fuels", f"{reaction}={fuel}", repr({reaction: fuel}), "fuel")
