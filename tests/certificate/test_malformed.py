"""A truncated, damaged, newer or oversized file gets status 2 from both readers, before anything large is allocated."""

import json
import tracemalloc

import pytest
from readers import SAMPLES, assert_refused, claiming, dyadic, each_reader, edited, sample, saved, space

WITNESS = "evidence.0.witness."
STATE = WITNESS + "state."
TERM = "chain.terms.0."
TEXT = (SAMPLES / "transfer-v1.json").read_bytes()
PRIMES = [p for p in range(2, 39_000) if all(p % q for q in range(2, int(p**0.5) + 1))]


def blank(*sizes):
    return {"rows": space(*sizes), "cols": space(*sizes), "exponent": 0, "blocks": []}


def enlarged(size):
    return lambda end: end | {"field": blank(size), "grades": [0] * size}


def over(place):
    return {**blank(2), "rows": place}


DAMAGED = {
    "another format": ("transfer", "format", "certfe model"),
    "version 0": ("transfer", "version", 0),
    "version true": ("transfer", "version", True),
    "version 1.0": ("transfer", "version", 1.0),
    "unknown key": ("transfer", "label", "Heisenberg"),
    "needless key": ("transfer", "step", "1"),
    "missing key": ("transfer", "quantity", "radius"),
    "unknown quantity": ("transfer", "quantity", "pressure"),
    "unknown route": ("transfer", "evidence.0.route", "oracle"),
    "another route's witness": ("transfer", "evidence.0.route", "markov"),
    "zero beta": ("transfer", "beta", "0"),
    "negative beta": ("transfer", "evidence.0.beta", "-1"),
    "number for a rational": ("transfer", "beta", 1),
    "decimal point": ("transfer", "beta", "0.1"),
    "zero denominator": ("transfer", "beta", "1/0"),
    "other digits": ("transfer", "beta", "١"),
    "trailing newline": ("transfer", "beta", "1/10\n"),
    "claim out of order": ("transfer", "claim.lower", "100"),
    "negative uncertainty": ("transfer", "chain.uncertainty", "-1/1000"),
    "coupling with no operator": ("transfer", "evidence.0.coupling", "1"),
    "no terms": ("transfer", "chain.terms", []),
    "dim 1": ("transfer", "chain.dim", 1),
    "term on one site": ("transfer", "chain.dim", 4),
    "size not a power": ("transfer", TERM + "size", 6),
    "not Hermitian": ("transfer", TERM + "entries", [[0, 1, 1, "1"]]),
    "imaginary diagonal": ("transfer", TERM + "entries", [[0, 0, -1, "1"]]),
    "entry twice": ("transfer", TERM + "entries", [[0, 0, 1, "1"]] * 2),
    "row too large": ("transfer", TERM + "entries", [[4, 4, 1, "1"]]),
    "negative row": ("transfer", TERM + "entries", [[-1, -1, 1, "1"]]),
    "radicand 0": ("transfer", TERM + "entries", [[0, 0, 0, "1"]]),
    "radicand with a square": ("transfer", TERM + "entries", [[0, 0, 12, "1"]]),
    "radicand with a large square": ("transfer", TERM + "entries", [[0, 0, 2 * (2**31 - 1) ** 2, "1"]]),
    "too many operators": ("expectation", "operators", lambda operators: operators * 2),
    "no operators": ("expectation", "operators", []),
    "no state": ("transfer", WITNESS + "state", None),
    "block twice": ("transfer", STATE + "blocks", lambda blocks: blocks * 2),
    "short data": ("transfer", STATE + "blocks.0.data", lambda data: data[4:]),
    "not base64": ("transfer", STATE + "blocks.0.data", lambda data: "!" + data),
    "no bytes": ("transfer", STATE + "blocks.0.bytes", 0),
    "number for a flag": ("transfer", STATE + "blocks.0.imaginary", 0),
    "charge of no state": ("markov", WITNESS + "left.blocks.0.row", lambda charge: [99] * len(charge)),
    "charge too long": ("markov", WITNESS + "left.blocks.0.row", lambda charge: [*charge, 0]),
    "negative modulus": ("transfer", WITNESS + "state", over({"moduli": [-2], "sites": [[[0], [1]]]})),
    "empty site": ("transfer", WITNESS + "state", blank(0)),
    "no sites": ("transfer", WITNESS + "state", blank()),
    "oblong triangle": ("transfer", WITNESS + "state", edited(dyadic([[1], [2]]), "blocks.0.triangle", True)),
    "baths in version 1": ("baths-reflected", "version", 1),
    "no split": ("baths-reflected", WITNESS + "split", None),
    "unknown key of a split": ("baths-reflected", WITNESS + "split.parity", [0, 1]),
    "bath with no grades": (
        "baths-reflected",
        WITNESS + "baths.0",
        lambda bath: {"field": bath["field"], "couplings": []},
    ),
    "bath not in a list": ("baths-reflected", WITNESS + "baths", lambda baths: baths[0]),
    "flag for a sign": ("baths-reflected", WITNESS + "split.signs.0", True),
    "fractional power": ("baths-reflected", WITNESS + "powers", [1.5]),
}

