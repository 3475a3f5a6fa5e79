"""Guessing why rows disagree. A guess must reproduce a few of them; it never changes a verdict."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from certfe.balls import Enclosure
from certfe.balls.scalars import approx_log2
from certfe.budget import OutOfTime, limited_to, seconds_left, time_share
from certfe.chains import Chain
from certfe.formats.own.records import decimal_text
from certfe.studies.comparisons.finite import FiniteChain, finite_chains
from certfe.studies.comparisons.mistakes import Mistake, constant, mistakes
from certfe.studies.comparisons.verdicts import Judge
from certfe.studies.quantities import Truths, narrowed

_SAMPLE = _RINGS = 3
_SLACK = Fraction(1, 100)  # of a row's error: how much of it a guess may leave unexplained
_TEST_SECONDS = 1.0
_SHORT_STATES, _QUICK_STATES, _MOST_STATES = 256, 1024, 4096


@dataclass(frozen=True)
class Cause:
    """`name` is one of those in notes/compare.md, and `lines` are the rows that the guess was tried on."""

    name: str
    quantity: str
    text: str
    lines: tuple[int, ...]


@contextmanager
def _guessing() -> Iterator[None]:
    """Floats may overflow and time may run out: then there is no guess."""
    with suppress(OutOfTime, ArithmeticError, ValueError), np.errstate(all="ignore"):
        yield


def rounding_could_explain(chain: Chain, refuted: Sequence[Judge]) -> set[Judge]:
    """The rows whose error is no more than the quantity changes by, on short chains, over the rounding of β."""
    explained = set()
    with _guessing():
        with_moments = any(judge.claim.quantity == "magnetization" for judge in refuted)
        short = finite_chains(chain, max(_SHORT_STATES, chain.dim ** (chain.reach * chain.period)), with_moments)[-4:]
        for judge in refuted:
            excess = max(judge.error.lower, -judge.error.upper) - judge.allowance
            if any(excess <= 1.1 * _change_by_rounding(judge, finite) for finite in short):
                explained.add(judge)
    return explained


def _change_by_rounding(judge: Judge, finite: FiniteChain) -> float:
    """Towards the table's value. A range too small for floats is stretched."""
    claim, changes = judge.claim, [0.0]
    for end in claim.rounded_from:
        if step := end - claim.beta:
            stretch = max(Fraction(1), claim.beta / abs(step) / 10**4)
            here, there = (finite.estimate(claim.quantity, float(claim.beta + k * step)) for k in (0, stretch))
            changes.append((there - here) / stretch * (1 if judge.error.lower > 0 else -1))
    return max(changes)


def likely_causes(truths: Truths, refuted: Sequence[Judge], by_rounding: set[Judge]) -> list[Cause]:
    """For each quantity, the first guess that fits."""
    causes = []
    quantities = list(dict.fromkeys(judge.claim.quantity for judge in refuted))
    others = {truths.chain: truths}
    for done, quantity in enumerate(quantities):
        judges = [judge for judge in refuted if judge.claim.quantity == quantity]
        with time_share(1 / (len(quantities) - done)):
            for sample in dict.fromkeys(map(_sample, (judges, [x for x in judges if x not in by_rounding]))):
                if sample and (found := _explain(sample, others)):
                    causes.append(Cause(found[0], quantity, found[1], tuple(sorted(x.claim.line for x in sample))))
                    break
    return causes


def most_telling(judges: Sequence[Judge]) -> list[Judge]:
    """First the rows where β times the term is near 1: warmer ones say little, and colder ones are slow."""
    size = max(judges[0].truths.chain.unit_term.approx_log2_size(), -(10**4)) if judges else 0
    return sorted(judges, key=lambda judge: abs(approx_log2(judge.claim.beta) + size + 1))


def _sample(judges: Sequence[Judge]) -> tuple[Judge, ...]:
    return tuple({judge.claim.beta: judge for judge in most_telling(judges)}.values())[:_SAMPLE]


def _explain(sample: Sequence[Judge], truths: dict[Chain, Truths]) -> tuple[str, str] | None:
    chain, quantity = sample[0].truths.chain, sample[0].claim.quantity
    for mistake in [*mistakes(chain, quantity), *_fitted_mistakes(sample)]:
        if _is_far_off(mistake, sample):
            continue
        source = truths.setdefault(mistake.chain, Truths(mistake.chain))
        outcomes = []
        for judge in sample:
            outcomes.append(_reproduces(mistake, source, judge))
            if outcomes[-1] is False:
                break
        else:
            if any(outcomes):
                return mistake.name, mistake.text
    with _guessing():
        return _finite_size(sample)
    return None


def _is_far_off(mistake: Mistake, sample: Sequence[Judge]) -> bool:
    """Whether short rings, which agree among themselves, rule the mistake out. This saves proving anything."""
    quantity = sample[0].claim.quantity
    with _guessing():
        rings = _short_rings(mistake.chain, quantity == "magnetization")
        for judge in sample if len(rings) == _RINGS else ():
            beta = judge.claim.beta
            estimates = np.array([ring.estimate(quantity, float(mistake.beta(beta))) for ring in rings])
            misfits = estimates * float(mistake.factor(beta)) + float(mistake.shift(beta) - judge.claim.value)
            noise = 1e-12 * abs(judge.claim.value)
            if abs(misfits[-1]) > 10 * np.ptp(misfits) + judge.allowance + _slack(judge) + noise:
                return True
    return False


@lru_cache(maxsize=4)
def _short_rings(chain: Chain, with_moments: bool) -> list[FiniteChain]:
    return [finite for finite in finite_chains(chain, _SHORT_STATES, with_moments) if finite.ring][-_RINGS:]


