"""The row whose traced exponential is near a multiple of a marginal (states.md, sections 1 to 3)."""

from typing import NamedTuple

from flint import arb, ctx

from .baths import Gap, prove_gap
from .ends import End, Site, bond_misfit
from .errors import require
from .exact import traceless
from .gap import decay_sum
from .groups import NO_GROUP, StoredEnd
from .intervals import above, root_above
from .matrices import from_dyadic, from_exact
from .precision import ring_bits
from .reading import Marginal
from .rows import mirrored_ring, norm_squared
from .slack import check_grades_are_kept, check_no_group
from .split import Fitted, unpack


class Row(NamedTuple):
    """Its first and last members are traced out, and the others are the cells."""

    members: list[Site]
    error: arb  # E


def exact_split(c: Marginal) -> Fitted:
    """states.md, Lemma 1: the witness's site, with the slack that makes it exact."""
    split, d, sites = c.pair["split"], c.cells.dim(), c.cells.sites()
    check_no_group(split)
    fitted = unpack(c.pair, d)
    term = traceless(c.cells.chain.blocked(sites, 2))
    check_grades_are_kept(split, [term], c.uncertainty > 0)
    frame, shift = (from_dyadic(split[key], d) for key in ("frame", "shift"))
    site = fitted.site
    epsilon = bond_misfit(from_exact(term, c.beta), (site.right, site.left), (frame, frame), (shift, shift))
    return fitted._replace(site=site.with_slack(above((epsilon + c.beta * sites * c.uncertainty) * d**2)))


def edge_end(c: Marginal, site: Site) -> End:
    """v = (u/2 + Herm t⁰, A)."""
    split = c.pair["split"]
    shift = NO_GROUP.end(StoredEnd(split["shift"], [], split["grades"], [])).field
    return site.right._replace(field=site.right.field * (arb(1) / 2) + shift)


def power_bound(gap: Gap, power: int) -> arb:
    """τ, which bounds the norm of a power of T."""
    whole, rest = divmod(power, len(gap.t) - 1)
    return above(gap.t[-1] ** whole * gap.t[rest] * gap.residuals.mu**power)


def bounded_row(c: Marginal) -> Row:
    """The theorem of states.md."""
    count, anchor = c.cells.length, c.anchor
    require(1 <= anchor <= count, f"the anchor must be from 1 to the number of cells, {count}")
    fitted = exact_split(c)
    site, (x, y), gap = fitted.site, fitted.baths, prove_gap(fitted, c.pair)
    g = decay_sum(gap.d, gap.delta)
    eta, eta_prime = gap.residuals.kappa * gap.residuals.left * g, gap.residuals.right * g
    common = power_bound(gap, count - anchor) * root_above(norm_squared(y, []), 2)
    if c.edge:
        v, nothing = edge_end(c, site), End.absent(len(x.couplings))
        with ctx.workprec(ring_bits(c.pair)):
            length = root_above(norm_squared(v, [site] * (anchor - 1)), 2)
        members = [Site(nothing, nothing), Site(v, v), *[site] * (count - 1), Site(y, y)]
        return Row(members, above(eta_prime * common * length))
    with ctx.workprec(ring_bits(c.pair)):
        ring = root_above(mirrored_ring([site] * anchor, 1, fitted.twists), 2)
    error = (eta + eta_prime + eta * eta_prime) * common * ring * root_above(norm_squared(x, []), 2)
    return Row([Site(x, x), *[site] * count, Site(y, y)], above(error))
