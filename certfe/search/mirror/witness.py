"""From the search's multiplets to a witness, and back."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from certfe.balls import BallMatrix, Space
from certfe.bounds.mirror import MirrorWitness
from certfe.search.mirror.blocks import Block
from certfe.search.mirror.form import MirrorForm
from certfe.search.mirror.objective import Baths
from certfe.search.mirror.symmetry import Rotations
from certfe.search.mirror.wide import PREC, Wide


def witness_of(form: MirrorForm, baths: Baths, ring: int, prec: int, ring_prec: int) -> MirrorWitness:
    site = form.sites[0]
    plain, unit = Space.plain(site.size), np.eye(site.size)
    return MirrorWitness(
        frames=tuple(frame.ball(plain, prec) for frame in form.frames),
        shifts=tuple(shift.ball(plain, prec) for shift in form.shifts),
        field=(site.full_field() + form.mean.masked(unit)).ball(site.space, prec),
        parity=parity_of(site, form.sites),
        couplings=tuple(couplings_of(block, prec) for block in form.sites),
        bath_fields=tuple(block.full_field().ball(block.space, prec) for block in baths.blocks),
        bath_couplings=tuple(couplings_of(block, prec) for block in baths.blocks),
        bath_parities=tuple(parity_of(block, form.sites) for block in baths.blocks),
        ring=ring,
        precision=prec,
        ring_precision=ring_prec,
    )


def couplings_of(block: Block, prec: int) -> tuple[BallMatrix, ...]:
    return tuple(matrix.ball(block.space, prec) for matrix in block.full_couplings())


def parity_of(block: Block, sites: tuple[Block, ...]) -> tuple[int, ...]:
    """The parity of the first charge that some coupling changes by an odd amount, if there is one."""
    states = block.space.sites[0]
    if isinstance(block.symmetry, Rotations):
        return tuple(charge[0] // 2 % 2 for charge in states)
    for at, modulus in enumerate(block.symmetry.moduli):
        if modulus % 2 == 0 and any(channel.rank[at] % 2 for site in sites for channel in site.channels):
            return tuple(charge[at] % 2 for charge in states)
    return (0,) * len(states)


def baths_from(start: Any, sites: tuple[Block, ...]) -> Baths | None:
    """The baths of a witness for a nearby problem, rescaled for these sites; None if they do not belong together."""
    if not isinstance(start, MirrorWitness) or start.field.rows != sites[0].space or len(start.couplings) != len(sites):
        return None
    blocks = [_bath_from(*x) for x in zip(sites, start.couplings, start.bath_fields, start.bath_couplings, strict=True)]
    found = tuple(block for block in blocks if block)
    return Baths(sites, found).diagonalised() if len(found) == len(sites) else None


def _bath_from(
    site: Block, old_couplings: tuple[BallMatrix, ...], field: BallMatrix, couplings: tuple[BallMatrix, ...]
) -> Block | None:
    old, new = [x.floats().array() for x in old_couplings], [x.hi for x in site.full_couplings()]
    states = field.rows.sites[0]
    labels, at = [], 0
    while at < len(states):  # a multiplet is labelled by the charge of its first state
        labels.append(states[at])
        at += max(1, site.symmetry.size(states[at]))
    template = replace(site, labels=tuple(labels))
    if not old or len(old) != len(new) or template.space != field.rows:
        return None
    ratios = [np.vdot(x, y).real / np.vdot(x, x).real for x, y in zip(old, new, strict=True)]
    strength = math.fsum(ratio**2 for ratio in ratios) / len(ratios)
    matrices = [
        Wide.from_ball(x.at(PREC)) * ratio for x, ratio in zip((field, *couplings), (strength, *ratios), strict=True)
    ]
    is_complex = np.iscomplexobj(site.field.hi)
    typed = [matrix.masked(1 + 0j) if is_complex else matrix.real for matrix in matrices]
    return template.with_full(typed[0], typed[1:])
