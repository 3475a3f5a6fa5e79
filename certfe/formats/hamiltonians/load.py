"""From whatever a user gives as a Hamiltonian or an observable to exact matrices.

The readers are imported where they are needed, so that a named model pays for none of them.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from certfe.balls.numbers import whole_number
from certfe.chains import Chain, ExactMatrix, models
from certfe.chains.chain import sites_of
from certfe.chains.entries import hermitian_matrix
from certfe.chains.operators import dimension_of
from certfe.errors import BadInput
from certfe.formats.hamiltonians import libraries
from certfe.formats.text import plain

_LOOKS_LIKE_PATH = re.compile(r"^(?:\.{0,2}/|~|\w:\\)|\.(?:[a-z]{3,5}|[A-Z]{3,4})$")
_OPERATOR_WORD = re.compile(r"(?:(?:[XYZI]|[Ssσ][xyzpm])(?:_?\d+|_i)?)+")


def load_chain(
    model: str | os.PathLike[str],
    parameters: Mapping[str, Any] = {},
    *,
    spin: Any = None,
    dim: Any = None,
    encoding: str | None = None,
) -> Chain:
    """The chain that a model's name, an expression or a file stands for. See notes/models.md.

    `spin` or `dim` gives the size of a site, and `encoding` that of a text file.
    """
    parameters = dict(parameters)
    sizes = [dimension_of(value) for value in (spin, parameters.pop("spin", None)) if value is not None]
    sizes += [] if dim is None else [whole_number(dim, "--dim", 2, 64)]
    if len(set(sizes)) > 1:
        raise BadInput("the spin and the dimension given for a site disagree; give only one of --spin and --dim")
    size = sizes[0] if sizes else None
    if _is_file(model):
        from certfe.formats.hamiltonians.model_files import read_model

        with _naming(model):
            return read_model(model, encoding).chain(parameters, size)
    if encoding is not None:
        raise BadInput("--encoding applies to files only")
    text = plain(str(model)).strip()
    wordlike = re.fullmatch(r"[^\W\d][\w-]*", text) and not any(map(_OPERATOR_WORD.fullmatch, text.split("-")))
    if wordlike or text.lower() in models.MODELS:
        return _named(text, parameters, size)
    from certfe.formats.hamiltonians.expressions import expression_chain

    return expression_chain([text], parameters, size or 2)


def as_chain(thing: Any) -> Chain:
    """A `Chain` from a chain, a matrix, anything `load_chain` reads, or another library's operator."""
    if isinstance(thing, Chain):
        return thing
    if isinstance(thing, str | os.PathLike):
        return load_chain(thing)
    return libraries.from_operator(thing) if libraries.library_of(thing) else Chain.from_matrix(thing)


def as_operator(thing: Any, dim: int, parameters: Mapping[str, Any] = {}) -> ExactMatrix:
    """A Hermitian observable on consecutive sites of dimension `dim`, from site 0 on."""
    if isinstance(thing, str | os.PathLike) and _is_file(thing):
        from certfe.formats.hamiltonians.model_files import read_model

        with _naming(thing):
            matrix = read_model(thing, None).operator(parameters, dim)
    elif isinstance(thing, str):
        from certfe.formats.hamiltonians.expressions import expression_operator

        matrix = expression_operator(thing, parameters, dim)
    elif parameters:
        raise BadInput(f"the operator has no parameters, but was given {', '.join(parameters)}")
    else:
        matrix = libraries.observable(thing, dim) if libraries.library_of(thing) else hermitian_matrix(thing)[0]
    return matrix if sites_of(matrix, dim) else matrix.padded(1, dim)


def _is_file(model: str | os.PathLike[str]) -> bool:
    """A model's name wins over a file of that name, which `./name` reaches."""
    if not isinstance(model, str):
        return True
    return model.lower() not in models.MODELS and (os.path.isfile(model) or bool(_LOOKS_LIKE_PATH.search(model)))


@contextmanager
def _naming(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except BadInput as error:
        raise BadInput(str(error) if str(path) in str(error)[:220] else f"{path}: {error}") from None


def _named(name: str, parameters: dict[str, Any], dim: int | None) -> Chain:
    if _OPERATOR_WORD.fullmatch(name):
        raise BadInput(f"{name} is ambiguous: write '{name.lower()}' for the model, or '({name})' for the Pauli string")
    model = models.MODELS.get(name.lower())
    if dim and model and "spin" in models.defaults(model):
        parameters["spin"] = f"{dim - 1}/2"
    chain = models.named(name, parameters)
    if dim not in (None, chain.dim):
        raise BadInput(f"the sites of {name} have dimension {chain.dim}, which --spin and --dim cannot change")
    return chain
