"""The rows of an xlsx workbook."""

import io
import numbers
import re
import warnings
import zipfile
from typing import Any

from pwnl import limits
from pwnl.errors import FileError, LimitError, PwnlError, optional_import
from pwnl.tables.formats import cells
from pwnl.tables.formats.delimited import Row
from pwnl.tables.formats.text import FilePath, check_size

_LAST_ROW = 2**20  # Excel's own
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+[0-9]+:[A-Z]+[0-9]+)""")
_TO_BE_COMPUTED = re.compile(rb'fullCalcOnLoad="(1|true)"')


def read_sheets(
    data: bytes, path: FilePath, sheet: str | int | None, is_for_one: bool
) -> dict[str, list[Row]]:
    """Return the rows that are not blank, of the named sheet or of each that has numbers."""
    openpyxl = optional_import("openpyxl", "data")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(path, sum(member.file_size for member in archive.infolist()))
            books = (name for name in archive.namelist() if name.endswith("workbook.xml"))
            is_stale = any(_TO_BE_COMPUTED.search(archive.read(name)) for name in books)
        with warnings.catch_warnings(action="ignore"):  # It warns of styles that it drops.
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
                for data_only in (True, False)
            )
            found = {name: _rows(values[name], path) for name in _candidates(values, path, sheet)}
            found = {name: found[name] for name in _choose(found, path, is_for_one)}
            for name, rows in found.items():
                _check_formulas(values[name], formulas[name], is_stale, path)
                _fill_merged(rows, values[name], path)
            return found
    except PwnlError:
        raise
    except Exception as error:  # A damaged workbook fails in any of a dozen ways.
        raise FileError(
            f"{path} is not a readable xlsx workbook ({type(error).__name__}). "
            "Save it again as .xlsx or CSV."
        ) from None


def _candidates(workbook: Any, path: FilePath, sheet: str | int | None) -> list[str]:
    names = [page.title for page in workbook.worksheets]
    if sheet is None:
        return [name for name in names if workbook[name].sheet_state == "visible"] or names
    if isinstance(sheet, numbers.Integral) and 0 <= int(sheet) < len(names):
        return [names[int(sheet)]]
    if sheet not in names:
        raise FileError(f"{path} has no sheet {sheet!r}. Choose sheet= from {names}.")
    return [str(sheet)]


def _choose(found: dict[str, list[Row]], path: FilePath, is_for_one: bool) -> list[str]:
    with_numbers = [
        name
        for name, rows in found.items()
        if any(sum(map(cells.is_number, row.cells)) >= 2 for row in rows)
    ]
    if len(with_numbers) > 1 and is_for_one:
        raise FileError(
            f"{path} has numbers on the sheets {with_numbers}. Choose one with sheet=, or read "
            "them all with read_tables."
        )
    return with_numbers or [next(iter(found))]


def _rows(page: Any, path: FilePath) -> list[Row]:
    page.reset_dimensions()  # What a file declares may be wrong, or huge.
    rows = []
    size = 0
    for line, values in enumerate(page.iter_rows(values_only=True), 1):
        size += len(values)
        if size > limits.TABLE_POINTS or line > _LAST_ROW:
            raise LimitError(
                f"{path} spans over {limits.TABLE_POINTS:,} cells or {_LAST_ROW:,} rows. "
                "Copy the table to a sheet of its own."
            )
        texts = list(map(_text, values))
        if any(texts):
            rows.append(Row(line, texts))
    width = max((len(row.cells) for row in rows), default=0)
    limits.check_grid([len(rows), width], f"the sheet of {path}")
    return [Row(line, texts + [""] * (width - len(texts))) for line, texts, _ in rows]


def _text(value: Any) -> str:
    if type(value) in (int, float):
        return cells.Number(value)
    return "" if value is None else str(value).strip()


def _fill_merged(rows: list[Row], page: Any, path: FilePath) -> None:
    """Copy the number in a merged area to all its cells. Merged text is left in one cell."""
    from openpyxl.utils import range_boundaries

    with page._get_source() as source:  # openpyxl lists merged cells only if it loads every cell.
        areas = [range_boundaries(area.decode()) for area in _MERGED.findall(source.read())]
    by_line = {row.line: row.cells for row in rows}
    size = 0
    for left, top, right, bottom in areas:
        first = by_line.get(top, [])[left - 1 : left]
        if first and cells.is_number(first[0]):
            size += (bottom - top + 1) * (right - left + 1)
            limits.check_grid([size], f"the merged area of {path}")
            for texts in filter(None, map(by_line.get, range(top, bottom + 1))):
                texts[left - 1 : right] = first * len(texts[left - 1 : right])


def _check_formulas(values: Any, formulas: Any, is_stale: bool, path: FilePath) -> None:
    """Raise if a formula has no stored value, since it would be read as a hole or as 0."""
    formulas.reset_dimensions()
    pairs = [
        (formula, value)
        for rows in zip(formulas.iter_rows(), values.iter_rows())
        for formula, value in zip(*rows)
        if formula.data_type == "f"
    ]
    has_placeholders = is_stale and all(value.value == 0 for _, value in pairs)
    for formula, value in pairs:
        if has_placeholders or (value.value is None and value.data_type == "n"):
            text = str(getattr(formula.value, "text", formula.value))
            raise FileError(
                f"{path}, row {formula.row}: the formula {text[:40]} has no stored value. "
                "Open the workbook in a spreadsheet program and save it again."
            )
