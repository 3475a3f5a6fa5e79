"""The shipped table: its rows, its certificates, its exports, and making it anew."""

import csv
import itertools
import json
import shutil
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest

import certfe
from certfe.certificate import read_certificate
from certfe.cli.main import main
from certfe.formats.hamiltonians.models import MODELS, defaults
from certfe.studies.sweeps.certified import Certified
from certfe.studies.table import regenerate
from certfe.studies.table.entries import QUANTITIES, SHIPPED, TableEntry, export, index_of, read_table, select
from certfe.studies.table.recipe import recipe

import oracles
from helpers import assert_encloses

HEISENBERG = ["heisenberg", "-p", "J=1", "-p", "B=0", "-p", "spin=1/2"]
SAMPLES = Path(__file__).parent / "samples"
ALL = [entry for quantity in QUANTITIES for entry in read_table(quantity=quantity)]
FIRST_RELEASE = {
    "heisenberg": ("J B spin", "1 0 1/2, -1 0 1/2, 1 1/2 1/2, 1 1 1/2, 1 2 1/2, 1 0 1, 1 1 1"),
    "xxz": ("J Delta B spin", "1 -1/2 0 1/2, 1 1/2 0 1/2, 1 2 0 1/2"),
    "j1j2": ("J1 J2", "1 1/4, 1 1/2"),
    "ising": ("J g h", "1 1 1/2, 1 1/2 1/2, -1 1 1/2"),
    "hubbard": ("t U mu", "1 4 2, 1 8 4, 1 4 1"),
}


def key(entry):
    return entry.quantity, entry.model, entry.settings, entry.beta


def test_it_follows_the_recipe_and_stays_small():
    planned = [key(entry) for quantity in QUANTITIES for entry in recipe(quantity)]
    assert len(recipe()) >= 150 and len(set(planned)) == len(planned)
    assert list(map(key, ALL)) == planned
    assert sum(entry.width <= 1e-10 for entry in certfe.table()) >= 100
    files = {index_of(SHIPPED, x.quantity) for x in ALL} | {x.certificate for x in ALL if x.certificate}
    assert set(SHIPPED.iterdir()) == files
    assert sum(path.stat().st_size for path in files) < 4.3e6


def test_every_chain_of_the_recipe_has_all_its_parameters_stated():
    for entry in (entry for entry in recipe() if entry.beta == 1):
        assert list(entry.parameters) == list(defaults(MODELS[entry.model])) and entry.chain.uncertainty < 1e-50


@pytest.mark.parametrize("entries", [certfe.table(), recipe()], ids=["shipped", "recipe"])
def test_a_look_up_that_found_one_row_still_finds_just_that_row(entries):
    """Each chain had six β, so a look-up without β never found one row."""
    chains = [
        (model, dict(zip(names.split(), map(Fraction, values.split()), strict=True)))
        for model, (names, listed) in FIRST_RELEASE.items()
        for values in listed.split(",")
    ]
    checked = 0
    for model, parameters in chains:
        subsets = (dict(x) for size in range(5) for x in itertools.combinations(parameters.items(), size))
        for name, given in itertools.product((model, None), subsets):
            if sum(name in (None, other) and given.items() <= its.items() for other, its in chains) == 1:
                for beta in map(Fraction, ("1/4", "1/2", 1, 2, 5, 10)):
                    found = [(x.model, x.parameters) for x in select(entries, name, beta, given)]
                    assert found == [(model, parameters)], (name, given, beta)
                    checked += 1
    assert checked == 834


@pytest.mark.parametrize("J, B, beta", oracles.HEISENBERG)
def test_it_holds_the_bethe_ansatz_values(J, B, beta):
    (entry,) = certfe.table("heisenberg", beta, J=J, B=B, spin=0.5)
    assert_encloses(entry, oracles.heisenberg(beta, J, B), 1e-7 if beta > 5 else 1e-10)


@pytest.mark.parametrize("quantity, beta", oracles.HEISENBERG_DERIVATIVES)
def test_it_holds_the_derivatives_of_the_bethe_ansatz(quantity, beta):
    (entry,) = certfe.table("heisenberg", beta, quantity=quantity, spin=0.5)
    assert_encloses(entry, oracles.HEISENBERG_DERIVATIVES[quantity, beta], 1e-6)


