"""The conserved charges of a term that are diagonal in its basis."""

from __future__ import annotations

from collections.abc import Iterable

from flint import fmpz_mat

from certfe.balls import Space
from certfe.budget import paced
from certfe.chains.exact import ExactMatrix


def conserved_charges(terms: Iterable[ExactMatrix], dim: int) -> Space:
    """One site, with the finest U(1) and Z_n charges whose sum every term conserves.

    An entry that is not zero changes how many sites are in each state, by some vector in Z^dim. The charges are the
    quotient of Z^dim by those vectors, so the work is exact.
    """
    changes = {_counts(0, dim, dim)}  # state 0 has charge 0, as the number of sites tells no states apart
    for term in terms:
        changes |= _spanning_changes(term, dim)
    relations = [[int(x) for x in row] for row in fmpz_mat([list(c) for c in sorted(changes)]).hnf().tolist()[:dim]]
    moduli, basis = _diagonalise(relations, dim)
    kept = [k for k, modulus in enumerate(moduli) if modulus != 1]
    return Space.site(([row[k] for k in kept] for row in basis), [moduli[k] for k in kept])


def _spanning_changes(term: ExactMatrix, dim: int) -> set[tuple[int, ...]]:
    """Few changes, whose sums give all: from each count of states to the leader of those that the term joins."""
    counts = [_counts(state, term.size, dim) for state in range(term.size)]
    leader_of = {count: state for state, count in enumerate(counts)}
    leaders = [leader_of[count] for count in counts]

    def leader(state: int) -> int:
        while leaders[state] != state:
            leaders[state] = leaders[leaders[state]]
            state = leaders[state]
        return state

    for row, col, _ in paced(term.entries):
        if row != col:
            leaders[leader(row)] = leader(col)
    return {tuple(a - b for a, b in zip(count, counts[leader(x)], strict=True)) for count, x in leader_of.items()}


def _counts(state: int, size: int, dim: int) -> tuple[int, ...]:
    counts = [0] * dim
    while size > 1:
        counts[state % dim] += 1
        state, size = state // dim, size // dim
    return tuple(counts)


def _diagonalise(rows: list[list[int]], dim: int) -> tuple[list[int], list[list[int]]]:
    """Moduli n and a unimodular V such that the rows of `rows` · V span the lattice ⊕ n_k Z."""
    basis = [[int(i == j) for j in range(dim)] for i in range(dim)]
    moduli = [0] * dim
    while pivots := [(abs(x), i, j) for i, row in enumerate(rows) for j, x in enumerate(row) if x]:
        _, i, j = min(pivots)
        pivot = rows.pop(i)
        rows = [[x - row[j] // pivot[j] * y for x, y in zip(row, pivot, strict=True)] for row in rows]
        for k in range(dim):
            if k != j and (times := pivot[k] // pivot[j]):
                for row in (pivot, *rows, *basis):
                    row[k] -= times * row[j]
        if sum(map(bool, pivot)) == 1 and not any(row[j] for row in rows):
            moduli[j] = abs(pivot[j])
        else:
            rows.append(pivot)
    return moduli, basis
