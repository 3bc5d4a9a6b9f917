"""`read_table` and `read_tables`, which choose a reader by the file's content."""

import contextlib
import functools
import math
import numbers
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from pwnl.errors import FileError, LimitError, TableError, UsageError
from pwnl.grid import Array
from pwnl.tables.formats import blocks, cells, delimited, gas_turbine, modelica, packed, xlsx
from pwnl.tables.formats.arrays import tables_of_arrays
from pwnl.tables.formats.layouts import Request
from pwnl.tables.formats.sheet import Source
from pwnl.tables.formats.text import FilePath, decode, read_bytes
from pwnl.tables.points import check_absent
from pwnl.tables.table import Table

_ZIP = b"PK\x03\x04"
_TO_XARRAY = "Open it with xarray or h5py, and pass it to Table.from_xarray or Table."
_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": "an old .xls or an encrypted workbook. Save it as plain .xlsx.",
    rb"MATLAB 7\.3": f"a MATLAB 7.3 file, which is HDF5. Save it with -v7. Or: {_TO_XARRAY}",
    rb"\x89HDF": f"an HDF5 or netCDF file. {_TO_XARRAY}",
    rb"CDF[\x01\x02\x05]": f"a netCDF file. {_TO_XARRAY}",
    rb"PAR1": "a Parquet file. Read it with pandas, and pass it to Table.from_frame.",
    rb"\x93NUMPY": "one NumPy array, with no breakpoints. Load it, and pass it to Table.",
}
_TEXT_NOT_READ = {
    r"^VFP(PROD|INJ)\b": "is an Eclipse lift table. Read it with read_vfp.",
    r'\A\s*(\{\s*"|\[\s*[\[{])': "is JSON. Read it with json.load, and pass the lists to Table.",
    r"(?i:\A\s*<(!doctype html|html\b))": (
        "seems to be a web page. Download the raw file; or read the page with pandas.read_html, "
        "and pass a frame to Table.from_frame."
    ),
    r"\A\s*<(\?xml|!--|[A-Za-z][^<>]*>[^<]*<)": (
        "seems to be XML. Take its numbers out with xml.etree.ElementTree, and pass them to "
        "Table; or copy one table's rows to a file of their own."
    ),
    r"(?i:^[ \t]*\[(JUNCTIONS|PIPES|PUMPS|CURVES)\])": (
        "seems to be an EPANET network. Load it with the wntr package, and pass a curve's points "
        "to Table; or copy one curve's X and Y from [CURVES] to a file of their own."
    ),
    r"^[ \t]*(Subelement +\w+ +\w+|Table +\w+ *\( *real\b)": (
        "seems to be an NPSS map. Copy each table's breakpoints and values into "
        "Table(axes, values), or write them to a CSV file with a row for each point."
    ),
}


