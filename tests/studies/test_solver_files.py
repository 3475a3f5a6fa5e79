"""`certfe compare` on one small file for each kind that solvers write."""

import json
import shlex
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import planted
import pytest

import certfe
from certfe import BadInput, Enclosure, models
from certfe.cli.main import main
from certfe.formats.solvers.results import parse_results
from certfe.studies import quantities
from certfe.studies.comparisons.statistics import statistics_of
from certfe.thermo import chart

import oracles
from helpers import assert_encloses

SAMPLES = Path(__file__).parent / "samples" / "solvers"


@pytest.fixture
def run(capsys, monkeypatch):
    monkeypatch.chdir(SAMPLES)

    def command(line):
        status = main(["compare", *shlex.split(line), "--json"])
        found = json.loads(capsys.readouterr().out)
        causes = [(x["name"], x["text"]) for x in found["likely_causes"]]
        verdicts = [row["verdict"] for row in found["rows"]]
        assert status == (set(verdicts) != {"agrees"})
        return SimpleNamespace(**found, verdicts=verdicts, causes=causes, text=" ".join(found["notes"]))

    return command


@pytest.mark.parametrize(
    "line, rows, words",
    [
        ("ising operator_column.dat", 2, ""),
        ("hubbard hopping_t.csv", 1, ""),
        ("heisenberg parameter_columns.csv", 1, "taken as the spin"),
        ("heisenberg -p J=10 units.csv", 3, "R = 8.314"),
        ("heisenberg error_first.csv", 1, "error of energy"),
        ("heisenberg key_value.log", 3, ""),
        ("heisenberg one_run.txt results.json", 2, ""),
    ],
)
def test_right_files_agree(run, line, rows, words):
    found = run(line)
    assert found.verdicts == ["agrees"] * rows and words in found.text and all(found.operators.values())


@pytest.mark.parametrize(
    "line, expected",
    [
        ("heisenberg two_mistakes.dat", [("pauli", "Pauli"), ("finite-chain", "open chain of 4 sites")]),
        ("heisenberg -p J=-1 minus_2J.dat", [("scale", "H = -2J S·S")]),
        ("hubbard without_mu.dat --time-limit 4", [("left-out", "-μN")]),
        ("ising norm_dropped.dat", [("norm", "log d")]),
        ("heisenberg one_sector.dat", [("one-sector", "ring of 8 sites")]),
    ],
)
def test_wrong_files_get_their_causes(run, line, expected):
    found = run(line)
    assert set(found.verdicts) == {"disagrees"} and [name for name, _ in found.causes] == [x for x, _ in expected]
    assert all(words in text for (_, words), (_, text) in zip(expected, found.causes, strict=True))


def test_rounding_is_blamed_only_where_beta_looks_rounded(run):
    found = run("heisenberg rounded_beta.dat")
    assert found.verdicts == ["disagrees", "agrees"] and "rounding" in found.rows[0]["note"] and not found.causes
    found = run("heisenberg all_digits.dat")
    assert "good to 3e-11" in found.text and "--tolerance 3.1e-11" in found.text and "round" not in found.text


def test_monte_carlo(run):
    found = run("heisenberg honest_monte_carlo.dat")
    assert found.verdicts == ["agrees", "disagrees", "disagrees"] and not found.causes
    assert [float(row["deviation"]["lower"]) for row in found.rows] == pytest.approx([0.3, -1.4, 1.2], abs=0.11)
    assert found.statistics["finding"] == "honest" and "--sigmas 3" in found.text and "round" not in found.text
    table = {"beta": [1], "f": [oracles.heisenberg(1) + Fraction(25, 10**4)], "error": ["0.001"]}
    assert [certfe.compare("heisenberg", table, sigmas=k).agrees for k in (2, 3)] == [False, True]


@pytest.mark.parametrize(
    "mean, spread, finding", [(0, 1, "honest"), (0, 4, "too small"), (2, 1, "biased"), (0, 0.1, "too large")]
)
def test_statistics_of_error_bars(mean, spread, finding):
    tables = np.random.default_rng(1).normal(mean, spread, (200, 16))
    found = [statistics_of(("energy", Enclosure(Fraction(x), Fraction(x))) for x in table).finding for table in tables]
    assert found.count(finding) >= 192


