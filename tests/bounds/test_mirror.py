"""The mirror bound on witnesses built here: good, poor, false and malformed."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, ctx
from hypothesis import given, settings
from hypothesis import strategies as st

from certfe.balls import BallMatrix, FloatMatrix, Space
from certfe.bounds import ends, mirror, rows
from certfe.bounds.mirror import MirrorWitness, pressure
from certfe.chains import Chain, ExactMatrix, models
from certfe.errors import NotProved

import oracles

ONE, X, Z, RAISE = np.eye(2), np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1]), np.array([[0.0, 1], [0, 0]])
HADAMARD = (X + Z) / np.sqrt(2)


def exact(array, space=None):
    return BallMatrix.near(FloatMatrix.from_array(np.asarray(array), space), 88)


def witness(field, families, frame=ONE, ring=4, space=None):
    """A mirror chain of spins 1/2 in which each bath is one bare site."""
    couplings = tuple(tuple(exact(x, space) for x in family) for family in families)
    u, count = exact(field, space), len(families)
    baths = (u,) * count, couplings, ((0, 1),) * count
    return MirrorWitness((exact(frame),) * 2, (exact(0 * ONE),) * 2, u, (0, 1), couplings, *baths, ring, 88, 66)


def ising_witness(beta, g=1.0, ring=4):
    """The model has its field on the left site of each bond, which the shifts make up for."""
    shifts = (exact(-beta * g * Z / 2),) * 2
    return replace(witness(-beta * g * Z, [[beta**0.5 * X]], HADAMARD, ring), shifts=shifts)


def xy_witness(beta, gamma):
    """-(SxSx + SySy) is -Herm S⁺⊗S⁺ once every second spin is turned over."""
    families = [[beta**0.5 * RAISE], [(beta * gamma) ** 0.5 * RAISE]]
    return replace(witness(0 * ONE, families, space=Space.site([(1,), (0,)], [0])), frames=(exact(ONE), exact(X)))


def holds(bounds, beta, f):
    return bounds.lower <= -beta * f <= bounds.upper


def width(bounds):
    return bounds.upper - bounds.lower


def test_one_family_holds_the_ising_chain():
    beta = Fraction(1, 4)
    bounds = pressure(models.ising(), beta, ising_witness(0.25))
    assert holds(bounds, beta, oracles.ising(beta))
    assert width(bounds) < 1e-5
    assert bounds.parts["misfit"] < 1e-14


def test_two_families_hold_the_dimerised_chain():
    bounds = pressure(models.xy(gamma=2), Fraction(1), xy_witness(1, 2))
    assert holds(bounds, 1, oracles.xy(1, gamma=2))
    assert width(bounds) < 1e-3


def temple(mu, m, y):
    return mirror.temple_bound(mu, m, mirror.second_singular_value(m, y, 2))


def test_a_ring_that_is_not_a_number_is_refused():
    with pytest.raises(NotProved, match="not finite"):
        temple(arb(2), arb(5), arb("nan"))


def test_temple_needs_the_gap():
    """With γ = 0 the upper bound would be log(m/μ), which is false for this bath."""
    poor = ising_witness(2, ring=6)
    site = mirror.even_site(poor, 88)
    with ctx.workprec(100):
        mu, m = mirror.moments(site, [site.right])
        assert float((m / mu).log()) < -2 * oracles.ising(2) - 1e-4
    assert temple(arb(2), arb(5), arb(6)).contains(3)  # γ = 1
    bounds = pressure(models.ising(), Fraction(2), poor)
    assert "bath" in bounds.parts
    assert holds(bounds, 2, oracles.ising(2))
    assert width(bounds) < 0.02


@pytest.mark.parametrize("mu, y", [(arb(2), arb(9)), (arb(2), arb(14)), (arb(2), arb(8.9, 0.2)), (arb(2, 0.1), arb(9))])
def test_temple_is_withheld_unless_the_gap_is_proved(mu, y):
    assert temple(mu, arb(5), y) is None


def test_without_a_gap_the_ring_still_bounds():
    bounds = pressure(models.xy(), Fraction(16), replace(xy_witness(16, 1), ring=2))
    assert "ring" in bounds.parts
    assert holds(bounds, 16, oracles.xy(16))
    assert width(bounds) < 4


def test_the_twisted_ring_leaves_the_even_sector():
    """At g = 0 the two largest singular values are 2 cosh β and 2 sinh β, and the second is odd."""
    ordered = ising_witness(4, g=0, ring=2)
    with ctx.workprec(100):
        assert float(mirror.ring_average(ordered, 2)) == pytest.approx((2 * np.cosh(4)) ** 2, rel=1e-12)
    bounds = pressure(models.ising(g=0), Fraction(4), ordered)
    assert holds(bounds, 4, oracles.classical_ising(4))
    assert width(bounds) < 1e-12


@pytest.mark.parametrize("constants", [(1, 0), (0, 1), (-1, 0), (0, -1)])
def test_the_misfit_of_each_bond_counts_on_each_side(constants):
    """A constant on one bond moves p by exactly ε."""
    terms = zip(models.xy(gamma=2).terms, constants, strict=True)
    chain = Chain(2, tuple(term + ExactMatrix.identity(4) * constant for term, constant in terms))
    bounds = pressure(chain, Fraction(1), xy_witness(1, 2))
    assert holds(bounds, 1, oracles.xy(1, gamma=2) + Fraction(sum(constants), 2))
    assert width(bounds) < 1.001


@pytest.mark.parametrize("scales", [(0.5, 1), (1, 0.5), (1.1, 1), (1, 1.1), (0, 0)])
def test_a_frame_that_is_not_unitary_is_paid_for(scales):
    """These frames turn the chain exactly into the mirror chain of another temperature."""
    false = xy_witness(4 * np.prod(scales) ** 2, 2)
    false = replace(false, frames=(exact(scales[0] * ONE), exact(scales[1] * X)))
    bounds = pressure(models.xy(gamma=2), Fraction(4), false)
    assert holds(bounds, 4, oracles.xy(4, gamma=2))
    assert 0.1 < width(bounds) < 150


def test_the_price_of_a_frame_is_that_of_the_proof():
    """Zero frames have δ = 1, so κ = 15, and these bonds have norms 1/2 and 1."""
    void = replace(xy_witness(0, 2), frames=(exact(0 * ONE),) * 2)
    assert 15 * 0.75 <= mirror.misfit(models.xy(gamma=2), Fraction(1), void) < 17


@pytest.mark.parametrize(("row_bits", "ring_bits"), [(22, 88), (88, 22), (22, 22)])
def test_rounding_goes_outward(row_bits, ring_bits):
    """One bare site is an exact bath for the classical chain, so both upper bounds are sharp."""
    coarse = replace(ising_witness(1, g=0, ring=2), precision=row_bits, ring_precision=ring_bits)
    bounds = pressure(models.ising(g=0), Fraction(1), coarse)
    assert width(bounds) < 1e-2
    slack = bounds.parts["misfit"] / 2 - Fraction(1, 10**14)  # the true misfit is of float size
    assert bounds.lower + slack <= -oracles.classical_ising(1) <= bounds.upper - slack


def test_a_blurred_ring_counts_with_its_upper_end(monkeypatch):
    blur = arb(1, 0.25)
    monkeypatch.setattr(mirror, "ring_average", lambda *args, sharp=mirror.ring_average: sharp(*args) * blur)
    bounds = pressure(models.ising(g=0), Fraction(1), ising_witness(1, g=0, ring=2))
    assert bounds.lower <= -oracles.classical_ising(1) <= bounds.upper < bounds.lower + 1e-10


@pytest.mark.parametrize("name", ["field", "bath_fields"])
@pytest.mark.parametrize("doublings", [60, 200, 10**6])
def test_a_trace_that_overflows_is_refused(name, doublings):
    good = ising_witness(1)
    huge = replace(good.field, exponent=good.field.exponent + doublings)
    with pytest.raises(NotProved, match="not finite"):
        pressure(models.ising(), Fraction(1), replace(good, **{name: huge if name == "field" else (huge,)}))


def test_a_false_mirror_form_only_widens():
    bounds = pressure(models.heisenberg(J=-1), Fraction(2), xy_witness(2, 1))
    assert holds(bounds, 2, oracles.heisenberg(2, J=-1))
    assert 0.5 < width(bounds) < 8


@pytest.mark.parametrize("extra", [X, 1j * Z], ids=["odd", "anti-Hermitian"])
@pytest.mark.parametrize("name", ["field", "bath_fields"])
def test_fields_are_made_even_and_hermitian(name, extra):
    good = ising_witness(1)
    spoilt = exact(-Z + extra)
    changed = replace(good, **{name: spoilt if name == "field" else (spoilt,)})
    before, after = (pressure(models.ising(), Fraction(1), w) for w in (good, changed))
    assert abs(before.lower - after.lower) + abs(before.upper - after.upper) < 1e-13


def test_couplings_of_opposite_parity_do_not_meet():
    good = ising_witness(1)
    site, bath = mirror.even_site(good, 88).right, ends.End.of(good.field, [exact(X + Z)], (0, 1), 88)
    assert ends.bond(bath, site).floats().array() == pytest.approx(-np.kron(X, X))


def test_shifts_are_made_hermitian():
    good = ising_witness(1)
    assert mirror.misfit(models.ising(), Fraction(1), replace(good, shifts=(exact(-Z / 2 + 1j * X),) * 2)) < 1e-14


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 3), st.sampled_from([0.1, 0.5, 2]), st.sampled_from([2, 4]))
def test_any_bath_gives_a_true_interval(seed, size, scale, ring):
    rng = np.random.default_rng(seed)
    k0, k1, r0, r1 = map(exact, scale * (rng.normal(size=(4, size, size)) + 1j * rng.normal(size=(4, size, size))))
    good = witness(0 * ONE, [[RAISE], [2**0.5 * RAISE]], ring=ring)
    parities = tuple(tuple(rng.integers(0, 2, size).tolist()) for _ in range(2))
    wild = replace(good, bath_fields=(k0, k1), bath_couplings=((r0,), (r1,)), bath_parities=parities)
    bounds = pressure(models.xy(gamma=2), Fraction(1), replace(wild, frames=(exact(ONE), exact(X))))
    assert holds(bounds, 1, oracles.xy(1, gamma=2))
    assert width(bounds) < 20


@pytest.mark.parametrize("bath_coupling", [RAISE, RAISE + X], ids=["charged", "mixing sectors"])
def test_sectors_give_the_same_traces(monkeypatch, bath_coupling):
    good = xy_witness(1, 2)
    space = good.field.rows
    couplings = ((exact(bath_coupling, space),), good.bath_couplings[1])
    biased = replace(good, field=exact(Z / 3, space), bath_fields=(exact(Z, space),) * 2, bath_couplings=couplings)
    whole = pressure(models.xy(gamma=2), Fraction(1), biased)
    monkeypatch.setattr(rows, "WHOLE_UP_TO", 0)
    split = pressure(models.xy(gamma=2), Fraction(1), biased)
    assert abs(whole.lower - split.lower) + abs(whole.upper - split.upper) < 1e-12


def test_sectors_allow_for_what_lies_between_them(monkeypatch):
    """The ball holds X, which has no diagonal blocks. Those of the ball are given their midpoints here."""
    monkeypatch.setattr(rows, "WHOLE_UP_TO", 0)
    monkeypatch.setattr(
        BallMatrix, "sector", lambda matrix, charge, sector=BallMatrix.sector: sector(matrix, charge).mid()
    )
    zero = exact(0 * ONE, Space.site([(0,), (1,)], [0]))
    trace = rows.partition(zero.widened(arb(1)))
    assert trace.contains(2 * arb(1).cosh())
    assert trace.rad() < 20


LARGE = exact(np.eye(3))
MALFORMED = {
    "odd ring": {"ring": 3},
    "no ring": {"ring": 0},
    "huge ring": {"ring": 10**9},
    "no family": {"couplings": (), "bath_fields": (), "bath_couplings": (), "bath_parities": ()},
    "second bath": {"bath_fields": (exact(Z),) * 2},
    "missing coupling": {"bath_couplings": ((),)},
    "large coupling": {"bath_couplings": ((LARGE,),)},
    "short parity": {"parity": (0,)},
    "long bath parity": {"bath_parities": ((0, 1, 0),)},
    "one frame": {"frames": (exact(ONE),)},
    "large frame": {"frames": (LARGE, LARGE)},
    "oblong frame": {"frames": (exact(np.ones((2, 1))),) * 2},
    "large shift": {"shifts": (LARGE, LARGE)},
    "other charges": {"bath_fields": (exact(Z, Space.site([(0,), (1,)], [2])),)},
}


@pytest.mark.parametrize("change", MALFORMED.values(), ids=MALFORMED)
def test_a_malformed_witness_is_refused(change):
    with pytest.raises(NotProved):
        pressure(models.ising(), Fraction(1), replace(ising_witness(1), **change))


def test_longer_terms_and_cells_are_refused():
    first, second = models.xy(gamma=2).terms
    with pytest.raises(NotProved, match="nearest neighbours"):
        pressure(models.j1j2(), Fraction(1), xy_witness(1, 2))
    for terms in ((first, second, first), (first, second, first, first)):
        with pytest.raises(NotProved, match="repeat"):
            pressure(Chain(2, terms), Fraction(1), xy_witness(1, 2))
