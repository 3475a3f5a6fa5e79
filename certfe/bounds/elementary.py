"""The bounds that need no witness, so that every answer is finite."""

from __future__ import annotations

from fractions import Fraction
from functools import lru_cache

from flint import arb, ctx

from certfe.balls import Enclosure, eigenvalue_range
from certfe.balls.scalars import ends
from certfe.bounds.pressure import PressureBounds, mean_of
from certfe.budget import unlimited
from certfe.chains import Chain, ExactMatrix


@lru_cache(maxsize=64)
def centred_spectrum(chain: Chain) -> Enclosure:
    """Holds the eigenvalues of the traceless part of the unit cell's term."""
    with unlimited():
        return eigenvalue_range(chain.unit_term.traceless().ball(chain.unit_space**chain.reach, 66))


@lru_cache(maxsize=64)
def _least_product_energy(chain: Chain) -> Fraction:
    """Bounds ⟨v…v|h|v…v⟩ from above for the best basis state v, with h the traceless part of the unit cell's term."""
    term = chain.unit_term.traceless()
    stride = (term.size - 1) // (chain.unit_space.dim - 1)  # the index of the state 1…1
    diagonal = [(i, r, x) for (i, j, r), x in term.entries.items() if i == j and i % stride == 0]
    entries = {
        ExactMatrix(1, (((0, 0, r), x) for i, r, x in diagonal if i == at)) for at in range(0, term.size, stride)
    }
    with unlimited():
        return min(mean_of(entry, 66).upper for entry in entries)


def pressure(chain: Chain, beta: Fraction, prec: int) -> PressureBounds:
    """max(log d - tr h / dʳ, -⟨v…v|h|v…v⟩) ≤ p ≤ log d - λmin(h) (proofs/pressure.md, Lemma "elementary bounds")."""
    term, lowest = chain.unit_term * beta, beta * centred_spectrum(chain).lower
    with ctx.workprec(prec):
        below, above = ends(arb(chain.unit_space.dim).log())
    return PressureBounds.restored(
        max(below, -beta * _least_product_energy(chain)), above - lowest, term, chain.period, prec
    )
