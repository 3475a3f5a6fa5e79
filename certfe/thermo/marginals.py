"""Proved marginals: each unknown of the density matrix is an expectation value, in the bulk or at the edge."""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from certfe.balls import Enclosure
from certfe.balls.enclosure import rounded_up
from certfe.balls.scalars import approx_log2
from certfe.bounds.edge import EdgeState
from certfe.bounds.marginal import Marginal, a_priori, bulk_operators, operator_of
from certfe.bounds.symmetry import Unknown, unknowns
from certfe.bounds.tail import tail_bound
from certfe.bounds.transfer import term_spread
from certfe.budget import OutOfTime, announce, checkpoint, seconds_left, unlimited, usable_memory
from certfe.chains import Chain, ExactMatrix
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

MAX_STATES = 64


class MarginalPlanner(ABC):
    """Holds all that is proved of one marginal so far. `sites` are in rising order."""

    def __init__(self, chain: Chain, beta: Fraction, sites: tuple[int, ...], edge: bool, memory: float | None) -> None:
        if math.prod(map(len, chain.parities(sites))) > MAX_STATES:
            raise BadInput(
                f"a proved marginal has at most {MAX_STATES} states, but {len(sites)} sites of this chain "
                "have more; larger ones can be estimated"
            )
        self.chain, self.beta, self.sites, self.memory = chain, beta, sites, memory or usable_memory()
        self.unknowns = list(unknowns(chain, sites, edge))
        self.values = [a_priori(x) for x in self.unknowns]

    @abstractmethod
    def refine(self, width: Fraction) -> None:
        """Work until every entry is this narrow, time is up, or nothing more can be gained."""

    @abstractmethod
    def _shortfall(self) -> str: ...

    def result(self, width: Fraction) -> Marginal:
        printed = (x.as_printed() for x in self.values)
        found = Marginal.of(self.chain, self.sites, zip(self.unknowns, printed, strict=True))
        return found if found.width <= width else replace(found, shortfall=self._shortfall())

    def _learn(self, index: int, value: Enclosure) -> None:
        known = self.values[index]
        self.values[index] = Enclosure(max(known.lower, value.lower), min(known.upper, value.upper))


class BulkPlanner(MarginalPlanner):
    """Each unknown is a slope of f, and all of them share the unperturbed chain's witnesses."""

    def __init__(self, chain: Chain, beta: Fraction, sites: tuple[int, ...], memory: float | None = None) -> None:
        super().__init__(chain, beta, sites, False, memory)
        self.grouping = tightest(chain)
        self.centre = Centre(Planner(self.grouping.grouped(), beta, memory=self.memory))
        self.observers = [self._observer(self.unknowns[0])]  # refuses sites that lie too far apart

    def _observer(self, unknown: Unknown) -> Observer:
        operators = self.grouping.operators(bulk_operators(self.chain, self.sites, unknown))
        return expectation(self.centre, Observable(operators))

    def refine(self, width: Fraction) -> None:
        with suppress(OutOfTime, BadInput):  # BadInput: too little time is left for the window
            for unknown in self.unknowns[len(self.observers) :]:
                checkpoint()
                self.observers.append(self._observer(unknown))
            narrow_together([slope for x in self.observers for slope in x.slopes], width * USABLE_SHARE)

    def result(self, width: Fraction) -> Marginal:
        for index, observer in enumerate(self.observers):
            if observer.slopes[0].probes:
                self._learn(index, observer.enclosure)
        return super().result(width)

    def _shortfall(self) -> str:
        return f"Each of its {len(self.unknowns)} unknowns takes two free energies. More time may narrow it."


class EdgePlanner(MarginalPlanner):
    """Longer and longer windows of the transfer route, since their tail sets the width."""

    def __init__(self, chain: Chain, beta: Fraction, sites: tuple[int, ...], memory: float | None = None) -> None:
        chain.require_exact("a marginal at the edge")
        super().__init__(chain, beta, sites, True, memory)
        self.window = sites[-1] // (chain.cell * chain.group) + 2  # the next to try
        if not (chain.can_be_blocked and self.window < 40 and self._cost(self.window, 30, 0)[1] <= self.memory):
            raise BadInput(f"site {sites[-1]} of this chain is too far from the edge for any feasible window")
        self.operators = [operator_of(x, chain, sites) for x in self.unknowns]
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
        return seconds * (2 + 0.6 * len(self.unknowns)), 2 * memory

    def refine(self, width: Fraction) -> None:
        with suppress(OutOfTime, NotProved, np.linalg.LinAlgError, MemoryError), np.errstate(all="ignore"):
            per_cell = transfer.range_bits(self.chain, self.beta, None)
            for window in itertools.count(self.window):
                before, log2_tail = max(x.width for x in self.values), approx_log2(tail_bound(self.spread, window))
                bits = min(max(-max(log2_tail, approx_log2(width)) + 8, 20), 56)
                seconds, memory = self._cost(window, bits, per_cell)
                if before <= width * USABLE_SHARE or not (seconds <= 1.5 * seconds_left() and memory <= self.memory):
                    return
                if log2_tail < -2:
                    self._use(window, bits, width * USABLE_SHARE)
                    if log2_tail < -50:  # rounding in the search now outweighs the tail
                        return
                self.window = window + 1

    def _use(self, window: int, bits: float, width: Fraction) -> None:
        announce(f"transfer, size {window}: searching")
        state = EdgeState(self.chain, self.beta, transfer.find_state(self.chain, self.beta, window, bits)[0])
        for index, operator in enumerate(self.operators):
            if self.values[index].width > width:
                announce(f"transfer, size {window}: unknown {index + 1} of {len(self.operators)}")
                self._learn(index, state.expectation(operator, find_potential(state, operator)))

    def _shortfall(self) -> str:
        if approx_log2(tail_bound(self.spread, self.window - 1)) < -50:
            return "The search at the edge works in floats, which limits the width."
        return (
            f"At the edge the width comes from the transfer route's tail, here for Δ ≤ {rounded_up(self.spread)}, and "
            f"a window of {self.window} did not fit in the time and memory. Past Δ ≈ 2 no feasible window says much."
        )
