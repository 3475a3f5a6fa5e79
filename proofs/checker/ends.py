"""Ends, sites and bonds (ends.md, section 1)."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from flint import arb, fmpq

from .intervals import above
from .matrices import Matrix, embed, kron, one, total
from .spectra import norm

Coupling = dict[int, Matrix]  # X^g for each grade g at which it is not 0


class End(NamedTuple):
    field: Matrix
    couplings: list[Coupling]
    slack: arb = arb(0)  # an exact bound for the couplings that ends.md, Lemma 6 adds, which are never computed

    @staticmethod
    def absent(couplings: int) -> "End":
        """An end of one state, which adds nothing to a row."""
        return End(Matrix(1), [{} for _ in range(couplings)])

    def mapped(self, change: Callable[[Matrix], Matrix]) -> "End":
        """Change each part of each coupling. The parts keep their labels."""
        return self._replace(couplings=[{g: change(part) for g, part in x.items()} for x in self.couplings])

    def bar(self) -> "End":
        return self.mapped(Matrix.bar)._replace(field=self.field.bar())


class Site(NamedTuple):
    """Two ends with one field: as its left bond sees it, and as its right bond does."""

    left: End
    right: End

    def reverse(self) -> "Site":
        return Site(self.right, self.left)

    def image(self) -> "Site":
        return Site(self.right.bar(), self.left.bar())

    def with_slack(self, slack: arb) -> "Site":
        return Site(self.left._replace(slack=slack), self.right._replace(slack=slack))


def bond(first: End, last: End, between: int = 1) -> Matrix:
    """B(X, Y), with an identity of the size `between` between its two factors."""
    reach = first.field.size * between
    products = (
        kron(embed(x[g] * -1, 1, reach), y[g])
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
