"""The file that a sweep writes and resumes from, as CSV or JSON (notes/sweeps.md)."""

from __future__ import annotations

import csv
import hashlib
import io
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from certfe.balls import Enclosure
from certfe.balls.enclosure import exact_text, rounded_up
from certfe.balls.numbers import exact_real
from certfe.chains import Chain, ExactMatrix
from certfe.errors import BadInput
from certfe.files import PathLike
from certfe.formats.own.records import csv_text, decimal_text
from certfe.formats.text import decode

FORMAT, VERSION = "certfe sweep", 1
_SEALED = ("point", "quantity", "lower", "upper", "aim", "time_limit", "problem")
_COLUMNS = {*_SEALED, "beta", "temperature", "width", "reached", "hamiltonian", "checksum", "format"}


@dataclass(frozen=True, repr=False, eq=False)
class SweepPoint(Enclosure):
    """The proved interval at one point. `parameters` are the swept ones, and `problem` is a `fingerprint`."""

    beta: Fraction
    parameters: Mapping[str, Fraction]
    quantity: str
    hamiltonian: str
    problem: str
    aim: Fraction
    time_limit: float

    @property
    def reached(self) -> bool:
        return self.width <= self.aim

    @property
    def label(self) -> str:
        return label_of(self.beta, self.parameters)

    def __repr__(self) -> str:
        return f"SweepPoint({self.label}: {self})"

    def record(self) -> dict[str, str]:
        """Its row in a file. The first columns are for plotting; `point` holds their values exactly."""
        lower, upper = (decimal_text(end, 10**4) for end in (self.lower, self.upper))
        record = {"beta": decimal_text(self.beta), "temperature": decimal_text(1 / self.beta)}
        for name, value in self.parameters.items():
            record[f"parameter_{name}" if name in _COLUMNS else name] = decimal_text(value)
        record |= {"lower": lower, "upper": upper, "width": rounded_up(self.width)}
        record |= {"reached": "yes" if self.reached else "no", "quantity": self.quantity, "point": self.label}
        record |= {"aim": exact_text(self.aim), "time_limit": f"{self.time_limit:.12g}"}
        record |= {"hamiltonian": self.hamiltonian, "problem": self.problem}
        return record | {"checksum": _digest(record[name] for name in _SEALED)}


def label_of(beta: Fraction, parameters: Mapping[str, Fraction]) -> str:
    return " ".join(f"{name}={exact_text(value)}" for name, value in [("beta", beta), *sorted(parameters.items())])


def fingerprint(chain: Chain, quantity: str, operators: Sequence[ExactMatrix]) -> str:
    """Depends on the exact terms and the operators measured, and not on how they were written."""
    matrices = [*chain.terms, *operators]
    terms = (f"{term.size} {sorted((key, str(x)) for key, x in term.entries.items())}" for term in matrices)
    return _digest(
        [quantity, str(chain.dim), str(chain.uncertainty), *terms, *[f"group {chain.group}"] * (chain.group > 1)]
    )


def _digest(parts: Iterable[str]) -> str:
    """It starts with a letter, so that no spreadsheet reads it as a number."""
    return "h" + hashlib.sha256("\n".join(parts).encode()).hexdigest()[:20]


def is_json(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".json"


def sweep_document(points: Sequence[SweepPoint]) -> dict[str, Any]:
    return {"format": FORMAT, "version": VERSION, "rows": [point.record() for point in points]}


def sweep_text(points: Sequence[SweepPoint], as_json: bool) -> str:
    if as_json:
        return json.dumps(sweep_document(points), indent=1) + "\n"
    return csv_text([point.record() | {"format": f"{FORMAT} {VERSION}"} for point in points])


def parse_sweep(data: bytes, as_json: bool) -> list[SweepPoint]:
    """The points in a file. Raises `BadInput` for any file that a sweep did not write as it stands."""
    if not data.strip():
        return []
    try:
        records = _json_records(data) if as_json else _csv_records(decode(data))
        return [_point(record, number) for number, record in enumerate(records, 1)]
    except BadInput:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError, csv.Error):
        raise BadInput("it is damaged, or not a file that certfe sweep wrote") from None


def _require_readable(name: str, version: Any) -> None:
    if name != FORMAT:
        raise ValueError
    if int(version) > VERSION:
        raise BadInput(f"it has version {version}, and this certfe reads up to {VERSION}")


def _json_records(data: bytes) -> list[dict[str, str]]:
    document = json.loads(data)
    _require_readable(document["format"], document["version"])
    return list(document["rows"])


def _csv_records(text: str) -> list[dict[str, str]]:
    reader = csv.DictReader(io.StringIO(text))
    records = [record for record in reader if any(record.values())]
    if not {*_SEALED, "format"} <= set(reader.fieldnames or ()):
        raise ValueError
    if records and not text.endswith("\n") and not (records[-1]["format"] or "").startswith(f"{FORMAT} "):
        records.pop()  # a copy that was cut off in mid-row: that point is computed again
    for record in records:
        _require_readable(*record["format"].rsplit(" ", 1))
    return records


def _point(record: dict[str, str], number: int) -> SweepPoint:
    if not record.keys() <= _COLUMNS | {f"{x}{name}" for x in ("", "parameter_") for name, _ in _settings(record)}:
        raise BadInput(f"row {number} has columns that a sweep does not write")
    if record["checksum"] != _digest(record[name] for name in _SEALED):
        raise BadInput(f"row {number} was changed after it was written, perhaps rounded by a spreadsheet")
    (_, beta), *settings = _settings(record)
    return SweepPoint(
        exact_real(record["lower"]),
        exact_real(record["upper"]),
        exact_real(beta),
        {name: exact_real(value) for name, value in settings},
        record["quantity"],
        record["hamiltonian"],
        record["problem"],
        exact_real(record["aim"]),
        math.inf if record["time_limit"] == "inf" else float(record["time_limit"]),
    )


def _settings(record: dict[str, str]) -> list[list[str]]:
    return [setting.split("=") for setting in record["point"].split()]
