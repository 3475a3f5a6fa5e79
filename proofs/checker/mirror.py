"""The mirror route (mirror.md). It bounds the pressure of one site, with β absorbed into h."""

from typing import Any

from flint import arb, ctx, fmpq

from .ends import End, Site, bond_misfit
from .errors import require
from .exact import Chain
from .families import unpack
from .intervals import Interval, above, below, root_above
from .matrices import Matrix, from_dyadic, from_exact
from .rows import mirrored_ring, norm_squared, pairing, uniform_ring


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


def odd_gamma(y: arb, y_odd: arb, mu: arb, sites: int) -> arb:
    """A γ for part 4 of the theorem, from Y(N) and Y(N + 1). Any c > 0 is valid, and the best has c = γ."""
    s = root_above(y - mu**sites, sites)
    excess = max(above(s * (y - mu**sites) + y_odd - mu ** (sites + 1)), arb(2) ** (-ctx.prec * (sites + 1)))
    c = root_above(excess, sites + 1)
    for _ in range(64):  # each round divides the error by N or more
        c = root_above(excess / (s + c), sites)
    return max(c, root_above(excess / (s + c), sites)) if c > 0 else arb("inf")


def mirror(chain: Chain, beta: fmpq, witness: dict[str, Any]) -> Interval:
    """The theorem of mirror.md."""
    d, terms, sites = chain.dim, chain.terms * 2, witness["ring"]
    require(all(term.size == d * d for term in terms), "the mirror route needs terms on two sites")
    require(terms[2:] == terms[:-2], "the mirror route needs terms that repeat after two")
    even, baths, twists, uniform = unpack(witness, d)
    epsilon = misfit([from_exact(term, beta) for term in terms[:2]], even, witness)
    mu, m = moments(even, baths)
    with ctx.workprec(max(64, ctx.prec - witness["precision"] + witness["ring_precision"])):
        y = mirrored_ring([even], sites // 2, twists)
        y_odd = None if uniform is None else uniform_ring(uniform, sites + 1, twists)
    upper = above(y.log() / sites)
    gamma = root_above(y - m ** (sites // 2), sites)
    if y_odd is not None:
        gamma = min(gamma, odd_gamma(y, y_odd, mu, sites))
    if gamma < mu:
        upper = min(upper, above((mu + (m - mu * mu) / (mu - gamma)).log()))
    return below(m.log() / 2 - epsilon), above(upper + epsilon)
