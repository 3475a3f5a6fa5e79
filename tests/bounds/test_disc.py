"""The zero-free disc and the formulas on its nodes, against chains and functions whose zeros are known."""

import cmath
import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from flint import arb
from hypothesis import given, settings
from hypothesis import strategies as st
from mpmath import mp

from certfe import Chain, models
from certfe.balls import Enclosure
from certfe.bounds import disc as discs
from certfe.bounds.derivatives import as_meant, response_at
from certfe.bounds.disc import Blocks, Direction, Disc, DiscWitness, bound, cone, measured
from certfe.bounds.expansion import Expansion, sharpened
from certfe.bounds.free_energy import Evidence, Finding
from certfe.bounds.gap import Norms
from certfe.bounds.line import Line, Reading
from certfe.bounds.split import Bath, Split
from certfe.chains import ExactMatrix
from certfe.chains.operators import Observable, pauli_matrices
from certfe.errors import InternalError, NotProved
from certfe.search.discs.disc import find_disc, widest

from helpers import exact_ball

X, _, Z = pauli_matrices()
ISING, FREE = Chain(2, (-X.kron(X),)), Chain(2, (ExactMatrix(4),))
ZERO, ONE, WARM, COLD = Fraction(0), Fraction(1), Fraction(1, 4), Fraction(9, 4)


def ising_witness(beta, field, grades=(0, 0), powers=(1, 1)):
    """For -βXX, where one bare site is an exact bath. The direction is `field` times X."""
    letter, nothing = exact_ball(math.sqrt(beta) * X.floats()), exact_ball(np.zeros((2, 2)))
    split = Split(exact_ball(np.eye(2)), nothing, nothing, grades, (letter,), (letter,), (), ())
    bath, direction = Bath(nothing, (letter,), grades), exact_ball(float(field) * X.floats())
    return DiscWitness(
        split,
        Direction(direction, (direction * Fraction(1, 2)).mid(), (nothing,), ()),
        bath,
        (bath, bath),
        powers,
        66,
        66,
    )


def in_field(chain, beta):
    return Line(chain, beta, (X,))


def lee_yang(beta):
    """The distance to the first zero in λ."""
    return math.asin(math.exp(-2 * beta)) / beta


def ising_pressure(beta, field):
    return beta + cmath.log(cmath.cosh(beta * field) + cmath.sqrt(cmath.sinh(beta * field) ** 2 + math.exp(-4 * beta)))


def radius_proved(line, centre, circle, witness):
    """As large as the bound lets it be, or 0."""
    with suppress(NotProved):
        if (found := widest(line, centre, Fraction(circle), witness)) and bound(line, found) >= 0:
            return found.radius
    return 0


@pytest.mark.parametrize("beta", [Fraction(1, 16), WARM, Fraction(1, 2)])
def test_the_disc_stops_short_of_the_lee_yang_zeros_and_bounds_the_pressure(beta):
    found = find_disc(line := in_field(ISING, beta), ZERO, 1e9)
    assert lee_yang(beta) / 5 < found.radius < lee_yang(beta)
    edge = (ising_pressure(float(beta), float(found.radius) * 1j**k) for k in np.arange(0, 4, 0.1))
    largest = max(abs(p - ising_pressure(float(beta), 0)) for p in edge)
    assert largest <= bound(line, found) < 20 * largest


def test_the_disc_in_beta_stops_short_of_the_fisher_zeros():
    """p = log 2cosh β."""
    found = find_disc(Line(ISING), WARM, 1e9)
    assert 0.1 < found.radius < abs(0.25 + 0.5j * math.pi)
    assert bound(Line(ISING), found) >= found.radius**2 / math.cosh(0.25) ** 2 / 2  # Cauchy's estimate of p″/2


def test_a_field_must_keep_the_grades():
    with pytest.raises(NotProved, match="does not keep the grades"):
        measured(in_field(ISING, COLD), ZERO, ONE / 1000, ising_witness(COLD, COLD, (0, 1)))


def test_the_search_drops_the_grades_that_a_field_breaks():
    chain = models.heisenberg()
    assert any(find_disc(Line(chain, WARM, (Z,)), ZERO, 1e9).witness.split.grades)
    assert not any(find_disc(Line(chain, WARM, (X,)), ZERO, 1e9).witness.split.grades)


