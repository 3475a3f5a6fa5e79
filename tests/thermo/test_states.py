"""Whole marginals and their certificates, as a user gets them."""

import json
from fractions import Fraction as F
from pathlib import Path

import numpy as np
import pytest
from exact_states import entropy, fermion_marginal, gibbs_marginal, holds, holds_state, hopping_terms

import certfe
from certfe import BadInput, Chain, NotProved, WidthNotReached, models
from certfe.cli.main import main

import oracles

XX, TWISTED, DIMERS = ([-0.5], 0), ([0.25 + 0.375j], 0.25), ([-0.125, -0.5], 0.25)
SAMPLES = Path(__file__).parents[1] / "certificate" / "samples"


def assert_in_ball(found, state, width, noise=1e-12):
    real, imaginary = (np.array(part, float) for part in found.centre)
    distance = np.abs(np.linalg.eigvalsh(state - real - 1j * imaginary)).sum()
    assert distance - noise <= found.trace_norm_error <= width


@pytest.mark.parametrize(
    ("model", "beta", "sites", "edge", "width"),
    [
        (XX, 0.5, range(3), False, 1e-9),
        (XX, 5, range(3), True, 1e-3),
        (XX, 1, range(8), True, 1e-4),
        (TWISTED, 2, (1, 4), False, 1e-3),
        (TWISTED, 2, (1, 3), True, 1e-3),
        (DIMERS, 1, (0, 1), False, 1e-2),
        (DIMERS, 1, (3, 4), False, 1e-2),
        (DIMERS, 1, (0, 1, 2), True, 1e-2),
    ],
)
def test_whole_marginals_of_free_fermions(model, beta, sites, edge, width):
    found = certfe.marginal(Chain.from_terms(hopping_terms(*model)), beta, sites, width, edge=edge)
    state = fermion_marginal(*model, beta, sites, edge)
    assert_in_ball(found, state, width)
    assert holds(found.entropy(), entropy(state), 30 * width)
    last = fermion_marginal(*model, beta, sites[-2:], edge)
    operator = np.kron([[1, 1], [1, 0]], [[0, -1j], [1j, 2]])
    assert holds(found.reduced(sites[-2:]).expectation(operator), np.trace(last @ operator).real, 7 * width)


@pytest.mark.parametrize(("edge", "sites"), [(True, [0, 2]), (False, [3, 4])])
def test_a_chain_in_a_frame_of_its_own(edge, sites):
    """Its charge is not diagonal in the user's basis, and its term has a large constant."""
    turn = np.kron(*[[[1, 1j], [1j, 1]]] * 2) / 2
    term = turn @ hopping_terms(*TWISTED)[0] @ turn.conj().T
    found = certfe.marginal(term + 2**40 * np.eye(4), 0.25, sites, 1e-6, edge=edge)
    assert_in_ball(found, gibbs_marginal(oracles.open_chain(term, 2, 8), 2, 0.25, sites), 1e-6, 1e-8)


def test_the_first_site_has_only_its_own_share_of_the_field():
    term = hopping_terms([-0.5])[0] + np.diag([1, 0, 1, 0]) + np.diag([0.25, 0.25, 0, 0])
    state = gibbs_marginal(oracles.open_chain(term, 2, 7), 2, 0.5, [0])
    assert_in_ball(certfe.marginal(term, 0.5, 1, edge=True), state, 1e-4, 1e-8)


def test_a_term_on_three_sites_at_the_edge():
    chain = models.j1j2()
    state = gibbs_marginal(oracles.open_chain(chain.terms[0].floats(), 2, 9), 2, 0.125, [0, 1, 2])
    assert_in_ball(certfe.marginal(chain, 0.125, 3, 1e-2, edge=True), state, 1e-2, 1e-6)


@pytest.mark.parametrize("edge", [False, True])
def test_an_uncertainty_covers_the_chains_within_it(edge):
    found = certfe.marginal(models.xy().with_uncertainty(2**-24), 1, 2, 1e-2, edge=edge)
    assert_in_ball(found, fermion_marginal([-0.5], 2**-23, 1, range(2), edge), 1e-2)


