"""The two-bath search: what it finds in a chain, its warm starts, and its part in the planner."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mirror_chains import X, Y, Z, hidden

import certfe
from certfe import models
from certfe.bounds.baths import pressure
from certfe.budget import limited_to
from certfe.chains import Chain, ExactMatrix
from certfe.errors import BadInput
from certfe.planner.climber import Climber
from certfe.search import baths, mirror
from certfe.search.baths.form import form_of
from certfe.search.baths.witness import split_of
from certfe.search.ends import descent
from certfe.search.ends.symmetry import Abelian, Rotations

import oracles
from helpers import assert_encloses


def proved_misfit(chain):
    return split_of(form_of(chain).at(Fraction(2)), 132, symmetric=True).misfit(chain.term * 2, 132)


FOUND = {  # the symmetry, and whether there is a reflection and a flip
    "field": (models.heisenberg(B="1/2"), Abelian((0,)), True, False),
    "ferromagnet": (models.heisenberg(J=-1), Rotations(), True, False),
    "easy axis": (models.xxz(Delta=-2), Abelian((0,)), True, True),
    "two multiplets": (models.j1j2(), Rotations(), True, False),
    "two charges": (models.hubbard(mu="1/2"), Abelian((0, 0)), True, False),
    "complex": (Chain.from_matrix(oracles.twisted_xx_term(1, 2, 1)), Abelian((0,)), False, False),
}


@pytest.mark.parametrize(("chain", "symmetry", "reflects", "flips"), FOUND.values(), ids=FOUND)
def test_symmetries_are_found_and_the_split_fits(chain, symmetry, reflects, flips):
    form = form_of(chain)
    found = form.rightward.symmetry, form.reflection is not None, form.rightward.flip is not None
    assert found == (symmetry, reflects, flips)
    assert proved_misfit(chain) < 1e-26


@settings(max_examples=6)
@given(st.integers(0, 2**32), st.sampled_from(["1/2", 1]))
def test_a_charge_is_found_behind_a_change_of_basis(seed, spin):
    chain = models.heisenberg(B="1/2", spin=spin)
    disguised = hidden([chain.term.floats()], chain.dim, np.random.default_rng(seed), sublattices=1)
    assert form_of(disguised).rightward.symmetry == Abelian((0,))
    assert proved_misfit(disguised) < 1e-12


def test_a_hidden_charge_costs_no_digits():
    turn = (ExactMatrix.identity(2) + ExactMatrix.sqrt(-1).kron(X * 2 + Y * 4 + Z * 2)) * Fraction(1, 5)
    frame = turn.kron(turn)
    chain = Chain(2, (frame @ models.heisenberg(B="1/2").term @ frame.adjoint(),))
    assert_encloses(certfe.free_energy(chain, 1, 1e-19), oracles.heisenberg(1, B="1/2"), 1e-19)


@pytest.mark.parametrize("name", ["field", "easy axis", "ferromagnet", "complex"])
def test_a_nearby_witness_needs_no_step_at_its_size(name, monkeypatch):
    chain, goal, beta = FOUND[name][0], Fraction(1, 10**11), 3 + Fraction(1, 10**7)
    first = baths.LADDER(chain, Fraction(3)).climb(4, goal)
    monkeypatch.setattr(descent, "MAX_STEPS", 0)
    warm, cold = (baths.LADDER(chain, beta, start).climb(4, goal) for start in (first.witness, None))
    assert warm.log2_width < first.log2_width + 1 < cold.log2_width - 1


def test_a_start_for_the_same_problem_skips_the_rungs_below_it():
    chain, beta, goal = models.heisenberg(), Fraction(10), Fraction(1, 10**8)
    start = mirror.LADDER(chain, beta).climb(32, goal)
    resumed, nearby = (mirror.LADDER(chain, x, start.witness) for x in (beta, beta + 1))
    assert [[rung.size for rung in x.outlook(goal)][:5] for x in (resumed, nearby)] == [
        [2, 4, 8, 32, 64],
        [2, 4, 8, 16, 32],
    ]
    assert resumed.climb(32, goal).log2_width < start.log2_width + 1
    assert 16 not in resumed.variances


def test_the_search_goes_past_pairs_of_floats():
    chain, beta = Chain.from_matrix(oracles.twisted_xx_term(1, 0, 1)), Fraction(1, 64)
    bounds = pressure(chain, beta, baths.LADDER(chain, beta).climb(8, Fraction(1, 10**36)).witness)
    assert bounds.lower <= -beta * oracles.twisted_xx(beta, B=1, digits=50) <= bounds.upper < bounds.lower + 1e-35


def test_the_planner_takes_the_route_where_it_wins():
    found = certfe.free_energy(models.heisenberg(B="1/2"), 5, 1e-9)
    assert_encloses(found, oracles.heisenberg(5, B="1/2"), 1e-9)
    assert found.details["lower_from"][0]["route"] == "baths"


def test_no_time_goes_to_a_gap_that_is_out_of_reach():
    climber = Climber(models.heisenberg(B="1/2"), Fraction(200), ["baths"], [], 1e9, {})
    with limited_to(30):
        climber.refine(Fraction(1, 10**6), lambda: Fraction(1))
    assert climber.ladders["baths"].reached <= 8
    assert "no gap" in climber.ladders["baths"].obstacle()


def test_a_fixed_size_survives_the_refusal_of_a_smaller_one():
    found = certfe.free_energy(models.heisenberg(B="1/2"), 10, method="baths", window=8)
    assert_encloses(found, oracles.heisenberg(10, B="1/2"), 1)


def test_large_cells_are_refused_by_name():
    with pytest.raises(BadInput, match="cells of 16 states"):
        certfe.free_energy(models.heisenberg(B=1).blocked(4), 1, method="baths")
