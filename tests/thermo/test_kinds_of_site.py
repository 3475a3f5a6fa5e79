"""Proved numbers for fermions, bosons, mixed cells, ladders and enclosed couplings, against closed forms."""

import itertools
import json
import math
from fractions import Fraction
from functools import reduce

import numpy as np
import pytest

import certfe
from certfe import Chain, load_chain, models
from certfe.bounds.symmetry import symmetries, unknowns
from certfe.chains import ExactMatrix
from certfe.chains.grouping import tightest
from certfe.chains.operators import magnetic_moment
from certfe.cli.main import main
from certfe.formats.hamiltonians.load import as_operator
from certfe.planner import planner

import oracles
from helpers import assert_encloses

MOMENTA = 2 * np.pi * (np.arange(400) + 0.5) / 400
# Classical, so that a 6×6 transfer matrix solves it, and with no reflection symmetry.
FERRIMAGNET = load_chain("Sz_{i,1} Sz_{i,2} - Sz_{i,2}^2 Sz_{i+1,1}/2 - Sz_{i,2}/3", spin="1/2,1")
CELL_STATES = list(itertools.product((0.5, -0.5), (1, 0, -1)))


@pytest.fixture
def windows_only(monkeypatch):
    """Slopes need many free energies, and starting the bath routes for each would take most of the time."""
    monkeypatch.setattr(planner, "ROUTES", {name: x for name, x in planner.ROUTES.items() if x.has_window})


def holds(enclosure, value, width):
    assert_encloses(enclosure.widened(Fraction(1, 10**12)), Fraction(value), width)


def ferrimagnet(beta):
    """f per spin, and the joint distribution of two neighbouring cells."""
    energies = np.array([[a * b - b * b * c / 2 - b / 3 for c, _ in CELL_STATES] for a, b in CELL_STATES])
    step = np.exp(-beta * energies)
    (values, right), (others, left) = np.linalg.eig(step), np.linalg.eig(step.T)
    pair = (left[:, others.real.argmax(), None] * step * right[:, values.real.argmax()]).real
    return -math.log(values.real.max()) / beta / 2, pair / pair.sum(), energies


def test_free_fermions_with_a_flux_and_pairing(windows_only):
    chain = load_chain("(exp(0.3i) c†_i c_{i+1} + c†_i c_{i+2}/4 + c_i c_{i+1}/2 + h.c.) - n/3")
    band = 2 * np.cos(MOMENTA + 0.3) + np.cos(2 * MOMENTA) / 2 - 1 / 3
    even, odd = (band + band[::-1]) / 2, (band - band[::-1]) / 2
    levels = odd + np.sqrt(even**2 + np.sin(MOMENTA) ** 2)
    exact = np.mean(even / 2 - 2 * np.log(2 * np.cosh(levels / 4)))
    holds(certfe.free_energy(chain, "1/2", 1e-5), exact, 1e-5)


def test_bosons(windows_only):
    filling = np.arange(4)
    weights = np.exp(-(filling * (filling - 1) - filling / 2))
    lone = models.bose_hubbard(t=0, U=2, mu="1/2")
    holds(certfe.observe(lone, "n", 1, 1e-3), weights @ filling / weights.sum(), 1e-3)
    # Free bosons this dilute hardly feel the cut-off: it raises f by about exp(-4·(5 - 1/2)).
    free = np.mean(np.log1p(-np.exp(-(5 - np.cos(MOMENTA) / 2))))
    found = certfe.free_energy(models.bose_hubbard(t="1/4", U=0, mu=-5), 1, 1e-7)
    holds(found.widened(Fraction(2, 10**8)), free, 2e-7)


def test_the_spin_of_electrons(windows_only):
    holds(certfe.observe(models.hubbard(t=0, mu=0), "Sz(0) Sz(1)", 1, 1e-2), 0, 1e-2)
    holds(certfe.observe(models.hubbard(t=0, mu=0), "Sz^2", 1, 1e-3), 0.5 / (3 + math.exp(-4)), 1e-3)


def test_the_free_energy_of_a_mixed_cell_is_per_spin():
    holds(certfe.free_energy(FERRIMAGNET, 1), ferrimagnet(1)[0], 1e-10)


