"""Sites and baths in terms of multiplets, and the product of two of them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from flint import arb

from certfe.balls import Space
from certfe.balls.space import Charge
from certfe.search.ends.symmetry import Abelian
from certfe.search.ends.wide import Wide, joined, length, total

Labels = tuple[Charge, ...]


class Channel(NamedTuple):
    """One multiplet of couplings. `kind` is 1 if it is Hermitian, -1 if anti-Hermitian, and 0 if it is neither.

    `action` is what the flip does to it, in the code of `bounds.groups.Group`.
    """

    rank: Charge
    kind: int
    action: int = 0


@dataclass(frozen=True, eq=False)
class Block:
    """A bath, or a site as one of its bonds sees it. The matrices hold reduced elements.

    `flip` is a symmetric signed permutation that acts on the couplings as their channels say, if there is one.
    """

    symmetry: Abelian
    labels: Labels
    channels: tuple[Channel, ...]
    field: Wide
    couplings: tuple[Wide, ...]
    flip: np.ndarray | None = None

    @cached_property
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

    def symmetrised(self) -> Block:
        """The part that the flip keeps."""
        if self.flip is None:
            return self
        at, signs = np.abs(self.flip).argmax(1), np.outer(self.flip.sum(1), self.flip.sum(1))

        def kept(matrix: Wide, action: int) -> Wide:
            image = (matrix.adjoint() if abs(action) == 2 else matrix)[np.ix_(at, at)]
            return (matrix + image.masked(signs * np.sign(action))).masked(0.5)

        couplings = tuple(kept(x, channel.action) for x, channel in zip(self.couplings, self.channels, strict=True))
        return replace(self, field=kept(self.field, 1), couplings=couplings)

    def diagonalised(self) -> Block:
        """The same bath in the eigenbasis of its field, with rising levels of which the lowest is zero."""
        found = list(self._eigenvectors())
        labels = [label for label, levels, _ in found for _ in levels]
        order = np.argsort(np.concatenate([levels for _, levels, _ in found]), kind="stable")
        basis = joined(np.hstack, [vectors for _, _, vectors in found])[:, order]
        rotated = self.mapped(lambda matrix: basis.adjoint() @ matrix @ basis)
        field = (rotated.field - rotated.field.hi[0, 0].real * np.eye(len(order))).hermitian_part()
        flip = None if self.flip is None else np.rint((basis.hi.conj().T @ self.flip @ basis.hi).real)
        return replace(rotated, labels=tuple(labels[at] for at in order), field=field, flip=flip)

    def _eigenvectors(self) -> Iterator[tuple[Charge, np.ndarray, Wide]]:
        """Label, levels and columns, chosen so that the flip stays a signed permutation."""
        unit = np.eye(len(self.labels))
        flip = unit if self.flip is None else self.flip
        for label in sorted(set(self.labels)):
            at = np.flatnonzero([label == other for other in self.labels])
            partner = self.labels[np.abs(flip[at[0]]).argmax()]
            if partner >= label:
                field = self.field[np.ix_(at, at)]
                apart = (2 + 2 * np.abs(field.hi).sum(1).max()) * (flip - unit)[np.ix_(at, at)] * (partner == label)
                vectors = (field + apart).eigh()[1]
                levels = np.einsum("ia,ia->a", vectors.hi.conj(), field.hi @ vectors.hi).real
                yield label, levels, vectors.moved(unit[:, at].__matmul__)
                if partner != label:
                    yield partner, levels, vectors.moved(flip[:, at].__matmul__)

    def lowest(self, size: int) -> Block:
        """The first multiplets alone: as many as have `size` states or fewer, and none without its flipped partner."""
        states = np.cumsum([self.symmetry.size(label) for label in self.labels])
        ends = [n for n in range(1, len(states) + 1) if self.flip is None or not self.flip[:n, n:].any()]
        count = max((n for n in ends if states[n - 1] <= size), default=ends[0])
        flip = None if self.flip is None else self.flip[:count, :count]
        return replace(self.mapped(lambda matrix: matrix[:count, :count]), labels=self.labels[:count], flip=flip)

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
        rows = [
            joined(np.block, [_element(self.symmetry, a, rank, b, length()) for b in self.labels]) for a in self.labels
        ]
        return joined(np.hstack, rows)


@lru_cache(maxsize=64)
def _signs(symmetry: Abelian, labels: Labels, rank: Charge) -> np.ndarray:
    return np.array([[symmetry.transposition(a, rank, b) for b in labels] for a in labels])


@cache
def _element(symmetry: Abelian, out: Charge, rank: Charge, into: Charge, floats: int) -> Wide:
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
    return _sectors(left.symmetry, left.labels, right.labels, right.channels, length())


@lru_cache(maxsize=12)
def _sectors(
    symmetry: Abelian, left: Labels, right: Labels, channels: tuple[Channel, ...], floats: int
) -> list[Sector]:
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
    values = Wide.from_arbs([entry(symmetry, rank, out, into, length()) for out in numbers for into in numbers])
    at = [numbers[state] for state in states]
    return values.reshape(len(numbers), -1)[np.ix_(at, at)]


@lru_cache(maxsize=1 << 16)
def _bond(symmetry: Abelian, rank: Charge, out: tuple[Charge, ...], into: tuple[Charge, ...], floats: int) -> arb:
    allowed = symmetry.connects(out[0], rank, into[0]) and symmetry.connects(out[1], rank, into[1])
    return symmetry.bond(rank, out, into) if allowed else arb(0)


@lru_cache(maxsize=1 << 16)
def _lift(symmetry: Abelian, rank: Charge, out: tuple[Charge, ...], into: tuple[Charge, ...], floats: int) -> arb:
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
    if not field.is_wide:
        couplings = tuple(matrix.narrowed() for matrix in couplings)
    flip = (
        None
        if bath.flip is None or near.flip is None
        else bath.flip[np.ix_(left, left)] * near.flip[np.ix_(right, right)]
    )
    return Block(bath.symmetry, labels, far.channels, field, couplings, flip)
