"""A whole marginal, in the trace norm, from a row between two baths (proofs/states.md)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, reduce
from typing import NamedTuple

from flint import ctx

from certfe.balls import BallMatrix, Space
from certfe.balls.scalars import upper_end
from certfe.bounds.baths import BathsWitness, pair_of, require_shapes
from certfe.bounds.ends import End, Site
from certfe.bounds.gap import root_above
from certfe.bounds.row_state import traced_exponential
from certfe.bounds.rows import MAX_STATES, mirrored_ring, norm_squared, row
from certfe.bounds.split import Split
from certfe.bounds.trace_ball import TraceBall
from certfe.chains import Chain, ExactMatrix
from certfe.chains.sites import regrouped
from certfe.errors import NotProved

MAX_CELL_STATES = 1024  # of the cells that hold the sites
_FRAME_PREC = 110


@dataclass(frozen=True)
class Region:
    """Names a marginal: that of the `sites`, in rising order, in the bulk or at the `edge`."""

    chain: Chain
    beta: Fraction
    sites: tuple[int, ...]
    edge: bool

    @property
    def parities(self) -> tuple[tuple[int, ...], ...]:
        return self.chain.parities(self.sites)

    @property
    def size(self) -> int:
        return math.prod(map(len, self.parities))


@dataclass(frozen=True)
class StateWitness:
    """Baths for the cells that start at term number `offset`, and the j of the Theorem as `anchor` (section 1)."""

    pair: BathsWitness
    offset: int
    anchor: int
    row_precision: int


class Cells(NamedTuple):
    """The chain as the baths see it, and the `sites`, counted from the first of the `count` cells that they need."""

    chain: Chain
    sites: tuple[int, ...]
    count: int  # type: ignore[assignment]

    @staticmethod
    def of(region: Region, offset: int) -> Cells:
        chain, first = region.chain, region.sites[0]
        if not 0 <= offset < (1 if region.edge else chain.period):
            raise NotProved("the offset must lie in the unit cell, and be 0 at the edge")
        terms = tuple(x.traceless() for x in chain.terms[offset:] + chain.terms[:offset])
        turned = replace(chain, terms=terms, description="", components=())
        start = 0 if region.edge else first - (first - offset * chain.group) % (chain.period * chain.group)
        sites = tuple(site - start for site in region.sites)
        return Cells(turned, sites, sites[-1] // (turned.cell * chain.group) + 1)

    @property
    def dim(self) -> int:
        return self.chain.dim**self.chain.cell


def true_site(chain: Chain, beta: Fraction, split: Split, prec: int) -> Site:
    """The exact site of each chain within the uncertainty (Lemma 1)."""
    if chain.uncertainty and any(split.grades):
        raise NotProved("a chain with an uncertainty keeps no grades")
    more = len(split.grades) ** 2 * beta * chain.uncertainty * chain.cell * chain.group
    return Site(*(replace(end, slack=end.slack + more) for end in split.exact_site(chain.term * beta, prec)))


def edge_end(split: Split, site: Site) -> End:
    """The first cell of the half-infinite chain. It has only its own share of the field (Lemma 1)."""
    shift = End.of(split.shift.on(site.right.space), (), split.grades, site.right.field.prec).field
    return replace(site.right, field=site.right.field * Fraction(1, 2) + shift)


class RowBound:
    """Some positive multiple of the cells' marginal is within `excess` of what their row gives (the Theorem).

    Holds for every witness, or raises `NotProved`. This much is cheap; the row is left to `state`.
    """

    def __init__(self, region: Region, witness: StateWitness) -> None:
        self.region, self.witness, self.cells = region, witness, Cells.of(region, witness.offset)
        self._require_shapes()
        baths, j, rest = witness.pair, witness.anchor, self.cells.count - witness.anchor
        self.site_at = cache(lambda prec: true_site(self.cells.chain, region.beta, baths.split, prec))
        with ctx.workprec(baths.precision + 64):
            self.pair = pair = pair_of(baths, self.site_at)
            site, (first, _, last) = self.site_at(baths.ring_precision), self.parts(baths.ring_precision)
            left, right = pair.kappa * pair.residuals[0] * pair.growth.gain, pair.residuals[1] * pair.growth.gain
            if region.edge:
                drift, square = right, norm_squared(first, [site] * (j - 1))
            else:
                drift, square = left + right + left * right, norm_squared(first) * mirrored_ring([site] * j, 1)
            t, k = pair.norms.whole, len(pair.norms.whole) - 1
            onward = t[k] ** (rest // k) * t[rest % k] * pair.mu**rest
            self.excess = drift * onward * root_above(square * norm_squared(last), 2)

    def _require_shapes(self) -> None:
        cells, witness = self.cells, self.witness
        require_shapes(cells.chain, witness.pair)
        if not 1 <= witness.anchor <= cells.count:
            raise NotProved("the anchor must lie between 1 and the number of cells")
        if cells.dim**cells.count > MAX_CELL_STATES or row_states(self.region, witness) > MAX_STATES:
            raise NotProved("the row is too large to work with")

    def parts(self, prec: int) -> tuple[End, list[Site], End]:
        """Of the row."""
        baths, site, count = self.witness.pair, self.site_at(prec), self.cells.count
        x, y = baths.split.pair(baths.baths, prec)
        return (edge_end(baths.split, site), [site] * (count - 1), y) if self.region.edge else (x, [site] * count, y)

    def state(self) -> RowState:
        """Exponentiates the row, and takes it back to the user's basis and sites (Lemma 6)."""
        with ctx.workprec(_FRAME_PREC + 64):
            hamiltonian = row(*self.parts(self.witness.row_precision))
            traced, error = traced_exponential(hamiltonian, ("right",) if self.region.edge else ("left", "right"))
            back = self._back()
            matrix = (back @ traced.on(back.cols) @ back.adjoint()).partial_trace("right")
            scale = matrix.trace().real.mid()
            if not scale > 0:
                raise NotProved("the row has too few digits")
            return RowState(matrix * (1 / scale), upper_end(self.excess / scale), upper_end(error / scale))

    def _back(self) -> BallMatrix:
        """The unitary that undoes the frame on each cell, and then moves the region's sites to the front."""
        chain, sites, count = self.cells
        frame = self.witness.pair.split.frame.on(Space.plain(self.cells.dim)).at(_FRAME_PREC)
        unitary = frame.widened((frame.adjoint() @ frame).shifted(-1).norm())
        parities = enumerate(chain.parities(range(count * chain.cell * chain.group)))
        states, signs = regrouped([x if sites[0] <= at <= sites[-1] else (0,) * len(x) for at, x in parities], sites)
        moves = (((to, int(states.flat[to]), 1), int(signs.flat[to])) for to in range(states.size))
        space = Space.plain(len(states)) * Space.plain(states.shape[1])
        undone = reduce(BallMatrix.kron, [unitary.adjoint()] * count).on(space)
        return ExactMatrix(states.size, moves).ball(space, _FRAME_PREC) @ undone


def row_states(region: Region, witness: StateWitness) -> int:
    """Of the row, or of the anchor's ring if that is larger."""
    cells, sizes = Cells.of(region, witness.offset), [x.size for x in witness.pair.baths] or [1]
    row_size = (1 if region.edge else sizes[0]) * cells.dim**cells.count * sizes[-1]
    return max(row_size, cells.dim ** (2 * min(max(witness.anchor, 0), cells.count)))


class RowState(NamedTuple):
    """Some member of `matrix` is within `from_baths` + `from_rounding` of a positive multiple of the marginal."""

    matrix: BallMatrix
    from_baths: Fraction
    from_rounding: Fraction

    def around(self, centre: ExactMatrix) -> TraceBall:
        """A ball that holds the marginal (Lemma 7). `TraceBall` checks that the centre has trace 1."""
        if centre.size != self.matrix.rows.dim:
            raise NotProved("the centre must have the size of the marginal")
        apart = centre.size * upper_end((self.matrix - centre.ball(self.matrix.rows, _FRAME_PREC)).norm())
        return TraceBall(centre, 2 * (self.from_baths + self.from_rounding + apart))
