"""Verdicts and causes, on values from closed forms and from dense diagonalisation."""

import json
import math
from fractions import Fraction
from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import certfe
from certfe import models
from certfe.cli.main import main
from certfe.studies.comparisons.report import _outward

import oracles
from helpers import assert_encloses

BETAS = [Fraction(1, 2), Fraction(3, 4), Fraction(5, 4)]


def ising(beta, J=1, h="1/2"):
    return oracles.classical_ising(beta, J, h)


def slope(function, at):
    step = Fraction(1, 10**12)
    return (function(at + step) - function(at - step)) / (2 * step)


ISING = models.ising(g=0, h="1/2")
TRUTHS = {
    "f": ising,
    "logZ": lambda beta: -beta * ising(beta),
    "energy": lambda beta: slope(lambda b: b * ising(b), beta),
    "entropy": lambda beta: beta**2 * slope(ising, beta),
    "magnetisation": lambda beta: -slope(lambda h: ising(beta, h=h), Fraction(1, 2)) / 2,
}


@pytest.mark.parametrize("name", TRUTHS)
def test_planted_errors_are_enclosed_and_judged(name):
    planted = [Fraction(9, 10**5), Fraction(-11, 10**5), Fraction(1, 50)]
    values = [TRUTHS[name](beta) + error for beta, error in zip(BETAS, planted, strict=True)]
    comparison = certfe.compare(ISING, {"beta": BETAS, name: values}, 1e-4)
    assert [row.verdict for row in comparison.rows] == ["agrees", "disagrees", "disagrees"]
    for row, error in zip(comparison.rows, planted, strict=True):
        assert_encloses(row.error.widened(Fraction(1, 10**20)), error, Fraction(2, 10**4))


def test_the_allowance_is_the_error_then_the_tolerance_then_the_last_digit():
    rows = [(1, "-0.7954", "1e-6"), (1, "-0.7954(1)", ""), (1, "-0.7954", "")]
    for tolerance, last in ((None, "agrees"), (1e-5, "disagrees")):
        comparison = certfe.compare("heisenberg", rows, tolerance, columns="beta,f,error")
        assert [row.verdict for row in comparison.rows] == ["disagrees", "agrees", last]


def test_a_coarse_verdict_takes_coarse_work():
    (row,) = certfe.compare("heisenberg", {"beta": [1], "f": ["-0.80"]}).rows
    assert row.verdict == "agrees" and row.error.width > 1e-6
    assert oracles.heisenberg(1) in row.truth


def test_a_hard_row_is_undecided_and_leaves_time_for_an_easy_one():
    cold = oracles.xy(60)
    comparison = certfe.compare("xy", {"beta": [60, 1], "f": [cold, oracles.xy(1)]}, 1e-7, time_limit=2)
    assert [row.verdict for row in comparison.rows] == ["undecided", "agrees"]
    assert cold in comparison.rows[0].truth


@pytest.mark.parametrize("rounded", [False, True])
def test_with_no_time_each_range_is_still_true(rounded):
    table = {"beta": ["0.50"], **{name: [7] for name in TRUTHS}}
    comparison = certfe.compare(ISING, table, time_limit=1e-9, rounded_beta=rounded)
    for row, truth in zip(comparison.rows, TRUTHS.values(), strict=True):
        assert_encloses(row.error, 7 - truth(Fraction(1, 2)), 4)


def test_an_error_equal_to_its_allowance_ends_undecided():
    (row,) = certfe.compare(ISING, {"beta": [1], "f": [ising(1) + Fraction(1, 1000)]}, 1e-3, time_limit="inf").rows
    assert row.verdict == "undecided" and "too close" in row.note


@pytest.mark.parametrize("name", TRUTHS)
def test_rounded_beta(name):
    near, far = TRUTHS[name](Fraction(1, 3)), TRUTHS[name](Fraction(45, 100))
    table = {"beta": ["0.333", "0.333"], name: [near, far]}
    strict = certfe.compare(ISING, table, 1e-5)
    assert [(row.verdict, "rounding" in row.note) for row in strict.rows] == [("disagrees", True), ("disagrees", False)]
    assert "--rounded-beta" in str(strict)
    lenient = certfe.compare(ISING, table, 1e-5, rounded_beta=True, time_limit=60)
    assert lenient.rows[0].verdict == "agrees" and near in lenient.rows[0].truth
    assert lenient.rows[1].verdict == "disagrees"


def test_rounded_beta_covers_a_minimum_of_log_z_inside_the_range():
    """For ZZ shifted by -tanh(1.03) the energy is zero, and log Z least, at β = 1.03."""
    shift = Fraction(f"{math.tanh(1.03):.6f}")
    least = Fraction("-1.03") * (ising("1.03", h=0) + shift)
    chain = np.diag(np.array([shift - 1, shift + 1, shift + 1, shift - 1]))
    (row,) = certfe.compare(chain, {"beta": ["1.0"], "logZ": [least]}, 1e-6, rounded_beta=True, time_limit=1).rows
    assert least in row.truth and row.verdict != "disagrees"


