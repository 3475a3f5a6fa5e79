"""Linear algebra alone: how fast yᵀTᴸx grows, for a matrix T that need not be normal (proofs/baths.md, section 3).

T is divided by μ throughout. Π is the orthogonal projection off x.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from flint import arb

from certfe.errors import NotProved

_ROUNDS = 40


class Norms(NamedTuple):
    """Upper bounds t_j ≥ ‖Tʲ‖ and q_j ≥ ‖ΠTʲ‖, for j = 0, …, k."""

    whole: Sequence[arb]
    off: Sequence[arb]


class Growth(NamedTuple):
    """Each step multiplies yᵀTᴸx by a number within `delta` of 1. `gain` bounds the G of the lemma."""

    delta: arb
    gain: arb


def root_above(value: arb, degree: int) -> arb:
    """An exact upper bound on the root of a number in the ball that is known not to be negative."""
    if not value.is_finite():
        raise NotProved("a row or ring is not finite")
    return value.upper().root(degree).upper() if value.upper() > 0 else arb(0)


def power_norms(ring: arb, power: int, seen: arb, sine: arb) -> tuple[arb, arb]:
    """t and q for M = Tʲ (Lemma 1), from tr (M†M)^power, from `seen` ≤ ‖M†x′‖²/‖x′‖², and from sin∠(x, x′)."""
    whole = root_above(ring, 2 * power)
    return whole, (root_above(ring - seen**power, 2 * power) + whole * sine).upper().min(whole)


def decay(norms: Norms, leak: arb) -> list[arb]:
    """d_0, …, d_k of Lemma 2, where `leak` is κr."""
    d = [arb(1)]
    for j in range(1, len(norms.off)):
        d.append((norms.off[j] + leak * sum(norms.whole[j - 1 - i] * d[i] for i in range(j))).upper())
    return d


def _gain(d: Sequence[arb], delta: arb) -> arb:
    """G of Lemma 3, for the best k."""
    rate, gains = 1 - delta, []
    for k in range(1, len(d)):
        if rate > 0 and d[k] < rate**k:
            gains.append((sum(d[j] / rate ** (j + 1) for j in range(k)) / (1 - d[k] / rate**k)).upper())
    if not gains or not all(gain.is_finite() for gain in gains):
        raise NotProved("the rings do not prove a gap")
    return min(gains)  # exact numbers, so the comparison is decided


def growth(norms: Norms, kappa: arb, residual: arb, other_residual: arb) -> Growth:
    """Nearly the least δ of Lemma 3. Raises `NotProved` if there is none."""
    d, source = decay(norms, kappa * residual), kappa * residual * other_residual
    delta = arb(0)
    for _ in range(_ROUNDS):
        gain = _gain(d, delta)
        if source * gain < delta:
            return Growth(delta, gain)
        delta = (source * gain * (1 + arb(2) ** -10)).upper().max(arb(2) ** -(2**15))
    raise NotProved("the baths are too poor for the gap that the rings prove")
