"""The search of the transfer route: the map's eigenvector, to any precision, and the field that shortens the tail."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from flint import ctx

from certfe.balls import BallMatrix, FloatMatrix, combine
from certfe.balls.floats import spectral_function
from certfe.balls.order import approx_whitener
from certfe.balls.scalars import approx_log2
from certfe.bounds.pressure import open_chain
from certfe.bounds.tail import spread, tail_bound
from certfe.bounds.transfer import TransferMap, TransferWitness, centred_term, term_spread
from certfe.budget import now
from certfe.chains import Chain
from certfe.errors import NotProved
from certfe.search import krylov
from certfe.search.ladder import Candidate, Forecast, Ladder, NotApplicable, Work
from certfe.search.vectors import Coordinates, solve

MAX_PREC = 2**15
_FLOAT_BITS = 47


class TransferLadder(Ladder):
    """The tail is known beforehand, so any window can be tried at once."""

    stepwise = False

    def __init__(self, chain: Chain, beta: Fraction, start: Any = None) -> None:
        super().__init__(chain, beta, start)
        if not chain.can_be_blocked:
            raise NotApplicable("its terms reach too far to be blocked into cells")
        self.field = None if chain.commutes else best_field(chain)
        self.delta = term_spread(chain, beta, self.field)
        self.range = range_bits(chain, beta, self.field)
        self.done, self.slowness = 1, 1.0

    def _bits(self, window: int, goal: Fraction) -> tuple[float, float]:
        """The bits wanted of r_L, and log₂ of the tail's width, both for a cell."""
        tail = approx_log2(tail_bound(self.delta, window)) + 1
        wanted = approx_log2(goal * self.chain.cell) - 6
        return max(20, -max(wanted, tail - 7), min(40, 7 - tail)), tail

    def _forecast(self, window: int, goal: Fraction) -> Forecast:
        bits, tail = self._bits(window, goal)
        seconds, memory = cost(self.chain, window, bits, self.range)
        width = float(np.logaddexp2(min(tail, 1e9), -bits)) - math.log2(self.chain.cell)
        return Forecast(window, seconds * self.slowness, memory, width)

    def outlook(self, goal: Fraction) -> Iterator[Forecast]:
        return (self._forecast(window, goal) for window in itertools.count(self.done + 1))

    def climb(self, size: int, goal: Fraction) -> Candidate:
        began, forecast = now(), self._forecast(size, goal)
        bits, tail = self._bits(size, goal)
        witness, reached = find_state(self.chain, self.beta, size, bits, self.field)
        self.done = size
        check = check_seconds(self.chain, size, witness.precision) * self.slowness
        if forecast.seconds > 0.3:
            self.slowness *= (now() - began + check) / forecast.seconds
        return Candidate(
            witness, size, float(np.logaddexp2(min(tail, 1e9), -reached)) - math.log2(self.chain.cell), check
        )


LADDER = TransferLadder


def range_bits(chain: Chain, beta: Fraction, field: BallMatrix | None) -> float:
    """The bits that each cell of the window adds to the range of e^(-βH/2), at most."""
    return float(min(beta * spread(centred_term(chain, field, 66)), Fraction(10**9))) / (2 * math.log(2))


def working_precision(chain: Chain, window: int, bits: float, per_cell: float) -> int:
    return math.ceil(bits + per_cell * (window - 1) + 1.3 * window * math.log2(chain.cell_space.dim) + 20)


def _work(chain: Chain, window: int) -> Work:
    return Work.on(chain.cell_space**window, chain.term.is_real)


def check_seconds(chain: Chain, window: int, prec: int) -> float:
    return (9 + math.sqrt(prec) / 3) * _work(chain, window).ball_product_seconds(prec)


