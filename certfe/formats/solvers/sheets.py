"""Named columns of cells, which every kind of result file is brought to; and the reading of plain tables."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from certfe.errors import BadInput
from certfe.formats.solvers.names import AXIS, QUANTITY, SKIPPED, UNKNOWN, Role
from certfe.formats.text import Row, looks_like_number, split_table

MAX_ROWS = 10_000
MAX_COLUMNS = 1000
EXAMPLE = "such as --columns beta,f or --columns T,skip,energy,error"
_MAX_TABLES = 200
_PROSE = ("vs", "versus", "against", "and", "of", "at", "for", "the", "is", "low", "high")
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

    `lines` has the line of a cell, by row and column, where that is not the row's. `remarks` is the file's text with
    only its titles and comments left. The last `stated` columns come from there.
    """

    names: Sequence[str]
    rows: Sequence[Row]
    least_cells: int = 0
    is_typed: bool = False  # the names are the user's
    records: bool = False
    lines: Mapping[tuple[int, int], int] = field(default_factory=dict)
    remarks: str = ""
    stated: int = 0

    def __post_init__(self) -> None:
        _require_within_limits(self.rows)

    def cells(self, index: int) -> list[str]:
        return [row.cells[index] if index < len(row.cells) else "" for row in self.rows]


def _require_within_limits(rows: Sequence[Row]) -> None:
    if not rows:
        raise BadInput("it has no rows of numbers")
    if len(rows) > MAX_ROWS or max(len(row.cells) for row in rows) > MAX_COLUMNS:
        raise BadInput(f"a table has at most {MAX_ROWS} rows and {MAX_COLUMNS} columns")


def named_sheet(names: Sequence[str], rows: Sequence[Row], counts: Collection[int], remarks: str = "") -> Sheet:
    """With the user's names. `counts` are the numbers of columns that the rows could have."""
    if len(names) not in counts:
        raise BadInput(
            f"--columns names {len(names)} column(s), but the rows have {min(counts)}; name an unwanted one 'skip'"
        )
    return Sheet(names, rows, min(counts), is_typed=True, remarks=remarks)


def record_sheet(records: Sequence[Mapping[str, tuple[int, str]]]) -> Sheet:
    """From runs that each map names to a line and a cell."""
    names = list({name: None for record in records for name in record})
    if len(records) > MAX_ROWS or len(names) > MAX_COLUMNS:
        raise BadInput(f"a file has at most {MAX_ROWS} runs and {MAX_COLUMNS} names")
    rows = [Row(max(line for line, _ in x.values()), tuple(x.get(name, (0, ""))[1] for name in names)) for x in records]
    lines = {(n, k): x[name][0] for n, x in enumerate(records) for k, name in enumerate(names) if name in x}
    return Sheet(names, rows, records=True, lines=lines)


def table_sheets(text: str, names: Sequence[str], roles: Roles) -> list[Sheet]:
    """One for each header that differs from the one before it. Lines keep their numbers."""
    lines = _SETTINGS_LINE.sub(r"# \g<0>", _without_stray_separators(_on_one_line(text))).split("\n")
    starts, header, after_rows = [0], list[str](), 0
    for number, line in enumerate(lines):
        words = _NAME.findall(_with_words_joined(line[:1000].replace('"', " ").lstrip("#%!/ \t")))
        if any(map(looks_like_number, words)):
            is_row = not (is_comment(line) or "=" in line) and 2 * sum(map(looks_like_number, words)) >= len(words)
            after_rows = number + 1 if is_row else after_rows
        elif not names and _is_header(words, header, roles):
            if header not in ([], words) and after_rows > starts[-1] and len(words) == _width(lines, number):
                starts.append(after_rows)
            header = words
        if len(starts) > _MAX_TABLES:
            raise BadInput(f"a file has at most {_MAX_TABLES} tables")
    # What the first table's heading states holds for the others too.
    sheets, above = [], [""] * len(lines)
    for start, end in pairwise([*starts, len(lines)]):
        sheet = _table_sheet("\n" * start + "\n".join(lines[start:end]), names, roles)
        above[start:end] = sheet.remarks.split("\n")[start:end]
        sheets.append(replace(sheet, remarks="\n".join(above[:end])))
    return sheets


def _is_header(words: Sequence[str], before: Sequence[str], roles: Roles) -> bool:
    """One that starts like the header `before` need name nothing known: its rows are still not that one's."""
    if len(words) < 2 or any(word.lower().rstrip(".") in _PROSE for word in words):
        return False
    kinds = {roles(word).kind for word in words}
    return words[:1] == before[:1] or (QUANTITY in kinds and (AXIS in kinds or UNKNOWN not in kinds))


def _width(lines: Sequence[str], start: int) -> int:
    """Of the next row."""
    rows = (_NAME.findall(line) for line in lines[start : start + _MAX_HEADING] if not is_comment(line))
    return next((len(cells) for cells in rows if any(map(looks_like_number, cells))), 0)


def _table_sheet(text: str, names: Sequence[str], roles: Roles) -> Sheet:
    """With the user's `names`, or else those of the last line above the data that names the columns."""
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
    read = {line, *(row.line for row in rows)}
    remarks = "\n".join("" if number in read else text for number, text in enumerate(lines, 1))
    if names:
        return named_sheet(names, rows, counts, remarks)
    return Sheet(found, rows, min(*counts, len(found)), remarks=remarks)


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
    yield _NAME.findall(_with_words_joined(text))


def _with_words_joined(header: str) -> str:
    return _TWO_WORDS.sub(lambda match: f"{match[1] or ''}_", header.replace("\t", " "))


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


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%", "!", "//"))


def _is_data(row: Row, line: str, model: Row) -> bool:
    """A first row of mostly words or missing values passes for a title, and must not be lost."""
    is_alike = list(map(looks_like_number, row.cells)) == list(map(looks_like_number, model.cells))
    words = [cell for cell in row.cells if cell and not looks_like_number(cell)]
    gaps = all(re.fullmatch(r"#?n/?a|none|null|missing|#.*[!?]|[-?*.]+", word, re.IGNORECASE) for word in words)
    return (gaps or is_alike) and any(map(looks_like_number, row.cells)) and not is_comment(line)