@pytest.mark.parametrize("edge", [False, True])
@pytest.mark.parametrize("chain", [models.heisenberg(), models.xy(2), models.ising(h=0), models.t_v(V=0)])
def test_symmetry_and_the_trace_give_one_site_exactly(chain, edge):
    found = certfe.marginal(chain, "1/2", 1, edge=edge)
    assert found.real[0][0] == found.real[1][1] == certfe.Enclosure(F(1, 2), F(1, 2))


def test_the_trace_narrows_a_marginal_that_has_no_other_proof():
    with pytest.raises(WidthNotReached) as stopped:
        certfe.marginal(models.xy(), 1000, 2, 1e-9, edge=True, time_limit=1e-9)
    assert stopped.value.enclosure.real[0][0] == certfe.Enclosure(F(0), F(1, 2))


def test_the_entrywise_methods_remain_for_sites_that_no_row_holds(entrywise):
    found = certfe.marginal(Chain.from_terms(hopping_terms(*TWISTED)), 0.25, 2, 1e-4, edge=True)
    state, operator = fermion_marginal(*TWISTED, 0.25, range(2), True), np.kron([[0, 1], [1, 0]], [[0, -1j], [1j, 0]])
    assert found.trace_norm_error is found.centre is None and holds_state(found, state, 1e-4)
    assert holds(found.expectation(operator), np.trace(state @ operator).real, 4e-4)
    with pytest.raises(BadInput, match="4×4"):
        found.expectation(np.eye(2))


def test_a_missing_certificate_loses_no_result(entrywise, tmp_path, capsys):
    arguments = ["xy", "--beta", "1/4", "--sites", "2", "--edge", "--json", "--certificate", str(tmp_path / "proof")]
    assert main(["marginal", *arguments]) == 3 and not list(tmp_path.iterdir())
    printed = json.loads(capsys.readouterr().out)
    assert printed["shortfall"].startswith("No certificate") and float(printed["width"]) < 1e-4


def test_a_certificate_is_written_and_proved_again(tmp_path, capsys):
    path = str(tmp_path / "proof.json")
    assert main(["marginal", "t_v", "--beta", "1/2", "--distance", "2", "--json", "--certificate", path]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert main(["verify", path, "--json"]) == 0
    verified = json.loads(capsys.readouterr().out)
    assert verified["trace_norm"] == printed["trace_norm"] and "fermion parities" in verified["statement"]


@pytest.mark.parametrize(
    ("name", "model", "sites", "edge"), [("bulk", DIMERS, (2, 3), False), ("edge", TWISTED, (0, 2), True)]
)
def test_stored_certificates_of_marginals(name, model, sites, edge):
    found, state = certfe.verify(SAMPLES / f"marginal-{name}-v2.json"), fermion_marginal(*model, 1, sites, edge)
    assert_in_ball(found, state, 1e-2)
    assert holds_state(found, state, 1e-2) and holds(found.entropy(), entropy(state), 1e-2)


@pytest.mark.parametrize(
    ("path", "value", "error"),
    [
        (["beta"], "101/100", NotProved),
        (["edge"], False, NotProved),
        (["sites"], [0, 1], NotProved),
        (["parities"], [[1, 0]], NotProved),
        (["claim", "radius"], "1/10000000", NotProved),
        (["chain", "uncertainty"], "1/1000", NotProved),
        (["witness", "anchor"], -3, NotProved),
        (["witness", "pair", "baths"], [], NotProved),
        (["version"], 1, BadInput),
        (["edge"], 1, BadInput),
        (["sites"], [2, 0], BadInput),
        (["sites"], [0], BadInput),
        (["sites"], [0, 64], BadInput),
        (["parities"], [[0, 0, 0]], BadInput),
        (["claim", "radius"], "0", BadInput),
        (["claim", "centre", "entries"], [], BadInput),
        (["witness", "offset"], 1, BadInput),
        (["witness", "pair", "powers"], [30000], BadInput),
        (["evidence"], [], BadInput),
    ],
)
def test_an_altered_certificate_of_a_marginal_fails(path, value, error, tmp_path):
    document = inner = json.loads((SAMPLES / "marginal-edge-v2.json").read_text())
    for key in path[:-1]:
        inner = inner[key]
    inner[path[-1]] = value
    (tmp_path / "altered").write_text(json.dumps(document))
    with pytest.raises(error):
        certfe.verify(tmp_path / "altered")
