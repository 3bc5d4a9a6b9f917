"""Multilinear arithmetic on rectilinear grids. Nothing here checks its input.

Points are columns: an array of shape (axes, points). `values` may have leading axes of its own,
one entry per output. A cell's corners are numbered in binary, with the first axis as the top bit.
"""

import bisect
import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


@functools.cache
def corner_bits(dimension: int) -> Indices:
    """Return each corner of the unit cube as a row of zeros and ones."""
    return np.array(list(itertools.product((0, 1), repeat=dimension)), dtype=np.intp)


def locate(axis: Array, x: Any) -> tuple[Indices, Array]:
    """Return the interval that holds each x, and how far along it x lies, from 0 to 1."""
    index = axis[1:-1].searchsorted(x, side="right")
    if len(axis) == 1:
        return index, np.zeros(np.shape(x))
    left = axis[index]
    return index, np.minimum(np.maximum((x - left) / (axis[index + 1] - left), 0.0), 1.0)


def inside(axis: Array, low: float, high: float) -> Array:
    """Return the breakpoints that lie strictly between two values."""
    return axis[axis.searchsorted(low, side="right") : axis.searchsorted(high)]


def around(axis: Array, low: float, high: float) -> slice:
    """Return the fewest breakpoints whose range holds two values, as far as the axis reaches."""
    return slice(max(bisect.bisect_right(axis, low) - 1, 0), bisect.bisect_left(axis, high) + 1)


def between(axis: Array, low: float, high: float) -> Array:
    """Return an axis from low to high, with the given breakpoints that lie inside."""
    return (
        np.concatenate([[low], inside(axis, low, high), [high]]) if low < high else np.array([low])
    )


def runs(sorted_keys: Indices) -> Indices:
    """Return where each run of equal keys begins."""
    is_first = np.ones(len(sorted_keys), dtype=bool)
    np.not_equal(sorted_keys[1:], sorted_keys[:-1], out=is_first[1:])
    return is_first.nonzero()[0]


def spans(starts: Indices, lengths: Indices) -> Indices:
    """Return the ranges with the given starts and lengths, one after another."""
    ends = lengths.cumsum()
    return (starts - ends + lengths).repeat(lengths) + np.arange(ends[-1] if len(ends) else 0)


def corner_weights(fractions: Array) -> Array:
    """Return the weight of each corner, (corners, points), at local coordinates in [0, 1]."""
    bits = corner_bits(len(fractions))[:, :, None]
    return np.where(bits, fractions, 1.0 - fractions).prod(axis=1)


@functools.lru_cache(maxsize=1024)
def strides(shape: tuple[int, ...]) -> Indices:
    """Return each axis's step in the flat index of a grid of this shape."""
    # A one-point axis has stride 0, so that both sides of its cell are that point.
    return np.array([math.prod(shape[j + 1 :]) * (n > 1) for j, n in enumerate(shape)])


def cells_at(axes: Sequence[Array], points: Array) -> tuple[Indices, Array]:
    """Return the flat indices of the corners around each point, and its local coordinates."""
    steps = strides(tuple(map(len, axes)))
    first = 0
    fractions = np.empty(points.shape)
    for j, axis in enumerate(axes):
        index, fractions[j] = locate(axis, points[j])
        first = first + index * steps[j]
    return (corner_bits(len(axes)) @ steps)[:, None] + first, fractions


def interpolate(axes: Sequence[Array], values: Array, points: Array) -> Array:
    """Return the interpolant at points of the grid; NaN where a hole has positive weight."""
    corners, fractions = cells_at(axes, points)
    weights = corner_weights(fractions)
    flat = values.reshape(*values.shape[: values.ndim - len(axes)], -1)
    return (np.where(weights > 0, flat[..., corners], 0.0) * weights).sum(axis=-2)


def interpolate_one(axes: Sequence[Array], values: Array, point: Sequence[float]) -> float:
    """Return the interpolant at one point, in plain Python, which is ten times as fast here."""
    corners: list[tuple[tuple[int, ...], float]] = [((), 1.0)]
    for axis, x in zip(axes, point):
        left = max(bisect.bisect_right(axis, x, hi=len(axis) - 1) - 1, 0)
        low, high = axis.item(left), axis.item(min(left + 1, len(axis) - 1))
        share = (x - low) / (high - low) if high > low else 0.0
        sides = [side for side in ((left, 1 - share), (left + 1, share)) if side[1] > 0]
        corners = [((*index, k), weight * part) for index, weight in corners for k, part in sides]
    return sum(values.item(index) * weight for index, weight in corners)


