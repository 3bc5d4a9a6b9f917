"""The tables in one block of numbers: a row per point, or a matrix."""

import re
from typing import NamedTuple

import numpy as np

from pwnl.errors import TableError
from pwnl.grid import Array, Indices
from pwnl.tables import columns as roles
from pwnl.tables.formats.sheet import Sheet
from pwnl.tables.points import grid_from_matrix, grid_from_points, refuse_doubling_back
from pwnl.tables.table import Table


class Request(NamedTuple):
    """What the user has said of the tables in a file."""

    layout: str | None
    axes: list[str] | None
    value: str | None
    absent: str | None
    missing: tuple[float, ...] = ()  # the numbers that mark a hole among the values
    missing_texts: frozenset[str] = frozenset()

    def with_holes(self, values: Array) -> Array:
        """Return values with NaN in place of the numbers that mark a hole."""
        return np.where(np.isin(values, self.missing), np.nan, values) if self.missing else values


def tables_of(sheet: Sheet, unit: str, request: Request) -> list[Table]:
    """Return the tables in a block of numbers. `unit` is the word for a row in messages."""
    if layout_of(sheet, request) == "matrix":
        return [_matrix(sheet, unit, request)]
    return _long(sheet, unit, request)


def layout_of(sheet: Sheet, request: Request) -> str:
    """Return "long" or "matrix", as requested or as detected. Raise if it is ambiguous."""
    numbers = sheet.numbers
    height, width = sheet.numbers.shape
    if request.layout or sheet.header:
        return request.layout or "long"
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
        if height > 2 and _goes_on_from_the_first_row(numbers):
            return "long"
    raise TableError(
        "the layout is ambiguous: the first row may hold a matrix's breakpoints, or else these "
        "are points, which may be scattered and form no grid. Pass layout='matrix' or "
        "layout='long'."
    )


def _goes_on_from_the_first_row(numbers: Array) -> bool:
    """Whether the first row is a point like the rest, whose columns are too unlike for a matrix."""
    steps = np.diff(numbers[:, 0])
    rest = numbers[1:]
    is_in_step = (steps[0] * steps > 0).all() and abs(steps[0]) <= 2 * abs(steps[1:]).max()
    is_in_range = (abs(numbers[0] - rest[0]) <= 3 * np.ptp(rest, axis=0)).all()
    sizes = abs(rest[:, 1:]).max(axis=0)
    return bool(is_in_step and is_in_range and sizes.max() > 5 * sizes.min())


def _long(sheet: Sheet, unit: str, request: Request) -> list[Table]:
    first = int(sheet.corner is not None)
    numbers = sheet.numbers[first:]
    lines = sheet.lines[first:]
    if (width := numbers.shape[1]) < 2:
        raise TableError("a table needs a column for each axis, and one for the value.")
    labels = sheet.header or [""] * width
    if request.axes:
        return _tables(labels, numbers, lines, unit, request, list(range(len(request.axes))))
    if sheet.header and roles.has_a_counter(labels, numbers.T):
        labels = labels[1:]
        numbers = numbers[:, 1:]
    tables = []
    groups = roles.side_by_side(labels, request.with_holes(numbers.T), request.value)
    with_value = [
        candidate for candidate in groups if request.value in [labels[j] for j in candidate[1:]]
    ]
    for group in with_value or groups:
        rows = ~np.isnan(numbers[:, group]).all(axis=1) | (len(groups) == 1)
        group_labels = [labels[j] for j in group]
        group_numbers = numbers[rows][:, group]
        axes = roles.axis_columns(group_labels, list(group_numbers.T), request.value)
        tables += _tables(group_labels, group_numbers, lines[rows], unit, request, axes)
    return tables


def _tables(
    labels: list[str], numbers: Array, lines: Indices, unit: str, request: Request, axes: list[int]
) -> list[Table]:
    columns = list(numbers.T)
    names = [labels[j] or f"x{j}" for j in axes]
    points = [columns[j] for j in axes]
    outputs = [j for j in range(len(columns)) if j not in axes]
    tables = list[Table]()
    chosen = [j for j in outputs if labels[j] == request.value]
    for j in chosen or [j for j in outputs if not np.isnan(columns[j]).all()] or outputs:
        values = request.with_holes(columns[j])
        # A curve that is shorter than its neighbours ends in blanks, or in the mark for a hole.
        is_past_the_end = np.isnan([values, *points]).all(axis=0)
        if len(points) == 1:
            is_marked = np.isnan(values) & np.isnan(request.with_holes(points[0]))
            is_past_the_end |= np.logical_and.accumulate(is_marked[::-1])[::-1]
        rows = ~is_past_the_end
        kept_points = [x[rows] for x in points]
        kept_values = values[rows]
        if not request.axes:
            shown = [labels[k] or f"column {k + 1}" for k in [*axes, j]]
            refuse_doubling_back(shown[:-1], kept_points, kept_values, shown[-1])
        grid = grid_from_points(
            names, kept_points, kept_values, lines[rows], unit, request.absent, bool(request.axes)
        )
        unnamed = "table" if len(outputs) == 1 else f"column {j + 1}"
        tables.append(Table(*grid, labels[j] or unnamed))
    return tables


def _matrix(sheet: Sheet, unit: str, request: Request) -> Table:
    across = sheet.numbers[0, 1:]
    down = sheet.numbers[1:, 0]
    values = sheet.numbers[1:, 1:]
    if sheet.header or not np.isfinite(across).all() or len(np.unique(across)) < len(across):
        raise TableError(
            f"a matrix needs a different number above each column, and {unit} {sheet.lines[0]} "
            "does not give that. Correct it, or pass layout='long'."
        )
    names = [name.strip() for name in re.split(r"\\| / ", sheet.corner or "") if name.strip()]
    if len(set(names)) != 2 or len(names) != 2:
        names = [sheet.corner or "x0", "x1"]
    grid = grid_from_matrix(
        names, down, across, request.with_holes(values), sheet.lines[1:], unit, request.absent
    )
    return Table(*grid, sheet.title or "table")
