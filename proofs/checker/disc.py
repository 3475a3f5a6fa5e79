"""A zero-free disc (disc.md, sections 2 to 4)."""

from typing import Any

from flint import arb, ctx, fmpq

from .baths import moments, ring_norms, sine_to_probe
from .ends import End, Site, bond_misfit
from .errors import require
from .groups import NO_GROUP, StoredEnd
from .intervals import above, below, root_above
from .lines import Line, Term
from .matrices import Matrix, from_dyadic, from_exact
from .precision import ring_bits
from .reading import Disc
from .rows import mirrored_ring
from .slack import check_grades_are_kept, check_no_group
from .split import Fitted, unpack


def with_direction(fitted: Fitted, witness: dict[str, Any]) -> tuple[Fitted, Site]:
    """Give everything the added letters. Return also the site (u′; B, A′), whose bond and field fit h′."""
    direction, grades = witness["direction"], witness["split"]["grades"]
    count = len(fitted.site.left.couplings) + len(direction["leftward"])
    require(len(direction["rightward"]) == count, "the direction needs one rightward coupling for each leftward one")
    right, added = (
        NO_GROUP.end(StoredEnd(direction["field"], direction[side], grades, [])) for side in ("rightward", "leftward")
    )
    letters = fitted.site.left.couplings + added.couplings

    def padded(end: End) -> End:
        return end._replace(couplings=end.couplings + [{} for _ in added.couplings])

    left = fitted.site.left._replace(couplings=letters)
    extended = fitted._replace(
        site=Site(left, padded(fitted.site.right)),
        baths=(padded(fitted.baths[0]), padded(fitted.baths[1])),
        probes=(padded(fitted.probes[0]), padded(fitted.probes[1])),
        twists=NO_GROUP.twists(grades, [], left),  # the added letters close the rings too
    )
    return extended, Site(End(right.field, letters), right)


def site_at(z: fmpq, site: Site, direction: Site) -> Site:
    """The site (u + z u′; B, A + z A′)."""
    field, zero = site.right.field + direction.right.field * arb(z), Matrix(site.right.field.size)
    couplings = [
        {g: a.get(g, zero) + change.get(g, zero) * arb(z) for g in a.keys() | change.keys()}
        for a, change in zip(site.right.couplings, direction.right.couplings, strict=True)
    ]
    return Site(site.left._replace(field=field), site.right._replace(field=field, couplings=couplings))


def sites_along(line: Line, disc: Disc) -> tuple[Fitted, Site]:
    """disc.md, Lemma 3: the exact site at the centre with its bath and probes, and its direction."""
    witness, split, d = disc.witness, disc.witness["split"], line.chain.dim ** line.cell()
    check_no_group(split)
    # A disc has no right bath. The left one fills its place in the shape, and is never used there.
    fitted = unpack(witness | {"baths": [witness["bath"]] * len(witness["probes"])}, d)
    fitted, direction = with_direction(fitted, witness)
    h, h_prime = line.pencil(disc.centre)
    check_grades_are_kept(split, [h.exact, h_prime.exact], line.uncertainty > 0)
    frame = from_dyadic(split["frame"], d)

    def misfit(term: Term, site: Site, stored: dict[str, Any]) -> arb:
        matrix, shift = from_exact(term.exact, term.factor), from_dyadic(stored["shift"], d)
        return bond_misfit(matrix, (site.right, site.left), (frame, frame), (shift, shift)) + term.doubt

    eta = misfit(h, fitted.site, split) + misfit(h_prime, direction, witness["direction"]) * disc.circle
    return fitted._replace(site=fitted.site.with_slack(above(eta * d**2))), direction


def swing(fitted: Fitted, direction: Site, disc: Disc, mu: arb) -> arb:
    """disc.md, Lemma 4: an upper bound for e."""
    k, circle, radius = len(disc.witness["powers"]), disc.circle, disc.radius
    plus, minus, middle = (
        mirrored_ring([site_at(z, fitted.site, direction)] * k, 1, fitted.twists) for z in (circle, -circle, fmpq(0))
    )
    excess = root_above(above(plus) * above(minus), 2) - below(middle)
    return above(root_above(excess, 2) / mu**k * arb(radius**2 / (circle**2 - radius**2)).sqrt())


def cone(r: arb, t: list[arb], q: list[arb], e: arb, aperture: fmpq) -> arb:
    """disc.md, Lemma 5: an upper bound for m."""
    r_k, sigma = above(r * sum(t[:-1])), arb(1 + aperture**2).sqrt()
    b = root_above(t[-1] * t[-1] - (1 - r_k) * (1 - r_k), 2)
    drift = r_k + e * sigma
    require(drift * sigma < (1 - b * aperture - q[-1]) * aperture, "the rings of a disc do not prove it free of zeros")
    return above(drift + b * aperture)


def departure(line: Line, disc: Disc) -> arb:
    """disc.md, Theorem 6: an upper bound for M̂, per site of the stored chain."""
    require(disc.radius < disc.circle, "the radius of a disc must be less than its circle")
    fitted, direction = sites_along(line, disc)
    bath, powers = fitted.baths[0], disc.witness["powers"]
    length, mu, variance = moments(bath, fitted.site)
    sine = sine_to_probe(bath, length, fitted.probes[0])
    with ctx.workprec(ring_bits(disc.witness)):
        t, q = ring_norms(fitted, powers, mu, sine)
        e = swing(fitted, direction, disc, mu)
    m = cone(above(root_above(variance, 2) / mu), t, q, e, disc.aperture)
    return above(-(-m).log1p() / (len(powers) * line.cell()))
