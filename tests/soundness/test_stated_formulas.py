"""Terms that no known input needs, because another has slack. Each is pinned to the formula that is proved."""

from fractions import Fraction

import numpy as np
import pytest
from coarse import coarsen, precisely
from flint import arb
from mpmath import mp

from certfe.balls import trace
from certfe.balls.scalars import upper_end
from certfe.bounds import tail

from helpers import exact_ball


@pytest.mark.parametrize(("delta", "window"), [(1, 2), (1, 9), (3, 5)])
@pytest.mark.parametrize("bits", [14, 96])
def test_the_tail_is_that_of_the_theorem(monkeypatch, delta, window, bits):
    def stated(delta):
        q = mp.expm1(mp.mpf(delta) / 2)
        gamma = 1 + mp.expm1(mp.mpf(delta) / 4) * mp.exp(2 * q)
        return 2 * mp.log1p(gamma**2 * mp.exp(q) * q**window / (2 * (1 + q) * mp.factorial(window)))

    coarsen(monkeypatch, tail, bits)
    assert 0 <= upper_end(tail.tail_bound(Fraction(delta), window)) / precisely(stated, delta) - 1 < 2.0 ** (9 - bits)


def test_long_vectors_stretch_the_radius():
    radius, length = 2.0**-30, 1.25
    delta, guess = length**2 - 1, trace.Guess(exact_ball([[length]]), np.array([0]), 0)
    found = trace._from_guess(exact_ball([[0]]).widened(arb(radius)), guess)
    assert float(found.rad()) / radius == pytest.approx(1 + delta + delta * length / (1 - delta) ** 0.5, rel=1e-5)
