"""The outcome of a comparison, as objects, records and text."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from certfe.balls import Enclosure
from certfe.balls.enclosure import exact_text, rounded_up
from certfe.bounds.verdicts import AGREES, DISAGREES, UNDECIDED
from certfe.formats.own.records import aligned, decimal_text
from certfe.formats.solvers.claims import Claim
from certfe.studies.comparisons.causes import Cause
from certfe.studies.comparisons.statistics import Statistics

_HEADER = ["file", "line", "at", "quantity", "value", "value - truth ∈", "allowance", "in σ", "verdict", ""]


@dataclass(frozen=True)
class ComparedRow:
    """`error` holds the value less the truth. It and `truth` are None for a row that was not compared.

    `needs_user` marks an undecided row that no amount of time would settle as it is read.
    """

    claim: Claim
    verdict: str
    allowance: Fraction | None = None
    error: Enclosure | None = None
    truth: Enclosure | None = None
    note: str = ""
    needs_user: bool = False

    @property
    def deviation(self) -> Enclosure | None:
        """The error in units of the stated one."""
        return self.error.scaled(1 / self.claim.error) if self.error and self.claim.error else None

    def record(self) -> dict[str, Any]:
        claim, usable = self.claim, not self.claim.problem
        lower, upper = self.error.decimals() if self.error else (None, None)
        return {
            "file": claim.file or None,
            "line": claim.line,
            "quantity": claim.quantity,
            "beta": exact_text(claim.beta) if usable else None,
            "parameters": {name: exact_text(value) for name, value in claim.setting},
            "value": exact_text(claim.value) if usable else None,
            "verdict": self.verdict,
            "lower": lower,
            "upper": upper,
            "allowance": None if self.allowance is None else exact_text(self.allowance),
            "truth": _ends(self.truth),
            "deviation": _ends(self.deviation),
            "note": self.note or None,
        }

    def cells(self) -> list[str]:
        error = f"[{_outward(self.error.lower, -1)}, {_outward(self.error.upper, 1)}]" if self.error else ""
        allowance = "" if self.allowance is None else decimal_text(self.allowance, 4)
        claim, sigmas = self.claim, _in_sigmas(self.deviation)
        place = [claim.file, str(claim.line), claim.at]
        return [*place, claim.quantity, claim.text, error, allowance, sigmas, self.verdict, self.note]


def _ends(enclosure: Enclosure | None) -> dict[str, str] | None:
    return dict(zip(("lower", "upper"), enclosure.decimals(), strict=True)) if enclosure else None


def _in_sigmas(deviation: Enclosure | None) -> str:
    def short(x: Fraction) -> str:
        return f"{float(x):+.{int(abs(x) < 10)}f}σ" if abs(x) < 1000 else f"{'+' * (x > 0)}{decimal_text(x, 2)}σ"

    if deviation is None:
        return ""
    if deviation.width < max(Fraction(1, 4), abs(deviation.midpoint) / 20):
        return short(deviation.midpoint)
    return f"{short(deviation.lower)} to {short(deviation.upper)}"


def _outward(end: Fraction, direction: int) -> str:
    """An end to three digits, rounded in this direction."""
    text = rounded_up(abs(end), 3)
    if end * direction < 0 and Fraction(text) != abs(end):
        mantissa, _, power = text.partition("e")
        unit = Fraction(10) ** (int(power or 0) - 2 - (mantissa == "1.00"))
        text = rounded_up(Fraction(text) - unit, 3)
    return "-" * (end < 0) + text


@dataclass(frozen=True, repr=False)
class Comparison:
    """The verdicts are proved. The `causes` are guesses, and the `statistics` are no proof.

    `operators` says what each judged quantity is.
    """

    rows: tuple[ComparedRow, ...]
    causes: tuple[Cause, ...]
    notes: tuple[str, ...]
    interrupted: bool = False
    operators: Mapping[str, str] = field(default_factory=dict)
    statistics: Statistics | None = None

    @property
    def agrees(self) -> bool:
        """Whether every row is proved to agree."""
        return all(row.verdict == AGREES for row in self.rows)

    def __bool__(self) -> bool:
        return self.agrees

    @property
    def counts(self) -> dict[str, int]:
        counted = Counter(row.verdict for row in self.rows)
        return {verdict: counted[verdict] for verdict in (AGREES, DISAGREES, UNDECIDED)}

    def __repr__(self) -> str:
        return "Comparison({} agree, {} disagree, {} undecided)".format(*self.counts.values())

    def __str__(self) -> str:
        cells = [row.cells() for row in self.rows]
        is_needless = {"file": len({row.claim.file for row in self.rows}) < 2}
        is_needless["in σ"] = not any(row.deviation for row in self.rows)
        shown = [k for k, name in enumerate(_HEADER) if not is_needless.get(name)]
        lines = [aligned([[row[k] for k in shown] for row in (_HEADER, *cells)]), ""]
        lines.append("{} agree, {} disagree, {} undecided.".format(*self.counts.values()))
        for quantity in {cause.quantity: None for cause in self.causes}:
            together = ", and ".join(cause.text for cause in self.causes if cause.quantity == quantity)
            lines.append(f"Likely cause for {quantity} (a guess, not proved): {together}.")
        lines += [f"Statistics, not proof: {self.statistics.text}."] if self.statistics else []
        lines += [f"{quantity} is {text}." for quantity, text in self.operators.items()]
        return "\n".join([*lines, *self.notes])
