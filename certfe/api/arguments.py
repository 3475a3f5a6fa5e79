"""The arguments that the public functions share."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

from certfe.balls.numbers import positive
from certfe.errors import BadInput
from certfe.machine import memory_cap
from certfe.planner.result import DEFAULT_SECONDS


def beta_from(beta: Any, temperature: Any) -> Fraction:
    if (beta is None) == (temperature is None):
        raise BadInput("give either beta or temperature")
    return positive(beta, "beta") if temperature is None else 1 / positive(temperature, "the temperature")


def width_from(width: Any) -> Fraction | None:
    return None if width is None else positive(width, "the width")


def seconds_from(time_limit: Any, default: float = DEFAULT_SECONDS) -> float:
    if time_limit in (math.inf, "inf"):
        return math.inf
    return default if time_limit is None else float(min(positive(time_limit, "the time limit"), Fraction(10**9)))


def bytes_from(memory_limit: Any) -> float | None:
    """No more than the process can have, less a margin for what no forecast counts."""
    if memory_limit is None:
        return None
    return min(1e9 * float(min(positive(memory_limit, "the memory limit"), Fraction(10**6))), 0.8 * memory_cap())
