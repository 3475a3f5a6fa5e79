"""Estimates, in floats, of the gap that a ring of each length would prove."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from certfe.bounds.ends import End, Site
from certfe.bounds.rows import rings, with_images
from certfe.search.ends.blocks import Block
from certfe.search.ends.costs import Costs
from certfe.search.ends.objective import Baths
from certfe.search.ends.stored import couplings_of

_PREC = 66
_LEAST_EXCESS = 1e-4  # about what a ring of few digits can show
_SHORT_RING_STATES = 100


class Gap(ABC):
    """Rings of up to `longest` sites are measured when they are needed. Longer ones are extrapolated."""

    def __init__(self, left: Block, right: Block, grades: Sequence[int], left_adjoint: bool = False) -> None:
        field = right.full_field().ball(right.space, _PREC)
        leftward = [x.adjoint() if left_adjoint else x for x in couplings_of(left, _PREC)]
        self.site = Site(*(End.of(field, x, grades, _PREC) for x in (leftward, couplings_of(right, _PREC))))
        self.dim, self.twists = right.size, 1 << max(grades).bit_length()
        self.longest = max(2, int(math.log(_SHORT_RING_STATES, self.dim)) // 2 * 2)
        self._logs: dict[tuple[int, int], float] = {}

    @abstractmethod
    def learn(self, baths: Sequence[Baths]) -> None:
        """Take note of the best baths so far."""

    @abstractmethod
    def width(self, length: int, variance: float) -> float:
        """The width of p that rings of up to this length give, with baths of this variance."""

    @abstractmethod
    def seconds(self, length: int, costs: Costs) -> float:
        """To check them."""

    @abstractmethod
    def looks_safe(self, length: int) -> bool:
        """Whether the gap would hold even if the guess for this ring is somewhat off."""

    @abstractmethod
    def measured_excess(self, length: int) -> float:
        """The logarithm of the ring over its leading term."""

    def log_ring(self, sites: int, power: int) -> float:
        """log tr (T†T)^power, for the product T of so many sites."""
        if (sites, power) not in self._logs:
            hamiltonians = rings(with_images([self.site] * sites) * power)
            levels = np.concatenate([ring.floats().eigenvalues() for ring in hamiltonians])
            self._logs[sites, power] = float(np.logaddexp.reduce(-levels)) - math.log(self.twists)
        return self._logs[sites, power]

    def excess(self, length: int) -> float:
        last = self.longest
        if length <= last:
            return max(self.measured_excess(length), _LEAST_EXCESS)
        ratio = min(1, self.excess(last) / self.excess(last - 2)) if last > 2 else 0.5
        return max(self.excess(last) * ratio ** (0.85 * (length - last) / 2), _LEAST_EXCESS)
