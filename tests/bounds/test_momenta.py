"""Uniform rings by momentum, against dense twisted rings; and the gap that an odd ring proves."""

import numpy as np
import pytest
from bounds.dense_ends import array, assert_near, dense_ring
from flint import arb, ctx
from hypothesis import example, given, settings
from hypothesis import strategies as st

from certfe.bounds import mirror, momenta, rows
from certfe.bounds.ends import End, Site
from certfe.bounds.groups import Group

from helpers import exact_ball

SEEDS = st.integers(0, 2**32)


def by_momenta(end, length):
    with ctx.workprec(120):
        return rows.value_of(momenta.uniform_ring_pieces(end, length))


@settings(max_examples=4)
@given(SEEDS, st.integers(2, 5), st.sampled_from([1, -1, 2, -2]), st.sampled_from([(2, 1), (-2, -1)]))
@example(0, 3, 2, (3, -2, 1))
@example(0, 4, -1, (2, 1))
def test_momenta_give_the_ring_with_flips(seed, length, action, flip):
    size, rng = len(flip), np.random.default_rng(seed)
    f, g = np.eye(size)[np.abs(flip) - 1] * np.sign(flip), np.diag((-1.0) ** np.arange(size))
    u, x = rng.integers(-9, 10, (2, size, size)) / 16
    u, x = u + f @ u @ f, x + np.sign(action) * f @ (x.T if abs(action) == 2 else x) @ f
    end = Group((), 0, (action,)).end(exact_ball(u), [exact_ball(x)], [i % 2 for i in range(size)], flip, 88)
    pairs = [((x + sign * g @ x @ g) / 2,) * 2 for sign in (1, -1)]
    dense = dense_ring([(u + g @ u @ g) / 2] * length, [pairs] * length, [np.eye(size), g, f, f @ g])
    assert_near(by_momenta(end, length), dense)


@pytest.mark.parametrize(("spins", "length"), [((1,), 5), ((1,), 4), ((0, 1), 3), ((0, 2), 2)])
def test_momenta_give_the_ring_with_multiplets(spins, length):
    field, *couplings = map(exact_ball, np.random.default_rng(0).normal(size=(3, len(spins), len(spins))))
    end = Group((2, 0), 0, ()).end(field, couplings, spins, (), 88)
    *vector, scalar = map(array, end.expanded.letters.values())
    pairs = [(scalar, scalar), *((x, (-1) ** q * vector[2 - q]) for q, x in enumerate(vector))]
    m = np.concatenate([np.arange(spin, -spin - 1, -2) / 2 for spin in spins])
    twists = [np.diag(np.exp(2j * np.pi * m / order)) for order in [1] + [2] * 3 + [3] * 8]
    value = by_momenta(end, length)
    assert_near(value, dense_ring([array(end.expanded.field)] * length, [pairs] * length, twists))
    if length % 2 == 0:
        with ctx.workprec(120):
            assert_near(value, rows.mirrored_ring([Site(end, end)], length // 2))


def test_a_ring_without_couplings_counts_its_states():
    assert_near(by_momenta(End.of(exact_ball(np.zeros((2, 2))), [], (0, 1), 88), 3), 8)


def test_a_negligible_entry_is_paid_for_on_every_site():
    tiny = 2.0**-42
    value = by_momenta(End.of(exact_ball(np.diag([64, tiny])), [], (0, 0), 88), 5)
    with ctx.workprec(200):
        assert value.contains((arb(-64).exp() + arb(-tiny).exp()) ** 5) and value.rad() < 1e-9


def gamma_of(spectrum, mu, length):
    with ctx.workprec(120):
        even, odd = (sum(arb(x) ** n for x in (1, *spectrum)) for n in (length, length + 1))
        return mirror.second_eigenvalue(arb(mu), even, odd, length)


@settings(max_examples=40)
@given(st.lists(st.integers(1, 99), max_size=2), st.lists(st.integers(1, 130), max_size=3), st.sampled_from([1, 0.9]))
@example([50], [60], 1)
@example([50], [], 1)
def test_an_odd_ring_bounds_the_second_eigenvalue(positive, negative, mu):
    spectrum = [x / 100 for x in positive] + [-x / 100 for x in negative]
    gamma = gamma_of(spectrum, mu, 4)
    assert max([0, *spectrum]) <= gamma < 2


def test_an_odd_ring_sees_past_a_large_negative_eigenvalue():
    assert 0.3 <= gamma_of([0.3, -0.99], 1, 6) < 0.35


def test_the_odd_ring_rounds_the_gap_up():
    with ctx.workprec(120):
        even, odd = (arb(1 + 2.0**-n - 2.0**-8, 2.0**-8) for n in (2, 3))
        assert 0.5 <= mirror.second_eigenvalue(arb(1), even, odd, 2) < 0.51
