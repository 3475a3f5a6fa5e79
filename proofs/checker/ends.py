"""Ends, sites and bonds (ends.md, section 1)."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from flint import arb, fmpq

from .errors import require
from .intervals import above
from .matrices import Matrix, embed, from_dyadic, kron, one, total
from .spectra import norm
from .stored import Dyadic

GRADES = range(8)

Coupling = dict[int, Matrix]  # X^g for each grade g at which it is not 0


class End(NamedTuple):
    field: Matrix
    couplings: list[Coupling]

    def bar(self) -> "End":
        return End(self.field.bar(), [{g: part.bar() for g, part in x.items()} for x in self.couplings])


class Site(NamedTuple):
    """Two ends with one field: as its left bond sees it, and as its right bond does."""

    left: End
    right: End

    def reverse(self) -> "Site":
        return Site(self.right, self.left)

    def image(self) -> "Site":
        return Site(self.right.bar(), self.left.bar())


def by_grade(x: Matrix, grades: list[int]) -> Coupling:
    parts = defaultdict(list)
    for i, j, value in x.items():
        parts[grades[i] ^ grades[j]].append((i, j, value))
    return {g: Matrix(x.size, items) for g, items in parts.items()}


def graded_end(field: Matrix, couplings: list[Matrix], grades: list[int]) -> End:
    """The end with the field Herm K⁰. All the matrices have one size."""
    require(len(grades) == field.size, "a witness must give one grade for each state")
    require(all(g in GRADES for g in grades), "a grade must be from 0 to 7")
    invariant = by_grade(field, grades).get(0, Matrix(field.size))
    return End(invariant.hermitian(), [by_grade(x, grades) for x in couplings])


def stored_end(field: Dyadic, couplings: list[Dyadic], grades: list[int]) -> End:
    size = len(grades)
    return graded_end(from_dyadic(field, size), [from_dyadic(x, size) for x in couplings], grades)


def sign(twist: int, grade: int) -> int:
    """e_s(g)."""
    return -1 if (twist & grade).bit_count() % 2 else 1


def bond(first: End, last: End, between: int = 1, twist: int = 0) -> Matrix:
    """B_s(X, Y), with an identity of the size `between` between its two factors."""
    reach = first.field.size * between
    products = (
        kron(embed(x[g] * -sign(twist, g), 1, reach), y[g])
        for x, y in zip(first.couplings, last.couplings, strict=True)
        for g in sorted(x.keys() & y.keys())
    )
    return total(reach * last.field.size, products).hermitian()


def bond_misfit(h: Matrix, ends: tuple[End, End], frames: Sequence[Matrix], shifts: Sequence[Matrix]) -> arb:
    """ends.md, Lemma 1: an upper bound for the misfit of the bond between two ends, with half of their fields."""
    (first, last), half = ends, arb(fmpq(1, 2))
    left, right = first.field * half + shifts[0].hermitian(), last.field * half - shifts[1].hermitian()
    fitted = bond(first, last) + kron(left, one(right.size)) + kron(one(left.size), right)
    frame = kron(*frames)
    stretch = math.prod((1 + norm(v.adjoint() @ v - one(v.size)) for v in frames), start=arb(1))
    return above(norm(frame @ h @ frame.adjoint() - fitted) + (stretch * stretch - 1) * norm(h))
