"""What a solver would print in one row, after some mistakes. Nothing here is proved."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from certfe.balls import Enclosure
from certfe.budget import OutOfTime, limited_to
from certfe.chains import Chain, ExactMatrix
from certfe.studies.comparisons.families import Family
from certfe.studies.comparisons.finite import MOST_STATES, QUICK_STATES, Estimate, Measured, Shape, estimator
from certfe.studies.comparisons.judges import Judge
from certfe.studies.comparisons.mistakes import Mistake, with_spins_scaled
from certfe.studies.quantities import Truths

Guess = tuple[Mistake, ...]  # of the model first, then of the size, then of the value
_NOTHING = Estimate(math.nan, math.inf)
_PROOF_SECONDS, _SHORT_STATES = 1.0, 256


@contextmanager
def guessing() -> Iterator[None]:
    """Floats may overflow and time may run out: then there is no guess."""
    with suppress(OutOfTime, ArithmeticError, ValueError), np.errstate(all="ignore"):
        yield


def _measured(judge: Judge) -> tuple[Chain, Measured]:
    """The chain, with a unit cell that the operators fit."""
    if isinstance(judge.quantity, str):
        return judge.truths.chain, judge.quantity
    operators = judge.quantity.operators
    chain = judge.truths.chain.blocked(len(operators))
    return chain, operators * (chain.period // len(operators))


def _estimate(enclosure: Enclosure | None) -> Estimate:
    return Estimate(float(enclosure.midpoint), float(enclosure.width) / 2) if enclosure else _NOTHING


class Row:
    """One value in floats, in the model's units.

    A right guess meets it to within `tolerance`, and no guess can be said to meet it better than to `resolution`.
    """

    def __init__(self, judge: Judge, family: Family) -> None:
        claim, self.judge, self._family = judge.claim, judge, family
        self.chain, self._measured = _measured(judge)
        self.estimator, self.beta, self.value = (
            estimator(self.chain),
            float(claim.beta),
            float(claim.value / claim.scale),
        )
        blur = 2 * self.value * float(claim.rounded_from[1] / claim.beta - 1) * claim.looks_rounded
        self.tolerance = float(max(judge.allowance, 4 * (claim.error or 0), claim.unit) / claim.scale) + abs(blur)
        self.resolution = float(max(claim.error or 0, claim.unit / 2) / claim.scale) + 1e-15 * abs(self.value)
        self._known: dict[object, Estimate] = {}

    def _problem(self, guess: Guess) -> tuple[Fraction, Fraction, Fraction]:
        """The factors of the spins and of the Hamiltonian, and β."""
        spins, scale, beta = Fraction(1), Fraction(1), self.judge.claim.beta
        for mistake in guess:
            spins, scale, beta = spins * mistake.spins, scale * mistake.scale, mistake.beta(beta)
        return spins, scale, beta

    def predicted(self, guess: Guess) -> Estimate:
        size = next((x for x in guess if x.shape), None)
        key = (self._problem(guess), size and (size.shape, size.per), "".join(x.left_out for x in guess))
        if key not in self._known:
            self._known[key] = self._unchanged_value(key[0], size, key[2])
        value, doubt = self._known[key]
        for mistake in guess:
            factor = mistake.factor(self.beta)
            value, doubt = (value * factor, doubt * abs(factor)) if factor else (0, 0)
            value += mistake.shift(self.beta)
        return Estimate(value, doubt + 1e-14 * abs(value))

    def _unchanged_value(self, problem: tuple[Fraction, ...], size: Mistake | None, left_out: str) -> Estimate:
        found = self._of(self._measured, problem, size)
        if left_out:
            if problem[0] != 1 or not (operators := self._term_of(left_out)):
                return _NOTHING
            part, scale = self._of(operators, problem, size), float(problem[1])
            return Estimate(found.value - scale * part.value, found.doubt + abs(scale) * part.doubt)
        if size is None:
            is_own = problem == (1, 1, self.judge.claim.beta)
            proved = _estimate(self.judge.truths.enclosure(self.judge.quantity, problem[2])) if is_own else _NOTHING
            return found if found.doubt < proved.doubt or not is_own else proved
        return found

    def _term_of(self, parameter: str) -> tuple[ExactMatrix, ...]:
        other = self._family.without(parameter, self.judge.claim.setting)
        if other is None or other.spans != self.chain.spans or other == self.chain:
            return ()
        return tuple(a - b for a, b in zip(self.chain.terms, other.terms, strict=True))

    def _of(self, measured: Measured, problem: tuple[Fraction, ...], size: Mistake | None) -> Estimate:
        chain, multiple = with_spins_scaled(self.chain, problem[0])
        source = self.estimator if chain is self.chain else estimator(chain)
        beta, scale = float(problem[2]), float(problem[1] * multiple)
        if size is None or size.shape is None:
            found = source.bulk(measured, beta, scale)[0]
            is_known = math.isfinite(found.value)
            return Estimate(found.value / chain.group, found.doubt / chain.group) if is_known else Estimate(0, math.inf)
        shape = size.shape._replace(sites=size.shape.sites or self.judge.claim.sites // chain.group)
        if shape.sites in source.lengths(MOST_STATES if shape.ring or shape.sector else QUICK_STATES):
            total = source.total(measured, shape, beta, scale)
        elif shape.ring or shape.sector:
            return _NOTHING
        else:
            bulk, ends = source.bulk(measured, beta, scale)
            total = Estimate(shape.sites * bulk.value + ends.value, shape.sites * bulk.doubt)
        count = {"site": shape.sites * chain.group, "bond": (shape.sites - 1) * chain.group, "total": 1}[size.per]
        return Estimate(total.value / count, total.doubt / count) if count > 0 else _NOTHING

    def sharpen(self, guess: Guess, width: float, truths: dict[Chain, Truths]) -> None:
        """Where short chains are too short, prove the value of the changed infinite chain."""
        problem = self._problem(guess)
        chain, multiple = with_spins_scaled(self.chain, problem[0])
        chain = replace(chain, terms=tuple(term * (problem[1] * multiple) for term in chain.terms), components=())
        source = self.judge.truths if chain == self.chain else truths.setdefault(chain, Truths(chain))
        with limited_to(_PROOF_SECONDS), suppress(OutOfTime):
            source.refine(self.judge.quantity, problem[2], Fraction(width))
        proved, key = _estimate(source.enclosure(self.judge.quantity, problem[2])), (problem, None, "")
        self._known[key] = min(self._known.get(key, _NOTHING), proved, key=lambda x: x.doubt)


def rounding_could_explain(refuted: Sequence[Judge]) -> set[Judge]:
    """The rows whose β looks rounded, and whose error is no more than that changes the quantity by on short chains."""
    explained = set()
    with guessing():
        for judge in refuted:
            claim, error = judge.claim, judge.error
            if claim.looks_rounded and error:
                excess = (max(error.lower, -error.upper) - max(judge.allowance, 3 * (claim.error or 0))) / claim.scale
                is_noise = claim.error and excess <= 0
                if not is_noise and excess <= 1.1 * max(_changes_by_rounding(judge, 1 if error.lower > 0 else -1)):
                    explained.add(judge)
    return explained


def _changes_by_rounding(judge: Judge, direction: int) -> Iterator[float]:
    """Towards the table's value. A range too small for floats is stretched."""
    chain, measured = _measured(judge)
    beta, source = judge.claim.beta, estimator(chain)
    yield 0
    for sites in source.lengths(max(_SHORT_STATES, chain.dim ** (chain.reach * chain.period)))[-2:]:
        for shape in (Shape(sites, True), Shape(sites, False)):
            for step in (end - beta for end in judge.claim.rounded_from if end != beta):
                stretch = max(Fraction(1), beta / abs(step) / 10**3)
                here, there = (source.total(measured, shape, float(beta + k * step)) for k in (0, stretch))
                yield (there.value - here.value) / stretch / (sites * chain.group) * direction
