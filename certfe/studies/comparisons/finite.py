"""Short rings and open chains, diagonalised in floats. These are estimates, used only to guess at a cause."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from certfe.budget import checkpoint
from certfe.chains import Chain, ExactMatrix
from certfe.chains.operators import magnetic_moment
from certfe.errors import BadInput

QUICK_STATES, MOST_STATES = 1024, 4096
_LARGEST_BLOCK = 1100

Measured = str | tuple[ExactMatrix, ...]  # a quantity's name, or operators that are placed like the chain's terms


class Shape(NamedTuple):
    """`sites` counts the places where a term starts. With `sector`, only states of the least |total Sz| count."""

    sites: int
    ring: bool
    sector: bool = False


class Estimate(NamedTuple):
    value: float
    doubt: float


class _Spectrum:
    def __init__(self, chain: Chain, sites: int, ring: bool) -> None:
        self.chain, self.sites, self.ring = chain, sites, ring
        self._states = np.arange(chain.dim**sites)
        self._places = chain.dim ** np.arange(sites - 1, -1, -1)

    @property
    def _digits(self) -> np.ndarray:
        return self._states[:, None] // self._places % self.chain.dim

    def _entries(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """The rows, columns and values of each term, on the whole chain."""
        dim, period, digits = self.chain.dim, self.chain.period, self._digits
        for start in range(self.sites):
            term, span = self.chain.terms[start % period].floats(), self.chain.spans[start % period]
            if not self.ring and start + span > self.sites:  # keep the part that fits: fields, and shorter bonds
                span, lost = self.sites - start, dim ** (start + span - self.sites)
                term = np.trace(term.reshape(dim**span, lost, dim**span, lost), axis1=1, axis2=3) / lost
            where, places = np.arange(start, start + span) % self.sites, dim ** np.arange(span - 1, -1, -1)
            local = digits[:, where] @ places
            offsets = (np.arange(dim**span)[:, None] // places % dim) @ self._places[where]
            cols, new = np.nonzero(term.T[local])
            yield cols - offsets[local[cols]] + offsets[new], cols, term[new, local[cols]]

    @cached_property
    def levels(self) -> dict[bool, np.ndarray]:
        """All energies, and under True those of the sector. Left out where too large, or where Sz is not conserved."""
        if self.ring and self.sites < max(self.chain.spans):
            return {}
        rows, cols, values = map(np.concatenate, zip(*self._entries(), strict=True))
        labels, before = self._states.copy(), self._states[:0]
        while not np.array_equal(labels, before):  # each state takes the least label among those it is joined to
            before = labels.copy()
            np.minimum.at(labels, rows, before[cols])
        if np.bincount(labels).max() > _LARGEST_BLOCK:
            return {}
        energies, row_labels = np.zeros(len(labels)), labels[rows]
        np.add.at(energies, rows, values.real * (rows == cols))
        for label in np.flatnonzero(np.bincount(labels) > 1):
            checkpoint()
            states, inside = np.flatnonzero(labels == label), row_labels == label
            block = np.zeros((len(states), len(states)), values.dtype)
            np.add.at(block, (states.searchsorted(rows[inside]), states.searchsorted(cols[inside])), values[inside])
            energies[states] = np.linalg.eigvalsh(block)
        with suppress(BadInput):
            moment = magnetic_moment(self.chain).floats().diagonal().real[self._digits].sum(axis=1)
            if np.array_equal(moment, moment[labels]):
                return {False: energies, True: energies[moment == np.abs(moment).min()]}
        return {False: energies}


class Estimator:
    """Of one chain, with its Hamiltonian multiplied by any `scale`. NaN stands for what cannot be had."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self._spectra: dict[tuple[int, bool], _Spectrum] = {}
        self._nudged: dict[tuple[ExactMatrix, ...], list[Estimator]] = {}
        self._nudge = Fraction(2) ** (round(max(chain.unit_term.approx_log2_size(), -100)) - 11)

    def lengths(self, most_states: int) -> range:
        """Whole unit cells."""
        return range(self.chain.period, int(math.log(most_states + 0.5, self.chain.dim)) + 1, self.chain.period)

    def _cumulants(self, shape: Shape, beta: float) -> tuple[float, float, float]:
        """log Z, and the mean and the variance of the energy."""
        if shape[:2] not in self._spectra:
            self._spectra[shape[:2]] = _Spectrum(self.chain, *shape[:2])
        if (energies := self._spectra[shape[:2]].levels.get(shape.sector)) is None:
            return math.nan, math.nan, math.nan
        exponents = -beta * energies
        weights = np.exp(exponents - (top := exponents.max()))
        mean = energies @ weights / (total := weights.sum())
        return math.log(total) + top, mean, (energies - mean) ** 2 @ weights / total

    def _nudged_log_z(self, operators: tuple[ExactMatrix, ...], shape: Shape, beta: float) -> list[float]:
        """Differences of log Z stand in for eigenvectors."""
        if operators not in self._nudged:
            self._nudged[operators] = [Estimator(self.chain.perturbed(operators, k * self._nudge)) for k in (1, -1)]
        return [x._cumulants(shape, beta)[0] for x in self._nudged[operators]]

    def total(self, measured: Measured, shape: Shape, beta: float, scale: float = 1) -> Estimate:
        """For the whole of a short chain."""
        b, step = beta * scale, beta * scale * float(self._nudge)
        if not isinstance(measured, str):
            more, less = self._nudged_log_z(measured, shape, b)
            return Estimate((less - more) / (2 * step), shape.sites * (10 * step**2 + 1e-14 / abs(step)))
        log_z, energy, variance = self._cumulants(shape, b)
        if measured == "susceptibility":
            more, less = self._nudged_log_z((magnetic_moment(self.chain),) * self.chain.period, shape, b)
            value = beta * (more - 2 * log_z + less) / step**2
            return Estimate(value, shape.sites * beta * (10 * step**2 + 1e-14 / step**2))
        if measured == "heat-capacity":
            return Estimate(b * b * variance, 1e-12 * b * b * variance)
        parts = {"free-energy": -log_z / beta, "log-z": log_z, "energy": scale * energy, "entropy": log_z + b * energy}
        return Estimate(parts[measured], 1e-12 * (abs(parts[measured]) + abs(scale) * float(self._nudge) * 2**11))

    def bulk(self, measured: Measured, beta: float, scale: float = 1) -> tuple[Estimate, Estimate]:
        """What each site of a long open chain adds, and what its ends add.

        Differences of open chains converge far sooner than rings do.
        """
        lengths = self.lengths(QUICK_STATES)[-4:]
        if len(lengths) < 3:
            return Estimate(0, math.inf), Estimate(0, math.inf)
        totals = [self.total(measured, Shape(n, False), beta, scale) for n in lengths]
        steps = np.diff([x.value for x in totals]) / self.chain.period
        doubt = 2 * float(np.ptp(steps)) + totals[-1].doubt
        return Estimate(steps[-1], doubt), Estimate(totals[-1].value - lengths[-1] * steps[-1], lengths[-1] * doubt)


@lru_cache(maxsize=32)
def estimator(chain: Chain) -> Estimator:
    return Estimator(chain)
