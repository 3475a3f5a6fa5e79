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
from certfe.budget import GRACE_SECONDS, checkpoint
from certfe.chains import Chain, ExactMatrix
from certfe.chains.enclosed import Constants, Pieces
from certfe.chains.entries import MAX_DENSE_SIZE, ROUNDING, hermitian_matrix
from certfe.chains.kinds import bare, in_words, merged
from certfe.chains.operators import Observable
from certfe.errors import BadInput, unknown
from certfe.formats.hamiltonians.assembly import chain_from, hermitian_pieces, matrix_observable
from certfe.formats.hamiltonians.expressions import expression_chain, expression_observable
from certfe.formats.hamiltonians.matrices import NPY_MARK, npy_matrix, text_matrix
from certfe.formats.hamiltonians.polynomials import Polynomial
from certfe.formats.hamiltonians.reader import Reader
from certfe.formats.hamiltonians.site_choice import Choice, choices, joined
from certfe.formats.text import Row, decode, read_bytes

VERSION = 2
MAX_TOML_CHARACTERS = 2**20
_FORMS = ("matrix", "hamiltonian", "terms")
_KEYS = ("version", *_FORMS, "dim", "spin", "kind", "parameters", "uncertainty", "description")
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){16}""")


class _Numeral(str):
    """A number of JSON or TOML, as it was written."""


@dataclass(frozen=True)
class Model:
    """What a file says. Its terms are all expressions or all matrices."""

    terms: Sequence[Any]
    cell: Sequence[Choice] = ()
    parameters: Mapping[str, Any] = field(default_factory=dict)
    uncertainty: Any = 0
    title: str = ""

    def chain(self, parameters: Mapping[str, Any], cell: Sequence[Choice]) -> Chain:
        cell, values = self._cell(cell), {**self.parameters, **parameters}
        if isinstance(self.terms[0], str):
            chain = expression_chain(self.terms, values, cell)
        else:
            terms, notes = self._matrices(values)
            chain = _matrix_chain(terms, cell)
            chain = replace(chain, notes=notes + chain.notes)
        if self.title:
            chain = replace(chain, description=f"{self.title}: {chain}")
        return chain.with_uncertainty(self.uncertainty)

    def observable(self, parameters: Mapping[str, Any], chain: Chain) -> Observable:
        cell = self._cell([Choice(None, site.dim) for site in chain.sites])
        if any(x.kind and x.site().kind != site.kind for x, site in zip(cell, chain.sites, strict=False)):
            raise BadInput(f"the file is for other sites than those of the chain, which are {in_words(chain.sites)}")
        if len(self.terms) > 1 or self.uncertainty:
            raise BadInput("an observable is one matrix or one expression, with no uncertainty")
        values = {**self.parameters, **parameters}
        if isinstance(self.terms[0], str):
            return replace(expression_observable(self.terms[0], values, chain), text=self.terms[0])
        (pieces,), notes = self._matrices(values)
        return matrix_observable(pieces, chain, notes)

    def _cell(self, given: Sequence[Choice]) -> Sequence[Choice]:
        for mine, other in zip(self.cell, given, strict=False):
            if mine.dim and other.dim and mine.dim != other.dim:
                raise BadInput(f"the file has sites of dimension {mine.dim}, not {other.dim}")
        return joined(self.cell, given)

    def _matrices(self, parameters: Mapping[str, Any]) -> tuple[list[Pieces], tuple[str, ...]]:
        reader = Reader(parameters)
        read = [_array(t) if isinstance(t, np.ndarray) else _exact(t, reader) for t in self.terms]
        reader.require_all_used()
        return [pieces for pieces, _ in read], tuple({note: 0 for _, notes in read for note in notes})


def _matrix_chain(terms: Sequence[Pieces], cell: Sequence[Choice]) -> Chain:
    """Where several sites are listed, each matrix acts on whole cells of them, even if they are alike."""
    guessed = None if any(x.dim or x.kind not in (None, "spin") for x in cell) else _dim_of(terms, None)
    cell = [x._replace(dim=x.dim or guessed) for x in cell or [Choice()]]
    sites = tuple(x.site() if x.kind else bare(x.dim or 2) for x in cell)
    whole = merged(sites) if len(sites) > 1 else sites[0]
    _dim_of(terms, whole.dim)
    chain = replace(chain_from(terms, [whole]), group=len(sites), declared=sites)
    if len(sites) > 1 or cell[0].kind not in (None, "spin"):
        return replace(chain, description=f"{in_words(sites)}, as {chain}")
    return chain


def _dim_of(terms: Sequence[Pieces], dim: int | None) -> int:
    """Also refuses matrices that do not fit it."""
    return Chain.from_terms([term[()] for term in terms], dim).dim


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
    if empty := [key for key in ("kind", "spin", "dim") if table.get(key, 0) is None]:
        raise BadInput(f"{empty[0]!r} needs a value")
    parameters, title = table.get("parameters", {}), table.get("description", "")
    if not isinstance(parameters, dict) or not isinstance(title, str):
        raise BadInput("'parameters' must be a table of names and values, and 'description' must be text")
    if misplaced := [key for key in parameters if key in _KEYS and key != "kind"]:
        raise BadInput(f"{misplaced[0]!r} is not a parameter: move it out of 'parameters' (in TOML, above it)")
    return Model(
        _terms(table),
        choices(*map(table.get, ("kind", "spin", "dim"))),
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


def _array(array: np.ndarray) -> tuple[Pieces, tuple[str, ...]]:
    matrix, notes = hermitian_matrix(array)
    return {(): matrix}, notes


def _exact(rows: list[Row], reader: Reader) -> tuple[Pieces, tuple[str, ...]]:
    """Entries may hold roots and parameters. Decimals may have been rounded, so they need be only nearly Hermitian."""
    if len(rows) > MAX_DENSE_SIZE:
        raise BadInput(f"the matrix has {len(rows)} rows; the limit is {MAX_DENSE_SIZE}")
    values: dict[str, Polynomial] = {}
    summands: dict[Constants, list[Any]] = {(): []}
    for i, row in enumerate(rows):
        if len(row.cells) != len(rows):
            raise BadInput(
                f"the matrix is not square: it has {len(rows)} rows, but row {i} has length {len(row.cells)}"
            )
        checkpoint(GRACE_SECONDS)
        for j, cell in enumerate(row.cells):
            value = values.get(cell) if isinstance(cell, str) else None
            if value is None:
                value = reader.number(cell, f"line {row.line}: " * bool(row.line) + f"entry [{i}][{j}] of the matrix")
                values[str(cell)] = value
            for (_, constants), y in value.items():
                summands.setdefault(constants, []).extend(((i, j, r), x) for (_, _, r), x in y.entries.items())
    tolerance = ROUNDING if any(re.search(r"\.|\d[eEdD]", text) for text in values) else Fraction(0)
    return hermitian_pieces({key: ExactMatrix(len(rows), x) for key, x in summands.items()}, tolerance)
