"""Settings that a file states above its rows, or between blocks of them."""

from __future__ import annotations

import re
from bisect import bisect_left
from dataclasses import replace

from certfe.formats.solvers.columns import Options
from certfe.formats.solvers.logs import Pair, pairs_in
from certfe.formats.solvers.names import AXIS, LENGTH, PARAMETER, Role, is_like_a_coupling, parameter_named
from certfe.formats.solvers.numbers import numbers_among
from certfe.formats.solvers.sheets import Sheet
from certfe.formats.text import Row

_MAX_STATED = 40
_OF_ANOTHER = re.compile(r"\b(?:min|max|init|final|start|first|last|from|to|step|delta|crit)\w* +\S+$", re.IGNORECASE)


def _place(role: Role) -> str:
    """β and T fill the same one."""
    return role.meaning if role.kind == PARAMETER else role.kind


def with_stated_columns(sheet: Sheet, options: Options) -> Sheet:
    """`# T = 2` above a curve, or `# B = 1` above each block, becomes a column that the options can rename.

    A parameter with one value does not: it is the model's to set, and only casts a doubt.
    """
    roles, by_name = options.roles, dict[str, list[Pair]]()
    for pair in pairs_in(sheet.remarks):
        by_name.setdefault(pair.name.split()[-1], []).append(pair)
    taken = {_place(role) for role in map(roles, sheet.names) if role.kind in (AXIS, PARAMETER, LENGTH)}
    stated: dict[str, list[Pair]] = {}
    for name, pairs in by_name.items():
        role, varies = roles(name), len({x.value for x in numbers_among(pair.cell for pair in pairs)}) > 1
        # A remark that first comes below some rows may speak of those above it.
        is_placed = pairs[0].line < sheet.rows[0].line and not (varies and sheet.records)
        if name in sheet.names or _place(role) in taken or not is_placed:
            continue
        if role.kind == AXIS:  # "max T = 4" is no setting, and t may be a time
            is_wanted = name != "t" and not any(_OF_ANOTHER.search(pair.name) for pair in pairs)
        else:
            is_foreign = is_like_a_coupling(name) and not parameter_named(name, options.vocabulary)
            is_wanted = varies or is_foreign or name in options.renamed
        if is_wanted and len(stated) < _MAX_STATED:
            stated[name] = pairs
    count = len(sheet.names)
    lines = {name: [pair.line for pair in pairs] for name, pairs in stated.items()}

    def widened(row: Row) -> Row:
        if len(row.cells) < sheet.least_cells:
            return row
        cells = (pairs[bisect_left(lines[name], row.line) - 1].cell for name, pairs in stated.items())
        return Row(row.line, (*(*row.cells, *[""] * count)[:count], *cells, *row.cells[count:]))

    return replace(sheet, names=[*sheet.names, *stated], rows=list(map(widened, sheet.rows)), stated=len(stated))
