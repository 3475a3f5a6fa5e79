"""A solver's results, as one claim for each number in them (notes/compare.md)."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from certfe.errors import BadInput, unknown
from certfe.files import PathLike
from certfe.formats.solvers import doubts
from certfe.formats.solvers.blocks import with_stated_columns
from certfe.formats.solvers.claims import Claim, Results
from certfe.formats.solvers.columns import Column, Layout, Options, layout_of
from certfe.formats.solvers.logs import is_log, log_sheet
from certfe.formats.solvers.nested import is_json, json_sheet
from certfe.formats.solvers.numbers import (
    Printed,
    joined_errors,
    look_rounded,
    numbers_among,
    read_number,
    rounding_radii,
)
from certfe.formats.solvers.sheets import MAX_ROWS, Sheet, named_sheet, table_sheets
from certfe.formats.text import Row, read_text

_NO_OPTIONS = Options()
_SUMMARIES = ("total", "sum", "mean", "average")
_SINGLE_PRECISION = Fraction(1, 10**6)


def read_results(paths: Sequence[PathLike], options: Options = _NO_OPTIONS, encoding: str | None = None) -> Results:
    readers = []
    for path in paths:
        text = read_text(path, encoding)
        try:
            readers += [_Reader(sheet, options, str(path)) for sheet in _sheets(text, options)]
        except BadInput as error:
            raise BadInput(f"{path}: {error}") from None
        if sum(len(reader.sheet.rows) for reader in readers) > MAX_ROWS:
            raise BadInput(f"the files have more than {MAX_ROWS} rows together")
    return _results(readers, options)


def parse_results(text: str, options: Options = _NO_OPTIONS) -> Results:
    return _results([_Reader(sheet, options) for sheet in _sheets(text, options)], options)


def results_from(data: Any, options: Options = _NO_OPTIONS) -> Results:
    """From a mapping of column names to values, such as a data frame, or from rows that the options name."""
    names = None
    try:
        if hasattr(data, "keys"):
            names, data = list(data), zip(*(data[name] for name in data), strict=True)
        data = list(data)
        if data and isinstance(data[0], Mapping):
            names, data = list(data[0]), [[row.get(name) for name in data[0]] for row in data]
        rows = [Row(n, tuple("" if x is None else joined_errors(str(x)) for x in row)) for n, row in enumerate(data, 1)]
    except (TypeError, ValueError, AttributeError):
        raise BadInput("the results must be files, a list of rows, or a mapping of equally long columns") from None
    if not (rows and (names or options.names)):
        raise BadInput("name the columns of the rows, as in columns='beta,f'" if rows else "there are no rows")
    sheet = named_sheet(options.names or list(map(str, names or ())), rows, {len(row.cells) for row in rows})
    # Names that describe data in memory may include some that mean nothing here, as a header's do.
    is_typed = bool(options.names) and all(map(options.knows, options.names))
    return _results([_Reader(replace(sheet, is_typed=is_typed), options)], options)


def _sheets(text: str, options: Options) -> list[Sheet]:
    if is_json(uncommented := re.sub(r"(?m)^[ \t]*(?://|#).*", "", text)):
        sheet = json_sheet(uncommented, options.names, options.roles)
    elif is_log(text := joined_errors(text)):
        sheet = log_sheet(text, options.roles)
    else:
        return [with_stated_columns(x, options) for x in table_sheets(text, options.names, options.roles)]
    if options.names and sheet.records:
        raise BadInput("its values have names, so --columns can only rename them, as in --columns ene=energy")
    return [with_stated_columns(sheet, options)]


def _results(readers: Sequence[_Reader], options: Options) -> Results:
    names = [name for reader in readers for name in reader.sheet.names]
    for option, keys in (("--columns", options.renamed), ("--units", options.factors)):
        for key in keys.keys() - {options.key_for(name, keys) for name in names}:
            raise unknown(f"column in {option}", key, names[:40])
    claims = [claim for reader in readers for claim in reader.claims()]
    if not claims:
        raise BadInput("there are no values to compare")
    unused: dict[str, list[tuple[object, str]]] = {}
    remarks = [doubts.Remark(note) for reader in readers for note in reader.notes()]
    for reader in readers:
        for column in reader.layout.unused:
            unused.setdefault(column.name, []).extend(zip(reader.places, reader.sheet.cells(column.index), strict=True))
        for column, errors in reader.layout.values if len(reader.layout.values) > 1 else ():
            if column.meaning in ("density", "magnetization") and not errors:
                cells = reader.sheet.cells(column.index)
                remarks += doubts.on_conserved(column.name, list(zip(reader.places, cells, strict=True)))
        set_by_columns = [column.meaning for column in reader.layout.parameters]
        remarks += doubts.on_heading(reader.sheet.remarks, set_by_columns, options.vocabulary)
    remarks += doubts.on_unused(unused, options.vocabulary)
    if doubt := next((remark.doubt for remark in remarks if remark.doubt), ""):
        claims = [replace(claim, doubt=doubt) for claim in claims]
    return Results(tuple(claims), tuple({remark.note: None for remark in remarks}))


class _Reader:
    """The claims of one sheet."""

    def __init__(self, sheet: Sheet, options: Options, file: str = "") -> None:
        self.sheet, self.vocabulary, self.file = sheet, options.vocabulary, file
        self.layout: Layout = layout_of(sheet, options)
        self.places: list[object] = []  # the β and the parameters of each row
        printed = [x for x in numbers_among(sheet.cells(self.layout.axes[0].index)) if x.value > 0]
        rounding = zip(rounding_radii(printed), look_rounded(printed), strict=True)
        self._rounding = dict(zip((x.text for x in printed), rounding, strict=True))

    def notes(self) -> Iterator[str]:
        yield from self.layout.notes
        for column in self.layout.parameters:
            values = {x.value for x in numbers_among(self.sheet.cells(column.index))}
            if values != {self.vocabulary.parameters[column.meaning]}:
                overruled = ", in place of the value given" * (column.meaning in self.vocabulary.given)
                yield (
                    f"The column '{column.name}' sets {column.meaning} for each row{overruled}; "
                    f"--columns '{column.name}=skip' stops that."
                )

    def claims(self) -> Iterator[Claim]:
        for number, row in enumerate(self.sheet.rows):
            try:
                place = self._place(row)
            except BadInput as error:
                place = Claim(row.line, "", str(error), file=self.file)
            self.places.append(row if place.problem else (place.beta, place.setting))
            for column, errors in self.layout.values:
                if not self.sheet.records or row.cells[column.index]:
                    line = self.sheet.lines.get((number, column.index), row.line)
                    claim = replace(place, line=line, quantity=column.meaning, column=column.name)
                    try:
                        yield claim if claim.problem else self._with_value(claim, row, column, errors)
                    except BadInput as error:
                        yield replace(claim, problem=str(error))

    def _place(self, row: Row) -> Claim:
        """What all the claims of a row share."""
        count, layout = len(self.sheet.names), self.layout
        if len(row.cells) < self.sheet.least_cells or any(row.cells[count:]):
            found = len(row.cells) - self.sheet.stated * (len(row.cells) > count)
            raise BadInput(f"the row has {found} value(s) for {count - self.sheet.stated} columns")
        if (
            "".join(row.cells[:1]).lower().rstrip(":") in _SUMMARIES
            and row is self.sheet.rows[-1]
            and len(self.sheet.rows) > 2
        ):
            raise BadInput("the row sums up the others")
        setting: dict[str, Fraction] = {}
        for column in sorted(layout.parameters, key=lambda x: bool(x.unit.coupling)):
            setting[column.meaning] = _number(row, column).value / self._scale(column, setting)
        axis, *others = layout.axes
        radius, looks_rounded = self._rounding.get(_cell(row, axis), (Fraction(0), False))
        low, beta, high = self._betas(row, axis, radius, setting)
        for other in others:
            self._require_consistent(row, other, setting)
        at = [f"{'β' if axis.meaning == 'beta' else 'T'} = {_cell(row, axis)}" if not axis.unit.note else ""]
        at = [at[0] or f"{axis.name} = {_cell(row, axis)}", *(f"{x.name} = {_cell(row, x)}" for x in layout.parameters)]
        lengths = numbers_among([_cell(row, layout.length)]) if layout.length else []
        return Claim(
            row.line,
            "",
            beta=beta,
            rounded_from=(low, high),
            at=", ".join(at),
            file=self.file,
            setting=tuple(sorted(setting.items())),
            sites=next((int(x.value) for x in lengths if x.value.denominator == 1 and 1 < x.value < 10**9), 0),
            looks_rounded=looks_rounded,
        )

    def _betas(self, row: Row, axis: Column, radius: Fraction, setting: Mapping[str, Fraction]) -> list[Fraction]:
        """β, between those that belong to the printed number less and plus the radius."""
        is_beta = axis.meaning == "beta"
        if not is_beta and _cell(row, axis).lower().lstrip("+") in ("inf", "infinity", "∞"):
            return [Fraction(0)] * 3
        value, scale = _number(row, axis).value, self._scale(axis, setting)
        if value < 0 or not (value or is_beta):
            raise BadInput("β must not be negative" if is_beta else "T must be positive")
        return sorted(((value + k * radius) / scale) ** (1 if is_beta else -1) for k in (-1, 0, 1))

    def _require_consistent(self, row: Row, other: Column, setting: Mapping[str, Fraction]) -> None:
        """Two columns for β or T must agree to within their last digits."""
        ranges = []
        for axis in (self.layout.axes[0], other):
            for x in numbers_among([_cell(row, axis)]):
                if x.value > 0:
                    radius = min(x.unit, x.value / 2) * bool(x.places or x.unit < 1) + x.value * _SINGLE_PRECISION
                    ranges.append(self._betas(row, axis, radius, setting))
        if len(ranges) == 2 and max(x[0] for x in ranges) > min(x[2] for x in ranges):
            first = self.layout.axes[0].name
            raise BadInput(f"{first} and {other.name} contradict each other; drop one, as in --columns '{first}=skip'")

    def _scale(self, column: Column, setting: Mapping[str, Fraction]) -> Fraction:
        unit = column.unit
        if not unit.power:
            return unit.factor
        if not (coupling := setting.get(unit.coupling, self.vocabulary.parameters[unit.coupling])):
            raise BadInput(f"{column.name} is in units of {unit.coupling}, which is zero or not set")
        return abs(coupling) ** unit.power

    def _with_value(self, claim: Claim, row: Row, column: Column, errors: Column | None) -> Claim:
        value = _number(row, column)
        error = _number(row, errors).value if errors and _cell(row, errors) else value.error
        if error is not None and error < 0:
            raise BadInput("the error is negative")
        if column.meaning == "free-energy" and not claim.beta:
            raise BadInput("f is infinite at β = 0")
        of_units = [x.unit.doubt for x in (column, self.layout.axes[0], *self.layout.parameters)]
        return replace(
            claim,
            value=value.value,
            unit=value.unit,
            error=error or None,  # exact methods fill the column with zeros
            text=value.text,
            of_pauli=column.unit.of_pauli,
            scale=self._scale(column, dict(claim.setting)),
            doubt=next(filter(None, of_units), ""),
        )


def _cell(row: Row, column: Column) -> str:
    return row.cells[column.index] if column.index < len(row.cells) else ""


def _number(row: Row, column: Column) -> Printed:
    if not (cell := _cell(row, column)):
        raise BadInput(f"{column.meaning} is missing")
    return read_number(cell, column.meaning)
