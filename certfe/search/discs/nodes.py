"""How many nodes a disc needs, how far apart and how accurate, from its bound and the width asked for."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from certfe.balls.scalars import approx_log2
from certfe.bounds.disc import Disc
from certfe.bounds.expansion import stencil
from certfe.bounds.line import Reading

_COUNTS = range(2, 16)  # a certificate must hold two such sets, with two witnesses at each node
_SPREADS = 0.85 ** np.arange(1, 100)  # of the room that the disc leaves
_COST_EXPONENT = 0.25  # the time for a node grows about like this power of its accuracy
_CHEAP_ERROR = 1e-7  # a coarser node is no quicker
_FINEST = -200  # log₂ of a width; no node comes near it


class Scheme(NamedTuple):
    """`size` nodes, of which `cost` must be proved. With `error` in g at each, the readings have this `width`."""

    size: int
    spread: float
    cost: int
    error: Fraction
    width: Fraction

    @property
    def effort(self) -> float:
        return self.cost * (1 + (_CHEAP_ERROR / max(float(self.error), 1e-99)) ** _COST_EXPONENT)


class Schemes:
    """Chebyshev nodes of every number and spread, around readings in one disc. Floats are in units of its radius."""

    def __init__(self, disc: Disc, bound: Fraction, readings: Sequence[Reading]) -> None:
        line, ordered = readings[0].line, sorted(readings, key=lambda x: x.at)
        self.radius, self.middle = disc.radius, (ordered[0].at + ordered[-1].at) / 2
        offset = float((self.middle - disc.centre) / disc.radius)
        self._spreads = _SPREADS * min(
            1 - abs(offset), 1 if line.operators else float(min(self.middle, disc.radius) / disc.radius)
        )
        self._is_halved = line.is_even and not self.middle
        probed = [ordered[at] for at in {0, len(ordered) // 4, len(ordered) // 2, len(ordered) - 1}]
        factors = [[factor / disc.radius**d for d, factor in enumerate(x.factors)] for x in probed]
        self._unit = max(abs(factor) for row in factors for factor in row)
        self._gains, self._remainders = np.zeros((2, len(_COUNTS), len(_SPREADS)))
        for row, count in enumerate(_COUNTS):
            nodes = [offset + self._spreads * x for x in _chebyshev(count)]
            for reading, scaled in zip(probed, factors, strict=True):
                at = float((reading.at - disc.centre) / disc.radius)
                with np.errstate(all="ignore"):
                    weights, remainder = stencil(nodes, at, [float(x / self._unit) for x in scaled], 1)
                self._gains[row] = np.fmax(self._gains[row], np.nan_to_num(sum(map(abs, weights)), nan=np.inf))
                self._remainders[row] = np.fmax(self._remainders[row], 2 * float(bound) * remainder)

    def _scheme(self, row: int, column: np.intp, error: float) -> Scheme:
        count, width = _COUNTS[row], error * self._gains[row, column] + self._remainders[row, column]
        cost = (count + 1) // 2 if self._is_halved else count
        return Scheme(count, self._spreads[column], cost, Fraction(error), Fraction(width) * self._unit)

    def reaching(self, width: Fraction) -> list[Scheme]:
        """For each number of nodes that can reach the width, the spread that asks least of them."""
        aim = 0.85 * 2 ** min(max(approx_log2(width / self._unit), _FINEST), 20)
        errors = np.minimum((aim - self._remainders) / np.maximum(self._gains, 1e-30), 1e-3)
        return [self._scheme(row, x.argmax(), x.max()) for row, x in enumerate(errors) if x.max() > 0]

    def with_error(self, error: Fraction) -> list[Scheme]:
        """For each number of nodes, the spread that makes the most of this error."""
        size = 2 ** min(max(approx_log2(error), _FINEST), 20)
        return [self._scheme(row, x.argmin(), size) for row, x in enumerate(size * self._gains + self._remainders)]

    def nodes(self, scheme: Scheme) -> tuple[Fraction, ...]:
        """Short numbers, in rising order."""
        spread = Fraction(scheme.spread) * self.radius
        unit = Fraction(10) ** math.floor(approx_log2(spread / 300) * math.log10(2))
        return tuple(self.middle + round(spread * Fraction(x) / unit) * unit for x in _chebyshev(scheme.size))


def _chebyshev(count: int) -> list[float]:
    return [math.sin(math.pi * step / (2 * count - 2)) for step in range(1 - count, count, 2)]
