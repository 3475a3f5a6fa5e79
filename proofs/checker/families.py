"""The site and baths that a mirror witness stands for (mirror.md, sections 1 and 2)."""

from typing import Any, NamedTuple

from .ends import End, Site
from .errors import require
from .groups import NO_GROUP, Group, StoredEnd
from .multiplets import half_turn
from .twists import Twist


class Mirrored(NamedTuple):
    even: Site
    baths: list[End]  # one for each family
    twists: list[Twist]
    uniform: Site | None  # the site of the odd ring, if the witness asks for one


def check_shape(witness: dict[str, Any]) -> None:
    counts, groups = [len(family) for family in witness["couplings"]], witness["groups"]
    require(
        len(witness["frames"]) == len(witness["shifts"]) == 2
        and len(counts) == len(witness["bath_fields"]) == len(witness["bath_parities"]) in (1, 2)
        and counts == [len(family) for family in witness["bath_couplings"]]
        and (len(groups), len(witness["flips"])) in ((0, 0), (len(counts), len(counts) + 1))
        and witness["ring"] % 2 == 0
        and witness["odd_ring"] in (0, 1),
        "the mirror witness has the wrong shape",
    )
    kinds = {(group.modulus, bool(group.ranks)) for group in groups}
    require(len(kinds) <= 1, "both families must have the same modulus, and ranks or none")


def stored_ends(witness: dict[str, Any]) -> tuple[list[StoredEnd], list[StoredEnd]]:
    """For each family, the site's end and the bath."""
    grades = [witness["parity"], *witness["bath_parities"]]
    if not witness["groups"]:
        grades = [[g % 2 for g in parities] for parities in grades]
    flips = witness["flips"] or [[] for _ in grades]
    sites = [StoredEnd(witness["field"], family, grades[0], flips[0]) for family in witness["couplings"]]
    return sites, list(map(StoredEnd, witness["bath_fields"], witness["bath_couplings"], grades[1:], flips[1:]))


def uniform_site(end: End, group: Group, spins: list[int]) -> Site:
    """The site (u; Ã, A) of groups.md, section 4."""
    if not group.ranks:
        return Site(end, end)
    turn = half_turn(spins)
    return Site(end.mapped(lambda x: turn @ x @ turn.adjoint()), end)


def unpack(witness: dict[str, Any], d: int) -> Mirrored:
    """With one family, the index −1 names it again."""
    check_shape(witness)
    sites, baths = stored_ends(witness)
    groups: list[Group] = witness["groups"] or [NO_GROUP] * len(sites)
    group, (_, _, grades, flip) = groups[-1], sites[-1]
    require(group.states(grades) == d, "the site of the mirror witness has the wrong size")
    ends, uniform = list(map(Group.end, groups, sites)), None
    if witness["odd_ring"]:
        require(
            len(sites) == 1 and sites[0].is_real() and baths[0].is_real() and not group.modulus,
            "an odd ring needs one family, real matrices and no modulus",
        )
        uniform = uniform_site(ends[0], group, grades)
    twists = group.twists(grades, flip, ends[-1])
    return Mirrored(Site(ends[-1], ends[0]), list(map(Group.end, groups, baths)), twists, uniform)