def test_a_field_column_is_never_passed_over(run):
    found = run("heisenberg field_column.dat")
    assert set(found.verdicts) == {"undecided"} and "--columns 'h=PARAMETER'" in found.text
    assert run("heisenberg field_column.dat --columns h=skip").verdicts == ["disagrees"] * 3
    with pytest.raises(AssertionError, match="may change the model"):
        certfe.assert_agrees("heisenberg", "field_column.dat", allow_undecided=True)


def test_columns_set_parameters(tmp_path):
    pytest.importorskip("matplotlib")
    fields = [Fraction(1, 2), Fraction(1)]
    table = {"beta": [1, 1], "field": fields, "f": [oracles.classical_ising(1, h=h) for h in fields]}
    found = certfe.compare("ising", table, 1e-9, parameters={"g": 0}, columns={"field": "h"}, plot=tmp_path / "p.svg")
    assert found.agrees and "agrees" in (tmp_path / "p.svg").read_text()
    assert certfe.compare("-ZZ - field Z", table, 1e-9).agrees
    with pytest.raises(BadInput, match="-p other"):
        certfe.compare("-ZZ - other Z", table)
    finished = certfe.compare(models.ising(g=0, h="1/2"), table, 1e-9, columns="field=h")
    assert finished.rows[0].verdict == "agrees" and "finished chain" in finished.rows[1].note


def test_the_site_of_a_bare_matrix_is_asked_for(run, tmp_path):
    found = run("ladder_term.txt ladder_moment.dat --time-limit 1")
    assert found.verdicts == ["undecided"] and "spin 3/2" in found.operators["magnetization"]
    np.savetxt(tmp_path / "rung.txt", np.diag([1, 0, 0, -1]))
    assert run(f"ladder_term.txt ladder_moment.dat --columns M={tmp_path / 'rung.txt'}").verdicts == ["agrees"]
    (row,) = run("ladder_term.txt ladder_moment.dat --spin 1/2,1/2 --time-limit 5").rows
    assert "--units 'M=2'" in row["note"]


def test_a_fixed_filling_casts_a_doubt_unless_it_is_the_models():
    rows = certfe.compare("t_v", {"beta": [0.25], "filling": [0.25], "E": [-0.09]}, 1e-3, parameters={"V": 0}).rows
    assert [(row.verdict, "fix the filling" in row.note) for row in rows] == [("undecided", True)] * 2
    rows = certfe.compare("t_v", {"beta": [0.25], "filling": [0.5], "E": [-0.09]}, 1e-3, parameters={"V": 0}).rows
    assert [row.verdict for row in rows] == ["agrees", "disagrees"]


def test_a_staggered_susceptibility_in_json_is_not_the_uniform_one():
    found = parse_results('{"beta": 0.25, "energy": -0.05, "staggered": {"chi": 0.0794}}')
    assert [claim.quantity for claim in found.claims] == ["energy"]


def test_the_density_of_fermions():
    mu, step = Fraction(1, 2), Fraction(1, 10**8)
    density = (oracles.hubbard("1/4", mu=mu - step) - oracles.hubbard("1/4", mu=mu + step)) / (2 * step) / 2
    table = {"t": [1, 1], "mu": [mu, mu], "beta": ["0.25", 0], "n": [density, "0.51"]}
    rows = certfe.compare("t_v", table, 1e-3, parameters={"V": 0}).rows
    assert [row.verdict for row in rows] == ["agrees", "disagrees"]
    assert_encloses(rows[0].truth, density, Fraction(2, 1000))


def test_heat_capacities_and_susceptibilities_are_judged(run):
    found = run("heisenberg heat_and_chi.dat")
    assert [row["quantity"] for row in found.rows] == ["heat-capacity", "susceptibility"] * 2
    assert set(found.verdicts) == {"agrees"}


def test_a_mean_over_a_range_never_judges_a_response():
    (row,) = certfe.compare(models.heisenberg(B=1), {"beta": [500], "C": [7]}, 1e-3, time_limit=1).rows
    assert (row.verdict, row.truth) == ("undecided", None) and "zero-free disc" in row.note


def test_rows_of_heat_capacity_share_a_disc(monkeypatch):
    found = []
    monkeypatch.setattr(chart, "find_disc", lambda *x, find=chart.find_disc: found.append(x) or find(*x))
    betas = [Fraction(500 + k, 1000) for k in range(40)]
    table = {"beta": betas, "C": [(float(b) / np.cosh(float(b))) ** 2 for b in betas]}
    assert {row.verdict for row in certfe.compare(models.ising(g=0), table, 1e-4).rows} == {"agrees"}
    assert 1 <= len(found) <= 2


