"""The search for a marginal's witness: the two-bath ladder, with the cost of the row that holds the sites."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from certfe.balls.scalars import approx_log2
from certfe.bounds.baths import BathsWitness
from certfe.bounds.rows import MAX_STATES
from certfe.bounds.split import Bath, Split
from certfe.bounds.state import MAX_CELL_STATES, Cells, Region, RowState, StateWitness
from certfe.chains import ExactMatrix
from certfe.errors import BadInput, NotProved
from certfe.search.baths import TwoBathLadder
from certfe.search.baths.witness import split_of, stored_baths
from certfe.search.ends.ladder import Plan
from certfe.search.ends.wide import working_length
from certfe.search.ladder import Forecast, NotApplicable, Work

_SPLIT_PREC = 132  # a split costs nothing to store, and its misfit enters the marginal under a square root
_ANCHOR_STATES = 300
_SHORT_VECTOR_ERROR = 1e-13  # for each state of a sector, with eigenvectors of two limbs


def best_offset(region: Region) -> int:
    """The smallest cells, and among those the weakest term across the cut."""
    costs = {}
    for offset in range(1 if region.edge else region.chain.period):
        with suppress(BadInput):  # these cells would be too large
            chain = Cells.of(region, offset).chain
            costs[offset] = chain.cell, chain.terms[-1].approx_log2_size()
    return min(costs, key=costs.__getitem__)


class StateLadder(TwoBathLadder):
    """Its witnesses are `StateWitness`es, for a trace norm of about `width`. Goals are still widths of the pressure."""

    symmetric = False

    def __init__(self, region: Region, width: Fraction, start: StateWitness | None = None) -> None:
        self.region, self.width, self.offset = region, width, best_offset(region)
        self.cells = Cells.of(region, self.offset)
        if self.cells.dim**self.cells.count > MAX_CELL_STATES:
            raise NotApplicable(f"the cells that hold these sites have more than {MAX_CELL_STATES} states")
        super().__init__(self.cells.chain, region.beta, start.pair if start and start.offset == self.offset else None)
        self.split, self.shortest_ring = self._split(), 2

    def _split(self) -> Split:
        """Without its grades, unless every chain that is meant keeps them exactly."""
        split = split_of(self.form, _SPLIT_PREC)
        with suppress(NotProved):
            split.require_graded(self.chain.term)
            if not self.chain.uncertainty:
                return split
        return replace(split, grades=(0,) * self.cells.dim)

    def witness(self, plan: Plan) -> StateWitness:  # type: ignore[override]
        self.plan, self.split = plan, self._split()  # the form may have been found again, with more digits
        ring = max(plan.ring, self.shortest_ring)
        coarse = self.costs.ring_precision(max(ring, 10))
        baths = self._graded(stored_baths(self.form, self.best, plan.precision))
        probes = self._graded(stored_baths(self.form, self.gap.probes(ring), coarse))
        pair = BathsWitness(self.split, baths, probes, self.gap.powers(ring), plan.precision, coarse)
        anchor = max(1, min(self.cells.count, int(math.log(_ANCHOR_STATES, self.cells.dim)) // 2))
        return StateWitness(pair, self.offset, anchor, self._row_precision(max(x.size for x in baths)))

    def _graded(self, baths: tuple[Bath, ...]) -> tuple[Bath, ...]:
        return baths if any(self.split.grades) else tuple(replace(x, grades=(0,) * x.size) for x in baths)

    def with_longer_ring(self, witness: StateWitness, seconds: float) -> StateWitness | None:
        """The ladder's plans count on symmetries that a marginal's witness may lack. None if it would take too long."""
        ring = witness.pair.ring + 2
        if self.cells.dim**ring > MAX_STATES or not self.gap.cost(ring, self.costs)[0] < seconds:
            return None
        self.shortest_ring = ring
        with working_length(self.floats):
            return self.witness(self.plan)

    def is_whole(self, size: int) -> bool:
        """Whether larger baths are grown from one of this size."""
        return self._is_whole(size)

    def _row_length(self, size: int) -> float:
        return self.cells.count + (1 if self.region.edge else 2) * math.log(size, self.cells.dim)

    def _row_work(self, size: int) -> Work:
        length = self._row_length(size)
        whole = math.ceil(length - 1e-9)
        work, shrink = Work.on(self.split.field.rows**whole, self.costs.is_real), self.cells.dim ** (length - whole)
        return Work(work.blocks, work.entries * shrink**2, work.flops * shrink**3)

    def _row_precision(self, size: int) -> int:
        states, norm = math.sqrt(self._row_work(size).entries), 1 + self._row_length(size) * self.costs.norm
        reachable = max(
            float(min(self.width, Fraction(1))), math.sqrt(min(self._expected_variance(size), self.variance))
        )
        return 66 if 30 * _SHORT_VECTOR_ERROR * states * norm < reachable else 88

    def row_seconds(self, size: int) -> float:
        """To find the state of the row between baths of this size."""
        work, prec = self._row_work(size), self._row_precision(size)
        frames = Work.on(self.split.frame.rows**self.cells.count, self.costs.is_real).ball_product_seconds(110)
        return 0.01 * work.blocks + 8e-7 * work.entries + prec / 3 * work.flops / 7e10 + 5 * frames

    def _forecast(self, size: int, goal: Fraction) -> Forecast:
        rung = super()._forecast(size, goal)
        if self.cells.dim ** self._row_length(size) > MAX_STATES:
            return replace(rung, seconds=math.inf, memory=math.inf)
        memory = 12 * self._row_work(size).ball_bytes(self._row_precision(size))
        return replace(rung, seconds=rung.seconds + self.row_seconds(size), memory=max(rung.memory, memory))


def decimal_centre(state: RowState) -> ExactMatrix:
    """A Hermitian matrix of trace 1 near the state, with no more decimals than its error deserves."""
    matrix = state.matrix.floats().hermitian_part().array()
    bits = 2 * math.log2(len(matrix)) + 11 - approx_log2(state.from_baths + state.from_rounding)
    unit = 10 ** min(max(math.ceil(bits * math.log10(2)), 1), 17)
    parts = {1: np.rint(matrix.real * unit), -1: np.rint(matrix.imag * unit)}
    summands = [
        ((i, j, radicand), Fraction(int(part[i, j]), unit))
        for radicand, part in parts.items()
        for i, j in np.argwhere(part).tolist()
    ]
    largest, trace = int(parts[1].diagonal().argmax()), sum(map(int, parts[1].diagonal()))
    return ExactMatrix(len(matrix), [*summands, ((largest, largest, 1), 1 - Fraction(trace, unit))])
