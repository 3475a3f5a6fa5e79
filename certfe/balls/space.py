"""Vector spaces whose basis states carry charges.

Charges only decide how a matrix is stored. Any block may be present, so no choice of charges can make a result wrong.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

Charge = tuple[int, ...]


@dataclass(frozen=True)
class Space:
    """A tensor product of sites, the leftmost being the slow index.

    Each site lists the charge of each of its states. Charges add, modulo `moduli`; modulus 0 stands for U(1).
    """

    sites: tuple[tuple[Charge, ...], ...]
    moduli: tuple[int, ...] = ()

    @staticmethod
    def plain(dim: int) -> Space:
        """One site with no charges: matrices on it are one dense block."""
        return Space((((),) * dim,))

    @staticmethod
    def site(charges: Iterable[Sequence[int]], moduli: Sequence[int]) -> Space:
        return Space((tuple(_reduced(charge, moduli) for charge in charges),), tuple(moduli))

    @property
    def dim(self) -> int:
        return math.prod(map(len, self.sites))

    def __mul__(self, other: Space) -> Space:
        if self.moduli != other.moduli:
            raise ValueError("the two spaces have different kinds of charge")
        return Space(self.sites + other.sites, self.moduli)

    def __pow__(self, count: int) -> Space:
        return Space(self.sites * count, self.moduli)

    def __getitem__(self, sites: slice) -> Space:
        return Space(self.sites[sites], self.moduli)

    def without_charges(self) -> Space:
        return Space(tuple(((),) * len(site) for site in self.sites))

    def add(self, first: Charge, second: Charge) -> Charge:
        return _reduced([a + b for a, b in zip(first, second, strict=True)], self.moduli)

    @property
    def sectors(self) -> dict[Charge, np.ndarray]:
        """For each total charge, the basis states that have it, in rising order."""
        return _sectors(self)

    def sector_sizes(self) -> list[int]:
        """The sizes alone, which are cheap even where the space is far too big to work in."""
        return list(_sector_sizes(self).values())


def _reduced(charge: Sequence[int], moduli: Sequence[int]) -> Charge:
    return tuple(int(q % n if n else q) for q, n in zip(charge, moduli, strict=True))


@lru_cache(maxsize=256)
def _sector_sizes(space: Space) -> dict[Charge, int]:
    if not space.sites:
        return {(0,) * len(space.moduli): 1}
    sizes: dict[Charge, int] = {}
    for total, count in _sector_sizes(space[:-1]).items():
        for charge in space.sites[-1]:
            grown = space.add(total, charge)
            sizes[grown] = sizes.get(grown, 0) + count
    return sizes


@lru_cache(maxsize=256)
def _sectors(space: Space) -> dict[Charge, np.ndarray]:
    if not space.sites:
        return {(0,) * len(space.moduli): np.zeros(1, np.intp)}
    parts: dict[Charge, list[np.ndarray]] = {}
    last = space.sites[-1]
    for total, states in _sectors(space[:-1]).items():
        for state, charge in enumerate(last):
            parts.setdefault(space.add(total, charge), []).append(states * len(last) + state)
    return {charge: np.sort(np.concatenate(parts[charge])) for charge in sorted(parts)}


@lru_cache(maxsize=256)
def placements(left: Space, right: Space) -> dict[tuple[Charge, Charge], tuple[Charge, np.ndarray]]:
    """For a sector of each factor: the product's sector, and the position in it of each pair of states."""
    sectors = (left * right).sectors
    found = {}
    for left_charge, left_states in left.sectors.items():
        for right_charge, right_states in right.sectors.items():
            total = left.add(left_charge, right_charge)
            states = left_states[:, None] * right.dim + right_states
            found[left_charge, right_charge] = total, np.searchsorted(sectors[total], states)
    return found
