"""The free energy at the point where a slope is taken, and lower bounds on f near it, started from its witnesses."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from certfe.balls.enclosure import exact_text
from certfe.balls.scalars import approx_log2
from certfe.bounds.free_energy import Evidence, Finding, check
from certfe.bounds.markov import MarkovWitness
from certfe.budget import OutOfTime, announce, seconds_left, time_share
from certfe.chains import Chain
from certfe.errors import BadInput, NotProved
from certfe.planner import Planner
from certfe.search.ladder import NotApplicable
from certfe.search.markov import MarkovLadder, fit_window, grown
from certfe.search.mirror.form import mirror_form

_ALWAYS_TRIED_SECONDS = 5
_SEARCH_FAILURES = (NotProved, np.linalg.LinAlgError, ArithmeticError, MemoryError)


class Centre:
    """One chain at one β. Any number of slopes can share it. All widths and errors are of f."""

    def __init__(self, planner: Planner) -> None:
        assert planner.beta
        self.planner, self.chain, self.beta = planner, planner.chain, planner.beta
        self._refitted: dict[str, Any] = {}  # witnesses that are better starts than the planner's
        self._markov: Finding | None = None  # the Markov bound that neighbours start from
        self._fitted: list[tuple[Finding, Fraction]] = []  # one-sided Markov bounds, each with its goal

    def prepare(self, neighbours: Sequence[Chain], goal: Fraction) -> Fraction:
        """Get ready to bound chains like `neighbours` to within `goal`. Returns the error to expect."""
        with time_share(0.45):
            self._refine(goal)
        width, self._markov = self.planner.enclosure.width, None
        neighbour = next((x for x in neighbours if self._route_for(x, goal) == "markov"), None)
        if neighbour is None:
            return max(width, goal / 2)
        with time_share(0.4), suppress(*_SEARCH_FAILURES), np.errstate(all="ignore"):
            self._choose_markov(neighbour, max(goal, width * Fraction(5, 4)))
        return max(self._gap(self._markov), goal / 1000) if self._markov else width

    def lower_bound(self, neighbour: Chain, beta: Fraction, error: Fraction) -> list[Finding]:
        """Findings that bound f of a nearby problem from below."""
        route = self._route_for(neighbour, error)
        if route == "markov" and self._markov and _window(self._markov) >= neighbour.reach:
            with suppress(*_SEARCH_FAILURES), np.errstate(all="ignore"):
                return [_upper_pressure(neighbour, beta, self._moved(self._markov.evidence.witness, neighbour), error)]
        method = "mirror" if route == "mirror" else "auto"
        planner = Planner(neighbour, beta, method, self._starts, self.planner.memory)
        with suppress(BadInput):  # the neighbour is just outside the mirror route's range
            planner.refine(error * Fraction(3, 2))
        return _anchored(planner, error)

    def _refine(self, goal: Fraction) -> None:
        """A bath is fitted only as well as its goal asks, so for a new goal it is fitted again before it is grown."""
        if self.planner.enclosure.width > goal and self._route_for(self.chain, goal) == "mirror":
            again = Planner(self.chain, self.beta, "mirror", self._starts, self.planner.memory)
            try:
                again.refine(goal)
            finally:
                self.planner.findings += again.findings
                self._refitted |= again.witnesses
        self.planner.refine(goal)

    @property
    def _starts(self) -> dict[str, Any]:
        return self.planner.witnesses | self._refitted

    def _route_for(self, neighbour: Chain, goal: Fraction) -> str:
        """One side of the Markov route is the cheapest bound, unless the centre shows that another excels."""
        best = self.planner.conclusion.lower.findings[0]
        if best.evidence.beta != self.beta or (best.route == "transfer" and neighbour.commutes):
            return "auto"
        if best.route == "mirror":
            with suppress(NotApplicable):
                form = mirror_form(neighbour)
                if Fraction(form.misfit) * form.scale < goal / 8:
                    return "mirror"
        return "markov"

    def _gap(self, finding: Finding) -> Fraction:
        assert finding.lower is not None
        return self.planner.enclosure.upper - finding.lower + self.chain.uncertainty

    def _choose_markov(self, neighbour: Chain, goal: Fraction) -> None:
        """Find the smallest window that holds the neighbour's term and meets the goal, as far as time allows."""
        largest = _largest_window(neighbour, self.beta, goal, seconds_left() * 2, self.planner.memory)
        proved = [
            (x, Fraction(0)) for x in self.planner.findings if x.route == "markov" and x.evidence.beta == self.beta
        ]
        self._markov, fitted_to = None, Fraction(0)
        for finding, its_goal in sorted(proved + self._fitted, key=lambda x: (_window(x[0]), -self._gap(x[0]))):
            if _window(finding) <= largest and not self._serves(neighbour, goal):
                self._markov, fitted_to = finding, its_goal
        while not self._serves(neighbour, goal):
            witness = self._markov.evidence.witness if self._markov else None
            coarse = self._markov and goal < fitted_to / 2 and self._gap(self._markov) < fitted_to / 4
            if not (witness and coarse):
                if _window(self._markov) >= largest:
                    return
                witness = grown(self.chain, self.beta, witness)
            self._markov, fitted_to = _upper_pressure(self.chain, self.beta, witness, goal), goal
            self._fitted.append((self._markov, goal))

    def _serves(self, neighbour: Chain, goal: Fraction) -> bool:
        return self._markov is not None and _window(self._markov) >= neighbour.reach and self._gap(self._markov) <= goal

    def _moved(self, witness: MarkovWitness, neighbour: Chain) -> MarkovWitness:
        """The same B and C, for a neighbour whose term is longer, so that h sits further from the window's end."""
        site, prec, length = neighbour.unit_space, witness.precision, witness.window - 1
        left, right = (x.on(site**length) for x in (witness.left, witness.right))
        term = (self.chain.unit_term * self.beta).traceless().ball(site**self.chain.reach, prec)
        for after in range(neighbour.reach - self.chain.reach):
            copy = term.pad("left", site ** (length - self.chain.reach - after)).pad("right", site**after)
            left, right = left + copy, right - copy
        return replace(witness, left=left.mid(), right=right.mid(), potential=None)


