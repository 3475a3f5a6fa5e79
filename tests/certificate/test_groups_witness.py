"""Both readers give groups, flips and odd rings the meaning of proofs/groups.md, and check its hypotheses.

The checker expands multiplets and takes every ring in full, so agreement tests the package's shortcuts.
"""

import json
import re
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from readers import (
    READERS,
    assert_refused,
    checker,
    claim,
    claiming,
    dyadic,
    each_reader,
    edited,
    places,
    sample,
    sample_path,
    saved,
    verify,
)

import certfe

# Users may have kept such files: never make them again.
SAMPLES = (
    SPIN := "mirror-su2",  # heisenberg --beta 2 --window 6
    ODD := "mirror-su2-odd",  # heisenberg --beta 16 --window 8
    DIMERS := "mirror-su2-dimerized",  # 'S.S; S.S/2' --beta 2 --window 4
    FLIP := "mirror-flip",  # xxz -p Delta=2 --beta 1 --window 6
    CLOCK := "mirror-modulus",  # clock_term(1) at β = 1/2, window 3
    BATHS_SPIN := "baths-su2",  # sawtooth -p J2=1/2 --beta 1/2 --width 1e-2
    BATHS_REFLECTED := "baths-su2-reflected",  # j1j2 --beta 1/2 --width 1e-3
    BATHS_FLIP := "baths-flip",  # xxz -p Delta=-2 --beta 1/2 --width 1e-4
    BATHS_CLOCK := "baths-modulus",  # clock_term(1) at β = 1/2, window 3
)
TRIVIAL = {"ranks": [], "modulus": 0, "actions": []}


def clock_term(hop):
    """A three-state chain in the basis of its conserved charge. It is chiral if `hop` is complex."""
    shift = np.roll(np.eye(3), 1, 0)
    bond = hop * np.kron(shift, shift.T)
    return -bond - bond.conj().T - np.kron(np.diag([2, -1, -1]), np.eye(3))


def changed(name, changes):
    tree = sample(name)
    for place, value in changes.items():
        tree = edited(tree, "evidence.0.witness." + place, value)
    return tree


def wide(tree):
    return claiming(tree, -(10**6), 10**6)


def imaginary(matrix):
    return matrix | {"blocks": [block | {"imaginary": True, "triangle": False} for block in matrix["blocks"]]}


def assert_both_prove_the_same_interval(tree, folder):
    shown = checker(saved(claiming(tree, Fraction(10**20, 7), Fraction(10**20, 7)), folder)).err
    lower, upper = map(Fraction, re.search(r"about \[(.*), (.*)\]", shown).groups())
    margin = (upper - lower) / 500
    assert verify(saved(claiming(tree, lower - margin, upper + margin), folder)).status == 0
    assert_refused(verify(saved(claiming(tree, lower + margin, 10**6), folder)), 1)
    assert_refused(verify(saved(claiming(tree, -(10**6), upper - margin), folder)), 1)
    return upper - lower


@each_reader
@pytest.mark.parametrize("name", SAMPLES)
def test_a_stored_sample_is_still_accepted(reader, name):
    outcome = reader(sample_path(name))
    assert outcome.status == 0, outcome


# The flip that exchanges the charges 1 and 2, on a site and a bath that have it exactly.
CLOCK_FIELD, CLOCK_HOP = dyadic([[2, 0, 0], [0, -1, 0], [0, 0, -1]], -1), dyadic([[0, 0, 1], [1, 0, 0], [0, 1, 0]])
CLOCK_WITH_FLIP = {
    "field": CLOCK_FIELD,
    "couplings": [[CLOCK_HOP]],
    "bath_fields": [CLOCK_FIELD],
    "bath_couplings": [[CLOCK_HOP]],
    "parity": [0, 1, 2],
    "frames": [dyadic([[0, 1, 0], [0, 0, 1], [1, 0, 0]])] * 2,
    "groups.0.actions": [2],
    "flips": [[1, 3, 2]] * 2,
}

