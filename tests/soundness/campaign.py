"""Look for a false interval: python tests/soundness/campaign.py --cases N --seed S (notes/soundness.md)."""

import argparse
import os
import signal
import sys
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import is_dataclass, replace
from fractions import Fraction
from functools import partial
from importlib import import_module
from pathlib import Path

if __name__ in ("__main__", "__mp_main__"):
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.path[:0] = map(str, Path(__file__).resolve().parents[1:3])  # the tests and the package of this very tree

import numpy as np
from random_chains import pick, random_case

from certfe.balls import BallMatrix, FloatMatrix, Space
from certfe.bounds.free_energy import Evidence, check, conclude
from certfe.bounds.groups import signed_involution
from certfe.bounds.mirror import MirrorWitness, is_uniform
from certfe.bounds.routes import ROUTES
from certfe.errors import NotProved
from certfe.search.ladder import NotApplicable

NARROW = Fraction(1, 10**6)  # a width of βf
RUNG_SECONDS = 0.06  # by the ladder's own forecast, which at this size does not depend on the clock
HANG_SECONDS = 20  # of CPU, for one search or one check
FIRST_RUNG_SECONDS = dict.fromkeys(ROUTES, 0.18) | {"baths": 0.35}  # its forecast has a large fixed part
# The share of the cases in which a route is tried, for cells of 2, 3, 4 and more states. To build a ladder and ask for
# its forecast costs about as much as a first rung, so this is settled beforehand.
SHARES = dict.fromkeys(ROUTES, (1, 1, 1, 1)) | {
    "transfer": (0.7, 0.5, 0.3, 0.3),
    "markov": (0.6, 0.4, 0.2, 0.2),
    "baths": (0.5, 0.1, 0.05, 0),
}
SYMMETRIC_EVERY = 5  # one case in so many has a group, and there the bath routes are tried whatever their forecast
SYMMETRIC_SHARES = dict.fromkeys(ROUTES, 0.2) | {"mirror": 1, "baths": 0.8}


class Hang(Exception):
    pass


@contextmanager
def cpu_limit(seconds):
    def stop(*_):
        raise Hang(f"no answer after {seconds} s of CPU")

    previous = signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)


def starved(witness, rng):
    return replace(witness, **{name: int(rng.integers(2, 50)) for name in vars(witness) if name.endswith("precision")})


def _paths(record):
    """To each field that holds matrices, through nested records."""
    for name, value in vars(record).items():
        if is_dataclass(value) and not isinstance(value, BallMatrix):
            yield from ((name, *rest) for rest in _paths(value))
        elif _holds_matrices(value):
            yield (name,)


def _holds_matrices(value):
    if isinstance(value, tuple):
        return any(map(_holds_matrices, value))
    return isinstance(value, BallMatrix) or (is_dataclass(value) and _holds_matrices(tuple(vars(value).values())))


def _changed(record, path, change):
    name, *rest = path
    value = getattr(record, name)
    return replace(record, **{name: _changed(value, rest, change) if rest else change(value)})


def symmetries(witness):
    """The names of those that the witness uses."""
    if isinstance(witness, MirrorWitness):
        groups, grades = witness.groups, witness.parity
    elif hasattr(witness, "split"):
        groups, grades = [witness.split.group], witness.split.grades
    else:
        return set()
    spins = grades if any(group.ranks for group in groups) else ()
    used = {
        "SU(2)": spins,
        "SU(2), spin 1": spins == (2,),
        "SU(2), several multiplets": len(spins) > 1,
        "a flip": any(group.actions for group in groups),
        "a modulus": any(group.modulus for group in groups),
        "an odd ring": getattr(witness, "odd_ring", 0),
    }
    return {name for name, is_used in used.items() if is_used}


def _with_flip(matrix, flip, action=1):
    """The part of the matrix that has this action, with nothing rounded."""
    x = matrix.on(Space.plain(len(flip))).at(4 * matrix.prec + 200)
    f = signed_involution(flip, len(flip)).ball(x.rows, x.prec)
    image = f @ (x.adjoint() if abs(action) == 2 else x) @ f
    return ((x + image if action > 0 else x - image) * Fraction(1, 2)).on(matrix.rows)


