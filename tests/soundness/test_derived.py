"""A short campaign on derived quantities, and a fault planted to show that it can fail."""

from fractions import Fraction

import campaign
import derived


def test_a_short_campaign_finds_no_false_derived_quantity():
    counts, failures = campaign.run(0, range(5), kind=derived.Trial)
    assert failures == [] and counts["cases"] == 5
    assert sum(count for name, count in counts.items() if name.startswith("narrow intervals: disc")) >= 3


def test_a_disc_without_its_remainder_is_caught(monkeypatch, capsys):
    monkeypatch.setattr(derived, "bound", lambda line, disc: Fraction(0))
    assert any(campaign.run(0, [index], kind=derived.Trial)[0]["failures: false interval"] for index in range(20))
