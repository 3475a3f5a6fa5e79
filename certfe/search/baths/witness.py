"""From the search's form and baths to a witness, and back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from certfe.balls import Space
from certfe.bounds.baths import BathsWitness
from certfe.bounds.split import Bath, Split
from certfe.search.baths.form import Form
from certfe.search.ends.objective import Baths
from certfe.search.ends.stored import Storage, rescaled_bath, signed_numbers
from certfe.search.ends.wide import Wide, bits


def seeds_of(form: Form) -> list[Baths]:
    """A bare site as the left bath, and as the right one unless that is a copy. The right one stores adjoints."""
    sides = [(form.leftward, form.rightward), (form.rightward, form.leftward)]
    return [Baths(sites, sites[1:], directed=True) for sites in sides[: 2 if form.reflection is None else 1]]


def storage_of(form: Form, symmetric: bool) -> Storage:
    return Storage([form.rightward], bits=2, symmetric=symmetric)


def split_of(form: Form, prec: int, symmetric: bool = False) -> Split:
    """Unless `symmetric`, in full matrices with parities alone."""
    storage, plain, v = storage_of(form, symmetric), Space.plain(form.rightward.size), form.reflection
    field = form.rightward.field + form.mean.masked(np.eye(len(form.rightward.labels)))
    site = storage.stored(replace(form.rightward, field=field), prec)
    if v is not None and storage.by_multiplets:
        v = form.rightward.with_full(Wide(v), form.rightward.full_couplings()).field.hi
    return Split(
        frame=form.frame.ball(plain, prec),
        shift=form.shift.ball(plain, prec),
        field=site.field,
        grades=site.grades,
        rightward=site.couplings,
        leftward=storage.stored(form.leftward, prec, adjoint=True).couplings if v is None else (),
        reflection=signed_numbers(v),
        signs=form.signs if storage.by_multiplets else form.component_signs,
        group=storage.group(form.rightward),
        flip=site.flip,
    )


def stored_baths(form: Form, sides: Sequence[Baths], prec: int, symmetric: bool = False) -> tuple[Bath, ...]:
    storage = storage_of(form, symmetric)
    return tuple(storage.stored(side.blocks[0], prec, adjoint=bool(at)) for at, side in enumerate(sides))


def baths_from(start: Any, seeds: Sequence[Baths]) -> list[Baths | None]:
    """The baths of a witness for a nearby problem, rescaled for these seeds; None where they do not belong."""
    if not isinstance(start, BathsWitness) or len(start.baths) != len(seeds):
        return [None] * len(seeds)
    site, (x, y) = start.split.site(bits()), start.split.pair(start.baths, bits())
    olds = [(site.right, x), (site.left.adjoint(), y.adjoint())]
    found: list[Baths | None] = []
    for seed, old, bath in zip(seeds, olds, start.baths, strict=False):
        block = rescaled_bath(seed.blocks[0], *old, bath.flip)
        found.append(replace(seed, blocks=(block,)).diagonalised() if block else None)
    return found
