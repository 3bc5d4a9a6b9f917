"""Read the text of spreadsheet cells as numbers, with either decimal mark."""

import functools
import math
import re

import numpy as np

from pwnl.grid import Array

NOT_A_NUMBER = math.inf  # marks unreadable text, since NaN already means a hole

# "Not available", as programs and as Excel's languages write it.
_HOLES = frozenset(
    ["", "-", "--", "\u2013", "\u2014", "na", "n/a", "n.a.", "nan", "-nan", "<na>", "none", "null"]
    + ["#n/a", "#na", "#nv", "#n/d", "#n/b", "#i/t", "#saknas!", "#puuttuu!", "#\u043d/\u0434"]
)
_PLAIN = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}
)


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"[0-9]*|[1-9][0-9]{{0,2}}([{group} '])[0-9]{{3}}(?:\2[0-9]{{3}})*"
    return re.compile(rf"([+-]?(?:{whole}))(?:[{mark}]([0-9]*))?(?:[eEdD]([+-]?[0-9]+))?( ?%)?")


_WITH_POINT = _pattern(".", ",")
_WITH_COMMA = _pattern(",", ".")
# A point that cannot part thousands: it lacks three digits behind it, or one to three before it.
_DECIMAL_POINT = re.compile(r"\.(?!\d{3}\b)|\d{4}\.|(?<![\d.])0?\.")


class Number(str):
    """The text of a cell that a workbook stores as a number, which no decimal mark may change."""

    __slots__ = ()


def readings(cell: str) -> tuple[float, float]:
    """Return a cell's value if the decimal mark is a point, and if it is a comma."""
    return (float(cell),) * 2 if isinstance(cell, Number) else _readings(cell)


@functools.lru_cache(maxsize=4096)
def _readings(cell: str) -> tuple[float, float]:
    if is_hole(cell):
        return math.nan, math.nan
    cell = cell.translate(_PLAIN).removeprefix("'").removeprefix('="').removesuffix('"')
    return _read(_WITH_POINT, cell), NOT_A_NUMBER if cell[-1:] == "," else _read(_WITH_COMMA, cell)


def is_number(cell: str) -> bool:
    """Return whether a cell is a number, with either decimal mark."""
    return any(map(math.isfinite, readings(cell)))


def is_text(cell: str) -> bool:
    """Return whether a cell is neither a number nor a hole."""
    return all(map(math.isinf, readings(cell)))


def is_hole(cell: str) -> bool:
    """Return whether a cell is empty, or marks a missing value."""
    return cell.lower() in _HOLES


def begins_with_a_number(cell: str) -> bool:
    """Whether it is a number, or may be one with a unit or a slip, or a spreadsheet's error."""
    return is_number(cell) or bool(re.fullmatch(r"[-+.<>~ ]*\d[\d.,]*\D*|#[A-Z/0]+[!?]", cell))


def read_all(cells: list[str], may_be_comma: bool) -> Array:
    """Return both readings of many cells, (2, cells), quickly where they are plain."""
    text = " ".join(cells)
    may_have_thousands = may_be_comma and "." in text and not _DECIMAL_POINT.search(text)
    if text.isascii() and "_" not in text and not may_have_thousands:
        try:
            values = np.array([cell or "nan" for cell in cells], dtype=float)
        except ValueError:
            pass
        else:
            values[np.isinf(values)] = NOT_A_NUMBER
            if "." not in text:
                return np.array([values, values])
            has_point = ["." in cell and type(cell) is str for cell in cells]
            return np.array([values, np.where(has_point, NOT_A_NUMBER, values)])
    return np.array([readings(cell) for cell in cells]).reshape(-1, 2).T


def _read(pattern: re.Pattern[str], cell: str) -> float:
    match = pattern.fullmatch(cell)
    if not match or not (match[1].strip("+-") or match[3]):
        return NOT_A_NUMBER
    whole = match[1].replace(match[2], "") if match[2] else match[1]
    value = float(f"{whole}.{match[3] or 0}e{match[4] or 0}") / (100 if match[5] else 1)
    return value if math.isfinite(value) else NOT_A_NUMBER
