"""The values that a sweep takes along one axis."""

from __future__ import annotations

from collections.abc import Iterable
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import Any

from certfe.balls.numbers import exact_real, whole_number
from certfe.errors import BadInput
from certfe.formats.own.records import decimal_text

MAX_POINTS = 10_000
_LOG_DIGITS = 6


def is_axis(given: Any) -> bool:
    """Whether this is a list or a range, rather than a single value."""
    return "," in given or ":" in given if isinstance(given, str) else isinstance(given, Iterable)


def axis_values(given: Any, name: str) -> list[Fraction]:
    """A number, numbers, or text that lists numbers and ranges START:STOP:COUNT[:log], without repeats.

    >>> [str(x) for x in axis_values("1/4, 1:2:3, 10:1000:3:log", "beta")]
    ['1/4', '1', '3/2', '2', '10', '100', '1000']
    """
    items = given.strip().removesuffix(",").split(",") if isinstance(given, str) else given
    values: list[Fraction] = []
    for item in items if is_axis(items) else [items]:
        values += _range(item, name) if isinstance(item, str) and ":" in item else [exact_real(item, name)]
        if len(values) > MAX_POINTS:
            raise BadInput(f"{name} has more than {MAX_POINTS} values")
    if not values:
        raise BadInput(f"{name} has no values")
    return list(dict.fromkeys(values))


def _range(text: str, name: str) -> list[Fraction]:
    parts = text.strip().lower().removesuffix(":log").split(":")
    if len(parts) != 3:
        raise BadInput(f"a range of {name} is START:STOP:COUNT or START:STOP:COUNT:log, not {text[:40]!r}")
    start, stop = exact_real(parts[0], name), exact_real(parts[1], name)
    steps = whole_number(parts[2], f"the COUNT in the range START:STOP:COUNT of {name}", 2, MAX_POINTS) - 1
    if text.count(":") == 2:
        return [start + (stop - start) * k / steps for k in range(steps + 1)]
    if start * stop <= 0:
        raise BadInput(f"a logarithmic range of {name} cannot reach or cross zero")
    with localcontext(prec=30):  # decimal arithmetic gives every machine the same points
        ratio = Decimal(decimal_text(stop / start, 30))
        inner = [start * Fraction(ratio ** (Decimal(k) / steps)) for k in range(1, steps)]
    return [start, *(Fraction(decimal_text(value, _LOG_DIGITS)) for value in inner), stop]
