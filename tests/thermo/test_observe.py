"""`observe` against free fermions and the Heisenberg chain's known values."""

import json
import math
import re
import subprocess
import sys
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from exact_states import fermion_energy, fermion_mean, holds, hopping_terms

import certfe
from certfe import Chain, budget, models
from certfe.budget import limited_to
from certfe.cli.main import main
from certfe.planner import Planner
from certfe.thermo import observer
from certfe.thermo.centre import Centre

import oracles

SZ, SX = np.diag([0.5, -0.5]), np.array([[0, 0.5], [0.5, 0]])
TWISTED = [0.25 + 0.375j], 0.25
DIMERS = [-0.5, -0.25], 0
CHECKER = Path(__file__).parents[2] / "proofs" / "check.py"


def chain_of(hops, field):
    return Chain.from_terms(hopping_terms(hops, field))


@pytest.mark.parametrize(
    ("field", "quantity", "beta", "width", "value"),
    [
        (0, "energy", 1, 1e-4, oracles.HEISENBERG_DERIVATIVES["energy", 1]),
        (0, "energy", 5, 2e-2, oracles.HEISENBERG_DERIVATIVES["energy", 5]),
        ("1/2", "magnetisation", 1, 1e-4, "0.06830470499062338762"),
        (0, "ground-energy", None, 8e-2, 0.25 - math.log(2)),
    ],
)
def test_heisenberg(field, quantity, beta, width, value):
    found = certfe.observe(models.heisenberg(B=field), quantity, beta, width)
    assert value in found and found.width <= width


@pytest.mark.parametrize("model", [TWISTED, DIMERS])
def test_energy_of_free_fermions(model):
    assert holds(certfe.observe(chain_of(*model), "energy", 1, 1e-3), fermion_energy(*model, 1), 1e-3)


def test_entropy():
    exact = 2 * (fermion_energy([-0.5], 0, 2) - float(oracles.xy(2)))
    assert holds(certfe.observe(models.xy(), "entropy", temperature="1/2", width=1e-3), exact, 1e-3)


@pytest.mark.parametrize(
    ("model", "text", "matrix"),
    [
        (TWISTED, "Sz(0) Sz(2)", np.kron(np.kron(SZ, np.eye(2)), SZ)),
        (TWISTED, "Sx(0) Sy(1)", np.kron(SX, [[0, -0.5j], [0.5j, 0]])),
        (DIMERS, "Sx(0) Sx(1)", np.kron(SX, SX)),
    ],
)
def test_correlations(model, text, matrix):
    assert holds(certfe.observe(chain_of(*model), text, 1, 3e-3), fermion_mean(*model, 1, matrix), 3e-3)


def test_responses_are_means_over_the_stated_range():
    hops, step = [-0.5], 0.25
    hot, cold = (fermion_energy(hops, 0, 1 / (1 + change)) for change in (step, -step))
    found = certfe.observe(models.xy(), "heat-capacity", 1, 3e-3, step=step)
    assert holds(found, (hot - cold) / (2 * step), 3e-3) and found.details["step"] == "1/4"
    found = certfe.observe(models.xy(), "susceptibility", 1, 3e-3, step=step)
    assert holds(found, fermion_mean(hops, step, 1, SZ) / step, 3e-3)


@pytest.mark.parametrize("beta", ["1e-9", "1", "50"])
def test_a_classical_chain_at_any_temperature(beta):
    found = certfe.observe(models.ising(g=0), "energy", beta, 1e-8)
    assert holds(found, -math.tanh(float(beta)), 1e-8)
    exact = math.log(2 * math.cosh(float(beta))) - float(beta) * math.tanh(float(beta))
    assert holds(certfe.observe(models.ising(g=0), "entropy", beta, 1e-6), exact, 1e-6)


def test_a_constant_operator_and_an_empty_chain():
    assert holds(certfe.observe(models.xy(), 3 * np.eye(2), 1, 1e-9), 3, 1e-9)
    assert holds(certfe.observe(np.zeros((4, 4)), "entropy", 1, 1e-9), math.log(2), 1e-9)


def test_the_magnetization_of_electrons_counts_their_spins():
    found = certfe.observe(models.hubbard(t=0, U=0, mu=1), "magnetization", 1, 1e-4)
    assert holds(found, 0, 1e-4)


def test_an_uncertain_chain_holds_its_neighbours():
    found = certfe.observe(models.xy().with_uncertainty("1e-4"), "energy", 1)
    assert found.shortfall
    assert all(holds(found, fermion_energy([-0.5 + change], 0, 1), 0.05) for change in (-1e-4, 1e-4))


