"""The bounds that need no witness, so that every answer is finite."""

from __future__ import annotations

from fractions import Fraction
from functools import lru_cache

from flint import arb, ctx

from certfe.balls import Enclosure, eigenvalue_range
from certfe.balls.scalars import ends
from certfe.bounds.pressure import PressureBounds
from certfe.budget import unlimited
from certfe.chains import Chain


@lru_cache(maxsize=64)
def centred_spectrum(chain: Chain) -> Enclosure:
    """Holds the eigenvalues of the traceless part of the unit cell's term."""
    with unlimited():
        return eigenvalue_range(chain.unit_term.traceless().ball(chain.unit_space**chain.reach, 66))


def pressure(chain: Chain, beta: Fraction, prec: int) -> PressureBounds:
    """log d - tr h / dʳ ≤ p ≤ log d - λmin(h) (proofs/pressure.md, Lemma "elementary bounds")."""
    term, lowest = chain.unit_term * beta, beta * centred_spectrum(chain).lower
    with ctx.workprec(prec):
        below, above = ends(arb(chain.unit_space.dim).log())
    return PressureBounds.restored(below, above - lowest, term, chain.period, prec)
