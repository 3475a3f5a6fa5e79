"""Both readers check each hypothesis of the two-bath bound, and give its fields the meaning of proofs/baths.md."""

from fractions import Fraction

import pytest
from cases import STORED
from readers import assert_refused, claim, claiming, dyadic, each_reader, edited, sample, saved

REFLECTED, COMPLEX, HUBBARD = "baths-reflected", "baths-complex", "baths-hubbard"


def changed(name, changes):
    tree = sample(name)
    for place, value in changes.items():
        tree = edited(tree, "evidence.0.witness." + place, value)
    return tree


def wide(tree):
    return claiming(tree, -(10**6), 10**6)


def other_moduli(matrix):
    return matrix | {side: matrix[side] | {"moduli": [1000]} for side in ("rows", "cols")}


# With no couplings every residual is 0, so nothing but the hypothesis under test can refuse the witness.
UNCOUPLED = {"split.rightward": [], "split.signs": [], "baths.0.couplings": [], "probes.0.couplings": []}
UNGRADED = {**UNCOUPLED, "split.grades": [0] * 4}

FAILED = {
    "short reflection": (REFLECTED, {**UNCOUPLED, "split.reflection": [1]}),
    "long reflection": (REFLECTED, {**UNCOUPLED, "split.reflection": [1, 2, 3]}),
    "reflection with a 0": (REFLECTED, {**UNCOUPLED, "split.reflection": [1, 0]}),
    "reflection out of range": (REFLECTED, {**UNCOUPLED, "split.reflection": [1, 3]}),
    "reflection that changes a grade": (REFLECTED, {**UNCOUPLED, "split.reflection": [2, 1]}),
    "not a permutation": (HUBBARD, {**UNGRADED, "split.reflection": [1, 1, 3, 4]}),
    "cyclic reflection": (HUBBARD, {**UNGRADED, "split.reflection": [2, 3, 1, 4]}),
    "antisymmetric reflection": (HUBBARD, {**UNGRADED, "split.reflection": [2, -1, 3, 4]}),
    "reflection dropped": (REFLECTED, {"split.reflection": []}),
    "reflection added": (COMPLEX, {"split.reflection": [1, 2]}),
    "leftward beside a reflection": (REFLECTED, {"split.leftward": [dyadic([[1, 0], [0, 1]])] * 2}),
    "too few leftward": (COMPLEX, {"split.leftward": lambda couplings: couplings[1:]}),
    "sign 0": (REFLECTED, {"split.signs.0": 0}),
    "sign 2": (REFLECTED, {"split.signs.0": -2}),
    "too few signs": (REFLECTED, {"split.signs": [-1]}),
    "signs with no reflection": (COMPLEX, {"split.signs": [1, 1]}),
    "grade 8": (REFLECTED, {"split.grades": [8, 9]}),
    "negative grade": (COMPLEX, {"baths.1.grades": lambda grades: [g - 2 for g in grades]}),
    "too few grades": (REFLECTED, {"split.grades": [0]}),
    "too many grades": (COMPLEX, {"probes.1.grades": [0, 1, 0]}),
    "no powers": (REFLECTED, {"powers": []}),
    "power 0": (REFLECTED, {"powers": [1, 0]}),
    "negative power": (REFLECTED, {"powers": [-1]}),
    "no baths": (REFLECTED, {"baths": []}),
    "no probes": (REFLECTED, {"probes": []}),
    "one bath with no reflection": (COMPLEX, {"baths": lambda baths: baths[:1]}),
    "two baths with a reflection": (REFLECTED, {"baths": lambda baths: baths * 2}),
    "too few couplings": (COMPLEX, {"probes.1.couplings": lambda couplings: couplings[1:]}),
    "coupling of another size": (REFLECTED, {"baths.0.couplings.0": dyadic([[1]])}),
    "frame of another size": (REFLECTED, {"split.frame": dyadic([[1]])}),
    "field of another size": (
        REFLECTED,
        {"split.field": lambda field: field | {"cols": dyadic([[1]])["cols"], "blocks": []}},
    ),
    "other moduli": (REFLECTED, {"probes.0.field": other_moduli}),
    "no gap": (COMPLEX, {"split.rightward.0.exponent": lambda e: e + 6}),
}

SPOILED = {
    "sign": (REFLECTED, {"split.signs.0": 1}),
    "reflection": (HUBBARD, {"split.reflection": [1, 2, 3, 4]}),
    "grades that drop a coupling": (REFLECTED, {"baths.0.grades": [0] * 4}),
    "one parity bit for two": (HUBBARD, {"split.grades": lambda grades: [g % 2 for g in grades]}),
    "frame": (REFLECTED, {"split.frame.exponent": lambda e: e + 1}),
    "shift": (REFLECTED, {"split.shift.blocks": []}),
    "left bath": (COMPLEX, {"baths.0.field.exponent": lambda e: e + 1}),
    "right bath": (COMPLEX, {"baths.1.field.exponent": lambda e: e + 1}),
    "left probe": (COMPLEX, {"probes.0.field.exponent": lambda e: e + 2}),
    "right probe": (COMPLEX, {"probes.1.field.exponent": lambda e: e + 2}),
}


@each_reader
@pytest.mark.parametrize("fault", FAILED)
def test_a_failed_hypothesis_is_refused_however_wide_the_claim(reader, fault, tmp_path):
    assert_refused(reader(saved(wide(changed(*FAILED[fault])), tmp_path)), 1)


@each_reader
@pytest.mark.parametrize("part", SPOILED)
def test_a_changed_part_no_longer_proves_the_claim(reader, part, tmp_path):
    assert_refused(reader(saved(changed(*SPOILED[part]), tmp_path)), 1)


@each_reader
@pytest.mark.parametrize(
    ("name", "changes"), [(REFLECTED, UNCOUPLED), (HUBBARD, {**UNGRADED, "split.reflection": [-2, -1, 3, 4]})]
)
def test_a_witness_with_no_couplings_pays_for_them_in_the_misfit(reader, name, changes, tmp_path):
    tree, truth = changed(name, changes), STORED[name].truth()
    assert reader(saved(wide(tree), tmp_path)).status == 0
    assert_refused(reader(saved(claiming(tree, truth - Fraction(1, 10), 10**6), tmp_path)), 1)


@each_reader
def test_grades_may_use_any_of_the_three_bits(reader, tmp_path):
    places = ("split.grades", "baths.0.grades", "probes.0.grades")
    tree = changed(HUBBARD, dict.fromkeys(places, lambda grades: [2 * g + 1 for g in grades]))
    assert reader(saved(tree, tmp_path)).status == 0


@each_reader
def test_other_powers_give_both_readers_the_same_width(reader, tmp_path):
    """These rings widen the interval by 4.6% at each end, so a reader that is off by 0.3% fails one assertion."""
    lower, upper = claim(tree := changed(COMPLEX, {"powers": [3, 1, 1]}))
    ample, scant = ((upper - lower) * Fraction(n, 1000) for n in (48, 44))
    assert reader(saved(claiming(tree, lower - ample, upper + ample), tmp_path)).status == 0
    assert_refused(reader(saved(claiming(tree, lower - scant, upper + scant), tmp_path)), 1)
