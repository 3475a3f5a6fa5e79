"""Read a whole certificate (notes/certificates.md)."""

import json
import math
import os
from itertools import pairwise
from typing import Any, NamedTuple

from flint import fmpq

from .cells import Cells, find_cells
from .errors import BadFile, expect
from .exact import Chain, Exact
from .stored import read_exact, read_hermitian
from .values import (
    MAX_DISCS,
    MAX_EXACT,
    MAX_FILE,
    MAX_MARGINAL,
    MAX_NODES,
    MAX_SITE,
    fields,
    integer,
    listed,
    positive,
    rational,
    read_size,
)
from .witnesses import WITNESSES, limit_states, read_disc_witness, read_integer, read_witness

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


class Evidence(NamedTuple):
    route: str
    beta: fmpq
    coupling: fmpq
    witness: dict[str, Any]


class Disc(NamedTuple):
    centre: fmpq
    circle: fmpq
    radius: fmpq
    aperture: fmpq
    nodes: list[fmpq]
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
    discs: list[Disc]


class Marginal(NamedTuple):
    beta: fmpq
    sites: list[int]
    edge: bool
    parities: list[list[int]]
    centre: Exact
    radius: fmpq
    chain: Chain
    uncertainty: fmpq  # of a term, as above
    cells: Cells
    pair: dict[str, Any]
    anchor: int
    row_precision: int


def limit_unit_cell(chain: Chain, coupling: fmpq, operators: list[Exact]) -> Chain:
    """Refuse too large a unit-cell term of H + λO, and return a chain with its sizes and no entries."""
    expect(coupling == 0 or bool(operators), "the coupling must be 0 where there are no operators")
    hollow = Chain(chain.dim, [Exact(term.size, {}) for term in chain.terms])
    hollow = hollow.coupled(coupling, [Exact(operator.size, {}) for operator in operators])
    size = chain.dim ** (len(chain.terms) * hollow.reach())
    expect(size <= MAX_EXACT, f"the unit-cell term is past the limit of {MAX_EXACT} states")
    return hollow


def read_evidence(x: Any, version: int, chain: Chain, operators: list[Exact]) -> Evidence:
    route, beta, coupling, stored = fields(x, "route beta coupling witness", "an item of evidence")
    expect(type(route) is str and route in WITNESSES, "the route must be one of: " + ", ".join(WITNESSES))
    expect(route != "baths" or version >= 2, "the baths route needs version 2")
    beta, coupling = positive(beta, "beta"), rational(coupling, "a coupling")
    d = chain.dim ** limit_unit_cell(chain, coupling, operators).cell(route)
    return Evidence(route, beta, coupling, read_witness(route, stored, d, version))


def read_disc(x: Any, chain: Chain, operators: list[Exact]) -> Disc:
    centre, *sizes, nodes, witness = fields(x, "centre circle radius aperture nodes witness", "a disc")
    circle, radius, aperture = (positive(size, "the circle, radius or aperture of a disc") for size in sizes)
    point = rational if operators else positive  # a coupling, or a β
    limit_unit_cell(chain, fmpq(1 if operators else 0), operators)
    nodes = [point(node, "a node") for node in listed(nodes, 0, MAX_NODES, "the nodes")]
    return Disc(point(centre, "the centre of a disc"), circle, radius, aperture, nodes, read_disc_witness(witness))


def read_chain(x: Any, version: int) -> tuple[Chain, fmpq, int]:
    """The chain, the uncertainty of one of its terms, and its group."""
    group = integer(x.pop("group", 1) if version > 1 and type(x) is dict else 1, 1, 6, "group")
    dim, terms, uncertainty = fields(x, "dim terms uncertainty", "the chain")
    integer(dim, 2, 64, "dim")
    chain = Chain(dim, [read_exact(term, dim, 2, "a term") for term in listed(terms, 1, 6, "the terms")])
    uncertainty = rational(uncertainty, "the uncertainty")
    expect(uncertainty >= 0, "the uncertainty must not be negative")
    limit_unit_cell(chain, fmpq(0), [])
    return chain, uncertainty * group, group


