"""The routes to the pressure. Registering one here gives it to the planner, the command line and certificates.

The planner takes a route's search from `certfe.search.<name>.LADDER`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from certfe.bounds import baths, markov, mirror, transfer
from certfe.bounds.pressure import PressureBounds
from certfe.chains import Chain


@dataclass(frozen=True)
class Route:
    name: str
    witness: type
    pressure: Callable[[Chain, Fraction, Any], PressureBounds]
    sizes: Callable[[Any], dict[str, int]]  # of a witness, for display
    log2_states: Callable[[Chain, Any], float]  # of the largest space that the bound works in
    has_window: bool = True
    since: int = 1  # the first version of the certificate that has it


ROUTES = {
    route.name: route
    for route in (
        Route(
            "transfer",
            transfer.TransferWitness,
            transfer.pressure,
            lambda w: {"window": w.window, "bits": w.precision},
            lambda chain, w: w.window * chain.cell * math.log2(chain.dim),
        ),
        Route(
            "markov",
            markov.MarkovWitness,
            markov.pressure,
            lambda w: {"window": w.window, "bits": w.precision},
            lambda chain, w: w.window * chain.period * math.log2(chain.dim),
        ),
        Route(
            "mirror",
            mirror.MirrorWitness,
            mirror.pressure,
            lambda w: {"bath": w.bath_size, "ring": w.ring + w.odd_ring, "bits": w.precision},
            lambda chain, w: w.log2_states(chain.dim),
            has_window=False,
        ),
        Route(
            "baths",
            baths.BathsWitness,
            baths.pressure,
            lambda w: {"bath": w.size_of(w.baths), "ring": w.ring, "bits": w.precision},
            lambda chain, w: w.log2_states(),
            has_window=False,
            since=2,
        ),
    )
}


def route_of(witness: Any) -> Route:
    return next(route for route in ROUTES.values() if isinstance(witness, route.witness))
