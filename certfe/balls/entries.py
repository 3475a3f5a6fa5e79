"""Matrices that are put together entry by entry, from small ones or from a short list of numbers."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from flint import acb, arb

from certfe.balls import layout as layouts
from certfe.balls import limbs
from certfe.balls.layout import layout_of
from certfe.balls.limbs import BITS, HALF
from certfe.balls.matrix import BallMatrix, rounded
from certfe.balls.scalars import dyadic
from certfe.balls.space import Space
from certfe.budget import checkpoint
from certfe.errors import NotProved


class Spread(NamedTuple):
    """The matrix whose entry (r, c) is entry (rows[r], cols[c]) of a small real one. Indices may repeat."""

    small: BallMatrix
    rows: np.ndarray
    cols: np.ndarray

    def limbs(self) -> np.ndarray:
        if not self.small.is_real:
            raise NotProved("multiplets need real matrices")
        dense = layouts.to_dense(self.small.layout, self.small.data)
        return dense[:, 0].take(self.rows, 1).take(self.cols, 2).reshape(len(dense), -1)


def entrywise_product(factors: Sequence[Spread], prec: int) -> BallMatrix:
    """The product, entry by entry, of square matrices of one size (proofs/balls.md, Lemma 14)."""
    first, size = factors[0].small, len(factors[0].rows)
    layout = layout_of(Space.plain(size), Space.plain(size), [((), (), 0)])
    product = BallMatrix(layout, factors[0].limbs(), first.exponent, first.radius * size, prec)
    for factor in factors[1:]:
        checkpoint()
        left, right = product.data.astype(np.int64), factor.limbs()
        sums = len(left) + len(right) - 1
        dropped = max(0, sums - limbs.count_for(prec) - 1)
        wide = limbs.accumulator(sums - dropped, layout.size)
        for i, j in np.ndindex(len(left), len(right)):
            if i + j >= dropped:
                wide[i + j - dropped] += left[i] * right[j]
        exponent = product.exponent + factor.small.exponent + BITS * dropped
        truncation = dyadic(min(len(left), len(right), dropped) * (HALF // 2 + 1) * size, exponent)
        spread = factor.small.norm() * product.radius + factor.small.radius * product.norm()
        product = rounded(layout, wide, exponent, spread + truncation, prec)
    return product


def scattered(
    space: Space, rows: np.ndarray, cols: np.ndarray, numbers: Sequence[acb], which: np.ndarray, prec: int
) -> BallMatrix:
    """The matrix to which each t adds numbers[which[t]] at (rows[t], cols[t]) (proofs/balls.md, Lemma 15)."""
    parts = 1 if all(x.imag.is_zero() for x in numbers) else 2
    reals = [part for x in numbers for part in (x.real, x.imag)[:parts]]
    if not all(x.is_finite() for x in reals):
        raise NotProved("an entry is not finite")
    middles, count = [tuple(map(int, x.mid().man_exp())) for x in reals], limbs.count_for(prec) + 1
    exponent = max((m.bit_length() + e for m, e in middles if m), default=0) + 3 - BITS * count
    floors = np.array([m << e - exponent if e > exponent else m >> exponent - e for m, e in middles], object)
    error = reduce(arb.max, (x.rad() for x in reals), arb(0)) + dyadic(1, exponent)
    rows, cols, part = np.tile(rows, parts), np.tile(cols, parts), np.repeat(range(parts), len(which))
    layout = layouts.layout_holding(space, space, rows, cols, part)
    wide, places = limbs.accumulator(count, layout.size), layouts.places(layout, rows, cols, part)
    for limb, values in zip(wide, limbs.split(floors, count), strict=False):
        np.add.at(limb, places, values.astype(np.int64)[parts * np.tile(which, parts) + part])
    crowd = max(int(np.bincount(at, minlength=1).max()) for at in (rows, cols))
    return rounded(layout, wide, exponent, crowd * error, prec)
