"""Sharing one time limit among the rows of a table."""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby

from certfe.balls.scalars import approx_log2
from certfe.bounds.verdicts import AGREES, DISAGREES
from certfe.budget import announce, limited_to, now, progress, seconds_left
from certfe.studies.comparisons.judges import Judge
from certfe.studies.quantities import ON_CURVE, SHARED, Quantity, Truths

_FIRST_SECONDS, _GROWTH, _LONGEST_SECONDS = 1.5, 4, 10**6
_MEMORY = 0.9  # a row that was quick says little of the next, which may need a larger bath
_CROWD, _FINENESS = 6, 4  # in an octave with this many rows, each proof is made this much narrower, to serve others


@dataclass
class _Series:
    """The rows of one quantity of one chain. The entropy counts as the energy, whose proof it needs."""

    failures: dict[Judge, int] = field(default_factory=dict)  # of the open rows whose turn was too short
    given: dict[Judge, float] = field(default_factory=dict)  # the length of each row's latest turn
    spent: dict[Judge, float] = field(default_factory=dict)
    seconds: float = 0.0  # that the recent successes took, with all their turns
    agrees: bool = False  # whether the latest did

    def level(self, judge: Judge) -> float:
        failed = self.failures.get(judge, 0)
        return failed + sum(n > failed and x.claim.beta <= judge.claim.beta for x, n in self.failures.items()) / 2


@dataclass(order=True)
class _Place:
    level: float
    octave: int
    rank: tuple[int, int]
    judge: Judge = field(compare=False)
    series: _Series = field(compare=False)
    crowd: int = field(compare=False)  # the rows in its octave that its proof may serve


class Turns:
    """Rows take ever longer turns, so that no hard row uses up the time of an easy one.

    Octaves of β go from warm to cold, and each is bisected. A row that its neighbours' proofs have settled by then
    costs nothing, so the number of proofs follows the range of β and the allowance, and not the number of rows.
    Cold rows are the harder ones, so a row waits the longer, the more warmer rows of its series have failed. A failure
    stops counting once another row has needed more time than that turn had.
    """

    def __init__(self, judges: Sequence[Judge]) -> None:
        self.refuted = any(judge.verdict == DISAGREES for judge in judges)
        self._queue: list[_Place] = []
        self._series: dict[object, _Series] = {}
        rows: dict[tuple[Truths, Quantity], list[Judge]] = {}
        for judge in sorted((x for x in judges if x.is_open), key=lambda x: x.claim.beta, reverse=True):
            rows.setdefault((judge.truths, judge.quantity), []).append(judge)
        for (truths, quantity), members in rows.items():
            series = self._series.setdefault((truths, "energy" if quantity == "entropy" else quantity), _Series())
            for octave, group in groupby(members, _octave):
                crowd = list(group)
                served = len(crowd) if crowd[0].quantity in SHARED else 1
                for index, judge in enumerate(crowd):
                    stride = index & -index or 2 * len(crowd)  # the coldest, then every 2^k-th for falling k
                    self._queue.append(_Place(0, octave, (-stride, -index), judge, series, served))
        heapq.heapify(self._queue)

    def run(self, reserve: float) -> None:
        """Until no row is open or time is up. Once a row disagrees, `reserve` seconds are left over."""
        while self._queue and (left := seconds_left() - reserve * self.refuted) > 0:
            place = heapq.heappop(self._queue)
            judge, series = place.judge, place.series
            judge.update()
            if judge.is_open and (series.level(judge) > place.level or self._take_turn(place, left)):
                place.level = series.level(judge)
                heapq.heappush(self._queue, place)
            else:
                self._stop_waiting_for(judge, series)
                if not judge.is_open and judge in series.spent:
                    self._forgive_turns_under(series.spent[judge])
            self.refuted |= judge.verdict == DISAGREES

    def _stop_waiting_for(self, judge: Judge, series: _Series) -> None:
        if series.failures.pop(judge, 0):
            for place in self._queue:
                if place.series is series and place.level:
                    place.level = series.level(place.judge)
            heapq.heapify(self._queue)

    def _forgive_turns_under(self, seconds: float) -> None:
        for series in self._series.values():
            for judge in [x for x in series.failures if series.given[x] < seconds]:
                self._stop_waiting_for(judge, series)

    def _take_turn(self, place: _Place, left: float) -> bool:
        """Whether the row needs another."""
        judge, series = place.judge, place.series
        failed = series.failures.get(judge, 0)
        announce(f"line {judge.claim.line}, {judge.claim.quantity} ({len(self._queue) + 1} waiting)")
        first = max(_FIRST_SECONDS * max(place.crowd / _CROWD, 1), _GROWTH * series.seconds)
        seconds = min(max(first, _GROWTH * series.given.get(judge, 0)), _LONGEST_SECONDS)
        seconds = series.given[judge] = min(seconds, left / 2 if self._queue and not failed else left)
        began, width = now(), judge.width
        with limited_to(seconds), progress(lambda _: None):
            is_finer = place.crowd >= _CROWD and judge.quantity in ON_CURVE and failed < 2
            judge.decide(_FINENESS if is_finer else 1, at_once=series.agrees and not failed)
        series.spent[judge] = series.spent.get(judge, 0) + now() - began
        if not judge.is_open:
            series.seconds = max(series.spent[judge], _MEMORY * series.seconds)
            series.agrees = judge.verdict == AGREES
            return False
        series.failures[judge] = failed + 1
        idle = judge.width == width and now() - began < seconds / 2
        return not (idle and seconds >= min(left, _LONGEST_SECONDS))


def _octave(judge: Judge) -> int:
    return math.ceil(max(approx_log2(judge.claim.beta), -(10**5)))
