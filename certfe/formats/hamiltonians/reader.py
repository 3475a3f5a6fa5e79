"""What an expression means: from its parse tree to a polynomial."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from lark import Token, Tree

from certfe.chains.kinds import Site
from certfe.errors import BadInput
from certfe.formats.hamiltonians import functions, polynomials, words
from certfe.formats.hamiltonians.assembly import is_clock
from certfe.formats.hamiltonians.grammar import OPERATOR, error_at, parse, site_pattern
from certfe.formats.hamiltonians.polynomials import ONE, Polynomial, collected, number, ordered, scalar
from certfe.formats.text import plain

MAX_POWER = 1000

Node = Tree | Token
_RESERVED = re.compile(f"(?:{OPERATOR}{site_pattern('i')}?)+")


class Reader:
    """Evaluates expressions that share their parameters and one allowance of work.

    Set `sites` and `legs` before reading operators; `factors` shows beforehand which of them a text needs.
    """

    def __init__(self, parameters: Mapping[str, Any], allowance: polynomials.Allowance | None = None) -> None:
        self.sites: Sequence[Site] = ()
        self.legs: Sequence[str] = ()
        self._allowance = allowance or polynomials.Allowance(polynomials.MAX_PRODUCTS)
        self.values = {name: self._parameter(name, value) for name, value in parameters.items()}
        self._used: set[str] = set()
        self._text, self._position = "", 0

    def parts(self, text: str) -> list[Node]:
        """One for each site of the unit cell."""
        self._text = plain(text)
        return parse(self._text, self.values).children

    def factors(self, text: str) -> list[words.Factor]:
        found = []
        for word in (word for part in self.parts(text) for word in self._operator_words(part)):
            with self._at(word):
                found += words.factors_of(word)
        return found

    def alternates(self, text: str) -> bool:
        return any(token.type == "STAGGER" for part in self.parts(text) for token in _tokens(part))

    def read(self, text: str, part: int = 0, position: int = 0) -> Polynomial:
        """One part of the text, with `position` as the i of (-1)^i."""
        parts, self._position = self.parts(text), position
        self._allowance.spend(len(text) // 8 // len(parts))
        return self._value(parts[part])

    def read_one(self, text: str, position: int = 0) -> Polynomial:
        if len(self.parts(text)) > 1:
            raise error_at(self._text, self._text.index(";"), "only a chain has a unit cell, and so a semicolon")
        return self.read(text, 0, position)

    def number(self, value: Any, name: str) -> Polynomial:
        """A number, or an expression for one."""
        try:
            return number(scalar(value, name))
        except BadInput as error:
            marks = (*functions.FUNCTIONS, "pi", *"π√*^", *self.values)
            if not isinstance(value, str) or not any(mark in value for mark in marks):
                unit = isinstance(value, str) and words.looks_like_unit(value)
                raise BadInput(f"{error}; {words.UNIT_HINT}") if unit else error from None
        try:
            if self.factors(value) or self.alternates(value):
                raise BadInput("the value must be a number, not an operator or (-1)^i")
            return self.read_one(value)
        except BadInput as error:
            raise BadInput(f"{name}: {error}") from None

    def require_all_used(self) -> None:
        if unused := [name for name in self.values if name not in self._used]:
            raise BadInput(f"the parameter {unused[0]!r} is given a value, but is not used")

    def values_used(self) -> str:
        values = (f"{name} = {polynomials.written(x)}" for name, x in self.values.items())
        return f", with {', '.join(values)}" if self.values else ""

    def _parameter(self, name: str, value: Any) -> Polynomial:
        if not name.isidentifier():
            raise BadInput(f"{name[:40]!r} cannot name a parameter: use letters, digits and underscores")
        if name in ("i", "S", "sqrt") or (_RESERVED.fullmatch(name) and not name.islower()):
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
            return rules.get(node.data, self._call)(node.children)
        with self._at(node):
            return self._leaf(node)

    def _leaf(self, token: Token) -> Polynomial:
        text = str(token)
        if text in self.values:
            self._used.add(text)
            return self.values[text]
        if token.type == "NUMBER" or text == "i":
            if clash := [letter for letter in re.findall("[a-zA-Z]", text) if letter in self.values]:
                raise BadInput(f"{clash[0]} may be the parameter or part of the number; put * before a parameter")
            return number(scalar(text, "the number"))
        if token.type == "STAGGER":
            shift = int(re.sub("[^0-9]", "", re.split("[ij]", text)[1]) or 0)
            return number(-ONE if (self._position + shift) % 2 else ONE)
        if text in ("pi", "π"):
            return functions.pi()
        if token.type not in words.KINDS_OF_WORD:
            raise words.unknown_word(text, self.values)
        if token.type == "OPERATORS" and (clash := [x for x, _ in words.FACTOR.findall(text) if x in self.values]):
            raise BadInput(f"{clash[0]} may be the parameter or an operator; put * after a parameter")
        factors = words.factors_of(token)
        sites = self._sites(factors)
        if token.type != "DOT":
            return collected([ordered(zip(sites, (x.name for x in factors), strict=True))])
        states = max(self.sites[site % len(self.sites)].dim for site in sites)
        names = ["Sx", "Sy", "Sz"] if factors[0].name == "S" else [f"P{s}" for s in range(states)]
        return collected(ordered((site, name) for site in sites) for name in names)

    def _sites(self, factors: Sequence[words.Factor]) -> list[int]:
        if self.legs:
            if wrong := [x for x in factors if x.leg not in self.legs and x.name != "I"]:
                name = wrong[0].name
                raise BadInput(
                    f"{name} needs one of the legs {', '.join(self.legs)}, as in {name}_{{i,{self.legs[0]}}}"
                )
            return [(x.site or 0) * len(self.legs) + self.legs.index(x.leg or self.legs[0]) for x in factors]
        sites = [x.site for x in factors if x.site is not None]
        if 0 < len(sites) < len(factors):
            raise BadInput("give a site to every operator of a string, or to none")
        return sites or list(range(len(factors)))

    def _sum(self, children: list[Node]) -> Polynomial:
        terms: list[Polynomial] = []
        sign, clocks = 1, [is_clock(site) for site in self.sites] or [False]
        for child in children:
            kind = child.type if isinstance(child, Token) else None
            if kind == "SIGN":
                sign = -1 if child == "-" else 1
                continue
            term = polynomials.adjoint(polynomials.added(*terms), clocks) if kind == "CONJUGATE" else self._value(child)
            with self._at(child):
                if kind == "CONJUGATE" and len(terms) > 1 and not polynomials.all_one_way(terms):
                    raise BadInput("h.c. must follow a single term: bracket what it applies to, as in (A + h.c.)")
                self._allowance.spend(polynomials.weight(term) // 2)
            terms.append({product: value * sign for product, value in term.items()})
        with self._at(children[0]):
            return polynomials.added(*terms)

    def _product(self, children: list[Node]) -> Polynomial:
        total: Polynomial | None = None
        divide, operators, unplaced = False, 0, []
        for child in children:
            if isinstance(child, Token) and child.type in ("TIMES", "OVER"):
                divide = child.type == "OVER"
                continue
            factor, found = self._value(child), self._operator_words(child)
            operators += bool(found)
            unplaced += [word for word in found if words.factors_of(word)[0].site is None]
            with self._at(child):
                if operators > 1 and unplaced:
                    letters = [word for word in unplaced if word.type == "MODE" and len(word) == 1]
                    raise BadInput(
                        "operators that are multiplied need their sites: "
                        "write SzSz or Sz(0) Sz(1) for neighbours, and Sz^2 for a square"
                        + "".join(f". If {x} is a parameter, give its value with -p {x}=VALUE" for x in letters[:1])
                    )
                if divide and isinstance(child, Token) and child.type == "NUMBER" and child.endswith(("i", "j")):
                    raise BadInput("a/bi is ambiguous: write a/b i, or a/(bi)")
                factor = functions.inverse(_constant(factor, "a divisor")) if divide else factor
                total = factor if total is None else polynomials.multiplied(total, factor, self._allowance)
            divide = False
        return total or {}

    def _operator_words(self, node: Node) -> list[Token]:
        return [token for token in _tokens(node) if token.type in words.KINDS_OF_WORD and token not in self.values]

    def _power(self, children: list[Node]) -> Polynomial:
        base, exponent = map(self._value, children)
        with self._at(children[1]):
            word = children[0]
            if isinstance(word, Token) and self._operator_words(word) and len(words.factors_of(word)) > 1:
                raise BadInput(f"bracket what is raised to the power, as in ({word[:40]})^2")
            power = functions.rational(_constant(exponent, "an exponent"))
            if power is None or power.denominator != 1 or abs(power) > MAX_POWER:
                raise BadInput(
                    f"an exponent must be a whole number within ±{MAX_POWER}, or the i of (-1)^i; "
                    "for other powers, write sqrt(...) or exp(...)"
                )
            if power < 0:
                base = functions.inverse(_constant(base, "the base of a negative power"))
            total = number(ONE)
            for _ in range(abs(int(power))):
                total = polynomials.multiplied(total, base, self._allowance)
            return total

    def _call(self, children: list[Node]) -> Polynomial:
        name, argument = str(children[0]).replace("√", "sqrt"), self._value(children[1])
        with self._at(children[0]):
            self._allowance.spend(10)
            if name != "sqrt" and any(map(_has_i_twice, _products(children[1]))):
                raise BadInput("i is the imaginary unit here, not the site: only (-1)^i varies along the chain")
            return functions.apply(name, _constant(argument, f"the argument of {name}"))


def _tokens(node: Node) -> list[Token]:
    return [node] if isinstance(node, Token) else list(node.scan_values(lambda _: True))


def _products(node: Node) -> list[Tree]:
    return [] if isinstance(node, Token) else list(node.find_data("product"))


def _has_i_twice(product: Tree) -> bool:
    return sum(any(re.fullmatch(r"[\d.]*i", x) for x in _tokens(child)) for child in product.children) > 1


def _constant(polynomial: Polynomial, name: str) -> Polynomial:
    if any(monomial.factors for monomial in polynomial):
        raise BadInput(f"{name} must be a number, not an operator")
    return polynomial
