"""Whether a table's error bars look honest. This is statistics, and proves nothing."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from statistics import fmean, stdev

from certfe.balls import Enclosure

_RARE = 0.002  # about three standard deviations
_LARGEST = Fraction(10**100)


@dataclass(frozen=True)
class Statistics:
    """`finding` is "honest", "too small", "too large" or "biased". `rms` is that of the `values` deviations, in σ."""

    finding: str
    values: int
    rms: float
    text: str


def _is_resolved(deviation: Enclosure) -> bool:
    """Whether the truth is known well enough for a deviation in σ to count as one number."""
    return deviation.width <= max(Fraction(1), abs(deviation.midpoint) / 4)


def statistics_of(deviations: Iterable[tuple[str, Enclosure]]) -> Statistics | None:
    """From each value's quantity and deviation in σ. They are taken to be independent and normal."""
    by_quantity: dict[str, list[float]] = {}
    for quantity, deviation in deviations:
        if _is_resolved(deviation):
            by_quantity.setdefault(quantity, []).append(float(max(-_LARGEST, min(deviation.midpoint, _LARGEST))))
    if not (squares := [x * x for found in by_quantity.values() for x in found]):
        return None
    count, rms = len(squares), math.sqrt(fmean(squares))
    chance = _chance_of_more(sum(squares), count)
    biased = [
        f"{quantity} is too {'high' if fmean(found) > 0 else 'low'} by {abs(fmean(found)):.2g}σ on average"
        for quantity, found in by_quantity.items()
        if len(found) > 2 and abs(fmean(found)) * math.sqrt(len(found)) > 3.3 * max(1, stdev(found))
    ]
    if biased:
        finding, words = "biased", f"the values look biased: {', and '.join(biased)}"
    elif chance < _RARE:
        finding, words = "too small", "the error bars look too small" + ", or the values biased" * (count < 6)
    elif chance > 1 - _RARE and count > 2:
        finding, words = "too large", "the error bars look larger than they need be"
    else:
        finding, words = "honest", "the error bars look honest"
    return Statistics(
        finding, count, rms, f"{words} (root mean square {rms:.3g}σ, over {count} value{'s' * (count > 1)})"
    )


def _chance_of_more(chi_squared: float, count: int) -> float:
    """The tail of the χ² distribution, by the cube-root approximation of Wilson and Hilferty."""
    variance = 2 / (9 * count)
    return math.erfc(((chi_squared / count) ** (1 / 3) - 1 + variance) / math.sqrt(2 * variance)) / 2
