"""Look for a false derived quantity: python tests/soundness/derived.py --cases N --seed S (notes/soundness.md)."""

import os
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

if __name__ in ("__main__", "__mp_main__"):
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.path[:0] = map(str, Path(__file__).resolve().parents[1:3])  # the tests and the package of this very tree

import campaign
import numpy as np
from campaign import damaged, starved
from random_chains import log_uniform, pick
from thermo.exact_states import fermion_mean, hopping_terms
from thermo.free_modes import exact, hopping_modes, ising_modes

from certfe.bounds.disc import bound
from certfe.bounds.expansion import Expansion
from certfe.bounds.free_energy import Evidence, Finding
from certfe.budget import limited_to
from certfe.certificate import Statement
from certfe.chains import Chain, models
from certfe.chains.entries import hermitian_matrix
from certfe.search.discs.disc import find_disc, widest
from certfe.thermo.nodes import Job

NOISE, NARROW = Fraction(1, 10**12), Fraction(1, 10**4)
MEMORY, SEARCH_SECONDS, NODE_SECONDS = 1e9, 3, 0.5
SZ = np.diag([0.5, -0.5])


class Case(NamedTuple):
    """An Ising chain has no `hops`. `operator` is None for the line in β."""

    family: str
    chain: Chain
    beta: Fraction
    hops: list | None
    field: float
    modes: np.ndarray
    operator: np.ndarray | None


def random_case(rng):
    def eighths():
        return int(rng.integers(-6, 7)) / 8

    beta, field = log_uniform(rng, *pick(rng, ((-3, -0.5), (-0.7, 0.2), (-0.7, 0.2)))), eighths() * pick(rng, (0, 1, 1))
    family = pick(rng, ("ising", "xx", "xx", "twisted", "twisted", "twisted", "twisted", "dimers"))
    if family == "ising":
        coupling = eighths()
        return Case(family, models.ising(coupling, field), beta, None, field, ising_modes(coupling, field), None)
    hops = {"xx": [eighths()], "twisted": [eighths() + 1j * eighths()], "dimers": [eighths(), eighths()]}[family]
    dense = (rng.integers(-4, 5, (4, 4, 2)) @ [1, 1j * pick(rng, (0, 1))]) / 8 * (rng.random((4, 4)) < 0.4)
    operator = pick(rng, (None, None, SZ, SZ, np.kron(SZ, SZ), dense + dense.conj().T))
    if family == "dimers":  # its cells have four states
        beta, operator = beta / 3, None if operator is not SZ else SZ
    chain = Chain.from_terms(hopping_terms(hops, field))
    chain = chain.with_uncertainty(log_uniform(rng, -30, -6)) if rng.random() < 0.1 else chain
    return Case(family, chain, beta, hops, field, hopping_modes(hops, field), operator)


class Trial(campaign.Trial):
    """One disc and a few nodes, read in every way at a random point. So are the chords through the nodes."""

    draw = staticmethod(random_case)

    def run(self):
        case, rng = self.case, self.rng
        operators = () if case.operator is None else (hermitian_matrix(case.operator)[0],) * case.chain.period
        base = Statement("expectation" if operators else "energy", case.chain, case.beta, operators=operators)
        self.counts["cases"] += 1
        disc = None
        with self.attempt("disc search"), limited_to(SEARCH_SECONDS):
            disc = find_disc(base.line, base.point.at + self.offset(), MEMORY)
        harm = pick(rng, (None, None, starved, damaged, damaged))
        label = f"disc, {harm.__name__}" if harm else "disc"
        if disc and harm:  # with the largest radius that the bound then grants
            with self.attempt(label):
                disc, whole = None, disc
                disc = widest(base.line, whole.centre, whole.circle, harm(whole.witness, rng))
        reach = min(disc.radius if disc else 1, case.beta if not operators else 1 / case.beta) * Fraction(4, 5)
        centre, spread = disc.centre if disc else base.point.at, reach * log_uniform(rng, -1.5, 0)
        planted = (case.operator is None or case.operator is SZ) and rng.random() < 0.7
        count = int(rng.integers(2, 8) if planted else rng.integers(2, 4))
        nodes = tuple(centre + spread * Fraction(x, count - 1) for x in range(1 - count, count, 2))
        with self.attempt(label):
            findings = self.planted(base.line, nodes) if planted else self.findings(base.line, nodes)
            self.counts["cases with planted nodes"] += planted
            if disc:
                expansion = Expansion.of(base.line, replace(disc, nodes=nodes), bound(base.line, disc), findings)
            for statement, value in self.statements(base, centre, spread):
                if disc:
                    with self.attempt(label):
                        self.compare(label, statement, statement.conclude([], [expansion]), value)
                if statement.step or statement.quantity not in ("heat-capacity", "susceptibility"):
                    self.compare("chords", statement, statement.conclude(findings), value)

    def planted(self, line, nodes):
        """Exact values leave the disc's remainder as the whole width, so they test it most sharply."""
        found = []
        for beta, coupling in dict.fromkeys(map(line.place, nodes)):
            value = Fraction(exact(self.case.modes + float(coupling), "free-energy", beta))
            error = max(1, abs(value)) / Fraction(10**14)
            found.append(Finding(Evidence(beta, None, coupling), value - error, value + error))
        return found

    def offset(self):
        """Of the disc's centre from the case's own point."""
        return Fraction(int(self.rng.integers(-3, 4)), 100) * pick(self.rng, (0, min(self.case.beta, 1)))

    def findings(self, line, nodes):
        found, goal = [], log_uniform(self.rng, -7, -5)
        for beta, coupling in dict.fromkeys(map(line.place, nodes)):
            route = pick(self.rng, ("markov", "markov", "markov", "baths"))
            for x in Job(line.coupled(coupling), beta, (), goal / beta, route, NODE_SECONDS, MEMORY).solve():
                found.append(replace(x, evidence=replace(x.evidence, coupling=coupling)))
        return found

    def statements(self, base, centre, spread):
        """With their exact values."""
        case, share = self.case, Fraction(int(self.rng.integers(1, 9)), 10)
        if case.operator is None:
            beta = centre + spread * share * pick(self.rng, (-1, 0, 1))
            for quantity in ("free-energy", "energy", "entropy", "heat-capacity"):
                yield Statement(quantity, case.chain, beta), exact(case.modes, quantity, beta)
            step = share * spread / centre**2 / 2
            hot, cold = (exact(case.modes, "energy", 1 / (1 / centre + x)) for x in (step, -step))
            yield Statement("heat-capacity", case.chain, centre, step=step), (hot - cold) / (2 * step)
            return
        yield base, fermion_mean(case.hops, case.field, case.beta, case.operator)
        if case.operator is SZ:
            response, step = replace(base, quantity="susceptibility"), share * spread
            yield response, exact(case.modes, "susceptibility", case.beta)
            along, against = (exact(case.modes - float(x), "magnetization", case.beta) for x in (step, -step))
            yield replace(response, step=step), (along - against) / (2 * step)

    def compare(self, label, statement, found, value):
        name = "mean " * bool(statement.step) + statement.quantity
        noise = NOISE * max(1, abs(Fraction(value)), 1 / (100 * statement.step) if statement.step else 0)
        if Fraction(value) not in found.widened(noise):
            self.fail("false interval", f"{label}: the {name} is {value!r}, outside {found}")
        for kind in (label, f"{name} from {label.split(',')[0]}"):
            self.counts[f"intervals: {kind}"] += 1
            self.counts[f"narrow intervals: {kind}"] += found.width < NARROW


if __name__ == "__main__":
    sys.exit(campaign.main(Trial, __doc__))
