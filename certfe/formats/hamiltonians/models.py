"""The named chains. Each is built from the formula that is printed for it.

S are spin operators; X, Y, Z are Pauli matrices. Parameters are exact: 0.1 is one tenth, and "1/3" is a third. An
on-site term sits wholly on the left site of the two-site term, so the end of a half-infinite chain feels all of it.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, TypeVar

from certfe.balls.enclosure import exact_text
from certfe.balls.numbers import exact_real, whole_number
from certfe.chains import Chain
from certfe.errors import unknown
from certfe.formats.hamiltonians.expressions import expression_chain
from certfe.formats.hamiltonians.reader import Reader
from certfe.formats.hamiltonians.site_choice import Choice, choices

Model = TypeVar("Model", bound=Callable[..., Chain])

MODELS: dict[str, Callable[..., Chain]] = {}
_TEXTS: dict[str, tuple[str, str]] = {}
_SUM = "H = Σ "


def _named_model(formula: str, remark: str = "") -> Callable[[Model], Model]:
    """The texts become the docstring. They are not read from one, since `python -OO` drops those."""

    def register(model: Model) -> Model:
        MODELS[model.__name__], _TEXTS[model.__name__] = model, (formula, remark)
        model.__doc__ = f"{formula}\n\n{remark}".strip()
        return model

    return register


def _model(
    model: Callable[..., Chain], site: Choice | None = None, least_span: int = 2, spin: Any = None, **parameters: Any
) -> Chain:
    cell = [site] if site else choices(spin=spin)
    chain = expression_chain([formula(model).removeprefix(_SUM)], parameters, cell, least_span)
    values = Reader(parameters).values_used()
    if spin is not None:
        values += ", spin = " + ",".join(exact_text(Fraction((x.dim or 2) - 1, 2)) for x in cell)
    else:
        values += f", for {chain.sites[0].kind}"
    return replace(chain, description=f"{model.__name__}: {formula(model)}{values}")


def _half(value: Any) -> Any:
    return f"({value})*1/2" if isinstance(value, str) else exact_real(value, "U") / 2


@_named_model("H = Σ J S_i·S_(i+1) - B Sz_i")
def heisenberg(J: Any = 1, B: Any = 0, spin: Any = "1/2") -> Chain:
    return _model(heisenberg, J=J, B=B, spin=spin)


@_named_model("H = Σ J S_i·S_(i+1) - B Sz_i", "The spins spin1 and spin2 alternate.")
def mixed_spins(J: Any = 1, B: Any = 0, spin1: Any = "1/2", spin2: Any = 1) -> Chain:
    return _model(mixed_spins, J=J, B=B, spin=[spin1, spin2])


@_named_model("H = Σ J (Sx_i Sx_(i+1) + Sy_i Sy_(i+1) + Delta Sz_i Sz_(i+1)) - B Sz_i")
def xxz(J: Any = 1, Delta: Any = 1, B: Any = 0, spin: Any = "1/2") -> Chain:
    return _model(xxz, J=J, Delta=Delta, B=B, spin=spin)


@_named_model(
    "H = Σ -(Sx_i Sx_(i+1) + Sy_i Sy_(i+1)); -gamma (Sx_i Sx_(i+1) + Sy_i Sy_(i+1))", "The two terms alternate."
)
def xy(gamma: Any = 1) -> Chain:
    chain = _model(xy, gamma=gamma)
    return chain if chain.rounding else replace(chain, terms=tuple(dict.fromkeys(chain.terms)))


@_named_model("H = Σ -J Z_i Z_(i+1) - g X_i - h Z_i")
def ising(J: Any = 1, g: Any = 1, h: Any = 0) -> Chain:
    return _model(ising, J=J, g=g, h=h)


@_named_model("H = Σ J1 S_i·S_(i+1) + J2 S_i·S_(i+2)")
def j1j2(J1: Any = 1, J2: Any = "1/2") -> Chain:
    return _model(j1j2, least_span=3, J1=J1, J2=J2)  # also for J2 = 0, as in stored sweeps


@_named_model("H = Σ J (S_(i,1)·S_(i+1,1) + S_(i,2)·S_(i+1,2)) + Jrung S_(i,1)·S_(i,2) - B (Sz_(i,1) + Sz_(i,2))")
def ladder(J: Any = 1, Jrung: Any = 1, B: Any = 0, spin: Any = "1/2") -> Chain:
    return _model(ladder, J=J, Jrung=Jrung, B=B, spin=spin)


@_named_model(
    "H = Σ J1 S_(i,1)·S_(i+1,1) + J2 (S_(i,1)·S_(i,2) + S_(i,2)·S_(i+1,1)) - B (Sz_(i,1) + Sz_(i,2))",
    "Leg 1 is the base, and leg 2 holds the tips.",
)
def sawtooth(J1: Any = 1, J2: Any = 1, B: Any = 0, spin: Any = "1/2") -> Chain:
    return _model(sawtooth, J1=J1, J2=J2, B=B, spin=spin)


@_named_model("H = Σ cos(theta) S_i·S_(i+1) + sin(theta) (S_i·S_(i+1))^2")
def bilinear_biquadratic(theta: Any = 0, spin: Any = 1) -> Chain:
    return _model(bilinear_biquadratic, theta=theta, spin=spin)


@_named_model("H = Σ J S_i·S_(i+1) + D Sz_i^2 + E (Sx_i^2 - Sy_i^2) - B Sz_i")
def single_ion(J: Any = 1, D: Any = 1, E: Any = 0, B: Any = 0, spin: Any = 1) -> Chain:
    return _model(single_ion, J=J, D=D, E=E, B=B, spin=spin)


@_named_model("H = Σ -t (c†_i c_(i+1) + h.c.) + V n_i n_(i+1) - mu n_i")
def t_v(t: Any = 1, V: Any = 1, mu: Any = 0) -> Chain:
    return _model(t_v, t=t, V=V, mu=mu)


@_named_model("H = Σ -t (c†_i c_(i+1) + h.c.) + (Delta c_i c_(i+1) + h.c.) - mu n_i")
def kitaev(t: Any = 1, Delta: Any = 1, mu: Any = 0) -> Chain:
    return _model(kitaev, t=t, Delta=Delta, mu=mu)


@_named_model(
    "H = Σ -t (c†_(i,σ) c_(i+1,σ) + h.c.) + U n↑_i n↓_i - mu n_i",
    "mu is U/2 unless given, and f is the grand potential. The states of a site are empty, ↓, ↑, ↑↓.",
)
def hubbard(t: Any = 1, U: Any = 4, mu: Any = None) -> Chain:
    return _model(hubbard, t=t, U=U, mu=_half(U) if mu is None else mu)


@_named_model(
    "H = Σ -t (c†_(i,σ) c_(i+1,σ) + h.c.) + U n↑_i n↓_i + V n_i n_(i+1) - mu n_i", "It is half filled at mu = U/2 + 2V."
)
def extended_hubbard(t: Any = 1, U: Any = 4, V: Any = 1, mu: Any = 0) -> Chain:
    return _model(extended_hubbard, t=t, U=U, V=V, mu=mu)


@_named_model("H = Σ -t (c†_(i,σ) c_(i+1,σ) + h.c.) + J (S_i·S_(i+1) - n_i n_(i+1)/4) - mu n_i")
def t_j(t: Any = 1, J: Any = "1/2", mu: Any = 0) -> Chain:
    return _model(t_j, Choice("t-J"), t=t, J=J, mu=mu)


@_named_model("H = Σ -t (b†_i b_(i+1) + h.c.) + U/2 n_i (n_i - 1) - mu n_i", "A site holds at most nmax bosons.")
def bose_hubbard(t: Any = 1, U: Any = 4, mu: Any = 1, nmax: Any = 3) -> Chain:
    return _model(bose_hubbard, Choice("boson", whole_number(nmax, "nmax", 1, 63) + 1), t=t, U=U, mu=mu)


@_named_model(
    "H = Σ -J (q P_i·P_(i+1) - 1) - g M_i",
    "P·P is 1 where two sites are in the same one of q states, and M = X + X² + … + X^(q-1). It is self-dual at g = J.",
)
def potts(J: Any = 1, g: Any = 1, q: Any = 3) -> Chain:
    return _model(potts, Choice("clock", whole_number(q, "q", 2, 64)), J=J, g=g, q=q)


@_named_model("H = Σ Omega/2 X_i - Delta n_i + V n_i n_(i+1) + V2 n_i n_(i+2)", "n = (1 + Z)/2.")
def rydberg(Omega: Any = 1, Delta: Any = 1, V: Any = 10, V2: Any = 0) -> Chain:
    chain = _model(rydberg, Omega=Omega, Delta=Delta, V=V, V2=V2)
    return replace(chain, description=f"{chain.description}, and n = (1 + Z)/2")


def formula(model: Callable[..., Chain]) -> str:
    return _TEXTS[model.__name__][0]


def remark(model: Callable[..., Chain]) -> str:
    return _TEXTS[model.__name__][1]


def defaults(model: Callable[..., Chain]) -> dict[str, str]:
    parameters = inspect.signature(model).parameters.values()
    return {p.name: "U/2" if p.default is None else str(p.default) for p in parameters}


def find(name: str) -> Callable[..., Chain] | None:
    """In any letter case, and with a hyphen or nothing for an underscore."""
    name = name.lower().replace("-", "_")
    return next((model for known, model in MODELS.items() if name in (known, known.replace("_", ""))), None)


def named(name: str, parameters: Mapping[str, Any]) -> Chain:
    model = find(name)
    if model is None:
        raise unknown("model", name, MODELS)
    for parameter in parameters:
        if parameter not in defaults(model):
            raise unknown(f"{model.__name__} parameter", parameter, defaults(model))
    return model(**parameters)
