"""Read the file's exact and dyadic matrices (notes/certificates.md)."""

import base64
import math
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

from flint import fmpz

from .errors import BadFile, expect
from .exact import Exact, exact_sum, span
from .values import MAX_EXACT, MAX_FILE, MAX_LIST, MAX_STATES, fields, integer, listed, rational


class Dyadic(NamedTuple):
    """The matrix with the entries 2^exponent (real + i imaginary)."""

    shape: tuple[int, int]
    moduli: tuple[int, ...]  # of the rows
    exponent: int
    real: dict[tuple[int, int], int]
    imaginary: dict[tuple[int, int], int]


def read_exact(x: Any, dim: int, least_span: int, what: str) -> Exact:
    """A term or an operator."""
    size, _ = fields(x, "size entries", what)
    integer(size, dim**least_span, MAX_EXACT, f"the size of {what}")
    expect(dim ** span(size, dim) == size, f"the size of {what} must be a power of dim")
    return read_hermitian(x, size, what)


def read_hermitian(x: Any, size: int, what: str) -> Exact:
    declared, items = fields(x, "size entries", what)
    expect(type(declared) is int and declared == size, f"the size of {what} must be {size}")
    entries = {}
    for item in listed(items, 0, MAX_FILE, f"the entries of {what}"):
        i, j, r, value = listed(item, 4, 4, "an entry")
        key = (
            integer(i, 0, size - 1, "a row"),
            integer(j, 0, size - 1, "a column"),
            integer(r, -(2**64), 2**64, "a radicand"),
        )
        expect(key not in entries, f"{what} repeats an entry")
        entries[key] = rational(value, "an entry")
    radicands = {r for _, _, r in entries}
    expect(len(radicands) <= MAX_LIST, f"{what} is past the limit of {MAX_LIST} radicands")
    expect(all(r != 0 and fmpz(abs(r)).moebius_mu() != 0 for r in radicands), "a radicand must be square-free")
    matrix = exact_sum(size, entries.items())
    adjoint = exact_sum(size, (((j, i, r), value if r > 0 else -value) for (i, j, r), value in entries.items()))
    expect(matrix == adjoint, f"{what} is not Hermitian")
    return matrix


def read_charge(x: Any, length: int) -> tuple[int, ...]:
    return tuple(integer(q, -(2**31), 2**31, "a charge") for q in listed(x, length, length, "a charge"))


def read_space(x: Any) -> tuple[tuple[int, ...], dict[tuple[int, ...], list[int]]]:
    """The moduli, and the basis states of each charge."""
    moduli, sites = fields(x, "moduli sites", "a space")
    moduli = tuple(integer(n, 0, 2**31, "a modulus") for n in listed(moduli, 0, 64, "the moduli"))
    sites = [listed(site, 1, MAX_STATES, "a site") for site in listed(sites, 1, 17, "the sites of a space")]
    expect(math.prod(map(len, sites)) <= MAX_STATES, f"a space is past the limit of {MAX_STATES} states")
    return moduli, sectors(moduli, tuple(tuple(read_charge(q, len(moduli)) for q in site) for site in sites))


@lru_cache(maxsize=4)
def sectors(moduli: tuple[int, ...], sites: tuple[Any, ...]) -> dict[tuple[int, ...], list[int]]:
    totals = [(0,) * len(moduli)]
    for site in sites:
        totals = [tuple(map(sum, zip(total, charge, strict=True))) for total in totals for charge in site]
    states = defaultdict(list)
    for state, total in enumerate(totals):
        states[tuple(q % n if n else q for q, n in zip(total, moduli, strict=True))].append(state)
    return dict(states)


def read_block(block: Any, rows: list[int], cols: list[int]) -> Iterable[tuple[tuple[int, int], int]]:
    triangle, width = block["triangle"], integer(block["bytes"], 1, 4200, "bytes")
    expect(not triangle or len(rows) == len(cols), "a triangle must be square")
    try:
        data = base64.b64decode(block["data"], validate=True)
    except (ValueError, TypeError):
        raise BadFile("a block's data must be base64") from None
    count = len(rows) * (len(rows) + 1) // 2 if triangle else len(rows) * len(cols)
    expect(len(data) == count * width, "a block's data has the wrong length")
    places = ((j, k) for j in range(len(rows)) for k in range(j + 1 if triangle else len(cols)))
    for n, (j, k) in enumerate(places):
        value = int.from_bytes(data[n * width : (n + 1) * width], "little", signed=True)
        yield (rows[j], cols[k]), value
        if triangle and k < j:
            yield (rows[k], cols[j]), -value if block["imaginary"] else value


def read_dyadic(x: Any) -> Dyadic:
    row_space, col_space, exponent, blocks = fields(x, "rows cols exponent blocks", "a dyadic matrix")
    (row_moduli, rows), (col_moduli, cols) = read_space(row_space), read_space(col_space)
    shape = sum(map(len, rows.values())), sum(map(len, cols.values()))
    matrix, seen = Dyadic(shape, row_moduli, integer(exponent, -(2**17), 2**17, "an exponent"), {}, {}), set()
    for block in listed(blocks, 0, MAX_FILE, "the blocks"):
        row, col, imaginary, triangle, _, _ = fields(block, "row col imaginary triangle bytes data", "a block")
        row, col = read_charge(row, len(row_moduli)), read_charge(col, len(col_moduli))
        expect(type(imaginary) is bool and type(triangle) is bool, "imaginary and triangle must be true or false")
        expect(row in rows and col in cols, "a block has a charge that no state has")
        expect((row, col, imaginary) not in seen, "a block occurs twice")
        seen.add((row, col, imaginary))
        (matrix.imaginary if imaginary else matrix.real).update(read_block(block, rows[row], cols[col]))
    return matrix
