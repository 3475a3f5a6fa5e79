"""Both readers check the certificate of a marginal, and neither accepts a ball that misses the true state."""

import re
from collections import Counter
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from flint import arb
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from readers import assert_refused, checker, dyadic, each_reader, edited, sample, sample_path, saved, space, verify
from test_fuzzed import QUICK, mutated, statuses, takes_long
from thermo.exact_states import fermion_marginal, gibbs_marginal

import oracles

# isort: split
from checker.cells import find_cells  # `readers` has put the checker on the path
from checker.exact import Chain, Exact
from checker.matrices import Matrix

BULK, EDGE, FRAME, FERMIONS, UNCERTAIN = NAMES = [
    f"marginal-{name}" for name in ("bulk", "edge", "frame", "fermions", "uncertain")
]
TINY = f"1/{10**40}"


def array(matrix):
    result = np.zeros((matrix["size"],) * 2, complex)
    for i, j, r, value in matrix["entries"]:
        result[i, j] += float(Fraction(value)) * complex(r) ** 0.5
    return result


@cache
def truth(name):
    if name == FRAME:  # the far end of eight sites moves this by less than 1e-9
        return gibbs_marginal(oracles.open_chain(array(sample(name)["chain"]["terms"][0]), 2, 8), 2, 0.5, [0, 1])
    if name == FERMIONS:  # n is 1 on the second state of a site; the last site changes places with that in the gap
        signs = np.array([1, 1, 1, -1] * 2)
        state = fermion_marginal([1], 0.5, 0.5, range(3)) * np.outer(signs, signs)
        return np.einsum("atbctd->abcd", state.reshape((2,) * 6)).reshape(4, 4)
    return {
        BULK: lambda: fermion_marginal([-0.125, -0.5], 0.25, 1, (2, 3)),
        EDGE: lambda: fermion_marginal([0.25 + 0.375j], 0.25, 1, (0, 2), True),
        UNCERTAIN: lambda: fermion_marginal([-0.5 - 1e-5], 0, 0.5, (0, 1)),
    }[name]()


def miss(tree, name):
    """The true distance from the centre of the claim."""
    return np.abs(np.linalg.eigvalsh(array(tree["claim"]["centre"]) - truth(name))).sum()


def changed(name, changes):
    """With a radius so large that only a hypothesis can fail."""
    tree = edited(sample(name), "claim.radius", "1000000")
    for place, value in changes.items():
        tree = edited(tree, place, value)
    return tree


@each_reader
@pytest.mark.parametrize("name", NAMES)
def test_a_stored_marginal_is_accepted_but_no_ball_that_stops_at_the_truth(reader, name, tmp_path):
    outcome, tree = reader(sample_path(name)), sample(name)
    assert outcome.status == 0 and "trace norm" in outcome.out, outcome
    assert miss(tree, name) < Fraction(tree["claim"]["radius"]) < 0.03
    if name != BULK:  # its cells are larger, which makes a refusal slow
        assert_refused(reader(saved(edited(tree, "claim.radius", str(Fraction(miss(tree, name)))), tmp_path)), 1)


@pytest.mark.parametrize(("name", "anchor"), [(EDGE, 2), (FERMIONS, 2), (UNCERTAIN, 1)])
def test_both_readers_reach_about_the_same_radius(name, anchor, tmp_path):
    """A reader that dropped an error term would be far sharper than the other."""
    tree = edited(sample(name), "witness.anchor", anchor)
    shown = checker(saved(edited(tree, "claim.radius", TINY), tmp_path)).err
    radius = Fraction(re.search(r"about (\S+)", shown)[1])
    radii = [str(radius * percent / 100) for percent in (110, 99)]
    assert [verify(saved(edited(tree, "claim.radius", x), tmp_path)).status for x in radii] == [0, 1]


@each_reader
def test_a_centre_moved_just_off_the_truth(reader, tmp_path):
    tree = sample(FRAME)
    step = Fraction(tree["claim"]["radius"]) * Fraction(3, 5)
    for entry in tree["claim"]["centre"]["entries"]:
        if entry[0] == entry[1] < 2:
            entry[3] = str(Fraction(entry[3]) + (step if entry[0] else -step))
    assert miss(tree, FRAME) > Fraction(tree["claim"]["radius"])
    assert_refused(reader(saved(tree, tmp_path)), 1)


@each_reader
def test_a_frame_may_exchange_the_grades(reader, tmp_path):
    def reversed_entries(entries):
        return [[3 - i, 3 - j, r, value] for i, j, r, value in entries]

    tree = edited(sample(EDGE), "chain.terms.0.entries", reversed_entries)
    tree = edited(tree, "witness.pair.split.frame", dyadic([[0, 1], [1, 0]]))
    assert reader(saved(edited(tree, "claim.centre.entries", reversed_entries), tmp_path)).status == 0


