"""One run of screening, with its rows on disk as they finish, so that it can resume and holds none in memory."""

import hashlib
import json
import os
import re
import sqlite3
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sbml2circuit.errors import ModelError
from sbml2circuit.files import PathLike, write_atomically
from sbml2circuit.screening.jobs import Job, find_jobs
from sbml2circuit.screening.pools import Pool, Task
from sbml2circuit.screening.row import Screened, Settings, failure, screen_one
from sbml2circuit.screening.table import COLUMNS, complete_row, write_table
from sbml2circuit.version import __version__

_VERSION = 1
_CHECK_SECONDS = 1.0
_SUFFIXES = {"annotated": ".xml", "report": ".html"}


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


@dataclass
class Run:
    inputs: Sequence[PathLike]
    output: Path
    journal: Journal
    settings: Settings
    make_pool: Callable[[], Pool]
    keep: Path | None = None
    # Our own outputs, which are no inputs even when they lie among them.
    ignored: Sequence[Path] = ()
    task: Task = screen_one

    def execute(self, on_progress: Callable[[int, int], None]) -> None:
        """Leaves a valid table of the rows so far, however it ends."""
        self._on_progress, self._done, self._next_table = on_progress, 0, 0.0
        self._total = sum(self.journal.list_source(name) for name, _ in find_jobs(self.inputs, self.ignored))
        if not self._total:
            raise ModelError("There are no files to screen.")
        self._running: dict[Future[Screened], Job] = {}
        on_progress(0, self._total)
        with ExitStack() as stack:
            stack.callback(self._write_table)
            pool = None
            for name, read in find_jobs(self.inputs, self.ignored):
                if not self.journal.visit(name):
                    continue
                if self._is_current(job := read()):
                    self._count()
                elif job.refusal:
                    self._save(job, failure("refused", job.refusal))
                else:
                    self.journal.forget(name)
                    pool = pool or stack.enter_context(closing(self.make_pool()))
                    self._running[pool.submit(self.task, job, self.settings)] = job
                    self._collect(pool, until=2 * pool.size)
            if pool:
                self._collect(pool, until=0)

    def _fingerprint(self, job: Job, outcome: str) -> str:
        settings = self.settings
        # Other limits can change only a row that they cut short.
        limits = () if outcome in ("analysed", "refused") else (settings.seconds, settings.megabytes)
        return repr((job.digest, __version__, len(COLUMNS), settings.check, settings.keep, settings.infer, limits))

    def _is_current(self, job: Job) -> bool:
        if not (saved := self.journal.saved(job.source)):
            return False
        fingerprint, row = saved
        failed_download = job.data is None and row["outcome"] != "analysed"
        kept = all(
            row[column] == self._link(job, column) and self._kept(job, column).exists()
            for column in _SUFFIXES
            if self.keep and row[column]
        )
        return fingerprint == self._fingerprint(job, row["outcome"]) and kept and not failed_download

    def _collect(self, pool: Pool, until: int) -> None:
        while True:
            # What has finished is saved before what has failed stops the run.
            for future in sorted((future for future in self._running if future.done()), key=_has_failed):
                if _has_failed(future):
                    pool.check()
                self._save(self._running.pop(future), _outcome_of(future))
            if len(self._running) <= until:
                return
            # A future that Dask cancels wakes nobody.
            if not wait(self._running, _CHECK_SECONDS, FIRST_COMPLETED).done:
                pool.check()

    def _save(self, job: Job, outcome: Screened) -> None:
        cells: dict[str, Any] = dict(outcome.cells)
        for column, text in outcome.files.items():
            write_atomically(self._kept(job, column), text)
            cells[column] = self._link(job, column)
        self.journal.save(job.source, self._fingerprint(job, cells["outcome"]), complete_row(job.source, cells))
        self._count()
        if time.monotonic() > self._next_table:
            self._write_table()

    def _kept(self, job: Job, column: str) -> Path:
        """A name from an archive must not choose the folder, and two sources may share a base name."""
        assert self.keep
        stem = re.sub(r"[^A-Za-z0-9_-]+", "_", os.path.basename(job.source).split(".")[0])[:80]
        return self.keep / f"{stem}-{hashlib.sha256(os.fsencode(job.source)).hexdigest()[:10]}{_SUFFIXES[column]}"

    def _link(self, job: Job, column: str) -> str:
        return Path(os.path.relpath(self._kept(job, column), self.output.parent)).as_posix()

    def _count(self) -> None:
        self._done += 1
        self._on_progress(self._done, self._total)

    def _write_table(self) -> None:
        begun = time.monotonic()
        write_table(self.output, self.journal.rows())
        # Rewriting takes longer as the table grows, so it is kept to a fiftieth of the time.
        self._next_table = time.monotonic() + max(1.0, 50 * (time.monotonic() - begun))


def _has_failed(future: "Future[Screened]") -> bool:
    return future.cancelled() or future.exception() is not None


def _outcome_of(future: "Future[Screened]") -> Screened:
    try:
        return future.result()
    except ModelError:
        raise
    except Exception as error:
        if type(error).__name__ == "KilledWorker":
            return failure("crashed", "Each Dask worker that took this model died.")
        raise ModelError(f"The workers were lost ({error!r}). Run the same command again to resume.") from None
