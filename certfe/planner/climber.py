"""Work at one β: which route to push, how far, and which witnesses are worth checking."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from importlib import import_module
from typing import Any

import numpy as np

from certfe.balls.enclosure import exact_text
from certfe.balls.scalars import approx_log2
from certfe.bounds.free_energy import Evidence, Finding, check
from certfe.budget import announce, checkpoint, now, seconds_left
from certfe.chains import Chain
from certfe.errors import BadInput, NotProved
from certfe.search.ladder import Candidate, Forecast, Ladder, NotApplicable

_EXPLORING_SHARE = 0.1  # of the favourite's time, to learn whether another route would do better
_HOPE = 1.4  # forecasts are rough, so with nothing else to do a step may be this much too long
_INSURANCE_SECONDS = 0.7  # no more unproved progress than this is put at the risk of Ctrl-C


@dataclass(frozen=True)
class Plan:
    """The rungs of one route, up to the goal or as far as time and memory go."""

    route: str
    rungs: list[Forecast]
    seconds: float

    @property
    def log2_width(self) -> float:
        return min(rung.log2_width for rung in self.rungs)


class Climber:
    """Widths given to it are of f. Its findings are appended to a list that it shares with its owner."""

    def __init__(
        self,
        chain: Chain,
        beta: Fraction,
        routes: Sequence[str],
        findings: list[Finding],
        memory: float,
        starts: Mapping[str, Any],
    ) -> None:
        self.chain, self.beta, self.findings, self.memory = chain, beta, findings, memory
        self.ladders: dict[str, Ladder] = {}
        self.refusals: dict[str, str] = {}
        self.inapplicable: set[str] = set()
        self.witnesses: dict[str, Any] = {}
        self.spent = dict.fromkeys(routes, 0.0)
        self.largest_size = math.inf
        self.after_check: Callable[[], None] = lambda: None
        self._unchecked: tuple[str, Candidate] | None = None
        for route in routes:
            if not any(ladder.outdoes(route) for ladder in self.ladders.values()):
                with self._attempt(route):
                    self.ladders[route] = import_module(f"certfe.search.{route}").LADDER(chain, beta, starts.get(route))

    @contextmanager
    def _attempt(self, route: str) -> Iterator[None]:
        """A route that fails is given up, and the others go on."""
        began = now()
        try:
            with np.errstate(all="ignore"):
                yield
        except (NotApplicable, NotProved, np.linalg.LinAlgError, ArithmeticError, MemoryError) as error:
            self.refusals[route] = "it ran out of memory" if isinstance(error, MemoryError) else str(error)
            self.ladders.pop(route, None)
            if isinstance(error, NotApplicable):
                self.inapplicable.add(route)
        finally:
            self.spent[route] += now() - began

    def resume(self, finding: Finding) -> None:
        """Let its route go on from a finding of an earlier run."""
        if finding.route in self.ladders and finding.lower is not None and finding.upper is not None:
            log2_width = approx_log2((finding.upper - finding.lower) * self.beta)
            with self._attempt(finding.route):
                self.ladders[finding.route].resume(finding.evidence.witness, log2_width)

    def plan(self, route: str, width: Fraction, seconds: float, memory: float) -> Plan | None:
        ladder, goal = self.ladders[route], width * self.beta
        rungs: list[Forecast] = []
        total = 0.0
        for rung in ladder.outlook(goal):
            cost = total + rung.seconds if ladder.stepwise else rung.seconds
            if not (cost <= seconds and rung.memory <= memory and rung.size <= self.largest_size):
                break
            rungs, total = [*rungs, rung], cost
            if rung.log2_width <= approx_log2(goal):
                break
        return Plan(route, rungs, total) if rungs else None

    def log2_outlook(self, width: Fraction) -> float:
        """log₂ of the least width of f that some route expects in the time that is left."""
        plans = (self.plan(route, width, seconds_left(), self.memory) for route in self.ladders)
        return min((plan.log2_width for plan in plans if plan), default=math.inf) - approx_log2(self.beta)

    def _choose(self, width: Fraction, log2_proved: float) -> tuple[str, Forecast] | None:
        """The next rung of the route that reaches the width soonest, or failing that comes closest."""
        for seconds in (seconds_left(), _HOPE * seconds_left()):
            plans = [plan for route in self.ladders if (plan := self.plan(route, width, seconds, self.memory))]
            if useful := [plan for plan in plans if plan.log2_width < log2_proved - 0.01]:
                break
        log2_goal = approx_log2(width * self.beta)
        best = min(useful, key=lambda plan: (max(plan.log2_width, log2_goal), plan.seconds), default=None)
        allowance = _EXPLORING_SHARE * (best.seconds + self.spent[best.route] if best else sum(self.spent.values()) + 5)
        for plan in plans:  # forecasts of a stepwise route come from its smaller sizes, so they can surprise
            curious = self.ladders[plan.route].stepwise and math.isfinite(plan.log2_width)
            if curious and self.spent[plan.route] + plan.rungs[0].seconds < allowance:
                return plan.route, plan.rungs[0]
        if best is None:
            return None
        if self.ladders[best.route].stepwise:
            return best.route, best.rungs[0]
        rehearsal = len(best.rungs) > 2 and best.seconds > 3  # a cheap size first: it times the machine, and insures
        return best.route, best.rungs[-3 if rehearsal else -1]

    def refine(self, width: Fraction, proved: Callable[[], Fraction]) -> None:
        """Climb until `proved()`, the width that the findings give, is at most `width`, or no rung promises more."""
        last_check = now()
        while proved() > width:
            checkpoint()
            log2_proved = approx_log2(proved() * self.beta)
            if self._unchecked and not self._unchecked[1].log2_width < log2_proved + 1:
                self._unchecked = None
            log2_found = min(log2_proved, self._unchecked[1].log2_width) if self._unchecked else log2_proved
            choice = self._choose(width, log2_found)
            if self._unchecked:
                at_risk = now() - last_check + (choice[1].seconds if choice else math.inf)
                if log2_found <= approx_log2(width * self.beta) or at_risk > min(
                    _INSURANCE_SECONDS, seconds_left() / 4
                ):
                    self._check()
                    last_check = now()
                    continue
            if choice is None:
                return
            self._climb(choice[0], choice[1].size, width)

    def climb_to(self, route: str, size: int, width: Fraction) -> None:
        """Prove what the route gives at exactly this size."""
        ladder, rungs = self.ladders[route], self.rungs_to(route, size, width)
        while route in self.ladders and rungs:
            rung = rungs[0 if ladder.stepwise else -1]
            if rung.seconds > _INSURANCE_SECONDS:
                self._check()
            if route not in self.ladders:
                return
            self._unchecked = None
            self._climb(route, rung.size, width)
            following = next(ladder.outlook(width * self.beta), None)
            rungs = [following] if following and following.size <= size else []
        self._check()

    def rungs_to(self, route: str, size: int, width: Fraction) -> list[Forecast]:
        """The rungs up to a size that the user fixed. Refuses one that cannot be had, and says which can."""
        rungs: list[Forecast] = []
        for rung in self.ladders[route].outlook(width * self.beta):
            if rung.size > size:
                if rungs:
                    return rungs
                raise BadInput(f"the smallest size for the {route} route on this chain is {rung.size}")
            if not (rung.memory <= self.memory and math.isfinite(rung.seconds)):
                break
            rungs.append(rung)
            if rung.size == size:
                return rungs
        fits = f"the largest that fits is {rungs[-1].size}" if rungs else "none fits at this β and width"
        raise BadInput(f"size {size} of the {route} route will not fit in {self.memory / 1e9:.3g} GB of memory; {fits}")

    def _climb(self, route: str, size: int, width: Fraction) -> None:
        announce(f"{route}, size {size}, β = {exact_text(self.beta)[:12]}: searching")
        with self._attempt(route):
            candidate = self.ladders[route].climb(size, width * self.beta)
            self.witnesses[route] = candidate.witness
            if not self._unchecked or candidate.log2_width < self._unchecked[1].log2_width:
                self._unchecked = route, candidate

    def _check(self) -> None:
        if self._unchecked:
            route, candidate = self._unchecked
            announce(f"{route}, size {candidate.size}, β = {exact_text(self.beta)[:12]}: checking")
            with self._attempt(route):
                try:
                    self.findings.append(check(self.chain, Evidence(self.beta, candidate.witness)))
                    self.refusals.pop(route, None)
                except NotProved as error:
                    if not (route in self.ladders and self.ladders[route].goes_on_after_refusal):
                        raise
                    self.refusals[route] = str(error)
            self._unchecked = None
            self.after_check()

    def cost_of(self, width: Fraction) -> str:
        """A forecast, in words, of the cheapest way to the width."""
        plans = [plan for route in self.ladders if (plan := self.plan(route, width, 3e9, 1e15))]
        reaching = [plan for plan in plans if plan.log2_width <= approx_log2(width * self.beta)]
        if not reaching:
            return "No route is expected to reach it in any practical time."
        plan = min(reaching, key=lambda plan: plan.seconds)
        last = plan.rungs[-1]
        return (
            f"Estimate: the {plan.route} route would reach it at size {last.size}, in about "
            f"{_duration(plan.seconds + self.spent[plan.route])} and {max(last.memory / 1e9, 0.1):.2g} GB."
        )


def _duration(seconds: float) -> str:
    for unit, length in (("years", 3.2e7), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{math.ceil(seconds)} s"
