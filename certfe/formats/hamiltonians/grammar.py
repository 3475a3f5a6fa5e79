"""The grammar of expressions, and errors that point at their place."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import accumulate

from lark import Lark, Tree, UnexpectedInput, UnexpectedToken

from certfe.errors import BadInput
from certfe.formats.hamiltonians.functions import FUNCTIONS

MAX_LENGTH = 20_000
MAX_NESTING = 32

OPERATOR = r"(?:S\^?[xyzpmXYZ+-]|s[xyzpm]|σ\^?[xyz]|[XYZIxyz])"
DAGGER = r"(?:_?dag(?:ger)?|\^?†|\^(?:\\?dag(?:ger)?|\{(?:†|\\?dag(?:ger)?)\}))"
SPIN = r"(?:\\?up(?:arrow)?|\\?down(?:arrow)?|dn|↑|↓|\\?sigma|σ)"
AXIS = r"\^(?:[xyz+-]|\{[xyz+-]\})"
LEG = "(?:[0-9]|[abcABC])"
_FUNCTIONS = "|".join(FUNCTIONS)
_UNREAD = {
    ",": "write decimals with a point, and the leg of a ladder as in S_{i,1}",
    "=": "give only the term that is summed over sites",
    "\\": "LaTeX commands are not read: write Delta for \\Delta, a/b for \\frac, S.S for \\cdot, and leave out \\sum",
    "†": "it goes on c, b, or the X and Z of a clock, unless -p makes that letter a parameter; otherwise use h.c.",
    "|": "kets are not read: name the operator, as in n or S+, or give a matrix",
    "<": "write the bond itself, from site i to site i+1",
    "∑": "leave out the sum over sites",
    "%": "write the fraction as a decimal",
    "°": "angles are in radians: write 30 pi/180",
}


def site_pattern(indices: str = "ij") -> str:
    labels = rf"(?:, *{LEG} *)?(?:(?:, *s|,? *{SPIN}) *)?"
    place = rf"(?: *[{indices}] *(?:[+-] *[0-9]{{1,6}} *)?| *[+-]?[0-9]{{1,6}} *){labels}"
    return rf"(?:[_ ]?(?:\({place}\)|\[{place}\]|\{{{place}\}})|_?[0-9]{{1,6}}(?![0-9])|_[{indices}])"


def mode_pattern(site: str) -> str:
    """An operator that is a word of its own: its dagger, spin or axis may stand before or after its site."""
    marks = rf"{DAGGER}?(?:_?{SPIN}|_\{{{SPIN}\}})?"
    clock = rf"[XZ](?:{DAGGER}{site}?|{site}{DAGGER})"
    return rf"(?:[cbnM]{marks}{site}?{marks}|{clock}|[Sσ](?:{site}{AXIS}|(?=\^\{{){AXIS}{site}?))"


SITE = site_pattern()
_RULES = r"""
cell: sum (";" sum)*
sum: product (SIGN product)* (SIGN CONJUGATE)?
product: _signed (TIMES _signed | OVER _signed | _next)*
_signed: _first | negated
negated: SIGN _first
_first: NUMBER | number_power | _next
_next: _atom | power
power: _atom _RAISED _exponent
number_power: NUMBER _RAISED _exponent -> power
_exponent: NUMBER | _atom | negative_exponent
negative_exponent: SIGN (NUMBER | _atom) -> negated
_atom: NAME | OPERATORS | MODE | DOT | STAGGER | call | _group
_group: "(" sum ")" | "[" sum "]" | "{" sum "}"
call: FUNCTION _group | FUNCTION NUMBER

CONJUGATE.5: /[hH]\.[cC]\.?/
NAME: /[^\W\d]\w*/
NUMBER: /(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?(?:[ij](?!\w))?/
SIGN: "+" | "-"
_RAISED.2: "^" | "**"
TIMES: /[*·⋅×]/
OVER: "/"
%ignore /\s+|#[^\n]*/
"""


@lru_cache(maxsize=16)
def _parser(parameters: frozenset[str]) -> Lark:
    """`parameters` are those whose names would otherwise be read as something else."""
    indices = "i" if "j" in parameters else "ij"
    site, free = site_pattern(indices), "".join(rf"(?!{name}(?!\w))" for name in sorted(parameters))
    exponent = rf"(?:[{indices}](?!\w)|[({{] *[{indices}] *(?:[+-] *[0-9]{{1,6}} *)?[)}}])"
    terminals = rf"""
FUNCTION.5: /{free}(?:{_FUNCTIONS})(?= *\()|√/
STAGGER.5: /\( *- *1 *\) *(?:\^|\*\*) *{exponent}/
DOT.4: /{free}S{site}? *[.·⋅] *S{site}?(?!\w)|{free}P{site}? *[.·⋅] *P{site}?(?!\w)/
MODE.3: /{free}{mode_pattern(site)}(?!(?<=\w)\w|_)/
OPERATORS.2: /(?:{OPERATOR}{site}?)+(?!(?<=\w)\w)/
"""
    return Lark(_RULES + terminals, start="cell", parser="lalr", lexer="basic", propagate_positions=True)


def _shadows(name: str) -> bool:
    return name in ("j", "S_j") or name in FUNCTIONS or bool(re.fullmatch(f"{mode_pattern(SITE)}|P{SITE}?", name))


def parse(text: str, parameters: Iterable[str] = ()) -> Tree:
    return _parsed(text, frozenset(filter(_shadows, parameters)))


@lru_cache(maxsize=64)
def _parsed(text: str, parameters: frozenset[str]) -> Tree:
    if len(text) > MAX_LENGTH:
        raise BadInput(f"the expression is longer than {MAX_LENGTH} characters")
    opening, closing = "([{", ")]}"
    code = re.sub("#.*", lambda comment: " " * len(comment[0]), text)
    for position, depth in enumerate(accumulate((c in opening) - (c in closing) for c in code)):
        if depth > MAX_NESTING:
            raise error_at(text, position, f"brackets are nested more than {MAX_NESTING} deep")
    try:
        return _parser(parameters).parse(text)
    except UnexpectedInput as error:
        if isinstance(error, UnexpectedToken) and error.token.type == "$END":
            unclosed = sum(map(code.count, opening)) > sum(map(code.count, closing))
            cause = "a bracket is not closed" if unclosed else "the expression ends too soon"
            raise error_at(text, len(code.rstrip()), cause) from None
        position = error.pos_in_stream or 0
        found = str(error.token) if isinstance(error, UnexpectedToken) else text[position]
        hint = _UNREAD.get(found, "")
        if found != "\\" and re.match(rf"(?s).{{0,{position}}}?(?!{SITE})_[({{\[]", code):
            hint = "a site is i, i+1 or a number, then maybe a leg and a spin, as in S_{i+1,2} or c_{i,up}"
        elif re.search("[Σ∑]|sum", code[:position]):
            hint = _UNREAD["∑"]
        raise error_at(text, position, f"unexpected {found[:40]!r}" + f" ({hint})" * bool(hint)) from None


def error_at(text: str, position: int, cause: str) -> BadInput:
    """The cause, then the line of `text` with a mark under the place."""
    before, after = text[:position].rpartition("\n")[2], text[position:].partition("\n")[0]
    line = f"line {text.count(chr(10), 0, position) + 1}, " if "\n" in text.strip() else ""
    shown = "".join(c if c.isprintable() else " " for c in before[-50:] + after[:30])
    place = f"{line}column {len(before) + 1} of the expression"
    return BadInput(f"{place}: {cause}\n    {shown}\n    {' ' * len(before[-50:])}^")
