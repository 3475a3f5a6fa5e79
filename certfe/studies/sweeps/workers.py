"""Worker processes for sweeps.

Each is a fresh interpreter, because BLAS reads its thread count at start-up and Arb has one precision for a whole
process. Unlike `multiprocessing`, it never imports the caller's script, so it works from any script or notebook.
The pickles pass only between a process and its own child.
"""

from __future__ import annotations

import math
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Generator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

from certfe.balls import Enclosure
from certfe.chains import Chain
from certfe.errors import CertfeError, NotProved
from certfe.machine import inherited_cap

_ATTEMPTS = 3
_THREAD_SETTINGS = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


@dataclass(frozen=True)
class Task:
    chain: Chain
    beta: Fraction
    quantity: str
    certified: bool = field(default=False, kw_only=True)  # whether the outcome is to be `Certified`
    width: Fraction
    seconds: float


Outcome = Enclosure | CertfeError
Outcomes = Generator[list[tuple[int, Outcome]], None, None]  # by the number of the task, in batches as they arrive


def usable_cores() -> int:
    """Those that this process may run on, or fewer if its container has a quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores


class Worker:
    """One child process, which gets one part in `sharers` of the memory. It starts anew if it is killed."""

    def __init__(self, sharers: int, threads: int = 1) -> None:
        self.sharers, self.threads = sharers, threads
        self._process: subprocess.Popen[bytes] | None = None
        self._closed, self._lock = False, threading.Lock()

    def solve(self, task: Task) -> Outcome:
        for _ in range(_ATTEMPTS):
            with self._lock:
                if self._closed:
                    break
                process = self._process = self._process or self._start()
            assert process.stdin and process.stdout
            try:
                process.stdin.write(pickle.dumps(task))
                process.stdin.flush()
                return pickle.load(process.stdout)
            except (OSError, EOFError, ValueError, pickle.UnpicklingError):
                self._stop()
        return NotProved(f"its worker process died {_ATTEMPTS} times, perhaps for lack of memory")

    def _start(self) -> subprocess.Popen[bytes]:
        environment = os.environ | dict.fromkeys(_THREAD_SETTINGS, str(self.threads)) | inherited_cap()
        environment["PYTHONPATH"] = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)
        command = [sys.executable, "-P", "-m", "certfe.studies.sweeps.worker_main", str(self.sharers)]
        # In its own session, Ctrl-C reaches only the parent.
        return subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, start_new_session=True
        )

    def _stop(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process:
            with suppress(OSError), process:
                process.kill()

    def close(self) -> None:
        self._closed = True
        self._stop()


def run_locally(tasks: Sequence[Task], workers: int | None) -> Outcomes:
    """Workers take the tasks in order. By default each core has one, unless the tasks are too few to fill them."""
    count = min(workers or usable_cores(), len(tasks))
    pool = [Worker(count, 1 if workers else usable_cores() // count) for _ in range(count)]
    waiting, arrived = queue.SimpleQueue[tuple[int, Task]](), queue.SimpleQueue[tuple[int, Outcome]]()
    for item in enumerate(tasks):
        waiting.put(item)

    def feed(worker: Worker) -> None:
        with suppress(queue.Empty):
            while True:
                number, task = waiting.get_nowait()
                try:
                    arrived.put((number, worker.solve(task)))
                except Exception as error:  # or the sweep would wait for ever
                    arrived.put((number, NotProved(f"its worker process could not be run: {error}")))

    try:
        for worker in pool:
            threading.Thread(target=feed, args=(worker,), daemon=True).start()
        remaining = len(tasks)
        while remaining:
            batch = [arrived.get()]
            batch += [arrived.get() for _ in range(arrived.qsize())]
            remaining -= len(batch)
            yield batch
    finally:
        for worker in pool:
            worker.close()
