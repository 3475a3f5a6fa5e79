"""Gathering sites into groups that the routes treat as one site each (proofs/sites.md, Lemma "groups")."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from certfe.chains.chain import MAX_TERM_SIZE, Chain
from certfe.chains.exact import ExactMatrix
from certfe.errors import BadInput

MAX_GROUP_STATES = 10  # the mirror route takes no more, and the others gain nothing


def gathered(terms: Sequence[ExactMatrix], dims: Sequence[int], least: int = 1) -> tuple[ExactMatrix, ...]:
    """For each group of sites with these dimensions, the sum of the terms that start in it, on `least` groups or more.

    Term k starts at site k, and there are whole groups of them.
    """
    size, states = len(dims), math.prod(dims)
    sums = []
    for first in range(0, len(terms), size):
        placed = [(math.prod(dims[:k]), x) for k, x in enumerate(terms[first : first + size]) if x.entries or size == 1]
        rows = states**least
        while any(left * term.size > rows for left, term in placed):
            rows *= states
        if rows > MAX_TERM_SIZE:
            raise BadInput(f"in whole cells of {states} states this needs {rows} states; the limit is {MAX_TERM_SIZE}")
        sums.append(sum((x.padded(left, rows // left // x.size) for left, x in placed), ExactMatrix(rows)))
    return tuple(sums)


@dataclass(frozen=True)
class Grouping:
    """Groups of `size` of the chain's sites, the first of which starts at site `offset`."""

    chain: Chain
    size: int = 1
    offset: int = 0

    def operators(self, operators: Sequence[ExactMatrix], least: int = 1) -> tuple[ExactMatrix, ...]:
        """Operators that are placed like the chain's terms, placed like those of `grouped`."""
        turned = [*operators[self.offset :], *operators[: self.offset]]
        return gathered(turned, [self.chain.dim] * self.size, least)

    def grouped(self) -> Chain:
        """The same Hamiltonian, with the same results per site."""
        chain = self.chain
        if self.size == 1:
            return chain
        terms, sites = self.operators(chain.terms, 2), chain.sites * self.size
        return replace(chain, dim=chain.dim**self.size, terms=terms, group=len(sites), declared=sites, components=())


def tightest(chain: Chain) -> Grouping:
    """The smallest groups that make the chain nearest-neighbour with a period of at most two, if it is not already.

    Every route can work on that form. Any choice would be correct; the one with the weakest bonds converges fastest.
    """
    twice = chain.terms * 2
    if set(chain.spans) == {2} and twice[2:] == twice[:-2]:
        return Grouping(chain)
    for size in (chain.period // 2, chain.period):
        if size > 1 and chain.period % size == 0 and chain.dim**size <= MAX_GROUP_STATES:
            choices = [Grouping(chain, size, offset) for offset in range(size) if _fits(chain, size, offset)]
            if choices:
                return min(choices, key=_bond_strength)
    return Grouping(chain)


def _fits(chain: Chain, size: int, offset: int) -> bool:
    return all((start - offset) % size + span <= 2 * size for start, span in enumerate(chain.spans))


def _bond_strength(grouping: Grouping) -> float:
    """Roughly, the squared norm of all that couples two groups."""
    chain, total = grouping.grouped(), 0.0
    size = max(term.approx_log2_size() for term in grouping.chain.terms)
    for term in chain.terms if abs(size) < 400 else ():
        tensor, unit = term.floats().reshape((chain.dim,) * 4) / 2**size, np.eye(chain.dim)
        tensor = tensor - np.einsum("ajal,ik->ijkl", tensor, unit) / chain.dim
        total += np.linalg.norm(tensor - np.einsum("iaka,jl->ijkl", tensor, unit) / chain.dim) ** 2
    return round(total, 6)
