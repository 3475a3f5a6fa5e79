"""Check a certfe certificate without certfe:  python proofs/check.py FILE

Exit status: 0 the claim is proved, 1 it is not, 2 the file is malformed, newer, or past a limit.

The format is that of notes/certificates.md, and the theorems are those of the pages beside this file. The only
dependency is python-flint. Every number is an exact rational or an Arb ball, and no float is used. A comparison of
balls is true only if it is certain, so each hypothesis is written as `require(what must hold)`.

The parts are: 1 exact chains, 2 reading, 3 ball matrices, 4 the three routes, 5 the quantities, 6 the command.
"""

import argparse
import base64
import json
import math
import os
import re
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cache, lru_cache
from itertools import combinations
from typing import Any, NamedTuple

import flint
from flint import acb, acb_mat, arb, arb_mat, ctx, fmpq, fmpz


class BadFile(Exception):
    """Status 2."""


class NotProved(Exception):
    """Status 1."""


def expect(condition: bool, cause: str) -> None:
    if not condition:
        raise BadFile(cause)


def require(condition: bool, cause: str) -> None:
    if not condition:
        raise NotProved(cause)


# ---------------------------------------------------------------------------------------------- 1. Exact chains


class Exact(NamedTuple):
    """The matrix with Σ_r entries[row, col, r] √r at (row, col). No stored entry is 0, so equal matrices are ==."""

    size: int
    entries: dict[tuple[int, int, int], fmpq]


def exact_sum(size: int, items: Iterable[tuple[tuple[int, int, int], fmpq]]) -> Exact:
    total: dict[tuple[int, int, int], fmpq] = defaultdict(fmpq)
    for key, value in items:
        total[key] += value
    return Exact(size, {key: value for key, value in total.items() if value != 0})


def placed(x: Exact, left: int, size: int) -> Iterable[tuple[tuple[int, int, int], fmpq]]:
    """The entries of 1⊗x⊗1, of the given size, where the first identity has the size `left`."""
    right = size // (left * x.size)
    for (i, j, r), value in x.entries.items():
        for a in range(left):
            for b in range(right):
                yield ((a * x.size + i) * right + b, (a * x.size + j) * right + b, r), value


