"""From the search's form and baths to a witness, and back."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from certfe.balls import Space
from certfe.bounds.mirror import MirrorWitness
from certfe.search.ends.blocks import Block
from certfe.search.ends.objective import Baths
from certfe.search.ends.stored import Storage, rescaled_bath
from certfe.search.ends.wide import bits
from certfe.search.mirror.form import MirrorForm


def witness_of(form: MirrorForm, baths: Baths, ring: int, prec: int, ring_prec: int) -> MirrorWitness:
    """An odd `ring` stands for that ring together with the even one before it."""
    storage, plain = Storage(form.sites, bits=1, symmetric=True), Space.plain(form.sites[0].size)
    field = form.sites[0].field + form.mean.masked(np.eye(len(form.sites[0].labels)))
    sites = [storage.stored(replace(site, field=field), prec) for site in form.sites]
    ends = [storage.stored(block, prec) for block in baths.blocks]
    return MirrorWitness(
        frames=tuple(frame.ball(plain, prec) for frame in form.frames),
        shifts=tuple(shift.ball(plain, prec) for shift in form.shifts),
        field=sites[0].field,
        parity=sites[0].grades,
        couplings=tuple(site.couplings for site in sites),
        bath_fields=tuple(end.field for end in ends),
        bath_couplings=tuple(end.couplings for end in ends),
        bath_parities=tuple(end.grades for end in ends),
        ring=ring - ring % 2,
        precision=prec,
        ring_precision=ring_prec,
        groups=() if storage.is_plain else tuple(map(storage.group, form.sites)),
        flips=() if storage.is_plain else tuple(end.flip for end in (sites[0], *ends)),
        odd_ring=ring % 2,
    )


def baths_from(start: Any, sites: tuple[Block, ...]) -> Baths | None:
    """The baths of a witness for a nearby problem, rescaled for these sites; None if they do not belong together."""
    if not isinstance(start, MirrorWitness) or len(start.couplings) != len(sites):
        return None
    blocks = []
    for j, site in enumerate(sites):
        old_site, old_bath = (start.end(j, is_bath, bits()) for is_bath in (False, True))
        blocks.append(rescaled_bath(site, old_site, old_bath, start.flips[1 + j] if start.flips else ()))
    found = tuple(block for block in blocks if block)
    return Baths(sites, found).diagonalised() if len(found) == len(sites) else None
