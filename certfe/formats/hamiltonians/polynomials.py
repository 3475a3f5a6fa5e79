"""Sums of products of named one-site operators, with exact coefficients, and the chains they make."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any

from certfe.balls.numbers import exact_complex
from certfe.chains import Chain, ExactMatrix
from certfe.chains.chain import MAX_TERM_SIZE, require_feasible
from certfe.chains.entries import hermitian_within
from certfe.chains.exact import MAX_RADICAND
from certfe.chains.operators import pauli_matrices, raising, spin_operators
from certfe.errors import BadInput

Product = tuple[tuple[int, str], ...]  # (site, operator), by site; those on one site in the order of multiplication
Polynomial = dict[Product, ExactMatrix]  # the coefficients are 1×1, and none is zero

ONE = ExactMatrix.identity(1)
PAULI = ("X", "Y", "Z")
MAX_FACTORS = 32
MAX_COEFFICIENT_BITS = 20_000
MAX_PRODUCTS = 30_000
MAX_ENTRIES = 400_000
_MOST_SHOWN = 40


@dataclass
class Allowance:
    """Work that may still be done. It is spent beforehand, so that a refusal comes quickly."""

    left: int

    def spend(self, work: int) -> None:
        self.left -= work
        if self.left < 0:
            raise BadInput("the operator is too large once multiplied out")


def scalar(value: Any, name: str) -> ExactMatrix:
    real, imaginary = exact_complex(value, name)
    return ExactMatrix(1, [((0, 0, 1), real), ((0, 0, -1), imaginary)])


def collected(summands: Iterable[tuple[Product, ExactMatrix]]) -> Polynomial:
    total: Polynomial = {}
    for product, value in summands:
        total[product] = value = total[product] + value if product in total else value
        if len(product) > MAX_FACTORS:
            raise BadInput(f"a product has more than {MAX_FACTORS} operators")
        if _bits(value) > MAX_COEFFICIENT_BITS or any(abs(r) > MAX_RADICAND for _, _, r in value.entries):
            raise BadInput("a coefficient has too many digits")
    return {product: value for product, value in total.items() if value.entries}


def _bits(value: ExactMatrix) -> int:
    return sum(max(x.numerator.bit_length(), x.denominator.bit_length()) for x in value.entries.values())


def weight(polynomial: Polynomial) -> int:
    """Its share in the cost of a multiplication."""
    return sum(len(value.entries) + _bits(value) // 512 for value in polynomial.values())


def ordered(factors: Iterable[tuple[int, str]]) -> Product:
    return tuple(sorted((factor for factor in factors if factor[1] != "I"), key=lambda factor: factor[0]))


def multiplied(left: Polynomial, right: Polynomial, allowance: Allowance) -> Polynomial:
    allowance.spend(1 + weight(left) * weight(right))
    return collected((ordered(p + q), x @ y) for p, x in left.items() for q, y in right.items())


def adjoint(polynomial: Polynomial) -> Polynomial:
    partner = {"S+": "S-", "S-": "S+"}
    return {
        ordered((site, partner.get(name, name)) for site, name in reversed(product)): value.adjoint()
        for product, value in polynomial.items()
    }


def shifted(product: Product, by: int) -> Product:
    return tuple((site + by, name) for site, name in product)


def span(polynomial: Polynomial) -> int:
    return max((product[-1][0] + 1 for product in polynomial if product), default=1)


@lru_cache(maxsize=64)
def _local(name: str, dim: int) -> ExactMatrix:
    if name in PAULI:
        if dim != 2:
            raise BadInput(f"the Pauli matrix {name} needs spin 1/2, but a site has dimension {dim}: use Sx, Sy, Sz")
        return pauli_matrices()[PAULI.index(name)]
    if name in ("S+", "S-"):
        return raising(dim) if name == "S+" else raising(dim).adjoint()
    return spin_operators(dim)[("Sx", "Sy", "Sz").index(name)]


def matrix_of(polynomial: Polynomial, dim: int, sites: int) -> ExactMatrix:
    """On sites 0 to `sites` - 1."""
    if sites > math.log2(MAX_TERM_SIZE) or dim**sites > MAX_TERM_SIZE:
        raise BadInput(f"the operator spans {sites} sites of dimension {dim}; the limit is {MAX_TERM_SIZE} states")
    allowance, identity, factored = Allowance(MAX_ENTRIES), ExactMatrix.identity(dim), []
    for product, value in polynomial.items():
        factors = [identity] * sites
        for site, name in product:
            allowance.spend(4 * len(factors[site].entries))
            factors[site] = factors[site] @ _local(name, dim)
        allowance.spend(weight({product: value}) * math.prod(len(factor.entries) for factor in factors))
        if all(factor.entries for factor in factors):
            factored.append([value, *factors])
    return ExactMatrix(dim**sites, (x for row in factored for x in reduce(ExactMatrix.kron, row).entries.items()))


def observable_of(polynomial: Polynomial, dim: int, tolerance: Fraction = Fraction(0)) -> ExactMatrix:
    if any(product and product[0][0] < 0 for product in polynomial):
        raise BadInput("the sites of an observable are counted from 0, and must not be negative")
    return hermitian_within(matrix_of(polynomial, dim, span(polynomial)), tolerance)[0]


def chain_of(terms: Sequence[Polynomial], dim: int, tolerance: Fraction = Fraction(0)) -> Chain:
    """The chain in which `terms[k]` has its site 0 on site k of each unit cell."""
    require_feasible(dim, len(terms))
    terms = _anchored(terms)
    spans = [max(2, span(term)) for term in terms]
    require_feasible(dim, max(spans) - 1)
    matrices = [matrix_of(term, dim, sites) for term, sites in zip(terms, spans, strict=True)]
    try:
        matrices, notes = map(list, zip(*(hermitian_within(matrix, tolerance) for matrix in matrices), strict=True))
    except BadInput as error:
        raise BadInput(f"{error}. Is a Hermitian conjugate missing from {_formula(terms)}?") from None
    spin = f"spin {Fraction(dim - 1, 2)}"
    pauli = any(name in PAULI for term in terms for product in term for _, name in product)
    description = f"H = {_formula(terms)} for {spin}" + " (X, Y, Z are Pauli matrices)" * pauli
    return Chain(dim, tuple(matrices), description=description, notes=tuple({n: 0 for ns in notes for n in ns}))


def _anchored(terms: Sequence[Polynomial]) -> list[Polynomial]:
    """The same Hamiltonian with no negative site, and no unit cell that all products skip."""
    period = len(terms)
    skipped = max(0, min((p[0][0] for term in terms for p in term if p), default=0)) // period * period
    moved: list[list[tuple[Product, ExactMatrix]]] = [[] for _ in terms]
    for start, term in enumerate(terms):
        for product, value in term.items():
            by = min(product[0][0], skipped) if product else 0
            moved[(start + by) % period].append((shifted(product, -by), value))
    return [collected(summands) for summands in moved]


def _formula(terms: Sequence[Polynomial]) -> str:
    if len(terms) == 1:
        return f"Σ_i [{written(terms[0])}]"
    return " + ".join(f"Σ_(i ≡ {k} mod {len(terms)}) [{written(term)}]" for k, term in enumerate(terms))


def written(polynomial: Polynomial) -> str:
    """As an expression that reads back the same, unless it is too long to show."""
    summands = []
    for product, value in list(polynomial.items())[:_MOST_SHOWN]:
        number = next(value.entry_texts())[2]
        number = f"({number})" if len(value.entries) > 1 else number
        operators = " ".join(f"{name}_(i{site:+})" if site else f"{name}_i" for site, name in product)
        summands.append(f"{number[:-1]}{operators}" if product and number in ("1", "-1") else f"{number} {operators}")
    if len(polynomial) > _MOST_SHOWN:
        summands.append(f"{len(polynomial) - _MOST_SHOWN} more")
    return " + ".join(summand.strip() for summand in summands).replace("+ -", "- ") or "0"
