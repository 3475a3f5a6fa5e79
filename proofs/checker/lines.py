"""The lines in β and in a coupling on which a disc lies (disc.md, section 1)."""

from typing import NamedTuple

from flint import fmpq

from .exact import Chain, Exact


def is_reversed_to(x: Exact, sign: int) -> bool:
    """Whether reversing the basis of every site multiplies x by the sign."""
    last = x.size - 1
    return x.entries == {(last - i, last - j, r): sign * value for (i, j, r), value in x.entries.items()}


class Term(NamedTuple):
    """The matrix `factor` times `exact` on two cells, which is within `doubt` of that of the chain meant."""

    exact: Exact
    factor: fmpq
    doubt: fmpq


class Line(NamedTuple):
    """The line in the coupling at this β if there are operators, and that in β if not."""

    chain: Chain
    uncertainty: fmpq
    beta: fmpq
    operators: list[Exact]

    def is_even(self) -> bool:
        """disc.md, Lemma 1."""
        kept = all(is_reversed_to(term, 1) for term in self.chain.terms)
        return bool(self.operators) and kept and all(is_reversed_to(operator, -1) for operator in self.operators)

    def source(self, node: fmpq) -> tuple[fmpq, fmpq]:
        """The β and the coupling of the evidence that a node reads."""
        if not self.operators:
            return node, fmpq(0)
        return self.beta, abs(node) if self.is_even() else node

    def extended(self) -> Chain:
        return self.chain.extended(self.operators) if self.operators else self.chain

    def cell(self) -> int:
        return self.extended().cell("baths")

    def pencil(self, centre: fmpq) -> tuple[Term, Term]:
        """h and h′."""
        sites = self.cell()
        doubt = self.uncertainty * sites
        if not self.operators:
            term = self.chain.blocked(sites, 2)
            return Term(term, centre, centre * doubt), Term(term, fmpq(1), doubt)
        term = self.chain.coupled(centre, self.operators).blocked(sites, 2)
        operator = Chain(self.chain.dim, self.operators).blocked(sites, 2)
        return Term(term, self.beta, self.beta * doubt), Term(operator, self.beta, fmpq(0))
