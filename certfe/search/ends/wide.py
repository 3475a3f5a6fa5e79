"""Arrays of any precision, as sums of a few floats. The bath search needs entrywise products, which balls lack."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from flint import arb, ctx

from certfe.balls import BallMatrix, FloatMatrix, Space, combine

MAX_LENGTH = 8  # past this, squares of the last float would underflow
_SPLITTER = 2.0**27 + 1
_CLUSTER = 1e-7  # eigenvalues closer than this, relative to the norm, are not told apart by a first-order step
_length: ContextVar[int] = ContextVar("length", default=2)


def length() -> int:
    """How many floats make a wide number."""
    return _length.get()


@contextmanager
def working_length(floats: int) -> Iterator[None]:
    token = _length.set(floats)
    try:
        yield
    finally:
        _length.reset(token)


def noise(floats: int = 0) -> float:
    """The relative error of a long computation in so many floats, or in wide numbers."""
    return 1e-15 * 3e-14 ** ((floats or length()) - 1)


def bits() -> int:
    """For the scalars and balls that meet wide numbers."""
    return 66 * length()


class Wide:
    """A real or complex array, as the sum of its parts. With one part it is in floats, as is all computed from it."""

    __array_ufunc__ = None  # so that a numpy array on the left defers to the reflected operators

    def __init__(self, *parts: np.ndarray) -> None:
        self.parts, self.hi, self.is_wide = parts, parts[0], len(parts) > 1

    @staticmethod
    def exact(value: Any) -> Wide:
        if isinstance(value, Wide):
            return value.widened() if value.is_wide else value
        return Wide(np.asarray(value) * 1.0).widened()

    @staticmethod
    def from_arbs(values: Sequence[arb]) -> Wide:
        parts = [[float(value) for value in values]]
        with ctx.workprec(bits()):
            while len(parts) < length():
                values = [value - top for value, top in zip(values, parts[-1], strict=True)]
                parts.append([float(value) for value in values])
        return Wide(*map(np.array, parts))

    @staticmethod
    def from_ball(matrix: BallMatrix) -> Wide:
        pieces, rest = [], matrix.at(bits())
        for _ in range(length()):
            top = BallMatrix.near(rest.floats(), bits(), bits=44)
            pieces.append(Wide.exact(top.floats().array()))
            rest = (rest - top).mid()
        return total(pieces) + rest.floats().array()

    def ball(self, space: Space, prec: int) -> BallMatrix:
        """An exact matrix near this one. Blocks that are zero in `hi` are left out."""
        parts = (FloatMatrix.from_array(np.where(self.hi != 0, part, 0), space) for part in self.parts)
        return combine((1, BallMatrix.near(part, prec, bits=prec)) for part in parts).mid()

    def narrowed(self) -> Wide:
        return Wide(self.hi)

    def widened(self) -> Wide:
        if len(self.parts) == length():
            return self
        return Wide(*self.parts[: length()], *(np.zeros_like(self.hi) for _ in range(length() - len(self.parts))))

    def moved(self, function: Callable[[np.ndarray], np.ndarray]) -> Wide:
        """Apply a linear function that does not round, such as one that rearranges or masks entries."""
        return Wide(*map(function, self.parts))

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
        if not (self.is_wide and (other := Wide.exact(other)).is_wide):
            return Wide(self.hi + _top(other))
        return _summed([list(pair) for pair in zip(self.widened().parts, other.parts, strict=True)])

    def __sub__(self, other: Any) -> Wide:
        return self + -other

    def __mul__(self, other: Any) -> Wide:
        if not (self.is_wide and (other := Wide.exact(other)).is_wide):
            return Wide(self.hi * _top(other))
        if np.iscomplexobj(self.hi) and np.iscomplexobj(other.hi):
            return self * other.real + self.masked(1j) * other.moved(np.imag)
        orders: list[list[np.ndarray]] = [[] for _ in other.parts]
        for i, x in enumerate(self.parts[: len(orders)]):
            for order, y in enumerate(other.parts[: len(orders) - i], i):
                orders[order].append(product := x * y)
                if order + 1 < len(orders):
                    (a, b), (c, d) = _halves(x), _halves(y)
                    orders[order + 1].append(((a * c - product) + a * d + b * c) + b * d)
        return _summed(orders)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Wide:
        if not (self.is_wide and (other := Wide.exact(other)).is_wide):
            return Wide(self.hi / _top(other))
        digits, rest = [self.hi / other.hi], self
        while len(digits) < length():
            rest = rest - other * digits[-1]
            digits.append(rest.hi / other.hi)
        return _summed([[digit] for digit in digits])

    def __matmul__(self, other: Any) -> Wide:
        """Ozaki's scheme: the leading slices of each factor multiply exactly, and the rest is small."""
        if not (self.is_wide and (other := Wide.exact(other)).is_wide):
            return Wide(self.hi @ _top(other))
        size, count = (51 - self.hi.shape[-1].bit_length()) // 2, 5 * (length() - 1) // 2
        (a, a_rests), (b, b_rests) = _slices(self, -1, size, count), _slices(other, -2, size, count)
        products = [sum(a[i] @ b[at - i] for i in range(at + 1)) for at in range(count)]
        products.append(sum((x @ y for x, y in zip(a, b_rests[::-1], strict=True)), a_rests[-1] @ other.hi))
        orders: list[list[np.ndarray]] = [[] for _ in range(length())]
        for at, product in enumerate(products):
            orders[min(at * size // 53, length() - 2)].append(product)  # type: ignore[arg-type]
        return _summed(orders)

    def sum(self) -> Wide:
        """The sum over the last axis."""
        return (self[..., None, :] @ np.ones((self.hi.shape[-1], 1)))[..., 0, 0]

    def apply(self, name: str) -> Wide:
        """The real function that both numpy and Arb know by this name."""
        if not self.is_wide:
            return Wide(getattr(np, name)(self.hi))
        with ctx.workprec(bits()):
            numbers = zip(*(part.ravel().tolist() for part in self.parts), strict=True)
            return Wide.from_arbs([getattr(sum(parts, arb(0)), name)() for parts in numbers]).reshape(*self.hi.shape)

    def kron(self, other: Wide) -> Wide:
        product = self[:, None, :, None] * other[None, :, None, :]
        return product.reshape(len(self.hi) * len(other.hi), -1)

    def eigenvalues(self) -> Wide:
        """Of a Hermitian matrix. Errors inside a cluster are larger, but cancel in sums of a smooth function."""
        if not self.is_wide:
            return Wide(np.linalg.eigvalsh(self.hi))
        vectors = self.eigh(length() - 2)[1] if length() > 2 else Wide.exact(np.linalg.eigh(self.hi)[1])
        rows, columns = vectors.adjoint(), vectors.transpose(1, 0)
        return ((rows @ self) * columns).sum().real / (rows * columns).sum().real

    def eigh(self, rounds: int = 0) -> tuple[Wide, Wide]:
        """Eigenvalues, rising, and eigenvectors of a Hermitian matrix: LAPACK's, and rounds of refinement."""
        values, guess = np.linalg.eigh(self.hi)
        if not self.is_wide:
            return Wide(values), Wide(guess)
        least_gap = _CLUSTER * np.abs(values).max()
        breaks = np.diff(values, prepend=-np.inf) > least_gap
        for members in np.split(np.arange(len(values)), np.flatnonzero(breaks)[1:]):
            if len(members) > 1:
                basis = Wide.exact(guess[:, members])
                inner = basis.adjoint() @ (self @ basis - basis * values[members[0]])
                guess[:, members] = basis.hi @ np.linalg.eigh(inner.hi)[1]
        vectors, cluster = Wide.exact(guess), np.cumsum(breaks)
        for done in range(rounds or (1 if length() == 2 else length())):
            overlap, rotated = vectors.adjoint() @ vectors, vectors.adjoint() @ (self @ vectors)
            levels = rotated.moved(np.diag).real / overlap.moved(np.diag).real
            gaps, excess = (levels[None] - levels[:, None]).hi, overlap - np.eye(len(values))
            apart = np.abs(gaps) > least_gap * _CLUSTER**done if done else cluster[:, None] != cluster
            mixing = (rotated - excess * levels).hi / np.where(apart, gaps, 1)
            turn = np.where(apart, mixing, -excess.hi / 2)
            vectors = vectors + (vectors @ turn if length() > 2 else guess @ turn)
        return levels, vectors


def joined(function: Callable[[list[np.ndarray]], np.ndarray], arrays: Sequence[Wide]) -> Wide:
    """Apply a function such as `np.stack`, which only arranges the entries of several arrays."""
    return Wide(*(function(list(parts)) for parts in zip(*(Wide.exact(x).parts for x in arrays), strict=False)))


def total(arrays: Sequence[Wide]) -> Wide:
    return sum(arrays[1:], arrays[0])


def _top(value: Any) -> Any:
    return value.hi if isinstance(value, Wide) else value


def _two_sum(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rounded = a + b
    from_b = rounded - a
    return rounded, (a - (rounded - from_b)) + (b - from_b)


def _summed(orders: list[list[np.ndarray]]) -> Wide:
    """The sum of terms that are listed by their order of magnitude, one order for each float."""
    parts = []
    for at in range(len(orders) - 1):
        part, *terms = orders[at]
        for term in terms:
            part, error = _two_sum(part, term)
            orders[at + 1].append(error)
        parts.append(part)
    return Wide(*_tidied([*parts, sum(orders[-1][1:], orders[-1][0])]))


def _tidied(parts: list[np.ndarray]) -> list[np.ndarray]:
    for _ in parts[1:]:
        for at in reversed(range(len(parts) - 1)):
            parts[at], parts[at + 1] = _two_sum(parts[at], parts[at + 1])
    return parts


def _halves(array: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    spread = array * _SPLITTER
    top = spread - (spread - array)
    return top, array - top


def _slices(array: Wide, axis: int, size: int, count: int) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Slices of `size` bits, on one grid along the axis, and about what is left after each."""
    parts = list(array.parts)
    exponent = np.frexp(np.abs(array.hi).max(axis=axis, keepdims=True, initial=0))[1]
    rounder = np.ldexp(1.5, exponent + 52 - size) * (1 + 1j if np.iscomplexobj(array.hi) else 1)
    slices, rests = [], []
    for _ in range(count):
        slices.append((parts[0] + rounder) - rounder)
        parts[0], rounder = parts[0] - slices[-1], rounder * math.ldexp(1, -size)
        parts = _tidied(parts) if count > 2 else parts
        rests.append(parts[0] + parts[1])
    return slices, rests
