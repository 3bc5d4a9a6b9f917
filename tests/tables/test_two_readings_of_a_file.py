"""A file with two readings is an error that names the argument. Any other file is read."""

import numpy as np
import pandas as pd
import pytest
import scipy.io

from pwnl import FileError, PwnlWarning, Table, TableError, read_table, read_tables

pytestmark = pytest.mark.filterwarnings("error::pwnl.PwnlWarning")


@pytest.mark.parametrize(
    ("text", "marks", "as_decimal", "as_thousands"),
    [
        ("rpm;kW\n500;2\n1,000;5\n2,000;9\n", ",.", 500, 2000),
        ("load\tkW\n1\t800\n2\t950\n3\t1.234\n", ".,", 950, 1234),
        ("load kW\n1 10\n2 100\n3 1.000\n4 10.000\n", ".,", 100, 10_000),
        ("a\\b;500;1,500\n1;2;3\n2;4;5\n", ",.", 500, 1500),
        ("type\t3\t5\t8\nA\t200\t900\t1.850\nB\t300\t700\t990\n", ".,", 900, 1850),
    ],
)
def test_thousands_beside_hundreds(text, marks, as_decimal, as_thousands, save):
    with pytest.raises(FileError, match=f"For a decimal, pass decimal='{marks[0]}', and else"):
        read_tables(save(text))
    for mark, largest in zip(marks, (as_decimal, as_thousands)):
        table = next(iter(read_tables(save(text), decimal=mark).values()))
        assert max(own.max() for own in [table.values, *table.axes.values()]) == largest


@pytest.mark.parametrize(
    "text",
    [
        "x\tf\n100\t1.125\n500\t2.250\n",
        "x;f\n100;1,125\n500;2,250\n",
        "x\tf\n1\t1.125\n2\t2\n3\t0\n",
        "x,f\n1,1.125\n2,950\n",
        "x\tf\n1\t1.125\n2\t950\n3\t1500\n",
        "x\tf\n1\t1.125\n2\t950\n3\t0.5\n",
    ],
)
def test_three_decimals_are_no_thousands(text, save):
    assert read_table(save(text)).values[0] == 1.125


def test_a_curve_that_doubles_back(save):
    path = save("flow,head\n10,50\n20,48\n30,44\n40,35\n35,25\n25,10\n")
    with pytest.raises(FileError, match=r"axes=\['head'\].*axes=\['flow'\]"):
        read_table(path)
    with pytest.raises(TableError, match="doubles back"):
        Table.from_frame(pd.read_csv(path))
    assert (read_table(path, axes=["head"])(30), read_table(path, axes=["flow"])(25)) == (37.5, 10)
    with pytest.raises(FileError, match="each branch a table of its own"):
        read_table(save("x,f\n0,0\n2,2\n4,4\n6,9\n5,8\n3,7\n1,5\n"))


@pytest.mark.parametrize(
    "flows", [[10, 20, 30, 40, 25], [10, 30, 40, 35, 20], [30, 10, 40, 20, 25]]
)
def test_rows_that_are_only_out_of_order(flows, save):
    text = "flow,eta\n" + "".join(f"{q},{900 - (q - 28) ** 2}\n" for q in flows)
    assert read_table(save(text))(40) == 756


@pytest.mark.parametrize(
    "text",
    [
        "load,power,unit\n1,800,W\n2,1.2,kW\n",
        "load,power,unit\n1,800,kW\n2,1.2,kW\n3,1.5,MW\n",
        "mode,load,power\nheat,1,800\nheat,2,1.2\ncool,3,5\n",
    ],
)
def test_a_column_of_text_that_parts_the_rows(text, save):
    for value in (None, "power"):
        with pytest.raises(FileError, match=r"parts the rows.*axes=\['load'\].*from_frame"):
            read_table(save(text), value=value)
    assert read_table(save(text), axes=["load"])(2) == 1.2


@pytest.mark.parametrize(
    "text", ["x,f,unit\n0,1,kW\n1,3,kW\n2,4,kW\n", "x,f,Notes\n0,1,ok\n1,3,ok\n2,4,again\n"]
)
def test_one_kind_or_remarks_part_nothing(text, save):
    with pytest.warns(PwnlWarning, match="is left out"):
        assert read_table(save(text))(1.5) == 3.5


def test_a_matrix_with_a_column_of_text(save):
    text = "period\\height,1,2,{}\n5,0.1,0.2,wet\n6,0.3,0.4,wet\n7,0.5,0.6,dry\n"
    with pytest.raises(FileError, match='layout="matrix"'):
        read_table(save(text.format("season")))
    for heading, layout in (("notes", None), ("season", "matrix")):
        with pytest.warns(PwnlWarning, match="is left out"):
            assert read_table(save(text.format(heading)), layout=layout)(6, 2) == 0.4


def test_a_further_column_that_fits_two_curves(save):
    path = save("Q1,H1,Q2,H2,eta\n1,9,2,19,.5\n2,8,4,18,.6\n3,7,6,17,.7\n")
    with pytest.raises(FileError, match=r"\['Q1', 'Q2'\].*axes="):
        read_table(path, value="eta")
    assert [read_table(path, axes=[axis], value="eta")(2) for axis in ("Q1", "Q2")] == [0.6, 0.5]
    assert read_table(path, value="H2")(4) == 18


def test_the_second_column_is_on_the_first_in_every_reading(save):
    assert read_table(save("a,b,c,d\n0,30,0,20\n10,28,8,18\n20,22,16,13\n"), value="b")(10) == 28


def test_a_modelica_table_beside_one_with_a_jump(save):
    path = save("#1\ndouble step(3,2)\n0 0\n1 0\n1 1\ndouble fan(3,2)\n1 5\n2 7\n3 8\n")
    assert read_table(path, value="fan").values.tolist() == [5, 7, 8]
    with pytest.warns(PwnlWarning, match="left out: in the table 'step'"):
        assert list(read_tables(path)) == ["fan"]
    for value in (None, "step"):
        with pytest.raises(FileError, match="in the table 'step'"):
            read_table(path, value=value)


def test_a_modelica_table_in_a_mat_file(tmp_path):
    scipy.io.savemat(path := tmp_path / "t.mat", {"cop": [[0, 10, 20], [1, 3, 4], [2, 5, 7.0]]})
    with pytest.raises(FileError, match='layout="matrix" or layout="long"'):
        read_table(path)
    assert read_table(path, layout="matrix").values.tolist() == [[3, 4], [5, 7]]
    np.testing.assert_equal(read_tables(path, layout="long")["cop[3]"].values, [20, 4, 7])


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]
)
def test_names_in_any_usual_encoding(encoding, tmp_path):
    (path := tmp_path / "t.csv").write_text("Débit [m³/h];Höhe in °C\n1;2,5\n2;3\n", encoding)
    table = read_table(path)
    assert (*table.names, table.name, table(1)) == ("Débit [m³/h]", "Höhe in °C", 2.5)
