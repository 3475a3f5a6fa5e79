"""What a finite window leaves out: log r_L - p, bounded in advance or measured (proofs/transfer.md)."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from flint import arb

from certfe.balls import Enclosure
from certfe.balls.scalars import approx_log2
from certfe.bounds import transfer
from certfe.bounds.tail import spread, tail_bound
from certfe.chains import Chain


@dataclass(frozen=True)
class Tail:
    """`bound` ≥ |log r_L - p| for a cell, from `spread` ≥ λmax - λmin of βh. The bound is 0 for commuting terms.

    It is None where it is too large to write down, and so of no use.
    """

    window: int
    spread: Fraction
    bound: Fraction | None


def tail(chain: Chain, beta: Fraction, window: int) -> Tail:
    """Theorem "tail", with an exact end."""
    chain.require_exact("the tail")
    bound = tail_bound(transfer.term_spread(chain, beta, None), window)
    delta = beta * spread(transfer.centred_term(chain, None, 66))
    if not approx_log2(bound) < 1000:
        return Tail(window, delta, None)
    floor = 0 if bound.is_zero() else arb(2) ** -(2**15)  # a smaller bound would be too long to write down
    return Tail(window, delta, Enclosure.from_arb(bound.max(floor)).upper)


def window_error(chain: Chain, beta: Fraction, radius: Enclosure, free_energy: Enclosure, prec: int) -> Enclosure:
    """log r_L - p for a cell, where p = -βf for each of its sites (proofs/pressure.md, Lemma "blocking")."""
    return transfer.logarithm(radius, prec) - free_energy.scaled(-beta * chain.cell * chain.group)
