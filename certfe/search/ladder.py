"""What the planner needs from a route's search: a ladder of sizes, with a forecast for each rung.

A `goal` is the width wanted for the pressure p = -βf, per site of the user's chain.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from certfe.balls import Space, limbs
from certfe.chains import Chain


class NotApplicable(Exception):
    """The route cannot treat this chain, or this size. The message tells the user why."""


@dataclass(frozen=True)
class Forecast:
    """A guess at one rung: the seconds to search and check it, the peak bytes, and log₂ of the width of p."""

    size: int
    seconds: float
    memory: float
    log2_width: float


@dataclass(frozen=True)
class Candidate:
    """A witness that is not yet checked, with the width and the checking time that the search expects."""

    witness: Any
    size: int
    log2_width: float
    check_seconds: float


class Ladder(ABC):
    """The state of one route's search for one chain and β. The constructor may raise `NotApplicable`.

    `start` is this route's witness for a nearby problem. A ladder may begin from it, and must cope if it is useless.
    """

    stepwise = True  # whether each rung is built on the one before, so that none can be skipped
    goes_on_after_refusal = False  # whether a larger witness may pass where the bound refused a smaller one

    def __init__(self, chain: Chain, beta: Fraction, start: Any = None) -> None:
        self.chain, self.beta, self.start = chain, beta, start

    def obstacle(self) -> str:
        """Why the search has proved nothing, if that is so."""
        return ""

    def outdoes(self, route: str) -> bool:
        """Whether that route is not worth trying beside this one."""
        return False

    @abstractmethod
    def outlook(self, goal: Fraction) -> Iterator[Forecast]:
        """The rungs not yet climbed, in order, however costly; none if the search can do no more. Must be cheap."""

    @abstractmethod
    def climb(self, size: int, goal: Fraction) -> Candidate:
        """Search at a size from `outlook`, no more precisely than `goal` needs. May raise `NotProved` to give up."""

    def resume(self, witness: Any, log2_width: float) -> None:  # noqa: B027
        """Before any climb: a witness of this very problem gave this width, so the rungs up to it may be left out."""


@dataclass(frozen=True)
class Work:
    """The cost of matrices that are block diagonal on a space, on a typical two-core machine."""

    blocks: int
    entries: float
    flops: float

    @staticmethod
    def on(space: Space, is_real: bool) -> Work:
        sizes = [float(min(size, 10**30)) for size in space.sector_sizes()]
        parts = 1 if is_real else 2
        return Work(len(sizes) * parts, parts * sum(n**2 for n in sizes), 2 * parts**2 * sum(n**3 for n in sizes))

    def float_product_seconds(self) -> float:
        return 2e-5 * self.blocks + 3e-9 * self.entries + self.flops / 7e10

    def ball_product_seconds(self, prec: int) -> float:
        count = limbs.count_for(prec)
        return (4e-5 * self.blocks + 1.2e-8 * self.entries) * (count + 1) + count * (count + 1) / 2 * self.flops / 7e10

    def ball_bytes(self, prec: int) -> float:
        return 4 * self.entries * limbs.count_for(prec)
