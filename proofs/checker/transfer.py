"""The transfer route (transfer.md). It bounds the pressure of a cell, with β absorbed into h."""

import math
from typing import Any

from flint import arb, fmpq

from .exact import Chain, neighbours_commute
from .intervals import Interval, above, below
from .matrices import Matrix, embed, from_dyadic, from_exact, kron, one, total
from .spectra import bottom, ratio_bounds, top


def spectral_radius(h: Matrix, d: int, witness: dict[str, Any]) -> Interval:
    """transfer.md, Lemma 2a."""
    window, half = witness["window"], arb(fmpq(1, 2))
    z = from_dyadic(witness["state"], d ** (window - 1)).hermitian()

    def open_chain(sites: int) -> Matrix:
        return total(d**sites, (embed(h, d**j, d**sites) for j in range(sites - 1)))

    k = kron((open_chain(window - 1) * half).exp(), one(d)) @ (open_chain(window) * -half).exp()
    return ratio_bounds((k @ kron(one(d), z) @ k.adjoint()).trace_last(d), z)


def tail(h: Matrix, window: int) -> arb:
    """transfer.md, Theorem 8: a bound on |log r_L − p|."""
    spread = above(top(h) - bottom(h))
    q = (spread / 2).expm1()
    gamma = 1 + (spread / 4).expm1() * (2 * q).exp()
    epsilon = gamma * gamma * q.exp() * above(q) ** window / (2 * (1 + q) * math.factorial(window))
    return 2 * above(epsilon).log1p()


def transfer(chain: Chain, beta: fmpq, witness: dict[str, Any]) -> Interval:
    """transfer.md, Corollary 9."""
    sites = chain.cell("transfer")
    d, term = chain.dim**sites, chain.blocked(sites, 2)
    h = from_exact(term, beta)
    if witness["field"] is not None:  # pressure.md, Lemma 7
        field = from_dyadic(witness["field"], d).hermitian() * arb(beta)
        h = h + kron(field, one(d)) - kron(one(d), field)
    a, b = spectral_radius(h, d, witness)
    error = 0 if witness["field"] is None and neighbours_commute(term, d) else tail(h, witness["window"])
    return below(a.log() - error), above(b.log() + error)
