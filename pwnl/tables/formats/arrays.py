"""Tables from named arrays, in which the vectors that are breakpoints go by their lengths."""

import itertools
from collections.abc import Mapping

import numpy as np

from pwnl.errors import TableError, warn
from pwnl.grid import Array
from pwnl.tables import ragged
from pwnl.tables.formats.layouts import Request
from pwnl.tables.table import Table

_MOST_TRIES = 10_000


def tables_of_arrays(arrays: Mapping[str, Array], request: Request) -> list[Table]:
    arrays = {name: array.squeeze() for name, array in arrays.items() if array.size > 1}
    vectors = {name: found for name, array in arrays.items() if (found := _breakpoints(array))}
    if request.axes:
        if unknown := [name for name in request.axes if name not in vectors]:
            raise TableError(
                f"{unknown[0]!r} is no rising or falling vector. Choose axes= from {list(vectors)}."
            )
        vectors = {name: vectors[name] for name in request.axes}
    others = {name: array for name, array in arrays.items() if name not in vectors}
    if request.value in arrays:
        others = {request.value: arrays[request.value]}
        vectors.pop(request.value, None)
    tables, unplaced = [], []
    for name, values in others.items():
        options = _options(values.shape, vectors)
        if len(options) > 1 and not request.axes:
            raise TableError(
                f"the lengths leave the axes of {name!r} open: they could be {options[0]} or "
                f"{options[1]}. Name them with axes=, in the order of its dimensions."
            )
        if options:
            order = [n for n in request.axes or options[0] if n in options[0]]
            values = values.transpose([options[0].index(axis) for axis in order])
            axes = {axis: vectors[axis][0] for axis in order}
            if request.absent == "interpolate":
                values = ragged.filled(list(axes.values()), values, ~np.isnan(values))
            tables.append(Table(axes, values, name))
        elif values.ndim > 1:
            unplaced.append(name)
    if not tables:
        shapes = {name: array.shape for name, array in itertools.islice(arrays.items(), 12)}
        raise TableError(
            f"it is not clear which of its arrays of numbers are breakpoints: {shapes}. Name those "
            "with axes=, or load the arrays yourself and pass them to Table."
        )
    if unplaced and not request.axes:
        warn(
            f"no vectors have the lengths of {unplaced}, so those are left out. Pass them to Table."
        )
    return tables


def _breakpoints(array: Array) -> tuple[Array, int | None] | None:
    """Return a vector's breakpoints, or a mesh's with the dimension that they run along."""
    for j in range(array.ndim):
        lines = np.moveaxis(array, j, -1).reshape(-1, array.shape[j])
        rises, falls = lines[0, 1:] > lines[0, :-1], lines[0, 1:] < lines[0, :-1]
        if (rises.all() or falls.all()) and (lines == lines[0]).all():
            return lines[0], j if array.ndim > 1 else None
    return None


def _options(
    shape: tuple[int, ...], vectors: Mapping[str, tuple[Array, int | None]]
) -> list[list[str]]:
    """Return up to two ways to give each dimension a vector of its own."""
    fitting = [
        [
            name
            for name, (x, own) in vectors.items()
            if len(x) == size and (own in (None, j) or len(shape) == 1)
        ]
        for j, size in enumerate(shape)
    ]
    ways = itertools.islice(itertools.product(*fitting), _MOST_TRIES)
    return list(itertools.islice((list(way) for way in ways if len(set(way)) == len(way)), 2))
