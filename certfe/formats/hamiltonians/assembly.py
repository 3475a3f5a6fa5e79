"""From polynomials to the matrices of chains and observables, by looking each name up in its site."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import reduce

from certfe.balls.enclosure import rounded_up
from certfe.chains import Chain, ExactMatrix, kinds
from certfe.chains.chain import MAX_TERM_SIZE, require_feasible
from certfe.chains.enclosed import Constants, Pieces, rounded
from certfe.chains.entries import hermitian_within
from certfe.chains.grouping import gathered
from certfe.chains.kinds import Site
from certfe.chains.operators import Observable, site_notes
from certfe.errors import BadInput
from certfe.formats.hamiltonians import polynomials
from certfe.formats.hamiltonians.functions import root_of_unity
from certfe.formats.hamiltonians.polynomials import (
    MAX_ENTRIES,
    MAX_PRODUCTS,
    ONE,
    Allowance,
    Monomial,
    Polynomial,
    collected,
    is_odd,
    multiplied,
    names_in,
    shifted,
    span,
    written,
)

PAULI = {"X", "Y", "Z"}
_ARROWS = "↑↓"


def is_clock(site: Site) -> bool:
    return "M" in site.operators


def _local(site: Site, name: str, cell: Sequence[Site]) -> ExactMatrix:
    if kinds.has(site, name, cell):
        return site.operators[name]
    if name in PAULI and site.is_spin:
        raise BadInput(f"the Pauli matrix {name} needs spin 1/2, but a site has dimension {site.dim}: use Sx, Sy, Sz")
    known = ["X", "X†", "Z", "Z†", "M", "P.P"] if is_clock(site) else [x for x in site.operators if x != name]
    hint = "; --kind says what the sites of a matrix are" if site.assumed else ""
    hint += "; to pick one site of the cell, name its leg, as in n_{i,1}" * (len(set(cell)) > 1)
    raise BadInput(f"a site of {site.kind} has no operator {name}. It has: {', '.join(known) or 'none'}{hint}")


def _spelled_out(polynomial: Polynomial, sites: Sequence[Site]) -> Polynomial:
    """With each sum over the spin σ written out, and each Z of a clock as a sum of projectors."""
    allowance = Allowance(MAX_PRODUCTS)
    summands: list[tuple[Monomial, ExactMatrix]] = []
    for (factors, constants), value in polynomial.items():
        summed = sum("σ" in name for _, name in factors)
        if summed not in (0, 2):
            raise BadInput("a spin σ is summed where a product has it exactly twice; otherwise write ↑ and ↓ out")
        for arrow in _ARROWS if summed else "σ":
            named = tuple((at, name.replace("σ", arrow)) for at, name in factors)
            total = {Monomial(named, constants): value}
            if any(is_clock(sites[at % len(sites)]) for at, _ in named):
                total = {Monomial((), constants): value}
                for at, name in named:
                    total = multiplied(total, _clock_factor(sites[at % len(sites)], at, name), allowance)
            summands += total.items()
    return collected(summands)


def _clock_factor(site: Site, at: int, name: str) -> Polynomial:
    if not (is_clock(site) and name in ("Z", "Z†")):
        return {Monomial(((at, name),)): ONE}
    phases = (root_of_unity(Fraction(s if name == "Z" else -s, site.dim)) for s in range(site.dim))
    return {Monomial(((at, f"P{s}"),), p.constants): x for s, phase in enumerate(phases) for p, x in phase.items()}


def pieces_of(polynomial: Polynomial, cell: Sequence[Site], start: int, length: int) -> Pieces:
    """On `length` sites from site `start` of the repeating `cell` on (proofs/sites.md, Lemma "Jordan–Wigner")."""
    sites = [cell[(start + k) % len(cell)] for k in range(min(length, MAX_TERM_SIZE.bit_length()))]
    if (size := math.prod(site.dim for site in sites)) > MAX_TERM_SIZE:
        raise BadInput(
            f"the operator spans {length} sites of {kinds.in_words(cell)}; the limit is {MAX_TERM_SIZE} states"
        )
    allowance, identities = Allowance(MAX_ENTRIES), [ExactMatrix.identity(site.dim) for site in sites]
    factored: dict[Constants, list[list[ExactMatrix]]] = {(): []}
    for monomial, value in _spelled_out(polynomial, sites).items():
        factors = list(identities)
        for at, name in monomial.factors:
            allowance.spend(4 * len(factors[at].entries))
            factors[at] = factors[at] @ _local(sites[at], name, cell)
        odd = [at for at, name in monomial.factors if is_odd(name)]
        if len(odd) % 2:
            raise BadInput(f"the term {written({monomial: ONE})} is odd: fermions must come in pairs in every product")
        for at, site in enumerate(sites):
            if sum(other > at for other in odd) % 2:
                factors[at] = factors[at] @ site.sign
        allowance.spend(polynomials.weight({monomial: value}) * math.prod(len(x.entries) for x in factors))
        if all(factor.entries for factor in factors):
            factored.setdefault(monomial.constants, []).append([value, *factors])
    return {
        constants: ExactMatrix(size, (x for row in rows for x in reduce(ExactMatrix.kron, row).entries.items()))
        for constants, rows in factored.items()
    }


def shortest_cell(sites: Sequence[Site]) -> tuple[Site, ...]:
    sites = tuple(sites)
    return next(sites[:k] for k in range(1, len(sites) + 1) if sites[:k] * (len(sites) // k) == sites)


def chain_from(terms: Sequence[Pieces], sites: Sequence[Site]) -> Chain:
    """The chain with these Hermitian terms, one from each site on, over whole cells of `sites`."""
    sites = shortest_cell(sites)
    dims = [site.dim for site in sites]

    def chain(matrices: Sequence[ExactMatrix]) -> Chain:
        return Chain(math.prod(dims), gathered(matrices, dims, 2), group=len(sites), declared=tuple(sites))

    for start, term in enumerate(terms):
        _require_even(term, [*sites[start % len(sites) :], *sites[: start % len(sites)]])
    matrices, errors = zip(*map(rounded, terms), strict=True)
    keys = dict.fromkeys(key for term in terms for key in term)
    if len(keys) == 1:
        return chain(matrices)
    components = tuple(chain([term.get(key, ExactMatrix(term[()].size)) for term in terms]) for key in keys)
    error = max(errors)
    note = f"Numbers with no exact form are enclosed, which adds {rounded_up(error)} to the uncertainty of each term."
    return replace(chain(matrices), uncertainty=error, rounding=error, components=components, notes=(note,))


def _require_even(term: Pieces, cell: Sequence[Site]) -> None:
    parity, sites = [0], itertools.cycle(cell)
    while len(parity) < term[()].size:
        site = next(sites)
        parity = [p ^ q for p in parity for q in site.parity]
    if any(parity[i] != parity[j] for matrix in term.values() for i, j, _ in matrix.entries):
        raise BadInput("the term is odd: it must change the number of fermions by an even number")


def hermitian_pieces(pieces: Pieces, tolerance: Fraction) -> tuple[Pieces, tuple[str, ...]]:
    read = {key: hermitian_within(matrix, tolerance) for key, matrix in pieces.items()}
    return {key: x for key, (x, _) in read.items()}, tuple(note for _, notes in read.values() for note in notes)


def chain_of(
    terms: Sequence[Polynomial],
    sites: Sequence[Site],
    tolerance: Fraction = Fraction(0),
    legs: Sequence[str] = (),
    least_span: int = 2,
) -> Chain:
    """The chain in which `terms[k]` has its site 0 on site k of each unit cell, or on rung k if there are `legs`."""
    require_feasible(2, len(terms))
    sites = shortest_cell(sites)
    shown = _by_rung(terms, len(legs)) if legs else terms
    terms = by_site(terms, len(legs)) if legs else terms
    repeated = list(terms) * (math.lcm(len(terms), len(sites)) // len(terms))
    terms = _anchored(repeated)
    if not legs and terms != repeated:  # the edge feels where a product is counted, so the formula must show it
        shown = terms
    require_feasible(2, len(terms))
    least = least_span if len(sites) == 1 else 1
    pieces = [pieces_of(term, sites, start, max(least, span(term))) for start, term in enumerate(terms)]
    try:
        read = [hermitian_pieces(term, tolerance) for term in pieces]
    except BadInput as error:
        raise BadInput(f"{error}. Is a Hermitian conjugate missing from {_formula(shown, legs)}?") from None
    chain = chain_from([term for term, _ in read], sites)
    description = f"H = {_formula(shown, legs)} for {kinds.in_words(sites)}{_legend(names_in(terms), sites)}"
    notes = tuple(dict.fromkeys([*chain.notes, *(note for _, notes in read for note in notes)]))
    return replace(chain, description=description, notes=notes, legs=tuple(legs))


def _legend(names: set[str], sites: Sequence[Site]) -> str:
    if not (all(site.is_spin for site in sites) and any(site.dim == 2 for site in sites)):
        return ""
    remarks = ["X, Y, Z are Pauli matrices"] * bool(names & PAULI) + ["n = (1 + Z)/2"] * ("n" in names)
    return f" ({'; '.join(remarks)})" if remarks else ""


def by_site(rungs: Sequence[Polynomial], legs: int) -> list[Polynomial]:
    """One term for each site, from one for each rung. Each product goes to the site at which it starts."""
    moved: list[list[tuple[Monomial, ExactMatrix]]] = [[] for _ in range(len(rungs) * legs)]
    for rung, term in enumerate(rungs):
        for (factors, constants), value in term.items():
            by = factors[0][0] if factors else 0
            moved[(rung * legs + by) % len(moved)].append((Monomial(shifted(factors, -by), constants), value))
    return [collected(summands) for summands in moved]


def _by_rung(rungs: Sequence[Polynomial], legs: int) -> list[Polynomial]:
    """The Hamiltonian as `by_site` counts it: each product goes to the rung at which it starts."""
    moved: list[list[tuple[Monomial, ExactMatrix]]] = [[] for _ in rungs]
    for rung, term in enumerate(rungs):
        for (factors, constants), value in term.items():
            by = factors[0][0] // legs if factors else 0
            moved[(rung + by) % len(moved)].append((Monomial(shifted(factors, -by * legs), constants), value))
    return [collected(summands) for summands in moved]


def _anchored(terms: Sequence[Polynomial]) -> list[Polynomial]:
    """The same Hamiltonian with no negative site, and no unit cell that all products skip."""
    period = len(terms)
    skipped = max(0, min((p.factors[0][0] for term in terms for p in term if p.factors), default=0)) // period * period
    moved: list[list[tuple[Monomial, ExactMatrix]]] = [[] for _ in terms]
    for start, term in enumerate(terms):
        for (factors, constants), value in term.items():
            by = min(factors[0][0], skipped) if factors else 0
            moved[(start + by) % period].append((Monomial(shifted(factors, -by), constants), value))
    return [collected(summands) for summands in moved]


def _formula(terms: Sequence[Polynomial], legs: Sequence[str]) -> str:
    if len(terms) == 1:
        return f"Σ_i [{written(terms[0], legs)}]"
    return " + ".join(f"Σ_(i ≡ {k} mod {len(terms)}) [{written(term, legs)}]" for k, term in enumerate(terms))


def matrix_observable(pieces: Pieces, chain: Chain, notes: tuple[str, ...] = ()) -> Observable:
    """Hermitian, on whole groups of sites from site 0 on, and averaged over the groups."""
    matrix, error = rounded(pieces)
    notes += ("The matrix acts on whole cells, and is averaged over them.",) * (chain.group > 1)
    return Observable((matrix * chain.group,), notes=notes, error=error)


def observable_of(
    terms: Sequence[Polynomial], chain: Chain, tolerance: Fraction = Fraction(0), legs: Sequence[str] = ()
) -> Observable:
    """The mean over i of `terms[i mod their number]`, with its site 0 on site i, or on rung i if there are `legs`."""
    if not legs and any(p.factors and p.factors[0][0] < 0 for term in terms for p in term):
        raise BadInput("the sites of an observable are counted from 0, and must not be negative")
    names, sites = names_in(terms), chain.sites
    notes = site_notes(chain) if names else ()
    if set(sites) == {kinds.fermion()} and names & {"X", "Y"} and names <= PAULI:
        sites, notes = (kinds.spin(2),) * len(sites), ("X, Y, Z are the Jordan–Wigner spins, with Z = 1 for empty.",)
    elif "n" in names and (legend := _legend({"n"}, sites)):
        notes += (f"On a spin 1/2, {legend[2:-1]}.",)
    if legs:
        terms = by_site([polynomials.scaled(term, ONE * len(legs)) for term in terms], len(legs))
        notes += ("The operator is averaged over the rungs i.",)
    terms = list(terms) * (math.lcm(len(terms), len(sites)) // len(terms))
    pieces = [pieces_of(term, sites, start, span(term)) for start, term in enumerate(terms)]
    try:
        pieces = [hermitian_pieces(term, tolerance)[0] for term in pieces]
    except BadInput:
        pieces, notes = _real_parts(pieces, chain), (*notes, _REAL)
    matrices, errors = zip(*map(rounded, pieces), strict=True)
    if error := max(errors):
        notes += (f"Numbers with no exact form in the operator are enclosed, which adds ±{rounded_up(error)}.",)
    return Observable(gathered(matrices, [site.dim for site in sites]), notes=notes, error=error)


_REAL = (
    "The operator is not Hermitian, but it and the Hamiltonian are real, so its value is that of its Hermitian part."
)


def _real_parts(pieces: Sequence[Pieces], chain: Chain) -> list[Pieces]:
    """A real operator has a real mean in a real state (proofs/sites.md, Lemma "real operators")."""
    matrices = [x for term in pieces for x in term.values()] + [x for c in chain.exact_components for x in c.terms]
    if not (chain.exact_components and all(x.is_real for x in matrices)):
        raise BadInput(
            "the operator is not Hermitian, so its value may be complex: "
            "for the real part of A observe ((A) + h.c.)/2, and for the imaginary part (-i (A) + h.c.)/2"
        )
    return [{key: x.hermitian_part() for key, x in term.items()} for term in pieces]
