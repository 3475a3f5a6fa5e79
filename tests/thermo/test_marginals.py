"""Marginals entry by entry, folding and estimates against free fermions and exact diagonalisation."""

import json
from fractions import Fraction

import numpy as np
import pytest
from exact_states import entropy, fermion_marginal, gibbs_marginal, holds, holds_state, hopping_terms, traced

import certfe
from certfe import Chain, Enclosure, models
from certfe.cli.main import main

import oracles

XX, TWISTED, DIMERS = ([-0.5], 0), ([0.25 + 0.375j], 0.25), ([-0.5, -0.25], 0)
pytestmark = pytest.mark.usefixtures("entrywise")


def chain_of(hops, field):
    return Chain.from_terms(hopping_terms(hops, field))


@pytest.mark.parametrize(
    ("model", "beta", "sites", "edge", "width"),
    [
        (XX, 1, (0, 1), False, 1e-4),  # one neighbour of some slopes has a mirror form, and the other has none
        (XX, 1, (0, 3), False, 1e-3),
        (TWISTED, 0.5, (0, 1, 2), False, 5e-2),
        (DIMERS, 0.5, (1, 2), False, 2e-2),
        (DIMERS, 1, (0, 2), False, 2e-2),
        (XX, 1, (0, 1, 2, 3), True, 1e-3),
        (TWISTED, 0.25, (0, 1, 2), True, 1e-5),
        (TWISTED, 0.25, (1, 3), True, 1e-5),
        (DIMERS, 0.25, (0, 1, 2), True, 1e-3),
    ],
)
def test_free_fermions(model, beta, sites, edge, width):
    found = certfe.marginal(chain_of(*model), beta, sites, width, edge=edge)
    assert holds_state(found, fermion_marginal(*model, beta, sites, edge), width)


@pytest.mark.parametrize("edge", [False, True])
def test_entropies_and_informations(edge):
    found, state = certfe.marginal(models.xy(), 1, 3, 1e-4, edge=edge), fermion_marginal(*XX, 1, range(3), edge)
    a, b, c, ab, bc, ac = (entropy(traced(state, 2, kept)) for kept in ([0], [1], [2], [0, 1], [1, 2], [0, 2]))
    assert holds_state(found, state, 1e-4) and holds(found.entropy(), entropy(state), 2e-3)
    assert holds(found.mutual_information(0, 2), a + c - ac, 1e-3)
    assert holds(found.conditional_mutual_information(0, 2, 1), ab + bc - entropy(state) - b, 3e-3)


@pytest.mark.parametrize(("edge", "sites", "width"), [(True, [0, 1], 1e-6), (False, [3, 4], 3e-2)])
def test_a_complex_chain_with_no_symmetry(edge, sites, width):
    term = oracles.random_term(5, complex=True)
    state = gibbs_marginal(oracles.open_chain(term, 2, 8), 2, 0.25, sites)
    assert holds_state(certfe.marginal(term, 0.25, 2, width, edge=edge), state, width, noise=width / 100)


def test_the_edge_of_a_cold_classical_chain():
    chain = models.ising(g=0, h="1/2")
    state = gibbs_marginal(oracles.open_chain(chain.term.floats(), 2, 9), 2, 2, [0, 1])
    assert holds_state(certfe.marginal(chain, 2, 2, 1e-9, edge=True), state, 1e-9, noise=1e-6)


def test_cells_that_conserve_more_than_their_sites():
    model = [-0.5, 0], 0.25
    found = certfe.marginal(chain_of(*model), 1, 3, 1e-8, edge=True)
    assert holds_state(found, fermion_marginal(*model, 1, range(3), True), 1e-8)


def test_the_edge_of_the_folded_chain_is_the_bulk():
    chain, beta = chain_of(*TWISTED), Fraction(1, 16)
    folded = certfe.marginal(certfe.fold(chain), beta, 1, 1e-4, edge=True)
    assert holds_state(folded, fermion_marginal(*TWISTED, beta, [0, 1]), 1e-4)
    assert folded.real[1][2].overlaps(certfe.marginal(chain, beta, 2, 1e-3).real[1][2])


def test_folding_doubles_the_free_energy():
    assert 2 * oracles.xy("1/4") in certfe.free_energy(certfe.fold(models.xy()), "1/4", 1e-6)


@pytest.mark.parametrize(
    ("model", "sites", "edge", "error"),
    [
        (XX, range(8), False, 1e-6),
        (TWISTED, [0, 1, 3], False, 1e-6),
        (DIMERS, [1, 2], False, 1e-3),
        (TWISTED, range(5), True, 1e-7),
    ],
)
def test_estimates_are_near_and_labelled(model, sites, edge, error):
    found, state = (
        certfe.estimate_marginal(chain_of(*model), 1, sites, edge=edge),
        fermion_marginal(*model, 1, sites, edge),
    )
    assert np.abs(found.matrix - state).max() < error
    assert abs(found.entropy().value - entropy(state)) < 30 * error
    assert (
        not isinstance(found.entropy(), Enclosure)
        and "not proved" in str(found.entropy())
        and "not proved" in str(found)
    )


def test_too_cold_an_edge_keeps_true_intervals(capsys):
    assert main(["marginal", "xy", "--beta", "20", "--sites", "2", "--edge", "--width", "1e-3", "--json"]) == 3
    printed = json.loads(capsys.readouterr().out)
    exact = fermion_marginal(*XX, 20, [0, 1], True)[1, 2]
    assert float(printed["lower"][1][2]) < exact < float(printed["upper"][1][2]) and "tail" in printed["shortfall"]


def test_the_command_prints_entries_and_informations(capsys):
    assert main(["marginal", "xy", "--beta", "1/2", "--distance", "2", "--json"]) == 0
    printed, state = json.loads(capsys.readouterr().out), fermion_marginal(*XX, 0.5, [0, 2])
    assert (np.array(printed["lower"], float) <= state + 1e-14).all()
    assert (state <= np.array(printed["upper"], float) + 1e-14).all()
    assert float(printed["entropy"]["lower"]) < entropy(state) < float(printed["entropy"]["upper"])
    assert main(["marginal", "xy", "--beta", "1/2", "--sites", "3", "--estimate", "--window", "3"]) == 0
    assert capsys.readouterr().out.startswith("Estimate, not proved")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "give the sites"),
        (["--sites", "0"], "number of sites"),
        (["--sites", "2,1"], "rising order"),
        (["--sites", "8"], "can be estimated"),
        (["--sites", "3", "--distance", "2"], "must be 2"),
        (["--distance", "30"], "4096"),
        (["--distance", "30", "--edge"], "too far"),
        (["--sites", "2", "--edge", "--uncertainty", "0.1"], "uncertainty"),
        (["--sites", "30", "--estimate"], "4096"),
        (["--sites", "8", "--estimate", "--window", "3"], "at least 5"),
        (["--sites", "2", "--window", "3"], "only to --estimate"),
    ],
)
def test_bad_requests_for_marginals(arguments, cause, capsys):
    assert main(["marginal", "xy", "--beta", "1", *arguments]) == 2
    assert cause in capsys.readouterr().err
