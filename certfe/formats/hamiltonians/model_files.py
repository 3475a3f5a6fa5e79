"""Model files: JSON and TOML, which share their keys, and files that hold one bare matrix."""

from __future__ import annotations

import json
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import PurePath
from typing import Any

import numpy as np

from certfe.balls.numbers import whole_number
from certfe.chains import Chain, ExactMatrix
from certfe.chains.entries import MAX_DENSE_SIZE, ROUNDING, hermitian_matrix, hermitian_within
from certfe.chains.operators import dimension_of
from certfe.errors import BadInput, unknown
from certfe.formats.hamiltonians.expressions import Reader, expression_chain, expression_operator
from certfe.formats.hamiltonians.matrices import NPY_MARK, npy_matrix, text_matrix
from certfe.formats.text import Row, decode, read_bytes

VERSION = 1
MAX_TOML_CHARACTERS = 2**20
_FORMS = ("matrix", "hamiltonian", "terms")
_KEYS = ("version", *_FORMS, "dim", "spin", "parameters", "uncertainty", "description")
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){16}""")


class _Numeral(str):
    """A number of JSON or TOML, as it was written."""


@dataclass(frozen=True)
class Model:
    """What a file says. Its terms are all expressions or all matrices."""

    terms: Sequence[Any]
    dim: int | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    uncertainty: Any = 0
    title: str = ""

    def chain(self, parameters: Mapping[str, Any], dim: int | None) -> Chain:
        dim, values = self._dim(dim), {**self.parameters, **parameters}
        if isinstance(self.terms[0], str):
            chain = expression_chain(self.terms, values, dim or 2)
        else:
            matrices, notes = self._matrices(values)
            chain = replace(Chain.from_terms(matrices, dim), notes=notes)
        if self.title:
            chain = replace(chain, description=f"{self.title}: {chain}")
        return chain.with_uncertainty(self.uncertainty)

    def operator(self, parameters: Mapping[str, Any], dim: int) -> ExactMatrix:
        self._dim(dim)
        if len(self.terms) > 1 or self.uncertainty:
            raise BadInput("an observable is one matrix or one expression, with no uncertainty")
        values = {**self.parameters, **parameters}
        if isinstance(self.terms[0], str):
            return expression_operator(self.terms[0], values, dim)
        return self._matrices(values)[0][0]

    def _dim(self, given: int | None) -> int | None:
        if given and self.dim and given != self.dim:
            raise BadInput(f"the file has sites of dimension {self.dim}, not {given}")
        return given or self.dim

    def _matrices(self, parameters: Mapping[str, Any]) -> tuple[list[ExactMatrix], tuple[str, ...]]:
        reader = Reader(parameters)
        read = [hermitian_matrix(t) if isinstance(t, np.ndarray) else _exact(t, reader) for t in self.terms]
        reader.require_all_used()
        return [matrix for matrix, _ in read], tuple({note: 0 for _, notes in read for note in notes})


def read_model(path: str | os.PathLike[str], encoding: str | None) -> Model:
    """The format follows from the file's suffix, or failing that from how it begins."""
    data, suffix = read_bytes(path), PurePath(path).suffix.lower()
    if data.startswith(NPY_MARK) or suffix == ".npy":
        return Model([npy_matrix(data)])
    if data.startswith((b"PK\3\4", b"MATLAB ", b"\x89HDF", b"\xd0\xcf\x11\xe0")):
        raise BadInput("archives, workbooks and .mat files are not read; save the matrix as .npy, CSV or plain text")
    text = decode(data, encoding)
    if not text.strip():
        raise BadInput("the file is empty")
    if suffix == ".json" or text.lstrip().startswith("{"):
        return _model(_json(text))
    if suffix == ".toml" or re.search(r"^(?:hamiltonian|terms) *=", text, re.MULTILINE):
        return _model(_toml(text))
    return Model([text_matrix(text)])


