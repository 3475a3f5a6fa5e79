"""The table of mutants still fits the code and the tests, and its runner tells the verdicts apart."""

import subprocess
import sys

import mutate

MUTANTS = mutate.table()


def test_every_mutant_changes_one_place_and_compiles():
    assert len({mutant.name for mutant in MUTANTS}) == len(MUTANTS) > 200
    for mutant in MUTANTS:
        source = (mutate.ROOT / mutant.file).read_text("utf-8")
        assert source.count(mutant.text) == 1 and mutant.text != mutant.replacement, mutant.name
        compile(source.replace(mutant.text, mutant.replacement), mutant.name, "exec")


def test_every_mutant_names_tests_that_exist():
    known = mutate.locate_tests(mutate.ROOT)
    assert [mutant.name for mutant in MUTANTS if not mutant.tests or not known.keys() >= set(mutant.tests)] == []


def test_the_runner_tells_a_kill_from_a_survivor_and_from_nonsense(tmp_path):
    script = """
import pathlib, sys, mutate
real = next(x for x in mutate.table() if x.name == "scalars.upper-end")
changes = [real.replacement, ", radius + middle", ", misspelt"]
sys.exit(mutate.run([real._replace(replacement=x) for x in changes], pathlib.Path(sys.argv[1]).resolve()))
"""
    folder = mutate.ROOT / "tests" / "soundness"
    done = subprocess.run([sys.executable, "-c", script, tmp_path], cwd=folder, capture_output=True, text=True)
    assert [line.split()[0] for line in done.stdout.splitlines()] == ["killed", "SURVIVED", "BROKEN", "3"], done.stderr
    assert done.returncode == 1
