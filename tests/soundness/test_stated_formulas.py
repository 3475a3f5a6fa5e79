"""Terms that no known input needs, because another has slack. Each is pinned to the formula that is proved."""

from fractions import Fraction

import pytest
from coarse import precisely
from mpmath import mp

from certfe.balls.scalars import upper_end
from certfe.bounds.tail import tail_bound


@pytest.mark.parametrize(("delta", "window"), [(1, 2), (1, 9), (3, 5)])
def test_the_tail_is_that_of_the_theorem(delta, window):
    def stated(delta):
        q = mp.expm1(mp.mpf(delta) / 2)
        gamma = 1 + mp.expm1(mp.mpf(delta) / 4) * mp.exp(2 * q)
        return 2 * mp.log1p(gamma**2 * mp.exp(q) * q**window / (2 * (1 + q) * mp.factorial(window)))

    assert 0 <= upper_end(tail_bound(Fraction(delta), window)) / precisely(stated, delta) - 1 < 1e-20
