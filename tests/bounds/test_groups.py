"""Moduli and flips: against dense rings, on ordered chains where a false gap would show, and where they are broken."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from bounds.dense_ends import assert_near, assert_proves, dense_ring, found
from flint import ctx
from hypothesis import example, given, settings
from hypothesis import strategies as st

from certfe.bounds import baths, mirror, rows
from certfe.bounds.groups import NO_GROUP, Group
from certfe.bounds.split import Bath, Split
from certfe.chains import Chain, models
from certfe.errors import NotProved

import oracles
from helpers import exact_ball

ONE, X, Z = np.eye(2), np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1])
WEAK = Fraction(1, 10**5)


@settings(max_examples=4)
@given(st.integers(0, 2**32), st.integers(3, 8), st.sampled_from([0, 1, -1, 2, -2]))
@example(0, 3, -2)
@example(0, 4, 1)
def test_a_ring_with_a_modulus_is_the_dense_one(seed, modulus, action):
    grades, f = np.arange(3), np.fliplr(np.diag([1.0, -1, 1]))
    u, a, b = np.random.default_rng(seed).integers(-9, 10, (3, 3, 3, 2)) @ [1, 1j] / 32
    if action:
        u = u + f @ u @ f
        a, b = (x + np.sign(action) * f @ (x.conj().T if abs(action) == 2 else x) @ f for x in (a, b))
    group, flip = Group((), modulus, (action,) * bool(action)), (3, -2, 1) * bool(action)
    field, rightward, leftward = exact_ball(u), (exact_ball(a),), (exact_ball(b),)
    site = Split(field, field, field, (0, 1, 2), rightward, leftward, (), (), group, flip).site(88)
    masks = [np.subtract.outer(grades, grades) % modulus == change for change in range(modulus)]
    u, onward = u * masks[0], [(a * mask, b * mask.T) for mask in masks]
    bonds = [
        onward,
        [(x, x.conj()) for x, _ in onward],
        [(y.conj(), x.conj()) for x, y in onward],
        [(y.conj(), y) for _, y in onward],
    ]
    turns = [np.diag(np.exp(2j * np.pi * s * grades / modulus)) for s in range(modulus)]
    dense = dense_ring([u, u, u.conj(), u.conj()], bonds, turns + [f @ g for g in turns if action])
    with ctx.workprec(120):
        assert_near(rows.mirrored_ring([site] * 2, 1), dense)


def classical(route, field, couplings, grades, group, flip=()):
    """Each bath is a bare site, which is exact where all letters commute."""
    one, u, letters = exact_ball(np.eye(len(grades))), exact_ball(field), tuple(map(exact_ball, couplings))
    if route == "mirror":
        ends = u, grades, (letters,), (u,), (letters,), (grades,)
        return mirror.MirrorWitness((one, one), (one, one), *ends, 2, 88, 66, (group,), (flip, flip))
    split = Split(one, one, u, grades, letters, (), tuple(range(1, len(grades) + 1)), (1,) * len(letters), group, flip)
    bath = (Bath(u, letters, grades, flip),)
    return baths.BathsWitness(split, bath, bath, (1,), 88, 66)


def ordered_ising(route):
    """At β = 9. Without the flip, two sites could not prove a gap."""
    return classical(route, 0 * ONE, [3 * Z], (0, 0), Group((), 0, (-1,)), (2, 1))


@pytest.mark.parametrize("h", [0, WEAK])
@pytest.mark.parametrize("route", ["mirror", "baths"])
def test_a_flip_holds_the_ordered_ising_chain(route, h):
    chain, f = models.ising(1, 0, h), oracles.classical_ising(9, h=h)
    assert_proves(chain, 9, ordered_ising(route), f, 1e-12 + 30 * h)
    assert_proves(chain, 9, found(route, models.ising(1, 0), 9, 2), f, 1e-4 + 30 * h)


@pytest.mark.parametrize("h", [0, WEAK])
@pytest.mark.parametrize("route", ["mirror", "baths"])
def test_a_modulus_holds_the_ordered_potts_chain(route, h):
    """At β = 12, with the field -h on one of the three colours. The mirror route reverses every second site."""
    shift, projector = np.roll(np.eye(3), 1, 0), np.kron(np.ones((3, 3), int), np.eye(3, dtype=int))
    term = np.frompyfunc(Fraction, 1, 1)(np.array(oracles.charged_potts_term(), object)) - projector * h / 3
    witness = classical(route, -4 * np.eye(3), [2 * (shift + shift.T)], (0, 1, 2), Group((), 3, ()))
    if route == "mirror":
        witness = replace(witness, frames=(witness.frames[0], exact_ball(np.eye(3)[[0, 2, 1]])))
    weights = np.exp(12 * (np.eye(3) + np.add.outer([h, 0, 0], [h, 0, 0]).astype(float) / 2))
    f = -Fraction(np.log(np.linalg.eigvalsh(weights)[-1])) / 12 if h else oracles.potts(12)
    assert_proves(Chain.from_matrix(term.astype(str).tolist()), 12, witness, f, 1e-12 + 60 * h)


def xxz_free_energy(delta, beta):
    """From the checkerboard transfer matrix on 3 to 7 slices, extrapolated. Good to about six digits."""
    levels, states = np.linalg.eigh(models.xxz(-1, -delta).term.floats().real)  # so that no weight is negative
    slices, pressures = np.arange(3, 8), []
    for n in slices:
        weights = states * np.exp(-beta * levels / n) @ states.T
        gate, vector = weights.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4), np.ones(4**n)
        for _ in range(60):
            vector = vector.reshape(2, -1).T / np.linalg.norm(vector)
            for _ in range(n):
                vector = vector.reshape(4, -1).T @ gate
        pressures.append(np.log(np.linalg.norm(vector)))
    return -Fraction(np.polyfit(1 / slices**2, pressures, 4)[-1]) / beta


@pytest.mark.parametrize(("route", "delta", "beta"), [("mirror", 2, 4), ("baths", -2, 4)])
def test_a_flip_holds_an_xxz_chain_with_an_easy_axis(route, delta, beta):
    """The weak field moves f by far less than the oracle's error."""
    witness, f = found(route, models.xxz(1, delta), beta, 4), xxz_free_energy(delta, beta)
    assert witness.flips[0] if route == "mirror" else witness.split.flip
    for field in (0, WEAK):
        assert_proves(models.xxz(1, delta, field), beta, witness, f, 0.02)


