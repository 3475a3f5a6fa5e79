"""Damped Gauss–Newton steps on the baths.

The optimum lies along a narrow curved valley. A long step leaves its floor and the next one returns, so steps that make
things worse are taken all the same, and undone only if no better bath turns up soon.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from certfe.budget import now
from certfe.search.mirror.objective import Baths, Model

MAX_STEPS = 60
_PATIENCE = 7  # steps without a better bath, before going back to the best
_RETREATS = 3
_FLOAT_REACH = 40  # floats serve down to this many times their noise


def optimised(starts: Sequence[Baths], target: float, seconds: float) -> Baths:
    """Improve the best of these diagonalised baths. Stops at the variance `target`, or after about `seconds`."""
    deadline = now() + seconds
    readied = (_precise_enough(start.in_precision(False), start, target) for start in starts)
    best = current = min(readied, key=lambda baths: baths.variance)
    damping, radius = best.variance, _first_radius(best)
    failures, slowest = 0, 0.0
    for _ in range(MAX_STEPS):
        if best.variance <= max(target, 3 * best.noise) or now() + slowest > deadline:
            break
        started = now()
        model = Model(current)
        floor = max(30 * current.noise, 1e-3 * best.variance)
        step, gain, damping = _bounded_step(model, max(damping, floor), radius)
        current = model.moved(step)
        if current.variance < best.variance:
            failures -= failures % _PATIENCE
            best = current = _precise_enough(current, current, target)
        else:
            failures += 1
            if failures % _PATIENCE == 0:
                current, radius = best, radius / 4
        slowest = now() - started
        settled = gain < 0.02 * best.variance and damping <= max(floor, 0.1 * best.variance)
        if settled or failures >= _RETREATS * _PATIENCE:
            break
        damping /= 30
    return best


def _precise_enough(baths: Baths, source: Baths, target: float) -> Baths:
    """`baths`, or else their source in wide arithmetic if floats cannot see as far as is needed."""
    if baths.is_wide or max(baths.variance, target) > _FLOAT_REACH * baths.noise:
        return baths
    return source.in_precision(True)


def _first_radius(baths: Baths) -> float:
    return max(0.5, *(float(np.abs(block.field.hi).max()) / 15 for block in baths.blocks))


def _bounded_step(model: Model, damping: float, radius: float) -> tuple[np.ndarray, float, float]:
    """The step and its gain at the first damping, from this one up, that goes uphill and stays within the radius."""
    for _ in range(200):
        step, gain = model.step(damping)
        if gain >= 0 and np.abs(step).max() <= radius:
            return step, gain, damping
        damping *= 2
    return step * 0, 0, 0
