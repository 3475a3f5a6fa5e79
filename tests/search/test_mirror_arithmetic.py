"""The bath search's arithmetic, multiplets and derivatives, each against a plainer computation."""

from fractions import Fraction

import numpy as np
import pytest
from flint import ctx
from hypothesis import given, settings
from hypothesis import strategies as st
from mirror_chains import random_mirror_chain, xyz
from mpmath import mp

from certfe.bounds import mirror
from certfe.chains import Chain, models
from certfe.search.ends.blocks import absorbed
from certfe.search.ends.objective import Baths
from certfe.search.ends.rows import Parameters, log_partition, pair_derivatives, site_derivatives
from certfe.search.ends.wide import Wide
from certfe.search.mirror.form import mirror_form
from certfe.search.mirror.witness import witness_of


def random_wide(rng, size, is_complex):
    hi, lo = rng.normal(size=(2, size, size)) + (1j * rng.normal(size=(2, size, size)) if is_complex else 0)
    return Wide.exact(hi) + lo * 1e-17


def precise(array):
    return mp.matrix(array.hi.tolist()) + mp.matrix(array.lo.tolist())


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 6), st.booleans())
def test_wide_arithmetic_keeps_27_digits(seed, size, is_complex):
    rng = np.random.default_rng(seed)
    a, b = random_wide(rng, size, is_complex), random_wide(rng, size, is_complex)
    divisor = (b * b.conj()).real + 1
    with mp.workprec(200):
        x, y = precise(a), precise(b)
        assert mp.norm(precise(a @ b) - x * y) < 1e-27
        assert mp.norm(precise(a - b.adjoint()) - x + y.H) < 1e-27
        assert abs(precise(a * b / divisor)[0, 0] - x[0, 0] * y[0, 0] / (abs(y[0, 0]) ** 2 + 1)) < 1e-27
        assert abs(precise(a.real.apply("exp"))[0, 0] - mp.exp(x[0, 0].real)) < 1e-27


@pytest.mark.parametrize("is_complex", [False, True])
def test_wide_eigh_copes_with_equal_and_close_levels(is_complex):
    rng = np.random.default_rng(1)
    block = random_wide(rng, 4, is_complex).hermitian_part()
    unit = Wide.exact(np.eye(3))
    matrix = block.kron(unit) + Wide.exact(np.eye(4)).kron(
        Wide.exact([[0, 0, 0], [0, 1e-11, 1e-11], [0, 1e-11, 1e-11]])
    )
    values, vectors = matrix.eigh()
    assert np.abs((matrix @ vectors - vectors * values).hi).max() < 1e-25
    assert np.abs((vectors.adjoint() @ vectors - np.eye(12)).hi).max() < 1e-27


CHAINS = {
    "SU(2)": models.heisenberg(),
    "SU(2), spin 1": models.heisenberg(spin=1),
    "U(1), two families": Chain(2, (models.xxz(Delta="1/2").terms[0], models.xy().terms[0] * -2)),
    "Z2, an antisymmetric coupling": xyz(),
    "complex": random_mirror_chain(0, 2),
}


def shaken_baths(chain, rng):
    form = mirror_form(chain).at(Fraction(1))
    grown = Baths(form.sites, form.sites).grown().cut(5).blocks
    blocks = [Parameters.of(x).moved(x, rng.normal(size=len(Parameters.of(x))) / 10) for x in grown]
    return form, Baths(form.sites, tuple(blocks))


@pytest.mark.parametrize("chain", CHAINS.values(), ids=CHAINS)
def test_multiplets_give_the_moments_of_the_full_matrices(chain):
    form, baths = shaken_baths(chain, np.random.default_rng(2))
    w = witness_of(form, baths, 2, 132, 44)
    ends = [mirror.End.of(*x, 132) for x in zip(w.bath_fields, w.bath_couplings, w.bath_parities, strict=True)]
    with ctx.workprec(200):
        mu, m = mirror.moments(mirror.even_site(w, 132), ends)
        assert abs((Wide.from_arbs([mu.log()]) - baths.log_mu + form.mean).hi[0]) < 1e-26
        assert float((m / mu / mu).log()) == pytest.approx(baths.variance, rel=1e-12)


@pytest.mark.parametrize("wide", [True, False])
@pytest.mark.parametrize("chain", CHAINS.values(), ids=CHAINS)
def test_derivatives_match_differences(chain, wide):
    rng = np.random.default_rng(3)
    form, baths = shaken_baths(chain, rng)
    sites, (first, last) = (form.sites[0], form.sites[-1]), (baths.blocks[0], baths.blocks[-1])
    used = baths.in_precision(wide).blocks
    both = [Parameters.of(first), Parameters.of(last)]
    rows = [
        (pair_derivatives(used[0], both[0]), first, log_partition),
        (site_derivatives((used[0], used[-1]), sites, both), last, lambda x, y: log_partition(absorbed(x, *sites), y)),
    ]
    for found, right, log_z in rows:
        v, w, h = rng.normal(size=len(both[0])), rng.normal(size=len(found.right.hi)), 1e-8
        at = {
            (i, j): log_z(both[0].moved(first, i * h * v), Parameters.of(right).moved(right, j * h * w))
            for i in (1, -1)
            for j in (1, -1)
        }
        assert found.left.hi @ v == pytest.approx((at[1, 1] + at[1, -1] - at[-1, 1] - at[-1, -1]).hi / (4 * h), 1e-9)
        assert found.right.hi @ w == pytest.approx((at[1, 1] - at[1, -1] + at[-1, 1] - at[-1, -1]).hi / (4 * h), 1e-9)
        mixed = (at[1, 1] - at[1, -1] - at[-1, 1] + at[-1, -1]).hi / (4 * h * h)
        assert v @ found.mixed.hi @ w == pytest.approx(mixed, abs=1e-9)
