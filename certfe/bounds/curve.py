"""What is proved at some temperatures, carried to all the others by concavity (proofs/tables.md).

g = βf is concave in β, and its slope is the energy. All quantities are per site.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from flint import arb, ctx

from certfe.balls import Enclosure
from certfe.bounds.derivatives import range_per_site
from certfe.bounds.intervals import between, common
from certfe.bounds.pressure import mean_of
from certfe.chains import Chain, ExactMatrix
from certfe.chains.operators import Observable

_BITS = 256


class Node(NamedTuple):
    """Intervals for g and for the energy at one β ≥ 0."""

    beta: Fraction
    g: Enclosure
    energy: Enclosure


@lru_cache(maxsize=64)
def _log_dim(dim: int, group: int) -> Enclosure:
    """Per site, for `group` sites with `dim` states together."""
    with ctx.workprec(_BITS):
        return Enclosure.from_arb(arb(dim).log()).scaled(Fraction(1, group))


def hottest_mean(operators: Sequence[ExactMatrix], chain: Chain) -> Enclosure:
    """⟨O⟩ at β = 0, for operators that are placed like the terms (Lemma "infinite temperature")."""
    means = [mean_of(x, _BITS) for x in operators]
    total = Enclosure(sum((x.lower for x in means), Fraction(0)), sum((x.upper for x in means), Fraction(0)))
    return total.scaled(Fraction(1, len(means) * chain.group))


def a_priori(observable: Observable, chain: Chain, beta: Fraction) -> Enclosure:
    """⟨O⟩ with no witness (Lemma "infinite temperature")."""
    found = range_per_site(observable.operators, chain) if beta else hottest_mean(observable.operators, chain)
    return found.widened(observable.error)


def hottest(chain: Chain) -> Node:
    """The node at β = 0 (Lemma "infinite temperature")."""
    energy = hottest_mean(chain.terms, chain).widened(chain.uncertainty)
    return Node(Fraction(0), _log_dim(chain.dim, chain.group).scaled(-1), energy)


def node(chain: Chain, beta: Fraction, free_energy: Enclosure, energy: Enclosure | None) -> Node:
    """From an interval for f, and one for the energy if there is one. The ends are shortened outward."""
    energy = energy or range_per_site(chain.terms, chain).widened(chain.uncertainty)
    return Node(beta, free_energy.scaled(beta).as_printed(), energy.as_printed())


def _energy(nodes: Sequence[Node], beta: Fraction, top: Fraction, least: Fraction) -> Enclosure:
    """The slope at β, given that g(β) ≤ `top` and that no slope is under `least` (Lemma "slopes between nodes")."""
    lowers = [least, *(x.energy.lower for x in nodes if x.beta >= beta)]
    uppers = [x.energy.upper for x in nodes if x.beta <= beta]
    lowers += [(x.g.lower - top) / (x.beta - beta) for x in nodes if x.beta > beta]
    uppers += [(top - x.g.lower) / (beta - x.beta) for x in nodes if x.beta < beta]
    return between(lowers, uppers)


class Stretch:
    """Any nodes of one chain. They bound every β ≥ 0, and best those between them."""

    def __init__(self, chain: Chain, nodes: Iterable[Node]) -> None:
        given = [hottest(chain), *nodes]
        self._entropies = Enclosure(Fraction(0), -given[0].g.lower)
        self._least = range_per_site(chain.terms, chain).lower - chain.uncertainty
        self._nodes = [x._replace(energy=_energy(given, x.beta, x.g.upper, self._least)) for x in given]

    def g(self, beta: Fraction) -> Enclosure:
        """Under every tangent, and over every chord (Lemma "values between nodes")."""
        warm, cold = [x for x in self._nodes if x.beta <= beta], [x for x in self._nodes if x.beta > beta]
        tops = [x.g.upper + (beta - x.beta) * x.energy.upper for x in warm]
        tops += [x.g.upper - (x.beta - beta) * x.energy.lower for x in cold]
        bottoms = [x.g.lower + (beta - x.beta) * self._least for x in warm]
        bottoms += [x.g.lower * beta / x.beta for x in warm if x.beta]
        bottoms += [
            a.g.lower + (b.g.lower - a.g.lower) * (beta - a.beta) / (b.beta - a.beta) for a in warm for b in cold
        ]
        return between(bottoms, tops)

    def free_energy(self, beta: Fraction) -> Enclosure:
        return self.g(beta).scaled(1 / beta)

    def log_z(self, beta: Fraction) -> Enclosure:
        return self.g(beta).scaled(-1)

    def energy(self, beta: Fraction) -> Enclosure:
        """The energy is at least f, as the entropy is not negative (Theorem "shared rows")."""
        g = self.g(beta)
        return _energy(self._nodes, beta, g.upper, max(self._least, g.lower / beta) if beta else self._least)

    def entropy(self, beta: Fraction) -> Enclosure:
        """s = βe - g lies in [0, log d] (Theorem "shared rows")."""
        return common([self.energy(beta).scaled(beta) - self.g(beta), self._entropies])
