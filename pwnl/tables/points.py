"""Arrange a list of points, in any order, on the grid that they form."""

import math
from collections.abc import Sequence

import numpy as np

from pwnl import limits, markup
from pwnl.errors import TableError
from pwnl.grid import Array, Indices

_SAME_BREAKPOINT = 1e-13  # 0.1 + 0.2 and 0.3 are one breakpoint.
_THINNEST_FILL = 0.001


def grid_from_points(
    names: Sequence[str], points: Sequence[Array], values: Array, places: Indices, unit: str
) -> tuple[dict[str, Array], Array]:
    """Return axes and values, with holes for absent points. Messages cite `unit` and `places`."""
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
    _refuse_scattered(shape, indices)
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
    return axes, table.reshape(shape)


def _refuse_scattered(shape: tuple[int, ...], indices: Sequence[Indices]) -> None:
    """On a grid, however full of holes, most points share each of their breakpoints with others."""
    size, given = math.prod(shape), len(indices[0])
    if 2 * given > size:
        return
    lonely = max((np.bincount(index) == 1).sum() for index in indices)
    if 2 * lonely > given > 2 or given < _THINNEST_FILL * size:
        raise TableError(
            f"the {given:,} points are scattered and form no grid: their coordinates would make "
            f"one of {' x '.join(map(str, shape))} points. Round the coordinates to their "
            "breakpoints, or resample them with scipy.interpolate.griddata. If the columns were "
            "mistaken, name them with axes= and value=."
        )
