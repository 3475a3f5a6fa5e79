"""The mirror search from end to end: its witnesses, checked, against independent values."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from mirror_chains import random_mirror_chain

from certfe.balls import BallMatrix, FloatMatrix
from certfe.bounds.mirror import pressure
from certfe.budget import OutOfTime, limited_to
from certfe.chains import Chain, ExactMatrix, models
from certfe.errors import BadInput
from certfe.planner.planner import Planner
from certfe.search.ends import descent
from certfe.search.ladder import NotApplicable
from certfe.search.mirror import MirrorLadder

import oracles


def climbed(chain, beta, goal, start=None, largest=16):
    """The first candidate that expects to meet the goal, or else the last."""
    ladder = MirrorLadder(chain, Fraction(beta), start)
    while (rung := next(ladder.outlook(Fraction(goal)), None)) and rung.size <= largest:
        candidate = ladder.climb(rung.size, Fraction(goal))
        if 2**candidate.log2_width < goal:
            break
    return candidate


def check(chain, beta, witness, f, most):
    bounds = pressure(chain, Fraction(beta), witness)
    assert bounds.lower <= -Fraction(beta) * f <= bounds.upper
    assert bounds.upper - bounds.lower < most


CASES = {
    "heisenberg, hot": (models.heisenberg(), "1/4", oracles.heisenberg, 1e-24),
    "heisenberg": (models.heisenberg(), 1, oracles.heisenberg, 1e-20),
    "heisenberg, cool": (models.heisenberg(), 5, oracles.heisenberg, 5e-10),
    "heisenberg, cold": (models.heisenberg(), 10, oracles.heisenberg, 1e-5),
    "critical ising": (models.ising(), 5, oracles.ising, 1e-10),
    "ordered ising": (models.ising(g="1/4"), 8, lambda beta: oracles.ising(beta, g="1/4"), 1e-9),
    "dimerised xy": (models.xy(gamma=2), 2, lambda beta: oracles.xy(beta, gamma=2), 2e-12),
    "classical": (models.ising(g=0, h="1/3"), 3, lambda beta: oracles.classical_ising(beta, h="1/3"), 1e-20),
    "potts": (Chain.from_matrix(oracles.potts_term()), 2, oracles.potts, 1e-20),
    "no bonds": (models.ising(J=0), 1, lambda beta: oracles.ising(beta, J=0), 1e-20),
}


@pytest.mark.parametrize(("chain", "beta", "oracle", "goal"), CASES.values(), ids=CASES)
def test_known_values_are_held_within_the_goal(chain, beta, oracle, goal):
    check(chain, beta, climbed(chain, beta, goal).witness, oracle(beta), goal)


def test_constants_on_the_bonds_are_carried():
    first, second = models.xy(gamma=2).terms
    chain = Chain(2, (first + ExactMatrix.identity(4) * 1000, second))
    check(chain, 1, climbed(chain, 1, 1e-8).witness, oracles.xy(1, gamma=2) + 500, 1e-8)


def test_a_near_fit_is_widened_and_the_ladder_ends():
    chain = Chain.from_matrix(oracles.twisted_xx_term(1, 0, Fraction(1, 10**4)))
    candidate = climbed(chain, 1, 1e-20, largest=1000)
    assert candidate.size <= 8
    check(chain, 1, candidate.witness, oracles.twisted_xx(1, B="1e-4"), 3e-4)


def test_too_cold_for_the_gap_keeps_two_bounds():
    with limited_to(20):
        witness = climbed(models.xy(), 200, 1e-6, largest=4).witness
    check(models.xy(), 200, witness, oracles.xy(200), 5)


@pytest.mark.parametrize("size", [1e-6, 1e-2, 1])
def test_a_perturbed_bath_only_widens(size):
    good = climbed(models.ising(), 1, 1e-9).witness
    rng = np.random.default_rng(0)

    def shaken(matrix):
        noise = FloatMatrix.from_array(size * rng.normal(size=(matrix.rows.dim,) * 2), matrix.rows)
        return (matrix + BallMatrix.near(noise, 66)).mid()

    bad = replace(
        good, bath_fields=(shaken(good.bath_fields[0]),), bath_couplings=((shaken(good.bath_couplings[0][0]),),)
    )
    check(models.ising(), 1, bad, oracles.ising(1), 1e-9 + 20 * size**2)


def test_a_bath_may_be_cut_between_powers():
    chain, goal = models.heisenberg(spin=1), Fraction(1, 10**9)
    ladder = MirrorLadder(chain, Fraction(2))
    whole, cut = (pressure(chain, Fraction(2), ladder.climb(size, goal).witness) for size in (9, 12))
    assert whole.lower < cut.lower < cut.upper < whole.upper < whole.lower + 1e-4


@pytest.mark.parametrize(
    "model", [models.heisenberg(), models.ising(), models.xy(gamma=2)], ids=["SU(2)", "Z2", "U(1)"]
)
def test_a_nearby_witness_needs_no_step_at_its_size(model, monkeypatch):
    first = MirrorLadder(model, Fraction(3)).climb(8, Fraction(1, 10**20))
    monkeypatch.setattr(descent, "MAX_STEPS", 0)
    beta = 3 + Fraction(1, 10**7)
    warm, cold = (MirrorLadder(model, beta, start).climb(8, Fraction(1, 10**20)) for start in (first.witness, None))
    assert warm.log2_width < first.log2_width + 1 < cold.log2_width - 3


@pytest.mark.parametrize("other", [models.ising(), models.xy(), models.xxz(Delta=3), models.heisenberg(spin=1), None])
def test_a_useless_start_does_no_harm(other):
    start = other and MirrorLadder(other, Fraction(7)).climb(4, Fraction(1, 10**6)).witness
    chain = models.heisenberg()
    check(chain, 1, climbed(chain, 1, 1e-9, start).witness, oracles.heisenberg(1), 1e-9)


def test_limits_are_explained():
    with pytest.raises(NotApplicable, match="outside the range"):
        MirrorLadder(models.ising(), Fraction(10**9))
    with pytest.raises(NotApplicable, match="from 1 to"):
        MirrorLadder(models.ising(), Fraction(1)).climb(1000, Fraction(1))


def test_the_search_stops_when_time_is_up():
    ladder = MirrorLadder(models.heisenberg(), Fraction(1))
    with limited_to(0), pytest.raises(OutOfTime):
        ladder.climb(8, Fraction(1, 10**20))


@pytest.mark.parametrize(("seed", "dim"), [(0, 2), (1, 2), (2, 3)])
def test_all_routes_overlap_on_hidden_complex_mirror_chains(seed, dim):
    chain, beta = random_mirror_chain(seed, dim), Fraction(1, 4 * dim**2)
    found = {}
    for method, width in (("mirror", 1e-9 if dim == 2 else 1e-6), ("markov", 1e-4), ("transfer", 1e-3)):
        found[method] = Planner(chain, beta, method).refine(Fraction(width))
        assert found[method].width <= width
    assert found["mirror"].overlaps(found["markov"])
    assert found["mirror"].overlaps(found["transfer"])


def test_the_planner_explains_a_refusal_or_moves_on():
    chain, width = models.heisenberg(J=-1), Fraction(1, 1000)
    with pytest.raises(BadInput, match="no mirror form"):
        Planner(chain, Fraction(2), "mirror").refine(width)
    enclosure = Planner(chain, Fraction(2)).refine(width)
    assert oracles.heisenberg(2, J=-1) in enclosure
    assert enclosure.width <= width


def test_cuts_are_offered_when_a_whole_bath_is_too_dear():
    ladder, goal = MirrorLadder(models.xxz(Delta="1/2"), Fraction(16)), Fraction(1, 10**20)
    ladder.climb(8, goal)
    with limited_to(10**6):
        leisurely = [rung.size for rung in ladder.outlook(goal)]
    with limited_to(100):
        hurried = [rung.size for rung in ladder.outlook(goal)]
    assert leisurely[:2] == [16, 32]
    assert hurried[:5] == [16, 32, 40, 50, 64]
