"""The linear algebra of proofs/baths.md, section 3, on explicit matrices that are not normal."""

from fractions import Fraction

import numpy as np
import pytest
from flint import arb, ctx
from hypothesis import given, settings
from hypothesis import strategies as st

from certfe.balls.scalars import upper_end
from certfe.bounds import gap
from certfe.bounds.gap import Norms, decay, growth, power_norms, root_above
from certfe.errors import NotProved

SLACK = 1 + 1e-11  # covers the rounding of the floats here
SEEDS = st.integers(0, 2**32)
norm, power_of = np.linalg.norm, np.linalg.matrix_power


def gaussian(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def off(x):
    return np.eye(len(x)) - np.outer(x, x.conj()) / norm(x) ** 2


class Problem:
    """T, x and y, scaled so that yᵀx = yᵀTx = 1, with the best possible inputs of the lemmas up to the power k."""

    def __init__(self, t, x, y, k):
        t, x, y = (np.array(a, complex) for a in (t, x, y))
        self.t, self.x, self.y, self.k = t * (y @ x) / (y @ t @ x), x, y / (y @ x), k
        powers = [power_of(self.t, j) for j in range(k + 1)]
        self.norms = Norms(*([arb(SLACK * norm(p @ m, 2)) for m in powers] for p in (np.eye(len(x)), off(x))))
        self.kappa = arb(SLACK * norm(x) * norm(self.y))
        self.residual = arb(SLACK * norm(off(x) @ self.t @ x) / norm(x))
        self.other_residual = arb(SLACK * norm(self.y @ self.t - self.y) / norm(self.y))

    @staticmethod
    def random(seed, error, k):
        """Eigenvectors with errors, of a matrix with a gap behind a skew basis."""
        rng = np.random.default_rng(seed)
        size = rng.integers(2, 7)
        core = np.triu(gaussian(rng, size, size))
        core *= rng.uniform(0.02, 0.3) / norm(core, 2)
        core[0] = np.eye(size)[0]
        basis = np.linalg.qr(gaussian(rng, size, size))[0] * rng.uniform(1, 4, size)
        basis = basis @ np.linalg.qr(gaussian(rng, size, size))[0]
        inverse = np.linalg.inv(basis)
        x, y = (v + error * norm(v) * gaussian(rng, size) for v in (basis[:, 0], inverse[0]))
        return Problem(basis @ core @ inverse * gaussian(rng), x, y, k)

    def delta(self):
        return float(growth(self.norms, self.kappa, self.residual, self.other_residual).delta)

    def worst_step(self):
        """The largest |a_(L+1)/a_L - 1|."""
        vector, steps = self.x, []
        for _ in range(150):
            vector = self.t @ vector / (self.y @ vector)
            steps.append(abs(self.y @ vector - 1))
        return max(steps)

    def bounds_and_true_decay(self):
        deflated = self.t - np.outer(self.t @ self.x - self.x, self.y)
        true = [norm(off(self.x) @ power_of(deflated, j), 2) for j in range(self.k + 1)]
        return np.array(decay(self.norms, self.kappa * self.residual), float), np.array(true)


@settings(max_examples=60)
@given(SEEDS, st.sampled_from([1e-3, 1e-4]), st.integers(2, 4))
def test_good_vectors_give_a_true_delta_of_second_order(seed, error, k):
    problem = Problem.random(seed, error, k)
    assert problem.worst_step() <= problem.delta() < 1e3 * error**2


def test_poor_vectors_give_a_true_delta_or_none():
    refused = 0
    for seed in range(150):
        problem = Problem.random(seed, 0.02 * 1.03**seed, 1 + seed % 4)
        try:
            assert problem.worst_step() <= problem.delta() < 1
        except NotProved:
            refused += 1
    assert 30 < refused < 130


@settings(max_examples=60)
@given(SEEDS, st.sampled_from([1e-3, 0.03, 0.5]))
def test_decay_bounds_the_deflated_powers(seed, error):
    bounds, true = Problem.random(seed, error, 4).bounds_and_true_decay()
    assert np.isfinite(bounds).all() and (true <= bounds + 1e-14).all()
    assert error > 1e-3 or bounds[-1] < 0.2


@pytest.mark.parametrize("skew", [0, 1000])
@pytest.mark.parametrize("k", [1, 3])
def test_delta_is_attained(skew, k):
    """The residuals feed back with one sign, so every factor is needed. The skew makes κ large, and adds a leak."""
    down, level = -1e-4, 0.5
    t = [[1 - skew * down, skew * (1 - level) + 100], [down, level]]
    problem = Problem(t, [1, 0], [1, skew], k)
    assert problem.worst_step() <= problem.delta() < problem.worst_step() * (1.005 if k == 1 else 5)


def test_the_leak_grows_with_the_whole_norm():
    """ΠT² nearly vanishes by a cancellation that T′ lacks."""
    bounds, true = Problem([[1, -0.25e6], [1e-6, 0.5]], [1, 0], [1, 0], 2).bounds_and_true_decay()
    assert true[2] <= bounds[2] < 1.001 * true[2]


def test_a_higher_power_shows_a_gap_that_the_first_hides():
    t = [[1, 1e-3, 0], [0, 0, 5], [1e-3, 0, 0]]
    with pytest.raises(NotProved, match="gap"):
        Problem(t, [1, 0, 0], [1, 0, 0], 1).delta()
    problem = Problem(t, [1, 0, 0], [1, 0, 0], 2)
    assert problem.worst_step() <= problem.delta() < 1.3 * problem.worst_step()


@pytest.mark.parametrize("top", [1, 1.001, -1.001, 2, 2j])
def test_the_wrong_eigenvector_is_refused(top):
    with pytest.raises(NotProved):
        Problem([[1, 1e-9], [1e-9, top]], [1, 0], [1, 0], 3).delta()


@pytest.mark.parametrize("source", [0.2501, 0.3, 5])
def test_residuals_too_large_for_the_gap_are_refused(source):
    """Even with no second eigenvalue, δ(1 - δ) must reach κrr′."""
    with pytest.raises(NotProved):
        growth(Norms([arb(1)] * 3, [arb(1), arb(0), arb(0)]), arb(1), arb(1e-9), arb(source * 1e9))


@pytest.mark.parametrize("place", range(5))
@pytest.mark.parametrize("bad", ["nan", "inf"])
def test_an_input_that_is_not_finite_is_refused(place, bad):
    t, q, *rest = (arb(bad if at == place else x) for at, x in enumerate([1, 0.5, 2, 0.01, 0.01]))
    with pytest.raises(NotProved):
        growth(Norms([t, t], [arb(1), q]), *rest)
    with pytest.raises(NotProved):
        root_above(arb(bad), 2)


def test_an_undecided_gap_is_refused():
    with pytest.raises(NotProved):
        growth(Norms([arb(1)] * 2, [arb(1), arb(0.9, 0.2)]), arb(1), arb(0), arb(0))


def test_exact_eigenvectors_give_a_tiny_delta():
    assert 0 < growth(Norms([arb(1)] * 2, [arb(1), arb(0.5)]), arb(1), arb(0), arb(0)).delta < 1e-300


def lemma_one(m, x, probe, z, power):
    ring = np.trace(power_of(m.conj().T @ m, power)).real
    seen = abs(np.vdot(probe, m @ z) / norm(probe) / norm(z)) ** 2
    sine = norm(off(probe) @ x) / norm(x)
    return map(float, power_norms(arb(ring * SLACK), power, arb(seen), arb(sine * SLACK)))


@settings(max_examples=60)
@given(SEEDS, st.integers(1, 3), st.sampled_from([1e-3, 0.1, 2]), st.sampled_from([0.1, 10]))
def test_rings_and_probes_bound_the_norms(seed, power, error, scale):
    rng = np.random.default_rng(seed)
    left, right = (np.linalg.qr(gaussian(rng, 4, 4))[0] for _ in range(2))
    m = scale * left * [1, 0.3, 0.1, 0.01] @ right.conj().T
    x, probe, z = (v[:, 0] + error * gaussian(rng, 4) for v in (left, left, right))
    t, q = lemma_one(m, x, probe, z, power)
    assert scale <= t < 1.05 * scale
    assert norm(off(x) @ m, 2) <= q <= (t if error > 1e-3 else 0.34 * scale)


def test_the_angle_between_bath_and_probe_is_paid_in_full():
    t, q = lemma_one(np.diag([3.0, 0]), np.array([0.8, 0.6]), np.array([1, 0]), np.array([1, 0]), 1)
    assert 3 <= t < 3.001 and 1.8 <= q < 1.801


@pytest.mark.parametrize("bits", range(8, 16))
def test_the_gap_rounds_up(bits):
    third, leak = Fraction(1 / 3), Fraction(0.1)
    with ctx.workprec(bits):
        root, blurred = (upper_end(root_above(x, 3)) for x in (arb(2), arb(1, 1)))
        t, q = map(upper_end, power_norms(arb(4), 1, arb(4), arb(float(third))))
        d = upper_end(decay(Norms([arb(1)] * 2, [arb(1), arb(float(third))]), arb(float(leak)))[1])
        gain = upper_end(gap._gain([arb(1), arb(float(third))], arb(0.125)))
    assert 2 <= root**3 < 2.3 and 2 <= blurred**3 < 2.3
    assert 2 <= t < 2.1 and 2 * third <= q < 0.7
    assert third + leak <= d < 0.45
    assert 1 / (Fraction(7, 8) - third) <= gain < 2
