"""A short campaign for marginals, and a fault planted to show that it can fail."""

from dataclasses import replace

import marginal_campaign

from certfe.bounds.state import RowState


def test_a_short_campaign_of_marginals_finds_nothing_and_is_not_vacuous():
    counts, failures = marginal_campaign.run(0, range(6))
    assert failures == [] and counts["marginals: as found"] >= 5 and counts["narrow marginals: as found"] >= 2


def test_a_ball_that_is_too_small_is_caught(monkeypatch):
    true = RowState.around
    monkeypatch.setattr(RowState, "around", lambda *x: replace(ball := true(*x), radius=ball.radius / 10**7))
    assert marginal_campaign.run(0, range(2))[1]