def test_an_observer_resumes_and_shares_a_planner():
    planner = Planner(models.xy(), Fraction(1))
    worker = observer(models.xy(), "energy", Fraction(1), planner=planner)
    with limited_to(0):
        assert holds(worker.refine(Fraction(1, 10**4)), fermion_energy([-0.5], 0, 1), 1.01)
    coarse, fine = worker.refine(Fraction(1, 100)), worker.refine(Fraction(1, 10**4))
    assert fine in coarse and holds(fine, fermion_energy([-0.5], 0, 1), 1e-4)
    assert planner.enclosure.width < 1e-6


@pytest.mark.parametrize("cuts", [1, 2, 3])
def test_chords_that_ran_out_of_time_do_not_spoil_later_ones(cuts, monkeypatch):
    """The uncertainty sets a floor, so that no later round can ask for a better f than those did."""
    clock, lower_bound = SimpleNamespace(time=0.0), Centre.lower_bound

    def too_late(*arguments):
        clock.time += 100
        return lower_bound(*arguments)

    monkeypatch.setattr(budget, "_clock", lambda: clock.time)
    chain = models.ising(g=0, h="1/2").with_uncertainty("1/400")
    work, width = observer(chain, "magnetization", Fraction(1, 3)), Fraction(1, 10)
    work.chart = None
    with monkeypatch.context() as patch:
        patch.setattr(Centre, "lower_bound", too_late)
        for _ in range(cuts):
            with limited_to(10):
                assert work.refine(width).width > width
    step = Fraction(1, 10**12)
    below, above = (oracles.classical_ising(Fraction(1, 3), 1, Fraction(1, 2) + x) for x in (-step, step))
    with limited_to(10):
        assert holds(work.refine(width), (below - above) / (4 * step), width)


def test_ctrl_c_keeps_the_best_so_far():
    steps = []

    def interrupt(activity):
        if any(re.match(r"(\d+) of \1 nodes", step) for step in steps):
            raise KeyboardInterrupt
        steps.append(activity)

    with certfe.progress(interrupt), pytest.raises(certfe.WidthNotReached, match="interrupted") as stopped:
        certfe.observe(models.heisenberg(B="1/2"), "magnetization", 1, 1e-18)
    assert holds(stopped.value.enclosure, 0.06830470499062339, 1e-2)


@pytest.mark.parametrize(
    "arguments",
    [
        ["observe", "heisenberg", "energy", "--beta", "1/2"],
        ["observe", "heisenberg", "entropy", "-p", "B=1", "--beta", "1/2"],
        ["observe", "xy", "Sx(0) Sx(2)", "--beta", "1/2"],
        ["heat-capacity", "xy", "--beta", "1/2", "--step", "1/2"],
        ["susceptibility", "xy", "--beta", "1/2", "--step", "1/2"],
        ["ground-energy", "ising", "-p", "g=3"],
    ],
)
def test_both_checkers_accept_the_certificate(arguments, tmp_path, capsys):
    path = tmp_path / "proof.json"
    assert main([*arguments, "--width", "3e-2", "--json", "--certificate", str(path)]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert certfe.verify(path).decimals() == (printed["lower"], printed["upper"])
    assert json.loads(path.read_text())["evidence"]
    assert subprocess.run([sys.executable, CHECKER, path], capture_output=True, check=False).returncode == 0


def test_a_missed_width_prints_the_best_interval(capsys):
    assert main(["observe", "heisenberg", "energy", "--beta", "1", "--width", "1e-40", "--time-limit", "0.2"]) == 3
    assert "e ∈ [" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["Sp(0) Sy(1)", "--beta", "1"], "Hermitian"),
        (["Sz(0) Sz(30)", "--beta", "1"], "4096"),
        (["Sx(0) Sz(8)", "--beta", "1", "--memory-limit", "0.01"], "too long"),
        (["Sx(0) Sz(11)", "--beta", "1", "--time-limit", "3"], "too long"),
        (["enrgy", "--beta", "1"], "did you mean 'energy'"),
        (["energy"], "beta or temperature"),
        (["ground-energy", "--beta", "1"], "no beta"),
        (["energy", "--beta", "1", "--step", "1"], "applies only"),
        (["heat-capacity", "--beta", "1", "--step", "1"], "less than the temperature"),
    ],
)
def test_bad_requests_name_their_cause(arguments, cause, capsys):
    assert main(["observe", "heisenberg", *arguments]) == 2
    assert cause in capsys.readouterr().err


def test_an_operator_of_the_wrong_dimension():
    with pytest.raises(certfe.BadInput, match="3×3 matrix does not act on whole sites"):
        certfe.observe(models.xy(), np.eye(3), 1)
