"""What the name of a column means, given the names that the model knows."""

from __future__ import annotations

import os
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction

AXIS, QUANTITY, PARAMETER, ERROR = "axis", "quantity", "parameter", "error"
LENGTH, SKIPPED, UNKNOWN = "length", "skipped", "unknown"
MAX_NAME = 80

_NAMES = {
    "beta": "beta β 1/t 1/kt 1/kbt invt invtmp invtemp invtemperature inversetemp inversetemperature",
    "temperature": "t temp temperature kt kbt 1/beta 1/β",
    "free-energy": "f fe freeenergy freeene grandpotential omega ω",
    "log-z": "logz lnz logpartitionfunction",
    "energy": "e u h ene energy internalenergy",
    "entropy": "s entropy",
    "magnetization": "m mz sz mag amzu magnetization magnetisation uniformmagnetization",
    "heat-capacity": "c cv spe heatcapacity specificheat specificheatcapacity",
    "susceptibility": "chi χ chiu chiz chizz chiuniform sus susc xmzu susceptibility uniformsusceptibility "
    "magneticsusceptibility",
    "density": "n density filling occupation particledensity numberdensity",
    LENGTH: "l length systemlength chainlength size systemsize sites nsite nsites numberofsites",
}
_MEANING = {name: meaning for meaning, names in _NAMES.items() for name in names.split()}
_KINDS = {"beta": AXIS, "temperature": AXIS, LENGTH: LENGTH}
_ERROR_WORDS = "errorbar|error|err|stderr|stddev|std|sem|sigma|σ|uncertainty|unc|delta|δ|±|\\+/-|\\+-"
_ERROR = re.compile(rf"(?:{_ERROR_WORDS})(?:of|in)?(.*)|d(.+)|(.+?)(?:{_ERROR_WORDS})")
_PER_SITE = re.compile(r"(?<=.)(?:/(?:[nlv]|sites?|spin|nsites?|n?kb?|r)|per(?:site|spin)|density|mean|avg)$")
_BRACKETS = re.compile(r"(.+?)(?<!/)[ _]*(?:\((.*)\)|\[(.*)\])")
_FUNCTION = re.compile(r"log|ln|err|error|std|sigma|σ", re.IGNORECASE)
_ARGUMENT = re.compile(r"[qkr](?: ?=.*)?|Q|pi|π|\d+|.*stag.*")  # S(q) is no entropy, and C(r) no heat capacity
_AVERAGE = re.compile(r"[<⟨](.+)[>⟩]")
_BARE_OPERATOR = re.compile(r"S[xy]|(?:S[xyz]|[XYZ]){2,}|S[.·]S|.*(?:\(\d\)|_[{(]?i\b).*")
_COUPLING = re.compile(
    r"[bhg](?:[xyz0]|ext|par|perp)?|.*(?:field|coupling|anisotropy|hopping)|mu|μ|chemicalpotential"
    r"|j(?:[\dxyzlrp'⊥∥]{0,2}|perp|par|rung|leg)|t[12p']|delta|δ|gamma|γ|alpha|α|v|lambda|λ|spin|2?s|locals|nmax"
)
_GREEK = {"Δ": "Delta", "δ": "delta", "μ": "mu", "γ": "gamma", "θ": "theta", "Ω": "Omega", "λ": "lambda", "α": "alpha"}


@dataclass(frozen=True)
class Vocabulary:
    """What the model knows. `parameters` has their values, where those are numbers; the user set those in `given`."""

    parameters: Mapping[str, Fraction | None] = field(default_factory=dict)
    given: frozenset[str] = frozenset()
    why_no_operator: Callable[[str], str] = lambda _: "there is no model"
    spin: Fraction | None = None
    has_particles: bool = False
    has_paulis: bool = False  # it is written with X, Y and Z


@dataclass(frozen=True)
class Role:
    """For an error, `meaning` is the bare name of its column, or empty. `unit` is as the header spells it."""

    kind: str
    meaning: str = ""
    unit: str = ""


def bare(name: str) -> str:
    """A name without its case, spacing, numbering, units and "per site"."""
    name = unicodedata.normalize("NFKC", name[:MAX_NAME]).lower().strip()
    name = re.sub(r"\b(log|ln) ?\(z\)", r"\1z", _unnumbered(name))
    name = re.sub(r"^(err|error|std|sigma|σ)\((.*)\)$", r"\1\2", name)
    name = re.sub(r"(?<=[^/])(?:\(.*\)|\[.*\])|[\s_.$\\{}<>⟨⟩\"'()]|(?<=\w)-(?=\w)", "", name)
    return name if name in _MEANING else _PER_SITE.sub("", name)


