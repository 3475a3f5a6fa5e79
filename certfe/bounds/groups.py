"""The symmetries of ends, beyond their parities. Each is checked, or holds by definition (proofs/groups.md)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from certfe.balls import BallMatrix, Space
from certfe.balls.limbs import BITS
from certfe.bounds.ends import GRADES, End, Twist
from certfe.bounds.multiplets import SpinEnd
from certfe.chains import ExactMatrix
from certfe.errors import NotProved


@dataclass(frozen=True)
class Group:
    """What the ends of one bond share.

    With `ranks`, which are doubled, the group is SU(2), and the ends are stored by multiplets. With a `modulus`, grades
    add modulo it. With `actions`, each end has a flip g, and gXg is ±X for the action ±1, or ±X† for the action ±2.
    """

    ranks: tuple[int, ...]
    modulus: int
    actions: tuple[int, ...]

    def states(self, grades: Sequence[int]) -> int:
        """The size of an end with these grades."""
        return max(1, sum(abs(spin) + 1 for spin in grades) if self.ranks else len(grades))

    def end(
        self,
        field: BallMatrix,
        couplings: Sequence[BallMatrix],
        grades: Sequence[int],
        flip: Sequence[int],
        prec: int,
        facing_left: bool = False,
    ) -> End:
        """An end that faces left meets, across its bond, one that does not, or the conjugate of one that does."""
        if self.ranks:
            if self.modulus or self.actions or flip:
                raise NotProved("multiplets take no modulus and no flip")
            spins = SpinEnd.of_multiplets(field, couplings, grades, self.ranks, prec)
            return spins.adjoint() if facing_left else spins
        if self.modulus and not (2 < self.modulus <= GRADES and all(0 <= grade < self.modulus for grade in grades)):
            raise NotProved(f"a modulus must lie between 3 and {GRADES}, and above every grade")
        opposite = [-grade % self.modulus for grade in grades] if self.modulus and facing_left else grades
        end = End.of(field, couplings, opposite, prec, self.modulus)
        if not (self.actions or flip):
            return end
        self._require_flip(field, couplings, grades, flip)
        return replace(end, twists=end.twists + tuple(_after_flip(twist, flip) for twist in end.twists))

    def _require_flip(
        self, field: BallMatrix, couplings: Sequence[BallMatrix], grades: Sequence[int], flip: Sequence[int]
    ) -> None:
        """The hypotheses of section 2, in exact arithmetic."""
        g, plain = signed_involution(flip, len(grades)), Space.plain(len(grades))
        if len(self.actions) != len(couplings) or not set(self.actions) <= {1, -1, 2, -2}:
            raise NotProved("a flip needs an action of ±1 or ±2 for each coupling")
        pairs = [(grades[i], grades[j]) for i, j, _ in g.entries]
        if len({(a + b) % self.modulus if self.modulus else a ^ b for a, b in pairs}) > 1:
            raise NotProved("the grades of a state and its flip must have one sum")
        for matrix, action in zip((field, *couplings), (1, *self.actions), strict=True):
            x = matrix.on(plain).at(BITS * (len(matrix.data) + 6))  # so many bits that nothing is rounded
            image, turn = x.adjoint() if abs(action) == 2 else x, g.ball(plain, x.prec)
            if not (turn @ x @ turn - (image if action > 0 else -image)).norm().is_zero():
                raise NotProved("a matrix of the witness does not have the symmetry of its flip")


NO_GROUP = Group((), 0, ())


def signed_involution(numbers: Sequence[int], size: int) -> ExactMatrix:
    """The matrix with ±1 at (i, j) where numbers[i] is ±(j + 1). It must be symmetric, and so its own inverse."""
    if sorted(map(abs, numbers)) != list(range(1, size + 1)):
        raise NotProved("a reflection or flip must permute the states")
    matrix = ExactMatrix(size, (((i, abs(x) - 1, 1), 1 if x > 0 else -1) for i, x in enumerate(numbers)))
    if matrix != matrix.adjoint():
        raise NotProved("a reflection or flip must be its own inverse")
    return matrix


def _after_flip(twist: Twist, flip: Sequence[int]) -> Twist:
    """The flip times a diagonal twist."""
    order = twist.order * (1 + twist.order % 2)
    turns = (turn * order // twist.order + (x < 0) * order // 2 for turn, x in zip(twist.turns, flip, strict=True))
    return Twist(tuple(abs(x) - 1 for x in flip), tuple(turn % order for turn in turns), order)
