"""The bounds that need no witness, so that every answer is finite."""

from __future__ import annotations

from fractions import Fraction

from flint import arb, ctx

from certfe.balls import smallest_eigenvalue
from certfe.balls.scalars import ends
from certfe.bounds.pressure import PressureBounds
from certfe.chains import Chain


def pressure(chain: Chain, beta: Fraction, prec: int) -> PressureBounds:
    """log d - tr h / dʳ ≤ p ≤ log d - λmin(h) (proofs/pressure.md, Lemma "elementary bounds")."""
    term = chain.unit_term * beta
    lowest = smallest_eigenvalue(term.traceless().ball(chain.unit_space**chain.reach, 66))
    with ctx.workprec(prec):
        below, above = ends(arb(chain.unit_space.dim).log())
    return PressureBounds.restored(below, above - lowest, term, chain.period, prec)
