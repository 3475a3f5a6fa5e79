from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import certfe
from certfe import Chain, NotProved, models
from certfe.balls.scalars import upper_end
from certfe.bounds import transfer
from certfe.bounds.tail import epsilon
from certfe.search.transfer import best_field, find_state

import oracles
from helpers import assert_encloses, exact_ball, noise

TWISTED = Chain.from_matrix(oracles.twisted_xx_term(1, "1/2", "1/3"))


@pytest.mark.parametrize(("d", "window", "beta"), [(2, 2, 1), (2, 3, 3), (2, 4, "1/2"), (3, 2, 2)])
def test_radius_is_the_top_eigenvalue_of_the_explicit_map(d, window, beta):
    term = oracles.random_term(window, d, True) + np.eye(d * d) / 4
    assert_encloses(certfe.radius(term, beta, window, 30), oracles.radius(term, beta, window), 1e-28)


@pytest.mark.parametrize("window", [4, 5, 6, 7])
def test_radius_converges_where_power_iteration_stalls(window):
    found = certfe.radius(models.xy(), 10, window, 25)
    assert found.width < found.lower / 10**25
    if window == 4:
        assert oracles.radius(models.xy().term.floats(), 10, 4) in found


def test_radius_to_hundreds_of_digits():
    term = oracles.random_term(5, 2, True)
    assert_encloses(certfe.radius(term, 1, 2, 300), oracles.radius(term, 1, 2, digits=330), Fraction(1, 10**299))


def _exp(matrix, t):
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.exp(t * values)) @ vectors.conj().T


@settings(max_examples=40)
@given(
    st.integers(0, 10**6),
    st.sampled_from([(2, 2, 7), (2, 3, 7), (2, 4, 7), (3, 2, 4), (3, 3, 5)]),
    st.sampled_from([0.05, 0.5, 2]),
)
def test_epsilon_bounds_the_true_distance_of_y_from_one(seed, sizes, delta):
    (d, window, length), h = sizes, delta * oracles.random_term(seed, sizes[0], True)

    def expansional(sites):
        shorter = np.kron(np.eye(d), oracles.open_chain(h, d, sites - 1)) if sites > 2 else np.zeros((d * d, d * d))
        return np.kron(_exp(oracles.open_chain(h, d, sites), -0.5) @ _exp(shorter, 0.5), np.eye(d ** (length - sites)))

    whole = oracles.open_chain(h, d, length)
    rest = np.kron(np.eye(d), oracles.open_chain(h, d, length - 1))
    y = _exp(whole, 0.5) @ expansional(window) @ _exp(rest, -0.5)
    distance = max(np.linalg.norm(x - np.eye(len(y)), 2) for x in (y, np.linalg.inv(y)))
    bound = upper_end(epsilon(Fraction(delta) * (1 + Fraction(1, 10**12)), window))
    assert bound / 10**6 < distance <= bound


@pytest.mark.parametrize(
    ("beta", "window", "width"), [("1/4", 8, 5.8e-12), (1, 8, 7.5e-6), (1, 12, 1.1e-10), (2, 14, 4.1e-5)]
)
def test_the_tail_has_its_published_size(beta, window, width):
    assert 2 * certfe.tail(models.heisenberg(), beta, window).bound == pytest.approx(width, rel=0.03, abs=0)


def test_the_true_error_is_enclosed_and_lies_inside_the_tail():
    exact = oracles.radius(TWISTED.term.floats(), 1, 3, digits=20)
    found = certfe.true_error(TWISTED, 1, 3, width=1e-7)
    assert_encloses(found, Fraction(np.log(float(exact))) + oracles.twisted_xx(1, 1, "1/2", "1/3"), 2e-7)
    assert 0 < abs(found.midpoint) < certfe.tail(TWISTED, 1, 3).bound


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.sampled_from([1e-9, 1e-3, 0.1, 3]), st.sampled_from([2, 22, 66]), st.booleans())
def test_any_witness_gives_a_true_interval_or_none(seed, size, precision, with_field):
    rng, beta = np.random.default_rng(seed), Fraction(1, 4)
    field = noise(rng, TWISTED.cell_space, size, True) if with_field else None
    witness, _ = find_state(TWISTED, beta, 3, 30)
    damaged = replace(
        witness, state=witness.state + noise(rng, witness.state.rows, size / 9, True), precision=precision, field=field
    )
    try:
        found = transfer.pressure(TWISTED, beta, damaged)
    except NotProved:
        assert size > 1e-3
    else:
        assert found.lower <= -beta * oracles.twisted_xx(beta, 1, "1/2", "1/3") <= found.upper


def test_a_field_ends_the_exemption_of_commuting_terms():
    chain, beta = models.ising(g=0), Fraction(1, 2)
    field = exact_ball(np.array([[0, 1], [1, 0]]))
    plain = chain.without_sectors()
    witness, _ = find_state(plain, beta, 2, 40, field)
    found = transfer.pressure(plain, beta, witness)
    assert found.lower <= -beta * oracles.classical_ising(beta) <= found.upper and found.parts["tail"] > 0
    with pytest.raises(NotProved):
        transfer.radius(plain, beta, witness)


def test_the_best_field_undoes_a_telescoping_one():
    field = np.array([[3, 1], [1, -2]])
    chain = Chain.from_matrix(models.heisenberg().term.floats() + np.kron(field, np.eye(2)) - np.kron(np.eye(2), field))
    assert transfer.term_spread(chain, Fraction(1), None) > 10
    assert 1 <= transfer.term_spread(chain, Fraction(1), best_field(chain)) < 1.001
