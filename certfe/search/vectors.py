"""Block-diagonal Hermitian matrices as real vectors, for the Krylov solvers."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from certfe.balls import FloatMatrix
from certfe.search import krylov

MatrixMap = Callable[..., Sequence[FloatMatrix]]


class Coordinates:
    """Packs a fixed number of matrices on one space."""

    def __init__(self, like: Sequence[FloatMatrix], is_real: bool) -> None:
        self.layout, self.count = FloatMatrix.identity(like[0].rows).layout, len(like)
        self.dtype = float if is_real else complex

    def pack(self, matrices: Sequence[FloatMatrix]) -> np.ndarray:
        flat = np.concatenate([matrix.block_diagonal().hermitian_part().flat for matrix in matrices])
        return (flat.real if self.dtype is float else flat).astype(self.dtype, copy=False).view(float)

    def unpack(self, vector: np.ndarray) -> list[FloatMatrix]:
        return [FloatMatrix(self.layout, part) for part in np.split(vector.view(self.dtype), self.count)]

    def lift(self, apply: MatrixMap) -> krylov.LinearMap:
        return lambda vector: self.pack(apply(*self.unpack(vector)))


def solve(
    apply: MatrixMap, targets: Sequence[FloatMatrix], tolerance: float, is_real: bool, restarts: int = 3
) -> list[FloatMatrix]:
    """Matrices x with apply(*x) near `targets`."""
    coordinates = Coordinates(targets, is_real)
    return coordinates.unpack(krylov.solve(coordinates.lift(apply), coordinates.pack(targets), tolerance, restarts))
