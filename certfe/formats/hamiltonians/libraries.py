"""Other libraries' operators, recognised without importing those libraries."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

from certfe.balls.numbers import whole_number
from certfe.chains import Chain, ExactMatrix, kinds
from certfe.chains.entries import MAX_DENSE_SIZE, ROUNDING, hermitian_matrix
from certfe.chains.kinds import Site
from certfe.chains.operators import Observable, dimension_of
from certfe.errors import BadInput, unknown
from certfe.formats.hamiltonians.assembly import chain_of, matrix_observable, observable_of
from certfe.formats.hamiltonians.periodic import unit_cell
from certfe.formats.hamiltonians.polynomials import Polynomial, Product, collected, is_odd, ordered, scalar, shifted
from certfe.formats.hamiltonians.site_choice import choices
from certfe.formats.hamiltonians.tenpy_models import tenpy_chain

__all__ = ["from_operator", "from_quspin"]

Summand = tuple[Product, ExactMatrix]  # factors in the order of multiplication, and their coefficient

_MEANINGS = ("term", "open", "ring")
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
        summands = list(_summands(operator))
        return _chain(summands, _site_of(summands), sites, getattr(operator, "num_qubits", None))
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


def from_quspin(static: Any, *, sites: str, pauli: int | None = None, spin: Any = "1/2", kind: str = "spin") -> Chain:
    """The chain of a QuSpin list, such as `[["zz", [[1.0, 0, 1]]], ["x", [[0.5, 0]]]]`.

    For spins, `pauli` and `spin` are the `pauli` and `S` of the basis. For other bases `kind` is "fermion",
    "spinful-fermion", "t-J" (no double occupancy) or "boson:SPS". `sites` is as in `from_operator`.
    """
    if sites not in _MEANINGS:
        raise unknown("value of sites", str(sites), _MEANINGS)
    (choice, *others) = choices(kind or "spin")
    if others or choice.kind == "clock":
        raise BadInput("a QuSpin list has one kind of site: spin, fermion, spinful-fermion, t-J or boson:SPS")
    site = kinds.spin(choice.dim or dimension_of(spin)) if choice.kind == "spin" else choice.site()
    species = _quspin_names(site, pauli)
    try:
        listed = [(str(word), value, places) for word, couplings in static for value, *places in couplings]
    except (TypeError, ValueError):
        raise BadInput("a QuSpin list must look like [['zz', [[J, 0, 1], ...]], ...]") from None
    summands = []
    for word, value, places in listed:
        parts = word.split("|")
        names = [known.get(letter, "") for part, known in zip(parts, species, strict=False) for letter in part]
        if len(parts) != len(species) or not all(names) or len(names) != len(places):
            bar = ", and a | between ↑ and ↓" if len(species) > 1 else ""
            raise BadInput(
                f"for {site.kind}, the QuSpin operator {word[:40]!r} must have one of {', '.join(species[0])} for "
                f"each of its sites{bar}; `kind` says what the sites are"
            )
        factors = tuple((whole_number(at, "a site", 0), name) for at, name in zip(places, names, strict=True))
        doubled = sum(map(word.count, "+-")) if pauli == 1 else 0
        summands.append((factors, scalar(value, f"the coupling of {word!r}") * 2**doubled))
    return _chain(summands, site, sites, None)


def _quspin_names(site: Site, pauli: int | None) -> list[dict[str, str]]:
    """What each letter stands for, on each side of the bar."""
    if site == kinds.spin(site.dim):
        if pauli not in ((0, 1, -1) if site.dim == 2 else (0,)):
            raise BadInput(
                f"pauli must be 1, -1 or 0 for spin 1/2, and 0 for a higher spin, but is {pauli!r}; "
                "for fermions or bosons give `kind` instead"
            )
        return [{"I": "I"} | {axis: axis.upper() if pauli else f"S{axis}" for axis in "xyz"} | {"+": "S+", "-": "S-"}]
    if pauli is not None:
        raise BadInput("pauli applies to spins only")
    if "b" in site.operators:  # z is left out, since QuSpin's two boson bases give it different matrices
        return [{"I": "I", "+": "b†", "-": "b", "n": "n"}]
    spins = "↑↓" if "c↑" in site.operators else [""]
    return [{"I": "I", "+": f"c†{s}", "-": f"c{s}", "n": f"n{s}", "z": f"z{s}"} for s in spins]


def observable(operator: Any, chain: Chain) -> Observable:
    dims = {site.dim for site in chain.sites}
    if _is_matrix(operator):
        matrix, given = _matrix(operator)
        if len(given) > 1 and given[0] != chain.dim:
            raise BadInput(
                f"the operator has sites of dimension {given[0]}, but the chain's have dimension {chain.dim}"
            )
        return matrix_observable({(): hermitian_matrix(matrix)[0]}, chain)
    summands = list(_summands(operator))
    if dims != {2}:
        raise BadInput(f"the operator acts on qubits, but the sites of the chain have dimension {max(dims)}")
    site = _site_of(summands)
    found = observable_of([_polynomial(summands)], replace(chain, declared=(site,) * chain.group), ROUNDING)
    if any(x.parity != site.parity for x in chain.sites):
        return replace(
            found, notes=(*found.notes, "Fermions and qubits are matched by Jordan–Wigner, with Z = 1 for empty.")
        )
    return found


def _site_of(summands: Iterable[Summand]) -> Site:
    return kinds.fermion() if any(is_odd(name) for factors, _ in summands for _, name in factors) else kinds.spin(2)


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
    library, bases = library_of(operator), {base.__name__ for base in type(operator).__mro__}
    if library == "quspin":
        raise BadInput(
            "QuSpin's operators depend on their basis: for a chain, pass the static list to "
            "from_quspin(static, pauli=..., sites=...); for an observable, write an expression or a matrix"
        )
    listed: list[tuple[Any, Any]]
    if library == "qiskit" and "SparsePauliOp" in bases:
        listed = [(zip(qubits, word, strict=True), value) for word, qubits, value in operator.to_sparse_list()]
    elif library == "qiskit" and "Pauli" in bases:
        listed = [(enumerate(reversed(operator.to_label().lstrip("-i"))), (1, -1j, -1, 1j)[operator.phase])]
    elif library == "openfermion" and bases & {"QubitOperator", "IsingOperator"}:
        listed = list(operator.terms.items())
    elif library == "openfermion" and "FermionOperator" in bases:
        listed = [([(mode, "c†" if up else "c") for mode, up in term], x) for term, x in operator.terms.items()]
    else:
        raise BadInput(f"cannot read a {type(operator).__name__} as an operator")
    for factors, value in listed:
        yield tuple((int(site), name) for site, name in factors if name != "I"), scalar(value, "a coefficient")


def _polynomial(summands: Iterable[Summand]) -> Polynomial:
    """QuSpin's z of a fermion is n - 1/2."""
    expanded = []
    for factors, value in summands:
        if sum(name[0] == "z" for _, name in factors) > 12:
            raise BadInput("a product has more than 12 factors z")
        options = [[(at, "n" + name[1:]), (at, "z")] if name[0] == "z" else [(at, name)] for at, name in factors]
        for chosen in itertools.product(*options):
            kept = [factor for factor in chosen if factor[1] != "z"]
            expanded.append(ordered(kept, value * Fraction(-1, 2) ** (len(chosen) - len(kept))))
    return collected(expanded)


