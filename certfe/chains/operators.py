"""Operators on one site, exactly. State 0 has the largest Sz."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from certfe.balls.numbers import positive
from certfe.chains.chain import Chain, require_feasible
from certfe.chains.exact import ExactMatrix
from certfe.errors import BadInput


def dimension_of(spin: Any) -> int:
    dim = 2 * positive(spin, "spin") + 1
    if dim.denominator != 1:
        raise BadInput(f"spin must be one of 1/2, 1, 3/2, ..., but is {spin}")
    require_feasible(int(dim), 2)
    return int(dim)


def raising(dim: int) -> ExactMatrix:
    """S⁺."""
    steps = (ExactMatrix.sqrt(k * (dim - k)).kron(ExactMatrix.unit(dim, k - 1, k)) for k in range(1, dim))
    return sum(steps, ExactMatrix(dim))


def spin_operators(dim: int) -> tuple[ExactMatrix, ExactMatrix, ExactMatrix]:
    """Sx, Sy, Sz for the spin (dim - 1)/2."""
    up = raising(dim)
    sz = ExactMatrix.diagonal(Fraction(dim - 1, 2) - k for k in range(dim))
    return up.hermitian_part(), (-ExactMatrix.sqrt(-1).kron(up)).hermitian_part(), sz


def magnetic_moment(chain: Chain) -> ExactMatrix:
    """Sz of one site: that of a spin (d - 1)/2, unless the chain gives another."""
    return chain.moment or spin_operators(chain.dim)[2]


def pauli_matrices() -> tuple[ExactMatrix, ExactMatrix, ExactMatrix]:
    sx, sy, sz = spin_operators(2)
    return 2 * sx, 2 * sy, 2 * sz
