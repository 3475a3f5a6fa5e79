"""From whatever a user gives as a Hamiltonian or an observable to exact matrices."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from certfe.chains import Chain, ExactMatrix
from certfe.chains.chain import sites_of
from certfe.chains.entries import hermitian_matrix
from certfe.chains.kinds import in_words
from certfe.chains.operators import Observable
from certfe.errors import BadInput
from certfe.formats.hamiltonians import libraries, models
from certfe.formats.hamiltonians.assembly import matrix_observable
from certfe.formats.hamiltonians.expressions import expression_chain, expression_observable
from certfe.formats.hamiltonians.model_files import read_model
from certfe.formats.hamiltonians.site_choice import Choice, choices, joined
from certfe.formats.text import plain

_LOOKS_LIKE_PATH = re.compile(r"^(?:\.{0,2}/|~|\w:\\)|\.(?:[a-z]{3,5}|[A-Z]{3,4})$")
_RESERVED = ("heisenberg", "xxz", "xy", "ising", "j1j2", "hubbard")  # these have always won; `./name` is the file
_OPERATOR_WORD = re.compile(r"(?:(?:[XYZI]|[Ssσ][xyzpm])(?:_?\d+|_[ij])?)+|n(?:_[ij])?")


def load_chain(
    model: str | os.PathLike[str],
    parameters: Mapping[str, Any] = {},
    *,
    spin: Any = None,
    dim: Any = None,
    kind: Any = None,
    encoding: str | None = None,
) -> Chain:
    """The chain that a model's name, an expression or a file stands for. See notes/models.md.

    `kind`, `spin` and `dim` say what a site is, or list the sites of a cell. `encoding` is that of a text file.
    """
    parameters = dict(parameters)
    cell = joined(choices(kind, spin, dim), choices(spin=parameters.pop("spin", None)))
    if _is_file(model):
        hides_model = isinstance(model, str) and models.find(model)
        with _naming(f"./{model}" if hides_model else model):
            chain = read_model(model, encoding).chain(parameters, cell)
        if hides_model:
            return replace(chain, notes=(f"This is the file {model}, not the named model.", *chain.notes))
        return chain
    if encoding is not None:
        raise BadInput("--encoding applies to files only")
    text = plain(str(model)).strip()
    wordlike = re.fullmatch(r"[^\W\d][\w-]*", text) and not any(map(_OPERATOR_WORD.fullmatch, text.split("-")))
    if wordlike or models.find(text):
        return _named(text, parameters, cell)
    return expression_chain([text], parameters, cell)


def as_chain(thing: Any) -> Chain:
    """A `Chain` from a chain, a matrix, anything `load_chain` reads, or another library's operator."""
    if isinstance(thing, Chain):
        return thing
    if isinstance(thing, str | os.PathLike):
        return load_chain(thing)
    return libraries.from_operator(thing) if libraries.library_of(thing) else Chain.from_matrix(thing)


def as_observable(thing: Any, chain: Chain, parameters: Mapping[str, Any] = {}) -> Observable:
    """An expression, a file, a matrix or another library's operator, on the sites of this chain from site 0 on."""
    if isinstance(thing, str | os.PathLike) and _is_file(thing):
        with _naming(thing):
            found = read_model(thing, None).observable(parameters, chain)
    elif isinstance(thing, str):
        found = expression_observable(thing, parameters, chain)
    elif parameters:
        raise BadInput(f"the operator has no parameters, but was given {', '.join(parameters)}")
    elif libraries.library_of(thing):
        found = libraries.observable(thing, chain)
    else:
        matrix, notes = hermitian_matrix(thing)
        found = matrix_observable({(): matrix}, chain, notes)
    if not isinstance(thing, str | os.PathLike):
        text = f"the {type(thing).__name__} that was given"
    else:
        text = f"{os.fspath(thing)}{found.text and ': '}{found.text}"
    operators = tuple(x if sites_of(x, chain.dim) else x.padded(1, chain.dim) for x in found.operators)
    return replace(found, operators=operators, text=text)


def as_operator(thing: Any, chain: Chain | int, parameters: Mapping[str, Any] = {}) -> ExactMatrix:
    """An observable that is one exact matrix at every position. A number stands for spins of that dimension."""
    if isinstance(chain, int):
        chain = Chain(chain, (ExactMatrix(chain**2),)).with_uncertainty(1)
    found = as_observable(thing, chain, parameters)
    if found.error or len(set(found.operators)) > 1:
        raise BadInput("here an operator must be exact, and the same at every site")
    return found.operators[0]


def _is_file(model: str | os.PathLike[str]) -> bool:
    """A file wins over a model's name, so that a new model never changes what a script means."""
    if not isinstance(model, str):
        return True
    return model.lower() not in _RESERVED and (os.path.isfile(model) or bool(_LOOKS_LIKE_PATH.search(model)))


@contextmanager
def _naming(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except BadInput as error:
        raise BadInput(str(error) if str(path) in str(error)[:220] else f"{path}: {error}") from None


def _named(name: str, parameters: dict[str, Any], cell: Sequence[Choice]) -> Chain:
    if _OPERATOR_WORD.fullmatch(name):
        raise BadInput(f"{name} is ambiguous: write '{name.lower()}' for the model, or '({name})' for the Pauli string")
    model, dims = models.find(name), [choice.dim for choice in cell if choice.dim]
    takes = models.defaults(model) if model else {}
    if dims and "spin" in takes:
        parameters["spin"] = [f"{dim - 1}/2" for dim in dims]
    for size, less in (("nmax", 1), ("q", 0)):
        if dims and size in takes:
            parameters.setdefault(size, dims[0] - less)
    chain = models.named(name, parameters)
    for choice, site in zip(cell, itertools.cycle(chain.sites)):
        if choice.dim not in (None, site.dim) or (choice.kind and choice._replace(dim=site.dim).site() != site):
            raise BadInput(
                f"the sites of {name} are {in_words(chain.sites)}, which --spin, --dim and --kind cannot change"
            )
    return chain
