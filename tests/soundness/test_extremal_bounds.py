"""Chains that attain a bound, so that it is false without each of its terms."""

from fractions import Fraction

import numpy as np
import pytest
from coarse import coarsen, precisely
from flint import arb, ctx
from mpmath import mp

from certfe.balls import BallMatrix, Enclosure, Space
from certfe.bounds import derivatives, elementary, entropy, free_energy, markov, mirror, spectrum, transfer
from certfe.bounds.free_energy import Conclusion, End, Evidence, Finding
from certfe.bounds.pressure import PressureBounds, hermitian_witness, mean_of
from certfe.chains import Chain, ExactMatrix, models
from certfe.search.transfer import find_state

import oracles
from helpers import assert_encloses, exact_ball, noise

ONE = Fraction(1)
LOG_3 = precisely(mp.log, 3)
FREE = Chain(3, (ExactMatrix(9),))  # p = log 3


def test_the_elementary_bounds_are_attained():
    assert_encloses(elementary.pressure(FREE, ONE, 10), LOG_3, 0.01)
    cold = elementary.pressure(models.ising(g=0), Fraction(20), 66)
    assert_encloses(cold, -20 * oracles.classical_ising(20), 20.001)


def test_the_discs_are_attained():
    third = Fraction(1, 3)
    found = spectrum.gershgorin_range(ExactMatrix.diagonal([third, -2 * third]))
    assert_encloses(found, third, 1.001)
    assert_encloses(found, -2 * third, 1.001)
    turn = ExactMatrix(2, [((0, 1, -2), third), ((1, 0, -2), -third)])
    for sign in (1, -1):
        assert_encloses(spectrum.gershgorin_range(turn), sign * third * precisely(mp.sqrt, 2), 0.943)


def test_an_entry_just_above_a_whole_number_of_units_is_rounded():
    entry = 1 + Fraction(1, 2**500)
    assert_encloses(mean_of(ExactMatrix.diagonal([entry]), 66), entry, 1e-15)


def test_the_mean_of_a_term_rounds_outward():
    third = ExactMatrix.identity(4) * Fraction(1, 3)
    assert_encloses(PressureBounds.restored(Fraction(0), Fraction(0), third, 1, 22), Fraction(-1, 3), 1e-5)


def test_a_witness_is_made_hermitian():
    found = hermitian_witness(exact_ball([[1j, 2], [0, 1]]), Space.plain(2), 66)
    assert found.floats().array().tolist() == [[0, 1], [1, 1]]


def test_the_spread_is_of_the_term_with_its_field():
    chain, field = models.heisenberg().without_sectors(), exact_ball(np.diag([1.0, -1]))
    assert 3 <= transfer.term_spread(chain, Fraction(3), None) < 3.001
    assert 4.123 < transfer.term_spread(chain, ONE, field) < 4.124  # √17


def test_a_radius_and_its_logarithm_round_outward(monkeypatch):
    coarsen(monkeypatch, transfer)
    monkeypatch.setattr(transfer, "_centred_radius", lambda *_: Enclosure(Fraction(2), Fraction(3)))
    monkeypatch.setattr(transfer, "mean_of", lambda *_: Enclosure(ONE, Fraction(2)))
    witness = transfer.TransferWitness(2, 66, exact_ball(np.eye(3)))
    for end in (2 * precisely(mp.exp, -2), 3 * precisely(mp.exp, -1)):
        assert_encloses(transfer.radius(FREE, ONE, witness), end, 0.85)
    for end in (precisely(mp.log, 2), LOG_3):
        assert_encloses(transfer.log_radius(FREE, ONE, witness), end, 0.42)


@pytest.mark.parametrize(("window", "sign"), [(2, 1), (3, -1)])
def test_the_tail_is_needed_on_each_side(window, sign):
    chain, beta = models.ising(), Fraction(1, 2)
    witness, pressure = find_state(chain, beta, window, 30)[0], -beta * oracles.ising(beta)
    assert transfer.log_radius(chain, beta, witness).scaled(sign, -sign * pressure).lower > 1e-5
    assert_encloses(transfer.pressure(chain, beta, witness), pressure, 30)


@pytest.mark.parametrize("dim", [2, 3, 5, 7])
def test_the_markov_upper_bound_rounds_up(monkeypatch, dim):
    coarsen(monkeypatch, markov)
    zero = BallMatrix.identity(Space.plain(dim), 66) * 0
    found = markov.pressure(Chain(dim, (ExactMatrix(dim * dim),)), ONE, markov.MarkovWitness(2, 66, zero, zero))
    assert 0 <= found.upper - precisely(mp.log, dim) < 0.01


