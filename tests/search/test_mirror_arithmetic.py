"""The bath search's arithmetic, multiplets and derivatives, each against a plainer computation."""

from dataclasses import replace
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
from certfe.search.ends.objective import Baths
from certfe.search.ends.rows import Parameters, log_partition, metric, slope
from certfe.search.ends.wide import Wide, noise, working_length
from certfe.search.mirror.form import mirror_form
from certfe.search.mirror.witness import witness_of


def random_wide(rng, size, is_complex):
    hi, lo = rng.normal(size=(2, size, size)) + (1j * rng.normal(size=(2, size, size)) if is_complex else 0)
    return Wide.exact(hi) + lo * 1e-17


def precise(array):
    return sum((mp.matrix(part.tolist()) for part in array.parts[1:]), mp.matrix(array.hi.tolist()))


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 6), st.booleans(), st.integers(2, 5))
def test_wide_arithmetic_keeps_its_digits(seed, size, is_complex, floats):
    rng = np.random.default_rng(seed)
    with working_length(floats), mp.workprec(400):
        a, b = random_wide(rng, size, is_complex) / 3, random_wide(rng, size, is_complex) / 7
        divisor, x, y = (b * b.conj()).real + 1, precise(a), precise(b)
        assert mp.norm(precise(a @ b) - x * y) < noise()
        assert mp.norm(precise(a - b.adjoint()) - x + y.H) < noise()
        assert abs(precise(a * b / divisor)[0, 0] - x[0, 0] * y[0, 0] / (abs(y[0, 0]) ** 2 + 1)) < noise()
        assert abs(precise(a.real.apply("exp"))[0, 0] - mp.exp(x[0, 0].real)) < noise()


def test_wider_numbers_give_better_eigenvectors():
    with working_length(4):
        matrix = (random_wide(np.random.default_rng(0), 12, True) / 3).hermitian_part()
        values, vectors = matrix.eigh()
        assert np.abs((matrix @ vectors - vectors * values).hi).max() < 1e-55
        assert np.abs((matrix.eigenvalues() - values).hi).max() < 1e-55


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
    blocks = [Parameters.of(x).moved(x, Wide(rng.normal(size=len(Parameters.of(x))) / 10)) for x in grown]
    return form, Baths(form.sites, tuple(blocks))


@pytest.mark.parametrize("chain", CHAINS.values(), ids=CHAINS)
def test_multiplets_give_the_moments_of_the_full_matrices(chain):
    form, baths = shaken_baths(chain, np.random.default_rng(2))
    w = witness_of(form, baths, 2, 132, 44)
    ends = [w.end(family, True, 132) for family in range(len(w.couplings))]
    with ctx.workprec(200):
        mu, m = mirror.moments(mirror.even_site(w, 132), ends)
        assert abs((Wide.from_arbs([mu.log()]) - baths.log_mu + form.mean).hi[0]) < 1e-26
        assert float((m / mu / mu).log()) == pytest.approx(baths.variance, rel=1e-12)


@pytest.mark.parametrize("wide", [True, False])
@pytest.mark.parametrize("chain", CHAINS.values(), ids=CHAINS)
def test_derivatives_match_differences(chain, wide):
    rng = np.random.default_rng(3)
    baths = shaken_baths(chain, rng)[1]
    bath, used = (replace(x.blocks[0], flip=None) for x in (baths, baths.in_precision(wide)))
    by, h = Parameters.of(bath), 1e-8
    v, w = rng.normal(size=(2, len(by)))
    at = {
        (i, j): log_partition(by.moved(bath, Wide(i * h * v)), by.moved(bath, Wide(j * h * w)))
        for i in (1, -1)
        for j in (1, -1)
    }
    first = (at[1, 1] - at[1, -1] + at[-1, 1] - at[-1, -1]).hi / (4 * h)
    mixed = (at[1, 1] - at[1, -1] - at[-1, 1] + at[-1, -1]).hi / (4 * h * h)
    assert slope(used, used, by).hi @ w == pytest.approx(first, 1e-9)
    assert v @ metric(used, by).hi @ w == pytest.approx(mixed, abs=1e-9)
