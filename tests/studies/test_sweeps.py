"""Sweeps: their values, their files, and what they survive."""

import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from fractions import Fraction
from pathlib import Path

import pytest

import certfe
from certfe import BadInput, Enclosure, NotProved, models
from certfe.cli.main import main
from certfe.studies.sweeps import workers
from certfe.studies.sweeps.axes import axis_values
from certfe.studies.sweeps.sweep import Sweep, run_sweep

import oracles
from helpers import assert_encloses

SAMPLES = Path(__file__).parent / "samples"
SAMPLE_SWEEP = {"model": "ising", "temperature": [3, 1], "parameters": {"g": [0, "1/2"]}, "width": 1e-6}


def rows_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines())) if path.exists() else []


def assert_xy_rows(rows, betas, width):
    assert [Fraction(row["beta"]) for row in rows] == axis_values(betas, "beta")
    for row in rows:
        assert_encloses(Enclosure(Fraction(row["lower"]), Fraction(row["upper"])), oracles.xy(row["beta"]), width)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture
def started(monkeypatch):
    """The worker processes that sweeps start."""
    processes, start = [], workers.Worker._start
    monkeypatch.setattr(workers.Worker, "_start", lambda self: processes.append(start(self)) or processes[-1])
    return processes


def test_the_command_with_a_parameter_and_a_plot(tmp_path, capsys):
    pytest.importorskip("matplotlib")
    files = ["--output", str(tmp_path / "s.json"), "--plot", str(tmp_path / "s.png")]
    command = ["sweep", "ising", "-p", "J=1/2", "-p", "g=0:1:3", "--temperature", "2", "--width", "1e-7", "--json"]
    assert main([*command, *files]) == 0
    document = json.loads(capsys.readouterr().out)
    assert document == json.loads((tmp_path / "s.json").read_text())
    assert [row["g"] for row in document["rows"]] == ["0", "0.5", "1"]
    for row in document["rows"]:
        interval = Enclosure(Fraction(row["lower"]), Fraction(row["upper"]))
        assert_encloses(interval, oracles.ising("1/2", "1/2", row["g"]), 1e-7)
    assert (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")


def test_another_quantity_of_a_users_own_family():
    def family(a):
        return models.ising(J=a, g=0)

    points = certfe.sweep(family, 1, 1e-4, parameters={"a": [1, 2]}, quantity="energy", workers=1)
    for point, energy in zip(points, (-0.76159416, -1.92805516), strict=True):  # -a tanh a
        assert_encloses(point.widened(Fraction(1, 10**8)), energy, 1.1e-4)


@pytest.mark.parametrize("name", ["sweep-v1.csv", "sweep-v1.json"])
def test_a_stored_file_resumes_with_no_work(name, tmp_path, started):
    path = shutil.copy(SAMPLES / name, tmp_path)
    points = certfe.sweep(**SAMPLE_SWEEP, output=path)
    assert len(points) == 4 and not started
    for point in points:
        assert_encloses(point, oracles.ising(point.beta, 1, point.parameters["g"]), 1e-6)


@pytest.mark.parametrize(
    "change",
    [
        {"model": "XX + g ZZ"},
        {"quantity": "energy"},
        {"parameters": {"g": [0, "1/2"], "J": 2}},
        {"parameters": {"J": [1, 2]}},
        {"model": "heisenberg", "parameters": {"B": [0, 1]}},
    ],
)
@pytest.mark.parametrize("name", ["sweep-v1.csv", "sweep-v1.json"])
def test_a_different_problem_is_refused(name, change, tmp_path):
    path = Path(shutil.copy(SAMPLES / name, tmp_path))
    with pytest.raises(BadInput, match="different problem"):
        certfe.sweep(**SAMPLE_SWEEP | change, output=path)
    assert path.read_bytes() == (SAMPLES / name).read_bytes()


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: "beta,f\n1,2\n",
        lambda text: text.replace(rows_of(SAMPLES / "sweep-v1.csv")[0]["lower"], "-3"),
        lambda text: text.replace("sweep 1", "sweep 2"),
        lambda text: text.replace("\n", ",my notes\n"),
    ],
)
def test_a_foreign_or_edited_file_is_left_alone(edit, tmp_path):
    path, text = tmp_path / "s.csv", edit((SAMPLES / "sweep-v1.csv").read_text(encoding="utf-8"))
    path.write_text(text, encoding="utf-8")
    with pytest.raises(BadInput, match="left as it is"):
        certfe.sweep(**SAMPLE_SWEEP, output=path)
    assert path.read_text(encoding="utf-8") == text


