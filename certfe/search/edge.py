"""The potential that bounds an expectation value at the edge."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from certfe.balls import BallMatrix, FloatMatrix
from certfe.bounds.edge import EdgeState
from certfe.chains import ExactMatrix
from certfe.search.vectors import solve


def find_potential(state: EdgeState, operator: ExactMatrix) -> BallMatrix:
    """An A that makes O - A + e^-m 𝓛(A) a multiple of 1, to well within the state's defect."""
    kernel = state.kernel.floats()
    adjoint, identity = kernel.adjoint(), FloatMatrix.identity(state.space)

    def bordered(a: FloatMatrix) -> list[FloatMatrix]:
        pulled = (adjoint @ a.pad("right", state.site) @ kernel).partial_trace("left")
        return [a - pulled + identity * (a.trace().real / state.space.dim)]

    target = state.padded(operator).floats().traceless()
    tolerance = max(float(min(state.defect, Fraction(1))) / 30, 1e-15)
    (potential,) = solve(bordered, [target], tolerance, not np.iscomplexobj(kernel.flat))
    return BallMatrix.near(potential, state.prec)
