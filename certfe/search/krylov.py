"""Krylov solvers for real-linear maps on float vectors."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from certfe.budget import checkpoint

LinearMap = Callable[[np.ndarray], np.ndarray]
_MOST_STEPS = 60
_BASIS_BYTES = 1e9


def _arnoldi(apply: LinearMap, start: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """After each step, the orthonormal rows so far and the Hessenberg matrix, which has one row more."""
    steps = min(_MOST_STEPS, start.size, max(12, int(_BASIS_BYTES / start.nbytes)))
    basis, hessenberg = np.empty((steps + 1, start.size)), np.zeros((steps + 1, steps))
    basis[0] = start / np.linalg.norm(start)
    for k in range(steps):
        checkpoint()
        image, known = apply(basis[k]), basis[: k + 1]
        for _ in range(2):
            overlaps = known @ image
            image = image - overlaps @ known
            hessenberg[: k + 1, k] += overlaps
        hessenberg[k + 1, k] = length = np.linalg.norm(image)
        yield known, hessenberg[: k + 2, : k + 1]
        if not length > 1e-15 * np.abs(hessenberg).max():
            return
        basis[k + 1] = image / length


def solve(apply: LinearMap, target: np.ndarray, tolerance: float, restarts: int) -> np.ndarray:
    """An x with apply(x) near `target`, to a relative `tolerance` if GMRES gets there."""
    solution, scale = np.zeros_like(target), np.abs(target).max(initial=0)
    if not scale > 0:
        return solution
    residual = target = target / scale
    enough = tolerance * np.linalg.norm(target)
    for _ in range(restarts):
        length = np.linalg.norm(residual)
        for basis, hessenberg in _arnoldi(apply, residual):  # noqa: B007
            wanted = length * np.eye(len(hessenberg))[0]
            weights = np.linalg.lstsq(hessenberg, wanted)[0]
            if (error := np.linalg.norm(hessenberg @ weights - wanted)) <= enough:
                break
        solution += weights @ basis
        if error <= enough or error > 0.7 * length or not (residual := target - apply(solution)).any():
            break
    return solution * scale


def dominant_eigenvector(apply: LinearMap, start: np.ndarray, tolerance: float, restarts: int = 8) -> np.ndarray:
    """The eigenvector of the rightmost eigenvalue, which for a positive map is the spectral radius."""
    vector = start
    for _ in range(restarts):
        for basis, hessenberg in _arnoldi(apply, vector):  # noqa: B007
            values, vectors = np.linalg.eig(hessenberg[:-1])
            best = values.real.argmax()
            if converged := abs(hessenberg[-1, -1] * vectors[-1, best]) <= tolerance * abs(values[best]):
                break
        vector = vectors[:, best].real @ basis
        if converged:
            break
    return vector if vector @ start > 0 else -vector
