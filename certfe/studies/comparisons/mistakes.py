"""Mistakes of convention and of size: what a solver would print if it made each one."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

from certfe.chains import Chain, ExactMatrix
from certfe.studies.comparisons.finite import Shape

HALF = Fraction(1, 2)
_LEFT_OUT = {"mu": "the chemical potential's term -μN", "B": "the field's term", "h": "the field's term"}


def constant(value: float) -> Callable[[float], float]:
    return lambda _: value


@dataclass(frozen=True)
class Mistake:
    """The solver prints factor(β) · q + shift(β), where q is the quantity of a changed problem at beta(β).

    There each spin is multiplied by `spins`, and the Hamiltonian by `scale`. The energy lacks the term of the parameter
    `left_out`. With a `shape` the chain is finite, and q is `per` site or bond, or else its total.
    """

    name: str
    text: str
    spins: Fraction = Fraction(1)
    scale: Fraction = Fraction(1)
    beta: Callable[[Fraction], Fraction] = lambda beta: beta
    factor: Callable[[float], float] = lambda _: 1
    shift: Callable[[float], float] = lambda _: 0
    left_out: str = ""
    shape: Shape | None = None
    per: str = "site"
    is_fitted: bool = False  # it has a number in it that was read off the table


def _has_spins_half(chain: Chain) -> bool:
    return all(site.dim == 2 and "Sx" in site.operators for site in chain.sites)


def in_the_model(chain: Chain) -> Iterator[Mistake]:
    if _has_spins_half(chain):
        for factor, used, meant in ((Fraction(2), "Pauli matrices", "spin"), (HALF, "spin operators", "Pauli")):
            yield Mistake("pauli", f"the solver uses {used} where the model has {meant} operators (σ = 2S)", factor)
    yield Mistake("sign", "the solver's Hamiltonian has the opposite sign", scale=Fraction(-1))
    yield Mistake("temperature", "T and β are swapped", beta=lambda beta: 1 / beta)
    yield Mistake("double-beta", "the values belong to 2β, as when exp(-βH) is squared", beta=lambda beta: 2 * beta)
    yield Mistake("double-beta", "the values belong to β/2, not β", beta=lambda beta: beta / 2)
    for factor, size in ((Fraction(2), "twice"), (HALF, "half")):
        text = f"the solver's Hamiltonian is {size} the model's, as when one of them counts each bond twice"
        yield Mistake("scale", text, scale=factor)
        text = f"the solver's Hamiltonian is {-factor} times the model's, as when one of them has H = -2J S·S"
        yield Mistake("scale", text, scale=-factor)


def in_the_value(chain: Chain, quantity: str, parameters: list[str]) -> Iterator[Mistake]:
    log_dim = math.log(chain.dim) / chain.group
    lacking = f"log d = log {math.exp(log_dim):.3g} is missing, as when tr 1 is taken as 1"
    dropped = "log Z stays at log d, as when the norm that is divided out at each step is dropped"
    yield Mistake("sign", "the values have the opposite sign", factor=constant(-1))
    if quantity == "magnetization" and _has_spins_half(chain):
        yield Mistake("pauli", "the values are of the Pauli matrix Z = 2 Sz", factor=constant(2))
    else:
        yield per_cell(2, is_fitted=False)
    yield per_cell(HALF, is_fitted=False)
    if quantity == "free-energy":
        yield Mistake("log-d", lacking, shift=lambda beta: log_dim / beta)
        yield Mistake("norm", dropped, factor=constant(0), shift=lambda beta: -log_dim / beta)
        yield Mistake("quantity", "the values are log Z = -βf, not f", factor=lambda beta: -beta)
        yield Mistake("quantity", "the values are βf, not f", factor=lambda beta: beta)
    if quantity == "log-z":
        yield Mistake("norm", dropped, factor=constant(0), shift=constant(log_dim))
        yield Mistake("quantity", "the values are f = -log Z / β", factor=lambda beta: -1 / beta)
    if quantity in ("log-z", "entropy"):
        yield Mistake("log-d", lacking, shift=constant(-log_dim))
        for base in (2, 10):
            yield Mistake("base", f"the logarithm is to base {base}", factor=constant(1 / math.log(base)))
    if quantity == "energy":
        for name in _LEFT_OUT.keys() & parameters:
            yield Mistake("left-out", f"the energy leaves out {_LEFT_OUT[name]}", left_out=name)
    if quantity == "heat-capacity":
        yield Mistake("quantity", "the values are C/T, not C", factor=lambda beta: beta)
        yield Mistake("quantity", "the values are the energy's variance C/β², not C", factor=lambda beta: beta**-2)
    if quantity == "susceptibility":
        yield Mistake("quantity", "the values are Tχ, not χ", factor=lambda beta: 1 / beta)
        yield Mistake("pauli", "the moment is 2 Sz, as with Pauli matrices or g = 2", factor=constant(4))


def per_cell(multiple: Fraction | int, is_fitted: bool = True) -> Mistake:
    text = f"the values are per cell of {multiple} sites, or a total for {multiple} sites, not per site"
    if multiple < 1:
        text = f"the values are divided by {1 / multiple} once too often, as for a cell of {1 / multiple} sites"
    return Mistake("per-cell", text, factor=constant(float(multiple)), is_fitted=is_fitted)


def finite(shape: Shape, per: str, sites: str, is_fitted: bool) -> Mistake:
    text = f"the values are those of a finite chain: {'a ring' if shape.ring else 'an open chain'} of {sites} sites"
    text += {"site": "", "bond": ", per bond and not per site", "total": ", in total and not per site"}[per]
    text += ", with only the states of least total Sz (Sz = 0 only, for an even length)" * shape.sector
    return Mistake("one-sector" if shape.sector else "finite-chain", text, shape=shape, per=per, is_fitted=is_fitted)


@lru_cache(maxsize=64)
def with_spins_scaled(chain: Chain, factor: Fraction) -> tuple[Chain, Fraction]:
    """As a chain and a scale, so that a mere multiple needs no new work."""
    if factor == 1:
        return chain, factor
    terms = tuple(_spins_scaled(term, factor) for term in chain.terms)
    if terms == tuple(term * factor**2 for term in chain.terms):
        return chain, factor**2
    return replace(chain, terms=terms, components=()), Fraction(1)


def _spins_scaled(term: ExactMatrix, factor: Fraction) -> ExactMatrix:
    """The term with each Pauli matrix in it multiplied by `factor`."""
    for site in range(term.size.bit_length() - 1):
        bit = 1 << site
        diagonal = [(key, value) for key, value in term.entries.items() if not (key[0] ^ key[1]) & bit]
        mean = (((i ^ flip, j ^ flip, r), value / 2) for (i, j, r), value in diagonal for flip in (0, bit))
        term = term * factor + ExactMatrix(term.size, mean) * (1 - factor)
    return term
