"""Ends, sites and the bonds between them: what both bath routes are made of (proofs/ends.md)."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import acb, arb, ctx, fmpq

from certfe.balls import BallMatrix, Space, combine
from certfe.balls.entries import scattered
from certfe.balls.scalars import ball, upper_end
from certfe.balls.space import Charge
from certfe.bounds.pressure import hermitian_witness
from certfe.chains import ExactMatrix
from certfe.errors import NotProved

GRADES = 8  # three parities, as the bits of one number
_HALF = Fraction(1, 2)


class Twist(NamedTuple):
    """The unitary that takes state i to state images[i], times exp(2πi · turns[i]/order). It counts `weight` times."""

    images: tuple[int, ...]
    turns: tuple[int, ...]
    order: int
    weight: int = 1

    @staticmethod
    def diagonal(turns: Iterable[int], order: int, weight: int = 1) -> Twist:
        turns = tuple(turn % order for turn in turns)
        return Twist(tuple(range(len(turns))), turns, order, weight)

    def ball(self, space: Space, prec: int) -> BallMatrix:
        with ctx.workprec(prec + 64):
            roots = [root_of_unity(turn, self.order) for turn in self.turns]
        states = np.arange(space.dim)
        return scattered(space, np.array(self.images), states, roots, states, prec)


def root_of_unity(turn: int, order: int) -> acb:
    return acb(*reversed(arb.sin_cos_pi_fmpq(fmpq(2 * turn, order))))


@dataclass(frozen=True, eq=False)
class End:
    """A bath, or a site as one bond sees it (section 1). Rings are averaged over its `twists`.

    `letters` holds the part of each grade of each coupling, by the coupling's number and the grade, unless it is zero.
    A site may have further couplings that are not known. `slack` bounds the sum of their squared norms.
    """

    field: BallMatrix
    letters: Mapping[tuple[int, int], BallMatrix]
    grades: tuple[int, ...]
    slack: Fraction = Fraction(0)
    twists: tuple[Twist, ...] = ()

    @staticmethod
    def of(
        field: BallMatrix, couplings: Sequence[BallMatrix], grades: Sequence[int], prec: int, modulus: int = 0
    ) -> End:
        """Grades add by exclusive or, unless there is a `modulus` (proofs/groups.md, section 1)."""
        space = space_of(field, couplings, grades)
        if not all(0 <= grade < GRADES for grade in grades):
            raise NotProved(f"a grade must lie between 0 and {GRADES - 1}")
        if modulus:
            changes = np.subtract.outer(grades, grades) % modulus
            twists = [Twist.diagonal((s * grade for grade in grades), modulus) for s in range(modulus)]
        else:
            changes, count = np.bitwise_xor.outer(grades, grades), 1 << max(grades).bit_length()
            twists = [Twist.diagonal(((s & grade).bit_count() for grade in grades), 2) for s in range(count)]
        parts = {
            (a, grade): x.on(space).masked(changes == grade)
            for a, x in enumerate(couplings)
            for grade in np.unique(changes).tolist()
        }
        letters = {key: part.at(prec) for key, part in parts.items() if part.layout.keys}
        field = field.on(space).masked(changes == 0).at(prec).hermitian_part()
        return End(field, letters, tuple(grades), twists=tuple(twists))

    @property
    def expanded(self) -> End:
        """With a matrix entry for each pair of states, as `bond` needs."""
        return self

    @property
    def space(self) -> Space:
        return self.field.rows

    def mapped(self, function: Callable[[BallMatrix], BallMatrix]) -> End:
        return replace(self, field=function(self.field), letters={k: function(x) for k, x in self.letters.items()})

    def conjugate(self) -> End:
        """Stored by opposite charges, so that bonds are block diagonal."""
        space = dual(self.space)
        return self.mapped(lambda x: x.conjugate().on(space))

    def adjoint(self) -> End:
        return self.mapped(BallMatrix.adjoint)

    def twisted(self, twist: Twist) -> End:
        g = twist.ball(self.space, self.field.prec)
        return self.mapped(lambda x: g @ x @ g.adjoint())


class Site(NamedTuple):
    """A site as its two bonds see it. Both ends have the same field."""

    left: End
    right: End

    def reversed(self) -> Site:
        return Site(self.right, self.left)

    @property
    def expanded(self) -> Site:
        return Site(self.left.expanded, self.right.expanded)

    def image(self) -> Site:
        """What a mirror shows."""
        return Site(self.right.conjugate(), self.left.conjugate())


def space_of(field: BallMatrix, couplings: Sequence[BallMatrix], grades: Sequence[int]) -> Space:
    """The field's states as one site. Refuses matrices of other sizes."""
    if any(not x.rows.dim == x.cols.dim == len(grades) for x in (field, *couplings)):
        raise NotProved("a matrix of the witness has the wrong size")
    return Space.site(_charges(field.rows), field.rows.moduli)


def dual(space: Space) -> Space:
    """One site with the same states and opposite charges."""
    return Space.site(map(opposite, _charges(space)), space.moduli)


def opposite(charge: Charge) -> Charge:
    return tuple(-q for q in charge)


def _charges(space: Space) -> list[Charge]:
    by_state = {state: charge for charge, states in space.sectors.items() for state in states}
    return [by_state[state] for state in range(space.dim)]


def bond(left: End, right: End, between: Space | None = None) -> BallMatrix:
    """B of section 1, with the identity of `between` in the middle."""
    middle = between or left.space[:0]
    total = BallMatrix.identity(left.space * middle * right.space, left.field.prec) * 0
    for key in sorted(left.letters.keys() & right.letters.keys()):
        total = combine([(1, total), (-1, left.letters[key].pad("right", middle).kron(right.letters[key]))])
    return total.hermitian_part().widened(bond_slack(left, right))


def bond_slack(left: End, right: End) -> arb:
    """Bounds what the unknown couplings add to a bond (Lemma 6)."""
    return ball(left.slack * right.slack).sqrt()


def bond_misfit(
    term: ExactMatrix, left: End, right: End, frames: Sequence[BallMatrix], shifts: Sequence[BallMatrix]
) -> Fraction:
    """Bounds the distance from the term, in unitary frames, to this bond with its share of the fields (Lemma 1)."""
    prec, plain = left.field.prec, Space.plain(left.space.dim)
    if any(not x.rows.dim == x.cols.dim == plain.dim for x in frames) or term.size != plain.dim**2:
        raise NotProved("the frames and the field must have the size of a site")
    first, second = (frame.on(plain).at(prec) for frame in frames)
    delta = [upper_end((frame.adjoint() @ frame).shifted(-1).norm()) for frame in (first, second)]
    h, frame = term.ball(plain**2, prec), first.kron(second)
    on_left = (left.field.on(plain) * _HALF + hermitian_witness(shifts[0], plain, prec)).pad("right", plain)
    on_right = (right.field.on(plain) * _HALF - hermitian_witness(shifts[1], plain, prec)).pad("left", plain)
    error = frame @ h @ frame.adjoint() - bond(left, right).on(plain**2) - on_left - on_right
    return upper_end(error.norm()) + (((1 + delta[0]) * (1 + delta[1])) ** 2 - 1) * upper_end(h.norm())
