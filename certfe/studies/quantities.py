"""The quantities that studies work with, each as something that can be narrowed step by step."""

from __future__ import annotations

from bisect import bisect_left, insort
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Protocol

from certfe.balls import Enclosure
from certfe.bounds import curve
from certfe.bounds.intervals import common
from certfe.budget import OutOfTime, time_share, unlimited
from certfe.chains import Chain
from certfe.chains.grouping import tightest
from certfe.chains.operators import Observable
from certfe.planner import Planner
from certfe.thermo import Atlas, observer

Quantity = str | Observable  # a name in ON_CURVE or RESPONSES, or an operator to average over the sites
ON_CURVE = {
    "free-energy": curve.Stretch.free_energy,
    "log-z": curve.Stretch.log_z,
    "energy": curve.Stretch.energy,
    "entropy": curve.Stretch.entropy,
}
RESPONSES = ("heat-capacity", "susceptibility")
SHARED = (*ON_CURVE, "heat-capacity")  # whose proofs serve other β too
_NEIGHBOURS = 3  # nodes on each side that a β draws on
_MOST_NEARBY = 64
_DISC_REACH, _DISC_NODES = Fraction(1, 10), 24  # a disc serves about this part of β each way, for the cost of these
_NEAR = Fraction(1, 4)  # of β: a search starts from the witnesses of a node this close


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
    """All that is proved of one chain, at any β ≥ 0. Work at one β serves every quantity and β that it can."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self._planners: dict[Fraction, Planner] = {}
        self._works: dict[tuple[Quantity, Fraction], Refinable] = {}
        self._expected: dict[Quantity, list[Fraction]] = {}
        self._atlas: Atlas | None = None  # until a derivative is asked for
        self._nodes: dict[Fraction, curve.Node] = {}
        self._betas: list[Fraction] = []  # of the nodes, rising
        self._stretches: dict[int, curve.Stretch] = {}

    def expect(self, quantity: Quantity, beta: Fraction) -> None:
        """This will be asked for, so a zero-free disc should serve it too if it can."""
        for part in ("free-energy", "energy") if quantity == "entropy" else (quantity,):
            self._expected.setdefault(part, []).append(beta)

    def enclosure(self, quantity: Quantity, beta: Fraction) -> Enclosure | None:
        """What is proved so far, with no new search. None if that is no finite interval."""
        with unlimited():
            found = list(self._sources(quantity, beta))
        return common(found) if found else None

    def _sources(self, quantity: Quantity, beta: Fraction) -> Iterator[Enclosure]:
        """Each interval that holds the quantity at β, wherever the work for it was done."""
        if not isinstance(quantity, str):
            yield curve.a_priori(quantity, self.chain, beta)
        elif quantity in ON_CURVE:
            yield ON_CURVE[quantity](self._stretch(beta), beta)
        elif not beta:
            yield Enclosure(Fraction(0), Fraction(0))  # a response has a factor β
        if quantity not in ON_CURVE and (work := self._works.get((quantity, beta))):
            yield work.enclosure
        if self._atlas and beta and isinstance(quantity, str):
            is_log = quantity == "log-z"
            if found := self._atlas.enclosure("free-energy" if is_log else quantity, beta):
                yield found.scaled(-beta) if is_log else found

    def refine(self, quantity: Quantity, beta: Fraction, width: Fraction) -> None:
        """Work at β until the quantity is this narrow or time is up. Ctrl-C passes through."""
        known = self.enclosure(quantity, beta)
        if not beta or (known and known.width <= width):
            return
        try:
            if quantity == "entropy":  # s = β (e - f)
                with time_share(0.3):
                    self.refine("free-energy", beta, width / beta / 8)
                self.refine("energy", beta, width / beta * Fraction(7, 8))
            elif quantity in RESPONSES:
                self._discs().refine(quantity, beta, width, self._nearby(quantity, beta))
            elif not (known and self._refined_by_a_disc(quantity, beta, width, known.width)):
                narrowed(self._work(quantity, beta), width)
        finally:
            self._record(beta)

    def _refined_by_a_disc(self, quantity: Quantity, beta: Fraction, width: Fraction, known: Fraction) -> bool:
        """For f, where so many rows are near that concavity alone would need more nodes than a disc does.

        Between two nodes, concavity leaves a width that goes like the square of their distance.
        """
        place = bisect_left(self._betas, beta)
        if quantity not in ("free-energy", "log-z") or not 0 < place < len(self._betas):
            return False
        gap, reach = self._betas[place] - self._betas[place - 1], _DISC_REACH * beta
        rows = sum(abs(x - beta) <= reach for x in self._expected.get(quantity, ()))
        if gap > beta or rows < _DISC_NODES or (2 * reach / gap) ** 2 * known < _DISC_NODES**2 * width:
            return False
        with time_share(0.8):
            goal = width / beta if quantity == "log-z" else width
            self._discs().refine("free-energy", beta, goal, self._nearby(quantity, beta))
        found = self.enclosure(quantity, beta)
        return bool(found and found.width <= width)

    def _discs(self) -> Atlas:
        self._atlas = self._atlas or Atlas(self.chain)
        return self._atlas

    def _nearby(self, quantity: Quantity, beta: Fraction) -> list[Fraction]:
        """A few of the expected β, which span those near this one. A disc in a coupling serves no other β."""
        expected = self._expected.get(quantity, ()) if quantity in SHARED else ()
        near = sorted({x for x in expected if 0 < abs(x - beta) <= _NEAR * beta})
        return near[:: 1 + len(near) // _MOST_NEARBY]

    def _work(self, quantity: Quantity, beta: Fraction) -> Refinable:
        if (quantity, beta) not in self._works:
            with unlimited():
                planner, nearby = self._planner(beta), self._nearby(quantity, beta)
                if quantity in ("free-energy", "log-z"):
                    work = refinable(planner, str(quantity))
                else:
                    work = observer(self.chain, quantity, beta, planner=planner, atlas=self._discs(), nearby=nearby)
            self._works[quantity, beta] = work
        return self._works[quantity, beta]

    @cached_property
    def _grouped(self) -> Chain:
        return tightest(self.chain).grouped()

    def _planner(self, beta: Fraction) -> Planner:
        if beta not in self._planners:
            place = bisect_left(self._betas, beta)
            near = [x for x in self._betas[max(place - 1, 0) : place + 1] if abs(x - beta) <= _NEAR * beta]
            starts = self._planners[min(near, key=lambda x: abs(x - beta))].witnesses if near else None
            self._planners[beta] = Planner(self._grouped, beta, starts=starts)
        return self._planners[beta]

    def _record(self, beta: Fraction) -> None:
        """Make what is proved at β a node, for its neighbours."""
        if planner := self._planners.get(beta):
            work = self._works.get(("energy", beta))
            with unlimited():
                self._nodes[beta] = curve.node(self.chain, beta, planner.enclosure, work.enclosure if work else None)
            if len(self._nodes) > len(self._betas):
                insort(self._betas, beta)
            self._stretches.clear()

    def _stretch(self, beta: Fraction) -> curve.Stretch:
        place = bisect_left(self._betas, beta)
        if place not in self._stretches:
            near = self._betas[max(place - _NEIGHBOURS, 0) : place + _NEIGHBOURS]
            self._stretches[place] = curve.Stretch(self.chain, (self._nodes[x] for x in near))
        return self._stretches[place]
