"""From the search's multiplets to the exact matrices of a witness, and back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from certfe.balls import BallMatrix
from certfe.search.ends.blocks import Block
from certfe.search.ends.symmetry import Rotations
from certfe.search.ends.wide import PREC, Wide, total


def couplings_of(block: Block, prec: int) -> tuple[BallMatrix, ...]:
    return tuple(matrix.ball(block.space, prec) for matrix in block.full_couplings())


def grades_of(block: Block, sites: Sequence[Block], bits: int) -> tuple[int, ...]:
    """The parities of the first few charges that some coupling changes by an odd amount."""
    states, ranks = block.space.sites[0], [channel.rank for site in sites for channel in site.channels]
    if isinstance(block.symmetry, Rotations):
        return tuple(charge[0] // 2 % 2 for charge in states)
    odd = [at for at, n in enumerate(block.symmetry.moduli) if n % 2 == 0 and any(rank[at] % 2 for rank in ranks)]
    return tuple(sum(charge[at] % 2 << bit for bit, at in enumerate(odd[:bits])) for charge in states)


def rescaled_bath(
    site: Block, old_site: Sequence[BallMatrix], field: BallMatrix, couplings: Sequence[BallMatrix]
) -> Block | None:
    """A nearby problem's bath, its couplings changed as the site's have changed. None if it does not belong here."""
    states = field.rows.sites[0]
    labels, at = [], 0
    while at < len(states):  # a multiplet is labelled by the charge of its first state
        labels.append(states[at])
        at += max(1, site.symmetry.size(states[at]))
    template = replace(site, labels=tuple(labels))
    if not old_site or not site.couplings or template.space != field.rows:
        return None
    old, new = _columns([x.floats().array() for x in old_site]), _columns([x.hi for x in site.full_couplings()])
    mixing = np.linalg.lstsq(np.hstack([old, _columns([np.eye(site.size)])]), new)[0]
    letters = [*(Wide.from_ball(x.at(PREC)) for x in couplings), Wide.exact(np.eye(len(states)))]
    matrices = [Wide.from_ball(field.at(PREC)) * (np.square(new).sum() / np.square(old).sum())]
    matrices += [total([x * weight for x, weight in zip(letters, column, strict=True)]) for column in mixing.T]
    typed = [matrix.masked(1 + 0j) if np.iscomplexobj(site.field.hi) else matrix.real for matrix in matrices]
    return template.with_full(typed[0], typed[1:])


def _columns(matrices: Sequence[np.ndarray]) -> np.ndarray:
    return np.array([np.concatenate([x.real.ravel(), x.imag.ravel()]) for x in matrices]).T
