"""The symmetry of a chain, and a basis that shows it: diagonal charges, real matrices, SU(2)."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from certfe.chains import ExactMatrix
from certfe.chains.charges import conserved_charges
from certfe.search.ends.blocks import Block, Channel, Labels
from certfe.search.ends.parts import Parts
from certfe.search.ends.symmetry import Abelian, Rotations, spin_multiplets
from certfe.search.ends.wide import Wide, joined, total
from certfe.search.ladder import Work

ROUNDING = 1e-14  # weaker couplings are left to the misfit
_NOISE = 1e-13  # entries below this are taken for zeros; what that drops ends up in the misfit


@dataclass(frozen=True)
class Structure:
    """The multiplets of one site, and whether the chain is real."""

    symmetry: Abelian
    labels: Labels
    is_real: bool

    def bare_site(self, field: Wide) -> Block:
        site = Block(self.symmetry, self.labels, (), field, ()).with_full(field.real if self.is_real else field, [])
        return site if self.is_real else site.mapped(lambda matrix: matrix.masked(1 + 0j))

    def projected(self, parts: Parts) -> Parts:
        """The part of the terms that has this structure, and equal fields. The map is linear."""
        field = self.bare_site((parts.fields[0] + parts.fields[1]).masked(0.5).hermitian_part()).full_field()
        kernels = [kernel.real_if(self.is_real) for kernel in parts.kernels]
        if isinstance(self.symmetry, Rotations):
            stacks = [components for _, _, components in self._channel_bases]
            kernels = [total([_invariant_part(kernel, stack) for stack in stacks]) for kernel in kernels]
        else:
            kernels = [kernel.masked(self._equal_ranks) for kernel in kernels]
        return replace(parts, kernels=tuple(kernels), fields=(field, field))

    def symmetric_site(self, field: Wide, kernel: Wide, least: float = -math.inf) -> tuple[Block, tuple[int, ...]]:
        """Couplings X and signs s with a Hermitian kernel = Σ s vec(X) vec(X)†, less its eigenvalues under `least`."""
        found = [
            (channel, self._coupling(channel, basis, vector, weight), 1 if weight.hi > 0 else -1)
            for channel, basis, block in self._blocks_of(kernel)
            for weight, vector in _eigenpairs(block, least)
        ]
        return self._site(field, [x[:2] for x in found]), tuple(x[2] for x in found)

    def sides(self, field: Wide, kernel: Wide) -> tuple[Block, Block]:
        """Couplings X and Y of equal weights with kernel = Σ vec(X) vec(Y)†: its singular vectors."""
        lefts, rights = [], []
        for channel, basis, block in self._blocks_of(kernel):
            zero, half = block.masked(0), len(block.hi)
            rows = [joined(np.hstack, [zero, block]), joined(np.hstack, [block.adjoint(), zero])]
            for weight, vector in _eigenpairs(joined(np.vstack, rows), ROUNDING):
                lefts.append((channel, self._coupling(channel, basis, vector[:half], weight.masked(2))))
                rights.append((channel, self._coupling(channel, basis, vector[half:], weight.masked(2))))
        return self._site(field, lefts), self._site(field, rights)

    def _blocks_of(self, kernel: Wide) -> Iterator[tuple[Channel, Wide, Wide]]:
        for channel, basis, components in self._channel_bases:
            yield channel, basis, (components[0].adjoint() @ kernel @ components[0]).real_if(channel.kind)

    def _coupling(self, channel: Channel, basis: Wide, vector: Wide, weight: Wide) -> Wide:
        copies = self.symmetry.size(channel.rank) * (1 if channel.kind else 2) * (1 if weight.hi > 0 else -1)
        return (basis @ vector * (weight * copies).apply("sqrt")).reshape(len(self.labels), -1)

    def _site(self, field: Wide, letters: Sequence[tuple[Channel, Wide]]) -> Block:
        channels, couplings = (tuple(x[part] for x in letters) for part in (0, 1))
        return replace(self.bare_site(field), channels=channels, couplings=couplings)  # type: ignore[arg-type]

    @cached_property
    def _equal_ranks(self) -> np.ndarray:
        ranks = [self.symmetry.fuse(b, a) for a in self.labels for b in self.labels]
        return np.array([[first == second for second in ranks] for first in ranks])

    @cached_property
    def _channel_bases(self) -> list[tuple[Channel, Wide, Wide]]:
        """Each kind of channel, with orthonormal columns that span it: reduced, and a stack of full components."""
        members: dict[Channel, list[np.ndarray]] = {}
        for channel, matrix in self._elementary_operators():
            members.setdefault(channel, []).append(matrix.ravel())
        found, site = [], Block(self.symmetry, self.labels, (), Wide(np.zeros(0)), ())
        for channel, vectors in sorted(members.items()):
            columns = Wide.exact(np.array(vectors).T * (1 if self.is_real else 1 + 0j))
            basis = columns / Wide.exact((np.abs(columns.hi) ** 2).sum(0)).apply("sqrt")
            size, count = self.symmetry.size(channel.rank), len(self.labels)
            full = site.components(channel.rank, basis.transpose(1, 0).reshape(-1, 1, count, count))
            stack = full.reshape(len(vectors), size, -1).transpose(1, 2, 0) * Wide.exact(size).apply("sqrt")
            found.append((channel, basis, stack))
        return found

    def _elementary_operators(self) -> Iterator[tuple[Channel, np.ndarray]]:
        """A basis of the reduced operators on a site, less the adjoints of those that are not Hermitian."""
        unit = np.eye(len(self.labels))
        for (i, a), (j, b) in itertools.product(enumerate(self.labels), repeat=2):
            matrix = np.outer(unit[i], unit[j])
            adjoint = matrix.T * self.symmetry.flip(a, b)
            for rank in self.symmetry.fuse(b, a):
                if rank > self.symmetry.dual(rank):
                    yield Channel(rank, 0), matrix
                elif rank == self.symmetry.dual(rank) and i <= j:
                    yield Channel(rank, 1), matrix + adjoint * (i < j)
                elif rank == self.symmetry.dual(rank):
                    turned = matrix - adjoint
                    yield (Channel(rank, -1), turned) if self.is_real else (Channel(rank, 1), 1j * turned)

    @property
    def cost(self) -> float:
        space = Block(self.symmetry, self.labels, (), Wide(np.zeros(0)), ()).space
        return Work.on(space**4, self.is_real).flops / (4 if isinstance(self.symmetry, Rotations) else 1)


def _invariant_part(kernel: Wide, components: Wide) -> Wide:
    count = len(components.hi)
    block = total([components[q].adjoint() @ kernel @ components[q] for q in range(count)]) / count
    return total([components[q] @ block @ components[q].adjoint() for q in range(count)])


def _eigenpairs(matrix: Wide, least: float) -> Iterator[tuple[Wide, Wide]]:
    """The largest first, each vector with a sign that small changes of the matrix keep."""
    weights, vectors = matrix.eigh()
    for at in np.flatnonzero((weights.hi > least) & (np.abs(weights.hi) > ROUNDING))[::-1]:
        vector = vectors[:, at : at + 1]
        top = vector.hi.flat[np.argmax(np.abs(vector.hi) > 0.3 * np.abs(vector.hi).max())]
        yield weights[at], vector.masked(-1 if top.real < 0 else 1)


def best_structure(parts: Parts, use_sectors: bool) -> tuple[np.ndarray, Structure]:
    """A basis for a chain, and the structure that it shows. The given basis stays unless another is better."""
    operators = list(parts.pairs()[0])
    generators = _generators(parts)
    leaders = [*generators[:1], operators[0], *_hermitian_couplings(parts)]
    bases = [np.eye(parts.dim), *(np.linalg.eigh(-leader)[1].conj().T for leader in leaders)]
    bases += [np.fft.fft(np.eye(parts.dim), norm="ortho")] * (parts.dim > 2)  # shows a cyclic shift of the states
    found = []
    for basis in bases:
        for guides in ([], [operators[0], *generators[1:2], *leaders[1:]]):
            phased = _phases([basis @ guide @ basis.conj().T for guide in guides], parts.dim)[:, None] * basis
            found.append((phased, _structure(parts.rotated(phased, phased), use_sectors)))
    basis, structure = min(found, key=lambda pair: pair[1].cost)
    if structure.is_real and 0 in structure.symmetry.moduli and not isinstance(structure.symmetry, Rotations):
        rotated = parts.rotated(basis, basis)
        if multiplets := spin_multiplets(_algebra(rotated)):
            states, spins = multiplets[0], Structure(Rotations(), multiplets[1], True)
            if _fits(rotated.rotated(states, states), spins):
                return states @ basis, spins
    return basis, structure


def _fits(parts: Parts, structure: Structure) -> bool:
    return bool(np.abs(structure.projected(parts).flat().hi - parts.flat().hi).max() < _NOISE)


def _hermitian_basis(dim: int) -> np.ndarray:
    """Orthonormal Hermitian matrices."""
    units = np.eye(dim * dim).reshape(-1, dim, dim)
    return ((1 + 1j) * units + (1 - 1j) * units.swapaxes(1, 2)) / 2


def _hermitian_couplings(parts: Parts) -> list[np.ndarray]:
    """The strongest few couplings, of both bonds together."""
    basis = _hermitian_basis(parts.dim)
    rows = basis.reshape(len(basis), -1)
    bonds = (rows.conj() @ (parts.kernels[0].hi + 0.7 * parts.kernels[-1].hi) @ rows.T).real
    weights, vectors = np.linalg.eigh(bonds @ bonds.T + 0.6 * bonds.T @ bonds)
    return list(np.tensordot(vectors.T[weights > _NOISE][::-1][:8], basis, 1))


def _algebra(parts: Parts) -> np.ndarray:
    """Orthonormal generators of the chain's continuous symmetry."""
    basis, unit, field = _hermitian_basis(parts.dim), np.eye(parts.dim), parts.fields[0].hi
    changes = []
    for x in basis:
        action = np.kron(x, unit) - np.kron(unit, x.T)
        commutators = [x @ field - field @ x, x.trace(), *(action @ k.hi - k.hi @ action for k in parts.kernels)]
        changes.append(np.concatenate([np.ravel(commutator) for commutator in commutators]))
    vectors, sizes, _ = np.linalg.svd(np.array(changes).view(float), full_matrices=False)
    return np.tensordot(vectors[:, sizes < 10 * _NOISE].T, basis, 1)


