"""The numbers that couple angular momenta (proofs/groups.md, section 3). Spins, ranks and projections are doubled.

A *triple* (a, b, j) is the multiplet of spin j in the product of the spins a and b.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache

from flint import arb, ctx

from certfe.balls.scalars import ball

Triple = tuple[int, ...]


def projections(spin: int) -> range:
    return range(spin, -spin - 1, -2)


def sign(doubled: int) -> int:
    """(-1)^n for an even number 2n."""
    return -1 if doubled % 4 else 1


@lru_cache(maxsize=1 << 17)
def amplitude(a: int, m: int, b: int, n: int, j: int, total: int, prec: int) -> arb:
    """⟨a m; b n | j total⟩ by Racah's formula. It is 0 for states that do not exist."""
    under_root = [a + b - j, a - b + j, b - a + j, a + m, a - m, b + n, b - n, j + total, j - total]
    if m + n != total or any(number < 0 or number % 2 for number in under_root):
        return arb(0)
    series = Fraction(0)
    for t in range(0, a + b + 1, 2):
        below = [t, a + b - j - t, a - m - t, b + n - t, j - b + m + t, j - a - n + t]
        if min(below) >= 0:
            series += Fraction(sign(t), _factorials(below))
    with ctx.workprec(prec):
        return ball(series) * ball(Fraction((j + 1) * _factorials(under_root), _factorials([a + b + j + 2]))).sqrt()


def _factorials(doubled: list[int]) -> int:
    return math.prod(math.factorial(number // 2) for number in doubled)


def element(a: int, m: int, k: int, q: int, b: int, n: int, prec: int) -> arb:
    """⟨a m|T_q|b n⟩, for the tensor of rank k whose reduced element is 1."""
    with ctx.workprec(prec):
        return amplitude(b, n, k, q, a, m, prec) / arb(a + 1).sqrt()


@lru_cache(maxsize=1 << 16)
def bond_weight(k: int, out: Triple, into: Triple, prec: int) -> arb:
    """The element of Σ_q (-1)^q T_q ⊗ T_(-q) between the highest states of two triples."""
    (a, b, j), (c, d, i), total = out, into, arb(0)
    with ctx.workprec(prec):
        for m in projections(a) if i == j else ():
            for q in projections(k):
                both = amplitude(a, m, b, j - m, j, j, prec) * amplitude(c, m - q, d, j - m + q, j, j, prec)
                total += (
                    sign(q) * both * element(a, m, k, q, c, m - q, prec) * element(b, j - m, k, -q, d, j - m + q, prec)
                )
    return total


@lru_cache(maxsize=1 << 16)
def lift_weight(k: int, out: Triple, into: Triple, prec: int) -> arb:
    """The reduced element of 1 ⊗ T between two triples."""
    (a, b, j), (c, d, i), total = out, into, arb(0)
    if a != c or not abs(i - j) <= k <= i + j or (i + j + k) % 2:
        return total
    with ctx.workprec(prec):
        for m in projections(a):
            both = amplitude(a, m, b, j - m, j, j, prec) * amplitude(a, m, d, i - m, i, i, prec)
            total += both * element(b, j - m, k, j - i, d, i - m, prec)
        return total / element(j, j, k, j - i, i, i, prec)
