"""Both readers check each hypothesis of a zero-free disc, and read the same derivatives from its nodes."""

import json
import re
from fractions import Fraction

import numpy as np
import pytest
from cases import DISCS, QUARTER, hopping
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from readers import (
    READERS,
    assert_refused,
    checker,
    claim,
    claiming,
    command,
    dyadic,
    each_reader,
    edited,
    sample,
    sample_path,
    saved,
    verify,
)
from test_accepted import assert_proves
from test_fuzzed import QUICK, mutated, statuses, takes_long
from thermo.free_modes import exact, ising_modes

BETA, EVEN, TWISTED, LETTERS = "disc-beta", "disc-even", "disc-twisted", "disc-letters"
TINY = f"1/{10**40}"
SPIN_FLIP = [[0, 1, 1, TINY], [1, 0, 1, TINY]]  # too small for any misfit to notice


def changed(name, changes):
    """With a claim so wide that it needs no evidence. A place that starts with a dot lies in the disc."""
    tree = claiming(sample(name), -(10**6), 10**6) | {"evidence": []}
    for place, value in changes.items():
        tree = edited(tree, "discs.0" + place if place.startswith(".") else place, value)
    return tree


def proved_by_checker(tree, folder):
    far = Fraction(10**30, 7)
    shown = checker(saved(claiming(tree, far, far), folder)).err
    return tuple(map(Fraction, re.search(r"\[(.*), (.*)\]", shown).groups()))


def assert_both_prove_the_same(tree, truth, width, folder):
    lower, upper = proved_by_checker(tree, folder)
    assert lower <= truth <= upper < lower + width
    margin = (upper - lower) / 500
    claims = [(lower - margin, upper + margin), (lower + margin, upper + margin), (lower - margin, upper - margin)]
    assert [verify(saved(claiming(tree, *ends), folder)).status for ends in claims] == [0, 1, 1]


@each_reader
@pytest.mark.parametrize("name", DISCS)
def test_a_stored_disc_is_accepted_but_no_claim_that_stops_at_the_truth(reader, name, tmp_path):
    assert_proves(reader, sample_path(name), DISCS[name])
    assert reader(saved(changed(name, {}), tmp_path)).status == 0
    end = "lower" if name in (BETA, TWISTED) else "upper"
    assert_refused(reader(saved(edited(sample(name), f"claim.{end}", str(DISCS[name].truth())), tmp_path)), 1)


NEAR = Fraction(51, 200)  # not a node, so that the remainder counts and the chords have no value here


@pytest.mark.parametrize(
    ("quantity", "step", "width"),
    [("free-energy", None, 1e-4), ("entropy", None, 1e-2), ("heat-capacity", "0", 1e-1)],
)
def test_one_disc_gives_every_quantity_off_its_centre(quantity, step, width, tmp_path):
    tree = sample(BETA) | {"quantity": quantity, "beta": str(NEAR), "step": step}
    tree = {key: value for key, value in tree.items() if value is not None}
    assert_both_prove_the_same(tree, hopping(quantity, NEAR), width, tmp_path)


def test_a_mean_over_temperatures_reads_the_disc_at_both_ends(tmp_path):
    truth = (hopping("energy", 1 / 4.1) - hopping("energy", 1 / 3.9)) / 0.2
    assert_both_prove_the_same(sample(BETA) | {"step": "1/10"}, truth, 1e-1, tmp_path)


def test_a_mean_over_fields_reads_the_disc_at_both_ends(tmp_path):
    step = Fraction(1, 20)
    truth = hopping("magnetization", QUARTER, field=step) / step
    assert_both_prove_the_same(sample(EVEN) | {"step": str(step)}, truth, 1e-2, tmp_path)


def test_an_uncertainty_widens_the_misfits_and_the_nodes(tmp_path):
    tree = edited(sample(LETTERS), "chain.uncertainty", "1/100000")
    assert_both_prove_the_same(tree, DISCS[LETTERS].truth(), 1, tmp_path)
    assert statuses(saved(changed(LETTERS, {"chain.uncertainty": "1/2"}), tmp_path)) == {1}


@pytest.mark.parametrize(("quantity", "options"), [("energy", ["--width", "1e-6"]), ("heat-capacity", ["--step", "0"])])
def test_a_new_certificate_is_accepted(quantity, options, tmp_path):
    path = tmp_path / "proof.json"
    assert command("observe", "ising", quantity, *options, "--beta", QUARTER, "--certificate", path).status == 0
    lower, upper = claim(json.loads(path.read_bytes()))
    assert lower <= exact(ising_modes(1, 1), quantity, QUARTER) <= upper < lower + Fraction(1, 1000)
    assert [reader(path).status for reader in READERS] == [0, 0]


def test_the_checker_says_that_a_step_of_0_is_no_mean():
    assert "Proved: the heat capacity de/dT per site at beta = 0.25" in checker(sample_path(BETA)).out
    assert "Proved: the susceptibility" in checker(sample_path(EVEN)).out