def test_a_mixed_cell_gives_every_quantity_per_spin(windows_only):
    f, pair, energies = ferrimagnet(1)
    energy, single = np.sum(pair * energies) / 2, pair.sum(axis=1)
    assert f in certfe.free_energy(FERRIMAGNET, 1, 10)  # by the bounds that need no witness
    for quantity, exact in [
        ("energy", energy),
        ("entropy", energy - f),
        ("Sz_{i,2} + 5", 5 + single @ np.array(CELL_STATES)[:, 1]),
    ]:
        holds(certfe.observe(FERRIMAGNET, quantity, 1, 1e-2), exact, 1e-2)
    assert as_operator(np.diag([1, 0, -1] * 2), FERRIMAGNET) == as_operator("Sz_{i,2}", FERRIMAGNET)
    assert (
        as_operator("Sz", FERRIMAGNET)
        == as_operator("(Sz_{i,1} + Sz_{i,2})/2", FERRIMAGNET)
        == magnetic_moment(FERRIMAGNET)
    )
    holds(certfe.true_error(FERRIMAGNET, 1, 2), 0, 1e-9)


def test_the_marginal_of_a_mixed_cell(windows_only, either_method):
    exact = ferrimagnet(1)[1].reshape(2, 3, 2, 3).sum(axis=(0, 3))
    holds(certfe.marginal(FERRIMAGNET, 1, [2], 1e-2).real[0][0], exact[:, 0].sum(), 1e-2)
    cells = np.linalg.matrix_power(np.exp(-ferrimagnet(1)[2]), 60).sum(axis=1) * np.exp(-ferrimagnet(1)[2])
    exact = cells.reshape(2, 3, 2, 3).sum(axis=(0, 3)) / cells.sum()
    found = certfe.marginal(FERRIMAGNET, 1, [1, 2], 1e-6, edge=True)
    for state, probability in enumerate(exact.ravel()):
        holds(found.real[state][state], probability, 1e-6)
    holds(found.reduced(2).real[0][0], exact[:, 0].sum(), 3e-6)
    assert np.allclose(certfe.estimate_marginal(FERRIMAGNET, 1, [1, 2], edge=True).matrix, np.diag(exact.ravel()))


def gaussian_state(correlations):
    lowering, sign, count = np.array([[0, 1], [0, 0]]), np.diag([1, -1]), len(correlations)
    c = [reduce(np.kron, [sign] * k + [lowering] + [np.eye(2)] * (count - k - 1)) for k in range(count)]
    fillings, orbitals = np.linalg.eigh(correlations)
    modes = [sum(np.conj(x) * lower for x, lower in zip(orbital, c, strict=True)) for orbital in orbitals.T]
    factors = (n * a.conj().T @ a + (1 - n) * a @ a.conj().T for n, a in zip(fillings, modes, strict=True))
    return reduce(np.matmul, factors)


@pytest.mark.parametrize("edge", [False, True])
def test_the_marginal_of_fermions_is_not_that_of_their_spins(edge, windows_only, either_method):
    beta, first = Fraction(1, 8 if edge else 2), 0 if edge else 40
    energies, modes = np.linalg.eigh(np.diag([-1 + 0.5j] * 79, 1) + np.diag([-1 - 0.5j] * 79, -1) - np.eye(80))
    correlations = modes / (1 + np.exp(float(beta) * energies)) @ modes.conj().T
    exact = gaussian_state(correlations[first : first + 3 : 2, first : first + 3 : 2])
    chain = load_chain("((-1 + i/2) c†_i c_{i+1} + h.c.) - n")
    width = 5e-4 if edge else 8e-3  # the spins' marginal differs by over three times that
    apart = certfe.marginal(chain, beta, distance=2, edge=edge, width=width)
    for found in [apart, certfe.marginal(chain, beta, 3, width / 2, edge=True).reduced([0, 2])] if edge else [apart]:
        for i, j in np.ndindex(4, 4):
            holds(found.real[i][j], exact[i, j].real, 1.1 * width)
            holds(found.imaginary[i][j], exact[i, j].imag, 1.1 * width)
    assert np.allclose(certfe.estimate_marginal(chain, beta, distance=2, edge=edge).matrix, exact, atol=1e-4)


def test_a_flip_does_not_keep_the_string_of_spinless_fermions():
    chain = models.t_v(V=0)
    assert any(g.flips for g in symmetries(chain, [0, 1], False))
    assert not any(g.flips for g in symmetries(chain, [0, 2], False))


def test_groups_are_not_reflected_and_their_charges_are_checked():
    assert not any(
        g.reflects
        for g in symmetries(load_chain("Sz_{i,1} Sz_{i+1,1} + Sz_{i,2} Sz_{i+1,2}", spin="1/2,1"), [0], False)
    )
    assert len(list(unknowns(models.heisenberg(spin="1/2,1"), [0], False))) == 1
    assert len(list(unknowns(load_chain("S.S + Sx + Sz", spin="1/2,1"), [0], False))) == 3


