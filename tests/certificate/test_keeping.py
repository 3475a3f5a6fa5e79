"""The file of `--certificate`: kept up to date, a start for later runs, and never the cause of lost work."""

import json
from fractions import Fraction

import numpy as np
import pytest

import certfe
from certfe import models
from certfe.api.keeping import CertificateFile
from certfe.certificate import read_certificate
from certfe.cli.main import main
from certfe.formats.hamiltonians.load import as_observable
from certfe.planner import climber
from certfe.thermo import chart, observer

import oracles
from helpers import assert_encloses

CHAIN, EXACT = models.heisenberg(B="1/2"), oracles.heisenberg(1, 1, "1/2")


class Killed(BaseException):
    """Nothing catches this, so nothing is saved on the way out."""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "proof.json"


def markov(path, width=None, **options):
    return certfe.free_energy(CHAIN, 1, width, method="markov", certificate=path, **options)


def searches(compute):
    steps = []
    with certfe.progress(steps.append):
        return compute(), [step.partition(", β")[0] for step in steps if "searching" in step]


def test_a_killed_run_leaves_its_proof_and_the_next_goes_on(path, monkeypatch):
    def kill(step):
        if step.startswith("markov, size 6"):
            raise Killed

    monkeypatch.setattr(climber, "_INSURANCE_SECONDS", 0)
    with certfe.progress(kill), pytest.raises(Killed):
        markov(path, 1e-9)
    assert_encloses(certfe.verify(path), EXACT, 1e-6)
    result, sizes = searches(lambda: markov(path, 1e-9))
    assert sizes[0] == "markov, size 6"
    assert_encloses(result, EXACT, 1e-9)
    assert certfe.verify(path).width == result.width and list(path.parent.iterdir()) == [path]


def killed_after(path, saves):
    """A listener that kills the run at its first step after the file has changed so many times."""
    seen = set()

    def kill(step):
        seen.update([path.read_bytes()] if path.exists() else [])
        if len(seen) >= saves:
            raise Killed

    return certfe.progress(kill)


@pytest.mark.parametrize("quantity, exact", [("energy", -np.tanh(0.5)), ("ZZ", np.tanh(0.5))])
def test_a_killed_slope_leaves_its_chords_and_the_next_run_has_them(quantity, exact, path, monkeypatch):
    monkeypatch.setattr(chart.Chart, "refine", lambda *_: None)
    chain = models.ising(g=0)
    with killed_after(path, 1), pytest.raises(Killed):
        certfe.observe(chain, quantity, "1/2", 1e-8, certificate=path)
    assert_encloses(stored := certfe.verify(path), exact, 0.3)
    work = observer(chain, quantity if quantity == "energy" else as_observable(quantity, chain), Fraction(1, 2))
    CertificateFile(path, 10).prove(work, Fraction(1), None)
    assert work.slopes[0].width <= stored.width
    assert_encloses(certfe.observe(chain, quantity, "1/2", 1e-6, certificate=path), exact, 1e-6)


def test_more_digits_of_a_response_reuse_its_disc(path, monkeypatch):
    first = certfe.observe("xy", "heat-capacity", "1/2", 1e-3, step=0, certificate=path)
    monkeypatch.setattr(chart, "find_disc", None)
    same = certfe.observe("xy", "heat-capacity", "1/2", 1e-3, step=0, certificate=path)
    assert same.width == first.width and same.details["analytic"] == first.details["analytic"]
    finer = certfe.observe("xy", "heat-capacity", "1/2", 1e-7, step=0, certificate=path)
    k = (np.arange(64) + 0.5) * np.pi / 64
    assert_encloses(finer, np.mean((np.cos(k) / 4 / np.cosh(np.cos(k) / 4)) ** 2), 1e-7)
    assert certfe.verify(path).width == finer.width


def test_a_killed_marginal_leaves_its_proof_and_the_next_goes_on(path):
    with killed_after(path, 1), pytest.raises(Killed):
        certfe.marginal("xy", "1/2", 2, 1e-9, certificate=path)
    first = certfe.verify(path).trace_norm_error
    same, sizes = searches(lambda: certfe.marginal("xy", "1/2", 2, 2 * first, certificate=path))
    assert same.trace_norm_error == first and not sizes
    finer = certfe.marginal("xy", "1/2", 2, 1e-9, certificate=path)
    assert certfe.verify(path).trace_norm_error == finer.trace_norm_error < 1e-9 < first
    assert finer.real[1][2].overlaps(same.real[1][2]) and list(path.parent.iterdir()) == [path]


