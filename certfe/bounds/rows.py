"""Rows and rings of ends and sites. Their partition functions are inner products and norms (proofs/ends.md)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import reduce

from flint import arb

from certfe.balls import BallMatrix, trace_exp
from certfe.balls.scalars import ball, plus_minus
from certfe.balls.space import Charge
from certfe.bounds import multiplets
from certfe.bounds.ends import End, Site, bond, opposite
from certfe.bounds.multiplets import SpinEnd

MAX_STATES = 1 << 17  # of a row or ring; far more than memory holds
WHOLE_UP_TO = 600  # states; a larger Hamiltonian is taken one sector at a time


def row(first: End, sites: Sequence[Site], last: End) -> BallMatrix:
    """The Hamiltonian of a row: every field in full, and the bonds between neighbours (section 2)."""
    total = first.field
    for left, right in zip([first, *(x.right for x in sites)], [*(x.left for x in sites), last], strict=True):
        added = bond(left, right) + right.field.pad("left", left.space)
        total = total.pad("right", right.space) + added.pad("left", total.rows[:-1])
    return total


def with_images(sites: Sequence[Site]) -> list[Site]:
    return [*sites, *(site.image() for site in reversed(sites))]


def pairing(first: End, sites: Sequence[Site], last: End) -> arb:
    """[Tv, w], for the product T of the sites (Lemma 3)."""
    if isinstance(first, SpinEnd):
        return multiplets.pairing(reduce(multiplets.absorbed, sites, first), last)
    return partition(row(first, sites, last))


def norm_squared(end: End, sites: Sequence[Site] = ()) -> arb:
    """‖Tv‖², for the product T of the sites (Lemma 3)."""
    if isinstance(end, SpinEnd):
        return multiplets.norm_squared(reduce(multiplets.absorbed, sites, end))
    return partition(row(end, with_images(sites), end.conjugate()), mirrored=True)


Pieces = Iterator[tuple[Fraction, BallMatrix]]  # Hamiltonians with weights; the value is Σ weight · tr exp(-H)


def ring_pieces(sites: Sequence[Site], power: int) -> Pieces:
    """The ring of the sites and their images, `power` times over, for each twist of its closing bond (section 2)."""
    sites = with_images([site.expanded for site in sites]) * power
    first, opened = sites[0].left, row(sites[0].right, sites[1:-1], sites[-1].left)
    for twist in first.twists:
        closing = bond(first.twisted(twist), sites[-1].right, opened.rows[1:-1])
        yield Fraction(twist.weight, sum(x.weight for x in first.twists)), opened + closing


def value_of(pieces: Pieces) -> arb:
    return sum((ball(weight) * partition(hamiltonian) for weight, hamiltonian in pieces), arb(0))


def mirrored_ring(sites: Sequence[Site], power: int) -> arb:
    """tr (T†T)^power on the invariant words, for the product T of the sites (Lemma 4)."""
    return value_of(ring_pieces(sites, power))


def partition(hamiltonian: BallMatrix, mirrored: bool = False) -> arb:
    """tr exp(-H) for the Hermitian members of the ball (Lemma 5). `mirrored` says that H is a row and its image."""
    space = hamiltonian.rows
    if space.dim <= WHOLE_UP_TO or not hamiltonian.layout.is_block_diagonal:
        return trace_exp(-hamiltonian)
    traces: dict[Charge, arb] = {}
    for charge in space.sectors:
        image = space.add(opposite(charge), (0,) * len(charge))
        known = mirrored and image in traces
        traces[charge] = traces[image] if known else trace_exp(-hamiltonian.sector(charge))
    return sum(traces.values(), arb(0)) * plus_minus(2 * hamiltonian.radius).exp()
