"""Moving an operator's sites about. A state of several sites is a number whose leading digit is the leftmost site."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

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


def regrouped(parities: Sequence[Sequence[int]], kept: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """Entry [a, t] is the state with the `kept` sites in state a and the others in state t; and the sign it gets when
    the kept fermions are moved to the front (proofs/marginals.md, Lemma "fermions"). Each site lists its parities.
    """
    dims, others = [len(parity) for parity in parities], [k for k in range(len(parities)) if k not in kept]
    odd = [np.array(parity)[states] for parity, states in zip(parities, np.indices(dims), strict=True)]
    exchanges = sum((odd[a] * odd[t] for a in kept for t in others if t < a), np.zeros(dims, int))
    states, signs = np.arange(math.prod(dims)).reshape(dims), 1 - 2 * (exchanges % 2)
    shape = math.prod(dims[k] for k in kept), -1
    return states.transpose([*kept, *others]).reshape(shape), signs.transpose([*kept, *others]).reshape(shape)
