"""TeNPy's models, read from their matrix product operator, which holds every range and Jordan–Wigner string."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from certfe.chains import Chain, ExactMatrix
from certfe.chains.chain import MAX_TERM_SIZE
from certfe.chains.entries import ROUNDING, hermitian_within
from certfe.errors import BadInput
from certfe.formats.hamiltonians.periodic import unit_cell
from certfe.formats.hamiltonians.polynomials import MAX_ENTRIES, ONE, Allowance

Step = list[tuple[int, int, ExactMatrix]]  # the entries of one site's W that are not zero


def tenpy_chain(model: Any) -> Chain:
    """One site of the chain is one site of the MPS."""
    if not hasattr(model, "lat") or not (hasattr(model, "H_MPO") or hasattr(model, "H_bond")):
        raise BadInput(f"expected a TeNPy model with H_MPO or H_bond, not {type(model).__name__}")
    sites, infinite = model.lat.mps_sites(), model.lat.bc_MPS == "infinite"
    dim, orders = sites[0].dim, [_basis_order(site) for site in sites]
    if any(site.dim != dim for site in sites):
        raise BadInput("the sites of the TeNPy model differ in dimension")
    couplings: dict[int, dict[int, ExactMatrix]] = {}
    from_mpo = hasattr(model, "H_MPO")
    for start, span, term in _mpo_terms(model.H_MPO, orders) if from_mpo else _bond_terms(model, orders):
        couplings.setdefault(span, {})[start] = term
    terms = []
    notes: list[str] = []
    for by_span in unit_cell(
        couplings, {span: span for span in couplings}, len(sites), "infinite" if infinite else "open"
    ):
        size = dim ** max([2, *by_span])
        total = sum((term.padded(1, size // term.size) for term in by_span.values()), ExactMatrix(size))
        term, changes = hermitian_within(total, ROUNDING)
        terms.append(term)
        notes += changes
    if not infinite:
        notes.append(f"The finite chain of {len(sites)} sites was continued to an infinite one.")
    if not from_mpo:
        notes.append("The model has only H_bond, so on-site terms are shared between bonds as they are there.")
    chain = Chain(dim, tuple(terms), notes=tuple(dict.fromkeys(notes)), moment=_moment(sites[0], orders[0]))
    return replace(chain, description=f"TeNPy's {type(model).__name__}: {chain}")


def _basis_order(site: Any) -> np.ndarray:
    """Spins go from the largest Sz down, as everywhere in certfe. Other sites have their sorting by charge undone."""
    if any(base.__name__ in ("SpinSite", "SpinHalfSite") for base in type(site).__mro__):
        return np.argsort(-site.Sz.to_ndarray().diagonal().real)
    return np.argsort(site.perm)


def _moment(site: Any, order: np.ndarray) -> ExactMatrix | None:
    return _exact(site.Sz.to_ndarray()[np.ix_(order, order)]) if "Sz" in site.opnames else None


def _exact(array: np.ndarray) -> ExactMatrix:
    if not np.isfinite(array).all():
        raise BadInput("the TeNPy model has a coupling that is not finite")
    parts = ((1, array.real), (-1, array.imag))
    entries = (((int(i), int(j), r), Fraction(float(part[i, j]))) for r, part in parts for i, j in np.argwhere(part))
    return ExactMatrix(len(array), entries)


def _step(mpo: Any, site: int, order: np.ndarray) -> Step:
    w = mpo.get_W(site).transpose(["wL", "wR", "p", "p*"]).to_ndarray()[:, :, order][:, :, :, order]
    return [(a, b, _exact(w[a, b])) for a, b in np.argwhere(w.any(axis=(2, 3))).tolist()]


def _mpo_terms(mpo: Any, orders: list[np.ndarray]) -> Iterator[tuple[int, int, ExactMatrix]]:
    """Start, span and matrix of the paths that leave the state "not begun" and end in the state "finished"."""
    length, steps = len(orders), [_step(mpo, site, order) for site, order in enumerate(orders)]

    def state(indices: list[int | None], bond: int) -> int | None:
        index = indices[bond if mpo.finite else bond % length]
        return None if index is None else int(index) % mpo.chi[bond if mpo.finite else bond % length]

    for start in range(length):
        paths, site, allowance = {state(mpo.IdL, start): ONE}, start, Allowance(MAX_ENTRIES)
        while paths and (site < length or not mpo.finite):
            if len(orders[0]) ** (site - start + 1) > MAX_TERM_SIZE:
                raise BadInput(f"the TeNPy model couples more than {site - start} sites, which is too long a range")
            longer: dict[int | None, ExactMatrix] = {}
            for a, b, operator in steps[site % length]:
                if a in paths:
                    allowance.spend(len(paths[a].entries) * len(operator.entries))
                    path = paths[a].kron(operator)
                    longer[b] = longer[b] + path if b in longer else path
            site += 1
            if (term := longer.pop(state(mpo.IdR, site), None)) and term.entries:
                yield start, site - start, term + term.adjoint() if mpo.explicit_plus_hc else term
            paths = {b: path for b, path in longer.items() if b != state(mpo.IdL, site) and path.entries}


def _bond_terms(model: Any, orders: list[np.ndarray]) -> Iterator[tuple[int, int, ExactMatrix]]:
    for right, bond in enumerate(model.H_bond):
        if bond is not None:
            pair = orders[right - 1], orders[right]
            array = bond.transpose(["p0", "p1", "p0*", "p1*"]).to_ndarray()[np.ix_(*pair, *pair)]
            yield (right - 1) % len(orders), 2, _exact(array.reshape(len(pair[0]) ** 2, -1))
