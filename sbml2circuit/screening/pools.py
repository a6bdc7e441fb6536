"""Where the jobs run: in child processes, here or on a Dask cluster. A model that fails costs only its own row."""

import logging
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from asyncio import CancelledError
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import IO, Any

import psutil

from sbml2circuit.errors import ModelError
from sbml2circuit.screening.jobs import Job
from sbml2circuit.screening.row import Screened, Settings, failure

Task = Callable[[Job, Settings], Screened]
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

    def run(self, task: Task, job: Job, settings: Settings) -> Screened:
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
        modules = {"sbml2circuit.api": True, "roadrunner": settings.check, "sbml2circuit.report.html": settings.keep}
        # Unlike multiprocessing, this needs no guard in the user's script and works inside a Dask worker.
        self._process = process = subprocess.Popen(
            [sys.executable, "-P", "-m", "sbml2circuit.screening.child", *(name for name in modules if modules[name])],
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

    def _wait(self, process: "subprocess.Popen[bytes]", settings: Settings, begun: float) -> Screened:
        while True:
            with suppress(queue.Empty):
                outcome: Screened | None = self._replies.get(timeout=_POLL_SECONDS)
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


# The idle children of this process, when it is a Dask worker. They exit with it, as their input closes.
_IDLE_ON_DASK: "queue.SimpleQueue[Worker]" = queue.SimpleQueue()

# These log a lost scheduler as tracebacks, before and after the one message that helps.
_NOISY = "distributed.client", "distributed.batched"


class LocalPool:
    def __init__(self, size: int) -> None:
        self.size = size
        self._threads = ThreadPoolExecutor(size)
        self._workers = [Worker() for _ in range(size)]
        self._idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
        for worker in self._workers:
            self._idle.put(worker)

    def submit(self, task: Task, job: Job, settings: Settings) -> "Future[Screened]":
        return self._threads.submit(_run, self._idle, task, job, settings)

    def check(self) -> None:
        """Threads are not lost."""

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in self._workers:
            worker.close()


class DaskPool:
    """Dask cannot stop a running task, so there too each job runs in a child process."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise ModelError("--scheduler needs Dask. Install sbml2circuit with its `dask` extra.") from None
        try:
            self._client = Client(address, timeout=20, set_as_default=False)
            self._client.wait_for_workers(1, timeout=300)
        except (OSError, ValueError) as error:
            raise ModelError(f"Cannot use the Dask scheduler at {address}: {error}") from None
        self._address = address
        self._executor = self._client.get_executor(pure=False)
        for name in _NOISY:
            logging.getLogger(name).addFilter(_is_news)

    @property
    def size(self) -> int:
        """Asked each time, since workers come and go."""
        with self._connected():
            return max(1, sum(self._client.nthreads().values()))

    def submit(self, task: Task, job: Job, settings: Settings) -> "Future[Screened]":
        with self._connected():
            future: Any = self._executor.submit(_run_on_dask, _Opaque(task, job, settings))
        return future

    def check(self) -> None:
        """Raise `ModelError` if the futures can no longer finish."""
        if self._client.status != "running":
            raise self._lost()

    def close(self) -> None:
        lost = self._client.status != "running"
        with suppress(OSError):
            self._client.close()
        # A client that was reconnecting logs its last traceback after it has closed.
        for name in () if lost else _NOISY:
            logging.getLogger(name).removeFilter(_is_news)

    @contextmanager
    def _connected(self) -> Iterator[None]:
        """Dask tells of a lost scheduler by many kinds of exception, some of them a bare `Exception`."""
        self.check()
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError) or self._client.status != "running":
                raise self._lost() from None
            raise

    def _lost(self) -> ModelError:
        return ModelError(
            f"The connection to the Dask scheduler at {self._address} was lost. The rows so far are saved. "
            "Start the scheduler and its workers again, then run the same command again to resume."
        )


Pool = LocalPool | DaskPool


def _is_news(record: logging.LogRecord) -> bool:
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, OSError | CancelledError) and "Failed to reconnect" not in str(record.msg)


class _Opaque:
    """Dask looks inside dataclasses and containers for tasks of its own, but not inside this."""

    def __init__(self, task: Task, job: Job, settings: Settings) -> None:
        self.arguments = task, job, settings


def _run_on_dask(request: _Opaque) -> Screened:
    return _run(_IDLE_ON_DASK, *request.arguments)


def _run(idle: "queue.SimpleQueue[Worker]", task: Task, job: Job, settings: Settings) -> Screened:
    try:
        worker = idle.get_nowait()
    except queue.Empty:
        worker = Worker()
    try:
        return worker.run(task, job, settings)
    finally:
        idle.put(worker)