def _slack(judge: Judge) -> Fraction:
    return min(abs(judge.error.midpoint), abs(judge.claim.value) or Fraction(1)) * _SLACK


def _reproduces(mistake: Mistake, truths: Truths, judge: Judge) -> bool | None:
    """None if that cannot be told quickly."""
    claim, slack = judge.claim, _slack(judge)
    factor, shift = mistake.factor(claim.beta), mistake.shift(claim.beta)
    work = truths.at(claim.quantity, mistake.beta(claim.beta))
    near = Enclosure(claim.value, claim.value).widened(judge.allowance + slack / 4)
    with limited_to(_TEST_SECONDS):
        while (predicted := work.enclosure.scaled(factor, shift)).overlaps(near):
            if predicted.width <= slack:
                return True
            goal = max(slack, predicted.width / 300) / abs(factor)
            if seconds_left() <= 0 or narrowed(work, goal).width > predicted.width / abs(factor) * Fraction(9, 10):
                return None
    return False


def _multiple(judge: Judge) -> Fraction:
    return judge.claim.value / judge.truth.midpoint if judge.truth.midpoint else Fraction(1)


def _fitted_mistakes(sample: Sequence[Judge]) -> Iterator[Mistake]:
    """Those with a number in them, which is read off the first row."""
    first = sample[0]
    chain, multiple = first.truths.chain, _multiple(first)
    if multiple > Fraction(3, 2):
        with limited_to(_TEST_SECONDS):
            first.narrow(abs(first.truth.midpoint) / multiple / 10)
        sites = round(_multiple(first))
        text = f"the values are per cell of {sites} sites, or a total for {sites} sites, not per site"
        yield Mistake("per-cell", text, chain, factor=constant(max(sites, 2)))
    elif Fraction(1, 9) < multiple < Fraction(2, 3):
        sites = round(1 / multiple)
        text = f"the values are divided by {sites} once too often, as for a cell of {sites} sites"
        yield Mistake("per-cell", text, chain, factor=constant(Fraction(1, sites)))
    if len(sample) > 1 and first.claim.quantity in ("free-energy", "energy", "log-z"):
        weight = (lambda beta: -beta) if first.claim.quantity == "log-z" else constant(1)
        offset = (first.error.midpoint / weight(first.claim.beta)).limit_denominator(64)
        if offset:
            text = f"the solver's Hamiltonian has a constant of about {decimal_text(offset, 3)} per site added"
            yield Mistake("constant", text, chain, shift=lambda beta: offset * weight(beta))


def _finite_size(sample: Sequence[Judge]) -> tuple[str, str] | None:
    quantity = sample[0].claim.quantity
    chains = finite_chains(sample[0].truths.chain, _MOST_STATES, quantity == "magnetization")
    quick = [finite for finite in chains if finite.chain.dim**finite.sites <= _QUICK_STATES]
    for finite in chains:
        if finite not in quick and not _could_be(finite, quick, sample):
            continue
        estimates = [finite.estimate(quantity, float(judge.claim.beta)) for judge in sample]
        for count in (1, finite.sites):
            misfits = [abs(count * x - judge.claim.value) for x, judge in zip(estimates, sample, strict=True)]
            if all(x <= judge.allowance + _slack(judge) / 100 for x, judge in zip(misfits, sample, strict=True)):
                shape = "a ring" if finite.ring else "an open chain"
                total = ", in total and not per site" * (count > 1)
                return "finite-chain", f"the values are those of a finite chain: {shape} of {finite.sites} sites{total}"
    return _longer_chain(sample, [finite for finite in quick if finite.sites % 2 == 0])


def _could_be(finite: FiniteChain, quick: Sequence[FiniteChain], sample: Sequence[Judge]) -> bool:
    """Whether a chain is worth diagonalising: the rows are totals for it, or nearer the truth than a shorter one is."""
    alike = [x for x in quick if x.ring == finite.ring and (finite.sites - x.sites) % 2 == 0]
    if not alike or abs(_multiple(sample[0]) - finite.sites) < 1.5:
        return True
    errors = [alike[-1].estimate(x.claim.quantity, float(x.claim.beta)) - x.truth.midpoint for x in sample]
    return all(error / judge.error.midpoint > 0.9 for error, judge in zip(errors, sample, strict=True))


def _longer_chain(sample: Sequence[Judge], chains: Sequence[FiniteChain]) -> tuple[str, str] | None:
    """An open chain's error falls as 1/N, and a ring's exponentially. All rows must give about the same N."""
    if len(sample) < 2 or len(chains) < 4:
        return None
    shorter, _, ring, open_chain = chains[-4:]
    lengths: dict[str, list[float]] = {"an open chain": [], "a ring": []}
    in_total = round(_multiple(sample[0])) > open_chain.sites
    for judge in sample:
        quantity, beta, truth = judge.claim.quantity, float(judge.claim.beta), float(judge.truth.midpoint)
        first, last, ends = (x.estimate(quantity, beta) - truth for x in (shorter, ring, open_chain))
        error = float(judge.error.midpoint)
        boundary = ends * open_chain.sites
        lengths["an open chain"].append((judge.claim.value - boundary) / truth if in_total else boundary / error)
        if error * last > 0 and first * last > last**2 and judge.width < abs(error) / 4:
            steps = math.log(error / last) / math.log(last / first)
            lengths["a ring"].append(ring.sites + steps * (ring.sites - shorter.sites))
    for shape, found in lengths.items():
        spread = 1.01 if in_total else 1.1
        if len(found) == len(sample) and ring.sites < min(found) and max(found) < spread * min(found):
            total = ", in total and not per site" * in_total
            sites = sum(found) / len(found)
            return (
                "finite-chain",
                f"the values are like those of a finite chain: {shape} of about {sites:.0f} sites{total}",
            )
    return None
