"""The mirror route: a bath stands for half the chain, and Temple's inequality bounds its error (proofs/mirror.md)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from flint import arb, ctx

from certfe.balls import BallMatrix
from certfe.balls.scalars import lower_end, upper_end
from certfe.bounds.ends import End, Site, bond_misfit
from certfe.bounds.pressure import PressureBounds
from certfe.bounds.rows import MAX_STATES, mirrored_ring, norm_squared, pairing
from certfe.chains import Chain, ExactMatrix
from certfe.errors import NotProved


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


def pressure(chain: Chain, beta: Fraction, witness: MirrorWitness) -> PressureBounds:
    """log(m)/2 - ε ≤ p ≤ min(ring, Temple) + ε (the Theorem). Holds for every witness."""
    _require_shapes(chain, witness)
    prec, length = witness.precision, witness.ring
    stored = zip(witness.bath_fields, witness.bath_couplings, witness.bath_parities, strict=True)
    baths = [_end(*bath, prec) for bath in stored]
    epsilon = misfit(chain, beta, witness)
    with ctx.workprec(prec + 64):
        mu, m = moments(even_site(witness, prec), baths)
        y = ring_average(witness)
        lower, upper = lower_end(m.log() / 2), upper_end(y.upper().log() / length)
        if (temple := temple_bound(mu, m, y, length)) is not None:
            upper = min(upper, upper_end(temple.upper().log()))
    source = "bath" if temple is not None else "ring"
    return PressureBounds(lower - epsilon, upper + epsilon, {source: upper - lower, "misfit": 2 * epsilon})


def temple_bound(mu: arb, m: arb, y: arb, length: int) -> arb | None:
    """μ + (m - μ²)/(μ - γ), or None unless γ < μ is proved (the Theorem, part 3)."""
    rest = (y - m ** (length // 2)).upper()
    gamma = arb(0) if rest <= 0 else rest.root(length).upper()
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
    if not len(w.frames) == len(w.shifts) == 2 or any(
        not x.rows.dim == x.cols.dim == chain.dim for x in (*w.frames, w.field)
    ):
        raise NotProved("the witness must have two frames, two shifts and a field of the size of a site")
    if any(bath.rows.moduli != w.field.rows.moduli for bath in w.bath_fields):
        raise NotProved("the site and the baths must be stored by the same kinds of charge")
    if w.ring < 2 or w.ring % 2:
        raise NotProved("the ring must have an even number of sites, and at least two")
    if max(chain.dim ** min(w.ring, 64), *((bath.rows.dim * chain.dim) ** 2 for bath in w.bath_fields)) > MAX_STATES:
        raise NotProved("the ring or a bath is too large to work with")


def even_site(witness: MirrorWitness, prec: int) -> Site:
    """Its right bond is of family 0, and its left bond of family 1."""
    ends = [_end(witness.field, family, witness.parity, prec) for family in witness.couplings]
    return Site(ends[-1], ends[0])


def _end(field: BallMatrix, couplings: Sequence[BallMatrix], parity: Sequence[int], prec: int) -> End:
    return End.of(field, couplings, [number % 2 for number in parity], prec)


def misfit(chain: Chain, beta: Fraction, witness: MirrorWitness) -> Fraction:
    """An upper bound on ε, the distance from the chain's pressure to the mirror chain's (Lemma 1)."""
    even, (first, second) = even_site(witness, witness.precision), bond_terms(chain)
    odd, frames, shifts = even.image(), witness.frames, witness.shifts
    on_even = bond_misfit(first * beta, even.right, odd.left, frames, shifts)
    return (on_even + bond_misfit(second * beta, odd.right, even.left, frames[::-1], shifts[::-1])) / 2


def moments(even: Site, baths: Sequence[End]) -> tuple[arb, arb]:
    """μ and m of section 2."""
    odd = even.image()
    z0 = [norm_squared(bath) for bath in baths]
    z2 = [norm_squared(bath, [site]) for bath, site in zip(baths, (odd, odd.reversed()), strict=False)]
    return pairing(baths[0], [odd], baths[-1]) / (z0[0] * z0[-1]).sqrt(), (z2[0] / z0[0] + z2[-1] / z0[-1]) / 2


def ring_average(witness: MirrorWitness) -> arb:
    """Y of section 2."""
    return mirrored_ring([even_site(witness, witness.ring_precision)], witness.ring // 2)