def test_an_uncertain_chain_has_no_grades():
    with pytest.raises(NotProved, match="uncertain"):
        measured(Line(ISING.with_uncertainty("1e-30")), ONE, ONE, ising_witness(ONE, 0, (0, 1)))


def test_a_site_with_no_letters_may_not_bring_a_flip():
    witness = find_disc(line := in_field(FREE, ONE), ZERO, 1e9).witness
    with pytest.raises(NotProved, match="no symmetry but its grades"):
        measured(line, ZERO, ONE, replace(witness, split=replace(witness.split, flip=(2, 1))))


def test_the_misfit_of_the_direction_counts():
    assert radius_proved(in_field(ISING, WARM), ZERO, 3, ising_witness(WARM, WARM)) > lee_yang(WARM) / 5
    assert radius_proved(in_field(ISING, WARM), ZERO, 8, ising_witness(WARM, 0)) < lee_yang(WARM)


@pytest.mark.parametrize("chain", [Chain(2, (-9 * X.kron(X),)), ISING.with_uncertainty(8)])
def test_the_misfit_of_the_split_and_the_uncertainty_count(chain):
    assert radius_proved(in_field(chain, WARM), ZERO, 3, ising_witness(WARM, WARM)) < lee_yang(COLD) * 9


def test_an_uncertainty_turns_the_direction_of_colder_too():
    """The Ising chain is within it, and its f is singular at β = iπ/2."""
    tiny, line = Fraction(1, 10**9), Line(FREE.with_uncertainty(1))
    assert radius_proved(line, tiny, 10, find_disc(Line(FREE), tiny, 1e9).witness) < math.pi / 2


def test_the_slack_is_the_stated_one():
    pencil, witness = in_field(ISING, WARM).pencil(ZERO)._replace(doubts=(ONE, 10 * ONE)), ising_witness(WARM, WARM)
    for site in discs.sites_along(pencil, witness.split, witness.direction, 3 * ONE, 66):
        assert 4 * 31 <= site.left.slack == site.right.slack < 4 * 31.001


def test_the_rounding_of_an_operator_widens_its_mean():
    assert as_meant(Enclosure(ONE, ONE), Observable((X,), error=WARM)) == Enclosure(1 - WARM, 1 + WARM)


def test_the_doubts_are_those_of_a_whole_cell():
    chain = replace(models.j1j2(), group=3).with_uncertainty(5)
    assert Line(chain).pencil(Fraction(7)).doubts == (210, 30)
    assert Line(chain, Fraction(7), (Z,)).pencil(ONE).doubts == (210, 0)


@pytest.mark.parametrize("field", [0, 1])
def test_free_spins_give_the_stated_numbers(field):
    """The ring is cosh² of the field, and M(0) has rank one."""
    found = replace(
        find_disc(line := in_field(FREE, ONE), Fraction(field), 1e9), radius=WARM, circle=ONE, aperture=ONE / 2
    )
    found = replace(found, witness=replace(found.witness, powers=(1, 1)))
    swing = math.sqrt((math.cosh(field + 1) * math.cosh(field - 1) / math.cosh(field) ** 2) ** 2 - 1)
    assert float(measured(line, found.centre, ONE, found.witness)[1]) == pytest.approx(swing, rel=1e-3)
    found = replace(found, radius=Fraction(3, 20))
    change = swing * 0.15 / math.sqrt(1 - 0.15**2)
    drift, across, _ = map(float, measured(line, found.centre, ONE, found.witness)[0])
    m = drift + change * math.sqrt(1.25) + across / 2
    assert bound(line, found) == pytest.approx(-math.log(1 - m) / 2, rel=0.004) and drift + across < 0.02


def test_the_ring_at_the_centre_is_taken_from_below(monkeypatch):
    monkeypatch.setattr(discs, "mirrored_ring", lambda sites, power: sites[0])
    assert discs.swing([arb(2, 1), arb(4, 1), arb(4, 1)], 1, arb(1)) >= 2


