"""Marginals that need no gap: each unknown of the density matrix is an expectation value of its own."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction

import numpy as np

from certfe.balls import Enclosure
from certfe.balls.enclosure import rounded_up
from certfe.balls.scalars import approx_log2
from certfe.bounds.edge import EdgeState
from certfe.bounds.marginal import a_priori, bulk_operators, common, operator_of, with_unit_trace
from certfe.bounds.state import Region
from certfe.bounds.symmetry import Unknown, unknowns
from certfe.bounds.tail import tail_bound
from certfe.bounds.transfer import term_spread
from certfe.budget import OutOfTime, announce, checkpoint, seconds_left, unlimited
from certfe.chains import ExactMatrix
from certfe.chains.grouping import tightest
from certfe.chains.operators import Observable
from certfe.errors import BadInput, NotProved
from certfe.planner import Planner
from certfe.planner.result import USABLE_SHARE
from certfe.search import transfer
from certfe.search.edge import find_potential
from certfe.thermo.centre import Centre
from certfe.thermo.observer import Observer, expectation
from certfe.thermo.slopes import narrow_together


class Entries:
    """An interval for each real number that the symmetries leave of a marginal."""

    def __init__(self, region: Region) -> None:
        self.region, self.unknowns = region, list(unknowns(region.chain, region.sites, region.edge))
        self.values = with_unit_trace(self.unknowns, [a_priori(x) for x in self.unknowns])

    @property
    def width(self) -> Fraction:
        return max(x.width for x in self.values)

    def learn(self, found: Mapping[int, Enclosure]) -> None:
        """More intervals, by the number of their unknown."""
        narrowed = [common(x, found[at]) if at in found else x for at, x in enumerate(self.values)]
        self.values = with_unit_trace(self.unknowns, narrowed)


class Slopes:
    """In the bulk each unknown is a slope of f, and all of them share the unperturbed chain's witnesses."""

    def __init__(self, entries: Entries, memory: float) -> None:
        self.entries, self.chain, self.sites = entries, entries.region.chain, entries.region.sites
        self.grouping = tightest(self.chain)
        self.centre = Centre(Planner(self.grouping.grouped(), entries.region.beta, memory=memory))
        self.observers = [self._observer(entries.unknowns[0])]  # refuses sites that lie too far apart

    def _observer(self, unknown: Unknown) -> Observer:
        operators = self.grouping.operators(bulk_operators(self.chain, self.sites, unknown))
        return expectation(self.centre, Observable(operators))

    def refine(self, width: Fraction) -> None:
        with suppress(OutOfTime, BadInput):  # BadInput: too little time is left for the window
            for unknown in self.entries.unknowns[len(self.observers) :]:
                checkpoint()
                self.observers.append(self._observer(unknown))
            narrow_together([slope for x in self.observers for slope in x.slopes], width * USABLE_SHARE)

    def collect(self) -> None:
        """Pass on what the slopes have proved, even if they were stopped."""
        self.entries.learn({at: x.enclosure for at, x in enumerate(self.observers) if x.slopes[0].probes})

    def shortfall(self) -> str:
        return f"Each of its {len(self.entries.unknowns)} unknowns takes two free energies. More time may narrow it."


class EdgeWindows:
    """At the edge: longer and longer windows of the transfer route, since their tail sets the width."""

    def __init__(self, entries: Entries, memory: float) -> None:
        chain, beta, sites = entries.region.chain, entries.region.beta, entries.region.sites
        chain.require_exact("without the baths, a marginal at the edge")
        self.entries, self.chain, self.beta, self.memory = entries, chain, beta, memory
        self.window = sites[-1] // (chain.cell * chain.group) + 2  # the next to try
        if not (chain.can_be_blocked and self.window < 40 and self._cost(self.window, 30, 0)[1] <= self.memory):
            raise BadInput(f"site {sites[-1]} of this chain is too far from the edge for any feasible window")
        self.operators = [operator_of(x, chain, sites) for x in entries.unknowns]
        with unlimited():
            self.spread = term_spread(chain, beta, None)
            if not all(map(self._keeps_sectors, self.operators)):
                self.chain = chain.without_sectors()

    def _keeps_sectors(self, operator: ExactMatrix) -> bool:
        """Cells can conserve more than their sites do, and the search knows only the diagonal blocks."""
        if self.chain.cell * self.chain.group == 1:
            return True
        space = self.chain.cell_space ** (self.window - 1)
        return operator.padded(1, space.dim // operator.size).ball(space, 22).layout.is_block_diagonal

    def _cost(self, window: int, bits: float, per_cell: float) -> tuple[float, float]:
        seconds, memory = transfer.cost(self.chain, window, bits, per_cell)
        return seconds * (2 + 0.6 * len(self.entries.unknowns)), 2 * memory

    def refine(self, width: Fraction) -> None:
        with suppress(OutOfTime, NotProved, np.linalg.LinAlgError, MemoryError), np.errstate(all="ignore"):
            per_cell = transfer.range_bits(self.chain, self.beta, None)
            for window in itertools.count(self.window):
                before, log2_tail = self.entries.width, approx_log2(tail_bound(self.spread, window))
                bits = min(max(-max(log2_tail, approx_log2(width)) + 8, 20), 56)
                seconds, memory = self._cost(window, bits, per_cell)
                if before <= width * USABLE_SHARE or not (seconds <= 1.5 * seconds_left() and memory <= self.memory):
                    return
                if log2_tail < min(-2, approx_log2(before)):
                    self._use(window, bits, width * USABLE_SHARE)
                    if log2_tail < -50:  # rounding in the search now outweighs the tail
                        return
                self.window = window + 1

    def _use(self, window: int, bits: float, width: Fraction) -> None:
        announce(f"transfer, size {window}: searching")
        state = EdgeState(self.chain, self.beta, transfer.find_state(self.chain, self.beta, window, bits)[0])
        for index, operator in enumerate(self.operators):
            if self.entries.values[index].width > width:
                announce(f"transfer, size {window}: unknown {index + 1} of {len(self.operators)}")
                self.entries.learn({index: state.expectation(operator, find_potential(state, operator))})

    def collect(self) -> None:
        """Each interval was passed on as it was proved."""

    def shortfall(self) -> str:
        if approx_log2(tail_bound(self.spread, self.window - 1)) < -50:
            return "The search at the edge works in floats, which limits the width."
        return (
            f"At the edge the width comes from the transfer route's tail, here for Δ ≤ {rounded_up(self.spread)}, and "
            f"a window of {self.window} did not fit in the time and memory. Past Δ ≈ 2 no feasible window says much."
        )
