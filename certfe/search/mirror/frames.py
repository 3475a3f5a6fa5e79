"""The change of basis on every second site that makes a chain its own mirror image."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from certfe.budget import checkpoint
from certfe.search.mirror.wide import Wide, joined


@dataclass(frozen=True, eq=False)
class Parts:
    """Two traceless terms in given frames, taken apart. Odd sites are conjugated, so a mirror chain looks uniform.

    A bond -Σ X ⊗ conj(Y), with X on the even site, has the kernel Σ vec(X) vec(Y)†. `fields` holds the whole field of
    an even and of an odd site. So a mirror chain is one with positive semidefinite kernels and equal fields.
    """

    kernels: tuple[Wide, ...]
    fields: tuple[Wide, ...]
    shifts: tuple[Wide, ...]

    @staticmethod
    def of(terms: Sequence[Wide], frames: Sequence[Wide] | None = None) -> Parts:
        dim = math.isqrt(len(terms[0].hi))
        unit = np.eye(dim).reshape(-1, 1)
        kernels, on_even, on_odd = [], [], []
        for j, term in enumerate(terms):
            if frames:
                frame = frames[j].kron(frames[1 - j])
                term = frame @ term @ frame.adjoint()
            table = (
                term.reshape(dim, dim, dim, dim).transpose(*((1, 3, 0, 2) if j else (0, 2, 1, 3))).reshape(dim**2, -1)
            )
            even, odd = table @ unit / dim, table.transpose(1, 0) @ unit / dim
            kernels.append(even.masked(unit.T) + odd.transpose(1, 0).masked(unit) - table)
            on_even.append(even.reshape(dim, dim))
            on_odd.append(odd.reshape(dim, dim))
        shifts = ((on_even[0] - on_even[1]).masked(0.5), (on_odd[1] - on_odd[0]).masked(0.5))
        return Parts(tuple(kernels), (on_even[0] + on_even[1], (on_odd[0] + on_odd[1]).conj()), shifts)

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


def partner_frame(parts: Parts) -> np.ndarray:
    """The unitary for odd sites. Its conjugate G solves X G = G Y for all the pairs, as nearly as any found.

    These equations are linear, and closed under adjoints, so the unitary factor of a generic solution solves them too.
    """
    lefts, rights = parts.pairs()
    unit = np.eye(parts.dim)
    equations = np.concatenate([np.kron(x, unit) - np.kron(unit, y.T) for x, y in zip(lefts, rights, strict=True)])
    misses, solutions = (x[::-1] for x in np.linalg.svd(equations, full_matrices=False)[1:])
    mixture = np.random.default_rng(0).uniform(0.5, 1.5, len(misses))
    ends = [*(np.flatnonzero(misses[1:] > 2 * misses[:-1] + 1e-13)[:4] + 1), len(misses)]
    candidates = [unit, *((mixture[:end] @ solutions[:end]).conj().reshape(unit.shape) for end in ends)]
    polished = [_polished(_unitary_factor(candidate), lefts, rights) for candidate in candidates]
    return min(polished, key=lambda guess: max(1e-14, _distance(parts.rotated(unit, guess)))).conj()


def _distance(parts: Parts) -> float:
    return float(np.linalg.norm((parts.flat() - parts.mirrored().flat()).hi))


def _unitary_factor(matrix: np.ndarray) -> np.ndarray:
    left, _, right = np.linalg.svd(matrix)
    return left @ right


def _polished(guess: np.ndarray, lefts: np.ndarray, rights: np.ndarray) -> np.ndarray:
    """Climb Re Σ tr(X G Y† G†), which helps where the chain only nearly fits."""
    damping = np.linalg.norm(lefts) ** 2
    for _ in range(30):
        checkpoint()
        if np.abs(lefts @ guess - guess @ rights).max() < 1e-14:
            break
        guess = _unitary_factor((lefts @ guess @ rights.conj().swapaxes(1, 2)).sum(0) + damping * guess)
    return guess