VARIANTS = {
    "odd ring with SU(2)": (SPIN, {"ring": 2, "odd_ring": 1}),
    "odd ring with a flip": (FLIP, {"odd_ring": 1}),
    "modulus": (CLOCK, {}),
    "modulus with a flip": (CLOCK, CLOCK_WITH_FLIP),
    "larger modulus": (FLIP, {"groups.0.modulus": 4, "groups.0.actions": [], "flips": [[], []]}),
    "longer ring with a flip": (BATHS_FLIP, {"powers": [2]}),
    "baths with a modulus": (BATHS_CLOCK, {}),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_both_readers_prove_the_same_interval(variant, tmp_path):
    assert_both_prove_the_same_interval(changed(*VARIANTS[variant]), tmp_path)


def test_a_modulus_with_no_reflection(tmp_path):
    """Only here are ends stored that face left, whose grades count the other way."""
    path = tmp_path / "proof.json"
    certfe.free_energy(clock_term(1 + 0.5j), "1/4", method="baths", window=3, certificate=path)
    tree = json.loads(path.read_bytes())
    split = tree["evidence"][0]["witness"]["split"]
    assert (split["group"]["modulus"], split["reflection"]) == (3, [])
    assert assert_both_prove_the_same_interval(tree, tmp_path) < 1e-3


@each_reader
def test_the_odd_ring_is_what_proves_the_claim(reader, tmp_path):
    assert_refused(reader(saved(changed(ODD, {"odd_ring": 0}), tmp_path)), 1)


FAILED = {
    "two groups for one family": (SPIN, {"groups": lambda groups: groups * 2}),
    "too few flips": (FLIP, {"flips": lambda flips: flips[:1]}),
    "groups with no list of flips": (SPIN, {"flips": []}),
    "flips with no groups": (FLIP, {"groups": []}),
    "ranks in one family": (DIMERS, {"groups.1.ranks": []}),
    "half a rank": (SPIN, {"groups.0.ranks": [1]}),
    "negative rank": (SPIN, {"groups.0.ranks": [-2]}),
    "rank too large": (SPIN, {"groups.0.ranks": [66]}),
    "too many ranks": (SPIN, {"groups.0.ranks": [2, 2]}),
    "ranks with a modulus": (SPIN, {"groups.0.modulus": 3}),
    "ranks with a flip": (SPIN, {"groups.0.actions": [1], "flips": [[1], [1, 2]]}),
    "negative spin": (SPIN, {"bath_parities.0": [-2, 2]}),
    "spin too large": (SPIN, {"bath_parities.0": [0, 65]}),
    "site of another spin": (SPIN, {"parity": [2]}),
    "complex multiplets": (SPIN, {"bath_couplings.0.0": imaginary(dyadic([[0, 1], [1, 1]]))}),
    "modulus 2": (FLIP, {"groups.0.modulus": 2}),
    "modulus 9": (CLOCK, {"groups.0.modulus": 9}),
    "negative modulus": (CLOCK, {"groups.0.modulus": -3}),
    "grade at the modulus": (CLOCK, {"bath_parities.0.0": 3}),
    "grade 8 with a group": (FLIP, {"parity": [8, 9]}),
    "action 0": (FLIP, {"groups.0.actions.0": 0}),
    "action 3": (FLIP, {"groups.0.actions.1": 3}),
    "action of the wrong sign": (FLIP, {"groups.0.actions.0": 1}),
    "action without its adjoint": (FLIP, {"groups.0.actions.1": 1}),
    "adjoint that forgets to conjugate": (FLIP, {"couplings.0.1": imaginary(dyadic([[0, 1], [0, 0]]))}),
    "too few actions": (FLIP, {"groups.0.actions": [-1]}),
    "flips with no actions": (FLIP, {"groups.0.actions": []}),
    "bath with no flip": (FLIP, {"flips.1": []}),
    "site with no flip": (FLIP, {"flips.0": []}),
    "antisymmetric flip": (FLIP, {"flips.0": [2, -1]}),
    "flip out of range": (FLIP, {"flips.0": [3, 1]}),
    "field that the flip changes": (FLIP, {"field": dyadic([[1, 0], [0, 0]], -200)}),
    "grades with two sums": (FLIP, {"bath_parities.0": [0, 0, 0, 1]}),
    "grades with two sums, with a modulus": (CLOCK, {**CLOCK_WITH_FLIP, "bath_parities.0": [1, 0, 1]}),
    "odd ring 2": (SPIN, {"odd_ring": 2}),
    "odd ring with two families": (DIMERS, {"odd_ring": 1}),
    "odd ring with a modulus": (CLOCK, {"odd_ring": 1}),
    "complex odd ring": (FLIP, {"odd_ring": 1, "couplings.0.0": imaginary(dyadic([[1, 0], [0, -1]]))}),
    "probe with no flip": (BATHS_FLIP, {"probes.0.flip": []}),
    "reflection that changes a spin": (BATHS_REFLECTED, {"split.reflection": [2, 1]}),
    "reflection of states for multiplets": (BATHS_REFLECTED, {"split.reflection": [1, 2, 3, -4]}),
    "cell of other spins": (BATHS_SPIN, {"split.grades": [2, 2]}),
    "ranks with a probe's flip": (BATHS_SPIN, {"probes.1.flip": [1, 2]}),
    "complex leftward multiplets": (BATHS_SPIN, {"split.leftward.0": imaginary(dyadic([[1, 0], [0, 0]]))}),
    "reflection that changes the flip": (
        "baths-hubbard",
        {
            **{key: [] for key in ("split.rightward", "split.signs", "baths.0.couplings", "probes.0.couplings")},
            "split.field.blocks": [],
            "split.grades": [0] * 4,
            "split.reflection": [2, 1, 3, 4],
            "split.flip": [1, 3, 2, 4],
        },
    ),
}

MALFORMED = {
    "no object for a group": (SPIN, {"groups.0": []}),
    "null for a group": (BATHS_FLIP, {"split.group": None}),
    "unknown key of a group": (SPIN, {"groups.0.order": 12}),
    "group with no ranks": (CLOCK, {"groups.0": {"modulus": 3, "actions": []}}),
    "flag for an odd ring": (SPIN, {"odd_ring": True}),
    "number for a flip": (BATHS_FLIP, {"baths.0.flip": 1}),
    "group of a bath": (BATHS_FLIP, {"baths.0.group": TRIVIAL}),
    "expanded bath past the limit": (SPIN, {"bath_parities.0": [90, 90]}),
    "expanded probe past the limit": (BATHS_SPIN, {"probes.0.grades": [90, 90]}),
    "expanded ring past the limit": (BATHS_SPIN, {"powers": [5]}),
    "odd ring past the limit": (CLOCK, {"ring": 10, "odd_ring": 1}),
}


@each_reader
@pytest.mark.parametrize("fault", FAILED)
def test_a_failed_hypothesis_is_refused_however_wide_the_claim(reader, fault, tmp_path):
    assert_refused(reader(saved(wide(changed(*FAILED[fault])), tmp_path)), 1)


@each_reader
@pytest.mark.parametrize("damage", MALFORMED)
def test_a_malformed_field(reader, damage, tmp_path):
    assert_refused(reader(saved(changed(*MALFORMED[damage]), tmp_path)), 2)


@each_reader
@pytest.mark.parametrize(("key", "default"), [("groups", []), ("flips", []), ("odd_ring", 0)])
def test_an_optional_field_needs_version_2_even_if_it_is_empty(reader, key, default, tmp_path):
    tree = changed("mirror", {key: default})
    assert_refused(reader(saved(tree, tmp_path)), 2)
    assert reader(saved({**tree, "version": 2}, tmp_path)).status == 0


@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(st.sampled_from([SPIN, FLIP, CLOCK, BATHS_FLIP]), st.booleans(), st.data())
def test_no_changed_symmetry_proves_a_claim_beside_the_proved_one(tmp_path_factory, name, above, data):
    keys = {"groups", "group", "flips", "flip", "parity", "bath_parities", "grades", "reflection", "signs"}
    lower, upper = claim(tree := sample(name))
    numbers = [route for route, value in places(tree) if type(value) is int and keys & set(route)]
    for route in data.draw(st.lists(st.sampled_from(numbers), min_size=1, max_size=2)):
        tree = edited(tree, ".".join(map(str, route)), data.draw(st.integers(-2, 4)))
    false = claiming(tree, *((upper, 10**6) if above else (-(10**6), lower)))
    path = saved(false, tmp_path_factory.mktemp("fuzz"))
    for reader in READERS:
        assert_refused(reader(path), 1)
