"""The two-bath route: a bath for each half of any chain, and rings that prove a gap (proofs/baths.md)."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from flint import arb, ctx

from certfe.balls.scalars import lower_end, upper_end
from certfe.bounds.ends import End, Site
from certfe.bounds.gap import Growth, Norms, growth, power_norms, root_above
from certfe.bounds.pressure import PressureBounds
from certfe.bounds.rows import MAX_STATES, mirrored_ring, norm_squared, pairing
from certfe.bounds.split import Bath, Split
from certfe.chains import Chain
from certfe.errors import NotProved


def longest_ring(powers: Sequence[int]) -> int:
    """The most cells in a ring of `ring_norms`."""
    return max((2 * j * power for j, power in enumerate(powers, 1)), default=0)


@dataclass(frozen=True)
class BathsWitness:
    """The baths x and y, small `probes` like them, and the power m_j of the ring for each j = 1, …, k (section 1)."""

    split: Split
    baths: tuple[Bath, ...]
    probes: tuple[Bath, ...]
    powers: tuple[int, ...]
    precision: int
    ring_precision: int

    @property
    def ring(self) -> int:
        return longest_ring(self.powers)

    def size_of(self, baths: Sequence[Bath]) -> int:
        return max((self.split.group.states(x.grades) for x in baths), default=1)

    def log2_states(self) -> float:
        """Of the largest row or ring."""
        site = math.log2(self.split.group.states(self.split.grades))
        bath, probe = (math.log2(self.size_of(baths)) for baths in (self.baths, self.probes))
        ring = min(max(self.ring, 0), MAX_STATES)  # so that no float overflows
        return max(ring * site, 2 * (bath + site), 2 * probe + len(self.powers) * site, bath + probe)


class Moments(NamedTuple):
    """Of a bath v: ‖v‖², and v†Tv and ‖Tv‖² over that."""

    norm_squared: arb
    mean: arb
    square: arb

    @staticmethod
    def of(bath: End, site: Site) -> Moments:
        norm = norm_squared(bath)
        return Moments(norm, pairing(bath, [site], bath.conjugate()) / norm, norm_squared(bath, [site]) / norm)

    def residual(self, mu: arb, centre: arb) -> arb:
        """An upper bound on ‖Tv - centre · v‖ / (μ‖v‖). It is least with the `mean` as centre."""
        offset = centre - self.mean
        return root_above((self.square - self.mean * self.mean + offset * offset) / (mu * mu), 2)


class Pair(NamedTuple):
    """What is proved of two baths (section 2)."""

    mu: arb
    kappa: arb
    residuals: tuple[arb, arb]
    norms: Norms
    growth: Growth


def require_shapes(chain: Chain, witness: BathsWitness) -> None:
    if not chain.can_be_blocked:
        raise NotProved("the chain's cells are too large")
    if not witness.powers or min(witness.powers) < 1:
        raise NotProved("there must be a ring, and each power must be positive")
    if witness.log2_states() > math.log2(MAX_STATES):
        raise NotProved("a ring or a bath is too large to work with")


def ring_norms(site: Site, bath: End, probes: tuple[End, End], powers: Sequence[int], mu: arb) -> Norms:
    """t_j and q_j for the left bath x, with x′ the left probe and z the conjugate of the right one (section 2)."""
    left, right = probes
    left_norm, right_norm, overlap = norm_squared(left), norm_squared(right), pairing(bath, [], left.conjugate())
    sine = root_above(1 - overlap * overlap / (left_norm * norm_squared(bath)), 2)
    found = [(arb(1), arb(1))]
    for j, power in enumerate(powers, 1):
        crossing = pairing(right.conjugate(), [site] * j, left.conjugate()) / mu**j
        ring = mirrored_ring([site] * j, power) / mu ** (2 * j * power)
        found.append(power_norms(ring, power, crossing * crossing / (left_norm * right_norm), sine))
    return Norms(*zip(*found, strict=True))


def pair_of(witness: BathsWitness, site_at: Callable[[int], Site]) -> Pair:
    """For the site that `site_at` gives at a precision. Raises `NotProved` unless the Theorem's hypotheses hold."""
    split, prec, coarse = witness.split, witness.precision, witness.ring_precision
    site, (x, y) = site_at(prec), split.pair(witness.baths, prec)
    overlap = pairing(x, [], y)
    mu = pairing(x, [site], y) / overlap
    norms = ring_norms(
        site_at(coarse), split.end(witness.baths[0], coarse), split.pair(witness.probes, coarse), witness.powers, mu
    )
    left = Moments.of(x, site)
    right = left if split.reflection else Moments.of(y, site.reversed())
    kappa = root_above(left.norm_squared * right.norm_squared / (overlap * overlap), 2)
    residuals = left.residual(mu, left.mean), right.residual(mu, mu)
    return Pair(mu, kappa, residuals, norms, growth(norms, kappa, *residuals))


def pressure(chain: Chain, beta: Fraction, witness: BathsWitness) -> PressureBounds:
    """log μ + log(1 - δ) - ε ≤ p ≤ log μ + log(1 + δ) + ε for a cell (the Theorem). Holds for every witness."""
    require_shapes(chain, witness)
    epsilon, sites = witness.split.misfit(chain.term * beta, witness.precision), chain.cell
    with ctx.workprec(witness.precision + 64):
        pair = pair_of(witness, witness.split.site)
        delta = pair.growth.delta
        lower, upper = lower_end((pair.mu * (1 - delta)).log()), upper_end((pair.mu * (1 + delta)).log())
    parts = {"baths": (upper - lower) / sites, "misfit": 2 * epsilon / sites}
    return PressureBounds((lower - epsilon) / sites, (upper + epsilon) / sites, parts)
