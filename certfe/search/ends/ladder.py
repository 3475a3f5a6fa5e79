"""The ladder of both bath routes. A rung's size is the number of states in a bath."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from certfe.balls.scalars import approx_log2
from certfe.bounds.rows import MAX_STATES
from certfe.budget import seconds_left, usable_memory
from certfe.errors import NotProved
from certfe.search.ends.costs import Costs
from certfe.search.ends.descent import optimised
from certfe.search.ends.objective import Baths
from certfe.search.ends.rings import Gap
from certfe.search.ladder import Candidate, Forecast, Ladder, NotApplicable

_LEAST_VARIANCE = 1e-28
_CUT_RATIO = 1.25
_WORTH_A_CUT = 20  # seconds for a whole bath, past which a part of it is considered


class Plan(NamedTuple):
    """How a bath would be checked, and with what result."""

    ring: int
    precision: int
    width: float
    seconds: float
    memory: float


class BathLadder(Ladder):
    """Baths of d, d², d³, … states, each grown from the last. Where the next is dear, its low levels come first.

    There is one line of baths for each side that is searched alone. Inside, widths are those of p for a cell.
    """

    def prepare(self, seeds: Sequence[Baths], warm: Sequence[Baths | None], gap: Gap, misfit: float, cell: int) -> None:
        """The subclass's constructor ends with this. `seeds` are bare sites."""
        self.warm, self.gap, self.misfit, self.cell, self.dim = warm, gap, misfit, cell, seeds[0].size
        self.costs = Costs(tuple(block for seed in seeds for block in seed.blocks))
        self.trunks = [seed.diagonalised() for seed in seeds]  # the largest baths that were never cut
        self.best = [trunk.in_precision(False) for trunk in self.trunks]
        self.variances: dict[int, float] = {}  # of the trunks, at each size
        self.reached, self.largest = 0, math.isqrt(MAX_STATES) // self.dim
        with np.errstate(all="ignore"):
            gap.learn(self.best)

    @abstractmethod
    def witness(self, plan: Plan) -> Any:
        """For the best baths."""

    @property
    def variance(self) -> float:
        return _mean_variance(self.best)

    def outlook(self, goal: Fraction) -> Iterator[Forecast]:
        goal *= self.cell
        if self.reached and self._is_exhausted(goal):
            return
        size = self.dim
        while size < self.largest * self.dim:
            if size > self.reached:
                yield from self._rungs_up_to(size, goal)
            size *= self.dim

    def _is_exhausted(self, goal: Fraction) -> bool:
        """Whether the bath is as good as the arithmetic or the misfit allows, and a longer ring would add little."""
        variance, misfit = self.variance, self.misfit
        if variance > max(5 * _LEAST_VARIANCE, misfit / 100):
            return False
        return self._plan(self.reached, variance, goal).width < 1e4 * variance + 4 * misfit

    def _rungs_up_to(self, size: int, goal: Fraction) -> Iterator[Forecast]:
        """A whole bath, after those cuts of it that would do instead."""
        whole = self._forecast(size, goal) if size <= self.largest else None
        if size > self.dim and (not whole or whole.seconds > _WORTH_A_CUT):
            affordable = whole and whole.seconds < 0.8 * seconds_left() and whole.memory < usable_memory()
            cut = size // self.dim
            while (cut := math.ceil(cut * _CUT_RATIO)) <= min(size / 1.15, self.largest):
                if cut > self.reached:
                    forecast = self._forecast(cut, goal)
                    if not affordable or forecast.log2_width < approx_log2(goal / self.cell):
                        yield forecast
        if whole:
            yield whole

    def _forecast(self, size: int, goal: Fraction) -> Forecast:
        variance = self._expected_variance(size)
        plan = self._plan(size, variance, goal)
        steps = 3 if self._is_whole(size) else 8
        search = steps * self.costs.step_seconds(size, max(variance, _as_float(goal)) < 1e-13)
        seconds = plan.seconds + min(search * len(self.trunks), plan.seconds + 1)
        return Forecast(size, seconds, plan.memory, math.log2(plan.width / self.cell))

    def _is_whole(self, size: int) -> bool:
        return size == self.dim ** round(math.log(size, self.dim))

    def _expected_variance(self, size: int) -> float:
        """Each absorbed site gains a little more than the last did. A cut bath gains less than its share."""
        logs = [math.log(variance) for variance in self.variances.values()] or [math.log(self.variance / 3)]
        gain = max(logs[-2] - logs[-1] if len(logs) > 1 else 3.2 - 0.8 * logs[-1], 1)
        sites = math.log(size / self.trunks[0].size, self.dim)
        handicap = 0 if self._is_whole(size) else min(0.15, sites / 2)
        return min(
            max(math.exp(logs[-1] - gain * (sites - handicap) * (1.05 + 0.06 * sites)), _LEAST_VARIANCE),
            self.variance,
        )

    def _plan(self, size: int, variance: float, goal: Fraction) -> Plan:
        """The best ring for a bath of this size and variance. A longer one must gain more width than it costs time."""
        wanted, length = _as_float(goal), self.costs.row_length(size)
        plans: list[Plan] = []
        for ring in range(2, int(math.log(MAX_STATES, self.dim)) + 1, 2):
            width = self.gap.width(ring, variance)
            allowed = max(width / 4, (wanted - width) / 2, self.misfit) * min(1, variance / width)
            allowed = allowed if math.isfinite(width) else variance
            precision = self.costs.precision(length, 2 - math.log2(allowed))
            seconds = self.costs.row_seconds(size, precision) + self.gap.seconds(ring, self.costs)
            memory = max(self.costs.memory(length, precision), self.costs.memory(ring, self.costs.ring_precision(ring)))
            if (
                plans
                and (seconds > 0.8 * seconds_left() or memory > usable_memory())
                and seconds > 1.2 * plans[0].seconds
            ):
                break
            plans.append(Plan(ring, precision, 1.1 * width + 2 * self.misfit, seconds, memory))
        return min(plans, key=lambda plan: max(plan.width, 0.7 * wanted) * (plan.seconds + 0.1))

    def climb(self, size: int, goal: Fraction) -> Candidate:
        goal *= self.cell
        if not 1 <= size <= self.largest:
            raise NotApplicable(f"a bath may have from 1 to {self.largest} states")
        try:
            with np.errstate(all="raise", under="ignore"):
                while self.trunks[0].size * self.dim < size or (not self.variances and size > self.trunks[0].size):
                    self._search(self.trunks[0].size * (self.dim if self.variances else 1), goal)
                self._search(size, goal)
        except (np.linalg.LinAlgError, FloatingPointError) as error:
            raise NotProved(f"the bath search broke down: {error}") from None
        plan = self._measured_plan(goal)
        return Candidate(self.witness(plan), size, math.log2(plan.width / self.cell), plan.seconds)

    def _search(self, size: int, goal: Fraction) -> None:
        whole, expected = self._is_whole(size) and size >= self.trunks[0].size, self._expected_variance(size)
        plan = self._plan(size, expected, goal)
        target = max(0.3 * _as_float(goal) * min(1, expected / plan.width), self.misfit / 100)
        seconds = min(seconds_left() - 1.3 * plan.seconds, max(20, 2 * plan.seconds)) / len(self.trunks)
        found = []
        for trunk, warm in zip(self.trunks, self.warm, strict=True):
            starts = [(trunk.in_precision(True).grown() if size > trunk.size else trunk).cut(size)]
            if warm and (warm.size == size or (not whole and trunk.size < warm.size < size)):
                starts.append(warm)
            found.append(optimised(starts, target, seconds))
        if whole:
            self.trunks, self.variances[size] = found, _mean_variance(found)
        if _mean_variance(found) < self.variance or not self.reached:
            self.best = found
            self.gap.learn(found)
        self.reached = max(self.reached, size)

    def _measured_plan(self, goal: Fraction) -> Plan:
        """The plan, once the rings that it rests on are measured. The last is left a guess if the gap looks safe."""
        while True:
            plan, known = self._plan(max(x.size for x in self.best), self.variance, goal), self.gap.longest
            if plan.ring <= known or (plan.ring == known + 2 and self.gap.looks_safe(plan.ring)):
                return plan
            self.gap.longest = known + 2


def _mean_variance(sides: Sequence[Baths]) -> float:
    return math.prod(side.variance ** (1 / len(sides)) for side in sides)


def _as_float(goal: Fraction) -> float:
    return 2.0 ** min(max(approx_log2(goal), -200), 20)