def resample(values: Array, position: int, axis: Array, breakpoints: Array) -> Array:
    """Return the values on new breakpoints of one axis, which is `position` in the array."""
    index, fraction = locate(axis, breakpoints)
    result = values.take(index + (fraction == 1), axis=position)
    between = np.flatnonzero((fraction > 0) & (fraction < 1))
    if len(between):
        left, right = (values.take(index[between] + k, axis=position) for k in (0, 1))
        shares = fraction[between].reshape(-1, *[1] * (values.ndim - 1 - position))
        result[(slice(None),) * position + (between,)] = left + shares * (right - left)
    return result


def far_corners(values: Array) -> Array:
    """Return a view of the first and the last entry along each axis. A one-point axis has one."""
    return values[tuple(slice(None, None, max(length - 1, 1)) for length in values.shape)]


def snap(axis: Array, x: Any, tolerance: float) -> Array:
    """Move each x onto a breakpoint that is within `tolerance` of the axis's span."""
    index, fraction = locate(axis, x)
    nearest = axis[index + (fraction > 0.5)]
    span = axis[-1] - axis[0] if len(axis) > 1 else max(abs(axis[0]), 1.0)
    return np.where(abs(x - nearest) <= tolerance * span + 1e-15 * abs(nearest), nearest, x)


def faces(present: Mask, corners: Any = slice(None)) -> Indices:
    """Return some corners, (corners, faces), of the pieces that make up a grid's domain.

    The pieces are the cells without holes, and the faces, edges and points beside holes that
    belong to no larger piece. A piece that is flat along an axis repeats its corners.
    """
    shape = present.shape
    steps = strides(present.shape)
    long_axes = [j for j, length in enumerate(shape) if length > 1]
    has_holes = not present.all()
    # whole[s, p] says whether the box with first corner p, spanning the axes in the bit set s, has
    # no holes.
    # The grid is flattened, since NumPy is slow along a short last axis.
    whole = present.reshape(1, -1)
    for j in long_axes:
        both = whole.copy()
        both[:, : -steps[j]] &= whole[:, steps[j] :]
        both.reshape(-1, shape[j], steps[j])[:, -1] = False
        whole = np.concatenate([whole, both]) if has_holes else both
    is_piece = whole.copy()
    for bit, j in enumerate(long_axes if has_holes else ()):
        by_bit = (-1, 2, 2**bit, present.size)
        thin = is_piece.reshape(by_bit)[:, 0]
        is_uncovered = ~whole.reshape(by_bit)[:, 1]
        thin &= is_uncovered
        thin[..., steps[j] :] &= is_uncovered[..., : -steps[j]]
    sets, spans = _largest_first(len(long_axes))
    offsets = (corner_bits(len(shape))[corners] * steps)[:, long_axes] @ spans.T
    firsts = (is_piece[axis_set].nonzero()[0] for axis_set in (sets if has_holes else [0]))
    pieces = [
        np.add(offset[:, None], first, dtype=np.int32) for offset, first in zip(offsets.T, firsts)
    ]
    return np.hstack(pieces) if has_holes else pieces[0]


@functools.cache
def _largest_first(count: int) -> tuple[Indices, Indices]:
    """Return the sets of so many axes: each as a binary number, and as a row of zeros and ones."""
    spans = corner_bits(count)[::-1]
    spans = spans[(-spans.sum(axis=1)).argsort(kind="stable")]
    return spans @ 2 ** np.arange(count), spans


def all_points(axes: Sequence[Array]) -> Array:
    """Return (axes, grid points), in the order of a table's values."""
    return coordinates(axes, np.arange(math.prod(map(len, axes))))


def coordinates(axes: Sequence[Array], flat: Indices) -> Array:
    """Return the grid points that have the given flat indices."""
    indices = np.unravel_index(flat, tuple(map(len, axes)))
    return np.array([axis[index] for axis, index in zip(axes, indices)])
