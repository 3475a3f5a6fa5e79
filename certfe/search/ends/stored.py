"""From the search's multiplets to the exact matrices of a witness, and back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from certfe.balls import BallMatrix, Space, combine
from certfe.balls.limbs import BITS
from certfe.bounds.ends import GRADES, End, Site
from certfe.bounds.groups import NO_GROUP, Group, signed_involution
from certfe.bounds.split import Bath
from certfe.search.ends.blocks import Block
from certfe.search.ends.symmetry import Rotations
from certfe.search.ends.wide import Wide, total


@dataclass(frozen=True)
class Storage:
    """How the blocks of one chain are stored. Unless `symmetric`, that is in full, with up to `bits` parities."""

    sites: Sequence[Block]
    bits: int
    symmetric: bool

    @property
    def by_multiplets(self) -> bool:
        return self.symmetric and isinstance(self.sites[0].symmetry, Rotations) and all(x.channels for x in self.sites)

    @property
    def has_flip(self) -> bool:
        return self.symmetric and self.sites[0].flip is not None

    @property
    def _cycle(self) -> int | None:
        """Which charge is a Z_n that parities cannot stand for, if there is one."""
        moduli = self.sites[0].symmetry.moduli if self.symmetric else ()
        return next((at for at, n in enumerate(moduli) if 2 < n <= GRADES and any(self._changes(at))), None)

    def _changes(self, at: int) -> list[int]:
        return [channel.rank[at] for site in self.sites for channel in site.channels]

    def group(self, site: Block) -> Group:
        if self.by_multiplets:
            return Group(tuple(channel.rank[0] for channel in site.channels), 0, ())
        modulus = 0 if self._cycle is None else site.symmetry.moduli[self._cycle]
        return Group((), modulus, tuple(x.action for x in site.channels) if self.has_flip else ())

    @property
    def is_plain(self) -> bool:
        return all(self.group(site) == NO_GROUP for site in self.sites)

    def _grades(self, block: Block) -> tuple[int, ...]:
        states = block.space.sites[0]
        if isinstance(block.symmetry, Rotations):
            return sum(block.labels, ()) if self.by_multiplets else tuple(charge[0] // 2 % 2 for charge in states)
        if self._cycle is not None:
            return tuple(charge[self._cycle] for charge in states)
        moduli = enumerate(block.symmetry.moduli)
        odd = [at for at, n in moduli if n % 2 == 0 and any(change % 2 for change in self._changes(at))]
        return tuple(sum(charge[at] % 2 << bit for bit, at in enumerate(odd[: self.bits])) for charge in states)

    def stored(self, block: Block, prec: int, adjoint: bool = False) -> Bath:
        """`adjoint` says that the block holds the adjoints of an end's couplings. Multiplets are stored that way."""
        if self.by_multiplets:
            field, *couplings = (x.ball(Space.plain(len(block.labels)), prec) for x in (block.field, *block.couplings))
            return Bath(field, tuple(couplings), self._grades(block))
        field, *couplings = (x.ball(block.space, prec) for x in (block.full_field(), *block.full_couplings()))
        flip = signed_numbers(block.flip) if self.has_flip else ()
        if flip:
            field = _kept_by(flip, field, 1)
            couplings = [
                _kept_by(flip, x, channel.action) for x, channel in zip(couplings, block.channels, strict=True)
            ]
        return Bath(field, tuple(x.adjoint() if adjoint else x for x in couplings), self._grades(block), flip)


def signed_numbers(permutation: np.ndarray | None) -> tuple[int, ...]:
    return () if permutation is None else tuple(map(int, permutation @ np.arange(1, len(permutation) + 1)))


def _kept_by(flip: Sequence[int], matrix: BallMatrix, action: int) -> BallMatrix:
    """The symmetric part, with no rounding: the bound checks the symmetry exactly."""
    x = matrix.at(BITS * (len(matrix.data) + 3))
    g = signed_involution(flip, len(flip)).ball(x.rows, x.prec)
    image = g @ (x.adjoint() if abs(action) == 2 else x) @ g
    return combine([(Fraction(1, 2), x), (Fraction(1 if action > 0 else -1, 2), image)]).mid()


def rescaled_bath(site: Block, old_site: End, old_bath: End, flip: Sequence[int]) -> Block | None:
    """A nearby problem's bath, its couplings changed as the site's have changed. None if it does not belong here."""
    old_site, old_bath = old_site.expanded, old_bath.expanded
    states = old_bath.space.sites[0]
    labels, at = [], 0
    while at < len(states):  # a multiplet is labelled by the charge of its first state
        labels.append(states[at])
        at += max(1, site.symmetry.size(states[at]))
    keys = sorted(old_site.letters.keys() & old_bath.letters.keys())
    if old_site.space != site.space or not keys or not site.couplings or (site.flip is not None and not flip):
        return None
    turn = None if site.flip is None else signed_involution(flip, len(states)).floats()
    template = replace(site, labels=tuple(labels), flip=turn)
    if template.space != old_bath.space:
        return None
    old = _columns([old_site.letters[key].floats().array() for key in keys])
    new = _columns([x.hi for x in site.full_couplings()])
    mixing = np.linalg.lstsq(np.hstack([old, _columns([np.eye(site.size)])]), new)[0]
    letters = [*(Wide.from_ball(old_bath.letters[key]) for key in keys), Wide.exact(np.eye(len(states)))]
    matrices = [Wide.from_ball(old_bath.field) * (np.square(new).sum() / np.square(old).sum())]
    matrices += [total([x * weight for x, weight in zip(letters, column, strict=True)]) for column in mixing.T]
    typed = [matrix.masked(1 + 0j) if np.iscomplexobj(site.field.hi) else matrix.real for matrix in matrices]
    return template.with_full(typed[0], typed[1:]).symmetrised()


def _columns(matrices: Sequence[np.ndarray]) -> np.ndarray:
    return np.array([np.concatenate([x.real.ravel(), x.imag.ravel()]) for x in matrices]).T


def is_same_site(first: Site, second: Site) -> bool:
    """To about the accuracy of floats."""
    a, b = (
        [x.floats().array() for end in site.expanded for x in (end.field, *end.letters.values())]
        for site in (first, second)
    )
    return np.shape(a) == np.shape(b) and np.allclose(a, b, 1e-11, 1e-11)
