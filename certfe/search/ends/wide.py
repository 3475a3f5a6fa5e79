"""Arrays of about 97 bits, as sums of two floats. The bath search needs entrywise products, which balls lack."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import arb, ctx

from certfe.balls import BallMatrix, FloatMatrix, Space

PREC = 132  # for the scalars and balls that meet these arrays
_SPLITTER = 2.0**27 + 1
_CLUSTER = 1e-7  # eigenvalues closer than this, relative to the norm, are not told apart by a first-order step


@dataclass(frozen=True, eq=False)
class Wide:
    """The real or complex array hi + lo. Without `lo` it is a plain float array, and so is all computed from it."""

    hi: np.ndarray
    lo: np.ndarray | None = None

    __array_ufunc__ = None  # so that a numpy array on the left defers to the reflected operators

    @staticmethod
    def exact(value: Any) -> Wide:
        if isinstance(value, Wide):
            return value
        array = np.asarray(value) * 1.0
        return Wide(array, np.zeros_like(array))

    @staticmethod
    def from_arbs(values: Sequence[arb]) -> Wide:
        hi = [float(value) for value in values]
        with ctx.workprec(PREC):
            return Wide(np.array(hi), np.array([float(value - top) for value, top in zip(values, hi, strict=True)]))

    @staticmethod
    def from_ball(matrix: BallMatrix) -> Wide:
        hi = BallMatrix.near(matrix.floats(), PREC, bits=44)
        return Wide.exact(hi.floats().array()) + (matrix - hi).floats().array()

    def ball(self, space: Space, prec: int) -> BallMatrix:
        """An exact matrix near this one. Blocks that are zero in `hi` are left out."""
        hi, lo = self.widened().parts()
        parts = (FloatMatrix.from_array(part, space) for part in (hi, np.where(hi != 0, lo, 0)))
        top, rest = (BallMatrix.near(part, prec, bits=prec) for part in parts)
        return (top + rest).mid()

    def parts(self) -> list[np.ndarray]:
        return [self.hi] if self.lo is None else [self.hi, self.lo]

    def narrowed(self) -> Wide:
        return Wide(self.hi)

    def widened(self) -> Wide:
        return Wide.exact(self.hi) if self.lo is None else self

    def moved(self, function: Callable[[np.ndarray], np.ndarray]) -> Wide:
        """Apply a linear function that does not round, such as one that rearranges or masks entries."""
        return Wide(*map(function, self.parts()))

    def __getitem__(self, index: Any) -> Wide:
        return self.moved(lambda part: part[index])

    def reshape(self, *shape: int) -> Wide:
        return self.moved(lambda part: part.reshape(shape))

    def transpose(self, *axes: int) -> Wide:
        return self.moved(lambda part: part.transpose(axes))

    def masked(self, signs: Any) -> Wide:
        """The product with numbers that are 0, ±1, ±i or powers of two."""
        return self.moved(lambda part: part * signs)

    def conj(self) -> Wide:
        return self.moved(np.conj) if np.iscomplexobj(self.hi) else self

    @property
    def real(self) -> Wide:
        return self.moved(np.real)

    def real_if(self, condition: Any) -> Wide:
        return self.real if condition else self

    def adjoint(self) -> Wide:
        return self.conj().moved(lambda part: part.swapaxes(-1, -2))

    def hermitian_part(self) -> Wide:
        return (self + self.adjoint()).masked(0.5)

    def __neg__(self) -> Wide:
        return self.masked(-1)

    def __add__(self, other: Any) -> Wide:
        if self.lo is None or (other := Wide.exact(other)).lo is None:
            return Wide(self.hi + _top(other))
        total, error = _two_sum(self.hi, other.hi)
        return _tidied(total, error + self.lo + other.lo)

    def __sub__(self, other: Any) -> Wide:
        return self + -other

    def __mul__(self, other: Any) -> Wide:
        if self.lo is None or (other := Wide.exact(other)).lo is None:
            return Wide(self.hi * _top(other))
        if np.iscomplexobj(self.hi) and np.iscomplexobj(other.hi):
            return self * other.real + self.masked(1j) * other.moved(np.imag)
        (a, b), (c, d), product = _halves(self.hi), _halves(other.hi), self.hi * other.hi
        error = ((a * c - product) + a * d + b * c) + b * d
        return _tidied(product, error + self.hi * other.lo + self.lo * other.hi)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Wide:
        first = self.hi / _top(other)
        if self.lo is None or (other := Wide.exact(other)).lo is None:
            return Wide(first)
        return _tidied(first, (self - other * first).hi / other.hi)

    def __matmul__(self, other: Any) -> Wide:
        """Ozaki's scheme: the two leading slices of each factor multiply exactly, and the rest is small."""
        if self.lo is None or (other := Wide.exact(other)).lo is None:
            return Wide(self.hi @ _top(other))
        bits = (51 - self.hi.shape[-1].bit_length()) // 2
        (a1, a2, a3), (b1, b2, b3) = _slices(self, -1, bits), _slices(other, -2, bits)
        total, error = _two_sum(a1 @ b1, a1 @ b2 + a2 @ b1)
        total, second = _two_sum(total, a1 @ b3 + a2 @ (b2 + b3) + a3 @ other.hi)
        return Wide(total, error + second)

    def sum(self) -> Wide:
        """The sum over the last axis."""
        return (self[..., None, :] @ np.ones((self.hi.shape[-1], 1)))[..., 0, 0]

    def apply(self, name: str) -> Wide:
        """The real function that both numpy and Arb know by this name."""
        if self.lo is None:
            return Wide(getattr(np, name)(self.hi))
        with ctx.workprec(PREC):
            pairs = zip(self.hi.ravel().tolist(), self.lo.ravel().tolist(), strict=True)
            return Wide.from_arbs([getattr(arb(hi) + lo, name)() for hi, lo in pairs]).reshape(*self.hi.shape)

    def kron(self, other: Wide) -> Wide:
        product = self[:, None, :, None] * other[None, :, None, :]
        return product.reshape(len(self.hi) * len(other.hi), -1)

    def eigenvalues(self) -> Wide:
        """Of a Hermitian matrix. Errors inside a cluster are of float size, but cancel in sums of a smooth function."""
        if self.lo is None:
            return Wide(np.linalg.eigvalsh(self.hi))
        vectors = Wide.exact(np.linalg.eigh(self.hi)[1])
        rows, columns = vectors.adjoint(), vectors.transpose(1, 0)
        return ((rows @ self) * columns).sum().real / (rows * columns).sum().real

    def eigh(self) -> tuple[Wide, Wide]:
        """Eigenvalues, rising, and eigenvectors of a Hermitian matrix: LAPACK's, and one step of refinement."""
        values, guess = np.linalg.eigh(self.hi)
        if self.lo is None:
            return Wide(values), Wide(guess)
        breaks = np.diff(values, prepend=-np.inf) > _CLUSTER * np.abs(values).max()
        for members in np.split(np.arange(len(values)), np.flatnonzero(breaks)[1:]):
            if len(members) > 1:
                basis = Wide.exact(guess[:, members])
                inner = basis.adjoint() @ (self @ basis - basis * values[members[0]])
                guess[:, members] = basis.hi @ np.linalg.eigh(inner.hi)[1]
        vectors = Wide.exact(guess)
        overlap, rotated = vectors.adjoint() @ vectors, vectors.adjoint() @ (self @ vectors)
        levels = rotated.moved(np.diag).real / overlap.moved(np.diag).real
        cluster, excess = np.cumsum(breaks), (overlap - np.eye(len(values))).hi
        apart = cluster[:, None] != cluster
        gaps = np.where(apart, (levels[None] - levels[:, None]).hi, 1)
        return levels, vectors + guess @ np.where(apart, (rotated.hi - excess * levels.hi) / gaps, -excess / 2)


