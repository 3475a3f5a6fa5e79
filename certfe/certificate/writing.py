"""A certificate as JSON text (notes/certificates.md)."""

from __future__ import annotations

import base64
import json
from dataclasses import fields, is_dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from flint import fmpz

from certfe.balls import BallMatrix, Space
from certfe.balls.layout import Key
from certfe.bounds.routes import route_of
from certfe.budget import paced
from certfe.certificate.statement import FORMAT, QUANTITIES, Certificate, is_optional
from certfe.chains import Chain, ExactMatrix
from certfe.files import PathLike, write_atomically


def write_certificate(certificate: Certificate, path: PathLike) -> None:
    write_atomically(path, certificate_text(certificate))


def certificate_text(certificate: Certificate) -> str:
    statement, chain = certificate.statement, certificate.statement.chain
    document = {
        "format": FORMAT,
        "version": max(
            [
                1 + (chain.group > 1 or bool(certificate.discs)),
                *(_version(item.witness) for item in certificate.evidence),
            ]
        ),
        "quantity": statement.quantity,
        **{name: as_json(getattr(statement, name)) for name in sorted(QUANTITIES[statement.quantity])},
        "claim": {"lower": as_json(certificate.claim.lower), "upper": as_json(certificate.claim.upper)},
        "chain": chain_text(chain),
        "evidence": [
            {
                "route": route_of(item.witness).name,
                "beta": as_json(item.beta),
                "coupling": as_json(item.coupling),
                "witness": as_json(item.witness),
            }
            for item in certificate.evidence
        ],
        **({"discs": as_json(certificate.discs)} if certificate.discs else {}),
    }
    lines = (f'"{key}": {value if key == "chain" else _compact(value)}' for key, value in document.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


@lru_cache(maxsize=1)
def chain_text(chain: Chain) -> str:
    """A large term takes seconds, and a run saves it again and again."""
    keys = ["dim", "terms", "uncertainty"] + ["group"] * (chain.group > 1)
    return _compact({name: as_json(getattr(chain, name)) for name in keys})


def _compact(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))


def _stored(record: Any) -> dict[str, Any]:
    parts = ((x, getattr(record, x.name)) for x in fields(record))
    return {x.name: part for x, part in parts if not (is_optional(x) and part == x.default)}


def _version(witness: Any) -> int:
    """The first that has its route and all its fields."""
    newer = any(is_optional(x) and x.name in _stored(witness) for x in fields(witness))
    return max(route_of(witness).since, 1 + newer)


def as_json(value: Any) -> Any:
    if isinstance(value, Fraction):
        return f"{fmpz(value.numerator)}/{fmpz(value.denominator)}".removesuffix("/1")
    if isinstance(value, tuple):
        return [as_json(item) for item in value]
    if isinstance(value, ExactMatrix):
        return {"size": value.size, "entries": [[*key, as_json(x)] for key, x in paced(sorted(value.entries.items()))]}
    if isinstance(value, BallMatrix):
        blocks = value.layout.blocks(value.integers())
        return {
            "rows": _space(value.rows),
            "cols": _space(value.cols),
            "exponent": value.exponent,
            "blocks": [_block(key, block) for key, block in blocks.items() if block.any()],
        }
    if is_dataclass(value):
        return {name: as_json(part) for name, part in _stored(value).items()}
    return None if value is None else int(value)


def _space(space: Space) -> dict[str, Any]:
    return {"moduli": space.moduli, "sites": space.sites}


def _block(key: Key, integers: np.ndarray) -> dict[str, Any]:
    row, col, part = key
    triangle = np.array_equal(integers, -integers.T if part else integers.T)
    values = integers[np.tril_indices(len(integers))] if triangle else integers.ravel()
    width = max(values.max(), -values.min()).bit_length() // 8 + 1
    data = b"".join([value.to_bytes(width, "little", signed=True) for value in values])
    return {
        "row": row,
        "col": col,
        "imaginary": bool(part),
        "triangle": triangle,
        "bytes": width,
        "data": base64.b64encode(data).decode(),
    }
