"""Sites and baths in terms of multiplets, and the product of two of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from flint import arb

from certfe.balls import Space
from certfe.balls.space import Charge
from certfe.search.ends.symmetry import Abelian
from certfe.search.ends.wide import Wide, joined, total

Labels = tuple[Charge, ...]


class Channel(NamedTuple):
    """One multiplet of couplings. `kind` is 1 if it is Hermitian, -1 if anti-Hermitian, and 0 if it is neither."""

    rank: Charge
    kind: int


@dataclass(frozen=True, eq=False)
class Block:
    """A bath, or a site as one of its bonds sees it. The matrices hold reduced elements."""

    symmetry: Abelian
    labels: Labels
    channels: tuple[Channel, ...]
    field: Wide
    couplings: tuple[Wide, ...]

    @property
    def size(self) -> int:
        return sum(map(self.symmetry.size, self.labels))

    @cached_property
    def space(self) -> Space:
        states = [charge for label in self.labels for charge in self.symmetry.charges(label)]
        return Space.site(states, self.symmetry.moduli)

    def mapped(self, function: Callable[[Wide], Wide]) -> Block:
        return replace(self, field=function(self.field), couplings=tuple(map(function, self.couplings)))

    def scaled(self, factor: Wide) -> Block:
        """The same block for `factor` times the Hamiltonian."""
        root = factor.apply("sqrt")
        return replace(self, field=self.field * factor, couplings=tuple(matrix * root for matrix in self.couplings))

    def signed(self, signs: Sequence[int]) -> Block:
        return replace(self, couplings=tuple(x.masked(sign) for x, sign in zip(self.couplings, signs, strict=True)))

    def allowed(self, rank: Charge) -> np.ndarray:
        """The pairs of multiplets that an operator of this rank connects."""
        return np.array([[self.symmetry.connects(a, rank, b) for b in self.labels] for a in self.labels])

    def transposed(self) -> Block:
        """As the left factor of `sectors`, this stands for the block itself, with the adjoints of its couplings."""
        couplings = (
            x.masked(self.transposition(c.rank)).transpose(1, 0)
            for c, x in zip(self.channels, self.couplings, strict=True)
        )
        labels = tuple(map(self.symmetry.dual, self.labels))
        return replace(self, labels=labels, field=self.field.conj(), couplings=tuple(couplings))

    def transposition(self, rank: Charge) -> np.ndarray:
        """What `transposed` multiplies the reduced elements by."""
        return _signs(self.symmetry, self.labels, rank)

    def diagonalised(self) -> Block:
        """The same bath in the eigenbasis of its field, with rising levels of which the lowest is zero."""
        kinds = sorted(set(self.labels))
        members = [np.flatnonzero([label == kind for label in self.labels]) for kind in kinds]
        levels, vectors = zip(*(self.field[np.ix_(at, at)].eigh() for at in members), strict=True)
        order, states = np.argsort(np.concatenate([x.hi for x in levels]), kind="stable"), np.concatenate(members)
        basis = joined(block_diagonal, vectors)[np.ix_(np.argsort(states), order)]
        rotated = self.mapped(lambda matrix: basis.adjoint() @ matrix @ basis)
        field = (rotated.field - rotated.field.hi[0, 0].real * np.eye(len(order))).hermitian_part()
        return replace(rotated, labels=tuple(self.labels[at] for at in states[order]), field=field)

    def lowest(self, count: int) -> Block:
        """The first `count` multiplets alone."""
        return replace(self.mapped(lambda matrix: matrix[:count, :count]), labels=self.labels[:count])

    def full_field(self) -> Wide:
        owner = self._owners()
        place = np.arange(len(owner)) - np.searchsorted(owner, owner)
        return self.field[np.ix_(owner, owner)].masked(place[:, None] == place)

    def full_couplings(self) -> list[Wide]:
        """Every component of every channel, as a matrix on all the states."""
        stacks = [self.components(x.rank, reduced) for x, reduced in zip(self.channels, self.couplings, strict=True)]
        return [stack[q] for stack in stacks for q in range(len(stack.hi))]

    def components(self, rank: Charge, reduced: Wide) -> Wide:
        """The stack of an operator's full matrices."""
        owner = self._owners()
        return self._elements(rank) * reduced[..., owner[:, None], owner]

    def with_full(self, field: Wide, couplings: Sequence[Wide]) -> Block:
        """The inverse of `full_field` and `full_couplings`. What breaks the symmetry is dropped."""
        owner, remaining, reduced = self._owners(), iter(couplings), []
        gather, first = Wide.exact(owner == np.arange(len(self.labels))[:, None]), np.unique(owner, True)[1]
        for channel in self.channels:
            elements = self._elements(channel.rank)
            overlap = total([elements[q] * next(remaining) for q in range(len(elements.hi))])
            reduced.append(gather @ overlap @ gather.adjoint())  # the squares of a multiplet's elements sum to 1
        same = np.array([[a == b for b in self.labels] for a in self.labels])
        return replace(self, field=field[np.ix_(first, first)].masked(same), couplings=tuple(reduced))

    def _owners(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.labels)), [self.symmetry.size(label) for label in self.labels])

    def _elements(self, rank: Charge) -> Wide:
        rows = [joined(np.block, [_element(self.symmetry, a, rank, b) for b in self.labels]) for a in self.labels]
        return joined(np.hstack, rows)


