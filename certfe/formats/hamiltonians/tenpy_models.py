"""TeNPy's models, read from their matrix product operator, which holds every range and Jordan–Wigner string."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from certfe.chains import Chain, ExactMatrix
from certfe.chains.chain import MAX_TERM_SIZE
from certfe.chains.entries import ROUNDING, hermitian_within
from certfe.chains.kinds import Site, in_words
from certfe.errors import BadInput
from certfe.formats.hamiltonians.assembly import chain_from
from certfe.formats.hamiltonians.periodic import unit_cell
from certfe.formats.hamiltonians.polynomials import MAX_ENTRIES, ONE, Allowance
from certfe.formats.hamiltonians.tenpy_sites import basis_order, exact, site_of

Term = tuple[int, int, ExactMatrix]  # start, span and matrix
Step = list[tuple[int, int, ExactMatrix]]  # the entries of one site's W that are not zero


def tenpy_chain(model: Any) -> Chain:
    """One site of the chain is one site of the MPS."""
    if not hasattr(model, "lat") or not (hasattr(model, "H_MPO") or hasattr(model, "H_bond")):
        raise BadInput(f"expected a TeNPy model with H_MPO or H_bond, not {type(model).__name__}")
    infinite = model.lat.bc_MPS == "infinite"
    orders = [basis_order(site) for site in model.lat.mps_sites()]
    sites = [site_of(site) for site in model.lat.mps_sites()]
    notes = [] if infinite else [f"The finite chain of {len(sites)} sites was continued to an infinite one."]
    cell = None
    if hasattr(model, "H_MPO"):
        try:
            cell = _unit_cell(_mpo_terms(model.H_MPO, orders), sites, infinite)
        except BadInput:
            if infinite or not hasattr(model, "H_bond"):
                raise
    if cell is None:
        bonds = list(_bond_terms(model, orders))
        notes.append("The model was read from H_bond, so on-site terms are shared between bonds as they are there.")
        try:
            cell = _unit_cell(bonds, sites, infinite)
        except BadInput:
            if infinite or len(bonds) != len(sites) - 1 or len(bonds) < 4:
                raise
            cell = _from_inner_bonds([term for _, _, term in bonds], sites)
            notes.append("The on-site terms of the two end sites, which do not affect the bulk, were left out.")
    read = [hermitian_within(term, ROUNDING) for term in cell]
    chain = chain_from([{(): term} for term, _ in read], sites[: len(cell)])
    notes = [*(note for _, changes in read for note in changes), *notes]
    description = f"TeNPy's {type(model).__name__}, for {in_words(chain.sites)}: {chain}"
    return replace(chain, description=description, notes=tuple(dict.fromkeys(notes)))


def _unit_cell(terms: Iterable[Term], sites: Sequence[Site], infinite: bool) -> list[ExactMatrix]:
    couplings: dict[int, dict[int, Any]] = {0: dict(enumerate(sites))}  # the sites must repeat too
    for start, span, term in terms:
        couplings.setdefault(span, {})[start] = term
    spans = {span: max(span, 1) for span in couplings}
    cell = []
    for start, by_span in enumerate(unit_cell(couplings, spans, len(sites), "infinite" if infinite else "open")):
        size = math.prod(sites[(start + k) % len(sites)].dim for k in range(max(2, *by_span)))
        cell.append(sum((x.padded(1, size // x.size) for span, x in by_span.items() if span), ExactMatrix(size)))
    return cell


def _from_inner_bonds(bonds: Sequence[ExactMatrix], sites: Sequence[Site]) -> list[ExactMatrix]:
    """The end bonds of an open chain hold all of their outer site's field, and may differ in nothing else."""
    inner = _unit_cell(((k, 2, bond) for k, bond in enumerate(bonds[1:-1])), sites[1:-1], infinite=False)
    cell = [inner[-1], *inner[:-1]]
    for at, trace in ((0, "iaka,jl->ijkl"), (len(bonds) - 1, "ajal,ik->ijkl")):
        bulk, dims = cell[at % len(cell)], (sites[at].dim, sites[at + 1].dim)
        if list(sites[at : at + 2]) != [sites[1 + (at + k - 1) % len(cell)] for k in (0, 1)]:
            raise BadInput("the end sites of the TeNPy model are of another kind than its bulk")
        excess, traced = (bonds[at] - bulk).floats().reshape(dims * 2), dims[0 if at else 1]
        rest = excess - np.einsum(trace, excess, np.eye(traced)) / traced
        if not np.abs(rest).max() <= ROUNDING * np.abs(bonds[at].floats()).max():
            raise BadInput("the couplings of this chain do not repeat: an end bond differs from those in the bulk")
    return cell


def _step(mpo: Any, site: int, order: np.ndarray) -> Step:
    w = mpo.get_W(site).transpose(["wL", "wR", "p", "p*"]).to_ndarray()[:, :, order][:, :, :, order]
    return [(a, b, exact(w[a, b])) for a, b in np.argwhere(w.any(axis=(2, 3))).tolist()]


def _mpo_terms(mpo: Any, orders: list[np.ndarray]) -> Iterator[Term]:
    """The paths that leave the state "not begun" and end in the state "finished"."""
    length, steps = len(orders), [_step(mpo, site, order) for site, order in enumerate(orders)]

    def state(indices: list[int | None], bond: int) -> int | None:
        index = indices[bond if mpo.finite else bond % length]
        return None if index is None else int(index) % mpo.chi[bond if mpo.finite else bond % length]

    for start in range(length):
        paths, site, allowance = {state(mpo.IdL, start): ONE}, start, Allowance(MAX_ENTRIES)
        while paths and (site < length or not mpo.finite):
            if math.prod(len(orders[k % length]) for k in range(start, site + 1)) > MAX_TERM_SIZE:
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


def _bond_terms(model: Any, orders: list[np.ndarray]) -> Iterator[Term]:
    for right, bond in enumerate(model.H_bond):
        if bond is not None:
            pair = orders[right - 1], orders[right]
            array = bond.transpose(["p0", "p1", "p0*", "p1*"]).to_ndarray()[np.ix_(*pair, *pair)]
            yield (right - 1) % len(orders), 2, exact(array.reshape(len(pair[0]) * len(pair[1]), -1))
