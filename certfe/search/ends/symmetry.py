"""Multiplets and how they combine. With them a symmetric operator is one number for each pair of multiplets.

An operator of rank k has components q. Between multiplets a and b it is a reduced element times `element`.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
from flint import arb, ctx

from certfe.balls import Space
from certfe.balls.space import Charge
from certfe.bounds import clebsch_gordan
from certfe.search.ends.wide import Wide, bits


@dataclass(frozen=True)
class Abelian:
    """Charges that add: each multiplet is one state, labelled by its charge."""

    moduli: tuple[int, ...]

    def charges(self, label: Charge) -> list[Charge]:
        """The charge of each state of a multiplet."""
        return [label]

    def fuse(self, left: Charge, right: Charge) -> list[Charge]:
        """The multiplets in conj(left) ⊗ right."""
        return [Space((), self.moduli).add(tuple(-q for q in left), right)]

    def dual(self, label: Charge) -> Charge:
        """The conjugate multiplet."""
        return self.fuse(label, (0,) * len(label))[0]

    def element(self, out: Charge, rank: Charge, into: Charge) -> Wide:
        """The array [component, state of `out`, state of `into`], for multiplets that the rank connects."""
        return Wide.exact(np.ones((1, 1, 1)))

    def flip(self, first: Charge, second: Charge) -> int:
        """The sign that a reduced element takes when the adjoint swaps its multiplets."""
        return 1

    def bond(self, rank: Charge, out: tuple[Charge, ...], into: tuple[Charge, ...]) -> arb:
        """The weight of Σ_q conj(X_q) ⊗ Y_q between two multiplets (left, right, total) of one total."""
        return arb(1)

    def lift(self, rank: Charge, out: tuple[Charge, ...], into: tuple[Charge, ...]) -> arb:
        """The reduced element of 1 ⊗ Y over that of Y, between two multiplets (left, right, total) of one left."""
        return arb(1)

    def transposition(self, out: Charge, rank: Charge, into: Charge) -> int:
        """The sign that a reduced element takes when its operator is transposed."""
        return self.flip(out, into) * self.flip(rank, (0,) * len(rank))

    def connects(self, out: Charge, rank: Charge, into: Charge) -> bool:
        return rank in self.fuse(into, out)

    def size(self, label: Charge) -> int:
        return len(self.charges(label))


@dataclass(frozen=True)
class Rotations(Abelian):
    """SU(2): a label is twice the spin, and a state's charge is twice its Sz."""

    moduli: tuple[int, ...] = (0,)

    def charges(self, label: Charge) -> list[Charge]:
        return [(m,) for m in clebsch_gordan.projections(label[0])]

    def fuse(self, left: Charge, right: Charge) -> list[Charge]:
        return [(j,) for j in range(abs(left[0] - right[0]), left[0] + right[0] + 1, 2)]

    def element(self, out: Charge, rank: Charge, into: Charge) -> Wide:
        (a,), (k,), (b,) = out, rank, into
        states = product(*map(clebsch_gordan.projections, (k, a, b)))
        return Wide.from_arbs([clebsch_gordan.element(a, m, k, q, b, n, bits()) for q, m, n in states]).reshape(
            k + 1, a + 1, -1
        )

    def flip(self, first: Charge, second: Charge) -> int:
        return -1 if (first[0] - second[0]) % 4 else 1

    def bond(self, rank: Charge, out: tuple[Charge, ...], into: tuple[Charge, ...]) -> arb:
        with ctx.workprec(bits()):
            return clebsch_gordan.bond_weight(rank[0], sum(out, ()), sum(into, ()), bits()) * self.flip(rank, (0,))

    def lift(self, rank: Charge, out: tuple[Charge, ...], into: tuple[Charge, ...]) -> arb:
        return clebsch_gordan.lift_weight(rank[0], sum(out, ()), sum(into, ()), bits())


def spin_multiplets(algebra: np.ndarray) -> tuple[np.ndarray, tuple[Charge, ...]] | None:
    """Real rows that run through the multiplets, and their labels, if the generators span su(2) with Sz diagonal."""
    if len(algebra) != 3:
        return None
    off_diagonal = (algebra * (1 - np.eye(algebra.shape[1]))).reshape(3, -1).view(float)
    z = np.tensordot(np.linalg.eigh(off_diagonal @ off_diagonal.T)[1][:, 0], algebra, 1)
    steps, ladders = np.linalg.eigh(np.einsum("aij,bji->ab", algebra, z @ algebra - algebra @ z))
    if steps[-1] < 1e-6:
        return None
    up, doubled = np.tensordot(ladders[:, -1], algebra, 1), np.rint(2 * z.diagonal().real / steps[-1]).astype(int)
    up = (up / up.flat[np.abs(up).argmax()]).real
    if doubled[0] < 0:
        up, doubled = up.T, -doubled
    states, labels = [], []
    for spin in sorted(set(doubled[doubled >= 0].tolist()), reverse=True):
        members = np.eye(len(up))[doubled == spin]
        _, sizes, mixtures = np.linalg.svd(up @ members.T)
        for state in mixtures[sizes < 1e-8] @ members:
            labels.append((spin,))
            for _ in range(spin + 1):
                states.append(state / (np.linalg.norm(state) or 1))
                state = state @ up
    return (np.array(states), tuple(labels)) if len(states) == len(up) and not np.ptp(doubled % 2) else None