@pytest.mark.parametrize("rounded", [False, True])
def test_responses_are_judged_by_their_values_at_the_point(rounded):
    """Against the closed forms of the Ising chain."""

    def closed_form(quantity, beta):
        b = float(beta)
        return Fraction((b / np.cosh(b)) ** 2 if quantity == "heat-capacity" else b * np.exp(2 * b) / 4)

    betas = ["0.3000000", "0.5000000", "0.7000000", "0"]
    table = {"beta": betas, "C": [closed_form("heat-capacity", x) for x in betas]}
    table["chi"] = [4 * closed_form("susceptibility", x) for x in betas]
    found = certfe.compare(models.ising(g=0), table, 1e-3, rounded_beta=rounded)
    assert [row.verdict for row in found.rows] == ["agrees", "disagrees"] * 3 + ["agrees"] * 2
    assert [(x.quantity, x.name) for x in found.causes] == [("susceptibility", "pauli")]


def test_the_number_of_proofs_follows_the_range_and_not_the_rows(monkeypatch):
    made = []
    monkeypatch.setattr(quantities, "Planner", lambda *a, make=quantities.Planner, **k: made.append(a) or make(*a, **k))
    counts = []
    for rows in (60, 600):
        betas = [1 + k / rows for k in range(rows)]
        table = {"beta": betas, "f": [planted.value("classical", "f", x) for x in betas]}
        found = certfe.compare(planted.MODELS["classical"][0], table, 1e-4)
        assert found.agrees
        for row, value in zip(found.rows, table["f"], strict=True):
            assert_encloses(row.truth.widened(Fraction(1, 10**14)), value, Fraction(2, 10**4))
        counts.append(len(made) - sum(counts))
    assert counts[0] < 30 and counts[1] < 2 * counts[0]


def test_close_rows_of_f_with_a_fine_tolerance_share_a_disc(monkeypatch):
    made = []
    monkeypatch.setattr(quantities, "Planner", lambda *a, make=quantities.Planner, **k: made.append(a) or make(*a, **k))
    betas = [Fraction(1000 + k, 2000) for k in range(80)]
    table = {"beta": betas, "f": [-np.log(2 * np.cosh(float(b))) / float(b) for b in betas]}
    table["f"][37] += 3e-10
    found = certfe.compare(models.ising(g=0), table, 1e-10)
    assert [at for at, row in enumerate(found.rows) if row.verdict != "agrees"] == [37]
    assert found.rows[37].verdict == "disagrees" and len(made) < 10


@pytest.mark.parametrize("index", [0, 2, 3, 4])
def test_planted_mistakes_are_named_and_noise_is_not(index):
    assert planted.outcome(planted.mistaken(0, index))[0] == "right"
    assert planted.outcome(planted.noisy(0, index)) == ("right", ())


def test_one_row_never_gives_a_length_unless_it_states_it():
    table = {"beta": [1], "f": [f"{planted.value('classical', 'f', 1, size=(4, False, False)):.9f}"]}
    assert not certfe.compare(planted.family("classical"), table).causes
    (cause,) = certfe.compare(planted.family("classical"), table | {"L": [4]}).causes
    assert "open chain of 4 sites" in cause.text


def test_the_moment_of_a_model_with_pauli_matrices_may_be_of_z():
    # The classical chain has ⟨Z⟩ = sinh βh / √(sinh² βh + exp(-4β)); the second value is wrong either way.
    table, classical = {"T": [4, 4], "m": [0.20235, 0.15111]}, {"g": 0, "h": "1/2"}
    rows = certfe.compare("ising", table, parameters=classical).rows
    assert ["--units 'm=2'" in row.note for row in rows] == [True, False]
    for units, verdict in (("m=2", "agrees"), ("m=1", "disagrees")):
        assert certfe.compare("ising", table, parameters=classical, units=units).rows[0].verdict == verdict


def test_a_value_with_too_few_digits_for_its_error_is_marked():
    (row,) = certfe.compare("heisenberg", {"T": [4], "E": ["-0.0494"], "error": ["1e-6"]}).rows
    assert row.verdict == "disagrees" and "too few digits" in row.note
