"""The mirror route's ladder, and the gap that its rings are expected to prove."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from certfe.bounds.mirror import MirrorWitness
from certfe.chains import Chain
from certfe.search.ends.costs import Costs
from certfe.search.ends.ladder import BathLadder, Plan
from certfe.search.ends.objective import Baths
from certfe.search.ends.rings import Gap
from certfe.search.ends.stored import grades_of
from certfe.search.mirror.form import mirror_form
from certfe.search.mirror.witness import baths_from, witness_of


class MirrorGap(Gap):
    def learn(self, baths: Sequence[Baths]) -> None:
        self.pressure = float(baths[0].log_mu.hi) + baths[0].variance / 2

    def measured_excess(self, length: int) -> float:
        return self.log_ring(1, length // 2) - length * self.pressure

    def width(self, length: int, variance: float) -> float:
        excess = self.excess(length)
        log_gap = -math.log(math.expm1(min(excess, 1))) / length - variance / 2
        temple = variance * (-1 / math.expm1(-log_gap) - 0.5) if log_gap > 0 else math.inf
        return min(excess / length + variance / 2, temple)

    def seconds(self, length: int, costs: Costs) -> float:
        return self.twists * costs.ring_seconds(length)

    def looks_safe(self, length: int) -> bool:
        return self.excess(length) < 0.5


class MirrorLadder(BathLadder):
    def __init__(self, chain: Chain, beta: Fraction, start: Any = None) -> None:
        super().__init__(chain, beta, start)
        self.form = mirror_form(chain).at(beta)
        sites = self.form.sites
        gap = MirrorGap(sites[-1], sites[0], grades_of(sites[0], sites, bits=1))
        self.prepare([Baths(sites, sites)], [baths_from(start, sites)], gap, self.form.misfit, 1)

    def witness(self, plan: Plan) -> MirrorWitness:
        return witness_of(self.form, self.best[0], plan.ring, plan.precision, self.costs.ring_precision(plan.ring))
