"""The inequalities of proofs/tables.md, on functions that attain them."""

from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpmath import mp

import certfe
from certfe import Chain, Enclosure, InternalError, models
from certfe.bounds import curve, verdicts
from certfe.chains.operators import Observable, magnetic_moment

import oracles
from helpers import assert_encloses

ISING = models.ising(g=0)
TINY = Fraction(1, 10**25)


def interval(lower, upper):
    return Enclosure(Fraction(lower), Fraction(upper))


def log(number):
    with mp.workdps(120):
        return Fraction(str(mp.log(number)))


def exact(beta):
    """g and e of the classical Ising chain, to 30 digits."""
    with mp.workdps(40):
        b = mp.mpf(beta.numerator) / beta.denominator
        return Fraction(str(-mp.log(2 * mp.cosh(b)))), Fraction(str(-mp.tanh(b)))


betas = st.integers(1, 60).map(lambda k: Fraction(k, 10))
margins = st.sampled_from([TINY, Fraction(1, 10**4), Fraction(1, 10)])


@settings(max_examples=150)
@given(st.lists(st.tuples(betas, margins, margins, margins, margins), max_size=4), betas)
def test_any_nodes_enclose_a_concave_function(nodes, other):
    """The true values lie at one end of their intervals, or at both."""
    stretch = curve.Stretch(
        ISING,
        [
            curve.Node(beta, Enclosure(g - a, g + b), Enclosure(e - c, e + d))
            for beta, a, b, c, d in nodes
            for g, e in [exact(beta)]
        ],
    )
    for beta in {other, *(node[0] + step for node in nodes for step in (0, Fraction(1, 100), Fraction(-1, 100)))}:
        g, e = exact(beta)
        assert_encloses(stretch.free_energy(beta), g / beta, Fraction(1001, 1000))
        assert_encloses(stretch.log_z(beta), -g, beta * Fraction(1001, 1000))
        assert_encloses(stretch.energy(beta), e, Fraction(1001, 1000))
        assert_encloses(stretch.entropy(beta), beta * e - g, Fraction(7, 10))


def test_close_nodes_give_narrow_values_between_them():
    grid = [Fraction(k, 100) for k in range(97, 103)]
    stretch = curve.Stretch(
        ISING, [curve.node(ISING, b, interval(0, TINY).scaled(1, exact(b)[0] / b - TINY / 2), None) for b in grid]
    )
    beta = Fraction(995, 1000)
    assert_encloses(stretch.free_energy(beta), oracles.classical_ising(beta), Fraction(3, 10**5))
    assert_encloses(stretch.energy(beta), exact(beta)[1], Fraction(1, 100))


def test_nodes_that_contradict_concavity_are_reported():
    with pytest.raises(InternalError):
        curve.Stretch(ISING, [curve.node(ISING, Fraction(b), interval(f, f), None) for b, f in ((1, -1.5), (2, -1))])


def test_infinite_temperature_is_per_site():
    chain = certfe.load_chain("S.S + Sz^2", spin="1/2,1")
    stretch = curve.Stretch(chain, [])
    assert_encloses(stretch.entropy(Fraction(0)), log(6) / 2, TINY)
    assert_encloses(stretch.energy(Fraction(0)).widened(TINY), (Fraction(1, 4) + Fraction(2, 3)) / 2, 3 * TINY)
    moment = Observable((magnetic_moment(chain),), error=Fraction(1, 100))
    assert_encloses(curve.a_priori(moment, chain, Fraction(0)), Fraction(1, 100), Fraction(21, 1000))
    assert_encloses(curve.a_priori(moment, chain, Fraction(1)), Fraction(76, 100), Fraction(153, 100))


def test_the_uncertainty_widens_every_slope():
    """The zero chain with an uncertainty includes the constants ±1/10."""
    chain, beta = Chain.from_matrix([[0] * 4] * 4).with_uncertainty("0.1"), Fraction(1)
    f = interval("-0.1", "0.1").widened(TINY).scaled(1, -log(2))
    stretch = curve.Stretch(chain, [curve.node(chain, beta, f, None)])
    for at in (0, 1, 2):
        for shift in (Fraction(-1, 10), Fraction(1, 10)):
            assert_encloses(stretch.energy(Fraction(at)), shift, Fraction(21, 100))


@pytest.mark.parametrize(
    "lower, upper, expected",
    [(-1, 1, "agrees"), (0, 2, "undecided"), (-2, 0, "undecided"), (1, 2, "undecided"), (-2, -1, "undecided"),
     (2, 3, "disagrees"), (-3, -2, "disagrees")],
)  # fmt: skip
def test_a_verdict_needs_the_whole_interval(lower, upper, expected):
    error = verdicts.error_of(Fraction(5), interval(5 - upper, 5 - lower))
    assert (error.lower, error.upper) == (lower, upper)
    assert verdicts.verdict([error], error, Fraction(1)) == expected
    assert verdicts.verdict([], None, Fraction(1)) == "undecided"


def test_ranges_of_beta_are_attained():
    assert verdicts.monotone_range([interval(1, 2), interval(3, 4)]) == interval(1, 4)
    assert verdicts.susceptibility_range(interval(2, 4), Fraction(2), [Fraction(1), Fraction(3)]) == interval(1, 6)
    # A convex function may follow the line through two points until just before the third.
    values = [interval(4, 5), interval(0, 1), interval(2, 3)]
    assert verdicts.convex_range([*map(Fraction, (0, 2, 3))], values) == interval(-6, 5)
    assert verdicts.convex_range([*map(Fraction, (0, 1, 3))], values) == interval(-10, 5)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_blur_reaches_the_scaled_chain(sign):
    """The term has the norm 3/4, or 1 with its uncertainty, and β may fall by half."""
    chain = models.heisenberg(J=sign).with_uncertainty("1/4")
    found = verdicts.blurred(chain, Fraction(2), [Fraction(1), Fraction(5, 2)]).uncertainty
    assert Fraction(3, 4) <= found < Fraction(751, 1000)
