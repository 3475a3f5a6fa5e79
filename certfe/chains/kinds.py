"""The kinds of site, each with its named operators and its fermion parity, exactly (proofs/sites.md)."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache

from certfe.chains.exact import ExactMatrix

ADDITIVE = ("Sx", "Sy", "Sz", "S+", "S-", "n", "n↑", "n↓")  # what a group of sites has as a sum over them


@dataclass(frozen=True)
class Site:
    """`parity` is 1 for each state with an odd number of fermions. `basis` lists the states in words.

    The operators whose names start with c are odd. `assumed` marks the site of a bare matrix, taken for a spin.
    """

    kind: str
    parity: tuple[int, ...]
    basis: str = field(compare=False)
    operators: Mapping[str, ExactMatrix] = field(compare=False, repr=False)
    assumed: bool = False

    @property
    def dim(self) -> int:
        return len(self.parity)

    @property
    def is_spin(self) -> bool:
        return self.kind.startswith("spin ")

    @property
    def sign(self) -> ExactMatrix:
        """(-1) to the number of fermions: this site's factor in a Jordan–Wigner string."""
        return ExactMatrix.diagonal(1 - 2 * p for p in self.parity)

    @property
    def charges(self) -> list[list[Fraction]]:
        """The values of Sz and of n on each state; 0 where the site has no such operator."""
        diagonals = (self.operators.get(name, ExactMatrix(self.dim)).entries for name in ("Sz", "n"))
        return [[x.get((k, k, 1), Fraction(0)) for k in range(self.dim)] for x in diagonals]


def _ladder(weights: Sequence[int]) -> ExactMatrix:
    """Σ √weights[k] |k⟩⟨k+1|."""
    dim = len(weights) + 1
    steps = (ExactMatrix.sqrt(w).kron(ExactMatrix.unit(dim, k, k + 1)) for k, w in enumerate(weights))
    return sum(steps, ExactMatrix(dim))


def _angular_momentum(up: ExactMatrix) -> dict[str, ExactMatrix]:
    down = up.adjoint()
    sy, sz = (-ExactMatrix.sqrt(-1).kron(up)).hermitian_part(), (up @ down - down @ up) * Fraction(1, 2)
    return {"Sx": up.hermitian_part(), "Sy": sy, "Sz": sz, "S+": up, "S-": down}


@cache
def spin(dim: int) -> Site:
    operators = _angular_momentum(_ladder([k * (dim - k) for k in range(1, dim)]))
    if dim == 2:
        operators |= {axis: 2 * operators[f"S{axis.lower()}"] for axis in "XYZ"} | {"n": ExactMatrix.unit(2, 0, 0)}
    size = Fraction(dim - 1, 2)
    return Site(f"spin {size}", (0,) * dim, f"Sz = {size} down to {-size}", operators)


def bare(dim: int) -> Site:
    return replace(spin(dim), assumed=True)


@cache
def fermion() -> Site:
    c = ExactMatrix.unit(2, 0, 1)
    operators = {"c": c, "c†": c.adjoint(), "n": c.adjoint() @ c, "Z": ExactMatrix.diagonal([1, -1])}
    return Site("spinless fermions", (0, 1), "empty, occupied", operators)


@cache
def electron(dim: int = 4) -> Site:
    """Two modes, ↑ before ↓. With `dim` 3 the state ↑↓ is projected out of every operator."""
    mode = fermion()
    operators: dict[str, ExactMatrix] = {}
    for arrow, whole in (("↑", mode.operators["c"].padded(1, 2)), ("↓", mode.sign.kron(mode.operators["c"]))):
        c = ExactMatrix(dim, ((key, x) for key, x in whole.entries.items() if key[1] < dim))
        operators |= {f"c{arrow}": c, f"c†{arrow}": c.adjoint(), f"n{arrow}": c.adjoint() @ c}
    operators["n"] = operators["n↑"] + operators["n↓"]
    operators |= _angular_momentum(operators["c†↑"] @ operators["c↓"])
    kind = "spinful fermions" + " with no double occupancy" * (dim == 3)
    return Site(kind, (0, 1, 1, 0)[:dim], ", ".join(["empty", "↓", "↑", "↑↓"][:dim]), operators)


@cache
def boson(dim: int) -> Site:
    b = _ladder(range(1, dim))
    operators = {"b": b, "b†": b.adjoint(), "n": b.adjoint() @ b}
    return Site(f"bosons, at most {dim - 1} to a site", (0,) * dim, f"n = 0 to {dim - 1}", operators)


@cache
def clock(dim: int) -> Site:
    """X takes state s to s + 1, M is the sum of its powers other than 1, and Ps projects on state s.

    Z = Σ exp(2πi s/dim) Ps has no exact matrix in general, so expressions multiply it out.
    """
    shift = ExactMatrix(dim, ((((s + 1) % dim, s, 1), 1) for s in range(dim)))
    mixing = ExactMatrix(dim, (((r, s, 1), 1) for r in range(dim) for s in range(dim) if r != s))
    projectors = {f"P{s}": ExactMatrix.unit(dim, s, s) for s in range(dim)}
    operators = {"X": shift, "X†": shift.adjoint(), "M": mixing, **projectors}
    return Site(f"clock variables with {dim} states", (0,) * dim, f"s = 0 to {dim - 1}", operators)


def has(site: Site, name: str, cell: Sequence[Site]) -> bool:
    """A spin 1/2 has an n only in a cell of spins, so that it is never counted among fermions or bosons."""
    return name in site.operators and not (name == "n" and site.is_spin and not all(x.is_spin for x in cell))


def summed(sites: Sequence[Site], name: str) -> ExactMatrix | None:
    """An even operator, summed over those of the sites that have it."""
    dims = [site.dim for site in sites]
    copies = [
        site.operators[name].padded(math.prod(dims[:k]), math.prod(dims[k + 1 :]))
        for k, site in enumerate(sites)
        if has(site, name, sites)
    ]
    return sum(copies[1:], copies[0]) if copies else None


def merged(sites: Sequence[Site]) -> Site:
    """Several sites that count as one."""
    parity: tuple[int, ...] = (0,)
    for site in sites:
        parity = tuple(p ^ q for p in parity for q in site.parity)
    operators = {name: total for name in ADDITIVE if (total := summed(sites, name))}
    kind = f"groups of {len(sites)} ({in_words(sites)}), whose operators are sums over the group"
    basis = " ⊗ ".join(f"({site.basis})" for site in sites)
    return Site(kind, parity, basis, operators, any(site.assumed for site in sites))


def in_words(sites: Sequence[Site]) -> str:
    return sites[0].kind if len(set(sites)) == 1 else "; ".join(site.kind for site in sites) + ", in turn"
