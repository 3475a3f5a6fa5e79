import math
from fractions import Fraction

import pytest

import certfe
from certfe.bounds.free_energy import conclude
from certfe.chains.operators import magnetic_moment
from certfe.planner import Planner

from helpers import assert_encloses


def test_a_title_does_not_choose_the_operator(tmp_path):
    (tmp_path / "a.toml").write_text('description = "hubbard"\nhamiltonian = "-Sz[0]"\n')
    found = certfe.observe(tmp_path / "a.toml", "magnetization", 1, 1e-3)
    assert_encloses(found, Fraction(math.tanh(0.5) / 2), 1e-3)


def test_sites_that_are_not_one_spin_bring_their_own_moment():
    assert magnetic_moment(certfe.models.hubbard()).floats().diagonal().tolist() == [0, -0.5, 0.5, 0]
    assert magnetic_moment(certfe.fold(certfe.models.xy())).floats().diagonal().tolist() == [1, 0, 0, -1]


def test_a_finding_serves_only_the_chain_it_was_checked_for():
    planner = Planner(certfe.models.ising(g=0), Fraction(1))
    planner.refine(Fraction(1, 100))
    with pytest.raises(certfe.InternalError, match="offered for another"):
        conclude(certfe.models.ising(g="1/100"), Fraction(1), planner.findings)
