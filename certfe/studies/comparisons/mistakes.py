"""Mistakes of convention: what a solver would print if it made each one."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from certfe.chains import Chain, ExactMatrix

HALF = Fraction(1, 2)


@dataclass(frozen=True)
class Mistake:
    """The solver prints factor(β) · q + shift(β), where q is the quantity of `chain` at beta(β)."""

    name: str
    text: str
    chain: Chain
    beta: Callable[[Fraction], Fraction] = lambda beta: beta
    factor: Callable[[Fraction], Fraction] = lambda _: Fraction(1)
    shift: Callable[[Fraction], Fraction] = lambda _: Fraction(0)


def constant(value: Fraction | float) -> Callable[[Fraction], Fraction]:
    return lambda _: Fraction(value)


def mistakes(chain: Chain, quantity: str) -> Iterator[Mistake]:
    """Those that need no new bound come first."""
    yield from _in_the_value(chain, quantity)
    if chain.dim == 2:
        for factor, used, meant in ((Fraction(2), "Pauli matrices", "spin"), (HALF, "spin operators", "Pauli")):
            text = f"the solver uses {used} where the model has {meant} operators (σ = 2S)"
            mistake = Mistake("pauli", text, _with_terms(chain, lambda term, x=factor: _spins_scaled(term, x)))
            yield mistake
            if quantity == "magnetization":
                yield replace(mistake, factor=constant(2))
    yield Mistake("sign", "the solver's Hamiltonian has the opposite sign", _with_terms(chain, lambda term: -term))
    yield Mistake("temperature", "T and β are swapped", chain, beta=lambda beta: 1 / beta)
    yield Mistake("double-beta", "the values belong to 2β, as when exp(-βH) is squared", chain, lambda beta: 2 * beta)
    yield Mistake("double-beta", "the values belong to β/2, not β", chain, lambda beta: beta / 2)
    for factor, size in ((Fraction(2), "twice"), (HALF, "half")):
        text = f"the solver's Hamiltonian is {size} the model's, as when one of them counts each bond twice"
        yield Mistake("scale", text, _with_terms(chain, lambda term, x=factor: term * x))


def _in_the_value(chain: Chain, quantity: str) -> Iterator[Mistake]:
    log_dim, lacking = Fraction(math.log(chain.dim)), f"log d = log {chain.dim} is missing, as when tr 1 is taken as 1"
    yield Mistake("sign", "the values have the opposite sign", chain, factor=constant(-1))
    if quantity == "free-energy":
        yield Mistake("log-d", lacking, chain, shift=lambda beta: log_dim / beta)
        yield Mistake("quantity", "the values are log Z = -βf, not f", chain, factor=lambda beta: -beta)
        yield Mistake("quantity", "the values are βf, not f", chain, factor=lambda beta: beta)
    if quantity == "log-z":
        yield Mistake("quantity", "the values are f = -log Z / β", chain, factor=lambda beta: -1 / beta)
    if quantity in ("log-z", "entropy"):
        yield Mistake("log-d", lacking, chain, shift=constant(-log_dim))
        for base in (2, 10):
            yield Mistake("base", f"the logarithm is to base {base}", chain, factor=constant(1 / math.log(base)))
    if quantity == "magnetization" and chain.dim == 2:
        yield Mistake("pauli", "the values are of the Pauli matrix Z = 2 Sz", chain, factor=constant(2))


def _with_terms(chain: Chain, change: Callable[..., ExactMatrix]) -> Chain:
    return replace(chain, terms=tuple(map(change, chain.terms)))


def _spins_scaled(term: ExactMatrix, factor: Fraction) -> ExactMatrix:
    """The term with each Pauli matrix in it multiplied by `factor`."""
    for site in range(term.size.bit_length() - 1):
        bit = 1 << site
        diagonal = [(key, value) for key, value in term.entries.items() if not (key[0] ^ key[1]) & bit]
        mean = (((i ^ flip, j ^ flip, r), value / 2) for (i, j, r), value in diagonal for flip in (0, bit))
        term = term * factor + ExactMatrix(term.size, mean) * (1 - factor)
    return term
