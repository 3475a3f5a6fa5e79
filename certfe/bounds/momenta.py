"""A long uniform ring, split by its translations and by the zeros of its term (proofs/groups.md, section 4)."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import arb, ctx

from certfe.balls import BallMatrix, Space
from certfe.balls.entries import scattered
from certfe.balls.layout import components
from certfe.bounds.ends import End, Twist, bond, root_of_unity
from certfe.bounds.rows import Pieces
from certfe.budget import checkpoint

_NEGLIGIBLE = 2.0**-40  # of the term's largest entry: smaller ones go to the radius, so that they join no sectors


class Orbits(NamedTuple):
    """For each basis state s: Θ^steps s = ω^turns · leader, and Θ^period s = ω^winding · s, where ω^order = 1."""

    leader: np.ndarray
    steps: np.ndarray
    turns: np.ndarray
    period: np.ndarray
    winding: np.ndarray

    @staticmethod
    def of(twist: Twist, length: int) -> Orbits:
        """Θ moves the last site to the front, and applies the twist to it. Its images must be an involution."""
        dim, images, turns = len(twist.images), np.array(twist.images), np.array(twist.turns)
        start = np.arange(dim**length)
        found, state, phase = Orbits(start.copy(), *np.zeros((4, len(start)), np.intp)), start, 0 * start
        for step in range(1, 2 * length + 1):
            state, phase = images[state % dim] * dim ** (length - 1) + state // dim, phase + turns[state % dim]
            lower, back = state < found.leader, (state == start) & (found.period == 0)
            found.leader[lower], found.steps[lower], found.turns[lower] = state[lower], step, phase[lower]
            found.period[back], found.winding[back] = step, phase[back]
        return found


def uniform_ring_pieces(end: End, length: int) -> Pieces:
    """The ring of this real end on every site, for each twist and momentum (Lemma 7)."""
    right, left = end.expanded, end.conjugate().expanded
    plain = Space.plain(right.space.dim)
    term = bond(right, left).on(plain**2) + right.field.on(plain).pad("right", plain)
    sizes = np.abs(term.floats(term.scale).array())
    sparse = term.masked(sizes > _NEGLIGIBLE * sizes.max())
    for twist in right.twists:
        weight = Fraction(twist.weight, sum(x.weight for x in right.twists))
        for copies, block in _blocks(sparse, twist, length):
            yield copies * weight, block.widened(length * (term - sparse).norm())


def _blocks(term: BallMatrix, twist: Twist, length: int) -> Iterator[tuple[int, BallMatrix]]:
    """For each eigenvalue ζ^k of Θ: N times the term on the first two sites, between the eigenvectors."""
    orbits, entries, order = Orbits.of(twist, length), term.entries(), 2 * length * twist.order
    rest, values = np.arange(len(orbits.leader) // term.rows.dim), list(entries.values())
    rows, cols = (
        np.add.outer(np.array([at[side] for at in entries], np.intp) * len(rest), rest).ravel() for side in (0, 1)
    )
    which = np.repeat(np.arange(len(entries)), len(rest))
    component = components(len(orbits.leader), orbits.leader[rows], orbits.leader[cols])
    is_real = twist.order <= 2
    for k in range(order // 2 + 1 if is_real else order):
        checkpoint()
        present = (k * orbits.period - 2 * length * orbits.winding) % order == 0
        leaders, kept = np.unique(orbits.leader[present]), present[rows] & present[cols]
        if not len(leaders):
            continue
        phase, (r, c) = k * orbits.steps - 2 * length * orbits.turns, (rows[kept], cols[kept])
        shape = max(1, len(values)), order, (2 * length) ** 2 + 1
        codes = np.ravel_multi_index(
            (which[kept], (phase[c] - phase[r]) % order, orbits.period[r] * orbits.period[c]), shape
        )
        kinds, kind_of = np.unique(codes, return_inverse=True)
        with ctx.workprec(term.prec + 64):
            numbers = [
                values[entry] * length * root_of_unity(turn, order) / arb(periods).sqrt()
                for entry, turn, periods in np.transpose(np.unravel_index(kinds, shape)).tolist()
            ]
        space = Space.site(([label] for label in component[leaders].tolist()), (0,))
        places = (np.searchsorted(leaders, orbits.leader[at]) for at in (r, c))
        yield (
            1 + (is_real and 0 < 2 * k < order),
            scattered(space, next(places), next(places), numbers, kind_of, term.prec),
        )