PAST_A_LIMIT = {
    "numerator": ("transfer", "claim.upper", "9" * 25_001),
    "denominator": ("transfer", "claim.upper", "1/" + "9" * 25_001),
    "dim": ("transfer", "chain", {"dim": 65, "terms": [{"size": 65**2, "entries": []}], "uncertainty": "0"}),
    "terms": ("transfer", "chain.terms", lambda terms: terms * 7),
    "exact size": ("transfer", TERM + "size", 2**13),
    "huge exact size": ("transfer", TERM + "size", 2**200),
    "unit-cell term": ("transfer", "chain.terms", [{"size": 4096, "entries": []}] * 2),
    "radicand": ("transfer", TERM + "entries", [[0, 0, 2**64 + 1, "1"]]),
    "radicands": ("transfer", TERM + "entries", [[0, 0, p, "1"] for p in PRIMES[:4097]]),
    "evidence": ("transfer", "evidence", lambda items: items * 65),
    "states": ("transfer", WITNESS + "state", blank(*[3] * 11)),
    "huge space": ("transfer", WITNESS + "state", blank(*[100] * 17)),
    "sites": ("transfer", WITNESS + "state", blank(*[1] * 18)),
    "moduli": ("transfer", WITNESS + "state", over({"moduli": [0] * 65, "sites": [[[0] * 65]]})),
    "modulus": ("transfer", WITNESS + "state", over({"moduli": [2**31 + 1], "sites": [[[0]]]})),
    "charge": ("transfer", WITNESS + "state", over({"moduli": [0], "sites": [[[-(2**31) - 1]]]})),
    "transfer window": ("transfer", WITNESS + "window", 18),
    "markov window": ("markov", WITNESS + "window", 18),
    "huge window": ("markov", WITNESS + "window", 10**30),
    "short window": ("markov", WITNESS + "window", 1),
    "statement's window": ("radius", "window", 32_769),
    "ring": ("mirror", WITNESS + "ring", 18),
    "row": ("mirror", WITNESS + "bath_parities.0", [0] * 182),
    "first power": ("baths-reflected", WITNESS + "powers", [9]),
    "second power": ("baths-reflected", WITNESS + "powers", [1, 5]),
    "huge powers": ("baths-reflected", WITNESS + "powers", [32_768] * 4096),
    "row of a bath": ("baths-complex", WITNESS + "baths.1", enlarged(182)),
    "row of a probe": ("baths-complex", WITNESS + "probes.1", enlarged(257)),
    "row of a split": ("baths-complex", WITNESS + "split", enlarged(182)),
    "grade": ("baths-complex", WITNESS + "split.grades.0", 32_769),
    "list": ("mirror", WITNESS + "parity", [0] * 4097),
    "parity": ("mirror", WITNESS + "parity.0", 32_769),
    "precision": ("markov", WITNESS + "precision", 32_769),
    "low precision": ("markov", WITNESS + "precision", 1),
    "ring precision": ("mirror", WITNESS + "ring_precision", 32_769),
    "bytes": (
        "transfer",
        WITNESS + "state",
        edited(edited(dyadic([[1]]), "blocks.0.bytes", 4203), "blocks.0.data", "A" * 5604),
    ),
    "exponent": ("transfer", STATE + "exponent", 131_073),
    "negative exponent": ("transfer", STATE + "exponent", -131_073),
}

RAW = {
    "empty": b"",
    "cut short": TEXT.rstrip()[:-1],
    "cut in half": TEXT[: len(TEXT) // 2],
    "twice over": TEXT * 2,
    "not UTF-8": TEXT.replace(b"certfe", b"cert\xff"),
    "key twice": b'{"beta": "1/10",' + TEXT.lstrip()[1:],
    "a list": b"[]",
    "deep": b"[" * 100_000,
    "long integer": json.dumps(json.loads(TEXT)).replace('"dim": 2', '"dim": ' + "9" * 100_000).encode(),
    "NaN": json.dumps(json.loads(TEXT)).replace('"dim": 2', '"dim": NaN').encode(),
}


def assert_refused_cheaply(reader, path):
    tracemalloc.start()
    try:
        assert_refused(reader(path), 2)
        assert tracemalloc.get_traced_memory()[1] < 20 * 2**20
    finally:
        tracemalloc.stop()


@each_reader
@pytest.mark.parametrize("damage", DAMAGED)
def test_a_damaged_file(reader, damage, tmp_path):
    name, place, value = DAMAGED[damage]
    assert_refused(reader(saved(edited(sample(name), place, value), tmp_path)), 2)


@each_reader
@pytest.mark.parametrize("limit", PAST_A_LIMIT)
def test_a_declared_number_past_its_limit(reader, limit, tmp_path):
    name, place, value = PAST_A_LIMIT[limit]
    assert_refused_cheaply(reader, saved(edited(sample(name), place, value), tmp_path))


@each_reader
def test_a_file_past_one_gibibyte(reader, tmp_path):
    path = tmp_path / "sparse.json"
    with path.open("wb") as file:
        file.truncate(2**30 + 1)
    assert_refused_cheaply(reader, path)
    path.unlink()


@each_reader
def test_numbers_at_their_limits_are_read(reader, tmp_path):
    tree = claiming(sample("commuting"), "-" + "9" * 25_000, "1/" + "9" * 25_000)
    assert reader(saved(edited(tree, "evidence", lambda items: items * 64), tmp_path)).status == 0


@each_reader
@pytest.mark.parametrize("damage", RAW)
def test_damaged_bytes(reader, damage, tmp_path):
    (tmp_path / "raw.json").write_bytes(RAW[damage])
    assert_refused(reader(tmp_path / "raw.json"), 2)


@each_reader
def test_a_newer_version_is_named_as_the_cause(reader, tmp_path):
    outcome = reader(saved({**sample("transfer"), "version": 3, "novelty": []}, tmp_path))
    assert_refused(outcome, 2)
    assert "version" in outcome.err


@each_reader
def test_a_missing_file_and_a_folder(reader, tmp_path):
    assert_refused(reader(tmp_path / "absent.json"), 2)
    assert_refused(reader(tmp_path), 2)
