"""The mirror chain nearest to a chain, in wide numbers, in the basis with the smallest sectors."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from certfe.bounds.mirror import bond_terms
from certfe.chains import Chain, ExactMatrix
from certfe.errors import NotProved
from certfe.search.ends.blocks import Block
from certfe.search.ends.flips import with_flip
from certfe.search.ends.parts import MAX_DIM, Parts, normalised, refined_frames, strength
from certfe.search.ends.structure import ROUNDING, Structure, best_structure
from certfe.search.ends.wide import Wide, joined, length, noise
from certfe.search.ladder import NotApplicable
from certfe.search.mirror.frames import partner_frame

MAX_MISFIT = 0.05  # of the size of the terms; past it the other routes always do better


@dataclass(frozen=True, eq=False)
class MirrorForm:
    """`sites` holds the even site once for each family of couplings. All but the frames is in units of `scale`."""

    frames: tuple[Wide, ...]
    shifts: tuple[Wide, ...]
    sites: tuple[Block, ...]
    mean: Wide
    misfit: float
    scale: Fraction

    def at(self, beta: Fraction) -> MirrorForm:
        """The form of β times the chain, in absolute units. The fields of `sites` still lack the `mean`."""
        factor = strength(beta, self.scale)
        sites = tuple(site.scaled(factor) for site in self.sites)
        shifts = tuple(shift * factor for shift in self.shifts)
        return MirrorForm(self.frames, shifts, sites, self.mean * factor, self.misfit * float(factor.hi), Fraction(1))


def mirror_form(chain: Chain) -> MirrorForm:
    """Raises `NotApplicable`, with the reason, if no mirror chain is near."""
    return _mirror_form(chain, chain.use_sectors, length())


@lru_cache(maxsize=16)
def _mirror_form(chain: Chain, use_sectors: bool, floats: int) -> MirrorForm:
    terms, means, scale = normalised(_terms(chain))
    rough = [term.narrowed() for term in terms]
    partner = partner_frame(Parts.of(rough))
    parts = Parts.of(rough, [Wide(np.eye(chain.dim)), Wide(partner)])
    _require_near_fit(parts)
    basis, structure = best_structure(parts.mirrored(), use_sectors)
    frames = refined_frames(lambda x: _miss(Parts.of(terms, x), structure), [basis, basis.conj() @ partner])
    parts = Parts.of(terms, frames)
    fitted = _fitted(parts, structure)
    kernels = fitted.kernels[:1] if _alike(*fitted.kernels) else fitted.kernels
    sites = with_flip([structure.symmetric_site(fitted.fields[0], kernel, least=ROUNDING)[0] for kernel in kernels])
    shifts = (parts.shifts[0] + (means[0] - means[1]).masked(np.eye(chain.dim) / 2), parts.shifts[1])
    return MirrorForm(tuple(frames), shifts, sites, (means[0] + means[1]).masked(0.5), _misfit(parts, sites), scale)


def _terms(chain: Chain) -> tuple[ExactMatrix, ExactMatrix]:
    try:
        terms = bond_terms(chain)
    except NotProved as reason:
        raise NotApplicable(f"it has no mirror form: {reason}") from None
    if chain.dim > MAX_DIM:
        raise NotApplicable(f"the mirror route takes sites of dimension {MAX_DIM} at most")
    return terms


def _require_near_fit(parts: Parts) -> None:
    nearest = parts.mirrored()
    in_bonds = max(np.linalg.norm((a - b).hi) for a, b in zip(parts.kernels, nearest.kernels, strict=True))
    in_fields = np.linalg.norm((parts.fields[0] - nearest.fields[0]).hi) * parts.dim**0.5
    if max(in_bonds, in_fields) > MAX_MISFIT * parts.size:
        culprit = "bonds" if in_bonds > in_fields else "on-site field"
        raise NotApplicable(
            "it has no mirror form: no change of basis on every second site makes it reflection positive "
            f"(the best one found misses in the {culprit}, by {max(in_bonds, in_fields) / parts.size:.0%} of the terms)"
        )


def _fitted(parts: Parts, structure: Structure) -> Parts:
    return structure.projected(replace(parts, kernels=tuple(kernel.hermitian_part() for kernel in parts.kernels)))


def _miss(parts: Parts, structure: Structure) -> Wide:
    return parts.flat() - _fitted(parts, structure).flat()


def _alike(first: Wide, second: Wide) -> bool:
    return bool(np.abs((first - second).hi).max() < ROUNDING)


def _misfit(parts: Parts, sites: tuple[Block, ...]) -> float:
    """About the bound's ε."""
    field = sites[0].full_field()
    kernels = []
    for site in (sites * 2)[:2]:
        both = [field.masked(0), *(y for x in site.full_couplings() for y in (x, x.adjoint()))]
        columns = joined(np.stack, both).reshape(len(both), -1).transpose(1, 0)
        kernels.append((columns @ columns.adjoint()).masked(0.5))
    fitted = replace(parts, kernels=tuple(kernels), fields=(field, field))
    return float(np.linalg.norm((parts.flat() - fitted.flat()).hi)) + noise() / 3
