"""The free energy at one node of a disc, and the text in which it travels between processes."""

from __future__ import annotations

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from certfe.balls import Enclosure
from certfe.bounds.free_energy import Evidence, Finding
from certfe.bounds.routes import route_of
from certfe.budget import limited_to, memory_limited_to
from certfe.certificate import Certificate, Statement
from certfe.certificate.reading import parse_certificate
from certfe.certificate.writing import certificate_text
from certfe.chains import Chain
from certfe.errors import BadInput
from certfe.planner import Planner


class Job(NamedTuple):
    """f of a chain to the width `goal`, starting from witnesses of a nearby problem."""

    chain: Chain
    beta: Fraction
    starts: tuple[Any, ...]
    goal: Fraction
    method: str
    seconds: float
    memory: float

    def solve(self) -> list[Finding]:
        """What the two ends rest on at this β."""
        starts = {route_of(witness).name: witness for witness in self.starts}
        with limited_to(self.seconds), memory_limited_to(self.memory):
            for method in dict.fromkeys([self.method, "auto"]):  # a neighbour's route may not apply, or not do
                planner = Planner(self.chain, self.beta, method, starts, self.memory)
                with suppress(BadInput):
                    planner.refine(self.goal)
                found = [x for x in planner.conclusion.findings if x.evidence.witness and x.evidence.beta == self.beta]
                if found:
                    break
        return found

    def request(self) -> bytes:
        settings = [_text(self.goal), self.method, self.seconds, self.memory, self.chain.use_sectors]
        return self._line((Evidence(self.beta, witness) for witness in self.starts), settings)

    @staticmethod
    def from_request(line: bytes) -> Job:
        packed, (goal, method, seconds, memory, use_sectors) = _unpacked(line)
        chain, beta = replace(packed.statement.chain, use_sectors=use_sectors), packed.statement.beta
        return Job(chain, beta, tuple(x.witness for x in packed.evidence), _number(goal), method, seconds, memory)

    def reply(self, findings: list[Finding]) -> bytes:
        ends = [[_text(x.lower), _text(x.upper), {k: _text(part) for k, part in x.parts.items()}] for x in findings]
        return self._line((x.evidence for x in findings), ends)

    def from_reply(self, line: bytes) -> list[Finding]:
        """The child has run the same bounds as this process would, so they are not run again."""
        packed, ends = _unpacked(line)
        return [
            Finding(
                evidence,
                lower and _number(lower),
                upper and _number(upper),
                {name: _number(part) for name, part in parts.items()},
                packed.statement.chain,
            )
            for evidence, (lower, upper, parts) in zip(packed.evidence, ends, strict=True)
        ]

    def _line(self, evidence: Iterable[Evidence], rest: list[Any]) -> bytes:
        """A certificate carries the chain and the witnesses. Its claim is not used."""
        statement, claim = Statement("free-energy", self.chain, self.beta), Enclosure(Fraction(0), Fraction(0))
        return json.dumps([certificate_text(Certificate(statement, claim, tuple(evidence))), rest]).encode() + b"\n"


def _unpacked(line: bytes) -> tuple[Certificate, list[Any]]:
    text, rest = json.loads(line)
    return parse_certificate(text), rest


def _text(value: Fraction | None) -> str | None:
    return None if value is None else f"{value.numerator:x}/{value.denominator:x}"


def _number(text: str) -> Fraction:
    numerator, denominator = text.split("/")
    return Fraction(int(numerator, 16), int(denominator, 16))
