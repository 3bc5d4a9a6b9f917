"""`read_table`: CSV, TSV and xlsx, with a row per point or as a matrix."""

import re
from collections.abc import Sequence

import numpy as np

from pwnl.errors import FileError, LimitError, TableError, UsageError
from pwnl.tables.formats import delimited, xlsx
from pwnl.tables.formats.sheet import Sheet, SheetReader
from pwnl.tables.formats.text import FilePath, decode, read_bytes
from pwnl.tables.points import grid_from_points
from pwnl.tables.table import Table

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_INDEX_LABELS = ("", "index", "Unnamed: 0")


def read_table(
    path: FilePath,
    *,
    layout: str | None = None,
    axes: Sequence[str] | str | None = None,
    value: str | None = None,
    sheet: str | int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Read a CSV, TSV or xlsx file: a row per point with the value last, or a 2-D matrix.

    Everything is detected. Where a file is ambiguous, the error names the argument that settles
    it: `layout` ("long" or "matrix"), `axes` and `value` (column names), `sheet`, `delimiter`,
    `decimal` ("." or ",") or `encoding`.
    """
    if layout not in (None, "long", "matrix") or decimal not in (None, ".", ","):
        raise UsageError("layout must be 'long' or 'matrix', and decimal must be '.' or ','.")
    if (axes is None) != (value is None):
        raise UsageError("axes= and value= choose columns together: give both.")
    wanted = None if axes is None else [*([axes] if isinstance(axes, str) else axes), str(value)]
    data = read_bytes(path)
    if data.startswith(_OLD_EXCEL):
        raise FileError(f"{path} is an old .xls or an encrypted workbook. Save it as plain .xlsx.")
    if data.startswith(_ZIP):
        unit, rows = "row", iter(xlsx.read_rows(data, path, sheet))
    else:
        text = decode(data, path, encoding)
        if re.search(r"^VFP(PROD|INJ)\b", text[:100_000], re.MULTILINE):
            raise FileError(f"{path} is an Eclipse lift table. Read it with read_vfp.")
        delimiter = delimiter or delimited.find_delimiter(text, path)
        unit, rows = "line", delimited.read_rows(text, delimiter, path)
    found = SheetReader(f"{path}, {unit}", delimiter, decimal).read(rows, wanted)
    try:
        return (_matrix if (layout or _layout(found)) == "matrix" else _long)(found, unit)
    except TableError as error:
        raise FileError(f"{path}: {error}") from None
    except LimitError as error:
        raise LimitError(f"{path}: {error}") from None


def _layout(sheet: Sheet) -> str:
    numbers, (height, width) = sheet.numbers, sheet.numbers.shape
    if sheet.header:
        return "long"
    if np.isnan(numbers[0, 0]):
        if width > 2 or not sheet.corner:
            return "matrix"
    else:
        # With a number in the corner, the first row may be a point or the breakpoints.
        steps = np.diff(numbers[0, 1:])
        has_breakpoints = (steps > 0).all() or (steps < 0).all()
        if width < 3 or not has_breakpoints or len(np.unique(numbers[1:, 0])) < height - 1:
            return "long"
        if all(len(np.unique(column)) == 1 for column in numbers.T[1:-1]):
            return "long"
        if numbers[0, 0] == 0 and width > 3 and height > 2:
            return "matrix"
    raise TableError(
        "the layout is ambiguous: the first row may hold a matrix's breakpoints, or else these "
        "are points, which may be scattered and form no grid. Pass layout='matrix' or "
        "layout='long'."
    )


def _long(sheet: Sheet, unit: str) -> Table:
    first = int(sheet.corner is not None)
    columns, lines = list(sheet.numbers[first:].T), sheet.lines[first:]
    if len(columns) < 2:
        raise TableError("a table needs a column for each axis, and one for the value.")
    labels = sheet.header or [""] * len(columns)
    counts_rows = np.array_equal(np.sort(columns[0]) - columns[0].min(initial=1), range(len(lines)))
    if sheet.header and len(columns) > 2 and labels[0] in _INDEX_LABELS and counts_rows:
        columns, labels = columns[1:], labels[1:]
    names = [label or f"x{j}" for j, label in enumerate(labels[:-1])]
    grid = grid_from_points(names, columns[:-1], columns[-1], lines, unit)
    return Table(*grid, labels[-1] or "table")


def _matrix(sheet: Sheet, unit: str) -> Table:
    across, down, values = sheet.numbers[0, 1:], sheet.numbers[1:, 0], sheet.numbers[1:, 1:]
    if sheet.header or not np.isfinite(across).all() or len(np.unique(across)) < len(across):
        raise TableError(
            f"a matrix needs a different number above each column, and {unit} {sheet.lines[0]} "
            "does not give that. Correct it, or pass layout='long'."
        )
    names = [name.strip() for name in re.split(r"\\| / ", sheet.corner or "") if name.strip()]
    if len(set(names)) != 2 or len(names) != 2:
        names = [sheet.corner or "x0", "x1"]
    points = [down.repeat(len(across)), np.tile(across, len(down))]
    lines = sheet.lines[1:].repeat(len(across))
    return Table(*grid_from_points(names, points, values.ravel(), lines, unit))
