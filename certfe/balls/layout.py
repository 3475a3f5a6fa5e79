"""Where the blocks of a matrix lie in one flat array, and the operations that only move entries about.

Arrays have the entries on their last axis, so that limbs and floats share this code.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np

from certfe.balls.space import Charge, Space, placements
from certfe.budget import require_memory

Key = tuple[Charge, Charge, int]  # row sector, column sector, and 0 for a real part or 1 for an imaginary part
Side = Literal["left", "right"]
MAX_STATES = 2**20  # keeps every row sum of squared limbs inside int64


class Layout:
    """The blocks that are stored; all others are zero. Made by `layout_of`."""

    def __init__(self, rows: Space, cols: Space, keys: tuple[Key, ...]) -> None:
        if max(rows.dim, cols.dim) > MAX_STATES:
            raise MemoryError
        self.rows, self.cols, self.keys = rows, cols, keys
        row_sectors, col_sectors = rows.sectors, cols.sectors
        self.shapes = {key: (len(row_sectors[key[0]]), len(col_sectors[key[1]])) for key in keys}
        self.spans: dict[Key, slice] = {}
        self.size = 0
        for key, (height, width) in self.shapes.items():
            self.spans[key] = slice(self.size, self.size + height * width)
            self.size += height * width
        require_memory(32 * self.size)

    def blocks(self, flat: np.ndarray) -> dict[Key, np.ndarray]:
        """Views, which may be written to."""
        return {key: flat[..., span].reshape(flat.shape[:-1] + self.shapes[key]) for key, span in self.spans.items()}

    def zeros_like(self, flat: np.ndarray, dtype: type | None = None) -> np.ndarray:
        require_memory(8 * math.prod(flat.shape[:-1]) * self.size)
        return np.zeros((*flat.shape[:-1], self.size), dtype or flat.dtype)

    def norm_from_blocks(self, norms: dict[Key, int]) -> int:
        """A bound on the spectral norm, from one for each block (proofs/balls.md, Lemma 3)."""
        row_sums: dict[Charge, int] = {}
        col_sums: dict[Charge, int] = {}
        for (row, col, _), norm in norms.items():
            row_sums[row] = row_sums.get(row, 0) + norm
            col_sums[col] = col_sums.get(col, 0) + norm
        return ceil_sqrt(max(row_sums.values(), default=0) * max(col_sums.values(), default=0))

    @property
    def is_block_diagonal(self) -> bool:
        return all(row == col for row, col, _ in self.keys)

    @cached_property
    def unit_norm(self) -> int:
        """A bound on the spectral norm of every matrix whose stored numbers lie in [-1, 1]."""
        return self.norm_from_blocks({key: ceil_sqrt(math.prod(shape)) for key, shape in self.shapes.items()})


def ceil_sqrt(value: int) -> int:
    return math.isqrt(value - 1) + 1 if value else 0


_cached_layout = lru_cache(maxsize=1024)(Layout)


def layout_of(rows: Space, cols: Space, keys: Iterable[Key]) -> Layout:
    return _cached_layout(rows, cols, tuple(sorted(set(keys))))


def union(layouts: list[Layout]) -> Layout:
    first = layouts[0]
    if any((other.rows, other.cols) != (first.rows, first.cols) for other in layouts):
        raise ValueError("the matrices act on different spaces")
    return layout_of(first.rows, first.cols, (key for other in layouts for key in other.keys))


def widen(layout: Layout, flat: np.ndarray, wider: Layout) -> np.ndarray:
    """The same matrix in a layout with more blocks."""
    if layout.keys == wider.keys:
        return flat
    result = wider.zeros_like(flat)
    for key, span in layout.spans.items():
        result[..., wider.spans[key]] = flat[..., span]
    return result


def product_plan(left: Layout, right: Layout) -> tuple[Layout, list[tuple[Key, Key, Key]]]:
    """The layout of a product, and each pair of blocks that meet, with the block they add to."""
    if left.cols != right.rows:
        raise ValueError("the factors do not fit")
    by_row: dict[Charge, list[Key]] = {}
    for key in right.keys:
        by_row.setdefault(key[0], []).append(key)
    pairs = [(a, b, (a[0], b[1], a[2] ^ b[2])) for a in left.keys for b in by_row.get(a[1], ())]
    return layout_of(left.rows, right.cols, (target for _, _, target in pairs)), pairs


def transpose(layout: Layout, flat: np.ndarray) -> tuple[Layout, np.ndarray]:
    flipped = layout_of(layout.cols, layout.rows, ((col, row, part) for row, col, part in layout.keys))
    result = np.empty_like(flat)
    targets = flipped.blocks(result)
    for (row, col, part), block in layout.blocks(flat).items():
        targets[col, row, part][...] = block.swapaxes(-1, -2)
    return flipped, result


def _copies(
    rows: Space, cols: Space, keys: Iterable[Key], extra: Space, side: Side
) -> Iterator[tuple[Key, Key, np.ndarray, np.ndarray]]:
    """Where the copies of each block of X lie in 1⊗X or X⊗1: both keys, and rows and columns, one line a copy."""
    on_left = side == "left"
    by_row, by_col = (placements(extra, x) if on_left else placements(x, extra) for x in (rows, cols))
    for key in keys:
        for charge in extra.sectors:
            row, at_rows = by_row[(charge, key[0]) if on_left else (key[0], charge)]
            col, at_cols = by_col[(charge, key[1]) if on_left else (key[1], charge)]
            yield key, (row, col, key[2]), *((at_rows, at_cols) if on_left else (at_rows.T, at_cols.T))


def _positions(layout: Layout, key: Key, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    return (layout.spans[key].start + rows * layout.shapes[key][1])[:, :, None] + cols[:, None, :]


def pad(layout: Layout, flat: np.ndarray, extra: Space, side: Side) -> tuple[Layout, np.ndarray]:
    """The Kronecker product with the identity of `extra`."""
    copies = list(_copies(layout.rows, layout.cols, layout.keys, extra, side))
    rows, cols = (extra * x if side == "left" else x * extra for x in (layout.rows, layout.cols))
    padded = layout_of(rows, cols, (target for _, target, _, _ in copies))
    result = padded.zeros_like(flat)
    blocks = layout.blocks(np.atleast_2d(flat))
    for key, target, at_rows, at_cols in copies:
        positions = _positions(padded, target, at_rows, at_cols)
        for line, block in zip(np.atleast_2d(result), blocks[key], strict=True):
            line[positions] = block
    return padded, result


def partial_trace(layout: Layout, flat: np.ndarray, side: Side, sites: int, dtype: type) -> tuple[Layout, np.ndarray]:
    """The trace over the outermost `sites` sites of one side."""
    gone, kept = (slice(sites), slice(sites, None)) if side == "left" else (slice(-sites, None), slice(-sites))
    extra, rows, cols = layout.rows[gone], layout.rows[kept], layout.cols[kept]
    if extra != layout.cols[gone] or not 0 < sites == len(extra.sites):
        raise ValueError("these sites cannot be traced out")
    parts = {key[2] for key in layout.keys}
    shifts = {rows.add(row, tuple(-q for q in col)) for row, col, _ in layout.keys}  # a partial trace keeps these
    keys = [(row, col, part) for col in cols.sectors for row in {rows.add(col, s) for s in shifts} for part in parts]
    candidates = (key for key in keys if key[0] in rows.sectors)
    copies = [copy for copy in _copies(rows, cols, candidates, extra, side) if copy[1] in layout.spans]
    traced = layout_of(rows, cols, (key for key, _, _, _ in copies))
    result = traced.zeros_like(flat, dtype)
    blocks = traced.blocks(result)
    for key, source, at_rows, at_cols in copies:
        blocks[key] += flat.take(_positions(layout, source, at_rows, at_cols), axis=-1).sum(axis=-3, dtype=dtype)
    return traced, result


def _with_state(space: Space, side: Side, state: int) -> tuple[Space, dict[Charge, tuple[Charge, np.ndarray]]]:
    """The space less an outer site. For each sector: which of its rows have that site in `state`, and their sector."""
    site, rest = (space[:1], space[1:]) if side == "left" else (space[-1:], space[:-1])
    charge = next(q for q, states in site.sectors.items() if state in states)
    at, found = np.searchsorted(site.sectors[charge], state), {}
    for kept in rest.sectors:
        total, positions = (
            placements(site, rest)[charge, kept] if side == "left" else placements(rest, site)[kept, charge]
        )
        found[total] = kept, positions[at] if side == "left" else positions[:, at]
    return rest, found


def corner(layout: Layout, flat: np.ndarray, row: int, col: int, col_side: Side) -> tuple[Layout, np.ndarray]:
    """The rows whose first site is in state `row`, and the columns whose site on `col_side` is in state `col`."""
    (rows, by_row), (cols, by_col) = _with_state(layout.rows, "left", row), _with_state(layout.cols, col_side, col)
    kept = {
        (by_row[r][0], by_col[c][0], part): (r, c, part) for r, c, part in layout.keys if r in by_row and c in by_col
    }
    smaller = layout_of(rows, cols, kept)
    result, sources = smaller.zeros_like(flat), layout.blocks(flat)
    for key, block in smaller.blocks(result).items():
        r, c, _ = kept[key]
        block[...] = sources[kept[key]].take(by_row[r][1], axis=-2).take(by_col[c][1], axis=-1)
    return smaller, result


def sector(layout: Layout, flat: np.ndarray, charge: Charge) -> tuple[Layout, np.ndarray]:
    """One diagonal block, on a site whose states all have its charge."""
    if layout.rows != layout.cols:
        raise ValueError("only a square matrix has sectors")
    states = Space.site([charge] * len(layout.rows.sectors[charge]), layout.rows.moduli)
    block = layout_of(states, states, (key for key in layout.keys if key[:2] == (charge, charge)))
    return block, np.concatenate([flat[..., :0], *(flat[..., layout.spans[key]] for key in block.keys)], axis=-1)


def to_dense(layout: Layout, flat: np.ndarray) -> np.ndarray:
    """An array whose last three axes are part, row and column."""
    parts = 1 + any(key[2] for key in layout.keys)
    require_memory(4 * flat.itemsize * math.prod(flat.shape[:-1]) * parts * layout.rows.dim * layout.cols.dim)
    dense = np.zeros((*flat.shape[:-1], parts, layout.rows.dim, layout.cols.dim), flat.dtype)
    for (row, col, part), block in layout.blocks(flat).items():
        dense[..., part, layout.rows.sectors[row][:, None], layout.cols.sectors[col]] = block
    return dense


def from_dense(dense: np.ndarray, rows: Space, cols: Space) -> tuple[Layout, np.ndarray]:
    """The inverse of `to_dense`. Every block that is not zero is kept."""
    if dense.shape[-2:] != (rows.dim, cols.dim):
        raise ValueError("the array does not fit the spaces")
    parts, at_rows, at_cols = np.nonzero((dense != 0).any(axis=tuple(range(dense.ndim - 3))))
    layout = layout_holding(rows, cols, at_rows, at_cols, parts)
    flat = np.zeros((*dense.shape[:-3], layout.size), dense.dtype)
    for (row, col, part), block in layout.blocks(flat).items():
        block[...] = dense[..., part, rows.sectors[row][:, None], cols.sectors[col]]
    return layout, flat


def layout_holding(rows: Space, cols: Space, at_rows: np.ndarray, at_cols: np.ndarray, parts: np.ndarray) -> Layout:
    """The smallest layout that stores the given entries."""
    row_charges, col_charges = list(rows.sectors), list(cols.sectors)
    used = np.zeros((len(row_charges), len(col_charges), 2), bool)
    used[_sector_numbers(rows)[at_rows], _sector_numbers(cols)[at_cols], parts] = True
    return layout_of(rows, cols, ((row_charges[r], col_charges[c], int(part)) for r, c, part in np.argwhere(used)))


def places(layout: Layout, at_rows: np.ndarray, at_cols: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """Where these stored entries lie in the flat array."""
    row_numbers, col_numbers = ({q: n for n, q in enumerate(x.sectors)} for x in (layout.rows, layout.cols))
    starts, widths = np.zeros((2, len(row_numbers), len(col_numbers), 2), np.intp)
    for key, span in layout.spans.items():
        block = row_numbers[key[0]], col_numbers[key[1]], key[2]
        starts[block], widths[block] = span.start, layout.shapes[key][1]
    blocks = _sector_numbers(layout.rows)[at_rows], _sector_numbers(layout.cols)[at_cols], parts
    return starts[blocks] + _ranks(layout.rows)[at_rows] * widths[blocks] + _ranks(layout.cols)[at_cols]


def _ranks(space: Space) -> np.ndarray:
    """Each state's position in its sector."""
    ranks = np.empty(space.dim, np.intp)
    for states in space.sectors.values():
        ranks[states] = np.arange(len(states))
    return ranks


def _sector_numbers(space: Space) -> np.ndarray:
    numbers = np.empty(space.dim, np.intp)
    for number, states in enumerate(space.sectors.values()):
        numbers[states] = number
    return numbers


def components(size: int, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    """A label for each connected part of a graph. Like all charges, these only decide how a matrix is stored."""
    labels = np.arange(size)
    while (labels[rows] != labels[cols]).any():
        np.minimum.at(labels, rows, labels[cols])
        np.minimum.at(labels, cols, labels[rows])
        labels = labels[labels]
    return labels


def merged_space(layout: Layout) -> Space:
    """One site, whose sectors are those of a square layout joined wherever a block links them."""
    numbers = {charge: at for at, charge in enumerate(layout.rows.sectors)}
    links = np.array([(numbers[row], numbers[col]) for row, col, _ in layout.keys], np.intp).reshape(-1, 2)
    return Space.site(components(len(numbers), *links.T)[_sector_numbers(layout.rows), None].tolist(), (0,))