@pytest.mark.parametrize("broken", [Z, Z * 2.0**-200])
def test_a_bath_that_breaks_its_flip_is_refused(broken):
    chain, field = models.ising(1, 0), exact_ball(broken)
    one, two = ordered_ising("mirror"), ordered_ising("baths")
    bath = two.baths[0]
    for pressure, witness in [
        (mirror.pressure, replace(one, bath_fields=(field,))),
        (mirror.pressure, replace(one, bath_couplings=((exact_ball(3 * ONE + broken),),))),
        (mirror.pressure, replace(one, field=field)),
        (mirror.pressure, replace(one, flips=((2, 1), ()))),
        (mirror.pressure, replace(one, flips=((2, 1), (1, 2)))),
        (baths.pressure, replace(two, baths=(replace(bath, field=field),))),
        (baths.pressure, replace(two, probes=(replace(bath, field=field),))),
        (baths.pressure, replace(two, baths=(replace(bath, flip=()),))),
    ]:
        with pytest.raises(NotProved, match="flip"):
            pressure(chain, Fraction(9), witness)


@pytest.mark.parametrize(
    ("group", "grades", "flip", "reason"),
    [
        (Group((), 2, ()), (0, 1, 0), (), "modulus"),
        (Group((), 9, ()), (0, 1, 0), (), "modulus"),
        (Group((), 3, ()), (0, 1, 3), (), "modulus"),
        (Group((), 0, (3,)), (0, 0, 0), (1, 2, 3), "action"),
        (Group((), 0, (1, 1)), (0, 0, 0), (1, 2, 3), "action"),
        (NO_GROUP, (0, 0, 0), (1, 2, 3), "action"),
        (Group((), 0, (1,)), (0, 0, 0), (), "permute"),
        (Group((), 0, (1,)), (0, 0, 0), (1, 2, 4), "permute"),
        (Group((), 0, (1,)), (0, 0, 0), (2, 3, 1), "inverse"),
        (Group((), 0, (1,)), (0, 0, 0), (2, -1, 3), "inverse"),
        (Group((), 0, (1,)), (0, 1, 0), (2, 1, 3), "one sum"),
        (Group((), 3, (1,)), (0, 1, 2), (1, 2, 3), "one sum"),
    ],
)
def test_a_malformed_group_is_refused(group, grades, flip, reason):
    with pytest.raises(NotProved, match=reason):
        group.end(exact_ball(np.eye(3)), [exact_ball(np.eye(3))], grades, flip, 66)


