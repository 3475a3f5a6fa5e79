"""The quantities that studies work with, each as something that can be narrowed step by step."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

from certfe.balls import Enclosure
from certfe.budget import OutOfTime, unlimited
from certfe.chains import Chain
from certfe.planner import Planner
from certfe.thermo import observer


class Refinable(Protocol):
    @property
    def enclosure(self) -> Enclosure: ...

    def refine(self, width: Fraction) -> Enclosure: ...


@dataclass(frozen=True)
class _LogZ:
    """log Z per site is -βf."""

    planner: Planner
    beta: Fraction

    @property
    def enclosure(self) -> Enclosure:
        return self.planner.enclosure.scaled(-self.beta)

    def refine(self, width: Fraction) -> Enclosure:
        self.planner.refine(width / self.beta)
        return self.enclosure


def refinable(planner: Planner, quantity: str) -> Refinable:
    """A quantity for the planner's chain and β, which shares its work."""
    assert planner.beta
    if quantity == "free-energy":
        return planner
    if quantity == "log-z":
        return _LogZ(planner, planner.beta)
    name = quantity.removeprefix("mean-")
    with unlimited():
        return observer(planner.chain, name, planner.beta, planner=planner, memory=planner.memory)


def narrowed(work: Refinable, width: Fraction) -> Enclosure:
    """What is proved once the width is reached or time is up."""
    with suppress(OutOfTime):
        work.refine(width)
    with unlimited():
        return work.enclosure


class Truths:
    """Hands out quantities of one chain so that nothing is proved twice."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self._planners: dict[Fraction, Planner] = {}
        self._quantities: dict[tuple[str, Fraction], Refinable] = {}

    def at(self, quantity: str, beta: Fraction) -> Refinable:
        if (quantity, beta) not in self._quantities:
            planner = self._planners.setdefault(beta, Planner(self.chain, beta))
            self._quantities[quantity, beta] = refinable(planner, quantity)
        return self._quantities[quantity, beta]
