"""The trusted parts of a marginal, given bad guesses on purpose."""

from dataclasses import replace
from fractions import Fraction as F

import numpy as np
import pytest
from exact_states import entropy as float_entropy
from exact_states import fermion_marginal, holds, hopping_terms, traced
from hypothesis import given, settings
from hypothesis import strategies as st

import certfe
from certfe import BadInput, Chain, Enclosure, NotProved, models
from certfe.balls import BallMatrix, FloatMatrix, Space
from certfe.bounds import entropy, symmetry, transfer
from certfe.bounds.edge import EdgeState
from certfe.bounds.marginal import Marginal
from certfe.bounds.symmetry import Symmetry, symmetries, unknowns
from certfe.bounds.tail import tail_bound
from certfe.chains import ExactMatrix
from certfe.search.edge import find_potential
from certfe.search.transfer import find_state

import oracles

FIELD = [-0.5], 0.5
CHAIN, UP = Chain.from_terms(hopping_terms(*FIELD)), ExactMatrix.diagonal([1, 0])
quick = settings(derandomize=True, max_examples=10, deadline=None)


def witness(chain, beta, window):
    return find_state(chain, beta, window, 40)[0]


@pytest.mark.parametrize("window", [2, 3, 4])
def test_the_tail_covers_what_a_short_window_misses(window):
    state = EdgeState(CHAIN, F(1, 2), witness(CHAIN, F(1, 2), window))
    potential, exact = find_potential(state, UP), fermion_marginal(*FIELD, 0.5, [0], True)[0, 0]
    assert holds(state.expectation(UP, potential), exact, 10 ** (2 - window))
    state.defect = F(0)  # what is left is the value in the eigenvector, which is not the true one
    assert not holds(state.expectation(UP, find_potential(state, UP)), exact, 1)


def test_the_defect_has_the_tail_twice_and_the_width_of_the_radius():
    rough = replace(witness(CHAIN, F(1, 2), 3), state=BallMatrix.identity(CHAIN.cell_space**2, 66))
    tail = float(tail_bound(transfer.term_spread(CHAIN, F(1, 2), None), 3))
    half_width = float(transfer.log_radius(CHAIN, F(1, 2), rough).width) / 2
    assert half_width > 1e-4
    assert float(EdgeState(CHAIN, F(1, 2), rough).defect) == pytest.approx(np.expm1(2 * tail + half_width))


@pytest.mark.parametrize("shift", [-5, 5])
def test_the_norm_of_the_potential_counts_on_both_sides(shift):
    state = EdgeState(CHAIN, F(1, 2), witness(CHAIN, F(1, 2), 2))
    assert state.expectation(UP, BallMatrix.identity(state.space, 66) * shift).width >= 10 * state.defect


@quick
@given(st.integers(0, 10**6), st.sampled_from([1e-4, 1e-2, 1]))
def test_any_potential_gives_a_true_interval(seed, size):
    state = EdgeState(CHAIN, F(1, 4), witness(CHAIN, F(1, 4), 4))
    noise = np.random.default_rng(seed).normal(size=(8, 8, 2)) @ [size, size * 1j]
    potential = find_potential(state, UP) + BallMatrix.near(FloatMatrix.from_array(noise, state.space, state.space), 66)
    exact = fermion_marginal(*FIELD, 0.25, [0], True)[0, 0]
    assert holds(state.expectation(UP, potential), exact, 30 * size + 1e-3)


def test_the_edge_refuses_a_field_an_uncertainty_and_a_bad_operator():
    good = witness(CHAIN, F(1, 2), 3)
    with pytest.raises(NotProved):
        EdgeState(CHAIN, F(1, 2), replace(good, field=BallMatrix.identity(CHAIN.cell_space, 66)))
    with pytest.raises(NotProved):
        EdgeState(CHAIN.with_uncertainty("0.1"), F(1, 2), good)
    for operator in (ExactMatrix.unit(2, 0, 1), ExactMatrix.identity(8)):
        with pytest.raises(NotProved):
            EdgeState(CHAIN, F(1, 2), good).expectation(operator, good.state)


def test_only_true_symmetries_are_found():
    conjugation, reflection = Symmetry(True, False, False), Symmetry(False, False, True)
    assert len(symmetries(models.xy(), (0, 1, 2), False)) == 7
    assert set(symmetries(CHAIN, (0, 1), False)) == {conjugation, reflection, Symmetry(True, False, True)}
    assert symmetries(CHAIN, (0, 1, 3), False) == symmetries(CHAIN, (0, 1), True) == [conjugation]
    assert symmetries(Chain.from_terms(hopping_terms([1j], 1)), (0, 1), False) == [Symmetry(True, False, True)]
    assert not any(
        g.reflects for g in symmetries(models.xy(), (0, 1), True) + symmetries(models.xy(2), (0, 1, 2), False)
    )
    assert reflection in symmetries(models.xy(2), (1, 2), False)
    assert not symmetries(Chain.from_matrix(oracles.random_term(1, complex=True)), (0, 1), False)


