"""Terms taken apart into bonds, fields and a telescoping rest."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from flint import ctx

from certfe.balls import Space
from certfe.balls.scalars import approx_log2, ball
from certfe.chains import ExactMatrix
from certfe.search.ends.wide import Wide, bits, joined, length, noise
from certfe.search.ladder import NotApplicable

MAX_DIM = 10
_LOG2_TERM_RANGE = (-200, 14)  # of β times the terms


def normalised(terms: Sequence[ExactMatrix]) -> tuple[list[Wide], list[Wide], Fraction]:
    """The traceless terms and their means, all over a power of two near the size of the former, and that power."""
    size = max(term.traceless().approx_log2_size() for term in terms)
    if not max(term.mean().approx_log2_size() for term in terms) < size + 50:
        raise NotApplicable("the terms are too close to a constant for a bath")
    scale = Fraction(2) ** round(size)
    matrices = [term.traceless() for term in terms] + [term.mean() for term in terms]
    scaled = [Wide.from_ball((x * (1 / scale)).ball(Space.plain(x.size), bits())) for x in matrices]
    return scaled[: len(terms)], [mean[0, 0].real for mean in scaled[len(terms) :]], scale


def strength(beta: Fraction, scale: Fraction) -> Wide:
    """What multiplies the normalised terms at this β."""
    if not _LOG2_TERM_RANGE[0] < approx_log2(beta * scale) < _LOG2_TERM_RANGE[1]:
        raise NotApplicable("β times the terms is outside the range of a bath")
    with ctx.workprec(bits()):
        return Wide.from_arbs([ball(beta * scale)])[0]


@dataclass(frozen=True, eq=False)
class Parts:
    """Traceless terms in given frames, taken apart. A kernel is Σ vec(X) vec(Y)†.

    `of` takes two terms, as bonds -Σ X ⊗ conj(Y) with X on the even site. `fields` holds the whole field of an even
    site, and the conjugate of an odd one's. So a mirror chain has positive semidefinite kernels and equal fields.
    `uniform` takes one term, as the bond -Σ X ⊗ Y†. A change of basis acts on both alike.
    """

    kernels: tuple[Wide, ...]
    fields: tuple[Wide, ...]
    shifts: tuple[Wide, ...]

    @staticmethod
    def of(terms: Sequence[Wide], frames: Sequence[Wide] | None = None) -> Parts:
        if frames:
            terms = [(x := frames[j].kron(frames[1 - j])) @ term @ x.adjoint() for j, term in enumerate(terms)]
        kernels, on_even, on_odd = zip(
            _taken_apart(terms[0], 0, 2, 1, 3), _taken_apart(terms[1], 1, 3, 0, 2), strict=True
        )
        shifts = ((on_even[0] - on_even[1]).masked(0.5), (on_odd[1] - on_odd[0]).masked(0.5))
        return Parts(tuple(kernels), (on_even[0] + on_even[1], (on_odd[0] + on_odd[1]).conj()), shifts)

    @staticmethod
    def uniform(term: Wide, frame: Wide | None = None) -> Parts:
        if frame:
            term = frame.kron(frame) @ term @ frame.kron(frame).adjoint()
        kernel, left, right = _taken_apart(term, 0, 2, 3, 1)
        field = left + right.transpose(1, 0)
        return Parts((kernel,), (field, field), (left - field.masked(0.5),))

    @property
    def dim(self) -> int:
        return len(self.fields[0].hi)

    @property
    def size(self) -> float:
        return float(np.linalg.norm(self.flat().hi)) / 2**0.5

    def flat(self) -> Wide:
        return joined(np.concatenate, [x.reshape(-1) for x in (*self.kernels, *self.fields)])

    def mirrored(self) -> Parts:
        """The nearest mirror chain, in floats."""
        systems = (np.linalg.eigh(kernel.hermitian_part().hi) for kernel in self.kernels)
        kernels = tuple(Wide((vectors * np.maximum(values, 0)) @ vectors.conj().T) for values, vectors in systems)
        field = (self.fields[0] + self.fields[1]).masked(0.5).narrowed()
        return replace(self, kernels=kernels, fields=(field, field))

    def rotated(self, even: np.ndarray, odd: np.ndarray) -> Parts:
        """In floats, with the basis changed by `even` on even sites and by conj(odd) on odd sites."""
        left, right = np.kron(even, even.conj()), np.kron(odd, odd.conj())
        kernels = tuple(Wide(left @ kernel.hi @ right.conj().T) for kernel in self.kernels)
        fields = tuple(Wide(v @ field.hi @ v.conj().T) for v, field in zip((even, odd), self.fields, strict=True))
        return replace(self, kernels=kernels, fields=fields)

    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """Stacks of matrices X and Y such that the chain is a mirror chain if and only if X = Y."""
        lefts, rights = [self.fields[0].hi[None]], [self.fields[1].hi[None]]
        for kernel in self.kernels:
            left, weights, right = np.linalg.svd(kernel.hi)
            kept = weights > 1e-14 * self.size
            lefts.append((left * weights).T[kept].reshape(-1, self.dim, self.dim))
            rights.append((right.conj().T * weights).T[kept].reshape(-1, self.dim, self.dim))
        return np.concatenate(lefts), np.concatenate(rights)


def _taken_apart(term: Wide, *axes: int) -> tuple[Wide, Wide, Wide]:
    """The kernel of a traceless term whose indices are put in this order, and the field on each side of it."""
    dim = math.isqrt(len(term.hi))
    unit, table = np.eye(dim).reshape(-1, 1), term.reshape(dim, dim, dim, dim).transpose(*axes).reshape(dim**2, -1)
    first, second = table @ unit / dim, table.transpose(1, 0) @ unit / dim
    kernel = first.masked(unit.T) + second.transpose(1, 0).masked(unit) - table
    return kernel, first.reshape(dim, dim), second.reshape(dim, dim)


def refined_frames(miss_of: Callable[[list[Wide]], Wide], guesses: list[np.ndarray]) -> list[Wide]:
    """Gauss–Newton steps on unitary frames, to make `miss_of` vanish beyond the accuracy of floats."""

    def defect(frames: list[Wide]) -> np.ndarray:
        flat = miss_of(frames).hi
        return np.concatenate([flat.real, flat.imag])

    frames = [_unitary(Wide.exact(guess)) for guess in guesses]
    miss, dim = defect(frames), len(guesses[0])
    if np.abs(miss).max() < 3 * noise():
        return frames
    units = np.eye(dim * dim).reshape(-1, dim, dim)
    turns = (units - units.swapaxes(1, 2)) + 1j * (units + units.swapaxes(1, 2))
    moves = np.concatenate([turns[:, None] * chosen[:, None, None] for chosen in np.eye(len(guesses))])
    probe, start = 1e-5, np.array(guesses)
    ahead, behind = ([defect(list(map(Wide, start + h * move @ start))) for move in moves] for h in (probe, -probe))
    inverse = np.linalg.pinv((np.array(ahead) - behind).T / (2 * probe), 1e-8)
    for _ in range(3 * (length() - 1)):
        step = np.tensordot(inverse @ miss, moves, 1)
        moved = [_unitary(frame - Wide.exact(turn) @ frame) for frame, turn in zip(frames, step, strict=True)]
        if not np.linalg.norm(left := defect(moved)) < np.linalg.norm(miss):
            break
        frames, miss = moved, left
    return frames


def _unitary(matrix: Wide) -> Wide:
    for _ in range(1 + length()):
        matrix = matrix - matrix @ (matrix.adjoint() @ matrix - np.eye(len(matrix.hi))).masked(0.5)
    return matrix
