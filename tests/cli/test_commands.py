import json
import signal
import subprocess
import sys
from fractions import Fraction

import pytest

from certfe.cli.main import main

import oracles


def run(capsys, line, *more):
    try:
        status = main([*line.split(), *more])
    except SystemExit as stop:
        status = stop.code
    return status, *capsys.readouterr()


def test_the_first_example(capsys):
    status, out, _ = run(capsys, "free-energy heisenberg --beta 1")
    lower, upper = map(Fraction, out.splitlines()[0].removeprefix("f ∈ [").removesuffix("]").split(", "))
    assert status == 0 and lower < oracles.heisenberg(1) < upper < lower + Fraction(1, 10**10)
    assert "J S_i·S_(i+1)" in out


def test_json_splits_the_width_into_tail_and_rounding(capsys):
    status, out, _ = run(capsys, "free-energy xy --temperature 2 --method transfer --window 6 --json")
    found = json.loads(out)
    assert status == 0 and Fraction(found["lower"]) < oracles.xy("1/2") < Fraction(found["upper"])
    parts = found["lower_from"][0]["width_parts"]
    assert float(parts["rounding"]) < float(parts["tail"]) <= float(found["width"]) < 1e-4


def test_an_unreached_width_prints_the_best_interval(capsys):
    status, out, _ = run(capsys, "free-energy j1j2 --beta 1 --width 1e-30 --window 4 --json")
    found = json.loads(out)
    assert status == 3 and 0 < Fraction(found["upper"]) - Fraction(found["lower"]) < 0.01
    assert "not reached" in found["shortfall"] and "per site" in found["notes"][0]


def test_a_model_file_that_is_hermitian_up_to_rounding(capsys, tmp_path):
    rows = [["1/4", 0, 0, 0], [0, "-1/4", "0.5000000000000001", 0], [0, "1/2", "-1/4", 0], [0, 0, 0, "1/4"]]
    (tmp_path / "h.json").write_text(json.dumps({"matrix": rows}))
    status, out, _ = run(capsys, "free-energy --beta 1 --width 1e-8", str(tmp_path / "h.json"))
    assert status == 0 and "-0.795388" in out and "Hermitian part" in out


def test_radius_tail_and_models(capsys):
    found = json.loads(run(capsys, "radius ising -p g=1/2 --beta 1 --window 3 --digits 25 --json")[1])
    term = [[-1, 0, -0.5, 0], [0, 1, 0, -0.5], [-0.5, 0, 1, 0], [0, -0.5, 0, -1]]
    assert Fraction(found["lower"]) < oracles.radius(term, 1, 3) < Fraction(found["upper"])
    assert 0 < float(found["width"]) < 1e-24
    assert "exp(e^126" in (out := run(capsys, "tail heisenberg --beta 1 --window 8")[1]) and "comparison only" in out
    assert json.loads(run(capsys, "tail ising -p g=0 --beta 9 --window 2 --json")[1])["upper"] == "0"
    assert json.loads(run(capsys, "tail ising --beta 1e50 --window 2 --json")[1])["upper"] == "inf"
    assert len(json.loads(run(capsys, "models --json")[1])["models"]) == 18


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("free-energy xy --beta 0", "beta must be positive"),
        ("free-energy xy --beta -1/2", "beta must be positive"),
        ("free-energy xy --beta -inf", "beta must be finite"),
        ("free-energy xy --beta nan", "beta must be finite"),
        ("free-energy xy --beta 1e999999999", "out of range"),
        ("free-energy xy --beta 1 --width 0", "width must be positive"),
        ("free-energy xy --beta 1 --method marcov", "did you mean 'markov'"),
        ("free-energy xy --beta 1 --window 40", "the largest that fits"),
        ("free-energy xy --beta 1 --window 1", "at least 2"),
        ("free-energy xy --beta 1 -p gama=2", "did you mean 'gamma'"),
        ("free-energy xy --beta 1 -p gamma", "NAME=VALUE"),
        ("free-energy heisenburg --beta 1", "did you mean 'heisenberg'"),
        ("free-energy heisenberg --beta 1 -p spin=1/3", "spin must be"),
        ("free-energy heisenberg --beta 1 -p spin=1e100", "limit"),
        ("free-energy j1j2 --beta 1 --method mirror", "mirror route does not apply"),
        ("free-energy xy", "--beta"),
        ("radius xy --beta 1 --window 30", "a window of 1"),
        ("radius xy --beta 1 --window 4 --digits 1000000000", "digits at this window"),
        ("radius xy --beta 1e20 --window 4", "smaller β"),
        ("radius xy --beta 1 --window 4 --uncertainty 0.1", "uncertainty"),
    ],
)
def test_bad_input_names_its_cause(capsys, line, cause):
    status, out, err = run(capsys, line)
    assert (status, out) == (2, "") and cause in err


def test_ctrl_c_prints_what_is_proved():
    line = "free-energy heisenberg -p B=1/2 --beta 1 --width 1e-30 --time-limit 600 --json"
    command = [sys.executable, "-m", "certfe", *line.split()]
    restore = lambda: signal.signal(signal.SIGINT, signal.default_int_handler)  # noqa: E731  (CI may ignore SIGINT)
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, preexec_fn=restore
    ) as process:
        assert "size" in process.stderr.readline()  # the progress display
        process.send_signal(signal.SIGINT)
        out, err = process.communicate()
    found = json.loads(out)
    assert process.returncode == 3 and "Traceback" not in err and "Interrupted" in found["shortfall"]
    assert Fraction(found["lower"]) < oracles.heisenberg(1, 1, "1/2") < Fraction(found["upper"])


def test_help_loads_nothing_heavy():
    code = "import sys, certfe.cli.main; assert not {'numpy', 'flint', 'mpmath'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
