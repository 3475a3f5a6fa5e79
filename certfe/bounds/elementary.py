"""The bounds that need no witness, so that every answer is finite."""

from __future__ import annotations

from collections import defaultdict
from fractions import Fraction
from functools import lru_cache

from flint import arb, ctx

from certfe.balls import Enclosure
from certfe.balls.scalars import ends
from certfe.bounds.pressure import PressureBounds, mean_of
from certfe.bounds.spectrum import sharpen, spectral_range
from certfe.budget import unlimited
from certfe.chains import Chain, ExactMatrix


def centred_spectrum(chain: Chain) -> Enclosure:
    """Holds the eigenvalues of the traceless part of the unit cell's term."""
    return spectral_range(chain.unit_term.traceless(), chain.dim**chain.period)


def sharpen_spectrum(chain: Chain) -> bool:
    """Narrow `centred_spectrum` for a large term, if the limits allow. Says whether it did."""
    return sharpen(chain.unit_term.traceless(), chain.dim**chain.period)


@lru_cache(maxsize=64)
def _least_product_energy(chain: Chain) -> Fraction:
    """Bounds ⟨v…v|h|v…v⟩ from above for the best basis state v, with h the traceless part of the unit cell's term."""
    term = chain.unit_term.traceless()
    stride = (term.size - 1) // (chain.dim**chain.period - 1)  # the index of the state 1…1
    diagonal = defaultdict(list)
    for (i, j, r), x in term.entries.items():
        if i == j:
            diagonal[i].append(((0, 0, r), x))
    entries = {ExactMatrix(1, diagonal[at]) for at in range(0, term.size, stride)}
    with unlimited():
        return min(mean_of(entry, 66).upper for entry in entries)


def pressure(chain: Chain, beta: Fraction, prec: int) -> PressureBounds:
    """max(log d - tr h / dʳ, -⟨v…v|h|v…v⟩) ≤ p ≤ log d - λmin(h) (proofs/pressure.md, Lemma "elementary bounds")."""
    return _pressure(chain, beta, prec, beta * centred_spectrum(chain).lower)


@lru_cache(maxsize=64)
def _pressure(chain: Chain, beta: Fraction, prec: int, lowest: Fraction) -> PressureBounds:
    with ctx.workprec(prec):
        below, above = ends(arb(chain.dim**chain.period).log())
    mean, product = chain.unit_term.mean() * beta, -beta * _least_product_energy(chain)
    with unlimited():
        return PressureBounds.restored(max(below, product), above - lowest, mean, chain.period, prec)
