"""The site, baths and probes that a two-bath witness stands for (baths.md, section 1)."""

from typing import Any, NamedTuple

from flint import arb, fmpq

from .ends import End, Site, graded_end, stored_end
from .errors import require
from .matrices import Matrix, from_dyadic

MAX_CELL = 64


class Fitted(NamedTuple):
    site: Site
    baths: tuple[End, End]  # x and y
    probes: tuple[End, End]  # x′ and y′
    reflected: bool


def check_shape(witness: dict[str, Any], d: int) -> None:
    split, ends = witness["split"], witness["baths"] + witness["probes"]
    count, reflected = len(split["rightward"]), bool(split["reflection"])
    require(d <= MAX_CELL, f"the baths route needs a cell of at most {MAX_CELL} states")
    require(
        (len(split["leftward"]), len(split["signs"])) == ((0, count) if reflected else (count, 0))
        and len(witness["baths"]) == len(witness["probes"]) == (1 if reflected else 2)
        and all(len(end["couplings"]) == count for end in ends)
        and len(split["grades"]) == d,
        "the baths witness has the wrong shape",
    )
    require(all(sigma in (1, -1) for sigma in split["signs"]), "a sign of the baths witness must be 1 or -1")
    require(min(witness["powers"], default=0) > 0, "the baths witness needs powers, and they must be positive")
    require(
        all(end["field"].moduli == split["field"].moduli for end in ends),
        "a bath is stored with other moduli than the split's field",
    )


def reflection(entries: list[int], grades: list[int]) -> Matrix:
    """V, which must be a symmetric signed permutation that keeps the grades."""
    v = {(i, abs(entry) - 1): 1 if entry > 0 else -1 for i, entry in enumerate(entries)}
    require(
        len(entries) == len(grades)
        and all(v.get((j, i)) == value and grades[i] == grades[j] for (i, j), value in v.items()),
        "the reflection must be a symmetric signed permutation that keeps the grades",
    )
    return Matrix(len(grades), ((i, j, arb(value)) for (i, j), value in v.items()))


def turned(end: End, signs: list[int]) -> End:
    """The end (K, σ_a R_a†). An adjoint keeps the grade of each entry."""
    pairs = zip(end.couplings, signs, strict=True)
    return End(end.field, [{g: part.adjoint() * sigma for g, part in x.items()} for x, sigma in pairs])


def fitted_site(split: dict[str, Any], d: int) -> Site:
    """The site (u; B, A)."""
    u, grades = from_dyadic(split["field"], d), split["grades"]
    a, b = ([from_dyadic(x, d) for x in split[key]] for key in ("rightward", "leftward"))
    if split["reflection"]:
        v = reflection(split["reflection"], grades)
        u = (u + v @ u @ v) * arb(fmpq(1, 2))
        b = [v @ x.adjoint() @ v * sigma for x, sigma in zip(a, split["signs"], strict=True)]
    return Site(graded_end(u, b, grades), graded_end(u, a, grades))


def unpack(witness: dict[str, Any], d: int) -> Fitted:
    check_shape(witness, d)
    split = witness["split"]
    reflected = bool(split["reflection"])

    def pair(stored: list[dict[str, Any]]) -> tuple[End, End]:
        left = stored_end(**stored[0])
        return left, turned(left, split["signs"]) if reflected else stored_end(**stored[1])

    return Fitted(fitted_site(split, d), pair(witness["baths"]), pair(witness["probes"]), reflected)