def cost(chain: Chain, window: int, bits: float, per_cell: float) -> tuple[float, float]:
    """The seconds and bytes to find and check r_L to `bits` bits."""
    work, prec = _work(chain, window), working_precision(chain, window, bits, per_cell)
    check, rounds = check_seconds(chain, window, prec), bits / 40
    seconds = check + 70 * work.float_product_seconds()
    if not _floats_suffice(window, bits, per_cell):
        seconds += check + rounds * (3 * work.ball_product_seconds(prec) + 70 * work.float_product_seconds())
    return seconds if prec <= MAX_PREC else math.inf, 14 * work.ball_bytes(prec) + 40 * work.entries


def _floats_suffice(window: int, bits: float, per_cell: float) -> bool:
    return bits + per_cell * (window - 1) * 0.7 <= _FLOAT_BITS


def best_field(chain: Chain) -> BallMatrix | None:
    """A telescoping field that makes the spread of the term smaller, by descent on a smoothed spread."""
    site, term = chain.cell_space, centred_term(chain, None, 66)
    h = term.floats(term.scale)

    def moved(field: FloatMatrix) -> FloatMatrix:
        return h + field.pad("right", site) - field.pad("left", site)

    def imbalance(matrix: FloatMatrix) -> FloatMatrix:
        return matrix.partial_trace("right") - matrix.partial_trace("left")

    field, given = imbalance(h) * (-0.5 / site.dim), np.ptp(h.eigenvalues())
    best, least = None, given * (1 - 1e-6)
    for step in range(60 if site.dim <= 16 else 1):
        system = moved(field).eigh()
        values = np.concatenate([values for values, _ in system.values()])
        if np.ptp(values) < least:
            best, least = field, np.ptp(values)
        softness = 0.1 * 0.93**step * np.ptp(values)
        if not softness > 1e-12 * given:
            break
        top, bottom = (
            spectral_function(site**2, system, lambda x, end=end, soft=softness: np.exp(-abs(x - end) / soft))  # type: ignore[misc]
            for end in (values.max(), values.min())
        )
        slope = imbalance(top * (1 / top.trace().real) - bottom * (1 / bottom.trace().real))
        if slope.largest_entry() < 1e-9:
            break
        field -= slope * (softness / 2)
    return None if best is None else BallMatrix.near(best.hermitian_part(), 66, term.scale)


def find_state(
    chain: Chain, beta: Fraction, window: int, bits: float, field: BallMatrix | None = None
) -> tuple[TransferWitness, float]:
    """A witness that should pin r_L to `bits` bits, and the bits it seems to reach."""
    per_cell = range_bits(chain, beta, field)
    prec = working_precision(chain, window, bits, per_cell)
    if prec > MAX_PREC:
        raise NotProved(f"this needs more than {MAX_PREC} bits of precision")
    identity = BallMatrix.identity(chain.cell_space ** (window - 1), prec)
    witness = TransferWitness(window, prec, identity, field)
    if _floats_suffice(window, bits, per_cell):
        step = _FloatMap(_float_kernel(centred_term(chain, field, 66) * beta, window))
        state = step.eigenvector(2.0 ** -(bits + 4))
        if state.eigenvalues().min() > 0:
            witness = replace(witness, state=BallMatrix.near(state, prec))
            image = step(state)
            error = np.abs((image * (state.trace() / image.trace()).real - state).eigenvalues()).max()
            if (reached := -math.log2(2 * error / state.eigenvalues().min() + 2.0**-_FLOAT_BITS)) >= bits - 2:
                return witness, reached
    return _refined(chain, beta, witness, bits)


def _float_kernel(term: BallMatrix, window: int) -> FloatMatrix:
    inner, outer = (open_chain(term, sites).floats() for sites in (window - 1, window))
    growing = spectral_function(inner.rows, inner.eigh(), lambda x: np.exp(x / 2))
    return growing.pad("right", term.rows[:1]) @ spectral_function(outer.rows, outer.eigh(), lambda x: np.exp(-x / 2))


