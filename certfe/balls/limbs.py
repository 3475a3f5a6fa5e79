"""Exact integer matrices, split into limbs small enough for BLAS to multiply without error (proofs/balls.md).

Axis 0 of an array runs over the limbs, lowest first: the integer is Σ_k array[k] · 2^(BITS·k).
A limb is balanced when it lies in [-HALF, HALF].
"""

from __future__ import annotations

import numpy as np

from certfe.budget import checkpoint, require_memory
from certfe.errors import InternalError, NotProved

BITS = 22
HALF = 1 << (BITS - 1)
TERMS_PER_BLAS_SUM = 2**53 // HALF**2
TERMS_PER_INT64_SUM = 2**62 // HALF**2
CHUNK = 1 << 15  # columns worked on at a time, to stay in cache

_random = np.random.default_rng()  # probes only decide whether to stop, so they need no seed


def count_for(bits: int) -> int:
    return max(1, -(-bits // BITS))


def split(value: int | np.ndarray, count: int) -> list:
    """`count` balanced limbs of a Python integer, or of an object array of them."""
    found = []
    for _ in range(count):
        carry = (value + HALF) >> BITS
        found.append(value - (carry << BITS))
        value = carry
    if np.any(value):
        raise InternalError("an integer did not fit its limbs")
    return found


def join(array: np.ndarray) -> np.ndarray:
    """The Python integers, as an object array."""
    total = array[-1].astype(object)
    for limb in array[-2::-1]:
        total = (total << BITS) + limb.astype(object)
    return total


def _carry(wide: np.ndarray, shift: int) -> None:
    """Multiply by 2^shift and balance all limbs but the top one, in place."""
    for start in range(0, wide.shape[1], CHUNK):
        part = wide[:, start : start + CHUNK]
        if shift:
            part <<= shift
        for low, high in zip(part[:-1], part[1:], strict=True):  # noqa: RUF007
            low += HALF
            high += low >> BITS
            low &= 2 * HALF - 1
            low -= HALF


def accumulator(count: int, size: int) -> np.ndarray:
    """Zeros for `count` limbs of at most 2^62, with room on top for the carries."""
    require_memory(8 * (count + 2) * size)
    return np.zeros((count + 2, size), np.int64)


def normalise(wide: np.ndarray, count: int) -> tuple[np.ndarray, int, bool]:
    """Round a filled `accumulator` to at most `count` balanced limbs, the top one well filled (Lemma 1).

    Returns the limbs, the power of two that is their unit, and whether anything was cut off.
    What was cut off is less than that unit in each entry.
    """
    _carry(wide, 0)
    top = len(wide) - 1
    while top and not wide[top].any():
        top -= 1
    largest = max(int(wide[top].max(initial=0)), -int(wide[top].min(initial=0)))
    shift = max(0, BITS - 1 - (largest + 1).bit_length())
    if shift:
        _carry(wide[: top + 1], shift)
    bottom = max(0, top + 1 - count)
    cut = bool(wide[:bottom].any())
    while not cut and bottom < top and not wide[bottom].any():
        bottom += 1
    return wide[bottom : top + 1].astype(np.int32), BITS * bottom - shift, cut


def _blas(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return left @ right


def _probe(size: int) -> np.ndarray:
    return _random.bit_generator.random_raw(size).view(np.int64) | 1


def add_product(total: np.ndarray, left: np.ndarray, right: np.ndarray, dropped: int = 0) -> None:
    """Add Σ_{i+j=s} left[i] @ right[j] to total[s - dropped] exactly, for every s ≥ `dropped` (Lemma 2).

    The factors' limbs must be balanced. Each BLAS call is checked modulo 2^64 in integer arithmetic, which wraps.
    """
    (left_count, height, inner), (right_count, _, width) = left.shape, right.shape
    right = right[::-1]  # so that the pairs with one sum s lie side by side
    wide = np.ascontiguousarray(left.transpose(1, 0, 2), float).reshape(height, -1)
    tall = np.ascontiguousarray(right, float).reshape(-1, width)
    row_probe, col_probe = _probe(height), _probe(width)
    probed_left = np.einsum("r,krn->kn", row_probe, left).ravel()
    probed_right = np.einsum("knc,c->kn", right, col_probe).ravel()
    for s in range(dropped, left_count + right_count - 1):
        checkpoint()
        first, end = max(0, s + 1 - right_count) * inner, min(left_count, s + 1) * inner
        offset = (right_count - 1 - s) * inner
        for start in range(first, end, TERMS_PER_BLAS_SUM):
            stop = min(end, start + TERMS_PER_BLAS_SUM)
            here, there = slice(start, stop), slice(start + offset, stop + offset)
            piece = _blas(wide[:, here], tall[there]).astype(np.int64)
            if row_probe.dot(piece.dot(col_probe)) != probed_left[here].dot(probed_right[there]):
                raise InternalError("BLAS returned an inexact product of small integers; use another build of numpy")
            total[s - dropped] += piece


def require_room(terms: int) -> None:
    """Refuse a sum of so many limb products that int64 could wrap."""
    if terms > TERMS_PER_INT64_SUM:
        raise NotProved("the matrices are too large for this precision")
