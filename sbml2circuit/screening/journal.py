"""Rows on disk as they finish, so that a run resumes and the parent holds none in memory."""

import json
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sbml2circuit.errors import ModelError

_VERSION = 1


class Journal:
    """A row belongs to the present run once it has a position in it."""

    def __init__(self, path: Path) -> None:
        try:
            self._db = sqlite3.connect(path, isolation_level=None, timeout=0.5)
            # The lock keeps a second run out. With a write-ahead log, a kill loses nothing that was saved.
            self._db.executescript("PRAGMA locking_mode=EXCLUSIVE; PRAGMA journal_mode=WAL; PRAGMA synchronous=NORMAL")
            if (version := self._db.execute("PRAGMA user_version").fetchone()[0]) > _VERSION:
                raise ModelError(f"{path} is of version {version}, from a later release. Upgrade, or delete it.")
            self._db.executescript(
                f"""PRAGMA user_version={_VERSION};
                CREATE TABLE IF NOT EXISTS rows (source BLOB PRIMARY KEY, fingerprint TEXT, cells TEXT);
                CREATE TEMP TABLE listed (position INTEGER PRIMARY KEY, source BLOB UNIQUE, seen INTEGER DEFAULT 0)"""
            )
        except sqlite3.Error as error:
            cause = "another run is using it" if "locked" in str(error) else f"{error}. Delete it to start afresh"
            raise ModelError(f"Cannot use the record of progress {path}: {cause}.") from None

    def list_source(self, source: str) -> bool:
        """Give a source its place in the table. False if it has one already."""
        return bool(
            self._db.execute("INSERT OR IGNORE INTO listed (source) VALUES (?)", [os.fsencode(source)]).rowcount
        )

    def visit(self, source: str) -> bool:
        """True the first time for each listed source."""
        query = "UPDATE listed SET seen = 1 WHERE source = ? AND NOT seen"
        return bool(self._db.execute(query, [os.fsencode(source)]).rowcount)

    def saved(self, source: str) -> tuple[str, dict[str, Any]] | None:
        found = self._db.execute(
            "SELECT fingerprint, cells FROM rows WHERE source = ?", [os.fsencode(source)]
        ).fetchone()
        return found and (found[0], json.loads(found[1]))

    def forget(self, source: str) -> None:
        self._db.execute("DELETE FROM rows WHERE source = ?", [os.fsencode(source)])

    def save(self, source: str, fingerprint: str, cells: dict[str, Any]) -> None:
        self._db.execute("REPLACE INTO rows VALUES (?, ?, ?)", [os.fsencode(source), fingerprint, json.dumps(cells)])

    def rows(self) -> Iterator[dict[str, Any]]:
        """The rows of this run so far, in the order of its inputs."""
        query = "SELECT cells FROM listed JOIN rows USING (source) WHERE seen ORDER BY position"
        return (json.loads(cells) for (cells,) in self._db.execute(query))

    def close(self) -> None:
        self._db.close()
