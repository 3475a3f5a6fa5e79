"""Guessing why rows disagree. A guess must explain them far better than chance would; it never changes a verdict."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import product

from certfe.balls.scalars import approx_log2
from certfe.bounds.verdicts import AGREES, DISAGREES
from certfe.budget import checkpoint
from certfe.chains import Chain
from certfe.formats.own.records import decimal_text
from certfe.studies.comparisons import mistakes
from certfe.studies.comparisons.families import Family
from certfe.studies.comparisons.finite import MOST_STATES, QUICK_STATES, Shape
from certfe.studies.comparisons.judges import Judge
from certfe.studies.comparisons.mistakes import Mistake
from certfe.studies.comparisons.predictions import Guess, Row, guessing
from certfe.studies.quantities import Truths

_WRONG_ROWS, _RIGHT_ROWS, _PROVED_ROWS = 6, 2, 3
_ODDS = 300  # against chance, after allowing for the number of guesses that were tried
_SLACK = 0.01  # of what a mistake changes: how much the solver's own error may add to it
_LONGEST_CHAIN = 2048


@dataclass(frozen=True)
class Cause:
    """`name` is one of those in notes/compare.md, and `lines` are the rows that the guess was tried on.

    Two causes of one quantity explain it together.
    """

    name: str
    quantity: str
    text: str
    lines: tuple[int, ...]


def _coldness(judge: Judge) -> float:
    """log₂ of β times the size of the term."""
    return max(approx_log2(judge.claim.beta) + judge.truths.chain.unit_term.approx_log2_size() + 1, -(10**4))


def most_telling(judges: Sequence[Judge]) -> list[Judge]:
    """First the rows where β times the term is near 1: warmer ones say little, and colder ones are slow."""
    return sorted(judges, key=lambda judge: abs(_coldness(judge)))


def likely_causes(family: Family, judges: Sequence[Judge]) -> list[Cause]:
    """For the rows of one quantity. Those that agree count too, since a mistake must leave them right."""
    distinct = {(x.claim.beta, x.claim.setting, x.claim.sites): x for x in judges if x.claim.beta and x.error}
    wrong, right = (most_telling([x for x in distinct.values() if x.verdict == kind]) for kind in (DISAGREES, AGREES))
    wrong = wrong[: max(_WRONG_ROWS, sum(abs(_coldness(x)) < 2 for x in wrong))]
    sample = wrong[:: -(-len(wrong) // _WRONG_ROWS) or 1] + right[:_RIGHT_ROWS]
    with guessing():
        for guess, others in _Search(family, sample).explanations() if wrong else ():
            lines, quantity = tuple(sorted(x.claim.line for x in sample)), sample[0].claim.quantity
            alike = "".join(f"; or else {other.text}" for other in others)
            return [Cause(mistake.name, quantity, mistake.text + alike, lines) for mistake in guess]
    return []


class _Search:
    def __init__(self, family: Family, sample: Sequence[Judge]) -> None:
        self.rows = [Row(judge, family) for judge in sample]
        self.first, self.quantity = self.rows[0], sample[0].claim.quantity
        self.in_model = list(mistakes.in_the_model(self.first.chain))
        self.in_value = list(mistakes.in_the_value(self.first.chain, self.quantity, [*family.vocabulary.parameters]))
        self._truths: dict[Chain, Truths] = {}

    def explanations(self) -> Iterator[tuple[Guess, list[Mistake]]]:
        """The simplest first, and exact fits before loose ones. Each comes with the mistakes that do just as well."""
        possible = sum(math.log(max(self._miss((), row) / row.resolution, 1)) for row in self.rows if row.resolution)
        if possible < math.log(_ODDS) and all(row.resolution for row in self.rows):
            return
        for slack, tier in product((0, _SLACK), (self._single, self._sized, self._double)):
            guesses = list(tier())
            needed = math.log(_ODDS * max(len(guesses), 1))
            scores = [(self._evidence(guess, slack, needed), guess) for guess in guesses]
            if passed := [(score, guess) for score, guess in scores if score >= needed]:
                best = max(score for score, _ in passed)
                first, *others = (guess for score, guess in passed if score > best - 3 or not slack)
                yield first, [x[0] for x in others if tier == self._single and x[0].name != first[0].name]

    def _single(self) -> Iterator[Guess]:
        likeliest = [x for x in self.in_value if x.name in ("sign", "left-out")]
        return ((x,) for x in (*likeliest, *self.in_model, *(x for x in self.in_value if x not in likeliest)))

    def _sized(self) -> Iterator[Guess]:
        return ((mistake,) for mistake in (*self._sizes(()), *self._fitted(())))

    def _double(self) -> Iterator[Guess]:
        yield from product([x for x in self.in_model if x.name == "pauli"], [x for x in self.in_model if x.scale == -1])
        for mistake in self.in_model:
            yield from product([mistake], [*self.in_value, *self._sizes((mistake,)), *self._fitted((mistake,))])
        for mistake in self.in_value:
            yield from product(self._sizes((mistake,)), [mistake])

    def _sizes(self, base: Guess) -> Iterator[Mistake]:
        """Only the stated length, if there is one. One row is never enough to choose a length."""
        stated = {row.judge.claim.sites for row in self.rows}
        quick = self.first.estimator.lengths(QUICK_STATES)
        if all(stated):
            lengths = {0: str(min(stated)) if len(stated) == 1 else "the stated numbers of"}
        elif len(self.rows) > 1:
            lengths = {n: str(n * self.first.chain.group) for n in self.first.estimator.lengths(MOST_STATES) if n > 1}
        else:
            return
        for (sites, text), sector, ring in product(lengths.items(), (False, True), (True, False)):
            for per in ("site", "total") if ring else ("site", "total", "bond"):
                mistake = mistakes.finite(Shape(sites, ring, sector), per, text, is_fitted=False)
                if not sites or sites in quick or self._is_worth_solving(base, mistake, quick):
                    yield mistake
        if not all(stated):
            yield from self._long_open_chains(base, max(quick, default=1))

    def _is_worth_solving(self, base: Guess, size: Mistake, quick: range) -> bool:
        """A larger chain must be nearer to the infinite one than a shorter one is, and on the same side."""
        assert size.shape
        alike = [n for n in quick if (size.shape.sites - n) % 2 == 0]
        if not alike or not (size.shape.ring or size.shape.sector):
            return False
        shorter = mistakes.finite(size.shape._replace(sites=alike[-1]), "site", "", is_fitted=False)
        count = size.shape.sites * self.first.chain.group if size.per == "total" else 1
        bulk, value = self.first.predicted(base), self.first.value / count
        reach = self.first.predicted((shorter, *base)).value - bulk.value
        return abs(value - bulk.value - reach / 2) <= abs(reach) / 2 + bulk.doubt + self.first.tolerance

    def _long_open_chains(self, base: Guess, shortest: int) -> Iterator[Mistake]:
        """The ends of an open chain add the same, whatever its length."""
        some = mistakes.finite(Shape(_LONGEST_CHAIN, False), "site", "", is_fitted=True)
        bulk, value = self.first.predicted(base).value, self.first.value
        ends = (self.first.predicted((some, *base)).value - bulk) * _LONGEST_CHAIN
        for per, top, bottom in (("site", ends, value - bulk), ("total", value / self.first.chain.group - ends, bulk)):
            if bottom and shortest + 0.5 < top / bottom < _LONGEST_CHAIN:
                sites = round(top / bottom)
                yield mistakes.finite(
                    Shape(sites, False), per, f"about {sites * self.first.chain.group}", is_fitted=True
                )

    def _fitted(self, base: Guess) -> Iterator[Mistake]:
        """Those with a simple number in them, which is read off the first row."""
        row, predicted = self.first, self.first.predicted(base).value
        if len(self.rows) < 2 or not math.isfinite(predicted):
            return
        multiple = row.value / predicted if predicted else 1
        if 2.5 < multiple < 10**6:
            yield mistakes.per_cell(round(multiple))
        elif 1 / 9 < multiple < 0.4:
            yield mistakes.per_cell(Fraction(1, round(1 / multiple)))
        if self.quantity in ("free-energy", "energy", "log-z"):
            weight = (lambda beta: -beta) if self.quantity == "log-z" else mistakes.constant(1)
            if offset := Fraction((row.value - predicted) / weight(row.beta)).limit_denominator(64):
                text = f"the solver's Hamiltonian has a constant of about {decimal_text(offset, 3)} per site added"
                yield Mistake("constant", text, shift=lambda beta: float(offset) * weight(beta), is_fitted=True)

    def _miss(self, guess: Guess, row: Row) -> float:
        predicted = row.predicted(guess)
        return abs(row.value - predicted.value) + predicted.doubt

    def _evidence(self, guess: Guess, slack: float, needed: float) -> float:
        """The logarithm of the odds against so good a fit by chance; -inf if some row rules the guess out."""
        checkpoint()
        score = self._score(guess, slack)
        is_provable = len(guess) == 1 and not (guess[0].shape or guess[0].left_out or guess[0].is_fitted)
        for row in self.rows[:_PROVED_ROWS] if is_provable else ():
            width = max(row.resolution, abs(row.value - row.predicted(()).value) * 1e-4)
            if -math.inf < score < needed and width and row.predicted(guess).doubt > 3 * width:
                row.sharpen(guess, width, self._truths)
                score = self._score(guess, slack)
        return score

    def _score(self, guess: Guess, slack: float) -> float:
        """Noise as large as a row's error d meets a guess to within r with a chance of r/d at most.

        Each of two mistakes must earn its place against the other alone, and a fitted number uses up the best row.
        """
        rivals: list[Guess] = [(), *((mistake,) for mistake in guess if len(guess) > 1)]
        gains: list[list[float]] = [[] for _ in rivals]
        for row in self.rows:
            value, doubt = row.predicted(guess)
            misfit = abs(value - row.value)
            if not misfit <= row.tolerance + doubt + slack * abs(value - row.predicted(()).value):
                return -math.inf
            effects = [max(abs(row.value - x.value) - x.doubt, 0) for x in map(row.predicted, rivals)]
            if not misfit <= row.tolerance + doubt + slack * min(effects):
                return -math.inf
            for found, effect in zip(gains, effects, strict=True):
                ratio = effect / (2 * max(misfit, row.resolution, doubt, 1e-300))
                found.append(math.log(ratio) if ratio > 1 else 0)
        return min(sum(found) - max(found) * any(x.is_fitted for x in guess) for found in gains)
