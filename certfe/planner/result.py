"""A proved interval, with what it is about and how it was proved."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from certfe.balls import Enclosure
from certfe.balls.enclosure import exact_text, rounded_up
from certfe.bounds.disc import Disc
from certfe.bounds.free_energy import End, Evidence
from certfe.certificate import Certificate, Statement, write_certificate
from certfe.errors import Interrupted, WidthNotReached
from certfe.files import PathLike

DEFAULT_WIDTH = Fraction(1, 10**10)
DEFAULT_SECONDS = 60
USABLE_SHARE = Fraction(99, 100)  # of a width; the rest goes to `Result.of`


@dataclass(frozen=True, repr=False, eq=False)
class Result(Enclosure):
    """An `Enclosure` that knows its proof. `shortfall` says why it is wider than aimed for, and is empty otherwise."""

    certificate: Certificate
    details: dict[str, Any] = field(default_factory=dict)
    shortfall: str = ""

    @staticmethod
    def of(
        statement: Statement,
        proved: Enclosure,
        evidence: Iterable[Evidence],
        shortfall: str = "",
        discs: Iterable[Disc] = (),
        **details: Any,
    ) -> Result:
        """The margin leaves room for a checker whose rounding differs, and the ends become short decimals."""
        claim = proved.widened(proved.width / 2000).as_printed()
        witnessed = tuple(item for item in evidence if item.witness is not None)
        return Result(
            claim.lower, claim.upper, Certificate(statement, claim, witnessed, tuple(discs)), details, shortfall
        )

    def save_certificate(self, path: PathLike) -> None:
        write_certificate(self.certificate, path)

    def delivered(self, width: Fraction | None, interrupted: bool = False) -> Result:
        """Itself, unless Ctrl-C was pressed or a `width` was asked for and missed."""
        if interrupted:
            raise Interrupted(f"interrupted; the best interval proved is {self}", self)
        if width is not None and self.width > width:
            message = f"the width {exact_text(width)} was not reached; the best interval proved is {self}"
            raise WidthNotReached(f"{message}. {self.shortfall}".strip(), self)
        return self


def provenance(end: End) -> list[dict[str, Any]]:
    """For each finding that an end rests on: its route, β and sizes, and its width by source of error."""
    return [
        {
            "route": finding.route,
            "beta": exact_text(finding.evidence.beta),
            **finding.sizes,
            "width_parts": {name: rounded_up(max(part, Fraction(0))) for name, part in finding.parts.items()},
        }
        for finding in end.findings
    ]
