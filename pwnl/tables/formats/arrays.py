"""Make tables of named arrays, matching breakpoint vectors to dimensions by their lengths."""

import itertools
import re
from collections.abc import Mapping, Sequence

import numpy as np

from pwnl import markup
from pwnl.errors import TableError, warn
from pwnl.grid import Array
from pwnl.tables import ragged
from pwnl.tables.formats.layouts import Request
from pwnl.tables.table import Table

_MOST_TRIES = 10_000


Vectors = Mapping[str, tuple[Array, int | None]]  # breakpoints, and their dimension in a mesh


def tables_of_arrays(
    arrays: Mapping[str, Array], request: Request, unread: Sequence[str] = ()
) -> list[Table]:
    """Return a table for each array whose dimensions match some of the vectors.

    `unread` names the arrays of the same file that do not hold real numbers.
    """
    arrays = {name: array.squeeze() for name, array in arrays.items() if array.size > 1}
    vectors = {name: found for name, array in arrays.items() if (found := _breakpoints(array))}
    if request.axes:
        vectors = _chosen(vectors, request.axes)
    others = {name: array for name, array in arrays.items() if name not in vectors}
    if request.value in arrays:
        others = {request.value: arrays[request.value]}
        vectors.pop(request.value, None)
    placed = (_table(name, values, vectors, request) for name, values in others.items())
    if not (tables := [table for table in placed if table is not None]):
        shapes = {name: array.shape for name, array in itertools.islice(arrays.items(), 12)}
        raise TableError(
            f"it is not clear which of its arrays of numbers are breakpoints: {shapes}. Name those "
            "with axes=, or load the arrays yourself and pass them to Table."
        )
    used = {name for table in tables for name in (table.name, *table.names)}
    if request.value is None and (
        left := [name for name in [*arrays, *unread] if name not in used]
    ):
        warn(
            f"{', '.join(markup.shorten(left, repr, 8, '{} more'))} fit no table: left out. "
            "Choose a table with value=, or load them yourself and pass them to Table."
        )
    return tables


def _chosen(vectors: Vectors, axes: Sequence[str]) -> dict[str, tuple[Array, int | None]]:
    """Return the vectors in the order of `axes`. A field's name stands for it in every struct."""
    chosen: dict[str, tuple[Array, int | None]] = {}
    for axis in axes:
        names = (
            [axis] if axis in vectors else [name for name in vectors if name.endswith(f".{axis}")]
        )
        if not names:
            raise TableError(
                f"{axis!r} is no rising or falling vector. Choose axes= from {list(vectors)}."
            )
        chosen |= {name: vectors[name] for name in names}
    return chosen


def _table(name: str, values: Array, vectors: Vectors, request: Request) -> Table | None:
    """Return an array as a table, or None if no vectors fit it.

    Breakpoints are sought in its own struct or cell first, and then in the enclosing ones.
    """
    scopes = [name[: match.end()] for match in re.finditer(r"[.{]", name)][::-1]
    for scope, is_direct in itertools.product([*scopes, ""], (True, False)):
        near = {
            vector_name: vector
            for vector_name, vector in vectors.items()
            if vector_name.startswith(scope)
            and (not is_direct or name.startswith(_holder(vector_name)))
        }
        if options := _options(values.shape, near):
            break
    if len(options) > 1 and not request.axes:
        raise TableError(
            f"the lengths leave the axes of {name!r} open: they could be {options[0]} or "
            f"{options[1]}. Name them with axes=, in the order of its dimensions."
        )
    if not options:
        return None
    order = [axis for axis in vectors if axis in options[0]] if request.axes else options[0]
    values = request.with_holes(values).transpose([options[0].index(axis) for axis in order])
    axes = {axis: vectors[axis][0] for axis in order}
    if request.absent == "interpolate":
        values = ragged.filled(list(axes.values()), values, ~np.isnan(values))
    return Table(axes, values, name)


def _holder(name: str) -> str:
    return re.sub(r"[^.{]*$", "", name)


def _breakpoints(array: Array) -> tuple[Array, int | None] | None:
    """Return a vector's breakpoints, or a mesh's with the dimension that they run along."""
    for j in range(array.ndim):
        lines = np.moveaxis(array, j, -1).reshape(-1, array.shape[j])
        rises, falls = lines[0, 1:] > lines[0, :-1], lines[0, 1:] < lines[0, :-1]
        if (rises.all() or falls.all()) and (lines == lines[0]).all():
            return lines[0], j if array.ndim > 1 else None
    return None


def _options(shape: tuple[int, ...], vectors: Vectors) -> list[list[str]]:
    """Return up to two ways to give each dimension a vector of its own."""
    fitting = [
        [
            name
            for name, (x, dimension) in vectors.items()
            if len(x) == size and (dimension in (None, j) or len(shape) == 1)
        ]
        for j, size in enumerate(shape)
    ]
    ways = itertools.islice(itertools.product(*fitting), _MOST_TRIES)
    return list(itertools.islice((list(way) for way in ways if len(set(way)) == len(way)), 2))
