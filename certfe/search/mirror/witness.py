"""From the search's multiplets to a witness, and back."""

from __future__ import annotations

from typing import Any

import numpy as np

from certfe.balls import Space
from certfe.bounds.mirror import MirrorWitness
from certfe.search.ends.blocks import Block
from certfe.search.ends.objective import Baths
from certfe.search.ends.stored import couplings_of, grades_of, rescaled_bath
from certfe.search.mirror.form import MirrorForm


def witness_of(form: MirrorForm, baths: Baths, ring: int, prec: int, ring_prec: int) -> MirrorWitness:
    site = form.sites[0]
    plain, unit = Space.plain(site.size), np.eye(site.size)
    return MirrorWitness(
        frames=tuple(frame.ball(plain, prec) for frame in form.frames),
        shifts=tuple(shift.ball(plain, prec) for shift in form.shifts),
        field=(site.full_field() + form.mean.masked(unit)).ball(site.space, prec),
        parity=_parity_of(site, form.sites),
        couplings=tuple(couplings_of(block, prec) for block in form.sites),
        bath_fields=tuple(block.full_field().ball(block.space, prec) for block in baths.blocks),
        bath_couplings=tuple(couplings_of(block, prec) for block in baths.blocks),
        bath_parities=tuple(_parity_of(block, form.sites) for block in baths.blocks),
        ring=ring,
        precision=prec,
        ring_precision=ring_prec,
    )


def _parity_of(block: Block, sites: tuple[Block, ...]) -> tuple[int, ...]:
    return grades_of(block, sites, bits=1)


def baths_from(start: Any, sites: tuple[Block, ...]) -> Baths | None:
    """The baths of a witness for a nearby problem, rescaled for these sites; None if they do not belong together."""
    if not isinstance(start, MirrorWitness) or start.field.rows != sites[0].space or len(start.couplings) != len(sites):
        return None
    blocks = [
        rescaled_bath(*x) for x in zip(sites, start.couplings, start.bath_fields, start.bath_couplings, strict=True)
    ]
    found = tuple(block for block in blocks if block)
    return Baths(sites, found).diagonalised() if len(found) == len(sites) else None
