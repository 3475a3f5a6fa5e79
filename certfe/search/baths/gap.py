"""The bound of proofs/baths.md in floats: what rings of each length are expected to prove of two baths."""

from __future__ import annotations

import math
from collections.abc import Sequence

from flint import arb, ctx

from certfe.bounds.gap import Norms, growth, power_norms
from certfe.bounds.rows import ring_pieces
from certfe.errors import NotProved
from certfe.search.baths.form import Form
from certfe.search.baths.witness import split_of
from certfe.search.ends.blocks import Block, absorbed
from certfe.search.ends.costs import Costs
from certfe.search.ends.objective import Baths
from certfe.search.ends.rings import RING_PREC, Gap, Spectrum
from certfe.search.ends.rows import log_partition
from certfe.search.ends.wide import Wide

_CHEAP_RING_STATES = 300
_CHEAP_ROW_STATES = 1100
_SETTLED, _SETTLED_STATES = 3e-3, 8  # a variance or a size from which on the gap is judged
_SMALL_ANGLE = 0.02  # κ sin∠(x, x′), below which a larger probe gains little


class TwoBathGap(Gap):
    """Lengths count the cells of the longest ring, which is twice the k of the proof."""

    def __init__(self, form: Form, symmetric: bool = False) -> None:
        super().__init__(split_of(form, 2 * RING_PREC, symmetric).site(RING_PREC))
        self._logs: dict[tuple[int, int], float] = {}
        self.form, self.lessons = form, 0
        self._pairs: dict[int, tuple[Baths, ...]] = {}  # by size: each may serve as the probes
        self._crossings: dict[tuple[tuple[Baths, ...], int], float] = {}

    def learn(self, baths: Sequence[Baths]) -> None:
        left, right, self.lessons = baths[0], baths[-1], self.lessons + 1
        y = self._right(baths)
        overlap = log_partition(left.facing[0], y)
        log_mu = log_partition(absorbed(left.facing[0], *left.sites).transposed(), y) - overlap
        self.log_mu = float(log_mu.hi)
        self.log_kappa = float(((left.log_norms[0] + right.log_norms[0]).masked(0.5) - overlap).hi)
        self.skew = math.sqrt(1 + min(float((right.log_mu - log_mu).hi) ** 2 / right.variance, 100))
        self.balance = (left.variance / right.variance) ** 0.25
        self.doubt = max(left.variance, right.variance) if left.size < _SETTLED_STATES else 0
        rough = self._pairs[left.size] = tuple(x.in_precision(False) for x in baths)
        self._sines = {size: _sine(pair[0], rough[0]) for size, pair in self._pairs.items()}
        self._norms: dict[tuple[int, int], Norms] = {}
        self.excesses.clear()

    def _right(self, pair: Sequence[Baths]) -> Block:
        return pair[1].blocks[0] if len(pair) > 1 else pair[0].blocks[0].signed(self.form.signs)

    def powers(self, length: int) -> tuple[int, ...]:
        """Short rings are taken to the power that costs little."""
        cheap = min(length, max(length - 4, int(math.log(_CHEAP_RING_STATES, self.dim))))
        return tuple(max(1, cheap // (2 * sites)) for sites in range(1, length // 2 + 1))

    def probes(self, length: int) -> tuple[Baths, ...]:
        """The smallest baths that are near enough to the best, as far as their rows cost no more than the rings."""
        most = max(2 * self.dim**length, _CHEAP_ROW_STATES) / self.dim ** (length // 2)
        sizes = [size for size in sorted(self._pairs) if size**2 <= most] or [min(self._pairs)]
        near = (size for size in sizes if self._sines[size] * math.exp(min(self.log_kappa, 9)) < _SMALL_ANGLE)
        return self._pairs[next(near, sizes[-1])]

    def log_ring(self, sites: int, power: int) -> float:
        """log tr (T†T)^power, for the product T of so many sites."""
        if (sites, power) not in self._logs:
            constant = 2 * sites * power * float(self.form.mean.hi)
            self._logs[sites, power] = Spectrum.of(ring_pieces([self.site] * sites, power), constant).log_value()
        return self._logs[sites, power]

    def _log_crossing(self, probes: tuple[Baths, ...], sites: int) -> float:
        """log [Tʲz, x̄′]² / (‖x′‖²‖z‖²)."""
        if (probes, sites) not in self._crossings:
            left, near, far = probes[0].blocks[0], *probes[0].sites
            grown = absorbed(self._right(probes), near, far)  # the transpose of y is z
            for _ in range(sites - 1):
                grown = absorbed(grown.transposed(), near, far)
            log = log_partition(grown, left).masked(2) - probes[0].log_norms[0] - probes[-1].log_norms[0]
            self._crossings[probes, sites] = float(log.hi)
        return self._crossings[probes, sites]

    def measured_excess(self, length: int) -> float:
        return self.log_ring(length // 2, 1) - self._log_crossing(self.probes(self.longest + 2), length // 2)

    def norms(self, length: int) -> Norms:
        if (length, self.longest) not in self._norms:
            probes, found = self.probes(min(length, self.longest + 2)), [(arb(1), arb(1))]
            sine = self._sines[self.probes(length)[0].size]
            for sites, power in enumerate(self.powers(length), 1):
                known = min(sites, self.longest // 2)
                seen = self._log_crossing(probes, known) - 2 * known * self.log_mu
                power = max(1, min(power, self.longest // (2 * sites)))
                if known == sites:
                    ring = self.log_ring(sites, power) - 2 * sites * power * self.log_mu
                else:
                    ring = seen + self.excess(2 * sites)
                found.append(power_norms(arb(ring + 1e-5).exp(), power, arb(seen).exp(), arb(sine)))
            self._norms[length, self.longest] = Norms(*zip(*found, strict=True))
        return self._norms[length, self.longest]

    def width(self, length: int, variance: float) -> float:
        """Poor probes make every ring look bad, so until the baths have settled the gap is taken on trust."""
        hope, root = 10 * variance * math.exp(min(self.log_kappa, 50)), arb(math.sqrt(variance))
        if self.lessons == 1:
            return hope if variance < 10 * _SETTLED else math.inf
        with ctx.workprec(53):
            try:
                residuals = root * self.balance, root * self.skew / self.balance
                return 2 * float(growth(self.norms(length), arb(self.log_kappa).exp(), *residuals).delta)
            except NotProved:
                return hope if self.doubt > _SETTLED > variance else math.inf

    def cost(self, length: int, costs: Costs) -> tuple[float, float]:
        probes = 2 * math.log(self.probes(length)[0].size, self.dim)
        rings = [costs.ring(2 * j * m, self.twists) for j, m in enumerate(self.powers(length), 1)]
        rows = (costs.trace_seconds(probes + j, costs.ring_precision(length)) for j in range(1, len(rings) + 1))
        return sum(seconds for seconds, _ in rings) + sum(rows), rings[-1][1]

    def looks_safe(self, length: int) -> bool:
        return bool(self.norms(length).off[-1] < 0.7)


def _sine(probe: Baths, bath: Baths) -> float:
    log: Wide = log_partition(probe.blocks[0], bath.blocks[0]).masked(2) - probe.log_norms[0] - bath.log_norms[0]
    return math.sqrt(max(-math.expm1(min(float(log.hi), 0)), 1e-8))
