"""What the routes to the pressure p = -βf have in common."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from certfe.balls import BallMatrix, Enclosure, Space
from certfe.balls.scalars import approx_log2, ends
from certfe.chains import ExactMatrix
from certfe.errors import NotProved


def optional(default: Any) -> Any:
    """A field of a witness that certificates store only where it differs from this default."""
    return field(default=default, metadata={"optional": True})


@dataclass(frozen=True)
class PressureBounds:
    """Bounds on p per site of the user's chain; None where a side is not bounded.

    `parts` says, for display only, how much of the width each source of error makes up.
    """

    lower: Fraction | None
    upper: Fraction | None
    parts: Mapping[str, Fraction] = field(default_factory=dict)

    @staticmethod
    def restored(
        lower: Fraction | None, upper: Fraction | None, term: ExactMatrix, sites: int, prec: int, **parts: Fraction
    ) -> PressureBounds:
        """From bounds for the traceless part of a `term` (β included) that stands for `sites` sites.

        See proofs/pressure.md, Lemmas 5 and 7.
        """
        mean = mean_of(term, prec)
        return PressureBounds(
            None if lower is None else (lower - mean.upper) / sites,
            None if upper is None else (upper - mean.lower) / sites,
            {name: width / sites for name, width in parts.items()},
        )


def mean_of(term: ExactMatrix, prec: int) -> Enclosure:
    """tr h / dim of a Hermitian h, to `prec` bits after the point or more."""
    mean = term.mean()
    whole_bits = max([0, *(round(approx_log2(value)) for value in mean.entries.values())])
    return Enclosure(*ends(mean.ball(Space.plain(1), prec + whole_bits).trace().real))


def hermitian_witness(matrix: BallMatrix, space: Space, prec: int) -> BallMatrix:
    """The Hermitian part of a witness's matrix, which must be square and fit the space."""
    if not matrix.rows.dim == matrix.cols.dim == space.dim:
        raise NotProved("a matrix of the witness has the wrong size")
    return matrix.on(space).at(prec).hermitian_part()


def open_chain(term: BallMatrix, sites: int) -> BallMatrix:
    """H[1, sites] for a term on two sites."""
    site = term.rows[:1]
    total = BallMatrix.identity(site, term.prec) * 0
    for length in range(2, sites + 1):
        total = total.pad("right", site) + term.pad("left", site ** (length - 2))
    return total
