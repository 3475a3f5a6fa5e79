"""The grammar of expressions, and errors that point at their place."""

from __future__ import annotations

import re
from functools import cache
from itertools import accumulate

from lark import Lark, Tree, UnexpectedInput, UnexpectedToken

from certfe.errors import BadInput

MAX_LENGTH = 20_000
MAX_NESTING = 32

_PLACE = r"(?: *i *(?:[+-] *[0-9]{1,6} *)?| *[+-]?[0-9]{1,6} *)"
SITE = rf"(?:[_ ]?(?:\({_PLACE}\)|\[{_PLACE}\]|\{{{_PLACE}\}})|_?[0-9]{{1,6}}(?![0-9])|_i)"
OPERATOR = r"(?:S\^?[xyzpmXYZ+-]|s[xyzpm]|σ\^?[xyz]|[XYZIxyz])"
_GRAMMAR = rf"""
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
_atom: NAME | OPERATORS | DOT | root | _group
_group: "(" sum ")" | "[" sum "]"
root: ROOT _group | ROOT NUMBER

CONJUGATE.4: /[hH]\.[cC]\.?/
ROOT.4: /sqrt(?= *\()|√/
DOT.3: /S{SITE}? *[.·⋅] *S{SITE}?(?![\w])/
OPERATORS.2: /(?:{OPERATOR}{SITE}?)+(?!(?<=\w)\w)/
NAME: /[^\W\d]\w*/
NUMBER: /(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?(?:[ij](?!\w))?/
SIGN: "+" | "-"
_RAISED.2: "^" | "**"
TIMES: /[*·⋅×]/
OVER: "/"
%ignore /\s+|#[^\n]*/
"""


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, start="cell", parser="lalr", lexer="basic", propagate_positions=True)


def parse(text: str) -> Tree:
    if len(text) > MAX_LENGTH:
        raise BadInput(f"the expression is longer than {MAX_LENGTH} characters")
    code = re.sub("#.*", lambda comment: " " * len(comment[0]), text)
    for position, depth in enumerate(accumulate((c in "([") - (c in ")]") for c in code)):
        if depth > MAX_NESTING:
            raise error_at(text, position, f"brackets are nested more than {MAX_NESTING} deep")
    try:
        return _parser().parse(text)
    except UnexpectedInput as error:
        if isinstance(error, UnexpectedToken) and error.token.type == "$END":
            unclosed = sum(map(code.count, "([")) > sum(map(code.count, ")]"))
            cause = "a bracket is not closed" if unclosed else "the expression ends too soon"
            raise error_at(text, len(code.rstrip()), cause) from None
        position = error.pos_in_stream or 0
        found = str(error.token) if isinstance(error, UnexpectedToken) else text[position]
        hint = {",": " (write decimals with a point)", "=": " (give only the term that is summed over sites)"}
        raise error_at(text, position, f"unexpected {found[:40]!r}{hint.get(found, '')}") from None


def error_at(text: str, position: int, cause: str) -> BadInput:
    """The cause, then the line of `text` with a mark under the place."""
    before, after = text[:position].rpartition("\n")[2], text[position:].partition("\n")[0]
    line = f"line {text.count(chr(10), 0, position) + 1}, " if "\n" in text.strip() else ""
    shown = "".join(c if c.isprintable() else " " for c in before[-50:] + after[:30])
    place = f"{line}column {len(before) + 1} of the expression"
    return BadInput(f"{place}: {cause}\n    {shown}\n    {' ' * len(before[-50:])}^")
