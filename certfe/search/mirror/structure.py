"""The symmetry of a mirror chain, and a basis that shows it: diagonal charges, real matrices, SU(2)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from certfe.chains import ExactMatrix
from certfe.chains.charges import conserved_charges
from certfe.search.ladder import Work
from certfe.search.mirror.blocks import Block, Channel, Labels
from certfe.search.mirror.frames import Parts
from certfe.search.mirror.symmetry import Abelian, Rotations
from certfe.search.mirror.wide import Wide, total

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
        """The part of the terms that is mirror symmetric and has this structure. The map is linear."""
        field = (parts.fields[0] + parts.fields[1]).masked(0.5).hermitian_part()
        field = self.bare_site(field).full_field()
        kernels = [kernel.hermitian_part() for kernel in parts.kernels]
        if isinstance(self.symmetry, Rotations):
            kernels = [total([p * ((p * k.real).sum().sum() / rank) for rank, p in self._projectors]) for k in kernels]
        else:
            kernels = [(k.real if self.is_real else k).masked(self._equal_ranks) for k in kernels]
        return replace(parts, kernels=tuple(kernels), fields=(field, field))

    @cached_property
    def _equal_ranks(self) -> np.ndarray:
        ranks = [self.symmetry.fuse(b, a) for a in self.labels for b in self.labels]
        return np.array([[first == second for second in ranks] for first in ranks])

    @cached_property
    def _projectors(self) -> list[tuple[int, Wide]]:
        """For SU(2): the dimension of each multiplet of operators, and the projector on it."""
        (spin,) = self.labels
        found = []
        for rank in self.symmetry.fuse(spin, spin)[1:]:
            rows = self.symmetry.element(spin, rank, spin).reshape(rank[0] + 1, -1)
            found.append((rank[0] + 1, rows.adjoint() @ rows * (rank[0] + 1)))
        return found

    def channel_bases(self) -> Iterator[tuple[Channel, Wide, Wide]]:
        """Each kind of channel, with orthonormal columns that span it: reduced matrices, and one full component."""
        if isinstance(self.symmetry, Rotations):
            (spin,) = self.labels
            for rank in self.symmetry.fuse(spin, spin)[1:]:
                component = self.symmetry.element(spin, rank, spin)[0].reshape(-1, 1)
                yield Channel(rank, 1), Wide.exact([[1]]), component * Wide.exact(rank[0] + 1).apply("sqrt")
            return
        members: dict[Channel, list[np.ndarray]] = {}
        for channel, matrix in self._elementary_operators():
            members.setdefault(channel, []).append(matrix.ravel())
        for channel, vectors in sorted(members.items()):
            columns = Wide.exact(np.array(vectors).T * (1 if self.is_real else 1 + 0j))
            basis = columns / Wide.exact((np.abs(columns.hi) ** 2).sum(0)).apply("sqrt")
            yield channel, basis, basis

    def _elementary_operators(self) -> Iterator[tuple[Channel, np.ndarray]]:
        """A basis of the operators on a site, less the adjoints of those that are not Hermitian."""
        unit = np.eye(len(self.labels))
        for i, a in enumerate(self.labels):
            for j, b in enumerate(self.labels):
                (rank,), (opposite,), matrix = (
                    self.symmetry.fuse(b, a),
                    self.symmetry.fuse(a, b),
                    np.outer(unit[i], unit[j]),
                )
                if rank > opposite:
                    yield Channel(rank, 0), matrix
                elif rank == opposite and i <= j:
                    yield Channel(rank, 1), np.maximum(matrix, matrix.T)
                elif rank == opposite:
                    turned = matrix - matrix.T
                    yield (Channel(rank, -1), turned) if self.is_real else (Channel(rank, 1), 1j * turned)

    @property
    def cost(self) -> float:
        space = Block(self.symmetry, self.labels, (), Wide.exact(0), ()).space
        return Work.on(space**4, self.is_real).flops / (4 if isinstance(self.symmetry, Rotations) else 1)


def best_structure(parts: Parts, use_sectors: bool) -> tuple[np.ndarray, Structure]:
    """A basis for a mirror chain, and the structure that it shows. The given basis stays unless another is better."""
    operators = list(parts.pairs()[0])
    generators = _generators(parts)
    leaders = [*generators[:1], operators[0], *_hermitian_couplings(parts)]
    bases = [np.eye(parts.dim), *(np.linalg.eigh(-leader)[1].conj().T for leader in leaders)]
    found = []
    for basis in bases:
        for guides in ([], [operators[0], *generators[1:2], *leaders[1:]]):
            phased = _phases([basis @ guide @ basis.conj().T for guide in guides], parts.dim)[:, None] * basis
            found.append((phased, _structure(parts.rotated(phased, phased), use_sectors)))
    return min(found, key=lambda pair: pair[1].cost)


def _hermitian_basis(dim: int) -> np.ndarray:
    """Orthonormal Hermitian matrices."""
    units = np.eye(dim * dim).reshape(-1, dim, dim)
    return ((1 + 1j) * units + (1 - 1j) * units.swapaxes(1, 2)) / 2


def _hermitian_couplings(parts: Parts) -> list[np.ndarray]:
    """The strongest few couplings, of both bonds together."""
    basis = _hermitian_basis(parts.dim)
    rows = basis.reshape(len(basis), -1)
    weights, vectors = np.linalg.eigh((rows.conj() @ (parts.kernels[0].hi + 0.7 * parts.kernels[1].hi) @ rows.T).real)
    return list(np.tensordot(vectors.T[weights > _NOISE][::-1][:8], basis, 1))


def _generators(parts: Parts) -> list[np.ndarray]:
    """Two generic generators of the chain's continuous symmetry, or none if it has none."""
    basis, unit, field = _hermitian_basis(parts.dim), np.eye(parts.dim), parts.fields[0].hi
    changes = []
    for x in basis:
        action = np.kron(x, unit) - np.kron(unit, x.T)
        commutators = [x @ field - field @ x, x.trace(), *(action @ k.hi - k.hi @ action for k in parts.kernels)]
        changes.append(np.concatenate([np.ravel(commutator) for commutator in commutators]))
    vectors, sizes, _ = np.linalg.svd(np.array(changes).view(float), full_matrices=False)
    null = vectors[:, sizes < 10 * _NOISE]
    mixtures = np.random.default_rng(0).normal(size=(2, len(basis))) @ null @ null.T
    return list(np.tensordot(mixtures, basis, 1)) if null.size else []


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
    if np.abs(spin.projected(parts).flat().hi - flat).max() < _NOISE:
        return spin
    used = sum(np.abs(kernel.hi) for kernel in parts.kernels) > _NOISE
    pattern = [((i * dim + m, j * dim + k, 1), 1) for i, j, k, m in np.argwhere(np.reshape(used, (dim,) * 4)).tolist()]
    pattern += [((i * dim, j * dim, 1), 1) for i, j in np.argwhere(np.abs(parts.fields[0].hi) > _NOISE).tolist()]
    space = conserved_charges([ExactMatrix(dim * dim, pattern)], dim)
    return Structure(Abelian(space.moduli), space.sites[0], is_real)
