"""One thermodynamic quantity of one chain, to any width, resumably: from discs, or else from chords."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple

from certfe.balls import Enclosure
from certfe.balls.enclosure import exact_text
from certfe.bounds.derivatives import as_meant, coupled
from certfe.bounds.expansion import Expansion
from certfe.bounds.free_energy import End, Finding
from certfe.bounds.line import Reading, reading
from certfe.budget import OutOfTime, limited_to, time_share, unlimited
from certfe.certificate import Statement
from certfe.certificate.reading import MAX_EVIDENCE
from certfe.chains import Chain
from certfe.chains.operators import Observable
from certfe.errors import NotProved
from certfe.planner import Planner, Result
from certfe.planner.result import USABLE_SHARE, provenance
from certfe.thermo.atlas import Atlas
from certfe.thermo.centre import Centre, require_window
from certfe.thermo.chart import Chart
from certfe.thermo.slopes import CouplingSlope, EnergySlope, EntropySlope, Slope, narrow_together
from certfe.thermo.statements import RESPONSES, Quantity, statement_of, with_operator

_EASY_ERROR = Fraction(1, 10**8)  # of βf: chords that need no better are done before a disc is found
_HEAD_START_SECONDS = 3


class Grounds(NamedTuple):
    findings: list[Finding]
    expansions: list[Expansion]


class Observer:
    """Holds all that is proved of one quantity so far, and is used like a `Planner`.

    A response at a point has no `slopes`, and no interval until a disc is proved. Unless it `has_interval`, whatever
    would return one raises `NotProved`. The `chart` will be asked for the `nearby` readings next.
    """

    def __init__(
        self,
        statement: Statement,
        slopes: Sequence[Slope],
        observable: Observable | None = None,
        chart: Chart | None = None,
        nearby: Sequence[Reading] = (),
    ) -> None:
        self.statement, self.slopes, self.observable, self.chart = statement, slopes, observable, chart
        self._readings, self._nearby = _readings(statement), nearby
        self.after_check: Callable[[], None] = lambda: None  # called whenever the interval may have narrowed

    def resume(self, findings: Sequence[Finding], expansions: Sequence[Expansion]) -> None:
        """Before any work, take in what an earlier run proved for this statement."""
        for slope in self.slopes:
            slope.resume(findings)
        if self.chart:
            self.chart.resume(expansions, findings)

    @property
    def has_interval(self) -> bool:
        return bool(self.slopes or (self.chart and self.chart.proof(self._readings[0])))

    def _options(self) -> list[Grounds]:
        """The discs alone, the chords alone, and both."""
        chords = [x for slope in self.slopes for x in slope.findings if x.evidence.witness is not None]
        proofs = [proof for x in self._readings if self.chart and (proof := self.chart.proof(x))]
        nodes = list({id(x): x for proof in proofs for x in proof.findings}.values())
        expansions = list(dict.fromkeys(proof.expansion for proof in proofs))
        if not self.has_interval:
            why = (self.chart and self.chart.refusal) or "the time limit is too short"
            raise NotProved(f"a response at a point needs a zero-free disc, but {why}. A mean over a range needs none")
        both = Grounds(chords + nodes, expansions)
        return [Grounds(nodes, expansions), Grounds(chords, []), both] if proofs and chords else [both]

    def _proved(self, grounds: Grounds) -> Enclosure:
        return as_meant(self.statement.conclude(*grounds), self.observable)

    @property
    def enclosure(self) -> Enclosure:
        with unlimited():
            return self._proved(self._options()[-1])

    def _is_within(self, width: Fraction) -> bool:
        return self.has_interval and self.enclosure.width <= width

    def refine(self, width: Fraction) -> Enclosure:
        """Work until the interval is this narrow, time is up, or nothing more can be gained. Ctrl-C passes through."""
        goal = width * USABLE_SHARE
        each = goal * (self.statement.step or 1)  # a mean is a difference of two slopes over twice the step
        rival = min((slope.error_for(each) for slope in self.slopes), default=Fraction(0))
        if self.chart:
            self.chart.after_check = self.after_check
        with suppress(OutOfTime):
            if self.chart and not self._is_within(goal) and (rival > _EASY_ERROR or self.statement.chain.commutes):
                with time_share(0.3), limited_to(_HEAD_START_SECONDS):
                    narrow_together(self.slopes, each, self.after_check)
            for done, point in enumerate(self._readings):
                if self.chart and not self._is_within(goal):
                    with time_share(1 / (len(self._readings) - done)):
                        self.chart.refine(point, each, [*self._readings[done + 1 :], *self._nearby], rival)
            if not self._is_within(goal) and not self._chords_are_hopeless():
                narrow_together(self.slopes, each, self.after_check)
        return self.enclosure

    def _chords_are_hopeless(self) -> bool:
        """Whether they would need a better f than the nodes have reached, only to match the discs."""
        for slope, point in zip(self.slopes, self._readings, strict=False):
            proof = self.chart.proof(point) if self.chart else None
            found = proof and proof.expansion.read(point)
            if not (proof and found and slope.error_for(found.width) < min(x.width for x in proof.expansion.values)):
                return False
        return True

    def result(self, width: Fraction) -> Result:
        with unlimited():
            options = [(self._proved(x), x) for x in self._options() if len(x.findings) <= MAX_EVIDENCE]
        proved, (findings, expansions) = min(options, key=lambda x: max(x[0].width, width * USABLE_SHARE))
        sources = provenance(End(proved.lower, tuple(findings)))
        for source, finding in zip(sources, findings, strict=True):
            source["coupling"] = exact_text(finding.evidence.coupling)
        shortfall = "" if proved.width <= width * USABLE_SHARE else self._shortfall(bool(expansions))
        statement, discs = self.statement, [x.disc for x in expansions]
        details: dict[str, Any] = {"step": exact_text(statement.step)} if statement.quantity in RESPONSES else {}
        details |= {"operator": statement.chain.spell(statement.operators, "O", most=16)} if statement.operators else {}
        if self.observable and self.observable.text:
            details |= {"observable": self.observable.text, "notes": list(self.observable.notes)}
        parameter = "coupling" if statement.operators else "beta"
        details["analytic"] = [
            {"parameter": parameter, "centre": exact_text(centre), "radius": exact_text(radius)}
            for centre, radius in dict.fromkeys((x.centre, x.radius) for x in discs)
        ]
        evidence = (x.evidence for x in findings)
        return Result.of(statement, proved, evidence, shortfall, discs, **details, sources=sources)

    def _shortfall(self, has_discs: bool) -> str:
        if has_discs:
            reason = "A derivative has a few digits fewer than the free energy"
        else:
            why = f" ({self.chart.refusal})" if self.chart and self.chart.refusal else ""
            reason = f"Without a zero-free disc{why}, a slope has about half the digits of the free energy"
        if self.statement.chain.uncertainty:
            return f"{reason}, which the uncertainty of the Hamiltonian limits."
        larger = self.statement.step and not has_discs
        return f"{reason}. More time may narrow it" + (", and so would a larger step." if larger else ".")


def _readings(statement: Statement) -> list[Reading]:
    """The quantity itself, or the two slopes of a mean."""
    chain, beta, step = statement.chain, statement.beta, statement.step
    if not step:
        return [statement.point]
    if statement.operators:
        return [reading("expectation", chain, beta, statement.operators, at) for at in (step, -step)]
    return [reading("energy", chain, 1 / (1 / beta + change)) for change in (step, -step)]


def observer(
    chain: Chain,
    quantity: Quantity,
    beta: Fraction | None,
    *,
    step: Fraction | None = None,
    planner: Planner | None = None,
    memory: float | None = None,
    atlas: Atlas | None = None,
    nearby: Sequence[Fraction] = (),
) -> Observer | Planner:
    """For a name in `QUANTITIES`, or a Hermitian operator, which is averaged over all sites.

    A `step` of 0 asks for a response at the point. `planner` is one for the same β, and the same chain or its
    `tightest` form; the chords share its work. The discs are those of `atlas`, and are laid to serve the β in `nearby`
    too. Time limits are those of `budget.limited_to`.
    """
    regroup = not (planner and planner.chain == chain)
    statement, observable = statement_of(chain, quantity, beta, step, regroup)
    if planner and statement.chain.period > planner.chain.period:  # the operator has a longer period
        planner = None
    if statement.quantity in ("free-energy", "ground-energy"):
        return Planner(statement.chain, beta, memory=memory)
    chart = (atlas or Atlas(chain, memory)).chart(statement.line)
    later = [x for b in nearby for x in _readings(statement_of(chain, quantity, b, step, regroup)[0])]
    return Observer(statement, _slopes(statement, planner, memory), observable, chart, later)


def _slopes(statement: Statement, planner: Planner | None, memory: float | None) -> list[Slope]:
    """One for each of the `_readings`, unless chords cannot bound them."""
    chain, beta, operators = statement.chain, statement.beta, statement.operators
    if statement.quantity in RESPONSES:
        ends = [x.at for x in _readings(statement)] if statement.step else []
        if not operators:
            return [EnergySlope(Centre(Planner(chain, at, memory=memory))) for at in ends]
        planners = [Planner(coupled(chain, operators, at), beta, memory=memory) for at in ends]
        return [CouplingSlope(Centre(x), chain, operators, at) for x, at in zip(planners, ends, strict=True)]
    if planner and (planner.chain, planner.beta) != (chain, beta):
        raise ValueError("the planner is for another problem")
    centre = Centre(planner or Planner(chain, beta, memory=memory))
    if operators:
        return list(expectation(centre, Observable(operators)).slopes)
    return [EnergySlope(centre) if statement.quantity == "energy" else EntropySlope(centre)]


def expectation(centre: Centre, observable: Observable) -> Observer:
    """⟨O⟩ per site from chords alone, with one operator for each of the chain's terms."""
    chain, operators = centre.chain, observable.operators
    if (perturbed := with_operator(chain, operators)).reach > chain.reach:
        require_window(perturbed, centre.planner.memory)
    statement = Statement("expectation", chain, centre.beta, operators=operators)
    return Observer(statement, [CouplingSlope(centre, chain, operators)], observable)
