"""Whatever is done to a certificate, both readers end with a status, and neither accepts a false claim."""

import base64
import json
from fractions import Fraction

import pytest
from cases import STORED
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from readers import READERS, claim, claiming, edited, holder, places, sample, sample_path, saved

import oracles

QUICK = settings(max_examples=60, deadline=None, derandomize=True, database=None)
NAMES = st.sampled_from(["transfer", "markov", "mirror", "radius", "commuting", "expectation"])
BATHS = st.sampled_from(["baths-reflected", "baths-complex"])
# Sizes are either small or past a limit: one in between is a fair request for a long computation.
INTEGERS = st.integers(-3, 7) | st.sampled_from([2**17 + 1, -(2**17) - 1, 2**64, 10**40])
RATIONALS = st.fractions(-9, 9, max_denominator=99).map(str) | st.sampled_from([str(10**30), f"1/{10**30}"])
JSON = st.recursive(
    st.none() | st.booleans() | INTEGERS | st.floats() | RATIONALS | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=4,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


def similar(draw, key, value):
    """A change that tends to keep the file well formed, so that it reaches the bounds."""
    if key == "data":
        data = bytearray(base64.b64decode(value))
        data[draw(st.integers(0, len(data) - 1))] ^= draw(st.integers(1, 255))
        return base64.b64encode(data).decode()
    if key == "precision":
        return draw(st.integers(2, 200))
    if isinstance(value, bool):
        return not value
    if isinstance(value, int):
        return value + draw(st.integers(-80, 80) if key == "exponent" else st.integers(-2, 2))
    if isinstance(value, list) and value:
        return draw(st.lists(st.sampled_from(value), max_size=len(value) + 1))
    return draw(RATIONALS) if isinstance(value, str) else value


@st.composite
def rewritten_witnesses(draw, tree):
    for _ in range(draw(st.integers(1, 3))):
        keys = ("data", "exponent", "precision", "ring", "blocks", "imaginary", "parity", "beta", "coupling")
        keys += ("grades", "reflection", "signs", "couplings", "baths", "probes")
        route, value = draw(st.sampled_from([p for p in places(tree["evidence"]) if p[0][-1] in keys]))
        tree = edited(tree, ".".join(map(str, ("evidence", *route))), similar(draw, route[-1], value))
    return tree


@st.composite
def mutated(draw, tree):
    """Change, replace or remove any one part. The depth is drawn first, or nearly all would be charges."""
    everything = list(places(tree))
    depth = draw(st.integers(1, max(len(route) for route, _ in everything)))
    route, value = draw(st.sampled_from([place for place in everything if len(place[0]) == depth]))
    tree, kind = json.loads(json.dumps(tree)), draw(st.sampled_from(["similar", "similar", "any", "remove"]))
    if kind == "remove":
        del holder(tree, route)[route[-1]]
    else:
        holder(tree, route)[route[-1]] = draw(JSON) if kind == "any" else similar(draw, route[-1], value)
    return tree


def takes_long(witness):
    """Whether a baths witness asks for a long ring that is still within the limits."""
    powers = witness.get("powers")
    return type(powers) is list and any(type(m) is int and 3 < j * m < 9 for j, m in enumerate(powers, 1))


def statuses(path):
    outcomes = [reader(path) for reader in READERS]
    for outcome in outcomes:
        assert outcome.status in (0, 1, 2), outcome
        assert ("Proved:" in outcome.out) == (outcome.status == 0), outcome
        assert "Traceback" not in outcome.err
    assert len({outcome.status == 2 for outcome in outcomes}) == 1, outcomes
    return {outcome.status for outcome in outcomes}


def assert_sound(name, path):
    """An accepted claim holds the true value. Where the problem changed no oracle has it, so both must accept."""
    if 0 in (found := statuses(path)):
        tree, original = json.loads(path.read_bytes()), sample(name)
        if all(tree.get(key) == original[key] for key in original if key not in ("claim", "evidence")):
            assert claim(tree)[0] <= STORED[name].truth() <= claim(tree)[1]
        else:
            assert found == {0}


@QUICK
@given(NAMES, st.data())
def test_any_part_changed(folder, name, data):
    assert_sound(name, saved(data.draw(mutated(sample(name))), folder))


@settings(QUICK, max_examples=25)
@given(BATHS, st.data())
def test_any_part_of_a_baths_witness_changed(folder, name, data):
    tree = sample(name)
    witness = data.draw(mutated(tree["evidence"][0]["witness"]))
    assume(not takes_long(witness))
    assert_sound(name, saved(edited(tree, "evidence.0.witness", witness), folder))


def assert_no_witness_proves_a_near_miss(folder, name, above, data):
    truth, gap = STORED[name].truth(), Fraction(1, 10**20)
    false = claiming(sample(name), *((truth + gap, 10**9) if above else (-(10**9), truth - gap)))
    assert 0 not in statuses(saved(data.draw(rewritten_witnesses(false)), folder))


@QUICK
@given(NAMES, st.booleans(), st.data())
def test_no_witness_proves_a_claim_that_just_misses_the_truth(folder, name, above, data):
    assert_no_witness_proves_a_near_miss(folder, name, above, data)


@settings(QUICK, max_examples=15)
@given(BATHS, st.booleans(), st.data())
def test_no_baths_witness_proves_a_claim_that_just_misses_the_truth(folder, name, above, data):
    assert_no_witness_proves_a_near_miss(folder, name, above, data)


@settings(QUICK, max_examples=12)
@given(st.integers(1, 8), st.integers(-9, 9), st.integers(-9, 9), st.integers(-9, 9), st.booleans())
def test_an_old_witness_proves_nothing_false_of_a_nearby_problem(folder, digits, first, second, warmth, above):
    first, second, beta = (1 + Fraction(step, 10**digits) for step in (first, second, warmth))
    tree = edited({**sample("mirror"), "beta": str(beta)}, "evidence.0.beta", str(beta))
    for term, factor in zip(tree["chain"]["terms"], (first, second), strict=True):
        term["entries"] = [[*entry[:3], str(Fraction(entry[3]) * factor)] for entry in term["entries"]]
    truth = first * oracles.xy(beta * first, 2 * second / first, digits=20)
    ends = (truth + Fraction(1, 10**15), 10**9) if above else (-(10**9), truth - Fraction(1, 10**15))
    assert statuses(saved(claiming(tree, *ends), folder)) == {1}


@QUICK
@given(NAMES, st.data())
def test_bytes_cut_out_and_put_in(folder, name, data):
    text = sample_path(name).read_bytes()
    start = data.draw(st.integers(0, len(text) - 1))
    length = data.draw(st.sampled_from([0, 1, 1, 1, 2, 50, len(text)]))
    patch = data.draw(st.binary(max_size=3) | st.sampled_from([bytes([c]) for c in b'0127-/Az",[]{} ']))
    (folder / "spliced.json").write_bytes(text[:start] + patch + text[start + length :])
    assert_sound(name, folder / "spliced.json")


@settings(QUICK, max_examples=40)
@given(st.binary() | JSON.map(lambda value: json.dumps(value).encode()))
def test_arbitrary_bytes(folder, data):
    (folder / "noise.json").write_bytes(data)
    assert statuses(folder / "noise.json") == {2}
