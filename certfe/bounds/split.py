"""A uniform chain written with letters, and the baths that stand for its two halves (proofs/baths.md, section 1)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from certfe.balls import BallMatrix, Space, combine
from certfe.bounds.ends import End, Site, bond_misfit
from certfe.bounds.groups import NO_GROUP, Group, signed_involution
from certfe.bounds.pressure import optional
from certfe.chains import ExactMatrix
from certfe.errors import NotProved


@dataclass(frozen=True)
class Bath:
    """K, the R_a, and a grade for each state."""

    field: BallMatrix
    couplings: tuple[BallMatrix, ...]
    grades: tuple[int, ...]
    flip: tuple[int, ...] = optional(())

    @property
    def size(self) -> int:
        return self.field.rows.dim


@dataclass(frozen=True)
class Split:
    """In the `frame`, the term is near (u/2 + t)⊗1 + 1⊗(u/2 - t) - Herm Σ A_a⊗B_a.

    With a `reflection` V the B_a are not stored: they are `signs`[a] · V A_a† V.
    """

    frame: BallMatrix
    shift: BallMatrix
    field: BallMatrix
    grades: tuple[int, ...]
    rightward: tuple[BallMatrix, ...]
    leftward: tuple[BallMatrix, ...]
    reflection: tuple[int, ...]
    signs: tuple[int, ...]
    group: Group = optional(NO_GROUP)
    flip: tuple[int, ...] = optional(())

    def site(self, prec: int) -> Site:
        right = self.group.end(self.field, self.rightward, self.grades, self.flip, prec)
        if not self.reflection:
            if len(self.leftward) != len(self.rightward) or self.signs:
                raise NotProved("without a reflection there must be one B for each A, and no signs")
            return Site(
                self.group.end(self.field, self.leftward, self.grades, self.flip, prec, facing_left=True), right
            )
        v = self._reflection().ball(right.space, prec)
        left = self.turned(right).mapped(lambda x: v @ x @ v)
        field = combine([(Fraction(1, 2), left.field), (Fraction(1, 2), right.field)])
        return Site(replace(left, field=field), replace(right, field=field))

    def _reflection(self) -> ExactMatrix:
        """V must keep the grades, and commute with the flip up to a sign."""
        if self.leftward or len(self.signs) != len(self.rightward) or not set(self.signs) <= {1, -1}:
            raise NotProved("with a reflection there must be one sign for each A, and no B")
        v = signed_involution(self.reflection, len(self.grades))
        if any(self.grades[i] != self.grades[j] for i, j, _ in v.entries):
            raise NotProved("the reflection must permute the states of each grade")
        if self.flip and v @ (g := signed_involution(self.flip, v.size)) @ v not in (g, -g):
            raise NotProved("the reflection must commute with the flip")
        return v

    def turned(self, end: End) -> End:
        """Where there is a reflection: the right bath that is a copy of this left one (Lemma 4)."""
        end = end.adjoint()
        return replace(end, letters={key: x * self.signs[key[0]] for key, x in end.letters.items()})

    def end(self, bath: Bath, prec: int, facing_left: bool = False) -> End:
        if len(bath.couplings) != len(self.rightward):
            raise NotProved("a bath must have one coupling for each of the site's")
        if bath.field.rows.moduli != self.field.rows.moduli:
            raise NotProved("the site and the baths must be stored by the same kinds of charge")
        return self.group.end(bath.field, bath.couplings, bath.grades, bath.flip, prec, facing_left)

    def pair(self, baths: tuple[Bath, ...], prec: int) -> tuple[End, End]:
        """The left and the right bath."""
        if len(baths) != (1 if self.reflection else 2):
            raise NotProved("baths come in pairs, or singly where there is a reflection")
        left = self.end(baths[0], prec)
        return left, self.turned(left) if self.reflection else self.end(baths[1], prec, facing_left=True)

    def misfit(self, term: ExactMatrix, prec: int) -> Fraction:
        """ε, for a term that includes β."""
        site = self.site(prec).expanded
        return bond_misfit(term, site.right, site.left, [self.frame] * 2, [self.shift] * 2)

    def exact_site(self, term: ExactMatrix, prec: int) -> Site:
        """A site whose chain is exactly that of the term, in a unitary frame (proofs/ends.md, Lemma 6)."""
        if self.group != NO_GROUP or self.flip:
            raise NotProved("an exact site may have no symmetry but its grades")
        slack = len(self.grades) ** 2 * self.misfit(term, prec)
        self.require_graded(term)
        return Site(*(replace(end, slack=slack) for end in self.site(prec)))

    def require_graded(self, term: ExactMatrix) -> None:
        """The term must keep the grades exactly in the unitary frame, or twisted rings say nothing of its chain."""
        if not any(self.grades):
            return
        frame, dim = self.frame.on(Space.plain(len(self.grades))).at(66), len(self.grades)
        sources = [{self.grades[i] for i in np.flatnonzero(column)} for column in self.frame.pattern().T]
        if not ((frame.adjoint() @ frame).shifted(-1).norm() < 1 and all(len(x) == 1 for x in sources)):
            raise NotProved("the frame must be invertible, and must not mix the grades")
        grade = [x.pop() for x in sources]
        if any(grade[i // dim] ^ grade[i % dim] != grade[j // dim] ^ grade[j % dim] for i, j, _ in term.entries):
            raise NotProved("the term does not keep the grades")
