from fractions import Fraction

import numpy as np
import pytest
from flint import arb
from hypothesis import given, settings
from hypothesis import strategies as st

from certfe.balls import BallMatrix, Space, eigenvalue_range, order, ratio_bounds
from certfe.chains import ExactMatrix
from certfe.errors import NotProved

from helpers import exact_ball


def planted(values, seed, is_complex):
    """U diag(values) U†, with U an exact reflection."""
    rng, n = np.random.default_rng(seed), len(values)
    column = [((i, 0, r), int(rng.integers(1, 9))) for i in range(n) for r in ((1, -1) if is_complex else (1,))]
    v = ExactMatrix(n, column)
    u = ExactMatrix.identity(n) - v @ v.adjoint() * Fraction(2, sum(x * x for _, x in column))
    return u @ ExactMatrix.diagonal(values) @ u


@settings(max_examples=50)
@given(
    st.lists(st.integers(-1000, 1000), min_size=1, max_size=6),
    st.integers(-2000, 2000),
    st.sampled_from([2, 22, 44, 128]),
    st.booleans(),
)
def test_a_planted_spectrum_is_enclosed(integers, power, prec, is_complex):
    values = [x * Fraction(2) ** power for x in integers]
    space = Space.site([(k % 2,) for k in range(len(values))], [2])  # charges that the matrix does not conserve
    found = eigenvalue_range(planted(values, 0, is_complex).ball(space, prec))
    slack = max(map(abs, values)) * max(Fraction(1, 10**12), Fraction(2**12, 2**prec))
    assert min(values) - slack <= found.lower <= min(values) and max(values) <= found.upper <= max(values) + slack


@pytest.mark.parametrize("digits", [0, 10, 40])
def test_ratios_are_sharp_however_ill_conditioned_the_denominator(digits):
    weights = [Fraction(1, 10 ** (digits * k // 3)) for k in range(4)]
    ratios = [Fraction(3, 2), Fraction(-2), Fraction(1), Fraction(5)]
    x, y = (
        planted(v, 1, True).ball(Space.plain(4), 260)
        for v in (weights, [w * r for w, r in zip(weights, ratios, strict=True)])
    )
    found = ratio_bounds(y, x)
    assert -2.001 < found.lower <= -2 and 5 <= found.upper < 5.001


@pytest.mark.parametrize("diagonal", [[1, 0], [1, -1], [-1, -1], [0, 0], [1, -1e-30]])
def test_a_denominator_that_is_not_positive_is_refused(diagonal):
    with pytest.raises(NotProved):
        ratio_bounds(exact_ball(np.eye(2)), exact_ball(np.diag(diagonal)))


@pytest.mark.parametrize("scale", [0.75, 1.25])
def test_a_poor_whitener_only_widens_the_ratios(monkeypatch, scale):
    monkeypatch.setattr(order, "approx_whitener", lambda _: exact_ball(scale * np.eye(2)))
    found = ratio_bounds(exact_ball(np.diag([1, 3])), exact_ball(np.eye(2)))
    assert -2 < found.lower <= 1 and 3 <= found.upper < 6


def test_a_wrong_guess_only_widens_the_spectrum(monkeypatch):
    monkeypatch.setattr(order, "_guess_top", lambda x: (arb(-1), BallMatrix.identity(x.rows, 66)))
    found = eigenvalue_range(exact_ball(np.diag([1, 3])))
    assert 0 < found.lower <= 1 and 3 <= found.upper < 4


def test_the_radius_counts():
    found = eigenvalue_range(exact_ball(np.diag([1, 3])).widened(arb(0.25)))
    assert 0.74 < found.lower <= 0.75 and 3.25 <= found.upper < 3.26
