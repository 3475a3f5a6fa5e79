"""The site, baths and probes that a two-bath witness stands for (baths.md, section 1)."""

from typing import Any, NamedTuple

from flint import arb, fmpq

from .ends import End, Site
from .errors import require
from .groups import Group, StoredEnd
from .multiplets import expanded_permutation
from .permutations import commute_up_to_sign, images, permuted
from .twists import Twist

MAX_CELL = 64


class Fitted(NamedTuple):
    site: Site
    baths: tuple[End, End]  # x and y
    probes: tuple[End, End]  # x′ and y′
    reflected: bool
    twists: list[Twist]


def check_shape(witness: dict[str, Any], d: int) -> None:
    split, ends = witness["split"], witness["baths"] + witness["probes"]
    count, reflected = len(split["rightward"]), bool(split["reflection"])
    require(d <= MAX_CELL, f"the baths route needs a cell of at most {MAX_CELL} states")
    require(
        (len(split["leftward"]), len(split["signs"])) == ((0, count) if reflected else (count, 0))
        and len(witness["baths"]) == len(witness["probes"]) == (1 if reflected else 2)
        and all(len(end["couplings"]) == count for end in ends)
        and split["group"].states(split["grades"]) == d,
        "the baths witness has the wrong shape",
    )
    require(all(sigma in (1, -1) for sigma in split["signs"]), "a sign of the baths witness must be 1 or -1")
    require(min(witness["powers"], default=0) > 0, "the baths witness needs powers, and they must be positive")
    require(
        all(end["field"].moduli == split["field"].moduli for end in ends),
        "a bath is stored with other moduli than the split's field",
    )


def reflection(split: dict[str, Any]) -> list[int]:
    """V on the states. It must keep the grades, and the flip up to a sign (groups.md, section 2)."""
    v, grades, flip = split["reflection"], split["grades"], split["flip"]
    kept = [grades[j] for j in images(v, len(grades), "the reflection")] == grades
    require(kept, "the reflection must keep the grades")
    require(not flip or commute_up_to_sign(v, flip), "the reflection must keep the flip up to a sign")
    return expanded_permutation(v, grades) if split["group"].ranks else v


def turned(end: End, split: dict[str, Any]) -> End:
    """The end (K, σ_a R_a†). It faces the other way, so each part keeps its label."""
    ranks = split["group"].ranks or [0] * len(split["signs"])
    signs = [sigma for sigma, rank in zip(split["signs"], ranks, strict=True) for _ in range(rank + 1)]
    pairs = zip(end.couplings, signs, strict=True)
    return End(end.field, [{g: part.adjoint() * sigma for g, part in x.items()} for x, sigma in pairs])


def fitted_site(split: dict[str, Any]) -> Site:
    """The site (u; B, A)."""
    group: Group = split["group"]
    stored = StoredEnd(split["field"], split["rightward"], split["grades"], split["flip"])
    a = group.end(stored)
    if not split["reflection"]:
        return Site(group.end(stored._replace(couplings=split["leftward"]), faces_right=False), a)
    v = reflection(split)
    a = a._replace(field=(a.field + permuted(v, a.field)) * arb(fmpq(1, 2)))
    return Site(turned(a, split).mapped(lambda x: permuted(v, x)), a)


def unpack(witness: dict[str, Any], d: int) -> Fitted:
    check_shape(witness, d)
    split = witness["split"]
    group: Group = split["group"]
    site, reflected = fitted_site(split), bool(split["reflection"])

    def pair(stored: list[dict[str, Any]]) -> tuple[End, End]:
        left = group.end(StoredEnd(**stored[0]))
        return left, turned(left, split) if reflected else group.end(StoredEnd(**stored[1]), faces_right=False)

    twists = group.twists(split["grades"], split["flip"], site.left)
    return Fitted(site, pair(witness["baths"]), pair(witness["probes"]), reflected, twists)
