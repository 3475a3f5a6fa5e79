"""A solver's table of results, as one claim for each number in it (notes/compare.md)."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from certfe.errors import BadInput
from certfe.files import PathLike
from certfe.formats.solvers import columns as results_columns
from certfe.formats.solvers.columns import Column, Layout
from certfe.formats.solvers.numbers import Printed, joined_errors, read_number, rounding_radii
from certfe.formats.text import Row, looks_like_number, read_text, split_table

MAX_ROWS = 10_000
MAX_COLUMNS = 1000
_MAX_HEADING = 200  # lines above the data in which a header is looked for


@dataclass(frozen=True)
class Claim:
    """One value of a table. If `problem` is not empty, it says why the numbers here cannot be used.

    `rounded_from` is the range of β that would be printed alike, and `unit` is the value's last printed place.
    """

    line: int
    quantity: str
    problem: str = ""
    beta: Fraction = Fraction(0)
    rounded_from: tuple[Fraction, Fraction] = (Fraction(0), Fraction(0))
    value: Fraction = Fraction(0)
    unit: Fraction = Fraction(0)
    error: Fraction | None = None
    at: str = ""
    text: str = ""


@dataclass(frozen=True)
class Results:
    claims: tuple[Claim, ...]
    notes: tuple[str, ...]


def read_results(path: PathLike, columns: str | Sequence[str] | None = None, encoding: str | None = None) -> Results:
    text = read_text(path, encoding)
    try:
        return parse_results(text, columns)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None


def parse_results(text: str, columns: str | Sequence[str] | None = None) -> Results:
    text = joined_errors(text)
    table, lines = split_table(text), text.split("\n")
    if not table.rows:
        raise BadInput("it has no rows of numbers")
    _require_within_limits(table.rows)
    count = Counter(len(row.cells) for row in table.rows).most_common(1)[0][0]
    separators = max(map(lines[table.rows[0].line - 1].count, ",;"))
    counts = {count, max(len(row.cells) for row in table.rows), *range(count, separators + 2)}
    heading = table.heading[-_MAX_HEADING:]
    layout = results_columns.given(columns, counts) if columns else results_columns.found(heading, counts)
    # A first row of mostly missing values passes for a title, and must not be lost.
    early = [row for row in heading if row.line > layout.line and _is_gappy_row(row, lines[row.line - 1])]
    headers = {row.cells for row in heading} - {row.cells for row in early}
    return _results([*early, *(row for row in table.rows if row.cells not in headers)], layout)


def results_from(data: Any, columns: str | Sequence[str] | None = None) -> Results:
    """From a mapping of column names to values, such as a data frame, or from rows and the names of their `columns`."""
    try:
        if hasattr(data, "keys"):
            columns, data = columns or [str(name) for name in data], zip(*(data[name] for name in data), strict=True)
        data = list(data)
        if data and isinstance(data[0], Mapping):
            columns, data = columns or list(data[0]), [[row.get(name) for name in data[0]] for row in data]
        rows = [Row(n, tuple("" if x is None else joined_errors(str(x)) for x in row)) for n, row in enumerate(data, 1)]
    except (TypeError, ValueError, AttributeError):
        raise BadInput("the results must be a file, a list of rows, or a mapping of equally long columns") from None
    if not (rows and columns):
        raise BadInput("name the columns of the rows, as in columns='beta,f'" if rows else "there are no rows")
    _require_within_limits(rows)
    return _results(rows, results_columns.given(columns, {len(row.cells) for row in rows}, strict=False))


def _require_within_limits(rows: Sequence[Row]) -> None:
    if len(rows) > MAX_ROWS or max(len(row.cells) for row in rows) > MAX_COLUMNS:
        raise BadInput(f"a table has at most {MAX_ROWS} rows and {MAX_COLUMNS} columns")


def _is_gappy_row(row: Row, line: str) -> bool:
    words = [cell for cell in row.cells if cell and not looks_like_number(cell)]
    gaps = all(re.fullmatch(r"#?n/?a|none|null|missing|#.*[!?]|[-?*.]+", word, re.IGNORECASE) for word in words)
    return gaps and any(map(looks_like_number, row.cells)) and not line.lstrip().startswith(("#", "%", "!", "//"))


def _results(rows: Sequence[Row], layout: Layout) -> Results:
    places = [_attempt(row, layout, layout.axis) for row in rows]
    radii = iter(rounding_radii([place for place in places if isinstance(place, Printed)]))
    claims: list[Claim] = []
    for row, place in zip(rows, places, strict=True):
        if isinstance(place, str):
            claims += [Claim(row.line, column.meaning, place) for column, _ in layout.values]
        else:
            claims += _claims(row, layout, place, next(radii))
    return Results(tuple(claims), layout.notes)


def _claims(row: Row, layout: Layout, place: Printed, radius: Fraction) -> Iterable[Claim]:
    symbol = "β" if layout.axis.meaning == "beta" else "T"
    at = f"{symbol} = {place.text}"
    for column, error_column in layout.values:
        value, error = _attempt(row, layout, column), None
        if error_column and any(row.cells[error_column.index : error_column.index + 1]):
            error = _attempt(row, layout, error_column)
        if place.value <= 0:
            yield Claim(row.line, column.meaning, f"{symbol} must be positive", at=at)
        elif isinstance(value, str) or isinstance(error, str):
            yield Claim(row.line, column.meaning, value if isinstance(value, str) else str(error), at=at)
        elif error and error.value < 0:
            yield Claim(row.line, column.meaning, "the error is negative", at=at)
        else:
            low, beta, high = sorted((place.value + k * radius) ** (1 if symbol == "β" else -1) for k in (-1, 0, 1))
            stated = error.value if error else value.error
            yield Claim(
                row.line, column.meaning, "", beta, (low, high), value.value, value.unit, stated, at, value.text
            )


def _attempt(row: Row, layout: Layout, column: Column) -> Printed | str:
    """The number in a cell, or the reason why there is none."""
    if not layout.least_cells <= len(row.cells) or any(row.cells[layout.count :]):
        return f"the row has {len(row.cells)} value(s) for {layout.count} columns"
    cell = row.cells[column.index] if column.index < len(row.cells) else ""
    try:
        return read_number(cell, column.meaning) if cell else f"{column.meaning} is missing"
    except BadInput as error:
        return str(error)
