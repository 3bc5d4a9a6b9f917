"""Whole Eclipse decks: their units, includes and skipped parts."""

from pathlib import Path

import pytest

from pwnl import FileError, LimitError, PwnlWarning, UsageError, read_vfp

FILES = Path(__file__).with_name("files")
TABLE = "VFPINJ\n3 1500 WAT /\n100 200 /\n10 /\n1 150 160 /\n"
OTHER = TABLE.replace("150 160", "1 2")


@pytest.fixture
def read(tmp_path):
    def read(deck, files=(), **options):
        for name, text in {"deck.DATA": deck, **dict(files)}.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text)
        return read_vfp(tmp_path / "deck.DATA", **options)

    return read


@pytest.mark.parametrize(
    ("file", "units", "point", "value"),
    [
        ("field_units.DATA", "FIELD", (200, 10, 0.5, 100, 0), 60),
        ("field_group.DATA", "METRIC", (200, 10, 0.5, 100, 0), 60),
        ("after_slash.Ecl", "METRIC", (200, 10, 0.5, 100, 0), 60),
        ("skipped.DATA", "METRIC", (200, 10, 0.5, 100, 0), 60),
        ("default_types.Ecl", "METRIC", (900, 10, 0.3, 90, 0), 115),
        ("zero_pressure.Ecl", "METRIC", (9000, 20), 0),
    ],
)
def test_ordinary_decks(file, units, point, value):
    table = read_vfp(FILES / file)
    assert (table.units, table(*point)) == (units, value)


@pytest.mark.parametrize(
    ("start", "units"),
    [
        ("RUNSPEC\nfield\n", "FIELD"),
        ("RUNSPEC\nFIELD /\nSCHEDULE\n", "FIELD"),
        ("OIL\nWATER\nLAB\n", "LAB"),
        ("RUNSPEC\nTITLE\nField study\nSCHEDULE\n", "METRIC"),
        ("RUNSPEC\nTITLE\nEnd of life\nINCLUDE\n units.inc /\n", "FIELD"),
        ("GCONPROD\nA ORAT 5 /\nFIELD ORAT 9 /\n/\n", "METRIC"),
        ("RUNSPEC\nSKIP\nFIELD\nENDSKIP\n", "METRIC"),
    ],
)
def test_units(read, start, units):
    assert read(start + TABLE, {"units.inc": "FIELD"}).units == units


def test_units_may_be_given_where_none_are_stated(read):
    assert read(TABLE, units="field").units == "FIELD"
    with pytest.raises(FileError, match="states METRIC"):
        read("METRIC\n" + TABLE, units="FIELD")
    hidden = f"RUNSPEC\nINCLUDE\n'gone' /\nSCHEDULE\n{TABLE}"
    with pytest.raises(FileError, match="units may be in a file that is missing.*line 2"):
        read(hidden)
    assert read(hidden, units="LAB").units == "LAB"


@pytest.mark.parametrize(
    "deck",
    [
        f"{TABLE}END\n{OTHER}",
        f"SKIP100\n{OTHER}ENDSKIP\n{TABLE}",
        f"GRID\nINCLUDE\n 'gone.inc' /\nSCHEDULE\n{TABLE}",
        "INCLUDE -- the well's table\n\n 'in/a--b.inc' / 2019\n",
        "include\n 'in\\outer.inc'/\n",
        "PATHS\n 'V' 'in' /\n/\nINCLUDE\n '$V/a--b.inc' /\n",
        TABLE.replace("VFPINJ", "VFPINJ water injector, 1/2 open").replace("WAT", "WAT * *"),
        TABLE.replace("10 /", "10 / 20 /"),
    ],
)
def test_the_live_table_is_found(read, deck):
    files = {"in/a--b.inc": f"{TABLE}ENDINC\n{OTHER}", "in/outer.inc": "INCLUDE\n'in/a--b.inc' /"}
    assert read(deck, files).values.tolist() == [[150], [160]]


def test_a_files_own_table_comes_before_those_that_it_includes(read):
    deck, files = f"{TABLE}INCLUDE\n'a' /\n", {"a": OTHER.replace("3 1500", "4 1500")}
    with pytest.warns(PwnlWarning, match=r"3 \(line 1\), 4 \(.*a, line 1\)"):
        assert read(deck, files).number == 3
    assert read(deck, files, number=4)(100, 10) == 1


def test_includes_that_go_wrong(read, monkeypatch):
    with pytest.raises(FileError, match="deck.DATA, line 1, INCLUDE: cannot read .*gone"):
        read("INCLUDE\n'gone' /\n")
    with pytest.raises(FileError, match="a, line 1: .* circular"):
        read("INCLUDE\n'a' /\n", {"a": "INCLUDE\n'deck.DATA' /\n"})
    with pytest.raises(FileError, match="a, line 5: .*'x'"):
        read("INCLUDE\n'a' /\n", {"a": TABLE.replace("160", "x")})
    monkeypatch.setattr("pwnl.limits.FILE_BYTES", 300)
    with pytest.raises(LimitError, match="with its includes"):
        read(TABLE + "INCLUDE\n'a' /\n" * 3, {"a": "-" * 100})


PRODUCER = "VFPPROD\n3 2000 LIQ WCT GOR /\n100 200 /\n10 /\n0 /\n100 /\n0 /\n1 1 1 1 70 80 /\n"


def test_producers_and_injectors_are_numbered_apart(read):
    for number in (None, 3):
        with pytest.raises(FileError, match='kind="VFPPROD" or kind="VFPINJ"'):
            read(PRODUCER + TABLE, number=number)
        assert read(PRODUCER + TABLE, number=number, kind="VFPINJ").values.max() == 160
        assert read(PRODUCER + TABLE, number=number, kind="vfpprod").values.max() == 80
    with pytest.raises(FileError, match="no VFPPROD keyword. Leave kind= out"):
        read(TABLE, kind="VFPPROD")
    with pytest.raises(UsageError, match="kind must be"):
        read(TABLE, kind="producer")


def test_of_a_table_that_is_defined_again_the_last_is_read_and_named(read):
    with pytest.warns(PwnlWarning, match=r"Table 3 \(line 9\) is read: it is the last"):
        assert read(f"{TABLE}DATES\n1 JAN 2020 /\n/\n{OTHER}", number=3).values.max() == 2
    with pytest.warns(PwnlWarning, match=r"Table 3 \(.*a, line 1\) is read"):
        deck = "".join(f"INCLUDE\n'{name}' /\n" for name in "aba")
        assert read(deck, {"a": TABLE, "b": OTHER}).values.max() == 160


@pytest.mark.parametrize("name", ["END", "ENDINC", "SKIP", "SKIP-1", "TITLE", "RUNSPEC", "LAB"])
@pytest.mark.parametrize("keyword", ["WELSPECS", "COMPDAT"])
def test_a_well_may_bear_a_keywords_name(read, keyword, name):
    table = read(f"FIELD\n{keyword}\n{name} G 1 1 1* OIL /\n/\n{TABLE}")
    assert (table.units, table.values.max()) == ("FIELD", 160)
