"""The two-bath bound on witnesses from the search and on ones built here: good, poor, false and malformed."""

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from itertools import product

import numpy as np
import pytest
from flint import arb, ctx

from certfe.balls import Space
from certfe.balls.scalars import lower_end, upper_end
from certfe.bounds import baths, markov, mirror
from certfe.bounds.baths import BathsWitness, pressure
from certfe.bounds.ends import bond, bond_misfit
from certfe.bounds.gap import Growth
from certfe.bounds.pressure import PressureBounds
from certfe.bounds.split import Bath, Split
from certfe.chains import Chain, ExactMatrix, models
from certfe.errors import NotProved
from certfe.search import baths as baths_search
from certfe.search import markov as markov_search
from certfe.search import mirror as mirror_search

import oracles
from helpers import assert_encloses, exact_ball, noise

ONE, X, Z = np.eye(2), np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1])
HADAMARD = (X + Z) / np.sqrt(2)
FLIP = ExactMatrix.unit(2, 0, 1) + ExactMatrix.unit(2, 1, 0)
FLIPS = FLIP.kron(FLIP)
FERMIONS = ("1/2", "1/3", "1/5", "-1/4", "2/5")


@cache
def found(chain, beta, size, digits=12):
    return baths_search.LADDER(chain, Fraction(beta)).climb(size, Fraction(1, 10**digits)).witness


def assert_holds(chain, beta, witness, f, width):
    assert_encloses(pressure(chain, Fraction(beta), witness), -Fraction(beta) * f, width)


def is_accepted(chain, beta, witness, f):
    """A witness may be refused. If it is not, its interval must be true."""
    with suppress(NotProved):
        assert_holds(chain, beta, witness, f, 1000)
        return True
    return False


def fermions(numbers=FERMIONS):
    """Behind an exact complex unitary."""
    entries = {(0, 0, 1): 3, (1, 1, 1): 3, (0, 1, -1): 4, (1, 0, -1): 4}
    unitary = ExactMatrix(2, entries.items()) * Fraction(1, 5)
    frame, term = unitary.kron(unitary), Chain.from_matrix(oracles.paired_fermions_term(*numbers)).term
    return Chain(2, (frame @ term @ frame.adjoint(),))


@pytest.mark.parametrize(
    ("numbers", "beta", "size", "width"),
    [(FERMIONS, "1/2", 4, 1e-9), (FERMIONS, 2, 4, 1e-4), (("1/4", "1/2", 0, 0, "1/3"), 1, 4, 1e-7)],
)
def test_free_fermions_with_complex_hopping_and_pairing(numbers, beta, size, width):
    chain = fermions(numbers)
    assert_holds(chain, beta, found(chain, beta, size), oracles.paired_fermions(beta, *numbers), width)


def test_the_oracle_of_paired_fermions_agrees_with_its_special_cases():
    assert abs(oracles.paired_fermions(3, -1, 0, -1, 0, "3/2") - oracles.ising(3, 1, "3/4")) < 1e-38
    assert abs(oracles.paired_fermions(3, "1/2", "1/4", B="1/3") - oracles.twisted_xx(3, 1, "1/2", "1/3")) < 1e-38


@pytest.mark.parametrize(
    ("J", "B", "beta", "size", "width"),
    [(1, 0, 1, 4, 1e-7), (1, "1/2", 1, 4, 1e-7), (1, "1/2", 5, 8, 1e-4), (-1, 0, 5, 8, 1e-3), (1, 0, 10, 8, 1e-2)],
)
def test_the_heisenberg_chain_has_its_tabulated_values(J, B, beta, size, width):
    chain = models.heisenberg(J, B)
    assert_holds(chain, beta, found(chain, beta, size, 5 if beta > 1 else 9), oracles.heisenberg(beta, J, B), width)


