"""The logarithm of the partition function of two blocks, and its derivatives by a bath's parameters."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from certfe.budget import checkpoint
from certfe.search.ends.blocks import Block, Channel, Sector, sectors
from certfe.search.ends.wide import Wide, joined, noise, total

_CHUNK = 1 << 17  # entries of the rotated derivatives that are held at a time
_CLOSE_LEVELS = 1e-5


@dataclass(frozen=True, eq=False)
class Parameters:
    """A bath's real parameters.

    Each adds `phase` at (row, col) of one matrix, and `mirror` · conj(phase) at (col, row). Matrix 0 is the field,
    and the couplings follow.
    """

    matrix: np.ndarray
    row: np.ndarray
    col: np.ndarray
    phase: np.ndarray
    mirror: np.ndarray

    @staticmethod
    def of(bath: Block) -> Parameters:
        phases = (1, 1j) if np.iscomplexobj(bath.field.hi) else (1,)
        found = []
        for matrix, (rank, kind, _) in enumerate([Channel((0,) * len(bath.symmetry.moduli), 1), *bath.channels]):
            for row, col in np.argwhere(bath.allowed(rank)):
                mirror = kind * bath.symmetry.flip(bath.labels[row], bath.labels[col])
                for phase in phases:
                    if not kind or row < col or (row == col and phase + mirror * phase.conjugate()):
                        found.append((matrix, row, col, phase, mirror))
        return Parameters(*map(np.array, zip(*found, strict=True)))

    def __len__(self) -> int:
        return len(self.matrix)

    def moved(self, bath: Block, step: Wide) -> Block:
        def scattered(values: np.ndarray) -> np.ndarray:
            change = np.zeros((1 + len(bath.couplings), *bath.field.hi.shape), bath.field.hi.dtype)
            np.add.at(change, (self.matrix, self.row, self.col), values * self.phase)
            np.add.at(change, (self.matrix, self.col, self.row), values * self.phase.conj() * self.mirror)
            return change

        change = step.widened().moved(scattered)
        couplings = tuple(matrix + change[at] for at, matrix in enumerate(bath.couplings, 1))
        return replace(bath, field=bath.field + change[0], couplings=couplings).symmetrised()


class _Level(NamedTuple):
    sector: Sector
    energies: Wide
    vectors: Wide
    probabilities: Wide


def log_partition(left: Block, right: Block) -> Wide:
    """log Z of conj(left) coupled to right."""
    parts = sectors(left, right)
    energies = []
    for part in parts:
        checkpoint()
        energies.append(part.hamiltonian(left, right).eigenvalues())
    floor, weights = _boltzmann(left, parts, energies)
    return total([weight.sum() for weight in weights]).apply("log") - floor


def _boltzmann(block: Block, parts: list[Sector], energies: list[Wide]) -> tuple[float, list[Wide]]:
    floor = min(float(values.hi.min()) for values in energies)
    sizes = (block.symmetry.size(part.label) for part in parts)
    return floor, [(-values + floor).apply("exp") * size for values, size in zip(energies, sizes, strict=True)]


def _levels(left: Block, right: Block) -> list[_Level]:
    parts = sectors(left, right)
    energies, vectors = zip(*(part.hamiltonian(left, right).eigh() for part in parts), strict=True)
    weights = _boltzmann(left, parts, list(energies))[1]
    whole = total([weight.sum() for weight in weights])
    return list(map(_Level, parts, energies, vectors, (weight / whole for weight in weights)))


def slope(left: Block, right: Block, by: Parameters) -> Wide:
    """The derivative of log Z by the right bath alone. It costs far less than the mixed ones."""
    tables = []
    for level in _levels(left, right):
        checkpoint()
        part, gather = level.sector, Wide.exact(level.sector.right == np.arange(len(right.labels))[:, None])
        tables.append(gather @ (joined(np.stack, part.slopes(left, False)) * _density(level)) @ gather.adjoint())
    table = total(tables)
    direct, mirrored = table[by.matrix, by.row, by.col], table[by.matrix, by.col, by.row]
    return -(direct.masked(by.phase) + mirrored.masked(by.phase.conj() * by.mirror)).real


def _density(level: _Level) -> Wide:
    """The transpose of the sector's share of the thermal state."""
    return (level.vectors * level.probabilities).conj() @ level.vectors.transpose(1, 0)


