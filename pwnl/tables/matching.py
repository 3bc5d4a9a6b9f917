"""Arrange a series, a frame or a DataArray by the breakpoints that its labels name."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from pwnl import labels, markup
from pwnl.errors import TableError
from pwnl.grid import Array, Indices
from pwnl.numeric import as_written

_SAME = 1e-6  # of an axis's narrowest cell: labels that went through a file have been rounded


def by_breakpoint(axes: Mapping[str, Array], given: Any, values: Any) -> Any:
    """Return labelled values in the order of the breakpoints. Unrelated labels go by position."""
    data = labels.labelled(values) if hasattr(values, "shape") else None
    if data is None or data.array.ndim != len(axes):
        return values
    if len(axes) == 1:
        (source,) = given.values() if isinstance(given, Mapping) else given
        if hasattr(source, "iloc") and source.index.equals(data.sets[0]):
            return values  # two columns of one frame
    names = list(axes)
    places = {}
    numbers = [
        None if data.is_unlabelled(k) else _numbers(keys) for k, keys in enumerate(data.sets)
    ]
    for k, name in itertools.product(range(len(names)), names):
        places[k, name] = _places(numbers[k], axes[name])
    worth = [
        [2 * len(axes) * (index.name == name) + int((places[k, name] >= 0).all()) for name in names]
        for k, index in enumerate(data.sets)
    ]
    order = _best_order(np.array(worth))
    array = values if not np.any(worth) else data.array.transpose(order)
    for axis, (k, name) in enumerate(zip(order, names)):
        index = data.sets[k]
        found = places[k, name]
        if (found >= 0).all():
            array = array.take(found, axis)
        elif (found >= 0).any() or (index.name == name and numbers[k] is not None):
            lacking = markup.number(axes[name][found.argmin()])
            raise TableError(
                f"the values have no single label {lacking}, for that breakpoint of '{name}'. To "
                "go by label, add it. To go by position, give values.to_numpy()."
            )
    return array


def _best_order(worth: Any) -> list[int]:
    """Return the data's axis for each of the table's. It moves only where that gains."""
    from scipy.optimize import linear_sum_assignment

    score = worth.T + np.eye(len(worth)) / (len(worth) + 1)
    return linear_sum_assignment(score, maximize=True)[1].tolist()


def _numbers(index: Any) -> Array | None:
    if index.dtype.kind in "mMb" or index.nlevels > 1:
        return None
    try:
        return as_written(np.asarray(index)).astype(float)
    except (TypeError, ValueError):
        return None


def _places(numbers: Array | None, breakpoints: Array) -> Indices:
    """Return where each breakpoint stands among the labels, or -1 if not in just one place."""
    if numbers is None or not len(numbers):
        return np.full(len(breakpoints), -1)
    order = numbers.argsort()
    steps = abs(np.diff(breakpoints))
    slack = _SAME * (steps.min() if len(steps) else abs(breakpoints[0]))
    first = numbers[order].searchsorted(breakpoints - slack)
    last = numbers[order].searchsorted(breakpoints + slack, "right")
    return np.where(last - first == 1, order[np.minimum(first, len(order) - 1)], -1)
