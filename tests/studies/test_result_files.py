"""Reading solvers' own output: logs, JSON, parameters and units."""

from fractions import Fraction
from functools import cache, partial
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from certfe import BadInput
from certfe.api.studies import member
from certfe.formats.solvers.columns import Options
from certfe.formats.solvers.numbers import look_rounded, numbers_among
from certfe.formats.solvers.results import parse_results, read_results
from certfe.studies.comparisons.families import Family


@cache
def vocabulary(model, **given):
    return Family(model, partial(member, model, {}), given).vocabulary


def read(text, model="heisenberg", columns=None, units=None, **given):
    return parse_results(text, Options.of(columns, units, vocabulary(model, **given)))


RUNS = {
    "one line each": "beta = 1 E = -0.2 +- 0.01\nbeta = 2, E = -0.30(2)\n",
    "value first": "step 1: E=-0.2±0.01 beta=1\nstep 2: E=-0.3±0.02 beta=2\n",
    "blocks": "L = 8\n\nT: 1\nEnergy: -0.2\nE_err: 0.01\nwall time: 3\n\nT: 0.5\nEnergy: -0.3\nE_err: 0.02\n",
    "tagged": "P BETA = 1\nP BETA = 1.0\nR ene = -0.2 1e-2\nP BETA = 2\nR ene = -0.3 2e-2\n",
    "json runs": '[{"p": {"T": 1}, "r": {"Energy": {"mean": -0.2, "error": 0.01}}},'
    '{"p": {"T": 0.5}, "r": {"Energy": {"mean": -0.3, "error": 0.02, "bins": [1, 2, 3]}}}]',
    "json columns": '{"seeds": [1, 2, 3], "beta": [1, 2], "E": {"mean": [-0.2, -0.3], "error": [0.01, 0.02]}}',
    "json lines": '{"beta": 1, "e": -0.2, "de": 0.01}\n{"beta": 2, "e": -0.3, "de": 0.02}\n',
    "json labels": '{"a": {"beta": 1, "e": "-0.20(1)"}, "b": {"beta": 2, "e": "-0.3 ± 0.02"}}',
    "json frame": '{"columns": ["beta", "E", "error"], "data": [[1, -0.2, 0.01], [2, -0.3, 0.02]]}',
    "quoted cells": 'beta,"E\nper site",error,remark\n1,-0.2,0.01,"one\ttwo"\n2,-0.3,0.02,"ran\n3,4,5,6"\n',
    "native names": "# inv_tmp E/NJ err\n1 -0.2 0.01\n2 -0.3 0.02\n",
    "stray separators": "who,beta,E,err\na\tb;c,1,-0.2,0.01\nd,2,-0.3,0.02\n",
    "json comment": '// run 7\n{"beta": [1, 2], "e": [-0.2, -0.3], "de": [0.01, 0.02]}',
    "time stamps": "time beta E err\n12:30:01 1 -0.2 0.01\n12:31:07 2 -0.3 0.02\n",
    "frame by index": '{"beta": {"0": 1, "1": 2}, "E": {"0": -0.2, "1": -0.3}, "dE": {"0": 0.01, "1": 0.02}}',
    "tuples": "(β = 1, E = -0.2 ± 0.01)\n(β = 2, E = -0.3 ± 0.02)\n",
    "powers of ten": "beta = 1\nE = -2*10^-1 +- 1×10^(-2)\nbeta = 2\nE = -0.3 (0.02)\n",
    "numpy": "beta E E_se\nnp.float64(1.0) (-0.2+0j) 0.01\n2 -0.3 0.02\n",
    "totals too": "beta,Energy,Energy Error,Energy Density,Energy Density Error\n1,-2,.1,-.2,.01\n2,-3,.2,-.3,.02\n",
    "totals with plain errors": "beta E err E/N err\n1 -2 0.1 -0.2 0.01\n2 -3 0.2 -0.3 0.02\n",
    "a new header": "# beta E err\n1 -0.2 0.01\n# E err T\n-0.3 0.02 0.5\n",
    "prose between rows": "beta E err\n1 -0.2 0.01\n# energy vs T\n2 -0.3 0.02\n",
    "T above each block": "# L = 8, S = 1/2\n# T = 1\nE err\n-0.2 0.01\n\n# T = 0.5\nE err\n-0.3 0.02\n",
    "pairs above a table": "J = 1\nL = 8\nseed = 3\nbeta E err\n1 -0.2 0.01\n2 -0.3 0.02\n",
}


@pytest.mark.parametrize("name", RUNS)
def test_native_output(name):
    found = [(x.quantity, x.beta, float(x.value), float(x.error), x.doubt) for x in read(RUNS[name]).claims]
    assert found == [("energy", 1, -0.2, 0.01, ""), ("energy", 2, -0.3, 0.02, "")]


