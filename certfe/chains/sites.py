"""Moving an operator's sites about. A state of several sites is a number whose leading digit is the leftmost site."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from certfe.chains.chain import require_feasible, sites_of
from certfe.chains.exact import ExactMatrix


def digits(state: int, dim: int, sites: int) -> list[int]:
    return [state // dim ** (sites - 1 - k) % dim for k in range(sites)]


def number(states: Sequence[int], dim: int) -> int:
    return sum(state * dim**k for k, state in enumerate(reversed(states)))


def relabelled(matrix: ExactMatrix, image: Callable[[int], int]) -> ExactMatrix:
    """The matrix with basis state i renamed to image(i)."""
    return ExactMatrix(matrix.size, (((image(i), image(j), r), x) for (i, j, r), x in matrix.entries.items()))


def placed(matrix: ExactMatrix, dim: int, positions: Sequence[int], sites: int) -> ExactMatrix:
    """The operator on `sites` sites that is `matrix` on `positions`, in that order, and the identity elsewhere."""
    require_feasible(dim, sites)
    order = [*positions, *(k for k in range(sites) if k not in positions)]
    source = [order.index(k) for k in range(sites)]

    def image(state: int) -> int:
        states = digits(state, dim, sites)
        return number([states[k] for k in source], dim)

    return relabelled(matrix.padded(1, dim ** (sites - sites_of(matrix, dim))), image)