def metric(bath: Block, by: Parameters) -> Wide:
    """The mixed second derivatives of log [v, w̄] at v = w: the Gram matrix of the ∂v, off v itself."""
    found = []
    for level in _levels(bath, bath):
        part = level.sector
        left = _factors(level.vectors, part.left, part.slopes(bath, True), by, by.phase.conj())
        right = _factors(level.vectors, part.right, part.slopes(bath, False), by, by.phase)
        found.append(_duhamel_products(level, left, right) - _bond_curvature(level, by, len(bath.labels)))
    means = slope(bath, bath, by)
    return (total(found) - means[:, None] * means[None]).hermitian_part()


def _factors(
    vectors: Wide, owner: np.ndarray, slopes: list[Wide], by: Parameters, phase: np.ndarray
) -> tuple[Wide, Wide]:
    """Thin stacks F and G such that F†G is each parameter's derivative of the Hamiltonian, in the eigenbasis."""
    counts = np.bincount(owner, minlength=max(by.row.max(), by.col.max()) + 1)
    used = np.arange(counts.max()) < counts[:, None]
    states = np.zeros(used.shape, np.intp)
    states[used] = np.argsort(owner, kind="stable")
    rows, cols = states[by.row], states[by.col]
    scale = (phase * (1 + np.abs(by.mirror)) / 2)[:, None, None] * used[by.row][:, :, None] * used[by.col][:, None]
    blocks = joined(np.stack, slopes)[by.matrix[:, None, None], rows[:, :, None], cols[:, None]].masked(scale)
    near, far = vectors[rows], blocks @ vectors[cols]
    return joined(np.hstack, [near, far]), joined(np.hstack, [far, near])


def _duhamel_products(level: _Level, left: tuple[Wide, Wide], right: tuple[Wide, Wide]) -> Wide:
    """One sector's share of the Duhamel products of the derivatives."""
    count, parameters = len(level.energies.hi), len(left[0].hi)
    negligible = 1e-4 * noise(len(level.energies.parts))
    occupied = max(1, int((level.probabilities.hi > negligible).sum()))
    stride = max(16, _CHUNK // (count * parameters))
    found = Wide.exact(0)
    for start in range(0, occupied, stride):
        checkpoint()
        here = slice(start, min(start + stride, occupied))
        x, y = (near[:, :, here].adjoint() @ far[:, :, start:] for near, far in (left, right))
        kernel = _duhamel(level, here).masked(np.where(np.arange(count - start) < here.stop - start, 1, 2))
        found += (x.reshape(parameters, -1) @ (y * kernel).reshape(parameters, -1).adjoint()).real
    return found


def _duhamel(level: _Level, rows: slice) -> Wide:
    """The logarithmic means of the probabilities of these levels with those of all levels from the first of them on."""
    energies, probabilities = level.energies, level.probabilities
    gap = energies[None, rows.start :] - energies[rows, None]
    first, second = probabilities[rows, None], probabilities[None, rows.start :]
    if not gap.is_wide:
        distance = np.maximum(np.abs(gap.hi), 1e-300)
        return Wide(np.maximum(first.hi, second.hi) * -np.expm1(-distance) / distance)
    close = np.abs(gap.hi) < _CLOSE_LEVELS
    means, near = (first - second) / (gap + 1.0 * close), gap[close] + 1e-100
    for part, values in zip(
        means.parts, (second[0, close.nonzero()[1]] * near.apply("expm1") / near).parts, strict=True
    ):
        part[close] = values
    return means


def _bond_curvature(level: _Level, by: Parameters, multiplets: int) -> Wide:
    """The thermal mean of the bond's own mixed derivative, since it is a product of the two baths' couplings."""
    part, density = level.sector, _density(level)
    table = joined(np.stack, [density.masked(0), *(weight * density for weight in part.weights)])
    state = np.full((multiplets, multiplets), -1)
    state[part.left, part.right] = np.arange(len(part.left))
    terms = []
    for row, col, phase in ((by.row, by.col, by.phase.conj()), (by.col, by.row, by.phase * by.mirror)):
        out, into = state[np.ix_(row, by.row)], state[np.ix_(col, by.col)]
        present = (out >= 0) & (into >= 0) & (by.matrix[:, None] == by.matrix)
        terms.append(table[by.matrix, out, into].masked(present * phase[:, None] * by.phase * (1 + np.abs(by.mirror))))
    return total(terms).real