@pytest.mark.parametrize(("dim", "beta", "size", "window"), [(2, "1/2", 4, 6), (3, "1/8", 3, 3), (4, "1/8", 4, 3)])
def test_random_chains_agree_with_the_markov_route(dim, beta, size, window):
    chain, beta = Chain.from_matrix(oracles.random_term(dim, dim, complex=dim < 4)), Fraction(beta)
    ours = pressure(chain, beta, found(chain, beta, size, 6))
    theirs = markov.pressure(chain, beta, markov_search.LADDER(chain, beta).climb(window, Fraction(1, 10**8)).witness)
    assert max(ours.lower, theirs.lower) <= min(ours.upper, theirs.upper)
    assert max(ours.upper, theirs.upper) - min(ours.lower, theirs.lower) < 1e-4


def test_the_two_bath_routes_agree():
    chain, beta = models.ising(1, "1/2", "1/2"), Fraction(1, 2)
    ours = pressure(chain, beta, found(chain, beta, 4))
    theirs = mirror.pressure(chain, beta, mirror_search.LADDER(chain, beta).climb(4, Fraction(1, 10**12)).witness)
    assert max(ours.lower, theirs.lower) <= min(ours.upper, theirs.upper)
    assert max(ours.upper, theirs.upper) - min(ours.lower, theirs.lower) < 1e-8


def test_a_cell_of_two_sites_counts_per_site():
    chain = models.xy(gamma=2)
    assert_holds(chain, "1/2", found(chain, "1/2", 4, 6), oracles.xy("1/2", gamma=2), 1e-4)


@pytest.mark.parametrize("beta", oracles.COLD_HEISENBERG)
def test_in_the_cold_a_small_bath_is_refused_and_the_mirror_route_holds(beta):
    chain = models.heisenberg()
    with pytest.raises(NotProved, match="gap"):
        pressure(chain, Fraction(beta), found(chain, beta, 2, 2))
    witness = mirror_search.LADDER(chain, Fraction(beta)).climb(4, Fraction(1)).witness
    assert_encloses(mirror.pressure(chain, Fraction(beta), witness), -beta * oracles.COLD_HEISENBERG[beta], beta / 10)


def changed_baths(witness, name, change):
    return replace(witness, **{name: tuple(map(change, getattr(witness, name)))})


@pytest.mark.parametrize("name", ["baths", "probes"])
def test_damaged_baths_and_probes_only_widen(name):
    chain, rng = fermions(), np.random.default_rng(0)
    good, f = found(chain, "1/2", 2, 4), oracles.paired_fermions("1/2", *FERMIONS)

    def damaged(size):
        def spoilt(matrix):
            return (matrix + noise(rng, matrix.rows, size, is_complex=True)).mid()

        return lambda bath: Bath(spoilt(bath.field), tuple(map(spoilt, bath.couplings)), bath.grades)

    def regraded(bath):
        return replace(bath, grades=tuple(rng.integers(0, 4, bath.size).tolist()))

    harmed = [changed_baths(good, name, change) for change in (*map(damaged, (1e-3, 0.05, 2)), regraded)]
    harmed.append(replace(good, **{name: getattr(good, name)[::-1]}))
    assert sum(is_accepted(chain, "1/2", witness, f) for witness in harmed) >= 3


def classical(beta, h=0.0, left=None, right=None, powers=(1,)):
    """The chain -ZZ - hZ with its field on the left site. A bath is by default one bare site."""
    field, coupling = exact_ball(-beta * h * Z), (exact_ball(beta**0.5 * Z),)
    split = Split(exact_ball(ONE), exact_ball(-beta * h * Z / 2), field, (0, 0), coupling, coupling, (), ())
    pair = tuple(bath or Bath(field, coupling, (0, 0)) for bath in (left, right))
    return BathsWitness(split, pair, pair, powers, 88, 66)


def tilted(beta, tilt):
    """A bare site in a field of its own, which leans towards either ordered state."""
    return Bath(exact_ball(-tilt * Z), (exact_ball(beta**0.5 * Z),), (0, 0))


def graded(beta, h=0.0, grades=(0, 1)):
    """The same chain in the basis where flipping all spins is a grade, which h breaks."""
    field, coupling = exact_ball(-beta * h * X), (exact_ball(beta**0.5 * X),)
    split = Split(exact_ball(HADAMARD), exact_ball(-beta * h * X / 2), field, grades, coupling, (), (1, 2), (1,))
    bath = (Bath(field, coupling, grades),)
    return BathsWitness(split, bath, bath, (1,), 88, 66)