def exact_product(x: Exact, y: Exact) -> Iterable[tuple[tuple[int, int, int], fmpq]]:
    rows = defaultdict(list)
    for (k, j, s), value in y.entries.items():
        rows[k].append((j, s, value))
    for (i, k, r), first in x.entries.items():
        for j, s, second in rows[k]:
            common = math.gcd(r, s)
            sign = -1 if r < 0 and s < 0 else 1
            yield (i, j, r * s // common**2), sign * common * first * second


def neighbours_commute(h: Exact, d: int) -> bool:
    reserve(len(h.entries) * d)
    left, right = (exact_sum(d**3, placed(h, before, d**3)) for before in (1, d))
    return exact_sum(d**3, exact_product(left, right)) == exact_sum(d**3, exact_product(right, left))


def span(size: int, d: int) -> int:
    """The least k with dᵏ ≥ size."""
    return next(k for k in range(size + 1) if d**k >= size)


class Chain(NamedTuple):
    dim: int
    terms: list[Exact]

    def coupled(self, coupling: fmpq, operators: list[Exact]) -> "Chain":
        """The chain H + λO."""
        if coupling == 0:
            return self
        terms = []
        for term, operator in zip(self.terms, operators, strict=True):
            size = max(term.size, operator.size)
            scaled = [(key, coupling * value) for key, value in placed(operator, 1, size)]
            terms.append(exact_sum(size, [*placed(term, 1, size), *scaled]))
        return Chain(self.dim, terms)

    def reach(self) -> int:
        """r, the number of unit cells that the terms of one unit cell touch."""
        return max((j + span(term.size, self.dim) - 1) // len(self.terms) + 1 for j, term in enumerate(self.terms))

    def cell(self, route: str) -> int:
        """How many of the chain's sites make one site of a route."""
        return {"mirror": 1, "markov": len(self.terms), "transfer": len(self.terms) * (self.reach() - 1)}[route]

    def blocked(self, sites: int, cells: int) -> Exact:
        """The sum of the terms that start in the first of some cells of `sites` sites (pressure.md, Lemma 5)."""
        size = self.dim ** (sites * cells)
        copies = (placed(self.terms[j % len(self.terms)], self.dim**j, size) for j in range(sites))
        return exact_sum(size, (item for copy in copies for item in copy))


# --------------------------------------------------------------------------------------------------- 2. Reading

MAX_FILE, MAX_DIGITS, MAX_EXACT, MAX_STATES, MAX_LIST, MAX_INTEGER = 2**30, 25_000, 4096, 2**17, 4096, 32_768

NEEDS = {
    "free-energy": "beta",
    "radius": "beta window",
    "energy": "beta",
    "entropy": "beta",
    "expectation": "beta operators",
    "heat-capacity": "beta step",
    "susceptibility": "beta operators step",
    "ground-energy": "",
}


class Dyadic(NamedTuple):
    """The matrix with the entries 2^exponent (real + i imaginary)."""

    shape: tuple[int, int]
    exponent: int
    real: dict[tuple[int, int], int]
    imaginary: dict[tuple[int, int], int]


class Evidence(NamedTuple):
    route: str
    beta: fmpq
    coupling: fmpq
    witness: dict[str, Any]


class Certificate(NamedTuple):
    quantity: str
    beta: fmpq  # this and the next three are 0 or empty where the quantity has none
    step: fmpq
    window: int
    operators: list[Exact]
    claim: tuple[fmpq, fmpq]
    chain: Chain
    uncertainty: fmpq  # of a term: the stored one, times `group`
    evidence: list[Evidence]
    group: int  # how many of the user's sites make one of `chain`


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


def read_exact(x: Any, dim: int, least_span: int, what: str) -> Exact:
    size, items = fields(x, "size entries", what)
    integer(size, dim**least_span, MAX_EXACT, f"the size of {what}")
    expect(dim ** span(size, dim) == size, f"the size of {what} must be a power of dim")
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


def read_space(x: Any) -> tuple[int, dict[tuple[int, ...], list[int]]]:
    """The number of moduli, and the basis states of each charge."""
    moduli, sites = fields(x, "moduli sites", "a space")
    moduli = tuple(integer(n, 0, 2**31, "a modulus") for n in listed(moduli, 0, 64, "the moduli"))
    sites = [listed(site, 1, MAX_STATES, "a site") for site in listed(sites, 1, 17, "the sites of a space")]
    expect(math.prod(map(len, sites)) <= MAX_STATES, f"a space is past the limit of {MAX_STATES} states")
    return len(moduli), sectors(moduli, tuple(tuple(read_charge(q, len(moduli)) for q in site) for site in sites))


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
    matrix, seen = Dyadic(shape, integer(exponent, -(2**17), 2**17, "an exponent"), {}, {}), set()
    for block in listed(blocks, 0, MAX_FILE, "the blocks"):
        row, col, imaginary, triangle, _, _ = fields(block, "row col imaginary triangle bytes data", "a block")
        row, col = read_charge(row, row_moduli), read_charge(col, col_moduli)
        expect(type(imaginary) is bool and type(triangle) is bool, "imaginary and triangle must be true or false")
        expect(row in rows and col in cols, "a block has a charge that no state has")
        expect((row, col, imaginary) not in seen, "a block occurs twice")
        seen.add((row, col, imaginary))
        (matrix.imaginary if imaginary else matrix.real).update(read_block(block, rows[row], cols[col]))
    return matrix


def read_size(x: Any) -> int:
    return integer(x, 2, MAX_INTEGER, "a precision, window or ring")


def read_parity(x: Any) -> int:
    return integer(x, -MAX_INTEGER, MAX_INTEGER, "a parity") % 2


def optional(x: Any) -> Dyadic | None:
    return None if x is None else read_dyadic(x)


def several(reader: Callable[[Any], Any]) -> Callable[[Any], list[Any]]:
    return lambda x: [reader(item) for item in listed(x, 0, MAX_LIST, "a tuple of a witness")]


WITNESSES: dict[str, dict[str, Callable[[Any], Any]]] = {
    "transfer": {"window": read_size, "precision": read_size, "state": read_dyadic, "field": optional},
    "markov": {
        "window": read_size,
        "precision": read_size,
        "left": read_dyadic,
        "right": read_dyadic,
        "potential": optional,
        "ceiling": optional,
    },
    "mirror": {
        "frames": several(read_dyadic),
        "shifts": several(read_dyadic),
        "field": read_dyadic,
        "parity": several(read_parity),
        "couplings": several(several(read_dyadic)),
        "bath_fields": several(read_dyadic),
        "bath_couplings": several(several(read_dyadic)),
        "bath_parities": several(several(read_parity)),
        "ring": read_size,
        "precision": read_size,
        "ring_precision": read_size,
    },
}


def limit_unit_cell(chain: Chain, coupling: fmpq, operators: list[Exact]) -> Chain:
    """Refuse too large a unit-cell term of H + λO, and return a chain with its sizes and no entries."""
    expect(coupling == 0 or bool(operators), "the coupling must be 0 where there are no operators")
    hollow = Chain(chain.dim, [Exact(term.size, {}) for term in chain.terms])
    hollow = hollow.coupled(coupling, [Exact(operator.size, {}) for operator in operators])
    size = chain.dim ** (len(chain.terms) * hollow.reach())
    expect(size <= MAX_EXACT, f"the unit-cell term is past the limit of {MAX_EXACT} states")
    return hollow


def read_evidence(x: Any, chain: Chain, operators: list[Exact]) -> Evidence:
    route, beta, coupling, stored = fields(x, "route beta coupling witness", "an item of evidence")
    expect(type(route) is str and route in WITNESSES, "the route must be one of: " + ", ".join(WITNESSES))
    beta, coupling = positive(beta, "beta"), rational(coupling, "a coupling")
    d = chain.dim ** limit_unit_cell(chain, coupling, operators).cell(route)
    fields(stored, " ".join(WITNESSES[route]), f"a {route} witness")
    witness = {key: reader(stored[key]) for key, reader in WITNESSES[route].items()}
    rows = [(bath.shape[0] * d) ** 2 for bath in witness.get("bath_fields", [])]
    states = max([d ** witness["ring" if route == "mirror" else "window"], *rows])
    expect(states <= MAX_STATES, f"a window, row or ring is past the limit of {MAX_STATES} states")
    return Evidence(route, beta, coupling, witness)


def read_certificate(x: Any) -> Certificate:
    expect(type(x) is dict and x.get("format") == "certfe certificate", "this is not a certfe certificate")
    version, quantity = x.get("version"), x.get("quantity")
    expect(type(version) is int and version >= 1, "the version must be a positive integer")
    expect(version <= 2, "the file is of a newer version than 2, which this checker reads")
    expect(type(quantity) is str and quantity in NEEDS, "the quantity must be one of: " + ", ".join(NEEDS))
    fields(x, f"format version quantity claim chain evidence {NEEDS[quantity]}", "the file")
    beta, step = (positive(x[key], key) if key in x else fmpq(0) for key in ("beta", "step"))
    window = read_size(x["window"]) if "window" in x else 0
    lower, upper = (rational(end, "an end of the claim") for end in fields(x["claim"], "lower upper", "the claim"))
    expect(lower <= upper, "the ends of the claim are not in order")

    group = x["chain"].pop("group", 1) if version > 1 and type(x["chain"]) is dict else 1
    integer(group, 1, 6, "group")
    dim, terms, uncertainty = fields(x["chain"], "dim terms uncertainty", "the chain")
    integer(dim, 2, 64, "dim")
    chain = Chain(dim, [read_exact(term, dim, 2, "a term") for term in listed(terms, 1, 6, "the terms")])
    uncertainty = rational(uncertainty, "the uncertainty")
    expect(uncertainty >= 0, "the uncertainty must not be negative")
    stored = listed(x["operators"], len(terms), len(terms), "the operators") if "operators" in x else []
    operators = [read_exact(operator, dim, 1, "an operator") for operator in stored]
    limit_unit_cell(chain, step if quantity == "susceptibility" else fmpq(0), operators)
    evidence = [read_evidence(item, chain, operators) for item in listed(x["evidence"], 0, 64, "the evidence")]
    return Certificate(
        quantity, beta, step, window, operators, (lower, upper), chain, uncertainty * group, evidence, group
    )


def unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    expect(len(dict(pairs)) == len(pairs), "an object repeats a key")
    return dict(pairs)


def read_file(path: str) -> Certificate:
    try:
        with open(path, "rb") as file:
            too_large = f"the file is past the limit of {MAX_FILE} bytes"
            expect(os.fstat(file.fileno()).st_size <= MAX_FILE, too_large)
            data = bytearray()
            while piece := file.read(2**20):  # a pipe declares no size
                data += piece
                expect(len(data) <= MAX_FILE, too_large)
        tree = json.loads(data, object_pairs_hook=unique_keys)
    except OSError as error:
        raise BadFile(f"cannot read the file: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise BadFile(f"the file is truncated, damaged or not JSON: {error}") from None
    return read_certificate(tree)


# --------------------------------------------------------------------------------------------- 3. Ball matrices
#
# All work is at the precision ctx.prec.

Ball = Any  # an arb or an acb
Dense = Any  # an arb_mat or an acb_mat
Interval = tuple[arb, arb]  # two exact numbers, perhaps infinite


def below(x: arb) -> arb:
    return x.lower() if x.is_finite() else arb("-inf")


def above(x: arb) -> arb:
    return x.upper() if x.is_finite() else arb("inf")


def conjugate(x: Ball) -> Ball:
    """Of a ball or a dense matrix."""
    return x.conjugate() if isinstance(x, acb | acb_mat) else x


def reserve(entries: int) -> None:
    """Arb aborts when it runs out of memory, so refuse first. Some 16 matrices are alive at a time."""
    if hasattr(os, "sysconf"):
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        expect(16 * entries * (100 + ctx.prec // 8) <= memory, "the check is too large for this machine's memory")


class Matrix:
    """A square matrix of balls, as one dictionary for each row. An entry that is absent is exactly 0."""

    def __init__(self, size: int, items: Iterable[tuple[int, int, Ball]] = ()) -> None:
        """Add up the items (row, column, value)."""
        self.size = size
        self.rows: list[dict[int, Ball]] = [{} for _ in range(size)]
        for i, j, value in items:
            row = self.rows[i]
            if j in row:
                value = value + row.pop(j)
            if type(value) is acb and value.imag.is_zero():
                value = value.real
            if not value.is_zero():
                row[j] = value

    def items(self) -> Iterable[tuple[int, int, Ball]]:
        return ((i, j, value) for i, row in enumerate(self.rows) for j, value in row.items())

    def __add__(self, other: "Matrix") -> "Matrix":
        return total(self.size, [self, other])

    def __sub__(self, other: "Matrix") -> "Matrix":
        return self + other * -1

    def __mul__(self, factor: Ball) -> "Matrix":
        return Matrix(self.size, ((i, j, value * factor) for i, j, value in self.items()))

    def bar(self) -> "Matrix":
        return Matrix(self.size, ((i, j, conjugate(value)) for i, j, value in self.items()))

    def adjoint(self) -> "Matrix":
        return Matrix(self.size, ((j, i, conjugate(value)) for i, j, value in self.items()))

    def hermitian(self) -> "Matrix":
        return (self + self.adjoint()) * arb(fmpq(1, 2))

    def trace(self) -> arb:
        """The real part of the trace."""
        return sum((row[i].real for i, row in enumerate(self.rows) if i in row), arb(0))

    def trace_last(self, d: int) -> "Matrix":
        return Matrix(self.size // d, ((i // d, j // d, value) for i, j, value in self.items() if i % d == j % d))

    def dense(self, rows: list[int], cols: list[int]) -> Dense:
        reserve(len(rows) * len(cols))
        zero = arb(0)
        entries = [self.rows[i].get(j, zero) for i in rows for j in cols]
        return (acb_mat if acb in map(type, entries) else arb_mat)(len(rows), len(cols), entries)

    def blocks(self) -> list[list[int]]:
        """The finest partition of the states in which the matrix is block diagonal."""
        return components(self.size, ([i, *row] for i, row in enumerate(self.rows)))

    def __matmul__(self, other: "Matrix") -> "Matrix":
        """Split the sum over the inner index into parts, so that each row of `self` meets only one of them."""
        parts = components(self.size, map(list, self.rows))
        part_of = {k: n for n, part in enumerate(parts) for k in part}
        rows_of = defaultdict(list)
        for i, row in enumerate(self.rows):
            if row:
                rows_of[part_of[next(iter(row))]].append(i)
        items: list[tuple[int, int, Ball]] = []
        for n, rows in rows_of.items():
            cols = sorted(set().union(*(other.rows[k] for k in parts[n])))
            if cols:
                reserve(len(items) + len(rows) * len(cols))
                items += scatter(self.dense(rows, parts[n]) * other.dense(parts[n], cols), rows, cols)
        return Matrix(self.size, items)

    def exp(self) -> "Matrix":
        blocks = self.blocks()
        reserve(sum(len(block) ** 2 for block in blocks))
        return Matrix(self.size, (item for b in blocks for item in scatter(self.dense(b, b).exp(), b, b)))


def components(size: int, groups: Iterable[list[int]]) -> list[list[int]]:
    """The finest partition of 0 … size − 1 that splits none of the groups."""
    part_of = [[i] for i in range(size)]
    for group in groups:
        for i in group:
            if part_of[i] is not part_of[group[0]]:
                small, large = sorted((part_of[i], part_of[group[0]]), key=len)
                large += small
                for j in small:
                    part_of[j] = large
    return [sorted(part) for i, part in enumerate(part_of) if part[0] == i]


def scatter(x: Dense, rows: list[int], cols: list[int]) -> Iterable[tuple[int, int, Ball]]:
    return ((i, j, value) for i, row in zip(rows, x.tolist(), strict=True) for j, value in zip(cols, row, strict=True))


def total(size: int, summands: Iterable[Matrix]) -> Matrix:
    return Matrix(size, (item for summand in summands for item in summand.items()))


def one(size: int) -> Matrix:
    return Matrix(size, ((i, i, arb(1)) for i in range(size)))


def kron(x: Matrix, y: Matrix) -> Matrix:
    n, inner = y.size, list(y.items())
    reserve(sum(map(len, x.rows)) * len(inner))
    return Matrix(x.size * n, ((i * n + k, j * n + m, a * b) for i, j, a in x.items() for k, m, b in inner))


def embed(x: Matrix, left: int, size: int) -> Matrix:
    """1⊗x⊗1, of the given size, where the first identity has the size `left`."""
    return kron(kron(one(left), x), one(size // (left * x.size)))


def from_exact(x: Exact, factor: fmpq) -> Matrix:
    def entry(r: int, value: fmpq) -> Ball:
        magnitude = arb(value * factor) * arb(abs(r)).sqrt()
        return magnitude if r > 0 else acb(0, magnitude)

    return Matrix(x.size, ((i, j, entry(r, value)) for (i, j, r), value in x.entries.items()))


def from_dyadic(x: Dyadic, size: int) -> Matrix:
    require(x.shape == (size, size), "a matrix of a witness has the wrong size")
    unit = arb(2) ** x.exponent
    real = [(i, j, value * unit) for (i, j), value in x.real.items()]
    return Matrix(size, real + [(i, j, acb(0, value * unit)) for (i, j), value in x.imaginary.items()])


def frobenius(x: Dense) -> arb:
    """An exact upper bound for the Frobenius norm of every matrix in the ball."""
    flat = type(x)(1, x.nrows() * x.ncols(), x.entries())
    return above(above((flat * conjugate(flat).transpose())[0, 0].real).sqrt())


def dense_norm(x: Dense) -> arb:
    """An exact upper bound for the spectral norm, by repeated squaring.

    For any s > 0 and any matrix C, ‖X‖ ≤ s (√‖C†C‖ + ‖X/s − C‖_F). Take C near X/s, and bound ‖C†C‖ in the same way.
    After k rounds the Frobenius norm ends the descent, and its excess of at most √size enters with the power 2⁻ᵏ.
    """
    rounds = min(ctx.prec // 2, 512) if x.nrows() <= 16 else min(ctx.prec // 6, 64)
    levels: list[tuple[arb, arb]] = []
    with ctx.workprec(rounds + 32):
        scale, negligible = frobenius(x), arb(2) ** -ctx.prec
        while len(levels) < rounds and scale.is_finite() and scale > 0:
            unit = x * (1 / scale)
            centre = unit.mid().chop(negligible)  # Arb is slow on entries of very different sizes
            levels.append((scale, frobenius(unit - centre)))
            x = conjugate(centre).transpose() * centre
            scale = frobenius(x)
            if (1 - scale) * 2**rounds < 1:  # of rank one, or nearly: the Frobenius norm is already sharp
                break
        bound = scale
        for scale, error in reversed(levels):
            bound = above(scale * (bound.sqrt() + error))
    return bound


def norm(x: Matrix) -> arb:
    """An exact upper bound for the spectral norm."""
    return max(dense_norm(x.dense(block, block)) for block in x.blocks())


def top(x: Matrix) -> arb:
    """An exact upper bound for λmax of a Hermitian X: λmax ≤ s + ‖X − s‖ for all s, with equality for s ≤ λmin."""
    bounds = []
    for block in x.blocks():
        part = x.dense(block, block)  # subtracting a number from it subtracts a multiple of the identity
        mean = (part.trace().real / len(block)).mid()
        shift = (mean - frobenius(part - mean)).mid()
        bounds.append(above(shift + dense_norm(part - shift)))
    return max(bounds)


def bottom(x: Matrix) -> arb:
    """An exact lower bound for λmin of a Hermitian X."""
    return below(-top(x * -1))


def ratio_bounds(y: Matrix, z: Matrix) -> Interval:
    """Prove Z > 0, and return a and b with aZ ≤ Y ≤ bZ, for Hermitian Y and Z.

    Let ‖GZG† − 1‖ ≤ δ < 1. Then G is invertible, Z > 0, and 1 ≤ GZG†/(1 − δ). So G(Y − rZ)G† ≤ η with η ≥ 0 gives
    Y ≤ (r + η/(1 − δ)) Z, and likewise below. This holds for all G and r, so Newton's iteration for G needs no proof.
    """
    identity = one(z.size)

    def size(x: Matrix) -> arb:
        return max(frobenius(x.dense(block, block)) for block in x.blocks())

    diagonal = [row.get(i, arb(0)).real for i, row in enumerate(z.rows)]
    require(all(entry > 0 for entry in diagonal), "the transfer state is not positive definite")
    g = Matrix(z.size, ((i, i, entry.rsqrt()) for i, entry in enumerate(diagonal)))
    g, defect = g * size(g @ z @ g).rsqrt(), Matrix(z.size)
    for _ in range(ctx.prec):
        g = g - (defect @ g) * arb(fmpq(1, 2))
        g = Matrix(z.size, ((i, j, value.mid()) for i, j, value in g.items()))
        defect = g @ z @ g.adjoint() - identity
        delta = size(defect)
        if delta * 2**20 < 1 or not delta < 2 * z.size:
            break
    require(delta < 1, "the transfer state is not provably positive definite")
    r = (y.trace() / z.trace()).mid()
    residual = g @ (y - z * r) @ g.adjoint()
    return below(r + bottom(residual).min(0) / (1 - delta)), above(r + top(residual).max(0) / (1 - delta))


# ------------------------------------------------------------------------------------------- 4. The three routes
#
# Each bounds the pressure of its own site, with β absorbed into h.


def elementary(h: Matrix, d: int) -> Interval:
    """pressure.md, Lemma 8, where v runs over the basis states of a site."""
    uniform = (k * (h.size - 1) // (d - 1) for k in range(d))
    products = [below(-h.rows[i].get(i, arb(0)).real) for i in uniform]
    return max(below(arb(d).log() - h.trace() / h.size), *products), above(arb(d).log() - bottom(h))


def spectral_radius(h: Matrix, d: int, witness: dict[str, Any]) -> Interval:
    """transfer.md, Lemma 2a."""
    window, half = witness["window"], arb(fmpq(1, 2))
    z = from_dyadic(witness["state"], d ** (window - 1)).hermitian()

    def open_chain(sites: int) -> Matrix:
        return total(d**sites, (embed(h, d**j, d**sites) for j in range(sites - 1)))

    k = kron((open_chain(window - 1) * half).exp(), one(d)) @ (open_chain(window) * -half).exp()
    return ratio_bounds((k @ kron(one(d), z) @ k.adjoint()).trace_last(d), z)


def tail(h: Matrix, window: int) -> arb:
    """transfer.md, Theorem 8: a bound on |log r_L − p|."""
    spread = above(top(h) - bottom(h))
    q = (spread / 2).expm1()
    gamma = 1 + (spread / 4).expm1() * (2 * q).exp()
    epsilon = gamma * gamma * q.exp() * above(q) ** window / (2 * (1 + q) * math.factorial(window))
    return 2 * above(epsilon).log1p()


def transfer(chain: Chain, beta: fmpq, witness: dict[str, Any]) -> Interval:
    sites = chain.cell("transfer")
    d, term = chain.dim**sites, chain.blocked(sites, 2)
    h = from_exact(term, beta)
    if witness["field"] is not None:  # pressure.md, Lemma 7
        field = from_dyadic(witness["field"], d).hermitian() * arb(beta)
        h = h + kron(field, one(d)) - kron(one(d), field)
    a, b = spectral_radius(h, d, witness)
    error = 0 if witness["field"] is None and neighbours_commute(term, d) else tail(h, witness["window"])
    return below(a.log() - error), above(b.log() + error)


def markov(chain: Chain, beta: fmpq, witness: dict[str, Any]) -> Interval:
    """markov.md, Theorems 2 and 6. Capitals there are doubled letters here."""
    sites, window, half = chain.cell("markov"), witness["window"], arb(fmpq(1, 2))
    require(window >= chain.reach(), "the Markov window is shorter than the term")
    d = chain.dim**sites
    n, site = d ** (window - 1), one(d)
    pp, qq = (from_dyadic(witness[key], n).hermitian() for key in ("left", "right"))
    h = from_exact(chain.blocked(sites, chain.reach()), beta)
    bb, cc = kron(pp, site) + kron(site, qq) - kron(one(n * d // h.size), h), pp + qq
    root = (bb * half).exp()
    vv = root @ kron((cc * -half).exp(), site)
    vv_adjoint = vv.adjoint()
    nn = (vv_adjoint @ vv).trace_last(d)
    least_b = top(nn)
    upper = above(least_b.log())
    aa = None if witness["potential"] is None else from_dyadic(witness["potential"], n).hermitian()
    ceiling = None if witness["ceiling"] is None else from_dyadic(witness["ceiling"], 1).hermitian()
    if aa is None or not upper.is_finite():
        return arb("-inf"), upper
    b = least_b if ceiling is None else max(least_b, above(ceiling.trace()))
    exp_bb = root @ root
    trace_bb, trace_cc = exp_bb.trace(), cc.exp().trace()

    def dual(y: Matrix) -> Matrix:
        """Φ†."""
        mean = sum((value * exp_bb.rows[j].get(i, 0) for i, j, value in y.items()), arb(0)) / trace_bb
        return ((vv_adjoint @ (y @ vv)).trace_last(d) - nn * mean) * (1 / b) + one(n) * mean

    def lift(x: Matrix) -> Matrix:
        """The operator on the window whose image under Φ† is W(x)."""
        if x.size == d:
            return kron(x, one(n))
        rest, parts = x.size // d, defaultdict(list)
        for i, j, value in x.items():
            parts[i // rest, j // rest].append((i % rest, j % rest, value))
        units = ((Matrix(d, [(u, v, arb(1))]), Matrix(rest, items)) for (u, v), items in parts.items())
        return total(n * d, (kron(unit, dual(lift(part))) for unit, part in units))

    # λmin(O + Φ†(1⊗A) − A). The three outermost uses of the linear Φ† are gathered in one.
    gain = cc - aa + dual(kron(site, aa) - bb - lift(h))
    return below(bottom(gain) + (trace_bb / trace_cc).log()), upper


Family = list[tuple[Matrix, Matrix]]  # X⁺ and X⁻ for each member of a tuple


def by_parity(x: Dyadic, parity: list[int]) -> tuple[Matrix, Matrix]:
    items = list(from_dyadic(x, len(parity)).items())
    even, odd = ([(i, j, value) for i, j, value in items if parity[i] ^ parity[j] == flip] for flip in (0, 1))
    return Matrix(len(parity), even), Matrix(len(parity), odd)


def bar(family: Family) -> Family:
    return [(even.bar(), odd.bar()) for even, odd in family]


def bond(xs: Family, ys: Family, size: int, sign: int = 1) -> Matrix:
    """B_s(X, Y), with X on the first factor and Y on the last factor of a space of the given size."""
    products = (
        kron(embed(x, 1, size // y.size), y) * -s
        for x_parts, y_parts in zip(xs, ys, strict=True)
        for x, y, s in zip(x_parts, y_parts, (1, sign), strict=True)
    )
    return total(size, products).hermitian()


def row(on_site: list[Matrix], bonds: list[tuple[Family, Family]]) -> Matrix:
    """The Hamiltonian of an open chain, from its fields and the bonds between them."""
    sizes = [field.size for field in on_site]
    links = [bond(xs, ys, sizes[i] * sizes[i + 1]) for i, (xs, ys) in enumerate(bonds)]
    size = math.prod(sizes)
    return total(size, (embed(x, math.prod(sizes[:i]), size) for xs in (on_site, links) for i, x in enumerate(xs)))


def partition(hamiltonian: Matrix) -> arb:
    return sum(((-hamiltonian.dense(block, block)).exp().trace().real for block in hamiltonian.blocks()), arb(0))


def misfit(h: list[Matrix], u: Matrix, a: list[Family], witness: dict[str, Any]) -> arb:
    """ε of mirror.md, Lemma 1."""
    d = u.size
    v = [from_dyadic(x, d) for x in witness["frames"]]
    t = [from_dyadic(x, d).hermitian() for x in witness["shifts"]]
    growth = math.prod(1 + norm(x.adjoint() @ x - one(d)) for x in v)
    halves, bonds = [u * arb(fmpq(1, 2)), u.bar() * arb(fmpq(1, 2))], [(a[0], bar(a[0])), (bar(a[1]), a[1])]
    errors = arb(0)
    for j, k in ((0, 1), (1, 0)):
        frame, model = kron(v[j], v[k]), row([halves[j] + t[j], halves[k] - t[k]], [bonds[j]])
        errors += norm(frame @ h[j] @ frame.adjoint() - model) + (growth * growth - 1) * norm(h[j])
    return errors / 2


def moments(u: Matrix, a: list[Family], witness: dict[str, Any]) -> tuple[arb, arb]:
    """μ and m of mirror.md, section 2."""
    parities = witness["bath_parities"]
    k = [by_parity(x, g)[0].hermitian() for x, g in zip(witness["bath_fields"], parities, strict=True)]
    r = [[by_parity(x, g) for x in xs] for xs, g in zip(witness["bath_couplings"], parities, strict=True)]
    z0, z2 = [], []
    for j in range(len(k)):  # with one family, the index −1 names it again
        z0.append(partition(row([k[j], k[j].bar()], [(r[j], bar(r[j]))])))
        bonds = [(r[j], bar(a[j])), (bar(a[1 - j]), a[1 - j]), (a[j], bar(r[j]))]
        z2.append(partition(row([k[j], u.bar(), u, k[j].bar()], bonds)))
    z1 = partition(row([k[0], u.bar(), k[-1]], [(r[0], bar(a[0])), (bar(a[1]), r[-1])]))
    return z1 / (z0[0] * z0[-1]).sqrt(), (z2[0] / z0[0] + z2[-1] / z0[-1]) / 2


def ring(u: Matrix, a: list[Family], sites: int) -> arb:
    """Y(N) of mirror.md, section 2."""
    bonds = [(a[0], bar(a[0])), (bar(a[1]), a[1])] * (sites // 2)
    chain = row([u, u.bar()] * (sites // 2), bonds[:-1])
    signs = (1, -1) if any(any(odd.rows) for _, odd in a[1]) else (1,)
    # The closing bond has Ā¹ on the last site and A¹ on the first.
    return sum((partition(chain + bond(a[1], bar(a[1]), chain.size, s)) for s in signs), arb(0)) / len(signs)


def mirror(chain: Chain, beta: fmpq, witness: dict[str, Any]) -> Interval:
    """The theorem of mirror.md."""
    d, terms, sites, parity = chain.dim, chain.terms * 2, witness["ring"], witness["parity"]
    require(all(term.size == d * d for term in terms), "the mirror route needs terms on two sites")
    require(terms[2:] == terms[:-2], "the mirror route needs terms that repeat after two")
    counts = [len(family) for family in witness["couplings"]]
    require(
        len(witness["frames"]) == len(witness["shifts"]) == 2
        and len(counts) == len(witness["bath_fields"]) == len(witness["bath_parities"]) in (1, 2)
        and counts == [len(family) for family in witness["bath_couplings"]]
        and len(parity) == d
        and sites % 2 == 0,
        "the mirror witness has the wrong shape",
    )
    u = by_parity(witness["field"], parity)[0].hermitian()
    a = [[by_parity(x, parity) for x in witness["couplings"][j]] for j in (0, -1)]
    epsilon = misfit([from_exact(term, beta) for term in terms[:2]], u, a, witness)
    mu, m = moments(u, a, witness)
    with ctx.workprec(max(64, ctx.prec - witness["precision"] + witness["ring_precision"])):
        y = ring(u, a, sites)
    upper = above(y.log() / sites)
    excess = above(y - m ** (sites // 2))
    gamma = above(excess.root(sites)) if excess > 0 else arb(0)
    if gamma < mu:
        upper = min(upper, above((mu + (m - mu * mu) / (mu - gamma)).log()))
    return below(m.log() / 2 - epsilon), above(upper + epsilon)


# -------------------------------------------------------------------------------------------- 5. The quantities


def meet(intervals: list[Interval]) -> Interval:
    """Exact numbers are never NaN and compare exactly, so `max` and `min` are safe on them."""
    return max(lower for lower, _ in intervals), min(upper for _, upper in intervals)


def widen(interval: Interval, amount: fmpq) -> Interval:
    return below(interval[0] - amount), above(interval[1] + amount)


def times(interval: Interval, factor: fmpq) -> Interval:
    lower, upper = interval if factor > 0 else interval[::-1]
    return below(lower * factor), above(upper * factor)


def bits(advice: int, effort: int) -> int:
    return effort * (max(advice, 64) + 64)


def free_energies(c: Certificate, effort: int) -> Callable[[fmpq, fmpq], Interval]:
    """The function F[T, λ] of thermodynamics.md."""
    routes: dict[str, Any] = {"transfer": transfer, "markov": markov, "mirror": mirror}
    witnessed: dict[fmpq, dict[fmpq, list[Interval]]] = defaultdict(lambda: defaultdict(list))
    for route, beta, coupling, witness in c.evidence:
        chain = c.chain.coupled(coupling, c.operators)
        with ctx.workprec(bits(witness["precision"], effort)):
            pressure = routes[route](chain, beta, witness)
        witnessed[coupling][1 / beta].append(times(pressure, -1 / (beta * chain.cell(route))))

    @cache
    def direct(t: fmpq, coupling: fmpq) -> Interval:
        chain = c.chain.coupled(coupling, c.operators)
        sites = len(chain.terms)
        pressure = elementary(from_exact(chain.blocked(sites, chain.reach()), 1 / t), chain.dim**sites)
        return meet([times(pressure, -t / sites), *witnessed[coupling].get(t, [])])

    def free_energy(temperature: fmpq, coupling: fmpq) -> Interval:
        """pressure.md, Lemmas 6, 9 and 10."""
        own = temperature if temperature > 0 else fmpq(1, 10**30)
        warmer = sorted({own, *(t for t in witnessed[coupling] if t >= temperature)})
        points = [(t, *direct(t, coupling)) for t in warmer]
        log_d = arb(c.chain.dim).log()
        uppers = [upper + (t - temperature) * log_d for t, _, upper in points]
        for (t, _, upper), (hotter, lower, _) in combinations(points, 2):
            uppers.append(upper + (upper - lower) * ((t - temperature) / (hotter - t)))
        return widen((max(lower for _, lower, _ in points), min(map(above, uppers))), c.uncertainty)

    return free_energy


def slope(g: Callable[[fmpq], Interval], at: fmpq, others: Iterable[fmpq], known: Interval) -> Interval:
    """thermodynamics.md, Lemma 1."""
    (lower, upper), here = known, g(at)[1]
    for x in set(others) - {at}:
        chord = (g(x)[0] - here) / (x - at)
        if x > at:
            lower = max(lower, below(chord))
        else:
            upper = min(upper, above(chord))
    return lower, upper


def mean_range(operators: list[Exact]) -> Interval:
    """thermodynamics.md, Lemma 2."""
    matrices = [from_exact(operator, fmpq(1)) for operator in operators]
    return below(sum(map(bottom, matrices)) / len(matrices)), above(sum(map(top, matrices)) / len(matrices))


def response(first: Interval, second: Interval, step: fmpq) -> Interval:
    """thermodynamics.md, Theorem 6: (first − second) / 2δ, which is not negative."""
    return max(arb(0), below((first[0] - second[1]) / (2 * step))), above((first[1] - second[0]) / (2 * step))


def radius(c: Certificate) -> Interval:
    require(len(c.evidence) == 1 and c.uncertainty == 0, "a radius needs one witness and no uncertainty")
    route, beta, _, witness = c.evidence[0]
    require(
        route == "transfer" and beta == c.beta and witness["window"] == c.window and witness["field"] is None,
        "a radius needs a transfer witness with its own beta and window, and no field",
    )
    sites = c.chain.cell("transfer")
    return spectral_radius(from_exact(c.chain.blocked(sites, 2), beta), c.chain.dim**sites, witness)


def enclose(c: Certificate, effort: int) -> Interval:
    """What the evidence proves of the quantity (thermodynamics.md, Theorems 3 to 7)."""
    if c.quantity == "radius":
        return radius(c)
    f, zero = free_energies(c, effort), fmpq(0)
    if c.quantity == "ground-energy":
        return f(zero, zero)
    temperature, betas = 1 / c.beta, [item.beta for item in c.evidence if item.coupling == 0]
    require(c.quantity != "heat-capacity" or c.step < temperature, "the step must be below the temperature")

    def energy(t: fmpq) -> Interval:
        return slope(lambda b: times(f(1 / b, zero), b), 1 / t, betas, widen(mean_range(c.chain.terms), c.uncertainty))

    def entropy() -> Interval:
        known = below(-arb(c.chain.dim).log()), arb(0)
        return times(slope(lambda t: f(t, zero), temperature, [1 / b for b in betas], known), fmpq(-1))

    def expectation(at: fmpq) -> Interval:
        return slope(lambda x: f(temperature, x), at, [item.coupling for item in c.evidence], mean_range(c.operators))

    return {
        "free-energy": lambda: f(temperature, zero),
        "energy": lambda: energy(temperature),
        "entropy": entropy,
        "expectation": lambda: expectation(zero),
        "heat-capacity": lambda: response(energy(temperature + c.step), energy(temperature - c.step), c.step),
        "susceptibility": lambda: response(expectation(-c.step), expectation(c.step), c.step),
    }[c.quantity]()


def attempt(c: Certificate, effort: int) -> None:
    (lower, upper), digits = c.claim, max(end.height_bits() for end in c.claim)
    advice = max([min(digits, MAX_INTEGER), *(item.witness["precision"] for item in c.evidence)])
    with ctx.workprec(bits(advice, effort)):
        proved = enclose(c, effort)
        if c.group > 1 and c.quantity != "radius":
            proved = times(proved, fmpq(1, c.group))
        shown = ", ".join(end.str(min(digits, 300) // 3 + 6, radius=False) for end in proved)
        require(arb(lower) <= proved[0] and proved[1] <= arb(upper), f"the evidence gives only about [{shown}]")


def prove(c: Certificate) -> None:
    """Return only if the claim is proved. A second attempt has more bits and sharper norms."""
    try:
        attempt(c, 1)
    except NotProved:
        attempt(c, 2)


# ----------------------------------------------------------------------------------------------- 6. The command


def decimal(x: fmpq) -> str:
    """Exactly x: as a decimal if it has one, and as n/m if not."""
    places = x.q.bit_length()
    scaled = abs(x) * fmpz(10) ** places
    if scaled.q != 1:
        return str(x)
    digits = str(scaled.p).rjust(places + 1, "0")
    return "-" * (x < 0) + f"{digits[:-places]}.{digits[-places:]}".rstrip("0").rstrip(".")


def describe(name: str, matrices: list[Exact], dim: int) -> Iterable[str]:
    yield f"{name} is the sum over all sites i of these matrices. The left site is the slow index; other entries are 0."
    for j, matrix in enumerate(matrices):
        which = f"for i = {j} mod {len(matrices)}" if len(matrices) > 1 else "for every i"
        yield f"  {which}, on sites i..i+{span(matrix.size, dim) - 1}, of size {matrix.size}:"
        cells = defaultdict(list)
        for (i, k, r), value in sorted(matrix.entries.items()):
            cells[i, k].append(f"{value}{f' sqrt({abs(r)})' * (abs(r) > 1)}{' sqrt(-1)' * (r < 0)}")
        yield from (f"    [{i}][{k}] = {' + '.join(parts)}" for (i, k), parts in cells.items())


def statement(c: Certificate) -> Iterable[str]:
    at, step = f"at beta = {decimal(c.beta)}", decimal(c.step)
    subject = {
        "free-energy": f"the free energy per site {at}",
        "radius": f"the spectral radius r_L for L = {c.window} cells of {c.chain.cell('transfer')} site(s) {at}",
        "energy": f"the energy per site {at}",
        "entropy": f"the entropy per site {at}",
        "expectation": f"the expectation value of O per site {at}",
        "heat-capacity": f"the mean of de/dT per site, over T within {step} of 1/beta, {at}",
        "susceptibility": f"the mean of d<O>/dx per site in H - x O, over added fields x within {step} of 0, {at}",
        "ground-energy": "the ground energy per site",
    }[c.quantity]
    yield f"Proved: {subject} lies in [{decimal(c.claim[0])}, {decimal(c.claim[1])}]."
    yield f"The chain is infinite, and its sites have dimension {c.chain.dim}."
    if c.group > 1:
        yield f"Each such site is a group of {c.group}, so a value per site is divided by {c.group}."
    yield from describe("H", c.chain.terms, c.chain.dim)
    if c.quantity == "radius" and c.chain.cell("transfer") > 1:
        yield "r_L is that of the sum of the terms that start in the left of two cells."
    if c.uncertainty > 0:
        yield f"This holds for every chain whose terms lie within {decimal(c.uncertainty)} of these in norm."
    if c.operators:
        yield from describe("O", c.operators, c.chain.dim)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file", metavar="FILE", help="a certificate, as written by --certificate")
    path = parser.parse_args(arguments).file
    try:
        release = [int(part) for part in re.findall(r"[0-9]+", flint.__version__)[:2]]
        expect(release >= [0, 9], "python-flint 0.9 or later is needed, as earlier ones have an unsound negation")
        certificate = read_file(path)
        prove(certificate)
    except NotProved as cause:
        print(f"Not proved: {cause}.", file=sys.stderr)
        return 1
    except (BadFile, MemoryError) as cause:
        print(f"Refused: {str(cause) or 'the machine is out of memory'}.", file=sys.stderr)
        return 2
    try:
        print("\n".join(statement(certificate)), flush=True)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
