"""exp(-H) of a row with its baths traced out, to within a trace norm (proofs/states.md, section 4)."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from flint import arb

from certfe.balls import BallMatrix, FloatMatrix, combine
from certfe.balls.layout import Side, layout_of
from certfe.balls.limbs import BITS
from certfe.balls.scalars import dyadic
from certfe.budget import checkpoint
from certfe.errors import NotProved

_INTEGER_BITS = 60
_TRACED_PREC = 110


class Approximation(NamedTuple):
    """Some member of the ball `matrix` is within `error`, in the trace norm, of the matrix meant."""

    matrix: BallMatrix
    error: arb


def traced_exponential(hamiltonian: BallMatrix, baths: tuple[Side, ...]) -> Approximation:
    """For every Hermitian member H: exp(-H), traced over the outermost factor on these sides (Lemma 5)."""
    if not hamiltonian.layout.is_block_diagonal:
        hamiltonian = hamiltonian.on(hamiltonian.rows.without_charges())
    space, terms, error, total = hamiltonian.rows, [], arb(0), arb(0)
    for charge in space.sectors:
        scale, (block, block_error), trace = _exponential(-hamiltonian.sector(charge))
        part = replace(block, layout=layout_of(space, space, block.layout.keys)).at(_TRACED_PREC)
        for side in baths:
            part = part.partial_trace(side)
        terms.append((scale, part))
        error, total = error + scale * block_error, total + scale * trace
    return Approximation(combine(terms), error + (2 * hamiltonian.radius).expm1() * total)


def _exponential(matrix: BallMatrix) -> tuple[arb, Approximation, arb]:
    """A scale c, e^X / c, and a bound on its trace, for every Hermitian member X (Lemma 4)."""
    u, levels, exponent = _guess(matrix)
    top, adjoint = int(levels.max()), u.adjoint()
    weights = [dyadic(level - top, exponent).exp() for level in levels.tolist()]
    rounded = np.ldexp([float(weight) for weight in weights], _INTEGER_BITS).astype(np.int64)
    defect = (adjoint @ u).shifted(-1).norm()
    stretch = defect * (2 + defect)
    residual = (matrix - u.scaled_columns(levels, exponent) @ adjoint).norm()
    growth = (residual + stretch * dyadic(int(np.abs(levels).max()), exponent)).expm1()
    result = u.scaled_columns(rounded, -_INTEGER_BITS) @ adjoint
    total = sum(weights, arb(0))
    rounding = sum(abs(w - dyadic(x, -_INTEGER_BITS)) for w, x in zip(weights, rounded.tolist(), strict=True))
    error = (growth + stretch) * total + (1 + stretch) * rounding + result.radius * len(levels)
    return dyadic(top, exponent).exp(), Approximation(result.mid(), error), (1 + growth) * total


def _guess(matrix: BallMatrix) -> tuple[BallMatrix, np.ndarray, int]:
    """Exact U, integer levels and an exponent, with X near U diag(levels) U† 2^exponent."""
    checkpoint()
    ((charge, block),) = matrix.floats(matrix.scale).sectors().items()
    try:
        values, vectors = np.linalg.eigh(block)
    except np.linalg.LinAlgError:
        raise NotProved("no eigenvectors were found for a row") from None
    shift = _INTEGER_BITS - math.frexp(np.abs(values).max())[1]
    bits = min(max(matrix.prec - BITS, BITS), 3 * BITS)  # with a limb to spare, products of U lose nothing
    u = BallMatrix.near(FloatMatrix.from_sectors(matrix.rows, {charge: vectors}), matrix.prec, bits=bits)
    return u, np.ldexp(values, shift).astype(np.int64), matrix.scale - shift
