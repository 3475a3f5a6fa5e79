"""Logs of `name = value`, with one run or many."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from certfe.errors import BadInput
from certfe.formats.solvers.names import ERROR, MAX_NAME, QUANTITY, Role
from certfe.formats.solvers.sheets import Roles, Sheet, is_comment, record_sheet
from certfe.formats.text import MAX_LINES, looks_like_number

_NUMBER = r"[+-]?(?:\.?\d(?:[\d.()/+-]|[ed](?=[\d+-])|,(?=\d))*+|nan\b|inf(?:inity)?\b)"
_VALUE = re.compile(rf"[=:][ \t]*+({_NUMBER})(?![\w:])", re.IGNORECASE)
_BARE_ERROR = re.compile(r"[ \t]+(?:\((?=\d*\.))?(\.?\d[\d.]*(?:[ed][+-]?\d+)?)\)?[ \t]*", re.IGNORECASE)
_UNIT = re.compile(r"[ \t]+[(\[]?([^\W\d][\w/ ()^-]{0,11}?)[)\]]?[ \t]*")


class Pair(NamedTuple):
    line: int
    name: str
    cell: str


def pairs_in(text: str) -> Iterator[Pair]:
    """A second number after a line's only value is its error, and a short word after its last value is a unit."""
    for number, line in enumerate(text.split("\n"), 1):
        matches, start = list(_VALUE.finditer(line)), 0
        for match in matches:
            before, cell, start = line[start : match.start()], match[1], match.end()
            name = re.split(r"[,;:|=#%]|\] ", before.rstrip()[-MAX_NAME:])[-1].strip(' \t"')
            name = name if ")" in name else name.lstrip("(")
            if cell.count(")") > cell.count("("):  # the end of a tuple
                cell = cell.removesuffix(")")
            rest = line[start:].partition("#")[0] if match is matches[-1] else ""
            if len(matches) == 1 and (error := _BARE_ERROR.fullmatch(rest)):
                cell = f"{cell}(+{error[1]})"
            elif unit := _UNIT.fullmatch(rest):
                name = f"{name} ({unit[1]})"
            if name:
                yield Pair(number, name, cell)


def is_log(text: str) -> bool:
    """Pairs above rows of numbers are only a table's heading, and a few beside them only remarks."""
    if text.count("\n") > MAX_LINES:
        raise BadInput(f"the file has more than {MAX_LINES} lines")
    lines = [line for line in text.split("\n") if line.strip() and not is_comment(line)]
    paired, rows = [], []
    for number, line in enumerate(lines):
        rest, pairs = _VALUE.subn("=", line[:1000].partition("#")[0])
        if sum(looks_like_number(word) and word not in "iIjJ" for word in re.findall(r'[^\s,;"|]+', rest)) > 1:
            rows.append(number)
        elif pairs:
            paired.append(number)
    return bool(paired) and (not rows or (paired[-1] > rows[0] and len(paired) > 2 * len(rows)))


def log_sheet(text: str, roles: Roles) -> Sheet:
    """A name that comes before the first result holds until it is set again. Any other belongs to its own run."""
    lines = ["" if is_comment(line) else line for line in text.split("\n")]
    if sum(bool(re.match(r"[A-Z] \w", line)) for line in lines) > sum(map(bool, lines)) * 0.8:
        lines = [re.sub(r"^[A-Z] ", "", line) for line in lines]  # each line has a tag, as in `R ene = …`
    pairs = list(pairs_in("\n".join(lines)))
    if len({x.name for x, after in pairwise(pairs) if roles(after.name) == Role(ERROR)}) > 1:
        pairs = list(_with_owned_errors(pairs, roles))
    counts = Counter(pair.name for pair in pairs)
    results = {name for name in counts if roles(name).kind in (QUANTITY, ERROR)}
    first = next((k for k, pair in enumerate(pairs) if pair.name in results), len(pairs))
    leading = {pair.name for pair in pairs[:first]}
    held = {x.name: (x.line, x.cell) for x in pairs if counts[x.name] == 1 and x.name not in results}
    records = []
    run: dict[str, tuple[int, str]] = {}
    for line, name, cell in pairs:
        if (name in leading or name in run) and results & run.keys():
            records.append(held | run)
            run = {}
        (held if name in leading else run)[name] = line, cell
    sheet = record_sheet([*records, held | run] if results & run.keys() or not records else records)
    return replace(sheet, remarks="\n".join(line * is_comment(line) for line in text.split("\n")))


def _with_owned_errors(pairs: Sequence[Pair], roles: Roles) -> Iterator[Pair]:
    """A plain `error` beside or below a result is that result's, however many results a run has."""
    for before, pair in zip([None, *pairs], pairs, strict=False):
        if before and roles(pair.name) == Role(ERROR) and roles(before.name).kind == QUANTITY:
            pair = pair._replace(name=f"{pair.name} of {before.name}")
        yield pair
