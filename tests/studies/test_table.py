"""The shipped table: its rows, its certificates, its exports, and making it anew."""

import csv
import json
import shutil
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest

import certfe
from certfe.cli.main import main
from certfe.studies.table.entries import INDEX, SHIPPED, read_table
from certfe.studies.table.recipe import recipe

import oracles
from helpers import assert_encloses

HEISENBERG = ["heisenberg", "-p", "J=1", "-p", "B=0", "-p", "spin=1/2"]


def test_it_holds_the_recipe_and_stays_small():
    entries = certfe.table()
    assert len(entries) >= 100
    assert [(x.model, x.parameters, x.beta) for x in entries] == [(x.model, x.parameters, x.beta) for x in recipe()]
    assert {path.name for path in SHIPPED.iterdir()} == {INDEX, *(x.certificate.name for x in entries if x.certificate)}
    assert sum(path.stat().st_size for path in SHIPPED.iterdir()) < 1.5e6


@pytest.mark.parametrize("J, B, beta", oracles.HEISENBERG)
def test_it_holds_the_bethe_ansatz_values(J, B, beta):
    (entry,) = certfe.table("heisenberg", beta, J=J, B=B, spin=0.5)
    assert_encloses(entry, oracles.heisenberg(beta, J, B), 1e-6)


def test_every_certificate_is_about_its_row():
    certified = [entry for entry in certfe.table() if entry.certificate]
    assert len(certified) >= 20
    for entry in certified:
        entry.require_matching_certificate()
    for change in ({"beta": Fraction(3)}, {"upper": Fraction(0)}, {"parameters": {"J": Fraction(2)}}):
        with pytest.raises(certfe.NotProved):
            replace(certified[0], **change).require_matching_certificate()


def test_a_sample_of_certificates_is_proved_again():
    for entry in [entry for entry in certfe.table() if entry.certificate and entry.beta <= 2][::6]:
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


@pytest.mark.parametrize("arguments", ["heisnberg", "--beta 7", "ising -p B=1", "--time-limit 3"])
def test_bad_lookups(arguments):
    assert main(["table", *arguments.split()]) == 2


def test_regenerating_resumes_from_a_stored_table(tmp_path):
    shutil.copy(Path(__file__).parent / "samples" / "table-v1.json", tmp_path / INDEX)
    (stored,) = read_table(tmp_path)
    for beta in (str(stored.beta), "1/4"):
        assert main(["table", *HEISENBERG, "--beta", beta, "--regenerate", str(tmp_path)]) == 0
    new, kept = read_table(tmp_path)
    assert kept.record() == stored.record() and len(list(tmp_path.iterdir())) == 2
    new.require_matching_certificate()
    assert_encloses(new, oracles.heisenberg("1/4"), 1e-12)


def test_no_computation_reads_the_table():
    package = Path(certfe.__file__).parent
    readers = {path.name for path in package.rglob("*.py") if "read_table" in path.read_text(encoding="utf-8")}
    assert readers == {"entries.py", "recipe.py", "studies.py"}