@pytest.mark.parametrize(("beta", "h"), [(1, 2**-3), (2, 2**-6), (4, 2**-10), (9, 2**-20)])
def test_no_false_gap_hides_the_other_ordered_state(beta, h):
    """Baths frozen against the field have tiny residuals and a false μ. The best tilt gives an eigenvector."""
    chain, f = models.ising(1, 0, h), oracles.classical_ising(beta, 1, h)
    best = np.arcsinh(np.exp(2 * beta) * np.sinh(beta * h)) / 2 + beta * h / 2
    assert_holds(chain, beta, classical(beta, h, *[tilted(beta, best)] * 2, powers=(2,)), f, 1e-9)
    for left, right in [(-20, -20), (-best, -best), (0, 0), (20, 20), (20, -20), (-20, best), (best, -20), (best, 0)]:
        witness = classical(beta, h, tilted(beta, left), tilted(beta, right), powers=(2,))
        accepted = is_accepted(chain, beta, witness, f)
        assert not (accepted and left == right == -20)


@pytest.mark.parametrize("probe_tilt", [-20, 0, 20])
def test_no_probe_vouches_for_the_wrong_ordered_state(probe_tilt):
    frozen = classical(4, 2**-6, tilted(4, -20), tilted(4, -20), powers=(2, 1))
    with pytest.raises(NotProved):
        pressure(models.ising(1, 0, 2**-6), Fraction(4), replace(frozen, probes=(tilted(4, probe_tilt),) * 2))


@pytest.mark.parametrize("grades", [(0, 1), (0, 2), (5, 6), (7, 0)])
@pytest.mark.parametrize("h", [0, 2**-30, 2**-10, 2**-3])
def test_a_grade_that_the_field_breaks_is_paid_for(h, grades):
    """The grade hides the second ordered state. In the cold p then moves by nearly βh, which is all the misfit."""
    assert_holds(models.ising(1, 0, h), 9, graded(9, h, grades), oracles.classical_ising(9, 1, h), 19 * h + 1e-12)


@pytest.mark.parametrize(("beta", "h"), list(product((1, 3, 8), ("1e-2", "1e-7", "1e-15"))))
def test_the_search_finds_no_false_gap_in_a_weak_field(beta, h):
    chain = models.ising(1, 0, h)
    accepted = is_accepted(chain, beta, found(chain, beta, 2), oracles.classical_ising(beta, 1, h))
    assert accepted or beta > 1


@pytest.mark.parametrize("constant", [1, -1])
def test_the_misfit_counts_on_each_side(constant):
    """A constant moves p by exactly ε."""
    chain = Chain(2, (models.ising(g=0).term + ExactMatrix.identity(4) * constant,))
    assert_holds(chain, 1, classical(1), oracles.classical_ising(1) + constant, 2.001)


@pytest.mark.parametrize("tilts", [(0.05, 0.05), (0.05, -0.05)])
def test_delta_counts_on_each_side(tilts):
    """Like tilts put μ below the truth, and opposite ones above it."""
    witness = classical(0.25, 0, *(tilted(0.25, tilt) for tilt in tilts))
    assert_holds(models.ising(g=0), "1/4", witness, oracles.classical_ising("1/4"), 2e-3)


def test_a_blurred_mu_rounds_outward(monkeypatch):
    with ctx.workprec(100):
        blurred = baths.Pair(arb(1, 0.25), None, None, None, Growth(arb(0), None))
    monkeypatch.setattr(baths, "pair_of", lambda *_: blurred)
    bounds = pressure(models.ising(g=0), Fraction(1), classical(1))
    assert -0.4 < bounds.lower <= np.log(0.75) and np.log(1.25) <= bounds.upper < 0.4


@pytest.mark.parametrize(("bits", "ring_bits"), list(product((2, 44, 132), (2, 132))))
def test_any_precision_gives_a_true_interval(bits, ring_bits):
    witness = replace(graded(1), precision=bits, ring_precision=ring_bits)
    assert_holds(models.ising(g=0), 1, witness, oracles.classical_ising(1), 0.1 if bits <= 22 else 1e-7)


