"""Signs that a table is about other chains than the one it is compared with."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from certfe.balls.enclosure import exact_text
from certfe.formats.solvers.logs import pairs_in
from certfe.formats.solvers.names import Vocabulary, bare, meaning_of
from certfe.formats.solvers.numbers import looks_set, numbers_among

_OF_THE_METHOD = re.compile(
    r"[dlmn]|i|k|id|index|.*(?:seed|step|sweep|run|iter|sample|bin|bond|dim|size|length|sites|time|cutoff|mcs|err).*"
    r"|d?tau|d[tβτ]|τ|dbeta"
)
_COUPLING = re.compile(r"[bhg][xyz]?|.*field|mu|μ|chemicalpotential|j[12xyz]?|jxy|delta|δ|gamma|γ|v|lambda|λ|spin|nmax")


class Remark(NamedTuple):
    """A note for the table. With a `doubt`, no value of it is called wrong."""

    note: str
    doubt: str = ""


def on_unused(cells: Mapping[str, Sequence[tuple[object, str]]], vocabulary: Vocabulary) -> Iterator[Remark]:
    """`cells` has, for each unused column, its cells with the β and the parameters of their rows."""
    if cells:
        yield Remark(f"These columns are not used: {', '.join(cells)}.")
    for name, column in cells.items():
        numbers, word = numbers_among([cell for _, cell in column]), bare(name)
        values, filled = {x.value for x in numbers}, {entry for entry in column if entry[1]}
        varies = len(values) > 1 and len(filled) > len({place for place, _ in filled})
        is_known = len(values) == 1 and values <= {0, *map(vocabulary.parameters.get, vocabulary.given)}
        is_coupling = bool(_COUPLING.fullmatch(word)) and bool(values) and not is_known
        if varies or is_coupling:
            what = "varies at fixed β" if varies else "is named like a coupling"
            known = f"(the model has {', '.join(vocabulary.parameters)})" if vocabulary.parameters else "of a model"
            note = (
                f"The column '{name}' {what}, but does not change the model here. Settle it with "
                f"--columns '{name}=PARAMETER' {known}, or with --columns '{name}=skip'."
            )
            is_harmless = _OF_THE_METHOD.fullmatch(word) or meaning_of(word) == "length" or not looks_set(numbers)
            yield Remark(note, f"the column '{name}' may change the model" if is_coupling or not is_harmless else "")


def on_heading(heading: str, columns: Sequence[str], vocabulary: Vocabulary) -> Iterator[Remark]:
    """A parameter that the lines above a table state, and that neither a column nor the user sets."""
    for pair in pairs_in(heading):
        name = pair.name.split()[-1]
        value, stated = vocabulary.parameters.get(name), numbers_among([pair.cell])
        if value is not None and stated and stated[0].value != value and name not in (*columns, *vocabulary.given):
            note = (
                f"The heading has {name} = {pair.cell}, but the model has {exact_text(value)}; -p {name}=… settles it."
            )
            yield Remark(note, f"the heading has another {name}")
