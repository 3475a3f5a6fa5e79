"""Growing the window one unit cell at a time, and forecasting what the next windows cost and give."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from certfe.balls.scalars import approx_log2
from certfe.bounds.markov import MarkovWitness, exponents
from certfe.bounds.pressure import hermitian_witness
from certfe.budget import now
from certfe.chains import Chain
from certfe.errors import NotProved
from certfe.search.ladder import Candidate, Forecast, Ladder, Work
from certfe.search.markov.residual import Residual, log2_float_noise
from certfe.search.markov.window import MAX_LOG2_TERM, Fit, fit_window, grown, working_precision


class MarkovLadder(Ladder):
    """Widths are kept as log₂ of the width of p for a unit cell. `start` is not used: the smaller window is nearer."""

    def __init__(self, chain: Chain, beta: Fraction, start: Any = None) -> None:
        super().__init__(chain, beta, start)
        self.log2_size = (chain.unit_term * beta).traceless().approx_log2_size()
        if self.log2_size > MAX_LOG2_TERM:
            raise NotProved("the chain is too cold to search")
        self.last: Fit | None = None
        self.widths: list[float] = []
        self.slope = max(min(2 * self.log2_size - 2, -2), -1e4)  # the change in log₂ of the width with each window
        self.slowness = 1.0

    def resume(self, witness: MarkovWitness, log2_width: float) -> None:
        log2_width += math.log2(self.chain.period * self.chain.group)
        if not -1e9 < log2_width < -2:  # no fit worth growing
            return
        site = self.chain.unit_space
        left, right = (
            hermitian_witness(x, site ** (witness.window - 1), witness.precision).mid()
            for x in (witness.left, witness.right)
        )
        witness = MarkovWitness(witness.window, witness.precision, left, right)
        b, c = exponents((self.chain.unit_term * self.beta).traceless(), site, witness)
        here = Residual(b.floats(), c.floats(), log2_width)
        self.last, self.widths = Fit(witness, log2_width, here.sector_range, here.full_range, 0), [log2_width]
        self.slope = min(0.95 * (log2_width + 2) / (witness.window - self.chain.reach + 1), -0.1)

    def _predicted_width(self, window: int) -> float:
        if self.last is None:
            return self.slope * (window - self.chain.reach + 1) - 2
        return self.widths[-1] + self.slope * (window - self.last.witness.window)

    def _log2_tolerance(self, window: int, goal: Fraction) -> float:
        """Well under the goal, unless this window cannot come near it anyway."""
        wanted = approx_log2(goal * self.chain.period) - 7
        return min(wanted if self.chain.commutes else max(wanted, self._predicted_width(window) - 9), -10)

    def _ranges(self, window: int) -> tuple[float, float]:
        if self.last is None:
            guess = 2.0**self.log2_size * (window - self.chain.reach + 1)
            return guess, guess
        growth = (window - 1) / (self.last.witness.window - 1)
        return self.last.sector_range * growth, self.last.full_range * growth

    def _cost(self, window: int, goal: Fraction) -> tuple[float, float, float]:
        """Seconds to search, seconds to check, and bytes."""
        space, (sector_range, full_range) = self.chain.unit_space**window, self._ranges(window)
        work, tolerance = Work.on(space, self.chain.unit_term.is_real), self._log2_tolerance(window, goal)
        floored = (1 - tolerance + window * math.log2(self.chain.unit_space.dim)) * math.log(2)
        sector_range, full_range = min(sector_range, floored), min(full_range, floored)
        prec = working_precision(space, tolerance, full_range)
        product, noise = work.ball_product_seconds(prec), log2_float_noise(sector_range)
        channel = (9 + math.sqrt(prec) / 2 + math.log2(1 + full_range)) * product
        corner = Work.on(space[1:], self.chain.unit_term.is_real).ball_product_seconds(prec)
        potential = (12 + 2.5 * self.chain.unit_space.dim**3) * corner
        ball_rounds = 0 if noise < tolerance else 1 + (min(noise, 0) - tolerance) / 40
        newton = (
            250 + 200 * ball_rounds + 22 * (self.last.relaxations if self.last else 0)
        ) * work.float_product_seconds()
        search = (1 + 1.2 * ball_rounds) * channel + 1.5 * potential + newton
        return search, channel + potential, 16 * work.ball_bytes(prec) + 180 * work.entries

    def outlook(self, goal: Fraction) -> Iterator[Forecast]:
        for window in itertools.count(self.last.witness.window + 1 if self.last else self.chain.reach):
            search, check, memory = self._cost(window, goal)
            width = self._predicted_width(window) - math.log2(self.chain.period)
            yield Forecast(window, (search + check) * self.slowness, memory, width)

    def climb(self, size: int, goal: Fraction) -> Candidate:
        began, (search, check, _) = now(), self._cost(size, goal)
        start = grown(self.chain, self.beta, self.last.witness if self.last else None)
        tolerance = self._log2_tolerance(size, goal)
        self.last = fit = fit_window(self.chain, self.beta, start, tolerance)
        self.widths.append(max(fit.log2_width, tolerance - 30))
        if len(recent := self.widths[-3:]) > 1:
            self.slope = min(0.95 * (recent[-1] - recent[0]) / (len(recent) - 1), -0.1)
        if search > 0.2:
            measured = min((now() - began) / search, 3 * self.slowness)  # one stall says little
            self.slowness = math.sqrt(self.slowness * measured)
        return Candidate(fit.witness, size, fit.log2_width - math.log2(self.chain.period), check * self.slowness)
