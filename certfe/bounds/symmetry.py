"""The entries of a marginal that a chain's symmetries leave to be found (proofs/marginals.md, Lemma "symmetry")."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from certfe.balls import Space
from certfe.balls.space import Charge
from certfe.chains import Chain, ExactMatrix
from certfe.chains.chain import sites_of
from certfe.chains.charges import conserved_charges
from certfe.chains.sites import digits, number, relabelled


class Symmetry(NamedTuple):
    """A product of complex conjugation, reversing the states of each site, and reversing the order of the sites."""

    conjugates: bool
    flips: bool
    reflects: bool

    def state(self, state: int, dim: int, sites: int) -> int:
        states = [dim - 1 - s if self.flips else s for s in digits(state, dim, sites)]
        return number(states[::-1] if self.reflects else states, dim)

    def of(self, matrix: ExactMatrix, dim: int) -> ExactMatrix:
        sites = sites_of(matrix, dim)
        moved = relabelled(matrix, lambda state: self.state(state, dim, sites))
        signed = ((key, -x if self.conjugates and key[2] < 0 else x) for key, x in moved.entries.items())
        return ExactMatrix(matrix.size, signed)


class Unknown(NamedTuple):
    """A real number x. The real or imaginary part of each entry in `signs` is its sign times x."""

    imaginary: bool
    signs: Mapping[tuple[int, int], int]

    def operator(self, size: int) -> ExactMatrix:
        """The Hermitian O with tr ρO = x, since ρ_ij = tr ρ|j⟩⟨i|."""
        weight = Fraction(-1 if self.imaginary else 1, len(self.signs))
        radicand = -1 if self.imaginary else 1
        return ExactMatrix(size, (((j, i, radicand), sign * weight) for (i, j), sign in self.signs.items()))


def _telescoped_left(term: ExactMatrix, dim: int) -> ExactMatrix:
    """The term with each part that ignores its first site moved to the left, which is a telescoping change."""
    for _ in range(sites_of(term, dim) - 1):
        diagonal = (block for (a, b), block in term.split(dim).items() if a == b)
        rest = sum(diagonal, ExactMatrix(term.size // dim)) * Fraction(1, dim)
        term += rest.padded(1, dim) - rest.padded(dim, 1)
    return term


def symmetries(chain: Chain, sites: Sequence[int], edge: bool) -> list[Symmetry]:
    """Those that provably fix the marginal on `sites`. At the edge each term must be kept exactly."""
    if chain.uncertainty:
        return []
    candidates = [Symmetry(*choice) for choice in itertools.product((False, True), repeat=3) if any(choice)]
    if edge:
        return [g for g in candidates if not g.reflects and all(g.of(h, chain.dim) == h for h in chain.terms)]
    mirror = sites[0] + sites[-1]
    can_reflect = (mirror + 1) % chain.period == 0 and sorted(mirror - site for site in sites) == list(sites)
    term, cell = chain.unit_term, chain.dim**chain.period
    return [
        g
        for g in candidates
        if (can_reflect or not g.reflects) and not _telescoped_left(g.of(term, chain.dim) - term, cell).entries
    ]


def _charges(site: Space, sites: int) -> dict[int, Charge]:
    return {int(state): charge for charge, states in (site**sites).sectors.items() for state in states}


def _conserving_site(chain: Chain) -> Space:
    """A site with charges that every term conserves. That is checked here, as entries become exact zeros by it."""
    site = conserved_charges(chain.terms, chain.dim)
    for term, span in zip(chain.terms, chain.spans, strict=True):
        charges = _charges(site, span)
        if chain.uncertainty or any(charges[i] != charges[j] for i, j, _ in term.entries):
            return Space.plain(chain.dim)
    return site


def unknowns(chain: Chain, sites: Sequence[int], edge: bool) -> Iterator[Unknown]:
    """Every part of every entry is in exactly one of these, or is zero."""
    group, charges = symmetries(chain, sites, edge), _charges(_conserving_site(chain), len(sites))
    moves = [([g.state(i, chain.dim, len(sites)) for i in range(len(charges))], g.conjugates) for g in group]
    seen: set[tuple[int, int]] = set()
    for row, col in itertools.product(range(len(charges)), repeat=2):
        if (row, col) in seen or charges[row] != charges[col]:
            continue
        orbit = {(row, col, 1)}  # sign -1 marks the entries that are the conjugate of this one
        for image, conjugates in moves:
            orbit |= {(image[i], image[j], -sign if conjugates else sign) for i, j, sign in orbit}
        orbit |= {(j, i, -sign) for i, j, sign in orbit}
        signs = {(i, j): sign for i, j, sign in sorted(orbit)}
        seen |= signs.keys()
        yield Unknown(False, dict.fromkeys(signs, 1))
        if len(signs) == len(orbit):  # otherwise an entry equals its own conjugate
            yield Unknown(True, signs)
