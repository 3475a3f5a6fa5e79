"""What the columns of a solver's table mean, from its header or from `--columns`."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from certfe.errors import BadInput, unknown
from certfe.formats.text import Row

_NAMES = {
    "beta": "beta β 1/t 1/kt 1/kbt invt invtemp inversetemperature betaj βj",
    "temperature": "t temp temperature kt kbt t/j kt/j kbt/j 1/beta 1/β",
    "free-energy": "f fe freeenergy freeene grandpotential omega ω",
    "log-z": "logz lnz logpartitionfunction",
    "energy": "e u h ene energy internalenergy",
    "entropy": "s entropy",
    "magnetization": "m mz sz mag magnetization magnetisation",
}
_AXES = ("beta", "temperature")
_MEANING = {name: meaning for meaning, names in _NAMES.items() for name in names.split()}
_ERROR_WORDS = "errorbar|error|err|stderr|stddev|std|sem|sigma|σ|uncertainty|unc|delta|δ|±|\\+/-|\\+-"
_ERROR = re.compile(rf"(?:{_ERROR_WORDS})(?:of|in)?(.*)|d(.+)|(.+?)(?:{_ERROR_WORDS})")
_PER_SITE = re.compile(r"(?:/(?:[nlv]|sites?|spin|nsites?)|per(?:site|spin)|density|mean|avg)$")
_SKIPPED = ("skip", "ignore", "-", "_", "")
_TWO_WORDS = re.compile(
    r"\b(free|internal|inverse|grand|log|ln|per) +(?=energy|temp|potential|z\b|site|spin)| +(?=per[ _]|[(\[])",
    re.IGNORECASE,
)
_EXAMPLE = "such as --columns beta,f or --columns T,skip,energy,error"
_MAX_NAME = 80


@dataclass(frozen=True)
class Column:
    index: int
    meaning: str


@dataclass(frozen=True)
class Layout:
    """`axis` holds β or T. `values` pairs each quantity with its column of errors. `line` is the header's, or 0."""

    axis: Column
    values: tuple[tuple[Column, Column | None], ...]
    count: int
    least_cells: int
    notes: tuple[str, ...]
    line: int = 0


def _bare(name: str) -> str:
    """A name without its case, spacing, numbering, units and "per site"."""
    if name.strip() == "h":
        return "field"  # but H and <H> are the energy
    name = unicodedata.normalize("NFKC", name[:_MAX_NAME]).lower().strip()
    name = re.sub(r"\b(log|ln) ?\(z\)", r"\1z", re.sub(r"^(?:\d+[:.)]|[(\[]\d+[)\]])", "", name))
    name = re.sub(r"^(err|error|std|sigma|σ)\((.*)\)$", r"\1\2", name)
    name = re.sub(r"(?<=.)(?:\(.*\)|\[.*\])|[\s_.$\\{}<>⟨⟩\"'()]|(?<=\w)-(?=\w)", "", name)
    return _PER_SITE.sub("", name)


def _meaning(name: str) -> tuple[str | None, bool]:
    """What a column is about, and whether it holds errors. A plain `error` is about "", the column before it."""
    bare = _bare(name)
    if bare not in _MEANING and (match := _ERROR.fullmatch(bare)) and bare not in ("delta", "δ"):
        about = _PER_SITE.sub("", "".join(match.groups("")))
        return (_MEANING.get(about) if about else ""), True
    return _MEANING.get(bare), False


def _meanings(names: Sequence[str]) -> tuple[list[tuple[str | None, bool]], list[str]]:
    """With each plain `error` given to a column, and a note wherever that was a choice."""
    meanings, notes = [_meaning(name) for name in names], []
    quantities = [meaning for meaning, is_error in meanings if not is_error and meaning not in (None, *_AXES)]
    plain = [index for index, meaning in enumerate(meanings) if meaning == ("", True)]
    for index in plain:
        before, is_error = meanings[index - 1] if index else (_AXES[0], False)
        owner = quantities[0] if before in _AXES and len(quantities) == len(plain) == 1 else before
        meanings[index] = None if is_error else owner, True
        if not is_error and owner in quantities and (owner != before or len(plain) < len(quantities)):
            notes.append(f"The column '{names[index][:_MAX_NAME]}' is taken as the error of {owner} alone.")
    return meanings, notes


def _layout(names: Sequence[str], least_cells: int, line: int = 0) -> Layout:
    columns: dict[str, Column] = {}
    errors: dict[str, Column] = {}
    meanings, notes = _meanings(names)
    for index, (meaning, is_error) in enumerate(meanings):
        if meaning in (errors if is_error else columns):
            raise BadInput(f"two columns hold the {'error of ' * is_error}{meaning}; choose with --columns, {_EXAMPLE}")
        if meaning:
            (errors if is_error else columns)[meaning] = Column(index, "the error" if is_error else meaning)
    axes = [columns.pop(meaning) for meaning in list(columns) if meaning in _AXES]
    if not (axes and columns):
        lacking = "f, logZ, energy, entropy or magnetization" if axes else "beta or T"
        raise BadInput(f"no column is {lacking}; name them with --columns, {_EXAMPLE}")
    values = tuple((column, errors.get(meaning)) for meaning, column in columns.items())
    used = {axes[0].index, *(column.index for pair in values for column in pair if column)}
    unused = [name[:_MAX_NAME] for k, name in enumerate(names) if k not in used and name.lower() not in _SKIPPED]
    notes += [f"These columns are not used: {', '.join(unused)}."] if unused else []
    return Layout(axes[0], values, len(names), min(least_cells, len(names)), tuple(notes), line)


def given(columns: str | Sequence[str], counts: Collection[int], strict: bool = True) -> Layout:
    """From the user's names. `counts` are the numbers of columns that the rows could have."""
    names = [name.strip() for name in (columns.split(",") if isinstance(columns, str) else columns)]
    for name in names:
        if strict and name.lower() not in _SKIPPED and _meaning(name)[0] is None:
            known = ["beta", "T", "f", "logZ", "energy", "entropy", "magnetization", "error", "skip"]
            raise unknown("name in --columns", name, known)
    if len(names) not in counts:
        raise BadInput(
            f"--columns names {len(names)} column(s), but the rows have {min(counts)}; name an unwanted one 'skip'"
        )
    return _layout(names, min(counts))


def _readings(row: Row) -> Iterator[list[str]]:
    """A header need not be separated as its rows are."""
    yield list(row.cells)
    text = re.sub(r"^\s*(?:columns?|fields?)\s*[:=]", "", "\t".join(row.cells), flags=re.IGNORECASE).strip()
    yield re.split(r"[\t,;|]\s*|  +", text)
    yield re.findall(r"[^\s,;|]+", _TWO_WORDS.sub(lambda match: f"{match[1] or ''}_", text))


def found(heading: Sequence[Row], counts: Collection[int]) -> Layout:
    """From the last line above the data that names the columns."""
    refusal = None
    for row in reversed(heading):
        for names in _readings(row):
            if len(names) in counts and any(_meaning(name)[0] for name in names):
                try:
                    return _layout(names, min(counts), row.line)
                except BadInput as error:
                    refusal = refusal or BadInput(f"line {row.line}: {error}")
    raise refusal or BadInput(f"no header names its {min(counts)} column(s); name them with --columns, {_EXAMPLE}")
