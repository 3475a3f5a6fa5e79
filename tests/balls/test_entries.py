"""Entrywise products and scattered sums: against exact arithmetic, and on inputs that isolate each error term."""

import numpy as np
import pytest
from flint import acb, arb, ctx
from hypothesis import given, settings
from hypothesis import strategies as st

from certfe.balls import BallMatrix, Space
from certfe.balls.entries import Spread, entrywise_product, scattered
from certfe.balls.layout import layout_of
from certfe.balls.limbs import HALF
from certfe.errors import NotProved

from helpers import assert_holds, exact_ball, midpoint

SEEDS, PRECISIONS = st.integers(0, 2**32), st.sampled_from([5, 22, 50, 130])


@settings(max_examples=20)
@given(SEEDS, PRECISIONS, st.integers(1, 6))
def test_an_entrywise_product_holds_the_exact_one(seed, prec, size):
    rng = np.random.default_rng(seed)
    factors = [Spread(exact_ball(rng.uniform(-1, 1, (n, n))), *rng.integers(n, size=(2, size))) for n in (2, 3, 4)]
    product = entrywise_product(factors, prec)
    with ctx.workprec(400):
        assert_holds(product, np.prod([midpoint(x.small)[np.ix_(x.rows, x.cols)] for x in factors], axis=0))
    assert product.radius < 2.0 ** (10 - prec)


@pytest.mark.parametrize("radii", [(1, 0), (0, 1), (1, 1)])
def test_repeated_entries_attain_the_radius_of_a_product(radii):
    same = np.zeros(8, int)
    product = entrywise_product([Spread(exact_ball([[1.0]]).widened(arb(r)), same, same) for r in radii], 66)
    worst = (1 + radii[0]) * (1 + radii[1])
    assert_holds(product, np.full((8, 8), acb(worst)))
    assert product.radius < 11 * (worst - 1)


def test_dropped_limbs_attain_their_bound():
    """Each factor's one large entry meets a zero, so all that is left of the product is dropped."""
    plain, states, factors = Space.plain(8), np.arange(8), []
    for large, zero in ((0, 1), (1, 0)):
        integers = np.full(64, HALF - 1, object)
        integers[[large, zero]] = HALF**2, 0
        small = BallMatrix.from_integers(layout_of(plain, plain, [((), (), 0)]), integers, 0, 22)
        factors.append(Spread(small, states, states))
    product = entrywise_product(factors, 22)
    with ctx.workprec(200):
        assert_holds(product, midpoint(factors[0].small) * midpoint(factors[1].small))
    assert product.radius < 9 * HALF**2


@settings(max_examples=20)
@given(SEEDS, PRECISIONS, st.integers(0, 30), st.booleans())
def test_a_scattered_sum_holds_the_exact_one(seed, prec, terms, is_complex):
    rng = np.random.default_rng(seed)
    space, (rows, cols, which) = Space.site(rng.integers(3, size=(5, 1)), (0,)), rng.integers(5, size=(3, terms))
    with ctx.workprec(400):
        numbers = [acb(x, y * is_complex) / 3 for x, y in rng.normal(size=(5, 2))]
        exact = np.full((5, 5), acb(0))
        np.add.at(exact, (rows, cols), np.array(numbers)[which])
        found = scattered(space, rows, cols, numbers, which, prec)
        assert_holds(found, exact)
    assert found.radius < 2.0 ** (10 - prec)


@pytest.mark.parametrize("is_row", [True, False])
@pytest.mark.parametrize(("number", "worst"), [(acb(arb(0, 2**-9)), 2**-9), (acb(2**-60), 2**-60)])
def test_the_errors_of_a_crowded_line_add_up(is_row, number, worst):
    """The unused 1 sets the unit, which is far above 2^-60."""
    places = (np.zeros(9, int), np.arange(9))[:: 1 if is_row else -1]
    found, exact = scattered(Space.plain(9), *places, [number, acb(1)], np.zeros(9, int), 22), np.full((9, 9), acb(0))
    exact[places] = acb(worst)
    assert_holds(found, exact)
    assert found.radius < 10 * max(worst, 2**-40)


def test_unfit_entries_are_refused():
    first = np.zeros(1, int)
    for number in (acb("nan"), acb(1, arb("inf"))):
        with pytest.raises(NotProved, match="an entry is not finite"):
            scattered(Space.plain(1), first, first, [number], first, 22)
    with pytest.raises(NotProved, match="real"):
        entrywise_product([Spread(exact_ball([[1j]]), first, first)] * 2, 22)
