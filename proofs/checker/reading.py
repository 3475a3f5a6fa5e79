"""Read a whole certificate (notes/certificates.md)."""

import json
import os
from typing import Any, NamedTuple

from flint import fmpq

from .errors import BadFile, expect
from .exact import Chain, Exact
from .stored import read_exact
from .values import MAX_EXACT, MAX_FILE, fields, integer, listed, positive, rational, read_size
from .witnesses import WITNESSES, read_witness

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
    evidence = [read_evidence(item, version, chain, operators) for item in listed(x["evidence"], 0, 64, "the evidence")]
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
