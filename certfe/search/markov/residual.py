"""How far P and Q are from the best choice, and two ways to move them.

Both marginals of e^B on L - 1 sites, plus a small multiple of 1, should be proportional to e^C. That floor costs about
its own weight in width. In return, states too rare to matter need not be resolved, however cold the chain is.

All is written in the eigenbases of B and C through W = (e^(-C/2) ⊗ 1) e^(B/2), whose entries are at most of order 1.
W and the residual come from floats while those suffice, and from balls after that.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from flint import arb, ctx

from certfe.balls import BallMatrix, FloatMatrix, combine
from certfe.balls.floats import Eigensystem, spectral_function
from certfe.balls.layout import Side
from certfe.bounds.markov import Channel
from certfe.budget import checkpoint
from certfe.errors import NotProved
from certfe.search.vectors import solve

SIDES: tuple[Side, Side] = ("left", "right")  # the marginal without the left site corrects P, the other Q
_LARGEST_GAIN = 1e13  # past this the Jacobian would amplify its own rounding errors


class _Spectrum:
    """Of a Hermitian matrix M, shifted by `log_trace` so that tr e^M = 1."""

    def __init__(self, matrix: FloatMatrix) -> None:
        system = matrix.eigh()
        self.space = matrix.rows
        self.log_trace = np.logaddexp.reduce(np.concatenate([values for values, _ in system.values()]))
        self.values = {q: values - self.log_trace for q, (values, _) in system.items()}
        self.vectors = FloatMatrix.from_sectors(self.space, {q: vectors for q, (_, vectors) in system.items()})

    def weighted_vectors(self, power: float) -> FloatMatrix:
        blocks = {q: vectors * np.exp(power * self.values[q]) for q, vectors in self.vectors.sectors().items()}
        return FloatMatrix.from_sectors(self.space, blocks)

    def exp(self, power: float) -> FloatMatrix:
        """e^(power · M) in the eigenbasis."""
        return FloatMatrix.from_sectors(self.space, {q: np.diag(np.exp(power * x)) for q, x in self.values.items()})

    def mean(self, matrix: FloatMatrix) -> float:
        """tr(e^M X), for X in the eigenbasis."""
        return sum(np.exp(self.values[q]) @ block.diagonal().real for q, block in matrix.sectors().items())

    def leave(self, matrix: FloatMatrix) -> FloatMatrix:
        return self.vectors @ matrix @ self.vectors.adjoint()

    def exp_derivative(self) -> np.ndarray:
        """sinh(x)/x at half of each gap: the derivative of exp in the eigenbasis, relative to the geometric mean."""
        half_gaps = [np.clip(abs(values[:, None] - values) / 2, 1e-30, 600) for values in self.values.values()]
        return np.concatenate([(np.sinh(x) / x).ravel() for x in half_gaps])


@dataclass(frozen=True)
class _Marginal:
    """W, and N = tr W W† + floor in the eigenbasis of C, with tr(e^C N) = 1. `deviation` is (N - 1) / 2^exponent."""

    side: Side
    coupling: FloatMatrix
    ratio: FloatMatrix
    deviation: FloatMatrix
    exponent: int

    def log_ratio(self, deviations: np.ndarray) -> np.ndarray:
        """log N / 2^exponent, at eigenvalues of `deviation`."""
        if self.exponent < -100:
            return deviations
        return np.log1p(np.maximum(deviations * 2.0**self.exponent, 1e-15 - 1)) / 2.0**self.exponent


class Residual:
    """The state of the search at one (P, Q), with a floor of total weight 2^log2_floor.

    `log2_excess` is what the bound feels: the top of log N on the right side, but only its variance on the left.
    `log2_spread`, the whole range on both sides, is what Newton's method feels. Below `log2_noise`, floats alone say
    nothing of either.
    """

    def __init__(self, b: FloatMatrix, c: FloatMatrix, log2_floor: float, channel: Channel | None = None) -> None:
        self.site, self.is_real = b.rows[:1], not np.iscomplexobj(b.flat)
        self.b, self.c = _Spectrum(b), _Spectrum(c)
        self.log_floor = log2_floor * math.log(2) - math.log(c.rows.dim)
        self.sector_range = float(max(map(np.ptp, self.c.values.values())))
        self.full_range = float(np.ptp(np.concatenate(list(self.c.values.values()))))
        if not self.full_range < 600:
            raise NotProved("the chain is too cold for the Markov search")
        self.log2_noise = log2_float_noise(self.sector_range)
        self.marginals = [self._from_balls(side, channel) if channel else self._from_floats(side) for side in SIDES]
        logs = [(m.log_ratio(m.deviation.eigenvalues()), m.exponent) for m in self.marginals]
        left, (right, right_exponent) = self.marginals[0], logs[1]
        variance = self.c.mean(left.deviation @ left.deviation)
        self.log2_variance = min(math.log2(max(variance, 1e-300)) + 2 * left.exponent, 0)
        self.log2_top = math.log2(max(right.max(), 1e-300)) + right_exponent
        self.log2_excess = max(self.log2_top, self.log2_variance)
        self.touches_floor = min(values[0] for values in self.c.values.values()) < self.log_floor + 1
        self.log2_spread = max(math.log2(max(np.ptp(values), 1e-300)) + exponent for values, exponent in logs)

    def _from_floats(self, side: Side) -> _Marginal:
        coupling = self.c.weighted_vectors(-0.5).adjoint().pad(side, self.site) @ self.b.weighted_vectors(0.5)
        ratio = (coupling @ coupling.adjoint()).partial_trace(side) + self.c.exp(-1) * math.exp(self.log_floor)
        ratio *= 1 / self.c.mean(ratio)
        return _Marginal(side, coupling, ratio, ratio - FloatMatrix.identity(ratio.rows), 0)

    def _from_balls(self, side: Side, channel: Channel) -> _Marginal:
        v = channel.V if side == "right" else channel.root @ channel.inverse_root.pad(side, self.site)
        bare = channel.N if side == "right" else (v.adjoint() @ v).partial_trace(side)
        with ctx.workprec(channel.prec + 64):
            floor = arb(self.log_floor + self.b.log_trace).exp().mid()
            ratio = combine([(1, bare), (floor, channel.inverse_root @ channel.inverse_root)]).mid()
            mean = (channel.tau.mid() @ ratio).trace().real.mid()
            deviation = (ratio * (1 / mean)).shifted(-1)
            scaled = (v * (1 / mean.sqrt())).floats()
        into_c = self.c.vectors.adjoint()
        rotated = (into_c @ deviation.floats(deviation.scale) @ self.c.vectors).hermitian_part()
        coupling = into_c.pad(side, self.site) @ scaled.adjoint() @ self.b.vectors
        ratio_floats = FloatMatrix.identity(rotated.rows) + rotated * 2.0 ** min(deviation.scale, 900)
        return _Marginal(side, coupling, ratio_floats, rotated, deviation.scale)

    def relaxation(self, which: int, prec: int) -> BallMatrix:
        """log(marginal) - C: the change of P (0) or Q (1) that is safe from any start."""
        marginal, blocks = self.marginals[which], {}
        ratios, deviations = marginal.ratio.sectors(), marginal.deviation.sectors()
        plain = min(self.sector_range, -self.log_floor) / math.log(2) - 48 < min(self.log2_excess, 0) - 2
        for q, c in self.c.values.items():
            if plain:
                values, vectors = np.linalg.eigh(np.exp(c / 2)[:, None] * ratios[q] * np.exp(c / 2))
                logs = np.log(np.maximum(values, math.exp(max(self.log_floor, -700)) / 2))
                blocks[q] = (vectors * logs) @ vectors.conj().T - np.diag(c)
            else:
                blocks[q] = _graded_log(c, deviations[q], marginal.exponent, min(2.0**self.log2_spread, 40))
        change = self.c.leave(FloatMatrix.from_sectors(self.c.space, blocks)).hermitian_part().traceless()
        return BallMatrix.near(change, prec, 0 if plain else marginal.exponent)

    def newton_step(self, tolerance: float, prec: int) -> list[BallMatrix]:
        """The changes of P and Q, for use near the solution."""
        through_exp, through_log = np.minimum(self.b.exp_derivative(), _LARGEST_GAIN), 1 / self.c.exp_derivative()
        exponent = max(marginal.exponent for marginal in self.marginals)
        into_b, identity = self.b.vectors.adjoint(), FloatMatrix.identity(self.b.space)
        adjoints = [marginal.coupling.adjoint() for marginal in self.marginals]

        def as_logarithm(relative: FloatMatrix) -> FloatMatrix:
            return self.c.leave(FloatMatrix(relative.layout, relative.flat * through_log))

        def jacobian(p: FloatMatrix, q: FloatMatrix) -> list[FloatMatrix]:
            change = into_b @ (p.pad("right", self.site) + q.pad("left", self.site)) @ self.b.vectors
            change = FloatMatrix(change.layout, change.flat * through_exp) - identity * self.b.mean(change)
            return [
                (p + q - as_logarithm((m.coupling @ change @ adjoint).partial_trace(m.side))).traceless()
                for m, adjoint in zip(self.marginals, adjoints, strict=True)
            ]

        def target(marginal: _Marginal) -> FloatMatrix:
            system: Eigensystem = marginal.deviation.eigh()
            log = spectral_function(self.c.space, system, marginal.log_ratio)
            return as_logarithm(log).traceless() * 2.0 ** (marginal.exponent - exponent)

        changes = solve(jacobian, [target(m) for m in self.marginals], tolerance, self.is_real, restarts=1)
        return [BallMatrix.near(change, prec, exponent) for change in changes]


def log2_float_noise(sector_range: float) -> float:
    """About the least error in log N that floats can resolve."""
    return -48 + math.log2(1 + sector_range) + sector_range / (2 * math.log(2))


def _graded_log(c: np.ndarray, deviation: np.ndarray, exponent: int, spread: float) -> np.ndarray:
    """(log(e^(c/2) N e^(c/2)) - c) / 2^exponent as an integral of resolvents, which keeps the small eigenvalues."""
    total, step = np.zeros_like(deviation), 1.5
    for s in np.arange(c[0] - spread - 10, c[-1] + spread + 10, step):
        checkpoint()
        above, below = (1 + np.exp(s - c)) ** -0.5, (1 + np.exp(c - s)) ** -0.5
        damped = above[:, None] * deviation * above
        total += below[:, None] * np.linalg.solve((1 + 1e-14) * np.eye(len(c)) + damped * 2.0**exponent, damped) * below
    return total * step
