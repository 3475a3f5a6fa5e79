"""The numbers behind the figures. Intervals are proved; floats are estimates."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import ctx

from certfe.balls import Enclosure
from certfe.bounds.marginal import Marginal
from certfe.bounds.routes import ROUTES
from certfe.bounds.state import Region
from certfe.budget import limited_to
from certfe.chains import Chain, models
from certfe.planner import Planner, radius
from certfe.thermo import observer
from certfe.thermo.estimates import EstimatedMarginal, estimated_marginal
from certfe.thermo.marginals import MarginalPlanner

XX, DIMERS = models.xy(), models.xy(gamma=2)
_MARGINAL_WIDTH = Fraction(3, 10**7)


@dataclass(frozen=True)
class Scope:
    """How much is computed. `seconds` limits each proved interval."""

    betas: Sequence[Fraction]
    windows: Sequence[int]
    blocked_windows: Sequence[int]  # for sites of dimension 4: the dimerised and the folded chain
    decay_betas: Sequence[Fraction]
    route_betas: Sequence[Fraction]
    proved_distance: int
    seconds: float


def _halves(*counts: int) -> list[Fraction]:
    return [Fraction(count, 2) for count in counts]


FULL = Scope(_halves(1, 2, 3, 4, 6, 8, 10, 12, 16, 20), range(3, 10), (3, 4, 5), _halves(2, 4, 8), _halves(2, 10), 6, 8)
QUICK = Scope(_halves(1, 2), (3, 4), (2, 3), _halves(1), _halves(2), 1, 0.02)


def log_radius(chain: Chain, beta: Fraction, window: int, digits: int) -> Enclosure:
    """log r_L per site."""
    with ctx.workprec(4 * digits + 40):
        found = Enclosure.from_arb(radius.radius(chain, beta, window, digits).to_arb().log())
    return found.scaled(Fraction(1, chain.cell))


def pressure(chain: Chain, beta: Fraction, width: Fraction, seconds: float) -> Enclosure:
    planner = Planner(chain, beta)
    with limited_to(seconds):
        return planner.refine(width / beta).scaled(-beta)


def radius_errors(scope: Scope) -> dict[Fraction, dict[int, Enclosure]]:
    """log r_L - p for the XX chain. The last two windows show how narrow p must be."""
    errors = {}
    for beta in scope.betas:
        logs = {window: log_radius(XX, beta, window, 24 if beta < 3 else 12) for window in scope.windows}
        change = abs(logs[scope.windows[-1]].midpoint - logs[scope.windows[-2]].midpoint)
        p = pressure(XX, beta, max(change / 3000, Fraction(1, 10**22)), scope.seconds)
        errors[beta] = {window: log - p for window, log in logs.items()}
    return errors


def dimer_pressures(scope: Scope) -> tuple[list[Enclosure], dict[int, list[Enclosure]]]:
    proved = [pressure(DIMERS, beta, Fraction(1, 500), scope.seconds) for beta in scope.betas]
    windows = sorted({2, *scope.blocked_windows})
    return proved, {window: [log_radius(DIMERS, beta, window, 5) for beta in scope.betas] for window in windows}


def energies(scope: Scope) -> tuple[list[Enclosure], dict[int, list[float]]]:
    """The XX chain's energy: proved, and from the bond across the fold in the folded chain's eigenvector."""
    bond = XX.term.floats()
    estimates = {
        window: [
            float(np.vdot(estimated_marginal(XX, b, (0, 1), False, window).matrix, bond).real) for b in scope.betas
        ]
        for window in scope.blocked_windows
    }
    proved = []
    for beta, before, last in zip(scope.betas, *list(estimates.values())[-2:], strict=True):
        worker = observer(XX, "energy", beta)
        with limited_to(3 * scope.seconds):
            proved.append(
                worker.refine(max(Fraction(abs(last - before)) / (1000 if beta < 3 else 100), Fraction(1, 10**12)))
            )
    return proved, estimates


def proved_marginal(scope: Scope, beta: Fraction) -> Marginal:
    """Of as many neighbours in the bulk of the XX chain as the distances need."""
    planner = MarginalPlanner(Region(XX, beta, tuple(range(scope.proved_distance + 1)), False))
    with limited_to(max(5 * scope.seconds, 5)):
        planner.refine(_MARGINAL_WIDTH)
    return planner.result(_MARGINAL_WIDTH)


def centre_of(state: Marginal) -> EstimatedMarginal:
    """It is usually far nearer to the truth than is proved."""
    matrix = state.ball.centre.floats() if state.ball else state.midpoint()
    return EstimatedMarginal(state.parities, state.sites, matrix, 0)


def route_costs(beta: Fraction, seconds: float) -> dict[str, list[tuple[float, float]]]:
    """For each route, the CPU seconds and the width of fresh runs on the Heisenberg chain, at ever smaller goals."""

    def runs(route: str) -> Iterator[tuple[float, float]]:
        goal = Fraction(1, 20)
        while True:
            began, planner = time.process_time(), Planner(models.heisenberg(), beta, route)
            with limited_to(2 * seconds):
                width = planner.refine(goal).width
            spent = time.process_time() - began
            yield spent, float(width)
            if width > goal or spent > seconds / 2:
                return
            goal = width / (30 if beta < 2 else 4)

    return {route: list(runs(route)) for route in ROUTES}
