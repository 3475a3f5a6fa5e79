"""The change of basis on every second site that makes a chain its own mirror image."""

from __future__ import annotations

import numpy as np

from certfe.budget import checkpoint
from certfe.search.ends.parts import Parts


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
