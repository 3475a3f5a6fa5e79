"""The values of rows and rings (ends.md, section 2)."""

import math
from collections.abc import Iterable
from itertools import pairwise

from flint import arb

from .ends import End, Site, bond
from .intervals import above, root_above
from .matrices import Matrix, embed, total
from .twists import Twist


def open_chain(sites: list[Site]) -> Matrix:
    """The Hamiltonian of some sites: all their fields, and the bonds between neighbours."""
    sizes = [site.left.field.size for site in sites]
    fields = [site.left.field for site in sites]
    bonds = [bond(first.right, second.left) for first, second in pairwise(sites)]
    size = math.prod(sizes)
    return total(size, (embed(x, math.prod(sizes[:i]), size) for xs in (fields, bonds) for i, x in enumerate(xs)))


def leeway(sites: list[Site]) -> arb:
    """ends.md, Lemma 6: an exact bound on what the added couplings change in the bonds between neighbours."""
    return above(sum((root_above(a.right.slack * b.left.slack, 2) for a, b in pairwise(sites)), arb(0)))


def with_leeway(value: arb, sites: list[Site]) -> arb:
    """A partition function with the added couplings, from that without them, by Weyl's inequality."""
    change = leeway(sites)
    return value if change.is_zero() else value * (-change).exp().union(change.exp())


def trace_exp(hamiltonian: Matrix, block: list[int]) -> arb:
    return (-hamiltonian.dense(block, block)).exp().trace().real


def partition(hamiltonian: Matrix) -> arb:
    return sum((trace_exp(hamiltonian, block) for block in hamiltonian.blocks()), arb(0))


def with_images(sites: list[Site]) -> list[Site]:
    return [*sites, *(site.image() for site in reversed(sites))]


def pairing(v: End, sites: list[Site], w: End) -> arb:
    """The value of the row of v, the sites and w (ends.md, Lemma 3)."""
    row = [Site(v, v), *sites, Site(w, w)]
    return with_leeway(partition(open_chain(row)), row)


def mirrored_partition(hamiltonian: Matrix, sites: list[Site]) -> arb:
    """The partition function of a Hamiltonian that turns into its conjugate when its sites are reversed.

    A block and its reversal have one spectrum (ends.md, proof of Lemma 5), so only one of the two is computed.
    """
    reversal, weight = [0], 1
    for site in sites:
        size = site.left.field.size
        reversal, weight = [state + k * weight for state in reversal for k in range(size)], weight * size
    traces: dict[frozenset[int], arb] = {}
    for block in hamiltonian.blocks():
        twin = frozenset(reversal[state] for state in block)
        traces[frozenset(block)] = traces[twin] if twin in traces else trace_exp(hamiltonian, block)
    return sum(traces.values(), arb(0))


def norm_squared(v: End, sites: list[Site]) -> arb:
    """The value of the row of v, the sites, their images and v̄ (ends.md, Lemma 3)."""
    row = with_images([Site(v, v), *sites])
    return with_leeway(mirrored_partition(open_chain(row), row), row)


def twisted_rings(ring: list[Site], twists: list[Twist]) -> Iterable[tuple[Twist, Matrix]]:
    """The Hamiltonian of the ring for each twist (groups.md, Lemma 1)."""
    chain, first, last = open_chain(ring), ring[0].left, ring[-1].right
    between = chain.size // (first.field.size * last.field.size)
    return ((twist, chain + bond(twist.applied(first), last, between)) for twist in twists)


def mirrored_ring(sites: list[Site], power: int, twists: list[Twist]) -> arb:
    """The value of the ring that holds, `power` times over, the sites and their images (ends.md, Lemma 4)."""
    ring = with_images(sites) * power
    # Reversing and conjugating a ring inverts its twist, so only mere signs are sure to keep the Hamiltonian.
    values = (
        twist.weight * (mirrored_partition(h, ring) if twist.only_signs() else partition(h))
        for twist, h in twisted_rings(ring, twists)
    )
    return with_leeway(sum(values, arb(0)) / sum(twist.weight for twist in twists), [*ring, ring[0]])


def uniform_ring(site: Site, length: int, twists: list[Twist]) -> arb:
    """The value of the ring of one site, `length` times over (groups.md, section 4)."""
    values = (twist.weight * partition(h) for twist, h in twisted_rings([site] * length, twists))
    return with_leeway(sum(values, arb(0)) / sum(twist.weight for twist in twists), [site] * (length + 1))
