"""Any chain as a field and a bond -Σ X ⊗ Y†, in wide numbers, in the basis with the smallest sectors."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from certfe.chains import Chain
from certfe.search.ends.blocks import Block
from certfe.search.ends.flips import signed_involutions, with_flip
from certfe.search.ends.parts import MAX_DIM, Parts, normalised, refined_frames, strength
from certfe.search.ends.structure import Structure, best_structure
from certfe.search.ends.wide import Wide, joined, length, noise, total
from certfe.search.ladder import NotApplicable

_GIBBS_STATES = 100
_NOISE = 1e-13


@dataclass(frozen=True, eq=False)
class Form:
    """The site as its right bond sees it, with the X, and as its left bond does, with the Y.

    With a `reflection` V, the Y of a channel is its sign times VXV. All but the frame is in units of `scale`.
    """

    frame: Wide
    shift: Wide
    rightward: Block
    leftward: Block
    reflection: np.ndarray | None
    signs: tuple[int, ...]
    mean: Wide
    misfit: float
    scale: Fraction

    def at(self, beta: Fraction) -> Form:
        """The form of β times the chain, in absolute units. The fields still lack the `mean`."""
        factor = strength(beta, self.scale)
        return replace(
            self,
            shift=self.shift * factor,
            rightward=self.rightward.scaled(factor),
            leftward=self.leftward.scaled(factor),
            mean=self.mean * factor,
            misfit=self.misfit * float(factor.hi),
            scale=Fraction(1),
        )._centred()

    @property
    def component_signs(self) -> tuple[int, ...]:
        sizes = (self.rightward.symmetry.size(channel.rank) for channel in self.rightward.channels)
        return tuple(sign for sign, size in zip(self.signs, sizes, strict=False) for _ in range(size))

    def _centred(self) -> Form:
        """Each letter less its thermal mean. Baths then lie nearer to their mirror images, and κ is smaller."""
        site, unit = self.rightward, np.eye(self.rightward.size)
        xs, ys = site.full_couplings(), self.leftward.full_couplings()
        neutral = [
            x.kind == 1 and x.action >= 0 and not any(x.rank)
            for x in site.channels
            for _ in range(site.symmetry.size(x.rank))
        ]
        if not any(neutral):
            return self
        state = _rough_state(site.full_field().hi, [x.hi for x in xs], [y.hi for y in ys])
        a, b = (np.where(neutral, [np.vdot(state, x.hi).real for x in group], 0.0) for group in (xs, ys))
        b = b if self.reflection is None else a * self.component_signs
        xs, ys = ([x - mean * unit for x, mean in zip(*pair, strict=True)] for pair in ((xs, a), (ys, b)))
        on_left, on_right = (
            total([x * mean for x, mean in zip(*pair, strict=True)]).masked(-1) for pair in ((xs, b), (ys, a))
        )
        field = site.full_field() + on_left + on_right
        return replace(
            self,
            shift=self.shift + (on_left - on_right).masked(0.5),
            rightward=site.with_full(field, xs),
            leftward=site.with_full(field, ys),
            mean=self.mean - (Wide.exact(a) * b).sum(),
        )


def _rough_state(field: np.ndarray, xs: list[np.ndarray], ys: list[np.ndarray]) -> np.ndarray:
    """One site of a short ring."""
    dim = len(field)
    sites, bond = (
        max(2, int(math.log(_GIBBS_STATES, dim))),
        np.sum([np.kron(-x, y.conj().T) for x, y in zip(xs, ys, strict=True)], 0),
    )
    term = np.kron((bond + np.conj(bond).T) / 2 + np.kron(field, np.eye(dim)), np.eye(dim ** (sites - 2)))
    ring, turned = 0 * term, np.arange(len(term)).reshape(dim, -1).T.ravel()
    for _ in range(sites):
        ring = ring[np.ix_(turned, turned)] + term
    levels, vectors = np.linalg.eigh(ring)
    amplitudes = (vectors * np.exp((levels[0] - levels) / 2)).reshape(dim, -1)
    return amplitudes @ amplitudes.conj().T / np.linalg.norm(amplitudes) ** 2


def form_of(chain: Chain) -> Form:
    """Raises `NotApplicable`, with the reason, if the chain is out of the route's range."""
    return _form_of(chain, chain.use_sectors, length())


