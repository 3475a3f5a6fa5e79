"""The words of an expression that name operators, taken apart."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

from lark import Token

from certfe.errors import BadInput, unknown
from certfe.formats.hamiltonians.grammar import AXIS, DAGGER, LEG, OPERATOR, SITE, SPIN

KINDS_OF_WORD = ("DOT", "OPERATORS", "MODE")
FACTOR = re.compile(f"({OPERATOR})({SITE})?")
_NAMES = (
    "X",
    "Y",
    "Z",
    "I",
    "Sx",
    "Sy",
    "Sz",
    "Sp",
    "Sm",
    "c",
    "cdag",
    "b",
    "bdag",
    "n",
    "pi",
    "sqrt",
    "exp",
    "cos",
    "sin",
)
_UNITS = re.compile(r"(?<![^\W\d])(?:[mμµuk]?eV|[kMGT]?Hz|m?K|kelvin|m?T|tesla|cm|Ry|Ha|hartree|deg|degrees|rad)$")
UNIT_HINT = (
    "certfe has no units: give every coupling, field and temperature as a plain number in one unit of energy, "
    "with k_B = 1, and angles in radians"
)


class Factor(NamedTuple):
    """One operator. `site` is None where none is written, and `letter` is the i or j, if any, that it counts from."""

    name: str
    site: int | None
    leg: str
    letter: str


def factors_of(word: Token) -> list[Factor]:
    """For a scalar product, the two vectors."""
    text = str(word)
    if word.type == "DOT":
        return [_factor(part.strip()[0], part.strip()[1:]) for part in re.split("[.·⋅]", text)]
    if word.type == "OPERATORS":
        return [_factor(_standard(name), site) for name, site in FACTOR.findall(text)]
    if text[0] in "Sσ":
        axis = re.findall(AXIS, text)[0].strip("^{}")
        if text[0] == "σ" and axis in "+-":
            raise BadInput("σ± has two conventions: write S+ or S-, which are (σx ± i σy)/2")
        return [_factor(_standard(text[0] + axis), re.sub(AXIS, "", text[1:]))]
    rest, daggers = re.subn(DAGGER, "", text[1:])
    spins = re.findall(rf"{SPIN}|(?<=,) *s(?= *[)\]}}])", rest)
    arrows = ("↑" if re.search("up|↑", x) else "↓" if re.search("d|↓", x) else "σ" for x in spins)
    name = text[0] + "†" * daggers + "".join(arrows)
    if not re.fullmatch("c†?[↑↓σ]?|[bXZ]†?|n[↑↓σ]?|M", name):
        raise BadInput(f"there is no operator {name}: only c and n have a spin, and only c, b, X and Z a dagger")
    return [_factor(name, re.sub(rf"_\{{{SPIN}\}}|,? *_?{SPIN}|, *s", "", rest))]


def _factor(name: str, place: str) -> Factor:
    if re.search(rf"{SPIN}|, *s", place):
        raise BadInput(f"{name} has no spin label: only c and n have one")
    site, _, leg = place.partition(",")
    offset = int(re.sub(r"[^0-9-]", "", site) or 0) if place else None
    return Factor(name, offset, "".join(re.findall(LEG, leg)), "".join(re.findall("[ij]", site)))


def _standard(name: str) -> str:
    letter = name[-1].lower()
    return "S" + {"p": "+", "m": "-"}.get(letter, letter) if name[0] in "Ss" else letter.upper()


def legs_of(labels: Iterable[str]) -> tuple[str, ...]:
    """All legs up to the last that is named. They count from 1, or from 0 if that is named, or from a."""
    named = set(labels)
    for order in ("123456789", "0123456789", "abc", "ABC"):
        if named <= set(order):
            return tuple(order[: 1 + max(map(order.index, named), default=-1)])
    raise BadInput("label the legs all by numbers, or all by letters of one case")


def looks_like_unit(text: str) -> bool:
    return bool(_UNITS.search(text.strip()))


def unknown_word(text: str, parameters: Iterable[str]) -> BadInput:
    if text == "S":
        return BadInput("S is a vector: write S.S, S(0).S(2), or one of Sx, Sy, Sz")
    if text.lower().startswith(("σ_i", "sum")) or text.startswith("Σ"):
        return BadInput("leave out the sum over sites: give only the term that is summed")
    if re.match("(?:S|P|" + OPERATOR + f"|[cbn]{DAGGER}?)_", text) and text[0] not in parameters:
        return BadInput(
            f"cannot read the site of {text[:40]!r}: it is i, i+1 or a number, then maybe a leg and a spin, as in "
            "S_{i+1,2} or c_{i,up}; and S is a vector, as in S_i.S_{i+1}"
        )
    hints = {"e": ". For a power of e, write exp(...)", "j": ". As an index, j stands only in a site and in (-1)^j"}
    hint = hints.get(text, "")
    if looks_like_unit(text):
        return BadInput(
            f"unknown name {text[:40]!r}. A parameter needs -p {text[:40]}=VALUE. If it is a unit: {UNIT_HINT}"
        )
    return BadInput(
        f"{unknown('name', text, [*parameters, *_NAMES])}. Give a parameter its value with -p {text[:40]}=VALUE{hint}"
    )
