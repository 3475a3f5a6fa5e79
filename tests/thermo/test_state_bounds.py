"""The trusted parts of a whole marginal, given poor baths and bad guesses on purpose."""

from dataclasses import replace
from fractions import Fraction as F
from functools import cache

import numpy as np
import pytest
from exact_states import entropy, fermion_marginal, holds, hopping_terms, traced
from flint import arb, ctx
from hypothesis import given, settings
from hypothesis import strategies as st

from certfe import Chain, InternalError, NotProved
from certfe.balls import Enclosure, Space
from certfe.bounds.marginal import common
from certfe.bounds.row_state import traced_exponential
from certfe.bounds.rows import mirrored_ring, norm_squared
from certfe.bounds.state import Region, RowBound, RowState, edge_end, true_site
from certfe.bounds.trace_ball import TraceBall
from certfe.chains import ExactMatrix
from certfe.chains.entries import hermitian_matrix
from certfe.search.state import StateLadder, decimal_centre

from helpers import exact_ball

TWISTED = (0.25 + 0.375j,), 0.5
CHAIN = Chain.from_terms(hopping_terms(*TWISTED))
quick = settings(derandomize=True, max_examples=10, deadline=None)


def trace_norm(matrix):
    return np.linalg.svd(matrix, compute_uv=False).sum()


@cache
def found(count, edge):
    region = Region(CHAIN, F(1), tuple(range(count)), edge)
    return region, StateLadder(region, F(1, 10**9)).climb(4, F(1, 10**12)).witness


def with_pair(witness, **changes):
    return replace(witness, pair=replace(witness.pair, **changes))


def ball_of(region, witness):
    state = RowBound(region, witness).state()
    return state.around(decimal_centre(state))


def weakened(witness, side, factor=F(99, 100)):
    baths = list(witness.pair.baths)
    baths[side] = replace(baths[side], couplings=tuple((x * factor).mid() for x in baths[side].couplings))
    return with_pair(witness, baths=tuple(baths))


@pytest.mark.parametrize(("edge", "side"), [(False, 0), (False, 1), (True, 1)])
def test_one_poor_bath_moves_the_state_and_the_bound_covers_it(edge, side):
    region, witness = found(2, edge)
    assert len(witness.pair.baths) == 2
    ball = ball_of(region, weakened(witness, side))
    error = trace_norm(fermion_marginal(*TWISTED, 1, range(2), edge) - ball.centre.floats())
    assert 10 * ball_of(region, witness).radius < error < ball.radius < 0.02


@pytest.mark.parametrize("edge", [False, True])
def test_the_excess_is_the_stated_formula(edge):
    region, witness = found(5, edge)
    witness = with_pair(weakened(weakened(witness, 0, F(9, 10)), 1, F(4, 5)), powers=(1, 1))
    bound = RowBound(region, replace(witness, anchor=2))
    (first, (site, *_), y), pair = bound.parts(66), bound.pair
    left, right = (float(x * pair.growth.gain) for x in (pair.kappa * pair.residuals[0], pair.residuals[1]))
    onward = float(pair.norms.whole[2] * pair.norms.whole[1] * pair.mu**3)
    square = norm_squared(first, [site]) if edge else norm_squared(first) * mirrored_ring([site] * 2, 1)
    expected = (right if edge else (1 + left) * (1 + right) - 1) * onward * float(square * norm_squared(y)) ** 0.5
    assert float(bound.excess) == pytest.approx(expected, rel=1e-6)


def test_a_split_for_another_chain_is_paid_for():
    region, witness = found(2, False)
    other = replace(region, chain=Chain.from_terms(hopping_terms(TWISTED[0], 0.5 + 2**-12)))
    ball = ball_of(other, witness)
    error = trace_norm(fermion_marginal(TWISTED[0], 0.5 + 2**-12, 1, range(2)) - ball.centre.floats())
    assert ball_of(region, witness).radius < error < ball.radius < 0.5


def test_an_uncertainty_adds_slack_and_allows_no_grades():
    split = found(2, False)[1].pair.split
    with pytest.raises(NotProved, match="grades"):
        true_site(CHAIN.with_uncertainty("1e-9"), F(1), split, 66)
    chain = replace(Chain.from_matrix(np.eye(8), 2), uncertainty=F(1, 7), group=5)
    split = StateLadder(Region(Chain.from_matrix(np.diag(range(8)) % 3, 2), F(1), (0,), True), F(1)).split
    split = replace(split, grades=(0,) * 4)
    slacks = [true_site(x, F(3), split, 66).left.slack for x in (chain, replace(chain, uncertainty=F(0)))]
    assert slacks[0] - slacks[1] == F(16 * 3 * 2 * 5, 7)