@pytest.mark.parametrize("scale", [0, 0.5, 1.1])
def test_a_false_frame_is_paid_for(scale):
    """This frame turns the chain exactly into the fitted chain of another temperature."""
    false = graded(4 * scale**4)
    false = replace(false, split=replace(false.split, frame=exact_ball(scale * HADAMARD)))
    assert_holds(models.ising(g=0), 4, false, oracles.classical_ising(4), 130)


@pytest.mark.parametrize("scales", [(0.5, 1), (1, 0.5)])
def test_each_frame_of_a_bond_is_paid_for(scales):
    """The frames turn -ZZ exactly into the fitted -ZZ/4, but their unitary factors leave it 3/4 away."""
    site, frames = classical(0.25).split.site(88), [exact_ball(scale * ONE) for scale in scales]
    assert 0.75 <= bond_misfit(models.ising(g=0).term, site.right, site.left, frames, [exact_ball(0 * ONE)] * 2) < 2.1


@pytest.mark.parametrize(("reflection", "sign"), list(product([(1, 2), (1, -2), (2, 1), (-2, -1)], (1, -1))))
def test_a_false_reflection_only_widens(reflection, sign):
    good = classical(0.25, 0.5)
    split = replace(good.split, leftward=(), reflection=reflection, signs=(sign,))
    witness = replace(good, split=split, baths=good.baths[:1], probes=good.probes[:1])
    is_true = abs(reflection[0]) == sign == 1
    f = oracles.classical_ising("1/4", 1, "1/2")
    assert_holds(models.ising(1, 0, "1/2"), "1/4", witness, f, 1e-3 if is_true else 1.5)


def test_the_signs_within_a_reflection_count():
    """Conjugating by Z turns X into -X, and the sign of the coupling turns it back."""
    witness = with_split(graded(0.25, grades=(0, 0)), reflection=(1, -2), signs=(-1,))
    assert_holds(models.ising(g=0), "1/4", witness, oracles.classical_ising("1/4"), 1e-12)


def test_false_grades_only_widen():
    chain, f = fermions(), oracles.paired_fermions("1/2", *FERMIONS)
    good = found(chain, "1/2", 2, 4)
    harmed = [replace(good, split=replace(good.split, grades=grades)) for grades in ((0, 0), (0, 2), (1, 0), (7, 4))]
    assert sum(is_accepted(chain, "1/2", witness, f) for witness in harmed) >= 1


@pytest.mark.parametrize("name", ["baths", "probes"])
@pytest.mark.parametrize("doublings", [60, 200, 10**6])
def test_a_bath_that_overflows_is_refused(name, doublings):
    def huge(bath):
        return replace(bath, field=replace(bath.field, exponent=bath.field.exponent + doublings))

    with pytest.raises(NotProved):
        pressure(models.ising(1, 0, 1), Fraction(1), changed_baths(classical(1, 1), name, huge))


@pytest.mark.parametrize("constant", [Fraction(1, 1000), Fraction(-1, 1000)])
@pytest.mark.parametrize("grades", [(0, 0), (0, 1)])
def test_an_exact_site_needs_no_misfit(grades, constant):
    """The slack alone must cover a constant that the split lacks."""
    witness = with_split(graded(0.25, grades=grades), frame=exact_ball(ONE))
    term = FLIPS * Fraction(-1, 4) + ExactMatrix.identity(4) * constant
    with ctx.workprec(100):
        pair = baths.pair_of(witness, partial(witness.split.exact_site, term))
        growth = (pair.mu * (1 + arb(0, pair.growth.delta))).log()
    p = -oracles.classical_ising("1/4") / 4 - constant
    assert_encloses(PressureBounds(lower_end(growth), upper_end(growth)), p, 0.03)


def test_the_slack_covers_the_bond_with_an_image():
    """The couplings √ε |i⟩⟨j| of Lemma 6 and their conjugates make a bond of norm Dε."""
    site = classical(1).split.exact_site(models.ising(g=0).term + ExactMatrix.identity(4), 88)
    assert 2 <= bond(site.left.conjugate(), site.left).radius < 4.1


