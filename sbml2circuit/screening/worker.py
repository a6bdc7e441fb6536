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
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Worker:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def run(self, task: Task, job: Job, settings: Settings) -> Outcome:
        process = self._process if self._process and self._process.poll() is None else self._start(settings)
        assert process.stdin
        begun = time.monotonic()
        with suppress(OSError):
            pickle.dump((task, job, settings), process.stdin)
            process.stdin.flush()
        outcome = self._wait(process, settings, begun)
        # What a large model leaves behind must not count against the next one.
        if outcome.cells["outcome"] not in ("analysed", "refused") or _megabytes(process) > 0.7 * settings.megabytes:
            self.close()
        outcome.cells["seconds"] = round(time.monotonic() - begun, 3)
        return outcome

    def close(self) -> None:
        process, self._process = self._process, None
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
        self._replies = queue.SimpleQueue()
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
            if _megabytes(process) > settings.megabytes:
                return failure("memory", f"The analysis passed the memory limit of {settings.megabytes:g} MB.")


def _megabytes(process: "subprocess.Popen[bytes]") -> float:
    try:
        return float(psutil.Process(process.pid).memory_info().rss) / 1e6
    except psutil.Error:
        return 0.0


def _relay(stream: IO[bytes], replies: "queue.SimpleQueue[Any]") -> None:
    with stream, suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            replies.put(pickle.load(stream))
    replies.put(None)
