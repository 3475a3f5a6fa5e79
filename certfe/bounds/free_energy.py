"""From witnesses to an interval for f: each is checked alone, and the findings are intersected (proofs/pressure.md)."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from flint import arb, ctx

from certfe.balls import Enclosure
from certfe.balls.enclosure import exact_text
from certfe.balls.scalars import approx_log2, upper_end
from certfe.bounds import elementary
from certfe.bounds.pressure import PressureBounds
from certfe.bounds.routes import route_of
from certfe.chains import Chain
from certfe.errors import InternalError, NotProved


@dataclass(frozen=True)
class Evidence:
    """A witness for f at some β. `coupling` is the λ of H + λO where a statement has an operator O."""

    beta: Fraction
    witness: Any
    coupling: Fraction = Fraction(0)


@dataclass(frozen=True)
class Finding:
    """What checked evidence says of f at its β, for the chain's own terms; None where a side is not bounded."""

    evidence: Evidence
    lower: Fraction | None
    upper: Fraction | None
    parts: Mapping[str, Fraction] = field(default_factory=dict)
    chain: Chain | None = None  # the one that the evidence was checked for

    @property
    def route(self) -> str:
        return "elementary" if self.evidence.witness is None else route_of(self.evidence.witness).name

    @property
    def sizes(self) -> dict[str, int]:
        return {} if self.evidence.witness is None else route_of(self.evidence.witness).sizes(self.evidence.witness)


class End(NamedTuple):
    """One end of an interval, and the findings that it rests on."""

    value: Fraction
    findings: tuple[Finding, ...]


class Conclusion(NamedTuple):
    lower: End
    upper: End
    uncertainty: Fraction

    @property
    def enclosure(self) -> Enclosure:
        """For every chain within the uncertainty (Lemma "Lipschitz")."""
        return Enclosure(self.lower.value, self.upper.value).widened(self.uncertainty)

    @property
    def findings(self) -> list[Finding]:
        return list({id(x): x for x in self.lower.findings + self.upper.findings}.values())


def check(chain: Chain, evidence: Evidence) -> Finding:
    """Run the witness's bound. `chain` must already hold the evidence's coupling."""
    if not evidence.beta > 0:
        raise NotProved("β must be positive")
    return _as_free_energy(chain, evidence, route_of(evidence.witness).pressure(chain, evidence.beta, evidence.witness))


def _as_free_energy(chain: Chain, evidence: Evidence, p: PressureBounds) -> Finding:
    """f = -p/β, shared among the sites of a group (proofs/sites.md, Lemma "groups")."""
    divisor = evidence.beta * chain.group
    lower, upper = (None if end is None else -end / divisor for end in (p.upper, p.lower))
    return Finding(evidence, lower, upper, {name: width / divisor for name, width in p.parts.items()}, chain)


def _precision(beta: Fraction) -> int:
    return 128 + max(0, round(-approx_log2(beta)))


def _elementary(chain: Chain, beta: Fraction) -> Finding:
    return _as_free_energy(chain, Evidence(beta, None), elementary.pressure(chain, beta, _precision(beta)))


def _intersection(chain: Chain, lowers: Sequence[End], uppers: Sequence[End]) -> Conclusion:
    lower, upper = max(lowers, key=lambda end: end.value), min(uppers, key=lambda end: end.value)
    if not lower.value <= upper.value:
        raise _contradiction(chain, lower, upper)
    return Conclusion(lower, upper, chain.uncertainty)


def _at_own_beta(chain: Chain, beta: Fraction, findings: Sequence[Finding]) -> Conclusion:
    here = [_elementary(chain, beta), *(x for x in findings if x.evidence.beta == beta)]
    lowers = [End(x.lower, (x,)) for x in here if x.lower is not None]
    return _intersection(chain, lowers, [End(x.upper, (x,)) for x in here if x.upper is not None])


def carry_over(chain: Chain, temperature: Fraction, warmer: Mapping[Fraction, Conclusion]) -> Iterator[End]:
    """Upper bounds on f at `temperature` from f at higher ones (Lemmas "colder chain" and "concavity")."""
    for first, near in warmer.items():
        with ctx.workprec(_precision(1 / first)):
            log_dim = upper_end(arb(chain.dim).log()) / chain.group
        yield End(near.upper.value + (first - temperature) * log_dim, near.upper.findings)
    for first, second in itertools.combinations(sorted(warmer), 2):
        top, bottom = warmer[first].upper, warmer[second].lower
        entropy = (top.value - bottom.value) / (second - first)
        yield End(top.value + (first - temperature) * entropy, top.findings + bottom.findings)


def conclude(chain: Chain, temperature: Fraction, findings: Sequence[Finding]) -> Conclusion:
    """The best interval for f that the findings at this temperature and above give. Temperature 0 gives e₀.

    f falls as the temperature rises, so a lower bound for a warmer chain holds as it is (Lemma "colder chain",
    and for temperature 0 proofs/thermodynamics.md).
    """
    if any(x.chain not in (None, chain) for x in findings):
        raise InternalError("a bound that was proved for one chain was offered for another")
    betas = {x.evidence.beta for x in findings} | {1 / temperature if temperature else Fraction(10**30)}
    known = {1 / beta: _at_own_beta(chain, beta, findings) for beta in sorted(betas) if 1 / beta >= temperature}
    lowers = [found.lower for found in reversed(known.values())]
    return _intersection(chain, lowers, list(carry_over(chain, temperature, known)))


def _contradiction(chain: Chain, lower: End, upper: End) -> InternalError:
    def sources(end: End) -> str:
        return "; ".join(f"{x.route} {x.sizes} at β = {exact_text(x.evidence.beta)}" for x in end.findings)

    return InternalError(
        "two bounds contradict each other, so one of them is false. Trust no result for this chain, and report this.\n"
        f"chain: {chain.spelled_out()}\n"
        f"f ≥ {exact_text(lower.value)} from {sources(lower)}\n"
        f"f ≤ {exact_text(upper.value)} from {sources(upper)}"
    )
