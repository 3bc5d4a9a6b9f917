import pickle

import numpy as np
import pytest
from sample_files import INJECTOR, PRODUCER

from pwnl import FileError, kernel, read_vfp
from pwnl.tables.formats import vfp


@pytest.fixture
def read(tmp_path):
    def read(text, number=None, encoding="latin-1"):
        (tmp_path / "lift.vfp").write_bytes(text.encode(encoding))
        return read_vfp(tmp_path / "lift.vfp", number)

    return read


@pytest.mark.parametrize(
    "text",
    [
        PRODUCER,
        "-- Brønn å / VFPPROD\n" + PRODUCER.replace("\n", " -- 1 2 /\r\n"),
        PRODUCER.replace("LIQ WCT", "'LIQ'  \"wct\"").replace("THP", "1*"),
        PRODUCER.replace("METRIC BHP", "2*"),
        PRODUCER.replace(" METRIC BHP ", ""),
        PRODUCER.replace("50 50", "2*50").replace("2 1 1 1", "2 3*1"),
        PRODUCER.replace("70 /", "\n7.0D+01\n/ words after a slash are a comment"),
        PRODUCER.replace("0.5 /\n90 /", "0.5/ 90/"),
        PRODUCER.replace("\n", "\r", 3) + "/\n",
        f"VFPPDIMS\n20 10 /\n{PRODUCER}\nWELSPECS\n'P1' 'G' 1 1 /\n/\n",
    ],
)
def test_syntax(read, text):
    table = pickle.loads(pickle.dumps(read(text)))
    assert table.names == ("liq", "thp", "wct", "gor", "iglr")
    assert (table.number, table.datum_depth, table.units) == (7, 2000.5, "METRIC")
    np.testing.assert_array_equal(table.values.squeeze(), [[50, 60], [50, 65], [70, np.nan]])


def test_blank_lift_type_and_utf_16(read):
    assert read(PRODUCER.replace("IGLR", "' '"), encoding="utf-16").names[-1] == "alq"


def test_several_tables(read):
    assert read(PRODUCER + INJECTOR, 12)(150, 15) == 150
    assert read(INJECTOR + PRODUCER, 7).shape == (3, 2, 1, 1, 1)
    with pytest.raises(FileError, match=r"7 \(line 1\), 12 \(line 10\).*number="):
        read(PRODUCER + INJECTOR)
    with pytest.raises(FileError, match="no table 3"):
        read(PRODUCER, 3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("65 1e10 /", "65", "line 9: .*no closing '/'"),
        ("2 1 1 1 60 65 1e10 /", "", "line 8: .*1 of its 2 records, and lacks 2 1 1 1"),
        ("50 50 70", "50 70", "line 8: .*3 values"),
        ("70 /", "70", "line 8: .*missing"),
        ("2 1 1 1", "3 1 1 1", "line 9: the indices 3 1 1 1"),
        ("2 1 1 1", "1 1 1 1", "line 9: .*other values on line 8"),
        ("65", "6S", "line 9: .*'6S'"),
        ("65", "1*", "line 9: .*a default"),
        ("65", "nan", "line 9: .*'nan'"),
        ("0.5 /", "0,5 /", "line 5: .*decimal comma"),
        ("100 200 400", "100 400 200", "line 3: axis 'liq' is not sorted"),
        ("100 200 400", "999999999*1", "line 3: .*too many items"),
        ("WCT", "CUT", "line 2: the water type is 'CUT'"),
        ("VFPPROD", "VFPPRUD", "no VFPPROD"),
    ],
)
def test_errors_name_the_file_and_line(read, old, new, message):
    with pytest.raises(FileError, match=f"lift.vfp.*{message}"):
        read(PRODUCER.replace(old, new))


def test_plain_records_are_read_at_once_and_to_the_last_digit(read, monkeypatch):
    random = np.random.default_rng(0)
    styles = ["{:.2f}", "{:.0f}.", "{:.12f}", "{!r}", "{:.5E}", "{:+.3f}", "{:014.1f}"]
    sizes = (random.normal(size=(60, 7)) * 10.0 ** random.integers(-3, 7, (60, 7))).tolist()
    words = [[style.format(x) for style, x in zip(styles, own)] for own in sizes]
    order = random.permutation(60)
    body = "".join(f"{k + 1}\t" + " \n".join(words[k]) + " / 1 2\n" for k in order)
    axes = "".join(" ".join(map(str, range(count))) + " /\n" for count in (7, 60))
    if kernel.is_compiled:
        monkeypatch.setattr(vfp._Reader, "_body", lambda *_: pytest.fail("read one by one"))
    table = read(f"VFPINJ\n1 0 WAT /\n{axes}{body}/\nWELSPECS\n1 2 /\n")
    assert table.values.T.tolist() == [list(map(float, own)) for own in words]


@pytest.mark.parametrize(
    "wrong", ["1_0", "1.2.3", "-", ".", "1-2", "nan", "inf", "65 1", "", "65 /", "65\x01"]
)
def test_what_is_no_plain_number_gets_its_error_with_its_line(read, wrong):
    with pytest.raises(FileError, match="line 9"):
        read(PRODUCER.replace("65", wrong))


def test_a_further_record_after_a_whole_table_is_not_ignored(read):
    with pytest.raises(FileError, match="line 11: record 1 1 1 1 has other values"):
        read(PRODUCER + "/\n1 1 1 1 50 50 71 /\n")
