"""`screen`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from sbml2circuit.cli.terminal import note, say


def screen(
    inputs: Annotated[
        list[str], Argument(help="Files, folders, zip or tar archives, and BioModels ids.", show_default=False)
    ],
    output: Annotated[Path, Option("--output", "-o", metavar="TABLE.csv", help="The table; .jsonl gives JSON Lines.")],
    overview: Annotated[
        Path | None, Option(metavar="OUT.html", help="Write a page of counts, plots and the table.")
    ] = None,
    keep: Annotated[Path | None, Option(metavar="FOLDER", help="Keep each model's annotated SBML and report.")] = None,
    jobs: Annotated[
        int | None, Option(metavar="N", min=1, help="Local worker processes. Default: one for each core.")
    ] = None,
    timeout: Annotated[float, Option(metavar="S", help="The time limit for one model, in seconds.")] = 120,
    memory: Annotated[float, Option(metavar="MB", help="The memory limit for one worker.")] = 4000,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")] = None,
    check: Annotated[bool, Option(help="Confirm each steady state with libRoadRunner.")] = True,
) -> None:
    """One row for each of many models. Run the same command again to resume."""
    from sbml2circuit.screening.row import Settings
    from sbml2circuit.screening.screen import screened
    from sbml2circuit.screening.table import tally

    settings = Settings(check, keep is not None, timeout, memory)
    try:
        with screened(inputs, output, settings, jobs, scheduler, keep, overview, progress=True) as rows:
            counts = tally(rows)
    except KeyboardInterrupt:
        note(f"Stopped. The rows so far are in {output}; run the same command again to resume.")
        raise Exit(130) from None
    for column, counter in counts.items():
        if counter:
            say(f"{column.replace('_', ' '):13}{', '.join(f'{n} {value}' for value, n in counter.most_common())}")
    for path in filter(None, (output, overview)):
        note(f"Wrote {path}")
    if counts["cross_check"]["disagrees"]:
        raise Exit(1)
