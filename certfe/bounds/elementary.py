"""The bounds that need no witness, so that every answer is finite."""

from __future__ import annotations

from fractions import Fraction

from flint import arb, ctx

from certfe.balls import smallest_eigenvalue
from certfe.balls.scalars import ends
from certfe.bounds.pressure import PressureBounds
from certfe.chains import Chain


def pressure(chain: Chain, beta: Fraction, prec: int) -> PressureBounds:
    """log d - tr h / d² ≤ p ≤ log d - λmin(h) (proofs/pressure.md, Lemma "elementary bounds")."""
    term = chain.term * beta
    lowest = smallest_eigenvalue(term.traceless().ball(chain.cell_space**2, 66))
    with ctx.workprec(prec):
        below, above = ends(arb(chain.cell_space.dim).log())
    return PressureBounds.restored(below, above - lowest, term, chain.cell, prec)