def with_flips_restored(w):
    def couplings(matrices, flip, group):
        return tuple(_with_flip(x, flip, action) for x, action in zip(matrices, group.actions, strict=True))

    if isinstance(w, MirrorWitness):
        site, *flips = w.flips
        return replace(
            w,
            field=_with_flip(w.field, site),
            couplings=tuple(map(couplings, w.couplings, [site] * 2, w.groups)),
            bath_fields=tuple(map(_with_flip, w.bath_fields, flips)),
            bath_couplings=tuple(map(couplings, w.bath_couplings, flips, w.groups)),
        )

    def restored(end, *names):
        changes = {name: couplings(xs, end.flip, w.split.group) for name in names if (xs := getattr(end, name))}
        return replace(end, field=_with_flip(end.field, end.flip), **changes)

    baths, probes = (tuple(restored(x, "couplings") for x in ends) for ends in (w.baths, w.probes))
    return replace(w, split=restored(w.split, "rightward", "leftward"), baths=baths, probes=probes)


def damaged(witness, rng):
    """Some of the matrices are rescaled, or get noise that is neither Hermitian nor block diagonal.

    Mostly the noise keeps flips, and is real where it has to be. Otherwise the witness is just refused.
    """
    size = 10 ** rng.uniform(*pick(rng, ((-14, -3), (-3, 0.5))))
    kept = symmetries(witness) if rng.random() < 0.8 else set()
    complex_share = 0 if kept & {"SU(2)", "an odd ring"} else 0.3
    is_large = isinstance(witness, ROUTES["baths"].witness) and witness.log2_states() > 11

    def damage(value):
        if isinstance(value, tuple):
            return tuple(map(damage, value))
        if not isinstance(value, BallMatrix):
            return replace(value, **{k: damage(x) for k, x in vars(value).items()}) if is_dataclass(value) else value
        if rng.random() < 0.3:
            return value
        if rng.random() < 0.2:
            return (value * Fraction(1 + size * rng.normal())).mid()
        real, imaginary = size * rng.normal(size=(2, value.rows.dim, value.cols.dim))
        if is_large or len(value.rows.moduli) > 2:  # mixing such sectors can make one check take most of a minute
            real, imaginary = (x * (value.floats().array() != 0) for x in (real, imaginary))
        imaginary *= rng.random() < complex_share and not is_large
        noise = FloatMatrix.from_array(real + 1j * imaginary, value.rows, value.cols)
        return (value + BallMatrix.near(noise, value.prec)).mid()

    alone = rng.random() < 0.5  # damage to one part alone is not hidden by the error terms of the others
    witness = _changed(witness, pick(rng, list(_paths(witness))), damage) if alone else damage(witness)
    return with_flips_restored(witness) if "a flip" in kept else witness


def swapped(witness, rng):
    """The baths and probes of a two-bath witness change places: left with right, or bath with probe."""
    baths, probes = witness.baths, witness.probes
    if len(baths) == 1:  # a reflection makes the right ones, so turn the couplings round instead
        turned = tuple(replace(x, couplings=tuple(r.adjoint() for r in x.couplings)) for x in baths)
        orders = ((turned, probes), (baths, turned), (probes, baths))
    else:
        orders = ((baths[::-1], probes), (baths, probes[::-1]), (baths[:1] * 2, probes), (probes, baths))
    baths, probes = pick(rng, orders)
    return replace(witness, baths=baths, probes=probes)


def regraded(witness, rng):
    """One state of the site, a bath or a probe of a two-bath witness gets another grade, or all lose theirs."""

    def regrade(end):
        if isinstance(end, tuple):
            at = rng.integers(len(end))
            return (*end[:at], regrade(end[at]), *end[at + 1 :])
        grades = list(end.grades)
        grades[rng.integers(len(grades))] ^= pick(rng, (1, 1, 2, 3))
        return replace(end, grades=(0,) * len(grades) if any(end.grades) and rng.random() < 0.3 else tuple(grades))

    return _changed(witness, [pick(rng, ("split", "baths", "probes"))], regrade)


