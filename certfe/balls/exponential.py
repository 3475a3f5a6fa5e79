"""The matrix exponential: Taylor's series with a proved remainder, then squaring."""

from __future__ import annotations

import math
from fractions import Fraction

from flint import arb, ctx

from certfe.balls import limbs
from certfe.balls.matrix import BallMatrix, combine
from certfe.balls.scalars import approx_log2, ball
from certfe.errors import NotProved

MAX_SQUARINGS = 60


def expm(matrix: BallMatrix, factor: Fraction | int = 1) -> BallMatrix:
    """Enclose exp(factor · matrix), for any square matrix (proofs/balls.md, Lemma 7).

    Passing the factor apart is faster where the matrix has short exact entries, since its powers then do too.
    """
    prec = matrix.prec
    is_short = 3 * len(matrix.data) <= limbs.count_for(prec)
    stride = 2 + math.isqrt(prec // (5 if is_short else 16))
    powers = [BallMatrix.identity(matrix.rows, prec), matrix]
    while len(powers) <= stride:
        powers.append(powers[-1] @ matrix)
    leap = powers.pop()
    squarings, leaps = _plan(matrix, leap, stride, Fraction(factor))
    degree = stride * leaps
    with ctx.workprec(prec + 64):
        step = ball(Fraction(factor, 2**squarings))
        coefficients = [arb(1)]
        for k in range(1, degree + 1):
            coefficients.append(coefficients[-1] * step / k)
        remainder = coefficients[degree] * leap.norm() ** leaps * (step.abs_upper() * matrix.norm()).exp()
    result = combine(zip(coefficients[degree - stride : degree], powers, strict=True))
    for start in range(degree - 2 * stride, -1, -stride):  # Horner's rule in matrix^stride
        weight = approx_log2(result.norm() * leap.norm() ** (start // stride + 1))
        needed = round(max(limbs.BITS, min(prec, prec + weight)))  # high orders are small, and need few bits
        higher = result.at(needed) @ leap.at(needed)
        result = combine([(1, higher), *zip(coefficients[start : start + stride], powers, strict=True)])
    result = result.widened(remainder)
    del powers, leap
    for _ in range(squarings):
        result = result @ result
    return result


def _plan(matrix: BallMatrix, leap: BallMatrix, stride: int, factor: Fraction) -> tuple[int, int]:
    """The cheapest numbers of squarings and of Horner steps that reach the precision. Any choice would be sound."""
    size = max(approx_log2(factor) + approx_log2(leap.norm()) / stride, -1e6)
    fewest = max(0, approx_log2(factor) + approx_log2(matrix.norm()) - 2)
    if not fewest <= MAX_SQUARINGS:
        raise NotProved("the matrix is too large to exponentiate")
    count = limbs.count_for(matrix.prec)
    leap_cost = min(0.7, (len(leap.data) + 1) / (count + 1)) + 1 / count  # in full products, the sum included
    plans = []
    for squarings in range(math.ceil(fewest), math.ceil(fewest) + 2 * stride):
        degree = stride
        while degree * (size - squarings) - math.lgamma(degree + 1) / math.log(2) > 4 - limbs.BITS * count:
            degree += stride
        plans.append((squarings + leap_cost * degree / stride, squarings, degree // stride))
    return min(plans)[1:]
