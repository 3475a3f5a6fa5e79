"""Numbers as solvers print them: what they say, and to how many digits."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from certfe.balls.numbers import MAX_CHARACTERS, exact_real

_TRIMMED_DIGITS = 6  # the fewest that %g prints
_PLUS_MINUS = re.compile(
    r"(?<=[\d.]) *+(?:±|\+/-|\+-|\\pm) *+((?:\d++(?:[.,]\d++(?=[ed]|[;\s]|$))?|\.\d++)(?:\.\d*+)?(?:[ed][+-]?\d++)?)",
    re.IGNORECASE | re.MULTILINE,
)
_DECIMAL = re.compile(
    r"(?P<digits>[+-]?\d*+(?:\.(?P<places>\d*+))?)(?:\((?P<inner>[\d.]++)\))?"
    r"(?:[ed](?P<power>[+-]?\d++)|(?P<bare_power>[+-]\d{3}))?(?:\((?P<outer>[\d.]++)\)|\(\+(?P<absolute>[^()]++)\))?",
    re.IGNORECASE | re.ASCII,
)


@dataclass(frozen=True)
class Printed:
    """`unit` is the place of the last digit, 0 for a fraction. `error` is what the cell itself states."""

    text: str
    value: Fraction
    unit: Fraction = Fraction(0)
    error: Fraction | None = None
    places: str = ""  # the digits after the point

    @property
    def significant_digits(self) -> int:
        return len(str(abs(self.value) / self.unit)) if self.unit else 0


def joined_errors(text: str) -> str:
    """`0.5 ± 0.1` becomes `0.5(+0.1)`, which stays in one cell however the line is split."""
    return _PLUS_MINUS.sub(r"(+\1)", text)


def read_number(cell: str, name: str) -> Printed:
    """
    >>> number = read_number("-1.23(4)D-02", "f")
    >>> print(number.value, number.unit, number.error)
    -123/10000 1/10000 1/2500
    """
    match = _DECIMAL.fullmatch(cell) if len(cell) <= MAX_CHARACTERS else None
    if not match or not match["digits"].strip("+-.") or (match["bare_power"] and not match["places"]):
        return Printed(cell, exact_real(cell, name))
    scale = exact_real(f"1e{match['power'] or match['bare_power'] or 0}", name)  # Fortran drops the E from E-100
    places = match["places"] or ""
    unit, error = scale / 10 ** len(places), None
    if bracket := match["inner"] or match["outer"]:
        error = exact_real(bracket, f"the error of {name}") * (scale if "." in bracket else unit)
    elif match["absolute"]:
        error, cell = exact_real(match["absolute"], f"the error of {name}"), cell.replace("(+", " ± ")[:-1]
    return Printed(cell, exact_real(match["digits"], name) * scale, unit, error, places)


def rounding_radii(column: Sequence[Printed]) -> list[Fraction]:
    """How far each number may be from the one it was rounded from: half a unit in its last place.

    A whole number is exact. In a column that drops trailing zeros, `0.5` next to `0.70710678` has eight digits too.
    """
    most = max((x.significant_digits for x in column), default=0)
    trimmed = most >= _TRIMMED_DIGITS and not any(x.places.endswith("0") and x.places != "0" for x in column)
    padding = [10 ** (most - x.significant_digits) if trimmed else 1 for x in column]
    return [x.unit / 2 / pad if x.places or x.unit < 1 else Fraction(0) for x, pad in zip(column, padding, strict=True)]