@lru_cache(maxsize=64)
def _signs(symmetry: Abelian, labels: Labels, rank: Charge) -> np.ndarray:
    return np.array([[symmetry.transposition(a, rank, b) for b in labels] for a in labels])


@cache
def _element(symmetry: Abelian, out: Charge, rank: Charge, into: Charge) -> Wide:
    if symmetry.connects(out, rank, into):
        return symmetry.element(out, rank, into)
    return Wide.exact(np.zeros([symmetry.size(label) for label in (rank, out, into)]))


def block_diagonal(blocks: list[np.ndarray]) -> np.ndarray:
    ends = np.cumsum([len(block) for block in blocks])
    whole = np.zeros((ends[-1], ends[-1]), np.result_type(*blocks))
    for block, end in zip(blocks, ends, strict=True):
        whole[end - len(block) : end, end - len(block) : end] = block
    return whole


@dataclass(frozen=True, eq=False)
class Sector:
    """The multiplets of conj(left) ⊗ right with one total label: the factors of each, and the weights of a bond."""

    label: Charge
    left: np.ndarray
    right: np.ndarray
    weights: tuple[Wide, ...]

    def slopes(self, other: Block, on_left: bool) -> list[Wide]:
        """What multiplies one factor's field and couplings, entry by entry. `other` is the other factor."""
        at = self.right if on_left else self.left
        partners = (matrix[np.ix_(at, at)] for matrix in other.couplings)
        products = [w * (x if on_left else x.conj()) for w, x in zip(self.weights, partners, strict=True)]
        return [Wide.exact(at[:, None] == at), *products]

    def hamiltonian(self, left: Block, right: Block) -> Wide:
        at_left, at_right = np.ix_(self.left, self.left), np.ix_(self.right, self.right)
        terms = [
            left.field.conj()[at_left].masked(self.right[:, None] == self.right),
            right.field[at_right].masked(self.left[:, None] == self.left),
        ]
        for weight, x, y in zip(self.weights, left.couplings, right.couplings, strict=True):
            terms.append(weight * x.conj()[at_left] * y[at_right])
        return total(terms).hermitian_part()


def sectors(left: Block, right: Block) -> list[Sector]:
    return _sectors(left.symmetry, left.labels, right.labels, right.channels)


@lru_cache(maxsize=12)
def _sectors(symmetry: Abelian, left: Labels, right: Labels, channels: tuple[Channel, ...]) -> list[Sector]:
    pairs: dict[Charge, list[tuple[int, int]]] = {}
    for i, a in enumerate(left):
        for j, b in enumerate(right):
            for label in symmetry.fuse(a, b):
                pairs.setdefault(label, []).append((i, j))
    found = []
    for label, members in sorted(pairs.items()):
        states = [(left[i], right[j], label) for i, j in members]
        weights = tuple(-_table(_bond, symmetry, channel.rank, states) for channel in channels)
        found.append(Sector(label, np.array([i for i, _ in members]), np.array([j for _, j in members]), weights))
    return found


def _table(entry: Callable[..., arb], symmetry: Abelian, rank: Charge, states: Sequence[Labels]) -> Wide:
    numbers = {state: number for number, state in enumerate(dict.fromkeys(states))}
    values = Wide.from_arbs([entry(symmetry, rank, out, into) for out in numbers for into in numbers])
    at = [numbers[state] for state in states]
    return values.reshape(len(numbers), -1)[np.ix_(at, at)]


@lru_cache(maxsize=1 << 16)
def _bond(symmetry: Abelian, rank: Charge, out: tuple[Charge, ...], into: tuple[Charge, ...]) -> arb:
    allowed = symmetry.connects(out[0], rank, into[0]) and symmetry.connects(out[1], rank, into[1])
    return symmetry.bond(rank, out, into) if allowed else arb(0)


@lru_cache(maxsize=1 << 16)
def _lift(symmetry: Abelian, rank: Charge, out: tuple[Charge, ...], into: tuple[Charge, ...]) -> arb:
    allowed = symmetry.connects(out[1], rank, into[1]) and symmetry.connects(out[2], rank, into[2])
    return symmetry.lift(rank, out, into) if allowed and out[0] == into[0] else arb(0)


def absorbed(bath: Block, near: Block, far: Block) -> Block:
    """The bath and one more site, as a bath. The bath sees the site as `near`, and its other bond sees `far`."""
    parts = sectors(bath, near)
    left, right = np.concatenate([part.left for part in parts]), np.concatenate([part.right for part in parts])
    labels = tuple(part.label for part in parts for _ in part.left)
    states = [(bath.labels[i], near.labels[j], label) for i, j, label in zip(left, right, labels, strict=True)]
    couplings = tuple(
        (_table(_lift, bath.symmetry, channel.rank, states) * matrix[np.ix_(right, right)]).masked(
            left[:, None] == left
        )
        for channel, matrix in zip(far.channels, far.couplings, strict=True)
    )
    field = joined(block_diagonal, [part.hamiltonian(bath, near) for part in parts])
    if field.lo is None:
        couplings = tuple(matrix.narrowed() for matrix in couplings)
    return Block(bath.symmetry, labels, far.channels, field, couplings)
