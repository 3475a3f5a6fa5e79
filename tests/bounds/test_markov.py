from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from flint import arb
from hypothesis import given, settings
from hypothesis import strategies as st

import certfe
from certfe import Chain, NotProved, models
from certfe.balls import BallMatrix, Space
from certfe.bounds import markov
from certfe.chains import ExactMatrix
from certfe.search.markov import fit_window, grown

import oracles
from helpers import assert_encloses, noise

TWISTED = Chain.from_matrix(oracles.twisted_xx_term(1, "1/2", "1/3")).without_sectors()
BETA = Fraction(3, 2)
PRESSURE = -BETA * oracles.twisted_xx(BETA, 1, "1/2", "1/3")


@pytest.fixture(scope="module")
def witness():
    found = None
    for _ in range(2):
        found = fit_window(TWISTED, BETA, grown(TWISTED, BETA, found), -30).witness
    return found


@pytest.mark.parametrize(
    ("parameters", "beta", "window", "width"),
    [
        ({"B": "1/2"}, 1, 4, 1.1e-5),
        ({"B": "1/2"}, 1, 6, 1.6e-8),
        ({"B": "1/2"}, 1, 8, 3.2e-11),
        ({"B": "1/2"}, 1, 9, 1.5e-12),
        ({"B": "1/2"}, 2, 4, 6.3e-4),
        ({"B": "1/2"}, 2, 8, 1.9e-7),
        ({"B": "1/2"}, 5, 6, 1.5e-3),
        ({"B": "1/2"}, 10, 4, 5.5e-2),
        ({"B": "1/2"}, 10, 8, 2.5e-3),
        ({"J": -1}, 2, 6, 7.6e-7),
        ({"spin": 1}, 1, 4, 5.6e-4),
    ],
)
def test_each_window_gives_the_expected_width(parameters, beta, window, width):
    found = certfe.free_energy(models.heisenberg(**parameters), beta, method="markov", window=window)
    assert width / 2 < found.width < 2 * width
    key = (Fraction(parameters.get("J", 1)), Fraction(parameters.get("B", 0)), Fraction(beta))
    if "spin" not in parameters and key in oracles.HEISENBERG:
        assert oracles.heisenberg(beta, *key[:2]) in found


def test_the_search_goes_on_past_floats():
    found = certfe.free_energy(TWISTED, "1/50", width=1e-22, method="markov")
    assert_encloses(found, oracles.twisted_xx("1/50", 1, "1/2", "1/3"), 1e-22)


def test_the_channel_refuses_a_term_on_one_site():
    site = Space.plain(2)
    zero = BallMatrix.identity(site, 66) * 0
    with pytest.raises(NotProved, match="one site"):
        markov.Channel(ExactMatrix.identity(2), site, markov.MarkovWitness(2, 66, zero, zero))


def test_a_term_on_three_sites():
    """Two free chains, interleaved, have the free energy of one."""
    bond = TWISTED.term.floats().reshape(2, 2, 2, 2)
    chain = Chain.from_matrix(np.einsum("abcd,ef->aebcfd", bond, np.eye(2)).reshape(8, 8), dim=2)
    assert_encloses(
        certfe.free_energy(chain, 1, method="markov", window=7), oracles.twisted_xx(1, 1, "1/2", "1/3"), 1e-5
    )


@settings(max_examples=40)
@given(
    st.integers(0, 10**6),
    st.sampled_from([1e-6, 1e-2, 0.3, 3]),
    st.sampled_from([2, 22, 66]),
    st.sets(st.sampled_from(["left", "right", "potential"]), min_size=1),
)
def test_damage_only_widens_the_interval(witness, seed, size, precision, names):
    rng = np.random.default_rng(seed)
    changes = {name: getattr(witness, name) + noise(rng, witness.left.rows, size, True) for name in sorted(names)}
    try:
        found = markov.pressure(TWISTED, BETA, replace(witness, precision=precision, **changes))
    except NotProved:
        assert precision < 66
    else:
        assert found.lower <= PRESSURE <= found.upper
        assert precision < 66 or found.upper - found.lower < 0.01 + 100 * size * (1 + size)


@pytest.mark.parametrize("seed", range(6))
def test_arbitrary_witnesses_stay_true_after_flattening(seed):
    """A flat O is the sharpest lower bound that a poor P and Q allow, so it is the likeliest to show a wrong term."""
    rng, space = np.random.default_rng(seed), TWISTED.unit_space
    start = markov.MarkovWitness(2, 88, noise(rng, space, 0.3, True), noise(rng, space, 0.3, True))
    channel = markov.Channel(TWISTED.term.traceless() * BETA, space, start)
    unit = channel.dual({(a, a): BallMatrix.identity(space, 88) for a in range(2)})
    assert unit.shifted(-1).norm() < 1e-15
    potential = channel.C * 0
    for _ in range(25):
        potential = (potential + channel.gain(potential)).mid()
    found = markov.pressure(TWISTED, BETA, replace(start, potential=potential))
    assert PRESSURE - 0.7 < found.lower <= PRESSURE <= found.upper < PRESSURE + 1.5


def test_radii_pass_through_the_state_and_the_channel(witness):
    """The ball of radius 1 around 0 holds the identity, which both maps keep."""
    channel = markov.Channel(TWISTED.term.traceless() * BETA, TWISTED.unit_space, witness)
    around_zero = (channel.C.mid() * 0).widened(arb(1))
    assert channel._in_tau(around_zero).contains(1) and channel._in_tau(around_zero).rad() < 2
    assert 1 <= channel.dual({(0, 0): around_zero, (1, 1): around_zero}).radius < 3


def test_witnesses_of_the_wrong_shape_are_refused(witness):
    with pytest.raises(NotProved, match="wrong size"):
        markov.pressure(TWISTED, BETA, replace(witness, window=4))
    short = markov.MarkovWitness(2, 66, *[BallMatrix.identity(TWISTED.unit_space, 66)] * 2)
    with pytest.raises(NotProved, match="shorter than the term"):
        markov.pressure(models.j1j2(), BETA, short)
