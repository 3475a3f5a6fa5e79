"""Named columns of cells, which every kind of result file is brought to; and the reading of plain tables."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from certfe.errors import BadInput
from certfe.formats.solvers.names import AXIS, QUANTITY, SKIPPED, UNKNOWN, Role
from certfe.formats.text import Row, looks_like_number, split_table

MAX_ROWS = 10_000
MAX_COLUMNS = 1000
EXAMPLE = "such as --columns beta,f or --columns T,skip,energy,error"
_MAX_HEADING = 200  # lines above the data in which a header is looked for
_TWO_WORDS = re.compile(
    r"\b(free|internal|inverse|grand|log|ln|per|heat|specific|uniform|magnetic) +"
    r"(?=energy|temp|potential|z\b|site|spin|capacity|heat|susc)| +(?=per[ _]|[(\[])",
    re.IGNORECASE,
)
_NAME = re.compile(r"(?:<[^<>]{1,80}>|⟨[^⟩]{1,80}⟩|\([^()]{1,80}\)|\[[^\]]{1,80}\]|[^\s,;|])+")
_SETTINGS_LINE = re.compile(r"(?m)^(?:[ \t]*+\w++ *+= *+[^\s,;]++[,;]?)++[ \t]*+$")  # `J = 1` would pass for numbers
_QUOTED = re.compile(r'(?m)^[ \t]*[#%!].*|(?:^|(?<=[,;\t ]))"(?:[^"]|""){0,2000}+"(?=[,;\t ]|$)|\n')

Roles = Callable[[str], Role]


@dataclass(frozen=True)
class Sheet:
    """In a sheet of `records`, an empty cell is a value that the run did not print, and no fault.

    `lines` has the line of a cell, by row and column, where that is not the row's. `heading` is the text above a table.
    """

    names: Sequence[str]
    rows: Sequence[Row]
    least_cells: int = 0
    is_typed: bool = False  # the names are the user's
    records: bool = False
    lines: Mapping[tuple[int, int], int] = field(default_factory=dict)
    heading: str = ""

    def __post_init__(self) -> None:
        _require_within_limits(self.rows)

    def cells(self, index: int) -> list[str]:
        return [row.cells[index] if index < len(row.cells) else "" for row in self.rows]


def _require_within_limits(rows: Sequence[Row]) -> None:
    if not rows:
        raise BadInput("it has no rows of numbers")
    if len(rows) > MAX_ROWS or max(len(row.cells) for row in rows) > MAX_COLUMNS:
        raise BadInput(f"a table has at most {MAX_ROWS} rows and {MAX_COLUMNS} columns")


def named_sheet(names: Sequence[str], rows: Sequence[Row], counts: Collection[int], heading: str = "") -> Sheet:
    """With the user's names. `counts` are the numbers of columns that the rows could have."""
    if len(names) not in counts:
        raise BadInput(
            f"--columns names {len(names)} column(s), but the rows have {min(counts)}; name an unwanted one 'skip'"
        )
    return Sheet(names, rows, min(counts), is_typed=True, heading=heading)


def record_sheet(records: Sequence[Mapping[str, tuple[int, str]]]) -> Sheet:
    """From runs that each map names to a line and a cell."""
    names = list({name: None for record in records for name in record})
    if len(records) > MAX_ROWS or len(names) > MAX_COLUMNS:
        raise BadInput(f"a file has at most {MAX_ROWS} runs and {MAX_COLUMNS} names")
    rows = [Row(max(line for line, _ in x.values()), tuple(x.get(name, (0, ""))[1] for name in names)) for x in records]
    lines = {(n, k): x[name][0] for n, x in enumerate(records) for k, name in enumerate(names) if name in x}
    return Sheet(names, rows, records=True, lines=lines)


