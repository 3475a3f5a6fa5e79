"""The order in which rows get time, on a clock that only the rows advance."""

from fractions import Fraction
from types import SimpleNamespace

import pytest

from certfe import budget
from certfe.studies.comparisons import turns


class Row:
    """Decided by one turn of at least `needs` seconds."""

    truths, width = None, 1

    def __init__(self, clock, quantity, beta, needs):
        self.clock, self.quantity, self.needs, self.is_open, self.verdict = clock, quantity, needs, True, "undecided"
        self.claim = SimpleNamespace(beta=Fraction(beta), line=1, quantity=quantity)

    def update(self):
        pass

    def decide(self, fineness, at_once):
        turn = budget.seconds_left()
        self.clock.time += min(self.needs, turn)
        if self.needs <= turn:
            self.is_open, self.verdict = False, "agrees"


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(time=0.0)
    monkeypatch.setattr(budget, "_clock", lambda: clock.time)
    with budget.limited_to(200):
        yield clock


def test_rows_that_just_miss_a_short_turn_do_not_wait_for_the_long_turns_of_hopeless_ones(clock):
    easy = [Row(clock, "heat-capacity", Fraction(1, 2**k), 2) for k in range(4, 10)]
    growing = [Row(clock, name, 2**k, 3**k) for k in range(4) for name in ("energy", "free-energy")]
    hopeless = [Row(clock, name, 2**k, 10**4) for k in range(4, 7) for name in ("energy", "free-energy")]
    turns.Turns(easy + growing + hopeless).run(reserve=0)
    assert [row.is_open for row in easy + growing + hopeless] == [False] * 14 + [True] * 6


def test_a_hopeless_warm_row_leaves_time_for_colder_ones(clock):
    rows = [Row(clock, "energy", 2**k, 1 if k else 10**4) for k in range(6)]
    turns.Turns(rows).run(reserve=0)
    assert [row.is_open for row in rows] == [True] + [False] * 5
