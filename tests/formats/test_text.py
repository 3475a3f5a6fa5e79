"""Decoding files and splitting tables."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from certfe.errors import BadInput
from certfe.formats import text
from certfe.formats.text import Row, decode, read_text, split_table


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1253", "gbk", "cp932", "cp949"])
def test_beta_survives(encoding):
    assert decode("β f\r\n1 -2\r".encode(encoding)) == "β f\n1 -2\n"


def test_heading_and_line_numbers():
    table = split_table("Run 7 of the solver\n# beta, f\n\n1,-0.5(2)\n# pause\n2,\n#N/A,nan\n")
    assert table.heading[-1] == Row(2, ("beta", "f"))
    assert table.rows == (Row(4, ("1", "-0.5(2)")), Row(6, ("2", "")), Row(7, ("#N/A", "nan")))


@pytest.mark.parametrize("cell", ["#DIV/0!", "#VALUE!", "n/a", "NaN", "*****", ""])
def test_a_first_row_with_a_missing_value_is_kept(cell):
    assert split_table(f"T,f\n{cell},2\n3,4").rows[0] == Row(2, (cell, "2"))


@pytest.mark.parametrize("header", ["β    free energy", "# β, free energy", 'β "free energy"'])
@pytest.mark.parametrize("row", ["1\t2", "1 2"])
def test_a_header_may_have_other_separators(header, row):
    assert split_table(f"{header}\n{row}").heading == (Row(1, ("β", "free energy")),)


def test_rows_with_labels_are_rows():
    assert [row.line for row in split_table("a,b,c,beta,f\nx,y,z,1,2\nx,y,z,3,4").rows] == [2, 3]


@pytest.mark.parametrize("content", ["1,250\t2\n3\t4", "1,5;2.5\n3;4"])
def test_doubtful_commas_are_refused(content):
    with pytest.raises(BadInput, match=r"line 1.*decimals or thousands"):
        split_table(content)


def test_limits(tmp_path, monkeypatch):
    (tmp_path / "big").write_bytes(b"1" * 101)
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 100)
    for path, message in [(tmp_path / "big", "limit"), (tmp_path, "cannot read")]:
        with pytest.raises(BadInput, match=message):
            read_text(path)
    for content in ("\n" * (text.MAX_LINES + 1), "," * (text.MAX_CELLS + 1)):
        with pytest.raises(BadInput, match="more than"):
            split_table(content)


@settings(max_examples=200, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(*[st.floats(-1e6, 1e6).map("{:.5g}".format)] * 3), min_size=1),
    st.sampled_from([(",", "."), (", ", "."), (";", "."), (";", ","), ("\t", "."), ("  ", ".")]),
)
def test_cells_come_back(rows, marks):
    delimiter, decimal = marks
    table = split_table("\n".join(delimiter.join(row).replace(".", decimal) for row in [("T", "f", "e"), *rows]))
    assert [row.cells for row in table.rows] == rows
    assert table.heading == (Row(1, ("T", "f", "e")),)
