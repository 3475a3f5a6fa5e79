"""A proved density matrix, and the entropies and correlations that follow (proofs/marginals.md)."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb, ctx

from certfe.balls import Enclosure
from certfe.balls.enclosure import rounded_up
from certfe.bounds import entropy
from certfe.bounds.symmetry import Unknown
from certfe.bounds.trace_ball import TraceBall
from certfe.chains import Chain, ExactMatrix
from certfe.chains.chain import require_feasible
from certfe.chains.entries import hermitian_matrix
from certfe.chains.sites import regrouped
from certfe.errors import BadInput, InternalError
from certfe.threads import one_at_a_time

MAX_ENTRYWISE_STATES = 64  # past this, the entries' own intervals are too many to work with
_ZERO = Enclosure(Fraction(0), Fraction(0))


def common(first: Enclosure, *others: Enclosure) -> Enclosure:
    """What these intervals for one number leave of it."""
    lower, upper = max(x.lower for x in (first, *others)), min(x.upper for x in (first, *others))
    if lower > upper:
        raise InternalError("two proved intervals for a marginal do not overlap")
    return Enclosure(lower, upper)


def a_priori(unknown: Unknown) -> Enclosure:
    """A state has 0 ≤ ρ_ii ≤ 1, and |ρ_ij|² ≤ ρ_ii ρ_jj ≤ 1/4 off the diagonal (section "The bulk")."""
    row, col = next(iter(unknown.signs))
    return Enclosure(Fraction(0), Fraction(1)) if row == col else Enclosure(Fraction(-1, 2), Fraction(1, 2))


def within(ball: TraceBall, unknown: Unknown) -> Enclosure:
    """Each entry of the class bounds its unknown."""
    return common(*(ball.entry(i, j, unknown.imaginary).scaled(sign) for (i, j), sign in unknown.signs.items()))


def with_unit_trace(unknowns: Sequence[Unknown], values: Sequence[Enclosure]) -> list[Enclosure]:
    """Each class on the diagonal gets what the others leave of the trace (Lemma "trace")."""
    counts = {at: count for at, x in enumerate(unknowns) if (count := sum(i == j for i, j in x.signs))}
    least = sum((values[at].lower * count for at, count in counts.items()), Fraction(0))
    most = sum((values[at].upper * count for at, count in counts.items()), Fraction(0))
    found = list(values)
    for at, count in counts.items():
        x = values[at]
        found[at] = common(x, Enclosure(x.upper + (1 - most) / count, x.lower + (1 - least) / count))
    return found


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
    the odd states of each site, and this is the state of those modes alone. A `ball` holds the whole matrix.
    """

    parities: tuple[tuple[int, ...], ...]
    sites: tuple[int, ...]
    real: entropy.Entries
    imaginary: entropy.Entries
    shortfall: str = ""
    ball: TraceBall | None = None

    @staticmethod
    def of(
        chain: Chain, sites: tuple[int, ...], found: Iterable[tuple[Unknown, Enclosure]], ball: TraceBall | None = None
    ) -> Marginal:
        """From an interval for each of the chain's `unknowns`."""
        size = math.prod(map(len, chain.parities(sites)))
        parts = [[[_ZERO] * size for _ in range(size)] for _ in range(2)]
        for unknown, value in found:
            signed = {sign: value.scaled(sign) for sign in set(unknown.signs.values())}
            for (i, j), sign in unknown.signs.items():
                parts[unknown.imaginary][i][j] = signed[sign]
        real, imaginary = (tuple(map(tuple, part)) for part in parts)
        return Marginal(chain.parities(sites), sites, real, imaginary, ball=ball)

    @cached_property
    def width(self) -> Fraction:
        """Of the widest part of an entry."""
        distinct = {id(x): x for part in (self.real, self.imaginary) for row in part for x in row}
        return max(x.width for x in distinct.values())

    @property
    def trace_norm_error(self) -> Fraction | None:
        """At least ‖ρ - centre‖₁; None if only the entries are proved."""
        return self.ball.radius if self.ball else None

    @property
    def centre(self) -> tuple[list[list[Fraction]], ...] | None:
        """The real and the imaginary part of the exact matrix that `trace_norm_error` is measured from."""
        ball, states = self.ball, range(len(self.real))
        return tuple([[ball.part(i, j, k) for j in states] for i in states] for k in (False, True)) if ball else None

    def midpoint(self) -> np.ndarray:
        """The centres of the entries, in floats. This proves nothing."""
        real, imaginary = ([[float(x.midpoint) for x in row] for row in part] for part in (self.real, self.imaginary))
        return np.array(real) + 1j * np.array(imaginary)

    def _places(self, sites: Any) -> list[int]:
        return [self.sites.index(site) for site in regions(self.sites, sites)[0]]

    def reduced(self, sites: Any) -> Marginal:
        """The marginal of some of the sites."""
        at = self._places(sites)
        parts = [entropy.traced(x, self.parities, at) for x in (self.real, self.imaginary)]
        if ball := self.ball and self.ball.traced(self.parities, at):
            for k, i, j in np.ndindex(2, ball.centre.size, ball.centre.size):
                parts[k][i][j] = common(parts[k][i][j], ball.entry(i, j, bool(k)))
        parities, kept = tuple(self.parities[k] for k in at), tuple(self.sites[k] for k in at)
        return Marginal(parities, kept, parts[0], parts[1], ball=ball)

    @one_at_a_time
    def expectation(self, operator: Any) -> Enclosure:
        """tr ρO, for a Hermitian matrix O on all of these sites (Lemma "trace")."""
        matrix = hermitian_matrix(operator)[0]
        if matrix.size != len(self.real):
            raise BadInput(f"the operator must be {len(self.real)}×{len(self.real)}; `reduced` gives fewer sites")
        lower = upper = Fraction(0)
        with ctx.workprec(132):
            for (i, j, r), x in matrix.entries.items():
                entry, root = (self.real if r > 0 else self.imaginary)[i][j], Enclosure.from_arb(arb(abs(r)).sqrt())
                corners = [x * a * b for a in (entry.lower, entry.upper) for b in (root.lower, root.upper)]
                lower, upper = lower + min(corners), upper + max(corners)
        return common(Enclosure(lower, upper), *([self.ball.expectation(matrix)] if self.ball else []))

    def entropy(self, sites: Any = None) -> Enclosure:
        """S = -tr ρ log ρ, of all the sites unless some are given."""
        at = tuple(self._places(self.sites if sites is None else sites))
        if at not in self._entropies:
            self._entropies[at] = self._entropy(at)
        return self._entropies[at]

    @cached_property
    def _entropies(self) -> dict[tuple[int, ...], Enclosure]:
        return {}

    @one_at_a_time
    def _entropy(self, at: Sequence[int]) -> Enclosure:
        with ctx.workprec(132):
            most = arb(math.prod(len(self.parities[k]) for k in at)).log()
            found = [Enclosure(Fraction(0), Enclosure.from_arb(most).upper)]
        if self.ball:
            found.append(self.ball.traced(self.parities, at).entropy())
        if len(self.real) <= MAX_ENTRYWISE_STATES:
            parts = (entropy.traced(x, self.parities, at) for x in (self.real, self.imaginary))
            found.append(entropy.entropy(entropy.eigenvalues(*parts)))
        return common(*found)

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
