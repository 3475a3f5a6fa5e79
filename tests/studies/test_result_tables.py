"""Reading solvers' tables, as people save them."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from certfe import BadInput
from certfe.formats.solvers.columns import Options
from certfe.formats.solvers.numbers import read_number
from certfe.formats.solvers.results import parse_results, read_results, results_from
from certfe.formats.solvers.sheets import MAX_ROWS

CLEAN = "beta,f,error\n0.5,-1.4363,0.001\n2.0,-0.5386,0.002\n"


def numbers(results):
    assert not any(claim.problem for claim in results.claims)
    return [(x.quantity, x.beta, x.value, x.error) for x in results.claims]


EXPECTED = [
    ("free-energy", Fraction(1, 2), Fraction("-1.4363"), Fraction("0.001")),
    ("free-energy", Fraction(2), Fraction("-0.5386"), Fraction("0.002")),
]
SAVED = {
    "clean": CLEAN.encode(),
    "bom and crlf": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16 and tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "greek code page": CLEAN.replace("beta", "β").encode("cp1253"),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "title and comments": ("Run 7 of the solver\n\n" + CLEAN.replace("\n2", "\n# colder\n,,\n2")).encode(),
    "capitals and minus": CLEAN.upper().replace("-", "−").encode(),
    "fortran": b" # BETA  F/N  ERR\n 5.0D-01 -1.4363D+00 1.0D-03\n 2.0D+00 -5.386D-01 2.0D-03\n",
    "brackets": b"T f\n2 -1.4363(10)\n0.5 -0.5386(20)\n",
    "plus minus": "beta,f\n0.5,-1.4363 ± 0.001\n2,-0.5386+/-2e-3\n".encode(),
    "plus minus, decimal commas": "beta;f\n0,5;-1,4363 ± 0,001\n2;-0,5386 ± 0,002\n".encode(),
    "words": b"inverse temperature free energy per site df\n0.5\t-1.4363\t0.001\n2\t-0.5386\t0.002\n",
    "index and units": b",f_err,T (J),f [J]\n0,0.001,2,-1.4363\n1,0.002,0.5,-0.5386\n",
    "error first": b"error,f,beta\n0.001,-1.4363,0.5\n0.002,-0.5386,2\n",
    "repeated header": CLEAN.replace("\n2", "\nbeta,f,error\n2").encode(),
}


@pytest.mark.parametrize("name", SAVED)
def test_files_as_people_save_them(name, tmp_path):
    (tmp_path / "t.dat").write_bytes(SAVED[name])
    assert numbers(read_results([tmp_path / "t.dat"])) == EXPECTED


@pytest.mark.parametrize(
    "cell, value, unit, error",
    [
        ("0.123(4)", "0.123", "0.001", "0.004"),
        ("1.23(45)e-2", "0.0123", "0.0001", "0.0045"),
        ("1.23e-2(4)", "0.0123", "0.0001", "0.0004"),
        ("12.3(1.2)", "12.3", "0.1", "1.2"),
        ("0.50-100", "5e-101", "1e-102", None),
        ("-3/8", "-3/8", "0", None),
    ],
)
def test_printed_numbers(cell, value, unit, error):
    number = read_number(cell, "f")
    assert (number.value, number.unit, number.error) == (Fraction(value), Fraction(unit), error and Fraction(error))


def test_each_quantity_takes_its_own_error():
    results = parse_results("T  <E>  err  lnZ  S  Mz  dMz  m2\n2 1 0.1 2 3 4 0.4 9\n")
    assert [(x.quantity, x.value, x.error) for x in results.claims] == [
        ("energy", 1, Fraction("0.1")),
        ("log-z", 2, None),
        ("entropy", 3, None),
        ("magnetization", 4, Fraction("0.4")),
    ]
    assert "error of energy" in results.notes[0] and "m2" in results.notes[1]


@pytest.mark.parametrize("text", ["1 -0.79\n", "x y\n1 -0.79\n", "beta f f\n1 2 3\n", "beta m2\n1 2\n"])
def test_an_ambiguous_file_names_the_option(text):
    with pytest.raises(BadInput, match="--columns"):
        parse_results(text)


def test_columns_settle_it_and_are_checked():
    assert numbers(parse_results("2 7 -0.5\n", Options.of("T,skip,e"))) == [
        ("energy", Fraction(1, 2), Fraction(-1, 2), None)
    ]
    for columns in ("beta,f", "beta,enrgy,skip"):
        with pytest.raises(BadInput, match="--columns"):
            parse_results("2 7 -0.5\n", Options.of(columns))


@pytest.mark.parametrize("row", ["1,nan,nan", "1,,", "nan,1,2", "1,N/A,N/A", "1,***,***", "-1,2,3", "1,2,3,4", "1,?,?"])
@pytest.mark.parametrize("position", [0, 2])
def test_a_bad_row_is_reported_wherever_it_stands(row, position):
    rows = ["2,3,4", "5,6,7"]
    rows.insert(position, row)
    claims = parse_results("\n".join(["beta,f,e", *rows])).claims
    assert len(claims) == 6
    assert {x.line for x in claims if x.problem} == {position + 2}


def test_a_gap_between_spaces_does_not_shift_the_columns():
    claims = parse_results("beta f e\n1 2 3\n2   5\n3 4 5\n").claims
    assert [bool(x.problem) for x in claims] == [False, False, True, True, False, False]


@pytest.mark.parametrize(
    "column, radii",
    [("0.33 1.50", ["0.005", "0.005"]), ("1 2", ["0", "0"]), ("0.5 0.707107", ["5e-7", "5e-7"])],
)
def test_rounding_of_beta(column, radii):
    claims = parse_results("beta f\n" + "".join(f"{x} 1\n" for x in column.split())).claims
    assert [x.rounded_from[1] - x.beta for x in claims] == [Fraction(x) for x in radii]


def test_python_data():
    rows = [(0.5, -1.4363, 0.001), (2, -0.5386, 0.002)]
    names = ("beta", "f", "error")
    assert numbers(results_from(np.array(rows), Options.of(names))) == EXPECTED
    assert numbers(results_from(dict(zip(names, zip(*rows, strict=True), strict=True)))) == EXPECTED
    assert numbers(results_from([dict(zip(names, row, strict=True)) for row in rows])) == EXPECTED
    for wrong in (rows, 7, {"beta": [1, 2], "f": [1]}):
        with pytest.raises(BadInput):
            results_from(wrong)


def test_limits():
    with pytest.raises(BadInput, match=str(MAX_ROWS)):
        parse_results("beta f\n" + "1 2\n" * (MAX_ROWS + 1))
    assert parse_results("beta f\n1 1e999999999\n1 " + "1" * 10**5).claims[1].problem


@given(st.text("0123456789.,;()±+-eD/ \t\nnaf#", max_size=40))
def test_any_text_is_read_or_refused(body):
    try:
        claims = parse_results("beta f\n" + body).claims
    except BadInput:
        return
    assert all(x.problem or 0 <= x.rounded_from[0] <= x.beta <= x.rounded_from[1] for x in claims)
