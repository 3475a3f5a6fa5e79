"""The bounds on the pressure that need no witness (pressure.md). β is absorbed into h."""

from flint import arb

from .intervals import Interval, above, below
from .matrices import Matrix
from .spectra import spectrum


def elementary(h: Matrix, d: int, effort: int) -> Interval:
    """pressure.md, Lemma 8, where v runs over the basis states of a site."""
    uniform = (k * (h.size - 1) // (d - 1) for k in range(d))
    products = [below(-h.rows[i].get(i, arb(0)).real) for i in uniform]
    return max(below(arb(d).log() - h.trace() / h.size), *products), above(arb(d).log() - spectrum(h, effort)[0])
