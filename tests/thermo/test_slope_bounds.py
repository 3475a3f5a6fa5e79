"""The trusted slopes, on findings made by hand so that each term of each bound decides the outcome."""

import math
from fractions import Fraction as F

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from certfe import Chain, Enclosure, InternalError, NotProved, models
from certfe.bounds import derivatives
from certfe.bounds.free_energy import Evidence, Finding, conclude
from certfe.chains import ExactMatrix

WIDE = Enclosure(F(-100), F(100))
ISING, Z = models.ising(g=0), ExactMatrix.diagonal([1, -1])
errors = st.fractions(0, 1, max_denominator=50)


def finding(beta, lower, upper, coupling=0):
    return Finding(Evidence(F(beta), None, F(coupling)), F(lower), F(upper))


def near(enclosure, lower, upper):
    return abs(enclosure.lower - F(lower)) < 1e-9 and abs(enclosure.upper - F(upper)) < 1e-9


@settings(derandomize=True, max_examples=25)
@given(st.dictionaries(st.fractions(-3, 3, max_denominator=9), st.tuples(errors, errors), min_size=1))
def test_chords_hold_the_slope_of_a_parabola(points):
    values = {x: Enclosure(-x * x - below, -x * x + above) for x, (below, above) in points.items()}
    assert all(-2 * at in derivatives.slope(values, at, WIDE) for at in points)


def test_chords_use_the_top_at_the_centre_and_the_bottom_elsewhere():
    values = {F(-1): Enclosure(F(-3), F(9)), F(0): Enclosure(F(-9), F(1)), F(2): Enclosure(F(-5), F(9))}
    assert derivatives.slope(values, F(0), WIDE) == Enclosure(F(-3), F(4))
    assert derivatives.slope(values, F(0), Enclosure(F(0), F(1))) == Enclosure(F(0), F(1))


def test_a_convex_function_is_reported():
    with pytest.raises(InternalError):
        derivatives.slope({F(x): Enclosure(F(x * x), F(x * x)) for x in (-1, 0, 1)}, F(0), WIDE)


def test_without_evidence_the_a_priori_ranges_remain():
    assert near(derivatives.energy(ISING, F(1), []), -1, 1)
    assert near(derivatives.energy(ISING.with_uncertainty("1/4"), F(1), []), -1.25, 1.25)
    assert near(derivatives.entropy(ISING, F(1), []), 0, math.log(2))
    assert near(derivatives.expectation(models.xy(2), F(1), [Z, Z * 0], [], F(0)), -0.5, 0.5)


def test_energy_and_entropy_read_only_the_uncoupled_chain():
    findings = [finding(1, "-1.13", "-1.12"), finding(2, "-1.01", "-1"), finding("1/2", "-1.63", "-1.62")]
    findings += [finding(3, "-1.001", "-1", coupling=1), finding(1, "-1.5", "-1.4", coupling=1)]
    assert near(derivatives.energy(ISING, F(1), findings), "-0.9", "-0.61")
    assert near(derivatives.entropy(ISING, F(1), findings), "0.22", "0.51")
    assert near(derivatives.energy(ISING.with_uncertainty("0.01"), F(1), findings), "-0.93", "-0.58")


def test_an_expectation_value_keeps_the_couplings_apart():
    findings = [finding(1, "-1.13", "-1.12"), finding(1, "-1.28", "-1.27", "1/4"), finding(1, "-1.3", "-1.27", "-1/4")]
    assert near(derivatives.expectation(ISING, F(1), [Z], findings, F(0)), "-0.64", "0.72")


def test_a_side_with_no_witness_gets_the_elementary_bound_of_its_own_chain():
    findings = [finding(1, "-1.13", "-1.12"), Finding(Evidence(F(1), None, F(10)), None, None)]
    assert near(derivatives.expectation(ISING, F(1), [Z], findings, F(0)), -1, 1)


def test_responses_are_not_negative():
    assert near(derivatives.heat_capacity(ISING, F(1), F(1, 2), []), 0, 2)
    assert near(derivatives.susceptibility(ISING, F(1), [Z], F(1, 4), []), 0, 4)


@pytest.mark.parametrize("step", [F(0), F(-1, 2), F(1), F(2)])
def test_a_range_of_temperatures_must_lie_above_zero(step):
    with pytest.raises(NotProved):
        derivatives.heat_capacity(ISING, F(1), step, [])


@pytest.mark.parametrize("step", [F(0), F(-1)])
def test_a_range_of_fields_must_be_positive(step):
    with pytest.raises(NotProved):
        derivatives.susceptibility(ISING, F(1), [Z], step, [])


def test_a_coupling_needs_an_operator():
    with pytest.raises(NotProved):
        derivatives.coupled(ISING, [], F(1))


def test_the_ground_energy_from_one_temperature_and_from_two():
    chain = Chain.from_matrix(4 * models.heisenberg().term.floats())
    cold, warm = finding(2, "-1.81", "-1.8"), finding(1, "-1.87", "-1.86")
    assert near(conclude(chain, F(0), [cold]).enclosure, "-1.81", -1.8 + math.log(2) / 2)
    assert near(conclude(chain, F(0), [cold, warm]).enclosure, "-1.81", "-1.73")
