"""Look for a false marginal: python tests/soundness/marginal_campaign.py --cases N --seed S (notes/soundness.md)."""

import argparse
import os
import sys
import time
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from pathlib import Path

if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.path[:0] = map(str, Path(__file__).resolve().parents[1:3])  # the tests and the package of this very tree

import campaign
import numpy as np
from random_chains import log_uniform, pick

from certfe.bounds.marginal import Marginal, within
from certfe.bounds.state import Region, RowBound
from certfe.chains import Chain, ExactMatrix, kinds
from certfe.search.state import StateLadder, decimal_centre
from certfe.thermo.entrywise import Entries

LENGTH = 120  # the correlations of the modes die out long before the ends
NOISE = 2e-12  # of the exact values, which are floats
NARROW = 1e-3
X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
TURN = ExactMatrix(2, [((i, j, 1 if i == j else -1), Fraction(3 + (i != j), 5)) for i, j in np.ndindex(2, 2)])


def quadratic(form):
    """Σ form_ab γ_a γ_b / 4, with two Majorana operators to a site."""
    count = len(form) // 2
    gammas = [reduce(np.kron, [Z] * k + [x] + [np.eye(2)] * (count - k - 1)) for k in range(count) for x in (X, Y)]
    return sum(form[a, b] * gammas[a] @ gammas[b] for a, b in np.ndindex(form.shape)) / 4


def function_of(matrix, function):
    values, vectors = np.linalg.eigh(matrix)
    return vectors * function(values) @ vectors.conj().T


