"""Worker processes for sweeps. The pickles pass only between a process and its own child."""

from __future__ import annotations

import math
import pickle
import queue
import subprocess
import threading
from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction

from certfe.balls import Enclosure
from certfe.chains import Chain
from certfe.errors import CertfeError, NotProved
from certfe.processes import start_child, usable_cores

_ATTEMPTS = 3


@dataclass(frozen=True)
class Task:
    chain: Chain
    beta: Fraction
    quantity: str
    certified: bool = field(default=False, kw_only=True)  # whether the outcome is to be `Certified`
    width: Fraction
    seconds: float
    ahead: tuple[Fraction, ...] = ()  # the β of the next tasks, which may share its discs and so go to the same worker
    memory: float = math.inf  # bytes, for all the workers of one machine together


Outcome = Enclosure | CertfeError
Outcomes = Generator[list[tuple[int, Outcome]], None, None]  # by the number of the task, in batches as they arrive


def runs(tasks: Sequence[Task]) -> Iterator[range]:
    """The numbers of the tasks, in the stretches that one worker should take."""
    first = 0
    while first < len(tasks):
        yield (run := range(first, first + 1 + len(tasks[first].ahead)))
        first = run.stop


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
        return start_child("certfe.studies.sweeps.worker_main", str(self.sharers), threads=self.threads)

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
    count = min(workers or usable_cores(), len(list(runs(tasks))))
    pool = [Worker(count, 1 if workers else usable_cores() // count) for _ in range(count)]
    waiting, arrived = queue.SimpleQueue[range](), queue.SimpleQueue[tuple[int, Outcome]]()
    for run in runs(tasks):
        waiting.put(run)

    def feed(worker: Worker) -> None:
        with suppress(queue.Empty):
            while True:
                for number in waiting.get_nowait():
                    try:
                        arrived.put((number, worker.solve(tasks[number])))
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