def test_a_setting_in_a_log_holds_until_it_changes_and_a_result_does_not():
    claims = read("B = 0.5\nT = 1\nM = 0.11\nE = -0.1\nT = 2\nM = 0.05\nB = 1\nT = 1\nM = 0.2\n").claims
    found = [(x.line, float(x.beta), float(dict(x.setting)["B"])) for x in claims]
    assert found == [(3, 1, 0.5), (4, 1, 0.5), (6, 0.5, 0.5), (9, 1, 1)]


@pytest.mark.parametrize(
    "text, columns",
    [
        ("# B = 0\nT M\n4 0.0\n\n# B = 1\nT M\n4 0.0545\n", None),
        ("# B = 0\n4 0.0\n\n# B = 1\n4 0.0545\n", "T,M"),
        ("T M\nh = 0\n4 0.0\nh = 1\n4 0.0545\n", "h=B"),
        ("# curve at T = 4\nB M\n0 0.0\n1 0.0545\n", None),
    ],
)
def test_a_setting_above_a_block_holds_for_its_rows(text, columns):
    found = [(x.beta * 4, x.setting, x.doubt) for x in read(text, columns=columns).claims]
    assert found == [(1, (("B", 0),), ""), (1, (("B", 1),), "")]


@pytest.mark.parametrize(
    "text",
    [
        "T E err\n4 -0.05 0.01\nT C err\n4 0.01 0.02\n",
        "T E C err err\n4 -0.05 0.01 0.01 0.02\n",
        "T = 4\nE = -0.05 error = 0.01\nC = 0.01 error = 0.02\n",
    ],
)
def test_two_quantities_keep_their_own_errors(text):
    assert [(x.quantity, float(x.error)) for x in read(text).claims] == [("energy", 0.01), ("heat-capacity", 0.02)]


def test_a_renamed_column_keeps_its_unit():
    assert read("T h/J M\n2 0.5 0.1\n", columns="h/J=B", J=4).claims[0].setting == (("B", 2),)


def test_an_error_of_zero_is_none_stated():
    assert read("T E err\n4 -0.04944 0.0\n").claims[0].error is None


def test_a_bond_dimension_may_grow_from_one():
    assert {x.quantity for x in read("beta chi E\n0 1 0.0\n1 16 -0.2\n").claims} == {"energy"}


def test_lines_keep_their_numbers_after_a_quoted_line_end():
    assert [x.line for x in read('beta,f,note\n1,2,"a\nb"\n2,3,c\n').claims] == [2, 4]


def test_files_are_checked_against_each_other(tmp_path):
    for name, field in (("a", "0.5"), ("b", "1")):
        (tmp_path / name).write_text(f"T = 2\nknob = {field}\nM = 0.047\n")
    found = read_results([tmp_path / "a", tmp_path / "b", Path(__file__).parent / "samples/solvers/inv_tmp.dat"])
    assert [Path(x.file).name for x in found.claims] == ["a", "b", "inv_tmp.dat", "inv_tmp.dat"]
    assert "'knob'" in found.claims[0].doubt


@pytest.mark.parametrize(
    "model, header, cells, quantities",
    [
        ("heisenberg", "C_v  specific heat/T  chi", "0.11 0.12 0.13", ["heat-capacity", "susceptibility"]),
        ("heisenberg", "E n m2 Z Sz2 S(q) C(r=1)", "0.1 22.5 0.3 0.4 0.5 0.6 0.7", ["energy"]),
        ("heisenberg", "E chi M", "0.1 64 128", ["energy"]),
        ("heisenberg", "<Sz(0) Sz(1)> SxSx <Sz>", "0.1 0.2 0.3", ["<Sz(0) Sz(1)>", "<SxSx>", "magnetization"]),
        ("hubbard", "t U E n N", "1 4 0.1 0.9 8", ["energy", "density"]),
    ],
)
def test_names_of_quantities(model, header, cells, quantities):
    assert [x.quantity for x in read(f"beta  {header}\n1 {cells}\n", model).claims] == quantities


def test_operators_in_columns():
    claims = read("1 0.1 0.01 0.2\n", "ladder", "beta,Sz_{i,1} Sz_{i,2},error,X").claims
    assert [(x.quantity, x.error) for x in claims] == [("<Sz_{i,1} Sz_{i,2}>", Fraction(1, 100)), ("<X>", None)]


@pytest.mark.parametrize(
    "header, units, beta, scale",
    [("T/J E/NJ", None, "1/8", "1/4"), ("βJ chi*J", None, "1/2", 4), ("T(K) E(K)", None, "1/2", 1),
     ("T(K) E(meV)", "T=10,E=2", 5, 2), ("T C/R", None, "1/2", 1)],
)  # fmt: skip
def test_units_are_applied(header, units, beta, scale):
    (claim,) = read(f"{header}\n2 0.1\n", units=units, J=-4).claims
    assert (claim.beta, claim.scale, claim.doubt) == (Fraction(beta), Fraction(scale), "")


