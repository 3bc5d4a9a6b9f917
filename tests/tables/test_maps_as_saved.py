"""Maps as simulators, tuners and digitisers save them. All the numbers are invented."""

import numpy as np
import pytest

from pwnl import FileError, PwnlWarning, read_table, read_tables

pytestmark = pytest.mark.filterwarnings("error::pwnl.PwnlWarning")
CURVES = "0,1,0,2\n1,2,2,6\n2,4,1.9,5.8\n3,5,4,7\n4,9,,\n"
TURBINE = """99    A made up map
Reynolds: RNI=0.1 f=1 RNI=1 f=1
Mass Flow
 3.00400 0 0.5
   1
 0.6 10 12
   15
 0.8 11 14
   19

Surge Line
 2.004 10 11 13
 1.0   2  3  5
"""


@pytest.mark.parametrize("header", ["X_1,Y_1,X_2,Y_2", "900 rpm X,900 rpm Y,1200 rpm X,1200 rpm Y"])
def test_a_curve_that_steps_back_keeps_its_own_axis(header, save):
    path, (*_, x, y) = save(f"{header}\n{CURVES}"), header.split(",")
    assert read_table(path, value=y)(1) == read_table(path, axes=[x], value=y)(1) == 4


def test_a_column_after_the_curves(save):
    path = save("X_1,Y_1,X_2,Y_2,volts\n0,1,0,2,48\n1,2,2,6,47\n2,4,4,7,46\n3,5,,,\n4,9,,,\n")
    assert read_table(path, value="Y_2")(1) == 4
    assert read_tables(path)["volts"](2) == 47  # Only X_2 is as long.
    assert read_table(path, axes=["X_1"], value="volts")(2) == 46


def test_curves_with_unlike_headings_are_refused(save):
    with pytest.raises(FileError, match="side by side"):
        read_tables(save(f"a,b,c,d\n{CURVES}"))


@pytest.mark.parametrize("mark", [" ", "\t", ",", ";"])
@pytest.mark.parametrize("title", ["", "[Table3D]\n"])
def test_a_matrix_with_no_corner_cell(mark, title, save):
    text = "800 2000 4500\n1.0 9 17 22\n0.6 11 14 19\n0.2 10 12 15\n".replace(" ", mark)
    assert read_table(save(title + text))(0.4, 2000) == 13


def test_a_list_whose_first_point_is_short_is_still_refused(save):
    for text in ("x,y,z\n1,2\n2,3,5\n3,3,6\n", "1,2\n1,3,5\n2,2,6\n2,3,7\n"):
        with pytest.raises(FileError, match="2 cells"):
            read_table(save(text))


def test_a_gas_turbines_blocks(save):
    tables = read_tables(save(TURBINE))
    assert tables["Mass Flow"](speed=0.7, beta=0.5) == 13 and tables["Surge Line"](12) == 4
    with pytest.raises(FileError, match="2 rows of 4 numbers, and has 7"):
        read_tables(save(TURBINE[:-3]))
    with pytest.warns(PwnlWarning, match="f=0.97"):
        read_tables(save(TURBINE.replace("f=1 ", "f=0.97 ")))


@pytest.mark.parametrize(("mark", "missing"), [("-1", -1), ("-1.0", [9999, "-1"]), ("x", "x")])
@pytest.mark.parametrize(
    "text", ["a\\b,-1,1\n-1,5,{}\n2,6,7\n", "a,b,v\n-1,-1,5\n-1,1,{}\n2,-1,6\n2,1,7\n"]
)
def test_a_mark_for_holes_leaves_the_breakpoints_alone(text, mark, missing, save):
    table = read_table(save(text.format(mark)), missing=missing)
    np.testing.assert_equal(table.values, [[5, np.nan], [6, 7]])
    assert [axis[0] for axis in table.axes.values()] == [-1, -1]


def test_a_mark_for_holes_in_arrays_and_after_a_short_curve(tmp_path, save):
    np.savez(tmp_path / "map.npz", x=[-1, 0], y=[0, 1, 2], v=[[1, -1, 3], [4, 2, 6]])
    assert np.isnan(read_table(tmp_path / "map.npz", missing=-1)(-1, 1))
    tables = read_tables(save("Q1,H1,Q2,H2\n0,9,0,7\n1,8,2,5\n2,6,-1,-1\n3,4,-1,-1\n"), missing=-1)
    assert tables["H2"].axes["Q2"].tolist() == [0, 2]


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ('<?xml version="1.0"?>\n<table>\n0 1\n1 2\n</table>', "XML"),
        ("<table name='a'>\n<tableData>\n0 1\n1 2\n</tableData></table>", "XML"),
        ("<!DOCTYPE html>\n<html></html>", "web page"),
        ("[TITLE]\nA net\n[JUNCTIONS]\n1 10 0\n[CURVES]\n1 0 30\n1 5 20\n", "EPANET"),
        ("// A fan\nSubelement CompressorMap S_map {\n  Table TB_Wc(real N) {\n", "NPSS"),
    ],
)
def test_other_kinds_of_file_are_named(text, kind, save):
    with pytest.raises(FileError, match=f"seems to be .*{kind}"):
        read_tables(save(text))
