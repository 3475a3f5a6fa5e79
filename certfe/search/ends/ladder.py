"""The ladder of both bath routes. A rung's size is the number of states in a bath."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from certfe.balls.scalars import approx_log2
from certfe.bounds.ends import Site
from certfe.bounds.multiplets import SpinEnd
from certfe.bounds.rows import MAX_STATES
from certfe.budget import seconds_left, usable_memory
from certfe.chains import Chain
from certfe.errors import NotProved
from certfe.search.ends.costs import Costs
from certfe.search.ends.descent import optimised
from certfe.search.ends.objective import Baths
from certfe.search.ends.rings import RING_PREC, Gap
from certfe.search.ends.stored import is_same_site
from certfe.search.ends.wide import MAX_LENGTH, noise, working_length
from certfe.search.ladder import Candidate, Forecast, Ladder, NotApplicable

_UNFITTED = 10  # the variance of a bath that has just absorbed a site, over that of the best of its size
_PROBE_STATES = 8
_MOST_SPARE = 600
_GLANCE_SECONDS = 0.05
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

    patience = math.inf  # how many times the rest of a rung its rings may cost

    def __init__(self, chain: Chain, beta: Fraction, start: Any = None) -> None:
        super().__init__(chain, beta, start)
        self.floats = 2  # in a wide number
        self.set_up()

    @abstractmethod
    def set_up(self) -> None:
        """Find the chain's form, and `prepare`."""

    def prepare(self, seeds: Sequence[Baths], warm: Sequence[Baths | None], gap: Gap, misfit: float, cell: int) -> None:
        """`seeds` are bare sites."""
        self.warm, self.gap, self.cell, self.dim = warm, gap, cell, seeds[0].size
        self.costs = Costs(tuple(block for seed in seeds for block in seed.blocks), isinstance(gap.site.right, SpinEnd))
        self.misfit = misfit if misfit > 100 * self._noise(self.floats) else 0  # more floats remove a mere rounding
        self.trunks = [seed.diagonalised() for seed in seeds]  # the largest baths that were never cut
        cheap = (size for size in range(self.dim, 1, -1) if self.costs.search_seconds(size, 1)[0] < _GLANCE_SECONDS)
        self.glance = next(cheap, 1)  # the size of the baths that the first forecasts rest on
        self.best = [trunk.cut(self.glance).in_precision(False) for trunk in self.trunks]
        self.variances: dict[int, float] = {}  # of the trunks, at each size
        self.reached, self.largest = 0, math.isqrt(MAX_STATES) // self.dim
        self.slowness = 1.0
        with np.errstate(all="ignore"):
            gap.learn(self.best)

    @abstractmethod
    def witness(self, plan: Plan) -> Any:
        """For the best baths."""

    @property
    def variance(self) -> float:
        return _mean_variance(self.best)

    @cached_property
    def _resumed(self) -> int:
        """The size of the start, if that is a whole bath for this very problem. The rungs below it are left out."""
        size = self.warm[0].size if self.warm[0] and all(self.warm) else 0
        return size if size and self._is_whole(size) and is_same_site(self.site_of(self.start), self.gap.site) else 0

    @abstractmethod
    def site_of(self, witness: Any) -> Site:
        """At any precision above that of floats."""

    def obstacle(self) -> str:
        gapless = math.isinf(self.gap.width(self.gap.longest, self.variance))
        return "the rings that were tried prove no gap" if gapless else ""

    def outlook(self, goal: Fraction) -> Iterator[Forecast]:
        goal *= self.cell
        if self.reached and self._is_exhausted(goal):
            return
        size = self.dim
        while size < self.largest * self.dim:
            if size > self.reached and not _PROBE_STATES < size < self._resumed:
                yield from self._rungs_up_to(size, goal)
            size *= self.dim

    def _noise(self, floats: int) -> float:
        return noise(floats) * (1 + self.costs.norm)

    def _floats_for(self, variance: float) -> int:
        """How many it takes to search down to this variance."""
        return next((n for n in range(1, MAX_LENGTH) if variance > (40 if n == 1 else 5) * self._noise(n)), MAX_LENGTH)

    def _is_exhausted(self, goal: Fraction) -> bool:
        """Whether the bath is as good as the arithmetic or the misfit allows, and a longer ring would add little."""
        if self.variance > max(5 * self._noise(MAX_LENGTH), self.misfit / 100):
            return False
        return self._plan(self.reached, self.variance, goal).width < 1e4 * self.variance + 4 * self.misfit

    def _rungs_up_to(self, size: int, goal: Fraction) -> Iterator[Forecast]:
        """A whole bath, after those cuts of it that would do instead."""
        whole = self._forecast(size, goal) if size <= self.largest else None
        if size > self._resumed and (not whole or whole.seconds > _WORTH_A_CUT):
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
        """With no time for steps, a grown bath is taken as it is."""
        variance = self._expected_variance(size)
        plan, (look, step) = self._plan(size, variance, goal), self._search_seconds(size, variance, goal)
        steps = 2 if self._is_whole(size) else 4
        if self._is_whole(size) and plan.seconds + look + 1.2 * step > seconds_left():
            plan, steps = self._plan(size, min(_UNFITTED * variance, self.variance), goal), 0
        seconds = min(
            plan.seconds + look + steps * step, max(plan.seconds + look + min(steps, 1.2) * step, seconds_left())
        )
        return Forecast(size, seconds, plan.memory, math.log2(plan.width / self.cell))

    def _search_seconds(self, size: int, variance: float, goal: Fraction) -> tuple[float, float]:
        """To measure the variances, and to take a step on each side."""
        floats = self._floats_for(max(variance, _as_float(goal) / 10))
        look, step = self.costs.search_seconds(size, floats if floats == 1 else max(floats, self.floats))
        return look * self.slowness, step * self.slowness

    def _is_whole(self, size: int) -> bool:
        return size == self.dim ** round(math.log(size, self.dim))

    def _expected_variance(self, size: int) -> float:
        """Each absorbed site gains a little more than the last did. A cut bath gains less than its share."""
        logs = [math.log(variance) for variance in self.variances.values()] or [math.log(self.variance / 3)]
        apart = math.log(max(self.variances) / sorted(self.variances)[-2], self.dim) if len(logs) > 1 else 0
        gain = max((logs[-2] - logs[-1]) / apart if apart else 3.2 - 0.8 * logs[-1], 1)
        sites = math.log(size / (self.trunks[0].size if self.variances else self.glance), self.dim)
        handicap = 0 if self._is_whole(size) else min(0.15, sites / 2)
        return min(
            max(math.exp(logs[-1] - gain * (sites - handicap) * (1.05 + 0.06 * sites)), self._noise(MAX_LENGTH)),
            self.variance,
        )

    def _plan(self, size: int, variance: float, goal: Fraction, spare: float = 0) -> Plan:
        """The best ring for a bath of this size and variance. `spare` seconds are of no other use.

        A longer ring must gain more width than it adds to the rung's time, or reach the goal for less than a next rung.
        """
        wanted, length = _as_float(goal), self.costs.row_length(size)
        sunk = 0.1 + spare + 2 * self._search_seconds(size, variance, goal)[1]
        patience = self.patience * (sunk + self.costs.row_seconds(size, RING_PREC))
        plans: list[Plan] = []
        for ring in self.gap.lengths():
            width = self.gap.width(ring, variance)
            allowed = max(width / 4, (wanted - width) / 2, self.misfit) * min(1, variance / width)
            allowed = allowed if math.isfinite(width) else variance
            precision = self.costs.precision(length, 2 - math.log2(allowed))
            ring_seconds, ring_memory = self.gap.cost(ring, self.costs)
            seconds = self.costs.row_seconds(size, precision) + ring_seconds * (1 if ring <= self.gap.longest else 1.4)
            memory = max(self.costs.row_memory(size, precision), ring_memory)
            is_dear = seconds > min(0.8 * seconds_left(), patience) or memory > usable_memory()
            if plans and is_dear and seconds > 1.2 * plans[0].seconds:
                break
            plans.append(Plan(ring, precision, 1.1 * width + 2 * self.misfit, seconds, memory))
        best = min(plans, key=lambda plan: max(plan.width, 0.8 * wanted) * (plan.seconds + sunk))
        enough = [x for x in plans if x.width < wanted and x.seconds < 4 * (best.seconds + sunk)]
        return best if best.width < wanted or not enough else enough[0]

    def climb(self, size: int, goal: Fraction) -> Candidate:
        goal *= self.cell
        if not 1 <= size <= self.largest:
            raise NotApplicable(f"a bath may have from 1 to {self.largest} states")
        try:
            with np.errstate(all="raise", under="ignore"):
                while self.trunks[0].size * self.dim < size or (not self.variances and size > self.trunks[0].size):
                    following = self.trunks[0].size * (self.dim if self.variances else 1)
                    if _PROBE_STATES < following < self._resumed <= size:
                        following = self._resumed
                    if following == size:
                        break
                    self._search(following, goal)
                self._search(size, goal)
        except (np.linalg.LinAlgError, FloatingPointError) as error:
            raise NotProved(f"the bath search broke down: {error}") from None
        with working_length(self.floats):
            plan = self._measured_plan(goal)
            return Candidate(self.witness(plan), size, math.log2(plan.width / self.cell), plan.seconds)

    def _lengthen(self, floats: int) -> None:
        """Find the form again in wider numbers, and keep the baths."""
        trunks, kept = self.trunks, (self.best, self.variances, self.reached, self.gap, self.slowness)
        self.floats = floats
        self.set_up()
        self.trunks = [replace(seed, blocks=old.blocks) for seed, old in zip(self.trunks, trunks, strict=True)]
        self.best, self.variances, self.reached, self.gap, self.slowness = kept

    def _search(self, size: int, goal: Fraction) -> None:
        whole, expected = self._is_whole(size) and size >= self.trunks[0].size, self._expected_variance(size)
        plan = self._plan(size, expected, goal)
        sharp = self._plan(size, expected, goal / 4)  # a longer ring may cost less than another step
        sharp = sharp if sharp.seconds < 2 * plan.seconds else plan
        target = max(0.7 * _as_float(goal) * min(1, expected / sharp.width), self.misfit / 100)
        floats = max(self.floats, self._floats_for(max(expected / 10, target, self.misfit)))
        step = self._search_seconds(size, expected, goal)[1] / len(self.trunks)
        seconds = min((seconds_left() - 1.2 * plan.seconds) / len(self.trunks), max(20, 2 * plan.seconds, 6 * step))
        with working_length(floats):
            if floats > self.floats:
                self._lengthen(floats)
            found = []
            for trunk, warm in zip(self.trunks, self.warm, strict=True):
                starts = [(trunk.in_precision(True).grown() if size > trunk.size else trunk).cut(size)]
                if warm and (warm.size == size or (not whole and trunk.size < warm.size < size)):
                    starts.append(warm)
                best, slowest = optimised(starts, target, seconds, step)
                found.append(best)
            if slowest > 0.3:
                self.slowness *= min(max(slowest / step, 0.5), 2)
            if whole:
                self.trunks, self.variances[size] = found, _mean_variance(found)
            if _mean_variance(found) < self.variance or not self.reached:
                self.best = found
                self.gap.learn(found)
        self.reached = max(self.reached, size)

    def _measured_plan(self, goal: Fraction) -> Plan:
        """The plan, once the rings that it rests on are measured. The last is left a guess if the gap looks safe."""
        size = max(x.size for x in self.best)
        following = self._forecast(max(size + 1, math.ceil(size * _CUT_RATIO)), goal)
        while True:
            spare = (
                max(seconds_left(), 0) if following.seconds > seconds_left() or size * _CUT_RATIO > self.largest else 0
            )
            plan, known = self._plan(size, self.variance, goal, min(spare, _MOST_SPARE)), self.gap.longest
            if plan.ring <= known or (plan.ring <= known + 2 and self.gap.looks_safe(plan.ring)):
                return plan
            self.gap.longest = min(known + 2, plan.ring)


def _mean_variance(sides: Sequence[Baths]) -> float:
    return math.prod(side.variance ** (1 / len(sides)) for side in sides)


def _as_float(goal: Fraction) -> float:
    return 2.0 ** min(max(approx_log2(goal), -400), 20)
