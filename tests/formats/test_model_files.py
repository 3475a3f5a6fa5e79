"""Model files and matrices, as people save them."""

import io
import json
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from certfe.chains import Chain, models
from certfe.errors import BadInput
from certfe.formats.hamiltonians.load import as_operator, load_chain

SAMPLES = Path(__file__).parent / "samples"
REAL = np.array([[0.25, 0, 0, 1], [0, -0.25, 0.5, 0], [0, 0.5, -1.125, 0], [1, 0, 0, 2]])
COMPLEX = REAL + 0.5j * (np.eye(4, k=1) - np.eye(4, k=-1))
CSV = "0.25,0,0,1\n0,-0.25,0.5,0\n0,0.5,-1.125,0\n1,0,0,2\n"
fuzz = settings(
    max_examples=250, deadline=None, derandomize=True, suppress_health_check=[HealthCheck.function_scoped_fixture]
)


@pytest.fixture
def load(tmp_path):
    def saved_and_loaded(name, content, *parameters, **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load_chain(tmp_path / name, *parameters, **options)

    return saved_and_loaded


def saved(save, array, **options):
    file = io.BytesIO()
    save(file, array, **options)
    return file.getvalue()


def test_samples_of_version_1():
    term = load_chain(SAMPLES / "model-v1.json").term
    assert (term.entries[2, 3, 1], term.entries[1, 2, -1]) == (Fraction(1, 10), Fraction(1, 3))
    expected = load_chain("2 S.S + Sz^2/10; S.S + Sz^2/10", spin=1).with_uncertainty("1e-12")
    assert load_chain(str(SAMPLES / "model-v1.toml"), {"J": "2"}) == expected


def test_json_forms(load, tmp_path):
    bonds = [term.floats().tolist() for term in models.xy(2).terms]
    assert load("m.json", json.dumps({"terms": bonds})) == models.xy(2)
    three = models.j1j2().terms[0].floats().tolist()
    assert (
        load("m.json", json.dumps({"matrix": three, "dim": 2})) == load("m", json.dumps(three), dim=2) == models.j1j2()
    )
    assert load("m.json", '{"hamiltonian": "S.S", "spin": 1}') == models.heisenberg(spin=1)
    roots = load("m.json", '{"matrix": [["g", "sqrt(2)/2"], ["1/sqrt(2)", "-g"]], "dim": 2}', {"g": "0.1"})
    assert roots == load_chain("Z/10 + X/sqrt(2)")
    assert as_operator(tmp_path / "m.json", 2, {"g": 0}) == as_operator("X/sqrt(2)", 2)
    long = load("m.json", '{"matrix": [[0.1000000000000000000000001, 0], [0, 0]], "dim": 2}')
    assert long.term.entries[0, 0, 1] == Fraction(10**24 + 1, 10**25)


@pytest.mark.parametrize("matrix", [REAL, COMPLEX], ids=["real", "complex"])
def test_as_numpy_writes(load, matrix):
    texts = [str(matrix), repr(matrix), str(matrix.tolist()), np.array2string(matrix, max_line_width=24)]
    texts += [saved(np.savetxt, matrix, delimiter=mark, header="4 by 4") for mark in " ,\t;"]
    for text in texts:
        assert load("h.txt", text) == Chain.from_matrix(matrix)
    for array in (matrix, np.asfortranarray(matrix), matrix.astype(">c8")):
        assert load("h.npy", saved(np.save, array)) == Chain.from_matrix(matrix)


@pytest.mark.parametrize(
    "content",
    [
        *(("Wärme\n" + CSV).encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CSV.replace("\n", "\r"),
        "```csv\n" + CSV.replace("0.25", "０．２５") + "```\n",
        CSV.replace("\n", ",,\r\n,,,,,\r\n"),
        CSV.replace("-", "−").replace("0.25", "2.5D-01"),
        *(CSV.replace(",", mark).replace(".", ",") for mark in "; \t"),
        "sep=;\nMy term, J = 1\na;b;c;d\n" + CSV.replace(",", ";"),
        "% made by MATLAB\n\n" + CSV.replace(",", "   ").replace("\n", "  # row\n"),
        "H = [" + CSV.strip().replace("\n", "; ") + "];",
        "H = [\n" + CSV.replace(",", " ").replace("\n", ";\n") + "]",
        "0,1,2,3\n" + CSV,
        ",0,1,2,3\n" + "".join(f"{k},{line}\n" for k, line in enumerate(CSV.split())),
        '"","V1","V2","V3","V4"\n' + "".join(f'"{k}",{line}\n' for k, line in enumerate(CSV.split(), 1)),
        "\n".join(",".join(f'"{x}"'.replace(".", ",") for x in row) for row in REAL),
    ],
)
def test_as_people_save(load, content):
    assert load("h.csv", content) == Chain.from_matrix(REAL)


@pytest.mark.parametrize("form", ["{:.4f} {} {:.4f}i", "({:.3E},{}{:.3E})", "{}{}{}J"])
def test_complex_entries(load, form):
    rows = ("   ".join(form.format(z.real, "+-"[int(z.imag < 0)], abs(z.imag)) for z in row) for row in COMPLEX)
    assert load("h.dat", "\n".join(rows)) == Chain.from_matrix(COMPLEX)


def test_rounded_decimals_are_symmetrised_with_a_note(load):
    assert "Hermitian part" in load("h.csv", CSV.replace("0.5,0\n", "0.5000000000000001,0\n")).notes[0]


def test_encoding_option(load):
    content = 'hamiltonian = "Δ ZZ"'.encode("cp1253")
    assert load("m.toml", content, {"Δ": 2}, encoding="cp1253") == load_chain("2 ZZ")
    with pytest.raises(BadInput, match="unknown --encoding"):
        load("m.toml", content, encoding="hex")


REFUSALS = [
    ("m.json", '{"matrix": [[1]], "matrix": [[2]]}', "twice"),
    ("m.json", '{"matrx": [[1]]}', "did you mean 'matrix'"),
    ("m.json", '{"version": 3, "novel": 1}', "version 3"),
    ("m.json", '{"matrix": [[NaN]]}', "finite"),
    ("m.json", '{"matrix": [[1e999999999]]}', "out of range"),
    ("m.json", '{"matrix": [[true]]}', r"entry \[0\]\[0\]"),
    ("m.json", '{"matrix": [[1, 2], [3]]}', "not square"),
    ("m.json", '{"hamiltonian": 3}', "expression"),
    ("m.json", '{"hamiltonian": "ZZ", "terms": ["ZZ"]}', "exactly one"),
    ("m.json", '{"hamiltonian": "ZZ", "uncertainty": -1}', "negative"),
    ("m.json", '{\n"matrix": [[1,]]}', "line 2"),
    ("m.json", "[" * 100_000, "nested"),
    ("m.toml", "a = " + "[" * 100_000, "nested"),
    ("m.toml", "a." * 100_000 + "a = 1", "nested"),
    ("m.toml", 'hamiltonian = "ZZ"\n[parameters]\nspin = 1', "not a parameter"),
    ("m.toml", 'hamiltonian = "ZZ"\n[parameters]\nJ = 1', "not used"),
    ("m.toml", "matrix = [[[0x" + "9" * 9000 + "]]]", "too many digits"),
    ("h.txt", "[\n" * 100_000, "no rows"),
    ("h.csv", " \n", "empty"),
    ("h.csv", CSV.replace("-1.125", "nan"), "line 3.*finite"),
    ("h.csv", CSV.replace("-1.125", ""), "line 3: entry 3 is missing"),
    ("h.csv", CSV.replace("-1.125", "(1.125)"), "accountant"),
    ("h.csv", CSV.replace("0.5,0\n", "0.6,0\n"), "not Hermitian"),
    ("h.csv", CSV + "1,2,3,4\n", "not square"),
    ("h.txt", "1.0e+03 *\n" + CSV.replace(",", " "), "rounded display"),
    ("h.txt", "[" + CSV + "] / 4", "after the matrix"),
    ("h.txt", "0.25 * [" + CSV + "]", "line 1"),
    ("h.npy", saved(np.save, np.array([[None]])), "type object"),
    ("h.npy", saved(np.save, REAL)[:-8], "damaged"),
    ("h.npy", saved(np.save, REAL).replace(b"(4, 4), }      ", b"(9999, 9999), }"), "1024 rows"),
    ("h.npz", saved(np.savez, REAL), "archives"),
]


@pytest.mark.parametrize(("name", "content", "message"), REFUSALS, ids=[message for *_, message in REFUSALS])
def test_refusals_name_the_file_and_the_cause(load, name, content, message):
    with pytest.raises(BadInput, match=f"{name}: .*{message}"):
        load(name, content)


ORIGINALS = [(path.name, path.read_bytes()) for path in sorted(SAMPLES.glob("model-*"))]
ORIGINALS += [("h.csv", CSV.encode()), ("h.txt", str(COMPLEX).encode()), ("h.npy", saved(np.save, REAL))]


@fuzz
@given(st.sampled_from(ORIGINALS), st.integers(0, 150), st.integers(0, 5), st.binary(max_size=3))
def test_a_damaged_file_is_a_chain_or_bad_input(load, original, place, cut, patch):
    name, data = original
    with suppress(BadInput):
        assert load(name, data[:place] + patch + data[place + cut :]).dim in (2, 3, 6)


KEYS = st.sampled_from(["version", "matrix", "terms", "hamiltonian", "dim", "spin", "parameters", "uncertainty", "J"])
LEAVES = st.none() | st.booleans() | st.integers(0, 3) | st.sampled_from(["ZZ", "J Z", "", "1/2"])


@fuzz
@given(st.dictionaries(KEYS, st.recursive(LEAVES, lambda x: st.lists(x) | st.dictionaries(KEYS, x), max_leaves=5)))
def test_any_json_is_a_chain_or_bad_input(load, content):
    with suppress(BadInput):
        assert load("m.json", json.dumps(content)).dim >= 2
