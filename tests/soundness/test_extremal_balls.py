"""Inputs for which one error term of the arithmetic is all that keeps the truth inside the ball."""

from fractions import Fraction

import numpy as np
import pytest
from coarse import coarsen, precisely
from flint import acb, arb, ctx
from mpmath import mp

from certfe.balls import BallMatrix, Enclosure, Space, combine, largest_eigenvalue, limbs, order, ratio_bounds
from certfe.balls.layout import layout_of
from certfe.balls.scalars import dyadic, ends
from certfe.chains import ExactMatrix
from certfe.errors import BadInput, InternalError, NotProved

from helpers import assert_holds, exact_ball, midpoint, spectral_norm


@pytest.fixture(autouse=True)
def _exact_reference():
    with ctx.workprec(1000):
        yield


def integer_ball(rows, prec):
    array = np.array(rows, object)
    layout = layout_of(*map(Space.plain, array.shape), [((), (), 0)])
    return BallMatrix.from_integers(layout, array.ravel(), 0, prec)


def test_a_sum_that_would_wrap_int64_is_refused():
    with pytest.raises(NotProved):
        limbs.require_room(2**63 // limbs.HALF**2)


def test_an_integer_must_fit_its_limbs():
    with pytest.raises(InternalError):
        limbs.split(limbs.HALF, 1)


def test_the_top_limb_stays_balanced():
    for value in (sign * (2**bits + change) for sign in (1, -1) for bits in range(70) for change in (-2, -1, 0, 1)):
        ball = integer_ball([[value]], 88)
        assert np.abs(ball.data).max() <= limbs.HALF and midpoint(ball)[0, 0] == value


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (4, 4)])
@pytest.mark.parametrize("sectors", [False, True])
def test_flat_matrices_attain_the_norm(shape, sectors):
    rows, cols = (Space.site([(k * sectors,) for k in range(size)], [0]) for size in shape)
    flat = integer_ball(np.full(shape, 2**60 + 2**30, object), 88).on(rows, cols)
    true = spectral_norm(midpoint(flat))
    assert true * (1 - 1e-13) <= flat.norm() < true * 1.001


def test_the_unit_norm_rounds_up():
    assert integer_ball([[1, 1]], 22).layout.unit_norm == 2


def test_rounding_errors_add_up_over_a_block():
    whole = integer_ball([[2**42 + 2**20] * 16] * 16, 44)
    assert_holds(whole.at(22), midpoint(whole))
    assert whole.at(22).radius < whole.norm() / 2**18


def test_a_sum_pays_for_its_last_rounding():
    total = integer_ball([[2**30]], 22) + integer_ball([[2**9]], 22)
    assert_holds(total, np.array([[acb(2**30 + 2**9)]]))
    assert 0 < total.radius < 2**12


def test_a_sum_that_cancels_keeps_what_was_cut():
    one, long = integer_ball([[1]], 22), integer_ball([[2**100 + 1]], 22)
    for terms in ([(dyadic(2**100 + 1, 0), one), (-(2**100), one)], [(1, long), (-(2**100), one)]):
        assert_holds(combine(terms), np.array([[acb(1)]]))
        assert combine(terms).radius < 2**85


def test_a_product_pays_for_the_limbs_it_skips():
    t = 2**41
    product = integer_ball([[t + 1, t - 1, t, t]], 44) @ integer_ball([[t + 1], [t - 1], [-t], [-t]], 44)
    assert_holds(product, np.array([[acb(2)]]))
    assert product.radius < 2**46


def test_radii_of_scalars_multiply_out():
    product = integer_ball([[2]], 44).widened(arb(1)) @ integer_ball([[5]], 44).widened(arb(2))
    assert_holds(product, np.array([[acb(21)]]))
    assert product.radius < 11.001


def test_square_roots_that_cancel_keep_their_rounding():
    """√2 less 200 bits of itself: the stored difference is zero."""
    near = Fraction(int(precisely(mp.sqrt, 2) * 2**200), 2**200)
    found = ExactMatrix(1, [((0, 0, 2), 1), ((0, 0, 1), -near)]).ball(Space.plain(1), 22)
    assert_holds(found, np.array([[acb(arb(2).sqrt() - arb(near.numerator) / near.denominator)]]))
    assert found.radius < 2**-40


def test_every_square_root_in_an_entry_is_rounded():
    """Nine roots, each cut by most of a unit, and a large exact pair that fixes the unit and then cancels."""
    radicands, tiny = (3, 5, 6, 7, 10, 11, 13, 14, 15), Fraction(1, 2**46)
    root = Fraction(int(precisely(mp.sqrt, 2) * 2**44), 2**44)
    summands = [((0, 0, 2), 1), ((0, 0, 1), -root), *(((0, 0, r), tiny) for r in radicands)]
    exact = sum(arb(x.numerator) / x.denominator * arb(r).sqrt() for (_, _, r), x in summands)
    found = ExactMatrix(1, summands).ball(Space.plain(1), 22)
    assert_holds(found, np.array([[acb(exact)]]))
    assert found.radius < 2**-40


def test_an_eigenvalue_rounds_up(monkeypatch):
    coarsen(monkeypatch, order)
    assert Fraction(0.7) <= largest_eigenvalue(exact_ball(np.diag([0.1, 0.7]))) < 0.71


def test_the_defect_of_a_whitener_counts_for_either_sign(monkeypatch):
    monkeypatch.setattr(order, "approx_whitener", lambda _: exact_ball(np.eye(2) / 2))
    found = ratio_bounds(exact_ball(np.diag([1, 3])), exact_ball(np.eye(2)))
    assert 0.999 < found.lower <= 1 and 3 <= found.upper < 3.001


@pytest.mark.parametrize("guess", [0, 4])
def test_the_defect_counts_where_the_excess_has_one_sign(monkeypatch, guess):
    """The ratio is 2, and its guess, a quotient of traces, is made wrong."""
    numerator, true_trace = exact_ball([[2.0]]), BallMatrix.trace
    monkeypatch.setattr(order, "approx_whitener", lambda _: exact_ball([[1.25]]))
    monkeypatch.setattr(BallMatrix, "trace", lambda x: acb(guess) if x is numerator else true_trace(x))
    found = ratio_bounds(numerator, exact_ball([[1.0]]))
    assert 2 in found and found.width < 6


def test_the_ends_of_a_ball():
    lower, upper = ends(arb(1, 0.25))
    assert 0.749 < lower <= 0.75 and 1.25 <= upper < 1.251
    for bad in (arb("nan"), arb(0, "inf")):
        with pytest.raises(NotProved):
            ends(bad)


def test_intervals_combine_outward():
    def interval(lower, upper):
        return Enclosure(Fraction(lower), Fraction(upper))

    assert interval(1, 2) - interval(10, 20) == interval(-19, -8)
    assert interval(1, 2).widened(Fraction(3)) == interval(-2, 5)
    assert [interval(*x) in interval(1, 4) for x in ((1, 4), (0, 3), (2, 5))] == [True, False, False]
    with pytest.raises(BadInput):
        interval(2, 1)
