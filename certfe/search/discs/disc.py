"""A wide disc around a point of a line: a small bath, the length of the rings, the circle and the cone."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np
from flint import arb

from certfe.balls import BallMatrix, Space
from certfe.balls.scalars import short
from certfe.bounds.disc import Blocks, Disc, DiscWitness, measured, sites_along
from certfe.bounds.line import Line, Pencil
from certfe.bounds.rows import MAX_STATES, mirrored_ring
from certfe.bounds.split import Bath, Split
from certfe.budget import checkpoint, seconds_left
from certfe.chains import ExactMatrix
from certfe.errors import NotProved
from certfe.search.baths import TwoBathLadder
from certfe.search.baths.witness import split_of, stored_baths
from certfe.search.discs.direction import towards, towards_colder

_GOAL, _GOOD_VARIANCE = Fraction(1, 10**5), 3e-6
_GOOD_BATH_SECONDS = 1  # to improve on that variance; a poorer bath is worth more in proportion
_GROWTH = 0.5  # the log of S/Y(0) that gives about the widest disc
_MARGIN = 0.98  # of the change that a cone bears, for a checker that rounds differently
_RINGS_PER_DISC = 3  # in units of those for f
_APERTURES = np.geomspace(1e-3, 1, 150)


class _PlainLadder(TwoBathLadder):
    symmetric = False


def find_disc(line: Line, centre: Fraction, memory: float) -> Disc:
    """Raises `NotApplicable` or `NotProved`, with the reason, if there is none. The disc has no nodes yet."""
    pencil = line.pencil(centre)
    best = None
    for witness, hope in _witnesses(line, pencil, memory):
        circle = _circle(pencil, witness)
        if found := widest(line, centre, circle, witness):
            best = found if best is None or found.radius > best.radius else best
            if _bearable(measured(line, centre, circle, witness)[0]).max() > hope / 3:
                break  # or else the forecast had grades that were dropped
    if best is None:
        raise NotProved("no ring that fits in the time and the memory proves a gap")
    return best


def _witnesses(line: Line, pencil: Pencil, memory: float) -> Iterator[tuple[DiscWitness, float]]:
    """With ever longer rings, and each with the change of M that it is expected to bear."""
    if not pencil.chain.term.traceless().entries:
        yield _for_a_constant(pencil), 0
        return
    ladder = _with_bath(pencil, memory)
    for length, hope in _lengths(ladder, memory):
        checkpoint()
        yield _witness(line, pencil, ladder, length), hope


def _for_a_constant(pencil: Pencil) -> DiscWitness:
    """Free sites have no letters, and need no bath."""
    dim, prec = math.isqrt(pencil.direction.size), 88
    site, bath = Space.plain(dim), Bath(ExactMatrix(1).ball(Space.plain(1), prec), (), (0,))
    field = (pencil.chain.term.mean().padded(1, dim) * pencil.beta).ball(site, prec).mid()
    split = Split(BallMatrix.identity(site, prec), field * 0, field, (0,) * dim, (), (), (), ())
    return DiscWitness(split, towards(pencil.direction, split), bath, (bath, bath), (1,), prec, prec)


def _with_bath(pencil: Pencil, memory: float) -> TwoBathLadder:
    ladder = _PlainLadder(pencil.chain, pencil.beta)
    while ladder.variance > _GOOD_VARIANCE and (rung := next(ladder.outlook(_GOAL), None)):
        allowed = min(seconds_left() / 3, ladder.variance / _GOOD_VARIANCE * _GOOD_BATH_SECONDS)
        if not (rung.seconds < allowed and rung.memory < memory):
            break
        ladder.climb(rung.size, _GOAL)
    return ladder


def _bearable(blocks: Blocks) -> np.ndarray:
    """For each aperture, about the largest change of M that keeps the cone."""
    drift, across, off = map(float, blocks)
    slant = np.hypot(1, _APERTURES)
    return _MARGIN * (_MARGIN * _APERTURES * (1 - off - across * _APERTURES) / slant - drift) / slant


def _lengths(ladder: TwoBathLadder, memory: float) -> Iterator[tuple[int, float]]:
    """The most promising k, and the longer ones."""
    gap, costs, options = ladder.gap, ladder.costs, list[tuple[float, int, float, float]]()
    for length in range(1, int(math.log(MAX_STATES, ladder.dim)) // 2 + 1):
        seconds, needed = gap.cost(2 * length, costs)
        seconds *= _RINGS_PER_DISC
        if options and (seconds > seconds_left() or needed > memory):
            break
        hope = _bearable(Blocks.of(gap.norms(2 * length), arb(ladder.variance).sqrt())).max()
        options.append((hope / math.sqrt(length + 1) / (1 + seconds) ** 0.3, length, hope, seconds))
    merit, first, _, _ = max(options)
    for _, length, hope, seconds in options[first - 1 :] if merit > 0 else ():
        if length == first or seconds < seconds_left():
            yield length, hope


def _witness(line: Line, pencil: Pencil, ladder: TwoBathLadder, length: int) -> DiscWitness:
    costs, form = ladder.costs, ladder.form
    coarse = costs.precision(max(2 * length, 8), 14)
    fine = max(coarse, costs.precision(costs.row_length(ladder.best[0].size), 26))
    split = split_of(form, fine)
    mask = _kept_grades(pencil, split)
    stored = stored_baths(form, ladder.best, fine)[:1] + stored_baths(form, ladder.gap.probes(2 * length), coarse)
    bath, *probes = (replace(x, grades=tuple(grade & mask for grade in x.grades)) for x in stored)
    split = replace(split, grades=tuple(grade & mask for grade in split.grades))
    direction = towards(pencil.direction, split) if line.operators else towards_colder(split, pencil.beta)
    return DiscWitness(split, direction, bath, tuple(probes), ladder.gap.powers(2 * length), fine, coarse)


def _kept_grades(pencil: Pencil, split: Split) -> int:
    """The bits of the grades that the whole pencil keeps exactly."""
    mask = 0
    for bit in () if any(pencil.doubts) else range(max(split.grades).bit_length()):
        graded = replace(split, grades=tuple(grade >> bit & 1 for grade in split.grades))
        with suppress(NotProved):
            graded.require_graded(pencil.chain.term)
            graded.require_graded(pencil.direction)
            mask |= 1 << bit
    return mask


def _circle(pencil: Pencil, witness: DiscWitness) -> Fraction:
    """R, from short rings. The log of S/Y(0) grows about like R² and like k + 1."""
    length = len(witness.powers)
    trial = min(length, 2 if len(witness.split.grades) < 4 else 1)
    size = pencil.direction.traceless().approx_log2_size()
    if size == -math.inf:
        return Fraction(1)
    circle = short(Fraction(2) ** -round(size) / 2)
    for _ in range(8):
        sites = sites_along(pencil, witness.split, witness.direction, circle, witness.ring_precision)
        centre, ahead, behind = (mirrored_ring([site] * trial, 1).mid().log() for site in sites)
        growth = float((ahead + behind) / 2 - centre) * (length + 1) / (trial + 1)
        factor = math.sqrt(_GROWTH / min(max(growth, _GROWTH / 64), _GROWTH * 1000)) if math.isfinite(growth) else 1 / 8
        circle = short(circle * Fraction(factor))
        if 0.5 < factor < 2:
            break
    return circle


def widest(line: Line, centre: Fraction, circle: Fraction, witness: DiscWitness) -> Disc | None:
    """The best radius and aperture: a typical remainder goes like the bound over the sixth power of the radius."""
    blocks, swing = measured(line, centre, circle, witness)
    changes = np.maximum(_bearable(blocks), 0)
    shares = np.minimum(changes / np.hypot(changes, float(swing) + 1e-9), 0.95)
    if not shares.max() > 0:
        return None
    m = float(blocks.drift) + changes * np.hypot(1, _APERTURES) + float(blocks.across) * _APERTURES
    at = np.argmax(shares / (-np.log1p(-np.clip(m, 1e-9, 0.999))) ** (1 / 6))
    return Disc(centre, circle, short(circle * Fraction(shares[at]), 3), Fraction(f"{_APERTURES[at]:.3g}"), witness)
