"""Narrowing the truth behind one claim until there is a verdict. The inequalities are in `bounds.verdicts`."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property

from certfe.balls import Enclosure
from certfe.bounds import verdicts
from certfe.bounds.intervals import common
from certfe.bounds.verdicts import UNDECIDED
from certfe.budget import seconds_left, time_share, unlimited
from certfe.formats.solvers.claims import Claim
from certfe.studies.quantities import ON_CURVE, Quantity, Truths

_BOLDEST_STEP = 1000  # the most that one step asks a width to shrink
_FINEST = Fraction(1, 10**9)  # of the allowance: an error this close to it is left undecided


class Judge:
    """With `rounded`, the claim is that the value is right at some β that would be printed as the row's is.

    `truth` and `error` are in the column's unit, and cover every such β. They are None while nothing is proved.
    """

    def __init__(self, truths: Truths, quantity: Quantity, claim: Claim, allowance: Fraction, rounded: bool) -> None:
        self.truths, self.quantity, self.claim, self.allowance = truths, quantity, claim, allowance
        self.betas = sorted({claim.beta, *(claim.rounded_from if rounded else ())})
        self._values: dict[Fraction, Enclosure] = {}
        truths.expect(quantity, claim.beta)
        self.update()

    def update(self) -> None:
        """Take in what has been proved meanwhile, for this row or for others."""
        for beta in self.betas:
            if found := self.truths.enclosure(self.quantity, beta):
                self._values[beta] = common([found, self._values.get(beta, found)])
        claim, overall = self.claim, self._over_range()
        self.truth = overall and overall.scaled(claim.scale)
        self.error = self.truth and verdicts.error_of(claim.value, self.truth)
        self._errors = [verdicts.error_of(claim.value, x.scaled(claim.scale)) for x in self._values.values()]
        self.verdict = verdicts.verdict(self._errors, self.error, self.allowance)

    def _over_range(self) -> Enclosure | None:
        if len(self.betas) == 1:
            return self._values.get(self.claim.beta)
        if self.quantity in ON_CURVE:
            values = [self._values[beta] for beta in self.betas]
            is_convex = self.quantity == "log-z"
            return verdicts.convex_range(self.betas, values) if is_convex else verdicts.monotone_range(values)
        found = self._blurred.enclosure(self.quantity, self.claim.beta)
        if found and self.quantity == "susceptibility":
            return verdicts.susceptibility_range(found, self.claim.beta, self.betas)
        return found

    @cached_property
    def _blurred(self) -> Truths:
        with unlimited():
            return Truths(verdicts.blurred(self.truths.chain, self.claim.beta, self.betas))

    @property
    def width(self) -> Fraction | None:
        """Of the widest error at one β; None while one is unbounded."""
        return max(x.width for x in self._errors) if len(self._errors) == len(self.betas) else None

    def narrow(self, width: Fraction) -> None:
        works = [(self.truths, beta) for beta in self.betas]
        works += [(self._blurred, self.claim.beta)] if len(self.betas) > 1 and self.quantity not in ON_CURVE else []
        try:
            for done, (truths, beta) in enumerate(works):
                with time_share(1 / (len(works) - done)):
                    truths.refine(self.quantity, beta, width / self.claim.scale)
        finally:
            self.update()

    def decide(self, fineness: int = 1, at_once: bool = False) -> None:
        """Narrow by steps, so as to stop as soon as there is a verdict, or when time or progress ends.

        The steps aim at the allowance divided by `fineness`, which leaves a margin for the row's neighbours.
        A row that is likely to agree needs that width in the end, and may go for it `at_once`.
        """
        while self.is_open and seconds_left() > 0:
            before = self.width
            start = before or max(abs(self.claim.value), self.allowance, _FINEST)
            aim = min(self.allowance / fineness, start / 4)
            self.narrow(aim if at_once and aim else max(start / _BOLDEST_STEP, aim))
            if self.width is None or (before and not self.width < before * Fraction(4, 5)):
                return

    @property
    def is_borderline(self) -> bool:
        return self.width is not None and self.width <= (self.allowance or self.claim.unit or _FINEST**3) * _FINEST

    @property
    def is_open(self) -> bool:
        return self.verdict == UNDECIDED and not self.is_borderline