def test_the_marginal_of_spins_is_no_start_for_that_of_fermions(path):
    fermions = models.t_v(V=0)
    certfe.marginal(certfe.Chain(2, fermions.terms), "1/2", distance=2, width=1e-2, certificate=path)
    (note,) = certfe.marginal(fermions, "1/2", distance=2, width=1e-2, certificate=path).notes
    assert "another chain" in note


@pytest.mark.parametrize(
    "compute",
    [
        lambda width, **file: certfe.free_energy("ladder", "1/4", width / 10**4, **file),
        lambda width, **file: certfe.observe("heisenberg", "ground-energy", width=width * 10, **file),
        lambda width, **file: certfe.observe("xy", "energy", 1, width / 10, **file),
    ],
)
def test_what_is_proved_already_is_not_searched_for(compute, path):
    first, saved = compute(Fraction(1, 100), certificate=path), path.read_bytes()
    again, sizes = searches(lambda: compute(Fraction(1, 50), certificate=path))
    assert (again.lower, again.upper) == (first.lower, first.upper) and not sizes and path.read_bytes() == saved
    assert str(again.certificate.statement.chain) == str(first.certificate.statement.chain)


@pytest.mark.parametrize("options, words", [({"window": 3}, "proves"), ({"time_limit": 1e-9}, "not checked")])
def test_a_wider_interval_never_replaces_a_narrower(options, words, path):
    markov(path, 1e-7)
    saved, wide = path.read_bytes(), markov(path, **options)
    assert_encloses(wide, EXACT, 1)
    assert wide.width > 1e-6 and words in wide.details["notes"][-1] and path.read_bytes() == saved


def test_a_narrower_proof_that_another_run_saves_meanwhile_is_kept(path, tmp_path):
    narrow = markov(tmp_path / "other.json", 1e-8)
    with certfe.progress(lambda step: "size 3" in step and narrow.save_certificate(path)):
        assert markov(path, 1e-4).width > narrow.width
    assert certfe.verify(path).width == narrow.width


def with_a_false_claim(document):
    return document | {"claim": {"lower": "-1", "upper": "-1"}}


def with_the_witness_of_another_chain(document):
    entries = [[*key, str(2 * Fraction(value))] for *key, value in document["chain"]["terms"][0]["entries"]]
    return document | {"chain": document["chain"] | {"terms": [{"size": 4, "entries": entries}]}}


@pytest.mark.parametrize(
    "alter, words",
    [
        (with_a_false_claim, "do not prove"),
        (with_the_witness_of_another_chain, "another chain"),
        (lambda document: document | {"beta": "2"}, "another chain"),
        (lambda document: document | {"quantity": "energy"}, "another chain"),
        (lambda document: document | {"version": 99}, "cannot read"),
    ],
)
def test_any_other_certificate_is_set_aside_and_not_trusted(alter, words, path, capsys):
    markov(path, 1e-3)
    text = json.dumps(alter(json.loads(path.read_text())))
    path.write_text(text)
    path.with_name("proof.old1.json").write_text("taken")
    command = "free-energy heisenberg -p B=1/2 --beta 1 --width 1e-5 --method markov --json --certificate"
    assert main([*command.split(), str(path)]) == 0
    (note,) = json.loads(capsys.readouterr().out)["notes"]
    assert words in note and "proof.old2.json" in note and path.with_name("proof.old2.json").read_text() == text
    assert_encloses(certfe.verify(path), EXACT, 1e-5)


def test_a_strangers_witness_for_another_chain_proves_only_what_it_proves(path):
    markov(path, 1e-7)
    path.write_text(json.dumps(with_the_witness_of_another_chain(json.loads(path.read_text()))))
    result = certfe.free_energy(models.heisenberg(J=2, B=1), "1", 1e-4, certificate=path)
    assert_encloses(result, oracles.heisenberg(2, 1, "1/2") * 2, 1e-4)
    assert read_certificate(path).claim.width == result.width
