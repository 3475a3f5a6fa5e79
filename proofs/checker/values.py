"""Read the file's plain values, within their limits (notes/certificates.md)."""

import re
from typing import Any

from flint import fmpq, fmpz

from .errors import BadFile, expect

MAX_FILE, MAX_DIGITS, MAX_EXACT, MAX_STATES, MAX_LIST, MAX_INTEGER = 2**30, 25_000, 4096, 2**17, 4096, 32_768
MAX_DISCS, MAX_NODES, MAX_SITE, MAX_MARGINAL = 8, 32, 64, 1024


def fields(x: Any, keys: str, what: str) -> list[Any]:
    expect(type(x) is dict and set(x) == set(keys.split()), f"{what} must be an object with exactly the keys: {keys}")
    return [x[key] for key in keys.split()]


def listed(x: Any, least: int, most: int, what: str) -> list[Any]:
    expect(type(x) is list and least <= len(x) <= most, f"{what} must be a list of {least} to {most} items")
    return x


def integer(x: Any, least: int, most: int, what: str) -> int:
    expect(type(x) is int and least <= x <= most, f"{what} must be an integer from {least} to {most}")
    return x


def rational(x: Any, what: str) -> fmpq:
    match = re.fullmatch(r"(-?)([0-9]+)(?:/([1-9][0-9]*))?", x) if type(x) is str else None
    if match is None:
        raise BadFile(f"{what} must be a rational, in a string such as '-3/4'")
    sign, top, bottom = match.groups("1")
    expect(max(len(top), len(bottom)) <= MAX_DIGITS, f"{what} is past the limit of {MAX_DIGITS} digits")
    return fmpq(fmpz(sign + top), fmpz(bottom))


def positive(x: Any, what: str) -> fmpq:
    value = rational(x, what)
    expect(value > 0, f"{what} must be positive")
    return value


def read_size(x: Any) -> int:
    return integer(x, 2, MAX_INTEGER, "a precision, window or ring")
