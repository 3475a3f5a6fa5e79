"""Sweeps on a Dask cluster. Each thread of a Dask worker hands its tasks to a single-threaded `Worker` of its own."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

import certfe
from certfe.budget import announce
from certfe.errors import BadInput, NotProved
from certfe.studies.sweeps.workers import Outcome, Outcomes, Task, Worker, runs

_CONNECT_SECONDS = 10
_RETRIES = 2
_WATCH_SECONDS = 0.2
_per_thread = threading.local()


def _solve(tasks: Sequence[Task], version: str) -> list[Outcome]:
    from distributed import get_worker

    if version != certfe.__version__:
        message = f"a Dask worker has certfe {certfe.__version__}, but this is {version}; install the same one"
        return [BadInput(message)] * len(tasks)
    with _worker_until_cancelled(get_worker()) as worker:
        return [worker.solve(task) for task in tasks]


@contextmanager
def _worker_until_cancelled(host: Any) -> Iterator[Worker]:
    """This thread's `Worker`, which is killed if the task is cancelled, as it is once its client has left or died.

    Dask cannot stop a running thread, and the next sweep would have to wait for it.
    """
    if not hasattr(_per_thread, "worker"):
        _per_thread.worker = Worker(host.state.nthreads)
    worker, key = _per_thread.worker, host.get_current_task()
    finished, killed = threading.Event(), threading.Event()

    def watch() -> None:
        while not finished.wait(_WATCH_SECONDS):
            if getattr(host.state.tasks.get(key), "state", "cancelled") == "cancelled":
                killed.set()
                worker.close()
                return

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield worker
    finally:
        finished.set()
        watcher.join()
        if killed.is_set():
            del _per_thread.worker


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise BadInput("--scheduler needs Dask: pip install 'certfe[cluster]'") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BadInput(f"cannot reach a Dask scheduler at {address[:100]!r}: {error}") from None


def run_on_cluster(tasks: Sequence[Task], address: str) -> Outcomes:
    """The scheduler gives the task of a lost worker to another."""
    with _connect(address) as client:
        from distributed import as_completed

        if not client.nthreads():
            announce("the scheduler has no workers yet: waiting")
        numbers = {
            client.submit(
                _solve,
                tasks[run.start : run.stop],
                certfe.__version__,
                pure=False,
                priority=-run.start,
                retries=_RETRIES,
            ): run
            for run in runs(tasks)
        }
        for batch in as_completed(list(numbers), loop=client.loop).batches():
            yield [item for future in batch for item in _outcomes(future, numbers.pop(future))]


def _outcomes(future: Any, run: range) -> list[tuple[int, Outcome]]:
    try:
        return list(zip(run, future.result(), strict=True))
    except (Exception, CancelledError) as error:
        return [(at, NotProved(f"the cluster could not compute it ({type(error).__name__}: {error})")) for at in run]
