"""A density matrix that is proved entry by entry, and the entropies that follow (proofs/marginals.md)."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from certfe.balls import Enclosure
from certfe.balls.enclosure import rounded_up
from certfe.bounds import entropy
from certfe.bounds.symmetry import Unknown
from certfe.chains import Chain, ExactMatrix
from certfe.chains.chain import require_feasible
from certfe.chains.sites import regrouped
from certfe.errors import BadInput

_ZERO = Enclosure(Fraction(0), Fraction(0))


def a_priori(unknown: Unknown) -> Enclosure:
    """A state has 0 ≤ ρ_ii ≤ 1, and |ρ_ij|² ≤ ρ_ii ρ_jj ≤ 1/4 off the diagonal (section "The bulk")."""
    row, col = next(iter(unknown.signs))
    return Enclosure(Fraction(0), Fraction(1)) if row == col else Enclosure(Fraction(-1, 2), Fraction(1, 2))


def operator_of(unknown: Unknown, chain: Chain, sites: Sequence[int]) -> ExactMatrix:
    """The operator whose expectation value is the unknown, on whole groups from site 0 on (Lemma "fermions")."""
    groups = sites[-1] // chain.group + 1
    require_feasible(chain.dim, groups)
    states, signs = (x.tolist() for x in regrouped(chain.parities(range(groups * chain.group)), sites))
    summands = (
        ((i, j, radicand), value * s * t)
        for (a, b, radicand), value in unknown.operator(len(states)).entries.items()
        for i, j, s, t in zip(states[a], states[b], signs[a], signs[b], strict=True)
    )
    return ExactMatrix(chain.dim**groups, summands)


def bulk_operators(chain: Chain, sites: Sequence[int], unknown: Unknown) -> tuple[ExactMatrix, ...]:
    """Operators whose mean per site is the unknown: zero except at one place in the unit cell (section "The bulk")."""
    operators, first = [ExactMatrix(chain.dim)] * chain.period, sites[0] // chain.group
    operator = operator_of(unknown, chain, [x - first * chain.group for x in sites])
    operators[first % chain.period] = operator * chain.period * chain.group
    return tuple(operators)


@dataclass(frozen=True, repr=False)
class Marginal:
    """The density matrix of some `sites`, counted from 0. The leftmost is the slow index.

    `real[i][j]` and `imaginary[i][j]` hold the two parts of ⟨i|ρ|j⟩. The methods take a site or a list of sites.
    `shortfall` says why the entries are wider than aimed for, and is empty otherwise. For fermions, `parities` marks
    the odd states of each site, and this is the state of those modes alone.
    """

    parities: tuple[tuple[int, ...], ...]
    sites: tuple[int, ...]
    real: entropy.Entries
    imaginary: entropy.Entries
    shortfall: str = ""

    @staticmethod
    def of(chain: Chain, sites: tuple[int, ...], found: Iterable[tuple[Unknown, Enclosure]]) -> Marginal:
        """From an interval for each of the chain's `unknowns`."""
        size = math.prod(map(len, chain.parities(sites)))
        parts = [[[_ZERO] * size for _ in range(size)] for _ in range(2)]
        for unknown, value in found:
            for (i, j), sign in unknown.signs.items():
                parts[unknown.imaginary][i][j] = value.scaled(sign)
        return Marginal(chain.parities(sites), sites, *(tuple(map(tuple, part)) for part in parts))  # type: ignore[arg-type]

    @property
    def width(self) -> Fraction:
        """Of the widest part of an entry."""
        return max(x.width for part in (self.real, self.imaginary) for row in part for x in row)

    def midpoint(self) -> np.ndarray:
        """The centres of the entries, in floats. This proves nothing."""
        real, imaginary = ([[float(x.midpoint) for x in row] for row in part] for part in (self.real, self.imaginary))
        return np.array(real) + 1j * np.array(imaginary)

    def reduced(self, sites: Any) -> Marginal:
        """The marginal of some of the sites."""
        (kept,) = regions(self.sites, sites)
        at = [self.sites.index(site) for site in kept]
        real, imaginary = (entropy.traced(x, self.parities, at) for x in (self.real, self.imaginary))
        return Marginal(tuple(self.parities[k] for k in at), kept, real, imaginary)

    def entropy(self, sites: Any = None) -> Enclosure:
        """S = -tr ρ log ρ, of all the sites unless some are given."""
        part = self if sites is None else self.reduced(sites)
        return entropy.entropy(entropy.eigenvalues(part.real, part.imaginary))

    def mutual_information(self, first: Any, second: Any) -> Enclosure:
        """I(A:C) = S(A) + S(C) - S(AC)."""
        return self.conditional_mutual_information(first, second, ())

    def conditional_mutual_information(self, first: Any, second: Any, given: Any) -> Enclosure:
        """I(A:C|B) = S(AB) + S(BC) - S(ABC) - S(B), which is not negative (Lemma "informations")."""
        a, c, b = regions(self.sites, first, second, given)
        found = (self.entropy(a + b) - self.entropy(a + b + c)) - (self.entropy(b) - self.entropy(b + c))
        return Enclosure(max(found.lower, Fraction(0)), found.upper)

    def __repr__(self) -> str:
        return f"Marginal(sites {', '.join(map(str, self.sites))}; entries within widths of {rounded_up(self.width)})"


def regions(sites: Sequence[int], *choices: Any) -> list[tuple[int, ...]]:
    """Each choice, a site or a list of them, as a sorted tuple. They must lie among `sites`, and not overlap."""
    lists = [list(x) if isinstance(x, Iterable) else [x] for x in choices]
    chosen = [site for choice in lists for site in choice]
    if not all(isinstance(site, int | np.integer) and site in sites for site in chosen):
        raise BadInput(f"this marginal has only the sites {', '.join(map(str, sites))}")
    if len(set(chosen)) < len(chosen):
        raise BadInput("no site may be named twice")
    return [tuple(sorted(map(int, choice))) for choice in lists]
