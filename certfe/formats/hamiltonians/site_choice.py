"""Which sites a chain has: those that the user names, or else those that its operators need."""

from __future__ import annotations

import re
from collections.abc import Sequence, Set
from typing import Any, NamedTuple

from certfe.balls.numbers import whole_number
from certfe.chains import kinds
from certfe.chains.kinds import Site
from certfe.chains.operators import dimension_of
from certfe.errors import BadInput, unknown

MAX_CELL = 6
_FIXED = {"fermion": 2, "spinful-fermion": 4, "t-J": 3}
KINDS = ("spin", *_FIXED, "boson", "clock")
_ALIASES = {name.lower(): name for name in KINDS} | {"electron": "spinful-fermion", "tj": "t-J", "potts": "clock"}


class Choice(NamedTuple):
    """What the user has said of one site."""

    kind: str | None = None
    dim: int | None = None

    def site(self, names: Set[str] = frozenset()) -> Site:
        """`names` are the operators that act on it."""
        kind = self.kind or _needed(names, self.dim)
        dim = self.dim or _FIXED.get(kind) or (2 if kind == "spin" else None)
        if dim is None:
            what = (
                "a cut-off: --dim 4 allows 0 to 3 on a site" if kind == "boson" else "their number of states as --dim"
            )
            raise BadInput(f"{kind} sites need {what}. If a letter is a parameter, give its value with -p")
        if dim != _FIXED.get(kind, dim):
            raise BadInput(f"a {kind} site has dimension {_FIXED[kind]}, not {dim}")
        if kind == "fermion":
            return kinds.fermion()
        return {"spin": kinds.spin, "boson": kinds.boson, "clock": kinds.clock}.get(kind, kinds.electron)(dim)


def _needed(names: Set[str], dim: int | None) -> str:
    if any(name[-1] in "↑↓σ" for name in names):
        return "t-J" if dim == 3 else "spinful-fermion"
    if names & {"c", "c†"}:
        return "fermion"
    if names & {"b", "b†"} or (names == {"n"} and dim not in (None, 2)):
        return "boson"
    return "clock" if names & {"X†", "Z†", "M", "P"} else "spin"


def _listed(value: Any) -> list[Any]:
    if value is None:
        return []
    items = value.split(",") if isinstance(value, str) else list(value) if isinstance(value, list | tuple) else [value]
    if not 0 < len(items) <= MAX_CELL:
        raise BadInput(f"a cell has 1 to {MAX_CELL} sites")
    return items


def _kind(text: Any) -> Choice:
    name, _, size = (part.strip() for part in str(text).partition(":"))
    kind = _ALIASES.get(re.sub(r"[ _–]", "-", name.lower()).removesuffix("s"))
    if kind is None:
        raise unknown("kind of site", name, KINDS)
    if not size:
        return Choice(kind)
    return Choice(kind, dimension_of(size) if kind == "spin" else whole_number(size, f"the size of a {kind}", 2, 64))


def _spin(value: Any) -> Choice:
    if isinstance(value, str) and value.strip() == "0":
        raise BadInput("spin must be positive; a comma separates the spins of a cell, so write 1/2 or 0.5")
    return Choice("spin", dimension_of(value))


def choices(kind: Any = None, spin: Any = None, dim: Any = None) -> tuple[Choice, ...]:
    """From --kind, --spin and --dim, each of which may list the sites of a cell."""
    if isinstance(spin, str) and re.fullmatch(r" *\d+,5 *", spin):
        raise BadInput(f"the spin {spin} has a decimal comma or lists two spins: write 3/2 or 1.5, or else 1/1,5/1")
    sizes = [Choice(None, whole_number(x, "the dimension of a site", 2, 64)) for x in _listed(dim)]
    return joined([_kind(x) for x in _listed(kind)], [_spin(x) for x in _listed(spin)], sizes)


def joined(*lists: Sequence[Choice]) -> tuple[Choice, ...]:
    """All that they say of each site. A list of one speaks of every site."""
    given = [x for x in lists if x]
    length = max(map(len, given), default=0)
    if any(len(x) not in (1, length) for x in given):
        raise BadInput("the lists of sites differ in length")
    cell = []
    for k in range(length):
        named, sized = ({value for x in given if (value := x[k % len(x)][part])} for part in (0, 1))
        if len(named) > 1 or len(sized) > 1:
            found = " and ".join(sorted(map(str, named if len(named) > 1 else sized)))
            raise BadInput(f"the kinds or dimensions given for a site disagree ({found}); give only one of them")
        cell.append(Choice(*(next(iter(x), None) for x in (named, sized))))  # type: ignore[arg-type]
    return tuple(cell)
