"""All the zero-free discs of one chain, asked by quantity and β."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from certfe.balls import Enclosure
from certfe.bounds.derivatives import as_meant
from certfe.bounds.line import Line
from certfe.budget import OutOfTime, unlimited, usable_memory
from certfe.certificate import Statement
from certfe.chains import Chain
from certfe.chains.operators import Observable
from certfe.processes import usable_cores
from certfe.thermo.chart import Chart
from certfe.thermo.statements import RESPONSES, Quantity, statement_of


class Atlas:
    """A disc in β serves f, the energy, the entropy and the heat capacity at every β inside it.

    One in a coupling serves an expectation value and its susceptibility, at its own β. Quantities are those of
    `observer`, or "free-energy", and responses are at the point. Nodes are spread over `cores`.

    >>> from certfe import models
    >>> atlas = Atlas(models.xy())
    >>> atlas.refine("energy", Fraction(1, 2), Fraction(1, 10**6), nearby=[Fraction(11, 20)]).digits[:7]
    '-0.0615'
    >>> atlas.enclosure("heat-capacity", Fraction(21, 40)).digits[:5], atlas.enclosure("entropy", Fraction(9))
    ('0.032', None)
    """

    def __init__(self, chain: Chain, memory: float | None = None, cores: int | None = None) -> None:
        self.chain, self.memory, self.cores = chain, memory or usable_memory(), cores or usable_cores()
        self._charts: dict[Line, Chart] = {}

    def chart(self, line: Line) -> Chart:
        if line not in self._charts:
            self._charts[line] = Chart(line, self.memory, self.cores)
        return self._charts[line]

    def enclosure(self, quantity: Quantity, beta: Fraction) -> Enclosure | None:
        """What the discs prove so far, with no new search. None if no disc with nodes holds the point."""
        with unlimited():
            statement, observable = self._statement(quantity, beta)
            if not (proof := self.chart(statement.line).proof(statement.point)):
                return None
            return as_meant(statement.conclude([], [proof.expansion]), observable)

    def refine(
        self, quantity: Quantity, beta: Fraction, width: Fraction, nearby: Sequence[Fraction] = ()
    ) -> Enclosure | None:
        """Work until the width is reached or time is up. The same will be wanted at the β in `nearby`."""
        statement, _ = self._statement(quantity, beta)
        with suppress(OutOfTime):
            self.chart(statement.line).refine(
                statement.point, width, [replace(statement, beta=x).point for x in nearby]
            )
        return self.enclosure(quantity, beta)

    def _statement(self, quantity: Quantity, beta: Fraction) -> tuple[Statement, Observable | None]:
        return statement_of(self.chain, quantity, beta, Fraction(0) if quantity in RESPONSES else None)
