"""The named chains. S are spin operators; X, Y, Z are Pauli matrices.

Parameters are exact: 0.1 is one tenth, and "1/3" is a third. An on-site term sits wholly on the left site of the
two-site term, so that the end site of a half-infinite chain feels all of it.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from certfe.balls.enclosure import exact_text
from certfe.balls.numbers import exact_real
from certfe.chains.chain import Chain
from certfe.chains.exact import ExactMatrix
from certfe.chains.operators import dimension_of, pauli_matrices, spin_operators
from certfe.errors import unknown


def heisenberg(J: Any = 1, B: Any = 0, spin: Any = "1/2") -> Chain:
    """H = Σ J S_i·S_(i+1) - B Sz_i"""
    p = _exact(J=J, B=B, spin=spin)
    dim = dimension_of(spin)
    return _chain(heisenberg, p, dim, p["J"] * _exchange(dim) - p["B"] * spin_operators(dim)[2].padded(1, dim))


def xxz(J: Any = 1, Delta: Any = 1, B: Any = 0, spin: Any = "1/2") -> Chain:
    """H = Σ J (Sx_i Sx_(i+1) + Sy_i Sy_(i+1) + Delta Sz_i Sz_(i+1)) - B Sz_i"""
    p = _exact(J=J, Delta=Delta, B=B, spin=spin)
    dim = dimension_of(spin)
    return _chain(xxz, p, dim, p["J"] * _exchange(dim, p["Delta"]) - p["B"] * spin_operators(dim)[2].padded(1, dim))


def xy(gamma: Any = 1) -> Chain:
    """H = -Σ (Sx_i Sx_(i+1) + Sy_i Sy_(i+1)) for spin 1/2, every second bond multiplied by gamma"""
    p = _exact(gamma=gamma)
    bond = -_exchange(2, anisotropy=0)
    return _chain(xy, p, 2, *dict.fromkeys([bond, p["gamma"] * bond]))


def ising(J: Any = 1, g: Any = 1, h: Any = 0) -> Chain:
    """H = Σ -J Z_i Z_(i+1) - g X_i - h Z_i"""
    p = _exact(J=J, g=g, h=h)
    x, _, z = pauli_matrices()
    return _chain(ising, p, 2, -p["J"] * z.kron(z) - (p["g"] * x + p["h"] * z).padded(1, 2))


def j1j2(J1: Any = 1, J2: Any = "1/2") -> Chain:
    """H = Σ J1 S_i·S_(i+1) + J2 S_i·S_(i+2) for spin 1/2"""
    p = _exact(J1=J1, J2=J2)
    return _chain(j1j2, p, 2, p["J1"] * _exchange(2).padded(1, 2) + p["J2"] * _exchange(2, skipped=1))


def hubbard(t: Any = 1, U: Any = 4, mu: Any = None) -> Chain:
    """H = Σ -t Σ_s (c†_(i,s) c_(i+1,s) + h.c.) + U n↑_i n↓_i - mu n_i

    mu is U/2 unless given, and f is the grand potential. The states of a site are empty, ↓, ↑, ↑↓.
    """
    p = _exact(t=t, U=U, mu=exact_real(U, "U") / 2 if mu is None else mu)
    lowering, sign = ExactMatrix.unit(2, 0, 1), pauli_matrices()[2]
    up, down = lowering.padded(1, 2), sign.kron(lowering)  # Jordan–Wigner, ↑ before ↓
    hop = sum(((c.adjoint() @ sign.kron(sign)).kron(c) for c in (up, down)), ExactMatrix(16))
    on_site = ExactMatrix.diagonal([0, -p["mu"], -p["mu"], p["U"] - 2 * p["mu"]])
    chain = _chain(hubbard, p, 4, -p["t"] * (hop + hop.adjoint()) + on_site.padded(1, 4))
    return replace(chain, moment=(up.adjoint() @ up - down.adjoint() @ down) * Fraction(1, 2))


MODELS: Mapping[str, Callable[..., Chain]] = {m.__name__: m for m in (heisenberg, xxz, xy, ising, j1j2, hubbard)}


def formula(model: Callable[..., Chain]) -> str:
    return (model.__doc__ or "").partition("\n")[0]


def defaults(model: Callable[..., Chain]) -> dict[str, str]:
    parameters = inspect.signature(model).parameters.values()
    return {p.name: "U/2" if p.default is None else str(p.default) for p in parameters}


def named(name: str, parameters: Mapping[str, Any]) -> Chain:
    """A model by its name, in any letter case."""
    model = MODELS.get(name.lower())
    if model is None:
        raise unknown("model", name, MODELS)
    for parameter in parameters:
        if parameter not in defaults(model):
            raise unknown(f"{model.__name__} parameter", parameter, defaults(model))
    return model(**parameters)


def _exact(**values: Any) -> dict[str, Fraction]:
    return {name: exact_real(value, name) for name, value in values.items()}


def _exchange(dim: int, anisotropy: Fraction | int = 1, skipped: int = 0) -> ExactMatrix:
    xx, yy, zz = (s.padded(1, dim**skipped).kron(s) for s in spin_operators(dim))
    return xx + yy + anisotropy * zz


def _chain(model: Callable[..., Chain], parameters: dict[str, Fraction], dim: int, *terms: ExactMatrix) -> Chain:
    values = ", ".join(f"{name} = {exact_text(value)}" for name, value in parameters.items())
    return Chain(dim, terms, description=f"{model.__name__}: {formula(model)}, with {values}")