def read_interval(x: dict[str, Any], version: int, quantity: str) -> Certificate:
    may_have_discs = version > 1 and quantity not in ("radius", "ground-energy")
    discs = listed(x.pop("discs", []) if may_have_discs else [], 0, MAX_DISCS, "the discs")
    fields(x, f"format version quantity claim chain evidence {NEEDS[quantity]}", "the file")
    if version > 1 and x.get("step") == "0":
        del x["step"]
    beta, step = (positive(x[key], key) if key in x else fmpq(0) for key in ("beta", "step"))
    window = read_size(x["window"]) if "window" in x else 0
    lower, upper = (rational(end, "an end of the claim") for end in fields(x["claim"], "lower upper", "the claim"))
    expect(lower <= upper, "the ends of the claim are not in order")

    chain, uncertainty, group = read_chain(x["chain"], version)
    stored = listed(x["operators"], len(chain.terms), len(chain.terms), "the operators") if "operators" in x else []
    operators = [read_exact(operator, chain.dim, 1, "an operator") for operator in stored]
    limit_unit_cell(chain, step if quantity == "susceptibility" else fmpq(0), operators)
    evidence = [read_evidence(item, version, chain, operators) for item in listed(x["evidence"], 0, 64, "the evidence")]
    discs = [read_disc(disc, chain, operators) for disc in discs]
    return Certificate(
        quantity, beta, step, window, operators, (lower, upper), chain, uncertainty, evidence, group, discs
    )


def read_parities(x: Any, group: int, dim: int) -> list[list[int]]:
    sites = [listed(site, 2, 64, "the parities of a site") for site in listed(x, group, group, "the parities")]
    expect(math.prod(map(len, sites)) == dim, "the sites of the parities must have dim states together")
    return [[integer(parity, 0, 1, "a parity") for parity in site] for site in sites]


def read_centre(x: Any, size: int) -> Exact:
    centre = read_hermitian(x, size, "the centre")
    expect(all(abs(r) == 1 for _, _, r in centre.entries), "the centre may have only the radicands 1 and -1")
    expect(sum(value for (i, j, _), value in centre.entries.items() if i == j) == 1, "the centre must have trace 1")
    return centre


def limit_marginal(cells: Cells, edge: bool, pair: dict[str, Any], anchor: int) -> None:
    """Refuse too large a row or ring. A bath that stands alone serves on both sides."""
    baths = [pair["split"]["group"].states(bath["grades"]) for bath in pair["baths"]] or [1]
    limit_states([(baths[-1] * (1 if edge else baths[0]), cells.length)], cells.dim())
    if anchor <= cells.length:  # any other is a failed hypothesis, and its ring is never built
        limit_states([(1, 2 * anchor)], cells.dim())


def read_marginal(x: dict[str, Any]) -> Marginal:
    fields(x, "format version quantity beta sites edge parities chain claim witness", "the file")
    beta, edge, (chain, uncertainty, group) = positive(x["beta"], "beta"), x["edge"], read_chain(x["chain"], 2)
    expect(type(edge) is bool, "edge must be true or false")
    sites = [integer(site, 0, MAX_SITE, "a site") for site in listed(x["sites"], 1, MAX_SITE + 1, "the sites")]
    expect(all(first < second for first, second in pairwise(sites)), "the sites must rise strictly")
    parities = read_parities(x["parities"], group, chain.dim)

    pair, offset, anchor, precision = fields(x["witness"], "pair offset anchor row_precision", "the witness")
    integer(offset, 0, 0 if edge else len(chain.terms) - 1, "the offset")
    cells = find_cells(chain, parities, sites, edge, offset)
    expect(cells.dim() ** cells.length <= MAX_MARGINAL, f"the cells are past the limit of {MAX_MARGINAL} states")
    pair = read_witness("baths", pair, cells.dim(), 2)
    limit_marginal(cells, edge, pair, read_integer(anchor))

    centre, radius = fields(x["claim"], "centre radius", "the claim")
    centre = read_centre(centre, math.prod(len(parities[site % group]) for site in sites))
    radius = positive(radius, "the radius")
    return Marginal(
        beta, sites, edge, parities, centre, radius, chain, uncertainty, cells, pair, anchor, read_size(precision)
    )


def read_certificate(x: Any) -> Certificate | Marginal:
    expect(type(x) is dict and x.get("format") == "certfe certificate", "this is not a certfe certificate")
    version, quantity = x.get("version"), x.get("quantity")
    expect(type(version) is int and version >= 1, "the version must be a positive integer")
    expect(version <= 2, "the file is of a newer version than 2, which this checker reads")
    known = [*NEEDS, "marginal"] if version > 1 else list(NEEDS)
    expect(type(quantity) is str and quantity in known, "the quantity must be one of: " + ", ".join(known))
    return read_marginal(x) if quantity == "marginal" else read_interval(x, version, quantity)


def unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    expect(len(dict(pairs)) == len(pairs), "an object repeats a key")
    return dict(pairs)


def read_file(path: str) -> Certificate | Marginal:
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