HARMS = dict.fromkeys(ROUTES, (starved, damaged)) | {"baths": (starved, damaged, damaged, swapped, regraded)}


class Trial:
    """All the intervals for one case, which depends on the seed and the index alone.

    Most cases check one witness of each route's first rung. A thorough one climbs higher, and tries every harm.
    """

    draw = staticmethod(random_case)

    def __init__(self, seed, index):
        self.rng = np.random.default_rng([seed, index])
        self.is_symmetric = self.draw is random_case and index % SYMMETRIC_EVERY == SYMMETRIC_EVERY - 1
        self.case = random_case(self.rng, symmetric=True) if self.is_symmetric else self.draw(self.rng)
        self.name = f"seed {seed} index {index} ({self.case.family}, d = {self.case.chain.dim}, β = {self.case.beta})"
        self.is_thorough = self.rng.random() < 0.06
        self.counts, self.failures, self.intervals = Counter(), [], []
        self.symmetries = set()

    @contextmanager
    def attempt(self, label):
        try:
            with cpu_limit(HANG_SECONDS), np.errstate(all="ignore"):
                yield
        except NotApplicable:
            self.counts[f"not applicable: {label}"] += 1
        except NotProved:
            self.counts[f"refusals: {label}"] += 1
        except Exception:
            self.fail("exception", f"{label}\n{traceback.format_exc(limit=-4)}")

    def fail(self, kind, detail):
        self.counts[f"failures: {kind}"] += 1
        self.failures.append(f"{self.name}: {kind}: {detail}")

    def record(self, label, found):
        if not (isinstance(found.lower, Fraction) and isinstance(found.upper, Fraction)):
            self.fail("not finite", label)
            return
        self.intervals.append((label, found.lower, found.upper))
        self.counts[f"intervals: {label}"] += 1
        self.counts[f"narrow intervals: {label}"] += (found.upper - found.lower) * self.case.beta < NARROW

    def search(self, route, beta):
        """A witness from one of the first rungs, or None."""
        digits, rungs = pick(self.rng, ((8, 2), (12, 3), (22, 2)) if self.is_thorough else ((3, 1), (7, 1)))
        goal = Fraction(1, 10**digits)
        witness, chain = None, self.case.chain
        share = SYMMETRIC_SHARES[route] if self.is_symmetric else SHARES[route][min(chain.dim**chain.cell, 5) - 2]
        first_seconds = 2 if self.is_symmetric and route in ("mirror", "baths") else FIRST_RUNG_SECONDS[route]
        if self.rng.random() >= share:
            self.counts[f"too costly: {route} search"] += 1
            return None
        with self.attempt(f"{route} search"):
            ladder = import_module(f"certfe.search.{route}").LADDER(chain, beta)
            for step in range(rungs):
                rung = next(ladder.outlook(goal), None)
                if rung is None or not rung.seconds < (RUNG_SECONDS if step else first_seconds):
                    break
                witness = ladder.climb(rung.size, goal).witness
            self.counts[f"too costly: {route} search"] += witness is None
        if isinstance(witness, MirrorWitness) and is_uniform(witness) and chain.dim**witness.ring < 100:
            return replace(witness, odd_ring=int(self.rng.random() < 0.5))
        return witness

    def prove(self, label, witness):
        with self.attempt(label):
            self.record(label, check(self.case.chain, Evidence(self.case.beta, witness)))
            self.symmetries |= symmetries(witness)
            self.counts.update(f"damaged intervals with {x}" for x in symmetries(witness) if "damaged" in label)

    def carry_over(self):
        """From one or two warmer chains. Their witnesses also serve, as poor ones, for this chain."""
        route, findings, beta = pick(self.rng, ("markov", *ROUTES)), [], self.case.beta
        for _ in range(pick(self.rng, (1, 2))):
            beta *= pick(self.rng, (Fraction(99, 100), Fraction(2, 3), Fraction(1, 30)))
            if witness := self.search(route, beta):
                with self.attempt("carried over"):
                    findings.append(check(self.case.chain, Evidence(beta, witness)))
        if findings:
            self.prove(f"{route}, other β", findings[0].evidence.witness)
            with self.attempt("carried over"):
                self.record("carried over", conclude(self.case.chain, 1 / self.case.beta, findings).enclosure)

    def run(self):
        with self.attempt("elementary"):
            self.record("elementary", conclude(self.case.chain, 1 / self.case.beta, []).enclosure)
        for route in ROUTES:
            if witness := self.search(route, self.case.beta):
                harms = (None, *HARMS[route])
                for harm in dict.fromkeys(harms) if self.is_thorough else [pick(self.rng, (None, *harms))]:
                    self.prove(*((f"{route}, {harm.__name__}", harm(witness, self.rng)) if harm else (route, witness)))
                if not symmetries(witness) <= self.symmetries:  # many harms break a group, and end in a refusal
                    self.prove(route, witness)
        if self.rng.random() < 0.08:
            self.carry_over()
        self.judge()

    def judge(self):
        case, intervals = self.case, list(self.intervals)
        if case.exact is not None:
            intervals.append(("the exact value", case.exact - case.tolerance, case.exact + case.tolerance))
        if not self.intervals:
            self.fail("no interval", "even the elementary bounds failed")
            return
        highest, lowest = max(intervals, key=lambda x: x[1]), min(intervals, key=lambda x: x[2])
        if highest[1] > lowest[2]:
            self.fail("false interval", f"{highest[0]} lies above {lowest[0]} by {float(highest[1] - lowest[2]):.3g}")
        narrow = {label.split(",")[0] for label, lower, upper in intervals if (upper - lower) * case.beta < NARROW}
        self.counts.update(["cases", f"cases of family {case.family}", f"cases with d = {case.chain.dim}"])
        self.counts.update(f"cases with an interval: {x}" for x in {x[0].split(",")[0] for x in self.intervals})
        self.counts.update(f"cases with an interval that uses {x}" for x in self.symmetries)
        self.counts["cases with a complex term"] += not all(term.is_real for term in case.chain.terms)
        self.counts["cases with an exact value"] += case.exact is not None
        self.counts["cases with an exact value and a narrow interval"] += case.exact is not None and len(narrow) > 1
        self.counts["cases with narrow intervals from two routes"] += len(narrow & set(ROUTES)) > 1


