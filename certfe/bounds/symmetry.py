"""The entries of a marginal that a chain's symmetries leave to be found (proofs/marginals.md, Lemma "symmetry")."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from operator import mul
from typing import Any, NamedTuple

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
    candidates = [Symmetry(*choice) for choice in itertools.product((False, True), repeat=3) if any(choice)]
    if sites[-1] - sites[0] >= len(sites):  # a string may run through the gaps, and a flip must keep it
        candidates = [g for g in candidates if not g.flips or all(x.parity == x.parity[::-1] for x in chain.sites)]
    parts = chain.exact_components
    return [g for g in candidates if parts and all(_fixes(g, part, sites, edge) for part in parts)]


def _fixes(g: Symmetry, chain: Chain, sites: Sequence[int], edge: bool) -> bool:
    if edge:
        return not g.reflects and all(g.of(h, chain.dim) == h for h in chain.terms)
    mirror = sites[0] + sites[-1]
    can_reflect = (mirror + 1) % chain.period == 0 and sorted(mirror - site for site in sites) == list(sites)
    if g.reflects and not (can_reflect and chain.group == 1):
        return False
    term, cell = chain.unit_term, chain.dim**chain.period
    return not _telescoped_left(g.of(term, chain.dim) - term, cell).entries


def _charges(site: Space, sites: int) -> dict[int, Charge]:
    return {int(state): charge for charge, states in (site**sites).sectors.items() for state in states}


def _conserves(chain: Chain, site: Space) -> bool:
    """Entries become exact zeros by the charges of `site`, so they are checked here."""
    terms = [(x, span) for part in chain.exact_components for x, span in zip(part.terms, part.spans, strict=True)]
    for term, span in terms:
        charges = _charges(site, span)
        if any(charges[i] != charges[j] for i, j, _ in term.entries):
            return False
    return bool(terms)


def _labels(chain: Chain, sites: Sequence[int]) -> list[tuple[Any, ...]]:
    """For each state of the sites, its fermion parity and its conserved charges."""
    labels: list[list[Any]] = [[sum(odd) % 2 for odd in itertools.product(*chain.parities(sites))]]
    if chain.group == 1:
        found = conserved_charges([x for part in chain.exact_components for x in part.terms], chain.dim)
        choices = [[found]]
    else:  # those of a whole group need not be sums over its sites
        tables = zip(*(site.charges for site in chain.sites), strict=True)
        choices = [[Space.site(([int(2 * q)] for q in values), [0]) for values in table] for table in tables]
    for spaces in choices:
        whole = _charges(reduce(mul, spaces), 1)
        if _conserves(chain, Space.site((whole[k] for k in range(chain.dim)), spaces[0].moduli)):
            charges = _charges(reduce(mul, (spaces[site % chain.group] for site in sites)), 1)
            labels.append([charges[k] for k in range(len(charges))])
    return list(zip(*labels, strict=True))


def unknowns(chain: Chain, sites: Sequence[int], edge: bool) -> Iterator[Unknown]:
    """Every part of every entry is in exactly one of these, or is zero."""
    group, charges = symmetries(chain, sites, edge), _labels(chain, sites)
    shape = (chain.dim, len(sites)) if chain.group == 1 else (len(charges), 1)
    moves = [([g.state(i, *shape) for i in range(len(charges))], g.conjugates) for g in group]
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
