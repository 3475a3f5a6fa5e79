"""Precision, time and memory of the bath routes. Guesses only."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from certfe.balls import Space, limbs
from certfe.balls.trace import MAX_EIGEN_PREC
from certfe.bounds.ends import dual
from certfe.search.ends.blocks import Block
from certfe.search.ends.symmetry import Rotations
from certfe.search.ladder import Work

_RING_BITS = 11  # of Y, beyond those that rounding takes
_EIGENVECTOR_BITS = 102  # what `trace_exp` can make of eigenvectors in floats, before any losses


@lru_cache(maxsize=256)
def _row_work(site: Space, length: int, is_real: bool) -> Work:
    return Work.on(((site * dual(site)) ** length)[:length], is_real)


@dataclass(frozen=True)
class Costs:
    """For a chain of such sites, β included, with one bath for each."""

    sites: tuple[Block, ...]

    @property
    def is_real(self) -> bool:
        return not np.iscomplexobj(self.sites[0].field.hi)

    @cached_property
    def norm(self) -> float:
        """About that of a bond with its fields."""
        site = self.sites[0]
        return float(np.abs(site.field.hi).max() + sum(np.abs(x.hi).max() ** 2 for x in site.full_couplings()))

    def _work(self, length: float) -> Work:
        """On a row of this many sites. A bath counts as the sites it was grown from, or a fraction if it was cut."""
        whole, space = math.ceil(length - 1e-9), self.sites[0].space
        work, shrink = _row_work(space, whole, self.is_real), space.dim ** (length - whole)
        return Work(work.blocks, work.entries * shrink**2, work.flops * shrink**3)

    def row_length(self, size: int) -> float:
        return 2 + 2 * math.log(size, self.sites[0].size)

    def precision(self, length: float, bits: float) -> int:
        """What gives `bits` good bits in the trace over a row or ring."""
        log_states, log_norm = length * math.log2(self.sites[0].size), math.log2(1 + length * self.norm)
        has_u1, if_complex = 0 in self.sites[0].symmetry.moduli, 0 if self.is_real else 3
        needed = bits + 1.6 * log_states + log_norm + (-2 if has_u1 else 1) + if_complex
        if needed + log_norm > _EIGENVECTOR_BITS:
            series = bits + (2.4 if has_u1 else 3) * log_states + 2 * log_norm - 3 + if_complex
            needed = max(series, MAX_EIGEN_PREC + 1)
        return limbs.BITS * max(2, limbs.count_for(math.ceil(needed)))

    def _trace_seconds(self, length: float, prec: int) -> float:
        work = self._work(length)
        if prec > MAX_EIGEN_PREC:
            return (11 + math.log2(1 + length * self.norm)) * work.ball_product_seconds(prec)
        return 0.004 * work.blocks + 4e-7 * work.entries + (16 + 3 * limbs.count_for(prec)) * work.flops / 7e10

    def row_seconds(self, size: int, prec: int) -> float:
        halved = 0.7 if 0 in self.sites[0].symmetry.moduli else 1
        return len(self.sites) * (0.05 + halved * self._trace_seconds(self.row_length(size), prec))

    def ring_precision(self, length: float) -> int:
        return self.precision(length, _RING_BITS)

    def ring_seconds(self, length: float) -> float:
        return 0.005 * length + self._trace_seconds(length, self.ring_precision(length))

    def memory(self, length: float, prec: int) -> float:
        return 9 * self._work(length).ball_bytes(prec)

    def step_seconds(self, size: int, wide: bool) -> float:
        """One Gauss–Newton step."""
        site, work = self.sites[0], self._work(self.row_length(size) - 1)
        components = sum(site.symmetry.size(channel.rank) for channel in site.channels)
        bath = self._work(self.row_length(size) / 2 - 1)
        parameters, entries = bath.entries * (1 + components) / 2 * len(self.sites), work.entries
        if isinstance(site.symmetry, Rotations):
            parameters, entries = parameters / 7, entries / 12
        parts = 1 if self.is_real else 2
        seconds = 0.004 + parameters * entries * (1e-8 + parts * parameters / 3e10) + parameters**3 / 2e9
        return seconds * (8 if wide else 1)
