"""Every operation against Arb at a far higher precision, for members on the very edge of their balls."""

from fractions import Fraction

import numpy as np
import pytest
from flint import acb, acb_mat, arb, ctx
from hypothesis import given, settings
from hypothesis import strategies as st

from certfe.balls import BallMatrix, FloatMatrix, Space, combine, expm, limbs
from certfe.balls.layout import layout_of
from certfe.errors import InternalError, NotProved

from helpers import assert_holds, exact_ball, midpoint, spectral_norm

SITES = [Space.plain(1), Space.plain(3), Space.site([(0,), (1,)], [0]), Space.site([(0, 0), (1, 1), (1, 2)], [0, 3])]
precisions = st.sampled_from([2, 10, 22, 23, 44, 53, 100, 128, 400])


@pytest.fixture(autouse=True)
def _exact_reference():
    with ctx.workprec(3000):
        yield


@st.composite
def members(draw, space, scales=(-300, 300)):
    """A ball, and one of its members."""
    rng, prec = np.random.default_rng(draw(st.integers(0, 2**32))), draw(precisions)
    parts = draw(st.sampled_from([(0,), (0, 1), (1,)]))
    keys = [(r, c, p) for r in space.sectors for c in space.sectors for p in parts if r == c or rng.random() < 0.3]
    layout, bits = layout_of(space, space, keys), draw(st.sampled_from([8, 64, 480]))
    aligned = draw(st.booleans())  # entries of one sign make the rounding errors add up
    integers = np.array([int.from_bytes(rng.bytes(bits // 8), signed=not aligned) for _ in range(layout.size)], object)
    whole = BallMatrix.from_integers(layout, integers, draw(st.integers(*scales)) - bits, prec)
    ball, member = whole.at(prec), midpoint(whole)
    if blur := draw(st.sampled_from([0, 0, 3, 40])):
        radius = arb((1, whole.scale - blur))
        ball, member = ball.widened(radius), member + np.eye(space.dim, dtype=object) * acb(radius)
    return ball, member


def assert_tight(result, size, *operands):
    """The radius is no more than the operands' and the precision explain."""
    relative = sum(x.radius / x.norm() for x in operands if not x.norm().is_zero()) + arb(2) ** -result.prec
    assert result.radius <= size * relative * 2**15


@given(st.data(), st.sampled_from(SITES), st.integers(1, 2))
def test_sum_product_adjoint_and_norm(data, site, count):
    (a, x), (b, y) = data.draw(members(site**count)), data.draw(members(site**count))
    for result, exact in [(a + b, x + y), (a - b, x - y), (-a, -x), (a.times_i(), x * acb(0, 1))]:
        assert_holds(result, exact)
        assert_tight(result, a.norm() + b.norm(), a, b)
    assert_holds(a @ b, x @ y)
    assert_tight(a @ b, a.norm() * b.norm(), a, b)
    adjoint = np.frompyfunc(lambda z: z.conjugate(), 1, 1)(x.T)
    assert_holds(a.adjoint(), adjoint)
    assert_holds(a.hermitian_part(), (x + adjoint) / 2)
    assert_holds(a.on(site.without_charges() ** count), x)
    assert spectral_norm(x) <= a.norm() * (1 + 1e-10) <= 40 * (spectral_norm(x) + a.radius)


@given(st.data(), st.sampled_from(SITES), st.fractions(), st.integers(-200, 200), st.sampled_from([0, 1e-3]))
def test_linear_combination(data, site, fraction, power, blur):
    (a, x), (b, y) = data.draw(members(site)), data.draw(members(site))
    centre = acb(arb(2).sqrt(), -3).mid() * arb(2) ** power
    radius = arb(blur) * arb(2) ** power
    factor, edge = centre + acb(arb(0, radius), arb(0, radius)), centre + acb(radius, -radius)
    exact = x * acb(arb(fraction.numerator) / fraction.denominator) + y * edge
    result = combine([(fraction, a), (factor, b)])
    assert (
        spectral_norm(exact - midpoint(result)) <= result.radius * (1 + 1e-10) + spectral_norm(exact) * arb(2) ** -2900
    )


@settings(max_examples=60)
@given(st.data(), st.sampled_from(SITES))
def test_kronecker_product_and_traces(data, site):
    (a, x), (b, y), d = data.draw(members(site)), data.draw(members(site**2)), site.dim
    assert_holds(a.kron(b), np.kron(x, y))
    assert_tight(a.kron(b), a.norm() * b.norm(), a, b)
    assert_holds(b.pad("left", site), np.kron(np.eye(d, dtype=object), y))
    assert_holds(b.pad("right", site), np.kron(y, np.eye(d, dtype=object)))
    assert_holds(b.partial_trace("left"), y.reshape(d, d, d, d).trace(axis1=0, axis2=2))
    assert_holds(b.partial_trace("right"), y.reshape(d, d, d, d).trace(axis1=1, axis2=3))
    assert_holds(b.corner(d - 1, 0), y.reshape(d, d, d, d)[d - 1, :, 0, :])
    assert_holds(b.corner(0, d - 1, "right"), y.reshape(d, d, d, d)[0, :, :, d - 1])
    assert_holds(a.kron(b).partial_trace("right", 2), x * y.trace())
    assert b.trace().is_finite() and b.trace().contains(y.trace())
    assert b.trace().rad() <= 2 * d * d * b.radius + b.norm() * arb(2) ** -b.prec


@settings(max_examples=60)
@given(st.data(), st.sampled_from(SITES), st.sampled_from([1, -1, Fraction(-1, 2), Fraction(7, 3)]))
def test_exponential(data, site, factor):
    a, x = data.draw(members(site, (-60, 2)))
    exact = (acb_mat(x.tolist()) * (arb(factor.numerator) / factor.denominator)).exp()
    result = expm(a, factor)
    assert_holds(result, np.array(exact.tolist(), object))
    if a.radius < 1e-9:
        assert result.radius < (a.radius + arb(2) ** -a.prec) * 2**20 * (a.norm() * 3).exp()


def test_the_exponential_carries_its_remainder(monkeypatch):
    monkeypatch.setattr("certfe.balls.exponential._plan", lambda *_: (0, 1))
    for x in (2.0, 0.25):
        assert_holds(expm(exact_ball([[x]])), np.array([[acb(x).exp()]]))


@pytest.mark.parametrize("inner", [2048, 2049, 5000])
def test_long_sums_of_the_largest_limbs_are_exact(inner):
    left = np.full((2, 3, inner), limbs.HALF - 1, np.int32)
    total = np.zeros((3, 3, 3), np.int64)
    limbs.add_product(total, left, left.transpose(0, 2, 1))
    assert total[:, 0, 0].tolist() == [pairs * inner * (limbs.HALF - 1) ** 2 for pairs in (1, 2, 1)]


def test_a_faulty_blas_is_caught(monkeypatch):
    def off_by_one(left, right):
        product = left @ right
        product[-1, -1] += 1
        return product

    a = exact_ball(np.random.default_rng(0).normal(size=(5, 5)))
    monkeypatch.setattr(limbs, "_blas", off_by_one)
    with pytest.raises(InternalError, match="BLAS"):
        a @ a


def test_sums_that_could_wrap_are_refused(monkeypatch):
    a = exact_ball(np.ones((5, 5)))
    monkeypatch.setattr(limbs, "TERMS_PER_INT64_SUM", 1)
    for operation in (lambda: a @ a, lambda: a + a):
        with pytest.raises(NotProved):
            operation()


def test_nothing_that_is_not_finite_gets_in():
    a = exact_ball(np.eye(2))
    for operation in (
        lambda: a * arb("nan"),
        lambda: a.widened(arb("inf")),
        lambda: BallMatrix.near(FloatMatrix.from_array(np.array([[np.nan]])), 53),
        lambda: expm(a * 10**30),
    ):
        with pytest.raises(NotProved):
            operation()


def test_results_do_not_lean_on_arbs_global_precision():
    a = exact_ball(np.random.default_rng(1).normal(size=(3, 3)), prec=128)
    with ctx.workprec(2):
        result = expm(a * Fraction(1, 3))
    assert_holds(result, np.array((acb_mat(midpoint(a).tolist()) / 3).exp().tolist(), object))
    assert result.radius < 1e-25
