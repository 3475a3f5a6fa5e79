"""The mirror route (mirror.md). It bounds the pressure of one site, with β absorbed into h."""

from typing import Any

from flint import arb, ctx, fmpq

from .ends import End, Site, bond_misfit, stored_end
from .errors import require
from .exact import Chain
from .intervals import Interval, above, below, root_above
from .matrices import Matrix, from_dyadic, from_exact
from .rows import mirrored_ring, norm_squared, pairing


def misfit(h: list[Matrix], even: Site, witness: dict[str, Any]) -> arb:
    """ε of mirror.md, Lemma 1."""
    d, odd = even.left.field.size, even.image()
    frames, shifts = ([from_dyadic(x, d) for x in witness[key]] for key in ("frames", "shifts"))
    on_even = bond_misfit(h[0], (even.right, odd.left), frames, shifts)
    on_odd = bond_misfit(h[1], (odd.right, even.left), frames[::-1], shifts[::-1])
    return (on_even + on_odd) / 2


def moments(even: Site, baths: list[End]) -> tuple[arb, arb]:
    """μ and m of mirror.md, section 2. With one family, the index −1 names it again."""
    odd = even.image()
    z0 = [norm_squared(bath, []) for bath in baths]
    z1 = pairing(baths[0], [odd], baths[-1])
    z2 = [norm_squared(bath, [site]) for bath, site in zip(baths, (odd, odd.reverse()), strict=False)]
    return z1 / (z0[0] * z0[-1]).sqrt(), (z2[0] / z0[0] + z2[-1] / z0[-1]) / 2


def mirror(chain: Chain, beta: fmpq, witness: dict[str, Any]) -> Interval:
    """The theorem of mirror.md."""
    d, terms, sites, parity = chain.dim, chain.terms * 2, witness["ring"], witness["parity"]
    require(all(term.size == d * d for term in terms), "the mirror route needs terms on two sites")
    require(terms[2:] == terms[:-2], "the mirror route needs terms that repeat after two")
    counts = [len(family) for family in witness["couplings"]]
    require(
        len(witness["frames"]) == len(witness["shifts"]) == 2
        and len(counts) == len(witness["bath_fields"]) == len(witness["bath_parities"]) in (1, 2)
        and counts == [len(family) for family in witness["bath_couplings"]]
        and len(parity) == d
        and sites % 2 == 0,
        "the mirror witness has the wrong shape",
    )
    even = Site(*(stored_end(witness["field"], witness["couplings"][j], parity) for j in (-1, 0)))
    baths = list(map(stored_end, witness["bath_fields"], witness["bath_couplings"], witness["bath_parities"]))
    epsilon = misfit([from_exact(term, beta) for term in terms[:2]], even, witness)
    mu, m = moments(even, baths)
    with ctx.workprec(max(64, ctx.prec - witness["precision"] + witness["ring_precision"])):
        y = mirrored_ring([even], sites // 2)
    upper = above(y.log() / sites)
    gamma = root_above(y - m ** (sites // 2), sites)
    if gamma < mu:
        upper = min(upper, above((mu + (m - mu * mu) / (mu - gamma)).log()))
    return below(m.log() / 2 - epsilon), above(upper + epsilon)