def table_sheet(text: str, names: Sequence[str], roles: Roles) -> Sheet:
    """With the user's `names`, or else those of the last line above the data that names the columns."""
    text = _SETTINGS_LINE.sub(r"# \g<0>", _without_stray_separators(_on_one_line(text)))
    table, lines = split_table(text), text.split("\n")
    _require_within_limits(table.rows)
    count = Counter(len(row.cells) for row in table.rows).most_common(1)[0][0]
    separators = max(map(lines[table.rows[0].line - 1].count, ",;"))
    counts = {count, max(len(row.cells) for row in table.rows), *range(count, separators + 2)}
    heading = table.heading[-_MAX_HEADING:]
    line, found = (0, names) if names else _header(heading, counts, roles)
    early = [row for row in heading if row.line > line and _is_data(row, lines[row.line - 1], table.rows[0])]
    headers = {row.cells for row in heading} - {row.cells for row in early}
    rows = [*early, *(row for row in table.rows if row.cells not in headers)]
    above = "\n".join(lines[row.line - 1] for row in heading if row.line != line)
    if names:
        return named_sheet(names, rows, counts, above)
    return Sheet(found, rows, min(*counts, len(found)), heading=above)


def _on_one_line(text: str) -> str:
    """Tabs and line ends inside a quoted cell become spaces. The lines that follow keep their numbers."""
    owed = 0

    def mended(match: re.Match[str]) -> str:
        nonlocal owed
        if match[0] == "\n":
            ends, owed = "\n" * (owed + 1), 0
            return ends
        if not match[0].startswith('"'):
            return match[0]
        owed += match[0].count("\n")
        return '"' + re.sub(r"[\t\n]", " ", match[0][1:-1]).strip() + '"'

    return _QUOTED.sub(mended, text) if '"' in text else text


def _without_stray_separators(text: str) -> str:
    """Where every line has as many commas, a tab or a semicolon that only some rows have is part of a cell."""
    lines = [line for line in text.split("\n") if line.strip() and not line.lstrip().startswith("#")]
    if len({line.count(",") for line in lines}) == 1 and "," in lines[0]:
        for mark in "\t;":
            if not all(mark in line for line in lines[1:]):
                text = text.replace(mark, " ")
    return text


def _readings(row: Row) -> Iterator[list[str]]:
    """A header need not be separated as its rows are."""
    yield list(row.cells)
    text = re.sub(r"^\s*(?:columns?|fields?)\s*[:=]", "", "\t".join(row.cells), flags=re.IGNORECASE).strip()
    yield re.split(r"[\t,;|]\s*|  +", text)
    joined = _TWO_WORDS.sub(lambda match: f"{match[1] or ''}_", text.replace("\t", " "))
    yield _NAME.findall(joined)


def _header(heading: Sequence[Row], counts: Collection[int], roles: Roles) -> tuple[int, Sequence[str]]:
    partial = None
    for row in reversed(heading):
        for names in _readings(row):
            kinds = {roles(name).kind for name in names} if len(names) in counts else set()
            if kinds >= {AXIS, QUANTITY}:
                return row.line, names
            if kinds - {UNKNOWN, SKIPPED}:
                partial = partial or (row.line, names)
    if partial is None:
        raise BadInput(f"no header names its {min(counts)} column(s); name them with --columns, {EXAMPLE}")
    return partial


def _is_data(row: Row, line: str, model: Row) -> bool:
    """A first row of mostly words or missing values passes for a title, and must not be lost."""
    is_alike = list(map(looks_like_number, row.cells)) == list(map(looks_like_number, model.cells))
    words = [cell for cell in row.cells if cell and not looks_like_number(cell)]
    gaps = all(re.fullmatch(r"#?n/?a|none|null|missing|#.*[!?]|[-?*.]+", word, re.IGNORECASE) for word in words)
    is_comment = line.lstrip().startswith(("#", "%", "!", "//"))
    return (gaps or is_alike) and any(map(looks_like_number, row.cells)) and not is_comment
