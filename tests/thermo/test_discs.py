"""Quantities that come from a zero-free disc, as a user gets them."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest
from exact_states import fermion_mean, holds, hopping_terms
from free_modes import exact, hopping_modes

import certfe
from certfe import Chain, models
from certfe.budget import OutOfTime
from certfe.cli.main import main
from certfe.thermo import Atlas, chart, pool
from certfe.thermo.nodes import Job

import oracles
from helpers import assert_encloses

SZ = np.diag([0.5, -0.5])
XX, TWISTED, DIMERS = ([-0.5], 0), ([0.25 + 0.375j], 0.25), ([-0.5, -0.25], 0)
HALF = Fraction(1, 2)


def chain_of(hops, field):
    return Chain.from_terms(hopping_terms(hops, field))


@pytest.fixture(autouse=True)
def one_core(monkeypatch):
    monkeypatch.setattr("certfe.thermo.atlas.usable_cores", lambda: 1)


@pytest.mark.parametrize(
    ("quantity", "step", "width"),
    [("energy", None, "1e-9"), ("heat-capacity", 0, "1e-5"), ("susceptibility", 0, "1e-5")],
)
def test_heisenberg_has_most_of_the_digits(quantity, step, width):
    found = certfe.observe(models.heisenberg(), quantity, 1, width, step=step)
    assert_encloses(found, oracles.HEISENBERG_DERIVATIVES[quantity, 1], Fraction(width))
    assert Fraction(found.details["analytic"][0]["radius"]) > 0.2


@pytest.mark.parametrize(
    ("model", "quantity", "step"),
    [
        (TWISTED, "entropy", None),
        (TWISTED, "magnetization", None),
        (DIMERS, "heat-capacity", 0),
    ],
)
def test_quantities_at_a_point_match_free_fermions(model, quantity, step):
    found = certfe.observe(chain_of(*model), quantity, HALF, 1e-5, step=step)
    assert holds(found, exact(hopping_modes(*model), quantity, HALF), 1e-5) and found.certificate.discs


def test_means_keep_their_meaning_with_a_disc():
    modes, step = hopping_modes(*XX), 0.1
    hot, cold = (exact(modes, "energy", 1 / (2 + change)) for change in (step, -step))
    found = certfe.observe(chain_of(*XX), "heat-capacity", HALF, 1e-4)
    assert holds(found, (hot - cold) / (2 * step), 1e-4) and found.certificate.discs
    found = certfe.observe(chain_of(*XX), "susceptibility", HALF, 1e-4)
    assert (
        holds(found, exact(hopping_modes([-0.5], step), "magnetization", HALF) / step, 1e-4) and found.certificate.discs
    )


def test_an_operator_that_the_letters_do_not_span():
    found = certfe.observe(chain_of(*XX), "Sz(0) Sz(1)", HALF, 1e-7)
    assert holds(found, fermion_mean(*XX, HALF, np.kron(SZ, SZ)), 1e-7)
    assert found.certificate.discs[0].witness.direction.leftward


def test_the_density_of_electrons():
    found = certfe.observe(models.hubbard(t=0, U=0, mu=1), "density", 1, 1e-6)
    assert holds(found, 2 / (1 + math.exp(-1)), 1e-6) and found.details["observable"].startswith("n, ")


def test_free_spins_obey_curie_and_have_no_heat_capacity():
    assert_encloses(certfe.observe(np.zeros((4, 4)), "susceptibility", 3, 1e-9, step=0), Fraction(3, 4), 1e-9)
    assert_encloses(certfe.observe(np.eye(4), "heat-capacity", 3, 1e-9, step=0), 0, 1e-9)


def test_an_uncertain_chain_has_a_disc_that_holds_its_neighbours():
    found = certfe.observe(chain_of(*XX).with_uncertainty("1e-8"), "heat-capacity", HALF, 1e-3, step=0)
    assert all(
        holds(found, exact(hopping_modes([x], 0), "heat-capacity", HALF), 1e-3) for x in (-0.50000001, -0.49999999)
    )


def test_one_disc_serves_every_quantity_and_beta_inside_it():
    atlas, steps = Atlas(chain_of(*XX)), []
    atlas.refine("heat-capacity", HALF, Fraction(1, 10**4), nearby=[Fraction(k, 100) for k in range(45, 56)])
    with certfe.progress(steps.append):
        for quantity in ("free-energy", "energy", "entropy", "heat-capacity"):
            for beta in (Fraction(46, 100), Fraction(537, 1000)):
                found = atlas.refine(quantity, beta, Fraction(1, 10**4))
                assert holds(found, exact(hopping_modes(*XX), quantity, beta), 1e-4)
    assert not steps and atlas.enclosure("energy", Fraction(3)) is None


def test_children_prove_the_nodes_as_this_process_would(monkeypatch, tmp_path):
    replies, read = [], Job.from_reply
    monkeypatch.setattr(Job, "from_reply", lambda job, line: replies.append(line) or read(job, line))
    monkeypatch.setattr("certfe.thermo.atlas.usable_cores", lambda: 2)
    monkeypatch.setattr(chart, "_CHILD_START_SECONDS", 0)
    found = certfe.observe(chain_of(*TWISTED), "susceptibility", HALF, 1e-4, step=0, certificate=tmp_path / "x.json")
    assert holds(found, exact(hopping_modes(*TWISTED), "susceptibility", HALF), 1e-4) and len(replies) > 1
    assert certfe.verify(tmp_path / "x.json").decimals() == found.decimals()


def test_the_nodes_of_a_dead_child_are_proved_here(monkeypatch):
    start = pool.start_child

    def killed(module):
        (child := start(module)).kill()
        return child

    monkeypatch.setattr(pool, "start_child", killed)
    monkeypatch.setattr(chart, "_CHILD_START_SECONDS", 0)
    found = Atlas(chain_of(*XX), cores=2).refine("heat-capacity", HALF, Fraction(1, 10**4))
    assert holds(found, exact(hopping_modes(*XX), "heat-capacity", HALF), 1e-4)


def test_without_a_disc_a_point_is_not_proved_and_the_chords_remain(capsys):
    assert main(["heat-capacity", "ising", "-p", "g=0", "--beta", "50", "--step", "0", "--time-limit", "1"]) == 1
    assert "needs a zero-free disc" in capsys.readouterr().err
    found = certfe.observe(models.ising(g=0), "energy", 50, 1e-8)
    assert holds(found, -1, 1e-8) and found.details["analytic"] == []


def test_ctrl_c_before_any_interval_has_nothing_to_show():
    def interrupt(activity):
        raise KeyboardInterrupt

    with certfe.progress(interrupt), pytest.raises(KeyboardInterrupt) as stopped:
        certfe.observe(models.xy(), "heat-capacity", 1, step=0)
    assert not isinstance(stopped.value, certfe.CertfeError)


def test_a_width_out_of_reach_gives_the_best_in_time():
    with pytest.raises(certfe.WidthNotReached, match="a few digits fewer") as missed:
        certfe.observe(models.heisenberg(), "heat-capacity", 1, "1e-90", step=0, time_limit=10)
    assert_encloses(missed.value.enclosure, oracles.HEISENBERG_DERIVATIVES["heat-capacity", 1], 0.1)


@pytest.mark.parametrize("outcome", ["poor", "stopped"])
def test_one_node_that_runs_out_of_time_does_not_waste_the_others(outcome, monkeypatch):
    expand, solve, last = chart.Chart._expand, Job.solve, []

    def noting_the_last(self, disc, nodes, *rest):
        last[:] = nodes[:1]
        expand(self, disc, nodes, *rest)

    def late(job):
        if job.beta in last and outcome == "stopped":
            raise OutOfTime
        return solve(job._replace(seconds=0) if job.beta in last else job)

    monkeypatch.setattr(chart.Chart, "_expand", noting_the_last)
    monkeypatch.setattr(Job, "solve", late)
    found = Atlas(chain_of(*XX)).refine("heat-capacity", HALF, Fraction(1, 10**5))
    assert holds(found, exact(hopping_modes(*XX), "heat-capacity", HALF), 1e-2)


def test_a_negative_step_is_refused(capsys):
    assert main(["heat-capacity", "xy", "--beta", "1", "--step", "-1"]) == 2
    assert "or 0 for the value at the point" in capsys.readouterr().err


def test_a_sweep_at_points_is_not_one_of_means(tmp_path):
    path, modes = tmp_path / "c.csv", hopping_modes(*XX)
    points = certfe.sweep("xy", "0.45:0.55:6", 1e-4, quantity="heat-capacity", output=path, workers=1)
    assert all(holds(x, exact(modes, "heat-capacity", x.beta), 1e-4) for x in points) and len(points) == 6
    with pytest.raises(certfe.BadInput, match="a sweep of heat-capacity, not of mean-heat-capacity"):
        certfe.sweep("xy", "0.5", quantity="mean-heat-capacity", output=path)


@pytest.fixture(scope="module")
def proof(tmp_path_factory):
    path = tmp_path_factory.mktemp("discs") / "proof.json"
    certfe.observe(models.xy(), "heat-capacity", HALF, 1e-3, step=0, certificate=path)
    return path


def test_the_certificate_states_the_value_at_the_point(proof, capsys):
    assert main(["verify", str(proof)]) == 0
    assert "Proved: the heat capacity per site at β = 1/2 lies in" in capsys.readouterr().out.replace("0.5 ", "1/2 ")


@pytest.mark.parametrize(
    ("change", "status"),
    [
        (lambda x: x.update(version=1), 2),
        (lambda x: x.pop("discs"), 1),
        (lambda x: x.update(evidence=x["evidence"][:1]), 1),
        (lambda x: x.update(beta="3/5"), 1),
        (lambda x: x.update(quantity="ground-energy") or (x.pop("beta") and x.pop("step")), 2),
        (lambda x: x["discs"][0].update(radius=str(Fraction(x["discs"][0]["radius"]) * Fraction(11, 10))), 1),
        (lambda x: x["discs"][0].update(centre="51/100"), 1),
        (lambda x: x["discs"][0].update(aperture="0"), 2),
        (lambda x: x["discs"][0]["nodes"].append("-1/100"), 2),
        (lambda x: x["discs"][0]["nodes"].append("9"), 1),
        (lambda x: x["discs"][0]["witness"].update(powers=[40]), 2),
        (lambda x: x["discs"][0]["witness"].pop("direction"), 2),
    ],
)
def test_an_altered_disc_is_refused(proof, change, status, tmp_path):
    change(tree := json.loads(proof.read_text()))
    (path := tmp_path / "altered.json").write_text(json.dumps(tree))
    assert main(["verify", str(path)]) == status