@lru_cache(maxsize=16)
def _form_of(chain: Chain, use_sectors: bool, floats: int) -> Form:
    if chain.dim**chain.cell > MAX_DIM:
        raise NotApplicable(
            f"blocked into neighbours, the chain has cells of {chain.dim**chain.cell} states; the limit is {MAX_DIM}"
        )
    (term,), (mean,), scale = normalised([chain.term])
    rough = Parts.uniform(term.narrowed())
    basis, structure = best_structure(rough, use_sectors)
    order = np.arange(rough.dim).reshape((chain.dim,) * chain.cell).T.ravel()
    mirror = _reflection(rough.rotated(basis, basis), structure, basis[:, order] @ basis.conj().T)

    def miss(frames: list[Wide]) -> Wide:
        parts = Parts.uniform(term, frames[0])
        return parts.flat() - _fitted(parts, structure, mirror).flat()

    (frame,) = refined_frames(miss, [basis])
    parts = Parts.uniform(term, frame)
    fitted = _fitted(parts, structure, mirror)
    signs: tuple[int, ...] = ()
    if mirror is None:
        rightward, leftward = structure.sides(fitted.fields[0], fitted.kernels[0])
    else:
        rightward, signs = structure.symmetric_site(fitted.fields[0], fitted.kernels[0] @ np.kron(mirror, mirror))
        v = structure.bare_site(Wide.exact(mirror)).field
        leftward = replace(rightward.mapped(lambda x: v @ x @ v), field=rightward.field).signed(signs)
    rightward, leftward = _flipped(rightward, leftward, mirror)
    misfit = _misfit(parts, rightward, leftward)
    return Form(frame, parts.shifts[0], rightward, leftward, mirror, signs, mean, misfit, scale)


def _flipped(rightward: Block, leftward: Block, mirror: np.ndarray | None) -> tuple[Block, Block]:
    """With a flip, if it acts alike on both, and commutes with the reflection."""
    first, second = with_flip([rightward, leftward])
    if first.flip is not None and first.channels == second.channels:
        turned = first.flip if mirror is None else mirror @ first.flip @ mirror
        if abs(np.vdot(turned, first.flip)) == len(turned):
            return first, second
    return rightward, leftward


def _fitted(parts: Parts, structure: Structure, mirror: np.ndarray | None) -> Parts:
    if mirror is not None:
        v, both = Wide.exact(mirror), np.kron(mirror, mirror)
        field = (parts.fields[0] + v @ parts.fields[0] @ v).masked(0.5)
        parts = replace(parts, kernels=((parts.kernels[0] @ both).hermitian_part() @ both,), fields=(field, field))
    return structure.projected(parts)


def _reflection(parts: Parts, structure: Structure, reversal: np.ndarray) -> np.ndarray | None:
    """A symmetric signed permutation V that turns the bond round: the identity or the cell's reversal, with signs."""
    kernel, field = parts.kernels[0].hi, parts.fields[0].hi

    def is_hermitian(matrix: np.ndarray) -> bool:
        return bool(np.abs(matrix - matrix.conj().T).max() < _NOISE)

    for pattern in (np.eye(parts.dim), np.rint(np.abs(reversal))):
        if (pattern.sum(0) == 1).all() and is_hermitian(np.abs(kernel) @ np.kron(pattern, pattern)):
            for v in signed_involutions(pattern):
                if is_hermitian(field @ v) and is_hermitian(kernel @ np.kron(v, v)):  # noqa: SIM102
                    if np.array_equal(structure.bare_site(Wide(v)).full_field().hi, v):
                        return v
    return None


def _misfit(parts: Parts, rightward: Block, leftward: Block) -> float:
    """About the bound's ε."""
    field = rightward.full_field()

    def columns(site: Block) -> Wide:
        letters = [field.masked(0), *(y for x in site.full_couplings() for y in (x, x.adjoint()))]
        return joined(np.stack, letters).reshape(len(letters), -1).transpose(1, 0)

    xs, ys = columns(rightward), columns(leftward)
    fitted = replace(parts, kernels=((xs @ ys.adjoint()).masked(0.5),), fields=(field, field))
    return float(np.linalg.norm((parts.flat() - fitted.flat()).hi)) + noise() / 3
