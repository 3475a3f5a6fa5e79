"""The shipped table of proved values (notes/table.md). It is for people to look up: no computation reads it."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from certfe.balls import Enclosure
from certfe.balls.enclosure import exact_text, rounded_up
from certfe.balls.numbers import exact_real
from certfe.certificate import read_certificate
from certfe.chains import Chain, ExactMatrix, models
from certfe.chains.grouping import Grouping, tightest
from certfe.chains.operators import magnetic_moment
from certfe.errors import BadInput, NotProved, unknown
from certfe.formats.own.records import aligned, csv_text, decimal_text
from certfe.formats.text import read_bytes

FORMAT, VERSION = "certfe table", 2
SHIPPED = Path(__file__).with_name("reference")
STYLES = ("text", "csv", "json", "latex")
# Each with its symbol in text and in LaTeX. The responses are values at the point, never means over a range.
QUANTITIES = {
    "free-energy": ("f", "f"),
    "energy": ("e", "e"),
    "heat-capacity": ("c = de/dT", "c"),
    "susceptibility": ("χ = d⟨Sz⟩/dB", r"\chi"),
}
_LATEX_NAMES = {name: f"\\{name}" for name in ("Delta", "gamma", "mu", "theta", "pi")}
_LATEX_NAMES |= {"J1": "J_1", "J2": "J_2", "Jrung": r"J_\perp", "atan": r"\arctan"}
_LATEX_NAMES |= {"spin": "S", "spin1": "S_1", "spin2": "S_2"}

Parameter = Fraction | str  # text for an irrational number, such as pi/4


class Effort(NamedTuple):
    """What the last attempt at a row was given."""

    aim: Fraction
    seconds: float


@dataclass(frozen=True, repr=False, eq=False)
class TableEntry(Enclosure):
    """A quantity per site of a named model. `certificate` is a file for `verify`, or None if it was too large."""

    model: str
    parameters: Mapping[str, Parameter]
    beta: Fraction
    route: str
    certificate: Path | None
    quantity: str = "free-energy"
    effort: Effort | None = None

    @property
    def chain(self) -> Chain:
        return models.named(self.model, self.parameters)

    @property
    def settings(self) -> str:
        return " ".join(f"{name}={_text(value)}" for name, value in self.parameters.items())

    def __repr__(self) -> str:
        quantity = f"{self.quantity} of " * (self.quantity != "free-energy")
        return f"TableEntry({quantity}{self.model} {self.settings} beta={exact_text(self.beta)}: {self})"

    def record(self) -> dict[str, Any]:
        return {
            "model": self.model,
            "parameters": {name: _text(value) for name, value in self.parameters.items()},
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
        stated, claim = certificate.statement, certificate.claim
        about = stated.quantity, stated.beta, stated.step, claim.lower, claim.upper
        forms = map(self._form, (tightest(self.chain), Grouping(self.chain)))
        if (
            about != (self.quantity, self.beta, 0, self.lower, self.upper)
            or (stated.chain, stated.operators) not in forms
        ):
            raise NotProved(f"{self.certificate.name} is not about its row of the table, {self!r}")

    def _form(self, grouping: Grouping) -> tuple[Chain, tuple[ExactMatrix, ...]]:
        """The chain and the operators, as a certificate states them."""
        if self.quantity != "susceptibility":
            return grouping.grouped(), ()
        return grouping.grouped(), grouping.operators([magnetic_moment(grouping.chain)] * grouping.chain.period)


def parameter_from(value: Any, name: str = "a parameter") -> Parameter:
    if isinstance(value, str) and re.search(r"pi|π|\w\(", value):
        return "".join(value.split()).replace("π", "pi")
    return exact_real(value, name)


def _text(value: Parameter) -> str:
    return value if isinstance(value, str) else exact_text(value)


def quantity_from(name: Any) -> str:
    known = "-".join(str(name).lower().replace("_", " ").split())
    if known not in QUANTITIES:
        raise unknown("quantity of the table", str(name), QUANTITIES)
    return known


def index_of(folder: Path, quantity: str) -> Path:
    return folder / ("table.json" if quantity == "free-energy" else f"{quantity}.json")


def read_table(folder: Path = SHIPPED, quantity: str = "free-energy") -> list[TableEntry]:
    """The rows for one quantity; none if the folder has no file for it."""
    if not (index := index_of(folder, quantity)).exists():
        return []
    data = read_bytes(index)
    try:
        document = json.loads(data)
        if (document["format"], document["quantity"]) != (FORMAT, quantity) or not 1 <= document["version"] <= VERSION:
            raise ValueError
        return [_entry(record, folder, quantity) for record in document["rows"]]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise BadInput(f"{index} is damaged, or not a {FORMAT} of the {quantity}, up to version {VERSION}") from None


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BadInput(f"cannot make the folder {folder}: {error.strerror}") from None


def _entry(record: dict[str, Any], folder: Path, quantity: str) -> TableEntry:
    lower, upper, beta = (exact_real(record[name]) for name in ("lower", "upper", "beta"))
    if record["model"] not in models.MODELS:
        raise ValueError
    parameters = {name: parameter_from(value) for name, value in record["parameters"].items()}
    certificate = folder / Path(record["certificate"]).name if record["certificate"] else None
    effort = Effort(exact_real(record["aim"]), float(record["time_limit"])) if "aim" in record else None
    return TableEntry(lower, upper, record["model"], parameters, beta, record["route"], certificate, quantity, effort)


def select(
    entries: Sequence[TableEntry], model: str | None, beta: Fraction | None, parameters: Mapping[str, Any]
) -> list[TableEntry]:
    """The entries that match all that is given. Refuses to return none."""
    nothing = BadInput(
        "the table has no such value; `certfe table` lists all of a quantity, and `certfe free-energy` "
        "and `certfe observe` prove others"
    )
    if not entries:
        raise nothing
    if model is not None:
        names, named = dict.fromkeys(entry.model for entry in entries), models.find(model)
        if named is None or named.__name__ not in names:
            raise unknown("model of the table", model, names)
        entries = [entry for entry in entries if entry.model == named.__name__]
    known = dict.fromkeys(name for entry in entries for name in entry.parameters)
    for name in parameters.keys() - known:
        raise unknown("parameter", name, known)
    wanted = {name: parameter_from(value, name) for name, value in parameters.items()}
    if not (found := [x for x in entries if wanted.items() <= x.parameters.items() and beta in (None, x.beta)]):
        raise nothing
    return found


def _formulas(entries: Sequence[TableEntry]) -> dict[str, str]:
    return {entry.model: models.formula(models.MODELS[entry.model]) for entry in entries}


def index_text(entries: Sequence[TableEntry]) -> str:
    """As the JSON export, and with each row's effort, for `regenerate` to resume by."""
    efforts = (x.effort and {"aim": exact_text(x.effort.aim), "time_limit": repr(x.effort.seconds)} for x in entries)
    return _json(entries, [x.record() | (effort or {}) for x, effort in zip(entries, efforts, strict=True)])


