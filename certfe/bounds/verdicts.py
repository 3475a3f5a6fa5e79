"""The error of a solver's value, and the verdict on it (proofs/tables.md)."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction

from certfe.balls import Enclosure
from certfe.bounds.derivatives import range_per_site
from certfe.chains import Chain

AGREES, DISAGREES, UNDECIDED = "agrees", "disagrees", "undecided"


def error_of(value: Fraction, truth: Enclosure) -> Enclosure:
    """The value less the truth, rounded outward as it will be printed."""
    return truth.scaled(-1, value).as_printed()


def largest(errors: Iterable[Enclosure]) -> Fraction:
    """No error is larger in size."""
    return max(max(-x.lower, x.upper) for x in errors)


def verdict(at_points: Sequence[Enclosure], overall: Enclosure | None, allowance: Fraction) -> str:
    """From the errors at some β of a range, and the error on all of it if that is known (Theorem "verdicts")."""
    if any(x.upper <= allowance for x in at_points) and any(x.lower >= -allowance for x in at_points):
        return AGREES
    if overall and (overall.lower > allowance or overall.upper < -allowance):
        return DISAGREES
    return UNDECIDED


def monotone_range(values: Sequence[Enclosure]) -> Enclosure:
    """A monotone function between points that include the ends (Lemma "ranges of β")."""
    return Enclosure(min(x.lower for x in values), max(x.upper for x in values))


def convex_range(betas: Sequence[Fraction], values: Sequence[Enclosure]) -> Enclosure:
    """A convex function between the first and the last of three rising points (Lemma "ranges of β")."""
    (warm, middle, cold), (left, centre, right) = betas, values
    ratio = (middle - warm) / (cold - middle)
    dip = max(ratio * (right.upper - centre.lower), (left.upper - centre.lower) / ratio, Fraction(0))
    return Enclosure(centre.lower - dip, max(left.upper, right.upper))


def blurred(chain: Chain, beta: Fraction, others: Sequence[Fraction]) -> Chain:
    """Chains that include H times β'/β, for every β' between the `others` (Lemma "blurred chain")."""
    norm = largest(range_per_site((term,), chain) for term in chain.terms) + chain.uncertainty
    return chain.with_uncertainty(chain.uncertainty + norm * max(abs(other / beta - 1) for other in others))


def susceptibility_range(of_blurred: Enclosure, beta: Fraction, others: Sequence[Fraction]) -> Enclosure:
    """χ of H at β' is β'/β times that of (β'/β) H at β (Lemma "blurred chain")."""
    return monotone_range([of_blurred.scaled(other / beta) for other in others])
