"""A reusable child process, so that a model that hangs, crashes or swells costs only its own row."""

import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

import psutil

from sbml2circuit.errors import ModelError
from sbml2circuit.screening.jobs import Job
from sbml2circuit.screening.row import Outcome, Settings, failure

Task = Callable[[Job, Settings], Outcome]
_POLL_SECONDS = 0.05
_START_SECONDS = 300
# Finding children means going through every process on the machine.
_CENSUS_SECONDS = 0.5
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Worker:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._family: _Family | None = None

    def run(self, task: Task, job: Job, settings: Settings) -> Outcome:
        process = self._process if self._process and self._process.poll() is None else self._start(settings)
        assert process.stdin
        begun = time.monotonic()
        with suppress(OSError):
            pickle.dump((task, job, settings), process.stdin)
            process.stdin.flush()
        outcome = self._wait(process, settings, begun)
        # What a large model leaves behind must not count against the next one.
        if outcome.cells["outcome"] not in ("analysed", "refused") or self._megabytes() > 0.7 * settings.megabytes:
            self.close()
        outcome.cells["seconds"] = round(time.monotonic() - begun, 3)
        return outcome

    def close(self) -> None:
        process, self._process = self._process, None
        family, self._family = self._family, None
        if family:
            family.kill_children()
        if process and process.stdin:
            process.kill()
            process.wait()
            with suppress(OSError):
                process.stdin.close()

    def _start(self, settings: Settings) -> "subprocess.Popen[bytes]":
        self.close()
        modules = ["sbml2circuit.api", *["roadrunner"] * settings.check, *["sbml2circuit.report.html"] * settings.keep]
        # Unlike multiprocessing, this needs no guard in the user's script and works inside a Dask worker.
        self._process = process = subprocess.Popen(
            [sys.executable, "-P", "-m", "sbml2circuit.screening.child", *modules],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,
        )
        self._replies, self._family = queue.SimpleQueue(), _Family(process.pid)
        threading.Thread(target=_relay, args=(process.stdout, self._replies), daemon=True).start()
        with suppress(queue.Empty):
            if self._replies.get(timeout=_START_SECONDS) == "ready":
                return process
        self.close()
        raise ModelError("A worker process could not start. Check that `sbml2circuit analyze example:ras` works.")

    def _wait(self, process: "subprocess.Popen[bytes]", settings: Settings, begun: float) -> Outcome:
        while True:
            with suppress(queue.Empty):
                outcome: Outcome | None = self._replies.get(timeout=_POLL_SECONDS)
                return outcome or failure("crashed", f"The worker process died (exit status {process.wait()}).")
            if time.monotonic() - begun > settings.seconds:
                return failure("timeout", f"No result within the time limit of {settings.seconds:g} s.")
            if self._megabytes() > settings.megabytes:
                return failure("memory", f"The analysis passed the memory limit of {settings.megabytes:g} MB.")

    def _megabytes(self) -> float:
        return family.megabytes() if (family := self._family) else 0.0


class _Family:
    """A process and its descendants. In a Windows virtual environment, the process itself is only a launcher."""

    def __init__(self, pid: int) -> None:
        self._root, self._next_census = psutil.Process(pid), 0.0
        self._children: set[psutil.Process] = set()

    def megabytes(self) -> float:
        if time.monotonic() > self._next_census:
            self._take_census()
        total = 0.0
        for process in self._root, *self._children:
            with suppress(psutil.Error):
                total += process.memory_info().rss
        return total / 1e6

    def kill_children(self) -> None:
        self._take_census()
        for child in self._children:
            with suppress(psutil.Error):
                child.kill()

    def _take_census(self) -> None:
        """Those that were seen before are kept, since an orphan is no longer listed as a child."""
        children = {child for child in self._children if child.is_running()}
        with suppress(psutil.Error):
            children.update(self._root.children(recursive=True))
        self._children, self._next_census = children, time.monotonic() + _CENSUS_SECONDS


def _relay(stream: IO[bytes], replies: "queue.SimpleQueue[Any]") -> None:
    with stream, suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            replies.put(pickle.load(stream))
    replies.put(None)
