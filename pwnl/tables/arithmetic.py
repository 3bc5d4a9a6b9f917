"""Compute with tables, at the points of their grid."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pwnl import markup
from pwnl.errors import TableError, UsageError, warn
from pwnl.grid import Array
from pwnl.tolerances import ROUNDING

_SIGNS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "power": "**"}


def is_table(value: Any) -> bool:
    """Return whether a value is a `Table`, without importing that class."""
    return hasattr(value, "facets")


def computed(function: np.ufunc, operands: Sequence[Any]) -> tuple[dict[str, Array], Array, str]:
    """Return the axes, the values and the name of a function of tables and numbers."""
    for operand in operands:
        if not is_table(operand) and not isinstance(_plain(operand), numbers.Real):
            raise UsageError(
                f"a table computes with numbers and other tables, and not with "
                f"{type(operand).__name__}. In a model, look it up first: interp(table, x). "
                "Of an array, make a table: Table(table.axes, array)."
            )
        if not is_table(operand) and not np.isfinite(float(operand)):
            raise TableError(f"a table cannot compute with {operand}. Look for missing data.")
    tables = list(filter(is_table, operands))
    axes = max(tables, key=lambda table: table.ndim).axes
    arrays = [_on(axes, operand) if is_table(operand) else float(operand) for operand in operands]
    is_hole = np.isnan(sum(0 * array for array in arrays))
    with np.errstate(all="ignore"):
        values = np.array(function(*arrays), float)
    name = _name(function.__name__, [table.name for table in tables])
    if (is_lost := ~np.isfinite(values) & ~is_hole).any():
        first = zip(axes.items(), np.argwhere(is_lost)[0])
        where = ", ".join(f"{axis} = {markup.number(x[k])}" for (axis, x), k in first)
        text = (
            f"{name} has no value at {markup.count(int(is_lost.sum()), 'point')}, first at {where}"
        )
        if (is_lost | is_hole).all():
            raise TableError(f"{text}, and no other is left. Look for a divisor of 0.")
        warn(
            f"{text}, as after a division by 0. Those are holes. Table(axes, values) can fill them."
        )
    values[is_hole | is_lost] = np.nan
    return axes, values, name


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.ndarray) and not value.ndim else value


def _on(axes: Mapping[str, Array], table: Any) -> Array:
    """Return a table's values, shaped to broadcast over some axes."""
    for name, breakpoints in table.axes.items():
        if name not in axes:
            raise TableError(
                f"axes match by name, and '{table.name}' has {list(table.names)} where the other "
                f"table has {list(axes)}. To rename them: Table(other.axes, table.values)."
            )
        tolerance = ROUNDING * abs(breakpoints).max()
        if len(breakpoints) != len(axes[name]) or (abs(breakpoints - axes[name]) > tolerance).any():
            raise TableError(
                f"the tables have different breakpoints on '{name}'. Put one on the other's grid: "
                "Table.from_function(table, **other.axes). Or look each up by itself."
            )
    order = [table.names.index(name) for name in axes if name in table.names]
    lacking = [k for k, name in enumerate(axes) if name not in table.names]
    return np.expand_dims(table.values.transpose(order), lacking)


def _name(function: str, names: Sequence[str]) -> str:
    """Return the name of a result. Arithmetic with numbers alone keeps the table's name."""
    if function in _SIGNS:
        return f"({f' {_SIGNS[function]} '.join(names)})"[:80] if len(set(names)) > 1 else names[0]
    return names[0] if function in ("negative", "positive") else f"{function}({', '.join(names)})"
