"""The unit cell of a finite chain."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TypeVar

from certfe.errors import BadInput

MAX_PERIOD = 6
Shape = TypeVar("Shape", bound=Hashable)
Value = TypeVar("Value")


def unit_cell(
    couplings: Mapping[Shape, Mapping[int, Value]], spans: Mapping[Shape, int], length: int, ends: str
) -> list[dict[Shape, Value]]:
    """The couplings that start on each site of the shortest unit cell. `couplings[shape][site]` starts at `site`.

    `ends` is "open", "ring", or "infinite" for sites that are known to repeat. In a finite chain each shape must be
    seen to repeat, right up to the ends, so that nothing is dropped or guessed.
    """
    places = {shape: length - spans[shape] + 1 if ends == "open" else length for shape in couplings}
    for period in range(1, MAX_PERIOD + 1):
        seen = ends == "infinite" or all(count >= 2 * period for count in places.values())
        fits = seen and (ends == "open" or length % period == 0)
        if fits and all(_repeats(couplings[shape], period, count) for shape, count in places.items()):
            return [{shape: at[k] for shape, at in couplings.items() if k in at} for k in range(period)]
    raise BadInput(
        f"the couplings of this chain ({ends}, {length} sites) do not repeat exactly with a "
        f"period of up to {MAX_PERIOD} sites: it may be too short, or have boundary terms, disorder or other ends"
    )


def _repeats(at: Mapping[int, Value], period: int, places: int) -> bool:
    neighbours = ((site + step, value) for site, value in at.items() for step in (-period, period))
    return all(at.get(site) == value for site, value in neighbours if 0 <= site < places)
