"""Headers, guessed axes and MATLAB's containers: nothing is misread or left out silently."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io

from pwnl import FileError, PwnlError, PwnlWarning, Table, read_table, read_tables

pytestmark = pytest.mark.filterwarnings("error::pwnl.PwnlWarning")
FILES = Path(__file__).with_name("files")
POLAR = "-4 -0.2 0.011\n0 0.3 0.007\n4 0.8 0.009\n"


def at(tables, *point):
    return {name: pytest.approx(table(*point)) for name, table in tables.items()}


@pytest.mark.parametrize(
    ("file", "point", "expected"),
    [
        ("marked_header.dat", (0,), {"Cl": 0.3, "Cd": 0.007, "Cm": -0.06}),
        ("counter.csv", (2,), {"head": 29.6}),
        ("side_by_side.csv", (8,), {"H1": 28.4, "H2": 18}),
        ("dashes.dat", (2,), {"CL": 0.5, "CD": 0.008}),
        ("long_title.dat", (0,), {"column 2": 0.3, "column 3": 0.007}),
        ("curve_per_row.csv", (4,), {"A": 150, "B": 180}),
        ("struct_array.mat", (1, 10), {"maps(1).v": 5, "maps(2).v": 10}),
        ("single_precision.mat", (0.1,), {"v": 3}),
    ],
)
def test_ordinary_files(file, point, expected):
    assert at(read_tables(FILES / file), *point) == expected
    for name, value in expected.items():
        assert read_table(FILES / file, value=name)(*point) == pytest.approx(value)


@pytest.mark.parametrize("mark", ["!", "! ", "% ", "%", "# ", "#", "## ", "//", "// ", "; ", "!\t"])
@pytest.mark.parametrize("delimiter", [" ", "   ", "\t", ","])
@pytest.mark.parametrize("below", ["", "-----_----_----\n", "(deg)_(-)_(-)\n", "# -8_-0.6_0.02\n"])
def test_a_comment_mark_shifts_no_column(mark, delimiter, below, save):
    text = mark + f"Alpha_Cl_Cd\n{below}{POLAR.replace(' ', '_')}".replace("_", delimiter)
    if mark == "; " and delimiter in "\t,":
        text = text[2:]  # In a cell of its own file's kind, a semicolon is no mark.
    path = save(text)
    assert read_table(path, axes=["Alpha"], value="Cl")(Alpha=0) == 0.3
    assert {name: t(Alpha=0) for name, t in read_tables(path).items()} == {"Cl": 0.3, "Cd": 0.007}


@pytest.mark.parametrize("axes", [None, ["Wind"], ["Wind speed"]])
def test_more_words_than_columns_are_refused_with_remedies_that_work(axes, save):
    with pytest.raises(FileError, match="4 words head 3 columns"):
        read_table(FILES / "two_word_heading.dat", axes=axes, value="Power")
    assert read_table(FILES / "two_word_heading.dat", axes=["column 1"], value="column 2")(5) == 400
    for heading in ('"Wind speed" Power Ct', "Wind speed   Power  Ct", "# Wind speed\tPower\tCt"):
        path = save(f"{heading}\n3 40 0.9\n5 400 0.8\n8 1700 0.7\n")
        assert read_table(path, axes=axes and ["Wind speed"], value="Power")(5) == 400


def test_a_comma_in_a_heading_does_not_shift_named_columns(save):
    with pytest.raises(FileError, match="4 words head 3 columns"):
        read_table(save("wind,m/s,power,ct\n3,40,0.9\n5,400,0.8\n"), axes="wind", value="power")


def test_a_polar_under_a_preamble_with_numbers(save):
    preamble = "Solver 6.9\n\n1 1 Reynolds number fixed\nMach = 0.000 Re = 1.000 e 6\n\n"
    tables = read_tables(save(f"{preamble}alpha CL CD\n----- ---- ----\n{POLAR}"))
    assert at(tables, 0) == {"CL": 0.3, "CD": 0.007}
    tables = read_tables(
        save(f"Made in May\n1.0 Reynolds number in millions\n0.007 Least CD\n{POLAR}")
    )
    assert at(tables, 0) == {"column 2": 0.3, "column 3": 0.007}


def test_a_struct_finds_its_breakpoints_in_its_own_members(tmp_path):
    fluids = {
        name: {"at": {"x": [1, 2, 3]}, "of": {"v": [k, 0, 5]}} for k, name in enumerate("ab", 1)
    }
    scipy.io.savemat(tmp_path / "m.mat", fluids)
    assert at(read_tables(tmp_path / "m.mat"), 1) == {"a.of.v": 1, "b.of.v": 2}


@pytest.mark.parametrize(
    ("text", "doubt", "axes", "value", "point", "expected"),
    [
        (
            "Messung,flow,head\n1,0,30\n2,10,28\n3,20,22\n",
            "number the rows",
            ["flow"],
            "head",
            (2,),
            29.6,
        ),
        ("a,b,c,d\n0,30,0,20\n10,28,8,18\n20,22,16,13\n", "side by side", ["c"], "d", (8,), 18),
        (
            (FILES / "value_first.csv").read_text(),
            "may be a value",
            ["speed", "torque"],
            "fuel",
            (800, 75),
            3,
        ),
    ],
)
def test_a_guess_at_the_axes_is_refused_and_its_remedy_works(
    text, doubt, axes, value, point, expected, save
):
    path = save(text)
    for read in (
        read_tables,
        lambda *_, **own: Table.from_frame(
            pd.read_csv(path), value=text.split()[0].split(",")[-1], **own
        ),
    ):
        with pytest.raises(PwnlError, match=f"{doubt}.*axes="):
            read(path, absent="interpolate")
    table = read_table(path, axes=axes, value=value, absent="interpolate")
    assert table(*point) == pytest.approx(expected)


def test_a_named_value_is_no_axis():
    path, options = FILES / "value_first.csv", {"value": "fuel", "absent": "interpolate"}
    for table in (read_table(path, **options), Table.from_frame(pd.read_csv(path), **options)):
        assert table(speed=800, torque=75) == pytest.approx(3)


@pytest.mark.parametrize(
    "text",
    [
        "wind,power,ct\n3,40,0.9\n4,200,0.8\n5,400,0.7\n",
        "wind (m/s),power,ct\n1,0,0.9\n2,20,0.8\n3,40,0.7\n",
        "gear,ratio,loss\n1,3.2,5\n2,1.8,4\n3,1.2,3\n",
        "flow,head,power,eta\n0,30,2,0\n10,28,3,60\n20,22,4,70\n",
    ],
)
def test_a_clean_file_stays_quiet(text, save):
    first, *others = text.splitlines()[0].split(",")
    tables = read_tables(save(text))
    assert list(tables) == others and {table.names for table in tables.values()} == {(first,)}


def test_curves_side_by_side_may_differ_in_length(save):
    tables = read_tables(save("Q,H,,Q,H\n0,30,,0,20\n10,28,,8,18\n20,22,,,\n"))
    assert [table.axes["Q"].tolist() for table in tables.values()] == [[0, 10, 20], [0, 8]]


def test_curves_by_row_with_gaps(save):
    path = save("Library\ntype,3,5,8\nE-82/2000,0,,1200\nV 90,,350,1300\n")
    with pytest.raises(FileError, match='absent="interpolate".*absent="holes"'):
        read_tables(path)
    assert np.isnan(read_tables(path, absent="holes")["E-82/2000"](5))
    assert at(read_tables(path, absent="interpolate"), 5) == {"E-82/2000": 480, "V 90": 350}


@pytest.mark.parametrize(
    "text", ["x,f,note\n0,1,cold\n1,3,\n2,4,ok\n", "name,x,f\nA,0,1\nB,1,3\nC,2,4\n"]
)
def test_a_column_of_text_is_passed_over_with_a_warning(text, save):
    with pytest.warns(PwnlWarning, match=r"\['n\w+'\] is left out"):
        assert read_table(save(text))(1.5) == 3.5
    assert read_table(save(text), axes="x")(1.5) == read_table(save(text), value="f")(1.5) == 3.5


def test_numbers_with_units_are_no_column_of_text(save):
    with pytest.raises(FileError, match="'5 kW' is not a number"):
        read_table(save("x,y,f\n0,1,5 kW\n1,3,6 kW\n"))


@pytest.mark.parametrize("frame", ["sep=;\n{}", "```\n{}```\n", "```csv\n{}```\n"])
def test_a_declaration_or_a_fence_is_no_name(frame, save):
    assert read_table(save(frame.format("x\\y;1;2\n0;1;2\n1;3;4\n"))).name == "table"


def test_a_bad_breakpoint_in_a_stack_is_blamed_on_its_own_line(save):
    with pytest.raises(FileError, match="line 3: 'O' is not a number"):
        read_tables(save("Lift\nx\\y,1,2\nO,1,2\n1,3,4\n\nDrag\nx\\y,1,2\n0,5,6\n1,7,8\n"))
    with pytest.raises(FileError, match="line 2"):
        read_tables(save("Lift\nx\\y,1,1\n0,1,2\n1,3,4\n\nDrag\nx\\y,1,2\n0,5,6\n1,7,8\n"))


def test_a_sheet_by_a_numpy_integer(tmp_path):
    book = openpyxl.Workbook()
    for row in (["x", "f"], [0, 1], [1, 3]):
        book.active.append(row)
    book.save(tmp_path / "w.xlsx")
    assert read_table(tmp_path / "w.xlsx", sheet=np.int64(0))(0.5) == 2


def test_cell_arrays_and_structs_beside_plain_arrays(tmp_path):
    maps, curve = np.empty(2, object), np.empty(2, object)
    maps[:], curve[:] = [np.eye(3, 2), 2 * np.eye(3, 2)], [np.arange(4.0), np.array([1.0, 7, 3, 0])]
    own = {"x": [1, 2, 9], "v": [4, 0, 5]}
    scipy.io.savemat(
        tmp_path / "m.mat", {"x": [1, 2, 3], "y": [5, 6], "c": maps, "k": curve, "s": own}
    )
    axes = {name: table.names for name, table in read_tables(tmp_path / "m.mat").items()}
    assert axes == {"c{1}": ("x", "y"), "c{2}": ("x", "y"), "k{2}": ("k{1}",), "s.v": ("s.x",)}
    assert list(read_tables(FILES / "struct_array.mat", axes=["y", "x"])) == [
        "maps(1).v",
        "maps(2).v",
    ]


@pytest.mark.parametrize("extra", [np.arange(5.0), [1, 0, 4, 2], [1j, 2j, 3j], np.ones((4, 4))])
def test_an_array_that_fits_no_table_is_named(extra, tmp_path):
    scipy.io.savemat(tmp_path / "m.mat", {"x": [1, 2, 3], "v": [4, 0, 5], "extra": extra})
    with pytest.warns(PwnlWarning, match="'extra' fit no table"):
        assert list(read_tables(tmp_path / "m.mat")) == ["v"]
    assert read_table(tmp_path / "m.mat", value="v")(1) == 4


def test_single_precision_breakpoints_take_both_spellings():
    table = read_table(FILES / "single_precision.mat")
    assert table(np.float32([0.1, 0.7])) == pytest.approx(table([0.1, 0.7])) == [3, 2]
