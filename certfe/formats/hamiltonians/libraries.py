"""Other libraries' operators, recognised without importing those libraries."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from certfe.balls.numbers import whole_number
from certfe.chains import Chain, ExactMatrix
from certfe.chains.chain import MAX_TERM_SIZE
from certfe.chains.entries import MAX_DENSE_SIZE, ROUNDING, hermitian_matrix
from certfe.chains.operators import dimension_of
from certfe.errors import BadInput, unknown
from certfe.formats.hamiltonians.periodic import unit_cell
from certfe.formats.hamiltonians.polynomials import (
    Polynomial,
    Product,
    chain_of,
    collected,
    observable_of,
    ordered,
    scalar,
    shifted,
)
from certfe.formats.hamiltonians.tenpy_models import tenpy_chain

__all__ = ["from_operator", "from_quspin"]

Summand = tuple[Product, ExactMatrix]  # factors in the order of multiplication, and their coefficient

_MEANINGS = ("term", "open", "ring")
_FERMIONS = {"c": "S+", "c†": "S-"}  # state 0 is empty
_ASK = (
    "the operator may be one term to repeat along the chain, or a whole finite chain: "
    "say which with from_operator(operator, sites='term'), sites='open' or sites='ring'"
)
_AS_TERM = "The operator was taken as one term, and repeated on every site of the chain."


def library_of(thing: Any) -> str | None:
    if isinstance(thing, list | tuple) and thing and isinstance(first := thing[0], list | tuple):
        listed = len(first) == 2 and isinstance(first[0], str) and not isinstance(first[1], str)
        return "quspin" if listed and isinstance(first[1], Iterable) else None
    packages = (base.__module__.partition(".")[0] for base in type(thing).__mro__)
    return next((name for name in packages if name in ("tenpy", "quspin", "qutip", "qiskit", "openfermion")), None)


def from_operator(operator: Any, *, sites: str | None = None) -> Chain:
    """The chain of a TeNPy model, or of an operator of QuTiP, Qiskit or OpenFermion.

    `sites` says what the operator is: one "term" to repeat on every site, or the whole Hamiltonian of an "open" chain
    or a "ring", to be continued to infinity. It may be left out where the operator cannot be a finite chain.
    """
    if sites is not None and sites not in _MEANINGS:
        raise unknown("value of sites", str(sites), _MEANINGS)
    library = library_of(operator)
    if library == "tenpy":
        if sites is not None:
            raise BadInput("a TeNPy model knows its own boundary conditions: leave out `sites`")
        return tenpy_chain(operator)
    if not _is_matrix(operator):
        return _chain(list(_summands(operator)), 2, sites, getattr(operator, "num_qubits", None))
    matrix, dims = _matrix(operator)
    if sites != "term" and (sites or len(dims) > 2):
        raise BadInput(
            "a matrix is read only as one term to repeat along the chain, never as a whole finite chain: "
            "confirm that it is one with from_operator(operator, sites='term')"
        )
    if not sites and len(dims) == 1 and dims[0] >= 4:
        raise BadInput(
            f"the {dims[0]}×{dims[0]} operator is not a tensor product of sites: give it dims such as "
            "[[2, 2], [2, 2]], or confirm that it acts on one site with from_operator(operator, sites='term')"
        )
    chain = Chain.from_matrix(matrix, dims[0])
    return chain if sites else replace(chain, notes=(*chain.notes, _AS_TERM))


def from_quspin(static: Any, *, pauli: int, sites: str, spin: Any = "1/2") -> Chain:
    """The chain of a QuSpin list of spin operators, such as `[["zz", [[1.0, 0, 1]]], ["x", [[0.5, 0]]]]`.

    `pauli` and `spin` are the `pauli` and `S` of the basis. `sites` is as in `from_operator`.
    """
    dim = dimension_of(spin)
    if sites not in _MEANINGS:
        raise unknown("value of sites", str(sites), _MEANINGS)
    if pauli not in ((0, 1, -1) if dim == 2 else (0,)):
        raise BadInput(f"pauli must be 1, -1 or 0 for spin 1/2, and 0 for a higher spin, but is {pauli!r}")
    names = {"I": "I", "+": "S+", "-": "S-"} | {axis: axis.upper() if pauli else f"S{axis}" for axis in "xyz"}
    try:
        listed = [(str(word), value, places) for word, couplings in static for value, *places in couplings]
    except (TypeError, ValueError):
        raise BadInput("a QuSpin list must look like [['zz', [[J, 0, 1], ...]], ...]") from None
    summands = []
    for word, value, places in listed:
        if set(word) - set(names) or len(word) != len(places):
            raise BadInput(f"the QuSpin operator {word[:40]!r} must have one of I, x, y, z, +, - for each of its sites")
        factors = tuple((whole_number(site, "a site", 0), names[x]) for site, x in zip(places, word, strict=True))
        doubled = sum(map(word.count, "+-")) if pauli == 1 else 0
        summands.append((factors, scalar(value, f"the coupling of {word!r}") * 2**doubled))
    return _chain(summands, dim, sites, None)


def observable(operator: Any, dim: int) -> ExactMatrix:
    if _is_matrix(operator):
        matrix, dims = _matrix(operator)
        if len(dims) > 1 and dims[0] != dim:
            raise BadInput(f"the operator has sites of dimension {dims[0]}, but the chain's have dimension {dim}")
        return hermitian_matrix(matrix)[0]
    summands = list(_summands(operator))
    if dim != 2:
        raise BadInput(f"the operator acts on qubits, but the sites of the chain have dimension {dim}")
    return observable_of(_polynomial(summands), dim, ROUNDING)


def _is_matrix(operator: Any) -> bool:
    return library_of(operator) == "qutip" or (library_of(operator) == "qiskit" and hasattr(operator, "reverse_qargs"))


def _matrix(operator: Any) -> tuple[Any, list[int]]:
    """With site 0 as the slow index, and the dimensions of the sites."""
    qutip = library_of(operator) == "qutip"
    if not (getattr(operator, "isoper", False) and hasattr(operator, "full") if qutip else hasattr(operator, "power")):
        raise BadInput(f"expected a constant operator, not this {type(operator).__name__}")
    rows, columns = operator.dims if qutip else (operator.output_dims(), operator.input_dims())
    if rows != columns or len(set(rows)) != 1:
        raise BadInput(f"all sites must have one dimension, but the operator has dims {rows} by {columns}")
    if rows[0] ** len(rows) > MAX_DENSE_SIZE:
        raise BadInput(f"the operator has {rows[0] ** len(rows)} rows; the limit is {MAX_DENSE_SIZE}")
    return operator.full() if qutip else operator.reverse_qargs().data, list(rows)


def _summands(operator: Any) -> Iterator[Summand]:
    library, kinds = library_of(operator), {base.__name__ for base in type(operator).__mro__}
    if library == "quspin":
        raise BadInput(
            "QuSpin's operators depend on their basis: for a chain, pass the static list to "
            "from_quspin(static, pauli=..., sites=...); for an observable, write an expression or a matrix"
        )
    listed: list[tuple[Any, Any]]
    if library == "qiskit" and "SparsePauliOp" in kinds:
        listed = [(zip(qubits, word, strict=True), value) for word, qubits, value in operator.to_sparse_list()]
    elif library == "qiskit" and "Pauli" in kinds:
        listed = [(enumerate(reversed(operator.to_label().lstrip("-i"))), (1, -1j, -1, 1j)[operator.phase])]
    elif library == "openfermion" and kinds & {"QubitOperator", "IsingOperator"}:
        listed = list(operator.terms.items())
    elif library == "openfermion" and "FermionOperator" in kinds:
        listed = [([(mode, "c†" if up else "c") for mode, up in term], x) for term, x in operator.terms.items()]
    else:
        raise BadInput(f"cannot read a {type(operator).__name__} as an operator")
    for factors, value in listed:
        yield tuple((int(site), name) for site, name in factors if name != "I"), scalar(value, "a coefficient")


def _polynomial(summands: Iterable[Summand]) -> Polynomial:
    return collected(_jordan_wigner(factors, value) for factors, value in summands)


def _jordan_wigner(factors: Product, value: ExactMatrix) -> Summand:
    """Each fermion brings a Z on all sites to its left. They cancel in pairs, and Z S± = ±S± = -S± Z."""
    if not any(name in _FERMIONS for _, name in factors):
        return ordered(factors), value
    modes = [site for site, _ in factors]
    if len(modes) % 2 or max(modes) - min(modes) > MAX_TERM_SIZE.bit_length():
        raise BadInput("each product of fermions must have an even number of them, within a short range")
    spins = []
    for site in range(min(modes), max(modes) + 1):
        for k, (mode, name) in enumerate(factors):
            if mode == site:
                spins.append((site, _FERMIONS[name]))
                value *= (-1) ** sum(other > site for other in modes[:k])  # moves the earlier Z to the right
        if sum(mode > site for mode in modes) % 2:
            spins.append((site, "Z"))
    return tuple(spins), value


def _chain(summands: list[Summand], dim: int, sites: str | None, length: int | None) -> Chain:
    length = length or 1 + max((site for factors, _ in summands for site, _ in factors), default=0)
    couplings = _couplings(summands, length, ring=sites == "ring")
    if sites in ("open", "ring"):
        spans = {shape: 1 + max(site for site, _ in shape) for shape in couplings}
        if any(not factors and value.entries for factors, value in summands):
            raise BadInput("a finite chain's constant has no site: remove it, and add its share to f yourself")
        terms = [_polynomial(term.items()) for term in unit_cell(couplings, spans, length, sites)]
        notes = [f"The finite chain of {length} sites was continued to an infinite one."]
    else:
        if sites is None and length > 2 and any(len(starts) > 1 for starts in couplings.values()):
            raise BadInput(_ASK)
        terms, notes = [_polynomial(summands)], [] if sites else [_AS_TERM]
    if any(name in _FERMIONS for factors, _ in summands for _, name in factors):
        notes.append("Each fermionic mode is one site, with Z = +1 for empty (Jordan–Wigner); results are per mode.")
    chain = chain_of(terms, dim, ROUNDING)
    return replace(chain, notes=(*chain.notes, *notes))


def _couplings(summands: list[Summand], length: int, ring: bool) -> dict[Product, dict[int, ExactMatrix]]:
    """The coefficient of each shape of product, by the site at which it starts."""
    couplings: dict[Product, dict[int, ExactMatrix]] = {}
    for factors, value in summands:
        if not factors:
            continue
        places = sorted({site for site, _ in factors})
        start = places[0]
        if ring:  # the product starts after its widest gap
            gap, start = max(((site - places[k - 1] - 1) % length + 1, site) for k, site in enumerate(places))
            if 2 * gap <= length:
                raise BadInput(f"a ring of {length} sites is too short to tell which way round its couplings go")
        shape = tuple((site % length, name) for site, name in shifted(factors, -start))
        if shape[0][1] not in _FERMIONS:
            shape = tuple(sorted(shape, key=lambda factor: factor[0]))
        at = couplings.setdefault(shape, {})
        at[start] = at[start] + value if start in at else value
    nonzero = {shape: {site: x for site, x in at.items() if x.entries} for shape, at in couplings.items()}
    return {shape: at for shape, at in nonzero.items() if at}
