import itertools
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import acb, acb_mat, ctx, fmpq_mat
from hypothesis import given
from hypothesis import strategies as st

from certfe import BadInput, Chain, models
from certfe.balls import Space
from certfe.chains import ExactMatrix
from certfe.chains.charges import conserved_charges
from certfe.chains.operators import spin_operators
from certfe.formats.hamiltonians.models import MODELS, named

import oracles
from helpers import assert_holds

index = st.integers(0, 2)
summands = st.tuples(
    st.tuples(index, index, st.sampled_from([1, -1, 2, -2, 3, 6, -15])), st.fractions(-9, 9, max_denominator=7)
)
matrices = st.lists(summands, max_size=12).map(lambda items: ExactMatrix(3, items))


@given(matrices, matrices, st.sampled_from([2, 30, 200]))
def test_exact_matrices_agree_with_numpy_and_arb(a, b, prec):
    x, y = a.floats(), b.floats()
    assert np.allclose((a @ b - a.adjoint()).floats(), x @ y - x.conj().T)
    assert np.allclose(a.kron(b).padded(2, 1).floats(), np.kron(np.eye(2), np.kron(x, y)))
    with ctx.workprec(1000):
        exact = np.full((3, 3), acb(0))
        for (i, j, r), value in a.entries.items():
            exact[i, j] += (acb(r).sqrt() * value.numerator / value.denominator).mid()
        ball = a.ball(Space.site([(0,), (1,), (0,)], [0]), prec)
        assert_holds(ball, exact)
        assert ball.radius <= 2**14 * 2.0**-prec


@pytest.mark.parametrize("dim", [2, 3, 4, 7])
def test_spin_algebra_holds_exactly(dim):
    x, y, z = spin_operators(dim)
    assert x @ y - y @ x == ExactMatrix.sqrt(-1).kron(z)
    assert x @ x + y @ y + z @ z == ExactMatrix.identity(dim) * Fraction(dim * dim - 1, 4)


def test_every_kind_of_matrix_gives_the_same_chain():
    array = models.heisenberg().term.floats()
    rows = array.tolist()
    quarters = (4 * array).astype(int).tolist()
    for matrix in (
        array,
        array.astype(np.float32),
        array.astype(complex),
        rows,
        [[Fraction(x) for x in row] for row in rows],
        [[str(x) for x in row] for row in rows],
        mpmath.matrix(rows),
        fmpq_mat(quarters) / 4,
        acb_mat(rows),
    ):
        assert Chain.from_matrix(matrix) == models.heisenberg()


def test_a_python_float_is_decimal_and_an_array_is_binary():
    rows = np.diag([0.1, 0, 0, 0])
    assert Chain.from_matrix(rows.tolist()).term.entries == {(0, 0, 1): Fraction(1, 10)}
    assert Chain.from_matrix(rows).term.entries == {(0, 0, 1): Fraction(0.1)}


def test_rounding_is_forgiven_aloud_and_nothing_more():
    array = oracles.random_term(0, 2, True)
    array[0, 1] += 1e-16
    assert "Hermitian part" in Chain.from_matrix(array).notes[0]
    array[1, 3] += 1e-9
    with pytest.raises(BadInput, match=r"not Hermitian: entry \[[13]\]\[[13]\]"):
        Chain.from_matrix(array)
    nearly = [[1, Fraction(1, 10**30), 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    with pytest.raises(BadInput, match="not Hermitian"):
        Chain.from_matrix(nearly)
    with pytest.raises(BadInput, match="not Hermitian"):
        Chain(2, (ExactMatrix.unit(4, 0, 1),))


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (np.eye(3), "d²×d²"),
        ([[1]], "d²×d²"),
        (np.ones((4, 2)), "not square"),
        (np.diag([1, np.nan, 1, 1]), r"entry \[1\]\[1\].*finite"),
        (np.diag([1j, 1, 1, 1]), "not real"),
        ([1, 2, 3, 4], "list of rows"),
        (np.zeros((4, 4, 4)), "real number"),
        (None, "expected a matrix"),
    ],
)
def test_bad_matrices_are_named(matrix, cause):
    with pytest.raises(BadInput, match=cause):
        Chain.from_matrix(matrix)


def test_misspelt_names_get_a_suggestion():
    with pytest.raises(BadInput, match="did you mean 'heisenberg'"):
        named("hiesenberg", {})
    with pytest.raises(BadInput, match="did you mean 'Delta'"):
        named("xxz", {"delta": 2})


@pytest.mark.parametrize("name", MODELS)
def test_named_models_conserve_the_charges_found(name):
    chain = MODELS[name]()
    layout = chain.term.ball(chain.cell_space**2, 53).layout
    assert all(row == col for row, col, _ in layout.keys)
    assert name in str(chain) and chain.commutes == (name == "kitaev")  # at t = Delta and mu = 0


@given(st.lists(st.tuples(st.integers(0, 15), st.integers(0, 15)), max_size=4))
def test_charges_are_conserved_by_any_term(hops):
    term = ExactMatrix(16, (((i, j, 1), 1) for i, j in hops))
    site = conserved_charges([term], 4)
    assert all(row == col for row, col, _ in term.ball(site**2, 22).layout.keys)


def test_u1_and_zn_charges_are_found():
    assert models.hubbard().cell_space.moduli == (0, 0)
    x, y, _ = spin_operators(2)
    assert Chain(2, (x.kron(x) + 2 * y.kron(y),)).cell_space.moduli == (2,)
    shift = ExactMatrix(3, (((k, (k + 1) % 3, 1), 1) for k in range(3)))
    assert Chain(3, (shift.kron(shift.adjoint()).hermitian_part(),)).cell_space.moduli == (3,)


def test_blocking_keeps_every_term_once():
    first, second = oracles.random_term(1, 2, True), np.kron(oracles.random_term(2), np.diag([1, 2, 0, -1]))
    chain = Chain.from_terms([first, second], dim=2)
    assert (chain.period, chain.reach, chain.cell) == (2, 3, 4)
    expected = sum(
        np.kron(np.kron(np.eye(2**at), term), np.eye(256 // len(term) // 2**at))
        for at, term in zip(range(4), itertools.cycle([first, second]))
    )
    assert np.allclose(chain.term.floats(), expected)


def test_commutation_is_decided_exactly():
    assert models.ising(g=0, h=1).commutes
    assert not models.ising(g="1e-200").commutes
    late = ExactMatrix.unit(9, 7, 8).hermitian_part() + ExactMatrix.unit(9, 8, 8)  # zero in the first rows
    assert not Chain(3, (late,)).commutes