def exact_marginal(forms, beta, sites, edge, fermions):
    """Any modes of a Gaussian state are Gaussian. Spins need the sites in the gaps too, for their strings."""
    whole = np.zeros((2 * LENGTH, 2 * LENGTH), complex)
    for at in range(LENGTH - 1):
        whole[2 * at : 2 * at + 4, 2 * at : 2 * at + 4] += forms[at % len(forms)]
    through = list(sites if fermions else range(sites[0], sites[-1] + 1))
    kept = [2 * (site + (0 if edge else LENGTH // 2)) + k for site in through for k in (0, 1)]
    covariance = function_of(whole, lambda x: np.tanh(float(beta) * x / 2))[np.ix_(kept, kept)]
    state = function_of(quadratic(function_of(covariance, lambda x: 2 * np.arctanh(x))), lambda x: np.exp(-x))
    tensor = (state / state.trace()).reshape((2,) * 2 * len(through))
    for at in reversed([at for at, site in enumerate(through) if site not in sites]):
        tensor = np.trace(tensor, axis1=at, axis2=at + tensor.ndim // 2)
    return tensor.reshape(2 ** len(sites), -1)


def entropy(state):
    return -sum(x * np.log(x) for x in np.linalg.eigvalsh(state) if x > 0)


def random_form(rng, conserves, has_fields):
    """Of one term. Its entries are dyadic, so that the term is exact in floats."""
    a, b, c, d, left, right = rng.integers(-8, 9, 6) / 16
    upper = np.zeros((4, 4))
    upper[:2, 2:] = [[a, b], [-b, a]] if conserves else [[a, b], [c, d]]
    upper[0, 1], upper[2, 3] = left * has_fields, right * has_fields
    if rng.random() < 0.4:
        upper[0, 2] = upper[1, 3] = 0  # a real term
    return 1j * (upper - upper.T)


class Trial(campaign.Trial):
    """One marginal, which depends on the seed and the index alone. The chain meant may differ by its uncertainty."""

    def __init__(self, seed, index):
        self.rng = rng = np.random.default_rng([seed, index, 1])
        self.counts, self.failures = Counter(), []
        period, conserves, has_fields = pick(rng, (1, 1, 1, 1, 1, 2)), rng.random() < 0.7, rng.random() < 0.7
        self.forms = [random_form(rng, conserves or period > 1, has_fields) for _ in range(period)]
        beta, edge, self.fermions = log_uniform(rng, -1.5, 0.6), bool(rng.random() < 0.5), rng.random() < 0.35
        sites = tuple(sorted(rng.choice(4, rng.integers(1, 5), replace=False).tolist()))
        chain = Chain.from_terms([quadratic(form) for form in self.forms])
        if rng.random() < 0.15:
            change = 2.0 ** -int(rng.integers(8, 40))
            chain = chain.with_uncertainty(Fraction(change))
            for form in self.forms:  # a pairing term of that norm
                form[1, 2], form[2, 1] = form[1, 2] + 2j * change, form[2, 1] - 2j * change
        self.turn = ExactMatrix.identity(2)
        if self.fermions:
            chain = replace(chain, declared=(kinds.fermion(),))
        elif rng.random() < 0.3:
            self.turn, pair = TURN, TURN.kron(TURN)
            field = TURN.hermitian_part() @ ExactMatrix.diagonal([1, -1]) + ExactMatrix.unit(2, 0, 1)
            field = field.hermitian_part() * (0 if edge else pick(rng, (0, 1)))
            terms = (pair @ x @ pair.adjoint() + field.padded(1, 2) - field.padded(2, 1) for x in chain.terms)
            chain = replace(chain, terms=tuple(terms))
        self.region = Region(chain, beta, sites, edge)
        self.name = f"seed {seed} index {index} (β = {beta}, sites {sites}, edge {edge})"

    def exact(self, sites):
        turn = reduce(np.kron, [self.turn.floats()] * len(sites))
        state = exact_marginal(self.forms, self.region.beta, sites, self.region.edge, self.fermions)
        return turn @ state @ turn.conj().T

    def run(self):
        witness, rng = None, self.rng
        with self.attempt("search"):
            ladder = StateLadder(self.region, Fraction(1, 10**9))
            size = ladder.dim * (pick(rng, (1, 2, 2)) if ladder.dim == 2 else 1)
            witness = ladder.climb(size, Fraction(1, 10**12)).witness
        self.counts.update(["cases", f"cases at the {'edge' if self.region.edge else 'bulk'}"])
        for harm in (None, pick(rng, campaign.HARMS["baths"])) if witness else ():
            harmed = replace(witness, pair=harm(witness.pair, rng)) if harm else witness
            if harm:
                anchor = int(rng.integers(1, min(ladder.cells.count, 2) + 1))
                harmed = replace(harmed, anchor=anchor, row_precision=int(pick(rng, (20, 44, 66))))
            label = harm.__name__ if harm else "as found"
            with self.attempt(label):
                state = RowBound(self.region, harmed).state()
                self.examine(label, state.around(decimal_centre(state)))

    def examine(self, label, ball):
        region, entries = self.region, Entries(self.region)
        entries.learn({at: within(ball, x) for at, x in enumerate(entries.unknowns)})
        found = Marginal.of(region.chain, region.sites, zip(entries.unknowns, entries.values, strict=True), ball)
        state, (first, *between), last = self.exact(region.sites), region.sites[:-1] or [None], region.sites[-1]
        distance = np.abs(np.linalg.eigvalsh(state - ball.centre.floats())).sum()
        if distance > ball.radius + NOISE:
            self.fail("false ball", f"{label}: the distance is {distance:.3g}, not under {float(ball.radius):.3g}")
        operator = self.rng.integers(-2, 3, (*state.shape, 2)) @ [1, 1j]
        operator += operator.conj().T
        pairs = [("correlation", found.expectation(operator), np.trace(state @ operator).real)]
        pairs += [("entropy", found.entropy(), entropy(state))]
        for i, j in np.ndindex(state.shape):
            pairs += [("entry", found.real[i][j], state[i, j].real), ("entry", found.imaginary[i][j], state[i, j].imag)]
        if first is not None:
            a, c, ac = (entropy(self.exact(x)) for x in ([first], [last], [first, last]))
            pairs += [("information", found.mutual_information(first, last), a + c - ac)]
        if between:
            ab, bc, b = (entropy(self.exact(x)) for x in ([first, *between], [*between, last], between))
            value = ab + bc - b - entropy(state)
            pairs += [("information", found.conditional_mutual_information(first, last, between), value)]
        for kind, interval, value in pairs:
            if not interval.lower - 30 * NOISE <= value <= interval.upper + 30 * NOISE:
                self.fail(f"false {kind}", f"{label}: {interval} misses {value}")
        self.counts[f"marginals: {label}"] += 1
        self.counts[f"narrow marginals: {label}"] += ball.radius < NARROW
        self.counts["marginals whose true error is over 1% of the bound"] += bool(distance > ball.radius / 100)


def run(seed, indices):
    """The counts and the failures."""
    counts, failures, began = Counter(), [], time.process_time()
    for index in indices:
        trial = Trial(seed, index)
        trial.run()
        counts += trial.counts
        failures += trial.failures
        for failure in trial.failures:
            print(failure, file=sys.stderr)
    counts["milliseconds of CPU"] = round(1000 * (time.process_time() - began))
    return counts, failures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--first", type=int, default=0, help="the index of the first case")
    options = parser.parse_args()
    if options.cases < 1 or min(options.seed, options.first) < 0:
        parser.error("--cases must be positive, and --seed and --first not negative")
    counts, failures = run(options.seed, range(options.first, options.first + options.cases))
    for name, count in [*sorted(counts.items()), ("failures", len(failures))]:
        print(f"{count:9} {name}")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
