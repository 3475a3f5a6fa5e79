"""Signs that a table is about other chains than the one it is compared with."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from certfe.balls.enclosure import exact_text
from certfe.formats.solvers.logs import pairs_in
from certfe.formats.solvers.names import Vocabulary, bare, is_like_a_coupling, meaning_of, parameter_named
from certfe.formats.solvers.numbers import looks_set, numbers_among

_OF_THE_METHOD = re.compile(
    r"[dlmn]|i|k|id|index|.*(?:seed|step|sweep|run|iter|sample|bin|bond|dim|size|length|sites|time|cutoff|mcs|err).*"
    r"|d?tau|d[tβτ]|τ|dbeta"
)
_TWICE_THE_SPIN = {"s": 2, "spin": 2, "locals": 2, "2s": 1}
_MATTERS_AT_ZERO = ("jz", "jzz", "jxy", "delta", "δ")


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
        known_values = {
            *map(vocabulary.parameters.get, vocabulary.given),
            *[Fraction(0)] * (word not in _MATTERS_AT_ZERO),
        }
        if word in _TWICE_THE_SPIN and vocabulary.spin:
            known_values = {2 * vocabulary.spin / _TWICE_THE_SPIN[word]}
        is_known = len(values) == 1 and values <= known_values
        is_coupling = is_like_a_coupling(name) and bool(values) and not is_known
        if varies or is_coupling:
            what = "varies at fixed β" if varies else "is named like a coupling"
            known = f"(the model has {', '.join(vocabulary.parameters)})" if vocabulary.parameters else "of a model"
            note = (
                f"The column '{name}' {what}, but does not change the model here. Settle it with "
                f"--columns '{name}=PARAMETER' {known}, or with --columns '{name}=skip'."
            )
            is_harmless = _OF_THE_METHOD.fullmatch(word) or meaning_of(word) == "length" or not looks_set(numbers)
            yield Remark(note, f"the column '{name}' may change the model" if is_coupling or not is_harmless else "")


def is_round(value: Fraction, error: Fraction | None) -> bool:
    return error is None and value.denominator <= 20


def on_conserved(name: str, column: Sequence[tuple[object, str]]) -> Iterator[Remark]:
    """A density or a magnetisation may label the sector that a solver was kept in."""
    numbers = numbers_among([cell for _, cell in column])
    is_simple = all(is_round(x.value, x.error) for x in numbers)
    if is_simple and len({x.value for x in numbers}) > 1 and len(set(column)) > len({place for place, _ in column}):
        note = (
            f"The column '{name}' has round numbers that vary at fixed β, as if it fixed a sector. The truth is that "
            f"of all sectors together; --columns '{name}=skip' compares the other columns with it."
        )
        yield Remark(note, f"the column '{name}' may fix a sector")


def on_heading(heading: str, columns: Sequence[str], vocabulary: Vocabulary) -> Iterator[Remark]:
    """A parameter that titles or comments state, and that neither a column nor the user sets."""
    for pair in pairs_in(heading):
        name = parameter_named(pair.name.split()[-1], vocabulary) or ""
        value, stated = vocabulary.parameters.get(name), numbers_among([pair.cell])
        if value is not None and stated and stated[0].value != value and name not in (*columns, *vocabulary.given):
            note = (
                f"The heading has {name} = {pair.cell}, but the model has {exact_text(value)}; -p {name}=… settles it."
            )
            yield Remark(note, f"the heading has another {name}")
