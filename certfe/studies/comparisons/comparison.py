"""A solver's table against proved values, within one time limit (notes/compare.md)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from certfe.balls.enclosure import rounded_up
from certfe.bounds.verdicts import AGREES, DISAGREES, UNDECIDED, largest
from certfe.budget import announce, limited_to, now, progress, seconds_left, time_share, unlimited
from certfe.errors import BadInput
from certfe.formats.own.records import decimal_text
from certfe.formats.solvers.claims import Claim, Results
from certfe.formats.solvers.doubts import is_round
from certfe.studies.comparisons.causes import Cause, likely_causes, most_telling
from certfe.studies.comparisons.families import Family
from certfe.studies.comparisons.judges import Judge
from certfe.studies.comparisons.predictions import rounding_could_explain
from certfe.studies.comparisons.report import ComparedRow, Comparison
from certfe.studies.comparisons.statistics import statistics_of
from certfe.studies.comparisons.turns import Turns

_GRACE_SECONDS = 1.0  # past any limit, for the bounds that need no search
_DIAGNOSIS_SHARE, _DIAGNOSIS_SECONDS = 0.2, 12.0
_LAST_RESERVE = 0.2
_POLISH_SECONDS, _POLISH_STEP_SECONDS, _SIGMA_SECONDS = 4.0, 1.5, 10.0
_ROUNDING_NOTE, _UNREACHED_NOTE = "the rounding of β could explain it", "not reached in time"


@dataclass(frozen=True)
class Terms:
    """What a row is allowed: `sigmas` times its stated error, or the `tolerance`, or its last digit."""

    tolerance: Fraction | None = None
    sigmas: Fraction = Fraction(1)
    rounded: bool = False

    def allowance(self, claim: Claim) -> Fraction:
        return (self.tolerance or claim.unit) if claim.error is None else claim.error * self.sigmas


class _Diagnosis:
    """What is guessed about the rows that disagree."""

    def __init__(self, family: Family, rounded: bool) -> None:
        self.family, self.rounded = family, rounded
        self.causes: dict[str, list[Cause]] = {}
        self.by_rounding: set[Judge] = set()
        self._seen: set[Judge] = set()

    def update(self, judges: Sequence[Judge]) -> None:
        judges = [judge for judge in judges if not judge.claim.doubt]
        if new := [judge for judge in judges if judge.verdict == DISAGREES and judge not in self._seen]:
            self._seen.update(new)
            announce("looking for the cause")
            with progress(lambda _: None), limited_to(_DIAGNOSIS_SECONDS):
                _polish(new)
                self.by_rounding |= set() if self.rounded else rounding_could_explain(new)
                quantities = [x for x in {judge.claim.quantity: None for judge in new} if not self.causes.get(x)]
                for done, quantity in enumerate(quantities):
                    rows = [x for x in judges if x.claim.quantity == quantity and x not in self.by_rounding]
                    with time_share(1 / (len(quantities) - done)):
                        self.causes[quantity] = likely_causes(self.family, rows)


def compare_results(family: Family, results: Results, terms: Terms) -> Comparison:
    """Within the time limit of `budget.limited_to`. After Ctrl-C it returns the verdicts so far."""
    claims, judges = results.claims, dict[int, Judge]()
    problems = {number: claim.problem for number, claim in enumerate(claims) if claim.problem}
    family.require_set(claim.setting for claim in claims if not claim.problem)
    diagnosis = _Diagnosis(family, terms.rounded)
    reserve, interrupted = min(_DIAGNOSIS_SECONDS, _DIAGNOSIS_SHARE * seconds_left()), False
    try:
        latest = now() + max(seconds_left() / 2, _GRACE_SECONDS)
        for number, claim in enumerate(claims):
            if not claim.problem and now() < latest:
                try:
                    with unlimited():
                        truths, quantity = family.truths(claim.setting), family.quantity(claim.quantity, claim.setting)
                        claim = replace(claim, doubt=claim.doubt or family.doubt_about(claim.quantity, claim.setting))
                        judges[number] = Judge(truths, quantity, claim, terms.allowance(claim), terms.rounded)
                except BadInput as error:
                    problems[number] = str(error)
        turns = Turns(list(judges.values()))
        for share in (1, _LAST_RESERVE):  # the rows get back what the search for a cause does not use
            turns.run(share * reserve)
            _doubt_fixed_fillings(list(judges.values()))
            diagnosis.update(list(judges.values()))
        _resolve_deviations(list(judges.values()))
    except KeyboardInterrupt:
        interrupted = True
    for judge in judges.values():
        judge.update()
    _doubt_fixed_fillings(list(judges.values()))
    rows = [
        ComparedRow(claim, UNDECIDED, note=f"not compared: {problems[number]}", needs_user=True)
        if number in problems
        else _row(claim, judges.get(number), terms, diagnosis.by_rounding)
        for number, claim in enumerate(claims)
    ]
    causes = tuple(cause for found in diagnosis.causes.values() for cause in found)
    operators = {x.claim.quantity: x.claim.setting for x in judges.values()}
    deviations = [(x.claim.quantity, x.deviation) for x in rows if x.deviation and not x.claim.doubt]
    return Comparison(
        tuple(rows),
        causes,
        (*["Interrupted."] * interrupted, *results.notes, *_notes(rows, terms, causes)),
        interrupted,
        {name: family.in_words(name, setting) for name, setting in operators.items()},
        statistics_of(deviations),
    )


def _doubt_fixed_fillings(judges: Sequence[Judge]) -> None:
    """A round density that is not the truth is more likely a setting of the solver than its result."""
    round_ones = (x for x in judges if x.claim.quantity == "density" and is_round(x.claim.value, x.claim.error))
    fixed = {(x.claim.file, x.claim.setting) for x in round_ones if x.verdict == DISAGREES}
    for judge in judges:
        if (judge.claim.file, judge.claim.setting) in fixed and not judge.claim.doubt:
            doubt = "the solver may fix the filling, and here the chemical potential sets it: -p mu=…"
            judge.claim = replace(judge.claim, doubt=doubt)


def _narrow(judge: Judge, goal: Fraction, seconds: float) -> None:
    if seconds_left() > 0:
        judge.update()
        if judge.width and judge.width > goal:
            with limited_to(seconds):
                judge.narrow(goal)


def _polish(refuted: Sequence[Judge]) -> None:
    """Two digits of each error, where they are cheap."""
    with limited_to(min(_POLISH_SECONDS, seconds_left() / 3)):
        for judge in most_telling(refuted):
            for share in (20, 400):
                assert judge.error
                _narrow(judge, abs(judge.error.midpoint) / share, _POLISH_STEP_SECONDS)


def _resolve_deviations(judges: Sequence[Judge]) -> None:
    """A verdict needs the truth only to within the allowance, but statistics need it to well within σ."""
    with progress(lambda _: None), limited_to(_SIGMA_SECONDS):
        for share in (2, 10):
            for judge in sorted(judges, key=lambda judge: judge.claim.beta):
                if judge.claim.error and judge.error and judge.verdict != UNDECIDED:
                    goal = max(judge.claim.error / share, abs(judge.error.midpoint) / share / 5)
                    _narrow(judge, goal, _SIGMA_SECONDS / 3)


def _row(claim: Claim, judge: Judge | None, terms: Terms, by_rounding: set[Judge]) -> ComparedRow:
    if judge is None:
        return ComparedRow(claim, UNDECIDED, terms.allowance(claim), note=_UNREACHED_NOTE)
    claim = judge.claim
    verdict, note, is_withheld = judge.verdict, "", judge.verdict == DISAGREES and bool(claim.doubt)
    if is_withheld:
        verdict, note = UNDECIDED, f"it differs as it is read, but {claim.doubt}"
    elif verdict == DISAGREES and _fits(judge, cell := max(judge.truths.chain.group, len(judge.truths.chain.legs))):
        note = f"if it is per cell of {cell} sites, say so with --units '{claim.column}={cell}'"
    elif verdict == DISAGREES and _fits(judge, claim.of_pauli):
        note = f"if it is of Z and not of Sz, say so with --units '{claim.column}={claim.of_pauli}'"
    elif judge in by_rounding:
        note = _ROUNDING_NOTE
    elif verdict == DISAGREES and _is_within_printing(judge):
        note = "the value has too few digits for its stated error"
    elif verdict == UNDECIDED and judge.is_borderline:
        note = "the error is too close to the allowance to tell"
    elif verdict == UNDECIDED and judge.truth is None:
        note = "a value at a point needs a zero-free disc, and none was proved in the time"
    return ComparedRow(
        claim, verdict, judge.allowance, judge.error, judge.truth and judge.truth.as_printed(), note, is_withheld
    )


def _fits(judge: Judge, factor: int) -> bool:
    """Whether the value looks like this multiple of the truth, as it does by another common convention."""
    value = judge.claim.value
    if not (factor > 1 and judge.error and judge.error.width < abs(judge.error.midpoint) / 4):
        return False
    miss = value - factor * (value - judge.error.midpoint)
    return abs(miss) <= 3 * judge.allowance + factor * judge.error.width / 2


def _is_within_printing(judge: Judge) -> bool:
    claim = judge.claim
    if not (claim.error and judge.error and claim.error < claim.unit / 2):
        return False
    return largest([judge.error]) <= claim.unit / 2 + judge.allowance


def _notes(rows: Sequence[ComparedRow], terms: Terms, causes: Sequence[Cause]) -> Iterator[str]:
    explained = {cause.quantity for cause in causes}
    wrong = [x for x in rows if x.verdict == DISAGREES and not x.note and x.claim.quantity not in explained]
    if any(row.note == _ROUNDING_NOTE for row in rows):
        yield "β or T is taken exactly as printed. If it was rounded, --rounded-beta allows for that."
    if terms.rounded:
        yield "Each error covers every β that rounds to the printed one; a row agrees if it does at some such β."
    if terms.sigmas < 3 and any(x.deviation and largest([x.deviation]) < 4 for x in wrong):
        yield "A stated error counts as a hard limit. If it is one standard deviation, use --sigmas 3."
    if terms.sigmas != 1 and any(x.claim.error is None and not x.claim.problem for x in rows):
        yield "--sigmas does not apply to the values that state no error."
    if lengths := sorted({x.claim.sites for x in wrong} - {0}):
        yield f"The solver's chain has {', '.join(map(str, lengths[:8]))} sites; the truth is that of an infinite one."
    for quantity in {x.claim.quantity: None for x in wrong if terms.tolerance is None}:
        yield from _how_good([x for x in rows if x.claim.quantity == quantity and x.claim.error is None and not x.note])
    if any(row.verdict == UNDECIDED and row.note in ("", _UNREACHED_NOTE) for row in rows):
        yield "A longer --time-limit or a larger allowance may settle the undecided rows."


def _how_good(rows: Sequence[ComparedRow]) -> Iterator[str]:
    """For a column that prints more digits than it has."""
    errors = [row.error for row in rows if row.error and row.verdict != UNDECIDED]
    if 2 * sum(row.verdict == AGREES for row in rows) < len(errors):
        bound, best_guess = largest(errors), max(abs(x.midpoint) for x in errors)
        if bound < max(abs(row.claim.value) for row in rows) / 1000:
            about = f"{float(decimal_text(best_guess, 1)):.0e}".replace("e-0", "e-")
            limit, which = rounded_up(bound * Fraction(101, 100)), "decided " * (len(errors) < len(rows))
            yield (
                f"The {rows[0].claim.quantity} values miss their last digits, but are good to {about}: "
                f"every {which}row agrees with --tolerance {limit}."
            )
