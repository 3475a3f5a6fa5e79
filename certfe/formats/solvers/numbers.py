"""Numbers as solvers print them: what they say, and to how many digits."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

from certfe.balls.numbers import MAX_CHARACTERS, exact_real
from certfe.balls.scalars import approx_log2
from certfe.errors import BadInput

_TRIMMED_DIGITS = 6  # the fewest that %g prints
_PLUS_MINUS = re.compile(
    r"(?<=[\d.]) *+(?:±|\+/-|\+-|\\pm) *+((?:\d++(?:[.,]\d++(?=[ed]|[;\s]|$))?|\.\d++)(?:\.\d*+)?(?:[ed][+-]?\d++)?)",
    re.IGNORECASE | re.MULTILINE,
)
_TIMES_TEN = re.compile(r"(?<=\d) ?(?:[x×*·]|\\times) ?10(?:\^|\*\*)(?:([+-]?\d++)|[({]([+-]?\d++)[)}])")
_WRAPPED = re.compile(r"np\.float\d\d\(([^()\s]++)\)|\((-?[\d.]++(?:e[+-]?\d++)?)[+-]0(?:\.0*+(?:e\+00)?)?j\)")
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
    """`0.5 ± 0.1` becomes `0.5(+0.1)`, which stays in one cell however the line is split.

    So does `5×10^-1`, as `5e-1`. Python's `np.float64(0.5)` and `(0.5+0j)` become `0.5`.
    """
    text = _TIMES_TEN.sub(lambda match: f"e{match[1] or match[2]}", _WRAPPED.sub(r"\1\2", text))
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


def numbers_among(cells: Iterable[str]) -> list[Printed]:
    numbers = []
    for cell in cells:
        with suppress(BadInput):
            numbers.append(read_number(cell, "a cell"))
    return numbers


def _digits(number: Printed) -> str:
    """From the first that is not zero to the last that was printed."""
    return str(int(abs(number.value) / number.unit) % 10**40) if number.unit else ""


def looks_set(column: Sequence[Printed]) -> bool:
    """Whether the numbers are short, like those that someone chose and unlike those that were measured."""
    return all(x.error is None and len(_digits(x).rstrip("0")) <= 3 for x in column)


def look_rounded(column: Sequence[Printed]) -> list[bool]:
    """Which of these positive numbers seem cut from longer ones: 0.333 and 0.000061, but not 0.125000 or 5.0."""
    values = sorted({x.value for x in column})
    is_grid = len(values) > 3 and len({b - a for a, b in pairwise(values)}) == 1
    return [not is_grid and _looks_rounded(x) for x in column]


def _looks_rounded(number: Printed) -> bool:
    value, digits = number.value, _digits(number)
    short = digits.rstrip("0")
    is_binary = value.denominator.bit_count() == 1 and value.numerator < 1000
    if not number.places or is_binary or len(digits) - len(short) > len(short) // 4:
        return False
    if len(short) > 2:
        return len(short) > 3 or not short.endswith("5")
    simple = (Fraction(round(6 * value), 6), Fraction(2) ** round(approx_log2(value)))
    return len(short) == 2 and len(number.places) > 1 and any(0 < abs(x - value) <= number.unit / 2 for x in simple)
