"""Exact matrices and chains, and their blocking into cells."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from flint import fmpq

from .memory import reserve


class Exact(NamedTuple):
    """The matrix with Σ_r entries[row, col, r] √r at (row, col). No stored entry is 0, so equal matrices are ==."""

    size: int
    entries: dict[tuple[int, int, int], fmpq]


def exact_sum(size: int, items: Iterable[tuple[tuple[int, int, int], fmpq]]) -> Exact:
    total: dict[tuple[int, int, int], fmpq] = defaultdict(fmpq)
    for key, value in items:
        total[key] += value
    return Exact(size, {key: value for key, value in total.items() if value != 0})


def placed(x: Exact, left: int, size: int) -> Iterable[tuple[tuple[int, int, int], fmpq]]:
    """The entries of 1⊗x⊗1, of the given size, where the first identity has the size `left`."""
    right = size // (left * x.size)
    for (i, j, r), value in x.entries.items():
        for a in range(left):
            for b in range(right):
                yield ((a * x.size + i) * right + b, (a * x.size + j) * right + b, r), value


def exact_product(x: Exact, y: Exact) -> Iterable[tuple[tuple[int, int, int], fmpq]]:
    rows = defaultdict(list)
    for (k, j, s), value in y.entries.items():
        rows[k].append((j, s, value))
    for (i, k, r), first in x.entries.items():
        for j, s, second in rows[k]:
            common = math.gcd(r, s)
            sign = -1 if r < 0 and s < 0 else 1
            yield (i, j, r * s // common**2), sign * common * first * second


def traceless(x: Exact) -> Exact:
    """x less its mean eigenvalue."""
    trace = exact_sum(1, (((0, 0, r), value) for (i, j, r), value in x.entries.items() if i == j))
    reserve(len(trace.entries) * x.size)
    mean = [(key, -value / x.size) for key, value in placed(trace, 1, x.size)]
    return exact_sum(x.size, [*x.entries.items(), *mean])


def neighbours_commute(h: Exact, d: int) -> bool:
    reserve(len(h.entries) * d)
    left, right = (exact_sum(d**3, placed(h, before, d**3)) for before in (1, d))
    return exact_sum(d**3, exact_product(left, right)) == exact_sum(d**3, exact_product(right, left))


def span(size: int, d: int) -> int:
    """The least k with dᵏ ≥ size."""
    return next(k for k in range(size + 1) if d**k >= size)


class Chain(NamedTuple):
    dim: int
    terms: list[Exact]

    def coupled(self, coupling: fmpq, operators: list[Exact]) -> "Chain":
        """The chain H + λO."""
        if coupling == 0:
            return self
        terms = []
        for term, operator in zip(self.terms, operators, strict=True):
            size = max(term.size, operator.size)
            scaled = [(key, coupling * value) for key, value in placed(operator, 1, size)]
            terms.append(exact_sum(size, [*placed(term, 1, size), *scaled]))
        return Chain(self.dim, terms)

    def extended(self, operators: list[Exact]) -> "Chain":
        """The same chain, with each term at least as large as its operator."""
        return self.coupled(fmpq(1), [Exact(operator.size, {}) for operator in operators])

    def reach(self) -> int:
        """r, the number of unit cells that the terms of one unit cell touch."""
        return max((j + span(term.size, self.dim) - 1) // len(self.terms) + 1 for j, term in enumerate(self.terms))

    def cell(self, route: str) -> int:
        """How many of the chain's sites make one site of a route."""
        unit, cell = len(self.terms), len(self.terms) * (self.reach() - 1)
        return {"mirror": 1, "markov": unit, "transfer": cell, "baths": cell}[route]

    def blocked(self, sites: int, cells: int) -> Exact:
        """The sum of the terms that start in the first of some cells of `sites` sites (pressure.md, Lemma 5)."""
        size = self.dim ** (sites * cells)
        copies = (placed(self.terms[j % len(self.terms)], self.dim**j, size) for j in range(sites))
        return exact_sum(size, (item for copy in copies for item in copy))
