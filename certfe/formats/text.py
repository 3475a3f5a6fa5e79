"""Users' text files: reading, decoding, and splitting into rows of cells."""

from __future__ import annotations

import codecs
import csv
import os
import re
from dataclasses import dataclass

from certfe.budget import GRACE_SECONDS, checkpoint
from certfe.errors import BadInput

MAX_FILE_BYTES = 32 * 2**20
MAX_LINES = 200_000
MAX_CELLS = 2**21

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PAGES_WITH_BETA = ("gbk", "cp932", "cp949", "cp950", "cp1253")
_PLAIN = str.maketrans(
    dict.fromkeys("−–‐‑－", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000\f", " ")
    | dict.fromkeys("\r\x85\u2028\u2029", "\n")
    | dict(zip("０１２３４５６７８９．＋", "0123456789.+", strict=True))
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\x1a")
)
_SPREADSHEET_ERROR = r"#(?:N/A|NV\b|DIV/0!|(?:VALUE|NUM|REF|NULL|WERT|ZAHL)!|NAME\?)"  # a cell, not a comment
_MISSING = re.compile(rf"{_SPREADSHEET_ERROR}|n/?a|null|none|missing|\*{{3,}}", re.IGNORECASE)
_COMMENT_LINE = re.compile(rf'[ \t"]*(?!{_SPREADSHEET_ERROR})(?:[#%!]+|//)')
_TRAILING_COMMENT = re.compile(rf"[ \t](?!{_SPREADSHEET_ERROR})(?:#|[%!] |//)")
_NUMBER = re.compile(r"\(?[+-]?(?:\.?\d[\d.,()/*edij+-]*|(?:nan|inf|infinity)\)?|[ij])", re.IGNORECASE)
_WORD = re.compile(r'[^\s,;"|]+')
_SPACE_BETWEEN_NUMBERS = re.compile(r"[\d.ij)] +[(+-]?\.?\d")
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) ++([+-]) ++(?=[\d.,]++(?:[ed][+-]?\d++)?[ij]\b)", re.IGNORECASE)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Row:
    """One line of a file, counted from 1. A missing value is an empty cell."""

    line: int
    cells: tuple[str, ...]


