"""Sharing one time limit among the rows of a table."""

from __future__ import annotations

from collections.abc import Sequence

from certfe.budget import announce, limited_to, now, progress, seconds_left
from certfe.studies.comparisons.verdicts import DISAGREES, UNDECIDED, Judge

_FIRST_SECONDS = {"free-energy": 0.25, "log-z": 0.25}
_FIRST_SECONDS_FOR_SLOPES = 0.5
_GROWTH = 3
_LOOKAHEAD = 200
_LONGEST_SECONDS = 10**6


class Turns:
    """Rows take ever longer turns, so that no hard row uses up the time of an easy one.

    Cold rows are the harder ones, so a row waits the longer, the more warmer rows of its quantity are still open.
    """

    def __init__(self, judges: Sequence[Judge]) -> None:
        self.refuted = any(judge.verdict == DISAGREES for judge in judges)
        self._queues: dict[str, list[Judge]] = {}
        self._seconds: dict[Judge, float] = {}
        for judge in sorted(filter(_is_open, judges), key=lambda judge: judge.claim.beta):
            self._queues.setdefault(judge.claim.quantity, []).append(judge)
            self._seconds[judge] = _FIRST_SECONDS.get(judge.claim.quantity, _FIRST_SECONDS_FOR_SLOPES)

    def run(self, reserve: float) -> None:
        """Until no row is open or time is up. Once a row disagrees, `reserve` seconds are left over."""
        while self._seconds and (left := seconds_left() - reserve * self.refuted) > 0:
            judge = self._next()
            announce(f"line {judge.claim.line}, {judge.claim.quantity} ({len(self._seconds)} open)")
            began, width, seconds = now(), judge.width, min(self._seconds[judge], left)
            with limited_to(seconds), progress(lambda _: None):
                judge.decide()
            self.refuted |= judge.verdict == DISAGREES
            self._seconds[judge] *= _GROWTH
            idle = judge.width == width and now() - began < seconds / 2
            if not _is_open(judge) or (idle and seconds >= min(left, _LONGEST_SECONDS)):
                self._queues[judge.claim.quantity].remove(judge)
                del self._seconds[judge]

    def _next(self) -> Judge:
        places = (item for queue in self._queues.values() for item in enumerate(queue[:_LOOKAHEAD], 1))
        return min(places, key=lambda item: item[0] * self._seconds[item[1]] ** 3)[1]


def _is_open(judge: Judge) -> bool:
    return judge.verdict == UNDECIDED and not judge.is_borderline