def meaning_of(bare_name: str) -> str | None:
    return _MEANING.get(bare_name)


def is_like_a_coupling(name: str) -> bool:
    return bool(_COUPLING.fullmatch(bare(name).partition("/")[0]))


def is_per_site(name: str) -> bool:
    """Whether the name says so."""
    return bool(re.search(r"(?i)[a-z][ _]?density|per[ _]?(?:site|spin)|/ ?\(?(?:[nl]j?\b|n?site)", name))


def _unnumbered(name: str) -> str:
    return re.sub(r"^(?:\d+[:.)]|[(\[]\d+[)\]]) *", "", name)


def without_unit(name: str, vocabulary: Vocabulary) -> tuple[str, str]:
    """`T (K)` has the unit K, and `E/NJ`, `T/J` and `βJ` have the unit J."""
    if (match := _BRACKETS.fullmatch(name)) and not _FUNCTION.fullmatch(match[1]):
        stem, unit = match[1], (match[2] or match[3] or "").strip()
        inner = without_unit(stem, vocabulary)
        return inner if inner[1] else (stem, unit)
    coupling = "|".join(map(re.escape, ["J", "j", *vocabulary.parameters]))
    divided = rf"(?!1/)(.+?)(?:/[NL])? ?/ ?\(?(?:[NL][ *]?)?\|?({coupling})\|?(?:[ *]?[NL])?\)?"
    multiplied = rf"((?i:beta|β|chi|χ))[ *_]?({coupling})(?:/[NL])?"
    if match := re.fullmatch(divided, name) or re.fullmatch(multiplied, name):
        return match[1], match[2] if match[2] in vocabulary.parameters else "J"
    return name, ""


def parameter_named(stem: str, vocabulary: Vocabulary) -> str | None:
    """Its exact name beats any other meaning. Another letter case counts only where it has none."""
    spelt = re.sub(r"[$\\{}]", "", unicodedata.normalize("NFKC", stem))
    for name in (stem, _GREEK.get(spelt, spelt), spelt.replace("_", "")):
        if name in vocabulary.parameters:
            return name
    alike = [name for name in vocabulary.parameters if name.lower() == spelt.lower()]
    return alike[0] if len(alike) == 1 and bare(stem) not in _MEANING else None


def role_of(name: str, vocabulary: Vocabulary, typed: bool = False) -> Role:
    """`typed` says that the user gave the name, so that it is meant to be used."""
    name = _unnumbered(name.strip())
    if name.lower() in ("skip", "ignore", "-", "_", ""):
        return Role(SKIPPED)
    stem, unit = without_unit(name[:MAX_NAME], vocabulary)
    if parameter := parameter_named(stem, vocabulary):
        return Role(PARAMETER, parameter, unit)
    word, average = bare(stem), _AVERAGE.fullmatch(name)
    is_indexed = bool(re.search(r"\(\w*\d\)|_\{?(?:\d|[ij]\b)", name)) or bool(_ARGUMENT.fullmatch(unit))
    meaning = (
        None if stem == "h" or (is_indexed and word in ("s", "c", "m", "n", "sz", "chi", "χ")) else meaning_of(word)
    )
    if meaning == "density" and word == "n" and not (typed or average or (vocabulary.has_particles and name != "N")):
        return Role(LENGTH, LENGTH) if name == "N" else Role(UNKNOWN)
    if meaning:
        return Role(_KINDS.get(meaning, QUANTITY), meaning, unit)
    text = average[1].strip() if average else name
    # Alone, Z may be the partition function; Sz2 may be a square; and only the user may name a file.
    is_plain = not re.fullmatch(r"[A-Za-z]+\d+", text) and (average or _BARE_OPERATOR.fullmatch(text))
    if (typed or (is_plain and not os.path.exists(text))) and not vocabulary.why_no_operator(text):
        return Role(QUANTITY, f"<{text}>")
    if (match := re.fullmatch(r"(?i)(.+)[_ .]s[de]", stem)) and meaning_of(bare(match[1])):
        return Role(ERROR, bare(match[1]))
    if (match := _ERROR.fullmatch(word)) and word not in ("delta", "δ"):
        return Role(ERROR, bare("".join(match.groups(""))))
    return Role(UNKNOWN)
