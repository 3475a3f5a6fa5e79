"""Choosing the chords that bound a slope of the free energy (proofs/thermodynamics.md). Nothing here is trusted."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from certfe.balls import Enclosure
from certfe.balls.scalars import approx_log2, short
from certfe.bounds import derivatives
from certfe.bounds.free_energy import Evidence, Finding, conclude
from certfe.budget import checkpoint, now, seconds_left, time_share, unlimited
from certfe.chains import Chain, ExactMatrix
from certfe.thermo.centre import Centre

_BOLD_GAIN, _CAREFUL_GAIN, _LEAST_GAIN = 300, 15, 3  # how much one round tries to narrow a slope
_QUICK_SECONDS = 0.8  # after a round this short, the next may aim much further


class Probe(NamedTuple):
    """A lower bound on the concave function, at an offset from the centre."""

    offset: Fraction
    value: Fraction
    findings: list[Finding]


class Slope(ABC):
    """The slope of a concave function g = weight · f, from an upper bound at the centre and a probe on each side."""

    def __init__(self, centre: Centre, known: Enclosure, curvature: Fraction, reach: Fraction) -> None:
        self.centre, self.known, self.reach = centre, known, reach
        self.curvature = curvature  # an estimate of -g″
        self.probes: list[Probe] = []
        self._tried: list[tuple[Fraction, Fraction]] = []

    @abstractmethod
    def neighbour(self, offset: Fraction) -> tuple[Chain, Fraction]:
        """The chain and β at this offset."""

    @abstractmethod
    def offset_of(self, evidence: Evidence) -> Fraction:
        """Where some of the statement's evidence lies."""

    def resume(self, findings: Sequence[Finding]) -> None:
        """Before any work, take in the findings of an earlier run."""
        by_offset: dict[Fraction, list[Finding]] = {}
        for x in findings:
            plain = replace(x, evidence=replace(x.evidence, coupling=Fraction(0)))
            by_offset.setdefault(self.offset_of(x.evidence), []).append(plain)
        self.centre.planner.resume(by_offset.pop(Fraction(0), []))
        for offset, found in by_offset.items():
            self._keep(offset, found)
        self.probes = self._best()

    def weight(self, offset: Fraction) -> Fraction:
        return Fraction(1)

    def labelled(self, finding: Finding, offset: Fraction) -> Finding:
        """A finding about `neighbour(offset)`, as the statement's evidence."""
        return finding

    def error_for(self, width: Fraction) -> Fraction:
        """About the width of βf that chords of this width need."""
        return width**2 / (8 * self.curvature) * self.centre.beta / self.weight(Fraction(0))

    def _chord(self, probe: Probe) -> Fraction:
        return (probe.value - self.weight(Fraction(0)) * self.centre.planner.enclosure.upper) / probe.offset

    def _best(self) -> list[Probe]:
        sides = ([x for x in self.probes if x.offset * sign > 0] for sign in (1, -1))
        return [max(side, key=lambda x: self._chord(x) * (1 if x.offset > 0 else -1)) for side in sides if side]

    @property
    def width(self) -> Fraction:
        best = self._best()
        lower = max([self.known.lower, *(self._chord(x) for x in best if x.offset > 0)])
        return min([self.known.upper, *(self._chord(x) for x in best if x.offset < 0)]) - lower

    @property
    def findings(self) -> list[Finding]:
        """Those that the best chords rest on."""
        top = [self.labelled(x, Fraction(0)) for x in self.centre.planner.conclusion.upper.findings]
        return top + [self.labelled(x, probe.offset) for probe in self._best() for x in probe.findings]

    def narrow(self, target: Fraction) -> None:
        """One round. Errors ε at the three points and offsets ±δ give a width of about curvature · δ + 2ε/δ."""
        weight, step = self.weight(Fraction(0)), short(min(self.reach, target / (2 * self.curvature)))
        goal = max(step * (target - self.curvature * step) / (2 * weight), 3 * self.centre.chain.uncertainty)
        error = self.centre.prepare([self.neighbour(offset)[0] for offset in (step, -step)], goal)
        step = short(min(self.reach, _root(2 * error * weight / self.curvature)))
        if any(error > old_error * Fraction(4, 5) and 0.7 < step / old < 1.4 for old, old_error in self._tried):
            return
        before = len(self.probes)
        for offset, share in ((step, 0.55), (-step, 1)):
            with time_share(share):
                self._probe(offset, error)
        if len(self.probes) == before + 2 and seconds_left() > 0:  # a round that was cut short teaches nothing
            self._tried.append((step, error))
            width = self._chord(self.probes[-1]) - self._chord(self.probes[-2])
            bend = max(width - 2 * error * weight / step, width / 4)
            self.curvature = short(min(bend / step, 8 * self.curvature)) if bend > 0 else self.curvature
        self.probes = self._best()

    def _probe(self, offset: Fraction, error: Fraction) -> None:
        self._keep(offset, self.centre.lower_bound(*self.neighbour(offset), error))

    def _keep(self, offset: Fraction, findings: list[Finding]) -> None:
        chain, beta = self.neighbour(offset)
        lower = conclude(chain, 1 / beta, findings).enclosure.lower
        self.probes.append(Probe(offset, self.weight(offset) * lower, findings))


