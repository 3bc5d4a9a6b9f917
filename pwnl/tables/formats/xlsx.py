"""The rows of an xlsx workbook."""

import io
import warnings
import zipfile
from typing import Any

from pwnl import limits
from pwnl.errors import FileError, LimitError, PwnlError, optional_import
from pwnl.tables.formats import cells
from pwnl.tables.formats.delimited import Row
from pwnl.tables.formats.text import FilePath, check_size

_LAST_ROW = 2**20  # Excel's own


def read_rows(data: bytes, path: FilePath, sheet: str | int | None) -> list[Row]:
    """Return the rows that are not blank, of the named sheet or the only one that has numbers."""
    openpyxl = optional_import("openpyxl", "data")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(path, sum(member.file_size for member in archive.infolist()))
        with warnings.catch_warnings(action="ignore"):  # It warns of styles that it drops.
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
                for data_only in (True, False)
            )
            found = {name: _rows(values[name], path) for name in _candidates(values, path, sheet)}
            name = _choose(found, path)
            _check_formulas(found[name], _rows(formulas[name], path), path)
            return found[name]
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
    if isinstance(sheet, int) and 0 <= sheet < len(names):
        return [names[sheet]]
    if sheet not in names:
        raise FileError(f"{path} has no sheet {sheet!r}. Choose sheet= from {names}.")
    return [str(sheet)]


def _choose(found: dict[str, list[Row]], path: FilePath) -> str:
    with_numbers = [
        name
        for name, rows in found.items()
        if any(sum(map(cells.is_number, row.cells)) >= 2 for row in rows)
    ]
    if len(with_numbers) > 1:
        raise FileError(f"{path} has numbers on the sheets {with_numbers}. Choose one with sheet=.")
    return [*with_numbers, *found][0]


def _rows(page: Any, path: FilePath) -> list[Row]:
    page.reset_dimensions()  # What a file declares may be wrong, or huge.
    rows, size = [], 0
    for line, values in enumerate(page.iter_rows(values_only=True), 1):
        size += len(values)
        if size > limits.TABLE_POINTS or line > _LAST_ROW:
            raise LimitError(
                f"{path} spans over {limits.TABLE_POINTS:,} cells or {_LAST_ROW:,} rows. "
                "Copy the table to a sheet of its own."
            )
        texts = ["" if value is None else str(value).strip() for value in values]
        if any(texts):
            rows.append(Row(line, texts))
    width = max((len(row.cells) for row in rows), default=0)
    limits.check_grid([len(rows), width], f"the sheet of {path}")
    return [Row(line, texts + [""] * (width - len(texts))) for line, texts in rows]


def _check_formulas(values: list[Row], formulas: list[Row], path: FilePath) -> None:
    """A formula that no spreadsheet has computed yet would otherwise pass for a hole."""
    computed = dict(values)
    for line, texts in formulas:
        for k, text in enumerate(texts):
            is_blank = not "".join(computed.get(line, [])[k : k + 1])
            if is_blank and text.startswith("=") and '""' not in text:
                raise FileError(
                    f"{path}, row {line}: the formula {text[:40]} has no stored value. "
                    "Open the workbook in a spreadsheet program and save it again."
                )
