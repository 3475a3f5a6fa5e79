"""Finding the mirror form from the terms alone."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mirror_chains import X, Y, Z, hidden, random_mirror_chain, xyz

from certfe.bounds.mirror import misfit
from certfe.chains import Chain, ExactMatrix, models
from certfe.search.ends.objective import Baths
from certfe.search.ends.symmetry import Abelian, Rotations
from certfe.search.ladder import NotApplicable
from certfe.search.mirror.form import mirror_form
from certfe.search.mirror.witness import witness_of

import oracles


def proved_misfit(chain):
    form = mirror_form(chain).at(Fraction(1))
    return misfit(chain, Fraction(1), witness_of(form, Baths(form.sites, form.sites), 2, 132, 44))


FITTING = {
    "heisenberg": (models.heisenberg(), Rotations()),
    "spin 3/2": (models.heisenberg(spin="3/2"), Rotations()),
    "xxz, spin 1": (models.xxz(Delta=2, spin=1), Abelian((0,))),
    "xy": (models.xy(gamma=2), Abelian((0,))),
    "dimers": (models.xy(gamma=0), Abelian((0,))),
    "xyz": (xyz(), Abelian((2,))),
    "ising": (models.ising(), Abelian((2,))),
    "antiferromagnetic ising": (models.ising(J=-1, g="1/3"), Abelian((2,))),
    "tilted ising": (models.ising(h="1/3"), Abelian(())),
    "no bonds": (models.ising(J=0), Abelian((0,))),
    "potts": (Chain.from_matrix(oracles.potts_term()), Abelian((0, 0))),
}


@pytest.mark.parametrize(("chain", "symmetry"), FITTING.values(), ids=FITTING)
def test_the_form_and_its_symmetry_are_found_in_any_basis(chain, symmetry):
    disguised = hidden([term.floats() for term in chain.terms], chain.dim, np.random.default_rng(0))
    for version, tolerance in ((chain, 1e-26), (disguised, 1e-13)):
        sites = mirror_form(version).sites
        assert proved_misfit(version) < tolerance
        assert (sites[0].symmetry, len(sites), sites[0].field.hi.dtype) == (symmetry, chain.period, float)


def test_an_exact_disguise_is_removed_beyond_floats():
    i = ExactMatrix.sqrt(-1)
    turn = (ExactMatrix.identity(2) + i.kron(X * 2 + Y * 4 + Z * 2)) * Fraction(1, 5)
    frame, shift = turn.kron(turn), X + Y * Fraction(1, 7)
    term = frame @ models.xxz(Delta="1/3").terms[0] @ frame.adjoint() + shift.padded(1, 2) - shift.padded(2, 1)
    assert proved_misfit(Chain(2, (term,))) < 1e-26


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(2, 3))
def test_random_complex_mirror_chains_are_recognised(seed, dim):
    assert proved_misfit(random_mirror_chain(seed, dim)) < 1e-13


def test_a_near_fit_costs_about_its_distance():
    assert 1e-7 < proved_misfit(models.heisenberg(B="1e-6")) < 1e-6


def test_equal_bonds_in_a_longer_cell_make_one_family():
    assert len(mirror_form(models.heisenberg().blocked(4)).sites) == 1


def test_sectors_can_be_turned_off():
    assert mirror_form(models.heisenberg().without_sectors()).sites[0].symmetry == Abelian(())


@pytest.mark.parametrize(
    ("chain", "reason"),
    [
        (models.heisenberg(J=-1), "misses in the bonds"),
        (models.heisenberg(B="1/2"), "misses in the on-site field"),
        (models.j1j2(), "beyond nearest neighbours"),
        (Chain(2, (X.kron(X), X.kron(X), Z.kron(Z))), "repeat after two sites"),
        (models.heisenberg(J=0), "constant"),
        (models.heisenberg(spin=5), "dimension 10 at most"),
    ],
)
def test_a_chain_that_does_not_fit_is_told_why(chain, reason):
    with pytest.raises(NotApplicable, match=reason):
        mirror_form(chain)
