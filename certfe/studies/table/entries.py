"""The shipped table of proved values (notes/table.md). It is for people to look up: no computation reads it."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from certfe.balls import Enclosure
from certfe.balls.enclosure import exact_text, rounded_up
from certfe.balls.numbers import exact_real
from certfe.certificate import read_certificate
from certfe.chains import Chain, models
from certfe.errors import BadInput, NotProved, unknown
from certfe.formats.own.records import aligned, csv_text, decimal_text
from certfe.formats.text import read_bytes

FORMAT, VERSION = "certfe table", 1
SHIPPED = Path(__file__).with_name("reference")
INDEX = "table.json"
STYLES = ("text", "csv", "json", "latex")
_LATEX_NAMES = {"Delta": r"\Delta", "gamma": r"\gamma", "mu": r"\mu", "J1": "J_1", "J2": "J_2", "spin": "S"}


@dataclass(frozen=True, repr=False, eq=False)
class TableEntry(Enclosure):
    """The free energy per site of a named model. `certificate` is a file for `verify`, or None if it was too large."""

    model: str
    parameters: Mapping[str, Fraction]
    beta: Fraction
    route: str
    certificate: Path | None

    @property
    def chain(self) -> Chain:
        return models.named(self.model, self.parameters)

    @property
    def settings(self) -> str:
        return " ".join(f"{name}={exact_text(value)}" for name, value in self.parameters.items())

    def __repr__(self) -> str:
        return f"TableEntry({self.model} {self.settings} beta={exact_text(self.beta)}: {self})"

    def record(self) -> dict[str, Any]:
        return {
            "model": self.model,
            "parameters": {name: exact_text(value) for name, value in self.parameters.items()},
            "beta": decimal_text(self.beta),
            "lower": decimal_text(self.lower, 10**4),
            "upper": decimal_text(self.upper, 10**4),
            "width": rounded_up(self.width),
            "route": self.route,
            "certificate": self.certificate and self.certificate.name,
        }

    def require_matching_certificate(self) -> None:
        """That the certificate is about this very row. Whether its claim holds is for `verify` to say."""
        assert self.certificate
        certificate = read_certificate(self.certificate)
        statement, claim = certificate.statement, certificate.claim
        stated = statement.quantity, statement.chain, statement.beta, claim.lower, claim.upper
        if stated != ("free-energy", self.chain, self.beta, self.lower, self.upper):
            raise NotProved(f"{self.certificate.name} is not about its row of the table, {self!r}")


def read_table(folder: Path = SHIPPED) -> list[TableEntry]:
    data = read_bytes(folder / INDEX)
    try:
        document = json.loads(data)
        if (document["format"], document["version"]) != (FORMAT, VERSION):
            raise ValueError
        return [_entry(record, folder) for record in document["rows"]]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise BadInput(f"{folder / INDEX} is damaged, or not a {FORMAT} of version {VERSION}") from None


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BadInput(f"cannot make the folder {folder}: {error.strerror}") from None


def _entry(record: dict[str, Any], folder: Path) -> TableEntry:
    lower, upper, beta = (exact_real(record[name]) for name in ("lower", "upper", "beta"))
    parameters = {name: exact_real(value) for name, value in record["parameters"].items()}
    certificate = folder / Path(record["certificate"]).name if record["certificate"] else None
    return TableEntry(lower, upper, record["model"], parameters, beta, record["route"], certificate)


def select(
    entries: Sequence[TableEntry], model: str | None, beta: Fraction | None, parameters: Mapping[str, Any]
) -> list[TableEntry]:
    """The entries that match all that is given. Refuses to return none."""
    if model is not None:
        names = dict.fromkeys(entry.model for entry in entries)
        if model.lower() not in names:
            raise unknown("model of the table", model, names)
        entries = [entry for entry in entries if entry.model == model.lower()]
    known = dict.fromkeys(name for entry in entries for name in entry.parameters)
    for name in parameters.keys() - known:
        raise unknown("parameter", name, known)
    wanted = {name: exact_real(value, name) for name, value in parameters.items()}
    found = [x for x in entries if wanted.items() <= x.parameters.items() and beta in (None, x.beta)]
    if not found:
        raise BadInput("the table has no such value; `certfe table` lists all, and `certfe free-energy` proves others")
    return found


def _formulas(entries: Sequence[TableEntry]) -> dict[str, str]:
    return {entry.model: models.formula(models.MODELS[entry.model]) for entry in entries}


def export(entries: Sequence[TableEntry], style: str) -> str:
    if style not in STYLES:
        raise unknown("format", style, STYLES)
    if style == "json":
        head = {"format": FORMAT, "version": VERSION, "quantity": "free-energy", "hamiltonians": _formulas(entries)}
        rows = ",\n".join(json.dumps(entry.record()) for entry in entries)  # one line each, for readable diffs
        return f'{json.dumps(head)[:-1]}, "rows": [\n{rows}\n]}}\n'
    if style == "latex":
        return _latex(entries)
    records = [entry.record() | {"parameters": entry.settings} for entry in entries]
    records = [record | {"certificate": record["certificate"] or ""} for record in records]
    if style == "csv":
        return csv_text(records)
    body = ([*list(record.values())[:-1], "yes" if record["certificate"] else "no"] for record in records)
    legend = [f"{name}: {formula}" for name, formula in _formulas(entries).items()]
    return "\n".join([aligned([list(records[0]), *body]), "", "lower ≤ f ≤ upper, per site, where", *legend, ""])


def _latex(entries: Sequence[TableEntry]) -> str:
    lines = [r"\begin{tabular}{lllll}", r"model & parameters & $\beta$ & $f \ge$ & $f \le$ \\", r"\hline"]
    for entry in entries:
        record = entry.record()
        settings = r",\ ".join(f"{_LATEX_NAMES.get(name, name)}={text}" for name, text in record["parameters"].items())
        cells = (f"${text}$" for text in (settings, record["beta"], record["lower"], record["upper"]))
        lines.append(" & ".join([entry.model, *cells]) + r" \\")
    return "\n".join([*lines, r"\end{tabular}", ""])
