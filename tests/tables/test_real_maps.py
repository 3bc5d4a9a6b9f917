"""Maps as their authors save them: ragged, several to a file, in workbooks and in arrays."""

import itertools
import pickle
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io

from pwnl import FileError, LimitError, Model, PwnlWarning, Table, interp, read_table, read_tables

pytestmark = pytest.mark.filterwarnings("error::pwnl.PwnlWarning")
FILES = Path(__file__).with_name("files")


def nested(random, depth):
    """Return a ragged map, as dicts by breakpoint."""
    if not depth:
        return random.normal()
    breakpoints = np.r_[random.uniform(0, 2), random.uniform(2, 8, 3), random.uniform(8, 10)]
    return {x: nested(random, depth - 1) for x in np.unique(breakpoints.round(3))}


def rows(node):
    if not isinstance(node, dict):
        return [[node]]
    return [[x, *row] for x, inner in node.items() for row in rows(inner)]


def curve_by_curve(node, point):
    if not point:
        return node
    below, above = [x for x in node if x <= point[0]], [x for x in node if x >= point[0]]
    if not below or not above:
        return np.nan
    ends = [below[-1], above[0]]
    return np.interp(point[0], ends, [curve_by_curve(node[x], point[1:]) for x in ends])


@pytest.mark.parametrize("depth", [2, 3])
def test_a_ragged_map_matches_a_recursive_interpolator(depth, save):
    random = np.random.default_rng(depth)
    node, names = nested(random, depth), [*"abc"[:depth], "f"]
    frame = pd.DataFrame(rows(node), columns=names)
    shuffled = Table.from_frame(frame.sample(frac=1), names[:-1], "f", absent="interpolate")
    table = read_table(save(frame.to_csv(index=False)), absent="interpolate")
    np.testing.assert_allclose(shuffled.values, table.values)
    points = [random.uniform(axis[0], axis[-1], 300) for axis in table.axes.values()]
    points = np.c_[points, frame[names[:-1]].T]
    expected = [curve_by_curve(node, point) for point in points.T.tolist()]
    np.testing.assert_allclose(table(*points), expected, atol=1e-12)

    m = Model()
    m.maximize(interp(table, *m.variables("x", depth)))
    assert m.optimize().objective == pytest.approx(frame.f.max(), rel=1e-4)


@pytest.mark.parametrize("order", list(itertools.permutations(["speed", "torque", "fuel"])))
def test_a_ragged_map_in_any_column_order(order, save):
    path = save(pd.read_csv(FILES / "ragged.csv")[list(order)].to_csv(index=False))
    assert read_table(path, absent="interpolate")(speed=2500, torque=175) == 17.125
    assert np.isnan(read_table(path, absent="holes")(speed=2500, torque=175))
    with pytest.raises(FileError, match='ragged.*absent="interpolate".*absent="holes"'):
        read_table(path)


def test_points_that_are_absent_beyond_the_curves_have_one_reading(save):
    assert read_table(save("x,y,f\n0,0,1\n0,1,2\n1,0,3\n1,1,4\n1,2,5\n")).shape == (2, 3)
    with pytest.warns(PwnlWarning, match="no cell of the table is whole") as caught:
        read_table(save("x,y,f\n0,0,1\n0,1,2\n1,2,3\n1,3,4\n"))
    assert [warning.filename for warning in caught] == [__file__]
    across = save("x,y,f\n0,0,1\n0,1,2\n1,1,3\n2,0,5\n2,1,4\n")
    with pytest.raises(FileError, match="If they run along 'x', name that last"):
        read_table(across)
    assert read_table(across, axes=["y", "x"], absent="interpolate")(x=1, y=0) == 3
    stated = save("x,y,f\n0,0,1\n0,1,#N/A\n0,2,3\n0,3,0\n1,0,3\n1,2,5\n1,3,0\n")
    np.testing.assert_equal(read_table(stated, absent="interpolate")([0, 1], 1), [np.nan, 4])


@pytest.mark.parametrize("order", list(itertools.permutations(["height", "angle", "lift", "drag"])))
def test_outputs_are_told_from_axes(order, save):
    frame = pd.read_csv(FILES / "two_outputs.csv")
    frame["lift"] += frame["height"] / 1e5
    tables = read_tables(save(frame[list(order)].to_csv(index=False) + "Total,,1,2\n"))
    at = {name: table(height=5000, angle=2) for name, table in tables.items()}
    assert at == pytest.approx({"lift": 0.35, "drag": 0.0275})


