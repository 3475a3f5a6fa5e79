"""Rows of results as text: CSV for spreadsheets and plotting programs, or columns for a terminal."""

from __future__ import annotations

import csv
import io
from collections.abc import Mapping, Sequence
from decimal import Context, Decimal
from fractions import Fraction

from certfe.formats.text import looks_like_number


def decimal_text(value: Fraction, digits: int = 17) -> str:
    """The nearest decimal of so many digits. Spreadsheets would take `1/4` for a date.

    >>> decimal_text(Fraction(1, 4)), decimal_text(Fraction(100)), decimal_text(Fraction(2, 3), 3)
    ('0.25', '100', '0.667')
    """
    return f"{Context(digits).divide(Decimal(value.numerator), Decimal(value.denominator)):g}"


def csv_text(records: Sequence[Mapping[str, str]]) -> str:
    """The keys of the first record are the header."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_inert, records[0]))
    writer.writerows(map(_inert, record.values()) for record in records)
    return text.getvalue()


def _inert(cell: str) -> str:
    """Text that no spreadsheet runs as a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) and not looks_like_number(cell) else cell


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Columns for a terminal."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
