"""The program that a `Worker` runs: tasks on standard input, outcomes on standard output."""

from __future__ import annotations

import pickle
import sys
import traceback
from fractions import Fraction
from typing import Any

from certfe.budget import limited_to, memory_limited_to, unlimited, usable_memory
from certfe.errors import CertfeError, InternalError, NotProved
from certfe.planner import Planner
from certfe.processes import serve
from certfe.studies.quantities import Refinable, narrowed, refinable
from certfe.studies.sweeps.certified import Certified
from certfe.studies.sweeps.workers import Outcome, Task
from certfe.thermo import QUANTITIES, Atlas, observer
from certfe.thermo.statements import RESPONSES


class Solver:
    """Keeps the witnesses of the last task, and the discs of its chain."""

    def __init__(self, sharers: int) -> None:
        self.sharers = sharers
        self._starts: dict[str, Any] = {}
        self._atlas: Atlas | None = None

    def solve(self, task: Task) -> Outcome:
        try:
            with limited_to(task.seconds), memory_limited_to(min(usable_memory(), task.memory) / self.sharers):
                planner = Planner(task.chain, task.beta, starts=self._starts)
                enclosure = narrowed(work := self._work(task, planner), task.width)
            if task.certified:  # such tasks are for unrelated chains, so they share no witnesses
                return Certified.of(work, task.width)
            self._starts.update(planner.witnesses)
            return enclosure.as_printed()
        except CertfeError as error:
            return error
        except MemoryError:
            return NotProved("it ran out of memory")
        except Exception:
            return InternalError(traceback.format_exc())

    def _work(self, task: Task, planner: Planner) -> Refinable:
        name, step = task.quantity.removeprefix("mean-"), Fraction(0) if task.quantity in RESPONSES else None
        if name not in QUANTITIES:
            return refinable(planner, name)
        if self._atlas is None or (self._atlas.chain, self._atlas.memory) != (task.chain, planner.memory):
            self._atlas = Atlas(task.chain, planner.memory, cores=1)
        with unlimited():
            return observer(
                task.chain,
                name,
                task.beta,
                step=step,
                planner=planner,
                memory=planner.memory,
                atlas=self._atlas,
                nearby=task.ahead,
            )


if __name__ == "__main__":
    solver = Solver(int(sys.argv[1]))
    serve(pickle.load, lambda task: pickle.dumps(solver.solve(task)))
