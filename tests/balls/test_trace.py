import numpy as np
import pytest
from flint import acb, acb_mat, arb, ctx
from hypothesis import given, settings
from hypothesis import strategies as st

from certfe import NotProved
from certfe.balls import Space, trace, trace_exp

from helpers import assert_holds, exact_ball, midpoint, noise

SITE = Space.site([(0,), (1,)], [0])
SEEDS = st.integers(0, 10**6)


def hermitian(seed, space, size, is_complex, conserving):
    rng = np.random.default_rng(seed)
    x = noise(rng, space, size, is_complex).floats().hermitian_part()
    return (x.block_diagonal() if conserving else x).array()


def true_trace(ball):
    with ctx.workprec(400):
        return acb_mat(midpoint(ball).tolist()).exp().trace().real


def guess(vectors, levels):
    return trace.Guess(exact_ball(vectors), np.rint(np.ldexp(levels, 40)).astype(np.int64), -40)


@settings(max_examples=60)
@given(SEEDS, st.integers(1, 4), st.sampled_from([0, 1e-30, 1e-3, 1, 200]), st.booleans(), st.booleans(), st.data())
def test_the_trace_holds_that_of_arb(seed, sites, size, is_complex, conserving, data):
    prec, width = data.draw(st.sampled_from([(2, 1e-6), (44, 1e-14), (66, 1e-22), (110, 1e-24), (132, 1e-30)]))
    ball = exact_ball(hermitian(seed, SITE**sites, size, is_complex, conserving), SITE**sites, prec)
    with ctx.workprec(400):
        found, truth = trace_exp(ball), true_trace(ball)
        assert found.is_finite() and found.contains(truth)
        assert found.rad() < width * (1 + size) ** 2 * truth


def test_degenerate_levels_cost_no_digits():
    ball = exact_ball(np.kron(np.eye(4), hermitian(1, Space.plain(4), 1, True, False)))
    with ctx.workprec(400):
        found = trace_exp(ball)
        assert found.contains(true_trace(ball)) and found.rad() < 1e-24 * found


@settings(max_examples=60)
@given(SEEDS, st.sampled_from([1e-9, 1e-4, 1e-2]), st.booleans())
def test_a_damaged_guess_costs_its_square(seed, damage, is_complex):
    """The matrix is damaged too, so it is not Hermitian."""
    rng, space = np.random.default_rng(seed), Space.plain(4)
    x = hermitian(seed, space, 1, is_complex, False)
    levels, vectors = np.linalg.eigh(x)
    ball = exact_ball(x) + noise(rng, space, damage, is_complex)
    poor = guess(vectors + noise(rng, space, damage, is_complex).floats().array(), levels + damage * rng.normal(size=4))
    with ctx.workprec(400):
        found = trace._from_guess(ball, poor)
        assert found.contains(true_trace(ball)) and found.rad() < 1e4 * damage**2 * found.mid()


@pytest.mark.parametrize("length", [0.25, 0.9, 1, 1.3])
@pytest.mark.parametrize("x", [-2, -1 / 64, 1 / 64, 2])
def test_a_poor_guess_of_one_number(length, x):
    """Here each error term is nearly attained."""
    found = trace._from_guess(exact_ball([[x]]), guess([[length]], [0]))
    assert found.is_finite() and found.contains(arb(x).exp())
    assert abs(x) > 1 or found.rad() < 0.1


def test_the_radius_moves_the_trace():
    x, radius = hermitian(2, SITE**2, 1, True, True), arb(2) ** -20
    ball = exact_ball(x, SITE**2)
    found = trace_exp(ball.widened(radius))
    assert found.contains(true_trace(ball) * radius.exp()) and found.contains(true_trace(ball) / radius.exp())
    assert found.rad() < 1.01 * radius * found


def test_dependent_vectors_are_refused():
    with pytest.raises(NotProved, match="independent"):
        trace._from_guess(exact_ball(np.eye(2)), guess([[1, 1], [0, 0]], [1, 1]))


def test_factors_that_could_wrap_are_refused():
    with pytest.raises(NotProved, match="small integers"):
        exact_ball([[1]]).scaled_columns(np.array([2**63 - 1]), 0)


@pytest.mark.parametrize("fault", [lambda x: (np.full(len(x), np.inf), np.eye(len(x))), lambda x: np.linalg.inv(0 * x)])
def test_the_series_stands_in_for_a_failing_lapack(monkeypatch, fault):
    ball = exact_ball(hermitian(4, SITE**2, 1, True, False))
    monkeypatch.setattr(np.linalg, "eigh", fault)
    with ctx.workprec(400):
        found = trace_exp(ball)
        assert found.contains(true_trace(ball)) and found.rad() < 1e-18 * found


def test_the_interval_does_not_feel_lapack(monkeypatch):
    ball = exact_ball(hermitian(3, Space.plain(40), 1, False, False), prec=110)
    first, eigh = trace_exp(ball), np.linalg.eigh
    monkeypatch.setattr(np.linalg, "eigh", lambda x: (eigh(x[::-1, ::-1])[0], eigh(x[::-1, ::-1])[1][::-1]))
    second = trace_exp(ball)
    with ctx.workprec(400):
        assert 0 < abs(first.mid() - second.mid()) + abs(first.rad() - second.rad()) < 5e-4 * first.rad()


@settings(max_examples=30)
@given(SEEDS, st.sampled_from([22, 66, 132]), st.booleans(), st.integers(-70, 10))
def test_columns(seed, prec, is_complex, exponent):
    rng, space = np.random.default_rng(seed), SITE**3
    x, y = noise(rng, space, 1, is_complex).at(prec), noise(rng, space, 1e-9, True)
    factors = rng.integers(-(2**62), 2**62, space.dim)
    with ctx.workprec(600):
        member = midpoint(x) + np.eye(space.dim, dtype=int) * acb(2.0**-10)
        diagonal = np.array([acb(arb((int(factor), exponent))) for factor in factors])
        scaled = x.widened(arb(2.0**-10)).scaled_columns(factors, exponent)
        assert_holds(scaled, member * diagonal)
        assert_holds(x.mid().scaled_columns(factors, exponent), midpoint(x) * diagonal)
        assert scaled.radius < arb(2) ** (53 + exponent)
        overlaps = (midpoint(x.conjugate()) * midpoint(y)).sum(axis=0)
        assert x.column_overlaps(y) == [value.real for value in overlaps]


def test_a_sector_keeps_the_radius():
    ball = noise(np.random.default_rng(0), SITE**3, 1, True).widened(arb(1))
    for charge, states in ball.rows.sectors.items():
        block = ball.sector(charge)
        assert (midpoint(block) == midpoint(ball)[np.ix_(states, states)]).all() and block.radius == ball.radius
