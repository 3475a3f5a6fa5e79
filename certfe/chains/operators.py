"""The sites of a chain, and the operators that quantities name. State 0 of a spin has the largest Sz."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from certfe.balls.numbers import positive
from certfe.chains import kinds
from certfe.chains.chain import Chain, require_feasible
from certfe.chains.exact import ExactMatrix
from certfe.errors import BadInput


@dataclass(frozen=True)
class Observable:
    """`operators` are placed like the terms of a chain. Their mean per site is within `error` of the one meant."""

    operators: tuple[ExactMatrix, ...]
    text: str = ""
    notes: tuple[str, ...] = ()
    error: Fraction = Fraction(0)


def dimension_of(spin: Any) -> int:
    dim = 2 * positive(spin, "spin") + 1
    if dim.denominator != 1:
        raise BadInput(f"spin must be one of 1/2, 1, 3/2, ..., but is {spin}")
    require_feasible(int(dim), 2)
    return int(dim)


def spin_operators(dim: int) -> tuple[ExactMatrix, ...]:
    """Sx, Sy, Sz for the spin (dim - 1)/2."""
    return tuple(kinds.spin(dim).operators[name] for name in ("Sx", "Sy", "Sz"))


def pauli_matrices() -> tuple[ExactMatrix, ...]:
    return tuple(kinds.spin(2).operators[name] for name in "XYZ")


def magnetic_moment(chain: Chain) -> ExactMatrix:
    """Sz on `dim` states, summed over a group of sites. `BadInput` if no site has one."""
    return _total(chain, "Sz", "magnetic moment")


def particle_number(chain: Chain) -> ExactMatrix:
    """n, like `magnetic_moment`. For spin 1/2 it is Sz + 1/2."""
    return _total(chain, "n", "particle number")


def _total(chain: Chain, name: str, meaning: str) -> ExactMatrix:
    if (total := kinds.summed(chain.sites, name)) is None:
        hint = "; observe n for the density" if any("n" in site.operators for site in chain.sites) else ""
        raise BadInput(f"the sites of this chain ({kinds.in_words(chain.sites)}) have no {meaning} {name}{hint}")
    return total


def site_notes(chain: Chain) -> tuple[str, ...]:
    """What to tell a user who has named an operator of this chain's sites."""
    if any(site.assumed for site in chain.sites):
        return (f"A bare matrix does not say what its sites are: they were taken for {kinds.in_words(chain.sites)}.",)
    return ()
