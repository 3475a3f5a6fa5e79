"""The two-bath route (baths.md). It bounds the pressure of a cell, with β absorbed into h."""

from typing import Any, NamedTuple

from flint import arb, ctx, fmpq

from .ends import End, Site, bond_misfit
from .exact import Chain
from .gap import decay, growth, power_norms
from .intervals import Interval, above, below, root_above
from .matrices import from_dyadic, from_exact
from .precision import ring_bits
from .rows import mirrored_ring, norm_squared, pairing
from .split import Fitted, unpack


class Residuals(NamedTuple):
    mu: arb
    kappa: arb  # this and the next three are exact upper bounds
    left: arb  # r
    right: arb  # r′
    sine: arb


class Gap(NamedTuple):
    residuals: Residuals
    t: list[arb]  # this and the next two are exact upper bounds
    d: list[arb]
    delta: arb


def moments(bath: End, site: Site) -> tuple[arb, arb, arb]:
    """‖x‖², μ_x and ‖Tx‖²/‖x‖² − μ_x² of baths.md, section 2."""
    length = norm_squared(bath, [])
    mean = pairing(bath, [site], bath.bar()) / length
    return length, mean, norm_squared(bath, [site]) / length - mean * mean


def sine_to_probe(bath: End, length: arb, probe: End) -> arb:
    """sin of baths.md, section 2, where `length` is ‖x‖²."""
    aligned = pairing(bath, [], probe.bar())
    return root_above(1 - aligned * aligned / (length * norm_squared(probe, [])), 2)


def residuals(fitted: Fitted) -> Residuals:
    """μ, κ, r, r′ and sin of baths.md, section 2."""
    site, (x, y), probe = fitted.site, fitted.baths, fitted.probes[0]
    overlap = pairing(x, [], y)
    mu = pairing(x, [site], y) / overlap
    xx, _, variance_x = of_x = moments(x, site)
    yy, mu_y, variance_y = of_x if fitted.reflected else moments(y, site.reverse())  # Lemma 4
    return Residuals(
        mu=mu,
        kappa=above((xx * yy).sqrt() / overlap),
        left=above(root_above(variance_x, 2) / mu),
        right=above(root_above(variance_y + (mu - mu_y) * (mu - mu_y), 2) / mu),
        sine=sine_to_probe(x, xx, probe),
    )


def ring_norms(fitted: Fitted, powers: list[int], mu: arb, sine: arb) -> tuple[list[arb], list[arb]]:
    """t_0, …, t_k and q_0, …, q_k of baths.md, section 2."""
    x, y = fitted.probes
    lengths = norm_squared(x, []) * norm_squared(y, [])
    t, q = [arb(1)], [arb(1)]
    for j, m in enumerate(powers, 1):
        sites = [fitted.site] * j
        probed = max(arb(0), below(pairing(y.bar(), sites, x.bar())))  # a smaller c only weakens Lemma 1
        ring = mirrored_ring(sites, m, fitted.twists)
        whole, projected = power_norms(ring, probed * probed / lengths, m, sine)
        t.append(above(whole / mu**j))
        q.append(above(projected / mu**j))
    return t, q


def prove_gap(fitted: Fitted, witness: dict[str, Any]) -> Gap:
    """The hypotheses of the theorem of baths.md."""
    found = residuals(fitted)
    with ctx.workprec(ring_bits(witness)):
        t, q = ring_norms(fitted, witness["powers"], found.mu, found.sine)
    d = decay(t, q, found.kappa * found.left)
    return Gap(found, t, d, growth(d, found.kappa * found.left * found.right))


def baths(chain: Chain, beta: fmpq, witness: dict[str, Any]) -> Interval:
    """The theorem of baths.md."""
    sites = chain.cell("baths")
    d = chain.dim**sites
    fitted = unpack(witness, d)
    frame, shift = (from_dyadic(witness["split"][key], d) for key in ("frame", "shift"))
    h = from_exact(chain.blocked(sites, 2), beta)
    epsilon = bond_misfit(h, (fitted.site.right, fitted.site.left), (frame, frame), (shift, shift))
    gap = prove_gap(fitted, witness)
    mu, delta = gap.residuals.mu, gap.delta
    return below(mu.log() + (-delta).log1p() - epsilon), above(mu.log() + delta.log1p() + epsilon)