def test_the_edge_takes_only_the_part_of_the_shift_that_keeps_the_grades():
    split = found(2, True)[1].pair.split
    site, odd = split.site(66), replace(split, shift=(split.shift + exact_ball([[0, 1], [1, 0]])).mid())
    assert (edge_end(odd, site).field - edge_end(split, site).field).norm() < 1e-15


def test_the_frame_is_taken_back_by_its_unitary_factor():
    region, witness = found(1, False)
    split = witness.pair.split
    stretched = with_pair(witness, split=replace(split, frame=(split.frame * F(10**6 + 1, 10**6)).mid()))
    assert 1e-6 < RowBound(region, stretched)._back().radius < 1e-4


@pytest.mark.parametrize(
    ("sites", "edge", "changes"),
    [(2, False, {"anchor": 0}), (2, False, {"anchor": 3}), (2, False, {"offset": 1}), (11, True, {})],
)
def test_a_witness_of_the_wrong_shape_is_refused(sites, edge, changes):
    with pytest.raises(NotProved):
        RowBound(Region(CHAIN, F(1), tuple(range(sites)), edge), replace(found(2, False)[1], **changes))


def test_the_edge_has_no_offset():
    with pytest.raises(NotProved, match="offset"):
        RowBound(Region(CHAIN.blocked(2), F(1), (0,), True), replace(found(2, True)[1], offset=1))


def exponential(matrix):
    values, vectors = np.linalg.eig(matrix)
    return vectors * np.exp(-values) @ np.linalg.inv(vectors)


def miss(ball, member, sides=("right",)):
    """The true error of a traced exponential, and its bound."""
    with ctx.workprec(150):
        matrix, error = traced_exponential(ball, sides)
    exact = traced(exponential(member), 2, range("left" in sides, len(ball.rows.sites) - 1))
    return trace_norm(exact - matrix.floats().array()), float(error + matrix.radius * len(exact))


@quick
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([22, 44, 66]))
def test_traced_exponentials_of_random_rows(seed, conserves, prec):
    space, noise = Space.site([[0], [1]], [0]) ** 4, np.random.default_rng(seed).normal(size=(16, 16, 2)) @ [1, 1j]
    charges = [state.bit_count() for state in range(16)]
    matrix = (noise + noise.conj().T) / 4 * (np.equal.outer(charges, charges) | (not conserves))
    error, bound = miss(exact_ball(matrix, space).at(prec), matrix, ("left", "right"))
    assert error - 1e-11 < bound and (prec < 66 or bound < 1e-6)


@pytest.mark.parametrize(
    ("level", "guessed", "stretch"),
    [(1, 0.9, 1), (0, 0, 1.1), (-4, -4 / 1.1**2, 1.1), (4, 4 / 0.9**2, 0.9), (0.125, 0.125, 1)],
)
def test_an_exponential_survives_a_bad_guess(level, guessed, stretch, monkeypatch):
    ball = exact_ball(-level * np.eye(4), Space.plain(2) ** 2)
    values = np.full(4, guessed * 2.0**-(-ball).scale)
    monkeypatch.setattr(np.linalg, "eigh", lambda _: (values, stretch * np.eye(4)))
    error, bound = miss(ball, -level * np.eye(4))
    assert error - 1e-14 < bound < 20 * error + 1e-12


@pytest.mark.parametrize(("prec", "most"), [(22, 1e-3), (88, 1e-14)])
def test_the_rounding_of_weights_and_products_is_paid_for(prec, most):
    levels = np.array([0, 1, 2, 3])
    with ctx.workprec(150):
        matrix, error = traced_exponential(exact_ball(np.diag(levels), Space.plain(2) ** 2, prec), ())
        exact = sum(arb(-int(x)).exp() for x in levels)
        assert 1e-19 < abs(matrix.mid().trace().real - exact) < error * 1.001 < most


def test_a_member_that_mixes_the_sectors_is_covered():
    space, mixing = Space.site([[0], [1]], [0]) ** 2, np.kron([[0, 0.01], [0.01, 0]], np.eye(2))
    error, bound = miss(exact_ball(np.eye(4), space).widened(arb(0.01)), np.eye(4) + mixing)
    assert 2.9 * error < bound < 3.2 * error  # once inside the sectors, and twice between them