@pytest.mark.parametrize(
    ("file", "names", "point", "value"),
    [
        ("two_outputs.csv", ["lift", "drag"], (0, 2), 0.3),
        ("two_outputs_one_axis.csv", ["volts", "ohms"], (0.25,), 3.35),
        ("header_commas.csv", ["Power (kW, output)"], (750, 1.5), 4.25),
        ("stacked.txt", ["Power coefficient", "Thrust coefficient"], (7, 2), 0.42),
        ("modelica.txt", ["cop", "heat"], (35, 5), 3.8),
        ("map.mat", ["loss"], (2, 20), 3),
        ("map.npz", ["loss"], (2, 20), 3),
        ("text_among_numbers.xlsx", ["f"], (1.5,), (1.125 + 2.5) / 2),
        ("merged_values.xlsx", ["table"], (1, 20), 5),
        ("pandas_multiindex.xlsx", ["f"], (2, 20), 4.5),
    ],
)
def test_ordinary_files(file, names, point, value):
    tables = read_tables(FILES / file)
    assert list(tables) == names
    assert tables[names[0]](*point) == pytest.approx(value)
    assert read_table(FILES / file, value=names[0])(*point) == pytest.approx(value)
    if len(names) > 1:
        with pytest.raises(FileError, match=f"{names[0]}.*{names[1]}.*value=.*read_tables"):
            read_table(FILES / file)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Lift\nx\\y,1,2\n0,1,2\n1,3,4\n\nDrag\nx\\y,1,2\n0,5,6\n1,7,8\n", {"Lift": 4, "Drag": 8}),
        ("# a\n0 1 2 3\n1 1 2 3\n2 3 4 5\n# b\n0 1 2 3\n1 5 6 7\n2 7 8 9\n", {"a": 2, "b": 6}),
        (",1,2\n0,1,2\n1,3,4\n\n,1,2\n0,5,6\n1,7,8\n", {"table": 4, "table#2": 8}),
        ("A\nx,y,f\n1,1,1\n1,2,2\nB\nx,y,f\n1,1,5\n1,2,6\n", {"A": 2, "B": 6}),
        ("# p (columns)\n1 2\n# q (rows)\n0 1\n# v\n9\n# Cp\n1 2\n3 4\n", {"Cp": 4}),
        ("x,y,a,b\n0,1,5,1\n0,2,5,2\n1,1,5,3\n1,2,6,\n", {"a": 6, "b": np.nan}),
    ],
)
def test_stacked_blocks(text, expected, save):
    np.testing.assert_equal({k: t(1, 2) for k, t in read_tables(save(text)).items()}, expected)


def test_no_break_spaces_in_titles_are_plain_spaces(save):
    text = "# pitch vector\n0 2\n# speed ratio vector\n5 7 9\n\n# Power\n1 2\n3 4\n5 6\n"
    table = read_tables(save(re.sub(r" (?=[A-Za-z])", "\xa0", text)))["Power"]
    assert table.names == ("speed ratio", "pitch")


def test_a_blank_on_an_axis_does_not_make_another_column_the_axis(save):
    with pytest.raises(FileError, match="line 2 has no number for axis 'charge'"):
        read_tables(save("charge,volts,ohms\n,3.1,4\n0.5,3.6,2\n1,4.1,3\n"))


def test_named_axes_take_every_other_column_of_numbers(save):
    tables = read_tables(save("a,note,x,b\n5,low,1,7\n6,high,0,9\n"), "x")
    assert {name: table(0) for name, table in tables.items()} == {"a": 6, "b": 9}
    curves = read_tables(save("#1\nfloat t(2,3) # by time\n0 0 0\n2, 4; 6\n"))
    assert {name: table(1) for name, table in curves.items()} == {"t[2]": 2, "t[3]": 3}


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_arrays_ask_where_lengths_leave_the_axes_open(suffix, tmp_path):
    path, arrays = tmp_path / f"map{suffix}", {"x": [0, 1], "y": [5, 6], "f": [[1, 2], [3, 5]]}
    np.savez(path, **arrays) if suffix == ".npz" else scipy.io.savemat(path, arrays)
    with pytest.raises(FileError, match="axes="):
        read_tables(path)
    assert read_table(path, axes=["y", "x"])(x=1, y=5) == 2


def test_meshes_say_which_way_they_run(tmp_path):
    x, y = np.meshgrid([0, 1], [5, 6])
    scipy.io.savemat(tmp_path / "m.mat", {"s": {"x": x, "y": y, "f": x * y}}, do_compression=True)
    assert read_table(tmp_path / "m.mat")(**{"s.x": 1, "s.y": 5}) == 5


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a file was unpickled",)