def test_only_missing_or_too_wide_points_are_computed(tmp_path):
    path, asked = tmp_path / "s.csv", []

    def resume(betas, width, seconds=60, reached=None):
        def run(tasks):
            asked[:] = [task.beta for task in tasks]
            for number, task in enumerate(tasks):
                failure = task.beta == 7 and NotProved("it died")
                yield [(number, failure or Enclosure(Fraction(0), Fraction(reached or width)))]

        asked.clear()
        run_sweep(Sweep(models.xy, axis_values(betas, ""), {}, "free-energy", Fraction(width), seconds), path, run)
        return sorted(asked)

    assert resume("1,2", "0.1") == [1, 2]
    assert resume("2,3", "0.1") == [3] and len(rows_of(path)) == 3
    assert resume("2", "0.01", reached="0.05") == [2]
    assert resume("2", "0.01") == []
    assert resume("2", "0.01", seconds=100) == [2]
    path.write_bytes(path.read_bytes()[:-40])
    assert resume("1,2,3", "0.1") == [2]
    with pytest.raises(NotProved, match="beta=7"):
        resume("7,4", "0.1")
    assert len(rows_of(path)) == 4


def test_a_missed_width_keeps_true_intervals(tmp_path, capsys):
    command = ["sweep", "xy", "--beta", "30", "--width", "1e-30", "--time-limit", "0.1"]
    assert main([*command, "--output", str(tmp_path / "s.csv")]) == 3
    assert_xy_rows(rows_of(tmp_path / "s.csv"), "30", 1)
    (point,) = certfe.sweep("ising", 1, parameters={"g": 0}, quantity="energy", time_limit=1e-9)
    assert_encloses(point, -0.76159416, 2.1)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_run_resumes(how, tmp_path):
    """From a script with no `__main__` guard."""
    path, script = tmp_path / "s.csv", tmp_path / "script.py"
    script.write_text(f"import certfe\ncertfe.sweep('xy', '0.5:1:11', 1e-6, output={str(path)!r}, workers=1)\n")
    with subprocess.Popen([sys.executable, script], stderr=subprocess.PIPE) as run:
        wait_for(lambda: rows_of(path))
        run.send_signal(how)
        run.communicate(timeout=60)  # the pipe closes only when the workers have gone too
    saved = rows_of(path)
    assert 0 < len(saved) < 11
    certfe.sweep("xy", "0.5:1:11", 1e-6, output=path)
    assert all(row in rows_of(path) for row in saved)
    assert_xy_rows(rows_of(path), "0.5:1:11", 1e-6)


def test_a_killed_worker_loses_no_point(tmp_path, started):
    def kill_one(activity):
        if activity != "0 of 7 points done" and len(started) == 2:
            started[0].kill()

    with certfe.progress(kill_one):
        certfe.sweep("xy", "0.4:1:7", 1e-6, output=tmp_path / "s.csv", workers=2)
    assert len(started) == 3
    assert_xy_rows(rows_of(tmp_path / "s.csv"), "0.4:1:7", 1e-6)


def test_a_cluster_survives_a_killed_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    path, killed = tmp_path / "s.csv", []
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(n_workers=0, silence_logs=50, **local) as cluster:
        address = cluster.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--nthreads=1", "--no-nanny"]
        command += ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        pool = [subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) for _ in range(2)]

        def kill_one(_):
            if rows_of(path) and not killed:
                killed.append(len(rows_of(path)))
                os.kill(pool[0].pid, signal.SIGKILL)

        try:
            wait_for(lambda: len(cluster.scheduler.workers) == 2)
            with certfe.progress(kill_one):
                certfe.sweep("xy", "0.5:1:11", 1e-6, output=path, scheduler=address)
        finally:
            for worker in pool:
                worker.kill()
                worker.wait()
    assert killed[0] < 11
    assert_xy_rows(rows_of(path), "0.5:1:11", 1e-6)


@pytest.mark.parametrize(
    "arguments, words",
    [
        ("--beta 1,0", "positive"),
        ("--beta 1:2", "START:STOP:COUNT"),
        ("--beta 1:0.1:2.5", "COUNT"),
        ("--beta 0:1:3:log", "zero"),
        ("--beta 1:2:200 -p gamma=1:2:200", "at most"),
        ("--beta 1 -p gama=1,2", "gamma"),
        ("--beta 1 --output s.xlsx", ".csv"),
        ("--beta 1 --plot s.doc", "png"),
        ("--beta 1 --workers 0", "workers"),
        ("--beta 1 --quantity enrgy", "energy"),
    ],
)
def test_bad_input_is_refused_before_any_work(arguments, words, capsys, started):
    assert main(["sweep", "xy", *arguments.split()]) == 2
    assert words in capsys.readouterr().err and not started


def test_no_cell_is_a_live_formula(tmp_path):
    chain = certfe.Chain(2, models.ising(g=0).terms, description="=1+1")
    certfe.sweep(chain, 1, output=tmp_path / "s.csv")
    assert rows_of(tmp_path / "s.csv")[0]["hamiltonian"] == "'=1+1"
