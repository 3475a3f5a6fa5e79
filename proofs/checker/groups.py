"""The ends that a witness's stored matrices stand for under its group, with the hypotheses of groups.md."""

from collections import defaultdict
from typing import NamedTuple

from .ends import Coupling, End
from .errors import require
from .matrices import Matrix, from_dyadic
from .multiplets import components, expanded_field, state_count
from .permutations import acts_as, images
from .stored import Dyadic
from .twists import GRADES, Twist, cyclic_twists, parity_twists, tetrahedral_twists

SPINS = range(65)  # doubled, like the ranks


class StoredEnd(NamedTuple):
    field: Dyadic
    couplings: list[Dyadic]
    grades: list[int]
    flip: list[int]

    def is_real(self) -> bool:
        return not any(any(x.imaginary.values()) for x in (self.field, *self.couplings))


class Group(NamedTuple):
    """The group of one kind of bond."""

    ranks: list[int]
    modulus: int
    actions: list[int]

    def states(self, grades: list[int]) -> int:
        return state_count(grades) if self.ranks else len(grades)

    def end(self, stored: StoredEnd, faces_right: bool = True) -> End:
        size = len(stored.grades)
        field, *couplings = (from_dyadic(x, size) for x in (stored.field, *stored.couplings))
        if self.ranks:
            self.check_multiplets(stored)
            pairs = zip(couplings, self.ranks, strict=True)
            tensors = [t for x, rank in pairs for t in components(x, rank, stored.grades)]
            end = End(expanded_field(field, stored.grades).hermitian(), [{0: t} for t in tensors])
            return end if faces_right else end.mapped(Matrix.adjoint)
        self.check_grades(stored.grades)
        if self.actions or stored.flip:
            self.check_flip(stored)
        invariant = self.by_grade(field, stored.grades, faces_right).get(0, Matrix(size))
        return End(invariant.hermitian(), [self.by_grade(x, stored.grades, faces_right) for x in couplings])

    def by_grade(self, x: Matrix, grades: list[int], faces_right: bool) -> Coupling:
        """ends.md and groups.md, section 1 of each."""
        parts, way = defaultdict(list), 1 if faces_right else -1
        for i, j, value in x.items():
            grade = way * (grades[i] - grades[j]) % self.modulus if self.modulus else grades[i] ^ grades[j]
            parts[grade].append((i, j, value))
        return {g: Matrix(x.size, items) for g, items in parts.items()}

    def check_grades(self, grades: list[int]) -> None:
        require(self.modulus == 0 or 3 <= self.modulus <= 8, "a group's modulus must be 0, or from 3 to 8")
        allowed = range(self.modulus) if self.modulus else GRADES
        require(all(g in allowed for g in grades), f"a grade must be from 0 to {allowed[-1]}")

    def check_flip(self, stored: StoredEnd) -> None:
        """The hypotheses of groups.md, Lemma 2, but for the one on a reflection."""
        field, couplings, grades, flip = stored
        require(
            len(self.actions) == len(couplings) and all(abs(action) in (1, 2) for action in self.actions),
            "a flip needs an action of 1, -1, 2 or -2 for each coupling",
        )
        pairs = zip(grades, (grades[j] for j in images(flip, len(grades), "a flip")), strict=True)
        sums = {(g + h) % self.modulus if self.modulus else g ^ h for g, h in pairs}
        require(len(sums) == 1, "the grades of a state and of its flipped image must have one sum")
        require(acts_as(flip, field, 1), "a flip must keep its end's field")
        require(
            all(acts_as(flip, x, action) for x, action in zip(couplings, self.actions, strict=True)),
            "a flip must act on each coupling as the group says",
        )

    def check_multiplets(self, stored: StoredEnd) -> None:
        """The hypotheses of groups.md, section 3."""
        require(not (self.modulus or self.actions or stored.flip), "ranks allow no modulus, actions or flips")
        require(
            len(self.ranks) == len(stored.couplings) and all(rank in SPINS[::2] for rank in self.ranks),
            "each coupling needs a whole rank from 0 to 32",
        )
        require(all(spin in SPINS for spin in stored.grades), "a spin must be from 0 to 32")
        require(stored.is_real(), "matrices that are stored by multiplets must be real")

    def twists(self, grades: list[int], flip: list[int], closing: End) -> list[Twist]:
        """For a ring whose first site has these grades and this flip, and shows `closing` to the closing bond."""
        if self.ranks:
            return tetrahedral_twists(grades)
        labels = {g for x in closing.couplings for g in x}
        diagonal = cyclic_twists(grades, self.modulus) if self.modulus else parity_twists(grades, labels)
        return diagonal + [twist._replace(flip=flip) for twist in diagonal if flip]


NO_GROUP = Group([], 0, [])
