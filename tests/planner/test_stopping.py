"""Time is simulated here: each checkpoint or announcement is counted, and no clock is read."""

import pickle
from dataclasses import replace
from fractions import Fraction

import pytest

import certfe
from certfe import BadInput, InternalError, WidthNotReached, models
from certfe.bounds import routes
from certfe.bounds.pressure import PressureBounds
from certfe.budget import OutOfTime
from certfe.planner import climber

import oracles
from helpers import assert_encloses

CHAIN, EXACT = models.heisenberg(B="1/2"), oracles.heisenberg(1, 1, "1/2")


def stop_at(step, error):
    def listener(activity):
        if activity.startswith(step):
            raise error

    return certfe.progress(listener)


@pytest.mark.parametrize("error", [OutOfTime, KeyboardInterrupt])
def test_stopping_gives_the_best_interval_so_far(error, monkeypatch):
    monkeypatch.setattr(climber, "_INSURANCE_SECONDS", 0)
    with stop_at("markov, size 6", error), pytest.raises(WidthNotReached) as stopped:
        certfe.free_energy(CHAIN, 1, 1e-12, method="markov")
    assert_encloses(stopped.value.enclosure, EXACT, 1e-6)
    assert isinstance(stopped.value, KeyboardInterrupt) == (error is KeyboardInterrupt)
    assert "markov route would reach it at size" in stopped.value.enclosure.shortfall


def test_no_time_at_all_still_gives_the_elementary_bounds():
    assert_encloses(certfe.free_energy(CHAIN, 1, time_limit="1e-9"), EXACT, 1)


def test_the_memory_limit_stops_the_climb():
    with pytest.raises(WidthNotReached, match="GB") as stopped:
        certfe.free_energy(CHAIN, 1, 1e-14, memory_limit="0.001")
    assert_encloses(stopped.value.enclosure, EXACT, 1e-6)


def test_a_fixed_window_that_cannot_fit_names_one_that_can():
    for method in ("auto", "transfer", "markov"):
        with pytest.raises(BadInput, match=r"the largest that fits is 1\d"):
            certfe.free_energy(CHAIN, 1, method=method, window=10**9, memory_limit=4)


def test_witnesses_that_are_outdone_are_not_checked(monkeypatch):
    monkeypatch.setattr(climber, "_INSURANCE_SECONDS", 1e9)
    steps = []
    with certfe.progress(steps.append):
        certfe.free_energy(CHAIN, 1, 1e-7, method="markov", time_limit="inf")
    assert [step.split(",")[1] for step in steps if "checking" in step] == [" size 6"]


def test_disjoint_routes_are_a_loud_error(monkeypatch):
    wrong = replace(routes.ROUTES["markov"], pressure=lambda *_: PressureBounds(Fraction(5), Fraction(6)))
    monkeypatch.setitem(routes.ROUTES, "markov", wrong)
    with pytest.raises(InternalError, match=r"(?s)h\[1\]\[2\] = 1/2.*markov .*window.* at β = 1"):
        certfe.free_energy(CHAIN, 1, 1e-3, method="markov")


def test_the_exception_survives_a_trip_between_processes():
    error = pickle.loads(pickle.dumps(WidthNotReached("short", certfe.Enclosure(Fraction(0), Fraction(1)))))
    assert str(error) == "short" and error.enclosure.width == 1