def test_the_markov_gain_is_that_of_its_trial_state():
    """In the stationary state ρ, tr ρO is the entropy bound of one step less the energy of a bond."""
    rng, site, h = np.random.default_rng(0), Space.plain(2), oracles.random_term(1, 2, True)
    witness = markov.MarkovWitness(2, 88, noise(rng, site, 0.5, True), noise(rng, site, 0.5, True))
    channel = markov.Channel(Chain.from_matrix(h).term, site, witness)
    v, n, b, c, root = (x.floats().array() for x in (channel.V, channel.N, channel.B, channel.C, channel.root))
    sigma, top = root @ root / np.trace(root @ root), float(channel.b)

    def step(x):
        return v @ np.kron(x, np.eye(2)) @ v.conj().T / top + np.trace(x - n @ x / top) * sigma

    rho = np.eye(2) / 2
    for _ in range(200):
        rho = np.einsum("abac->bc", step(rho).reshape(2, 2, 2, 2))
    pair = step(rho).reshape(2, 2, 2, 2)
    bond = np.block([[np.einsum("abcb->ac", step(pair[i, :, j]).reshape(2, 2, 2, 2)) for j in (0, 1)] for i in (0, 1)])
    log_z = np.log(np.exp(np.linalg.eigvalsh(b)).sum() / np.exp(np.linalg.eigvalsh(c)).sum())
    expected = np.trace(rho @ c) - np.trace(step(rho) @ b) + log_z - np.trace(bond @ h)
    assert np.trace(rho @ channel.gain(channel.C * 0).floats().array()) == pytest.approx(expected, abs=1e-12)


def test_free_spins_attain_what_is_carried_over(monkeypatch):
    """f = -T log 3 is a straight line of the steepest slope allowed."""
    coarsen(monkeypatch, free_energy)

    def known(temperature, below, above):
        return Conclusion(End(-temperature * LOG_3 - below, ()), End(-temperature * LOG_3 + above, ()), Fraction(0))

    warmer = {Fraction(2): known(2, below=5, above=0), Fraction(3): known(3, below=0, above=5)}
    gaps = sorted(end.value + LOG_3 for end in free_energy.carry_over(FREE, ONE, warmer))
    assert gaps[0] == 0 <= gaps[1] < 0.01


def test_findings_count_at_their_own_beta_and_colder():
    def finding(beta):
        f, slack = oracles.classical_ising(beta), Fraction(1, 10**30)
        return Finding(Evidence(Fraction(beta), None), f - slack, f + slack)

    for betas in ([2], ["1/2"], ["1/2", "1/4", 2, 3]):
        found = free_energy.conclude(models.ising(g=0), ONE, [finding(beta) for beta in betas])
        assert_encloses(found.enclosure, oracles.classical_ising(1), 1.001)


def test_the_a_priori_ranges_are_attained(monkeypatch):
    coarsen(monkeypatch, derivatives)
    assert_encloses(derivatives.entropy(FREE, ONE, []), LOG_3, 1.11)
    for energy in (ONE, -ONE):  # of the chains h = ±1
        assert_encloses(derivatives.energy(FREE.with_uncertainty(1), ONE, []), energy, 2.001)


@pytest.mark.parametrize("bits", range(10, 20))
def test_an_entropy_rounds_outward(monkeypatch, bits):
    coarsen(monkeypatch, entropy, bits)
    for weights in ([ONE / 4, 3 * ONE / 4], [ONE / 4, ONE / 4, ONE / 2], [ONE / 3] * 3):
        exact = -sum(x * precisely(lambda x: mp.log(mp.mpf(x.numerator) / x.denominator), x) for x in weights)
        assert_encloses(entropy.entropy([Enclosure(x, x) for x in weights]), exact, 0.05)


def test_temple_rounds_the_gap_the_safe_way():
    """γ = √2, and μ is so near it that the last bits of γ matter."""
    with ctx.workprec(12):
        found = mirror.temple_bound(arb(1.4375), arb(3), mirror.second_singular_value(arb(3), arb(5), 2))
    assert 1.4375 + (3 - 1.4375**2) / (1.4375 - 2**0.5) < found.upper() < 50


def test_a_cold_ferromagnet_attains_the_product_bound():
    """p = β/3 + log(1 + e^(-2β/3))."""
    found = elementary.pressure(models.ising("1/3", 0), Fraction(3000), 200)
    assert 1000 - 1e-9 < found.lower <= 1000 < found.upper < 1001


def test_a_ceiling_that_is_too_low_is_ignored():
    zero = exact_ball(np.zeros((3, 3)))
    witness = markov.MarkovWitness(2, 66, zero, zero, zero, ceiling=exact_ball([[1.0]]))
    assert 3 <= markov.Channel(FREE.term, Space.plain(3), witness).b < 3.001
