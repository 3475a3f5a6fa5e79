"""Saving a certificate never loses the old file, nor a long computation."""

import subprocess
import sys

import pytest
from readers import READERS, assert_refused, command

import certfe

QUICK = ["free-energy", "heisenberg", "--beta", "1", "--method", "markov", "--window", "4"]
# With a size fixed there is no time limit, and each of these takes many minutes.
ENDLESS = [
    ["free-energy", "ising", "-p", "h=1/3", "--beta", "1", "--method", "markov", "--window", "12"],
    ["radius", "ising", "-p", "h=1/3", "--beta", "1", "--window", "12", "--digits", "60"],
    ["observe", "heisenberg", "energy", "--beta", "30", "--width", "1e-6", "--time-limit", "3000"],
]


def run(arguments, prelude=""):
    program = f"import sys; from certfe.cli.main import main; {prelude}\nsys.exit(main(sys.argv[1:]))"
    line = [sys.executable, "-B", "-c", program, *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, timeout=30)


def test_a_write_that_fails_halfway_leaves_the_old_file_whole(tmp_path):
    pytest.importorskip("resource")
    path = tmp_path / "proof.json"
    path.write_text("the old proof")
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))"
    done = run([*QUICK, "--certificate", path], full_disk)
    assert done.returncode == 2
    assert "proof.json" in done.stderr
    assert "Traceback" not in done.stderr
    assert path.read_text() == "the old proof"
    assert list(tmp_path.iterdir()) == [path]


def test_bad_input_leaves_the_old_file_whole_and_success_replaces_it(tmp_path):
    path = tmp_path / "proof.json"
    path.write_text("the old proof")
    assert_refused(command("free-energy", "heisenberg", "--beta", "0", "--certificate", path), 2)
    assert path.read_text() == "the old proof"
    assert command(*QUICK, "--certificate", path).status == 0
    assert [reader(path).status for reader in READERS] == [0, 0]
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("arguments", ENDLESS, ids=lambda arguments: arguments[0])
def test_an_unwritable_path_is_reported_before_the_computation(arguments, tmp_path):
    done = run([*arguments, "--certificate", tmp_path / "absent" / "proof.json"])
    assert done.returncode == 2
    assert "absent" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("name", ["absent/proof.json", "file/proof.json", "."])
def test_python_refuses_an_unwritable_path_before_any_search(name, tmp_path):
    (tmp_path / "file").write_text("not a folder")
    steps = []
    with certfe.progress(steps.append):
        with pytest.raises(certfe.BadInput):
            certfe.free_energy("xy", 1, width="1e-3", certificate=tmp_path / name)
        assert not steps
        certfe.free_energy("xy", 1, width="1e-3", certificate=tmp_path / "proof.json")
    assert steps
