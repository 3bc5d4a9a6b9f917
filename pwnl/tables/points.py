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
_FEWEST_TO_TRACE = 4  # Three rows in any order look like a traced curve too often.


def grid_from_points(
    names: Sequence[str],
    points: Sequence[Array],
    values: Array,
    places: Indices,
    unit: str,
    absent: str | None = None,
    is_nested: bool = True,
) -> tuple[dict[str, Array], Array]:
    """Return the axes and values of the grid that points form. Errors cite `unit` and `places`.

    `is_nested` says that the axes are in order, from the outermost to that of the curves.
    """
    check_absent(absent)
    if not names or not len(values):
        raise TableError("a table needs at least one axis and one row of numbers.")
    if len(set(names)) < len(names):
        raise TableError(f"two axes have the same name, in {list(names)}. Rename one.")
    axes = {}
    indices = []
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
    """Return a matrix's axes and values. With "interpolate", its empty cells are filled in."""
    check_absent(absent)
    points = [down.repeat(len(across)), np.tile(across, len(down))]
    axes, table = grid_from_points(names, points, values.ravel(), places.repeat(len(across)), unit)
    if absent == "interpolate":
        table = ragged.filled(list(axes.values()), table, ~np.isnan(table))
    return axes, table


def refuse_doubling_back(
    names: Sequence[str], points: Sequence[Array], values: Array, name: str
) -> None:
    """Raise if the rows trace a curve with two branches, which sorting would turn into a zigzag."""
    is_given = np.isfinite([*points, values]).all(axis=0)
    if len(points) != 1 or is_given.sum() < _FEWEST_TO_TRACE:
        return
    x, y = points[0][is_given], values[is_given]
    as_traced = _turns(y)
    as_sorted = _turns(y[x.argsort(kind="stable")])
    is_a_loop = _turns(x) == 1 and as_sorted >= as_traced + 2
    if len(np.unique(x)) == len(x) and (as_traced == 0 < as_sorted or is_a_loop):
        other = f"read it the other way, with axes=[{name!r}], or " * (as_traced == 0)
        raise TableError(
            f"'{names[0]}' doubles back, so the rows may trace a curve with two values of {name!r} "
            f"at one place. If so, {other}give each branch a table of its own. If the rows are "
            f"only out of order, pass axes=[{names[0]!r}]."
        )


def _turns(column: Array) -> int:
    """Return how often a column changes between rising and falling."""
    steps = np.sign(np.diff(column))
    return int(np.count_nonzero(np.diff(steps[steps != 0])))


def check_absent(absent: str | None) -> None:
    """Raise if `absent=` is not one of its allowed values."""
    if absent not in (None, "holes", "interpolate"):
        raise UsageError(f"absent must be 'holes' or 'interpolate', not {absent!r}.")


def _with_absent(
    axes: dict[str, Array], values: Array, is_given: Mask, absent: str | None
) -> Array:
    *outer, inner = axes
    if absent:
        values = ragged.filled(list(axes.values()), values, is_given)
    elif ragged.lacks_inner_points(is_given):
        raise TableError(
            f"the map is ragged: its curves along '{inner}' do not all have the same breakpoints. "
            'To read it curve by curve, pass absent="interpolate". If a point that a curve lacks '
            'is a hole, pass absent="holes".'
        )
    if not ragged.has_a_whole_cell(~np.isnan(values)):
        problem = "no cell of the table is whole, so it has no value between its curves"
        for axis, name in enumerate(outer):
            if ragged.lacks_inner_points(np.moveaxis(is_given, axis, -1)):
                raise TableError(
                    f"{problem} along '{inner}'. If they run along '{name}', name that last in "
                    'axes=, with absent="interpolate". If the holes are meant, pass absent="holes".'
                )
        warn(f'{problem}. To say that the holes are meant, pass absent="holes".')
    return values


def _refuse_scattered(shape: tuple[int, ...], indices: Sequence[Indices], order: list[int]) -> None:
    """Raise if the points are scattered, and form no grid.

    On a grid, however full of holes, most points share their breakpoints, or lie on curves.
    """
    size = math.prod(shape)
    given = len(indices[0])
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