def _json(entries: Sequence[TableEntry], records: Sequence[dict[str, Any]]) -> str:
    """In the lowest version that holds these rows. Version 1 has only free energies, and rational parameters."""
    quantity = entries[0].quantity
    newer = quantity != "free-energy" or any(isinstance(x, str) for row in entries for x in row.parameters.values())
    head = {"format": FORMAT, "version": 1 + newer, "quantity": quantity, "hamiltonians": _formulas(entries)}
    rows = ",\n".join(map(json.dumps, records))  # one line each, for readable diffs
    return f'{json.dumps(head)[:-1]}, "rows": [\n{rows}\n]}}\n'


def export(entries: Sequence[TableEntry], style: str) -> str:
    """Of rows of one quantity."""
    if style not in STYLES:
        raise unknown("format", style, STYLES)
    if style == "json":
        return _json(entries, [entry.record() for entry in entries])
    if style == "latex":
        return _latex(entries)
    quantity = entries[0].quantity
    records = [entry.record() | {"parameters": entry.settings} for entry in entries]
    records = [record | {"certificate": record["certificate"] or ""} for record in records]
    if style == "csv":
        return csv_text(records if quantity == "free-energy" else [x | {"quantity": quantity} for x in records])
    body = ([*list(record.values())[:-1], "yes" if record["certificate"] else "no"] for record in records)
    legend = [f"lower ≤ {QUANTITIES[quantity][0]} ≤ upper, per site, where"]
    for name, formula in _formulas(entries).items():
        legend.append(f"{name}: {formula}" + (" (a site is one spin)" if name in ("ladder", "mixed_spins") else ""))
    return "\n".join([aligned([list(records[0]), *body]), "", *legend, ""])


def _latex(entries: Sequence[TableEntry]) -> str:
    symbol = QUANTITIES[entries[0].quantity][1]
    head = rf"model & parameters & $\beta$ & ${symbol} \ge$ & ${symbol} \le$ \\"
    lines = [r"\begin{tabular}{lllll}", head, r"\hline"]
    for entry in entries:
        record = entry.record()
        settings = re.sub(r"[A-Za-z]\w*", lambda word: _LATEX_NAMES.get(word[0], word[0]), entry.settings)
        texts = settings.replace(" ", r",\ "), record["beta"], record["lower"], record["upper"]
        lines.append(" & ".join([entry.model.replace("_", r"\_"), *(f"${text}$" for text in texts)]) + r" \\")
    return "\n".join([*lines, r"\end{tabular}", ""])
