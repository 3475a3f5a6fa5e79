"""The mirror route: a bath stands for half the chain, and Temple's inequality bounds its error (proofs/mirror.md)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from flint import arb, ctx

from certfe.balls import BallMatrix
from certfe.balls.scalars import lower_end, upper_end
from certfe.bounds.ends import End, Site, bond_misfit
from certfe.bounds.gap import root_above
from certfe.bounds.groups import NO_GROUP, Group
from certfe.bounds.momenta import uniform_ring_pieces
from certfe.bounds.pressure import PressureBounds, optional
from certfe.bounds.rows import MAX_STATES, Pieces, norm_squared, pairing, ring_pieces, value_of
from certfe.chains import Chain, ExactMatrix
from certfe.errors import NotProved

DENSE_UP_TO = 300  # states; a larger ring is taken one momentum at a time, where that can be done


@dataclass(frozen=True)
class MirrorWitness:
    """A mirror chain near βH, with one or two families of couplings and a bath for each (section 1)."""

    frames: tuple[BallMatrix, ...]
    shifts: tuple[BallMatrix, ...]
    field: BallMatrix
    parity: tuple[int, ...]
    couplings: tuple[tuple[BallMatrix, ...], ...]
    bath_fields: tuple[BallMatrix, ...]
    bath_couplings: tuple[tuple[BallMatrix, ...], ...]
    bath_parities: tuple[tuple[int, ...], ...]
    ring: int
    precision: int
    ring_precision: int
    groups: tuple[Group, ...] = optional(())
    flips: tuple[tuple[int, ...], ...] = optional(())
    odd_ring: int = optional(0)

    @property
    def bath_size(self) -> int:
        return max(map((*self.groups, NO_GROUP)[0].states, self.bath_parities), default=1)

    def log2_states(self, dim: int) -> float:
        """Of the largest row or ring."""
        length = min(max(self.ring, 0), MAX_STATES) + bool(self.odd_ring)  # so that no float overflows
        return max(length * math.log2(dim), 2 * math.log2(self.bath_size * dim))

    def end(self, family: int, is_bath: bool, prec: int) -> End:
        """A bath, or the even site as a bond of this family sees it."""
        if is_bath:
            matrices, grades = (self.bath_fields[family], self.bath_couplings[family]), self.bath_parities[family]
        else:
            matrices, grades = (self.field, self.couplings[family]), self.parity
        if not self.groups:
            return End.of(*matrices, [number % 2 for number in grades], prec)
        return self.groups[family].end(*matrices, grades, self.flips[is_bath * (1 + family)], prec)


def pressure(chain: Chain, beta: Fraction, witness: MirrorWitness) -> PressureBounds:
    """log(m)/2 - ε ≤ p ≤ min(ring, Temple) + ε (the Theorem). Holds for every witness."""
    _require_shapes(chain, witness)
    prec, length = witness.precision, witness.ring
    baths = [witness.end(family, True, prec) for family in range(len(witness.couplings))]
    epsilon = misfit(chain, beta, witness)
    with ctx.workprec(prec + 64):
        mu, m = moments(even_site(witness, prec), baths)
        y = ring_average(witness, length)
        gamma = second_singular_value(m, y, length)
        if witness.odd_ring:
            gamma = gamma.min(second_eigenvalue(mu, y, ring_average(witness, length + 1), length))
        lower, upper = lower_end(m.log() / 2), upper_end(y.upper().log() / length)
        if (temple := temple_bound(mu, m, gamma)) is not None:
            upper = min(upper, upper_end(temple.upper().log()))
    source = "bath" if temple is not None else "ring"
    return PressureBounds(lower - epsilon, upper + epsilon, {source: upper - lower, "misfit": 2 * epsilon})


def second_singular_value(m: arb, y: arb, length: int) -> arb:
    """The γ of the Theorem, part 3."""
    return root_above(y - m ** (length // 2), length)


def second_eigenvalue(mu: arb, y: arb, odd: arb, length: int) -> arb:
    """The γ of the Theorem, part 4. Any `floor` would be sound, and this one is near the best."""
    s = root_above(y - mu**length, length)
    rest, floor = s * y + odd - mu**length * (s + mu), mu.upper()
    for _ in range(3):
        floor = root_above(rest / (s + floor), length).max(mu.upper() / 2**20)
    return floor.max(root_above(rest / (s + floor), length))


def temple_bound(mu: arb, m: arb, gamma: arb) -> arb | None:
    """μ + (m - μ²)/(μ - γ), or None unless γ < μ is proved."""
    if not gamma < mu:
        return None
    return mu + (m - mu * mu) / (mu - gamma)


def bond_terms(chain: Chain) -> tuple[ExactMatrix, ExactMatrix]:
    """The terms on even and on odd bonds."""
    terms = chain.terms * 2
    if set(chain.spans) != {2}:
        raise NotProved("the chain has terms beyond nearest neighbours")
    if any(term != terms[bond % 2] for bond, term in enumerate(terms)):
        raise NotProved("the chain does not repeat after two sites")
    return terms[0], terms[1]


def _require_shapes(chain: Chain, witness: MirrorWitness) -> None:
    w, families = witness, len(witness.couplings)
    if not (families in (1, 2) and families == len(w.bath_fields) == len(w.bath_couplings) == len(w.bath_parities)):
        raise NotProved("the witness must have one or two families of couplings, and a bath for each")
    if list(map(len, w.couplings)) != list(map(len, w.bath_couplings)):
        raise NotProved("a bath must have one coupling for each of the site's")
    if not len(w.frames) == len(w.shifts) == 2 or (*w.groups, NO_GROUP)[0].states(w.parity) != chain.dim:
        raise NotProved("the witness must have two frames, two shifts and a field of the size of a site")
    if (w.groups or w.flips) and not len(w.groups) == len(w.flips) - 1 == families:
        raise NotProved("there must be a group for each family, and a flip for the site and for each bath")
    if len({(bool(group.ranks), group.modulus) for group in w.groups}) > 1:
        raise NotProved("the two families must have the same kind of group")
    if w.odd_ring and not (w.odd_ring == 1 and is_uniform(w)):
        raise NotProved("an odd ring needs one family, real matrices and real twists")
    if any(bath.rows.moduli != w.field.rows.moduli for bath in w.bath_fields):
        raise NotProved("the site and the baths must be stored by the same kinds of charge")
    if w.ring < 2 or w.ring % 2:
        raise NotProved("the ring must have an even number of sites, and at least two")
    if w.log2_states(chain.dim) > math.log2(MAX_STATES):
        raise NotProved("the ring or a bath is too large to work with")


def even_site(witness: MirrorWitness, prec: int) -> Site:
    """Its right bond is of family 0, and its left bond of family 1."""
    ends = [witness.end(family, False, prec) for family in range(len(witness.couplings))]
    return Site(ends[-1], ends[0])


def misfit(chain: Chain, beta: Fraction, witness: MirrorWitness) -> Fraction:
    """An upper bound on ε, the distance from the chain's pressure to the mirror chain's (Lemma 1)."""
    even, (first, second) = even_site(witness, witness.precision).expanded, bond_terms(chain)
    odd, frames, shifts = even.image(), witness.frames, witness.shifts
    on_even = bond_misfit(first * beta, even.right, odd.left, frames, shifts)
    return (on_even + bond_misfit(second * beta, odd.right, even.left, frames[::-1], shifts[::-1])) / 2


def moments(even: Site, baths: Sequence[End]) -> tuple[arb, arb]:
    """μ and m of section 2."""
    odd = even.image()
    z0 = [norm_squared(bath) for bath in baths]
    z2 = [norm_squared(bath, [site]) for bath, site in zip(baths, (odd, odd.reversed()), strict=False)]
    return pairing(baths[0], [odd], baths[-1]) / (z0[0] * z0[-1]).sqrt(), (z2[0] / z0[0] + z2[-1] / z0[-1]) / 2


def is_uniform(witness: MirrorWitness) -> bool:
    """Whether the odd site is like the even one, so that rings of any length exist and have translations."""
    matrices = (witness.field, *witness.couplings[0], witness.bath_fields[0], *witness.bath_couplings[0])
    return (
        len(witness.couplings) == 1 and all(x.is_real for x in matrices) and not any(x.modulus for x in witness.groups)
    )


def pieces_of_ring(even: Site, length: int, uniform: bool) -> Pieces:
    if uniform and (length % 2 or even.right.expanded.space.dim**length > DENSE_UP_TO):
        return uniform_ring_pieces(even.right, length)
    return ring_pieces([even], length // 2)


def ring_average(witness: MirrorWitness, length: int) -> arb:
    """Y(length) of section 2."""
    return value_of(pieces_of_ring(even_site(witness, witness.ring_precision), length, is_uniform(witness)))
