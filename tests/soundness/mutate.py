"""Remove error terms and hypothesis checks one at a time, and see that a test fails each time (notes/soundness.md).

python tests/soundness/mutate.py [NAME or PATTERN ...]
"""

import argparse
import fnmatch
import importlib
import importlib.util
import multiprocessing
import os
import re
import shutil
import sys
import tempfile
import tomllib
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).resolve().parents[2]
PINS = "test_stated_formulas.py"
SECONDS_PER_MUTANT = 120
NONSENSE = (NameError, SyntaxError, ImportError)  # a mutant that fails by these is misspelt, and shows nothing


class Mutant(NamedTuple):
    name: str
    file: str
    text: str
    replacement: str
    tests: list[str]


def table():
    """Each file of mutants/ has a table for each source file, of name = [text, replacement, test, ...]."""
    return [
        Mutant(f"{Path(file).stem}.{name}", f"certfe/{file}", text, replacement, tests)
        for path in sorted((Path(__file__).parent / "mutants").glob("*.toml"))
        for file, rows in tomllib.loads(path.read_text("utf-8")).items()
        for name, (text, replacement, *tests) in rows.items()
    ]


def locate_tests(root):
    """For the name of each test function, its pytest ids."""
    found = {}
    for path in sorted(root.glob("tests/**/test_*.py")):
        for name in re.findall(r"^def (test_\w+)", path.read_text("utf-8"), re.MULTILINE):
            found.setdefault(name, []).append(f"{path.relative_to(root).as_posix()}::{name}")
    return found


class Failures(list):
    """A pytest plugin that keeps the id and the exception of each test that fails."""

    __hash__ = object.__hash__  # pytest puts plugins in a set where tests lie under different conftest files

    def pytest_runtest_makereport(self, item, call):
        if call.excinfo and call.excinfo.type is not pytest.skip.Exception:
            self.append((item.nodeid, call.excinfo.type))


def _run_pytest(copy, ids, pipe):
    from hypothesis import Phase, settings

    os.chdir(copy)
    sys.path[0] = str(copy)
    sys.dont_write_bytecode = False
    with open(os.devnull, "w") as null:
        os.dup2(null.fileno(), 1)
        os.dup2(null.fileno(), 2)
    if not Path(importlib.util.find_spec("certfe").origin).is_relative_to(copy) or "certfe" in sys.modules:
        return pipe.send(("BROKEN", "certfe is not imported from the copy"))
    settings.register_profile("default", phases=[Phase.explicit, Phase.generate])  # shrinking only costs time
    settings.load_profile("default")
    failures = Failures()
    status = pytest.main(["-x", "--tb=no", "-p", "no:cacheprovider", *ids], plugins=[failures])
    if status == pytest.ExitCode.OK:
        return pipe.send(("SURVIVED", ""))
    if status != pytest.ExitCode.TESTS_FAILED or not failures or issubclass(failures[0][1], NONSENSE):
        return pipe.send(("BROKEN", f"{status!r} {failures}"))
    test, error = failures[0]
    return pipe.send(("pinned" if PINS in test else "killed", f"{test.partition('[')[0]} ({error.__name__})"))


def outcome(copy, ids, seconds):
    """The verdict and its cause, from a forked process that imports certfe afresh."""
    reader, writer = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.get_context("fork").Process(target=_run_pytest, args=(copy, ids, writer))
    child.start()
    writer.close()
    try:
        return reader.recv() if reader.poll(seconds) else ("BROKEN", "timed out")
    except EOFError:
        return "BROKEN", "the process died"
    finally:
        child.kill()
        child.join()


def try_mutant(copy, mutant, ids):
    path = copy / mutant.file
    original = path.read_text("utf-8")
    if (count := original.count(mutant.text)) != 1:
        return "BROKEN", f"its text occurs {count} times"

    def write(source):
        path.write_text(source, "utf-8")
        Path(importlib.util.cache_from_source(path)).unlink(missing_ok=True)  # its time stamp is too coarse to tell

    write(original.replace(mutant.text, mutant.replacement))
    try:
        return outcome(copy, ids, SECONDS_PER_MUTANT)
    finally:
        write(original)


def run(mutants, copy):
    for folder in ("certfe", "tests", "proofs"):
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", copy)
    known = locate_tests(copy)
    ids = {mutant.name: [found for test in mutant.tests for found in known[test]] for mutant in mutants}
    verdict, cause = outcome(copy, sorted(set().union(*ids.values())), None)
    if verdict != "SURVIVED":
        sys.exit(f"the tests do not pass unmutated: {cause}")
    counts = Counter()
    for mutant in mutants:
        verdict, cause = try_mutant(copy, mutant, ids[mutant.name])
        counts[verdict] += 1
        print(f"{verdict:9}{mutant.name:42}{cause}", flush=True)
    print(f"{len(mutants)} mutants: " + ", ".join(f"{count} {verdict}" for verdict, count in counts.most_common()))
    return 1 if counts["SURVIVED"] or counts["BROKEN"] else 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=["*"], help="such as tail.gamma or 'mirror.*'; all if none")
    patterns, mutants = parser.parse_args().names, table()
    for pattern in patterns:
        if not fnmatch.filter([mutant.name for mutant in mutants], pattern):
            parser.error(f"no mutant is named {pattern}")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for library in ("numpy", "flint", "mpmath", "hypothesis.strategies", "lark"):
        importlib.import_module(library)  # once, for all the forks
    with tempfile.TemporaryDirectory() as folder:
        return run([x for x in mutants if any(fnmatch.fnmatch(x.name, p) for p in patterns)], Path(folder).resolve())


if __name__ == "__main__":
    sys.exit(main())