def test_the_blocks_hold_those_of_a_matrix():
    """T = [[1 - r, b], [0, 0]] with r = 1/5 and b = 3/5 has norm 1, and attains all three."""
    found = Blocks.of(Norms([arb(1), arb(1)], [arb(1), arb(0)]), arb(1) / 5)
    assert [float(x) for x in found] == pytest.approx([0.2, 0.6, 0])
    assert Blocks.of(Norms([arb(1), arb(3), arb(9)], [arb(1)] * 3), arb(1) / 64).drift == 4 / 64


def test_a_poor_bath_has_its_residual():
    witness = ising_witness(WARM, WARM, powers=(1,))
    empty = Bath(exact_ball([[0.0]]), (exact_ball([[0.0]]),), (0,))
    drift = measured(in_field(ISING, WARM), ZERO, ONE, replace(witness, bath=empty))[0].drift
    assert float(drift) == pytest.approx(math.sqrt(math.cosh(0.25) - 1), rel=1e-6)


def test_the_cone_is_the_stated_one():
    drift, across, off, aperture = 0.03, 0.2, 0.25, 0.6
    slant, blocks = math.hypot(1, aperture), Blocks(arb(drift), arb(across), arb(off))
    most = (aperture * (1 - across * aperture - off) / slant - drift) / slant
    m = cone(blocks, arb(most * 0.999), arb(aperture))
    assert float(m) == pytest.approx(drift + 0.999 * most * slant + across * aperture)
    with pytest.raises(NotProved, match="do not prove a disc"):
        cone(blocks, arb(most * 1.001), arb(aperture))
    with pytest.raises(NotProved, match="do not prove a disc"):
        cone(Blocks(arb(0), arb(0), arb(2)), arb(0), arb(-1))


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_matrices_that_keep_the_cone_grow_as_stated(seed):
    rng = np.random.default_rng(seed)
    matrix, change = rng.normal(size=(2, 3, 3, 2)) @ [1, 1j] * rng.uniform(0, 0.05, (2, 1, 1))
    drift, change_norm = np.linalg.norm(matrix[:, 0]), np.linalg.norm(change, 2)
    matrix[0, 0] += 1
    blocks = Blocks(arb(drift), arb(np.linalg.norm(matrix[0, 1:])), arb(np.linalg.norm(matrix[1:], 2)))
    try:
        m = float(cone(blocks, arb(change_norm), arb(rng.uniform(0.4, 1))))
    except NotProved:
        assert drift + change_norm > 0.15
        return
    rows = np.array([np.linalg.matrix_power(matrix + change, length)[0, 0] for length in range(30)])
    assert np.abs(rows[1:] / rows[:-1] - 1).max() <= m < 1


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        (lambda x: replace(x, radius=x.circle * 2), "less than that of its circle"),
        (lambda x: replace(x, radius=-x.radius), "must be positive"),
        (lambda x: replace(x, witness=replace(x.witness, powers=())), "there must be a ring"),
        (lambda x: replace(x, witness=replace(x.witness, powers=(0, 1))), "there must be a ring"),
        (lambda x: replace(x, witness=replace(x.witness, powers=(9,))), "too large"),
        (lambda x: replace(x, witness=replace(x.witness, direction=replace(x.witness.direction, rightward=()))), "A′"),
    ],
)
def test_a_disc_of_the_wrong_shape_is_refused(harm, cause):
    with pytest.raises(NotProved, match=cause):
        bound(in_field(ISING, WARM), harm(Disc(ZERO, ONE, ONE / 10, ONE / 2, ising_witness(WARM, WARM))))


LINE = in_field(FREE, ONE)


def expansion(nodes, values, limit=ONE, centre=ZERO):
    return Expansion(
        LINE, Disc(centre, 2 * ONE, ONE, ONE, None, tuple(centre + x for x in nodes)), limit, tuple(values)
    )


