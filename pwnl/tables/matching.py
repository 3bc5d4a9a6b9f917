"""Arrange a series, a frame or a DataArray by the breakpoints that its labels name."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from pwnl import labels, markup
from pwnl.errors import TableError, warn
from pwnl.grid import Array, Indices

_SAME = 1e-6  # of an axis's narrowest cell: labels that went through a file have been rounded


def by_breakpoint(axes: Mapping[str, Array], given: Any, values: Any) -> Any:
    """Labels that have nothing to do with the breakpoints go by position."""
    data = labels.labelled(values) if hasattr(values, "shape") else None
    if data is None or data.array.ndim != len(axes):
        return values
    if len(axes) == 1:
        (source,) = given.values() if isinstance(given, Mapping) else given
        if hasattr(source, "iloc") and source.index.equals(data.sets[0]):
            return values  # two columns of one frame
    names, places = list(axes), {}
    for (k, index), name in itertools.product(enumerate(data.sets), names):
        places[k, name] = _places(index, axes[name])
    worth = [
        [2 * len(axes) * (index.name == name) + int((places[k, name] >= 0).all()) for name in names]
        for k, index in enumerate(data.sets)
    ]
    order = _best_order(np.array(worth))
    array = values if not np.any(worth) else data.array.transpose(order)
    for axis, (k, name) in enumerate(zip(order, names)):
        index, found = data.sets[k], places[k, name]
        if (found >= 0).all():
            array = array.take(found, axis)
        elif (found >= 0).any() or (index.name == name and _numbers(index) is not None):
            lacking = markup.number(axes[name][found.argmin()])
            text = f"the values have no single label {lacking}, for that breakpoint of '{name}'"
            if index.name == name or index.dtype.kind not in "iu":
                raise TableError(f"{text}. Add it, or give values.to_numpy() to go by position.")
            warn(f"{text}, so they go by position. To say so, give values.to_numpy().")
    return array


def _best_order(worth: Any) -> list[int]:
    """Return the data's axis for each of the table's. It moves only where that gains."""
    from scipy.optimize import linear_sum_assignment

    score = worth.T + np.eye(len(worth)) / (len(worth) + 1)
    return linear_sum_assignment(score, maximize=True)[1].tolist()


def _numbers(index: Any) -> Array | None:
    if labels.is_default(index) or index.dtype.kind in "mMb" or index.nlevels > 1:
        return None
    try:
        return np.array(list(index), dtype=float)
    except (TypeError, ValueError):
        return None


def _places(index: Any, breakpoints: Array) -> Indices:
    """Return where each breakpoint stands among the labels, or -1 if not in just one place."""
    if (numbers := _numbers(index)) is None or not len(numbers):
        return np.full(len(breakpoints), -1)
    order, steps = numbers.argsort(), abs(np.diff(breakpoints))
    slack = _SAME * (steps.min() if len(steps) else abs(breakpoints[0]))
    first = numbers[order].searchsorted(breakpoints - slack)
    last = numbers[order].searchsorted(breakpoints + slack, "right")
    return np.where(last - first == 1, order[np.minimum(first, len(order) - 1)], -1)
