"""Damped Gauss–Newton steps on the baths.

The optimum lies along a narrow curved valley, whose floor a long step leaves. Corrections bring it back. They reuse the
step's matrix, which is the dear part, and they show whether the step was too long before its variance is computed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from certfe.budget import now
from certfe.search.ends.objective import Baths, Model

MAX_STEPS = 30
_PATIENCE = 3  # steps in a row that gain next to nothing
_RETRIES, _CORRECTIONS = 5, 10
_FLOAT_REACH = 40  # floats serve down to this many times their noise


def optimised(starts: Sequence[Baths], target: float, seconds: float) -> Baths:
    """Improve the best of these diagonalised baths. Stops at the variance `target`, or after about `seconds`."""
    deadline = now() + seconds
    readied = (_precise_enough(start.in_precision(False), start, target) for start in starts)
    best = min(readied, key=lambda baths: baths.variance)
    damping, idle, slowest, model = best.variance, 0, 0.0, None
    for _ in range(MAX_STEPS):
        if best.variance <= max(target, 3 * best.noise) or idle == _PATIENCE or now() + slowest > deadline:
            break
        started, before = now(), best.variance
        model = model if model and model.baths is best else Model(best)
        floor = max(30 * best.noise, 1e-3 * before)
        step, gain, damping = _kept_step(model, max(damping, floor))
        moved = model.moved(step).diagonalised()
        if moved.variance < before:
            best = _precise_enough(moved, moved, target)
        if gain < 0.03 * before and damping <= max(floor, 0.2 * before):
            break
        idle = 0 if best.variance < 0.95 * before else idle + 1
        damping, slowest = damping / 20 if moved.variance < before else damping * 8, now() - started
    return best


def _kept_step(model: Model, damping: float) -> tuple[np.ndarray, float, float]:
    """A corrected step that keeps part of its promised gain, that gain, and the damping that it took."""
    for _ in range(_RETRIES):
        step, gain, damping = _bounded_step(model, damping)
        step, miss = _corrected(model, step, damping, 0.03 * gain)
        if miss <= 0.7 * gain + model.baths.noise:
            break
        damping *= 8
    return step, gain, damping


def _corrected(model: Model, step: np.ndarray, damping: float, enough: float) -> tuple[np.ndarray, float]:
    """The step nearest to the valley's floor, and about the variance that its distance adds."""
    best, least = step, math.inf
    for _ in range(_CORRECTIONS):
        correction, miss = model.step(damping, step)
        stalled = not abs(miss) < 0.8 * least
        best, least = (step, abs(miss)) if abs(miss) < least else (best, least)
        if stalled or least < enough or np.abs(correction).max() > _radius(model.baths):
            break
        step = step + correction
    return best, least


def _precise_enough(baths: Baths, source: Baths, target: float) -> Baths:
    """`baths`, or else their source in wide arithmetic if floats cannot see as far as is needed."""
    if baths.is_wide or max(baths.variance, target) > _FLOAT_REACH * baths.noise:
        return baths
    return source.in_precision(True)


def _radius(baths: Baths) -> float:
    return max(0.5, *(float(np.abs(block.field.hi).max()) / 15 for block in baths.blocks))


def _bounded_step(model: Model, damping: float) -> tuple[np.ndarray, float, float]:
    """The step and its gain at the first damping, from this one up, that goes uphill and stays within the radius."""
    for _ in range(200):
        step, gain = model.step(damping)
        if gain >= 0 and np.abs(step).max() <= _radius(model.baths):
            return step, gain, damping
        damping *= 2
    return step * 0, 0, damping
