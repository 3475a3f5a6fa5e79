"""The free energy along one parameter, and the quantities that are read from it (proofs/disc.md, section 1)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from certfe.balls import Enclosure
from certfe.bounds.free_energy import Finding, conclude
from certfe.chains import Chain, ExactMatrix
from certfe.errors import NotProved

Factors = tuple[Fraction | int, ...]

_ZERO = Fraction(0)


class Pencil(NamedTuple):
    """At z from some point of a line, β times the term on two cells is `beta` · `chain.term` + z · `direction`."""

    chain: Chain
    beta: Fraction
    direction: ExactMatrix
    doubts: tuple[Fraction, Fraction]  # in the norms of those two matrices, from the chain's uncertainty


@dataclass(frozen=True)
class Line:
    """g = βf per site, as a function of β. With `operators`, it is a function of the λ in H + λO at a fixed `beta`."""

    chain: Chain
    beta: Fraction = _ZERO
    operators: tuple[ExactMatrix, ...] = ()

    @cached_property
    def is_even(self) -> bool:
        """Whether reversing the states of every site keeps H and negates O (Lemma 1)."""
        odd = bool(self.operators) and all(_reversed(x) == -x for x in self.operators)
        return odd and all(_reversed(x) == x for x in self.chain.terms)

    def place(self, node: Fraction) -> tuple[Fraction, Fraction]:
        """The β and the coupling of the evidence for g at this node."""
        if self.operators:
            return self.beta, abs(node) if self.is_even else node
        if not node > 0:
            raise NotProved("β must be positive")
        return node, _ZERO

    def coupled(self, coupling: Fraction) -> Chain:
        return self.chain.perturbed(self.operators, coupling) if coupling else self.chain

    def value(self, node: Fraction, findings: Sequence[Finding]) -> Enclosure:
        beta, coupling = self.place(node)
        here = [x for x in findings if (x.evidence.beta, x.evidence.coupling) == (beta, coupling)]
        return conclude(self.coupled(coupling), 1 / beta, here).enclosure.scaled(beta)

    def pencil(self, centre: Fraction) -> Pencil:
        """With an operator, the cells are those of H + λO even at λ = 0."""
        chain = self.chain.perturbed(self.operators, centre) if self.operators else self.chain
        if not chain.can_be_blocked:
            raise NotProved("the chain's cells are too large")
        doubt = chain.uncertainty * chain.cell * chain.group
        if not self.operators:
            return Pencil(chain, self.place(centre)[0], chain.term, (centre * doubt, doubt))
        direction = self.chain.perturbed(self.operators, centre + 1).term - chain.term
        return Pencil(chain, self.beta, direction * self.beta, (self.beta * doubt, _ZERO))


def _reversed(matrix: ExactMatrix) -> ExactMatrix:
    last = matrix.size - 1
    return ExactMatrix(matrix.size, (((last - i, last - j, r), x) for (i, j, r), x in matrix.entries.items()))


class Reading(NamedTuple):
    """A sum of g, g′ and g″/2 at a point, with these `factors`."""

    line: Line
    at: Fraction
    factors: Factors


def reading(
    quantity: str, chain: Chain, beta: Fraction, operators: Sequence[ExactMatrix] = (), coupling: Fraction = _ZERO
) -> Reading:
    """A quantity at a point (Lemma 2). The last two are for the chain H + coupling · O."""
    of_beta: dict[str, Factors] = {
        "free-energy": (1 / beta, 0, 0),
        "energy": (0, 1, 0),
        "entropy": (-1, beta, 0),
        "heat-capacity": (0, 0, -2 * beta**2),
    }
    if quantity in of_beta:
        return Reading(Line(chain), beta, of_beta[quantity])
    of_coupling: dict[str, Factors] = {"expectation": (0, 1 / beta, 0), "susceptibility": (0, 0, -2 / beta)}
    return Reading(Line(chain, beta, tuple(operators)), coupling, of_coupling[quantity])
