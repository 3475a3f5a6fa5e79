"""A short campaign, and faults planted to show that the campaign can fail."""

from dataclasses import replace
from fractions import Fraction

import campaign
import numpy as np
import pytest

from certfe.bounds.routes import ROUTES
from certfe.chains import Chain
from certfe.search.baths import LADDER

import oracles

SOLVED = 22  # with seed 0, a warm Ising chain that every route treats once


def test_a_short_campaign_finds_nothing_and_is_not_vacuous():
    counts, failures = campaign.run(0, range(20))
    assert failures == []
    assert counts["cases"] == 20 and counts["cases with an exact value and a narrow interval"] >= 2
    assert all(counts[f"cases with an interval: {route}"] >= 3 for route in ROUTES)
    assert counts["cases with an interval that uses SU(2)"] >= 1


def test_a_case_depends_on_its_seed_and_index_alone():
    first, other, again = (campaign.Trial(0, index) for index in (SOLVED, 2, SOLVED))
    for trial in (first, other, again):
        trial.run()
    assert first.case == again.case != other.case
    assert first.intervals == again.intervals


def test_the_harms_reach_every_part_of_a_nested_witness():
    chain = Chain.from_matrix(oracles.random_term(0, complex=True))
    good, rng = LADDER(chain, Fraction(1, 4)).climb(2, Fraction(1, 1000)).witness, np.random.default_rng(0)

    def changed_by(harm):
        def parts(witness):
            ends = {"split": witness.split} | {
                (x, at): getattr(witness, x)[at] for x in ("baths", "probes") for at in (0, 1)
            }
            return {(key, name): value for key, end in ends.items() for name, value in vars(end).items()}

        return {key for _ in range(40) for key, value in parts(harm(good, rng)).items() if value != parts(good)[key]}

    baths = [(name, at) for name in ("baths", "probes") for at in (0, 1)]
    matrices = {(end, name) for end in baths for name in ("field", "couplings")}
    of_split = {("split", name) for name in ("frame", "shift", "field", "rightward", "leftward")}
    assert changed_by(campaign.damaged) == matrices | of_split
    assert changed_by(campaign.swapped) >= matrices
    assert changed_by(campaign.regraded) == {(end, "grades") for end in ("split", *baths)}


def plant(monkeypatch, names, fault):
    monkeypatch.setattr(campaign, "SHARES", dict.fromkeys(ROUTES, (1, 1, 1, 1)))
    for name in names:
        route = ROUTES[name]
        monkeypatch.setitem(ROUTES, name, replace(route, pressure=lambda *x, true=route.pressure: fault(true(*x))))
    return campaign.run(0, [SOLVED])[0]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("name", ROUTES)
def test_a_bound_that_just_misses_is_caught(monkeypatch, name, sign):
    def missing(p):
        shift = sign * (p.upper - p.lower) * Fraction(101, 100)
        return replace(p, lower=p.lower + shift, upper=p.upper + shift)

    assert plant(monkeypatch, [name], missing)["failures: false interval"] == 1


def test_routes_that_agree_on_a_false_value_are_caught_by_the_exact_one(monkeypatch):
    shift = Fraction(1, 10**4)
    counts = plant(monkeypatch, ROUTES, lambda p: replace(p, lower=p.lower + shift, upper=p.upper + shift))
    assert counts["failures: false interval"] == 1


def test_a_crash_a_hang_and_a_missing_end_are_failures(monkeypatch):
    def spin(_):
        while True:
            pass

    for kind, fault in [("exception", lambda p: 1 / 0), ("not finite", lambda p: replace(p, lower=None))]:
        with monkeypatch.context() as patch:
            assert plant(patch, ["markov"], fault)[f"failures: {kind}"] == 1
    monkeypatch.setattr(campaign, "HANG_SECONDS", 0.5)
    assert plant(monkeypatch, ["markov"], spin)["failures: exception"] == 1
