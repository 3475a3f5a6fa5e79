"""Exact bounds from balls, and intervals between them."""

from flint import arb, fmpq

Interval = tuple[arb, arb]  # two exact numbers, perhaps infinite


def below(x: arb) -> arb:
    return x.lower() if x.is_finite() else arb("-inf")


def above(x: arb) -> arb:
    return x.upper() if x.is_finite() else arb("inf")


def root_above(x: arb, n: int) -> arb:
    """An exact upper bound for the n-th root of a number that is known not to be negative."""
    return arb(0) if x <= 0 else above(above(x).root(n))


def meet(intervals: list[Interval]) -> Interval:
    """Exact numbers are never NaN and compare exactly, so `max` and `min` are safe on them."""
    return max(lower for lower, _ in intervals), min(upper for _, upper in intervals)


def widen(interval: Interval, amount: fmpq) -> Interval:
    return below(interval[0] - amount), above(interval[1] + amount)


def times(interval: Interval, factor: fmpq) -> Interval:
    lower, upper = interval if factor > 0 else interval[::-1]
    return below(lower * factor), above(upper * factor)