def run_case(seed, index, kind=Trial):
    began, trial = time.process_time(), kind(seed, index)
    trial.run()
    trial.counts["milliseconds of CPU"] = round(1000 * (time.process_time() - began))
    return trial.counts, trial.failures


def run(seed, indices, jobs=1, kind=Trial):
    """The counts and the failures. Failures are also printed as they come."""
    counts, failures = Counter(), []
    with ProcessPoolExecutor(jobs) if jobs > 1 else nullcontext() as pool:
        for found, failed in (pool.map if pool else map)(partial(run_case, seed, kind=kind), indices):
            counts += found
            failures += failed
            for failure in failed:
                print(failure, file=sys.stderr)
            if counts["cases"] % 250 == 0:
                print(f"{counts['cases']} cases, {len(failures)} failures", file=sys.stderr)
    return counts, failures


def main(kind=Trial, description=__doc__):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--cases", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--first", type=int, default=0, help="the index of the first case")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    if min(options.cases, options.jobs) < 1 or min(options.seed, options.first) < 0:
        parser.error("--cases and --jobs must be positive, and --seed and --first not negative")
    counts, failures = run(options.seed, range(options.first, options.first + options.cases), options.jobs, kind)
    for name, count in [*sorted(counts.items()), ("failures", len(failures))]:
        print(f"{count:9} {name}")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
