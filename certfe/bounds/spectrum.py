"""Where the eigenvalues of an exact Hermitian matrix lie: sharply if it is small or on request, else by Gershgorin."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from certfe.balls import Enclosure, eigenvalue_range
from certfe.budget import announce, paced, require_memory, require_time, time_share, unlimited
from certfe.chains import ExactMatrix
from certfe.chains.chain import sites_of
from certfe.chains.charges import conserved_charges
from certfe.errors import NotProved

SMALL = 128  # rows; the sharp range of such a matrix takes a moment at most
_BITS = 64
_SHARE = 0.3  # of the time left, for a sharp range that would only be nice to have


def gershgorin_range(matrix: ExactMatrix) -> Enclosure:
    """Holds the spectrum, at the cost of one pass over the entries (proofs/pressure.md, Lemma "Gershgorin")."""
    unit = Fraction(2) ** (math.floor(matrix.approx_log2_size() if matrix.entries else 0) - _BITS)
    times, over = unit.denominator**2, unit.numerator**2
    centres, radii = [0] * matrix.size, [0] * matrix.size
    for (i, j, r), x in paced(matrix.entries.items()):
        cut = math.isqrt(x.numerator**2 * abs(r) * times // (x.denominator**2 * over))
        radii[i] += 1  # what was cut off
        if i == j:
            centres[i] += cut if x > 0 else -cut
        else:
            radii[i] += cut
    discs = list(zip(centres, radii, strict=True))
    return Enclosure(unit * min(c - radius for c, radius in discs), unit * max(c + radius for c, radius in discs))


def _sharp_range(matrix: ExactMatrix, dim: int) -> Enclosure:
    space, parts = conserved_charges([matrix], dim) ** sites_of(matrix, dim), 1 if matrix.is_real else 2
    require_time(60 * parts**2 * sum(size**3 for size in space.sector_sizes()))
    require_memory(100 * parts * sum(size**2 for size in space.sector_sizes()))
    return eigenvalue_range(matrix.ball(space, 66))


@dataclass
class _Known:
    """The best that is proved of one matrix so far."""

    matrix: ExactMatrix
    dim: int
    range: Enclosure
    is_sharp: bool

    def sharpen(self) -> None:
        announce(f"bounding the spectrum of a term of {self.matrix.size} rows")
        sharp = _sharp_range(self.matrix, self.dim)
        self.range = Enclosure(max(self.range.lower, sharp.lower), min(self.range.upper, sharp.upper))
        self.is_sharp = True


@lru_cache(maxsize=256)
def _known(matrix: ExactMatrix, dim: int) -> _Known:
    if matrix.size > SMALL:
        return _Known(matrix, dim, gershgorin_range(matrix), is_sharp=False)
    with unlimited():
        return _Known(matrix, dim, _sharp_range(matrix, dim), is_sharp=True)


_on_loose_range: ContextVar[Callable[[_Known], None]] = ContextVar("on_loose_range", default=lambda known: None)


def spectral_range(matrix: ExactMatrix, dim: int) -> Enclosure:
    """Holds the spectrum of a Hermitian matrix on sites of dimension `dim`."""
    known = _known(matrix, dim)
    if not known.is_sharp:
        _on_loose_range.get()(known)
    return known.range


def sharpen(matrix: ExactMatrix, dim: int) -> bool:
    """Narrow `spectral_range` from now on, if that fits in the memory and a share of the time. Says whether it did."""
    known = _known(matrix, dim)
    if not known.is_sharp:
        with time_share(_SHARE), suppress(MemoryError):
            known.sharpen()
            return True
    return False


def prove_sharply_if_needed(prove: Callable[[], Enclosure]) -> Enclosure:
    """Run a proof. If it fails and had loose ranges, run it with sharp ones, for its author may have had those."""
    loose: list[_Known] = []
    token = _on_loose_range.set(loose.append)
    try:
        return prove()
    except NotProved:
        if not loose:
            raise
        _on_loose_range.set(_Known.sharpen)
        return prove()
    finally:
        _on_loose_range.reset(token)
