"""Expand matrices that are stored by SU(2) multiplets (groups.md, section 3). Spins, ranks and m are all doubled."""

import math
from itertools import accumulate

from flint import arb, fmpq

from .matrices import Matrix
from .permutations import entries


def projections(spin: int) -> range:
    return range(spin, -spin - 1, -2)


def state_count(spins: list[int]) -> int:
    return sum(len(projections(spin)) for spin in spins)


def first_states(spins: list[int]) -> list[int]:
    return [0, *accumulate(spin + 1 for spin in spins)]


def factorials(*doubled: int) -> int:
    return math.prod(math.factorial(n // 2) for n in doubled)


def wigner_eckart(j: int, n: int, k: int, q: int, total: int) -> arb:
    """⟨j n; k q | J m⟩/√(2J + 1) for m = n + q, by Racah's formula. A zero is exact."""
    m = n + q
    if (j + k + total) % 2 or not abs(j - k) <= total <= j + k or abs(m) > total:
        return arb(0)
    triangle = fmpq(factorials(j + k - total, total + j - k, total + k - j), factorials(j + k + total + 2))
    series = fmpq(0)
    for z in range(0, j + k - total + 1, 2):
        arguments = (z, j + k - total - z, j - n - z, k + q - z, total - k + n + z, total - j - q + z)
        if min(arguments) >= 0:
            series += fmpq((-1) ** (z // 2), factorials(*arguments))
    return arb(series) * arb(triangle * factorials(total + m, total - m, j + n, j - n, k + q, k - q)).sqrt()


def expanded_field(field: Matrix, spins: list[int]) -> Matrix:
    """K_ab δ_mn between equal spins."""
    first = first_states(spins)
    kept = ((a, b, value) for a, b, value in field.items() if spins[a] == spins[b])
    return Matrix(first[-1], ((first[a] + i, first[b] + i, value) for a, b, value in kept for i in range(spins[a] + 1)))


def components(reduced: Matrix, rank: int, spins: list[int]) -> list[Matrix]:
    """T_k(R), …, T_(−k)(R)."""
    first = first_states(spins)

    def component(q: int) -> Matrix:
        items = (
            (first[a] + (spins[a] - n - q) // 2, first[b] + i, value * weight)
            for a, b, value in reduced.items()
            for i, n in enumerate(projections(spins[b]))
            if not (weight := wigner_eckart(spins[b], n, rank, q, spins[a])).is_zero()
        )
        return Matrix(first[-1], items)

    return [component(q) for q in projections(rank)]


def expanded_permutation(p: list[int], spins: list[int]) -> list[int]:
    """A signed permutation of multiplets that keeps their spins, as one of states."""
    first = first_states(spins)
    return [sign * (first[b] + i + 1) for a, b, sign in entries(p) for i in range(spins[a] + 1)]


def half_turn(spins: list[int]) -> Matrix:
    """The rotation through π about y, which takes |j, m⟩ to (−1)^(j − m) |j, −m⟩."""
    first = first_states(spins)
    items = ((first[a] + j - i, first[a] + i, arb((-1) ** i)) for a, j in enumerate(spins) for i in range(j + 1))
    return Matrix(first[-1], items)
