"""Precision, time and memory of the bath routes. Guesses only."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from certfe.balls import Space, limbs
from certfe.balls.trace import MAX_EIGEN_PREC
from certfe.bounds.ends import Twist, dual
from certfe.bounds.mirror import DENSE_UP_TO
from certfe.search.ends.blocks import Block
from certfe.search.ends.symmetry import Rotations
from certfe.search.ladder import Work

_RING_BITS = 11  # of Y, beyond those that rounding takes
_EIGENVECTOR_BITS = 102  # what `trace_exp` can make of eigenvectors in floats, before any losses


@lru_cache(maxsize=256)
def _row_work(site: Space, length: int, is_real: bool, by_multiplets: bool) -> Work:
    space = ((site * dual(site)) ** length)[:length]
    if not by_multiplets:
        return Work.on(space, is_real)
    counts = -np.diff(sorted(map(float, space.sector_sizes()), reverse=True), append=0)  # of each total spin
    return Work(int(np.count_nonzero(counts)), float((counts**2).sum()), 2 * float((counts**3).sum()))


_remembered = lru_cache(maxsize=4096)  # the planner asks for the same forecasts again and again


@dataclass(frozen=True, eq=False)
class Costs:
    """For a chain of such sites, β included, with one bath for each. The check may or may not go `by_multiplets`."""

    sites: tuple[Block, ...]
    by_multiplets: bool

    @property
    def is_real(self) -> bool:
        return not np.iscomplexobj(self.sites[0].field.hi)

    @cached_property
    def norm(self) -> float:
        """About that of a bond with its fields."""
        site = self.sites[0]
        return float(np.abs(site.field.hi).max() + sum(np.abs(x.hi).max() ** 2 for x in site.full_couplings()))

    @_remembered
    def _work(self, length: float, by_multiplets: bool = False) -> Work:
        """On a row of this many sites. A bath counts as the sites it was grown from, or a fraction if it was cut."""
        whole, space = max(1, math.ceil(length - 1e-9)), self.sites[0].space
        work, shrink = _row_work(space, whole, self.is_real, by_multiplets), space.dim ** (length - whole)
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

    def _trace_seconds(self, work: Work, length: float, prec: int) -> float:
        if prec > MAX_EIGEN_PREC:
            return (11 + math.log2(1 + length * self.norm)) * work.ball_product_seconds(prec)
        return 0.0006 * work.blocks + 4e-7 * work.entries + (16 + 3 * limbs.count_for(prec)) * work.flops / 7e10

    @_remembered
    def trace_seconds(self, length: float, prec: int, mirrored: bool = False) -> float:
        """Of one row."""
        work = self._work(length, self.by_multiplets)
        if not self.by_multiplets:
            halved = 0.7 if mirrored and 0 in self.sites[0].symmetry.moduli else 1
            return 0.002 * length + halved * self._trace_seconds(work, length, prec)
        terms = 2 + len(self.sites[0].channels)
        building = terms * (0.0017 * work.blocks * (1 + 3 * mirrored) + 4e-8 * limbs.count_for(prec) * work.entries)
        split = Work(2 * work.blocks, work.entries / 2, work.flops / 4) if mirrored else work
        return building + self._trace_seconds(split, length, prec)

    @_remembered
    def row_seconds(self, size: int, prec: int) -> float:
        length = self.row_length(size)
        return len(self.sites) * (self.trace_seconds(length, prec, True) + 1.5 * self.trace_seconds(length - 1, prec))

    def row_memory(self, size: int, prec: int) -> float:
        return (4 if self.by_multiplets else 9) * self._work(self.row_length(size), self.by_multiplets).ball_bytes(prec)

    @_remembered
    def ring_precision(self, length: float) -> int:
        return self.precision(length, _RING_BITS)

    @_remembered
    def ring(self, length: int, twists: tuple[Twist, ...], by_momenta: bool = False) -> tuple[float, float]:
        """Seconds and bytes."""
        prec, charged, seconds, memory = self.ring_precision(length), self._work(length), 0.0, 0.0
        states, parts = float(self.sites[0].size) ** length, 1 if self.is_real else 2
        for twist in twists:
            is_flip = twist.images != tuple(sorted(twist.images))
            if is_flip != (by_momenta and length % 2 == 1 and not self.by_multiplets):  # only a parity is conserved
                work = Work(2, parts * states**2 / 2, parts**2 * states**3 / 2)
            else:
                work = charged
            if by_momenta and (length % 2 or states > DENSE_UP_TO):
                momenta = length * (0.55 if twist.order <= 2 else 1)
                work = Work(work.blocks, 2 * work.entries / length**2, 4 * work.flops / length**3)
                seconds += momenta * (0.005 + 1e-6 * states + self._trace_seconds(work, length, prec))
            else:
                seconds += 0.002 * length + (3 if twist.order > 2 else 1) * self._trace_seconds(work, length, prec)
            memory = max(memory, 9 * work.ball_bytes(prec))
        return seconds, memory

    @_remembered
    def search_seconds(self, size: int, floats: int) -> tuple[float, float]:
        """To measure the variances, and for one Gauss–Newton step with that."""
        site, length = self.sites[0], self.row_length(size)
        spins = isinstance(site.symmetry, Rotations)
        two, one, none, bath = (self._work(n, spins) for n in (length, length - 1, length - 2, length / 2 - 1))
        parameters = bath.entries * (1 + len(site.channels) * (2 if spins else 1.3)) / 2
        products, passes = (1, 1) if floats == 1 else (2.2 * floats**2, 3 * floats**2)
        look = (3 + 3 * products * (floats > 1) * (floats - 1)) * two.flops / 7e10 + 6e-8 * passes * two.entries
        slopes = 7 * (
            (8 + 4 * products * (floats - 1)) * one.flops / 7e10 + passes * (0.001 * one.blocks + 1e-7 * one.entries)
        )
        gram = (
            parameters * none.entries * (1.5e-8 * passes + products * parameters / 6e10)
            + products * parameters**3 / 4e9
        )
        return len(self.sites) * look, len(self.sites) * (look + slopes + gram)
