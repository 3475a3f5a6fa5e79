from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import acb, arb, fmpq, fmpz
from hypothesis import given
from hypothesis import strategies as st

from certfe import BadInput, Enclosure, NotProved
from certfe.balls.enclosure import exact_text, rounded_up
from certfe.balls.numbers import exact_complex, exact_real

scaled = st.builds(lambda x, k: x * Fraction(10) ** k, st.fractions(), st.integers(-60, 60))


@given(scaled, scaled.map(abs))
def test_every_way_out_rounds_outward(lower, width):
    enclosure = Enclosure(lower, lower + width)
    printed = Enclosure(*map(Fraction, enclosure.decimals()))
    assert enclosure in printed == enclosure.as_printed()
    assert printed.width <= 1.01 * width or not width
    assert enclosure in Enclosure.from_arb(enclosure.to_arb())
    assert enclosure in Enclosure(*(Fraction(*mpmath.libmp.to_rational(end)) for end in enclosure.to_mpmath()._mpi_))
    assert width <= Fraction(rounded_up(width)) <= 1.11 * width
    assert Fraction(exact_text(lower)) == lower


@pytest.mark.parametrize(
    ("lower", "upper", "digits"),
    [
        ("-0.79539", "-0.79531", "-0.7953"),
        ("-0.1", "0.1", ""),
        ("9.9", "10.1", ""),
        ("12.1", "13.1", ""),
        ("1.21e-9", "1.29e-9", "1.2e-9"),
    ],
)
def test_only_shared_digits_are_shown(lower, upper, digits):
    assert Enclosure(Fraction(lower), Fraction(upper)).digits == digits


def test_membership_and_no_silent_float():
    enclosure = Enclosure(Fraction(1, 10), Fraction(2, 10))
    for inside in (0.1, "1/7", mpmath.mpf(0.15), arb("0.15 +/- 0.01"), fmpq(1, 6), np.float64(0.2)):
        assert inside in enclosure
    for outside in (0, 0.2000001, arb("0.15 +/- 0.06"), arb("nan")):
        assert outside not in enclosure
    with pytest.raises(TypeError, match="not a float"):
        float(enclosure)
    with pytest.raises(NotProved):
        Enclosure.from_arb(arb("nan"))


def test_more_digits_than_str_of_int_allows():
    third = Fraction(1, 3)
    assert Enclosure(third, third + Fraction(1, 10**5000)).digits.startswith("0." + "3" * 4990)


@pytest.mark.parametrize(
    ("value", "real", "imaginary"),
    [
        (0.1, "1/10", 0),
        ("−3/8", "-3/8", 0),
        ("1.0D-03", "1/1000", 0),
        (Decimal("2.5"), "5/2", 0),
        (fmpz(7), 7, 0),
        (mpmath.mpf(0.1), Fraction(0.1), 0),
        (mpmath.mpc(1, -2), 1, -2),
        (acb(0.5, 2), "1/2", 2),
        (0.1 + 0.2j, "1/10", "1/5"),
        ("1/2+1/3j", "1/2", "1/3"),
        ("1e-2-1e+1i", "1/100", -10),
        ("-i", 0, -1),
        ("(1 - 2j)", 1, -2),
    ],
)
def test_numbers_are_read_exactly(value, real, imaginary):
    assert exact_complex(value) == (Fraction(real), Fraction(imaginary))


@pytest.mark.parametrize(
    "value", ["1e999999999", "nan", float("inf"), "1/0", "", "one", True, None, 1j, arb(1, 1), mpmath.inf, "9" * 5000]
)
def test_other_things_are_not_real_numbers(value):
    with pytest.raises(BadInput, match="beta"):
        exact_real(value, "beta")
