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
_DEAR_SECONDS = 1  # a step so slow is not repeated for a small gain
_RETRIES, _CORRECTIONS = 5, 14
_FLOAT_REACH = 40  # floats serve down to this many times their noise


def optimised(starts: Sequence[Baths], target: float, seconds: float, step_seconds: float) -> tuple[Baths, float]:
    """The best of these diagonalised baths, improved, and the seconds that the last step took.

    Stops at the variance `target`, or after about `seconds`. `step_seconds` is a guess at the first step.
    """
    deadline = now() + seconds
    readied = (_precise_enough(start.in_precision(False), start, target) for start in starts)
    best = min(readied, key=lambda baths: baths.variance)
    damping, idle, slowest, model = best.variance, 0, 0.0, None
    for _ in range(MAX_STEPS):
        if (
            best.variance <= max(target, 3 * best.noise)
            or idle == _PATIENCE
            or now() + (slowest or step_seconds) > deadline
        ):
            break
        started, before = now(), best.variance
        model = model if model and model.baths is best else Model(best)
        floor = max(30 * best.noise, 1e-3 * before)
        step, gain, damping = _kept_step(model, max(damping, floor))
        moved = model.moved(step).diagonalised()
        if moved.variance < before:
            best = _precise_enough(moved, moved, target)
        slowest = now() - started
        if gain < 0.03 * before and damping <= max(floor, 0.2 * before):
            break
        if slowest > _DEAR_SECONDS and 0.7 * before < best.variance < before:
            break
        idle = 0 if best.variance < 0.95 * before else idle + 1
        damping = damping / 20 if moved.variance < before else damping * 8
    return best, slowest


def _kept_step(model: Model, damping: float) -> tuple[np.ndarray, float, float]:
    """A corrected step that keeps part of its promised gain, that gain, and the damping that it took."""
    for _ in range(_RETRIES):
        step, inverse, damping = _bounded_step(model, damping)
        gain = float(step @ model.gradient) / len(model.parameters)
        step, miss = _corrected(model, step, inverse, damping, 0.02 * gain)
        if miss <= 0.7 * gain + model.baths.noise:
            break
        damping *= 8
    return step, gain, damping


def _corrected(
    model: Model, step: np.ndarray, inverse: np.ndarray, damping: float, enough: float
) -> tuple[np.ndarray, float]:
    """The step nearest to the valley's floor, by Anderson's mixing, and about the variance that its distance adds."""
    best, least, stalls = step, math.inf, 0
    residuals, targets = [], []
    for _ in range(_CORRECTIONS):
        residuals.append(model.residual(step) - damping * model.lengths @ step)
        targets.append(step + inverse @ residuals[-1])
        products = np.array(residuals) @ inverse @ np.array(residuals).T
        miss = abs(products[-1, -1]) / len(model.parameters)
        stalls = 0 if miss < 0.8 * least else stalls + 1
        best, least = (step, miss) if miss < least else (best, least)
        if stalls == 2 or least <= enough or model.reach(targets[-1] - step) > _radius(model.baths):
            break
        weights = np.linalg.solve(products + 1e-10 * np.diag(products.diagonal()), np.ones(len(targets)))
        step = weights @ np.array(targets) / weights.sum()
    return best, least


def _precise_enough(baths: Baths, source: Baths, target: float) -> Baths:
    """`baths`, or else their source in wide arithmetic if floats cannot see as far as is needed."""
    if baths.is_wide or max(baths.variance, target) > _FLOAT_REACH * baths.noise:
        return baths
    return source.in_precision(True)


def _radius(baths: Baths) -> float:
    return max(0.5, *(float(np.abs(block.field.hi).max()) / 15 for block in baths.blocks))


def _bounded_step(model: Model, damping: float) -> tuple[np.ndarray, np.ndarray, float]:
    """The step and its matrix at the first damping, from this one up, that goes uphill and is not too long."""
    for _ in range(200):
        inverse = np.linalg.inv(model.curvature + damping * model.lengths)
        step = inverse @ model.gradient
        if step @ model.gradient >= 0 and model.reach(step) <= _radius(model.baths):
            return step, inverse, damping
        damping *= 2
    raise np.linalg.LinAlgError("no step is short enough")
