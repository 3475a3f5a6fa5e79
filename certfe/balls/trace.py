"""The trace of a matrix exponential, without the exponential."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from flint import arb, ctx

from certfe.balls.exponential import expm
from certfe.balls.floats import FloatMatrix
from certfe.balls.limbs import BITS
from certfe.balls.matrix import BallMatrix
from certfe.balls.scalars import dyadic, plus_minus
from certfe.errors import NotProved

MAX_EIGEN_PREC = 110  # eigenvectors in floats give about twice the digits of a float, and no more
_LEVEL_BITS = 60


class Guess(NamedTuple):
    """Exact U, and D = 2^exponent · diag(levels), with XU near UD."""

    vectors: BallMatrix
    levels: np.ndarray
    exponent: int


def trace_exp(matrix: BallMatrix) -> arb:
    """Enclose Re tr e^X for every member X. It is narrow if the midpoint is Hermitian."""
    if matrix.prec <= MAX_EIGEN_PREC:
        whole = matrix.in_blocks()
        with suppress(np.linalg.LinAlgError):
            return _from_guess(whole, _guess(whole))
    with ctx.workprec(matrix.prec + 64):
        centre = (matrix.trace().real / matrix.rows.dim).mid()
        return expm(matrix.shifted(-centre)).trace().real * centre.exp()


def _guess(matrix: BallMatrix) -> Guess:
    system, values = matrix.floats(matrix.scale).hermitian_part().eigh(), np.zeros(matrix.rows.dim)
    for charge, states in matrix.rows.sectors.items():
        values[states] = system[charge][0]
    if not np.isfinite(values).all():
        raise np.linalg.LinAlgError
    shift = _LEVEL_BITS - math.frexp(np.abs(values).max())[1]
    vectors = FloatMatrix.from_sectors(matrix.rows, {charge: found for charge, (_, found) in system.items()})
    exact = BallMatrix.near(vectors, _vector_bits(matrix.prec))
    return Guess(exact, np.ldexp(values, shift).astype(np.int64), matrix.scale - shift)


def _from_guess(matrix: BallMatrix, guess: Guess) -> arb:
    """First-order perturbation theory around D, with its remainder (proofs/balls.md, Lemma 13)."""
    u, prec = guess.vectors.mid(), matrix.prec + BITS
    # Bounds are raised to what LAPACK usually stays under, so that machines arrive at nearly the same interval.
    usual_defect, usual_residual = _usual_errors(max(map(len, matrix.rows.sectors.values())), matrix.prec)
    defect = (u.adjoint() @ u).shifted(-1).norm().max(usual_defect)
    if not defect < 1:
        raise NotProved("the eigenvectors are not provably independent")
    u = replace(u, prec=prec)
    residual = matrix.mid() @ u - u.scaled_columns(guess.levels, guess.exponent)
    with ctx.workprec(prec + 64):
        longest, shortest = (1 + defect).sqrt(), (1 - defect).sqrt()
        residual = residual.widened(matrix.radius * longest)
        size = (residual.norm() / shortest).max(usual_residual * matrix.norm())
        error = longest * residual.radius + defect * size + size * size * size.exp() / 2
        weights = [dyadic(level, guess.exponent).exp() for level in guess.levels.tolist()]
        first_order = sum((w * x for w, x in zip(weights, u.column_overlaps(residual), strict=True)), arb(0))
        return sum(weights, arb(0)) * (1 + plus_minus(error)) + first_order


def _vector_bits(prec: int) -> int:
    return 2 * BITS if prec <= 2 * BITS else 3 * BITS


def _usual_errors(states: int, prec: int) -> tuple[float, float]:
    """More than the bounds on ‖U†U - 1‖ and ‖XU - UD‖/‖X‖ tend to be, for a sector of this size. Proves nothing."""
    lapack, unit = (2 + math.sqrt(states)) * 2.0**-47, 2.0 ** -_vector_bits(prec)
    return lapack + 16 * (states + 15) ** 2 * unit, lapack / 4 + 4 * (states + 30) * unit
