"""Rings in plain numpy, and witnesses from the search, for the tests of symmetry."""

from fractions import Fraction
from functools import cache, reduce

import numpy as np

from certfe.bounds.routes import route_of
from certfe.search import baths, mirror

from helpers import assert_encloses

LADDERS = {"mirror": mirror.LADDER, "baths": baths.LADDER}


def array(ball):
    return ball.floats().array()


def assert_near(found, value):
    """`value` is good to about 13 digits."""
    assert found.is_finite() and found.rad() < 1e-11 * value
    assert abs(found - value) < 1e-11 * value


def dense_ring(fields, bonds, twists):
    """Bond i lists the pairs of letters on sites i and i + 1. The last closes the ring, and sees the twist."""
    length, one = len(fields), np.eye(len(fields[0]))

    def placed(matrices):
        return reduce(np.kron, (matrices.get(site, one) for site in range(length)))

    opened = sum(placed({i: u}) for i, u in enumerate(fields))
    opened = opened - sum(placed({i: x, i + 1: y}) for i, pairs in enumerate(bonds[:-1]) for x, y in pairs)
    rings = (opened - sum(placed({length - 1: x, 0: g @ y @ g.conj().T}) for x, y in bonds[-1]) for g in twists)
    return np.mean([np.exp(-np.linalg.eigvalsh((h + h.conj().T) / 2)).sum() for h in rings])


@cache
def found(route, chain, beta, size):
    return LADDERS[route](chain, Fraction(beta)).climb(size, Fraction(1, 10**4)).witness


def assert_proves(chain, beta, witness, f, width):
    bounds = route_of(witness).pressure(chain, Fraction(beta), witness)
    assert_encloses(bounds, -Fraction(beta) * f, width)
    return bounds
