"""Symmetric signed permutations: the reflection of baths.md and the flips of groups.md, section 2.

Entry i of one is ±(j + 1) where its matrix has ±1 at (i, j).
"""

from collections.abc import Iterable
from typing import Any

from .errors import require
from .matrices import Matrix
from .stored import Dyadic

Item = tuple[int, int, Any]  # row, column, value


def entries(p: list[int]) -> list[Item]:
    return [(i, abs(entry) - 1, 1 if entry > 0 else -1) for i, entry in enumerate(p)]


def images(p: list[int], size: int, what: str) -> list[int]:
    """The image of each state, once P is seen to be a symmetric signed permutation."""
    symmetric = set(entries(p)) == {(j, i, sign) for i, j, sign in entries(p)}
    require(len(p) == size and symmetric, f"{what} must be a symmetric signed permutation of the right size")
    return [j for _, j, _ in entries(p)]


def moved(p: list[int], items: Iterable[Item]) -> list[Item]:
    """The entries of PXP, from those of X."""
    return [(abs(p[i]) - 1, abs(p[j]) - 1, value if p[i] * p[j] > 0 else value * -1) for i, j, value in items]


def permuted(p: list[int], x: Matrix) -> Matrix:
    return Matrix(x.size, moved(p, x.items()))


def acts_as(flip: list[int], x: Dyadic, action: int) -> bool:
    """Whether exactly fXf = ±X for the action ±1, or ±X† for the action ±2."""
    sign = 1 if action > 0 else -1
    for part, under_adjoint in ((x.real, 1), (x.imaginary, -1)):
        items = [(i, j, value) for (i, j), value in part.items() if value]
        wanted = items if abs(action) == 1 else [(j, i, under_adjoint * value) for i, j, value in items]
        if set(moved(flip, items)) != {(i, j, sign * value) for i, j, value in wanted}:
            return False
    return True


def commute_up_to_sign(v: list[int], f: list[int]) -> bool:
    """Whether VfV = ±f."""
    return set(moved(v, entries(f))) in (set(entries(f)), {(i, j, -sign) for i, j, sign in entries(f)})
