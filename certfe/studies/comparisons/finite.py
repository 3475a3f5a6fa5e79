"""Short rings and open chains, diagonalised in floats. These are estimates, used only to guess at a cause."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from certfe.budget import checkpoint
from certfe.chains import Chain
from certfe.chains.operators import magnetic_moment

_LARGEST_BLOCK = 1100


class FiniteChain:
    def __init__(self, chain: Chain, sites: int, ring: bool, with_moments: bool) -> None:
        self.chain, self.sites, self.ring, self.with_moments = chain, sites, ring, with_moments
        self._states = np.arange(chain.dim**sites)
        self._places = chain.dim ** np.arange(sites - 1, -1, -1)
        self._digits = self._states[:, None] // self._places % chain.dim

    def _entries(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """The rows, columns and values of each term, on the whole chain."""
        dim, period = self.chain.dim, self.chain.period
        for start in range(self.sites):
            term, span = self.chain.terms[start % period].floats(), self.chain.spans[start % period]
            if not self.ring and start + span > self.sites:  # keep the part that fits: fields, and shorter bonds
                span, lost = self.sites - start, dim ** (start + span - self.sites)
                term = np.trace(term.reshape(dim**span, lost, dim**span, lost), axis1=1, axis2=3) / lost
            where, places = np.arange(start, start + span) % self.sites, dim ** np.arange(span - 1, -1, -1)
            local = self._digits[:, where] @ places
            offsets = (np.arange(dim**span)[:, None] // places % dim) @ self._places[where]
            cols, new = np.nonzero(term.T[local])
            yield cols - offsets[local[cols]] + offsets[new], cols, term[new, local[cols]]

    @cached_property
    def _levels(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The energies, and the total Sz in each level. None if a block is too large."""
        rows, cols, values = map(np.concatenate, zip(*self._entries(), strict=True))
        labels, before = self._states.copy(), self._states[:0]
        while not np.array_equal(labels, before):  # each state takes the least label among those it is joined to
            before = labels.copy()
            np.minimum.at(labels, rows, before[cols])
        if np.bincount(labels).max() > _LARGEST_BLOCK:
            return None
        moment = magnetic_moment(self.chain).floats().diagonal()[self._digits].sum(axis=1)
        alone, diagonal = np.bincount(labels)[labels] == 1, np.zeros(len(labels))
        np.add.at(diagonal, rows, values.real * (rows == cols))
        energies, moments, row_labels = [diagonal[alone]], [moment[alone]], labels[rows]
        for label in np.unique(labels[~alone]):
            checkpoint()
            states, inside = np.flatnonzero(labels == label), row_labels == label
            block = np.zeros((len(states), len(states)), values.dtype)
            np.add.at(block, (states.searchsorted(rows[inside]), states.searchsorted(cols[inside])), values[inside])
            if self.with_moments and np.ptp(moment[states]):
                levels, vectors = np.linalg.eigh(block)
                moments.append(moment[states] @ np.abs(vectors) ** 2)
            else:
                levels = np.linalg.eigvalsh(block)
                moments.append(moment[states])
            energies.append(levels)
        return np.concatenate(energies), np.concatenate(moments)

    def estimate(self, quantity: str, beta: float) -> float:
        """Per site; NaN if the chain is too large."""
        if self._levels is None:
            return math.nan
        energies, moments = self._levels
        weights = np.exp(-beta * (energies - energies.min()))
        log_z, energy = math.log(weights.sum()) - beta * energies.min(), energies @ weights / weights.sum()
        totals = {"free-energy": -log_z / beta, "log-z": log_z, "energy": energy, "entropy": log_z + beta * energy}
        return float(totals.get(quantity, moments @ weights / weights.sum())) / self.sites


def finite_chains(chain: Chain, most_states: int, with_moments: bool) -> list[FiniteChain]:
    """Rings and open chains of whole unit cells, shortest first."""
    lengths = range(chain.period, int(math.log(most_states + 0.5, chain.dim)) + 1, chain.period)
    fitting = [sites for sites in lengths if sites >= max(chain.spans)]
    return [FiniteChain(chain, sites, ring, with_moments) for sites in fitting for ring in (True, False)]
