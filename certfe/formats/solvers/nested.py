"""Results in JSON: lists of runs, objects of columns, and either of them nested."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from certfe.errors import BadInput
from certfe.formats.solvers.names import AXIS, ERROR, PARAMETER, QUANTITY
from certfe.formats.solvers.numbers import joined_errors
from certfe.formats.solvers.sheets import EXAMPLE, MAX_ROWS, Roles, Sheet, named_sheet, record_sheet
from certfe.formats.text import Row

_QUALIFIER = re.compile(r"(?i)stag|transverse|imaginary")  # what stands under such a key is another quantity
_MEANS, _ERRORS = ("mean", "value", "avg", "average"), ("error", "err", "stderr", "std_error", "sem", "sigma")

Run = dict[tuple[str, ...], str]  # cells, by the keys that lead to them


def is_json(text: str) -> bool:
    return re.match(r'\s*(?:\{\s*["}]|\[\s*(?:[{\]]|\[\s*[-\d"]))', text) is not None


def json_sheet(text: str, names: Sequence[str], roles: Roles) -> Sheet:
    """Runs are counted from 1, in place of lines."""
    try:
        data = _documents(text)
        if isinstance(data, dict) and isinstance(data.get("columns"), list) and _is_grid(data.get("data")):
            data = [dict(zip(map(str, data["columns"]), row, strict=False)) for row in data["data"]]
        if _is_grid(data):
            if not names:
                raise BadInput(f"its rows have no names; give them with --columns, {EXAMPLE}")
            rows = [Row(number, tuple(map(_cell, row))) for number, row in enumerate(data, 1)]
            return named_sheet(names, rows, {len(row.cells) for row in rows})
        runs = [run for run in _runs(data, (), roles) if run]
    except RecursionError:
        raise BadInput("the JSON is nested too deeply") from None
    # A key that stands in two places of one run keeps its path, so that neither is chosen in silence.
    twice = {key for run in runs for key, count in Counter(path[-1] for path in run).items() if count > 1}

    def name(path: tuple[str, ...]) -> str:
        if qualifier := next((key for key in path[:-1] if _QUALIFIER.search(key)), None):
            return f"{qualifier}.{path[-1]}"
        return ".".join(path[-2:]) if path[-1] in twice else path[-1]

    return record_sheet(
        [{name(path): (number, cell) for path, cell in run.items()} for number, run in enumerate(runs, 1)]
    )


def _documents(text: str) -> Any:
    """One document, or a list of those that follow each other. Numbers stay as they were written."""
    decoder, documents, start = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str), [], 0
    try:
        while match := re.compile(r"\S").search(text, start):
            document, start = decoder.raw_decode(text, match.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise BadInput(f"it is not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}") from None
    return documents[0] if len(documents) == 1 else documents


def _is_grid(data: Any) -> bool:
    return isinstance(data, list) and bool(data) and all(isinstance(row, list) for row in data)


def _cell(value: Any) -> str:
    return joined_errors(value) if isinstance(value, str) else "null" if value is None else "?"


def _runs(node: Any, path: tuple[str, ...], roles: Roles) -> list[Run]:
    if isinstance(node, list):
        runs = [run for item in node for run in _runs(item, path, roles)]
        if len(runs) > MAX_ROWS and _is_wanted(runs[0], roles):
            raise BadInput(f"a file has at most {MAX_ROWS} runs")
        return runs
    if not isinstance(node, dict):
        return [{path: _cell(node)}] if path else []
    if path and list(node) == [str(k) for k in range(len(node))]:  # a data frame's column, by its index
        return _runs(list(node.values()), path, roles)
    keys = {key.lower(): key for key in node}
    if path and (mean := next((keys[x] for x in _MEANS if x in keys), None)):
        error = next((node[keys[x]] for x in _ERRORS if x in keys), None)
        means, errors = (x if isinstance(x, list) else [x] for x in (node[mean], error))
        errors = errors if len(errors) == len(means) else errors[:1] * len(means)
        return [{path: _cell(x) + (f"(+{_cell(dx)})" if dx else "")} for x, dx in zip(means, errors, strict=False)]
    parts = [runs for key, child in node.items() if (runs := _runs(child, (*path, key), roles))]
    whole = [runs for runs in parts if {AXIS, QUANTITY} <= {roles(key[-1]).kind for key in runs[0]}]
    if len(whole) > 1:  # runs that are filed under labels
        parts = [runs for runs in parts if runs not in whole] + [[run for runs in whole for run in runs]]
    lengths = {len(runs) for runs in parts if _is_wanted(runs[0], roles)} - {1}
    if len(lengths) > 1:
        raise BadInput(f"the lists in {'.'.join(path) or 'the file'} have different lengths: {sorted(lengths)}")
    count = max(lengths, default=1)
    _require_a_place_for_each_value(node, parts, count, roles)
    fitting = [runs for runs in parts if len(runs) in (1, count)]
    return [{key: cell for runs in fitting for key, cell in runs[k % len(runs)].items()} for k in range(count)]


def _require_a_place_for_each_value(node: dict[str, Any], parts: list[list[Run]], count: int, roles: Roles) -> None:
    """A bare list at one β may run over sites or sweeps, or be a value and its error."""

    def kinds(is_long: bool) -> set[str]:
        return {roles(path[-1]).kind for runs in parts if (len(runs) == count) == is_long for path in runs[0]}

    for key, child in node.items() if count > 1 else ():
        if isinstance(child, list) and child and isinstance(child[0], str) and roles(key).kind == QUANTITY:
            if len(child) == 1 and AXIS in kinds(True):
                raise BadInput(f"the list {key} has one value for {count} runs")
            if len(child) > 1 and AXIS in kinds(False) and kinds(True) <= {QUANTITY, ERROR}:
                raise BadInput(
                    f'the list {key} has {count} values at one β; write {{"mean": …, "error": …}} '
                    f"for one value, or leave it out with --columns '{key}=skip'"
                )


def _is_wanted(run: Run, roles: Roles) -> bool:
    return any(roles(path[-1]).kind in (AXIS, QUANTITY, PARAMETER) for path in run)