def _generators(parts: Parts) -> list[np.ndarray]:
    """Two generic ones, or none if there are none."""
    algebra = _algebra(parts)
    mixtures = np.tensordot(np.random.default_rng(0).normal(size=(2, parts.dim**2)), _hermitian_basis(parts.dim), 1)
    return list(np.tensordot(np.einsum("mij,aji->ma", mixtures, algebra).real, algebra, 1)) if len(algebra) else []


def _phases(guides: list[np.ndarray], dim: int) -> np.ndarray:
    """Phases of the states that make entries positive along a spanning tree, taken from the first guides first."""
    phases, group = np.ones(dim, complex), np.arange(dim)
    for guide in guides:
        for i, j in np.argwhere(np.abs(guide) > 1e-6):
            if group[i] != group[j]:
                entry = phases[i] * guide[i, j] * phases[j].conj()
                phases[group == group[j]] *= entry / abs(entry)
                group[group == group[j]] = group[i]
    return phases


def _structure(parts: Parts, use_sectors: bool) -> Structure:
    dim, flat = parts.dim, parts.flat().hi
    is_real = bool(np.abs(flat.imag).max() < _NOISE)
    if not use_sectors:
        return Structure(Abelian(()), ((),) * dim, is_real)
    spin = Structure(Rotations(), ((dim - 1,),), True)
    if is_real and _fits(parts, spin):
        return spin
    used = sum(np.abs(kernel.hi) for kernel in parts.kernels) > _NOISE
    pattern = [((i * dim + m, j * dim + k, 1), 1) for i, j, k, m in np.argwhere(np.reshape(used, (dim,) * 4)).tolist()]
    pattern += [((i * dim, j * dim, 1), 1) for i, j in np.argwhere(np.abs(parts.fields[0].hi) > _NOISE).tolist()]
    space = conserved_charges([ExactMatrix(dim * dim, pattern)], dim)
    return Structure(Abelian(space.moduli), space.sites[0], is_real)
