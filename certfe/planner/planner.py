"""The free energy of one chain at one β, to a width, by whatever routes and temperatures serve."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any

from certfe.balls import Enclosure
from certfe.balls.scalars import approx_log2
from certfe.bounds.elementary import centred_spectrum, sharpen_spectrum
from certfe.bounds.free_energy import Conclusion, Finding, conclude
from certfe.bounds.routes import ROUTES
from certfe.budget import OutOfTime, seconds_left, time_share, unlimited, usable_memory
from certfe.certificate import Statement
from certfe.chains import Chain
from certfe.errors import BadInput, unknown
from certfe.planner.climber import Climber
from certfe.planner.result import USABLE_SHARE, Result, provenance

METHODS = ("auto", *ROUTES)
_COLD = 24  # β times the spread of the term, past which a warmer chain may say more than this one
_WARMER_FLOOR = Fraction(1, 1000)  # about the least width of βf that carrying over gives
_HURRIED_SECONDS = 20  # with less, a cold run has no time to learn whether two baths have a gap
_WARMEST, _WARMER_STEP, _MOST_WARMER = 3, Fraction(3, 2), 12


class Planner:
    """Holds all that is proved of one f so far. `refine` can be called again and again, with smaller widths.

    `beta` None stands for the ground state. `starts` maps routes to witnesses of a nearby problem, as in `witnesses`.
    Time limits are those of `certfe.budget.limited_to`.
    """

    def __init__(
        self,
        chain: Chain,
        beta: Fraction | None,
        method: str = "auto",
        starts: Mapping[str, Any] | None = None,
        memory: float | None = None,
    ) -> None:
        if method not in METHODS:
            raise unknown("method", str(method), METHODS)
        self.chain, self.beta, self.method = chain, beta, method
        self.routes = list(ROUTES) if method == "auto" else [method]
        self.memory, self.starts = memory or usable_memory(), dict(starts or {})
        self.findings: list[Finding] = []
        self.after_check: Callable[[], None] = lambda: None  # called whenever the interval may have narrowed
        self._resumed: list[Finding] = []
        self._climbers: dict[Fraction, Climber] = {}
        self._concluded: tuple[int, Conclusion] | None = None

    @property
    def conclusion(self) -> Conclusion:
        if self._concluded is None or self._concluded[0] != len(self.findings):
            temperature = 1 / self.beta if self.beta else Fraction(0)
            self._concluded = len(self.findings), conclude(self.chain, temperature, self.findings)
        return self._concluded[1]

    @property
    def enclosure(self) -> Enclosure:
        return self.conclusion.enclosure

    @property
    def witnesses(self) -> dict[str, Any]:
        """The latest witness of each route at this β, to start a nearby problem from."""
        return self._climbers[self.beta].witnesses if self.beta in self._climbers else {}

    def resume(self, findings: Sequence[Finding], expansions: object = ()) -> None:
        """Before any work, take in the findings of an earlier run. The searches go on from the best of them."""
        self.findings += findings
        self._resumed = [x for x in self.conclusion.findings if x.evidence.witness is not None]

    def _climber(self, beta: Fraction) -> Climber:
        if beta not in self._climbers:
            resumed = {x.route: x for x in self._resumed if x.evidence.beta == beta}
            starts = self.starts if beta == self.beta else {}
            starts = starts | {route: x.evidence.witness for route, x in resumed.items()}
            climber = self._climbers[beta] = Climber(self.chain, beta, self.routes, self.findings, self.memory, starts)
            climber.after_check = self.after_check
            for finding in resumed.values():
                climber.resume(finding)
        return self._climbers[beta]

    def _own_width(self) -> Fraction:
        return self.conclusion.upper.value - self.conclusion.lower.value

    def _aim(self, width: Fraction) -> Fraction:
        """What is left of a width for the bounds. Where the uncertainty alone exceeds it, little is worth proving."""
        spare = width * USABLE_SHARE - 2 * self.chain.uncertainty
        return spare if spare > 0 else self.chain.uncertainty / 100

    def refine(self, width: Fraction) -> Enclosure:
        """Work until the interval is this narrow, time is up, or nothing more can be gained. Ctrl-C passes through."""
        aim = self._aim(width)
        if self._own_width() > aim and sharpen_spectrum(self.chain):
            self._concluded = None
        if self._own_width() > aim:
            spread = centred_spectrum(self.chain).width / self.chain.period
            if spread and (self.beta is None or self.beta * spread > _COLD):
                self._in_the_cold(aim, spread)
            if self.beta:
                with time_share(1):
                    self._climber(self.beta).refine(aim, self._own_width)
        if self.beta in self._climbers:
            self._require_a_route(self._climbers[self.beta])
        return self.enclosure

    def _in_the_cold(self, aim: Fraction, spread: Fraction) -> None:
        """Rounds of work at this β and at warmer ones, and then at those that the interval rests on."""
        if is_hurried := seconds_left() < _HURRIED_SECONDS:
            self.routes = [name for name in self.routes if name != "baths"] or self.routes
        for share in (0.03, 0.2, 1):
            if self.beta:
                with time_share(self._own_share(aim, share, is_hurried)):
                    self._climber(self.beta).refine(aim, self._own_width)
            if share == 1 or not self._is_promising(aim):
                with time_share(share):
                    self._from_warmer(aim, spread)
        for finer in (50, 500):
            used = {x.evidence.beta for x in self.conclusion.findings if x.evidence.beta != self.beta}
            for beta in sorted(used & self._climbers.keys()):
                if self._own_width() > aim:
                    with time_share(0.7):
                        self._climbers[beta].refine(self._own_width() / finer, self._width_at(beta))

    def _own_share(self, aim: Fraction, share: float, is_hurried: bool) -> float:
        """Of a round's time, for this β. It gets less once warmer ones prove an end of the interval."""
        if self._is_promising(aim):
            return 1
        return share if is_hurried or all(x.evidence.beta == self.beta for x in self.conclusion.findings) else share / 3

    def _is_promising(self, aim: Fraction) -> bool:
        """Whether this β itself, once tried, is expected to give far more than warmer ones could."""
        if self.beta not in self._climbers or not self.findings:
            return False
        return self._climbers[self.beta].log2_outlook(aim) < max(
            approx_log2(aim), approx_log2(_WARMER_FLOOR / self.beta)
        )

    def _require_a_route(self, climber: Climber) -> None:
        if self.method in climber.inapplicable:
            raise BadInput(f"the {self.method} route does not apply: {climber.refusals[self.method]}")

    def _from_warmer(self, aim: Fraction, spread: Fraction) -> None:
        """Go down in temperature while that helps. Each β needs a width well under what carrying it over adds."""
        beta, idle = _WARMEST * Fraction(2) ** -round(approx_log2(spread)), 0
        for _ in range(_MOST_WARMER):
            if self._own_width() <= aim or (self.beta and beta >= self.beta) or idle == 3:
                return
            before = self._own_width()
            known = beta in self._climbers or any(beta <= x.evidence.beta != self.beta for x in self._resumed)
            climber, width = self._climber(beta), max(aim / 2, before / 3) / 10
            self._require_a_route(climber)
            with time_share(0.5):
                climber.refine(width, self._width_at(beta))
            idle = 0 if known or self._own_width() < before * USABLE_SHARE else idle + 1
            beta *= _WARMER_STEP

    def _width_at(self, beta: Fraction) -> Callable[[], Fraction]:
        def width() -> Fraction:
            found = conclude(self.chain, 1 / beta, self.findings)
            return found.upper.value - found.lower.value

        return width

    def use_size(self, size: int, width: Fraction) -> None:
        """With one route, work at exactly this size. With `auto`, use windows up to it."""
        assert self.beta
        if self.method == "auto":
            self.routes = [name for name, route in ROUTES.items() if route.has_window]
        climber, aim = self._climber(self.beta), self._aim(width)
        self._require_a_route(climber)
        if self.method != "auto":
            with suppress(OutOfTime):
                if self.method in climber.ladders:
                    climber.climb_to(self.method, size, aim)
            return
        refusals = []
        for route in climber.ladders:
            try:
                climber.rungs_to(route, size, aim)
            except BadInput as refusal:
                refusals.append(refusal)
        if refusals and len(refusals) == len(climber.ladders):
            raise refusals[0]
        climber.largest_size = size
        with suppress(OutOfTime):
            climber.refine(aim, self._own_width)
        climber.largest_size = math.inf

    @property
    def statement(self) -> Statement:
        return Statement("free-energy", self.chain, self.beta) if self.beta else Statement("ground-energy", self.chain)

    def result(self, width: Fraction) -> Result:
        """What is proved so far, with a note on the cost of `width` if that is not reached."""
        found = self.conclusion
        with unlimited():  # or the ladders would forecast for no time at all
            shortfall = "" if found.enclosure.width <= width * USABLE_SHARE else self._shortfall(width)
        return Result.of(
            self.statement,
            found.enclosure,
            (finding.evidence for finding in found.findings),
            shortfall,
            lower_from=provenance(found.lower),
            upper_from=provenance(found.upper),
        )

    def _shortfall(self, width: Fraction) -> str:
        if 2 * self.chain.uncertainty >= width * USABLE_SHARE:
            return "The uncertainty of the Hamiltonian alone makes the interval wider than that."
        if self.beta not in self._climbers:
            return "More time may narrow it."
        climber = self._climbers[self.beta]
        failures = (
            f" The {route} route gave up: {why}."
            for route, why in climber.refusals.items()
            if route not in climber.inapplicable
        )
        obstacles = (f" For the {route} route, {why}." for route, x in climber.ladders.items() if (why := x.obstacle()))
        return climber.cost_of(self._aim(width)) + "".join([*failures, *obstacles])
