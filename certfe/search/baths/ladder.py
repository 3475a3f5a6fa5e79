"""The two-bath route's ladder."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from certfe.bounds.baths import BathsWitness
from certfe.chains import Chain
from certfe.search.baths.form import form_of
from certfe.search.baths.gap import TwoBathGap
from certfe.search.baths.witness import baths_from, seeds_of, split_of, stored_baths
from certfe.search.ends.ladder import BathLadder, Plan


class TwoBathLadder(BathLadder):
    gap: TwoBathGap

    def __init__(self, chain: Chain, beta: Fraction, start: Any = None) -> None:
        super().__init__(chain, beta, start)
        self.form = form_of(chain).at(beta)
        seeds = seeds_of(self.form)
        self.prepare(seeds, baths_from(start, seeds), TwoBathGap(self.form), self.form.misfit, chain.cell)

    def witness(self, plan: Plan) -> BathsWitness:
        coarse = self.costs.ring_precision(max(plan.ring, 10))
        return BathsWitness(
            split_of(self.form, plan.precision),
            stored_baths(self.form, self.best, plan.precision),
            stored_baths(self.form, self.gap.probes(plan.ring), coarse),
            self.gap.powers(plan.ring),
            plan.precision,
            coarse,
        )
