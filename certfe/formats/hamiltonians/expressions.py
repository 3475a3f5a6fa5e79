"""What an expression means: from its parse tree to exact operators."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from typing import Any

from lark import Token, Tree

from certfe.chains import Chain, ExactMatrix
from certfe.errors import BadInput, unknown
from certfe.formats.hamiltonians import polynomials
from certfe.formats.hamiltonians.grammar import OPERATOR, SITE, error_at, parse
from certfe.formats.hamiltonians.polynomials import ONE, Polynomial, collected, scalar
from certfe.formats.text import plain

MAX_POWER = 1000
REPEATS = "Some products differ only by a shift along the chain. The expression is summed over all sites, so they add."

Node = Tree | Token
_FACTOR = re.compile(f"({OPERATOR})({SITE})?")


def expression_chain(texts: Sequence[str], parameters: Mapping[str, Any], dim: int) -> Chain:
    """The chain with one expression for each site of its unit cell. A semicolon also starts the next one."""
    reader = Reader(parameters)
    terms = [term for text in texts for term in reader.read(text)]
    reader.require_all_used()
    chain = polynomials.chain_of(terms, dim)
    shapes = [
        ((start + product[0][0]) % len(terms), polynomials.shifted(product, -product[0][0]))
        for start, term in enumerate(terms)
        for product in term
        if product
    ]
    notes = (REPEATS,) * (len(set(shapes)) < len(shapes))
    return replace(chain, description=chain.description + reader.values_used(), notes=chain.notes + notes)


def expression_operator(text: str, parameters: Mapping[str, Any], dim: int) -> ExactMatrix:
    reader = Reader(parameters)
    polynomial = reader.read_one(text)
    reader.require_all_used()
    return polynomials.observable_of(polynomial, dim)


class Reader:
    """Evaluates expressions that share their parameters and one allowance of work."""

    def __init__(self, parameters: Mapping[str, Any], allowance: polynomials.Allowance | None = None) -> None:
        self._allowance = allowance or polynomials.Allowance(polynomials.MAX_PRODUCTS)
        self._values = {name: self._parameter(name, value) for name, value in parameters.items()}
        self._used: set[str] = set()
        self._text = ""

    def read(self, text: str) -> list[Polynomial]:
        self._text = plain(text)
        self._allowance.spend(len(text) // 8)
        return [self._value(part) for part in parse(self._text).children]

    def read_one(self, text: str) -> Polynomial:
        first, *others = self.read(text)
        if others:
            raise error_at(self._text, self._text.index(";"), "only a chain has a unit cell, and so a semicolon")
        return first

    def number(self, value: Any, name: str) -> ExactMatrix:
        """A number, or an expression for one, as a 1×1 matrix."""
        try:
            return scalar(value, name)
        except BadInput:
            if not isinstance(value, str) or not any(mark in value for mark in ("sqrt", *"√*^", *self._values)):
                raise
        try:
            return _constant(self.read_one(value), "the value")
        except BadInput as error:
            raise BadInput(f"{name}: {error}") from None

    def require_all_used(self) -> None:
        if unused := [name for name in self._values if name not in self._used]:
            raise BadInput(f"the parameter {unused[0]!r} is given a value, but is not used")

    def values_used(self) -> str:
        values = (f"{name} = {polynomials.written(collected([((), x)]))}" for name, x in self._values.items())
        return f", with {', '.join(values)}" if self._values else ""

    def _parameter(self, name: str, value: Any) -> ExactMatrix:
        if not name.isidentifier():
            raise BadInput(f"{name[:40]!r} cannot name a parameter: use letters, digits and underscores")
        if name in ("i", "S", "sqrt") or (re.fullmatch(f"(?:{_FACTOR.pattern})+", name) and not name.islower()):
            raise BadInput(f"{name!r} has a meaning of its own in expressions, and cannot name a parameter")
        return Reader({}, self._allowance).number(value, f"the parameter {name[:40]}")

    @contextmanager
    def _at(self, node: Node) -> Iterator[None]:
        try:
            yield
        except BadInput as error:
            position = node.start_pos if isinstance(node, Token) else node.meta.start_pos
            raise error_at(self._text, position or 0, str(error)) from None

    def _value(self, node: Node) -> Polynomial:
        if isinstance(node, Tree):
            rules = {"sum": self._sum, "negated": self._sum, "product": self._product, "power": self._power}
            return rules.get(node.data, self._root)(node.children)
        with self._at(node):
            return self._leaf(node)

    def _leaf(self, token: Token) -> Polynomial:
        text = str(token)
        if text in self._values:
            self._used.add(text)
            return collected([((), self._values[text])])
        if token.type == "NUMBER" or text == "i":
            if clash := [letter for letter in re.findall("[a-zA-Z]", text) if letter in self._values]:
                raise BadInput(f"{clash[0]} may be the parameter or part of the number; put * before a parameter")
            return collected([((), scalar(text, "the number"))])
        if token.type == "DOT":
            left, right = _sites([site.strip()[1:] for site in re.split("[.·⋅]", text)])
            return {polynomials.ordered([(left, name), (right, name)]): ONE for name in ("Sx", "Sy", "Sz")}
        if token.type == "OPERATORS":
            names, sites = zip(*_FACTOR.findall(text), strict=True)
            if clash := [name for name in names if name in self._values]:
                raise BadInput(f"{clash[0]} may be the parameter or an operator; put * after a parameter")
            return collected([(polynomials.ordered(zip(_sites(sites), map(_standard, names), strict=True)), ONE)])
        if text == "S":
            raise BadInput("S is a vector: write S.S, S(0).S(2), or one of Sx, Sy, Sz")
        known = f"{unknown('name', text, [*self._values, 'X', 'Y', 'Z', 'I', 'Sx', 'Sy', 'Sz', 'Sp', 'Sm', 'sqrt'])}"
        raise BadInput(f"{known}. Give a parameter its value with -p {text[:40]}=VALUE")

    def _sum(self, children: list[Node]) -> Polynomial:
        terms: list[Polynomial] = []
        sign = 1
        for child in children:
            kind = child.type if isinstance(child, Token) else None
            if kind == "SIGN":
                sign = -1 if child == "-" else 1
                continue
            term = polynomials.adjoint(terms[0]) if kind == "CONJUGATE" else self._value(child)
            with self._at(child):
                if kind == "CONJUGATE" and len(terms) > 1:
                    raise BadInput("h.c. must follow a single term: bracket what it applies to, as in (A + h.c.)")
                self._allowance.spend(polynomials.weight(term) // 2)
            terms.append({product: value * sign for product, value in term.items()})
        with self._at(children[0]):
            return collected(item for term in terms for item in term.items())

    def _product(self, children: list[Node]) -> Polynomial:
        total: Polynomial | None = None
        divide, operators, unplaced = False, 0, False
        for child in children:
            if isinstance(child, Token) and child.type in ("TIMES", "OVER"):
                divide = child.type == "OVER"
                continue
            factor, words = self._value(child), self._operator_words(child)
            operators += bool(words)
            unplaced |= any(not re.search(SITE, word) for word in words)
            with self._at(child):
                if operators > 1 and unplaced:
                    raise BadInput(
                        "operators that are multiplied need their sites: "
                        "write SzSz or Sz(0) Sz(1) for neighbours, and Sz^2 for a square"
                    )
                if divide and isinstance(child, Token) and child.type == "NUMBER" and child.endswith(("i", "j")):
                    raise BadInput("a/bi is ambiguous: write a/b i, or a/(bi)")
                factor = {(): _inverse(_constant(factor, "a divisor"))} if divide else factor
                total = factor if total is None else polynomials.multiplied(total, factor, self._allowance)
            divide = False
        return total or {}

    def _operator_words(self, node: Node) -> list[Token]:
        tokens = [node] if isinstance(node, Token) else node.scan_values(lambda _: True)
        return [token for token in tokens if token.type in ("DOT", "OPERATORS") and token not in self._values]

    def _power(self, children: list[Node]) -> Polynomial:
        base, exponent = map(self._value, children)
        with self._at(children[1]):
            if isinstance(word := children[0], Token) and self._operator_words(word) and not _FACTOR.fullmatch(word):
                raise BadInput(f"bracket what is raised to the power, as in ({word[:40]})^2")
            power = _rational(exponent, "an exponent")
            if power.denominator != 1 or abs(power) > MAX_POWER:
                raise BadInput(f"an exponent must be a whole number within ±{MAX_POWER}; for a root, write sqrt(...)")
            if power < 0:
                base = {(): _inverse(_constant(base, "the base of a negative power"))}
            total: Polynomial = {(): ONE}
            for _ in range(abs(int(power))):
                total = polynomials.multiplied(total, base, self._allowance)
            return total

    def _root(self, children: list[Node]) -> Polynomial:
        radicand = self._value(children[1])
        with self._at(children[0]):
            self._allowance.spend(10)
            return collected([((), ExactMatrix.sqrt(_rational(radicand, "the number under a root")))])


def _standard(name: str) -> str:
    letter = name[-1].lower()
    return "S" + {"p": "+", "m": "-"}.get(letter, letter) if name[0] in "Ss" else letter.upper()


def _sites(texts: Sequence[str]) -> list[int]:
    if not any(texts):
        return list(range(len(texts)))
    if not all(texts):
        raise BadInput("give a site to every operator of a string, or to none")
    return [int(re.sub(r"[^0-9-]", "", text) or 0) for text in texts]


def _constant(polynomial: Polynomial, name: str) -> ExactMatrix:
    if any(polynomial):
        raise BadInput(f"{name} must be a number, not an operator")
    return polynomial.get((), ExactMatrix(1))


def _rational(polynomial: Polynomial, name: str) -> Fraction:
    entries = _constant(polynomial, name).entries
    if set(entries) - {(0, 0, 1)}:
        raise BadInput(f"{name} must be rational")
    return entries.get((0, 0, 1), Fraction(0))


def _inverse(value: ExactMatrix) -> ExactMatrix:
    """1/(a + b) = (a - b)/(a² - b²), where a² and b² are rational."""
    if not 0 < len(value.entries) <= 2:
        raise BadInput("a divisor may be a sum of two roots at most" if value.entries else "division by zero")
    partner = ExactMatrix(1, ((key, x * sign) for (key, x), sign in zip(value.entries.items(), (1, -1), strict=False)))
    return partner * (1 / (value @ partner).entries[0, 0, 1])
