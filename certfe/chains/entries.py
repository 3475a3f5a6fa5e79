"""Users' matrices, in whatever Python form, as exact Hermitian matrices."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq, fmpz

from certfe.balls.numbers import exact_complex
from certfe.budget import paced
from certfe.chains.exact import ExactMatrix, Key
from certfe.errors import BadInput

MAX_DENSE_SIZE = 1024
ROUNDING = Fraction(1, 2**42)  # of the largest entry: a thousand units in the last place of a double
SINGLE_PRECISION_ROUNDING = Fraction(1, 2**19)
SYMMETRISED = "The matrix was Hermitian only up to rounding, and was replaced by its Hermitian part."


def hermitian_matrix(matrix: Any) -> tuple[ExactMatrix, tuple[str, ...]]:
    """The matrix, and notes for the user on anything that had to be changed."""
    if isinstance(matrix, ExactMatrix):
        return hermitian_within(matrix, Fraction(0))
    rows = _rows(matrix)
    dtype = getattr(matrix, "dtype", None)
    binary = isinstance(dtype, np.dtype) and dtype.kind in "fc"
    exact = ExactMatrix(len(rows), _summands(rows, binary))
    if binary and np.finfo(matrix.dtype).bits < 64:
        return hermitian_within(exact, SINGLE_PRECISION_ROUNDING)
    return hermitian_within(exact, ROUNDING if any(_looks_rounded(x) for row in rows for x in row) else Fraction(0))


def without_dims(matrices: Sequence[Any], dim: Any) -> tuple[list[Any], Any]:
    """QuTiP's operators as arrays, and the dimension of a site, which their `dims` give if they are tensor products."""
    arrays = []
    for matrix in matrices:
        if getattr(matrix, "isoper", False) and hasattr(matrix, "full") and max(matrix.shape) <= MAX_DENSE_SIZE:
            rows, columns = matrix.dims
            if rows != columns or len(set(rows)) > 1 or (len(rows) > 1 and str(dim or rows[0]) != str(rows[0])):
                raise BadInput(f"all sites must have one dimension, but an operator has dims {rows} by {columns}")
            matrix, dim = matrix.full(), rows[0] if len(rows) > 1 else dim
        arrays.append(matrix)
    return arrays, dim


def hermitian_within(matrix: ExactMatrix, tolerance: Fraction) -> tuple[ExactMatrix, tuple[str, ...]]:
    """The Hermitian part, if it differs by no more than `tolerance` times the largest entry."""
    if matrix.is_hermitian:
        return matrix, ()
    (row, col, _), worst = max(paced((matrix - matrix.adjoint()).entries.items()), key=lambda item: abs(item[1]))
    if abs(worst) <= tolerance * max(map(abs, paced(matrix.entries.values()))):
        return matrix.hermitian_part(), (SYMMETRISED,)
    pair = ExactMatrix(matrix.size, (x for x in matrix.entries.items() if {*x[0][:2]} == {row, col}))
    texts = {(i, j): text[:50] for i, j, text in pair.entry_texts()}
    mirrored = "is not real" if row == col else f"is not the conjugate of [{col}][{row}] = {texts.get((col, row), 0)}"
    raise BadInput(f"the matrix is not Hermitian: entry [{row}][{col}] = {texts.get((row, col), 0)} {mirrored}")


def _rows(matrix: Any) -> list[list[Any]]:
    if (size := max(getattr(matrix, "shape", None) or (0,))) > MAX_DENSE_SIZE:
        raise BadInput(f"the matrix has {size} rows or columns; the limit is {MAX_DENSE_SIZE}")
    if hasattr(matrix, "toarray"):
        matrix = matrix.toarray()
    rows = matrix.tolist() if hasattr(matrix, "tolist") else matrix
    if not isinstance(rows, list | tuple) or not rows:
        raise BadInput(f"expected a matrix with at least one row, not {type(matrix).__name__} {str(matrix)[:40]!r}")
    if len(rows) > MAX_DENSE_SIZE:
        raise BadInput(f"the matrix has {len(rows)} rows; the limit is {MAX_DENSE_SIZE}")
    rows = [row.tolist() if isinstance(row, np.ndarray) else row for row in rows]
    for number, row in enumerate(rows):
        if not isinstance(row, list | tuple):
            raise BadInput(f"the matrix must be a list of rows, but row {number} is {str(row)[:40]!r}")
        if len(row) != len(rows):
            raise BadInput(f"the matrix is not square: it has {len(rows)} rows, but row {number} has length {len(row)}")
    return rows


def _summands(rows: list[list[Any]], binary: bool) -> Iterator[tuple[Key, Fraction]]:
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            if isinstance(entry, str | float | complex) and entry in ("0", 0):
                continue
            if binary and type(entry) is float and math.isfinite(entry):  # the common case, three times as fast
                yield (i, j, 1), Fraction(*entry.as_integer_ratio())
                continue
            if binary and not isinstance(entry, list) and np.isfinite(entry):
                real, imaginary = (Fraction(*x.as_integer_ratio()) for x in (entry.real, entry.imag))
            else:
                real, imaginary = exact_complex(entry, f"entry [{i}][{j}] of the matrix")
            yield (i, j, 1), real
            yield (i, j, -1), imaginary


def _looks_rounded(entry: Any) -> bool:
    if isinstance(entry, str):
        return any(mark in entry for mark in ".eEdD")
    return not isinstance(entry, numbers.Rational | fmpq | fmpz)
