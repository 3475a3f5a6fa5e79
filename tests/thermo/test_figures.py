"""The figures' numbers are right, and the command draws them all."""

import pytest
from exact_states import fermion_energy, holds

from certfe.studies.figures import data as figures_data
from certfe.studies.figures import drawing as figures

import oracles


def test_the_bands_hold_the_true_errors():
    scope = figures_data.Scope([figures_data.QUICK.betas[1]], (2, 3), (2, 3), (), (), 1, 30)
    ((beta, errors),) = figures_data.radius_errors(scope).items()
    true_error = float(figures_data.log_radius(figures_data.XX, beta, 3, 20).midpoint + beta * oracles.xy(beta))
    assert holds(errors[3], true_error, abs(true_error) / 100, noise=1e-18)
    (proved,), estimates = figures_data.energies(scope)
    assert holds(proved, fermion_energy([-0.5], 0, beta), 1e-4) and abs(estimates[3][0] - proved.midpoint) < 1e-4


def test_the_command_draws_five_figures(tmp_path):
    pytest.importorskip("matplotlib")
    assert figures.main([str(tmp_path), "--quick"]) == 0
    assert [path.read_bytes()[:4] for path in tmp_path.iterdir()] == [b"\x89PNG"] * 5


def test_a_missing_folder_is_refused_before_any_work(tmp_path, capsys):
    assert figures.main([str(tmp_path / "missing")]) == 2
    assert "cannot write" in capsys.readouterr().err
