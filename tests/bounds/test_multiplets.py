"""Ends stored by multiplets, against Clebsch–Gordan coefficients found by lowering, and against their expansions."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
from bounds.dense_ends import array, assert_near, assert_proves, dense_ring, found
from flint import ctx
from hypothesis import example, given, settings
from hypothesis import strategies as st

from certfe.bounds import rows
from certfe.bounds.clebsch_gordan import amplitude
from certfe.bounds.ends import Site
from certfe.bounds.groups import Group
from certfe.budget import OutOfTime, limited_to
from certfe.chains import models
from certfe.errors import InternalError, NotProved

import oracles
from helpers import exact_ball

SEEDS = st.integers(0, 2**32)
SPINS = st.lists(st.integers(0, 2), min_size=1, max_size=2)
RANKS = st.lists(st.sampled_from([0, 2, 2, 4]), min_size=1, max_size=2).map(tuple)


def lowering(spin):
    return np.diag([np.sqrt((i + 1) * (spin - i)) for i in range(spin)], -1)


@cache
def coupled(a, b, j):
    """⟨a m; b n|j M⟩ as [M, m, n], each falling. The highest state is the one that raising annuls."""
    states = np.zeros((j + 1, (a + 1) * (b + 1)))
    if j in range(abs(a - b), a + b + 1, 2):
        lower = np.kron(lowering(a), np.eye(b + 1)) + np.kron(np.eye(a + 1), lowering(b))
        top = np.add.outer(range(a + 1), range(b + 1)).ravel() == (a + b - j) // 2
        highest = np.linalg.svd(lower.T[:, top])[2][-1]
        states[0, top] = highest * np.sign(highest[0])
        for i in range(j):
            states[i + 1] = lower @ states[i] / lowering(j)[i + 1, i]
    return states.reshape(j + 1, a + 1, b + 1)


def blocks(reduced, spins, block):
    return np.block([[reduced[i, j] * block(a, b) for j, b in enumerate(spins)] for i, a in enumerate(spins)])


def random_end(rng, spins, ranks, facing_left=False, field=None):
    """With its stored field and couplings."""
    matrices = 0.5 * rng.normal(size=(1 + len(ranks), len(spins), len(spins)))
    matrices[0] = matrices[0] if field is None else field
    u, *couplings = map(exact_ball, matrices)
    return Group(ranks, 0, ()).end(u, couplings, spins, (), 88, facing_left), matrices


def random_site(rng, spins, ranks):
    right, matrices = random_end(rng, spins, ranks)
    return Site(random_end(rng, spins, ranks, True, matrices[0])[0], right)


def test_the_coefficients_are_those_found_by_lowering():
    for a, b, j in product(range(5), repeat=3):
        for (t, i, k), value in np.ndenumerate(coupled(a, b, j)):
            assert abs(amplitude(a, a - 2 * i, b, b - 2 * k, j, j - 2 * t, 80) - value) < 1e-13


@settings(max_examples=8)
@given(SEEDS, SPINS, RANKS, st.booleans())
@example(0, [0, 1, 2, 3, 2], (0, 2, 4), True)
def test_an_expanded_end_is_that_of_the_definition(seed, spins, ranks, facing_left):
    end, (field, *couplings) = random_end(np.random.default_rng(seed), spins, ranks, facing_left)
    letters = [
        blocks(x, spins, lambda a, b, k=k, q=q: coupled(b, k, a)[:, :, q] / np.sqrt(a + 1))
        for x, k in zip(couplings, ranks, strict=True)
        for q in range(k + 1)
    ]
    expected = [blocks((field + field.T) / 2, spins, lambda a, b: np.eye(a + 1, b + 1) * (a == b)), *letters]
    for ball, matrix in zip((end.expanded.field, *end.expanded.letters.values()), expected, strict=True):
        assert ball.radius < 1e-20 and np.abs(array(ball) - (matrix.T if facing_left else matrix)).max() < 1e-13


@settings(max_examples=4)
@given(SEEDS, SPINS, SPINS, RANKS)
@example(0, [0, 2, 1], [1], (2, 0))
def test_reduced_rows_are_the_expanded_ones(seed, bath_spins, site_spins, ranks):
    rng = np.random.default_rng(seed)
    x, y = random_end(rng, bath_spins, ranks)[0], random_end(rng, [1, 1], ranks, True)[0]
    site = random_site(rng, site_spins[:1], ranks)
    cell = random_site(rng, [*site_spins[1:], 0, 2][:2], ranks)
    with ctx.workprec(120):
        assert_near(rows.norm_squared(x, [site]), rows.norm_squared(x.expanded, [site.expanded]))
        assert_near(rows.norm_squared(y), rows.norm_squared(y.expanded))
        assert_near(rows.pairing(x, [cell], y), rows.pairing(x.expanded, [cell.expanded], y.expanded))
        assert_near(rows.pairing(x, [], y), rows.pairing(x.expanded, [], y.expanded))
        first, last = y.conjugate(), x.conjugate()
        full = rows.pairing(y.expanded.conjugate(), [site.expanded], x.expanded.conjugate())
        assert_near(rows.pairing(first, [site], last), full)


def tetrahedron(spins):
    """All twelve rotations, about their own axes."""
    lower = blocks(np.eye(len(spins)), spins, lambda a, b: lowering(a) if a == b else np.zeros((a + 1, b + 1)))
    generators = np.array([lower + lower.T, 1j * (lower - lower.T), lower.T @ lower - lower @ lower.T]) / 2
    corners = np.array(list(product((1, -1), repeat=3))) * 2 * np.pi / 3**1.5
    systems = (
        np.linalg.eigh(np.tensordot(axis, generators, 1)) for axis in (np.zeros(3), *np.pi * np.eye(3), *corners)
    )
    return [vectors * np.exp(1j * angles) @ vectors.conj().T for angles, vectors in systems]


@pytest.mark.parametrize(("spins", "power"), [([1], 2), ([0, 1, 2, 3], 1)])
def test_three_twists_stand_for_the_tetrahedron(spins, power):
    site = random_site(np.random.default_rng(0), spins, (2, 4))
    u, (left, right) = array(site.left.expanded.field), (map(array, x.letters.values()) for x in site.expanded)
    bonds = [[(x, x) for x in letters] for letters in (right, left)]
    with ctx.workprec(120):
        assert_near(rows.mirrored_ring([site], power), dense_ring([u] * 2 * power, bonds * power, tetrahedron(spins)))


@pytest.mark.parametrize(
    ("group", "entry", "spins", "flip", "reason"),
    [
        (Group((1,), 0, ()), 1, (1,), (), "whole rank"),
        (Group((2, 2), 0, ()), 1, (1,), (), "whole rank"),
        (Group((-2,), 0, ()), 1, (1,), (), "between 0 and"),
        (Group((2,), 0, ()), 1, (-1,), (), "between 0 and"),
        (Group((2,), 0, ()), 1, (65,), (), "between 0 and"),
        (Group((2,), 0, ()), 1, (1, 1), (), "wrong size"),
        (Group((2,), 0, ()), 1j, (1,), (), "real"),
        (Group((2,), 3, ()), 1, (1,), (), "no modulus"),
        (Group((2,), 0, (1,)), 1, (1,), (), "no flip"),
        (Group((2,), 0, ()), 1, (1,), (1,), "no flip"),
    ],
)
def test_malformed_multiplets_are_refused(group, entry, spins, flip, reason):
    with pytest.raises(NotProved, match=reason):
        group.end(exact_ball([[1.0]]), [exact_ball([[entry * 1.0]])], spins, flip, 66)


def test_ends_that_face_the_same_way_do_not_meet():
    end = random_end(np.random.default_rng(0), [1], (2,))[0]
    with pytest.raises(InternalError):
        rows.pairing(end, [], end)


def test_a_table_of_coefficients_heeds_the_time_limit():
    end = random_end(np.random.default_rng(0), [63], (2,))[0]
    misses = amplitude.cache_info().misses
    with limited_to(-1), pytest.raises(OutOfTime):
        rows.pairing(end, [], end.conjugate())
    assert amplitude.cache_info().misses == misses


@pytest.mark.parametrize(("route", "J", "beta", "width"), [("mirror", 1, 1, 1e-3), ("baths", -1, 2, 0.1)])
def test_multiplets_hold_the_heisenberg_chain(route, J, beta, width):
    chain = models.heisenberg(J)
    witness = found(route, chain, beta, 4)
    assert (witness.groups[0] if route == "mirror" else witness.split.group).ranks == (2,)
    assert_proves(chain, beta, witness, oracles.heisenberg(beta, J), width)


def test_an_odd_ring_holds_the_cold_heisenberg_chain():
    chain, f = models.heisenberg(), oracles.COLD_HEISENBERG[32]
    witness = replace(found("mirror", chain, 32, 16), ring=10)
    assert "ring" in assert_proves(chain, 32, replace(witness, odd_ring=0), f, 0.1).parts
    assert "bath" in assert_proves(chain, 32, replace(witness, odd_ring=1), f, 0.02).parts
