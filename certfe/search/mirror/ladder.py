"""The mirror route's ladder, and the gap that its rings are expected to prove."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

from flint import arb

from certfe.bounds.ends import Site
from certfe.bounds.mirror import MirrorWitness, even_site, is_uniform, pieces_of_ring, second_eigenvalue
from certfe.chains import Chain
from certfe.search.ends.costs import Costs
from certfe.search.ends.ladder import BathLadder, Plan
from certfe.search.ends.objective import Baths
from certfe.search.ends.rings import RING_PREC, Gap, Spectrum
from certfe.search.mirror.form import mirror_form
from certfe.search.mirror.witness import baths_from, witness_of

_COLD_EXCESS = 0.2  # of a short ring, past which odd rings are worth a look
Spectra = dict[int, tuple[Fraction, Spectrum]]  # for each length: the β that the ring was measured at, and its levels


@lru_cache(maxsize=16)
def _spectra(chain: Chain, use_sectors: bool) -> Spectra:
    """Another β only rescales a ring's levels, so all the ladders of one chain share them."""
    return {}


class MirrorGap(Gap):
    """An odd length stands for that ring together with the even one before it."""

    def __init__(self, bare: MirrorWitness, mean: float, beta: Fraction, spectra: Spectra) -> None:
        super().__init__(even_site(bare, RING_PREC))
        self.is_uniform, self.mean, self.short = is_uniform(bare), mean, self.longest
        self.beta, self.spectra = beta, spectra
        self._logs: dict[int, float] = {}

    def lengths(self) -> range:
        even = super().lengths()
        return range(2, even.stop) if self.is_uniform and self.excess(self.short) > _COLD_EXCESS else even

    def learn(self, baths: Sequence[Baths]) -> None:
        self.pressure = float(baths[0].log_mu.hi) + baths[0].variance / 2
        self.excesses.clear()

    def _log_ring(self, length: int) -> float:
        """Less the leading term's."""
        if length not in self._logs:
            if length not in self.spectra:
                pieces = pieces_of_ring(self.site, length, self.is_uniform)
                self.spectra[length] = self.beta, Spectrum.of(pieces, length * self.mean)
            beta, spectrum = self.spectra[length]
            self._logs[length] = spectrum.log_value(float(self.beta / beta))
        return self._logs[length] - length * self.pressure

    def measured_excess(self, length: int) -> float:
        if length % 2 == 0:
            return self._log_ring(length)
        even, odd = (arb(max(self._log_ring(n), floor)).exp() for n, floor in ((length - 1, 1e-5), (length, -50)))
        both = second_eigenvalue(arb(1), even, odd, length - 1) ** (length - 1)
        return min(float(both.log1p()), self._log_ring(length - 1))

    def width(self, length: int, variance: float) -> float:
        excess, even = self.excess(length), length - length % 2
        log_gap = -math.log(math.expm1(min(excess, 1))) / even - variance / 2
        temple = variance * (-1 / math.expm1(-log_gap) - 0.5) if log_gap > 0 else math.inf
        return min(self.excess(even) / even + variance / 2, temple)

    def cost(self, length: int, costs: Costs) -> tuple[float, float]:
        each = [costs.ring(n, self.twists, self.is_uniform) for n in range(length - length % 2, length + 1)]
        return sum(seconds for seconds, _ in each), each[-1][1]

    def looks_safe(self, length: int) -> bool:
        return self.excess(length) < 0.5


class MirrorLadder(BathLadder):
    def set_up(self) -> None:
        self.form = mirror_form(self.chain).at(self.beta)
        seed = Baths(self.form.sites, self.form.sites)
        bare, spectra = (
            witness_of(self.form, seed, 2, 2 * RING_PREC, RING_PREC),
            _spectra(self.chain, self.chain.use_sectors),
        )
        gap = MirrorGap(bare, float(self.form.mean.hi), self.beta, spectra)
        self.prepare([seed], [baths_from(self.start, seed.sites)], gap, self.form.misfit, 1)

    def site_of(self, witness: MirrorWitness) -> Site:
        return even_site(witness, RING_PREC)

    def outdoes(self, route: str) -> bool:
        return route == "baths" and not self.misfit

    def witness(self, plan: Plan) -> MirrorWitness:
        return witness_of(self.form, self.best[0], plan.ring, plan.precision, self.costs.ring_precision(plan.ring))
