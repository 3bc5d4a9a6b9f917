"""The axes, values and name of the table in a pandas frame."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pwnl.errors import TableError, UsageError
from pwnl.grid import Array
from pwnl.numeric import as_written
from pwnl.tables import validation
from pwnl.tables.columns import axis_columns, has_a_counter
from pwnl.tables.points import grid_from_matrix, grid_from_points, refuse_doubling_back


def contents(
    frame: Any, axes: Sequence[str] | str | None, value: str | None, absent: str | None
) -> tuple[dict[str, Array], Array, str]:
    """Return the axes, the values and the name of the table in a frame of points or a matrix."""
    if not hasattr(frame, "columns") or not hasattr(frame, "index"):
        raise UsageError(f"from_frame takes a pandas DataFrame, not a {type(frame).__name__}.")
    if axes is None and value is None and (across := _numbers(frame.columns)) is not None:
        return *_matrix(frame, across, absent), "table"
    names = _axes(frame, value) if axes is None else [axes] if isinstance(axes, str) else list(axes)
    outputs = [value] if value is not None else [name for name in frame if name not in names]
    if len(outputs) != 1:
        raise TableError(
            f"beside the axes {names}, the frame has the columns {outputs}. "
            "Choose one with value=, or name the axes with axes=."
        )
    *points, values = (validation.frame_column(frame, name) for name in [*names, *outputs])
    rows = np.arange(len(values))
    labels = list(map(str, names))
    if axes is None:
        refuse_doubling_back(labels, points, values, str(outputs[0]))
    grid = grid_from_points(labels, points, values, rows, "row", absent, is_nested=axes is not None)
    return *grid, str(outputs[0])


def _axes(frame: Any, value: Any) -> list[Any]:
    if None not in frame.index.names:
        return list(frame.index.names)
    columns = [validation.frame_column(frame, name) for name in frame.columns]
    labels = list(map(str, frame.columns))
    first = int(bool(labels) and has_a_counter(labels, np.array(columns)))
    chosen = axis_columns(labels[first:], columns[first:], None if value is None else str(value))
    return [frame.columns[first + j] for j in chosen]


def _numbers(index: Any) -> Array | None:
    try:
        numbers = as_written(np.asarray(index)).astype(float)
    except (TypeError, ValueError):
        return None
    return numbers if numbers.ndim == 1 else None


def _matrix(frame: Any, across: Array, absent: str | None) -> tuple[dict[str, Array], Array]:
    if (down := _numbers(frame.index)) is None:
        raise TableError(
            "a matrix needs numbers as its index, since those are breakpoints. Convert it, or for "
            "a frame with a row per point give axes= and value=."
        )
    names = [f"x{j}" if axis.name is None else str(axis.name) for j, axis in enumerate(frame.axes)]
    kind = None if frame.to_numpy().dtype.kind == "f" else object  # Floats keep their precision.
    values = validation.floats(frame.to_numpy(kind, True, np.nan), "the frame's entries")
    return grid_from_matrix(names, down, across, values, np.arange(len(down)), "row", absent)
