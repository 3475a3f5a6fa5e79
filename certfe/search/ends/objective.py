"""Baths, their log μ and variance, and the Gauss–Newton model of them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from certfe.search.ends.blocks import Block, absorbed
from certfe.search.ends.rows import Parameters, log_partition, pair_derivatives, site_derivatives, slope
from certfe.search.ends.wide import Wide, joined, total


@dataclass(frozen=True, eq=False)
class Baths:
    """A mirror chain's bath for each family, with the site as each family sees it.

    Or, if `directed`, the bath on one side of any chain, with the site's couplings towards it and away from it.
    """

    sites: tuple[Block, ...]
    blocks: tuple[Block, ...]
    directed: bool = False

    @property
    def size(self) -> int:
        return max(block.size for block in self.blocks)

    @property
    def is_wide(self) -> bool:
        return self.blocks[0].field.lo is not None

    def in_precision(self, wide: bool) -> Baths:
        if wide == self.is_wide:
            return self
        return replace(
            self, blocks=tuple(block.mapped(Wide.widened if wide else Wide.narrowed) for block in self.blocks)
        )

    def diagonalised(self) -> Baths:
        return replace(self, blocks=tuple(block.diagonalised() for block in self.blocks))

    def grown(self) -> Baths:
        """Each bath absorbs a site, and so passes to the other family."""
        return replace(self, blocks=self.with_site[::-1]).diagonalised()

    def cut(self, size: int) -> Baths:
        """The lowest levels of diagonalised baths, with at most `size` states."""
        sizes = (np.cumsum([block.symmetry.size(label) for label in block.labels]) for block in self.blocks)
        counts = (max(1, int((states <= size).sum())) for states in sizes)
        return replace(
            self, blocks=tuple(block.lowest(count) for block, count in zip(self.blocks, counts, strict=True))
        )

    @cached_property
    def facing(self) -> tuple[Block, ...]:
        """The baths as left factors."""
        return tuple(block.transposed() for block in self.blocks) if self.directed else self.blocks

    @cached_property
    def with_site(self) -> tuple[Block, ...]:
        return tuple(absorbed(block, self.sites[j], self.sites[-1 - j]) for j, block in enumerate(self.facing))

    @cached_property
    def log_norms(self) -> list[Wide]:
        return [log_partition(block, block) for block in self.blocks]

    @cached_property
    def log_mu(self) -> Wide:
        norms = self.log_norms
        return log_partition(self.with_site[0], self.blocks[-1]) - (norms[0] + norms[-1]).masked(0.5)

    @cached_property
    def variance(self) -> float:
        """log(m/μ²), or the least that the arithmetic can tell from zero."""
        pairs = zip(self.with_site, self.log_norms, strict=True)
        logs = [log_partition(block, block) - norm - self.log_mu.masked(2) for block, norm in pairs]
        largest = max(float(log.hi) for log in logs)
        if largest > 1:
            return largest
        return max(float((total([log.apply("expm1") for log in logs]) / len(logs)).apply("log1p").hi), self.noise)

    @property
    def noise(self) -> float:
        """The rounding error of `log_mu`."""
        return (3e-29 if self.is_wide else 1e-15) * (1 + abs(float(self.log_mu.hi)))


class Model:
    """A quadratic model of log μ near diagonalised baths.

    μ is a Rayleigh quotient in the baths' vectors, and a step solves ⟨∂x|(T - μ)x⟩ = 0 to first order. Only the terms
    with one derivative on each vector are kept. The rest vanishes with the residual, and would swamp the many tiny
    eigenvalues. For a directed bath the matrix is not symmetric.
    """

    def __init__(self, baths: Baths) -> None:
        self.baths = baths
        blocks, sites = baths.blocks, baths.sites
        self.parameters = [Parameters.of(block) for block in blocks]
        norms = [pair_derivatives(*pair) for pair in zip(blocks, self.parameters, strict=True)]
        first = self.parameters[0].transposed(blocks[0]) if baths.directed else self.parameters[0]
        across = site_derivatives((baths.facing[0], blocks[-1]), (sites[0], sites[-1]), [first, self.parameters[-1]])
        if len(blocks) == 1:
            gradient, curvature = across.right - norms[0].right, norms[0].mixed - across.mixed.adjoint()
        else:
            gradient = joined(np.concatenate, [across.left - norms[0].right, across.right - norms[1].right])
            upper = joined(np.hstack, [norms[0].mixed, -across.mixed])
            curvature = joined(np.vstack, [upper, joined(np.hstack, [-across.mixed.adjoint(), norms[1].mixed])])
        symmetric = curvature.hermitian_part()
        curvature = curvature if baths.directed else symmetric
        values, vectors = np.linalg.eigh(symmetric.hi)
        sizes = np.abs(values) + 1e-15 * np.abs(values).max() + 1e-30
        self.basis = vectors / np.sqrt(sizes)  # in which floats resolve eigenvalues far below 1e-16
        rows = Wide.exact(self.basis.T)
        self.gradient, self.curvature = (rows @ gradient[:, None]).hi[:, 0], (rows @ curvature @ self.basis).hi
        self.lengths = np.diag(1 / sizes)
        self._inverse = -1.0, self.lengths  # for the last damping

    def step(self, damping: float, taken: np.ndarray | None = None) -> tuple[np.ndarray, float]:
        """The damped step, and about the gain in log μ that the model promises.

        With a step already `taken`, this is its correction: the residual is the new one, tested against the old ∂x.
        """
        gradient = self.gradient if taken is None else self._gradient_after(taken) - damping * (self.basis.T @ taken)
        if self._inverse[0] != damping:
            self._inverse = damping, np.linalg.inv(self.curvature + damping * self.lengths)
        solution = self._inverse[1] @ gradient
        return self.basis @ solution, float(solution @ gradient) / len(self.parameters)

    def _gradient_after(self, step: np.ndarray) -> np.ndarray:
        new = self.moved(step)
        pieces = zip(new.with_site[::-1], new.blocks, self.baths.blocks, self.parameters, strict=True)
        slopes = [slope(grown, old, by) - slope(bare, old, by) for grown, bare, old, by in pieces]
        return (Wide.exact(self.basis.T) @ joined(np.concatenate, slopes)[:, None]).hi[:, 0]

    def moved(self, step: np.ndarray) -> Baths:
        steps = np.split(step, [len(self.parameters[0])])
        blocks = (by.moved(block, x) for by, block, x in zip(self.parameters, self.baths.blocks, steps, strict=False))
        return replace(self.baths, blocks=tuple(blocks))