def test_nothing_is_unpickled_and_nothing_unpacks_past_the_limit(tmp_path, monkeypatch):
    np.savez(tmp_path / "a.npz", f=np.array([Trap()]))
    (tmp_path / "b.npz").write_bytes(pickle.dumps(Trap()) + b"\0")
    for name, cause in [("a.npz", "never unpickles"), ("b.npz", "not a text file")]:
        with pytest.raises(FileError, match=cause):
            read_tables(tmp_path / name)
    np.savez_compressed(tmp_path / "c.npz", f=np.zeros(10_000))
    scipy.io.savemat(tmp_path / "c.mat", {"f": np.zeros(10_000)}, do_compression=True)
    monkeypatch.setattr("pwnl.limits.FILE_BYTES", 10_000)
    for name in ("c.npz", "c.mat"):
        with pytest.raises(LimitError):
            read_tables(tmp_path / name)


@pytest.mark.parametrize(
    ("text", "cause"), [('{"x": [1, 2]}', "JSON"), ("CDF\x01", "netCDF.*from_xarray")]
)
def test_other_formats_are_named(text, cause, save):
    with pytest.raises(FileError, match=cause):
        read_table(save(text))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, lines in sheets.items():
        page = book.create_sheet(title)
        for line in lines:
            page.append(line)
    book.save(path)
    return path


def test_workbooks(tmp_path):
    one, two = (
        [["x", "f"], [0, 1.125], [1, 2.25]],
        [["x", "f", "g"], [0, 1, 2], [1, 3, 4], [2, 0, 9]],
    )
    tables = read_tables(workbook(tmp_path / "w.xlsx", One=one, Two=two), decimal=",")
    assert {name: table(0) for name, table in tables.items()} == {"One": 1.125, "Two/f": 1, "g": 2}
    with pytest.raises(FileError, match="headings are times"):
        read_table(FILES / "times.xlsx")
    array = openpyxl.worksheet.formula.ArrayFormula("B3", "=SUM(A2:A3)")
    for path in (
        FILES / "uncomputed.xlsx",
        workbook(tmp_path / "a.xlsx", A=[*one[:2], [1, array]]),
    ):
        with pytest.raises(FileError, match="row 3: the formula .* has no stored value"):
            read_table(path)


@pytest.mark.parametrize(
    ("stored", "is_hole"), [('<c r="B3" t="str">', True), ('<c r="B3">', False)]
)
def test_a_computed_blank_is_a_hole_and_a_placeholder_is_not(stored, is_hole, tmp_path):
    path = tmp_path / "w.xlsx"
    with zipfile.ZipFile(FILES / "uncomputed.xlsx") as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            text = old.read(name).decode().replace('<c r="B3">', stored)
            for empty in () if is_hole else ("<v></v>", "<v />", "<v/>"):
                text = text.replace(empty, "<v>0</v>")
            new.writestr(name, text)
    if is_hole:
        assert np.isnan(read_table(path)(2))
    else:
        with pytest.raises(FileError, match="no stored value"):
            read_table(path)


def test_extend():
    table = Table({"x": [0, 1], "y": [0, 2]}, [[0, 2], [1, 5]])  # x + y + x*y
    wider = table.extend(x=(-1, 3), y=(None, 4), how="linear")
    assert wider(x=[-1, 3, 0.5], y=[1, 4, 1]).tolist() == [-1, 19, 2]
    clamped = table.extend(x=(-1, 0.5))
    assert clamped.axes["x"].tolist() == [-1, 0, 1] and clamped(-1, 1) == 1
    with pytest.raises(ValueError, match="the lower first"):
        table.extend(x=(3, -1))


def test_frames_and_data_arrays_go_both_ways():
    table = Table({"x": [0, 1], "y": [5, 6, 8]}, [[1, np.nan, 4], [2, 3, 7]], "f")
    frame = table.to_frame()
    for copy in (
        Table.from_frame(frame, ["x", "y"], "f"),
        Table.from_frame(frame),
        Table.from_frame(frame.set_index(["x", "y"])),
        Table.from_frame(frame.pivot(index="x", columns="y", values="f").iloc[::-1]),
        Table.from_xarray(table.to_xarray()),
    ):
        np.testing.assert_equal((copy.axes, copy.values), (table.axes, table.values))
    assert Table.from_frame(table.to_xarray().to_pandas(), absent="interpolate")(0, 6) == 2
