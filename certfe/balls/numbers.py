"""Users' numbers, read exactly."""

from __future__ import annotations

import math
import numbers
import re
from decimal import Decimal
from fractions import Fraction
from typing import Any

from flint import arb, fmpq, fmpz

from certfe.errors import BadInput

MAX_DECIMAL_EXPONENT = 1000
MAX_CHARACTERS = 4000
_MAX_BITS = 4 * (MAX_CHARACTERS + MAX_DECIMAL_EXPONENT)
_DECIMAL = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?"
_REAL = re.compile(rf"([+-]?) ?({_DECIMAL})(?: ?/ ?({_DECIMAL}))?", re.ASCII)
_NOT_FINITE = re.compile(r"[+-]?(s?nan|inf|infinity|∞)[ij]?")


def exact_real(value: Any, name: str = "the number") -> Fraction:
    """The rational that `value` stands for. Text and Python floats are read as the decimals they print as."""
    if isinstance(value, str | Decimal):
        return _from_text(str(value), name)
    if isinstance(value, bool):
        raise BadInput(f"{name} must be a number, not {value}")
    if isinstance(value, numbers.Rational | fmpz | fmpq):
        if max(int(value.numerator).bit_length(), int(value.denominator).bit_length()) > _MAX_BITS:
            raise BadInput(f"{name} has too many digits")
        return Fraction(int(value.numerator), int(value.denominator))
    if hasattr(value, "_mpf_") or isinstance(value, arb):
        return _from_binary(value, name)
    if isinstance(value, numbers.Real):
        return _from_text(str(value), name)
    raise BadInput(f"{name} must be a real number, not {type(value).__name__} {str(value)[:40]!r}")


def exact_complex(value: Any, name: str = "the number") -> tuple[Fraction, Fraction]:
    """Real and imaginary part. Text may look like `1/2+1/3j`, `-2i` or `(0.5+0j)`."""
    if not isinstance(value, str):
        if isinstance(value, numbers.Real | Decimal | arb) or not hasattr(value, "imag"):
            return exact_real(value, name), Fraction(0)
        return exact_real(value.real, name), exact_real(value.imag, name)
    text = _tidy(value, name)
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1].strip()
    if not text.endswith(("i", "j")):
        return _from_text(text, name), Fraction(0)
    body = text[:-1].rstrip(" *")
    split = max((sign.start() for sign in re.finditer(r"(?<![ed])[+-]", body)), default=0)
    real, imaginary = body[:split] or "0", body[split:]
    if imaginary in ("", "+", "-"):
        imaginary += "1"
    return _from_text(real, name), _from_text(imaginary, name)


def positive(value: Any, name: str) -> Fraction:
    number = exact_real(value, name)
    if number <= 0:
        raise BadInput(f"{name} must be positive, but is {str(value)[:40]}")
    return number


def whole_number(value: Any, name: str, least: int, most: float = math.inf) -> int:
    number = exact_real(value, name)
    if number.denominator != 1 or not least <= number <= most:
        allowed = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise BadInput(f"{name} must be a whole number {allowed}, but is {str(value)[:40]}")
    return int(number)


def _tidy(text: str, name: str) -> str:
    if len(text) > MAX_CHARACTERS:
        raise BadInput(f"{name} is longer than {MAX_CHARACTERS} characters")
    text = " ".join(text.replace("−", "-").lower().split())
    if _NOT_FINITE.fullmatch(text):
        raise BadInput(f"{name} must be finite, but is {text}")
    return text


def _from_text(text: str, name: str) -> Fraction:
    match = _REAL.fullmatch(_tidy(text, name))
    if not match:
        raise BadInput(f"{name} must be a number such as 2, 0.1, 1e-3 or 3/8, but is {text[:40]!r}")
    sign, top, bottom = match.groups()
    numerator, denominator = _from_decimal(top, name), _from_decimal(bottom or "1", name)
    if not denominator:
        raise BadInput(f"{name} divides by zero: {text[:40]!r}")
    return (-1 if sign == "-" else 1) * numerator / denominator


def _from_decimal(text: str, name: str) -> Fraction:
    digits, _, exponent = text.replace("d", "e").partition("e")
    if abs(int(exponent or 0)) > MAX_DECIMAL_EXPONENT:
        raise BadInput(f"{name} is out of range: the exponent of {text[:40]} is past ±{MAX_DECIMAL_EXPONENT}")
    return Fraction(digits) * Fraction(10) ** int(exponent or 0)


def _from_binary(value: Any, name: str) -> Fraction:
    if isinstance(value, arb):
        if not (value.is_finite() and value.is_exact()):
            raise BadInput(f"{name} must be finite and exact, but is the ball {value}")
        mantissa, exponent = map(int, value.man_exp())
    else:
        negative, mantissa, exponent, _ = map(int, value._mpf_)
        if exponent and not mantissa:  # mpmath's code for NaN and the infinities
            raise BadInput(f"{name} must be finite, but is {value}")
        mantissa = -mantissa if negative else mantissa
    if max(abs(exponent), mantissa.bit_length()) > _MAX_BITS:
        raise BadInput(f"{name} is out of range")
    return mantissa * Fraction(2) ** exponent
