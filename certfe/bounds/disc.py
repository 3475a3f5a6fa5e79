"""A disc in the complex plane on which the free energy is analytic and bounded (proofs/disc.md, sections 2 to 4)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from flint import arb, ctx

from certfe.balls import BallMatrix
from certfe.balls.scalars import ball, upper_end
from certfe.bounds.baths import Moments, longest_ring, ring_norms
from certfe.bounds.ends import End, Site, bond_misfit
from certfe.bounds.gap import Norms, root_above
from certfe.bounds.line import Line, Pencil
from certfe.bounds.rows import MAX_STATES, mirrored_ring
from certfe.bounds.split import Bath, Split
from certfe.errors import NotProved


@dataclass(frozen=True)
class Direction:
    """u′, t′ and the A′_a. The last few A′ go with the `leftward` letters, which the split does not have."""

    field: BallMatrix
    shift: BallMatrix
    rightward: tuple[BallMatrix, ...]
    leftward: tuple[BallMatrix, ...]


@dataclass(frozen=True)
class DiscWitness:
    """As for the two-bath route, with the left bath alone. M is the product of one site for each of the `powers`."""

    split: Split
    direction: Direction
    bath: Bath
    probes: tuple[Bath, ...]
    powers: tuple[int, ...]
    precision: int
    ring_precision: int

    @property
    def ring(self) -> int:
        return longest_ring(self.powers)

    def log2_states(self) -> float:
        """Of the largest row or ring."""
        site, bath = math.log2(self.split.field.rows.dim), math.log2(self.bath.size)
        probe = math.log2(max((x.size for x in self.probes), default=1))
        return max(self.ring * site, 2 * (bath + site), 2 * probe + len(self.powers) * site, bath + probe)


@dataclass(frozen=True)
class Disc:
    """R, ρ and θ are `circle`, `radius` and `aperture`. The `nodes` are the points at which g is then read."""

    centre: Fraction
    circle: Fraction
    radius: Fraction
    aperture: Fraction
    witness: DiscWitness
    nodes: tuple[Fraction, ...] = ()


class Blocks(NamedTuple):
    """Upper bounds on ‖Mx - x‖, ‖x†MΠ‖ and ‖ΠM‖, for M = M(0) and the unit vector x."""

    drift: arb
    across: arb
    off: arb

    @staticmethod
    def of(norms: Norms, residual: arb) -> Blocks:
        drift, whole = (residual * sum(norms.whole[:-1])).upper(), norms.whole[-1]
        return Blocks(drift, root_above(whole * whole - (1 - drift) * (1 - drift), 2), norms.off[-1])


def sites_along(pencil: Pencil, split: Split, direction: Direction, circle: Fraction, prec: int) -> list[Site]:
    """The sites at z = 0, R and -R, whose chains are exactly those of the pencil (Lemma 3)."""
    if any(pencil.doubts) and any(split.grades):
        raise NotProved("an uncertain chain need not keep any grades")
    if len(direction.rightward) != len(split.rightward) + len(direction.leftward):
        raise NotProved("there must be one A′ for each B")
    left, right = split.exact_site(pencil.chain.term * pencil.beta, prec)
    split.require_graded(pencil.direction)
    change, added = (
        End.of(direction.field, letters, split.grades, prec).mapped(lambda x: x.on(right.space))
        for letters in (direction.rightward, direction.leftward)
    )
    every_b = {**left.letters, **{(len(split.rightward) + a, grade): x for (a, grade), x in added.letters.items()}}
    frames, shifts = [split.frame] * 2, [direction.shift] * 2
    misfit = bond_misfit(pencil.direction, change, replace(change, letters=every_b), frames, shifts)
    slack = right.slack + len(split.grades) ** 2 * (pencil.doubts[0] + circle * (misfit + pencil.doubts[1]))

    def site(z: Fraction) -> Site:
        letters, field = dict(right.letters), right.field + change.field * z if z else right.field
        for key, x in change.letters.items() if z else ():
            letters[key] = letters[key] + x * z if key in letters else x * z
        return Site(*(replace(right, field=field, letters=x, slack=slack) for x in (every_b, letters)))

    return [site(z) for z in (Fraction(0), circle, -circle)]


def swing(sites: list[Site], length: int, mu: arb) -> arb:
    """An upper bound on √(S - Y(0)), from `sites_along` (Lemma 4)."""
    centre, ahead, behind = (mirrored_ring([site] * length, 1) / mu ** (2 * length) for site in sites)
    return root_above(root_above(ahead * behind, 2) - centre, 2)


@lru_cache(maxsize=4)  # the search picks the radius from these numbers
def measured(line: Line, centre: Fraction, circle: Fraction, witness: DiscWitness) -> tuple[Blocks, arb]:
    """All that takes rows and rings: the blocks, and the swing (section 2)."""
    if not witness.powers or min(witness.powers) < 1:
        raise NotProved("there must be a ring, and each power must be positive")
    if witness.log2_states() > math.log2(MAX_STATES):
        raise NotProved("a ring or a bath is too large to work with")
    pencil, split, fine, coarse = line.pencil(centre), witness.split, witness.precision, witness.ring_precision
    along = {prec: sites_along(pencil, split, witness.direction, circle, prec) for prec in {fine, coarse}}
    with ctx.workprec(fine + 64):
        moments = Moments.of(split.end(witness.bath, fine), along[fine][0])
        mu, bath, probes = moments.mean, split.end(witness.bath, coarse), split.pair(witness.probes, coarse)
        norms = ring_norms(along[coarse][0], bath, probes, witness.powers, mu)
        return Blocks.of(norms, moments.residual(mu, mu)), swing(along[coarse], len(witness.powers), mu)


def cone(blocks: Blocks, change: arb, aperture: arb) -> arb:
    """The m of Lemma 5, for matrices within `change` of M. Raises `NotProved` unless they keep the cone."""
    slant = (1 + aperture * aperture).sqrt()
    push, pull = blocks.drift + change * slant, blocks.across * aperture
    if not (aperture > 0 and push * slant < aperture * (1 - pull - blocks.off)):
        raise NotProved("the rings do not prove a disc of this radius")
    return push + pull


def bound(line: Line, disc: Disc) -> Fraction:
    """On the disc g is analytic, and within this of a linear function (Theorem 6). Holds for every `disc`."""
    if not 0 < disc.radius < disc.circle:
        raise NotProved("the radius of a disc must be positive, and less than that of its circle")
    blocks, swung = measured(line, disc.centre, disc.circle, disc.witness)
    chain, share = line.pencil(disc.centre).chain, disc.radius / disc.circle
    with ctx.workprec(128):
        m = cone(blocks, swung * ball(share**2 / (1 - share**2)).sqrt(), ball(disc.aperture))
        return upper_end(-(1 - m).log()) / (len(disc.witness.powers) * chain.cell * chain.group)
