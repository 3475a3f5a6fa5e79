"""The Markov witness for one window: first P and Q, then the potential."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from flint import arb, ctx

from certfe.balls import BallMatrix, FloatMatrix, Space, limbs
from certfe.balls.scalars import approx_log2, ball
from certfe.bounds.markov import Channel, MarkovWitness, exponents
from certfe.chains import Chain, ExactMatrix
from certfe.errors import NotProved
from certfe.search.markov.residual import Residual
from certfe.search.vectors import solve

MAX_LOG2_TERM = 7  # of the entries of βh
_LOG2_FIRST_FLOOR = -22  # the lowest floor that a plain logarithm in floats resolves well


@dataclass(frozen=True)
class Fit:
    """A witness, and estimates for a unit cell: log₂ of the width of p, and C's range within a sector and in all."""

    witness: MarkovWitness
    log2_width: float
    sector_range: float
    full_range: float
    relaxations: int


def grown(chain: Chain, beta: Fraction, smaller: MarkovWitness | None) -> MarkovWitness:
    """A start for the next window, or for the first one."""
    site = chain.unit_space
    if smaller is None:
        zero = BallMatrix.identity(site ** (chain.reach - 1), 66) * 0
        return MarkovWitness(chain.reach, 66, zero, zero)
    b, _ = exponents((chain.unit_term * beta).traceless(), site, smaller)
    right = smaller.right.pad("left", site)
    return MarkovWitness(smaller.window + 1, smaller.precision, (b - right).mid(), right)


def working_precision(space: Space, log2_tolerance: float, full_range: float) -> int:
    bits = full_range / (2 * math.log(2)) + 1.5 * math.log2(space.dim) + 2 * math.log2(1 + full_range) + 10
    return limbs.BITS * max(3, limbs.count_for(math.ceil(bits - log2_tolerance)))


def fit_window(chain: Chain, beta: Fraction, start: MarkovWitness, log2_tolerance: float, lower: bool = True) -> Fit:
    """Improve `start` until the search's own error in p is a few times 2^log2_tolerance.

    With `lower` false no potential is sought, so the witness gives only the upper bound.
    """
    search = _Search((chain.unit_term * beta).traceless(), chain.unit_space, start, log2_tolerance)
    if search.here.log2_excess > -2 and log2_tolerance < _LOG2_FIRST_FLOOR:
        search.set_floor(_LOG2_FIRST_FLOOR)
        search.converge(-8)
        search.set_floor(log2_tolerance - 1)
    excess = search.converge(log2_tolerance)
    witness, channel, ranges = search.witness, search.channel, (search.here.sector_range, search.here.full_range)
    term, relaxations = search.term, search.relaxations
    del search
    if lower:
        channel = channel or Channel(term, chain.unit_space, witness)
        enough = max(log2_tolerance, excess - 4)
        if lacking := _lacking_bits(channel.N, enough - 2 + channel.N.scale):
            witness = replace(witness, precision=channel.prec + lacking)
            channel = Channel(term, chain.unit_space, witness)
        witness, excess = _with_potential(channel, witness, enough)
    return Fit(witness, excess, *ranges, relaxations)