def joined(function: Callable[[list[np.ndarray]], np.ndarray], arrays: Sequence[Wide]) -> Wide:
    """Apply a function such as `np.stack`, which only arranges the entries of several arrays."""
    return Wide(*(function(list(parts)) for parts in zip(*(array.parts() for array in arrays), strict=False)))


def total(arrays: Sequence[Wide]) -> Wide:
    return sum(arrays[1:], arrays[0])


def _top(value: Any) -> Any:
    return value.hi if isinstance(value, Wide) else value


def _two_sum(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rounded = a + b
    from_b = rounded - a
    return rounded, (a - (rounded - from_b)) + (b - from_b)


def _tidied(large: np.ndarray, small: np.ndarray) -> Wide:
    hi = large + small
    return Wide(hi, small - (hi - large))


def _halves(array: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    spread = array * _SPLITTER
    top = spread - (spread - array)
    return top, array - top


def _slices(array: Wide, axis: int, bits: int) -> list[np.ndarray]:
    """Two slices of `bits` bits, on one grid along the axis, and what is left."""
    rest, lo = array.parts()
    exponent = np.frexp(np.abs(rest).max(axis=axis, keepdims=True, initial=0))[1]
    rounder = np.ldexp(1.5, exponent + 52 - bits) * (1 + 1j if np.iscomplexobj(rest) else 1)
    found = []
    for _ in range(2):
        found.append((rest + rounder) - rounder)
        rest, rounder = rest - found[-1], rounder * math.ldexp(1, -bits)
    return [*found, rest + lo]
