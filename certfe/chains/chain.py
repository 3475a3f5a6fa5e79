"""An infinite chain with a periodic Hamiltonian, and its blocking into cells (proofs/pressure.md)."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from certfe.balls import Space
from certfe.balls.enclosure import exact_text
from certfe.balls.numbers import exact_real, whole_number
from certfe.chains.charges import conserved_charges
from certfe.chains.entries import hermitian_matrix, hermitian_within, without_dims
from certfe.chains.exact import ExactMatrix
from certfe.chains.kinds import Site, bare
from certfe.errors import BadInput

MAX_TERM_SIZE = 4096  # rows


@dataclass(frozen=True, repr=False)
class Chain:
    """H = Σ_i terms[i mod period] acting from site i on, for sites of dimension `dim`.

    Build one with `from_matrix` or `from_terms`. Each term acts on two or more consecutive sites, the leftmost being
    the slow index. `uncertainty` widens the chain to all those whose terms each lie within that norm of these.

    Where the sites differ in kind, `dim` is that of a `group` of them, and terms start at groups. Results and the
    uncertainty are still per site (proofs/sites.md).
    """

    dim: int
    terms: tuple[ExactMatrix, ...]
    uncertainty: Fraction = Fraction(0)
    description: str = field(default="", compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)
    use_sectors: bool = field(default=True, compare=False)
    group: int = 1
    declared: tuple[Site, ...] = field(default=(), compare=False)  # the sites of one group, unless the matrix is bare
    legs: tuple[str, ...] = field(default=(), compare=False)  # the labels in S_{i,1}, in the order of the sites
    rounding: Fraction = field(default=Fraction(0), compare=False)  # the uncertainty that enclosed numbers cause
    components: tuple[Chain, ...] = field(default=(), compare=False)  # exact; the chain meant is a real sum of them

    def __post_init__(self) -> None:
        if self.dim < 2 or not self.terms or min(self.spans) < 2:
            raise BadInput("a chain needs sites of dimension 2 or more, and a term on two sites or more")
        if not 0 <= self.rounding <= self.uncertainty:
            raise BadInput("the uncertainty must not be negative")
        require_feasible(self.dim, self.reach * self.period)
        for term in self.terms:
            hermitian_within(term, Fraction(0))

    @staticmethod
    def from_matrix(matrix: Any, dim: int | None = None) -> Chain:
        """The uniform chain with this term: d²×d² for two sites, or dᵏ×dᵏ if `dim` gives d."""
        return Chain.from_terms([matrix], dim)

    @staticmethod
    def from_terms(matrices: Sequence[Any], dim: int | None = None) -> Chain:
        """The chain whose unit cell has one site for each matrix, that matrix starting at that site."""
        if not isinstance(matrices, list | tuple) or not 0 < len(matrices) <= math.log2(MAX_TERM_SIZE):
            raise BadInput("the terms must be a short list of matrices, one for each site of the unit cell")
        matrices, dim = without_dims(matrices, dim)
        terms, notes = zip(*map(hermitian_matrix, matrices), strict=True)
        if dim is None:
            dim = math.isqrt(terms[0].size)
            if wrong := [term.size for term in terms if term.size != dim * dim or dim < 2]:
                raise BadInput(
                    f"a term on two sites must be d²×d² for one d ≥ 2, but this is {wrong[0]}×{wrong[0]}; "
                    "for a term on more sites, give the site dimension as `dim`"
                )
        dim = whole_number(dim, "the site dimension", 2, math.isqrt(MAX_TERM_SIZE))
        widened = tuple(term.padded(1, dim) if term.size == dim else term for term in terms)
        return Chain(dim, widened, notes=tuple(dict.fromkeys(sum(notes, ()))))

    @property
    def sites(self) -> tuple[Site, ...]:
        """The sites of one group. Every operator's name is looked up in them."""
        return self.declared or (bare(self.dim),)

    def parities(self, sites: Iterable[int]) -> tuple[tuple[int, ...], ...]:
        """For each of these sites, the number of fermions in each of its states, modulo 2."""
        return tuple(self.sites[site % self.group].parity for site in sites)

    @property
    def exact_components(self) -> tuple[Chain, ...]:
        """What must have a symmetry for the chain to have it; empty if an uncertainty allows any change."""
        return self.components if self.uncertainty else (self,)

    @property
    def period(self) -> int:
        return len(self.terms)

    @cached_property
    def spans(self) -> tuple[int, ...]:
        return tuple(sites_of(term, self.dim) for term in self.terms)

    @property
    def reach(self) -> int:
        """How many unit cells the terms of one unit cell touch; at least 2."""
        return max(2, *(-(-(start + span) // self.period) for start, span in enumerate(self.spans)))

    @property
    def cell(self) -> int:
        """How many sites must be blocked for the chain to be uniform and nearest-neighbour."""
        return self.period * (self.reach - 1)

    @property
    def can_be_blocked(self) -> bool:
        return self.dim ** (2 * self.cell) <= MAX_TERM_SIZE

    def _sum_of_terms(self, starts: int, sites: int) -> ExactMatrix:
        require_feasible(self.dim, sites)
        total = ExactMatrix(self.dim**sites)
        for start in range(starts):
            term = self.terms[start % self.period]
            total += term.padded(self.dim**start, total.size // term.size // self.dim**start)
        return total

    @cached_property
    def term(self) -> ExactMatrix:
        """The term on two neighbouring cells: all terms that start in the left one (Lemma "blocking")."""
        return self._sum_of_terms(self.cell, 2 * self.cell)

    @cached_property
    def cell_space(self) -> Space:
        return self._space(self.term, self.cell)

    @cached_property
    def unit_term(self) -> ExactMatrix:
        """The terms that start in one unit cell, on `reach` unit cells (Lemma "blocking")."""
        return self._sum_of_terms(self.period, self.reach * self.period)

    @cached_property
    def unit_space(self) -> Space:
        return self._space(self.unit_term, self.period)

    def _space(self, term: ExactMatrix, sites: int) -> Space:
        return conserved_charges([term], self.dim**sites) if self.use_sectors else Space.plain(self.dim**sites)

    @cached_property
    def commutes(self) -> bool:
        """Whether h₁₂ and h₂₃ commute exactly, for h = `term`."""
        dim = self.dim**self.cell
        if not self.can_be_blocked or dim * len(self.term.entries) > 2**19:
            return False  # too big to test; saying no only keeps a tail that may not be needed
        first, second = self.term.padded(1, dim), self.term.padded(dim, 1)
        for rows in (dim, first.size):  # a few rows settle most chains
            top = ExactMatrix.diagonal([1] * rows + [0] * (first.size - rows))
            if top @ first @ second != top @ second @ first:
                return False
        return True

    def blocked(self, sites: int) -> Chain:
        """The same chain, worked on in cells of a multiple of `sites` sites. Results stay per site."""
        period = math.lcm(self.period, whole_number(sites, "the number of sites in a cell", 1, 64))
        components = tuple(x.blocked(period) for x in self.components)
        return replace(self, terms=self.terms * (period // self.period), components=components)

    def perturbed(self, operators: Sequence[ExactMatrix], coupling: Fraction) -> Chain:
        """H + coupling · Σ_i operators[i mod period], each operator acting from site i on."""
        terms = []
        for term, operator in zip(self.terms, operators, strict=True):
            size = max(term.size, operator.size)
            terms.append(term.padded(1, size // term.size) + coupling * operator.padded(1, size // operator.size))
        return replace(self, terms=tuple(terms), description="", components=())

    def without_sectors(self) -> Chain:
        """The same chain, with its conserved charges ignored."""
        return replace(self, use_sectors=False)

    def with_uncertainty(self, norm: Any) -> Chain:
        """All chains whose terms each lie within `norm` of these, in the spectral norm."""
        norm = exact_real(norm, "the uncertainty")
        return replace(self, uncertainty=norm + self.rounding, components=() if norm else self.components)

    def require_exact(self, quantity: str) -> None:
        if self.uncertainty:
            hint = ", which numbers such as cos(1) bring: write them as decimals" if self.rounding else ""
            raise BadInput(f"{quantity} cannot be bounded for a chain with an uncertainty{hint}")

    def spelled_out(self, most: float = math.inf) -> str:
        """The Hamiltonian in words and entries, from the terms alone. Lists `most` entries of each term at most."""
        return f"sites of dimension {self.dim}; {self.spell(self.terms, 'h', most)}"

    def spell(self, terms: Sequence[ExactMatrix], symbol: str, most: float = math.inf) -> str:
        """Any matrices placed like the chain's terms, in words and entries."""
        lines = []
        for start, term in enumerate(terms):
            span = sites_of(term, self.dim)
            where = "every site i" if self.period == 1 else f"every site i ≡ {start} mod {self.period}"
            if (count := term.count_places) > most:
                listed = f"{count} entries not zero"
            else:
                listed = ", ".join([*(f"{symbol}[{i}][{j}] = {x}" for i, j, x in term.entry_texts()), "all else 0"])
            lines.append(f"on sites i..i+{span - 1}, for {where}, the {term.size}×{term.size} term with {listed}")
        return "; ".join(lines)

    def __str__(self) -> str:
        given = self.uncertainty - self.rounding
        within = f"; each term known to within {exact_text(given)} in norm" if given else ""
        return (self.description or self._summary()) + within

    def _summary(self) -> str:
        listed = self.spelled_out(most=16)
        return listed if len(listed) <= 500 else self.spelled_out(most=0)

    def __repr__(self) -> str:
        return f"Chain({self})"


def sites_of(matrix: ExactMatrix, dim: int) -> int:
    """The k for which the matrix is dimᵏ × dimᵏ."""
    sites = round(math.log(max(matrix.size, 1), dim))
    if dim**sites != matrix.size:
        raise BadInput(f"a {matrix.size}×{matrix.size} matrix does not act on whole sites of dimension {dim}")
    return sites


def require_feasible(dim: int, sites: int) -> None:
    if sites * math.log2(dim) > math.log2(MAX_TERM_SIZE):
        raise BadInput(
            f"this needs a term on {sites} sites of dimension {str(dim)[:20]}; the limit is {MAX_TERM_SIZE} states"
        )
