"""TeNPy's sites as certfe's, in the order of states that their model's terms are read in."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from certfe.chains import ExactMatrix, kinds
from certfe.chains.kinds import Site
from certfe.chains.sites import relabelled
from certfe.errors import BadInput

_SHARED_NAMES = {"Sx": "Sx", "Sy": "Sy", "Sz": "Sz", "Sp": "S+", "Sm": "S-", "N": "n", "Ntot": "n"}


def exact(array: np.ndarray) -> ExactMatrix:
    if not np.isfinite(array).all():
        raise BadInput("the TeNPy model has a coupling that is not finite")
    parts = ((1, array.real), (-1, array.imag))
    entries = (((int(i), int(j), r), Fraction(float(part[i, j]))) for r, part in parts for i, j in np.argwhere(part))
    return ExactMatrix(len(array), entries)


def _is(site: Any, *classes: str) -> bool:
    return any(base.__name__ in classes for base in type(site).__mro__)


def basis_order(site: Any) -> np.ndarray:
    """Spins go from the largest Sz down, as everywhere in certfe. Other sites have their sorting by charge undone."""
    if _is(site, "SpinSite", "SpinHalfSite"):
        return np.argsort(-site.Sz.to_ndarray().diagonal().real)
    return np.argsort(site.perm)


def _array(site: Any, name: str) -> np.ndarray:
    order = basis_order(site)
    return site.get_op(name).to_ndarray()[np.ix_(order, order)]


def _reordered(site: Site, image: Sequence[int], basis: str) -> Site:
    operators = {name: relabelled(x, image.__getitem__) for name, x in site.operators.items()}
    parity = tuple(site.parity[state] for state in np.argsort(image))
    return replace(site, parity=parity, basis=basis, operators=operators)


def site_of(site: Any) -> Site:
    if _is(site, "SpinSite", "SpinHalfSite"):
        return kinds.spin(site.dim)
    if _is(site, "FermionSite"):
        return kinds.fermion()
    if _is(site, "BosonSite"):
        return kinds.boson(site.dim)
    if _is(site, "SpinHalfFermionSite", "SpinHalfHoleSite"):
        return _reordered(kinds.electron(site.dim), [0, 2, 1, 3][: site.dim], "empty, ↑, ↓" + ", ↑↓" * (site.dim == 4))
    if _is(site, "GroupedSite"):
        return _grouped(site)
    if _is(site, "ClockSite") and np.allclose(
        _array(site, "Z"), np.diag(np.exp(2j * np.pi * np.arange(site.dim) / site.dim))
    ):
        clock, shift = kinds.clock(site.dim), exact(_array(site, "X"))
        return replace(clock, operators={**clock.operators, "X": shift, "X†": shift.adjoint()})
    operators = {ours: exact(_array(site, name)) for name, ours in _SHARED_NAMES.items() if name in site.opnames}
    parity = tuple(int(sign < 0) for sign in _array(site, "JW").diagonal().real)
    return Site(f"TeNPy's {type(site).__name__} of {site.dim} states", parity, "those of TeNPy, unsorted", operators)


def _grouped(site: Any) -> Site:
    place = np.argsort(basis_order(site))
    products = itertools.product(*map(basis_order, site.sites))
    image = [int(place[site.leg.map_incoming_flat(states)]) for states in products]
    whole = kinds.merged([site_of(part) for part in site.sites])
    return _reordered(whole, image, f"the states {', '.join(map(str, np.argsort(image)))} of {whole.basis}")
