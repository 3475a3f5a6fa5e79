"""Inequalities between Hermitian matrices: a guess in floats, then a proof by its residual.

Each function speaks of the Hermitian members of its balls.
"""

from __future__ import annotations

from fractions import Fraction

import numpy as np
from flint import arb, ctx

from certfe.balls.enclosure import Enclosure
from certfe.balls.floats import FloatMatrix
from certfe.balls.matrix import BallMatrix, combine
from certfe.balls.scalars import dyadic, lower_end, upper_end
from certfe.errors import NotProved

_FLOAT_PREC = 66  # enough to hold a guess made in floats


def largest_eigenvalue(matrix: BallMatrix) -> Fraction:
    """An upper bound on λmax, sharp to about 1e-13 of the spread of the spectrum (proofs/balls.md, Lemma 8)."""
    if not matrix.layout.is_block_diagonal:
        matrix = matrix.on(matrix.rows.without_charges())
    with ctx.workprec(matrix.prec + 64):
        centre = (matrix.trace().real / matrix.rows.dim).mid()
        centred = matrix.shifted(-centre).at(min(matrix.prec, _FLOAT_PREC))
        top, root = _guess_top(centred)
        residual = (centred + root @ root.adjoint()).shifted(-top)
        return upper_end(centre + (top + residual.norm()).min(centred.norm()))


def _guess_top(matrix: BallMatrix) -> tuple[arb, BallMatrix]:
    """A number t near λmax, and R with R R† near t - matrix."""
    half_scale = matrix.scale // 2
    guess = matrix.floats(2 * half_scale).hermitian_part()
    values = guess.eigenvalues()
    top = values.max() + max(np.abs(values).max(), 1e-3) * 2.0**-50 * (len(values) + 30)
    gaps = (FloatMatrix.identity(matrix.rows) * top - guess).sectors()
    try:
        root = FloatMatrix.from_sectors(matrix.rows, {q: np.linalg.cholesky(gap) for q, gap in gaps.items()})
    except np.linalg.LinAlgError:
        root = guess * 0
    return arb(top) * dyadic(1, 2 * half_scale), BallMatrix.near(root, matrix.prec, half_scale)


def smallest_eigenvalue(matrix: BallMatrix) -> Fraction:
    """A lower bound on λmin."""
    return -largest_eigenvalue(-matrix)


def eigenvalue_range(matrix: BallMatrix) -> Enclosure:
    """An interval that holds the whole spectrum."""
    return Enclosure(smallest_eigenvalue(matrix), largest_eigenvalue(matrix))


def ratio_bounds(numerator: BallMatrix, denominator: BallMatrix) -> Enclosure:
    """An interval [a, b] with a · denominator ≤ numerator ≤ b · denominator (proofs/balls.md, Lemma 9).

    Raises `NotProved` unless the denominator is provably positive definite.
    """
    if not (numerator.layout.is_block_diagonal and denominator.layout.is_block_diagonal):
        numerator, denominator = (x.on(x.rows.without_charges()) for x in (numerator, denominator))
    whitener = approx_whitener(denominator)
    adjoint = whitener.adjoint()
    defect = upper_end((whitener @ denominator @ adjoint).shifted(-1).norm())
    if not defect < 1:
        raise NotProved("the matrix is not provably positive definite")
    with ctx.workprec(max(numerator.prec, denominator.prec) + 64):
        ratio = (numerator.trace().real.mid() / denominator.trace().real.mid()).mid()
        residual = combine([(1, numerator), (-ratio, denominator)])
    excess = eigenvalue_range(whitener @ residual @ adjoint)
    below = min(excess.lower / (1 - defect), excess.lower / (1 + defect))
    above = max(excess.upper / (1 - defect), excess.upper / (1 + defect))
    return Enclosure(lower_end(ratio) + below, upper_end(ratio) + above)


def approx_whitener(matrix: BallMatrix) -> BallMatrix:
    """An exact G with G X G† near 1 if X is positive definite. Each round lifts 40 more bits of the spectrum."""
    whitener = BallMatrix.identity(matrix.rows, matrix.prec)
    remaining = matrix.mid()
    for _ in range(matrix.prec // 40 + 1):
        half_scale = remaining.scale // 2
        system = remaining.floats(2 * half_scale).hermitian_part().eigh()
        floor = max(1e-3, *(values[-1] for values, _ in system.values())) * 2.0**-40
        lowest = min(values[0] for values, _ in system.values())
        lift = {q: (vectors / np.sqrt(np.maximum(values, floor))).conj().T for q, (values, vectors) in system.items()}
        step = BallMatrix.near(FloatMatrix.from_sectors(matrix.rows, lift), matrix.prec, -half_scale)
        whitener = (step @ whitener).mid()
        if not -floor < lowest < floor * 2**8:
            break
        remaining = (whitener @ matrix @ whitener.adjoint()).mid()
    return whitener
