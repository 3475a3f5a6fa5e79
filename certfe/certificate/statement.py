"""What a certificate claims, and how the claim is proved again from its witnesses."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import Field, dataclass, replace
from fractions import Fraction
from typing import Any, TypeVar

from certfe.balls import Enclosure
from certfe.balls.enclosure import exact_text
from certfe.balls.limbs import BITS
from certfe.balls.trace import MAX_EIGEN_PREC
from certfe.bounds import derivatives, transfer
from certfe.bounds.disc import Disc, bound
from certfe.bounds.expansion import Expansion, sharpened
from certfe.bounds.free_energy import Evidence, Finding, check, conclude
from certfe.bounds.line import Line, Reading, reading
from certfe.bounds.routes import route_of
from certfe.bounds.spectrum import prove_sharply_if_needed
from certfe.budget import announce
from certfe.chains import Chain, ExactMatrix
from certfe.errors import NotProved

FORMAT, VERSION = "certfe certificate", 2
Witnessed = TypeVar("Witnessed", Evidence, Disc)

# Each quantity, with the fields of a Statement that it needs. It must have no others.
QUANTITIES = {
    "free-energy": {"beta"},
    "radius": {"beta", "window"},
    "energy": {"beta"},
    "entropy": {"beta"},
    "expectation": {"beta", "operators"},
    "heat-capacity": {"beta", "step"},
    "susceptibility": {"beta", "operators", "step"},
    "ground-energy": set(),
}
WITHOUT_DISCS = ("radius", "ground-energy")


@dataclass(frozen=True)
class Statement:
    """Names one real number. `operators` has one Hermitian matrix for each site of the unit cell, acting from it on.

    A response with a `step` of 0 is the value at the point.
    """

    quantity: str
    chain: Chain
    beta: Fraction = Fraction(0)
    window: int = 0
    operators: tuple[ExactMatrix, ...] = ()
    step: Fraction = Fraction(0)

    def __post_init__(self) -> None:
        given = {name for name in ("beta", "window", "operators", "step") if getattr(self, name)}
        if QUANTITIES[self.quantity] not in (given, given | {"step"}):
            raise ValueError(f"{self.quantity} takes exactly {sorted(QUANTITIES[self.quantity])}")

    def check(self, evidence: Evidence) -> Finding:
        return check(derivatives.coupled(self.chain, self.operators, evidence.coupling), evidence)

    @property
    def line(self) -> Line:
        """The one that its discs lie on."""
        return Line(self.chain, self.beta, self.operators) if self.operators else Line(self.chain)

    @property
    def point(self) -> Reading:
        return reading(self.quantity, self.chain, self.beta, self.operators)

    def conclude(self, findings: Sequence[Finding], expansions: Sequence[Expansion] = ()) -> Enclosure:
        """The interval that findings about f give. r_L is not such a quantity."""
        chain, beta = self.chain, self.beta
        match self.quantity:
            case "ground-energy":
                return conclude(chain, Fraction(0), findings).enclosure
            case "free-energy":
                return sharpened(self.point, expansions, conclude(chain, 1 / beta, findings).enclosure)
            case "heat-capacity" | "susceptibility" if not self.step:
                return derivatives.response_at(self.point, expansions)
            case "energy":
                return derivatives.energy(chain, beta, findings, expansions)
            case "entropy":
                return derivatives.entropy(chain, beta, findings, expansions)
            case "expectation":
                return derivatives.expectation(chain, beta, self.operators, findings, Fraction(0), expansions)
            case "heat-capacity":
                return derivatives.heat_capacity(chain, beta, self.step, findings, expansions)
            case "susceptibility":
                return derivatives.susceptibility(chain, beta, self.operators, self.step, findings, expansions)
        raise NotProved(f"{self.quantity} does not follow from free energies")

    def prove(self, evidence: Sequence[Evidence], discs: Sequence[Disc] = ()) -> Enclosure:
        """The interval that the evidence proves, with no search."""
        if self.quantity == "radius":
            return self._radius(evidence)
        findings = list(self.findings(evidence))
        return self.conclude(findings, list(self.expansions(discs, findings)))

    def findings(self, evidence: Sequence[Evidence]) -> Iterator[Finding]:
        for number, item in enumerate(evidence, 1):
            announce(f"checking witness {number} of {len(evidence)} ({route_of(item.witness).name})")
            yield self.check(item)

    def expansions(self, discs: Sequence[Disc], findings: Sequence[Finding]) -> Iterator[Expansion]:
        line = self.line
        for number, disc in enumerate(discs, 1):
            announce(f"checking disc {number} of {len(discs)}")
            yield Expansion.of(line, disc, bound(line, disc), findings)

    def _radius(self, evidence: Sequence[Evidence]) -> Enclosure:
        match evidence:
            case [Evidence(self.beta, transfer.TransferWitness(window=self.window) as witness, 0)]:
                return transfer.radius(self.chain, self.beta, witness)
        raise NotProved("r_L needs exactly one transfer witness, for the same β and window")

    def subject(self) -> str:
        """The number in words, from the data alone."""
        at, step = f"at β = {exact_text(self.beta)}", exact_text(self.step)
        if self.quantity == "heat-capacity" and not self.step:
            return f"the heat capacity per site {at}"
        if self.quantity == "susceptibility" and not self.step:
            return f"d⟨O⟩/dε per site in H - ε·O, at ε = 0, {at}"
        return {
            "free-energy": f"the free energy per site {at}",
            "radius": f"the spectral radius r_L for L = {self.window} cells of {self.chain.cell} site(s) {at}",
            "energy": f"the energy per site {at}",
            "entropy": f"the entropy per site {at}",
            "expectation": f"the expectation value per site of O {at}",
            "heat-capacity": f"the mean heat capacity per site, over temperatures within {step} of 1/β, {at}",
            "susceptibility": f"the mean of d⟨O⟩/dε per site in H - ε·O, over added fields ε within {step} of 0, {at}",
            "ground-energy": "the ground energy per site",
        }[self.quantity]

    def definitions(self) -> list[str]:
        """H, and O if there is one, entry by entry."""
        chain = self.chain
        lines = [f"H is the infinite chain with {chain.spelled_out()}."]
        if self.quantity == "radius" and chain.cell > 1:
            lines.append("r_L is that of the sum of the terms that start in the left of two cells.")
        if chain.group > 1:
            lines.append(
                f"Each such site is a group of {chain.group}, so a value per site is divided by {chain.group}."
            )
        if chain.uncertainty:
            lines.append(f"Each term may be changed by up to {exact_text(chain.uncertainty * chain.group)} in norm.")
        if self.operators:
            lines.append(f"O is the sum of these: {chain.spell(self.operators, 'O')}.")
        return lines


@dataclass(frozen=True)
class Certificate:
    statement: Statement
    claim: Enclosure
    evidence: tuple[Evidence, ...]
    discs: tuple[Disc, ...] = ()

    def verify(self) -> Enclosure:
        """The interval that is proved, which lies inside the claim. Raises `NotProved` otherwise."""
        return prove_sharply_if_needed(self._verify)

    def _verify(self) -> Enclosure:
        proved = self.statement.prove(self.evidence, self.discs)
        if proved not in self.claim and proved.overlaps(self.claim) and proved.width < 16 * self.claim.width:
            # Another LAPACK makes other guesses, which can change the rounding a little. More bits outweigh that.
            with suppress(NotProved):
                proved = self.statement.prove([*map(more_precise, self.evidence)], [*map(more_precise, self.discs)])
        if proved not in self.claim:
            verdict = "is not proved" if proved.overlaps(self.claim) else "is false"
            claim = f"[{exact_text(self.claim.lower)}, {exact_text(self.claim.upper)}]"  # rounding could make it true
            raise NotProved(f"the claim {claim} {verdict}: the witnesses prove {proved}")
        return proved


def is_optional(field: Field) -> bool:
    """Whether a field of a witness is stored only where it differs from its default."""
    return "optional" in field.metadata


def more_precise(evidence: Witnessed) -> Witnessed:
    bits: dict[str, Any] = {
        name: _next_precision(x) for name, x in vars(evidence.witness).items() if name.endswith("precision")
    }
    return replace(evidence, witness=replace(evidence.witness, **bits))


def _next_precision(prec: int) -> int:
    """One more limb. The last limb that `trace_exp` fills from eigenvectors adds little, so it is passed over."""
    raised = prec + BITS
    return raised if raised <= MAX_EIGEN_PREC - BITS else max(raised, MAX_EIGEN_PREC + 1)
