"""The values of a certificate, read strictly and within the limits of notes/certificates.md."""

from __future__ import annotations

import base64
import math
import re
from collections.abc import Collection
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpz

from certfe.balls import BallMatrix, Space
from certfe.balls.layout import Key, layout_of
from certfe.chains import ExactMatrix
from certfe.chains.chain import MAX_TERM_SIZE
from certfe.chains.entries import hermitian_within
from certfe.errors import BadInput

MAX_DIGITS = 25_000
MAX_RADICAND = 2**64
MAX_LOG2_STATES = 17
MAX_PRECISION = 2**15
MAX_ENTRY_BYTES = 4200
MAX_EXPONENT = 2**17
MAX_LIST = 4096
MAX_INFLATION = 64
_RATIONAL = re.compile(rf"(-?[0-9]{{1,{MAX_DIGITS}}})(?:/([1-9][0-9]{{0,{MAX_DIGITS - 1}}}))?")


def record(value: Any, keys: Collection[str], name: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise BadInput(f"{name} must be an object")
    if missing := sorted(set(keys) - set(value)):
        raise BadInput(f"{name} lacks '{missing[0]}'")
    if extra := sorted(set(value) - set(keys)):
        raise BadInput(f"{name} has the unknown key {extra[0][:40]!r}")
    return value


def items(value: Any, name: str, most: int = MAX_LIST, least: int = 0) -> list[Any]:
    if not isinstance(value, list) or not least <= len(value) <= most:
        raise BadInput(f"{name} must be a list of {least} to {most} items")
    return value


def integer(value: Any, name: str, least: int, most: int) -> int:
    if type(value) is not int or not least <= value <= most:
        raise BadInput(f"{name} must be an integer from {least} to {most}")
    return value


def rational(value: Any, name: str) -> Fraction:
    if not (isinstance(value, str) and (match := _RATIONAL.fullmatch(value))):
        raise BadInput(f'{name} must be a rational in quotes, such as "-3/8", of at most {MAX_DIGITS} digits a side')
    return Fraction(int(fmpz(match[1])), int(fmpz(match[2] or 1)))


def positive_rational(value: Any, name: str) -> Fraction:
    if (number := rational(value, name)) <= 0:
        raise BadInput(f"{name} must be positive")
    return number


def hermitian(value: Any, name: str) -> ExactMatrix:
    size = integer(record(value, ("size", "entries"), name)["size"], f"the size of {name}", 1, MAX_TERM_SIZE)
    summands, square_free = {}, {1, -1}
    for entry in items(value["entries"], f"the entries of {name}", 2**22):
        row, col, radicand, number = items(entry, f"an entry of {name}", 4, 4)
        key = (
            integer(row, f"a row of {name}", 0, size - 1),
            integer(col, f"a column of {name}", 0, size - 1),
            integer(radicand, f"a radicand of {name}", -MAX_RADICAND, MAX_RADICAND),
        )
        if radicand not in square_free:
            if len(square_free) > MAX_LIST or not radicand or not fmpz(abs(radicand)).moebius_mu():
                raise BadInput(f"the radicands of {name} must be square-free, and at most {MAX_LIST} different ones")
            square_free.add(radicand)
        if key in summands:
            raise BadInput(f"{name} lists entry {list(key)} twice")
        summands[key] = rational(number, f"an entry of {name}")
    return hermitian_within(ExactMatrix(size, summands.items()), Fraction(0))[0]


def _charge(value: Any, length: int, name: str) -> tuple[int, ...]:
    name = f"a charge of {name}"
    return tuple(integer(q, name, -(2**31), 2**31) for q in items(value, name, length, length))


def _space(value: Any, name: str) -> Space:
    moduli = items(record(value, ("moduli", "sites"), f"a space of {name}")["moduli"], f"the moduli of {name}", 64)
    space = Space((), tuple(integer(n, f"a modulus of {name}", 0, 2**31) for n in moduli))
    for site in items(value["sites"], f"the sites of {name}", MAX_LOG2_STATES, 1):
        states = items(site, f"a site of {name}", least=1)
        space *= Space.site((_charge(state, len(moduli), name) for state in states), moduli)
    if math.log2(space.dim) > MAX_LOG2_STATES:
        raise BadInput(f"{name} has more than 2^{MAX_LOG2_STATES} rows or columns")
    return space


def dyadic_matrix(value: Any, name: str) -> BallMatrix:
    """What this allocates is in proportion to the file's own data."""
    record(value, ("rows", "cols", "exponent", "blocks"), name)
    rows, cols = _space(value["rows"], name), _space(value["cols"], name)
    exponent = integer(value["exponent"], f"the exponent of {name}", -MAX_EXPONENT, MAX_EXPONENT)
    listed = items(value["blocks"], f"the blocks of {name}", 2**20)
    blocks = dict(_block(block, rows, cols, f"a block of {name}") for block in listed)
    if len(blocks) != len(listed):
        raise BadInput(f"{name} lists a block twice")
    layout = layout_of(rows, cols, blocks)
    widest = max([8, *(block["bytes"] for block in listed)])
    if layout.size * widest > MAX_INFLATION * sum(len(block["data"]) for block in listed) + 2**20:
        raise BadInput(f"{name} would inflate more than {MAX_INFLATION} times, as its blocks differ so much in 'bytes'")
    integers = np.concatenate([np.zeros(0, object), *(blocks[key].ravel() for key in layout.keys)])
    return BallMatrix.from_integers(layout, integers, exponent, 8 * widest)


def _block(value: Any, rows: Space, cols: Space, name: str) -> tuple[Key, np.ndarray]:
    record(value, ("row", "col", "imaginary", "triangle", "bytes", "data"), name)
    row, col = _charge(value["row"], len(rows.moduli), name), _charge(value["col"], len(cols.moduli), name)
    if row not in rows.sectors or col not in cols.sectors:
        raise BadInput(f"{name} has a charge that no state has")
    height, width, triangle = len(rows.sectors[row]), len(cols.sectors[col]), value["triangle"]
    if type(triangle) is not bool or type(value["imaginary"]) is not bool or (triangle and height != width):
        raise BadInput(f"'imaginary' and 'triangle' of {name} must be true or false, and a triangle must be square")
    size = integer(value["bytes"], f"'bytes' of {name}", 1, MAX_ENTRY_BYTES)
    try:
        data = base64.b64decode(value["data"], validate=True)
    except (ValueError, TypeError):
        raise BadInput(f"the data of {name} is not base64") from None
    if len(data) != size * (height * (height + 1) // 2 if triangle else height * width):
        raise BadInput(f"the data of {name} has the wrong length")
    values = np.array(
        [int.from_bytes(data[at : at + size], "little", signed=True) for at in range(0, len(data), size)], object
    )
    if not triangle:
        return (row, col, int(value["imaginary"])), values
    block, (below, beside) = np.zeros((height, width), object), np.tril_indices(height)
    block[beside, below] = -values if value["imaginary"] else values
    block[below, beside] = values
    return (row, col, int(value["imaginary"])), block
