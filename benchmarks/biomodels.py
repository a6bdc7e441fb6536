"""The table of docs/validation.md: what sbml2circuit finds in folders of models, and how long it takes.

    python benchmarks/biomodels.py FOLDER [FOLDER ...] [--sample 20] [--jobs 1]

Each folder is a column. The table goes to standard output as Markdown, and progress to standard error.
"""

import argparse
import gzip
import multiprocessing
import os
import random
import statistics
import sys
import time
from itertools import pairwise
from pathlib import Path

# Threads only slow the small matrices here. This has to precede NumPy's import.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sbml2circuit as s2c

# The limit for timing one model, in seconds. libRoadRunner's work on a piecewise formula has no bound.
PATIENCE = 30
SETTLED = 1e10


def screened(files, jobs, **options):
    table = s2c.screen(files, jobs=jobs, progress=sys.stderr.isatty(), **options)
    return table.set_index("source")


def counts(column, *values):
    return "; ".join(str(column.isin([value]).sum()) for value in values)


def has_verdict(table):
    return (table["closed_cycles"] + table["transport_cycles"]).fillna(0) > 0


def is_billed(table, kind):
    return table["bill"].isin([kind]) & (table["power"].fillna(0) > 0)


def findings(files, jobs):
    """The rows about results, and the files of the models that have reactions and settle."""
    table = screened(files, jobs)
    inferred = screened(files, jobs, check=False, infer=True).reindex(table.index)
    analysed = table[table["outcome"] == "analysed"]
    steady = analysed[analysed["steady_state"] == "steady"]
    tested, fuelled = analysed[has_verdict(analysed)], analysed[is_billed(analysed, "fuel")]
    refused, failed = counts(table["outcome"], "refused"), table["outcome"].isin(["crashed", "timeout", "memory"]).sum()
    checks = "agrees", "disagrees", "unavailable"
    rows = {
        "Files": len(table),
        "Analysed; refused; crashed or over a limit": f"{len(analysed)}; {refused}; {failed}",
        "With reactions": (analysed["reactions"] > 0).sum(),
        "Steady; oscillating; unbounded; unresolved": counts(
            analysed["steady_state"], "steady", "oscillating", "unbounded", "unresolved"
        ),
        "Steady state: libRoadRunner agrees; disagrees; cannot tell": counts(steady["cross_check"], *checks),
        "Energies: libRoadRunner agrees; disagrees; cannot tell": counts(analysed["energy_check"], *checks),
        "With a closed or transport cycle to test": len(tested),
        "Of those, violating detailed balance": counts(tested["verdict"], "violated"),
        "With a bill for a fuel": len(fuelled),
        "Of those, exact; at an assumed energy; partly unaccounted": (
            f"{fuelled['exact'].sum()}; {fuelled['assumed'].sum()}; {(fuelled['unaccounted'] > 0).sum()}"
        ),
        "With a bill but no fuel": is_billed(analysed, "dissipation").sum(),
        "With `--infer`, gaining reactions; a first cycle to test; a bill for a fuel": "; ".join(
            str(gained.sum())
            for gained in (
                inferred["findings"].fillna("").str.contains("reactions-inferred"),
                has_verdict(inferred) & ~has_verdict(table),
                is_billed(inferred, "fuel") & ~is_billed(table, "fuel"),
            )
        ),
    }
    agreed = steady.index[(steady["reactions"] > 0) & (steady["cross_check"] == "agrees")]
    return rows, [file for file in files if str(file) in agreed]


def seconds_for(path):
    """Our reading and our solve, then libRoadRunner's loading and its integration. None if they are not comparable."""
    import roadrunner

    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    data = path.read_bytes()
    text = (gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data).decode(errors="replace")
    try:
        marks = [time.process_time()]
        network = s2c.load(text)
        marks.append(time.process_time())
        # We hold time still and leave events out, so libRoadRunner would be doing another job.
        if network.events or network.depends_on_time:
            return None
        s2c.steady_state(network)
        marks.append(time.process_time())
        runner = roadrunner.RoadRunner(text)
        marks.append(time.process_time())
        runner.integrator.relative_tolerance = 1e-8
        runner.integrator.maximum_num_steps = 200_000
        runner.simulate(0, SETTLED, 2)
        marks.append(time.process_time())
    except (RuntimeError, s2c.ModelError):
        return None
    return [end - start for start, end in pairwise(marks)]


def warm_up():
    """Neither side is charged for its imports."""
    s2c.analyze("example:cascade")


def timings(files):
    """One model at a time, in a worker that is replaced if it hangs or crashes."""
    times, waiting = [], list(files)
    while waiting:
        with multiprocessing.get_context("spawn").Pool(1, warm_up) as pool:
            try:
                while waiting:
                    path = waiting.pop()
                    times.append(pool.apply_async(seconds_for, [path]).get(PATIENCE))
            except multiprocessing.TimeoutError:
                print(f"Not timed, after {PATIENCE} s: {path}", file=sys.stderr)
    return [row for row in times if row]


def speed(files):
    times = timings(files)
    rows = {"Models timed": len(times)}
    stages = "sbml2circuit reads", "sbml2circuit solves", "libRoadRunner loads and compiles", "libRoadRunner integrates"
    for i, stage in enumerate(stages):
        taken = [row[i] for row in times]
        rows[f"{stage}: median; total"] = (
            f"{1000 * statistics.median(taken):.1f} ms; {sum(taken):.2f} s" if taken else "-"
        )
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--sample", type=int, help="Only this many files of each folder, the same ones each time.")
    parser.add_argument("--jobs", type=int, help="Workers for the analyses. The timing always uses one.")
    arguments = parser.parse_args()
    columns = []
    for folder in arguments.folders:
        files = sorted(file for file in folder.glob("[!.]*") if file.is_file())
        if not files:
            parser.error(f"{folder} is not a folder with files in it.")
        if arguments.sample:
            files = random.Random(0).sample(files, min(arguments.sample, len(files)))
        print(f"{folder}: analysing {len(files)} files, without and with --infer", file=sys.stderr)
        rows, settling = findings(files, arguments.jobs)
        print(f"{folder}: timing {len(settling)} models", file=sys.stderr)
        columns.append(rows | speed(settling))
    print("| Models |", " | ".join(folder.resolve().name for folder in arguments.folders), "|")
    print("| --- |" + " ---: |" * len(columns))
    for label in columns[0]:
        print(f"| {label} |", " | ".join(str(column[label]) for column in columns), "|")


if __name__ == "__main__":
    main()
