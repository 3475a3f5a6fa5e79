"""The mirror chain nearest to a chain, to about 28 digits, in the basis with the smallest sectors."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

import numpy as np
from flint import ctx

from certfe.balls import Space
from certfe.balls.scalars import ball
from certfe.bounds.mirror import bond_terms
from certfe.chains import Chain
from certfe.errors import NotProved
from certfe.search.ladder import NotApplicable
from certfe.search.mirror.blocks import Block, Channel
from certfe.search.mirror.frames import Parts, partner_frame
from certfe.search.mirror.structure import Structure, best_structure
from certfe.search.mirror.wide import PREC, Wide, joined

MAX_DIM = 10
MAX_MISFIT = 0.05  # of the size of the terms; past it the other routes always do better
_ROUNDING = 1e-14  # weaker couplings, and smaller differences between bonds, are left to the misfit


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
        with ctx.workprec(PREC):
            factor = Wide.from_arbs([ball(beta * self.scale)])[0]
        sites = tuple(site.scaled(factor) for site in self.sites)
        shifts = tuple(shift * factor for shift in self.shifts)
        return MirrorForm(self.frames, shifts, sites, self.mean * factor, self.misfit * float(factor.hi), Fraction(1))


def mirror_form(chain: Chain) -> MirrorForm:
    """Raises `NotApplicable`, with the reason, if no mirror chain is near."""
    return _mirror_form(chain, chain.use_sectors)


@lru_cache(maxsize=16)
def _mirror_form(chain: Chain, use_sectors: bool) -> MirrorForm:
    terms, means, scale = _normalised_terms(chain)
    rough = [term.narrowed() for term in terms]
    partner = partner_frame(Parts.of(rough))
    parts = Parts.of(rough, [Wide(np.eye(chain.dim)), Wide(partner)])
    _require_near_fit(parts)
    basis, structure = best_structure(parts.mirrored(), use_sectors)
    frames = _refined(terms, [basis, basis.conj() @ partner], structure)
    parts = Parts.of(terms, frames)
    fitted = structure.projected(parts)
    kernels = fitted.kernels[:1] if _alike(*fitted.kernels) else fitted.kernels
    sites = tuple(_site(structure, fitted.fields[0], kernel) for kernel in kernels)
    shifts = (parts.shifts[0] + (means[0] - means[1]).masked(np.eye(chain.dim) / 2), parts.shifts[1])
    return MirrorForm(tuple(frames), shifts, sites, (means[0] + means[1]).masked(0.5), _misfit(parts, sites), scale)


def _normalised_terms(chain: Chain) -> tuple[list[Wide], list[Wide], Fraction]:
    """The traceless terms and their means, all over a power of two near the size of the former, and that power."""
    try:
        terms = bond_terms(chain)
    except NotProved as reason:
        raise NotApplicable(f"it has no mirror form: {reason}") from None
    if chain.dim > MAX_DIM:
        raise NotApplicable(f"the mirror route takes sites of dimension {MAX_DIM} at most")
    size = max(term.traceless().approx_log2_size() for term in terms)
    if not max(term.mean().approx_log2_size() for term in terms) < size + 50:
        raise NotApplicable("the terms are too close to a constant for the mirror route")
    scale = Fraction(2) ** round(size)
    matrices = [term.traceless() for term in terms] + [term.mean() for term in terms]
    scaled = [Wide.from_ball((x * (1 / scale)).ball(Space.plain(x.size), PREC)) for x in matrices]
    return scaled[:2], [mean[0, 0].real for mean in scaled[2:]], scale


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


def _refined(terms: list[Wide], guesses: list[np.ndarray], structure: Structure) -> list[Wide]:
    """Gauss–Newton steps on both frames, to bring the terms into the structure beyond the accuracy of floats."""

    def defect(frames: list[Wide]) -> np.ndarray:
        parts = Parts.of(terms, frames)
        flat = (parts.flat() - structure.projected(parts).flat()).hi
        return np.concatenate([flat.real, flat.imag])

    frames = [_unitary(Wide.exact(guess)) for guess in guesses]
    miss, dim = defect(frames), len(guesses[0])
    if np.abs(miss).max() < 1e-28:
        return frames
    units = np.eye(dim * dim).reshape(-1, dim, dim)
    turns = (units - units.swapaxes(1, 2)) + 1j * (units + units.swapaxes(1, 2))
    moves = np.concatenate([np.stack([turns, 0 * turns], 1), np.stack([0 * turns, turns], 1)])
    probe, start = 1e-5, np.array(guesses)
    ahead, behind = ([defect(list(map(Wide, start + h * move @ start))) for move in moves] for h in (probe, -probe))
    inverse = np.linalg.pinv((np.array(ahead) - behind).T / (2 * probe), 1e-8)
    for _ in range(3):
        step = np.tensordot(inverse @ miss, moves, 1)
        moved = [_unitary(frame - Wide.exact(turn) @ frame) for frame, turn in zip(frames, step, strict=True)]
        if not np.linalg.norm(left := defect(moved)) < np.linalg.norm(miss):
            break
        frames, miss = moved, left
    return frames


def _unitary(matrix: Wide) -> Wide:
    for _ in range(3):
        matrix = matrix - matrix @ (matrix.adjoint() @ matrix - np.eye(len(matrix.hi))).masked(0.5)
    return matrix


def _alike(first: Wide, second: Wide) -> bool:
    return bool(np.abs((first - second).hi).max() < _ROUNDING)


def _site(structure: Structure, field: Wide, kernel: Wide) -> Block:
    """Split Σ A ⊗ Ā into its couplings, which are the eigenvectors of the kernel within each kind of channel."""
    channels: list[Channel] = []
    couplings = []
    for channel, basis, first_components in structure.channel_bases():
        weights, vectors = (first_components.adjoint() @ kernel @ first_components).real_if(channel.kind).eigh()
        for at in np.flatnonzero(weights.hi > _ROUNDING)[::-1]:
            vector = vectors[:, at : at + 1]
            top = vector.hi.flat[np.argmax(np.abs(vector.hi) > 0.3 * np.abs(vector.hi).max())]
            strength = weights[at] * (structure.symmetry.size(channel.rank) * (1 if channel.kind else 2))
            matrix = (basis @ vector).masked(-1 if top.real < 0 else 1) * strength.apply("sqrt")
            channels.append(channel)
            couplings.append(matrix.reshape(len(structure.labels), -1))
    return replace(structure.bare_site(field), channels=tuple(channels), couplings=tuple(couplings))


def _misfit(parts: Parts, sites: tuple[Block, ...]) -> float:
    """About the bound's ε."""
    field = sites[0].full_field()
    kernels = []
    for site in (sites * 2)[:2]:
        both = [field.masked(0), *(y for x in site.full_couplings() for y in (x, x.adjoint()))]
        columns = joined(np.stack, both).reshape(len(both), -1).transpose(1, 0)
        kernels.append((columns @ columns.adjoint()).masked(0.5))
    fitted = replace(parts, kernels=tuple(kernels), fields=(field, field))
    return float(np.linalg.norm((parts.flat() - fitted.flat()).hi)) + 1e-29
