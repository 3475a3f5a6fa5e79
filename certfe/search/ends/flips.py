"""The flip of a site: reversing the order of its states, with signs. It tells ordered states apart in a ring."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from certfe.search.ends.blocks import Block
from certfe.search.ends.symmetry import Rotations

_NOISE = 1e-20  # what symmetrising may add to the misfit


def signed_involutions(pattern: np.ndarray) -> Iterator[np.ndarray]:
    """The symmetric matrices that this permutation gives with signs, up to an overall one."""
    for signs in itertools.product((1, -1), repeat=len(pattern) - 1):
        if ((matrix := pattern * (1, *signs)) == matrix.T).all():
            yield matrix


def with_flip(sites: Sequence[Block]) -> tuple[Block, ...]:
    """The same views of one site, with a flip if they all have it."""
    first = sites[0]
    sums = {first.space.add(a, b) for a, b in zip(first.labels, first.labels[::-1], strict=True)}
    if not isinstance(first.symmetry, Rotations) and len(sums) == 1 and all(site.channels for site in sites):
        for flip in signed_involutions(np.eye(first.size)[::-1]):
            found = [_flipped(site, flip) for site in sites]
            if all(found):
                return tuple(site for site in found if site)
    return tuple(sites)


def _flipped(site: Block, flip: np.ndarray) -> Block | None:
    channels = []
    for channel, matrix in zip(site.channels, site.couplings, strict=True):
        overlap = np.vdot(matrix.hi if channel.kind else matrix.hi.conj().T, flip @ matrix.hi @ flip).real
        channels.append(channel._replace(action=(1 if overlap > 0 else -1) * (1 if channel.kind else 2)))
    kept = replace(site, channels=tuple(channels), flip=flip).symmetrised()
    pairs = zip((site.field, *site.couplings), (kept.field, *kept.couplings), strict=True)
    return kept if all(np.abs((x - y).hi).max() < _NOISE for x, y in pairs) else None
