from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import certfe
from certfe import Chain, models
from certfe.balls.numbers import exact_real

import oracles
from helpers import assert_encloses

EXACT = {
    "xx": (models.xy(), "1/2", lambda: oracles.xy("1/2"), 1e-6),
    "dimerised": (models.xy(2), "1/8", lambda: oracles.xy("1/8", 2), 1e-2),
    "ising": (models.ising(g="1/2"), "1/8", lambda: oracles.ising("1/8", 1, "1/2"), 1e-5),
    "classical ising": (models.ising(g=0, h="1/3"), 3, lambda: oracles.classical_ising(3, 1, "1/3"), 1e-30),
    "potts": (oracles.potts_term(3), 2, lambda: oracles.potts(2, 3), 1e-30),
    "hubbard": (models.hubbard(U=0, mu="1/2"), "1/20", lambda: oracles.hubbard("1/20", 1, "1/2"), 1e-3),
    "twisted": (
        oracles.twisted_xx_term(1, "1/2", "1/3"),
        "1/2",
        lambda: oracles.twisted_xx("1/2", 1, "1/2", "1/3"),
        1e-6,
    ),
    "heisenberg": (models.heisenberg(), "1/4", lambda: oracles.heisenberg("1/4"), 1e-10),
}


@pytest.mark.parametrize("method", ["transfer", "markov", "auto"])
@pytest.mark.parametrize("name", EXACT)
def test_exact_chains(name, method):
    chain, beta, exact, width = EXACT[name]
    assert_encloses(certfe.free_energy(chain, beta, width, method=method), exact(), width)


@pytest.mark.parametrize(("J", "B", "beta"), oracles.HEISENBERG)
def test_the_bethe_ansatz_values(J, B, beta):
    width = 1e-4 if beta > 1 else 1e-9
    assert_encloses(certfe.free_energy(models.heisenberg(J, B), beta, width), oracles.heisenberg(beta, J, B), width)


@pytest.mark.parametrize("method", ["transfer", "markov"])
def test_f_is_invariant(method):
    beta, width, exact = Fraction(1, 5), 1e-5, oracles.twisted_xx("1/5", 1, "1/2", "1/4")
    chain = Chain.from_matrix(oracles.twisted_xx_term(1, "1/2", "1/4"))
    h, one = chain.term.floats(), np.eye(2)
    u = np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2  # unitary, exactly
    a = np.array([[1, 2 - 1j], [2 + 1j, -3]])
    for changed, shift in [
        (np.kron(u, u) @ h @ np.kron(u, u).conj().T, 0),
        (h + np.kron(a, one) - np.kron(one, a), 0),
        (h + 2**40 * np.eye(4), 2**40),
        (chain.blocked(2), 0),
        (chain.without_sectors(), 0),
    ]:
        blocked_transfer = method == "transfer" and getattr(changed, "cell", 1) > 1
        aim = 1e-2 if blocked_transfer else width
        assert_encloses(certfe.free_energy(changed, beta, aim, method=method), exact + shift, aim)


@settings(max_examples=9)
@given(st.integers(0, 10**6), st.sampled_from([(2, 5), (3, 3), (4, 3)]), st.sampled_from(["1/20", "1/4"]))
def test_the_routes_overlap_on_random_terms(seed, sizes, beta):
    term = oracles.random_term(seed, sizes[0], True)
    first, second = (certfe.free_energy(term, beta, method=m, window=sizes[1]) for m in ("transfer", "markov"))
    assert first.overlaps(second) and first.width < 2e-2 and second.width < 1e-5


@pytest.mark.parametrize("beta", ["1e-300", "1e-6", 1, "1e300"])
def test_no_interaction(beta):
    found = certfe.free_energy(np.zeros((4, 4)), beta)
    with mpmath.workdps(400):
        exact = -exact_real(mpmath.log(2)) / Fraction(beta)
    assert_encloses(found, exact, 1e-10)


def test_very_hot():
    """f = -log(2)/β - 3β/32 + O(β²)."""
    hot, free = (certfe.free_energy(models.heisenberg(J), "1e-100", "1e-110") for J in (1, 0))
    assert_encloses(hot - free, -Fraction(3, 32 * 10**100), 2e-110)


@pytest.mark.parametrize("beta", [1000, "1e100"])
def test_a_cold_chain_is_bounded_through_warmer_ones(beta):
    found = certfe.free_energy(oracles.twisted_xx_term(1, "1/2", "1/3"), beta, 0.05)
    assert_encloses(found, oracles.twisted_xx(1000, 1, "1/2", "1/3", digits=12), 0.05)
    assert all(Fraction(source["beta"]) < 100 for source in found.details["upper_from"])


def test_an_uncertainty_covers_the_chains_within_it():
    found = certfe.free_energy(models.xy().with_uncertainty("1/1000"), 1)
    exact = oracles.xy(1)
    for value in (exact - Fraction(1, 1000), exact + Fraction(1, 1000)):
        assert_encloses(found, value, 2.1e-3)