def test_a_telescoping_field_breaks_a_symmetry_only_at_the_edge():
    chain, flip = certfe.load_chain("XX + YY"), Symmetry(False, True, False)
    chain = Chain(2, (chain.terms[0] + UP.padded(1, 2) - UP.padded(2, 1),))
    assert flip in symmetries(chain, (0,), False) and flip not in symmetries(chain, (0,), True)


def test_symmetry_cuts_the_unknowns_unless_the_chain_is_uncertain():
    assert len(list(unknowns(models.xy(), (0, 1, 2), False))) == 5
    assert len(list(unknowns(models.xy().with_uncertainty("1e-9"), (0, 1, 2), False))) == 64


def test_charges_are_checked_before_they_make_zeros(monkeypatch):
    monkeypatch.setattr(symmetry, "conserved_charges", lambda *_: Space.site([[0], [1]], [0]))
    assert any((0, 1) in x.signs for x in unknowns(models.ising(), (0,), False))


def enclosed(state, radius, random):
    """Intervals of this radius with the state at their very ends."""

    def part(values):
        centres = [[F(x) + radius * int(random.choice([-1, 1])) for x in row] for row in values]
        return [[Enclosure(x, x).widened(radius) for x in row] for row in centres]

    sites = tuple(range(len(state).bit_length() - 1))
    return Marginal(((0, 0),) * len(sites), sites, part(state.real), part(state.imag))


@quick
@given(st.integers(0, 10**6), st.sampled_from([1, 2, 8]), st.sampled_from([F(1, 10**9), F(1, 10**4)]))
def test_entropies_of_random_states(seed, rank, radius):
    random = np.random.default_rng(seed)
    root = random.normal(size=(8, rank, 2)) @ [1, 1j]
    state = root @ root.conj().T / np.vdot(root, root).real
    found = enclosed(state, radius, random)
    assert holds(found.entropy(), float_entropy(state), 3000 * radius)
    assert holds(found.entropy([2, 0]), float_entropy(traced(state, 2, [0, 2])), 3000 * radius)
    assert found.conditional_mutual_information(0, 2, 1).lower >= 0


def exactly(values):
    return [[Enclosure(F(x), F(x)) for x in row] for row in values]


@pytest.mark.parametrize(
    ("values", "vectors"),
    [([0.2, 0.8], np.eye(2)), ([0.25 / 1.21, 0.75 / 1.21], 1.1 * np.eye(2)), ([0.75, 0.25], np.eye(2))],
)
def test_eigenvalues_survive_a_bad_guess(values, vectors, monkeypatch):
    monkeypatch.setattr(np.linalg, "eigh", lambda _: (np.array(values), vectors))
    low, high = entropy.eigenvalues(exactly(np.diag([0.25, 0.75])), exactly(np.zeros((2, 2))))
    assert holds(low, 0.25, 0.5) and holds(high, 0.75, 0.5)


def test_dependent_eigenvectors_are_refused(monkeypatch):
    monkeypatch.setattr(np.linalg, "eigh", lambda _: (np.array([0.5, 0.5]), np.ones((2, 2))))
    with pytest.raises(NotProved):
        entropy.eigenvalues(exactly(np.eye(2) / 2), exactly(np.zeros((2, 2))))


def test_imaginary_radii_move_eigenvalues():
    zero, loose = Enclosure(F(0), F(0)), Enclosure(F(-1, 4), F(1, 4))
    low, _ = entropy.eigenvalues(exactly(np.eye(2) / 2), [[zero, loose], [loose, zero]])
    assert F(1, 4) in low


def test_the_entropy_peaks_inside_an_interval_and_is_least_at_either_end():
    found = entropy.entropy([Enclosure(F(1, 10), F(6, 10)), Enclosure(F(4, 10), F(9, 10))])
    assert holds(found, np.log(2), 0.4) and holds(found, float_entropy(np.diag([0.1, 0.9])), 0.4)
    assert entropy.entropy([Enclosure(F(-1), F(2))] * 4).lower == 0


def test_a_spectrum_outside_the_unit_interval_is_refused():
    with pytest.raises(NotProved):
        entropy.entropy([Enclosure(F(2), F(3)), Enclosure(F(0), F(1))])


@pytest.mark.parametrize("regions", [(0, 0), (0, 5), ([0, 1], [1]), ("a", 1)])
def test_regions_must_be_disjoint_sites_of_the_marginal(regions):
    with pytest.raises(BadInput):
        enclosed(np.eye(4) / 4, F(0), np.random.default_rng(0)).mutual_information(*regions)
