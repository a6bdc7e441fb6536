"""Screening as users call it."""

import math
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sbml2circuit.errors import ModelError
from sbml2circuit.files import PathLike, check_output
from sbml2circuit.screening.pools import DaskPool, LocalPool
from sbml2circuit.screening.row import Settings
from sbml2circuit.screening.run import Journal, Run
from sbml2circuit.screening.table import as_frame, is_screening_table

if TYPE_CHECKING:
    import pandas as pd


def screen(
    inputs: PathLike | Iterable[PathLike],
    output: PathLike | None = None,
    *,
    check: bool = True,
    jobs: int | None = None,
    timeout: float = 120,
    memory: float = 4000,
    scheduler: str | None = None,
    keep: PathLike | None = None,
    overview: PathLike | None = None,
    progress: bool = False,
    infer: bool = False,
) -> "pd.DataFrame":
    """One row for each model, whatever is in the files. The manual's page on formats has the columns.

    Args:
        inputs: Files, folders, zip or tar archives, and BioModels ids.
        output: A table to write: JSON Lines if its name ends in `.jsonl`, else CSV. With one, a
            second call resumes, and redoes only what is missing or has changed.
        check: Whether libRoadRunner confirms each steady state.
        jobs: The number of local worker processes; by default, one for each core.
        timeout: The limit for one model, in seconds.
        memory: The limit for one worker, in MB.
        scheduler: The address of a Dask scheduler, to use in place of local processes.
        keep: A folder for each model's annotated SBML and report.
        overview: An HTML page to write, with counts, plots and a sortable table.
        progress: Whether to show a progress bar on standard error.
        infer: Whether to apply `infer_reactions` to each model first.
    """
    settings = Settings(check, keep is not None, timeout, memory, infer)
    with tempfile.TemporaryDirectory() as scratch:
        table = output or Path(scratch, "table.csv")
        with screened(inputs, table, settings, jobs, scheduler, keep, overview, progress) as rows:
            frame = as_frame(rows)
    for column in ("annotated", "report") if keep and not output else ():
        frame[column] = frame[column].map(lambda link: link and os.path.normpath(os.path.join(scratch, link)))
    return frame


@contextmanager
def screened(
    inputs: PathLike | Iterable[PathLike],
    output: PathLike,
    settings: Settings,
    jobs: int | None,
    scheduler: str | None,
    keep: PathLike | None,
    overview: PathLike | None,
    progress: bool,
) -> Iterator[Iterator[dict[str, Any]]]:
    """Run the screening, and give its rows one by one."""
    sources = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    if not (0 < settings.seconds < 1e7 and 0 < settings.megabytes <= math.inf and (jobs is None or jobs > 0)):
        raise ModelError("The number of jobs, the time limit and the memory limit must be positive.")
    table, folder = Path(output).absolute(), Path(keep).absolute() if keep else None
    outputs = [Path(path).resolve() for path in (output, overview) if path]
    for path in outputs:
        check_output(path, sources)
    if folder:
        _make_folder(folder, sources)
    size = jobs or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)
    progress_file = table.with_name(f".{table.name}.progress")
    if table.is_file() and table.stat().st_size and not progress_file.exists() and not is_screening_table(table):
        raise ModelError(f"{output} exists and is not a screening table. Delete it, or choose another name.")
    with closing(Journal(progress_file)) as journal:
        ignored = [*outputs, *([folder.resolve()] if folder else [])]
        make_pool = partial(DaskPool, scheduler) if scheduler else partial(LocalPool, size)
        run = Run(sources, table, journal, settings, make_pool, folder, ignored)
        with _progress_bar(progress) as on_progress:
            run.execute(on_progress)
        if overview:
            from sbml2circuit.screening.overview import write_overview

            write_overview(Path(overview).absolute(), journal.rows, table.parent)
        yield journal.rows()


def _make_folder(folder: Path, sources: list[PathLike]) -> None:
    if any(Path(source).resolve() == folder.resolve() for source in sources):
        raise ModelError(f"{folder} is an input. Keep the results in a folder of their own.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ModelError(f"Cannot make the folder {folder}: {error.strerror}.") from None


@contextmanager
def _progress_bar(shown: bool) -> Iterator[Callable[[int, int], None]]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True), disable=not shown, refresh_per_second=2) as bar:
        task = bar.add_task("Screening", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