def test_a_claim_pays_twice_for_each_error():
    state = RowState(exact_ball(np.diag([0.5, 0.5])), F(1, 8), F(1, 16))
    assert holds(Enclosure(*[state.around(ExactMatrix.diagonal([F(3, 4), F(1, 4)])).radius] * 2), 11 / 8, 0, 1e-4)
    with pytest.raises(NotProved, match="size"):
        state.around(ExactMatrix.diagonal([1, 0, 0]))


@pytest.mark.parametrize(
    ("entries", "radius"),
    [
        ({(0, 0, 1): 2}, 1),
        ({(0, 0, 1): 1}, 0),
        ({(0, 0, 1): 1, (0, 1, -1): 1, (1, 0, -1): 1}, 1),
        ({(0, 0, 1): 1, (0, 1, 2): 1, (1, 0, 2): 1}, 1),
    ],
)
def test_a_centre_is_hermitian_and_rational_with_trace_one(entries, radius):
    with pytest.raises(NotProved):
        TraceBall(ExactMatrix(2, entries.items()), F(radius))


def around(state, radius):
    centre = hermitian_matrix(state)[0]
    return TraceBall(centre + ExactMatrix.unit(len(state), 0, 0) * (1 - sum(map(F, state.diagonal().real))), radius)


@quick
@given(st.integers(0, 10**6), st.sampled_from([1, 3, 8, 40]), st.sampled_from([1e-9, 1e-3, 0.3]))
def test_what_follows_for_a_state_on_the_boundary_of_its_ball(seed, rank, share):
    random = np.random.default_rng(seed)
    roots = random.normal(size=(2, 8, rank, 2)) @ [1, 1j]
    first, other = (x @ x.conj().T / np.vdot(x, x).real for x in roots)
    state, operator = first + share * (other - first), (other + other.conj().T) / 2
    radius = F(trace_norm(state - first))
    ball = around((first + first.conj().T) / 2, radius)
    assert holds(ball.entropy(), entropy(state), 35 * radius)
    assert holds(ball.traced([(0, 0)] * 3, [0, 2]).entropy(), entropy(traced(state, 2, [0, 2])), 35 * radius)
    assert holds(ball.expectation(hermitian_matrix(operator)[0]), np.trace(state @ operator).real, 1.001 * radius)


@pytest.mark.parametrize("low", [0, 1e-6, 0.001, 0.1, 0.5])
@pytest.mark.parametrize("move", [-0.001, 0.001, 0.2])
def test_entries_means_and_entropies_at_the_ends_of_a_ball(low, move):
    moved = max(low + move, 0)
    radius, state = F(2 * abs(moved - low) or 0.002), np.diag([moved, 1 - moved])
    ball = around(np.diag([low, 1 - low]), radius)
    assert holds(ball.entry(0, 0, False), moved, radius) and holds(ball.entropy(), entropy(state), 16 * radius)
    assert holds(ball.expectation(ExactMatrix.sqrt(2).kron(ExactMatrix.diagonal([6, 5]))), 2**0.5 * (5 + moved), 1)


@pytest.mark.parametrize("values", [[1.0, 0], [1.0] + [0] * 15, [0.75, 0.25]])
def test_an_entropy_is_the_stated_formula(values):
    radius, d = 0.01, np.maximum(values, 0.01 / 16 / len(values))
    apart = radius + (d - values).sum()
    least, most = -1 - np.log(d.max() + apart), -np.log(max(d.min(), np.e * (d.min() - apart)))
    upper = -d @ np.log(d) + (1 - d.sum()) * (least + most) / 2 + apart * (most - least) / 2
    assert float(around(np.diag(values), F(radius)).entropy().upper) == pytest.approx(upper, rel=1e-9)


def test_a_ball_of_fermions_is_traced_with_their_signs():
    vector = np.array([0, 0, 0, 1, 0, 0, 1, 0])  # a fermion on the middle site, and one on either outer site
    assert around(np.outer(vector, vector) / 2, F(1)).traced([(0, 1)] * 3, [0, 2]).part(1, 2, False) == F(-1, 2)


def test_intervals_that_contradict_each_other_are_reported():
    with pytest.raises(InternalError):
        common(Enclosure(F(0), F(1)), Enclosure(F(2), F(3)))
