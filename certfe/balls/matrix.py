"""Ball matrices: a fixed-point midpoint and one radius in the spectral norm (proofs/balls.md)."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import TypeAlias

import numpy as np
from flint import acb, arb, ctx

from certfe.balls import layout as layouts
from certfe.balls import limbs
from certfe.balls.floats import FloatMatrix
from certfe.balls.layout import Layout, Side, ceil_sqrt, layout_of
from certfe.balls.limbs import BITS, HALF
from certfe.balls.scalars import ball, dyadic, plus_minus
from certfe.balls.space import Charge, Space
from certfe.errors import NotProved

Scalar: TypeAlias = int | Fraction | arb | acb


@dataclass(frozen=True, eq=False)
class BallMatrix:
    """All complex matrices within `radius`, in the spectral norm, of the midpoint 2^exponent · (integers in `data`).

    Each operation returns a ball that holds its exact result for all members of its operands. The result keeps
    `prec` bits below its largest entry, `prec` being the largest among the operands.
    """

    layout: Layout
    data: np.ndarray
    exponent: int
    radius: arb
    prec: int

    def __post_init__(self) -> None:
        if not self.radius.is_finite():
            raise NotProved("a ball matrix is not finite")
        object.__setattr__(self, "radius", self.radius.abs_upper())

    @staticmethod
    def from_integers(
        layout: Layout, integers: np.ndarray, exponent: int, prec: int, places: np.ndarray | slice = slice(None)
    ) -> BallMatrix:
        """Exactly 2^exponent times the Python integers, one for each of these places in the layout, and 0 elsewhere."""
        count = limbs.count_for(int(np.abs(integers).max(initial=0)).bit_length() + 2)
        wide = limbs.accumulator(count, layout.size)
        wide[:count, places] = limbs.split(integers, count)
        return replace(rounded(layout, wide, exponent, arb(0), BITS * len(wide)), prec=prec)

    @staticmethod
    def identity(space: Space, prec: int) -> BallMatrix:
        unit = FloatMatrix.identity(space)
        return BallMatrix(unit.layout, unit.flat[None].astype(np.int32) * (HALF // 2), 2 - BITS, arb(0), prec)

    @staticmethod
    def near(guess: FloatMatrix, prec: int, exponent: int = 0, bits: int = 3 * BITS) -> BallMatrix:
        """Some exact matrix, within about `bits` bits of guess · 2^exponent."""
        if not np.isfinite(guess.flat).all():
            raise NotProved("a guess is not finite")
        parts = {0: guess.flat.real, 1: guess.flat.imag} if guess.flat.imag.any() else {0: guess.flat.real}
        layout = layout_of(guess.rows, guess.layout.cols, ((r, c, p) for r, c, _ in guess.layout.keys for p in parts))
        rest = np.empty(layout.size)
        for (row, col, part), span in layout.spans.items():
            rest[span] = parts[part][guess.layout.spans[row, col, 0]]
        count = limbs.count_for(min(bits, prec))
        top = math.frexp(np.abs(rest).max(initial=0))[1] + 1
        rest = np.ldexp(rest, -top)
        wide = limbs.accumulator(count, layout.size)
        for limb in wide[count - 1 :: -1]:
            rest *= 2 * HALF
            limb[:] = np.rint(rest)
            rest -= limb
        return replace(rounded(layout, wide, exponent + top - BITS * count, arb(0), BITS * count).mid(), prec=prec)

    @property
    def rows(self) -> Space:
        return self.layout.rows

    @property
    def cols(self) -> Space:
        return self.layout.cols

    @property
    def scale(self) -> int:
        """The stored numbers are below 2^scale, and the largest is near it."""
        return self.exponent + BITS * len(self.data)

    def integers(self) -> np.ndarray:
        """The inverse of `from_integers`, for the midpoint."""
        return limbs.join(self.data)

    def floats(self, exponent: int = 0) -> FloatMatrix:
        """Roughly the midpoint / 2^exponent."""
        values = np.zeros(self.layout.size)
        for limb in self.data[-5:]:
            values += limb
            values /= 2 * HALF
        values = np.ldexp(values, max(-4000, min(self.scale - exponent, 4000)))
        if self.is_real:
            return FloatMatrix(self.layout, values)
        layout = layout_of(self.rows, self.cols, ((row, col, 0) for row, col, _ in self.layout.keys))
        flat = np.zeros(layout.size, complex)
        for (row, col, part), span in self.layout.spans.items():
            (flat.imag if part else flat.real)[layout.spans[row, col, 0]] = values[span]
        return FloatMatrix(layout, flat)

    def mid(self) -> BallMatrix:
        """The midpoint as an exact matrix. This is a new guess, not an enclosure."""
        return replace(self, radius=arb(0))

    @property
    def is_real(self) -> bool:
        """Whether the midpoint is stored with no imaginary part."""
        return not any(key[2] for key in self.layout.keys)

    def entries(self) -> dict[tuple[int, int], acb]:
        """Those of the midpoint that are not zero, exactly."""
        dense = layouts.to_dense(self.layout, self.integers())
        return {
            (i, j): acb(*(dyadic(x, self.exponent) for x in dense[:, i, j]))
            for i, j in np.argwhere(self.pattern()).tolist()
        }

    def pattern(self) -> np.ndarray:
        """Which entries of the midpoint are not zero."""
        return np.asarray(layouts.to_dense(self.layout, self.data).any(axis=(0, 1)))

    def masked(self, keep: np.ndarray) -> BallMatrix:
        """The exact matrix with the midpoint's entries where `keep` is true, and zeros elsewhere. Not an enclosure."""
        layout, data = layouts.from_dense(layouts.to_dense(self.layout, self.data) * keep, self.rows, self.cols)
        wide = limbs.accumulator(len(data), layout.size)
        wide[: len(data)] = data
        return replace(rounded(layout, wide, self.exponent, arb(0), BITS * len(wide)), prec=self.prec)

    def widened(self, error: arb) -> BallMatrix:
        return replace(self, radius=self.radius + error.abs_upper())

    def at(self, prec: int) -> BallMatrix:
        """An enclosure of this ball that works at another precision (Lemma 1)."""
        cut = max(0, len(self.data) - limbs.count_for(prec))
        exponent = self.exponent + BITS * cut
        rounding = dyadic(self.layout.unit_norm if cut else 0, exponent)
        return BallMatrix(self.layout, self.data[cut:], exponent, self.radius + rounding, prec)

    def on(self, rows: Space, cols: Space | None = None) -> BallMatrix:
        """The same ball, stored by the charges of other spaces of the same dimensions."""
        cols = cols or rows
        if (rows, cols) == (self.rows, self.cols):
            return self
        layout, data = layouts.from_dense(layouts.to_dense(self.layout, self.data), rows, cols)
        return replace(self, layout=layout, data=data)

    def in_blocks(self) -> BallMatrix:
        """The same square ball, stored with diagonal blocks alone."""
        return self if self.layout.is_block_diagonal else self.on(layouts.merged_space(self.layout))

    @cached_property
    def _midpoint_norm(self) -> arb:
        norms = {}
        for key, block in self.layout.blocks(np.abs(self.data[-1]).astype(np.int64) + 1).items():
            frobenius = sum(np.einsum("ij,ij->i", block, block).tolist())
            norms[key] = ceil_sqrt(min(frobenius, int(block.sum(0).max()) * int(block.sum(1).max())))
        return dyadic(self.layout.norm_from_blocks(norms) if self.data.any() else 0, self.scale - BITS)

    def norm(self) -> arb:
        """An exact upper bound on the spectral norm of every member (Lemma 3)."""
        return (self._midpoint_norm + self.radius).abs_upper()

    def __add__(self, other: BallMatrix) -> BallMatrix:
        return combine([(1, self), (1, other)])

    def __sub__(self, other: BallMatrix) -> BallMatrix:
        return combine([(1, self), (-1, other)])

    def __neg__(self) -> BallMatrix:
        return replace(self, data=-self.data)

    def __mul__(self, factor: Scalar) -> BallMatrix:
        return combine([(factor, self)])

    __rmul__ = __mul__

    def shifted(self, scalar: Scalar) -> BallMatrix:
        """This matrix plus scalar · 1."""
        return combine([(1, self), (scalar, BallMatrix.identity(self.rows, self.prec))])

    def __matmul__(self, other: BallMatrix) -> BallMatrix:
        """The product (Lemma 4). Pairs of limbs too low to matter are bounded instead of multiplied."""
        prec = max(self.prec, other.prec)
        layout, pairs = layouts.product_plan(self.layout, other.layout)
        fewer, sums = min(len(self.data), len(other.data)), len(self.data) + len(other.data) - 1
        limbs.require_room(2 * fewer * self.cols.dim)
        dropped = max(0, sums - limbs.count_for(prec))
        wide = limbs.accumulator(sums - dropped, layout.size)
        left, right, total = self.layout.blocks(self.data), other.layout.blocks(other.data), layout.blocks(wide)
        for a, b, target in pairs:
            limbs.add_product(total[target], -left[a] if a[2] and b[2] else left[a], right[b], dropped)
        exponent = self.exponent + other.exponent + BITS * dropped
        truncation = min(fewer, dropped) * (HALF // 2 + 1) * self.layout.unit_norm * other.layout.unit_norm
        spread = self._midpoint_norm * other.radius + self.radius * other.norm()
        return rounded(layout, wide, exponent, spread + dyadic(truncation, exponent), prec)

    def scaled_columns(self, factors: np.ndarray, exponent: int) -> BallMatrix:
        """X D for D = 2^exponent · diag(factors), which are integers of at most 2^62 (Lemma 12)."""
        largest = max(map(abs, factors.tolist()))
        if factors.dtype != np.int64 or largest > 2**62:
            raise NotProved("the factors are not small integers")
        wide = limbs.accumulator(len(self.data) + 2, self.layout.size)
        totals, pieces = self.layout.blocks(wide), limbs.split(factors, 3)
        for key, block in self.layout.blocks(self.data).items():
            for place, piece in enumerate(pieces):
                for at, limb in enumerate(block):
                    totals[key][place + at] += limb * piece[self.cols.sectors[key[1]]]
        radius = self.radius * dyadic(largest, exponent)
        return rounded(self.layout, wide, self.exponent + exponent, radius, self.prec)

    def column_overlaps(self, other: BallMatrix) -> list[arb]:
        """The real parts of the diagonal of X†Y, exactly, for the two midpoints (Lemma 12)."""
        if (self.rows, self.cols) != (other.rows, other.cols):
            raise ValueError("the matrices act on different spaces")
        totals, others = np.zeros(self.cols.dim, object), other.layout.blocks(other.data)
        for key, block in self.layout.blocks(self.data).items():
            if key in others:
                sums = np.einsum("jrc,krc->jkc", block, others[key], dtype=np.int64)
                totals[self.cols.sectors[key[1]]] += limbs.join(limbs.join(sums))
        return [dyadic(total, self.exponent + other.exponent) for total in totals]

    def conjugate(self) -> BallMatrix:
        data = self.data.copy()
        for key, span in self.layout.spans.items():
            if key[2]:
                data[:, span] *= -1
        return replace(self, data=data)

    def adjoint(self) -> BallMatrix:
        layout, data = layouts.transpose(self.layout, self.conjugate().data)
        return replace(self, layout=layout, data=data)

    def hermitian_part(self) -> BallMatrix:
        return combine([(Fraction(1, 2), self), (Fraction(1, 2), self.adjoint())])

    def times_i(self) -> BallMatrix:
        layout = layout_of(self.rows, self.cols, ((row, col, 1 - part) for row, col, part in self.layout.keys))
        data = np.empty_like(self.data)
        for (row, col, part), span in self.layout.spans.items():
            data[:, layout.spans[row, col, 1 - part]] = -self.data[:, span] if part else self.data[:, span]
        return replace(self, layout=layout, data=data)

    def pad(self, side: Side, extra: Space) -> BallMatrix:
        """1⊗X for side "left", X⊗1 for side "right", with the identity of `extra`."""
        layout, data = layouts.pad(self.layout, self.data, extra, side)
        return replace(self, layout=layout, data=data)

    def corner(self, row: int, col: int, col_side: Side = "left") -> BallMatrix:
        """(⟨row|⊗1) X (|col⟩⊗1), or (⟨row|⊗1) X (1⊗|col⟩) for `col_side` "right" (Lemma 6)."""
        layout, data = layouts.corner(self.layout, self.data, row, col, col_side)
        return replace(self, layout=layout, data=data)

    def sector(self, charge: Charge) -> BallMatrix:
        """The diagonal block of this charge, as a matrix of its own (Lemma 6)."""
        layout, data = layouts.sector(self.layout, self.data, charge)
        return replace(self, layout=layout, data=data)

    def kron(self, other: BallMatrix) -> BallMatrix:
        return self.pad("right", other.rows) @ other.pad("left", self.cols)

    def partial_trace(self, side: Side, sites: int = 1) -> BallMatrix:
        """The trace over the first ("left") or last ("right") `sites` sites (Lemma 6)."""
        layout, sums = layouts.partial_trace(self.layout, self.data, side, sites, np.int64)
        wide = limbs.accumulator(len(sums), layout.size)
        wide[: len(sums)] = sums
        return rounded(layout, wide, self.exponent, self.radius * (self.rows.dim // layout.rows.dim), self.prec)

    def trace(self) -> acb:
        """The trace (Lemma 6)."""
        if self.rows != self.cols:
            raise ValueError("only a square matrix has a trace")
        sums = np.zeros((len(self.data), 2), np.int64)
        for (row, col, part), block in self.layout.blocks(self.data).items():
            if row == col:
                sums[:, part] += block.trace(axis1=1, axis2=2, dtype=np.int64)
        with ctx.workprec(self.prec + 64):
            return acb(*(dyadic(x, self.exponent) + plus_minus(self.radius * self.rows.dim) for x in limbs.join(sums)))


def rounded(layout: Layout, wide: np.ndarray, exponent: int, radius: arb, prec: int) -> BallMatrix:
    data, shift, cut = limbs.normalise(wide, limbs.count_for(prec))
    rounding = dyadic(layout.unit_norm if cut else 0, exponent + shift)
    return BallMatrix(layout, data, exponent + shift, radius + rounding, prec)


def combine(terms: Iterable[tuple[Scalar, BallMatrix]]) -> BallMatrix:
    """Σ factor · matrix, with one rounding (proofs/balls.md, Lemma 5)."""
    terms = list(terms)
    prec = max(matrix.prec for _, matrix in terms)
    radius = arb(0)
    exact: list[tuple[int, int, BallMatrix]] = []  # mantissa and exponent of a real factor
    for factor, matrix in terms:
        with ctx.workprec(prec + 64):
            factor = acb(ball(factor) if isinstance(factor, int | Fraction) else factor)
        if not factor.is_finite():
            raise NotProved("a factor is not finite")
        radius += factor.abs_upper() * matrix.radius
        if not factor.is_exact():
            radius += (factor.real.rad() + factor.imag.rad()) * matrix._midpoint_norm
        for turned, part in enumerate((factor.real, factor.imag)):
            mantissa, exponent = map(int, part.mid().man_exp())
            if mantissa and matrix.data.any():
                exact.append((mantissa, exponent, matrix.times_i() if turned else matrix))
    layout = layouts.union([term[1].layout for term in terms] + [term[2].layout for term in exact])
    if not exact:
        return BallMatrix(layout, np.zeros((1, layout.size), np.int32), 0, radius, prec)
    return _exact_combination(layout, exact, radius, prec)


def _exact_combination(layout: Layout, terms: list[tuple[int, int, BallMatrix]], radius: arb, prec: int) -> BallMatrix:
    """One integer product does it all: a table of multipliers times the stack of all the matrices' limbs."""
    count = limbs.count_for(prec) + 1
    unit = max(mantissa.bit_length() + exponent + matrix.scale for mantissa, exponent, matrix in terms) - BITS * count
    columns, inexact = [], 0
    for mantissa, exponent, matrix in terms:
        shift = exponent + matrix.scale - BITS - unit
        top = mantissa << shift if shift >= 0 else mantissa >> -shift  # the multiplier of the top limb
        digits = limbs.split(top, count)
        was_cut = shift < 0  # Arb's mantissas are odd
        for below_top in reversed(range(len(matrix.data))):
            columns.append((digits[below_top:] + [0] * count)[:count])
            inexact += was_cut or any(digits[:below_top])
    limbs.require_room(len(columns))
    table = np.array(columns, np.int32).T
    lowest = int(table.any(axis=1).argmax())
    stacks = [layouts.widen(matrix.layout, matrix.data, layout) for _, _, matrix in terms]
    wide = limbs.accumulator(count - lowest, layout.size)
    for start in range(0, layout.size, limbs.CHUNK):
        span = slice(start, start + limbs.CHUNK)
        stack = np.concatenate([data[:, span] for data in stacks])
        limbs.add_product(wide[None, : count - lowest, span], table[None, lowest:], stack[None])
    rounding = dyadic(inexact * HALF * layout.unit_norm, unit)
    return rounded(layout, wide, unit + BITS * lowest, radius + rounding, prec)