def read_table(
    path: FilePath,
    *,
    layout: str | None = None,
    axes: Sequence[str] | str | None = None,
    value: str | None = None,
    absent: str | None = None,
    missing: float | str | Sequence[float | str] | None = None,
    sheet: str | int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    r"""Read the one table in a file, or the one named by `value`.

    The format and the layout are detected. Where a file is ambiguous, the error names the
    argument that settles it. :doc:`/tables` describes the files that can be read.

    Parameters
    ----------
    path : str or path-like
        A CSV, TSV or xlsx file, a Modelica table, a GSP or GasTurb map, or a .mat or .npz file.
    layout : {"long", "matrix"}, optional
        Whether the file has a row per point, or is a matrix with breakpoints in its first column
        and row. It is needed where the first row could be either a point or breakpoints.
    axes : str or list of str, optional
        The columns or arrays that are the axes. It is needed where there are other columns, where
        the rows trace a curve that doubles back, or where a column of text, such as a unit or a
        mode, parts the rows of one table into kinds.
    value : str, optional
        The name of the column or table to read, where the file has several.
    absent : {"holes", "interpolate"}, optional
        What a grid point with no row means. With "holes" it is a hole. With "interpolate", each
        curve keeps its own breakpoints. A map in which the two differ needs it.
    missing : float or str, or a list of them, optional
        A number or a word that marks a hole among the values, such as -1. It never applies to an
        axis.
    sheet : str or int, optional
        A workbook's sheet, by name or by position from 0. It is needed where several hold numbers.
    delimiter : str, optional
        The character between the cells of a text file.
    decimal : {".", ","}, optional
        The decimal mark. It is needed where a mark could begin decimals or part thousands.
    encoding : str, optional
        The encoding of a text file. Give it if names come out misspelt.

    Returns
    -------
    Table
        The table, with the names that the file gives to its axes and values.

    Raises
    ------
    FileError
        If the file cannot be read, is ambiguous, or does not hold exactly one such table.
    UsageError
        If `layout`, `absent`, `missing` or `decimal` has a value that it cannot take.
    LimitError
        If the table is too large.

    Examples
    --------
    >>> from pathlib import Path
    >>> from pwnl import read_table
    >>> _ = Path("pump.csv").write_text("flow,head\n0,8\n10,6\n20,2\n")
    >>> head = read_table("pump.csv")
    >>> head.name, head(flow=15)
    ('head', 4.0)
    """
    request = _request(layout, axes, None if value is None else str(value), absent, missing)
    tables = _read(path, request, sheet, delimiter, decimal, encoding, is_for_one=True)
    if request.value in tables:
        return tables[request.value]
    if request.value is not None:
        raise FileError(f"{path} has no table {value!r}. Choose value= from {list(tables)}.")
    if len(tables) > 1:
        raise FileError(
            f"{path} holds several tables: {list(tables)}. Choose one with value=, or read all "
            "with read_tables. If one of them is an axis, name the axes with axes=; points that "
            "are scattered need Table.fit."
        )
    return next(iter(tables.values()))


def read_tables(
    path: FilePath,
    axes: Sequence[str] | str | None = None,
    *,
    layout: str | None = None,
    absent: str | None = None,
    missing: float | str | Sequence[float | str] | None = None,
    sheet: str | int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> dict[str, Table]:
    r"""Read every table in a file: its output columns, stacked blocks, sheets or arrays.

    :ref:`several-tables` says what counts as a table in each kind of file.

    Parameters
    ----------
    path : str or path-like
        A file of any format that :func:`read_table` reads.
    axes : str or list of str, optional
        The columns or arrays that are the axes. By default they are detected.
    layout : {"long", "matrix"}, optional
        Whether the file has a row per point, or is a matrix with its own breakpoints.
    absent : {"holes", "interpolate"}, optional
        What a grid point with no row means, as in :func:`read_table`.
    missing : float or str, or a list of them, optional
        A number or a word that marks a hole among the values.
    sheet : str or int, optional
        The only sheet to read, by name or by position from 0. By default, all visible ones are.
    delimiter : str, optional
        The character between the cells of a text file.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The encoding of a text file.

    Returns
    -------
    dict of str to Table
        The tables by name.

    Raises
    ------
    FileError
        If the file cannot be read, is ambiguous, or holds no table.
    UsageError
        If `layout`, `absent`, `missing` or `decimal` has a value that it cannot take.
    LimitError
        If a table is too large.

    Examples
    --------
    >>> from pathlib import Path
    >>> from pwnl import read_tables
    >>> _ = Path("cell.csv").write_text("charge,volts,ohms\n0,3,0.03\n0.5,3.5,0.02\n1,4,0.04\n")
    >>> tables = read_tables("cell.csv", axes="charge")
    >>> list(tables), tables["volts"](0.25)
    (['volts', 'ohms'], 3.25)
    """
    request = _request(layout, axes, None, absent, missing)
    return _read(path, request, sheet, delimiter, decimal, encoding, is_for_one=False)


def _request(
    layout: str | None,
    axes: Sequence[str] | str | None,
    value: str | None,
    absent: str | None,
    missing: Any,
) -> Request:
    axis_names = _listed(axes)
    missing_numbers, missing_texts = _marks(missing)
    return Request(
        layout=layout,
        axes=axis_names,
        value=value,
        absent=absent,
        missing=missing_numbers,
        missing_texts=missing_texts,
    )


def _listed(axes: Sequence[str] | str | None) -> list[str] | None:
    return None if axes is None else [axes] if isinstance(axes, str) else list(map(str, axes))


def _marks(missing: Any) -> tuple[tuple[float, ...], frozenset[str]]:
    """Return the numbers, and the texts, that mark a hole."""
    is_one = isinstance(missing, str) or not np.iterable(missing)
    marks = [] if missing is None else [missing] if is_one else list(missing)
    if not all(isinstance(mark, numbers.Real | str) for mark in marks):
        raise UsageError(f"missing={missing!r} is no number or text. Write missing=-1, or a list.")
    texts = {mark.strip() for mark in marks if isinstance(mark, str)}
    figures = [
        min(cells.readings(mark)) if isinstance(mark, str) else float(mark) for mark in marks
    ]
    return tuple(filter(math.isfinite, figures)), frozenset(filter(cells.is_text, texts))


def _without(rows: Iterable[delimited.Row], marks: frozenset[str]) -> Iterator[delimited.Row]:
    """Make a hole of each mark in a row of numbers."""
    for row in rows:
        if marks and not marks.isdisjoint(row.cells) and any(map(cells.is_number, row.cells)):
            row = row._replace(cells=["#N/A" if text in marks else text for text in row.cells])
        yield row


def _read(
    path: FilePath,
    request: Request,
    sheet: str | int | None,
    delimiter: str | None,
    decimal: str | None,
    encoding: str | None,
    is_for_one: bool,
) -> dict[str, Table]:
    if request.layout not in (None, "long", "matrix") or decimal not in (None, ".", ","):
        raise UsageError("layout must be 'long' or 'matrix', and decimal must be '.' or ','.")
    check_absent(request.absent)
    data = read_bytes(path)
    for start, what in _NOT_READ.items():
        if re.match(start, data):
            raise FileError(f"{path} is {what}")
    with _citing(str(path)):
        if (found := packed.read_arrays(data, path)) is not None:
            return _by_name(_arrays(*found, request, is_for_one))
    if data.startswith(_ZIP):
        return _sheets(xlsx.read_sheets(data, path, sheet, is_for_one), path, request, decimal)
    text = decode(data, path, encoding)
    for pattern, what in _TEXT_NOT_READ.items():
        if re.search(pattern, text[:100_000], re.MULTILINE):
            raise FileError(f"{path} {what}")
    with _citing(str(path)):
        if modelica.is_modelica(text):
            return _by_name(modelica.read(text, request, is_for_one))
        if gas_turbine.is_a_map(text):
            return _by_name(gas_turbine.read(text, request))
        mark = delimiter or delimited.find_delimiter(text, path)
        source = Source(str(path), "line", mark, decimal)
        rows = functools.partial(delimited.read_rows, text, mark, path)
        return _by_name(
            blocks.read(lambda: _without(rows(), request.missing_texts), source, request)
        )


def _arrays(
    arrays: dict[str, Array], unread: list[str], request: Request, is_for_one: bool
) -> list[Table]:
    """Return the tables in named arrays.

    Given a layout, matrices that fit no vectors hold their own breakpoints, as in Modelica.
    """
    try:
        return tables_of_arrays(arrays, request, unread)
    except TableError as error:
        matrices = [
            (name, array)
            for name, array in arrays.items()
            if array.ndim == 2 and min(array.shape) > 1
        ]
        if not matrices or any(
            array.size > 1 and array.squeeze().ndim == 1 for array in arrays.values()
        ):
            raise
        if request.layout:
            return modelica.tables_of_matrices(matrices, request, is_for_one)
        advice = 'If a matrix holds its own breakpoints, pass layout="matrix" or layout="long".'
        raise TableError(f"{error} {advice}") from None


def _sheets(
    sheets: dict[str, list[delimited.Row]], path: FilePath, request: Request, decimal: str | None
) -> dict[str, Table]:
    """Return the tables of all sheets. Among several, a sheet with one table gives it its name."""
    found = {}
    for title, rows in sheets.items():
        place = f"{path}, sheet={title!r}" if len(sheets) > 1 else str(path)
        with _citing(place):
            source = Source(place, "row", None, decimal)
            holed = functools.partial(_without, rows, request.missing_texts)
            found[title] = _by_name(blocks.read(holed, source, request))
    if len(found) == 1:
        return next(iter(found.values()))
    uses = Counter([*found, *(name for tables in found.values() for name in tables)])
    return {
        title if len(tables) == 1 else name if uses[name] == 1 else f"{title}/{name}": table
        for title, tables in found.items()
        for name, table in tables.items()
    }


def _by_name(tables: Sequence[Table]) -> dict[str, Table]:
    named: dict[str, Table] = {}
    for number, table in enumerate(tables, 1):
        named[f"{table.name}#{number}" if table.name in named else table.name] = table
    return named


@contextlib.contextmanager
def _citing(place: str) -> Iterator[None]:
    try:
        yield
    except TableError as error:
        raise FileError(f"{place}: {error}") from None
    except LimitError as error:
        raise LimitError(str(error) if place in str(error) else f"{place}: {error}") from None