def test_each_energy_lies_between_the_chords_of_its_chain():
    for energy in certfe.table(quantity="energy"):
        rows = certfe.table(energy.model, **energy.parameters)
        (here,) = (x for x in rows if x.beta == energy.beta)
        for other in (x for x in rows if x is not here):
            chord = (other.beta * other.lower - here.beta * here.upper) / (other.beta - here.beta)
            assert chord < energy.lower if other.beta > here.beta else energy.upper < chord


def test_every_certificate_is_about_its_row():
    certified = [entry for entry in ALL if entry.certificate]
    assert len(certified) >= 150
    for entry in certified:
        entry.require_matching_certificate()
    for change in (
        {"beta": Fraction(3)},
        {"upper": Fraction(0)},
        {"parameters": {"J": Fraction(2)}},
        {"quantity": "energy"},
    ):
        with pytest.raises(certfe.NotProved):
            replace(certified[0], **change).require_matching_certificate()


def test_a_sample_of_certificates_is_proved_again():
    small = [x for x in ALL if x.certificate and x.beta <= 1 and x.certificate.stat().st_size < 10_000]
    for entry in small[:: len(small) // 5]:
        assert certfe.verify(entry.certificate) in entry


def test_rows_obey_the_concavity_of_f():
    """This checks the rows that have no certificate too."""
    entries = certfe.table()
    for hot, middle, cold in zip(entries, entries[1:], entries[2:], strict=False):
        if hot.beta < middle.beta < cold.beta:
            share = (1 / middle.beta - 1 / cold.beta) / (1 / hot.beta - 1 / cold.beta)
            assert share * hot.lower + (1 - share) * cold.lower <= middle.upper and middle.lower <= cold.upper


def test_exports_carry_the_exact_ends(tmp_path, capsys):
    (entry,) = certfe.table("heisenberg", temperature=1, J=1, B=0, spin="1/2")
    for name in ("t.csv", "t.json", "t.tex"):
        assert main(["table", *HEISENBERG, "--beta", "1", "--output", str(tmp_path / name)]) == 0
    (from_csv,) = csv.DictReader((tmp_path / "t.csv").read_text().splitlines())
    (from_json,) = json.loads((tmp_path / "t.json").read_text())["rows"]
    for row in (from_csv, from_json):
        assert (Fraction(row["lower"]), Fraction(row["upper"])) == (entry.lower, entry.upper)
    assert f"${from_csv['lower']}$ & ${from_csv['upper']}$" in (tmp_path / "t.tex").read_text()
    assert main(["table", *HEISENBERG, "--beta", "1", "--verify", "--certificates", str(tmp_path / "c")]) == 0
    assert "Proved again: 1" in capsys.readouterr().out
    assert (tmp_path / "c" / entry.certificate.name).read_bytes() == entry.certificate.read_bytes()


@pytest.mark.parametrize(
    "arguments",
    [
        "heisnberg",
        "--beta 7",
        "ising -p B=1",
        "--time-limit 3",
        "--width 1",
        "--quantity entropy",
        "xxz --quantity energy",
    ],
)
def test_bad_lookups(arguments):
    assert main(["table", *arguments.split()]) == 2


def test_regenerating_resumes_from_a_stored_table(tmp_path):
    shutil.copy(SAMPLES / "table-v1.json", tmp_path / "table.json")
    (stored,) = read_table(tmp_path)
    for beta in (str(stored.beta), "1/4"):
        assert main(["table", *HEISENBERG, "--beta", beta, "--regenerate", str(tmp_path)]) == 0
    new, kept = read_table(tmp_path)
    assert kept.record() == stored.record() and len(list(tmp_path.iterdir())) == 2
    new.require_matching_certificate()
    assert_encloses(new, oracles.heisenberg("1/4"), 1e-12)


def test_regenerating_an_energy_of_a_grouped_chain(tmp_path):
    command = "table ladder --beta 1/2 --quantity energy --width 3e-2 --regenerate"
    assert main([*command.split(), str(tmp_path)]) == 0
    (entry,) = read_table(tmp_path, "energy")
    entry.require_matching_certificate()
    # Three bonds for two spins, each with -3β/16 - 3β²/64 + O(β³).
    assert_encloses(entry.widened(Fraction(1, 50)), -1.5 * (3 / 32 + 3 / 256), 0.07)
    assert not read_table(tmp_path)


@pytest.fixture
def attempt(tmp_path, monkeypatch):
    """Regenerates a row as if [0, width] were proved. Returns the status, and whether it was tried."""

    def run(width, options="", certificate=b"proof", step=0):
        tried = []

        def workers(tasks, count):
            tried.extend(tasks)
            yield [(0, Certified(Fraction(0), Fraction(width), Fraction(step), "mirror", certificate))]

        monkeypatch.setattr(regenerate, "run_locally", workers)
        command = ["table", *HEISENBERG, "--beta", "1", "--regenerate", str(tmp_path), *options.split()]
        return main(command), bool(tried)

    return run


def test_only_a_narrower_row_replaces_a_stored_one(attempt, tmp_path):
    for width, options, tried, kept in [
        ("1e-3", "", True, "1e-3"),
        ("1e-4", "", False, "1e-3"),
        ("1e-2", "--time-limit 11", True, "1e-3"),
        ("1e-4", "--time-limit 11", False, "1e-3"),
        ("1e-4", "--time-limit 99 --width 1e-3", False, "1e-3"),
        ("1e-5", "--width 1e-4", True, "1e-5"),
    ]:
        assert attempt(width, options, width.encode()) == (0, tried)
        (row,) = read_table(tmp_path)
        assert (row.width, row.certificate.read_text()) == (Fraction(kept), kept)


def test_a_full_folder_keeps_its_smaller_certificates(attempt, tmp_path, monkeypatch):
    monkeypatch.setattr(regenerate, "MAX_FOLDER_BYTES", 10)
    for beta, size in ((1, 8), (2, 3), (5, 9)):
        attempt(1, f"--beta {beta}", b"x" * size)
    rows = read_table(tmp_path)
    assert [bool(row.certificate) for row in rows] == [False, True, False]
    assert list(tmp_path.glob("*.cert")) == [rows[1].certificate]


def test_a_mean_is_never_taken_for_a_value_at_a_point(attempt, tmp_path):
    assert attempt(1, "--quantity heat-capacity", step="1/20") == (1, True)
    assert not list(tmp_path.iterdir())
    path = SAMPLES.parent.parent / "certificate" / "samples" / "heat-capacity-v1.json"
    mean = read_certificate(path)

    class Row(TableEntry):
        chain = mean.statement.chain

    row = Row(mean.claim.lower, mean.claim.upper, "", {}, mean.statement.beta, "", path, "heat-capacity")
    with pytest.raises(certfe.NotProved):
        row.require_matching_certificate()


def test_a_table_of_version_2_is_read_and_exported(tmp_path):
    shutil.copy(SAMPLES / "table-v2.json", tmp_path / "table.json")
    rows = select(read_table(tmp_path), "bilinear-biquadratic", None, {"theta": " -π / 4"})
    assert [row.chain for row in rows] == [certfe.models.bilinear_biquadratic("-pi/4")]
    assert json.loads(export(rows, "json"))["version"] == 2
    assert r"bilinear\_biquadratic & $\theta=-\pi/4,\ S=1$" in export(rows, "latex")


def test_the_citation_names_this_version():
    assert f"\nversion: {certfe.__version__}\n" in (SAMPLES.parents[2] / "CITATION.cff").read_text()


def test_no_computation_reads_the_table():
    package = Path(certfe.__file__).parent
    sources = {path.relative_to(package).as_posix(): path.read_text(encoding="utf-8") for path in package.rglob("*.py")}
    readers = {name for name, text in sources.items() if "read_table" in text or "studies.table" in text}
    assert {name for name in readers if not name.startswith("studies/table/")} <= {
        "__init__.py",
        "api/studies.py",
        "cli/commands/table.py",
    }
    assert "api/studies.py" in readers
