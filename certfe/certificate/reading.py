"""From a file to a `Certificate` (notes/certificates.md). Anything malformed is `BadInput`. Nothing is proved here."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from certfe.balls import BallMatrix, Enclosure
from certfe.bounds.derivatives import coupled
from certfe.bounds.disc import Disc, DiscWitness
from certfe.bounds.free_energy import Evidence
from certfe.bounds.routes import ROUTES
from certfe.certificate import fields
from certfe.certificate.statement import FORMAT, QUANTITIES, VERSION, WITHOUT_DISCS, Certificate, Statement, is_optional
from certfe.chains import Chain, ExactMatrix
from certfe.chains.chain import sites_of
from certfe.errors import BadInput
from certfe.files import PathLike

MAX_FILE_BYTES = 2**30
MAX_EVIDENCE = 64
MAX_DISCS, MAX_NODES = 8, 32
MAX_PERIOD = 6
_Read = TypeVar("_Read")


def read_certificate(path: PathLike) -> Certificate:
    return read_as(path, certificate_from)


def read_as(path: PathLike, parse: Callable[[dict[str, Any]], _Read]) -> _Read:
    try:
        if Path(path).stat().st_size > MAX_FILE_BYTES or not Path(path).is_file():
            raise BadInput(f"it must be a regular file of at most {MAX_FILE_BYTES} bytes")
        return parse(_document(Path(path).read_bytes()))
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror or error}") from None
    except BadInput as error:
        raise BadInput(f"{path} is not a usable certificate: {error}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) != len(pairs):
        raise ValueError("an object repeats a key")
    return found


def parse_certificate(text: str) -> Certificate:
    return certificate_from(_document(text))


def _document(text: bytes | str) -> dict[str, Any]:
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise BadInput(f"it is truncated, damaged or not JSON ({error})") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise BadInput(f'it lacks "format": "{FORMAT}"')
    if fields.integer(document.get("version"), "the version", 1, 2**31) > VERSION:
        raise BadInput(f"it has version {document['version']}, and this certfe reads up to {VERSION}; upgrade certfe")
    return document


def certificate_from(document: dict[str, Any]) -> Certificate:
    quantity = document.get("quantity")
    if not isinstance(quantity, str) or quantity not in QUANTITIES:
        raise BadInput(f"the quantity must be one of {', '.join(QUANTITIES)}")
    needed, version = QUANTITIES[quantity], document["version"]
    keys = {"format", "version", "quantity", "claim", "chain", "evidence", *needed}
    has_discs = version > 1 and quantity not in WITHOUT_DISCS and "discs" in document
    fields.record(document, keys | {"discs"} if has_discs else keys, "the file")
    chain = chain_from(document["chain"], version)
    positive = needed & ({"beta"} if version > 1 and document.get("step") == "0" else {"beta", "step"})
    given: dict[str, Any] = {name: fields.positive_rational(document[name], name) for name in positive}
    if "window" in needed:
        given["window"] = fields.integer(document["window"], "the window", 2, fields.MAX_LOG2_STATES)
    if "operators" in needed:
        given["operators"] = _operators(document["operators"], chain)
    statement = Statement(quantity, chain, **given)
    claim = fields.record(document["claim"], ("lower", "upper"), "the claim")
    lower, upper = (fields.rational(claim[end], f"the claim's {end} end") for end in ("lower", "upper"))
    if lower > upper:
        raise BadInput("the claim's lower end is above its upper end")
    evidence = fields.items(document["evidence"], "the evidence", MAX_EVIDENCE)
    discs = fields.items(document.get("discs", []), "the discs", MAX_DISCS)
    return Certificate(
        statement,
        Enclosure(lower, upper),
        tuple(_evidence(item, statement, version) for item in evidence),
        tuple(_disc(item, statement, version) for item in discs),
    )


def chain_from(value: Any, version: int) -> Chain:
    grouped = version > 1 and isinstance(value, dict) and "group" in value
    fields.record(value, ["dim", "terms", "uncertainty"] + ["group"] * grouped, "the chain")
    terms = tuple(fields.hermitian(term, "a term") for term in fields.items(value["terms"], "the terms", MAX_PERIOD, 1))
    dim, group = fields.integer(value["dim"], "dim", 2, 64), fields.integer(value.get("group", 1), "group", 1, 6)
    return Chain(dim, terms, fields.rational(value["uncertainty"], "uncertainty"), group=group)


def _operators(value: Any, chain: Chain) -> tuple[ExactMatrix, ...]:
    listed = fields.items(value, "the operators", chain.period, chain.period)
    operators = tuple(fields.hermitian(operator, "an operator") for operator in listed)
    if not all([sites_of(operator, chain.dim) for operator in operators]):  # noqa: C419
        raise BadInput("an operator must act on at least one site")
    return operators


def _evidence(value: Any, statement: Statement, version: int) -> Evidence:
    fields.record(value, ("route", "beta", "coupling", "witness"), "an item of evidence")
    known = [name for name, route in ROUTES.items() if route.since <= version]
    if value["route"] not in known:
        raise BadInput(f"in version {version} a route must be one of {', '.join(known)}")
    route, coupling = ROUTES[value["route"]], fields.rational(value["coupling"], "a coupling")
    if coupling and not statement.operators:
        raise BadInput("a coupling must be 0 where there is no operator")
    witness = record_from(value["witness"], route.witness, f"a {route.name} witness", version)
    if route.log2_states(coupled(statement.chain, statement.operators, coupling), witness) > fields.MAX_LOG2_STATES:
        raise BadInput(f"a {route.name} witness needs a space of more than 2^{fields.MAX_LOG2_STATES} states")
    return Evidence(fields.positive_rational(value["beta"], "the β of a witness"), witness, coupling)


def _disc(value: Any, statement: Statement, version: int) -> Disc:
    sizes = ("circle", "radius", "aperture")
    fields.record(value, ("centre", *sizes, "witness", "nodes"), "a disc")
    point = fields.rational if statement.operators else fields.positive_rational
    centre = point(value["centre"], "the centre of a disc")
    nodes = tuple(point(node, "a node") for node in fields.items(value["nodes"], "the nodes", MAX_NODES))
    circle, radius, aperture = (fields.positive_rational(value[name], f"the {name} of a disc") for name in sizes)
    coupled(statement.chain, statement.operators, Fraction(bool(statement.operators)))  # refuses too long an operator
    witness = record_from(value["witness"], DiscWitness, "the witness of a disc", version)
    if witness.log2_states() > fields.MAX_LOG2_STATES:
        raise BadInput(f"the witness of a disc needs a space of more than 2^{fields.MAX_LOG2_STATES} states")
    return Disc(centre, circle, radius, aperture, witness, nodes)


def record_from(value: Any, kind: type, title: str, version: int) -> Any:
    """From version 2 on, an optional field may be left out. Version 1 has no such fields."""
    kinds, given = get_type_hints(kind), value if isinstance(value, dict) and version > 1 else {}
    names = [x.name for x in dataclasses.fields(kind) if not is_optional(x) or x.name in given]
    stored = fields.record(value, names, title)
    return kind(**{name: _witness_field(stored[name], kinds[name], name, version) for name in names})


def _witness_field(value: Any, kind: Any, name: str, version: int) -> Any:
    if kind is int:
        least = 2 if name in ("window", "ring") or name.endswith("precision") else -fields.MAX_PRECISION
        return fields.integer(value, f"'{name}'", least, fields.MAX_PRECISION)
    if get_origin(kind) is tuple:
        return tuple(
            _witness_field(item, get_args(kind)[0], name, version) for item in fields.items(value, f"'{name}'")
        )
    if isinstance(kind, type) and kind is not BallMatrix:
        return record_from(value, kind, f"'{name}'", version)
    if value is None and kind is not BallMatrix:
        return None
    return fields.dyadic_matrix(value, f"'{name}'")