def _chain(summands: list[Summand], site: Site, sites: str | None, length: int | None) -> Chain:
    length = length or 1 + max((at for factors, _ in summands for at, _ in factors), default=0)
    couplings = _couplings(summands, length, ring=sites == "ring")
    if sites in ("open", "ring"):
        spans = {shape: 1 + max(at for at, _ in shape) for shape in couplings}
        if any(not factors and value.entries for factors, value in summands):
            raise BadInput("a finite chain's constant has no site: remove it, and add its share to f yourself")
        terms = [_polynomial(term.items()) for term in unit_cell(couplings, spans, length, sites)]
        notes = [f"The finite chain of {length} sites was continued to an infinite one."]
    else:
        if sites is None and length > 2 and any(len(starts) > 1 for starts in couplings.values()):
            raise BadInput(_ASK)
        terms, notes = [_polynomial(summands)], [] if sites else [_AS_TERM]
    if site == kinds.fermion():
        notes.append("Each fermionic mode is one site, so results are per mode.")
    chain = chain_of(terms, [site], ROUNDING)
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
        if sum(is_odd(name) for _, name in shape) % 2:
            raise BadInput("a term is odd: each product must have an even number of fermions")
        shape, value = tuple(sorted(shape, key=lambda factor: factor[0])), ordered(shape, value)[1]
        at = couplings.setdefault(shape, {})
        at[start] = at[start] + value if start in at else value
    nonzero = {shape: {site: x for site, x in at.items() if x.entries} for shape, at in couplings.items()}
    return {shape: at for shape, at in nonzero.items() if at}
