"""g and its derivatives anywhere in a disc, from its values at real nodes (proofs/disc.md, section 5)."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from certfe.balls import Enclosure
from certfe.bounds.disc import Disc
from certfe.bounds.free_energy import Finding
from certfe.bounds.intervals import common
from certfe.bounds.line import Line, Reading
from certfe.errors import NotProved


def _times(series: Sequence[Any], constant: Any, slope: Any) -> list[Any]:
    """A power series in w times constant + slope · w, to second order."""
    return [x * constant + lower * slope for x, lower in zip(series, (0, *series), strict=False)]


def stencil(nodes: Sequence[Any], at: Any, factors: Sequence[Any], radius: Any) -> tuple[list[Any], Any]:
    """The weights of the nodes, and the remainder for a bound of 1 (Theorem 7). Points are counted from the centre.

    Exact for `Fraction`s. The search passes floats.
    """
    weights, omega, clearance = [], [1, 0, 0], radius
    for i, node in enumerate(nodes):
        basis = [1, 0, 0]
        for other in (*nodes[:i], *nodes[i + 1 :]):
            basis = _times(basis, (at - other) / (node - other), 1 / (node - other))
        weights.append(sum(factor * x for factor, x in zip(factors, basis, strict=True)))
        omega, clearance = _times(omega, at - node, 1), clearance / (radius - abs(node))
    terms = (abs(factors[d] * omega[d - i]) / (radius - abs(at)) ** (i + 1) for d in range(3) for i in range(d + 1))
    return weights, clearance * sum(terms)


@dataclass(frozen=True, eq=False)
class Expansion:
    """A disc, the `bound` that is proved on it, and g at its nodes."""

    line: Line
    disc: Disc
    bound: Fraction
    values: tuple[Enclosure, ...]

    @staticmethod
    def of(line: Line, disc: Disc, bound: Fraction, findings: Sequence[Finding]) -> Expansion:
        if not 2 <= len(set(disc.nodes)) == len(disc.nodes):
            raise NotProved("a disc needs two nodes or more, all different")
        if not all(abs(node - disc.centre) < disc.radius for node in disc.nodes):
            raise NotProved("a node lies outside its disc")
        return Expansion(line, disc, bound, tuple(line.value(node, findings) for node in disc.nodes))

    def read(self, reading: Reading) -> Enclosure | None:
        """None if the reading is of another line, or outside the disc."""
        disc, at = self.disc, reading.at - self.disc.centre
        if not abs(at) < disc.radius or reading.line != self.line:
            return None
        weights, remainder = stencil([node - disc.centre for node in disc.nodes], at, reading.factors, disc.radius)
        middle = sum((w * x.midpoint for w, x in zip(weights, self.values, strict=True)), Fraction(0))
        error = sum((abs(w) * x.width / 2 for w, x in zip(weights, self.values, strict=True)), self.bound * remainder)
        return Enclosure(middle - error, middle + error)


def sharpened(reading: Reading, expansions: Iterable[Expansion], *known: Enclosure) -> Enclosure:
    """The intersection of what is `known` of a reading with what the expansions say of it."""
    found = [*known, *filter(None, (x.read(reading) for x in expansions))]
    if not found:
        raise NotProved("a response at a point needs a disc around that point")
    return common(found)
