"""The linear algebra of the two-bath bound (baths.md, section 3). Each result is an exact upper bound."""

from flint import arb, ctx

from .errors import NotProved
from .intervals import above, root_above


def power_norms(y: arb, c: arb, m: int, sine: arb) -> tuple[arb, arb]:
    """baths.md, Lemma 1: bounds on ‖M‖ and ‖ΠM‖, from Y = tr (M†M)^m and the probes' c."""
    whole = root_above(y, 2 * m)
    return whole, min(whole, above(root_above(y - c**m, 2 * m) + whole * sine))


def decay(t: list[arb], q: list[arb], kappa_r: arb) -> list[arb]:
    """baths.md, Lemma 2: d_0, …, d_k, from t_0, …, t_k and q_0, …, q_k."""
    d: list[arb] = []
    for j, q_j in enumerate(q):
        d.append(above(q_j + kappa_r * sum(t[j - 1 - i] * d[i] for i in range(j))))
    return d


def decay_sum(d: list[arb], delta: arb) -> arb:
    """G(δ) of baths.md, section 2, for δ < 1. It is infinite if no l has d_l < λ^l."""
    rate = 1 - delta
    scaled = [d_j / rate**j for j, d_j in enumerate(d)]
    sums = [above(sum(scaled[:n]) / rate / (1 - scaled[n])) for n in range(1, len(d)) if scaled[n] < 1]
    return min(sums, default=arb("inf"))


def growth(d: list[arb], kappa_r_r: arb) -> arb:
    """baths.md, Lemma 3: a δ < 1 with κ r r′ G(δ) < δ.

    The iteration climbs to the least such δ, and overshoots by far less than the margin of a claim.
    """
    delta = arb(0)
    for _ in range(10_000):
        needed = above(kappa_r_r * decay_sum(d, delta))
        if needed < delta:
            return delta
        delta = above(needed + needed / 2**16 + arb(2) ** -ctx.prec)
        if not delta < 1:
            break
    raise NotProved("the rings of the baths witness prove no gap")
