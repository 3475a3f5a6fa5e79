"""What many tests need: the standard of proof for an enclosure, and ball matrices in Arb's own arithmetic."""

from fractions import Fraction

import numpy as np
from flint import acb, arb

from certfe.balls import BallMatrix, FloatMatrix
from certfe.balls.layout import to_dense


def assert_encloses(enclosure, value, width):
    """Finite, holding an independent value, and narrow."""
    assert isinstance(enclosure.lower, Fraction) and isinstance(enclosure.upper, Fraction)
    assert enclosure.lower <= value <= enclosure.upper
    assert enclosure.upper - enclosure.lower <= width


def midpoint(ball):
    """The exact midpoint as an object array of acb."""
    parts = to_dense(ball.layout, ball.integers())
    entry = np.frompyfunc(lambda *pair: acb(*(arb((int(x), ball.exponent)) for x in pair)), len(parts), 1)
    return entry(*parts)


def spectral_norm(matrix):
    """Of an object array of acb, at any scale, to about 12 digits."""
    largest = max(x.mid().abs_upper() for x in matrix.ravel())
    if largest.is_zero():
        return largest
    return largest * np.linalg.norm(np.array([[complex(x / largest) for x in row] for row in matrix]), 2)


def assert_holds(ball, exact):
    assert ball.radius.is_finite()
    assert spectral_norm(exact - midpoint(ball)) <= ball.radius * (1 + 1e-10)


def exact_ball(array, space=None, prec=88):
    return BallMatrix.near(FloatMatrix.from_array(np.asarray(array), space), prec)


def noise(rng, space, size, is_complex=False):
    """A dense matrix that is neither Hermitian nor block diagonal."""
    shape = (space.dim, space.dim)
    return exact_ball(size * (rng.normal(size=shape) + is_complex * 1j * rng.normal(size=shape)), space)
