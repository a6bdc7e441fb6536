"""The tables of an SBtab document, each with what its `!!SBtab` line declares."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

_DECLARATION = r"""[ \t,;"']*!!%s(?:SBtab|ObjTables)"""
_ATTRIBUTE = re.compile(r"""(\w+) *= *(?:["“”]([^"“”]*)["“”]|['‘’]([^'‘’]*)['‘’]|([^\s,;]+))""")


class Section(NamedTuple):
    # Blank lines stand for what comes before it, so that its lines keep their numbers.
    text: str
    line: int
    # By their names in lower case. None for text that is no SBtab table.
    attributes: Mapping[str, str] | None


def quantity_sections(text: str) -> Iterator[Section]:
    """The text before the first SBtab table, which is all of a plain table, and then each Quantity table."""
    start, *tables = re.split(rf"(?mi)^(?={_DECLARATION % ''})", re.sub(r"\r\n?", "\n", text))
    yield Section(start, 1, None)
    document = re.search(rf"(?mi)^{_DECLARATION % '!'}.*", start)
    shared, before = _attributes(document[0]) if document else {}, start.count("\n")
    for table in tables:
        attributes = shared | _attributes(table.partition("\n")[0])
        kind = attributes.get("tabletype", attributes.get("class", "quantity")).lower()
        # A QuantityInfo table holds the priors of each type of quantity, not values.
        if kind.startswith("quantity") and kind != "quantityinfo":
            yield Section("\n" * before + table, before + 1, attributes)
        before += table.count("\n")


def _attributes(line: str) -> dict[str, str]:
    # A spreadsheet quotes the whole cell, and doubles the quotes in it.
    line = line.replace('""', '"') if line.lstrip(" \t,;").startswith('"') else line
    return {name.lower(): "".join(value).strip() for name, *value in _ATTRIBUTE.findall(line)}
