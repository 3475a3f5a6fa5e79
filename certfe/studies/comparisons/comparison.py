"""A solver's table against proved values, within one time limit (notes/compare.md)."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from certfe.balls import Enclosure
from certfe.balls.enclosure import exact_text, rounded_up
from certfe.budget import announce, limited_to, now, progress, seconds_left
from certfe.chains import Chain
from certfe.formats.own.records import aligned, decimal_text
from certfe.formats.solvers.results import Claim, Results
from certfe.studies.comparisons.causes import Cause, likely_causes, most_telling, rounding_could_explain
from certfe.studies.comparisons.turns import Turns
from certfe.studies.comparisons.verdicts import AGREES, DISAGREES, UNDECIDED, Judge
from certfe.studies.quantities import Truths

_GRACE_SECONDS = 1.0  # past any limit, for the bounds that need no search
_DIAGNOSIS_SHARE, _DIAGNOSIS_SECONDS = 0.2, 12.0
_LAST_RESERVE = 0.2
_POLISH_SECONDS, _POLISH_STEP_SECONDS = 4.0, 0.7
_ROUNDING_NOTE, _UNREACHED_NOTE = "the rounding of β could explain it", "not reached in time"


@dataclass(frozen=True)
class ComparedRow:
    """`error` holds the value less the truth. It and `truth` are None for a row that was not compared."""

    claim: Claim
    verdict: str
    allowance: Fraction | None = None
    error: Enclosure | None = None
    truth: Enclosure | None = None
    note: str = ""

    def record(self) -> dict[str, Any]:
        claim, usable = self.claim, not self.claim.problem
        lower, upper = self.error.decimals() if self.error else (None, None)
        return {
            "line": claim.line,
            "quantity": claim.quantity,
            "beta": exact_text(claim.beta) if usable else None,
            "value": exact_text(claim.value) if usable else None,
            "verdict": self.verdict,
            "lower": lower,
            "upper": upper,
            "allowance": None if self.allowance is None else exact_text(self.allowance),
            "truth": dict(zip(("lower", "upper"), self.truth.decimals(), strict=True)) if self.truth else None,
            "note": self.note or None,
        }

    def cells(self) -> list[str]:
        error = f"[{_outward(self.error.lower, -1)}, {_outward(self.error.upper, 1)}]" if self.error else ""
        allowance = "" if self.allowance is None else decimal_text(self.allowance, 4)
        claim = self.claim
        return [str(claim.line), claim.at, claim.quantity, claim.text, error, allowance, self.verdict, self.note]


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
    """The verdicts are proved. The `causes` are guesses."""

    rows: tuple[ComparedRow, ...]
    causes: tuple[Cause, ...]
    notes: tuple[str, ...]
    interrupted: bool = False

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
        header = ["line", "at", "quantity", "value", "value - truth ∈", "allowance", "verdict", ""]
        lines = [aligned([header, *(row.cells() for row in self.rows)]), ""]
        lines.append("{} agree, {} disagree, {} undecided.".format(*self.counts.values()))
        lines += [f"Likely cause for {x.quantity} (a guess, not proved): {x.text}." for x in self.causes]
        return "\n".join([*lines, *self.notes])


class _Diagnosis:
    """What is guessed about the rows that disagree."""

    def __init__(self, truths: Truths, rounded: bool) -> None:
        self.truths, self.rounded = truths, rounded
        self.causes: dict[str, Cause] = {}
        self.by_rounding: set[Judge] = set()
        self._seen: set[Judge] = set()

    def update(self, judges: Sequence[Judge]) -> None:
        refuted = [judge for judge in judges if judge.verdict == DISAGREES]
        if new := [judge for judge in refuted if judge not in self._seen]:
            self._seen.update(new)
            announce("looking for the cause")
            with progress(lambda _: None), limited_to(_DIAGNOSIS_SECONDS):
                _polish(new)
                self.by_rounding |= set() if self.rounded else rounding_could_explain(self.truths.chain, new)
                quantities = {judge.claim.quantity for judge in new} - self.causes.keys()
                unexplained = [judge for judge in refuted if judge.claim.quantity in quantities]
                self.causes |= {x.quantity: x for x in likely_causes(self.truths, unexplained, self.by_rounding)}


def compare_results(chain: Chain, results: Results, tolerance: Fraction | None, rounded: bool) -> Comparison:
    """Within the time limit of `budget.limited_to`. After Ctrl-C it returns the verdicts so far."""
    truths, claims = Truths(chain), results.claims
    judges: dict[int, Judge] = {}
    diagnosis = _Diagnosis(truths, rounded)
    reserve, interrupted = min(_DIAGNOSIS_SECONDS, _DIAGNOSIS_SHARE * seconds_left()), False
    try:
        latest = now() + max(seconds_left() / 2, _GRACE_SECONDS)
        for number, claim in enumerate(claims):
            if not claim.problem and now() < latest:
                judges[number] = Judge(truths, claim, _allowance(claim, tolerance), rounded)
        turns = Turns(list(judges.values()))
        for share in (1, _LAST_RESERVE):  # the rows get back what the search for a cause does not use
            turns.run(share * reserve)
            diagnosis.update(list(judges.values()))
    except KeyboardInterrupt:
        interrupted = True
    rows = [_row(claim, judges.get(number), tolerance, diagnosis.by_rounding) for number, claim in enumerate(claims)]
    notes = (*results.notes, *_notes(rows, rounded, interrupted))
    return Comparison(tuple(rows), tuple(diagnosis.causes.values()), notes, interrupted)


def _allowance(claim: Claim, tolerance: Fraction | None) -> Fraction:
    return next(x for x in (claim.error, tolerance, claim.unit) if x is not None)


def _polish(refuted: Sequence[Judge]) -> None:
    """Two digits of each error, where they are cheap."""
    with limited_to(min(_POLISH_SECONDS, seconds_left() / 3)):
        for judge in most_telling(refuted):
            for _ in range(2):
                if seconds_left() > 0 and judge.width > (goal := abs(judge.error.midpoint) / 400):
                    with limited_to(_POLISH_STEP_SECONDS):
                        judge.narrow(goal)


def _row(claim: Claim, judge: Judge | None, tolerance: Fraction | None, explained: set[Judge]) -> ComparedRow:
    if claim.problem:
        return ComparedRow(claim, UNDECIDED, note=f"not compared: {claim.problem}")
    if judge is None:
        return ComparedRow(claim, UNDECIDED, _allowance(claim, tolerance), note=_UNREACHED_NOTE)
    note = _ROUNDING_NOTE if judge in explained else ""
    if judge.verdict == UNDECIDED and judge.is_borderline:
        note = "the error is too close to the allowance to tell"
    return ComparedRow(claim, judge.verdict, judge.allowance, judge.error, judge.truth.as_printed(), note)


def _notes(rows: Sequence[ComparedRow], rounded: bool, interrupted: bool) -> list[str]:
    notes = ["Interrupted."] * interrupted
    if any(row.note == _ROUNDING_NOTE for row in rows):
        notes.append("β or T is taken exactly as printed. If it was rounded, --rounded-beta allows for that.")
    if rounded:
        notes.append(
            "Each error covers every β that rounds to the printed one; a row agrees if it does at some such β."
        )
    if any(row.verdict == UNDECIDED and row.note in ("", _UNREACHED_NOTE) for row in rows):
        notes.append("A longer --time-limit or a larger allowance may settle the undecided rows.")
    return notes
