"""Old encodings, broken streams, threads and interpreter options."""

import io
import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from flint import ctx

import certfe
from certfe.cli.main import main
from certfe.console import fall_back_to_words


def python(*arguments, **environment):
    return subprocess.run([sys.executable, *arguments], capture_output=True, env=os.environ | environment)


def test_a_script_prints_under_cp1252_and_without_docstrings():
    script = (
        "import certfe\n"
        "print(certfe.models.hubbard())\n"
        "with certfe.progress(print): print(certfe.free_energy('heisenberg', 1, 1e-3))"
    )
    done = python("-OO", "-c", script, PYTHONIOENCODING="cp1252")
    assert done.returncode == 0, done.stderr
    assert b"H = sum -t" in done.stdout and b"n_up_i" in done.stdout and b"beta = 1" in done.stdout


def in_ascii(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True))
    return sys.stdout.buffer


def test_the_command_line_falls_back_to_words(monkeypatch):
    written = in_ascii(monkeypatch)
    assert main(["tail", "heisenberg", "--beta", "1", "--window", "3"]) == 0
    assert main(["free-energy", "heisenberg", "--beta", "1", "--width", "1e-3"]) == 0
    text = written.getvalue().decode()
    assert "f in [" in text and "p = -beta f" in text and "Delta <= " in text and "\\" not in text


def test_every_sign_in_the_source_has_a_word_and_other_characters_fail_as_before(monkeypatch):
    written = in_ascii(monkeypatch)
    fall_back_to_words()
    sources = (path.read_text("utf-8") for path in Path(certfe.__file__).parent.rglob("*.py"))
    print(*{sign for text in sources for sign in text if not "\u0300" <= sign <= "\u036f"})  # less combining marks
    assert b"lambda" in written.getvalue()
    with pytest.raises(UnicodeEncodeError):
        print("β 熵")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a full device")
@pytest.mark.parametrize(
    "command, status, words",
    [
        ("--help >/dev/full", 2, b"No space left"),
        ("models >/dev/full", 2, b"No space left"),
        ("models >&-", 2, b"standard output is closed"),
        ("models >/dev/full 2>/dev/full", 2, b""),
        ("models 2>&-", 0, b""),
    ],
)
def test_a_full_or_closed_stream(command, status, words):
    done = subprocess.run(["sh", "-c", f'exec "$0" -m certfe {command}', sys.executable], capture_output=True)
    assert done.returncode == status and words in done.stderr and b"Traceback" not in done.stderr


def test_a_fault_is_not_taken_for_a_refutation(monkeypatch, capsys):
    monkeypatch.setattr(certfe, "verify", lambda *_, **__: 1 / 0)
    assert main(["verify", "proof.json"]) == 70
    assert "ZeroDivisionError" in capsys.readouterr().err


def test_threads_leave_the_precision_alone_and_get_the_same_results():
    def work(_):
        found = certfe.radius("heisenberg", 1, 3, 40)
        chains = {certfe.models.bilinear_biquadratic("0.3") for _ in range(2)}
        balls = {found.to_arb().str(50) for _ in range(200)}
        return found.lower, found.upper, chains, len(balls)

    precision, interval, alone = ctx.prec, sys.getswitchinterval(), work(0)
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(work, range(6))) == [alone] * 6
    finally:
        sys.setswitchinterval(interval)
    assert ctx.prec == precision


def test_public_functions_can_be_sent_to_a_pool_of_processes():
    assert pickle.loads(pickle.dumps(certfe.free_energy)) is certfe.free_energy


@pytest.mark.parametrize("name", ["ladder", "Potts", "t-v"])
def test_a_file_wins_over_a_model_that_is_newer_than_it(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    named = certfe.load_chain(name)
    for file in (name, "ising"):
        Path(file).write_text('hamiltonian = "3 ZZ"')
    found = certfe.load_chain(name)
    assert found == certfe.load_chain("3 ZZ") != named and "not the named model" in found.notes[0]
    assert certfe.load_chain("ising") == certfe.models.ising() != certfe.load_chain("./ising")
