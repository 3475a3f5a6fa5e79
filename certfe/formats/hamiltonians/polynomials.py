"""Sums of products of named one-site operators and enclosed constants, with exact coefficients."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from certfe.balls.numbers import exact_complex
from certfe.chains import ExactMatrix
from certfe.chains.enclosed import Constants
from certfe.chains.exact import MAX_RADICAND
from certfe.errors import BadInput

Product = tuple[tuple[int, str], ...]  # (site, operator), in the order of multiplication


class Monomial(NamedTuple):
    """Its factors are sorted by site."""

    factors: Product = ()
    constants: Constants = ()


Polynomial = dict[Monomial, ExactMatrix]  # the coefficients are 1×1, and none is zero

ONE = ExactMatrix.identity(1)
MAX_FACTORS = 32
MAX_COEFFICIENT_BITS = 20_000
MAX_PRODUCTS = 30_000
MAX_ENTRIES = 400_000
MOST_SHOWN = 40
_PAIRS = [("S+", "S-"), ("b", "b†"), *((f"c{spin}", f"c†{spin}") for spin in ("", "↑", "↓", "σ"))]
_ADJOINTS = dict(_PAIRS) | {b: a for a, b in _PAIRS}
_CLOCK_ADJOINTS = {"X": "X†", "X†": "X", "Z": "Z†", "Z†": "Z"}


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


def number(value: ExactMatrix) -> Polynomial:
    return collected([(Monomial(), value)])


def is_odd(name: str) -> bool:
    return name.startswith("c")


def collected(summands: Iterable[tuple[Monomial, ExactMatrix]]) -> Polynomial:
    total: Polynomial = {}
    for monomial, value in summands:
        total[monomial] = value = total[monomial] + value if monomial in total else value
        if max(map(len, monomial)) > MAX_FACTORS:
            raise BadInput(f"a product has more than {MAX_FACTORS} operators or enclosed numbers")
        if _bits(value) > MAX_COEFFICIENT_BITS or any(abs(r) > MAX_RADICAND for _, _, r in value.entries):
            raise BadInput("a coefficient has too many digits")
    return {monomial: value for monomial, value in total.items() if value.entries}


def _bits(value: ExactMatrix) -> int:
    return sum(max(x.numerator.bit_length(), x.denominator.bit_length()) for x in value.entries.values())


def weight(polynomial: Polynomial) -> int:
    """Its share in the cost of a multiplication."""
    return sum(len(value.entries) + _bits(value) // 512 for value in polynomial.values())


def ordered(
    factors: Iterable[tuple[int, str]], value: ExactMatrix = ONE, constants: Constants = ()
) -> tuple[Monomial, ExactMatrix]:
    """Sorted by site, with a sign for each exchange of two fermions (proofs/sites.md, Lemma "Jordan–Wigner")."""
    kept = [factor for factor in factors if factor[1] != "I"]
    odd = [site for site, name in kept if is_odd(name)]
    exchanges = sum(earlier > site for k, site in enumerate(odd) for earlier in odd[:k])
    monomial = Monomial(tuple(sorted(kept, key=lambda factor: factor[0])), tuple(sorted(constants)))
    return monomial, -value if exchanges % 2 else value


def added(*polynomials: Polynomial) -> Polynomial:
    return collected(item for polynomial in polynomials for item in polynomial.items())


def scaled(polynomial: Polynomial, factor: ExactMatrix) -> Polynomial:
    return collected((monomial, value @ factor) for monomial, value in polynomial.items())


def multiplied(left: Polynomial, right: Polynomial, allowance: Allowance) -> Polynomial:
    allowance.spend(1 + weight(left) * weight(right))
    pairs = ((p, q, x @ y) for p, x in left.items() for q, y in right.items())
    return collected(ordered(p.factors + q.factors, x, p.constants + q.constants) for p, q, x in pairs)


def adjoint(polynomial: Polynomial, clocks: Sequence[bool] = (False,)) -> Polynomial:
    """`clocks` repeats along the chain, and marks the sites on which X and Z are not Hermitian."""

    def partner(site: int, name: str) -> tuple[int, str]:
        return site, (_CLOCK_ADJOINTS if clocks[site % len(clocks)] else _ADJOINTS).get(name, name)

    return dict(
        ordered((partner(*f) for f in p.factors[::-1]), x.adjoint(), p.constants) for p, x in polynomial.items()
    )


def all_one_way(terms: Iterable[Polynomial]) -> bool:
    """Whether each product moves particles or spin, and none undoes another. Then each needs its own conjugate."""
    changes = set()
    for factors in (p.factors for term in terms for p in term):
        change: Counter[tuple[int, str]] = Counter()
        for site, name in factors:
            if name in _ADJOINTS:
                change[site, min(name, _ADJOINTS[name])] += 1 if name < _ADJOINTS[name] else -1
            elif name[0] != "n" and name != "Sz":
                return False
        changes.add(frozenset((mode, count) for mode, count in change.items() if count))
    return not any(frozenset((mode, -count) for mode, count in change) in changes for change in changes)


def shifted(product: Product, by: int) -> Product:
    return tuple((site + by, name) for site, name in product)


def span(polynomial: Polynomial) -> int:
    return max((p.factors[-1][0] + 1 for p in polynomial if p.factors), default=1)


def names_in(polynomials: Iterable[Polynomial]) -> set[str]:
    return {name for polynomial in polynomials for p in polynomial for _, name in p.factors}


def written(polynomial: Polynomial, legs: Sequence[str] = (), most: int = MOST_SHOWN) -> str:
    """As an expression that reads back the same, unless it has more than `most` summands."""

    def place(site: int) -> str:
        cell, leg = divmod(site, len(legs) or 1)
        index = f"i{cell:+}" if cell else "i"
        return f"({index},{legs[leg]})" if legs else f"({index})" if cell else index

    summands = []
    for (factors, constants), value in list(polynomial.items())[:most]:
        if len(factors) == 2 and factors[0][0] != factors[1][0] and "†" in factors[1][1] and "†" not in factors[0][1]:
            factors, value = factors[::-1], ordered(factors[::-1], value)[1]  # a hop is read with its creator first
        text = next(value.entry_texts())[2]
        text = f"({text})" if len(value.entries) > 1 else text
        words = [x.text for x in constants] + [f"{name}_{place(site)}" for site, name in factors]
        summands.append(text[:-1] + " ".join(words) if words and text in ("1", "-1") else " ".join([text, *words]))
    if len(polynomial) > most:
        summands.append(f"{len(polynomial) - most} more")
    return " + ".join(summands).replace("+ -", "- ") or "0"