FAILED = {
    "radius as large as the circle": (BETA, {".radius": sample(BETA)["discs"][0]["circle"]}),
    "radius too large": (BETA, {".radius": "1/2"}),
    "circle too large": (BETA, {".circle": "10"}),
    "aperture too small": (BETA, {".aperture": "1/10"}),
    "aperture too large": (BETA, {".aperture": "10"}),
    "one node": (BETA, {".nodes": ["1/4"]}),
    "equal nodes": (BETA, {".nodes": ["1/4", "1/5", "2/8"]}),
    "node on the rim": (BETA, {".nodes": ["1/4", "641/1000"]}),
    "node outside": (EVEN, {".nodes": ["0", "-3"]}),
    "point on the rim": (BETA, {"beta": "641/1000"}),
    "no disc": (BETA, {"discs": []}),
    "a bad disc that is not needed": (BETA, {"discs": lambda discs: [*discs, discs[0] | {"radius": "1/2"}]}),
    "split of another centre": (BETA, {".centre": "1/2"}),
    "direction left out": (EVEN, {".witness.direction.field.blocks": []}),
    "added letter left out": (LETTERS, {".witness.direction.leftward.0.blocks": []}),
    "term that breaks a grade": (BETA, {"chain.terms.0.entries": lambda entries: entries + SPIN_FLIP}),
    "operator that breaks a grade": (TWISTED, {"operators.0.entries": lambda entries: entries + SPIN_FLIP}),
    "grades with an uncertainty": (BETA, {"chain.uncertainty": TINY}),
    "frame that mixes grades": (BETA, {".witness.split.frame": dyadic([[2**60, 1], [0, 2**60]], -60)}),
    "singular frame": (BETA, {".witness.split.frame": dyadic([[1, 1], [0, 0]])}),
    "group": (BETA, {".witness.split.group": {"ranks": [], "modulus": 4, "actions": []}}),
    "flip": (BETA, {".witness.split.flip": [2, 1]}),
    "too few rightward": (LETTERS, {".witness.direction.rightward": lambda couplings: couplings[:1]}),
    "too many rightward": (BETA, {".witness.direction.rightward": lambda couplings: couplings * 2}),
    "field of another size": (BETA, {".witness.direction.field": dyadic([[0]])}),
    "shift of another size": (BETA, {".witness.direction.shift": dyadic(np.eye(4, dtype=int).tolist())}),
    "bath without couplings": (BETA, {".witness.bath.couplings": []}),
    "too few probes": (TWISTED, {".witness.probes": lambda probes: probes[:1]}),
    "no powers": (BETA, {".witness.powers": []}),
}
MALFORMED = {
    "version 1": (TWISTED, {"version": 1}),
    "step 0 in other words": (BETA, {"step": "0/1"}),
    "nine discs": (BETA, {"discs": lambda discs: discs * 9}),
    "33 nodes": (BETA, {".nodes": lambda nodes: nodes * 11}),
    "node at beta 0": (BETA, {".nodes.0": "0"}),
    "centre at beta 0": (BETA, {".centre": "0"}),
    "negative radius": (EVEN, {".radius": "-1"}),
    "aperture 0": (EVEN, {".aperture": "0"}),
    "unknown key": (BETA, {".witness.baths": []}),
    "long ring": (BETA, {".witness.powers": [9]}),
    "ground energy": ("ground-energy", {"version": 2, "discs": []}),
    "radius": ("radius", {"version": 2, "discs": []}),
}


@each_reader
@pytest.mark.parametrize("case", FAILED)
def test_a_failed_hypothesis_is_refused_however_wide_the_claim(reader, case, tmp_path):
    assert_refused(reader(saved(changed(*FAILED[case]), tmp_path)), 1)


@each_reader
@pytest.mark.parametrize("case", MALFORMED)
def test_a_malformed_disc(reader, case, tmp_path):
    assert_refused(reader(saved(changed(*MALFORMED[case]), tmp_path)), 2)


@each_reader
def test_only_an_even_line_reads_a_node_from_its_opposite(reader, tmp_path):
    field = [[0, 0, 1, TINY]]
    assert_refused(reader(saved(edited(sample(EVEN), "chain.terms.0.entries", lambda x: x + field), tmp_path)), 1)
    opposite = edited(sample(EVEN), "evidence.0.coupling", lambda coupling: "-" + coupling)
    assert_refused(reader(saved(opposite, tmp_path)), 1)


@settings(QUICK, max_examples=15)
@given(st.data())
def test_any_part_of_a_disc_changed(tmp_path_factory, data):
    """With no evidence and a wide claim, the status tells only whether the disc is proved."""
    tree = changed(LETTERS, {})
    disc = data.draw(mutated(tree["discs"][0]))
    assume(not (isinstance(disc.get("witness"), dict) and takes_long(disc["witness"])))
    assert len(statuses(saved(tree | {"discs": [disc]}, tmp_path_factory.mktemp("fuzz")))) == 1
