"""Expressions against matrices built with numpy, and against the named models."""

import re
from contextlib import suppress
from fractions import Fraction
from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from certfe.chains import Chain, models
from certfe.errors import BadInput
from certfe.formats.hamiltonians.load import as_chain, as_operator, load_chain

PAULI = {"I": np.eye(2), "X": np.array([[0, 1], [1, 0]]), "Y": np.array([[0, -1j], [1j, 0]]), "Z": np.diag([1, -1])}
quick = settings(max_examples=150, deadline=None, derandomize=True)


def string(word):
    return reduce(np.kron, [PAULI[letter] for letter in word])


@pytest.mark.parametrize(
    ("text", "parameters", "expected"),
    [
        ("S.S", {}, models.heisenberg()),
        ("(XX + YY + ZZ)/4", {}, models.heisenberg()),
        ("1/2 (S+S- + h.c.) + SzSz", {}, models.heisenberg()),
        ("S^x_i S^x_{i+1} + Sy[0]*Sy[1] + sz0 sz1", {}, models.heisenberg()),
        ("S_1·S_2  # counted from one", {}, models.heisenberg()),
        ("J S.S − B Sz", {"J": "2", "B": "1/3", "spin": "3/2"}, models.heisenberg(2, "1/3", "3/2")),
        ("-ZZ - g X (0) - 1.0D-01 Z", {"g": "sqrt(9)/2"}, models.ising(1, 1.5, 0.1)),
        ("-σzσz - x X", {"x": 0.3}, models.ising(1, "0.3")),
        ("S(0).S(1) + 2^-1 S(i).S(i+2)", {}, models.j1j2()),
        ("S(i-1).S(i) + 0.5 S(i-1).S(i+1)", {}, models.j1j2()),
        ("S.S + J2 S(0).S(5)", {"J2": 0}, models.heisenberg()),
        ("-SxSx - SySy; -γ (SxSx + SySy)", {"γ": "3"}, models.xy(3)),
        ("-3 (Sx(1) Sx(2) + Sy(1) Sy(2))*0; 0", {}, Chain.from_terms([np.zeros((4, 4))] * 2)),
        ("0; -Sx(-1) Sx(0) - Sy(-1) Sy(0) - 3 (SxSx + SySy)", {}, models.xy(3)),
        ("(1 + √2)/(3 - sqrt(2)) * 7/(5 + 4 sqrt(2)) S.S", {}, models.heisenberg()),
        ("Heisenberg", {"B": "1"}, models.heisenberg(B=1)),
    ],
)
def test_known_chains(text, parameters, expected):
    assert load_chain(text, parameters) == expected


def test_spin_one():
    assert load_chain("heisenberg", spin=1) == load_chain("S.S", dim=3) == models.heisenberg(spin=1)
    aklt = load_chain("S.S/2 + (S.S)^2/6 + 1/3", spin=1).term
    assert aklt @ aklt == aklt
    assert np.trace(aklt.floats()) == pytest.approx(5)


def test_order_of_factors_and_conjugates():
    assert as_operator("-i X(0) Y(0)", 2) == as_operator("Z", 2)
    assert as_operator("2j Sp(0) Sz(0) Sm(1) + h.c.", 3) == as_operator("2i (Sp0 Sz0 Sm1 - Sz0 Sm0 Sp1)", 3)


def test_observables_keep_their_sites():
    assert np.array_equal(as_operator("Z(1) X(3)", 2).floats(), string("IZIX"))
    assert as_operator("Sz(0) Sz(11)", 2).size == 4096
    assert as_operator([[1, 0], [0, -1]], 2) == as_operator("a Z", 2, {"a": 1})
    for thing, dim in [("Z(-1)", 2), ("Z; X", 2), ("S+", 2), (np.eye(4), 3), ("Z(12)", 2)]:
        with pytest.raises(BadInput):
            as_operator(thing, dim)


def test_as_chain():
    chain = models.heisenberg()
    assert as_chain(chain) is chain
    assert as_chain("S.S") == as_chain(chain.term.floats()) == as_chain(chain.term.floats().tolist()) == chain


def test_a_finite_chain_written_out_is_remarked_on():
    assert "they add" in load_chain("Z0 Z1 + Z1 Z2").notes[0]
    assert not load_chain("ZZ + X; ZZ + X").notes


