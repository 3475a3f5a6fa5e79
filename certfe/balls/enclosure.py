"""An interval with exact ends, and its decimal form."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import takewhile
from typing import Any, NoReturn

from flint import arb, ctx, fmpz

from certfe.balls.numbers import exact_real
from certfe.balls.scalars import approx_log2, ball, ends
from certfe.errors import BadInput
from certfe.threads import one_at_a_time


@dataclass(frozen=True, repr=False)
class Enclosure:
    """A closed interval that is proved to hold some real number.

    >>> third = Enclosure(Fraction(3333, 10000), Fraction(3334, 10000))
    >>> print(third, third.digits, Fraction(1, 3) in third)
    [0.3333000, 0.3334000] 0.333 True
    """

    lower: Fraction
    upper: Fraction

    def __post_init__(self) -> None:
        if not (isinstance(self.lower, Fraction) and isinstance(self.upper, Fraction) and self.lower <= self.upper):
            raise BadInput("an Enclosure needs two Fractions, the lower one first")

    @staticmethod
    def from_arb(value: arb) -> Enclosure:
        return Enclosure(*ends(value))

    @property
    def width(self) -> Fraction:
        return self.upper - self.lower

    @property
    def midpoint(self) -> Fraction:
        return (self.lower + self.upper) / 2

    def __contains__(self, value: Any) -> bool:
        """Whether a number, or the whole of a ball or an Enclosure, lies inside."""
        if isinstance(value, arb):
            return value.is_finite() and Enclosure.from_arb(value) in self
        if isinstance(value, Enclosure):
            return self.lower <= value.lower and value.upper <= self.upper
        return self.lower <= exact_real(value) <= self.upper

    def overlaps(self, other: Enclosure) -> bool:
        return self.lower <= other.upper and other.lower <= self.upper

    def widened(self, margin: Fraction) -> Enclosure:
        return Enclosure(self.lower - margin, self.upper + margin)

    def __sub__(self, other: Enclosure) -> Enclosure:
        return Enclosure(self.lower - other.upper, self.upper - other.lower)

    def scaled(self, factor: Fraction | int, shift: Fraction | int = 0) -> Enclosure:
        """The exact image under x → factor · x + shift."""
        return Enclosure(*sorted((factor * self.lower + shift, factor * self.upper + shift)))

    @one_at_a_time
    def to_arb(self) -> arb:
        """A ball that holds the interval, at enough precision to keep its width."""
        with ctx.workprec(max(ctx.prec, self._bits())):
            return ball(self.lower).union(ball(self.upper))

    def to_mpmath(self) -> Any:
        """An `mpmath.iv.mpf` that holds the interval. Arithmetic in `mpmath.iv` is not itself rigorous."""
        from mpmath import iv, libmp

        bits = max(iv.prec, self._bits())
        rounded = zip((self.lower, self.upper), (libmp.round_floor, libmp.round_ceiling), strict=True)
        return iv.make_mpf(tuple(libmp.from_rational(x.numerator, x.denominator, bits, way) for x, way in rounded))

    def __float__(self) -> NoReturn:
        raise TypeError(
            "an Enclosure is not a float: take float(x.midpoint), which proves nothing, or x.lower, x.upper"
        )

    def decimals(self) -> tuple[str, str]:
        """Both ends as decimal text, rounded outward about three digits past the width."""
        place = self._last_place()
        unit = Fraction(10) ** place
        return _decimal(math.floor(self.lower / unit), place), _decimal(math.ceil(self.upper / unit), place)

    def as_printed(self) -> Enclosure:
        """The interval that `decimals` spells."""
        unit = Fraction(10) ** self._last_place()
        return Enclosure(math.floor(self.lower / unit) * unit, math.ceil(self.upper / unit) * unit)

    @property
    def digits(self) -> str:
        """The leading digits that all numbers in the interval share; empty if there are none."""
        (lower, _, power), (upper, _, upper_power) = (text.partition("e") for text in self.decimals())
        shared = "".join(a for a, _ in takewhile(lambda pair: pair[0] == pair[1], zip(lower, upper, strict=False)))
        whole_part = lower.partition(".")[0]
        if power != upper_power or whole_part != upper.partition(".")[0] or not shared.strip("-0."):
            return ""
        return shared.rstrip(".") + (f"e{power}" if power else "")

    def __str__(self) -> str:
        return "[{}, {}]".format(*self.decimals())

    def __repr__(self) -> str:
        return f"Enclosure{self}"

    def _size(self) -> Fraction:
        return max(abs(self.lower), abs(self.upper)) or Fraction(1)

    def _resolution(self) -> Fraction:
        return self.width or self._size() / 10**17

    def _last_place(self) -> int:
        return math.floor(approx_log2(self._resolution()) * math.log10(2) + 1e-9) - 3

    def _bits(self) -> int:
        return 64 + math.ceil(approx_log2(self._size() / self._resolution()))


def _decimal(integer: int, place: int) -> str:
    """Exactly integer · 10^place."""
    if not integer:
        return "0"
    sign, digits = "-" * (integer < 0), str(fmpz(abs(integer)))  # str(int) refuses long numbers
    leading = len(digits) - 1 + place
    if place >= 0 or leading < -5:
        return f"{sign}{digits[0]}.{digits[1:] or 0}e{leading}"
    digits = digits.zfill(1 - place)
    return f"{sign}{digits[:place]}.{digits[place:]}"


def rounded_up(value: Fraction, digits: int = 2) -> str:
    """A non-negative width or error to a few digits, never understated.

    >>> rounded_up(Fraction(1, 3000))
    '3.4e-4'
    """
    if not value:
        return "0"
    place = math.floor(approx_log2(value) * math.log10(2)) - digits
    while (leading := math.ceil(value / Fraction(10) ** place)) >= 10**digits:
        place += 1
    text, exponent = str(leading), place + digits - 1
    return f"{text[0]}.{text[1:]}" + (f"e{exponent}" if exponent else "")


def exact_text(value: Fraction) -> str:
    """A rational as short text that reads back exactly: `3`, `0.1`, `1e-20`, `1/3`."""
    fraction = f"{fmpz(value.numerator)}/{fmpz(value.denominator)}".removesuffix("/1")
    places = value.denominator.bit_length()
    if 10**places % value.denominator or not value:
        return fraction
    digits = str(fmpz(int(abs(value) * 10**places)))
    significant = digits.rstrip("0")
    text = _decimal(int(fmpz(significant)) * (1 if value > 0 else -1), len(digits) - len(significant) - places)
    text = text.replace(".0e", "e")
    return text if len(text) + (value.denominator == 1) * 3 <= len(fraction) - (value.denominator != 10) else fraction