def test_groups_that_do_not_fit_the_mirror_witness_are_refused():
    one, plain = ordered_ising("mirror"), classical("mirror", 0 * ONE, [3 * Z], (0, 0), NO_GROUP)
    doubled = {
        name: getattr(plain, name) * 2 for name in ("couplings", "bath_fields", "bath_couplings", "bath_parities")
    }
    two, imaginary = replace(plain, **doubled, groups=(NO_GROUP,) * 2, flips=((),) * 3), exact_ball(1j * X)
    for witness, reason in [
        (replace(one, groups=()), "a group for each family"),
        (replace(one, flips=((2, 1),)), "a group for each family"),
        (replace(two, groups=(NO_GROUP, Group((), 3, ()))), "same kind"),
        (replace(two, groups=(NO_GROUP, Group((0,), 0, ()))), "same kind"),
        (replace(plain, odd_ring=2), "odd ring"),
        (replace(two, odd_ring=1), "odd ring"),
        (replace(plain, odd_ring=1, groups=(Group((), 3, ()),)), "odd ring"),
        (replace(plain, odd_ring=1, field=imaginary), "odd ring"),
        (replace(plain, odd_ring=1, couplings=((imaginary,),)), "odd ring"),
        (replace(plain, odd_ring=1, bath_fields=(imaginary,)), "odd ring"),
        (replace(plain, odd_ring=1, bath_couplings=((imaginary,),)), "odd ring"),
    ]:
        with pytest.raises(NotProved, match=reason):
            mirror.pressure(models.ising(1, 0), Fraction(9), witness)


def test_an_odd_ring_proves_no_gap_between_ordered_states():
    """The bath sees one of two ordered states, and the weak field favours the other."""
    h = Fraction(1, 100)
    witness = classical("mirror", -9 * float(h) * Z, [3 * Z], (0, 0), NO_GROUP)
    shifts = (exact_ball(-4.5 * float(h) * Z),) * 2
    witness = replace(witness, shifts=shifts, bath_fields=(exact_ball(30 * Z),), ring=4, odd_ring=1)
    assert_proves(models.ising(1, 0, h), 9, witness, oracles.classical_ising(9, h=h), 0.5)


def test_a_ring_beyond_the_range_of_floats_is_refused():
    one, two = replace(ordered_ising("mirror"), ring=10**400), replace(ordered_ising("baths"), powers=(10**400,))
    for pressure, witness in ((mirror.pressure, one), (baths.pressure, two)):
        with pytest.raises(NotProved, match="too large"):
            pressure(models.ising(1, 0), Fraction(9), witness)


def test_a_reflection_must_commute_with_the_flip():
    split = classical("baths", np.eye(3), [np.eye(3)], (0, 0, 0), Group((), 0, (1,)), (2, 1, 3)).split
    with pytest.raises(NotProved, match="commute"):
        replace(split, reflection=(1, 3, 2)).site(66)


@pytest.mark.parametrize(("couplings", "group", "flip"), [([Z], Group((), 3, ()), ()), ([], NO_GROUP, (2, 1))])
def test_an_exact_site_takes_no_group(couplings, group, flip):
    with pytest.raises(NotProved, match="no symmetry"):
        classical("baths", ONE, couplings, (0, 0), group, flip).split.exact_site(models.ising().term, 66)