@pytest.mark.parametrize(
    ("frame", "term", "reason"),
    [
        (HADAMARD, FLIPS, "mix the grades"),
        (np.array([[1.0, 1], [0, 0]]), FLIPS, "invertible"),
        (ONE, FLIPS + FLIP.padded(1, 2), "keep the grades"),
    ],
)
def test_an_exact_site_needs_exact_grades(frame, term, reason):
    with pytest.raises(NotProved, match=reason):
        replace(graded(1).split, frame=exact_ball(frame)).exact_site(term, 88)


PLAIN, REFLECTED = classical(1), graded(1)
BATH, LARGE, OBLONG = PLAIN.baths[0], exact_ball(np.eye(3)), exact_ball(np.ones((2, 1)))
HUGE_BATH = Bath(exact_ball(np.eye(400)), (exact_ball(np.eye(400)),), (0,) * 400)


def with_split(witness, **changes):
    return replace(witness, split=replace(witness.split, **changes))


def with_bath(**changes):
    return replace(PLAIN, baths=(BATH, replace(BATH, **changes)))


MALFORMED = {
    "no ring": (replace(PLAIN, powers=()), "there must be a ring"),
    "power zero": (replace(PLAIN, powers=(1, 0)), "positive"),
    "huge ring": (replace(PLAIN, powers=(10**4,)), "too large"),
    "huge bath": (replace(PLAIN, baths=(BATH, HUGE_BATH)), "too large"),
    "huge probe": (replace(PLAIN, probes=(BATH, HUGE_BATH)), "too large"),
    "no bath": (replace(PLAIN, baths=()), "pairs"),
    "one probe": (replace(PLAIN, probes=(BATH,)), "pairs"),
    "two baths with a reflection": (replace(REFLECTED, baths=REFLECTED.baths * 2), "pairs"),
    "missing coupling": (with_bath(couplings=()), "one coupling"),
    "large coupling": (with_bath(couplings=(LARGE,)), "wrong size"),
    "oblong field": (with_bath(field=OBLONG), "wrong size"),
    "short grades": (with_bath(grades=(0,)), "wrong size"),
    "negative grade": (with_bath(grades=(0, -1)), "grade"),
    "large grade": (with_split(PLAIN, grades=(8, 8)), "grade"),
    "other charges": (with_bath(field=exact_ball(Z, Space.site([(0,), (1,)], [2]))), "charge"),
    "missing B": (with_split(PLAIN, leftward=()), "one B"),
    "signs without a reflection": (with_split(PLAIN, signs=(1,)), "no signs"),
    "B with a reflection": (with_split(REFLECTED, leftward=REFLECTED.split.rightward), "no B"),
    "missing sign": (with_split(REFLECTED, signs=()), "one sign"),
    "sign 2": (with_split(REFLECTED, signs=(2,)), "one sign"),
    "no permutation": (with_split(REFLECTED, grades=(0, 0), reflection=(1, 1)), "permute"),
    "reflection to state 0": (with_split(REFLECTED, reflection=(1, 0)), "permute"),
    "reflection across grades": (with_split(REFLECTED, reflection=(2, 1)), "permute"),
    "quarter turn": (with_split(REFLECTED, grades=(0, 0), reflection=(2, -1)), "own inverse"),
    "large frame": (with_split(PLAIN, frame=LARGE), "size of a site"),
    "oblong frame": (with_split(PLAIN, frame=OBLONG), "size of a site"),
    "large shift": (with_split(PLAIN, shift=LARGE), "wrong size"),
}


@pytest.mark.parametrize(("witness", "reason"), MALFORMED.values(), ids=MALFORMED)
def test_a_malformed_pair_of_baths_is_refused(witness, reason):
    with pytest.raises(NotProved, match=reason):
        pressure(models.ising(g=0), Fraction(1), witness)


def test_a_witness_for_other_cells_is_refused():
    with pytest.raises(NotProved, match="size of a site"):
        pressure(models.xy(gamma=2), Fraction(1), PLAIN)
    with pytest.raises(NotProved, match="cells are too large"):
        pressure(Chain(2, (ExactMatrix.identity(2**8),)), Fraction(1), PLAIN)
