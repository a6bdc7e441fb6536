import csv
import functools
import json
import math
import shutil
import signal
import subprocess
import sys
import tarfile
import time
import zipfile
from contextlib import ExitStack, closing, suppress

import psutil
import pytest
from distributed import Client
from faults import misbehave
from helpers import BROKEN, CASES, close, command, sbml_of

import sbml2circuit as s2c
from sbml2circuit.screening.pools import LocalPool
from sbml2circuit.screening.row import Settings
from sbml2circuit.screening.run import Journal, Run

SLOW = "x' = y; y' = (1 - x^2)*y - x; x = 1; y = 0; A -> ; A; A = {}"


def folder_of(tmp_path, files):
    (folder := tmp_path / "models").mkdir()
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def rows_in(path):
    return len(path.read_text().splitlines()) - 1 if path.exists() else 0


def test_one_row_for_each_source_in_a_stable_order(tmp_path):
    folder = folder_of(tmp_path, {"b.xml": "<html>", "a.ant": BROKEN, ".hidden": "x"})
    with zipfile.ZipFile(folder / "c.zip", "w") as archive:
        archive.writestr("../escape.xml", sbml_of(BROKEN))
    with tarfile.open(folder / "d.tar.gz", "w:gz") as archive:
        archive.add(CASES / "atp_cycle.xml", "in/atp.xml")
    table = s2c.screen([folder, folder / "a.ant"], folder / "t.jsonl", keep=folder / "kept")
    assert [s.removeprefix(f"{folder}/") for s in table["source"]] == [
        "a.ant",
        "b.xml",
        "c.zip/../escape.xml",
        "d.tar.gz/in/atp.xml",
    ]
    assert list(table["outcome"]) == ["analysed", "refused", "analysed", "analysed"]
    first = table.iloc[0]
    assert [first[c] for c in ("cycles", "verdict", "hidden_batteries", "cross_check")] == [1, "violated", 1, "agrees"]
    assert (first["worst_affinity"], table["fuel_batteries"][3]) == (close(math.log(6)), 1)
    assert s2c.read_annotation(folder / first["annotated"])["balance"]["verdict"] == "violated"
    assert len(list((folder / "kept").iterdir())) == 6 and [p.name for p in tmp_path.iterdir()] == ["models"]
    assert s2c.read_screening(folder / "t.jsonl").equals(table)
    assert s2c.screen([folder], folder / "t.jsonl", keep=folder / "kept").equals(table)


def test_model_text_is_no_formula_in_a_spreadsheet(tmp_path):
    names = ["=1+1", "+x", "-x", "@x", "'x"]
    folder = folder_of(
        tmp_path, {f"{i}.xml": sbml_of(BROKEN).replace("<model ", f'<model name="{n}" ') for i, n in enumerate(names)}
    )
    s2c.screen(folder, path := tmp_path / "t.csv", check=False, jobs=1)
    assert [row["name"] for row in csv.DictReader(path.read_text().splitlines())] == ["'" + name for name in names]
    assert list(s2c.read_screening(path)["name"]) == names


def test_a_model_that_hangs_dies_or_swells_costs_only_its_own_row(tmp_path):
    folder = folder_of(tmp_path, dict.fromkeys(["a", "b", "dies", "e", "hangs", "i", "raises", "swells", "t"], BROKEN))
    with closing(Journal(tmp_path / "journal")) as journal:
        run = Run(
            [folder], tmp_path / "t.csv", journal, Settings(False, False, 5, 500), lambda: LocalPool(1), task=misbehave
        )
        run.execute(lambda *_: None)
    table = s2c.read_screening(tmp_path / "t.csv")
    good = "analysed"
    assert list(table["outcome"]) == [good, good, "crashed", good, "timeout", good, "crashed", "memory", good]
    assert table["name"][0] == table["name"][1] != table["name"][3], "a worker is reused until it dies"
    assert not any(psutil.pid_exists(int(pid)) for pid in table["name"].dropna())


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_run_that_is_stopped_resumes(how, tmp_path):
    folder, table = (folder_of(tmp_path, {f"{i:02}.ant": SLOW.format(i) for i in range(40)}), tmp_path / "t.csv")
    arguments = ["screen", str(folder), "-o", str(table), "--jobs", "1", "--no-check"]
    # A test run in the background of a shell ignores interrupts, and would pass that on.
    heed = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        [sys.executable, "-m", "sbml2circuit", *arguments], stderr=subprocess.PIPE, text=True, preexec_fn=heed
    ) as process:
        wait_for(lambda: rows_in(table) >= 1)
        children = psutil.Process(process.pid).children()
        process.send_signal(how)
        assert "Traceback" not in process.stderr.read()
    wait_for(lambda: not any(c.is_running() and c.status() != psutil.STATUS_ZOMBIE for c in children))
    partial = s2c.read_screening(table)
    assert 0 < len(partial) < 40
    assert command(*arguments).returncode == 0
    whole = s2c.read_screening(table)
    assert list(whole["source"]) == sorted(map(str, folder.iterdir())) and set(whole["steady_state"]) == {"oscillating"}
    assert whole[: len(partial)].equals(partial)


