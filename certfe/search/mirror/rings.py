"""Estimates, in floats, of what a ring of each length would prove."""

from __future__ import annotations

import math

import numpy as np

from certfe.bounds.mirror import End, rings
from certfe.search.mirror.blocks import Block
from certfe.search.mirror.witness import couplings_of, parity_of

_PREC = 66
_LEAST_REST = 1e-4  # about what a ring of few digits can show


class Rings:
    """The measured log Y(N) of a mirror chain. Longer rings are extrapolated from the last two."""

    def __init__(self, sites: tuple[Block, ...]) -> None:
        parity, field = parity_of(sites[0], sites), sites[0].full_field().ball(sites[0].space, _PREC)
        self.ends = ([End.of(field, couplings_of(site, _PREC), parity, _PREC) for site in sites] * 2)[:2]
        self.count = 2 if any(parity) else 1
        self.logs: dict[int, float] = {}

    def measure(self, length: int) -> None:
        """Measure all the rings up to this length."""
        for sites in range(2 + 2 * len(self.logs), length + 1, 2):
            levels = np.concatenate([ring.floats().eigenvalues() for ring in rings(self.ends, sites)[: self.count]])
            self.logs[sites] = float(np.logaddexp.reduce(-levels)) - math.log(self.count)

    def excess(self, length: int, pressure: float) -> float:
        """About log Y(N) - N p."""
        if length in self.logs:
            return max(self.logs[length] - length * pressure, _LEAST_REST)
        last = max(self.logs)
        ratio = min(1, self.excess(last, pressure) / self.excess(last - 2, pressure)) if last > 2 else 0.5
        return max(self.excess(last, pressure) * ratio ** (0.85 * (length - last) / 2), _LEAST_REST)

    def width(self, length: int, pressure: float, variance: float) -> float:
        """The width of p that this ring gives, with a bath of this variance whose lower bound is `pressure`."""
        excess = self.excess(length, pressure)
        log_gap = -math.log(math.expm1(min(excess, 1))) / length - variance / 2
        temple = variance * (-1 / math.expm1(-log_gap) - 0.5) if log_gap > 0 else math.inf
        return min(excess / length + variance / 2, temple)
