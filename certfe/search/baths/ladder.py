"""The two-bath route's ladder."""

from __future__ import annotations

from certfe.bounds.baths import BathsWitness
from certfe.bounds.ends import Site
from certfe.search.baths.form import form_of
from certfe.search.baths.gap import TwoBathGap
from certfe.search.baths.witness import baths_from, seeds_of, split_of, stored_baths
from certfe.search.ends.ladder import BathLadder, Plan
from certfe.search.ends.rings import RING_PREC


class TwoBathLadder(BathLadder):
    gap: TwoBathGap
    goes_on_after_refusal = True
    patience = 15  # a gap that needs more is seldom found, and without it the route proves nothing
    symmetric = True  # or else witnesses have full matrices and parities alone, as an exact site needs

    def set_up(self) -> None:
        self.form = form_of(self.chain).at(self.beta)
        seeds, gap = seeds_of(self.form), TwoBathGap(self.form, self.symmetric)
        self.prepare(seeds, baths_from(self.start, seeds), gap, self.form.misfit, self.chain.cell)

    def site_of(self, witness: BathsWitness) -> Site:
        return witness.split.site(RING_PREC)

    def witness(self, plan: Plan) -> BathsWitness:
        coarse = self.costs.ring_precision(max(plan.ring, 10))
        return BathsWitness(
            split_of(self.form, plan.precision, self.symmetric),
            stored_baths(self.form, self.best, plan.precision, self.symmetric),
            stored_baths(self.form, self.gap.probes(plan.ring), coarse, self.symmetric),
            self.gap.powers(plan.ring),
            plan.precision,
            coarse,
        )