def test_only_what_changed_is_redone(tmp_path, monkeypatch):
    folder = folder_of(tmp_path, dict.fromkeys("abc", BROKEN))
    s2c.screen(folder, tmp_path / "t.csv", check=False, jobs=1)
    (folder / "b").write_text(BROKEN + "r3 = 6")
    (folder / "c").rename(folder / "d")
    submitted, submit = [], LocalPool.submit
    monkeypatch.setattr(
        LocalPool, "submit", lambda pool, task, job, s: submitted.append(job.source[-1]) or submit(pool, task, job, s)
    )
    assert list(s2c.screen(folder, tmp_path / "t.csv", check=False, jobs=1)["verdict"]) == [
        "violated",
        "balanced",
        "violated",
    ]
    assert submitted == ["b", "d"]


def dask_cluster(stack, folder, size):
    """A way to start more processes, the scheduler's address, the scheduler, and its workers."""

    def start(*arguments, **options):
        process = subprocess.Popen([sys.executable, "-m", *arguments], **{"stderr": subprocess.DEVNULL} | options)
        stack.callback(process.wait)
        stack.callback(process.kill)
        return process

    folder.mkdir()
    loopback = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    scheduler = start("dask", "scheduler", *loopback, "--port", "0", "--scheduler-file", "s.json", cwd=folder)
    wait_for(lambda: (folder / "s.json").exists() and (folder / "s.json").read_text().endswith("}"))
    address = json.loads((folder / "s.json").read_text())["address"]
    workers = [
        start("dask", "worker", address, *loopback, "--nthreads", "1", "--no-nanny", cwd=folder) for _ in range(size)
    ]
    return start, address, scheduler, workers


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
def test_losing_the_scheduler_says_how_to_resume(how, tmp_path):
    folder, table = folder_of(tmp_path, {f"{i:03}.ant": SLOW.format(i) for i in range(200)}), tmp_path / "t.csv"
    with ExitStack() as stack:
        start, address, scheduler, _ = dask_cluster(stack, tmp_path / "cluster", 1)
        run = start(
            "sbml2circuit",
            "screen",
            folder,
            "-o",
            table,
            "--scheduler",
            address,
            "--no-check",
            stderr=subprocess.PIPE,
            text=True,
        )
        wait_for(lambda: rows_in(table) >= 1)
        scheduler.send_signal(how)
        errors = run.communicate(timeout=240)[1]
    assert run.returncode == 2 and "again to resume" in errors and "Traceback" not in errors, errors
    assert set(s2c.read_screening(table)["outcome"]) == {"analysed"}


def test_a_workers_children_count_and_die_with_it(tmp_path):
    folder = folder_of(tmp_path, {"launches": BROKEN})
    with closing(Journal(tmp_path / "journal")) as journal:
        Run(
            [folder], tmp_path / "t.csv", journal, Settings(False, False, 50, 500), lambda: LocalPool(1), task=misbehave
        ).execute(lambda *_: None)
    assert list(s2c.read_screening(tmp_path / "t.csv")["outcome"]) == ["memory"]
    with suppress(psutil.NoSuchProcess):
        child = psutil.Process(int((tmp_path / "pid").read_text()))
        wait_for(lambda: child.status() == psutil.STATUS_ZOMBIE)


def test_dask_gives_the_same_table_even_when_a_worker_is_killed(tmp_path, monkeypatch):
    folder = folder_of(tmp_path, {f"{i:02}.ant": SLOW.format(i) for i in range(30)})
    shutil.copytree(CASES, folder / "cases")
    # The workers run in another folder, so these relative paths mean nothing to them.
    monkeypatch.chdir(tmp_path)
    with ExitStack() as stack:
        start, address, _, workers = dask_cluster(stack, tmp_path / "elsewhere", 2)
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        run = start(
            "sbml2circuit", "screen", "models", "-o", "dask.csv", "--scheduler", address, stdout=subprocess.DEVNULL
        )
        wait_for(lambda: rows_in(tmp_path / "dask.csv") >= 1 and psutil.Process(workers[0].pid).children())
        workers[0].kill()
        assert run.poll() is None and run.wait(timeout=240) == 0
    local, remote = (
        s2c.screen("models").drop(columns="seconds"),
        s2c.read_screening("dask.csv").drop(columns="seconds"),
    )
    assert len(local) == 47 and remote.equals(local)
