"""Marginals read from the eigenvector of the paper's map, as the paper does. None of this is proved."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from certfe.balls import expm
from certfe.bounds.marginal import regions
from certfe.bounds.pressure import open_chain
from certfe.bounds.transfer import centred_term
from certfe.chains import Chain
from certfe.chains.chain import MAX_TERM_SIZE
from certfe.chains.folding import fold
from certfe.chains.sites import regrouped
from certfe.errors import BadInput
from certfe.planner.radius import require_feasible
from certfe.search.transfer import find_state

_BITS = 36
_USUAL_STATES = 1024  # of the default window


@dataclass(frozen=True, repr=False)
class Estimate:
    """A number that comes with no proof and no error bar."""

    value: float

    def __repr__(self) -> str:
        return f"{self.value:.10g} (estimate, not proved)"


@dataclass(frozen=True, repr=False, eq=False)
class EstimatedMarginal:
    """A guess at the density matrix of `sites`, with the methods of a `Marginal`. They return `Estimate`s."""

    parities: tuple[tuple[int, ...], ...]
    sites: tuple[int, ...]
    matrix: np.ndarray
    window: int

    def reduced(self, sites: Any) -> EstimatedMarginal:
        (kept,) = regions(self.sites, sites)
        at = [self.sites.index(site) for site in kept]
        return EstimatedMarginal(
            tuple(self.parities[k] for k in at), kept, _traced(self.matrix, self.parities, at), self.window
        )

    def entropy(self, sites: Any = None) -> Estimate:
        values = np.linalg.eigvalsh((self if sites is None else self.reduced(sites)).matrix)
        return Estimate(float(-values[values > 0] @ np.log(values[values > 0])))

    def mutual_information(self, first: Any, second: Any) -> Estimate:
        return self.conditional_mutual_information(first, second, ())

    def conditional_mutual_information(self, first: Any, second: Any, given: Any) -> Estimate:
        a, c, b = regions(self.sites, first, second, given)
        ab, bc, abc, middle = (self.entropy(x).value for x in (a + b, b + c, a + b + c, b))
        return Estimate(ab + bc - abc - middle)

    def __repr__(self) -> str:
        return f"EstimatedMarginal(sites {', '.join(map(str, self.sites))}; window {self.window}; not proved)"


def _traced(matrix: np.ndarray, parities: Sequence[Sequence[int]], kept: list[int]) -> np.ndarray:
    """The partial trace that keeps these sites, in this order, which for fermions must be rising."""
    states, signs = regrouped(parities, kept)
    return sum(matrix[np.ix_(at, at)] * np.outer(sign, sign) for at, sign in zip(states.T, signs.T, strict=True))  # type: ignore[return-value]


def _eigenvector(chain: Chain, beta: Fraction, window: int) -> np.ndarray:
    require_feasible(chain, beta, window, _BITS)
    with np.errstate(all="ignore"):
        witness, _ = find_state(chain, beta, window, _BITS)
    frame = expm(open_chain(centred_term(chain, None, witness.precision), window - 1), -beta / 2)
    state = frame @ witness.state @ frame
    matrix = state.floats(state.scale).hermitian_part().array()
    return matrix / np.trace(matrix).real


def estimated_marginal(
    chain: Chain, beta: Fraction, sites: tuple[int, ...], edge: bool, window: int | None = None
) -> EstimatedMarginal:
    """In the bulk the chain is folded near the middle of the sites, and `window` counts pairs of cells."""
    if chain.uncertainty == chain.rounding:  # far below what an estimate resolves
        chain = replace(chain, uncertainty=Fraction(0), rounding=Fraction(0), components=())
    chain.require_exact("an estimated marginal")
    cell, half = chain.cell * chain.group, chain if edge else fold(chain)
    fermions = any(any(site.parity) for site in chain.sites)
    through = range(sites[0], sites[-1] + 1) if fermions else sites  # their strings run through the gaps
    if edge:
        positions = list(through)
    else:
        crease = (sites[0] + sites[-1] + 1 + cell) // (2 * cell)
        cells = [(site // cell - crease, site % cell) for site in through]
        positions = [(2 * k + 1 if k >= 0 else -2 - 2 * k) * cell + inside for k, inside in cells]
    block = cell if edge else 2 * cell
    least, log2_states = max(positions) // block + 2, block // chain.group * math.log2(chain.dim)
    window = window or max(least, int(math.log2(_USUAL_STATES) / log2_states))
    if window < least:
        raise BadInput(f"these sites need a window of at least {least}")
    if (window - 1) * log2_states > math.log2(MAX_TERM_SIZE):
        raise BadInput(
            f"this needs an eigenvector on {(window - 1) * block} sites; the limit is {MAX_TERM_SIZE} states"
        )
    spins = [(0,) * len(parity) for parity in chain.parities(range((window - 1) * block))]
    matrix = _traced(_eigenvector(half, beta, window), spins, positions)
    matrix = _traced(matrix, chain.parities(through), [through.index(site) for site in sites])
    return EstimatedMarginal(chain.parities(sites), sites, matrix, window)
