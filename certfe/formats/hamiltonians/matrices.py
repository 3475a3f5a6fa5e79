"""Matrices as numpy, MATLAB, Fortran and spreadsheets save them."""

from __future__ import annotations

import io
import re
import tokenize
import warnings

import numpy as np

from certfe.budget import GRACE_SECONDS, checkpoint
from certfe.chains.entries import MAX_DENSE_SIZE
from certfe.errors import BadInput
from certfe.formats.text import Row, looks_like_number, split_table

NPY_MARK = b"\x93NUMPY"
_REAL = r"[+-]?[\d.]++(?:[eEdD][+-]?\d++)?"
_PAIR = re.compile(rf"\( *+({_REAL}) *+, *+({_REAL}) *+\)")
_BRACKETED = re.compile(r"^[ \t]*+(?:\w++ *+= *+)?(?:(?:np\.)?array\()?\[(?=[\s\[(]{0,99}+[\d.+-])", re.MULTILINE)


def npy_matrix(data: bytes) -> np.ndarray:
    """The header is checked first, so that it can ask for neither a pickle nor a huge allocation."""
    file = io.BytesIO(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            first_version = np.lib.format.read_magic(file) == (1, 0)
            header = np.lib.format.read_array_header_1_0 if first_version else np.lib.format.read_array_header_2_0
            shape, _, dtype = header(file)
            if dtype.kind in "iufc" and len(shape) == 2 and 0 < min(shape) <= max(shape) <= MAX_DENSE_SIZE:
                return np.load(io.BytesIO(data), allow_pickle=False)
    except (ValueError, TypeError, SyntaxError, RecursionError, tokenize.TokenError) as error:
        raise BadInput(f"the .npy file is damaged: {str(error)[:100]}") from None
    raise BadInput(
        f"a .npy file must hold a matrix of numbers with 1 to {MAX_DENSE_SIZE} rows, "
        f"not an array of shape {str(shape)[:40]} and type {dtype.name}"
    )


def text_matrix(text: str) -> list[Row]:
    """The rows of a square matrix."""
    text = _PAIR.sub(lambda pair: f"{pair[1]}{'+' * (pair[2][0] not in '+-')}{pair[2]}j", text)
    rows = _without_labels(list(split_table(_without_brackets(text)).rows))
    if not rows:
        raise BadInput("the file holds no rows of numbers")
    for row in rows:
        checkpoint(GRACE_SECONDS)
        if row.cells[1:] == ("*",):
            raise BadInput(f"line {row.line} scales a rounded display; save the matrix with writematrix or save -ascii")
        if len(row.cells) != len(rows[0].cells):
            raise BadInput(
                f"line {row.line} has {len(row.cells)} entries, but line {rows[0].line} has {len(rows[0].cells)}"
            )
        for column, cell in enumerate(row.cells, 1):
            if not cell:
                raise BadInput(f"line {row.line}: entry {column} is missing; write 0 for a zero")
            if re.fullmatch(r"\([\d.]+\)", cell):
                raise BadInput(f"line {row.line}: {cell[:40]} may be an accountant's negative; write it with its sign")
    if len(rows) != len(rows[0].cells):
        raise BadInput(
            f"the matrix is not square: lines {rows[0].line} to {rows[-1].line} "
            f"hold {len(rows)} rows of {len(rows[0].cells)} entries"
        )
    return rows


def _without_brackets(text: str) -> str:
    """One row to a line, from MATLAB's `[1 0; 0 1]` or numpy's `[[1 0] [0 1]]`."""
    start, end = _BRACKETED.search(text), text.rfind("]")
    if not start or end < start.end():
        return text
    inside, after = text[start.end() : end], text[end + 1 :]
    if re.sub(r"[#%].*|dtype=\w+|[\s,;)]", "", after):
        raise BadInput(f"unexpected {after.strip()[:40]!r} after the matrix")
    inside = re.sub(r"[#%].*", "", inside)
    if "[" in inside:
        inside = re.sub(r"\] *,?", "\n", inside.replace("\n", " ").replace("[", " "))
        if all(word.rstrip(",").endswith("j") for word in _joined(inside).split()):
            inside = _joined(inside)
    lines = re.sub(r";[ \t]*\n?", "\n", inside).replace(",", ", ")
    return "\n" * text.count("\n", 0, start.end()) + lines


def _joined(text: str) -> str:
    """numpy pads the parts of a complex number, as in `1.  +0.5j` and `1.5+0.j `."""
    return re.sub(rf"(?<=[\d.]) ++(?=(?=[+-]){_REAL}j)", "", text)


def _without_labels(rows: list[Row]) -> list[Row]:
    """Without the empty margin of a spreadsheet, and the labels that pandas and R give rows and columns."""
    margin = min((next((k for k, cell in enumerate(row.cells) if cell), 0) for row in rows), default=0)
    rows = [Row(row.line, row.cells[margin:]) for row in rows]
    if len(rows) > 2:
        counted = tuple(map(str, range(len(rows) - 1)))
        if rows[0].cells in (counted, ("", *counted)):
            rows = rows[1:]
    labels = [row.cells[0] for row in rows if len(row.cells) == len(rows) + 1]
    counts = [[str(first + k) for k in range(len(rows))] for first in (0, 1)]
    if len(labels) == len(rows) and (labels in counts or not any(map(looks_like_number, labels))):
        return [Row(row.line, row.cells[1:]) for row in rows]
    return rows