def test_enclosed_couplings_keep_only_the_symmetries_of_every_part():
    def count(chain):
        return len(list(unknowns(chain, [0, 1], False)))

    assert count(models.bilinear_biquadratic("0.3")) == count(models.heisenberg(spin=1))
    hidden = load_chain("ZZ + (exp(1e-90) - 1) Z")  # the field is lost in the rounding
    assert count(hidden) == count(load_chain("ZZ + Z")) > count(load_chain("ZZ"))
    assert count(hidden.with_uncertainty("1e-9")) == count(hidden.perturbed([ExactMatrix(2)], Fraction(1))) == 16


def test_enclosed_numbers_in_a_chain_and_in_an_observable(windows_only):
    holds(certfe.observe("-cos(1) ZZ", "exp(1) ZZ", 1, 1e-4), math.e * math.tanh(math.cos(1)), 1e-4)
    lost = certfe.observe("ZZ", "(exp(1e-70) - 1) I", 1)
    assert_encloses(lost, Fraction(1, 10**70), 1e-60)


def test_staggered_and_non_hermitian_observables(windows_only):
    holds(certfe.observe("-(-1)^i Z", "(-1)^i Z", 1, 1e-2), math.tanh(1), 1e-2)
    holds(certfe.observe("ZZ - Z", "(-1)^i Z", 1, 1e-2), 0, 1e-2)
    hop = -np.mean(np.cos(MOMENTA) / (1 + np.exp(np.cos(MOMENTA))))
    holds(certfe.observe("xy", "S+(0) S-(1)", 1, 1e-3), hop, 1e-3)


@pytest.mark.parametrize(
    "text",
    ["S(0).S(1) + S(0).S(2); S(0).S(2)", "S(0).S(2); S(0).S(1) + S(0).S(2)", "S(0).S(1) + S(0).S(2) + S(1).S(3); 0"],
)
def test_a_ladder_is_grouped_into_rungs_however_it_is_typed(text):
    assert tightest(load_chain(text)).grouped().terms == (models.ladder().term,)


def test_a_grouped_ladder_has_the_mirror_route_and_the_same_numbers(windows_only, entrywise):
    found = certfe.free_energy(models.ladder(Jrung=0), 1, 1e-4, method="mirror")
    assert_encloses(found, oracles.heisenberg(1), 1e-4)
    chain = load_chain("-Z(0) Z(2) - Z; Z(0) Z(1) - Z(0) Z(2)")
    assert tightest(chain).offset == 1
    rungs = np.array(list(itertools.product((1, -1), repeat=2)))  # the sites 1 and 2
    values, vectors = np.linalg.eigh(
        np.exp(rungs @ rungs.T + np.add.outer(*[(rungs[:, 1] - rungs.prod(axis=1)) / 2] * 2))
    )
    holds(certfe.free_energy(chain, 1), -math.log(values[-1]) / 2, 1e-10)
    holds(certfe.marginal(chain, 1, 1).real[0][0], vectors[:, -1] ** 2 @ (rungs[:, 1] == 1), 1e-4)


def test_outputs_say_what_was_meant(capsys, tmp_path, windows_only):
    np.save(tmp_path / "h.npy", np.diag([1.0, -1, -1, 1]))

    def run(*arguments):
        assert main([*map(str, arguments), "--beta", "0.1", "--width", "2", "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    bare = run("observe", tmp_path / "h.npy", "Sz(0)  Sz(1)")
    assert bare["observable"] == "Sz(0)  Sz(1)" and "taken for spin 1/2" in bare["notes"][0]
    assert "taken for" in run("susceptibility", tmp_path / "h.npy")["notes"][0]
    assert not run("observe", tmp_path / "h.npy", "Sz", "--spin", "1/2")["notes"]
    mixed = run("free-energy", "S.S", "--spin", "1/2,1")
    assert mixed["sites_per_cell"] == 2 and "one spin" in mixed["notes"][0]
    *_, state, each = run("marginal", "t_v", "--distance", "2")["notes"]
    assert "state of the fermions" in state and "one mode" in each
    (point,) = certfe.sweep(Chain.from_matrix(np.diag([1, -1, -1, 1])), [1], quantity="magnetization", workers=1)
    assert "taken for" in point.hamiltonian