@each_reader
def test_the_sites_of_a_group_are_counted_one_by_one(reader, tmp_path):
    """The cells of the dimerized chain become groups. They start at its odd sites, so its sites 2, 3 become 1, 2."""
    tree, term = sample(BULK), Counter()
    between, inside = (matrix["entries"] for matrix in tree["chain"]["terms"])
    for k in range(4):
        for i, j, _, value in inside:
            term[4 * i + k, 4 * j + k] += Fraction(value)
        for i, j, _, value in between:
            term[8 * (k // 2) + 2 * i + k % 2, 8 * (k // 2) + 2 * j + k % 2] += Fraction(value)
    terms = [{"size": 16, "entries": [[i, j, 1, str(value)] for (i, j), value in term.items()]}]
    chain = {"dim": 4, "terms": terms, "uncertainty": "0", "group": 2}
    tree = edited(tree | {"chain": chain, "parities": [[0, 0], [0, 0]]}, "witness.offset", 0)
    assert reader(saved(tree | {"sites": [5, 6]}, tmp_path)).status == 0


def test_the_checker_traces_out_sites_of_several_sizes():
    cells = find_cells(Chain(6, [Exact(36, {})]), [[0, 1], [1, 0, 1]], [2, 5], False, 0)
    x = np.random.default_rng(1).integers(-9, 9, (36, 36))
    found = cells.traced(Matrix(36, ((i, j, arb(int(value))) for (i, j), value in np.ndenumerate(x))))
    signs = np.array(
        [(-1) ** (last * (t + u)) for _ in (0, 1) for t in (1, 0, 1) for u in (0, 1) for last in (1, 0, 1)]
    )
    expected = np.einsum("atubctud->abcd", (x * np.outer(signs, signs)).reshape((2, 3) * 4)).reshape(6, 6)
    assert [[float(row.get(j, 0)) for j in range(6)] for row in found.rows] == expected.tolist()


@each_reader
@pytest.mark.parametrize(
    ("name", "place", "value"),
    [
        (FERMIONS, "parities", [[0, 0]]),
        (FERMIONS, "edge", True),
        (FERMIONS, "beta", "51/100"),
        (FRAME, "witness.pair.split.shift.blocks", []),
        (UNCERTAIN, "chain.uncertainty", "1/50000"),
    ],
)
def test_a_changed_problem(reader, name, place, value, tmp_path):
    assert_refused(reader(saved(edited(sample(name), place, value), tmp_path)), 1)


FAILED = {
    "anchor 0": {"witness.anchor": 0},
    "anchor past the cells": {"witness.anchor": 4},
    "anchor far past the cells": {"witness.anchor": 30000},
    "term that breaks a grade": {"chain.terms.0.entries": lambda x: [*x, [0, 1, 1, TINY], [1, 0, 1, TINY]]},
    "grades with an uncertainty": {"chain.uncertainty": TINY},
    "frame that mixes grades": {"witness.pair.split.frame": dyadic([[2**60, 1], [0, 2**60]], -60)},
    "singular frame": {"witness.pair.split.frame": dyadic([[1, 1], [0, 0]])},
    "group": {"witness.pair.split.group": {"ranks": [], "modulus": 4, "actions": []}},
    "flip": {"witness.pair.split.flip": [2, 1]},
    "no baths": {"witness.pair.baths": []},
    "no gap": {"witness.pair.split.rightward.0.exponent": lambda exponent: exponent + 4},
}
LARGE_BATH = {"grades": [0] * 129, "field": {"rows": space(129), "cols": space(129), "exponent": 0, "blocks": []}}
MALFORMED = {
    "version 1": {"version": 1},
    "evidence": {"evidence": []},
    "edge as a number": {"edge": 1},
    "no sites": {"sites": []},
    "equal sites": {"sites": [2, 2]},
    "negative site": {"sites": [-1, 2]},
    "site 65": {"sites": [64, 65], "edge": False},
    "too many cells": {"sites": [0, 10]},
    "too large a ring": {"sites": [0, 8], "witness.anchor": 9},
    "too large a row": {
        "sites": [0, 9],
        "witness.pair.baths": lambda baths: [x | LARGE_BATH for x in baths],
    },
    "centre of another size": {"sites": [2]},
    "centre of trace 0": {"claim.centre.entries": []},
    "centre with a root": {"claim.centre.entries": lambda x: [*x, [0, 3, 2, TINY], [3, 0, 2, TINY]]},
    "centre that is not Hermitian": {"claim.centre.entries": lambda x: [*x, [0, 3, 1, TINY]]},
    "radius 0": {"claim.radius": "0"},
    "parity 2": {"parities": [[0, 2]]},
    "parities of another size": {"parities": [[0, 0, 0]]},
    "parities of another group": {"parities": [[0, 0], [0, 0]]},
    "offset at the edge": {"witness.offset": 1, "chain.terms": lambda terms: terms * 2},
    "offset past the period": {"witness.offset": 1, "edge": False},
    "row precision 1": {"witness.row_precision": 1},
}


@each_reader
@pytest.mark.parametrize("case", FAILED)
def test_a_failed_hypothesis_is_refused_however_large_the_radius(reader, case, tmp_path):
    assert_refused(reader(saved(changed(EDGE, FAILED[case]), tmp_path)), 1)


@each_reader
@pytest.mark.parametrize("case", MALFORMED)
def test_a_malformed_marginal(reader, case, tmp_path):
    assert_refused(reader(saved(changed(EDGE, MALFORMED[case]), tmp_path)), 2)


@settings(QUICK, max_examples=20)
@given(st.sampled_from([FERMIONS, UNCERTAIN]), st.data())
def test_any_part_changed(tmp_path_factory, name, data):
    tree, original = data.draw(mutated(sample(name))), sample(name)
    pair = tree["witness"].get("pair") if isinstance(tree.get("witness"), dict) else None
    assume(not (isinstance(pair, dict) and takes_long(pair)))
    path = saved(tree, tmp_path_factory.mktemp("fuzz"))
    if 0 in statuses(path) and all(tree[key] == original[key] for key in original.keys() - {"claim", "witness"}):
        assert miss(tree, name) <= Fraction(tree["claim"]["radius"])
