"""Each input here breaks exactly one hypothesis of a theorem."""

import json
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from certfe.balls import Enclosure
from certfe.bounds import entropy, transfer
from certfe.bounds.free_energy import Evidence, check, conclude
from certfe.certificate import Statement, fields
from certfe.certificate.reading import read_certificate
from certfe.chains import Chain, ExactMatrix, models
from certfe.chains.folding import fold
from certfe.errors import BadInput, InternalError, NotProved

from helpers import exact_ball

ONE = Fraction(1)
XY = models.xy()
WITNESS = transfer.TransferWitness(2, 66, exact_ball(np.eye(2)))


@pytest.mark.parametrize(
    ("term", "uncertainty"),
    [(ExactMatrix.unit(4, 0, 1), 0), (ExactMatrix(4), -1), (ExactMatrix(2), 0), (ExactMatrix(5), 0)],
    ids=["not Hermitian", "negative uncertainty", "one site", "part of a site"],
)
def test_a_chain_checks_its_terms_and_its_uncertainty(term, uncertainty):
    with pytest.raises(BadInput):
        Chain(2, (term,), Fraction(uncertainty))


def test_commutation_looks_at_every_row():
    """The term lives on the last two of three states."""
    term = ExactMatrix.unit(9, 5, 7) + ExactMatrix.unit(9, 7, 5)
    assert not Chain(3, (term,)).commutes


def test_a_term_too_big_to_test_is_not_said_to_commute():
    chain = Chain(2, (XY.term.padded(1, 64),))
    assert not chain.can_be_blocked and not chain.commutes


def test_an_uncertain_chain_is_not_folded():
    with pytest.raises(BadInput, match="uncertainty"):
        fold(XY.with_uncertainty(1))


@pytest.mark.parametrize("beta", [0, -1])
def test_evidence_needs_a_positive_beta(beta):
    with pytest.raises(NotProved, match="β must be positive"):
        check(XY, Evidence(Fraction(beta), WITNESS))


def test_a_radius_needs_two_sites_and_an_exact_term():
    with pytest.raises(NotProved, match="at least 2"):
        transfer.TransferMap(transfer.centred_term(XY, None, 66), ONE, 1)
    with pytest.raises(NotProved, match="exact term"):
        transfer.radius(XY.with_uncertainty(1), ONE, WITNESS)


def test_the_evidence_for_a_radius_must_be_for_that_radius():
    statement, good = Statement("radius", XY, ONE, 2), Evidence(ONE, WITNESS)
    assert statement.prove([good]).width < 0.1
    longer = replace(WITNESS, window=3, state=exact_ball(np.eye(4)))
    for evidence in ([Evidence(2 * ONE, WITNESS)], [Evidence(ONE, longer)], [Evidence(ONE, WITNESS, ONE)], [good] * 2):
        with pytest.raises(NotProved, match="exactly one"):
            statement.prove(evidence)


def test_a_statement_checks_a_witness_against_the_coupled_chain():
    statement = Statement("expectation", models.ising(0, 0), ONE, operators=(ExactMatrix.identity(2),))
    plain, coupled = (statement.check(Evidence(ONE, WITNESS, x * ONE)) for x in (0, 5))
    assert coupled.lower - plain.lower == pytest.approx(5, abs=1e-12)


def test_a_statement_has_exactly_its_fields():
    for quantity, beta in (("free-energy", 0), ("ground-energy", 1)):
        with pytest.raises(ValueError, match="takes exactly"):
            Statement(quantity, XY, Fraction(beta))


@pytest.mark.parametrize(
    "entries",
    [[[0, 1, 1, "1"]], [[0, 0, 12, "1"]], [[0, 0, 1, "1"]] * 2, [[-1, -1, 1, "1"]]],
    ids=["not Hermitian", "a square under the root", "twice", "outside"],
)
def test_a_stored_operator_is_hermitian_and_in_normal_form(entries):
    with pytest.raises(BadInput):
        fields.hermitian({"size": 2, "entries": entries}, "an operator")


def test_a_root_is_made_square_free_so_that_equality_is_exact():
    assert ExactMatrix.sqrt(12) == 2 * ExactMatrix.sqrt(3)


@pytest.mark.parametrize("text", ["0", "-1/2"])
def test_a_stored_beta_is_positive(text):
    with pytest.raises(BadInput, match="positive"):
        fields.positive_rational(text, "beta")


def test_a_file_that_differs_only_by_a_newer_version_is_refused(tmp_path):
    sample = Path(__file__).parents[1] / "certificate" / "samples" / "transfer-v1.json"
    (newer := tmp_path / "file.json").write_text(json.dumps({**json.loads(sample.read_text()), "version": 999}))
    with pytest.raises(BadInput, match="upgrade"):
        read_certificate(newer)


def test_an_eigenvalue_above_one_is_not_of_a_state():
    with pytest.raises(NotProved, match="eigenvalues of a state"):
        entropy.entropy([Enclosure(Fraction(11, 10), Fraction(2)), Enclosure(Fraction(0), ONE)])


def test_a_finding_serves_only_its_own_chain():
    with pytest.raises(InternalError, match="offered for another"):
        conclude(models.heisenberg(), ONE, [check(XY, Evidence(ONE, WITNESS))])
