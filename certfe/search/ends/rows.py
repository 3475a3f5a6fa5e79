"""The logarithm of a row's partition function, and its derivatives by the parameters of the baths at its ends."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from certfe.budget import checkpoint
from certfe.search.ends.blocks import Block, Channel, Sector, absorbed, block_diagonal, sectors
from certfe.search.ends.wide import Wide, joined, total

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
        for matrix, (rank, kind) in enumerate([Channel((0,) * len(bath.symmetry.moduli), 1), *bath.channels]):
            for row, col in np.argwhere(bath.allowed(rank)):
                mirror = kind * bath.symmetry.flip(bath.labels[row], bath.labels[col])
                for phase in phases:
                    if not kind or row < col or (row == col and phase + mirror * phase.conjugate()):
                        found.append((matrix, row, col, phase, mirror))
        return Parameters(*map(np.array, zip(*found, strict=True)))

    def __len__(self) -> int:
        return len(self.matrix)

    def transposed(self, bath: Block) -> Parameters:
        """The same parameters, as they act on `bath.transposed()`."""
        ranks = [(0,) * len(bath.symmetry.moduli), *(channel.rank for channel in bath.channels)]
        signs = np.array([bath.transposition(rank) for rank in ranks])[self.matrix, self.row, self.col]
        return replace(self, row=self.col, col=self.row, phase=self.phase * signs)

    def moved(self, bath: Block, step: np.ndarray) -> Block:
        change = np.zeros((1 + len(bath.couplings), *bath.field.hi.shape), bath.field.hi.dtype)
        np.add.at(change, (self.matrix, self.row, self.col), step * self.phase)
        np.add.at(change, (self.matrix, self.col, self.row), step * self.phase.conj() * self.mirror)
        couplings = tuple(matrix + added for matrix, added in zip(bath.couplings, change[1:], strict=True))
        return replace(bath, field=bath.field + change[0], couplings=couplings)


class Derivatives(NamedTuple):
    """Of log Z: by the left bath, by the right bath, and once by each."""

    left: Wide
    right: Wide
    mixed: Wide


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


def pair_derivatives(bath: Block, parameters: Parameters) -> Derivatives:
    """For the row Z₀, with the parameters of its two ends taken as independent."""
    found = []
    for level in _levels(bath, bath):
        part = level.sector
        left = _factors(level.vectors, part.left, part.slopes(bath, True), parameters, parameters.phase.conj())
        right = _factors(level.vectors, part.right, part.slopes(bath, False), parameters, parameters.phase)
        moments = _moments(level, left, right)
        found.append(moments._replace(mixed=moments.mixed - _bond_curvature(level, parameters, len(bath.labels))))
    return _cumulants(found)


def site_derivatives(baths: tuple[Block, Block], site: tuple[Block, Block], both: list[Parameters]) -> Derivatives:
    """For the row Z₁."""
    inner, grown = sectors(baths[0], site[0]), absorbed(baths[0], *site)
    owner = np.concatenate([part.left for part in inner])
    inner_slopes = [
        joined(block_diagonal, x) for x in zip(*(part.slopes(site[0], True) for part in inner), strict=True)
    ]
    found = []
    for level in _levels(grown, baths[1]):
        part = level.sector
        slopes = [
            x.conj()[np.ix_(part.left, part.left)].masked(part.right[:, None] == part.right) for x in inner_slopes
        ]
        left = _factors(level.vectors, owner[part.left], slopes, both[0], both[0].phase)
        right = _factors(level.vectors, part.right, part.slopes(grown, False), both[1], both[1].phase)
        found.append(_moments(level, left, right))
    return _cumulants(found)


def _cumulants(moments: list[Derivatives]) -> Derivatives:
    left, right, mixed = map(total, zip(*moments, strict=True))
    return Derivatives(-left, -right, mixed - left[:, None] * right[None])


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


def _moments(level: _Level, left: tuple[Wide, Wide], right: tuple[Wide, Wide]) -> Derivatives:
    """One sector's share of the thermal means of the derivatives, and of their Duhamel products."""
    count, parameters = len(level.energies.hi), (len(left[0].hi), len(right[0].hi))
    negligible = 1e-19 if level.energies.lo is None else 1e-33
    occupied = max(1, int((level.probabilities.hi > negligible).sum()))
    stride = max(16, _CHUNK // (count * max(parameters)))
    found = []
    for start in range(0, occupied, stride):
        checkpoint()
        here = slice(start, min(start + stride, occupied))
        height = here.stop - start
        x, y = (near[:, :, here].adjoint() @ far[:, :, start:] for near, far in (left, right))
        kernel = _duhamel(level, here).masked(np.where(np.arange(count - start) < height, 1, 2))
        mixed = x.reshape(parameters[0], -1) @ (y * kernel).reshape(parameters[1], -1).adjoint()
        diagonal = np.arange(height)
        means = ((z[:, diagonal, diagonal].real * level.probabilities[here]).sum() for z in (x, y))
        found.append(Derivatives(next(means), next(means), mixed.real))
    return Derivatives(*map(total, zip(*found, strict=True)))


def _duhamel(level: _Level, rows: slice) -> Wide:
    """The logarithmic means of the probabilities of these levels with those of all levels from the first of them on."""
    energies, probabilities = level.energies, level.probabilities
    gap = energies[None, rows.start :] - energies[rows, None]
    first, second = probabilities[rows, None], probabilities[None, rows.start :]
    if gap.lo is None:
        distance = np.maximum(np.abs(gap.hi), 1e-300)
        return Wide(np.maximum(first.hi, second.hi) * -np.expm1(-distance) / distance)
    close = np.abs(gap.hi) < _CLOSE_LEVELS
    mean = (first + second).masked(0.5)
    return (mean - mean.hi * gap.hi**2 * (1 / 12 - gap.hi**2 / 120)).masked(close) + (
        (first - second) / (gap + 1.0 * close)
    ).masked(~close)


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
