"""The mirror route: a bath stands for half the chain, and Temple's inequality bounds its error (proofs/mirror.md)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from flint import arb, ctx

from certfe.balls import BallMatrix, Space, combine, trace_exp
from certfe.balls.scalars import lower_end, plus_minus, upper_end
from certfe.balls.space import Charge
from certfe.bounds.pressure import PressureBounds, hermitian_witness
from certfe.chains import Chain, ExactMatrix
from certfe.errors import NotProved

MAX_STATES = 1 << 17  # of a row or ring; far more than memory holds
WHOLE_UP_TO = 600  # states; a larger Hamiltonian is taken one sector at a time
_HALF = Fraction(1, 2)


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


class End(NamedTuple):
    """A site or a bath as one bond sees it: its field, and the even and odd parts of its couplings."""

    field: BallMatrix
    even: list[BallMatrix]
    odd: list[BallMatrix]

    @staticmethod
    def of(field: BallMatrix, couplings: Sequence[BallMatrix], parity: Sequence[int], prec: int) -> End:
        space = Space.site(_charges(field.rows), field.rows.moduli)
        if any(not x.rows.dim == x.cols.dim == len(parity) == space.dim for x in (field, *couplings)):
            raise NotProved("a matrix of the witness has the wrong size")
        g = ExactMatrix.diagonal(-1 if number % 2 else 1 for number in parity).ball(space, prec)
        matrices = [x.on(space).at(prec) for x in (field, *couplings)]
        flipped = [g @ x @ g for x in matrices]
        even, odd = (
            [combine([(_HALF, x), (s, y)]) for x, y in zip(matrices, flipped, strict=True)] for s in (_HALF, -_HALF)
        )
        return End(even[0].hermitian_part(), even[1:], odd[1:])

    @property
    def space(self) -> Space:
        return self.field.rows

    def conjugate(self) -> End:
        """Stored by opposite charges, so that bonds are block diagonal."""
        space = dual(self.space)
        field, even, odd = ([x.conjugate().on(space) for x in group] for group in ([self.field], self.even, self.odd))
        return End(field[0], even, odd)


def dual(space: Space) -> Space:
    """One site with the same states and opposite charges."""
    return Space.site(map(_opposite, _charges(space)), space.moduli)


def _charges(space: Space) -> list[Charge]:
    by_state = {state: charge for charge, states in space.sectors.items() for state in states}
    return [by_state[state] for state in range(space.dim)]


def _opposite(charge: Charge) -> Charge:
    return tuple(-q for q in charge)


def pressure(chain: Chain, beta: Fraction, witness: MirrorWitness) -> PressureBounds:
    """log(m)/2 - ε ≤ p ≤ min(ring, Temple) + ε (the Theorem). Holds for every witness."""
    _require_shapes(chain, witness)
    prec, length = witness.precision, witness.ring
    sites = site_ends(witness, prec)
    baths = [
        End.of(*x, prec) for x in zip(witness.bath_fields, witness.bath_couplings, witness.bath_parities, strict=True)
    ]
    epsilon = misfit(chain, beta, witness)
    with ctx.workprec(prec + 64):
        mu, m = moments(sites, baths)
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


def site_ends(witness: MirrorWitness, prec: int) -> list[End]:
    """An even site, as a bond of family 0 and a bond of family 1 see it."""
    return ([End.of(witness.field, family, witness.parity, prec) for family in witness.couplings] * 2)[:2]


def bond(left: End, right: End, sign: int = 1, between: Space | None = None) -> BallMatrix:
    """B_s of section 2, with the identity of `between` in the middle."""
    middle = between or left.space[:0]
    total = BallMatrix.identity(left.space * middle * right.space, left.field.prec) * 0
    for weight, firsts, seconds in ((-1, left.even, right.even), (-sign, left.odd, right.odd)):
        for x, y in zip(firsts, seconds, strict=True):
            total = combine([(1, total), (weight, x.pad("right", middle).kron(y))])
    return total.hermitian_part()


def misfit(chain: Chain, beta: Fraction, witness: MirrorWitness) -> Fraction:
    """An upper bound on ε, the distance from the chain's pressure to the mirror chain's (Lemma 1)."""
    prec, plain = witness.precision, Space.plain(chain.dim)
    first, second = site_ends(witness, prec)
    frames = [frame.on(plain).at(prec) for frame in witness.frames]
    shifts = [hermitian_witness(shift, plain, prec) for shift in witness.shifts]
    delta = [upper_end((frame.adjoint() @ frame).shifted(-1).norm()) for frame in frames]
    kappa = ((1 + delta[0]) * (1 + delta[1])) ** 2 - 1
    total = Fraction(0)
    for j, (left, right) in enumerate([(first, first.conjugate()), (second.conjugate(), second)]):
        h, frame = (bond_terms(chain)[j] * beta).ball(plain**2, prec), frames[j].kron(frames[1 - j])
        on_left = (left.field.on(plain) * _HALF + shifts[j]).pad("right", plain)
        on_right = (right.field.on(plain) * _HALF - shifts[1 - j]).pad("left", plain)
        error = frame @ h @ frame.adjoint() - bond(left, right).on(plain**2) - on_left - on_right
        total += upper_end(error.norm()) + kappa * upper_end(h.norm())
    return total / 2


def row(bonds: Sequence[tuple[End, End]]) -> BallMatrix:
    """The Hamiltonian of a row, from the two ends of each of its bonds."""
    total = bonds[0][0].field
    for left, right in bonds:
        added = bond(left, right) + right.field.pad("left", left.space)
        total = total.pad("right", right.space) + added.pad("left", total.rows[:-1])
    return total


def moments(sites: Sequence[End], baths: Sequence[End]) -> tuple[arb, arb]:
    """μ and m of section 2."""
    odd_sites = [site.conjugate() for site in sites]
    z0, z2 = [], []
    for j, bath in enumerate(baths):
        image = bath.conjugate()
        z0.append(partition(row([(bath, image)]), mirrored=True))
        z2.append(
            partition(row([(bath, odd_sites[j]), (odd_sites[1 - j], sites[1 - j]), (sites[j], image)]), mirrored=True)
        )
    z1 = partition(row([(baths[0], odd_sites[0]), (odd_sites[1], baths[-1])]))
    return z1 / (z0[0] * z0[-1]).sqrt(), (z2[0] / z0[0] + z2[-1] / z0[-1]) / 2


def rings(sites: Sequence[End], length: int) -> list[BallMatrix]:
    """The Hamiltonians of the ring and of the twisted ring."""
    kinds = [(sites[0], sites[0].conjugate()), (sites[1].conjugate(), sites[1])]
    opened = row([kinds[at % 2] for at in range(length - 1)])
    last, first = kinds[1]
    return [opened + bond(first, last, sign, opened.rows[1:-1]) for sign in (1, -1)]


def ring_average(witness: MirrorWitness) -> arb:
    """Y of section 2."""
    plain, twisted = rings(site_ends(witness, witness.ring_precision), witness.ring)
    if not any(number % 2 for number in witness.parity):
        return partition(plain)
    return (partition(plain) + partition(twisted)) / 2


def partition(hamiltonian: BallMatrix, mirrored: bool = False) -> arb:
    """tr exp(-H) for the Hermitian members of the ball (Lemma 6). `mirrored` says that H is the row Z₀ or Z₂."""
    space = hamiltonian.rows
    if space.dim <= WHOLE_UP_TO or not hamiltonian.layout.is_block_diagonal:
        return trace_exp(-hamiltonian)
    traces: dict[Charge, arb] = {}
    for charge in space.sectors:
        image = space.add(_opposite(charge), (0,) * len(charge))
        known = mirrored and image in traces
        traces[charge] = traces[image] if known else trace_exp(-hamiltonian.sector(charge))
    return sum(traces.values(), arb(0)) * plus_minus(2 * hamiltonian.radius).exp()
