"""One thermodynamic quantity of one chain, to any width, resumably."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

from certfe.balls import Enclosure
from certfe.balls.enclosure import exact_text
from certfe.bounds.derivatives import coupled
from certfe.bounds.free_energy import End, Finding
from certfe.budget import OutOfTime, unlimited
from certfe.certificate import Statement
from certfe.chains import Chain, ExactMatrix
from certfe.chains.chain import sites_of
from certfe.chains.grouping import Grouping, tightest
from certfe.chains.kinds import in_words
from certfe.chains.operators import Observable, magnetic_moment, site_notes
from certfe.errors import BadInput, unknown
from certfe.planner import Planner, Result
from certfe.planner.result import USABLE_SHARE, provenance
from certfe.thermo.centre import Centre, require_window
from certfe.thermo.slopes import CouplingSlope, EnergySlope, EntropySlope, Slope, narrow_together

QUANTITIES = ("energy", "entropy", "magnetization", "heat-capacity", "susceptibility", "ground-energy")
STEP_SHARE = Fraction(1, 20)  # of the temperature: the default half-range of a response


class Observer:
    """Holds all that is proved of one quantity so far, and is used like a `Planner`.

    The quantity's width is at most `gain` times that of the widest slope.
    """

    def __init__(
        self,
        statement: Statement,
        slopes: Sequence[Slope],
        gain: Fraction = Fraction(1),
        observable: Observable | None = None,
    ) -> None:
        self.statement, self.slopes, self.gain, self.observable = statement, slopes, gain, observable

    @property
    def findings(self) -> list[Finding]:
        with unlimited():
            return [x for slope in self.slopes for x in slope.findings if x.evidence.witness is not None]

    @property
    def enclosure(self) -> Enclosure:
        with unlimited():
            return self.statement.conclude(self.findings).widened(
                self.observable.error if self.observable else Fraction(0)
            )

    def refine(self, width: Fraction) -> Enclosure:
        """Work until the interval is this narrow, time is up, or nothing more can be gained. Ctrl-C passes through."""
        if self.enclosure.width > width * USABLE_SHARE:
            with suppress(OutOfTime):
                narrow_together(self.slopes, width * USABLE_SHARE / self.gain)
        return self.enclosure

    def result(self, width: Fraction) -> Result:
        findings, proved = self.findings, self.enclosure
        sources = provenance(End(proved.lower, tuple(findings)))
        for source, finding in zip(sources, findings, strict=True):
            source["coupling"] = exact_text(finding.evidence.coupling)
        shortfall = "" if proved.width <= width * USABLE_SHARE else self._shortfall()
        statement = self.statement
        details: dict[str, Any] = {"step": exact_text(statement.step)} if statement.step else {}
        details |= {"operator": statement.chain.spell(statement.operators, "O", most=16)} if statement.operators else {}
        if self.observable and self.observable.text:
            details |= {"observable": self.observable.text, "notes": list(self.observable.notes)}
        return Result.of(statement, proved, (x.evidence for x in findings), shortfall, **details, sources=sources)

    def _shortfall(self) -> str:
        reason = "A slope has about half the digits of the free energy"
        if self.statement.chain.uncertainty:
            return f"{reason}, which the uncertainty of the Hamiltonian limits."
        return f"{reason}. More time may narrow it" + (", and so would a larger step." if self.statement.step else ".")


def observer(
    chain: Chain,
    quantity: str | ExactMatrix | Observable,
    beta: Fraction | None,
    *,
    step: Fraction | None = None,
    planner: Planner | None = None,
    memory: float | None = None,
) -> Observer | Planner:
    """For a name in `QUANTITIES`, or a Hermitian operator, which is averaged over all sites.

    `planner` is one for the same β, and the same chain or its `tightest` form; its work is then shared.
    Time limits are those of `budget.limited_to`.
    """
    if isinstance(quantity, str) and quantity not in QUANTITIES:
        raise unknown("quantity", quantity, QUANTITIES)
    if step is not None and quantity not in ("heat-capacity", "susceptibility"):
        raise BadInput("a step applies only to the heat capacity and the susceptibility")
    observable = _observable(chain, quantity)
    if observable and chain.period % len(observable.operators):
        chain, planner = chain.blocked(len(observable.operators)), None
    grouping = Grouping(chain) if planner and planner.chain == chain else tightest(chain)
    if observable:
        operators = grouping.operators(observable.operators * (chain.period // len(observable.operators)))
        observable = replace(observable, operators=operators)
    chain = grouping.grouped()
    if quantity == "ground-energy":
        if beta is not None:
            raise BadInput("the ground energy takes no beta or temperature")
        return Planner(chain, None, memory=memory)
    if beta is None:
        raise BadInput("give either beta or temperature")
    if quantity == "heat-capacity":
        return _heat_capacity(chain, beta, step or STEP_SHARE / beta, memory)
    if observable and quantity == "susceptibility":
        return _susceptibility(chain, observable, beta, step or STEP_SHARE / beta, memory)
    if planner and (planner.chain, planner.beta) != (chain, beta):
        raise ValueError("the planner is for another problem")
    centre = Centre(planner or Planner(chain, beta, memory=memory))
    if observable:
        return expectation(centre, observable)
    slope = EnergySlope(centre) if quantity == "energy" else EntropySlope(centre)
    return Observer(Statement(str(quantity), chain, beta), [slope])


def _observable(chain: Chain, quantity: str | ExactMatrix | Observable) -> Observable | None:
    if quantity in ("magnetization", "susceptibility"):
        return Observable((magnetic_moment(chain),), f"Sz, for {in_words(chain.sites)}", site_notes(chain))
    if isinstance(quantity, ExactMatrix):
        return Observable((quantity,))
    return None if isinstance(quantity, str) else quantity


def expectation(centre: Centre, observable: Observable) -> Observer:
    """⟨O⟩ per site, with one operator for each of the chain's terms."""
    chain, operators = centre.chain, observable.operators
    try:
        perturbed = chain.perturbed(operators, Fraction(1, 1009))
    except BadInput as error:
        span = max(sites_of(x, chain.dim) for x in operators) * chain.group
        raise BadInput(f"an operator on {span} sites is too long for any window: {error}") from None
    if perturbed.reach > chain.reach:
        require_window(perturbed, centre.planner.memory)
    statement = Statement("expectation", chain, centre.beta, operators=operators)
    return Observer(statement, [CouplingSlope(centre, chain, operators)], observable=observable)


def _heat_capacity(chain: Chain, beta: Fraction, step: Fraction, memory: float | None) -> Observer:
    if not step < 1 / beta:
        raise BadInput(f"the step must be less than the temperature, {exact_text(1 / beta)}")
    ends = (Planner(chain, 1 / (1 / beta + change), memory=memory) for change in (step, -step))
    return Observer(
        Statement("heat-capacity", chain, beta, step=step), [EnergySlope(Centre(x)) for x in ends], 1 / step
    )


def _susceptibility(chain: Chain, moment: Observable, beta: Fraction, step: Fraction, memory: float | None) -> Observer:
    operators = moment.operators
    slopes = [
        CouplingSlope(Centre(Planner(coupled(chain, operators, at), beta, memory=memory)), chain, operators, at)
        for at in (step, -step)
    ]
    return Observer(Statement("susceptibility", chain, beta, operators=operators, step=step), slopes, 1 / step, moment)
