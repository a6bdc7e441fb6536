"""Cells and numbers from a table, as spreadsheets save it, and the tables of an SBtab document."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from sbml2circuit.errors import ModelError

Row = tuple[int, list[str]]
_GROUPED = r"[-+]?[1-9]\d{0,2}(?:%s\d{3})+"
_DECLARATION = r"""[ \t,;"']*!!%s(?:SBtab|ObjTables)"""
_ATTRIBUTE = re.compile(r"""(\w+) *= *(?:["“”]([^"“”]*)["“”]|['‘’]([^'‘’]*)['‘’]|([^\s,;]+))""")


def table_below(text: str, is_header: Callable[[list[str]], bool]) -> tuple[list[str], list[Row]] | None:
    """The first row that is a header under some delimiter, and the numbered rows below it that are not blank."""
    for delimiter in "\t;,|":
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [(reader.line_num, [cell.strip().strip("\u200b\ufeff") for cell in row]) for row in reader]
        except csv.Error:
            continue
        for i, (_, cells) in enumerate(rows):
            if is_header(cells):
                body = [row for row in rows[i + 1 :] if any(row[1]) and not row[1][0].startswith(("#", "%"))]
                return cells, [row for row in body if row[1] != cells]
    return None


class Numbers:
    """Reads a table's numbers. Its unambiguous ones say whether it uses a decimal comma."""

    def __init__(self, cells: Iterable[str]) -> None:
        self._marks = {mark for cell in map(_plain, cells) if (mark := _decimal_mark(cell))}

    def read(self, cell: str) -> float:
        text = _plain(cell)
        mark = _decimal_mark(text)
        if not mark and (separator := re.search(r"[.,]", text)):
            # 1,234 or 1.234. A point is decimal unless the table uses commas for that.
            if len(self._marks) == 1 and (text.count(separator[0]) > 1 or separator[0] in self._marks):
                mark = next(iter(self._marks))
            elif separator[0] == "." and "," not in self._marks and text.count(".") == 1:
                mark = "."
            else:
                raise ModelError(
                    f"{cell!r} is ambiguous, since {separator[0]!r} may be a decimal mark or may group "
                    "thousands. Write it without grouping, or with another number of decimals."
                )
        text = text.replace(".", "").replace(",", ".") if mark == "," else text.replace(",", "")
        if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text):
            raise ModelError(f"{cell!r} is not a number.")
        return float(text)


def _plain(cell: str) -> str:
    cell = cell.replace("−", "-").replace("–", "-").removeprefix("'").removeprefix("±").strip()
    return re.sub(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3}(\D|$))", "", cell)


def _decimal_mark(text: str) -> str | None:
    """The decimal mark of a number that can be read in only one way."""
    marks = re.findall(r"[.,]", text)
    if not marks or re.fullmatch(_GROUPED % re.escape(marks[0]), text):
        return None
    whole = text.rpartition(marks[-1])[0]
    grouped = len(marks) == 1 or (marks[0] != marks[-1] and re.fullmatch(_GROUPED % re.escape(marks[0]), whole))
    return marks[-1] if grouped else None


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