def finite_xy(beta, sites, ring):
    spins = np.array([[0, 0.5], [0.5, 0]]), np.array([[0, -0.5j], [0.5j, 0]])
    bonds = [(i, (i + 1) % sites) for i in range(sites - 1 + ring)]
    terms = (reduce(np.kron, [s if k in bond else np.eye(2) for k in range(sites)]) for bond in bonds for s in spins)
    return -math.log(np.exp(float(beta) * np.linalg.eigvalsh(sum(terms))).sum()) / float(beta) / sites


def long_open_xy(beta, sites):
    modes = np.cos(np.pi * np.arange(1, sites + 1) / (sites + 1))
    return -np.log1p(np.exp(float(beta) * modes)).mean() / float(beta)


@pytest.mark.parametrize(
    "name, words, value",
    [
        ("pauli", "Pauli matrices", lambda beta: 4 * oracles.xy(4 * beta)),
        ("sign", "values", lambda beta: -oracles.xy(beta)),
        ("temperature", "swapped", lambda beta: oracles.xy(1 / beta)),
        ("double-beta", "2β", lambda beta: oracles.xy(2 * beta)),
        ("log-d", "log 2", lambda beta: oracles.xy(beta) + math.log(2) / beta),
        ("per-cell", "2 sites", lambda beta: 2 * oracles.xy(beta)),
        ("per-cell", "100 sites", lambda beta: 100 * oracles.xy(beta)),
        ("constant", "-0.25", lambda beta: oracles.xy(beta) - Fraction(1, 4)),
        ("finite-chain", "a ring of 6 sites", lambda beta: finite_xy(beta, 6, True)),
        ("finite-chain", "an open chain of 5 sites", lambda beta: finite_xy(beta, 5, False)),
        ("finite-chain", "an open chain of about 64 sites", lambda beta: long_open_xy(beta, 64)),
    ],
)
def test_the_cause_is_named(name, words, value):
    (cause,) = certfe.compare("xy", {"beta": BETAS, "f": [value(beta) for beta in BETAS]}, 1e-8).causes
    assert cause.name == name and words in cause.text


def test_causes_in_a_chain_with_a_field():
    for name, value in (("sign", lambda b: ising(b, -1, "-1/2")), ("pauli", lambda b: ising(b, "1/4", "1/4"))):
        (cause,) = certfe.compare(ISING, {"beta": BETAS, "f": [value(beta) for beta in BETAS]}, 1e-8).causes
        assert cause.name == name


def test_noise_has_no_cause():
    values = [ising(beta) + error for beta, error in zip(BETAS, (3e-4, -2e-4, 5e-4), strict=True)]
    comparison = certfe.compare(ISING, {"beta": BETAS, "f": values}, 1e-8)
    assert comparison.counts["disagrees"] == 3 and not comparison.causes


def test_the_assertion():
    certfe.assert_agrees("heisenberg", {"beta": [1], "f": [-0.795388]})
    for wrong, words in ((0.795388, "opposite sign"), (math.nan, "finite")):
        with pytest.raises(AssertionError, match=words):
            certfe.assert_agrees("heisenberg", {"beta": [1], "f": [wrong]}, allow_undecided=True)
    hard = {"beta": [60], "f": [oracles.xy(60)]}
    certfe.assert_agrees("xy", hard, 1e-12, time_limit=0.01, allow_undecided=True)
    with pytest.raises(AssertionError, match="undecided"):
        certfe.assert_agrees("xy", hard, 1e-12, time_limit=0.01)


def test_the_command(tmp_path, capsys):
    path = tmp_path / "results.txt"
    command = ["compare", "heisenberg", str(path), "--json", "--encoding", "utf-8"]
    path.write_text("1 -0.79539\n")
    assert main(command) == 2 and "--columns" in capsys.readouterr().err
    assert main([*command, "--columns", "beta,f"]) == 0 and capsys.readouterr()
    path.write_text("beta f\n1 -0.7953882211\n2 nan\n")
    assert main(command) == 1
    wrong, missing = json.loads(capsys.readouterr().out)["rows"]
    assert (wrong["verdict"], missing["verdict"], missing["line"]) == ("disagrees", "undecided", 3)
    error = Fraction("-0.7953882211") - oracles.heisenberg(1)
    assert Fraction("1e-10") < Fraction(wrong["lower"]) <= error <= Fraction(wrong["upper"]) < Fraction("2e-9")


@given(st.integers(-(10**5), 10**5), st.integers(-30, 30))
def test_printed_ends_are_rounded_outward(digits, power):
    end = digits * Fraction(10) ** power
    lower, upper = Fraction(_outward(end, -1)), Fraction(_outward(end, 1))
    assert lower <= end <= upper and upper - lower <= abs(end) / 100
