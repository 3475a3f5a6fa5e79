"""What a worker sends back when the proof is wanted too. A `Result` holds balls, which cannot leave their process."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from certfe.balls import Enclosure
from certfe.bounds.routes import route_of


@dataclass(frozen=True, repr=False, eq=False)
class Certified(Enclosure):
    """`step` is the statement's: 0 unless the interval is for a mean over a range."""

    step: Fraction
    route: str
    certificate: bytes

    @staticmethod
    def of(work: Any, width: Fraction) -> Certified:
        """From a planner or an observer."""
        result = work.result(width)
        routes = sorted({route_of(item.witness).name for item in result.certificate.evidence})
        with TemporaryDirectory() as folder:
            result.save_certificate(path := Path(folder) / "certificate")
            step = result.certificate.statement.step
            return Certified(result.lower, result.upper, step, "+".join(routes) or "elementary", path.read_bytes())
