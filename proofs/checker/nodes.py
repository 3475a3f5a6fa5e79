"""From the values at the nodes of a disc to derivatives inside it (disc.md, section 5)."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from flint import arb, ctx, fmpq

from .disc import departure
from .errors import require
from .intervals import Interval, above, below
from .lines import Line
from .precision import bits
from .reading import Disc

Reading = tuple[fmpq | int, fmpq | int, fmpq | int]  # φ₀, φ₁ and φ₂ of disc.md, Lemma 2


def taylor(roots: Iterable[fmpq], at: fmpq) -> list[arb]:
    """The first three Taylor coefficients, at a point, of the monic polynomial with these roots."""
    value, first, second = arb(1), arb(0), arb(0)
    for root in roots:
        factor = arb(at - root)
        value, first, second = value * factor, first * factor + value, second * factor + first
    return [value, first, second]


class Expansion(NamedTuple):
    centre: fmpq
    radius: fmpq
    departure: arb  # M̂
    values: dict[fmpq, Interval]  # G at each node

    def holds(self, point: fmpq) -> bool:
        return abs(point - self.centre) < self.radius

    def room(self, point: fmpq) -> arb:
        return arb(self.radius - abs(point - self.centre))

    def weight(self, node: fmpq, phi: Reading, at: fmpq) -> arb:
        others = [x for x in self.values if x != node]
        read = sum(coefficient * factor for coefficient, factor in zip(taylor(others, at), phi, strict=True))
        return read / taylor(others, node)[0]

    def remainder(self, phi: Reading, at: fmpq) -> arb:
        omega, room = taylor(self.values, at), self.room(at)
        terms = ((omega[d - j] * phi[d]).abs_upper() / room ** (j + 1) for d in range(3) for j in range(d + 1))
        return above(self.departure * self.radius * sum(terms) / math.prod(map(self.room, self.values)))

    def read(self, phi: Reading, at: fmpq) -> Interval:
        """disc.md, Theorem 7, at a point that the disc holds."""
        upper = self.remainder(phi, at)
        lower = -upper
        for node, ends in self.values.items():
            weight = self.weight(node, phi, at)
            lower += min(below(weight * end) for end in ends)
            upper += max(above(weight * end) for end in ends)
        return below(lower), above(upper)


def expand(line: Line, disc: Disc, value: Callable[[fmpq, fmpq], Interval], effort: int) -> Expansion:
    """Check a disc and its nodes. `value` bounds βf at a β and a coupling."""
    require(len(set(disc.nodes)) == len(disc.nodes) >= 2, "a disc needs two or more nodes, all different")
    require(all(abs(x - disc.centre) < disc.radius for x in disc.nodes), "a node lies outside its disc")
    with ctx.workprec(bits(disc.witness["precision"], effort)):
        bound = departure(line, disc)
    return Expansion(disc.centre, disc.radius, bound, {x: value(*line.source(x)) for x in disc.nodes})