@pytest.mark.parametrize(
    "text, option",
    [
        ("T(K) E(meV)\n2 0.1\n", "--units 'E(meV)=FACTOR'"),
        ("T B(T) M\n2 1 0.1\n", "--units 'B(T)=FACTOR'"),
        ("T h M\n2 0.5 0.1\n", "--columns 'h=PARAMETER'"),
        ("T knob M\n2 0.5 0.1\n2 1 0.2\n", "--columns 'knob=skip'"),
        ("# J = 2\nT E\n2 0.1\n", "-p J="),
        ("# J = 2\nT = 2, E = 0.1\n", "-p J="),
        ("T M\n2 0.1\n# that was B = 1\n", "-p B="),
        ("# h = 1\nT M\n2 0.1\n", "--columns 'h=PARAMETER'"),
        ("T = 2\nlocal_S = 1\nE = 0.1\n", "--columns 'local_S=PARAMETER'"),
        ("T Jz E\n2 0 0.1\n", "--columns 'Jz=PARAMETER'"),
        ("T h/J M\n2 1 0.1\n", "--columns 'h/J=PARAMETER'"),
        ("T M(abs)\n2 0.1\n", "--units 'M(abs)=FACTOR'"),
        ("T Sz E\n2 0 -0.1022\n2 0.25 -0.0312\n", "--columns 'Sz=skip'"),
    ],
)
def test_a_doubt_names_the_option_that_settles_it(text, option):
    found = read(text)
    assert found.claims[0].doubt and option in " ".join(found.notes)


def test_a_bond_dimension_that_varies_is_mentioned_and_casts_no_doubt():
    found = read("T D f\n2 16 0.1\n2 32 0.2\n")
    assert not found.claims[0].doubt and "varies at fixed β" in found.notes[-1]


def test_columns_that_contradict_each_other():
    claims = read("beta T f\n3 0.333 1\n0.25 1 1\n").claims
    assert not claims[0].problem and "contradict" in claims[1].problem


@pytest.mark.parametrize(
    "text, options, words",
    [
        ("S T E\n1 2 -0.51\n", {}, "S=spin"),
        ("T U C\n2 -0.4132 0.1\n", {"model": "hubbard"}, "U=energy"),
        ("T H M\n2 0.5 0.047\n", {}, "H=PARAMETER"),
        ("T h M\n2 0.5 0.047\n", {"columns": "hh=B"}, "did you mean 'h'"),
        ("T h M\n2 0.5 0.047\n", {"columns": "T,h=B,M"}, "not both"),
        ("T M\n2 0.047\n", {"columns": "T,Sz(0) Q(1)"}, "no operator"),
        ("T M\n2 0.047\n", {"units": "M=0"}, "positive"),
        ('{"beta": [1, 2], "f": [1, 2, 3]}', {}, "different lengths"),
        ('{"beta": 1, "ed": {"f": 1}, "qmc": {"f": 2}}', {}, "qmc.f"),
        ('{"beta": 1,\n "f"}', {}, "line 2"),
        ("T H M\n2 -0.33333 -0.031\n2 0.33333 0.031\n", {}, "H=PARAMETER"),
        ("T E\n2 -0.1\nT other\n2 0.3\n", {}, "among T, other"),
        ('{"beta": 1, "E": [-0.2, 0.01]}', {}, "2 values at one β"),
        ('{"beta": [1, 2], "E": [-0.2]}', {}, "one value for 2 runs"),
        ('{"a":' * 5000, {}, "nested"),
    ],
    ids=range(15),
)
def test_what_cannot_be_told_is_asked(text, options, words):
    with pytest.raises(BadInput, match=words):
        read(text, **options)


def test_a_row_of_totals_is_not_judged():
    assert [bool(x.problem) for x in read("run,T,E\na,1,2\nb,2,3\nTotal,3,5\n").claims] == [False, False, True]


def test_infinite_temperature_is_a_row():
    claims = read("T E f\ninf 0 -1\n0 -0.4 -0.4\n").claims
    assert [(x.beta, x.problem) for x in claims[:2]] == [(0, ""), (0, "f is infinite at β = 0")]
    assert claims[2].problem == "T must be positive"


def test_what_looks_rounded():
    rounded, exact = "0.333 0.67 0.003333333 0.000061 0.007812 1.4142136", "0.125000 5.0 0.25 0.1 2 0.015625 1.20 0.35"
    for cells, expected in ((rounded.split(), True), (exact.split(), False), (["1.01", "1.02", "1.03", "1.04"], False)):
        assert look_rounded(numbers_among(cells)) == [expected] * len(cells)


@given(
    st.lists(st.sampled_from([*'{}[]":,=\n\t ', "beta", "T", "E", "B", "mean", "error", "1", "0", "-.5", "+-", "(1)"]))
)
def test_any_output_is_read_or_refused(pieces):
    for start in ("", "T = 1\nE = ", '{"beta": 1, "E": '):
        try:
            claims = read(start + "".join(pieces)).claims
        except BadInput:
            continue
        assert all(x.problem or 0 <= x.rounded_from[0] <= x.beta <= x.rounded_from[1] for x in claims)
