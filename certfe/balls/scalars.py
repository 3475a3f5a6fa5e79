"""The only crossings between `Fraction` and Arb. They pass integers, so nothing is rounded in silence."""

from __future__ import annotations

import math
from fractions import Fraction

from flint import arb, fmpq

from certfe.errors import NotProved

_MAX_EXPONENT = 1 << 22


def ball(value: Fraction | int) -> arb:
    """A ball around `value`, at Arb's current precision."""
    return arb(fmpq(value.numerator, value.denominator))


def dyadic(mantissa: int, exponent: int) -> arb:
    """Exactly mantissa · 2^exponent."""
    return arb((mantissa, exponent))


def plus_minus(radius: arb) -> arb:
    """A ball around zero that holds ±radius."""
    return arb(0, radius.abs_upper())


def _fraction(point: arb) -> Fraction:
    mantissa, exponent = map(int, point.man_exp())
    if abs(exponent) > _MAX_EXPONENT:
        raise NotProved("a number left the range that is worth writing down")
    return mantissa * Fraction(2) ** exponent


def ends(value: arb) -> tuple[Fraction, Fraction]:
    """The exact ends of a ball. Refuses NaN and infinity."""
    if not value.is_finite():
        raise NotProved("a ball is not finite")
    middle, radius = _fraction(value.mid()), _fraction(value.rad())
    return middle - radius, middle + radius


def lower_end(value: arb) -> Fraction:
    return ends(value)[0]


def upper_end(value: arb) -> Fraction:
    return ends(value)[1]


def approx_log2(value: Fraction | arb) -> float:
    """log₂|value| for planning, at any magnitude; -inf at zero."""
    if isinstance(value, Fraction):
        return math.log2(abs(value.numerator)) - math.log2(value.denominator) if value else -math.inf
    if not value.is_finite():
        return math.inf
    mantissa, exponent = map(int, value.abs_upper().man_exp())
    return math.log2(mantissa) + max(-(10**300), min(exponent, 10**300)) if mantissa else -math.inf


def short(value: Fraction, digits: int = 2) -> Fraction:
    """A positive number, cut to a few significant digits. For choosing steps and radii."""
    unit = Fraction(10) ** (math.floor(approx_log2(value) * math.log10(2)) + 1 - digits)
    return math.floor(value / unit) * unit
