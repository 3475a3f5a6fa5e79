"""The proved error of one claim, and the verdict on it (notes/compare.md, "Why the verdicts hold")."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property

from certfe.balls import Enclosure
from certfe.bounds.derivatives import mean_range
from certfe.budget import seconds_left, time_share, unlimited
from certfe.formats.solvers.results import Claim
from certfe.studies.quantities import Refinable, Truths

AGREES, DISAGREES, UNDECIDED = "agrees", "disagrees", "undecided"
_BOLDEST_STEP = 1000  # the most that one step asks a width to shrink
_FINEST = Fraction(1, 10**9)  # of the allowance: an error this close to it is left undecided


class Judge:
    """With `rounded`, the claim is that the value is right at some β that would be printed as the row's is."""

    def __init__(self, truths: Truths, claim: Claim, allowance: Fraction, rounded: bool) -> None:
        self.truths, self.claim, self.allowance = truths, claim, allowance
        self.betas = sorted({claim.beta, *(claim.rounded_from if rounded else ())})
        self.points = [truths.at(claim.quantity, beta) for beta in self.betas]
        self.update()

    def update(self) -> None:
        """`error` is the value less the truth, at every β that is allowed for. It is rounded as it will be printed."""
        with unlimited():
            values = [point.enclosure for point in self.points]
            self.truth = values[0] if len(values) == 1 else self._over_range(values)
        self.error = self.truth.scaled(-1, self.claim.value).as_printed()
        self._errors = [value.scaled(-1, self.claim.value).as_printed() for value in values]

    @property
    def verdict(self) -> str:
        """The intermediate value theorem gives agreement, and the range of the error disagreement."""
        allowance = self.allowance
        if any(x.upper <= allowance for x in self._errors) and any(x.lower >= -allowance for x in self._errors):
            return AGREES
        return DISAGREES if self.error.lower > allowance or self.error.upper < -allowance else UNDECIDED

    def _over_range(self, values: list[Enclosure]) -> Enclosure:
        """Holds the quantity at every β from the first to the last: by monotonicity, convexity or a blurred chain."""
        lower, upper = min(x.lower for x in values), max(x.upper for x in values)
        if self.claim.quantity == "log-z":
            (warm, middle, cold), (left, centre, right) = self.betas, values
            ratio = (middle - warm) / (cold - middle)
            dip = max(ratio * (right.upper - centre.lower), (left.upper - centre.lower) / ratio)
            return Enclosure(min(lower, centre.lower - dip), upper)
        return self._blurred.enclosure if self.claim.quantity == "magnetization" else Enclosure(lower, upper)

    @cached_property
    def _blurred(self) -> Refinable:
        """The quantity for all chains near enough to include H times β'/β, for each β' in the range."""
        chain, beta = self.truths.chain, self.claim.beta
        spectra = [mean_range((term,), chain.dim) for term in chain.terms]
        norm = max(max(-x.lower, x.upper) for x in spectra) + chain.uncertainty
        blur = norm * max(abs(other / beta - 1) for other in self.betas)
        return Truths(chain.with_uncertainty(chain.uncertainty + blur)).at(self.claim.quantity, beta)

    @property
    def width(self) -> Fraction:
        return max(x.width for x in self._errors)

    def narrow(self, width: Fraction) -> None:
        blurred = [self._blurred] if len(self.betas) > 1 and self.claim.quantity == "magnetization" else []
        works = [*self.points, *blurred]
        try:
            for done, work in enumerate(works):
                with time_share(1 / (len(works) - done)):
                    work.refine(width)
        finally:
            self.update()

    def decide(self) -> None:
        """Narrow by steps, so as to stop as soon as there is a verdict, or when time or progress ends."""
        self.update()
        while self.verdict == UNDECIDED and seconds_left() > 0 and not self.is_borderline:
            before = self.width
            self.narrow(max(before / _BOLDEST_STEP, min(self.allowance, before / 4)))
            if not self.width < before * Fraction(4, 5):
                return

    @property
    def is_borderline(self) -> bool:
        return self.width <= (self.allowance or self.claim.unit or _FINEST**3) * _FINEST
