"""The screening table, as CSV or JSON Lines. docs/formats.md describes its columns."""

import csv
import io
import itertools
import json
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sbml2circuit.errors import ModelError
from sbml2circuit.files import PathLike, decode, gunzipped, read_bytes, write_atomically

if TYPE_CHECKING:
    import pandas as pd

TABLE_VERSION = 1
COLUMNS: dict[str, type] = {
    "source": str,
    "outcome": str,
    "reason": str,
    "model": str,
    "name": str,
    "species": int,
    "reactions": int,
    "mass_action_share": float,
    "cycles": int,
    "closed_cycles": int,
    "verdict": str,
    "worst_affinity": float,
    "fuel_batteries": int,
    "hidden_batteries": int,
    "steady_state": str,
    "entropy_production": float,
    "complete": bool,
    "cross_check": str,
    "findings": str,
    "seconds": float,
    "annotated": str,
    "report": str,
    "format_version": int,
    "regime": str,
    "power": float,
    "exact": bool,
    "assumed": bool,
    "atp_used": float,
    "gtp_used": float,
    "least_fuel_energy": float,
    "unpaid_cycles": int,
    "energy_check": str,
    "bill": str,
    "unaccounted": float,
    "limiting_share": float,
    "transport_cycles": int,
    "processes": str,
    "efficiency": float,
    "slip": float,
}
# A spreadsheet would take these as the start of a formula. The apostrophe is escaped so that reading is exact.
_RISKY = ("=", "+", "-", "@", "'")


def complete_row(source: str, cells: Mapping[str, Any]) -> dict[str, Any]:
    row = {**cells, "source": source, "format_version": TABLE_VERSION}
    return {column: None if row.get(column) == "" else row.get(column) for column in COLUMNS}


def tally(rows: Iterable[Mapping[str, Any]]) -> dict[str, Counter[str]]:
    """How often each value occurs in the columns that have few."""
    counts: dict[str, Counter[str]] = {
        column: Counter() for column in ("outcome", "verdict", "steady_state", "cross_check", "bill")
    }
    for row in rows:
        for column, counter in counts.items():
            counter.update([row[column]] if row[column] else [])
    return counts


def write_table(path: PathLike, rows: Iterable[Mapping[str, Any]]) -> None:
    if {".jsonl", ".ndjson", ".json"}.isdisjoint(suffix.lower() for suffix in Path(path).suffixes[-2:]):
        write_atomically(path, _csv_lines(rows))
    else:
        write_atomically(path, (json.dumps(row, allow_nan=False) + "\n" for row in rows))


def _csv_lines(rows: Iterable[Mapping[str, Any]]) -> Iterator[str]:
    for cells in itertools.chain([list(COLUMNS)], ([as_text(row.get(column)) for column in COLUMNS] for row in rows)):
        line = io.StringIO()
        csv.writer(line).writerow(cells)
        yield line.getvalue()


def as_text(cell: Any) -> Any:
    return "'" + cell if isinstance(cell, str) and cell.lstrip().startswith(_RISKY) else cell


def is_screening_table(path: PathLike) -> bool:
    return decode(gunzipped(read_bytes(path)))[0].startswith(("source,outcome,", '{"source": '))


def read_screening(path: PathLike) -> "pd.DataFrame":
    """A table that `screen` wrote, in either format, with typed columns and its text as it was in the models."""
    text = decode(gunzipped(read_bytes(path)))[0]
    try:
        if text.lstrip().startswith("{"):
            rows = [json.loads(line) for line in text.split("\n") if line.strip()]
        else:
            rows = [
                {c: _parsed(row[c], kind) for c, kind in COLUMNS.items() if c in row}
                for row in csv.DictReader(io.StringIO(text))
            ]
        version = max((row["format_version"] for row in rows), default=TABLE_VERSION)
    except (ValueError, KeyError, TypeError, csv.Error) as error:
        raise ModelError(f"{path} is not a screening table, or is damaged: {error!r}.") from None
    if version > TABLE_VERSION:
        raise ModelError(f"{path} is of version {version}, from a later release. Upgrade sbml2circuit.")
    return as_frame(rows)


def _parsed(cell: str, kind: type) -> Any:
    if not cell:
        return None
    return cell.removeprefix("'") if kind is str else cell.lower() == "true" if kind is bool else kind(cell)


def as_frame(rows: Iterable[Mapping[str, Any]]) -> "pd.DataFrame":
    import pandas as pd

    types = {str: object, int: "Int64", float: float, bool: "boolean"}
    return pd.DataFrame(list(rows), columns=list(COLUMNS), dtype=object).astype(
        {c: types[kind] for c, kind in COLUMNS.items()}
    )
