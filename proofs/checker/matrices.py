"""Sparse ball matrices, which hand their dense blocks to Arb. All work is at the precision ctx.prec."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from flint import acb, acb_mat, arb, arb_mat, fmpq

from .errors import require
from .exact import Exact
from .memory import reserve
from .stored import Dyadic

Ball = Any  # an arb or an acb
Dense = Any  # an arb_mat or an acb_mat


def conjugate(x: Ball) -> Ball:
    """Of a ball or a dense matrix."""
    return x.conjugate() if isinstance(x, acb | acb_mat) else x


class Matrix:
    """A square matrix of balls, as one dictionary for each row. An entry that is absent is exactly 0."""

    def __init__(self, size: int, items: Iterable[tuple[int, int, Ball]] = ()) -> None:
        """Add up the items (row, column, value)."""
        self.size = size
        self.rows: list[dict[int, Ball]] = [{} for _ in range(size)]
        for i, j, value in items:
            row = self.rows[i]
            if j in row:
                value = value + row.pop(j)
            if type(value) is acb and value.imag.is_zero():
                value = value.real
            if not value.is_zero():
                row[j] = value

    def items(self) -> Iterable[tuple[int, int, Ball]]:
        return ((i, j, value) for i, row in enumerate(self.rows) for j, value in row.items())

    def __add__(self, other: "Matrix") -> "Matrix":
        return total(self.size, [self, other])

    def __sub__(self, other: "Matrix") -> "Matrix":
        return self + other * -1

    def __mul__(self, factor: Ball) -> "Matrix":
        return Matrix(self.size, ((i, j, value * factor) for i, j, value in self.items()))

    def bar(self) -> "Matrix":
        return Matrix(self.size, ((i, j, conjugate(value)) for i, j, value in self.items()))

    def adjoint(self) -> "Matrix":
        return Matrix(self.size, ((j, i, conjugate(value)) for i, j, value in self.items()))

    def hermitian(self) -> "Matrix":
        return (self + self.adjoint()) * arb(fmpq(1, 2))

    def trace(self) -> arb:
        """The real part of the trace."""
        return sum((row[i].real for i, row in enumerate(self.rows) if i in row), arb(0))

    def trace_last(self, d: int) -> "Matrix":
        return Matrix(self.size // d, ((i // d, j // d, value) for i, j, value in self.items() if i % d == j % d))

    def dense(self, rows: list[int], cols: list[int]) -> Dense:
        reserve(len(rows) * len(cols))
        zero = arb(0)
        entries = [self.rows[i].get(j, zero) for i in rows for j in cols]
        return (acb_mat if acb in map(type, entries) else arb_mat)(len(rows), len(cols), entries)

    def blocks(self) -> list[list[int]]:
        """The finest partition of the states in which the matrix is block diagonal."""
        return components(self.size, ([i, *row] for i, row in enumerate(self.rows)))

    def __matmul__(self, other: "Matrix") -> "Matrix":
        """Split the sum over the inner index into parts, so that each row of `self` meets only one of them."""
        parts = components(self.size, map(list, self.rows))
        part_of = {k: n for n, part in enumerate(parts) for k in part}
        rows_of = defaultdict(list)
        for i, row in enumerate(self.rows):
            if row:
                rows_of[part_of[next(iter(row))]].append(i)
        items: list[tuple[int, int, Ball]] = []
        for n, rows in rows_of.items():
            cols = sorted(set().union(*(other.rows[k] for k in parts[n])))
            if cols:
                reserve(len(items) + len(rows) * len(cols))
                items += scatter(self.dense(rows, parts[n]) * other.dense(parts[n], cols), rows, cols)
        return Matrix(self.size, items)

    def exp(self) -> "Matrix":
        blocks = self.blocks()
        reserve(sum(len(block) ** 2 for block in blocks))
        return Matrix(self.size, (item for b in blocks for item in scatter(self.dense(b, b).exp(), b, b)))


def components(size: int, groups: Iterable[list[int]]) -> list[list[int]]:
    """The finest partition of 0 … size − 1 that splits none of the groups."""
    part_of = [[i] for i in range(size)]
    for group in groups:
        for i in group:
            if part_of[i] is not part_of[group[0]]:
                small, large = sorted((part_of[i], part_of[group[0]]), key=len)
                large += small
                for j in small:
                    part_of[j] = large
    return [sorted(part) for i, part in enumerate(part_of) if part[0] == i]


def scatter(x: Dense, rows: list[int], cols: list[int]) -> Iterable[tuple[int, int, Ball]]:
    return ((i, j, value) for i, row in zip(rows, x.tolist(), strict=True) for j, value in zip(cols, row, strict=True))


def total(size: int, summands: Iterable[Matrix]) -> Matrix:
    return Matrix(size, (item for summand in summands for item in summand.items()))


def one(size: int) -> Matrix:
    return Matrix(size, ((i, i, arb(1)) for i in range(size)))


def kron(x: Matrix, y: Matrix) -> Matrix:
    n, inner = y.size, list(y.items())
    reserve(sum(map(len, x.rows)) * len(inner))
    return Matrix(x.size * n, ((i * n + k, j * n + m, a * b) for i, j, a in x.items() for k, m, b in inner))


def embed(x: Matrix, left: int, size: int) -> Matrix:
    """1⊗x⊗1, of the given size, where the first identity has the size `left`."""
    right, items = size // (left * x.size), list(x.items())
    reserve(left * len(items) * right)
    starts = (a * x.size * right + b for a in range(left) for b in range(right))
    return Matrix(size, ((start + i * right, start + j * right, value) for start in starts for i, j, value in items))


def from_exact(x: Exact, factor: fmpq) -> Matrix:
    def entry(r: int, value: fmpq) -> Ball:
        magnitude = arb(value * factor) * arb(abs(r)).sqrt()
        return magnitude if r > 0 else acb(0, magnitude)

    return Matrix(x.size, ((i, j, entry(r, value)) for (i, j, r), value in x.entries.items()))


def from_dyadic(x: Dyadic, size: int) -> Matrix:
    require(x.shape == (size, size), "a matrix of a witness has the wrong size")
    unit = arb(2) ** x.exponent
    real = [(i, j, value * unit) for (i, j), value in x.real.items()]
    return Matrix(size, real + [(i, j, acb(0, value * unit)) for (i, j), value in x.imaginary.items()])
