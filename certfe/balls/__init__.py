"""Ball matrices and intervals: the arithmetic that every bound is written in."""

from certfe.balls.enclosure import Enclosure
from certfe.balls.exponential import expm
from certfe.balls.floats import FloatMatrix
from certfe.balls.matrix import BallMatrix, combine
from certfe.balls.order import eigenvalue_range, largest_eigenvalue, ratio_bounds, smallest_eigenvalue
from certfe.balls.space import Space
from certfe.balls.trace import trace_exp

__all__ = [
    "BallMatrix",
    "Enclosure",
    "FloatMatrix",
    "Space",
    "combine",
    "eigenvalue_range",
    "expm",
    "largest_eigenvalue",
    "ratio_bounds",
    "smallest_eigenvalue",
    "trace_exp",
]
