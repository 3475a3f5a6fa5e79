"""How far log r_L can be from the pressure (proofs/transfer.md, Theorem "tail")."""

from __future__ import annotations

from fractions import Fraction

from flint import arb, ctx

from certfe.balls import BallMatrix, eigenvalue_range
from certfe.balls.scalars import ball


def spread(term: BallMatrix) -> Fraction:
    """Δ ≥ λmax - λmin."""
    return eigenvalue_range(term).width


def epsilon(delta: Fraction, window: int) -> arb:
    """ε_L of the sandwich, for a term of spread at most `delta`. May be astronomically large, or not finite."""
    with ctx.workprec(96):
        q = (ball(delta) / 2).expm1()
        gamma = 1 + (ball(delta) / 4).expm1() * (2 * q).exp()
        return gamma * gamma * q.exp() * q**window / (2 * (1 + q) * arb.fac_ui(window))


def tail_bound(delta: Fraction, window: int) -> arb:
    """A bound on |log r_L - p|, for a term of spread at most `delta`."""
    with ctx.workprec(96):
        return 2 * epsilon(delta, window).abs_upper().log1p()
