"""Both readers accept what certfe writes, and what it wrote in the past."""

import ast
import json
import os
import platform
import re
import shutil
import subprocess
import sys
from fractions import Fraction

import pytest
from cases import FRESH, GROUP, STORED
from readers import (
    CHECKER,
    CHECKER_CODE,
    READERS,
    assert_refused,
    checker,
    claim,
    claiming,
    command,
    each_reader,
    edited,
    sample,
    sample_path,
    saved,
)

import oracles


def assert_proves(reader, path, case):
    outcome = reader(path)
    assert outcome.status == 0, outcome
    lower, upper = claim(json.loads(path.read_bytes()))
    assert lower <= case.truth() <= upper
    assert upper - lower < case.width
    printed = re.search(r"Proved: .* lies in \[(.*), (.*)\]", outcome.out).groups()
    assert tuple(map(Fraction, printed)) == (lower, upper)


@pytest.mark.parametrize("name", FRESH)
def test_a_new_certificate_is_accepted(name, tmp_path):
    path = tmp_path / "proof.json"
    made = command(*FRESH[name].arguments, "--certificate", path)
    assert made.status in (0, 3), made
    for reader in READERS:
        assert_proves(reader, path, FRESH[name])


@each_reader
@pytest.mark.parametrize("name", STORED)
def test_a_stored_sample_is_still_accepted(reader, name):
    assert_proves(reader, sample_path(name), STORED[name])


@each_reader
def test_a_group_needs_version_2_and_divides_the_claim(reader, tmp_path):
    assert_proves(reader, sample_path("group"), GROUP)
    stored = sample("group")
    assert_refused(reader(saved({**stored, "version": 1}, tmp_path)), 2)
    for group, status in ((0, 2), (1, 1), (3, 1), (7, 2), ("2", 2)):
        assert_refused(reader(saved({**stored, "chain": {**stored["chain"], "group": group}}, tmp_path)), status)


@each_reader
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_again_by_an_editor_is_accepted(reader, encoding, tmp_path):
    path = tmp_path / "proof.json"
    path.write_text(json.dumps(sample("radius"), indent=2), encoding=encoding, newline="\r\n")
    assert_proves(reader, path, STORED["radius"])


@each_reader
def test_evidence_carries_over_to_a_colder_chain_only(reader, tmp_path):
    warm = sample("mirror")
    lower, upper = claim(warm)
    rise = Fraction(7, 10) / 101  # just above (T' − T) log 2
    colder = claiming({**warm, "beta": "101/100"}, lower, upper + rise)
    assert lower < oracles.xy("101/100", 2) < upper + rise
    assert reader(saved(colder, tmp_path)).status == 0
    assert_refused(reader(saved(claiming(colder, lower, upper + rise * 9 / 10), tmp_path)), 1)
    assert_refused(reader(saved(claiming({**warm, "beta": "99/100"}, lower - 2 * rise, upper), tmp_path)), 1)


@each_reader
def test_two_warmer_witnesses_bound_a_colder_chain_by_their_chord(reader, tmp_path):
    trees = []
    for beta in (2, 3):
        path = tmp_path / f"{beta}.json"
        command("free-energy", "xy", "--beta", beta, "--method", "mirror", "--window", 4, "--certificate", path)
        trees.append(json.loads(path.read_bytes()))
    (hot, _), (lower, upper) = map(claim, trees)
    chord = upper + (upper - hot) / 2  # from T = 1/2 through T = 1/3 to T = 1/4
    assert lower < oracles.xy(4) < chord
    cold = claiming({**trees[1], "beta": "4"}, lower, chord)
    assert_refused(reader(saved(cold, tmp_path)), 1)
    both = {**cold, "evidence": trees[0]["evidence"] + trees[1]["evidence"]}
    assert reader(saved(both, tmp_path)).status == 0
    assert_refused(reader(saved(claiming(both, lower, chord - Fraction(1, 1000)), tmp_path)), 1)


@each_reader
def test_a_markov_witness_without_potential_proves_one_end(reader, tmp_path):
    tree = edited(sample("markov"), "evidence.0.witness.potential", None)
    assert_refused(reader(saved(tree, tmp_path)), 1)
    assert reader(saved(claiming(tree, claim(tree)[0], 0), tmp_path)).status == 0


@each_reader
def test_the_hamiltonian_is_printed_from_the_checked_data(reader, tmp_path):
    tree = claiming({**sample("commuting"), "evidence": []}, -100, 100)
    tree = edited(tree, "chain.terms", [{"size": 4, "entries": [[3, 3, 1, "17/13"]]}])
    assert "[3][3] = 17/13" in reader(saved(tree, tmp_path)).out


def test_the_checker_imports_only_the_standard_library_and_flint():
    sources = [path.read_text(encoding="utf-8") for path in (CHECKER, *CHECKER_CODE.rglob("*.py"))]
    nodes = [node for source in sources for node in ast.walk(ast.parse(source))]
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.level != 1]
    assert {name.split(".")[0] for name in names} - sys.stdlib_module_names == {"flint", "checker"}


def test_the_checker_runs_as_a_script_away_from_the_project(tmp_path):
    script = tmp_path / "check.py"
    script.write_bytes(CHECKER.read_bytes())
    shutil.copytree(CHECKER_CODE, tmp_path / "checker")
    narrowed = saved(claiming(sample("radius"), 2, 2), tmp_path)
    for path, status in [(sample_path("baths-complex"), 0), (narrowed, 1), (script, 2)]:
        done = subprocess.run([sys.executable, "-I", script, path], capture_output=True, text=True, timeout=120)
        assert (done.returncode, done.stdout, done.stderr) == checker(path)
        assert done.returncode == status


OLD_KERNEL = {"OPENBLAS_CORETYPE": "Nehalem", "OPENBLAS_NUM_THREADS": "1"}
OWN_KERNEL = {"OPENBLAS_NUM_THREADS": "2"}


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="names an x86 kernel")
@pytest.mark.parametrize(
    ("maker", "reader", "g", "beta", "method", "size"),
    [
        pytest.param(OLD_KERNEL, OWN_KERNEL, "1", 1, "mirror", 4, id="mirror"),
        pytest.param(OWN_KERNEL, OLD_KERNEL, "1/1000", 100, "markov", 5, id="markov bound that feels b"),
    ],
)
def test_a_certificate_verifies_with_another_kernel_and_thread_count(maker, reader, g, beta, method, size, tmp_path):
    def run(settings, *arguments):
        program = "import sys; from certfe.cli.main import main; sys.exit(main(sys.argv[1:]))"
        line = [sys.executable, "-c", program, *map(str, arguments)]
        done = subprocess.run(line, env=os.environ | settings, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stdout + done.stderr

    path = tmp_path / "proof.json"
    options = ["--beta", beta, "--method", method, "--window", size, "--certificate", path]
    run(maker, "free-energy", "ising", "-p", f"g={g}", *options)
    run(reader, "verify", path)
    lower, upper = claim(json.loads(path.read_bytes()))
    assert lower <= oracles.ising(beta, 1, g) <= upper < lower + Fraction(1, 10**4)
