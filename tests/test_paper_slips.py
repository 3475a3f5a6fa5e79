"""The counterexamples of proofs/paper-slips.md, in its order, and the corrected claims."""

from fractions import Fraction
from math import comb

import numpy as np
import pytest
from mpmath import mp

import oracles

Z_ON_THE_LEFT = np.diag([1.0, 1.0, -1.0, -1.0])


def log_partition(h, d, sites):
    return np.log(np.exp(-np.linalg.eigvalsh(oracles.open_chain(h, d, sites))).sum())


def gibbs_state(hamiltonian):
    energies, vectors = np.linalg.eigh(hamiltonian)
    weights = np.exp(-energies)
    return vectors * (weights / weights.sum()) @ vectors.conj().T


def test_appendix_a_constant_is_about_exp_exp_126_for_heisenberg():
    swap = np.eye(4)[[0, 2, 1, 3]]
    norm = np.linalg.norm(swap / 2, 2)  # S.S + 1/4, whose spectrum is centred
    rate = 4 * norm
    interaction = 2 * norm * (1 + np.exp(rate) + np.exp(2 * rate))
    assert 2 * interaction == pytest.approx(125.97, abs=0.005)


@pytest.mark.parametrize("d", [2, 3])
def test_lemma_4_1_drops_the_dimension(d):
    def step(h):
        return log_partition(h, d, 4) - log_partition(h, d, 3)

    zero = np.zeros((d * d, d * d))
    assert step(zero) > np.linalg.norm(zero, 2) + 0.5
    h = oracles.random_term(0, d, complex=True) / 10
    assert abs(step(h) - np.log(d)) <= np.linalg.norm(h, 2) < step(h)


def test_lemma_4_2_drops_the_dimension():
    sites = 7
    state = gibbs_state(oracles.open_chain(np.zeros((4, 4)), 2, sites))
    for window in range(2, sites):
        kept = 2 ** (window - 1)
        marginal = np.einsum("iaja->ij", state.reshape(kept, len(state) // kept, kept, -1))
        assert np.linalg.norm(np.linalg.inv(marginal), 2) == pytest.approx(kept)


@pytest.mark.parametrize("n, eps", [(2, Fraction(1)), (8, Fraction(1, 10**9))])
def test_theorem_5_1_reverses_bernoulli(n, eps):
    assert (1 + eps) ** n - 1 >= n * eps + comb(n, 2) * eps**2 > n * eps


@pytest.mark.parametrize("seed", range(5))
def test_theorem_5_1_survives(seed):
    x, v = (gibbs_state(oracles.random_term(2 * seed + i, complex=True)) for i in (0, 1))
    ratios = np.linalg.eigvals(np.linalg.solve(v, x)).real
    assert np.linalg.norm(x - v, "nuc") <= np.log(ratios.max() / ratios.min())


def test_proposition_5_3_is_about_a_power_of_the_map():
    def step(x):
        return np.diag([x[0, 0] + x[1, 1], x[0, 0]])

    # The map sees only the diagonal, so these stand for all pure states.
    for weight in np.linspace(0, 1, 9):
        assert np.linalg.cond(step(step(np.diag([weight, 1 - weight])))) <= 2
    assert np.linalg.matrix_rank(step(np.diag([0, 1]))) == 1
    assert np.linalg.matrix_rank(step(np.diag([1, 0]))) == 2


def test_bound_on_g_l_drops_the_lagrange_factor():
    norm, m = mp.mpf(1) / 2, 6
    x = 12 * norm * mp.exp(8 * norm)
    first = x**m / mp.factorial(m)
    partial_sum = mp.fsum(x**k / mp.factorial(k) for k in range(m, 1000))
    assert 10**130 * first < partial_sum < mp.exp(x) * first


def test_sum_of_g_l_drops_its_weight():
    x = mp.mpf(1)
    terms = {i: x ** ((i + 1) // 2) / mp.factorial((i + 1) // 2) for i in range(1, 100)}
    weighted = 1 + mp.fsum(2**i * term for i, term in terms.items())
    assert 1 + mp.fsum(terms.values()) <= 2 * mp.exp(x) < 6
    assert weighted > 81
    assert mp.almosteq(weighted, 1 + 3 * mp.expm1(4 * x) / 2, 1e-12)


def test_bound_on_delta_has_log_3_for_log_2():
    c = mp.mpf(10)
    delta = -mp.log(1 - 1 / (2 * c)) / (3 * mp.log(c) / mp.log(2))
    assert mp.log(2) <= delta * 6 * c * mp.log(c) < mp.log(3)


def test_lemma_b_5_has_the_wrong_sign_and_factor():
    sites, step = 4, 1e-3
    f = [-log_partition(eps * Z_ON_THE_LEFT, 2, sites) / sites for eps in (-step, 0, step)]
    second_derivative = (f[0] - 2 * f[1] + f[2]) / step**2
    # At h = 0 the paper's formula is a variance in the uniform state.
    paper = np.var(np.diag(oracles.open_chain(Z_ON_THE_LEFT, 2, sites))) / (sites - 1)
    assert paper == pytest.approx(1)
    assert second_derivative == pytest.approx(-(sites - 1) / sites, abs=1e-5)


def test_appendix_c_mixes_two_logarithms():
    sites, zero = 3, np.zeros((4, 4))
    weights = np.linalg.eigvalsh(gibbs_state(oracles.open_chain(zero, 2, sites)))
    in_bits = weights @ np.log2(weights) / sites
    assert in_bits == pytest.approx(-1)
    assert -log_partition(zero, 2, sites) / sites == pytest.approx(-np.log(2))
