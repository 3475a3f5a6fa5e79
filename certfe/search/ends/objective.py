"""Baths, their log μ and variance, and the Gauss–Newton model of them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from certfe.search.ends.blocks import Block, absorbed, block_diagonal
from certfe.search.ends.rows import Parameters, log_partition, metric, slope
from certfe.search.ends.wide import Wide, joined, length, noise, total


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
        return self.blocks[0].field.is_wide

    def in_precision(self, wide: bool) -> Baths:
        if len(self.blocks[0].field.parts) == (length() if wide else 1):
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
        return replace(self, blocks=tuple(block.lowest(size) for block in self.blocks))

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
        return noise(0 if self.is_wide else 1) * (1 + abs(float(self.log_mu.hi)))


class Model:
    """Steps that solve ⟨∂x|(T - μ)x⟩ = 0 near diagonalised baths.

    In the step's matrix T is left out, since it all but annihilates the words in which a good bath errs. What remains
    is the Gram matrix of the ∂x, which needs the smallest row alone. Corrections make up for the rest.
    """

    def __init__(self, baths: Baths) -> None:
        self.baths, self.parameters = baths, [Parameters.of(block) for block in baths.blocks]
        gram = joined(block_diagonal, [metric(*pair) for pair in zip(baths.blocks, self.parameters, strict=True)])
        self.basis = Wide.exact(np.eye(len(gram.hi)))  # in which floats resolve eigenvalues far below 1e-16
        self.curvature = gram.hi
        for _ in range(max(1, len(gram.parts) - 1)):
            values, vectors = np.linalg.eigh(self.curvature)
            self.basis = self.basis @ (vectors / np.sqrt(np.abs(values) + 1e-15 * np.abs(values).max() + 1e-30))
            self.curvature = (self.basis.adjoint() @ gram @ self.basis).hi
        self.lengths = (self.basis.adjoint() @ self.basis).hi
        self.gradient = self.residual(np.zeros(len(gram.hi)))

    def residual(self, step: np.ndarray) -> np.ndarray:
        """⟨∂x|(T - μ)x⟩ for the x after the step, and the ∂x before it. Both are in the model's basis."""
        new = self.moved(step)
        pieces = zip(new.with_site[::-1], new.blocks, self.baths.blocks, self.parameters, strict=True)
        slopes = [slope(grown, old, by) - slope(bare, old, by) for grown, bare, old, by in pieces]
        return (self.basis.adjoint() @ joined(np.concatenate, slopes).widened()[:, None]).hi[:, 0]

    def reach(self, step: np.ndarray) -> float:
        """The largest change of a parameter."""
        return float(np.abs(self.basis.hi @ step).max())

    def moved(self, step: np.ndarray) -> Baths:
        change, split = (self.basis @ step[:, None])[:, 0], len(self.parameters[0])
        pieces = zip(self.parameters, self.baths.blocks, (change[:split], change[split:]), strict=False)
        return replace(self.baths, blocks=tuple(by.moved(block, x) for by, block, x in pieces))