def _json(text: str) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for key, value in pairs:
            if key in table:
                raise BadInput(f"the key {key[:40]!r} is given twice")
            table[key] = value
        return table

    if text.count(",") > 2 * MAX_DENSE_SIZE**2:
        raise BadInput(f"the file has more than {2 * MAX_DENSE_SIZE**2} entries")
    try:
        return json.loads(text, parse_float=_Numeral, parse_int=_Numeral, parse_constant=str, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise BadInput(f"{place}: not valid JSON: {error.msg}{_encoding_hint(text)}") from None
    except RecursionError:
        raise BadInput("the JSON is nested too deeply") from None


def _toml(text: str) -> Any:
    if len(text) > MAX_TOML_CHARACTERS:
        raise BadInput(f"a TOML file may have {MAX_TOML_CHARACTERS} characters; put a larger matrix in JSON or .npy")
    if re.search(r"0[xob]\w{1000}", text):  # these escape Python's limit on the digits of an integer
        raise BadInput("a number has too many digits")
    try:
        if not _DEEP_KEY.search(text):  # these take tomllib quadratic time
            return tomllib.loads(text, parse_float=lambda numeral: _Numeral(numeral.replace("_", "")))
    except ValueError as error:
        raise BadInput(f"not valid TOML: {str(error)[:200]}{_encoding_hint(text)}") from None
    except RecursionError:
        pass
    raise BadInput("the TOML is nested too deeply")


def _encoding_hint(text: str) -> str:
    return "" if text.isascii() else ". If the file is not in UTF-8, name its code page with --encoding"


def _model(content: Any) -> Model:
    content = {"matrix": content} if isinstance(content, list) else content
    if not isinstance(content, dict):
        raise BadInput('a model file must be a table of keys, such as {"matrix": [[...], ...]}')
    table = {key.strip().lower(): value for key, value in content.items()}
    if (version := whole_number(table.get("version", VERSION), "the version", 1)) > VERSION:
        raise BadInput(f"the file has version {version}, but this certfe reads up to version {VERSION}: upgrade certfe")
    if len(table) < len(content):
        raise BadInput("a key is given twice, in different letter cases")
    for key in table:
        if key not in _KEYS:
            raise unknown("key", key, _KEYS)
    if "dim" in table and "spin" in table:
        raise BadInput("give only one of 'dim' and 'spin'")
    dim = whole_number(table["dim"], "dim", 2, 64) if "dim" in table else None
    parameters, title = table.get("parameters", {}), table.get("description", "")
    if not isinstance(parameters, dict) or not isinstance(title, str):
        raise BadInput("'parameters' must be a table of names and values, and 'description' must be text")
    if misplaced := [key for key in parameters if key in _KEYS]:
        raise BadInput(f"{misplaced[0]!r} is not a parameter: move it out of 'parameters' (in TOML, above it)")
    return Model(
        _terms(table),
        dimension_of(table["spin"]) if "spin" in table else dim,
        parameters,
        table.get("uncertainty", 0),
        "".join(c if c.isprintable() else " " for c in title[:200]).strip(),
    )


def _terms(table: dict[str, Any]) -> list[Any]:
    forms = [key for key in _FORMS if key in table]
    if len(forms) != 1:
        raise BadInput(f"give exactly one of the keys {', '.join(map(repr, _FORMS))}")
    terms = table["terms"] if "terms" in table else [table[forms[0]]]
    if not isinstance(terms, list) or not 0 < len(terms) <= 12:
        raise BadInput("'terms' must be a short list, with one matrix or expression for each site of the unit cell")
    if "matrix" not in table and all(type(term) is str for term in terms):
        return terms
    for term in terms:
        if not isinstance(term, list) or not term or not all(isinstance(row, list) for row in term):
            wanted = {"matrix": "a list of rows", "hamiltonian": "an expression in quotes"}
            raise BadInput(f"{forms[0]!r} must be {wanted.get(forms[0], 'all matrices or all expressions')}")
    return [[Row(0, tuple(row)) for row in term] for term in terms]


def _exact(rows: list[Row], reader: Reader) -> tuple[ExactMatrix, tuple[str, ...]]:
    """Entries may hold roots and parameters. Decimals may have been rounded, so they need be only nearly Hermitian."""
    if len(rows) > MAX_DENSE_SIZE:
        raise BadInput(f"the matrix has {len(rows)} rows; the limit is {MAX_DENSE_SIZE}")
    values: dict[str, ExactMatrix] = {}
    summands = []
    for i, row in enumerate(rows):
        if len(row.cells) != len(rows):
            raise BadInput(
                f"the matrix is not square: it has {len(rows)} rows, but row {i} has length {len(row.cells)}"
            )
        for j, cell in enumerate(row.cells):
            value = values.get(cell) if isinstance(cell, str) else None
            if value is None:
                value = reader.number(cell, f"line {row.line}: " * bool(row.line) + f"entry [{i}][{j}] of the matrix")
                values[str(cell)] = value
            summands += [((i, j, radicand), x) for (_, _, radicand), x in value.entries.items()]
    rounded = any(re.search(r"\.|\d[eEdD]", text) for text in values)
    return hermitian_within(ExactMatrix(len(rows), summands), ROUNDING if rounded else Fraction(0))
