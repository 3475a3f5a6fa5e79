"""Block matrices of floats, for guesses. Nothing here is proved, and no bound believes any of it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from certfe.balls import layout as layouts
from certfe.balls.layout import Layout, Side, layout_of
from certfe.balls.space import Charge, Space
from certfe.budget import require_memory, require_time

Eigensystem = dict[Charge, tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True, eq=False)
class FloatMatrix:
    """An approximate matrix, real or complex, with the same operations as `BallMatrix`."""

    layout: Layout
    flat: np.ndarray

    __array_ufunc__ = None  # so that a numpy scalar on the left defers to __rmul__

    @staticmethod
    def from_array(array: np.ndarray, rows: Space | None = None, cols: Space | None = None) -> FloatMatrix:
        """Blocks that are exactly zero are left out."""
        cols = cols or rows or Space.plain(array.shape[1])
        rows = rows or Space.plain(array.shape[0])
        is_complex = np.iscomplexobj(array) and array.imag.any()
        return FloatMatrix(*layouts.from_dense((array + 0j if is_complex else array.real + 0.0)[None], rows, cols))

    @staticmethod
    def from_sectors(space: Space, blocks: Mapping[Charge, np.ndarray]) -> FloatMatrix:
        """The block-diagonal matrix with these blocks."""
        layout = layout_of(space, space, ((charge, charge, 0) for charge in blocks))
        return FloatMatrix(layout, np.concatenate([blocks[key[0]].ravel() for key in layout.keys]))

    @staticmethod
    def identity(space: Space) -> FloatMatrix:
        layout = layout_of(space, space, ((charge, charge, 0) for charge in space.sectors))
        flat = np.zeros(layout.size)
        for block in layout.blocks(flat).values():
            np.fill_diagonal(block, 1)
        return FloatMatrix(layout, flat)

    @property
    def rows(self) -> Space:
        return self.layout.rows

    def array(self) -> np.ndarray:
        return layouts.to_dense(self.layout, self.flat)[0]

    def sectors(self) -> dict[Charge, np.ndarray]:
        """The diagonal blocks, all of them. The others are ignored."""
        blocks = self.layout.blocks(self.flat)
        return {
            charge: blocks[charge, charge, 0] if (charge, charge, 0) in blocks else np.zeros((len(at), len(at)))
            for charge, at in self.rows.sectors.items()
        }

    def block_diagonal(self) -> FloatMatrix:
        return FloatMatrix.from_sectors(self.rows, self.sectors())

    def __add__(self, other: FloatMatrix) -> FloatMatrix:
        both = layouts.union([self.layout, other.layout])
        return FloatMatrix(both, np.add(*(layouts.widen(x.layout, x.flat, both) for x in (self, other))))

    def __sub__(self, other: FloatMatrix) -> FloatMatrix:
        return self + other * -1

    def __mul__(self, factor: complex) -> FloatMatrix:
        return FloatMatrix(self.layout, self.flat * factor)

    __rmul__ = __mul__

    def __matmul__(self, other: FloatMatrix) -> FloatMatrix:
        layout, pairs = layouts.product_plan(self.layout, other.layout)
        flat = np.zeros(layout.size, np.result_type(self.flat, other.flat))
        left, right, total = self.layout.blocks(self.flat), other.layout.blocks(other.flat), layout.blocks(flat)
        for a, b, target in pairs:
            require_time(left[a].size * right[b].shape[1] * flat.itemsize**2 / 32)
            total[target] += left[a] @ right[b]
        return FloatMatrix(layout, flat)

    def adjoint(self) -> FloatMatrix:
        return FloatMatrix(*layouts.transpose(self.layout, self.flat.conj()))

    def hermitian_part(self) -> FloatMatrix:
        return (self + self.adjoint()) * 0.5

    def pad(self, side: Side, extra: Space) -> FloatMatrix:
        return FloatMatrix(*layouts.pad(self.layout, self.flat, extra, side))

    def partial_trace(self, side: Side, sites: int = 1) -> FloatMatrix:
        return FloatMatrix(*layouts.partial_trace(self.layout, self.flat, side, sites, self.flat.dtype.type))

    def trace(self) -> complex:
        return sum(block.trace() for block in self.sectors().values())

    def traceless(self) -> FloatMatrix:
        return self - FloatMatrix.identity(self.rows) * (self.trace().real / self.rows.dim)

    def largest_entry(self) -> float:
        return float(np.abs(self.flat).max(initial=0))

    def eigh(self) -> Eigensystem:
        """Eigenvalues and eigenvectors of each diagonal block of a Hermitian matrix."""
        found: Eigensystem = {}
        for charge, block in self.sectors().items():
            found[charge] = np.linalg.eigh(_affordable(block))
        return found

    def eigenvalues(self) -> np.ndarray:
        return np.concatenate([np.linalg.eigvalsh(_affordable(block)) for block in self.sectors().values()])


def _affordable(block: np.ndarray) -> np.ndarray:
    """The block, if there is time and memory to diagonalise it: LAPACK cannot be interrupted."""
    require_time(len(block) ** 3 * block.itemsize**2 / 16)
    require_memory(3 * block.nbytes)
    return block


def spectral_function(space: Space, system: Eigensystem, function: Callable[[np.ndarray], np.ndarray]) -> FloatMatrix:
    """function(M), for the Hermitian matrix M with this eigensystem."""
    blocks = {charge: (vectors * function(values)) @ vectors.conj().T for charge, (values, vectors) in system.items()}
    return FloatMatrix.from_sectors(space, blocks)