def blaschke_check(nodes, at, order, zeros):
    """A product of Blaschke factors is bounded by 1, and vanishes at the nodes."""
    with mp.workdps(40):
        exact = mp.taylor(lambda z: mp.fprod((z - x) / (1 - x * z) for x in map(float, zeros)), float(at), 2)[order]
    found = expansion(nodes, [Enclosure(ZERO, ZERO)] * len(nodes), centre=5 * ONE)
    read = found.read(Reading(LINE, 5 + at, tuple(int(d == order) for d in range(3))))
    assert abs(float(exact)) <= read.upper + 1e-12 and read.lower == -read.upper
    return abs(float(exact)), read.upper


POINTS = st.integers(-63, 63).map(lambda n: Fraction(n, 64))


@settings(max_examples=60)
@given(st.lists(POINTS, min_size=2, max_size=6, unique=True), POINTS, st.integers(0, 2), st.integers(0, 2))
def test_the_remainder_covers_any_bounded_function(nodes, at, order, more):
    blaschke_check(nodes, at, order, nodes + [at] * more)


@pytest.mark.parametrize(
    ("nodes", "at", "order", "more"),
    [((-1, 1), 0, 0, 0), ((-1, 1), 0, 1, 1), ((-1, 1), 0, 2, 0), ((-1, 1), 63, 1, 1), ((55, 56, 57), 48, 0, 0)],
)
def test_the_remainder_is_nearly_attained(nodes, at, order, more):
    nodes, at = [Fraction(x, 64) for x in nodes], Fraction(at, 64)
    exact, remainder = blaschke_check(nodes, at, order, nodes + [at] * more)
    assert remainder < (100 if len(nodes) > 2 else 150 if at else 1.1) * exact


def test_a_parabola_is_read_exactly_up_to_the_errors_at_the_nodes():
    nodes, error = [-ONE / 2, ZERO, ONE / 4], Fraction(1, 1000)
    values = [Enclosure(y, y).widened(error) for y in (3 + 5 * x + 7 * x * x for x in nodes)]
    found = expansion(nodes, values, limit=ZERO)
    assert found.read(Reading(LINE, ZERO, (0, 0, 1))) == Enclosure(7 - 16 * error, 7 + 16 * error)
    assert found.read(Reading(LINE, ONE / 10, (1, 1, 0))).midpoint == Fraction("3.57") + Fraction("6.4")


def test_a_disc_says_nothing_outside_it_or_of_another_line():
    found = expansion([-WARM, WARM], [Enclosure(ZERO, ZERO)] * 2)
    assert found.read(Reading(LINE, -2 * ONE, (0, 1, 0))) is None
    assert found.read(Reading(in_field(ISING, ONE), ZERO, (0, 1, 0))) is None
    with pytest.raises(NotProved, match="needs a disc"):
        response_at(Reading(LINE, ONE, (0, 0, 1)), [found])
    with pytest.raises(InternalError, match="contradict"):
        sharpened(Reading(LINE, ZERO, (1, 0, 0)), [found], Enclosure(ONE, ONE))


@pytest.mark.parametrize(
    ("nodes", "cause"),
    [
        ((ONE,), "two nodes"),
        ((ONE, ONE, WARM), "all different"),
        ((ONE, 3 * ONE), "outside"),
        ((ONE, -ONE / 2), "positive"),
    ],
)
def test_nodes_must_be_several_and_inside(nodes, cause):
    with pytest.raises(NotProved, match=cause):
        Expansion.of(Line(FREE), Disc(ONE, 3 * ONE, 2 * ONE, ONE, None, nodes), ONE, [])


def test_only_an_exact_symmetry_makes_a_line_even():
    assert Line(models.heisenberg(), ONE, (Z,)).place(-ONE) == (1, 1)
    assert Line(models.heisenberg(B="1e-50"), ONE, (Z,)).place(-ONE) == (1, -1)
    assert Line(models.heisenberg(), ONE, (Z.kron(Z),)).place(-ONE) == (1, -1)


def test_a_node_reads_only_its_own_evidence():
    line, value = in_field(ISING, 2 * ONE), Fraction(-3, 2)
    finding = Finding(Evidence(2 * ONE, None, ONE / 2), value, value)
    assert line.value(ONE / 2, [finding]) == Enclosure(2 * value, 2 * value)
    assert line.value(ONE / 3, [finding]) == line.value(ONE / 3, []) != line.value(ZERO, [])