@quick
@given(st.dictionaries(st.text("IXYZ", min_size=3, max_size=3), st.fractions(-9, 9, max_denominator=20), max_size=5))
def test_pauli_strings_and_their_description(coefficients):
    coefficients["XIZ"] = Fraction(1)
    chain = load_chain(" + ".join(f"({value}) {word}" for word, value in coefficients.items()))
    assert np.allclose(chain.terms[0].floats(), sum(float(x) * string(word) for word, x in coefficients.items()))
    assert load_chain(re.search(r"\[(.*)\]", chain.description)[1]) == chain


@pytest.mark.parametrize("text", ["(1/3 i + sqrt(2)) S+S- + h.c.", "i/3 sqrt(3) (S+S- - S-S+) - 1e-30 Z + 2", "-1 - X"])
def test_description_reads_back(text):
    chain = load_chain(text)
    assert load_chain(re.search(r"\[(.*)\]", chain.description)[1]) == chain


@pytest.mark.parametrize(
    ("text", "parameters", "message"),
    [
        ("XX + * YY", {}, r"column 6.*\n    XX \+ \* YY\n {9}\^"),
        ("XX +\n (YY", {}, "line 2, column 5.*not closed"),
        ("", {}, "ends too soon"),
        ("0,5 XX", {}, "decimals with a point"),
        ("1 000 XX", {}, "unexpected '000'"),
        ("Jz ZZ", {}, "-p Jz=VALUE"),
        ("J ZZ", {"J": 1, "g": 2}, "'g'.*not used"),
        ("J ZZ", {"J": "nan"}, "finite"),
        ("X ZZ", {"X": 1}, "cannot name a parameter"),
        ("2d-1 ZZ + d X", {"d": 1}, "parameter or part of the number"),
        ("x(1) + x ZZ", {"x": 1}, "parameter or an operator"),
        ("1/3j (S+S- - S-S+)", {}, "ambiguous"),
        ("Sz Sz", {}, "need their sites"),
        ("ZZ2", {}, "every operator"),
        ("S.S^2", {}, "bracket"),
        ("ZZ + S+S- + h.c.", {}, "single term"),
        ("S+S-", {}, "not Hermitian"),
        ("XX + YY", {"spin": 1}, "needs spin 1/2"),
        ("ZZ/(1 - 1)", {}, "division by zero"),
        ("1/Z", {}, "must be a number"),
        ("2^(1/2) Z", {}, "sqrt"),
        ("heisenbreg", {}, "did you mean 'heisenberg'"),
        ("j1-j2", {}, "did you mean 'j1j2'"),
        ("XXZ", {}, "ambiguous"),
        ("ising", {"spin": 1}, "cannot change"),
        ("missing.json", {}, "cannot read missing.json"),
        ("1e999999999 ZZ", {}, "out of range"),
        ("((9^999)^999)^999 ZZ", {}, "too many digits"),
        ("(X0 + Y1 + Z2 + X3 + Y0)^30", {}, "too large"),
        ("Z^999", {}, "more than 32 operators"),
        ("Z(0) Z(999999)", {}, "limit"),
        ("(Sx0 + Sx1)^12", {"spin": "63/2"}, "too large"),
        pytest.param("(" * 5000 + "Z" + ")" * 5000, {}, "nested", id="deep"),
        pytest.param("Z + " * 10000 + "Z", {}, "longer than", id="long"),
        pytest.param("Z;" * 1000 + "Z", {}, "limit", id="cell"),
    ],
)
def test_refusals(text, parameters, message):
    with pytest.raises(BadInput, match=message):
        load_chain(text, parameters)


PIECES = [*"XYZISij0129+-*/^();.,_ []#\n√", "Sz", "S+", "S.S", "(0)", "(i+1)", "sqrt(", "h.c.", "J", "1e3", " + ZZ"]


@settings(quick, max_examples=600)
@given(st.lists(st.sampled_from(PIECES), max_size=8).map("".join) | st.text(max_size=10))
def test_any_text_is_a_hermitian_chain_or_bad_input(text):
    with suppress(BadInput):
        assert all(term == term.adjoint() for term in load_chain(f" {text}").terms)