@dataclass(frozen=True)
class Table:
    """`rows` run from the first line of numbers to the end, less comments and empty lines.

    `heading` is all that stands above them, comments too, without their marks: titles, and perhaps a header.
    """

    heading: tuple[Row, ...]
    rows: tuple[Row, ...]


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    try:
        with open(os.path.expanduser(path), "rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise BadInput(f"cannot read {str(path)[:200]}: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > MAX_FILE_BYTES:
        raise BadInput(f"{path} is larger than the limit of {MAX_FILE_BYTES // 2**20} MB")
    return data


def read_text(path: str | os.PathLike[str], encoding: str | None = None) -> str:
    return decode(read_bytes(path), encoding)


def decode(data: bytes, encoding: str | None = None) -> str:
    """The text of a file, made `plain`, without the Markdown fence that it may have been pasted with."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    chosen = encoding or marked
    try:
        text = data.decode(chosen) if chosen else _decode_unmarked(data)
    except UnicodeError:
        raise BadInput(f"the file is not valid {chosen or 'UTF-16'} text; name its encoding with --encoding") from None
    except (LookupError, ValueError):
        raise BadInput(f"unknown --encoding {str(encoding)[:40]!r}; try utf-8, utf-16, cp1252 or gbk") from None
    if "\0" in text:
        raise BadInput("the file is not text; save it as CSV or plain text, or name its encoding with --encoding")
    return re.sub(r"(?m)^```\w*$", "", plain(text))


def plain(text: str) -> str:
    """With one kind of line end, minus sign and space, and no invisible marks."""
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").translate(_PLAIN)


def _decode_unmarked(data: bytes) -> str:
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 4 > min(even, odd) * 4:
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeError:
        # Code pages agree on all that a number is made of. The one other letter that carries meaning is a lone β.
        for page in _PAGES_WITH_BETA:
            if re.search(rb"(?<![A-Za-z\x80-\xff])%s(?![A-Za-z\x80-\xff])" % re.escape("β".encode(page)), data):
                return data.decode(page, "replace")
        return data.decode("cp1252", "replace")


def looks_like_number(cell: str) -> bool:
    """Loosely: enough to tell a row of data from a title."""
    return _NUMBER.fullmatch(cell) is not None


def split_table(text: str) -> Table:
    """Split at tabs, spaces, commas or semicolons, whichever the rows use. Decimal commas become points."""
    if text.count("\n") > MAX_LINES:
        raise BadInput(f"the file has more than {MAX_LINES} lines")
    if sum(map(text.count, ",;\t")) > MAX_CELLS or len(text.split(None, 2 * MAX_CELLS)) > 2 * MAX_CELLS:
        raise BadInput(f"the file has more than {MAX_CELLS} cells")
    comments, lines = {}, {}
    for number, line in enumerate(text.split("\n"), 1):
        checkpoint(GRACE_SECONDS)
        if mark := _COMMENT_LINE.match(line):
            comments[number] = line[mark.end() :].lstrip(" ")
        elif (line := _TRAILING_COMMENT.split(line, 1)[0]).strip(' \t,;"') and not re.fullmatch('"?sep=."?', line):
            lines[number] = _SPACED_COMPLEX.sub(r"\1", line)
    first = _first_data_line(lines)
    body = {number: line for number, line in lines.items() if number >= first}
    delimiter = _delimiter(list(body.values()))
    above = sorted(item for item in (comments | lines).items() if item[0] < first and item[1].strip())
    rows = _with_decimal_points([Row(n, _cells(line, delimiter, n)) for n, line in body.items()], delimiter)
    width = max((len(_without_empty_end(row.cells)) for row in rows), default=0)
    return Table(
        tuple(Row(number, _heading_cells(line, delimiter, number, width)) for number, line in above),
        tuple(Row(row.line, row.cells[:width]) for row in rows),
    )


def _first_data_line(lines: dict[int, str]) -> float:
    """The first line that is mostly numbers, or has its numbers where the last line has them."""

    def pattern(line: str) -> list[bool]:
        return [looks_like_number(word) or bool(_MISSING.fullmatch(word)) for word in _WORD.findall(line)]

    last = pattern(next(reversed(lines.values()), ""))
    for number, line in lines.items():
        numeric = pattern(line)
        if 2 * sum(numeric) + any(numeric[:1]) > len(numeric) or (sum(numeric) > 1 and numeric == last):
            return number
    return float("inf")


def _delimiter(lines: list[str]) -> str:
    """A space stands for any run of blanks."""
    text = "\n".join(line.strip(" ").removesuffix(";") for line in lines)
    if ";" in text:
        return ";"
    spaced = _SPACE_BETWEEN_NUMBERS.search(text)
    if re.search(r",[ \t]", text) or ("," in text and not spaced and not any("\t" in line.strip() for line in lines)):
        return ","
    aligned = "\t\t" in text and len({len(line.split()) for line in lines}) == 1
    return "\t" if "\t" in text and not spaced and not aligned else " "


def _cells(line: str, delimiter: str, number: int) -> tuple[str, ...]:
    checkpoint(GRACE_SECONDS)
    line = line.strip(" ").removesuffix(";" if delimiter != ";" else "")
    if delimiter == " ":
        line = " ".join(line.split())
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise BadInput(f"line {number} cannot be split into cells: {error}") from None
    return tuple(cell.strip() for cell in cells)


def _heading_cells(line: str, delimiter: str, number: int, width: int) -> tuple[str, ...]:
    """A header is often typed with other separators than the rows: take the split that fits them, if any does."""
    splits = [_without_empty_end(_cells(line, mark, number)) for mark in (delimiter, "\t", ";", ",")]
    splits += [tuple(re.split(r"\s{2,}", line.strip())), _cells(line, " ", number)]
    fitting = (cells for cells in splits if len(cells) == width)
    return splits[0] if len(splits[0]) > 1 and delimiter in ",;" else next(fitting, splits[0])


def _without_empty_end(cells: tuple[str, ...]) -> tuple[str, ...]:
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]


def _with_decimal_points(rows: list[Row], delimiter: str) -> list[Row]:
    commas = [(row.line, cell) for row in rows for cell in row.cells if "," in cell and looks_like_number(cell)]
    if not commas:
        return rows
    points = any("." in cell and looks_like_number(cell) for row in rows for cell in row.cells)
    if points or (delimiter != ";" and all(_THOUSANDS.fullmatch(cell) for _, cell in commas)):
        line, cell = commas[0]
        raise BadInput(
            f"line {line}: the comma in {cell[:40]!r} may mark decimals or thousands; "
            "save the file with decimal points throughout, and no thousands separators"
        )
    return [Row(row.line, tuple(c.replace(",", ".") if looks_like_number(c) else c for c in row.cells)) for row in rows]
