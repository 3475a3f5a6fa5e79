"""The mirror route's ladder. A rung's size is the number of states in a bath."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from certfe.balls.scalars import approx_log2
from certfe.bounds.mirror import MAX_STATES
from certfe.budget import seconds_left, usable_memory
from certfe.chains import Chain
from certfe.errors import NotProved
from certfe.search.ladder import Candidate, Forecast, Ladder, NotApplicable
from certfe.search.mirror.costs import RING_BITS, Costs
from certfe.search.mirror.descent import optimised
from certfe.search.mirror.form import mirror_form
from certfe.search.mirror.objective import Baths
from certfe.search.mirror.rings import Rings
from certfe.search.mirror.witness import baths_from, witness_of

_LOG2_TERM_RANGE = (-200, 14)  # of β times the terms
_LEAST_VARIANCE = 1e-28
_SHORT_RING_STATES = 100
_CUT_RATIO = 1.25
_WORTH_A_CUT = 20  # seconds for a whole bath, past which a part of it is considered


class Plan(NamedTuple):
    """How a bath would be checked, and with what result."""

    ring: int
    precision: int
    width: float
    seconds: float
    memory: float


class MirrorLadder(Ladder):
    """Baths of d, d², d³, … states, each grown from the last. Where the next is dear, its low levels come first."""

    def __init__(self, chain: Chain, beta: Fraction, start: Any = None) -> None:
        super().__init__(chain, beta, start)
        form = mirror_form(chain)
        if not _LOG2_TERM_RANGE[0] < approx_log2(beta * form.scale) < _LOG2_TERM_RANGE[1]:
            raise NotApplicable("β times the terms is outside the range of the mirror route")
        self.form = form.at(beta)
        site = self.form.sites[0]
        norm = np.abs(site.field.hi).max() + sum(np.abs(x.hi).max() ** 2 for x in site.full_couplings())
        self.costs = Costs(self.form.sites, not np.iscomplexobj(site.field.hi), float(norm))
        self.rings = Rings(self.form.sites)
        self.rings.measure(max(2, int(math.log(_SHORT_RING_STATES, chain.dim)) // 2 * 2))
        self.warm = baths_from(start, self.form.sites)
        self.trunk = Baths(self.form.sites, self.form.sites).diagonalised()  # the largest bath that was never cut
        self.best = self.trunk.in_precision(False)
        self.variances: dict[int, float] = {}  # of the trunk, at each size
        self.reached, self.largest = 0, math.isqrt(MAX_STATES) // chain.dim

    def outlook(self, goal: Fraction) -> Iterator[Forecast]:
        if self.reached and self._is_exhausted(goal):
            return
        size = self.chain.dim
        while size < self.largest * self.chain.dim:
            if size > self.reached:
                yield from self._rungs_up_to(size, goal)
            size *= self.chain.dim

    def _is_exhausted(self, goal: Fraction) -> bool:
        """Whether the bath is as good as the arithmetic or the misfit allows, and a longer ring would add little."""
        variance, misfit = self.best.variance, self.form.misfit
        if variance > max(5 * _LEAST_VARIANCE, misfit / 100):
            return False
        return self._plan(self.reached, variance, goal).width < 1e4 * variance + 4 * misfit

    def _rungs_up_to(self, size: int, goal: Fraction) -> Iterator[Forecast]:
        """A whole bath, after those cuts of it that would do instead."""
        whole = self._forecast(size, goal) if size <= self.largest else None
        if size > self.chain.dim and (not whole or whole.seconds > _WORTH_A_CUT):
            affordable = whole and whole.seconds < 0.8 * seconds_left() and whole.memory < usable_memory()
            cut = size // self.chain.dim
            while (cut := math.ceil(cut * _CUT_RATIO)) <= min(size / 1.15, self.largest):
                if cut > self.reached:
                    forecast = self._forecast(cut, goal)
                    if not affordable or forecast.log2_width < approx_log2(goal):
                        yield forecast
        if whole:
            yield whole

    def _forecast(self, size: int, goal: Fraction) -> Forecast:
        variance = self._expected_variance(size)
        plan = self._plan(size, variance, goal)
        steps = 3 if self._is_whole(size) else 8
        search = steps * self.costs.step_seconds(size, max(variance, _as_float(goal)) < 1e-13)
        return Forecast(size, plan.seconds + min(search, plan.seconds + 1), plan.memory, math.log2(plan.width))

    def _is_whole(self, size: int) -> bool:
        return size == self.chain.dim ** round(math.log(size, self.chain.dim))

    def _expected_variance(self, size: int) -> float:
        """Each absorbed site gains a little more than the last did. A cut bath gains less than its share."""
        logs = [math.log(variance) for variance in self.variances.values()] or [math.log(self.best.variance / 3)]
        gain = max(logs[-2] - logs[-1] if len(logs) > 1 else 3.2 - 0.8 * logs[-1], 1)
        sites = math.log(size / self.trunk.size, self.chain.dim)
        handicap = 0 if self._is_whole(size) else min(0.15, sites / 2)
        return min(
            max(math.exp(logs[-1] - gain * (sites - handicap) * (1.05 + 0.06 * sites)), _LEAST_VARIANCE),
            self.best.variance,
        )

    def _plan(self, size: int, variance: float, goal: Fraction) -> Plan:
        """The best ring for a bath of this size and variance. A longer one must gain more width than it costs time."""
        wanted, length = _as_float(goal), self.costs.row_length(size)
        pressure = float(self.best.log_mu.hi) + self.best.variance - variance / 2
        plans: list[Plan] = []
        for ring in range(2, int(math.log(MAX_STATES, self.chain.dim)) + 1, 2):
            width = self.rings.width(ring, pressure, variance)
            allowed = max(width / 4, (wanted - width) / 2, self.form.misfit) * min(1, variance / width)
            precision = self.costs.precision(length, 2 - math.log2(allowed))
            seconds = self.costs.row_seconds(size, precision) + self.rings.count * self.costs.ring_seconds(ring)
            memory = max(self.costs.memory(length, precision), self.costs.memory(ring, self._ring_precision(ring)))
            if (
                plans
                and (seconds > 0.8 * seconds_left() or memory > usable_memory())
                and seconds > 1.2 * plans[0].seconds
            ):
                break
            plans.append(Plan(ring, precision, 1.1 * width + 2 * self.form.misfit, seconds, memory))
        return min(plans, key=lambda plan: max(plan.width, 0.7 * wanted) * (plan.seconds + 0.1))

    def _ring_precision(self, length: int) -> int:
        return self.costs.precision(length, RING_BITS)

    def climb(self, size: int, goal: Fraction) -> Candidate:
        if not 1 <= size <= self.largest:
            raise NotApplicable(f"a bath may have from 1 to {self.largest} states")
        try:
            with np.errstate(all="raise", under="ignore"):
                while self.trunk.size * self.chain.dim < size or (not self.variances and size > self.trunk.size):
                    self._search(self.trunk.size * (self.chain.dim if self.variances else 1), goal)
                self._search(size, goal)
        except (np.linalg.LinAlgError, FloatingPointError) as error:
            raise NotProved(f"the bath search broke down: {error}") from None
        plan = self._measured_plan(self.best.size, self.best.variance, goal)
        witness = witness_of(self.form, self.best, plan.ring, plan.precision, self._ring_precision(plan.ring))
        return Candidate(witness, size, math.log2(plan.width), plan.seconds)

    def _search(self, size: int, goal: Fraction) -> None:
        whole, expected = self._is_whole(size) and size >= self.trunk.size, self._expected_variance(size)
        first = self.trunk.in_precision(True).grown() if size > self.trunk.size else self.trunk
        starts = [first.cut(size)]
        if self.warm and (self.warm.size == size or (not whole and self.trunk.size < self.warm.size < size)):
            starts.append(self.warm)
        plan = self._plan(size, expected, goal)
        target = max(0.3 * _as_float(goal) * min(1, expected / plan.width), self.form.misfit / 100)
        found = optimised(starts, target, min(seconds_left() - 1.3 * plan.seconds, max(20, 2 * plan.seconds)))
        if whole:
            self.trunk, self.variances[size] = found, found.variance
        if found.variance < self.best.variance or not self.reached:
            self.best = found
        self.reached = max(self.reached, size)

    def _measured_plan(self, size: int, variance: float, goal: Fraction) -> Plan:
        """The plan, once the rings that it rests on are measured. The last is left a guess if the gap looks safe."""
        while True:
            plan, known = self._plan(size, variance, goal), max(self.rings.logs)
            safe = plan.ring == known + 2 and self.rings.excess(plan.ring, float(self.best.log_mu.hi)) < 0.5
            if plan.ring <= known or safe:
                return plan
            self.rings.measure(known + 2)


def _as_float(goal: Fraction) -> float:
    return 2.0 ** min(max(approx_log2(goal), -200), 20)
