"""The twists that a ring is averaged over (ends.md, section 2, and groups.md, Lemmas 1 to 3)."""

from collections.abc import Iterable
from typing import NamedTuple

from flint import acb, fmpq

from .ends import End
from .matrices import Matrix
from .multiplets import projections
from .permutations import permuted

GRADES = range(8)


class Twist(NamedTuple):
    """The diagonal matrix of the numbers exp(2πi · charge/order), and then the flip if there is one."""

    weight: int  # how many of the group's elements it stands for
    order: int
    charges: list[int]
    flip: list[int]

    def applied(self, end: End) -> End:
        """The end with gXg† for each part X of a coupling."""
        roots = [acb(fmpq(2 * k, self.order)).exp_pi_i() for k in range(self.order)]

        def twisted(x: Matrix) -> Matrix:
            q = self.charges
            x = Matrix(x.size, ((i, j, value * roots[(q[i] - q[j]) % self.order]) for i, j, value in x.items()))
            return permuted(self.flip, x) if self.flip else x

        return end.mapped(twisted)

    def only_signs(self) -> bool:
        """Whether it multiplies each part of a coupling by ±1."""
        return not self.flip and all(2 * q % self.order == 0 for q in self.charges)


def parity_twists(grades: list[int], labels: Iterable[int]) -> list[Twist]:
    """Twists with the same signs on the closing bond's labels give the same ring. Each pattern is equally frequent."""
    present = sorted(labels)
    distinct = {tuple((s & label).bit_count() % 2 for label in present): s for s in GRADES}
    return [Twist(1, 2, [(s & g).bit_count() for g in grades], []) for s in distinct.values()]


def cyclic_twists(grades: list[int], modulus: int) -> list[Twist]:
    return [Twist(1, modulus, [s * g for g in grades], []) for s in range(modulus)]


def tetrahedral_twists(spins: list[int]) -> list[Twist]:
    """groups.md, Lemma 3: the rotations through 0, π and 2π/3 about z."""
    floors = [m // 2 for spin in spins for m in projections(spin)]
    return [Twist(weight, order, floors, []) for weight, order in ((1, 1), (3, 2), (8, 3))]
