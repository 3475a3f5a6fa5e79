"""The program that a `Worker` runs: tasks on standard input, outcomes on standard output."""

from __future__ import annotations

import os
import pickle
import queue
import sys
import threading
import traceback
from typing import Any

from certfe.budget import limited_to, memory_limited_to, usable_memory
from certfe.errors import CertfeError, InternalError, NotProved
from certfe.planner import Planner
from certfe.studies.quantities import narrowed, refinable
from certfe.studies.sweeps.certified import Certified
from certfe.studies.sweeps.workers import Outcome, Task


def _solve(task: Task, starts: dict[str, Any], memory: float) -> Outcome:
    """Starts from the witnesses of the last task, and leaves its own in their place."""
    try:
        with limited_to(task.seconds), memory_limited_to(memory):
            planner = Planner(task.chain, task.beta, starts=starts, memory=memory)
            enclosure = narrowed(work := refinable(planner, task.quantity), task.width)
        if task.certified:  # such tasks are for unrelated chains, so they share no witnesses
            return Certified.of(work, task.width)
        starts.update(planner.witnesses)
        return enclosure.as_printed()
    except CertfeError as error:
        return error
    except MemoryError:
        return NotProved("it ran out of memory")
    except Exception:
        return InternalError(traceback.format_exc())


def _listen(tasks: queue.SimpleQueue[Task]) -> None:
    """The input ends when the parent dies, and then so does this process, even in the middle of a task."""
    try:
        while True:
            tasks.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def main() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not land among the replies
    tasks, memory = queue.SimpleQueue[Task](), usable_memory() / int(sys.argv[1])
    threading.Thread(target=_listen, args=(tasks,), daemon=True).start()
    starts: dict[str, Any] = {}
    while True:
        replies.write(pickle.dumps(_solve(tasks.get(), starts, memory)))
        replies.flush()


if __name__ == "__main__":
    main()
