"""Arrange a list of points, in any order, on the grid that they form."""

import math
from collections.abc import Sequence

import numpy as np

from pwnl import limits, markup
from pwnl.errors import TableError, UsageError, warn
from pwnl.grid import Array, Indices, Mask
from pwnl.tables import ragged

_SAME_BREAKPOINT = 1e-13  # 0.1 + 0.2 and 0.3 are one breakpoint.
_THINNEST_FILL = 0.001
_POINTS_ON_A_CURVE = 2  # on average, in a ragged map


def grid_from_points(
    names: Sequence[str],
    points: Sequence[Array],
    values: Array,
    places: Indices,
    unit: str,
    absent: str | None = None,
    is_nested: bool = True,
) -> tuple[dict[str, Array], Array]:
    """Return axes and values. Messages cite `unit` and `places`.

    `is_nested` says that the axes are in order, from the outermost to that of the curves.
    """
    check_absent(absent)
    if not names or not len(values):
        raise TableError("a table needs at least one axis and one row of numbers.")
    if len(set(names)) < len(names):
        raise TableError(f"two axes have the same name, in {list(names)}. Rename one.")
    axes, indices = {}, []
    for name, column in zip(names, points):
        if not np.isfinite(column).all():
            place = places[np.argmin(np.isfinite(column))]
            raise TableError(f"{unit} {place} has no number for axis '{name}'. Fill it in.")
        distinct, index = np.unique(column, return_inverse=True)
        is_new = np.r_[True, np.diff(distinct) > _SAME_BREAKPOINT * abs(distinct[1:])]
        axes[name] = distinct[is_new]
        indices.append((np.cumsum(is_new) - 1)[index])
    shape = tuple(len(axis) for axis in axes.values())
    order = list(range(len(shape))) if is_nested else ragged.nesting(indices)
    _refuse_scattered(shape, indices, order)
    limits.check_grid(shape, "the grid that these points imply")

    flat = np.ravel_multi_index(indices, shape)
    table = np.full(math.prod(shape), np.nan)
    given = ~np.isnan(values)
    table[flat[given]] = values[given]
    for row in np.flatnonzero(given & (table[flat] != values))[:1]:
        other = np.flatnonzero((flat == flat[row]) & (values == table[flat[row]]))[0]
        point = ", ".join(f"{name} = {markup.number(x[row])}" for name, x in zip(names, points))
        first, second = sorted((row, other))
        raise TableError(
            f"{unit}s {places[first]} and {places[second]} give different values for {point}: "
            f"{values[first]} and {values[second]}. Remove one."
        )
    is_given = np.zeros(shape, dtype=bool)
    is_given.flat[flat] = True
    if absent == "holes" or is_given.all():
        return axes, table.reshape(shape)
    nested = {names[j]: axes[names[j]] for j in order}
    table = _with_absent(
        nested, table.reshape(shape).transpose(order), is_given.transpose(order), absent
    )
    return axes, table.transpose(np.argsort(order))


def grid_from_matrix(
    names: Sequence[str],
    down: Array,
    across: Array,
    values: Array,
    places: Indices,
    unit: str,
    absent: str | None,
) -> tuple[dict[str, Array], Array]:
    """With "interpolate", the empty cells of a matrix are its absent points."""
    check_absent(absent)
    points = [down.repeat(len(across)), np.tile(across, len(down))]
    axes, table = grid_from_points(names, points, values.ravel(), places.repeat(len(across)), unit)
    if absent == "interpolate":
        table = ragged.filled(list(axes.values()), table, ~np.isnan(table))
    return axes, table


def check_absent(absent: str | None) -> None:
    if absent not in (None, "holes", "interpolate"):
        raise UsageError(f"absent must be 'holes' or 'interpolate', not {absent!r}.")


def _with_absent(
    axes: dict[str, Array], values: Array, is_given: Mask, absent: str | None
) -> Array:
    *_, inner = axes
    if absent:
        values = ragged.filled(list(axes.values()), values, is_given)
    elif ragged.lacks_inner_points(is_given):
        warn(
            f"the map is ragged: its curves along '{inner}' have breakpoints of their own, and "
            "each makes a hole in the other curves. To read it curve by curve, pass "
            'absent="interpolate". If the holes are meant, pass absent="holes".'
        )
        return values
    if not ragged.has_a_whole_cell(~np.isnan(values)):
        warn(
            f"no cell of the table is whole, so it has no value between its curves along "
            f"'{inner}'. If they run along another axis, name that last in axes=, with "
            'absent="interpolate". If the holes are meant, pass absent="holes".'
        )
    return values


def _refuse_scattered(shape: tuple[int, ...], indices: Sequence[Indices], order: list[int]) -> None:
    """On a grid, however full of holes, most points share their breakpoints, or lie on curves."""
    size, given = math.prod(shape), len(indices[0])
    if (
        2 * given > size
        or _POINTS_ON_A_CURVE * ragged.count_groups([indices[j] for j in order[:-1]]) <= given
    ):
        return
    lonely = max((np.bincount(index) == 1).sum() for index in indices)
    if 2 * lonely > given > 2 or given < _THINNEST_FILL * size:
        raise TableError(
            f"the {given:,} points are scattered and form no grid: their coordinates would make "
            f"one of {' x '.join(map(str, shape))} points. Round the coordinates to their "
            "breakpoints, or fit a table to them: Table.fit(frame, axes={name: 9, ...}, "
            "value=name). If the columns were mistaken, name them with axes= and value=."
        )
