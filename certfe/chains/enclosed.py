"""Real numbers with no exact form, and operators that have them as coefficients (proofs/sites.md, Lemma "rounding")."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from flint import arb, ctx

from certfe.balls.scalars import approx_log2, ball, ends
from certfe.budget import paced
from certfe.chains.exact import ExactMatrix
from certfe.threads import one_at_a_time

PRECISION = 256
_KEPT_BITS = 212  # fewer, so that Arb's last bits reach neither a certificate nor a sweep's fingerprint


class Constant(NamedTuple):
    """A real number between `lower` and `upper`. Its `text` defines it, so equal texts are equal numbers."""

    text: str
    lower: Fraction
    upper: Fraction


Constants = tuple[Constant, ...]  # their product, in sorted order
Pieces = Mapping[Constants, ExactMatrix]  # the sum of each product of constants times its matrix


def product(constants: Constants) -> arb:
    """At Arb's current precision."""
    return math.prod((ball(x.lower).union(ball(x.upper)) for x in constants), start=arb(1))


@one_at_a_time
def _ends_of(constants: Constants) -> tuple[Fraction, Fraction]:
    with ctx.workprec(PRECISION):
        return ends(product(constants))


def norm_bound(matrix: ExactMatrix) -> Fraction:
    """At least the spectral norm of a Hermitian matrix: its largest sum of absolute values along a row."""
    rows: dict[int, Fraction] = Counter()  # type: ignore[assignment]
    for (row, _, radicand), value in paced(matrix.entries.items()):
        rows[row] += abs(value) * (math.isqrt(abs(radicand) - 1) + 1)
    return max(rows.values(), default=Fraction(0))


def rounded(pieces: Pieces) -> tuple[ExactMatrix, Fraction]:
    """An exact matrix, and a bound on its distance in norm from the sum of these Hermitian pieces."""
    total, error = pieces[()], Fraction(0)
    for constants, matrix in pieces.items():
        if constants:
            lower, upper = _ends_of(constants)
            unit = Fraction(2) ** (math.floor(approx_log2(max(-lower, upper))) - _KEPT_BITS)
            centre = round(upper / unit) * unit
            total += matrix * centre
            error += norm_bound(matrix) * max(upper - centre, centre - lower, unit)
    return total, _power_of_ten_above(error)


def _power_of_ten_above(value: Fraction) -> Fraction:
    bound = Fraction(10) ** math.floor(approx_log2(value) * math.log10(2)) if value else value
    while bound < value:
        bound *= 10
    return bound
