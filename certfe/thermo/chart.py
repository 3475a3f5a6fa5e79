"""The discs and nodes of one line, which serve every quantity and every point inside them. Nothing here is trusted."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from certfe.balls.enclosure import exact_text
from certfe.bounds.disc import Disc, bound
from certfe.bounds.expansion import Expansion
from certfe.bounds.free_energy import Finding
from certfe.bounds.line import Line, Reading
from certfe.budget import announce, checkpoint, now, seconds_left, time_share, unlimited
from certfe.errors import NotProved
from certfe.search.discs.disc import find_disc
from certfe.search.discs.nodes import Scheme, Schemes
from certfe.search.ladder import NotApplicable
from certfe.thermo.nodes import Job
from certfe.thermo.pool import solve_in_children

_INNER = Fraction(1, 2)  # of a radius: further out, a point needs too many nodes
_USUAL_REACH = Fraction(1, 8)  # of β, or of the temperature for a coupling
_ALLOWANCES = (4, 24, 150, math.inf)  # seconds for a first node, round by round
_CHILD_START_SECONDS, _UNINSURED_SECONDS = 0.8, 5
_RIVAL_HANDICAP = 10  # chords take several rounds
_FEW_NODES = 5  # time is kept for this many, however many the width would need
_TOLERATED_MISS = 10  # times the error that a node was asked for
_ROUGH_ERROR, _LEAST_ERROR = Fraction(1, 10**5), Fraction(1, 10**60)


class Proof(NamedTuple):
    expansion: Expansion
    findings: list[Finding]


class Chart:
    """Errors are widths of g = βf. `refusal` says why the last search for a disc failed."""

    def __init__(self, line: Line, memory: float, cores: int) -> None:
        self.line, self.memory, self.cores, self.refusal = line, memory, cores, ""
        self._discs: list[tuple[Disc, Fraction]] = []  # each with its bound
        self._failed: dict[Fraction, float] = {}  # centres, with the seconds that were left
        self._findings: dict[tuple[Fraction, Fraction], list[Finding]] = {}  # by β and coupling
        self._proofs: list[Proof] = []
        self.after_check: Callable[[], None] = lambda: None  # called whenever there is a new proof

    def resume(self, expansions: Sequence[Expansion], findings: Sequence[Finding]) -> None:
        """Take in the discs of an earlier run. The searches at new nodes start from the witnesses at theirs."""
        for expansion in expansions:
            for place in map(self.line.place, expansion.disc.nodes):
                self._findings[place] = [x for x in findings if (x.evidence.beta, x.evidence.coupling) == place]
            self._discs.append((expansion.disc, expansion.bound))
            self._proofs.append(Proof(expansion, self._findings_at(expansion.disc.nodes)))

    def proof(self, reading: Reading) -> Proof | None:
        """The best so far."""
        found = [(x.width, at) for at, proof in enumerate(self._proofs) if (x := proof.expansion.read(reading))]
        return self._proofs[min(found)[1]] if found else None

    def width(self, reading: Reading) -> Fraction | float:
        found = (proof := self.proof(reading)) and proof.expansion.read(reading)
        return found.width if found else math.inf

    def refine(
        self, reading: Reading, width: Fraction, nearby: Sequence[Reading] = (), rival: Fraction = Fraction(0)
    ) -> None:
        """`nearby` readings will be wanted next, and are served too where that is cheaper. May raise `OutOfTime`.

        Chords would reach the width with the error `rival`. The work is left to them if the nodes need less still.
        """
        if self.width(reading) <= width:
            return
        wanted = sorted(
            (x for x in nearby if x.line == self.line and self.width(x) > width), key=lambda x: abs(x.at - reading.at)
        )
        if found := self._disc_around(reading.at, [x.at for x in wanted]):
            disc, limit = found
            inside = [reading, *(x for x in wanted if _depth(disc, x.at) <= _INNER)]
            counts = {len(inside), (len(inside) + 1) // 2, 1}
            choices = [(Schemes(disc, limit, inside[:count]), count) for count in sorted(counts)]
            efforts = [min((x.effort / count for x in y.reaching(width)), default=math.inf) for y, count in choices]
            if max((x.error for x in choices[0][0].reaching(width)), default=rival) * _RIVAL_HANDICAP >= rival:
                self._rounds(reading, width, found, choices[np.argmin(efforts)][0], choices[0][0])

    def _disc_around(self, point: Fraction, later: Sequence[Fraction]) -> tuple[Disc, Fraction] | None:
        """A new one lies towards the `later` points, if it then still holds this one well."""
        reach = _USUAL_REACH * (1 / self.line.beta if self.line.operators else point)
        if self._discs:
            reach = min(self._discs, key=lambda x: abs(x[0].centre - point))[0].radius * Fraction(4, 5)
        near = [point, *(x for x in later if abs(x - point) <= reach)]
        for centre in ((min(near) + max(near)) / 2, point):
            if not any(_depth(disc, point) <= _INNER for disc, _ in self._discs) and not self._add_disc(centre):
                break
        holding = [x for x in self._discs if _depth(x[0], point) < Fraction(9, 10)]
        return max(holding, key=lambda x: x[0].radius - abs(x[0].centre - point), default=None)

    def _add_disc(self, centre: Fraction) -> bool:
        if seconds_left() <= 2 * self._failed.get(centre, 0):
            return False
        announce(f"a zero-free disc around {'λ' if self.line.operators else 'β'} = {exact_text(centre)[:12]}")
        self._failed[centre], self.refusal = seconds_left(), "the time limit is too short"
        with time_share(0.35), np.errstate(all="ignore"):
            try:
                disc = find_disc(self.line, centre, self.memory)
                self._discs.append((disc, bound(self.line, disc)))
                self.refusal = ""
                return True
            except (NotApplicable, NotProved, np.linalg.LinAlgError, ArithmeticError, MemoryError) as error:
                self.refusal = "it ran out of memory" if isinstance(error, MemoryError) else str(error)
        return False

    def _rounds(
        self, reading: Reading, width: Fraction, disc: tuple[Disc, Fraction], schemes: Schemes, alone: Schemes
    ) -> None:
        """Each round tries one node. What that reaches in its allowance decides the number and spread of the rest."""
        floor = max(_LEAST_ERROR, 3 * self.line.chain.uncertainty * self.line.place(reading.at)[0])
        options = [x for x in schemes.reaching(width) if x.error >= floor]
        plan = min(options, key=lambda x: x.effort) if options else _narrowest(schemes.with_error(floor), math.inf)
        first = schemes.nodes(plan)[-1]  # the coldest or most perturbed, and so the hardest
        for allowance in _ALLOWANCES:
            checkpoint()
            began, most = now(), 0.8 * seconds_left() / (1 + min(plan.cost, _FEW_NODES) / self.cores)
            self._keep(first, self._job(first, plan.error, "auto", min(allowance, most)).solve())
            error, seconds, is_last = self._error(first), now() - began + 0.01, allowance >= most
            affordable = max(0.9 * seconds_left() * self.cores / seconds, 3)
            enough = [x for x in options if x.error >= 2 * error and x.cost <= affordable]
            is_slow = error > plan.error or plan.cost * seconds / self.cores > _UNINSURED_SECONDS
            if is_slow and not is_last and not self.proof(reading):  # something for Ctrl-C
                rough = _narrowest(alone.with_error(max(1000 * error, _ROUGH_ERROR)), 3)
                self._expand(disc, alone.nodes(rough), rough.error, first, 0)
            if error <= plan.error and plan.cost <= affordable + 1:
                self._expand(disc, schemes.nodes(plan), plan.error, first, seconds)
                is_last = is_last or not options
            elif enough:
                chosen = min(enough, key=lambda x: x.cost)
                self._expand(disc, schemes.nodes(chosen), chosen.error, first, seconds)
            elif is_last or error <= plan.error:  # the best that time allows
                within_reach = 2 * error if self._findings[self.line.place(first)] else _ROUGH_ERROR
                chosen, is_last = _narrowest(alone.with_error(within_reach), affordable), True
                if chosen.width < self.width(reading) / 2:
                    self._expand(disc, alone.nodes(chosen), chosen.error, first, seconds)
            if is_last or self.width(reading) <= width:
                return

    def _expand(
        self, disc: tuple[Disc, Fraction], nodes: tuple[Fraction, ...], error: Fraction, model: Fraction, seconds: float
    ) -> None:
        """Prove g at the nodes, by the route that served at the node `model`, where it took `seconds`."""
        routes = {x.route for x in self._findings[self.line.place(model)]}
        method = routes.pop() if len(routes) == 1 else "auto"
        distinct = {self.line.place(node): node for node in nodes}
        missing = [node for node in reversed(distinct.values()) if self._error(node) > error]
        cores = min(self.cores, len(missing)) if len(missing) * seconds > 3 * _CHILD_START_SECONDS else 1

        def job_for(node: Fraction) -> Job:
            share = 0.95 * min(1, 1.5 * cores / len(missing))
            job = self._job(node, error, method if node else "auto", share * seconds_left())  # λ = 0 has more symmetry
            return job._replace(memory=self.memory / cores)

        def keep(node: Fraction, findings: list[Finding]) -> None:
            self._keep(node, findings)
            missing.remove(node)
            announce(f"{len(distinct) - len(missing)} of {len(distinct)} nodes of the disc")

        try:
            if cores > 1:
                solve_in_children(missing, cores, job_for, keep)
                cores = 1
            for node in list(missing):
                checkpoint()
                keep(node, job_for(node).solve())
            self._add_proof(disc, nodes)
        finally:  # one node that time cut short would spoil the rest
            good = tuple(x for x in nodes if self._error(x) <= _TOLERATED_MISS * error)
            if len(good) >= 2 and (missing or good != nodes):
                self._add_proof(disc, good)

    def _add_proof(self, disc: tuple[Disc, Fraction], nodes: tuple[Fraction, ...]) -> None:
        findings = self._findings_at(nodes)
        with unlimited():
            self._proofs.append(
                Proof(Expansion.of(self.line, replace(disc[0], nodes=nodes), disc[1], findings), findings)
            )
        self.after_check()

    def _findings_at(self, nodes: Sequence[Fraction]) -> list[Finding]:
        """Each once, though λ and -λ may share a place."""
        return [x for place in dict.fromkeys(map(self.line.place, nodes)) for x in self._findings.get(place, ())]

    def _job(self, node: Fraction, error: Fraction, method: str, seconds: float) -> Job:
        beta, coupling = self.line.place(node)
        known = [x for x in self._findings if self._findings[x]]
        nearest = min(known, key=lambda x: abs(x[0] - beta) + abs(x[1] - coupling), default=None)
        starts = tuple(x.evidence.witness for x in self._findings[nearest]) if nearest else ()
        return Job(self.line.coupled(coupling), beta, starts, error / beta, method, seconds, self.memory)

    def _error(self, node: Fraction, findings: Sequence[Finding] | None = None) -> Fraction:
        with unlimited():
            return self.line.value(node, findings or self._findings.get(self.line.place(node), ())).width

    def _keep(self, node: Fraction, findings: Sequence[Finding]) -> None:
        place = self.line.place(node)
        labelled = [replace(x, evidence=replace(x.evidence, coupling=place[1])) for x in findings]
        if not self._findings.get(place) or self._error(node, labelled) < self._error(node):
            self._findings[place] = labelled


def _depth(disc: Disc, point: Fraction) -> Fraction:
    return abs(point - disc.centre) / disc.radius


def _narrowest(schemes: Sequence[Scheme], most: float) -> Scheme:
    """More nodes must be worth their time."""
    return min((x for x in schemes if x.cost <= most), key=lambda x: x.width * x.cost)