class EnergySlope(Slope):
    """g = βf as a function of β."""

    def __init__(self, centre: Centre) -> None:
        chain, beta = centre.chain, centre.beta
        known = _range(chain.terms, chain).widened(chain.uncertainty)
        size = short(known.width or Fraction(1))
        super().__init__(centre, known, (size / (2 + beta * size)) ** 2, beta / 2)

    def neighbour(self, offset: Fraction) -> tuple[Chain, Fraction]:
        return self.centre.chain, self.centre.beta + offset

    def offset_of(self, evidence: Evidence) -> Fraction:
        return evidence.beta - self.centre.beta

    def weight(self, offset: Fraction) -> Fraction:
        return self.centre.beta + offset


class EntropySlope(Slope):
    """g = f as a function of T."""

    def __init__(self, centre: Centre) -> None:
        chain, beta = centre.chain, centre.beta
        size = beta * short(_range(chain.terms, chain).width or 1 / beta)
        known = Enclosure(-Fraction(math.log(chain.dim) / chain.group), Fraction(0))
        super().__init__(centre, known, beta * (size / (2 + size)) ** 2, 1 / (2 * beta))

    def neighbour(self, offset: Fraction) -> tuple[Chain, Fraction]:
        return self.centre.chain, 1 / (1 / self.centre.beta + offset)

    def offset_of(self, evidence: Evidence) -> Fraction:
        return 1 / evidence.beta - 1 / self.centre.beta


class CouplingSlope(Slope):
    """g = f of H + λO as a function of λ. The centre is the chain at λ = `at`."""

    def __init__(
        self, centre: Centre, chain: Chain, operators: Sequence[ExactMatrix], at: Fraction = Fraction(0)
    ) -> None:
        self.chain, self.operators, self.at = chain, operators, at
        known = _range(operators, chain)
        size = short(known.width or Fraction(1))
        super().__init__(centre, known, centre.beta * size**2 / 4, 4 / (centre.beta * size))

    def neighbour(self, offset: Fraction) -> tuple[Chain, Fraction]:
        return derivatives.coupled(self.chain, self.operators, self.at + offset), self.centre.beta

    def offset_of(self, evidence: Evidence) -> Fraction:
        return evidence.coupling - self.at

    def labelled(self, finding: Finding, offset: Fraction) -> Finding:
        return replace(finding, evidence=replace(finding.evidence, coupling=self.at + offset))


def narrow_together(slopes: Sequence[Slope], width: Fraction, after_round: Callable[[], None] = lambda: None) -> None:
    """Narrow all the slopes by rounds, so that whenever work stops they are about equally good.

    May raise `OutOfTime`.
    """
    gain, caution, idle = _CAREFUL_GAIN, Fraction(9, 10), 0
    while idle < 3 and seconds_left() > 0 and (widest := max((x.width for x in slopes), default=0)) > width:
        began, target = now(), widest / Fraction(gain)
        target = width if target < 3 * width and not idle else max(target, width)
        behind = [x for x in slopes if x.width > target]
        before = sum(x.width for x in behind)
        for done, slope in enumerate(behind):
            checkpoint()
            with time_share(min(1, 2 / (len(behind) - done + 1))):
                slope.narrow(target * caution)
        after_round()
        idle = 0 if sum(x.width for x in behind) < before * Fraction(9, 10) else idle + 1
        if target == width or idle:
            caution *= Fraction(3, 4)
        is_quick = now() - began < min(_QUICK_SECONDS * len(behind), seconds_left() / 20)
        gain = _BOLD_GAIN if is_quick else _LEAST_GAIN if idle else _CAREFUL_GAIN


def _range(operators: Sequence[ExactMatrix], chain: Chain) -> Enclosure:
    with unlimited():
        return derivatives.range_per_site(operators, chain)


def _root(value: Fraction) -> Fraction:
    whole, part = divmod(approx_log2(value) / 2, 1)
    return Fraction(2) ** int(whole) * Fraction(2**part)
