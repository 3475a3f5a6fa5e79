"""A well-formed file whose witnesses do not prove its claim gets status 1 from both readers."""

from fractions import Fraction

import pytest
from cases import STORED
from readers import assert_refused, claim, claiming, dyadic, each_reader, edited, sample, saved

WITNESS = "evidence.0.witness."


def nudged(text):
    return str(Fraction(text) * Fraction(11, 10))


def diagonal(*values):
    return dyadic([[value * (i == j) for j in range(len(values))] for i, value in enumerate(values)])


@each_reader
@pytest.mark.parametrize("name", STORED)
@pytest.mark.parametrize("end", ["lower", "upper"])
def test_a_claim_that_stops_at_the_true_value(reader, name, end, tmp_path):
    tree = edited(sample(name), f"claim.{end}", str(STORED[name].truth()))
    assert_refused(reader(saved(tree, tmp_path)), 1)


@each_reader
@pytest.mark.parametrize("name", [name for name in STORED if name not in ("commuting", "radius")])
@pytest.mark.parametrize("end", ["lower", "upper"])
def test_a_true_claim_narrower_than_its_witness_supports(reader, name, end, tmp_path):
    """A reader that dropped an error term would accept this. The two cases left out are limited by rounding."""
    lower, upper = claim(tree := sample(name))
    cut = (upper - lower) / 50
    ends = (lower + cut, upper) if end == "lower" else (lower, upper - cut)
    assert_refused(reader(saved(claiming(tree, *ends), tmp_path)), 1)


@each_reader
@pytest.mark.parametrize("name", ["transfer", "markov", "mirror", "radius", "commuting", "baths-complex"])
@pytest.mark.parametrize("change", ["term", "beta", "both betas", "uncertainty", "no evidence"])
def test_a_changed_problem(reader, name, change, tmp_path):
    tree = sample(name)
    if change == "term":
        tree = edited(tree, "chain.terms.0.entries", lambda entries: [[*e[:3], nudged(e[3])] for e in entries])
    if "beta" in change:
        tree = edited(tree, "beta", nudged)
    if change == "both betas":
        tree = edited(tree, "evidence.0.beta", nudged)
    if change == "uncertainty":
        tree = edited(tree, "chain.uncertainty", str((claim(tree)[1] - claim(tree)[0]) / 2))
    if change == "no evidence":
        tree = edited(tree, "evidence", [])
    assert_refused(reader(saved(tree, tmp_path)), 1)


@each_reader
@pytest.mark.parametrize(
    ("name", "place", "value"),
    [
        ("transfer", WITNESS + "state", diagonal(*range(1, 9))),
        ("transfer", WITNESS + "field", None),
        ("markov", WITNESS + "left.exponent", lambda e: e + 1),
        ("markov", WITNESS + "right.blocks", []),
        ("markov", WITNESS + "potential", diagonal(1, 2, 3, 4)),
        ("mirror", WITNESS + "frames.0.exponent", lambda e: e + 1),
        ("mirror", WITNESS + "shifts.0", diagonal(1, -1)),
        ("mirror", WITNESS + "bath_couplings.1.0.exponent", lambda e: e + 1),
        ("mirror", WITNESS + "couplings.0.0.exponent", lambda e: e + 1),
        ("expectation", "operators.0.entries", lambda entries: [[*e[:3], str(2 * Fraction(e[3]))] for e in entries]),
        ("energy", "quantity", "entropy"),
    ],
)
def test_a_changed_witness_or_quantity(reader, name, place, value, tmp_path):
    assert_refused(reader(saved(edited(sample(name), place, value), tmp_path)), 1)


@each_reader
@pytest.mark.parametrize(
    ("name", "place", "value"),
    [
        ("radius", WITNESS + "state", diagonal(1, 1, 1, -1)),
        ("radius", WITNESS + "state", diagonal(0, 0, 0, 0)),
        ("radius", WITNESS + "state", dyadic([[1, 2, 0, 0], [2, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])),
        ("radius", WITNESS + "state", dyadic([[1, 1, 0, 0], [1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])),
        ("radius", WITNESS + "state", diagonal(1, 1)),
        ("radius", WITNESS + "field", diagonal(1, 0)),
        ("radius", "window", 4),
        ("heat-capacity", "step", "4"),
        ("radius", "evidence", lambda items: items * 2),
        ("radius", "evidence", sample("markov")["evidence"]),
        ("transfer", WITNESS + "window", 3),
        ("transfer", WITNESS + "field", diagonal(1, 1, 1)),
        ("markov", WITNESS + "potential", dyadic([[1, 2]])),
        ("markov", "evidence.0.witness", lambda found: found | {"potential": None, "ceiling": found["left"]}),
        ("markov", "chain.terms", [{"size": 16, "entries": [[0, 0, 1, "1"]]}]),
        ("mirror", WITNESS + "ring", 3),
        ("mirror", WITNESS + "parity", [0]),
        ("mirror", WITNESS + "frames", lambda frames: frames[:1]),
        ("mirror", WITNESS + "couplings", []),
        ("mirror", WITNESS + "bath_couplings.0", []),
        ("mirror", WITNESS + "bath_parities.0", [0] * 5),
        ("mirror", "chain.terms", lambda terms: [*terms, terms[0]]),
        ("mirror", "chain.terms", lambda terms: [*terms, terms[1], terms[0]]),
        ("mirror", "chain.terms.0", {"size": 8, "entries": [[0, 0, 1, "1"]]}),
    ],
)
def test_a_failed_hypothesis_is_refused_however_wide_the_claim(reader, name, place, value, tmp_path):
    tree = claiming(edited(sample(name), place, value), -(10**6), 10**6)
    assert_refused(reader(saved(tree, tmp_path)), 1)


@each_reader
def test_terms_that_almost_commute_pay_the_tail(reader, tmp_path):
    flip = [[0, 2, 1, f"1/{10**60}"], [2, 0, 1, f"1/{10**60}"]]
    tree = edited(sample("commuting"), "chain.terms.0.entries", lambda entries: entries + flip)
    assert_refused(reader(saved(tree, tmp_path)), 1)
