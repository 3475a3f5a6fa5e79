"""A marginal in the trace norm: which baths to search, and which are worth their row."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction

import numpy as np

from certfe.balls.enclosure import rounded_up
from certfe.balls.scalars import approx_log2
from certfe.bounds.rows import pairing
from certfe.bounds.state import Region, RowBound, StateWitness
from certfe.bounds.trace_ball import TraceBall
from certfe.budget import OutOfTime, announce, limited_to, now, seconds_left
from certfe.certificate.marginal import MarginalCertificate
from certfe.errors import NotProved
from certfe.search.ladder import Forecast, NotApplicable
from certfe.search.state import StateLadder, decimal_centre

_USEFUL = 0.1  # a trace norm that is worth all the time there is
_FINEST = Fraction(1, 10**13)  # eigenvectors in floats give no more
_INSURANCE_SECONDS = 0.5  # a row this cheap is always worked out, in case of Ctrl-C
_EXPLORING_SECONDS = 3
_OUT_OF_TIME = "The baths ran out of time."


class Rows:
    """`certificate` is the best so far. `obstacle` says why it is no better, and `applies` whether a row can be had."""

    def __init__(self, region: Region, memory: float) -> None:
        self.region, self.memory = region, memory
        self.certificate: MarginalCertificate | None = None
        self.obstacle, self.applies = _OUT_OF_TIME, False
        self._pending: RowBound | None = None  # better than the certificate, but its row is still to do
        self._expected = 2.0  # the trace norm of the better of the two
        self._is_rounding = False  # whether rounding outweighs the baths' own error
        self._ratio = 2.0 if region.edge else 4.0  # of a trace norm to the root of the width of the pressure
        self._start: StateWitness | None = None  # of an earlier run
        self.after_check: Callable[[MarginalCertificate], None] = lambda _: None

    def resume(self, certificate: MarginalCertificate) -> None:
        """Before any work, take in a certificate that is proved."""
        self.certificate, self._start, self.applies = certificate, certificate.witness, True
        self._expected = float(min(certificate.claim.radius, Fraction(2)))

    def refine(self, width: Fraction, share: float = 1) -> None:
        """Until something useful is proved, only this `share` of the time is used."""
        self._trial_ends = now() + share * seconds_left()
        with np.errstate(all="ignore"):
            with self._attempt():
                self.ladder, width = StateLadder(self.region, width, self._start), max(width, _FINEST)
                while self._expected > width and not self._is_rounding and self._climb(width):
                    if self._expected <= width:
                        self._conclude()
                if self._expected <= width or self._is_rounding:
                    self.obstacle = "The eigenvectors of the row are found in floats, which limits the width."
            with self._attempt():
                self._conclude()
        if self.applies and not self.certificate:
            self.obstacle = f"The baths proved nothing. {self.obstacle}"

    @contextmanager
    def _attempt(self) -> Iterator[None]:
        try:
            yield
        except OutOfTime:
            self.obstacle = _OUT_OF_TIME
        except MemoryError:
            self.obstacle = "The baths ran out of memory."
        except (NotApplicable, NotProved, np.linalg.LinAlgError, ArithmeticError) as error:
            self.obstacle = f"The baths stopped: {error}."

    def _seconds(self) -> float:
        return seconds_left() if self._expected < _USEFUL else min(seconds_left(), self._trial_ends - now())

    def _spare_seconds(self) -> float:
        """For a step that may well prove nothing."""
        return min(self._seconds() / 4, _EXPLORING_SECONDS)

    def _next_rung(self, goal: Fraction) -> Forecast | None:
        """The first whole bath on the way to the rung that reaches the goal, or else that comes closest."""
        rungs, log2_goal = [], approx_log2(goal) + 1
        for rung in self.ladder.outlook(goal):
            if not (rung.seconds < self._seconds() and rung.memory <= self.memory):
                self.obstacle = _cost_of(rung)
                break
            rungs.append(rung)
            if rung.log2_width <= log2_goal:
                break
        else:
            self.obstacle = "The baths are as good as their size limit and their arithmetic allow."
        if not rungs:
            return None
        rung = next((x for x in rungs if self.ladder.is_whole(x.size)), rungs[-1])
        if min(x.log2_width for x in rungs) > 0 and rung.seconds > self._spare_seconds():
            self.obstacle = "No ring that fits is expected to prove a gap at this temperature."
            return None
        return rung

    def _climb(self, width: Fraction) -> bool:
        """Search one size, and bound what its row would give. False if there is no point in going on."""
        goal = (min(width, Fraction(1, 20)) / Fraction(self._ratio)) ** 2 / (2 * self.ladder.cell)
        if not (rung := self._next_rung(goal)):
            return False
        self.applies = True
        announce(f"baths, size {rung.size}: searching")
        with limited_to(self._seconds() - self.ladder.row_seconds(rung.size)):
            candidate = self.ladder.climb(rung.size, goal)
            if self._start and rung.size < self._start.pair.baths[0].size:
                return True
            bound = self._bound(candidate.witness, math.isfinite(candidate.log2_width))
        if bound is None or not (expected := _expected_error(bound)) < self._expected:
            self.obstacle = "Larger baths gained nothing."
            is_old = self._start is not None and rung.size == self._start.pair.baths[0].size
            return is_old or self._expected > _USEFUL or not self.ladder.is_whole(rung.size)
        stalled = self.region.chain.uncertainty and expected > 0.7 * self._expected
        self._pending, self._expected = bound, expected
        if expected < _USEFUL:
            self._ratio = min(max(expected / math.sqrt(2 * float(bound.pair.growth.delta) + 1e-300), 1), 1e3)
        if self.ladder.row_seconds(rung.size) < _INSURANCE_SECONDS:
            self._conclude()
        if stalled:
            self.obstacle = "The baths give about the square root of the uncertainty."
        return not stalled

    def _bound(self, witness: StateWitness | None, expects_gap: bool) -> RowBound | None:
        for _ in range(3):
            if witness is None:
                break
            announce(f"baths, rings of {witness.pair.ring} cells: checking")
            try:
                return RowBound(self.region, witness)
            except NotProved:
                witness = self.ladder.with_longer_ring(witness, self._spare_seconds()) if expects_gap else None
        return None

    def _conclude(self) -> None:
        """The margins leave room for a checker that rounds differently."""
        bound, self._pending = self._pending, None
        if bound is None:
            return
        announce(f"baths, size {bound.witness.pair.baths[0].size}: the state of the row")
        state = bound.state()
        proved = state.around(decimal_centre(state))
        radius = Fraction(rounded_up(proved.radius * Fraction(201, 200) + 4 * state.from_rounding, 3))
        self._expected, self._is_rounding = float(min(radius, Fraction(2))), 3 * state.from_rounding > state.from_baths
        if radius < (self.certificate.claim.radius if self.certificate else 2):
            self.certificate = MarginalCertificate(self.region, TraceBall(proved.centre, radius), bound.witness)
            self.after_check(self.certificate)


def _expected_error(bound: RowBound) -> float:
    """Each site of the row multiplies its value by about μ. A tenth is added for the rounding."""
    first, sites, last = bound.parts(bound.witness.pair.ring_precision)
    return 2.2 * float(bound.excess / (pairing(first, [], last) * bound.pair.mu ** len(sites)))


def _cost_of(rung: Forecast) -> str:
    if not math.isfinite(rung.seconds):
        return f"Baths of {rung.size} states would make too large a row."
    return (
        f"Estimate: baths of {rung.size} states would take about {math.ceil(rung.seconds)} s "
        f"and {max(rung.memory / 1e9, 0.1):.2g} GB."
    )
