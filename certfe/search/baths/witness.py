"""From the search's form and baths to a witness, and back."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from certfe.balls import BallMatrix, Space
from certfe.bounds.baths import BathsWitness
from certfe.bounds.split import Bath, Split
from certfe.search.baths.form import Form
from certfe.search.baths.gap import GRADE_BITS
from certfe.search.ends.blocks import Block
from certfe.search.ends.objective import Baths
from certfe.search.ends.stored import couplings_of, grades_of, rescaled_bath


def seeds_of(form: Form) -> list[Baths]:
    """A bare site as the left bath, and as the right one unless that is a copy. The right one stores adjoints."""
    sides = [(form.leftward, form.rightward), (form.rightward, form.leftward)]
    return [Baths(sites, sites[1:], directed=True) for sites in sides[: 2 if form.reflection is None else 1]]


def split_of(form: Form, prec: int) -> Split:
    site, v = form.rightward, form.reflection
    plain = Space.plain(site.size)
    return Split(
        frame=form.frame.ball(plain, prec),
        shift=form.shift.ball(plain, prec),
        field=(site.full_field() + form.mean.masked(np.eye(site.size))).ball(site.space, prec),
        grades=grades_of(site, [site], GRADE_BITS),
        rightward=couplings_of(site, prec),
        leftward=_adjoints(couplings_of(form.leftward, prec)) if v is None else (),
        reflection=() if v is None else tuple(map(int, v @ np.arange(1, len(v) + 1))),
        signs=form.component_signs,
    )


def stored_baths(form: Form, sides: Sequence[Baths], prec: int) -> tuple[Bath, ...]:
    def stored(block: Block, is_right: bool) -> Bath:
        couplings, grades = couplings_of(block, prec), grades_of(block, [form.rightward], GRADE_BITS)
        return Bath(block.full_field().ball(block.space, prec), _adjoints(couplings) if is_right else couplings, grades)

    return tuple(stored(side.blocks[0], bool(at)) for at, side in enumerate(sides))


def _adjoints(matrices: Sequence[BallMatrix]) -> tuple[BallMatrix, ...]:
    return tuple(x.adjoint() for x in matrices)


def baths_from(start: Any, seeds: Sequence[Baths]) -> list[Baths | None]:
    """The baths of a witness for a nearby problem, rescaled for these seeds; None where they do not belong."""
    fits = isinstance(start, BathsWitness) and start.split.field.rows == seeds[0].blocks[0].space
    if not fits or len(start.baths) != len(seeds):
        return [None] * len(seeds)
    found: list[Baths | None] = []
    for at, (seed, bath) in enumerate(zip(seeds, start.baths, strict=True)):
        site, couplings = (
            map(_adjoints, (start.split.leftward, bath.couplings)) if at else (start.split.rightward, bath.couplings)
        )
        block = rescaled_bath(seed.blocks[0], site, bath.field, couplings)
        found.append(Baths(seed.sites, (block,), directed=True).diagonalised() if block else None)
    return found
