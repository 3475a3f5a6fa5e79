"""π and functions of numbers: exact where they are sums of square roots, and otherwise enclosed constants."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

from flint import arb, ctx

from certfe.balls.scalars import ball, ends
from certfe.chains import ExactMatrix
from certfe.chains.enclosed import PRECISION, Constant, product
from certfe.errors import BadInput
from certfe.formats.hamiltonians.polynomials import (
    MAX_PRODUCTS,
    ONE,
    Allowance,
    Monomial,
    Polynomial,
    added,
    adjoint,
    multiplied,
    number,
    scaled,
    written,
)
from certfe.threads import one_at_a_time

FUNCTIONS = ("sqrt", "exp", "cos", "sin", "tan", "cosh", "sinh", "tanh", "log", "atan", "arctan")
IMAGINARY = ExactMatrix.sqrt(-1)
_LONGEST_TEXT, _LARGEST = 5000, 10**1000
_AT_ZERO = {"exp": 1, "cosh": 1, "sinh": 0, "tanh": 0, "atan": 0}
_COSINES = [{1: 4}, {6: 1, 2: 1}, {3: 2}, {2: 2}, {1: 2}, {6: 1, 2: -1}, {}]  # 4 cos(kπ/12), as multiples of roots


@one_at_a_time
def _enclosed(text: str, value: Callable[[], arb]) -> Polynomial:
    if len(text) > _LONGEST_TEXT:
        raise BadInput("the functions are nested too deeply, or their arguments are too long")
    with ctx.workprec(PRECISION):
        found = value()
        if not (found.is_finite() and found.abs_upper() < _LARGEST and found.abs_upper() * _LARGEST > 1):
            raise BadInput(f"{text[:60]} is undefined, or out of range")
        return {Monomial((), (Constant(text, *ends(found)),)): ONE}


def pi() -> Polynomial:
    return _enclosed("pi", arb.pi)


def _ball(real: Polynomial) -> arb:
    summands = (
        product(p.constants) * ball(x) * arb(r).sqrt() for p, y in real.items() for (_, _, r), x in y.entries.items()
    )
    return sum(summands, arb(0))


def _text(value: Polynomial) -> str:
    return written(dict(sorted(value.items(), key=lambda item: item[0])), most=len(value))


def _applied(name: str, real: Polynomial) -> Polynomial:
    if not real and name in _AT_ZERO:
        return number(ONE * _AT_ZERO[name])
    return _enclosed(f"{name}({_text(real)})", lambda: getattr(_ball(real), name)())


def rational(value: Polynomial, unit: Polynomial | None = None) -> Fraction | None:
    """The value over `unit`, which is 1 or π, if that is seen to be rational."""
    (key,) = unit or [Monomial()]
    entries = value.get(key, ExactMatrix(1)).entries
    return None if set(value) - {key} or set(entries) - {(0, 0, 1)} else entries.get((0, 0, 1), Fraction(0))


def _cos_pi(angle: Fraction) -> Polynomial:
    """cos(angle · π), brought into the first quadrant so that equal values are one constant."""
    angle = abs((angle + 1) % 2 - 1)
    if angle > Fraction(1, 2):
        return scaled(_cos_pi(1 - angle), -ONE)
    if (12 * angle).denominator == 1:
        return number(ExactMatrix(1, (((0, 0, r), Fraction(x, 4)) for r, x in _COSINES[int(12 * angle)].items())))
    return _applied("cos", scaled(pi(), ONE * angle))


def _cos_sin(real: Polynomial) -> tuple[Polynomial, Polynomial]:
    if (angle := rational(real, pi())) is not None:
        return _cos_pi(angle), _cos_pi(angle - Fraction(1, 2))
    sign = -ONE if _text(real).startswith("-") else ONE  # so that exp(-ix) is seen to be the conjugate of exp(ix)
    return _applied("cos", scaled(real, sign)), scaled(_applied("sin", scaled(real, sign)), sign)


def root_of_unity(turns: Fraction) -> Polynomial:
    return added(_cos_pi(2 * turns), scaled(_cos_pi(2 * turns - Fraction(1, 2)), IMAGINARY))


def apply(name: str, argument: Polynomial) -> Polynomial:
    """One of `FUNCTIONS`, of a polynomial with no operators."""
    allowance, exact = Allowance(MAX_PRODUCTS), rational(argument)
    real = scaled(added(argument, adjoint(argument)), ONE * Fraction(1, 2))
    imaginary = scaled(added(argument, scaled(real, -ONE)), -IMAGINARY)
    if name == "exp":
        cos, sin = _cos_sin(imaginary)
        return multiplied(_applied("exp", real), added(cos, scaled(sin, IMAGINARY)), allowance)
    if imaginary:
        raise BadInput(
            f"{name} takes a real number, and i is the imaginary unit. "
            "For couplings that vary along the chain, write (-1)^i, or one term for each site with ; between them"
        )
    if name == "sqrt" and exact is not None:
        return number(ExactMatrix.sqrt(exact))
    if name in ("cos", "sin", "tan"):
        cos, sin = _cos_sin(real)
        return cos if name == "cos" else sin if name == "sin" else multiplied(sin, inverse(cos), allowance)
    return {} if (name, exact) == ("log", 1) else _applied(name.replace("arc", "a"), real)


def inverse(value: Polynomial) -> Polynomial:
    if not value:
        raise BadInput("division by zero")
    exact = value.get(Monomial())
    if exact and len(value) == 1 and len(exact.entries) <= 2:  # 1/(a + b) = (a - b)/(a² - b²), and those are rational
        partner = ExactMatrix(1, ((key, x * s) for (key, x), s in zip(exact.entries.items(), (1, -1), strict=False)))
        return number(partner * (1 / (exact @ partner).entries[0, 0, 1]))
    if value == adjoint(value):
        return _enclosed(f"(1/({_text(value)}))", lambda: 1 / _ball(value))
    allowance = Allowance(MAX_PRODUCTS)
    return multiplied(adjoint(value), inverse(multiplied(value, adjoint(value), allowance)), allowance)
