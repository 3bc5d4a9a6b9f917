"""Ragged maps, in which each curve, and each slice of curves, has breakpoints of its own.

Between two of its breakpoints a curve is linear, so filling in the others' changes nothing. Nor
does doing so for a slice between two of its curves. The result is the same function on a full grid.
"""

from collections.abc import Sequence

import numpy as np

from pwnl.grid import Array, Indices, Mask


def count_groups(columns: Sequence[Indices]) -> int:
    """Return how many distinct rows some columns of codes have."""
    groups = columns[0]
    for column in columns[1:]:
        groups = np.unique(groups * (column.max() + 1) + column, return_inverse=True)[1]
    return len(np.unique(groups))


def nesting(indices: Sequence[Indices]) -> list[int]:
    """Return the axes from the outermost in: as given, unless the rows clearly run otherwise."""
    given = list(range(len(indices)))
    changes = [np.diff(index) != 0 for index in indices]
    order = sorted(given, key=lambda j: changes[j].sum())
    if order == given:
        return given
    curves = count_groups([indices[j] for j in order[:-1]])
    runs = 1 + np.any([changes[j] for j in order[:-1]], axis=0).sum()
    return order if runs == curves < count_groups(indices[:-1]) else given


def lacks_inner_points(is_given: Mask) -> bool:
    """Whether a point is absent inside a curve, or a curve inside a slice."""
    while is_given.ndim:
        if _is_between(is_given).any():
            return True
        is_given = np.asarray(is_given.any(axis=-1))
    return False


def filled(axes: Sequence[Array], values: Array, is_given: Mask) -> Array:
    """Interpolate what is absent, from the last axis to the first. Beyond the ends it stays NaN."""
    values = values.copy()
    for axis in reversed(axes):
        places = np.arange(len(axis), dtype=np.int32)
        *outer, at = _is_between(is_given).nonzero()
        below = np.maximum.accumulate(np.where(is_given, places, 0), axis=-1)[(*outer, at)]
        backwards = np.where(is_given, places, len(axis))[..., ::-1]
        above = np.minimum.accumulate(backwards, axis=-1)[..., ::-1][(*outer, at)]
        share = (axis[at] - axis[below]) / (axis[above] - axis[below])
        low, high = values[(*outer, below)], values[(*outer, above)]
        values[(*outer, at)] = low + ((high - low).T * share).T
        is_given = np.asarray(is_given.any(axis=-1))
    return values


def has_a_whole_cell(has_value: Mask) -> bool:
    """Return whether some cell has a value at every corner."""
    for axis in range(has_value.ndim):
        if has_value.shape[axis] > 1:
            has_value = np.delete(has_value, 0, axis) & np.delete(has_value, -1, axis)
    return bool(has_value.any())


def _is_between(is_given: Mask) -> Mask:
    before = np.logical_or.accumulate(is_given, axis=-1)
    after = np.logical_or.accumulate(is_given[..., ::-1], axis=-1)[..., ::-1]
    return before & after & ~is_given
