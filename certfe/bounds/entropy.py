"""The von Neumann entropy of a state known entry by entry (proofs/marginals.md)."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import arb, ctx

from certfe.balls import BallMatrix, Enclosure, FloatMatrix, Space
from certfe.balls.scalars import ball, lower_end, upper_end
from certfe.chains import ExactMatrix
from certfe.chains.sites import regrouped
from certfe.errors import NotProved
from certfe.threads import one_at_a_time

Entries = Sequence[Sequence[Enclosure]]
_PREC = 132


@one_at_a_time
def eigenvalues(real: Entries, imaginary: Entries) -> list[Enclosure]:
    """The eigenvalues, in rising order, of every Hermitian matrix with such entries (Lemma "eigenvalues")."""
    size = len(real)
    cells = [((i, j, r), part[i][j]) for r, part in ((1, real), (-1, imaginary)) for i, j in np.ndindex(size, size)]
    middle = ExactMatrix(size, ((key, x.midpoint) for key, x in cells)).hermitian_part()
    with ctx.workprec(_PREC):
        spread = upper_end(ball(sum((x.width / 2) ** 2 for _, x in cells)).sqrt())
    return exact_eigenvalues(middle, spread)


def exact_eigenvalues(middle: ExactMatrix, spread: Fraction = Fraction(0)) -> list[Enclosure]:
    """Those of every Hermitian matrix within `spread` of this one in norm (Lemma "eigenvalues")."""
    size = middle.size
    guesses, guessed_vectors = np.linalg.eigh(middle.floats())
    values = sorted(map(Fraction, guesses))
    vectors = BallMatrix.near(FloatMatrix.from_array(guessed_vectors), _PREC)
    diagonal, centre = (x.ball(Space.plain(size), _PREC) for x in (ExactMatrix.diagonal(values), middle))
    residual = upper_end((centre - vectors @ diagonal @ vectors.adjoint()).norm())
    skew = upper_end((vectors.adjoint() @ vectors).shifted(-1).norm())
    if not skew < 1:
        raise NotProved("the guessed eigenvectors are not independent")
    return [Enclosure(x, x).widened(abs(x) * skew + residual + spread) for x in values]


@one_at_a_time
def entropy(spectrum: Sequence[Enclosure]) -> Enclosure:
    """S = log n - 1 + Σ ψ(λ) for a state, where ψ(x) = x - x log nx is concave and peaks at 1/n (Lemma "entropy")."""
    size = len(spectrum)

    def psi(x: Fraction) -> arb:
        return ball(x) * (1 - ball(size * x).log()) if x else arb(0)

    with ctx.workprec(_PREC):
        most = arb(size).log()
        lower, upper = lower_end(most) - 1, upper_end(most) - 1
        for value in spectrum:
            low, high = max(value.lower, Fraction(0)), min(value.upper, Fraction(1))
            if not low <= high:
                raise NotProved("these are not the eigenvalues of a state")
            lower += min(lower_end(psi(low)), lower_end(psi(high)))
            upper += upper_end(psi(min(max(Fraction(1, size), low), high)))
        return Enclosure(max(lower, Fraction(0)), min(upper, upper_end(most)))


def traced(entries: Entries, parities: Sequence[Sequence[int]], kept: Sequence[int]) -> list[list[Enclosure]]:
    """The partial trace that keeps the sites with these indices, in rising order (Lemma "fermions")."""
    states, signs = (x.tolist() for x in regrouped(parities, kept))

    def total(a: int, b: int) -> Enclosure:
        places = zip(states[a], states[b], signs[a], signs[b], strict=True)
        summands = [entries[i][j].scaled(s * t) for i, j, s, t in places]
        return Enclosure(sum((x.lower for x in summands), Fraction(0)), sum((x.upper for x in summands), Fraction(0)))

    return [[total(a, b) for b in range(len(states))] for a in range(len(states))]