def _anchored(planner: Planner, error: Fraction) -> list[Finding]:
    """What the lower end rests on, with some witness at the planner's own β: a chord ends only where there is one."""
    assert planner.beta
    found = [x for x in planner.conclusion.lower.findings if x.evidence.witness is not None]
    if any(x.evidence.beta == planner.beta for x in found):
        return found
    if own := [x for x in planner.findings if x.evidence.beta == planner.beta]:
        return found + own[:1]
    with suppress(OutOfTime, *_SEARCH_FAILURES), np.errstate(all="ignore"):
        return [*found, _upper_pressure(planner.chain, planner.beta, grown(planner.chain, planner.beta, None), error)]
    return found


def _window(finding: Finding | None) -> int:
    return finding.evidence.witness.window if finding else 0


def _upper_pressure(chain: Chain, beta: Fraction, start: MarkovWitness, error: Fraction) -> Finding:
    announce(f"markov, size {start.window}, β = {exact_text(beta)[:12]}: one side of a nearby chain")
    tolerance = min(approx_log2(error * beta * chain.period) - 6, -10)
    return check(chain, Evidence(beta, fit_window(chain, beta, start, tolerance, lower=False).witness))


def _largest_window(chain: Chain, beta: Fraction, goal: Fraction, seconds: float, memory: float) -> int:
    """The largest Markov window that is expected to fit, or else the smallest there is."""
    largest = chain.reach
    for rung in MarkovLadder(chain, beta).outlook(goal * beta):
        if not (rung.seconds <= seconds and rung.memory <= memory):
            break
        largest = rung.size
    return largest


def require_window(chain: Chain, memory: float) -> None:
    """Refuse a perturbed chain whose term alone is too large to work on."""
    rung = next(MarkovLadder(chain, Fraction(2) ** -_log2_size(chain)).outlook(Fraction(1, 10**6)))
    sites = chain.reach * chain.period * chain.group
    cause = f"the operator is too long: it needs a window of {sites} sites, which takes about"
    if not rung.memory <= memory:
        raise BadInput(f"{cause} {rung.memory / 1e9:.2g} GB, and the limit is {memory / 1e9:.3g} GB")
    if not rung.seconds <= max(seconds_left(), _ALWAYS_TRIED_SECONDS):
        raise BadInput(f"{cause} {rung.seconds:.0f} s or more, and the time limit is less")


def _log2_size(chain: Chain) -> int:
    return round(max(chain.unit_term.approx_log2_size(), -(10**4)))
