"""Sparse matrices whose entries are sums of rational multiples of square roots, held exactly."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import fmpz

from certfe.balls import BallMatrix, Space, limbs
from certfe.balls.enclosure import exact_text
from certfe.balls.layout import layout_holding, places
from certfe.balls.scalars import approx_log2, dyadic
from certfe.budget import paced, require_memory, require_time
from certfe.errors import BadInput

Key = tuple[int, int, int]  # row, column, radicand
MAX_RADICAND = 2**64
_BYTES_PER_ENTRY, _OPERATIONS_PER_LIMB = 150, 1000
LARGE = 2**16  # entries


class ExactMatrix:
    """A square matrix with entry (i, j) equal to Σ_r entries[i, j, r] · √r. Treat it as immutable.

    Each radicand r is square-free, and √r means i√|r| where r < 0. Such roots are linearly independent over the
    rationals, so two matrices are equal exactly when their `entries` are. A 1×1 matrix serves as a scalar in `kron`.
    """

    def __init__(self, size: int, summands: Iterable[tuple[Key, Fraction | int]] = ()) -> None:
        totals: dict[Key, Fraction | int] = {}
        for key, value in paced(summands):
            totals[key] = totals[key] + value if key in totals else value
        self.size = size
        self.entries: Mapping[Key, Fraction] = {
            key: x if type(x) is Fraction else Fraction(x) for key, x in paced(totals.items()) if x
        }

    @staticmethod
    def diagonal(values: Iterable[Fraction | int]) -> ExactMatrix:
        values = list(values)
        return ExactMatrix(len(values), (((i, i, 1), value) for i, value in enumerate(values)))

    @staticmethod
    def identity(size: int) -> ExactMatrix:
        return ExactMatrix.diagonal([1] * size)

    @staticmethod
    def unit(size: int, row: int, col: int) -> ExactMatrix:
        """|row⟩⟨col|."""
        return ExactMatrix(size, [((row, col, 1), 1)])

    @staticmethod
    def sqrt(value: Fraction | int) -> ExactMatrix:
        """√value as a 1×1 matrix; `sqrt(-1)` is i."""
        radicand, outside = value.numerator * value.denominator, Fraction(1 if value else 0, value.denominator)
        if abs(radicand) > MAX_RADICAND:
            raise BadInput("the number under a square root has too many digits")
        for prime, power in fmpz(radicand).factor() if radicand else ():
            radicand //= int(prime) ** (power // 2 * 2)
            outside *= int(prime) ** (power // 2)
        return ExactMatrix(1, [((0, 0, radicand), outside)])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ExactMatrix) and (self.size, self.entries) == (other.size, other.entries)

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        rows = self.size if len(self.entries) < LARGE else 16  # a pass over a million fractions takes a second
        first = (hash((key, x.numerator, x.denominator)) for key, x in self.entries.items() if key[0] < rows)
        return hash((self.size, len(self.entries), sum(first)))

    def __repr__(self) -> str:
        return f"ExactMatrix({self.size}, {sorted(self.entries.items())})"

    def __add__(self, other: ExactMatrix) -> ExactMatrix:
        self._require_same_size(other)
        if not (self.entries and other.entries):
            return self if self.entries else other
        return ExactMatrix(self.size, itertools.chain(self.entries.items(), other.entries.items()))

    def __neg__(self) -> ExactMatrix:
        return self * -1

    def __sub__(self, other: ExactMatrix) -> ExactMatrix:
        return self + -other

    def __mul__(self, factor: Fraction | int) -> ExactMatrix:
        return ExactMatrix(self.size, ((key, value * factor) for key, value in self.entries.items()))

    __rmul__ = __mul__

    def __matmul__(self, other: ExactMatrix) -> ExactMatrix:
        self._require_same_size(other)
        by_row: dict[int, list[tuple[int, int, Fraction]]] = {}
        for (row, col, radicand), value in paced(other.entries.items()):
            by_row.setdefault(row, []).append((col, radicand, value))
        return ExactMatrix(
            self.size,
            (
                _product(row, col, r, x, s, y)
                for (row, middle, r), x in self.entries.items()
                for col, s, y in by_row.get(middle, ())
            ),
        )

    def kron(self, other: ExactMatrix) -> ExactMatrix:
        return ExactMatrix(
            self.size * other.size,
            (
                _product(i * other.size + k, j * other.size + m, r, x, s, y)
                for (i, j, r), x in self.entries.items()
                for (k, m, s), y in other.entries.items()
            ),
        )

    def padded(self, left: int, right: int) -> ExactMatrix:
        """1⊗X⊗1, with identities of these dimensions."""
        if left == right == 1:
            return self
        require_memory(_BYTES_PER_ENTRY * len(self.entries) * left * right)
        return ExactMatrix(
            left * self.size * right,
            (
                (((a * self.size + i) * right + b, (a * self.size + j) * right + b, r), value)
                for (i, j, r), value in self.entries.items()
                for a in range(left)
                for b in range(right)
            ),
        )

    def adjoint(self) -> ExactMatrix:
        return ExactMatrix(self.size, (((j, i, r), x if r > 0 else -x) for (i, j, r), x in self.entries.items()))

    @cached_property
    def is_hermitian(self) -> bool:
        entries = self.entries
        return all(entries.get((j, i, r)) == (x if r > 0 else -x) for (i, j, r), x in paced(entries.items()))

    def hermitian_part(self) -> ExactMatrix:
        return (self + self.adjoint()) * Fraction(1, 2)

    def mean(self) -> ExactMatrix:
        """tr X / size, as a 1×1 matrix."""
        return self._mean

    @cached_property
    def _mean(self) -> ExactMatrix:
        return ExactMatrix(1, (((0, 0, r), x / self.size) for (i, j, r), x in self.entries.items() if i == j))

    def traceless(self) -> ExactMatrix:
        return self._traceless

    @cached_property
    def _traceless(self) -> ExactMatrix:
        return self - self.mean().padded(1, self.size)

    def split(self, dim: int) -> dict[tuple[int, int], ExactMatrix]:
        """The X_ab that are not zero in X = Σ |a⟩⟨b| ⊗ X_ab, where a and b run to `dim`."""
        rest = self.size // dim
        parts: dict[tuple[int, int], list[tuple[Key, Fraction]]] = {}
        for (i, j, r), value in paced(self.entries.items()):
            parts.setdefault((i // rest, j // rest), []).append(((i % rest, j % rest, r), value))
        return {corner: ExactMatrix(rest, summands) for corner, summands in parts.items()}

    @cached_property
    def is_real(self) -> bool:
        return all(radicand > 0 for _, _, radicand in self.entries)

    def approx_log2_size(self) -> float:
        """About log₂ of the largest entry, for planning; -inf for zero."""
        return self._log2_size

    @cached_property
    def _log2_size(self) -> float:
        sizes = (approx_log2(x) + math.log2(abs(r)) / 2 for (_, _, r), x in paced(self.entries.items()))
        return max(sizes, default=-math.inf)

    def floats(self) -> np.ndarray:
        """An approximation, for searches. The entries must be within the range of floats."""
        require_memory(8 * self.size**2 * (1 if self.is_real else 2))
        array = np.zeros((self.size, self.size), float if self.is_real else complex)
        for (i, j, r), value in paced(self.entries.items()):
            array[i, j] += float(value) * (math.sqrt(r) if r > 0 else 1j * math.sqrt(-r))
        return array

    def ball(self, space: Space, prec: int) -> BallMatrix:
        """An enclosure: each summand is cut towards zero, by less than one unit (proofs/balls.md, Lemma 10)."""
        if space.dim != self.size:
            raise ValueError("the matrix does not fit the space")
        keys = np.array([(i, j, r < 0) for i, j, r in paced(self.entries)], np.intp).reshape(-1, 3)
        layout = layout_holding(space, space, *keys.T)
        exponent = math.floor(self.approx_log2_size() if self.entries else 0) - prec - limbs.BITS
        times, over = (Fraction(4) ** -exponent).as_integer_ratio()
        require_time(_OPERATIONS_PER_LIMB * layout.size * limbs.count_for(prec))
        integers, cuts = Counter[int](), Counter[int]()
        for at, ((_, _, r), value) in paced(zip(places(layout, *keys.T), self.entries.items(), strict=True)):
            square, rest = divmod(value.numerator**2 * abs(r) * times, value.denominator**2 * over)
            root = math.isqrt(square)
            integers[at] += root if value.numerator > 0 else -root
            cuts[at] += root * root != square or rest > 0
        rounding = dyadic(max(cuts.values(), default=0) * layout.unit_norm, exponent)
        values, filled = np.array([*integers.values()], object), np.array([*integers], np.intp)
        return BallMatrix.from_integers(layout, values, exponent, prec, filled).widened(rounding).at(prec)

    @cached_property
    def count_places(self) -> int:
        """How many entries are not zero."""
        return len(np.unique(np.fromiter((i * self.size + j for i, j, _ in self.entries), np.int64)))

    def entry_texts(self) -> Iterator[tuple[int, int, str]]:
        """Row, column and exact value of each entry that is not zero."""
        texts: dict[tuple[int, int], str] = {}
        for (i, j, r), value in sorted(self.entries.items(), key=lambda item: (item[0][:2], item[0][2] < 0, item[0])):
            text = exact_text(value) + "*i" * (r < 0) + f"*sqrt({abs(r)})" * (abs(r) != 1)
            texts[i, j] = texts[i, j] + "+" * (value > 0) + text if (i, j) in texts else text
        return ((i, j, text) for (i, j), text in texts.items())

    def _require_same_size(self, other: ExactMatrix) -> None:
        if self.size != other.size:
            raise ValueError("the matrices differ in size")


def _product(row: int, col: int, r: int, x: Fraction, s: int, y: Fraction) -> tuple[Key, Fraction]:
    """The summand x√r · y√s at (row, col) (proofs/balls.md, Lemma 11)."""
    shared = math.gcd(r, s)
    factor = -shared if r < 0 and s < 0 else shared
    return (row, col, r * s // shared**2), x * y if factor == 1 else x * y * factor
