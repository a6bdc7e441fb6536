"""Where the jobs run: in local processes, or on a Dask cluster. Both give futures of outcomes."""

import logging
import queue
from asyncio import CancelledError
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, Protocol

from sbml2circuit.errors import ModelError
from sbml2circuit.screening.jobs import Job
from sbml2circuit.screening.row import Outcome, Settings
from sbml2circuit.screening.worker import Task, Worker

# The idle children of this process, when it is a Dask worker. They exit with it, as their input closes.
_IDLE_ON_DASK: "queue.SimpleQueue[Worker]" = queue.SimpleQueue()

# These log a lost scheduler as tracebacks, before and after the one message that helps.
_NOISY = "distributed.client", "distributed.batched"


class Pool(Protocol):
    @property
    def size(self) -> int: ...

    def submit(self, task: Task, job: Job, settings: Settings) -> "Future[Outcome]": ...

    def check(self) -> None:
        """Raise `ModelError` if the futures can no longer finish."""

    def close(self) -> None: ...


class LocalPool:
    def __init__(self, size: int) -> None:
        self.size = size
        self._threads = ThreadPoolExecutor(size)
        self._workers = [Worker() for _ in range(size)]
        self._idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
        for worker in self._workers:
            self._idle.put(worker)

    def submit(self, task: Task, job: Job, settings: Settings) -> "Future[Outcome]":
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

    def submit(self, task: Task, job: Job, settings: Settings) -> "Future[Outcome]":
        with self._connected():
            future: Any = self._executor.submit(_run_on_dask, _Opaque(task, job, settings))
        return future

    def check(self) -> None:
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


def _is_news(record: logging.LogRecord) -> bool:
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, OSError | CancelledError) and "Failed to reconnect" not in str(record.msg)


class _Opaque:
    """Dask looks inside dataclasses and containers for tasks of its own, but not inside this."""

    def __init__(self, task: Task, job: Job, settings: Settings) -> None:
        self.arguments = task, job, settings


def _run_on_dask(request: _Opaque) -> Outcome:
    return _run(_IDLE_ON_DASK, *request.arguments)


def _run(idle: "queue.SimpleQueue[Worker]", task: Task, job: Job, settings: Settings) -> Outcome:
    try:
        worker = idle.get_nowait()
    except queue.Empty:
        worker = Worker()
    try:
        return worker.run(task, job, settings)
    finally:
        idle.put(worker)
