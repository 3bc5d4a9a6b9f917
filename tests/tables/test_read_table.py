"""A file as people save it gives the same table as a clean one, or an error that says why not."""

import numpy as np
import openpyxl
import pytest
from sample_files import LONG, MATRIX, european

from pwnl import FileError, read_table

VALUES = [[0.5, 1500.25], [np.nan, -3], [7, 8]]


def by_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def with_hole(mark):
    return lambda text: text.replace(",\n", f",{mark}\n").replace(",,", f",{mark},")


SAVED = {
    "clean": str,
    **{code: lambda t, code=code: t.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be")},
    "code page": lambda text: f"Débit à 20 °C\n{text}".encode("cp1252"),
    "windows": lambda text: text.replace("\n", "\r\n"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: with_hole("nan")(text).replace(",", "   "),
    "padded": lambda text: text.replace(",", " , "),
    "quoted": by_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": european,
    "tabs and decimal commas": lambda text: european(text).replace(";", "\t"),
    "declared": lambda text: "sep=;\n" + european(text),
    "thousands": lambda text: text.replace("1500.25", '"1,500.25"'),
    "european thousands": lambda text: european(text).replace("1500", "1.500"),
    "spaced thousands": lambda text: european(text).replace("1500", "1\u00a0500"),
    "typeset minus": lambda text: text.replace("-3", "\u22123"),
    "exponents": lambda text: text.replace("1500.25", "1.50025E+03"),
    "title": lambda text: f"Turbine 2, tested in May\n2024\nYear,2024\n\n{text}",
    "padded title": lambda text: f"Turbine 2,,\n,,\n{text}",
    "notes": lambda text: f"# exported\n{text}# checked\n\nSource: the test rig\n",
    "blank rows": by_line(lambda line: line + "\n,,\n"),
    "blank columns": by_line(lambda line: "," + line.replace(",", ",,", 1) + ",,"),
    "descending": lambda text: "\n".join(text.splitlines()[:1] + text.splitlines()[:0:-1]),
    "repeated rows": lambda text: text + text.splitlines()[1],
    "repeated header": lambda text: text.replace("\n4,", f"\n{text.splitlines()[0]}\n4,", 1),
    **{mark: with_hole(mark) for mark in ("#N/A", "NaN", "n/a", "#NV", "-")},
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read


def assert_is_the_table(table, names=("flow", "head")):
    assert [axis.tolist() for axis in table.axes.values()] == [[1, 2, 4], [10, 20.5]]
    np.testing.assert_array_equal(table.values, VALUES)
    assert table.names == names


@pytest.mark.parametrize("clean", [LONG, MATRIX], ids=["long", "matrix"])
@pytest.mark.parametrize("way", SAVED)
def test_as_people_save_it(read, clean, way):
    assert_is_the_table(read(SAVED[way](clean)))


def test_other_headers(read):
    header, body = LONG.split("\n", 1)
    assert_is_the_table(read(body), ("x0", "x1"))
    assert_is_the_table(read(f"# {LONG}"))
    assert_is_the_table(read(f"{header}\nm3/s,m,kW\n{body}"))
    assert_is_the_table(read(LONG.replace("2,10,\n", ""), absent="holes"))
    assert_is_the_table(read(MATRIX.replace("flow\\head", "")), ("x0", "x1"))
    assert_is_the_table(read(MATRIX.replace("flow\\head", "9"), layout="matrix"), ("x0", "x1"))
    assert_is_the_table(read("head,10,20.5\nflow,,\n" + MATRIX.split("\n", 1)[1]))
    indexed = [f"{k - 1 if k else ''},{line}" for k, line in enumerate(LONG.splitlines())]
    assert_is_the_table(read("\n".join(indexed)))
    noted = by_line(lambda line: line + ",ok")(LONG)
    assert_is_the_table(read(noted, axes=["flow", "head"], value="power"))
    assert read("0,1\n2,5\n")(1) == 3
    assert read("x,f\n0,\n1,2\n2,4\n").shape == (3,)
    assert read("Расход,f\n0,1\n".encode("cp1251"), encoding="cp1251").names == ("Расход",)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LONG + "1,10,0.6\n", "lines 2 and 8 give different values for flow = 1, head = 10"),
        (MATRIX + "1,0.6,1500.25\n", "lines 2 and 5 give different values"),
        (MATRIX.replace("20.5", "10"), "a different number above each column"),
        ("x,y,f\n" + "".join(f"{k},{k * k % 17},1\n" for k in range(9)), "scattered"),
        ('x,f\n1,"1,234"\n2,"2,345"\n', "line 2: '1,234' is ambiguous.*decimal="),
        ("x;f\n1;1.234\n2;2.345\n", "line 2: '1.234' is ambiguous.*decimal="),
        ("x;f\n1;1,5\n2;2.5\n", "line 2.*decimal comma.*line 3"),
        ("5,1,2\n6,3,4\n7,5,6\n", "ambiguous.*layout="),
        (LONG.replace("0.5\n", "O.5\n", 1), "line 2: 'O.5' is not a number"),
        (LONG.replace("\n1,10", "\nl,10"), "line 2: 'l' is not a number"),
        (LONG.replace("-3", "#DIV/0!"), "line 5: '#DIV/0!' is not a number"),
        (LONG.replace("-3", "inf"), "line 5: 'inf' is not a number"),
        (LONG.replace("4,10,7", ",10,7"), "line 6 has no number for axis 'flow'"),
        (LONG.replace("0.5\n", "0,5\n", 1), "line [23]: this row has"),
        (LONG[:-3], "line 7: this row has 2 cells"),
        (LONG + "Peak,,1512.75\n", "line 8: 'Peak' is not a number"),
        (LONG + "\nUnit B\n" + LONG, "several tables.*'Unit B'"),
        (LONG + "\nUnit B\n5,10,1\n", "line 9: the text 'Unit B' stands between"),
        ("", "without a row of two or more numbers"),
        ("x,y,f\n", "without a row of two or more numbers"),
        (b"\x89PNG\0\0\0\rIHDR", "not a text file"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
    ],
)
def test_what_cannot_be_read_is_refused_with_the_cause(read, content, message):
    with pytest.raises(FileError, match=f"table.csv.*{message}"):
        read(content)


def test_decimal_settles_an_ambiguous_file(read):
    text = "x;f\n1;1.234\n2;2.345\n"
    assert (read(text, decimal=".")(1), read(text, decimal=",")(1)) == (1.234, 1234)


def test_missing_file(tmp_path):
    with pytest.raises(FileError, match="nowhere.csv: No such file"):
        read_table(tmp_path / "nowhere.csv")


@pytest.mark.parametrize("clean", [LONG, MATRIX], ids=["long", "matrix"])
def test_xlsx(tmp_path, clean):
    path, book = tmp_path / "table.xlsx", openpyxl.Workbook()
    book.active["A1"] = "Read me first"
    page = book.create_sheet("data")
    page["B1"] = "Turbine 2"
    for i, line in enumerate(clean.splitlines()):
        for j, cell in enumerate(line.split(",")):
            page.cell(i + 3, j + 2, float(cell) if cell[-1:].isdigit() else cell or "#N/A")
    book.save(path)
    assert_is_the_table(read_table(path))
    book.copy_worksheet(page)["D4"] = "=1+1"
    book.save(path)
    with pytest.raises(FileError, match="sheet="):
        read_table(path)
    assert_is_the_table(read_table(path, sheet="data"))
    with pytest.raises(FileError, match="row 4: the formula =1\\+1 has no stored value"):
        read_table(path, sheet=2)