class _FloatMap:
    def __init__(self, kernel: FloatMatrix) -> None:
        self.kernel, self.adjoint, self.site = kernel, kernel.adjoint(), kernel.rows[:1]
        self.identity = FloatMatrix.identity(kernel.rows[1:])
        self.is_real = not np.iscomplexobj(kernel.flat)

    def __call__(self, state: FloatMatrix) -> FloatMatrix:
        return (self.kernel @ state.pad("left", self.site) @ self.adjoint).partial_trace("right")

    def eigenvector(self, tolerance: float) -> FloatMatrix:
        coordinates = Coordinates([self.identity], self.is_real)
        apply = coordinates.lift(lambda state: [self(state)])
        vector = krylov.dominant_eigenvector(apply, coordinates.pack([self.identity]), max(tolerance, 2e-16))
        return coordinates.unpack(vector)[0]


class _Frame:
    """The map in floats, in coordinates where the present state is 1, so that its small eigenvalues count too."""

    def __init__(self, step: TransferMap, state: BallMatrix) -> None:
        self.prec, self.whitener = state.prec, approx_whitener(state)
        self.inverse = (state @ self.whitener.adjoint()).mid()
        for _ in range(2):
            self.inverse = (self.inverse @ (-(self.whitener @ self.inverse)).shifted(2)).mid()
        kernel = self.whitener.pad("right", step.site) @ step.kernel @ self.inverse.pad("left", step.site)
        self.map = _FloatMap(kernel.floats(kernel.scale))
        self.state = self.enter(state).floats()

    def enter(self, matrix: BallMatrix) -> BallMatrix:
        return self.whitener @ matrix @ self.whitener.adjoint()

    def leave(self, matrix: FloatMatrix, exponent: int = 0) -> BallMatrix:
        return (self.inverse @ BallMatrix.near(matrix, self.prec, exponent) @ self.inverse.adjoint()).hermitian_part()

    def fresh_state(self) -> BallMatrix:
        """Arnoldi's eigenvector, with the eigenvalues that floats cannot resolve raised to a floor."""
        system = self.map.eigenvector(1e-14).eigh()
        floor = 1e-9 * max(np.abs(values).max() for values, _ in system.values())
        return self.leave(spectral_function(self.state.rows, system, lambda x: np.maximum(abs(x), floor))).mid()

    def correction(self, residual: BallMatrix, tolerance: float) -> BallMatrix:
        """A Newton step for the eigenvector."""
        total = self.state.trace().real
        inverse_radius = total / self.map(self.state).trace().real

        def bordered(change: FloatMatrix) -> list[FloatMatrix]:
            return [change - self.map(change) * inverse_radius + self.state * (change.trace().real / total)]

        (change,) = solve(bordered, [residual.floats(residual.scale)], tolerance, self.map.is_real)
        return self.leave(change, residual.scale)


def _refined(chain: Chain, beta: Fraction, witness: TransferWitness, bits: float) -> tuple[TransferWitness, float]:
    """Residuals in ball arithmetic, corrections in floats. The precision rises if the radii ask for it."""
    step = TransferMap(centred_term(chain, witness.field, witness.precision), beta, witness.window)
    state, frame = witness.state, _Frame(step, witness.state)
    reached, setbacks = -math.inf, 0
    while setbacks < 12 + witness.precision // 60:
        image = step(state)
        with ctx.workprec(state.prec + 64):
            factor = (state.trace().real.mid() / image.trace().real.mid()).mid()
        residual = frame.enter(combine([(factor, image), (-1, state)]))
        lacking = approx_log2(residual.radius) + bits + 3
        if lacking > 0 and state.prec + lacking + 30 <= MAX_PREC:
            state = state.at(state.prec + math.ceil(lacking) + 30).mid()
            step = TransferMap(centred_term(chain, witness.field, state.prec), beta, witness.window)
            frame, setbacks = _Frame(step, state), setbacks + 1
            continue
        now = -approx_log2(residual.norm()) - 1
        setbacks += now < reached + 4
        if now > reached:
            witness, reached = replace(witness, state=state, precision=state.prec), now
        if reached >= bits:
            break
        if now < 12:
            state = frame.fresh_state()
            frame = _Frame(step, state)
        else:
            state = (state + frame.correction(residual, 2.0 ** -min(44, 2 * now, bits - now + 6))).mid()
    return witness, reached
