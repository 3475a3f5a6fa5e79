"""What the evidence proves of the free energy (pressure.md, and thermodynamics.md, "What is known of f")."""

from collections import defaultdict
from itertools import combinations
from typing import Any

from flint import arb, ctx, fmpq

from .baths import baths
from .elementary import elementary
from .intervals import Interval, above, meet, times, widen
from .markov import markov
from .matrices import from_exact
from .mirror import mirror
from .precision import bits
from .reading import Certificate
from .transfer import transfer

ROUTES: dict[str, Any] = {"transfer": transfer, "markov": markov, "mirror": mirror, "baths": baths}


class FreeEnergies:
    """The function F[T, λ] of thermodynamics.md. Making it checks every witness."""

    def __init__(self, c: Certificate, effort: int) -> None:
        self.certificate, self.effort = c, effort
        self.witnessed: dict[fmpq, dict[fmpq, list[Interval]]] = defaultdict(lambda: defaultdict(list))
        self.known: dict[tuple[fmpq, fmpq], Interval] = {}
        for route, beta, coupling, witness in c.evidence:
            chain = c.chain.coupled(coupling, c.operators)
            with ctx.workprec(bits(witness["precision"], effort)):
                pressure = ROUTES[route](chain, beta, witness)
            self.witnessed[coupling][1 / beta].append(times(pressure, -1 / (beta * chain.cell(route))))

    def direct(self, t: fmpq, coupling: fmpq) -> Interval:
        """f of the stored chain, from the elementary bounds and the witnesses at just this temperature."""
        if (t, coupling) not in self.known:
            chain = self.certificate.chain.coupled(coupling, self.certificate.operators)
            sites = len(chain.terms)
            pressure = elementary(from_exact(chain.blocked(sites, chain.reach()), 1 / t), chain.dim**sites, self.effort)
            self.known[t, coupling] = meet([times(pressure, -t / sites), *self.witnessed[coupling].get(t, [])])
        return self.known[t, coupling]

    def at_node(self, beta: fmpq, coupling: fmpq) -> Interval:
        """G of disc.md, section 1, which holds βf."""
        return times(widen(self.direct(1 / beta, coupling), self.certificate.uncertainty), beta)

    def __call__(self, temperature: fmpq, coupling: fmpq) -> Interval:
        """pressure.md, Lemmas 6, 9 and 10."""
        own = temperature if temperature > 0 else fmpq(1, 10**30)
        warmer = sorted({own, *(t for t in self.witnessed[coupling] if t >= temperature)})
        points = [(t, *self.direct(t, coupling)) for t in warmer]
        log_d = arb(self.certificate.chain.dim).log()
        uppers = [upper + (t - temperature) * log_d for t, _, upper in points]
        for (t, _, upper), (hotter, lower, _) in combinations(points, 2):
            uppers.append(upper + (upper - lower) * ((t - temperature) / (hotter - t)))
        return widen((max(lower for _, lower, _ in points), min(map(above, uppers))), self.certificate.uncertainty)