class _Search:
    """Relaxation far from the solution and Newton's method near it; in floats first, and in balls where they end."""

    def __init__(self, term: ExactMatrix, site: Space, start: MarkovWitness, log2_tolerance: float) -> None:
        if term.approx_log2_size() > MAX_LOG2_TERM:
            raise NotProved("the chain is too cold for the Markov search")
        self.term, self.site, self.log2_tolerance = term, site, log2_tolerance
        self.witness, self.in_balls, self.relaxations = replace(start, potential=None, ceiling=None), False, 0
        self.channel: Channel | None = None
        self.set_floor(log2_tolerance - 1)

    def set_floor(self, log2_floor: float) -> None:
        self.log2_floor = log2_floor
        self._move_to(self.witness.left, self.witness.right)

    def _move_to(self, left: BallMatrix, right: BallMatrix) -> None:
        self.witness, self.channel = replace(self.witness, left=left.mid(), right=right.mid()), None
        if self.in_balls:
            self.channel = Channel(self.term, self.site, self.witness)
        b, c = (self.channel.B, self.channel.C) if self.channel else exponents(self.term, self.site, self.witness)
        self.here = Residual(b.floats(), c.floats(), self.log2_floor, self.channel)
        prec = working_precision(b.rows, self.log2_tolerance, self.here.full_range)
        self.witness = MarkovWitness(self.witness.window, prec, left.at(prec).mid(), right.at(prec).mid())

    def _try_newton(self, wanted: float) -> bool:
        before, spread = self.witness, self.here.log2_spread
        reach = wanted if self.in_balls else max(wanted, self.here.log2_noise)
        gain = max(reach - spread - 2, min(spread - 2, -5), -44)
        p, q = self.here.newton_step(2.0**gain, before.precision)
        self.in_balls |= wanted < self.here.log2_noise > 2 * spread + 2  # floats could not tell the outcome
        if max(p.scale, q.scale) > 4:
            return False
        self._move_to(before.left + p, before.right + q)
        if self.here.log2_spread < spread - 1 or self.here.log2_excess <= wanted:
            return True
        self._move_to(before.left, before.right)
        return False

    def _relax(self, only_q: bool) -> None:
        """Change P and Q by turns, but leave P alone once it is good enough: each change of it unsettles Q."""
        sides = [self.witness.left, self.witness.right]
        which = 1 if only_q else self.relaxations % 2
        sides[which] += self.here.relaxation(which, self.witness.precision)
        self.relaxations += 1
        self._move_to(*sides)

    def converge(self, wanted: float) -> float:
        """Bring the excess down to 2^wanted, or as far as it goes. Returns its log₂."""
        best, best_excess, record, idle, newton_below = self.witness, math.inf, math.inf, 0, -2.0
        settled = False
        while idle <= 20:
            if not self.in_balls and max(wanted, self.here.log2_top - 2) < min(self.here.log2_noise, -6):
                self.in_balls = True
                self._move_to(self.witness.left, self.witness.right)
            if idle == 20 and not settled:  # P will get no better, but Q can still be fitted to it
                settled, best_excess, record = True, math.inf, math.inf
            excess = self.here.log2_top if settled else self.here.log2_excess
            if excess <= wanted:
                return excess
            if excess < best_excess:
                best, best_excess = self.witness, excess
            record, idle = (best_excess, 0) if best_excess < record - 1 else (record, idle + 1)
            # On the floor the Jacobian is nearly singular, so Newton's method waits until relaxation slows.
            if settled or self.here.log2_spread >= newton_below or (self.here.touches_floor and idle < 7):
                self._relax(only_q=settled or self.here.log2_variance <= wanted - 1)
            elif not self._try_newton(wanted):
                newton_below = self.here.log2_spread - 3
        self.witness, self.channel = best, None
        return best_excess


def _lacking_bits(matrix: BallMatrix, log2_radius: float) -> int:
    """The whole limbs, in bits, that would bring the radius down to 2^log2_radius."""
    excess = approx_log2(matrix.radius) - log2_radius
    return limbs.BITS * math.ceil(min(max(0, excess), 1000) / limbs.BITS)


def _ceiling(channel: Channel, enough: float) -> BallMatrix:
    """A b far enough above this machine's bound on λmax(N) for any other machine's to lie below it."""
    least = channel.least_b
    with ctx.workprec(channel.prec + 64):
        blur = channel.N.shifted(-least).norm() * 2.0**-48 * (channel.memory.dim + 30) + 4 * channel.N.radius
        margin = blur + ball(least) * arb(2) ** math.floor(enough - 4)
        return (BallMatrix.identity(Space.plain(1), channel.prec) * (ball(least) + margin)).mid()


def _with_potential(channel: Channel, witness: MarkovWitness, enough: float) -> tuple[MarkovWitness, float]:
    """Solve A - Φ†(1⊗A) = O - const, with ball residuals. Also returns log₂ of the width that the bound should give."""
    channel.ceiling = _ceiling(channel, enough)
    with ctx.workprec(channel.prec + 64):
        b = ball(channel.b)
        v, kept = (channel.V * (1 / b.sqrt())).floats(), (channel.N * (1 / b)).floats()
    adjoint, tau, leak = v.adjoint(), channel.tau.floats(), FloatMatrix.identity(kept.rows) - kept
    weights = tau.block_diagonal().flat / np.vdot(tau.block_diagonal().flat, kept.block_diagonal().flat).real

    def poisson(a: FloatMatrix) -> list[FloatMatrix]:
        pulled = (adjoint @ a.pad("left", channel.site) @ v).partial_trace("right").block_diagonal()
        return [(a - pulled - leak * np.vdot(weights, pulled.flat).real).traceless()]

    potential, before = (channel.C * 0).mid(), math.inf
    while True:
        gain = channel.gain(potential)
        with ctx.workprec(channel.prec + 64):
            mean = gain.trace().real.mid() / channel.memory.dim
            residual, gap = gain.mid().shifted(-mean), b.log() - mean
        rough = residual.floats(residual.scale).hermitian_part().traceless()
        error = math.log2(max(np.abs(rough.eigenvalues()).max(), 1e-300)) + residual.scale
        if error <= enough or error > before - 1:
            break
        (change,) = solve(poisson, [rough], 2.0 ** max(enough - error - 4, -44), not np.iscomplexobj(v.flat))
        potential, before = (potential + BallMatrix.near(change, channel.prec, residual.scale)).mid(), error
    prec = channel.prec + _lacking_bits(gain, enough + 2)
    return replace(witness, precision=prec, potential=potential, ceiling=channel.ceiling), float(
        np.logaddexp2(approx_log2(gap), error)
    )
