"""The Markov route (markov.md). It bounds the pressure of a unit cell, with β absorbed into h."""

from collections import defaultdict
from typing import Any

from flint import arb, fmpq

from .errors import require
from .exact import Chain
from .intervals import Interval, above, below
from .matrices import Matrix, from_dyadic, from_exact, kron, one, total
from .spectra import bottom, top


def markov(chain: Chain, beta: fmpq, witness: dict[str, Any]) -> Interval:
    """markov.md, Theorems 2 and 6. Capitals there are doubled letters here."""
    sites, window, half = chain.cell("markov"), witness["window"], arb(fmpq(1, 2))
    require(window >= chain.reach(), "the Markov window is shorter than the term")
    d = chain.dim**sites
    n, site = d ** (window - 1), one(d)
    pp, qq = (from_dyadic(witness[key], n).hermitian() for key in ("left", "right"))
    h = from_exact(chain.blocked(sites, chain.reach()), beta)
    bb, cc = kron(pp, site) + kron(site, qq) - kron(one(n * d // h.size), h), pp + qq
    root = (bb * half).exp()
    vv = root @ kron((cc * -half).exp(), site)
    vv_adjoint = vv.adjoint()
    nn = (vv_adjoint @ vv).trace_last(d)
    least_b = top(nn)
    upper = above(least_b.log())
    aa = None if witness["potential"] is None else from_dyadic(witness["potential"], n).hermitian()
    ceiling = None if witness["ceiling"] is None else from_dyadic(witness["ceiling"], 1).hermitian()
    if aa is None or not upper.is_finite():
        return arb("-inf"), upper
    b = least_b if ceiling is None else max(least_b, above(ceiling.trace()))
    exp_bb = root @ root
    trace_bb, trace_cc = exp_bb.trace(), cc.exp().trace()

    def dual(y: Matrix) -> Matrix:
        """Φ†."""
        mean = sum((value * exp_bb.rows[j].get(i, 0) for i, j, value in y.items()), arb(0)) / trace_bb
        return ((vv_adjoint @ (y @ vv)).trace_last(d) - nn * mean) * (1 / b) + one(n) * mean

    def lift(x: Matrix) -> Matrix:
        """The operator on the window whose image under Φ† is W(x)."""
        if x.size == d:
            return kron(x, one(n))
        rest, parts = x.size // d, defaultdict(list)
        for i, j, value in x.items():
            parts[i // rest, j // rest].append((i % rest, j % rest, value))
        units = ((Matrix(d, [(u, v, arb(1))]), Matrix(rest, items)) for (u, v), items in parts.items())
        return total(n * d, (kron(unit, dual(lift(part))) for unit, part in units))

    # λmin(O + Φ†(1⊗A) − A). The three outermost uses of the linear Φ† are gathered in one.
    gain = cc - aa + dual(kron(site, aa) - bb - lift(h))
    return below(bottom(gain) + (trace_bb / trace_cc).log()), upper
