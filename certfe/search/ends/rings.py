"""Estimates, in floats, of the gap that a ring of each length would prove."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import arb

from certfe.bounds.ends import Site
from certfe.bounds.rows import MAX_STATES, Pieces
from certfe.search.ends.costs import Costs
from certfe.search.ends.objective import Baths

RING_PREC = 66
_LEAST_EXCESS = 1e-4  # about what a ring of few digits can show
_SHORT_RING_STATES = 100


class Gap(ABC):
    """Rings of up to `longest` sites are measured when they are needed. Longer ones are extrapolated."""

    def __init__(self, site: Site) -> None:
        self.site, self.dim, self.twists = site, site.right.expanded.space.dim, site.right.expanded.twists
        self.longest = max(2, int(math.log(_SHORT_RING_STATES, self.dim)) // 2 * 2)
        self.excesses: dict[tuple[int, int], float] = {}  # until the next `learn`

    def lengths(self) -> range:
        return range(2, int(math.log(MAX_STATES, self.dim) + 1e-9) + 1, 2)

    @abstractmethod
    def learn(self, baths: Sequence[Baths]) -> None:
        """Take note of the best baths so far."""

    @abstractmethod
    def width(self, length: int, variance: float) -> float:
        """The width of p that rings of up to this length give, with baths of this variance."""

    @abstractmethod
    def cost(self, length: int, costs: Costs) -> tuple[float, float]:
        """The seconds and bytes to check them."""

    @abstractmethod
    def looks_safe(self, length: int) -> bool:
        """Whether the gap would hold even if the guess for this ring is somewhat off."""

    @abstractmethod
    def measured_excess(self, length: int) -> float:
        """The logarithm of the ring over its leading term."""

    def excess(self, length: int) -> float:
        if (length, self.longest) not in self.excesses:
            self.excesses[length, self.longest] = self._excess(length)
        return self.excesses[length, self.longest]

    def _excess(self, length: int) -> float:
        last = max(self.longest - (self.longest - length) % 2, 2 + length % 2)
        if length <= last:
            return max(self.measured_excess(length), _LEAST_EXCESS)
        ratio = min(1, self.excess(last) / self.excess(last - 2)) if last > 3 else 0.5
        return max(self.excess(last) * ratio ** (0.85 * (length - last) / 2), _LEAST_EXCESS)


class Spectrum(NamedTuple):
    """The levels of all the pieces of a ring, each with the logarithm of its weight."""

    levels: np.ndarray
    log_weights: np.ndarray

    @staticmethod
    def of(pieces: Pieces, constant: float) -> Spectrum:
        """With `constant` taken off the levels."""
        found = [
            (math.log(weight), x.shifted(-arb(constant)).in_blocks().floats().eigenvalues()) for weight, x in pieces
        ]
        return Spectrum(np.concatenate([x for _, x in found]), np.concatenate([log + 0 * x for log, x in found]))

    def log_value(self, factor: float = 1) -> float:
        """For `factor` times the Hamiltonian."""
        return float(np.logaddexp.reduce(self.log_weights - factor * self.levels))
