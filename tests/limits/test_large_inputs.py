"""The largest inputs keep the limits. Time is CPU time."""

import json
import runpy
import time
import tracemalloc
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import certfe
from certfe import budget
from certfe.bounds import spectrum
from certfe.chains.charges import conserved_charges
from certfe.cli.main import main
from certfe.studies.sweeps.worker_main import Solver
from certfe.studies.sweeps.workers import Task

from helpers import assert_encloses

ROOT = Path(__file__).parents[2]
check = runpy.run_path(str(ROOT / "proofs" / "check.py"))["main"]
FAR = "ZZ + X + Z(0)Z(11)/10"
LIMITS = ["--time-limit", "1", "--memory-limit", "0.2"]


@pytest.fixture
def no_large_array(monkeypatch):
    def zeros(shape, *rest, **keywords):
        assert np.prod(shape) < 2**23
        return real(shape, *rest, **keywords)

    real = np.zeros
    monkeypatch.setattr(np, "zeros", zeros)


@pytest.mark.parametrize(
    "command, inside",
    [
        (["free-energy", FAR, "--beta", "1"], -1.34),  # the Ising chain's -1.342 ± 0.1
        (["observe", "XXXXXXXXXXXX", "energy", "--beta", "1"], -np.tanh(1)),
        (["ground-energy", "XXXXXXXXXXXX"], -1),
        (["free-energy", "heisenberg", "--spin", "63/2", "--beta", "1"], -1000),
    ],
)
def test_the_largest_terms_get_an_interval_that_both_readers_accept(command, inside, no_large_array, capsys, tmp_path):
    path, began = str(tmp_path / "proof.json"), time.process_time()
    assert main([*command, *LIMITS, "--json", "--certificate", path]) == 0
    assert time.process_time() - began < 4
    found = json.loads(capsys.readouterr().out)
    assert float(found["lower"]) < inside < float(found["upper"])
    assert main(["verify", path]) == check([path]) == 0


@pytest.fixture(scope="module")
def dense():
    matrix = np.random.default_rng(1).normal(size=(1024, 1024))
    return matrix + matrix.T


def test_reading_the_largest_file_keeps_the_time_limit(dense, tmp_path, capsys):
    np.savetxt(tmp_path / "h.txt", dense, "%.3f")
    began = time.process_time()
    assert main(["free-energy", str(tmp_path / "h.txt"), "--beta", "1", "--time-limit", "0.01"]) == 2
    assert time.process_time() - began < 2.5
    assert "time limit was too short" in capsys.readouterr().err


def test_reading_the_largest_array_keeps_the_time_limit(dense):
    began = time.process_time()
    with pytest.raises(certfe.BadInput, match="time limit was too short"):
        certfe.observe(dense, "energy", 1, time_limit=0.01)
    assert time.process_time() - began < 2.5


def test_reading_the_largest_matrix_keeps_the_memory_limit(dense, monkeypatch):
    growing = iter(range(0, 10**12, 10**7))
    monkeypatch.setattr(budget, "memory_in_use", lambda: next(growing))
    with pytest.raises(certfe.BadInput, match=r"does not fit in 0\.1 GB"):
        certfe.free_energy(dense, 1, memory_limit=0.1)


def test_the_passes_over_a_dense_term_come_under_the_time_limit(monkeypatch):
    """The term is -|+…+⟩⟨+…+| on eight sites: a classical chain whose state is the length of the run of +."""
    left = []

    def watched(matrix, bound=spectrum.gershgorin_range):
        left.append(budget.seconds_left())
        return bound(matrix)

    monkeypatch.setattr(spectrum, "gershgorin_range", watched)
    found = certfe.observe(certfe.Chain.from_matrix(np.full((256, 256), -1 / 256), 2), "entropy", 1, 9, time_limit=5)

    def pressure(beta):
        runs = np.eye(8, k=1)
        runs[:, 0], runs[7, 7] = 1, np.exp(beta)
        return np.log(np.linalg.eigvals(runs).real.max())

    assert_encloses(found, pressure(1) - (pressure(1.001) - pressure(0.999)) / 0.002, Fraction(7, 10))
    assert left and max(left) < 5


@pytest.mark.parametrize("limit, words", [("--time-limit=0.05", "time limit"), ("--memory-limit=0.1", "0.1 GB")])
def test_radius_keeps_the_limits(limit, words, capsys):
    began = time.process_time()
    assert main(["radius", "heisenberg", "--beta", "1", "--window", "12", limit]) == 2
    assert words in capsys.readouterr().err and time.process_time() - began < 3


def test_the_workers_of_a_sweep_keep_its_memory_limit():
    steps, task = [], Task(certfe.models.j1j2(), Fraction(1), "free-energy", Fraction(1, 10**4), 5, memory=4e8)
    with certfe.progress(lambda _: steps.append(budget.usable_memory())):
        assert Solver(sharers=2).solve(task).width < 1e-4
    assert set(steps) == {2e8}


def test_a_process_that_outgrows_the_limit_still_gets_its_interval(monkeypatch):
    used = [0]
    monkeypatch.setattr(budget, "memory_in_use", lambda: used[0])
    monkeypatch.setattr(budget, "_LOOK_EVERY_SECONDS", -1)
    with certfe.progress(lambda step: used.__setitem__(0, used[0] + 1e8)):
        found = certfe.free_energy("j1j2", 2, memory_limit=0.25)
    assert found.shortfall and -0.5177 in found


def test_a_step_that_cannot_be_interrupted_is_not_begun_too_late():
    with budget.limited_to(1):
        budget.require_time(1e9)
        with pytest.raises(budget.OutOfTime):
            budget.require_time(1e12)


def test_a_claim_that_needs_the_sharp_spectrum_of_a_large_term_is_proved_by_both_readers(tmp_path):
    path, chain = tmp_path / "proof.json", certfe.load_chain("X(0) Z(7) + Z(0) Z(7)")  # ±√2, in discs out to ±2
    found = certfe.free_energy(chain, 100, 1.5, time_limit=5, certificate=path)
    assert Fraction(-143, 100) < found.lower
    spectrum._known.cache_clear()
    assert certfe.verify(path).lower == found.lower and check([str(path)]) == 0

    spectrum._known.cache_clear()
    with pytest.raises(certfe.BadInput, match="neither proved nor refuted"):
        certfe.verify(path, time_limit=1e-9)

    tree = json.loads(path.read_text())
    path.write_text(json.dumps(tree | {"claim": tree["claim"] | {"lower": "-141/100"}}))
    assert main(["verify", str(path)]) == check([str(path)]) == 1


def test_verify_reports_its_steps_and_stops_at_its_limit(capsys):
    path, steps = certfe.table("heisenberg", 1, J=1, B=0, spin="1/2")[0].certificate, []
    assert main(["verify", str(path), "--time-limit", "1e-9"]) == 2
    assert "neither proved nor refuted" in capsys.readouterr().err
    with certfe.progress(steps.append):
        certfe.verify(path, time_limit="inf")
    assert steps[0].startswith("reading") and "witness 1" in steps[1]


def test_the_charges_of_a_dense_term_need_little_memory():
    term = certfe.Chain.from_matrix(np.ones((144, 144), int)).term
    tracemalloc.start()
    try:
        assert conserved_charges([term], 12).moduli == ()
        assert tracemalloc.get_traced_memory()[1] < 1e6
    finally:
        tracemalloc.stop()
