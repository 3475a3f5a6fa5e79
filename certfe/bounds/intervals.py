"""Several bounds on one number."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction

from certfe.balls import Enclosure
from certfe.errors import InternalError


def common(enclosures: Iterable[Enclosure]) -> Enclosure:
    """The intersection of intervals for one number."""
    lowers, uppers = zip(*((x.lower, x.upper) for x in enclosures), strict=True)
    return between(lowers, uppers)


def between(lowers: Iterable[Fraction], uppers: Iterable[Fraction]) -> Enclosure:
    lower, upper = max(lowers), min(uppers)
    if not lower <= upper:
        raise InternalError(f"two bounds contradict each other, so one is false; report this: {lower} > {upper}")
    return Enclosure(lower, upper)
